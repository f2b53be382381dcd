"""The steps of docs/proof.md one by one, since a whole certificate has room to hide a wrong one."""

import itertools
import math
from dataclasses import replace

import mpmath
import numpy as np
import pytest
import reference
from analysis import plain_model
from analysis.plain_model import KEYS, Goal, Qubit
from analysis.test_no_false_bound import name_of, random_goal

import compulse as cp
from compulse._model.problem import bands_of
from compulse._model.spreads import Normal
from compulse._model.targets import residuals_of
from compulse._proof import mean, polynomials
from compulse._proof.regions import regions
from compulse._proof.sampling import weighted_sum
from compulse._proof.tolerances import Tolerances
from compulse._systems.rates import Rate
from compulse._systems.two_level import two_level_system

REACH = np.array([0.5, 0.3, 0.5, 0.2, 0.6, 0.2, 0.4])


def region_of(sequence, box, **more):
    return regions(bands_of(sequence.target), cp.Window(**box, **more))[0]


def short_sequence(rng, target):
    """With few pulses, and these often weak or in line, the bounds are nearly reached."""
    count = rng.integers(1, 4)
    sequence = reference.random_sequence(rng, count, target)
    if rng.random() < 0.6:
        phases = np.full(count, rng.choice([0.25, 0.5, 1, 1.25, rng.uniform(-2, 2)]))
        areas = np.array(sequence.areas) * rng.choice([0.1, 1, 3])
        sequence = cp.PulseSequence(phases, areas, amplitudes=sequence.amplitudes, target=target)
    return sequence


@pytest.mark.parametrize("key", KEYS)
def test_growth_at_complex_errors(key):
    rng, closest = np.random.default_rng(KEYS.index(key)), 0.0
    for _ in range(150):
        sequence = short_sequence(rng, "x")
        values = REACH * rng.uniform(-1, 1, 7) * (rng.random(7) < 0.5)
        point = dict(zip(KEYS, values, strict=True))
        region = region_of(sequence, {k: (x, x) for k, x in (point | {key: 0.01}).items()})
        rates = two_level_system(sequence).derivative_bounds(
            residuals_of(sequence.target), region.box
        )
        rate = rates[list(region.box).index(key)]
        y = 10 ** rng.uniform(-1, 1.3) / (rate.slope + rate.bend)
        # A rate holds on the whole real line, which a normal spread needs.
        point[key] = rng.choice([0, rng.uniform(-2, 2)]) + 1j * y * rng.choice([-1, 1])
        if rate.growth(y) < 200:
            size = np.linalg.norm(reference.propagator(sequence, **point), 2)
            closest = max(closest, math.log(size) / rate.growth(y))
    assert 0.7 < closest <= 1


@pytest.mark.parametrize("key", ["phase_error", "phase_curvature"])
def test_growth_of_a_transfer_without_its_phase_factor(key):
    rng, closest = np.random.default_rng(0), 0.0
    for _ in range(60):
        sequence = reference.random_sequence(rng, rng.integers(2, 4))
        region = region_of(sequence, {key: 0.1})
        rates = two_level_system(sequence).derivative_bounds(
            residuals_of(sequence.target), region.box
        )
        rate = rates[list(region.box).index(key)]
        speeds = np.array(sequence.phases) ** (1 if key == "phase_error" else 2)
        z = rng.uniform(-1, 1) + 3j / abs(speeds).max()  # further out, cos p + i sin p cancels
        turn = np.exp(-0.5j * np.pi * z * (speeds[-1] - speeds[0]))
        a, a_star = reference.propagator(sequence, **{key: z}).diagonal() * [turn, 1 / turn]
        size = math.hypot(abs(a), abs(a_star)) / 2**0.5
        closest = max(closest, math.log(size) / rate.growth(z.imag))
    assert 0.7 < closest <= 1


def test_behind_a_mixer_equal_phases_feel_the_phase_error():
    sequence, box = (
        cp.PulseSequence([1.25] * 3),
        {"phase_error": 0.05, "iq_gain_error": (0.05, 0.05)},
    )
    a = cp.propagator(sequence, phase_error=[-0.05, 0.05], iq_gain_error=0.05)[:, 0, 0]
    assert a == pytest.approx([0.046, -0.044], abs=2e-3)
    assert cp.certify(sequence, cp.Window(**box)).upper >= max(abs(a) ** 2)


