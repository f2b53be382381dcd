import re

import numpy as np
import pytest
import reference
from qutip_reference import channel

import compulse as cp

PLAN = [experiment.sequence for experiment in cp.calibrate_plan().experiments]
KEYS = ("area_error", "phase_error", "detuning", "readout_0", "readout_1")
TRUTH = (0.1, 0.05, 0.03, 0.02, 0.03)


def pulses(text):
    pairs = [pulse.split("_") for pulse in text.removesuffix(" deg").split()]
    areas, phases = np.array(pairs, float).T / 180
    return cp.PulseSequence(cp.meant(phases), cp.meant(areas))


def chance(text, truth):
    population = abs(reference.propagator(pulses(text), *truth[:3])[0, 1]) ** 2
    return truth[3] + (1 - truth[3] - truth[4]) * population


def measure(texts, truth=TRUTH, shots=1000, rng=None):
    """Binomial counts; without `rng`, the expected ones."""
    draw = rng.binomial if rng else lambda n, p: round(n * p)
    return [(text, shots, int(draw(shots, min(chance(text, truth), 1)))) for text in texts]


def test_the_plan_has_its_published_probabilities_and_precision():
    expected = [0, 0.998347, 0.854052, 0.271944, 0.272747, 0.330268, 0.418571, 0.480639]
    assert [chance(text, (0.1, 0.05, 0.03, 0, 0)) for text in PLAN] == pytest.approx(
        expected, abs=1e-6
    )
    assert [cp.get(text) for text in PLAN] == [pulses(text) for text in PLAN]
    plan = cp.calibrate_plan()
    assert [plan.stderr[key] for key in KEYS[:3]] == pytest.approx(
        [0.0036, 0.0031, 0.0082], abs=1e-4
    )
    worst = [plan.worst_stderr[key] for key in KEYS[:3]]
    assert worst == pytest.approx([0.0057, 0.0064, 0.0117], abs=1e-4)
    assert cp.calibrate_plan(shots=4000).stderr["detuning"] == pytest.approx(0.0041, abs=1e-4)


def test_intervals_cover_the_truth_as_often_as_they_say():
    rng = np.random.default_rng(2024)
    covered, pulls, inside, flagged = [], [], 0, 0
    for _ in range(200):
        truth = (*rng.uniform(-0.15, 0.15, 3), *rng.uniform(0, 0.05, 2))
        fit = cp.calibrate_fit(measure(PLAN, truth, rng=rng))
        pairs = [(fit.estimates[key], value) for key, value in zip(KEYS, truth, strict=True)]
        covered.append([e.low <= value <= e.high for e, value in pairs])
        pulls.append([(e.value - value) / e.stderr for e, value in pairs[:3]])
        sides = zip((getattr(fit.window, key) for key in KEYS[:3]), truth, strict=False)
        inside += all(low <= value <= high for (low, high), value in sides)
        flagged += not fit.fits
        assert (fit.undetermined, fit.degrees_of_freedom) == ((), 3)
    coverage = np.mean(covered, axis=0)
    print(coverage, inside, flagged)
    assert ((coverage >= 0.90) & (coverage <= 0.99)).all(), coverage
    assert np.std(pulls, axis=0) == pytest.approx([1, 1, 1], abs=0.15)
    assert inside >= 195
    assert flagged <= 6


@pytest.mark.parametrize(
    ("window", "phase_range"),
    [
        (cp.Window(0.02, 0.02, 0.02), None),
        (cp.Window(0.5, 0.4, 0.3), None),
        (cp.Window(0.15, 0.15, 0.15), "0:2"),
        (cp.Window("-5%:25%", 0, 0.1), "-0.5:0.5"),
    ],
)
def test_other_plans_recover_errors_anywhere_in_their_window(window, phase_range):
    texts = [e.sequence for e in cp.calibrate_plan(window, phase_range=phase_range).experiments]
    if phase_range:
        low, high = map(float, phase_range.split(":"))
        assert all(low <= phase <= high for text in texts for phase in pulses(text).phases)
    rng = np.random.default_rng(5)
    for _ in range(5):
        truth = (*(0.9 * rng.uniform(*getattr(window, key)) for key in KEYS[:3]), 0.02, 0.03)
        fit = cp.calibrate_fit(measure(texts, truth, 10**7), window)
        assert [fit.estimates[key].value for key in KEYS] == pytest.approx(truth, abs=1e-4)
        assert fit.undetermined == ()


