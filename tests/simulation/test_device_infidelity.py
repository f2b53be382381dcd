from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import reference
from qutip_reference import channel
from scipy.linalg import expm

import compulse as cp
from compulse._proof import ladder
from compulse._systems.ideal import checked_errors
from compulse._systems.integrated import IntegratedSystem
from compulse._systems.shapes import staircase, with_dead_time

B3 = cp.PulseSequence([0, 2 / 3, 0])
ONE = cp.PulseSequence([0])
DECAYING = cp.Device(pi_time="50ns", t1="20us", t2="15us")


def device_infidelity(sequence, device, *errors):
    return ladder.device_infidelity(sequence, device, reference.errors(*errors))


@pytest.mark.parametrize("shape", ["rectangular", "gaussian", "sin2", "sech:4", (0.2, 1, 0, 0.6)])
@pytest.mark.parametrize("decay", [False, True])
@pytest.mark.parametrize("third_level", [False, True])
def test_random_cases_agree_with_qutip(shape, decay, third_level):
    rng = np.random.default_rng([len(shape), decay, third_level])
    t1 = rng.uniform(0.2e-6, 2e-6)
    smooth = isinstance(shape, str) and shape != "rectangular"
    device = cp.Device(
        pi_time=rng.uniform(15e-9, 30e-9),
        shape=shape,
        dead_time=rng.uniform(2e-9, 8e-9),
        t1=t1 if decay else None,
        t2=t1 * rng.uniform(0.3, 1.9) if decay else None,
        anharmonicity=rng.uniform(-200e6, -80e6) if third_level else None,
        drag=rng.uniform(0.2, 1) if third_level and smooth else None,
    )
    sequence, errors = reference.random_sequence(rng, 3), rng.uniform(-0.2, 0.2, 3)
    point = dict(zip(("area_error", "phase_error", "detuning"), errors, strict=True))
    on_levels = cache(lambda levels: channel(sequence, device, *errors, levels=levels))
    gate = expm(-0.15j * np.pi * reference.Z) @ reference.propagator(cp.PulseSequence([0.2], [0.7]))
    for target, wanted in [
        (cp.Target("transfer"), 1),
        (cp.Target("population:0.3"), 0.3),
        (cp.Target("population:0.8"), 0.8),
        (cp.Target("rotation:0.7@0.2", z_rotation=0.3), None),
    ]:
        ours = cp.simulate(sequence, device=device, target=target, **point)
        theirs = on_levels(ours._covers.levels)
        populations = np.einsum("ii->i", theirs[:, :, 0, 0]).real
        overlap = np.einsum("ik,jl,ijkl->", gate.conj(), gate, theirs[:2, :2, :2, :2]).real / 4
        leaked = populations[2:].sum()
        expected = 1 - overlap if wanted is None else max(abs(populations[1] - wanted), leaked)
        assert ours.infidelity == pytest.approx(expected, abs=1e-8)
        assert ours.probability == pytest.approx(populations[1], abs=1e-8)
        assert ours.leakage == pytest.approx(populations[2:].sum(), abs=1e-8)


@pytest.mark.parametrize(
    ("sequence", "target", "expected"),
    [
        (ONE, "transfer", 1.4570518e-3),
        (ONE, "x", 2.2881546e-3),
        (B3, "transfer", 4.3567558e-3),
        (B3, "rotation:1@-2/3", 6.8435534e-3),
    ],
)
def test_decay_check_values(sequence, target, expected):
    found = device_infidelity(replace(sequence, target=target), DECAYING)
    assert found == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("drag", "leakage", "infidelity"),
    [(0, 8.7208e-6, 7.50933e-3), (0.5, 2.2097e-6, 2.67229e-5), (1, 3.165e-10, 7.73800e-3)],
)
def test_transmon_check_values(drag, leakage, infidelity):
    device = cp.Device(pi_time="20ns", shape="sin2", anharmonicity="-250MHz", drag=drag)
    three_levels, errors = IntegratedSystem(ONE, device, 3), checked_errors({})
    assert three_levels.populations(errors)[2] == pytest.approx(leakage, rel=2e-4)
    assert three_levels.infidelity(ONE.target, errors) == pytest.approx(infidelity, rel=2e-6)
    whole = 1 - channel(ONE, device, levels=7)[1, 1, 0, 0].real
    assert cp.simulate(ONE, device=device).infidelity == pytest.approx(whole, rel=5e-3)