@pytest.mark.parametrize("order", [1, 2, 5, 20])
def test_cauchys_estimate_bounds_the_function_that_grows_fastest(order):
    rate = Rate(3.0, 1.5)
    exact = mpmath.taylor(lambda y: mpmath.exp(2 * mpmath.sinh(1.5 * y)), 0, order)[-1]
    assert exact <= math.exp(rate.log_taylor(order)) <= 30 * exact


@pytest.mark.parametrize("wanted", [1e-2, 1e-5, 1e-9])
def test_the_remainder_of_interpolation(wanted):
    degree, error = polynomials.least_degree(Rate(8.0), 0.5, wanted)
    x, found = np.linspace(-1, 1, 999), 0.0
    for wave in (np.cos, np.sin):
        series = np.polynomial.Chebyshev.interpolate(lambda x, wave=wave: wave(4 * x), degree)
        found = max(found, abs(series(x) - wave(4 * x)).max())
    assert error / 6 <= found <= error / 2 <= wanted


@pytest.mark.parametrize("is_tolerant", [False, True])
def test_measured_curvatures_bound_second_differences(is_tolerant):
    rng, closest = np.random.default_rng(0), 0.0
    for _ in range(100):
        sequence = short_sequence(rng, "identity")
        key, other = rng.permutation(KEYS)[:2].tolist()
        half = REACH[KEYS.index(key)] * 10 ** rng.uniform(-2, 0)
        rows = {other: np.array([0.0, 0.1])}
        phase, area = rng.uniform(0, 0.2, 2) * (rng.random(2) < 0.7) * is_tolerant
        more = {"ensemble": rows, "phase_tolerance": phase, "area_tolerance": area}
        region = region_of(sequence, {key: (-half, half)}, **more)
        close = polynomials.by_coefficients(two_level_system(sequence), region, 1e-12, 1e-15, 1e6)
        t = np.linspace(0, np.pi, 101)
        for row, signs in itertools.product(rows[other], [(1, 1), (-1, 1)]):
            offsets = np.tile(np.multiply(signs, (phase, area)), (1, len(sequence), 1))
            a, b = plain_model.elements(sequence, {key: half * np.cos(t), other: row}, offsets)
            bends = np.linalg.norm(np.diff([a.imag, b.real, b.imag], 2), axis=0) / t[1] ** 2
            closest = max(closest, bends.max() / (max(close.curvatures) + 1e-8))
    assert 0.9 < closest <= 1


def test_a_cell_hides_what_the_lemma_says():
    # cos(8 t) falls by this much from its peak to the corners of a cell around it.
    hidden = polynomials.Polynomial(0.0, [64.0], relative=True).interpolation_gaps([100])[0]
    assert 0.99 * hidden < 1 - math.cos(8 * math.pi / 200) <= hidden


@pytest.mark.parametrize("seed", range(4))
def test_no_offsets_within_the_tolerances_pass_the_bound_at_a_point(seed):
    rng = np.random.default_rng(seed)
    for _ in range(60):
        goal = random_goal(rng, is_mean=False)._replace(z=0.0)
        sequence = short_sequence(rng, name_of(goal))
        if rng.random() < 0.3:
            sequence = replace(sequence, areas=rng.choice([0.5, 1, 2], len(sequence)))
        sizes = 10 ** rng.uniform(-2, -0.65, 2) * [[1, 0], [0, 1], [1, 1]][rng.integers(3)]
        values = REACH[:, None] * rng.uniform(-1, 1, (7, 12)) * (rng.random((7, 1)) < 0.5)
        errors = dict(zip(KEYS, values, strict=True))
        found, bound, offsets = Tolerances(*sizes).closely(
            two_level_system(sequence), sequence.target, errors, 0.0
        )
        qubit = Qubit(goal, {}, {}, np.ones(1))
        assert plain_model.at(sequence, qubit, errors, offsets) == pytest.approx(found, abs=1e-12)
        inside = (rng.uniform(-1.5, 1.5, (12 * 150, len(sequence), 2))).clip(-1, 1) * sizes
        spread = {key: np.repeat(x, 150) for key, x in errors.items()}
        highest = plain_model.at(sequence, qubit, spread, inside).reshape(12, -1).max(axis=1)
        assert np.all(highest <= bound + 1e-12)