@pytest.mark.parametrize("detuning", [-0.12, 0.0])
def test_symmetric_sequences_cannot_give_the_sign_of_the_detuning(detuning):
    texts = [*PLAN[:4], "180_0 deg", "720_0 deg", "90_0 180_450 90_0 deg", "90_0 90_90 90_0 deg"]
    fit = cp.calibrate_fit(measure(texts, (0.05, 0.02, detuning, 0.02, 0.03), 10**5))
    assert "detuning" in fit.undetermined
    assert any("sign of δ" in note for note in fit.notes)
    low, high = fit.window.detuning
    assert low == pytest.approx(-high, abs=2e-3)
    assert high > abs(detuning)
    assert fit.estimates["area_error"].value == pytest.approx(0.05, abs=2e-3)


def test_an_error_with_no_effect_is_named_and_keeps_its_whole_range():
    fit = cp.calibrate_fit(measure(["0_0", "90_0 deg", "180_0 deg", "270_0 deg", "450_0 deg"]))
    assert fit.estimates["phase_error"].value is None
    assert fit.window.phase_error == (-0.3, 0.3)
    assert "the data do not determine ε" in repr(fit)
    assert "area_error" not in fit.undetermined


def test_two_fringes_that_fit_equally_are_both_kept():
    fit = cp.calibrate_fit(
        measure([*PLAN[:2], "1890_0 deg"], (0.02, 0, 0, 0.02, 0.02)), cp.Window(0.1)
    )
    assert any("α is ambiguous" in note for note in fit.notes)
    assert fit.estimates["area_error"].low < 0.02 < 0.075 < fit.estimates["area_error"].high
    assert fit.p_value is None


def test_perfect_readout_gets_a_one_sided_interval():
    estimate = cp.calibrate_fit(measure(PLAN, (0.1, 0.05, 0.03, 0, 0))).estimates["readout_0"]
    # No miss in n shots allows (1 - e)^n down to exp(-1.92).
    assert (estimate.value, estimate.low) == (0, 0)
    assert estimate.high == pytest.approx(1.92e-3, rel=0.02)


def test_data_from_other_physics_are_flagged():
    device = cp.Device(pi_time="1us", t1="4us", t2="2us")
    decayed = [channel(pulses(text), device, 0.1, 0.05, 0.03)[1, 1, 0, 0].real for text in PLAN]
    rows = [(text, 5000, round(5000 * p)) for text, p in zip(PLAN, decayed, strict=True)]
    assert not cp.calibrate_fit(rows).fits

    rows = measure(PLAN)
    mistyped = cp.calibrate_fit([*rows[:6], (PLAN[6], 1000, 750), rows[7]])
    assert not mistyped.fits
    assert "furthest off" in mistyped.notes[0]

    inverted = cp.calibrate_fit([(text, shots, shots - ones) for text, shots, ones in rows])
    assert not inverted.fits
    assert "ground state" in inverted.notes[0]

    drifting = cp.calibrate_fit(measure(PLAN, (0.07, *TRUTH[1:])) + measure(PLAN))
    assert not drifting.fits
    assert any("drifts" in note for note in drifting.notes)


def test_errors_past_the_search_are_not_passed_off_as_found():
    fit = cp.calibrate_fit(measure(PLAN), cp.Window(0.098, 0.3, 0.3))
    assert "area_error" in fit.undetermined


def test_repeats_and_single_shots_add_up():
    rows = measure(PLAN, shots=50)
    singles = [
        (text, 1.0, np.float64(k < ones)) for text, shots, ones in rows for k in range(shots)
    ]
    assert cp.calibrate_fit(singles) == cp.calibrate_fit(rows)


def test_the_margin_widens_only_what_was_fitted():
    rows, window = measure(PLAN, (0.1, 0, 0.03, 0.02, 0.03)), cp.Window(0.3, 0, 0.3)
    tight, wide = (cp.calibrate_fit(rows, window, margin=m).window for m in (0, "2%"))
    assert np.subtract(wide.area_error, tight.area_error) == pytest.approx([-0.02, 0.02], abs=2e-4)
    assert wide.phase_error == (0, 0)


