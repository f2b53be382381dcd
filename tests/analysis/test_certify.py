from dataclasses import replace

import mpmath
import numpy as np
import pytest
import reference
from scipy.optimize import minimize

import compulse as cp
from compulse._formats.stored.document import from_document, to_document
from compulse._model.problem import bands_of
from compulse._model.targets import residuals_of
from compulse._proof.regions import regions
from compulse._studies.series import taylor
from compulse._systems.two_level import two_level_system

TARGETS = ["transfer", "x", "rotation:0.4@0.3", "population:0.3", cp.Target("sx", z_rotation=0.3)]


def at(sequence, point):
    return cp.infidelity(sequence, **reference.errors(*point))


def random_case(seed):
    """Rough sequences on small windows, and good ones whose ripples are all about as high."""
    rng = np.random.default_rng(seed)
    if seed % 2:
        sequence = reference.random_sequence(rng, rng.integers(1, 8), TARGETS[seed // 2 % 5])
        sizes = 10 ** rng.uniform(-3, -0.7, 3)
    else:
        names = ["Phi13b", "T9", "Chebyshev:9", "U13a", "F2", "record-13-e10", "record-x-9-e5"]
        sequence = cp.get(names[seed // 2 % 7])
        sizes = rng.uniform(0, 1, 3) ** 2 * [0.6, 0.1, 0.05]
    sizes *= rng.random(3) < 0.8
    return rng, sequence, np.sort(rng.uniform([-1, 0], [0.2, 1], (3, 2))) * sizes[:, None]


@pytest.mark.parametrize("seed", range(60))
def test_no_sample_and_no_local_maximum_exceeds_upper(seed):
    rng, sequence, box = random_case(seed)
    proof = cp.certify(sequence, cp.Window(*box))
    points = rng.uniform(box[:, :1], box[:, 1:], (3, 20_000))
    values = at(sequence, points)
    highest = values.max()
    worst = np.array(reference.alpha_epsilon_delta(proof.worst))
    for start in [*points.T[np.argsort(values)[-2:]], worst]:
        found = minimize(lambda p: -at(sequence, p) / proof.upper, start, bounds=box)
        highest = max(highest, at(sequence, found.x))
    assert proof.lower <= at(sequence, worst) <= highest <= proof.upper
    assert np.all((box[:, 0] <= worst) & (worst <= box[:, 1]))
    assert proof.upper <= 1.01 * proof.lower + 1e-18


def test_it_catches_what_a_grid_misses():
    pulse = cp.PulseSequence([0], cp.meant([201]))
    assert cp.infidelity(pulse, area_error=np.linspace(-100, 100, 101) / 201).max() < 1e-20
    proof = cp.certify(pulse, cp.Window(100 / 201))
    assert (proof.status, proof.lower > 0.99) == ("refuted", True)


def test_a_verdict_is_reached_a_millionth_from_the_level():
    worst, window = np.sin(np.pi * 0.2 / 2) ** 10, cp.Window(0.2)
    assert cp.certify("B5a", window, infidelity=worst * (1 + 1e-6)).status == "proved"
    assert cp.certify("B5a", window, infidelity=worst * (1 - 1e-6)).status == "refuted"
    assert cp.certify("B5a", window, infidelity=worst).status == "undecided"


def test_it_claims_nothing_below_its_own_rounding():
    assert cp.certify("B5a", cp.Window(), infidelity=1e-40).status == "undecided"


def test_a_request_too_large_to_close_keeps_true_bounds():
    proof = cp.certify(np.arange(9999) % 7 / 3, cp.Window(0.5, 0.5, 0.5))
    assert (proof.status, proof.upper) == ("refuted", 1)


@pytest.mark.parametrize(
    ("name", "window", "width"),
    [
        ("Phi13b", cp.Window("max", 0.1), 0.239),
        ("Phi9a", cp.Window("max", 0.05), 0.258),
        ("T9", cp.Window("max", 0.05, "max"), 0.058),
        ("U9", cp.Window("max", 0.02, "max"), 0.040),
    ],
)
def test_max_gives_the_papers_widths(name, window, width):
    proof = cp.certify(name, window)
    assert proof.holds
    assert proof.window.area_error[1] == pytest.approx(width, abs=0.005)


def test_phi11b_fails_a_little_before_its_sampled_width():
    assert abs(reference.propagator(cp.get("Phi11b"), 0.23, 0.1)[0, 0]) ** 2 > 1e-4
    assert cp.certify("Phi11b", cp.Window("max", 0.1)).window.area_error[1] == 0.2238


def test_max_is_the_closed_form_rounded_down():
    exact = 2 / np.pi * np.arcsin(1e-4**0.1)
    assert exact - 1e-4 < cp.certify("B5a", cp.Window("max")).window.area_error[1] <= exact


def test_max_when_nothing_holds_and_when_everything_does():
    assert cp.certify("BB1", cp.Window("max", 0.3), target="sx").status == "refuted"
    assert cp.certify("single", cp.Window(0, "max")).window.phase_error == (-1, 1)


@pytest.mark.parametrize("objective", ["worst", "mean"])
@pytest.mark.parametrize(("dark", "band"), [(0.01, "driven"), (0.3, "dark")])
def test_a_certificate_names_the_band_of_its_worst_point(objective, dark, band):
    # A π pulse misses by sin²(πα/2), and moves a neighbour with a share s of it by sin²(πs/2).
    pulse = cp.get("single", dark=dark)
    proof = cp.certify(pulse, cp.Window(0.1), objective=objective)
    assert proof.worst_band == band
    stored = to_document(replace(pulse, certificate=proof))
    assert "worst_band" not in stored["certificate"]  # The point tells it.
    assert from_document(stored).certificate.worst_band == band


def test_the_band_is_right_where_the_window_overlaps_the_dark_range():
    # At α = -50 % the driven qubit misses by 1/2, and at α = -40 % the neighbour moves by 0.65.
    proof = cp.certify("single", cp.Window((-0.5, 0)), dark=(0.5, 0.6))
    assert (proof.worst_band, proof.worst.area_error) == ("dark", pytest.approx(-0.4))
    stored = to_document(replace(cp.get("single", dark=(0.5, 0.6)), certificate=proof))
    assert from_document(stored).certificate.worst_band == "dark"
    proof = cp.certify("single", cp.Window((-0.9, 0)), dark=0.2)
    assert (proof.worst_band, proof.worst.area_error) == ("driven", pytest.approx(-0.9))


def test_the_dark_range_counts():
    leak = np.sin(np.pi * 0.2 / 2) ** 10  # P = p^5 for the narrowband sequence
    proof = cp.certify("N:5", cp.Window(), dark=0.2)
    assert proof.lower <= leak <= proof.upper < 1.01 * leak
    assert proof.worst.area_error == pytest.approx(-0.8)
    assert cp.certify("B5a", cp.Window(0.01), dark=0.2).status == "refuted"


@pytest.mark.parametrize("seed", range(10))
def test_the_rates_bound_the_derivatives_of_a_gate(seed):
    sequence = reference.random_sequence(np.random.default_rng(seed), 1 + seed // 3, "x")
    box, residuals = reference.errors(*[(0, 0)] * 3), residuals_of(sequence.target)
    for axis, (rate, _) in enumerate(two_level_system(sequence).derivative_bounds(residuals, box)):
        terms = [tuple(order * (k == axis) for k in range(3)) for order in range(1, 9)]
        sizes = np.linalg.norm(taylor(sequence, terms), axis=1) * np.cumprod(range(1, 9))
        assert np.all(sizes <= rate ** np.arange(1, 9))


@pytest.mark.parametrize("seed", range(6))
def test_rounding_stays_well_inside_its_bound(seed):
    from analysis.test_series import precise_a

    rng = np.random.default_rng(seed)
    sequence, point = reference.random_sequence(rng, 40), rng.uniform(-1, 1, 3)
    train, region = (
        two_level_system(sequence),
        regions(bands_of(sequence.target), cp.Window(*np.c_[point, point]))[0],
    )
    with mpmath.workdps(40):
        exact = abs(precise_a(sequence, *map(mpmath.mpf, point)))
        error = abs(exact - np.sqrt(at(sequence, point)))
    assert error < region.rounding_error(train) / 20


def test_a_shaped_certificate_names_its_model_and_is_of_the_smooth_pulse():
    device, window = cp.Device(pi_time="50ns", shape="sin2"), cp.Window(0.05, 0, 0.05)
    proof = cp.certify("U5a", window, device=device)
    smooth = cp.simulate("U5a", device=device, **proof.worst._asdict()).infidelity
    assert proof.model == "the device with π time 50 ns, shape sin2"
    assert proof.lower - 1e-12 <= smooth <= proof.upper < 1.01 * smooth