def test_sech_pulse_follows_rosen_and_zener():
    area, detuning = np.linspace(-0.5, 2, 6)[:, None], np.linspace(-1, 1, 5)
    exact = np.sin(np.pi * (1 + area) / 2) ** 2 / np.cosh(np.pi * detuning / 2) ** 2
    device = cp.Device(shape="sech:25")
    assert 1 - device_infidelity(ONE, device, area, 0, detuning) == pytest.approx(exact, abs=1e-8)
    assert 1 - device_infidelity(ONE, device, 0.1, 0, 0.2) == pytest.approx(0.8852455645, abs=1e-8)


@pytest.mark.parametrize("target", ["transfer", "x"])
def test_on_resonance_the_shape_does_not_matter_even_for_tiny_infidelities(target):
    sequence, area = cp.get("BB1", target=target), np.array([3e-3, 0.03, 0.3])
    ideal = cp.infidelity(sequence, area_error=area)
    assert ideal[0] < 1e-13
    shaped = device_infidelity(sequence, cp.Device(shape="gaussian"), area)
    assert shaped == pytest.approx(ideal, rel=1e-3, abs=0)


def test_a_map_of_many_blocks_equals_its_points():
    device = cp.Device(pi_time="50ns", shape="gaussian", t1="5us", dead_time="3ns")
    sequence = reference.random_sequence(np.random.default_rng(1), 4)
    axes = np.ix_(np.linspace(-0.3, 0.3, 13), np.linspace(-0.1, 0.1, 11), np.linspace(0, 1, 17))
    grid = device_infidelity(sequence, device, *axes)
    assert grid.shape == (13, 11, 17)
    for index in [(0, 0, 0), (5, 7, 3), (12, 10, 16)]:
        point = [axis.flat[k] for axis, k in zip(axes, index, strict=True)]
        assert grid[index] == pytest.approx(device_infidelity(sequence, device, *point), abs=1e-9)
    assert device_infidelity(sequence, device, np.empty((0, 3))).shape == (0, 3)


def test_a_long_wait_decays_exponentially():
    sequence = cp.PulseSequence([0], gaps=[0, 20_000])
    device = cp.Device(pi_time="50ns", t1="1ms", anharmonicity="-250MHz")
    before = 1 - device_infidelity(ONE, device)
    assert 1 - device_infidelity(sequence, device) == pytest.approx(before / np.e, rel=2e-3)


def test_what_cannot_be_followed_is_refused():
    device = cp.Device(pi_time="1ms", shape="gaussian", anharmonicity="-250MHz")
    with pytest.raises(cp.CompulseError, match="check the units"):
        device_infidelity(ONE, device)


def test_a_map_counts_jitter():
    found = cp.error_map(ONE, cp.Window(0.1), points=3, device=cp.Device(area_jitter="1%"))
    assert found.infidelity[1] == pytest.approx((0.01 * np.pi / 2) ** 2, rel=1e-3)


@pytest.mark.parametrize("shape", ["gaussian", "sech:30", (0.0, 1.0, 0.5, 0.2)])
def test_a_staircase_keeps_area_and_length_and_converges(shape):
    device = cp.Device(pi_time="40ns", shape=shape, dead_time="9ns")
    sequence = reference.random_sequence(np.random.default_rng(2), 3)
    assert staircase(sequence, device, 7).total_area == pytest.approx(sequence.total_area, rel=1e-7)
    stairs = staircase(sequence, device, 2000)
    seconds = with_dead_time(sequence, device).duration * device.pi_time
    assert stairs.duration / (2 * device.rabi) == pytest.approx(seconds, rel=1e-12)
    found = cp.infidelity(stairs, area_error=0.1, phase_error=0.05, detuning=0.1)
    assert found == pytest.approx(device_infidelity(sequence, device, 0.1, 0.05, 0.1), abs=2e-5)


def test_dead_time_is_a_least_gap_between_pulses():
    device = cp.Device(pi_time="50ns", dead_time="10ns")
    once = with_dead_time(cp.PulseSequence([0, 1, 0], gaps=[0, 0.1, 3, 0]), device)
    assert once.gaps == pytest.approx((0, 0.2, 3, 0))
    assert with_dead_time(once, device) == once