def test_shape_and_dead_time_enter_the_fit():
    device = cp.Device(pi_time="50ns", shape="gaussian", dead_time="20ns")
    chances = [channel(pulses(text), device, 0.1, 0.05, 0.03)[1, 1, 0, 0].real for text in PLAN]
    rows = [(text, 10**6, round(1e6 * p)) for text, p in zip(PLAN, chances, strict=True)]
    found = cp.calibrate_fit(rows, device=device).estimates
    assert [found[key].value for key in KEYS[:3]] == pytest.approx([0.1, 0.05, 0.03], abs=1e-4)
    assert cp.calibrate_fit(rows).estimates["detuning"].value > 0.06


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ([("B3", 100, 101)], "row 1: 101 excited is more than the 100 shots"),
        ([("B3", 0, 0)], "shots must be a whole number from 1"),
        ([("B3", 100, 0.5)], "excited must be a whole number"),
        ([("B3", 100, -1)], "excited must be a whole number"),
        ([("B3", 100)], "rows of"),
        ([], "rows of"),
        ([("180_0 " * 3000 + "90_90000 deg", 100, 1)], "too many fringes"),
    ],
)
def test_bad_counts_are_refused(rows, reason):
    with pytest.raises(cp.CompulseError, match=reason):
        cp.calibrate_fit(rows)


RABI_FLOP = ["0_0", *(f"{area}_0 deg" for area in range(30, 181, 30))]


@pytest.mark.parametrize("alpha", [-0.45, -0.7, 0.4])
def test_the_usual_range_grows_to_hold_the_error(alpha):
    rows = measure(RABI_FLOP, (alpha, 0, 0, 0.02, 0.03))
    fit = cp.calibrate_fit(rows, cp.Window(0.3, 0, 0.3))
    estimate = fit.estimates["area_error"]
    assert fit.fits and estimate.low <= alpha <= estimate.high
    assert any("widened" in note for note in fit.notes)


@pytest.mark.parametrize("half", [0.2, 0.35])
def test_a_chosen_range_that_cuts_the_fit_off_fails_and_names_one_that_does_not(half):
    rows = measure(RABI_FLOP, (-0.45, 0, 0, 0.02, 0.03))
    fit = cp.calibrate_fit(rows, cp.Window(half, 0, 0.3))
    (advised,) = re.findall(r'give Window\(area_error="(\S+%)"\)', " ".join(fit.notes))
    again = cp.calibrate_fit(rows, cp.Window(advised, 0, 0.3))
    assert not fit.fits and again.fits
    assert again.window.area_error[0] < -0.45 < again.window.area_error[1]


def test_no_estimate_lies_outside_its_own_interval():
    rng = np.random.default_rng(3)
    for _ in range(4):
        truth = (*rng.uniform(-0.5, 0.5, 3), 0.02, 0.03)
        rows = measure([*RABI_FLOP, "450_0 deg"], truth, rng=rng)
        fit = cp.calibrate_fit(rows, cp.Window(0.3, 0, (-rng.uniform(0, 0.5), rng.uniform(0, 0.5))))
        assert all(e.value is None or e.low <= e.value <= e.high for e in fit.estimates.values())


def test_the_flags_advised_for_too_many_fringes_are_new_and_enough():
    texts = [*PLAN[:3], *("180_0 " * count + "90_0 deg" for count in (10, 100, 1000))]
    rows = measure(texts, (0.001, 0, 0, 0.02, 0.03))
    with pytest.raises(cp.CompulseError, match="too many fringes") as refusal:
        cp.calibrate_fit(rows, cp.Window(0.05, 0, 0.3))
    assert re.findall(r"Window\(.*?\)", str(refusal.value)) == ["Window(detuning=0)"]
    fit = cp.calibrate_fit(rows, cp.Window(0.05))
    assert fit.estimates["area_error"].value == pytest.approx(0.001, abs=1e-4)


def test_a_waits_own_detuning_enters_the_fit():
    # Between two π/2 pulses, a z rotation by π undoes the transfer.
    ramsey = cp.PulseSequence([0, 0], [0.5, 0.5], gaps=[0, 2, 0], gap_detunings=[0, 0.5, 0])
    fit = cp.calibrate_fit([*measure(PLAN, (0, 0, 0, 0.02, 0.03)), (ramsey, 1000, 20)])
    assert fit.fits and fit.experiments[-1].expected == pytest.approx(20, abs=1)