def test_a_peak_between_the_corners_of_a_mixers_phase():
    # The drive is longest at the nominal phase, so both corners fall short of it.
    sequence, point = cp.PulseSequence([0], [1], target="transfer"), {"iq_gain_error": 0.4}
    proof = cp.certify(sequence, cp.Window(iq_gain_error=(0.4, 0.4), phase_tolerance="10deg"))
    assert (
        proof.lower
        < plain_model.infidelity(Goal("transfer"), *plain_model.elements(sequence, point))
        <= proof.upper
    )


@pytest.mark.parametrize(("wanted", "deviations"), [(1e-1, 6.0), (1e-3, 6.0), (1e-9, 2.0)])
def test_the_trapezoid_rules_error_from_aliasing_and_from_the_tails(wanted, deviations):
    normal = Normal(0.5)
    steps, error = mean._trapezoid_steps(Rate(12.0), normal, wanted, deviations)
    nodes, weights = mean.trapezoid(normal, deviations, steps)
    rates = np.linspace(0, 12, 200)
    found = abs(np.cos(np.outer(rates, nodes)) @ weights - np.exp(-(rates**2) / 8)).max()
    assert error / 10 < found <= error


@pytest.mark.parametrize("wanted", [1e-1, 1e-3, 1e-6])
def test_a_coarse_mean_errs_by_no_more_than_it_says(wanted):
    for area in (3, 10, 400):
        sequence = cp.PulseSequence([0], cp.meant([area]))
        train, region = two_level_system(sequence), region_of(sequence, {"area_error": 0.37})
        rules, error = mean._quadrature_rules(train, region, wanted, 0.0)
        exact = (1 + math.cos(math.pi * area) * np.sinc(0.37 * area)) / 2
        assert abs(weighted_sum(train.enclosure, region, rules)[0] - exact) <= error <= wanted


def precise_elements(sequence, point):
    alpha, epsilon, delta, kappa, g, s, c = (mpmath.mpf(point.get(key, 0)) for key in KEYS)
    a, b = mpmath.expjpi(-delta * sequence.gaps[0] / 2), 0
    columns = sequence.phases, sequence.areas, sequence.amplitudes, sequence.detunings
    for phi, area, u, own, gap in mpmath.matrix(
        np.transpose([*columns, sequence.gaps[1:]])
    ).tolist():
        p, skew = phi * (1 + epsilon) + kappa * phi**2, mpmath.expjpi(s / 2)
        w = (1 + g / 2) * mpmath.cospi(p) * skew + 1j * (1 - g / 2) * mpmath.sinpi(p) / skew
        w *= (1 + alpha) * u * (1 - c * u**2)
        rabi, wait = mpmath.hypot(abs(w), delta + own), mpmath.expjpi(-delta * gap / 2)
        sine = mpmath.sinpi(area / u * rabi / 2) / rabi
        stay, move = mpmath.cospi(area / u * rabi / 2) - 1j * (delta + own) * sine, -1j * w * sine
        a, b = wait * (stay * a - move * mpmath.conj(b)), wait * (stay * b + move * mpmath.conj(a))
    return a.real, a.imag, b.real, b.imag


@pytest.mark.parametrize("seed", range(24))
def test_rounding_under_every_error_stays_well_inside_its_bound(seed):
    rng = np.random.default_rng(seed)
    sequence = reference.random_sequence(rng, rng.choice([1, 3, 40]), "x")
    long, far = rng.choice([1, 1, 1e3], 2)
    sequence = replace(
        sequence, areas=long * np.array(sequence.areas), phases=far * np.array(sequence.phases)
    )
    if seed % 2:
        sequence = replace(sequence, detunings=None)
    values = (
        REACH * rng.uniform(-1, 1, 7) * ((rng.random(7) < 0.6) | (np.arange(7) == 3 + seed % 4))
    )
    point = dict(zip(KEYS, values, strict=True))
    a, b = cp.propagator(sequence, **point)[0]
    with mpmath.workdps(50):
        exact = mpmath.matrix(precise_elements(sequence, point))
        error = mpmath.norm(exact - mpmath.matrix([a.real, a.imag, b.real, b.imag]))
    region = region_of(sequence, {key: (x, x) for key, x in point.items()})
    assert error < region.rounding_error(two_level_system(sequence)) / 20
