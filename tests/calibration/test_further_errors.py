"""Calibration of the mixer, the curvature and compression, on counts from SciPy's expm."""

import csv
import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import compulse as cp
from compulse._model.window import ranges

MIXER = cp.Window(0.1, 0, 0.05, iq_gain_error="5%", iq_skew_error="5deg")
ALL_ERRORS = cp.Window(
    0.1, 0.1, 0.1, phase_curvature="3%", iq_gain_error="5%", iq_skew_error="5deg", compression="10%"
)
READOUT = {"readout_0": 0.02, "readout_1": 0.03}
TRUTH = {"area_error": 0.04, "detuning": 0.02, "iq_gain_error": -0.03, "iq_skew_error": 3 / 180}


def pulses(text):
    """Area, phase and amplitude, with angles in radians."""
    if text.startswith("{"):
        data = json.loads(text)
        return zip(
            *np.pi * np.array([data["areas"], data["phases"]]), data["amplitudes"], strict=True
        )
    pairs = (pulse.split("_") for pulse in text.removesuffix(" deg").split())
    return [(*np.radians(np.array(pair, float)), 1.0) for pair in pairs]


def chance(text, truth):
    keys = "area_error phase_error detuning phase_curvature iq_gain_error iq_skew_error compression"
    alpha, epsilon, delta, kappa, g, s, c = (truth.get(key, 0) for key in keys.split())
    total, skew = np.eye(2), np.exp(0.5j * np.pi * s)
    for area, phase, u in pulses(text):
        p = phase * (1 + epsilon) + kappa * phase**2 / np.pi
        w = (1 + g / 2) * np.cos(p) * skew + 1j * (1 - g / 2) * np.sin(p) / skew
        w *= (1 + alpha) * u * (1 - c * u**2)
        total = expm(-0.5j * area / u * np.array([[delta, w], [np.conj(w), -delta]])) @ total
    wrong_0, wrong_1 = ((READOUT | truth)[key] for key in READOUT)
    return wrong_0 + (1 - wrong_0 - wrong_1) * abs(total[0, 1]) ** 2


def measure(texts, truth, shots=1000, rng=None):
    draw = rng.binomial if rng else lambda n, p: round(n * p)
    return [(text, shots, int(draw(shots, chance(text, truth)))) for text in texts]


def planned(window, **more):
    return [row.sequence for row in cp.calibrate_plan(window, **more).experiments]


def drawn(window, rng):
    return {key: rng.uniform(*side) for key, side in ranges(window).items() if side[0] < side[1]}


def twice(window):
    return cp.Window(**{key: (2 * low, 2 * high) for key, (low, high) in ranges(window).items()})


def coverage(window, trials, seed):
    """Whether each 95 % interval held the truth, each miss over `stderr`, and each whole fit."""
    rng, texts = np.random.default_rng(seed), planned(window)
    covered, pulls, fits = [], [], []
    for _ in range(trials):
        truth = drawn(window, rng) | {key: rng.uniform(0, 0.05) for key in READOUT}
        fit = cp.calibrate_fit(measure(texts, truth, rng=rng), twice(window))
        pairs = [(fit.estimates[key], value) for key, value in truth.items()]
        covered.append([e.low <= value <= e.high for e, value in pairs])
        pulls.append([(e.value - value) / e.stderr for e, value in pairs[:-2]])
        sides = ranges(fit.window).items()
        inside = all(low <= truth.get(key, 0) <= high for key, (low, high) in sides)
        fits.append((fit.fits, inside, not fit.undetermined))
    return np.array(covered), np.array(pulls), np.array(fits)


@pytest.mark.parametrize(
    ("window", "phase_range"),
    [
        (MIXER, None),
        (MIXER, "0:0.9"),
        (ALL_ERRORS, None),
        (cp.Window(iq_gain_error="1%", iq_skew_error="0.5deg"), None),
        (cp.Window(0.3, 0, 0.2, iq_gain_error="20%", iq_skew_error="15deg"), "1:3"),
        (cp.Window(0.15, 0.15, 0.15, phase_curvature="5%"), None),
        (cp.Window(0.1, 0.1, 0.1, phase_curvature="5%", iq_skew_error="5deg"), "0:2"),
        (cp.Window(0.1, compression="20%"), None),
    ],
)
def test_a_plan_recovers_errors_anywhere_in_its_window_with_their_signs(window, phase_range):
    texts, rng = planned(window, phase_range=phase_range), np.random.default_rng(13)
    if phase_range:
        low, high = map(float, phase_range.split(":"))
        assert all(low <= phase <= high for text in texts[1:] for phase in cp.get(text).phases)
    for _ in range(2):
        truth = drawn(window, rng)
        fit = cp.calibrate_fit(measure(texts, truth, 10**8), window)
        assert {key: fit.estimates[key].value for key in truth} == pytest.approx(truth, abs=1e-5)
        assert fit.fits and fit.undetermined == ()


def test_intervals_of_the_mixer_cover_the_truth_and_are_as_wide_as_planned():
    covered, pulls, fits = coverage(MIXER, 30, 1)
    assert 0.9 <= covered.mean() < 1
    assert pulls.std() == pytest.approx(1, abs=0.2)
    assert fits.sum(axis=0).min() >= 28
    plan = cp.calibrate_plan(MIXER)
    fit = cp.calibrate_fit(measure(planned(MIXER), {"readout_1": 0.02}), MIXER)
    assert {key: fit.estimates[key].stderr for key in plan.stderr} == pytest.approx(
        dict(plan.stderr), rel=0.05
    )


def test_the_usual_fit_holds_no_further_key():
    fit = cp.calibrate_fit(measure(planned(cp.Window(0.15, 0.15, 0.15)), {}))
    assert list(fit.estimates) == ["area_error", "phase_error", "detuning", *READOUT]
    assert list(fit._json()["estimates"]) == list(fit.estimates)


def test_pulses_at_one_phase_give_no_number_for_the_mixer():
    texts = ["0_0", *(f"{area}_0 deg" for area in (90, 180, 270, 450))]
    window = cp.Window(0.2, iq_gain_error="10%", iq_skew_error="5deg")
    fit = cp.calibrate_fit(measure(texts, TRUTH | {"detuning": 0}, 10**5), window)
    assert fit.undetermined == ("area_error", "iq_gain_error", "iq_skew_error")
    assert fit.estimates["iq_gain_error"].value is fit.estimates["iq_skew_error"].value is None
    assert fit.window.iq_gain_error == pytest.approx((-0.1, 0.1))
    # Only (1 + α)(1 + g / 2) is seen.
    ends = [1.04 * 0.985 / gain - 1 for gain in (1.05, 0.95)]
    assert fit.window.area_error == pytest.approx(ends, abs=2e-3)
    assert any("do not tell α from" in note for note in fit.notes)


def test_one_amplitude_gives_no_number_for_compression():
    rows = measure(planned(cp.Window(0.1)), {"compression": 0.04})
    fit = cp.calibrate_fit(rows, cp.Window(0.3, compression="10%"))
    assert fit.estimates["compression"].value is None
    assert fit.undetermined == ("area_error", "compression")


def test_an_amplifier_without_compression_fits_and_gets_a_bound():
    window = cp.Window(0.1, compression="10%")
    rows = measure(planned(window), {"compression": -0.002})
    fit = cp.calibrate_fit(rows, window, margin="1%")
    assert fit.fits and fit.undetermined == ()
    assert fit.estimates["compression"].value == fit.window.compression[0] == 0


def test_signs_that_a_mirror_reverses_together_are_reported():
    # Each is its own reverse with the phases negated, which answers (κ, s) and (-κ, -s) alike.
    texts = ["0_0", "180_0 deg", "270_0 deg", "450_0 deg"]
    texts += [f"{a}_{-p} {a}_{p} deg" for a in (90, 270) for p in (30, 45, 110, 225, 320)]
    truth = {"area_error": 0.03, "phase_curvature": 0.04, "iq_skew_error": -8 / 180}
    rows = measure(texts, truth, 10**7)
    fit = cp.calibrate_fit(rows, cp.Window(0.1, phase_curvature=0.1, iq_skew_error="15deg"))
    assert fit.undetermined == ("phase_curvature", "iq_skew_error")
    assert any("sign of κ, which may be reversed together with s" in note for note in fit.notes)
    assert fit.window.phase_curvature[0] < -0.04 and fit.window.phase_curvature[1] > 0.04
    known = cp.calibrate_fit(rows, cp.Window(0.1, phase_curvature="0:10%", iq_skew_error="15deg"))
    assert known.undetermined == ()
    assert known.estimates["iq_skew_error"].value == pytest.approx(-8 / 180, abs=1e-4)


def test_a_skew_past_its_range_fails_and_names_a_range_in_degrees():
    rows = measure(planned(MIXER), TRUTH)
    fit = cp.calibrate_fit(rows, cp.Window(0.1, 0, 0.1, iq_gain_error=0.1, iq_skew_error="2deg"))
    assert not fit.fits and any('give Window(iq_skew_error="8deg")' in note for note in fit.notes)
    assert any("give --iq-skew-error 8deg" in note for note in fit._json()["notes"])


def test_a_known_error_may_be_held_at_its_value():
    window = cp.Window(0.1, 0, 0.1, iq_gain_error=0.1, iq_skew_error=("3deg", "3deg"))
    fit = cp.calibrate_fit(measure(planned(MIXER), TRUTH, 10**7), window)
    assert str(fit.estimates["iq_skew_error"]) == "3° (held fixed)"
    assert fit.estimates["iq_gain_error"].value == pytest.approx(-0.03, abs=1e-4)


def test_compression_follows_the_shape():
    heights, window = [0.5, 1.0, 1.0, 0.5], cp.Window(0.1, compression="20%")

    def shaped(text):
        steps = [(a * h / 3, p, u * h) for a, p, u in pulses(text) for h in heights]
        areas, phases, amplitudes = np.transpose(steps) / [[np.pi], [np.pi], [1]]
        return json.dumps({"areas": [*areas], "phases": [*phases], "amplitudes": [*amplitudes]})

    truth = {"area_error": 0.03, "compression": 0.08}
    rows = [(t, 10**8, round(1e8 * chance(shaped(t), truth))) for t in planned(window)]
    fit = cp.calibrate_fit(rows, window, device=cp.Device(shape=heights))
    assert {key: fit.estimates[key].value for key in truth} == pytest.approx(truth, abs=1e-5)


@pytest.mark.parametrize(
    ("window", "reason"),
    [
        (cp.Window(detuning="1MHz"), "needs the speed"),
        (cp.Window(detuning="lines:-0.1,0.1"), "one value of the detuning"),
        (cp.Window("normal:0.1"), "one value of the area error"),
        (cp.Window(0.1, phase_tolerance="1deg"), "tolerances"),
        (cp.Window(ensemble={"area_error": [0, 0.1]}), "no ensemble"),
        (cp.Window(iq_gain_error="max"), "max has no meaning"),
    ],
)
def test_what_is_no_range_is_refused_by_name(window, reason):
    with pytest.raises(cp.CompulseError, match=reason):
        cp.calibrate_plan(window)
    with pytest.raises(cp.CompulseError, match=reason):
        cp.calibrate_fit([("90x", 10, 5)], window)


def test_from_a_plan_in_hertz_to_a_design(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    asked = "--area-error 10% --phase-error 0 --detuning 500kHz --pi-time 50ns --compression 5%"
    asked += " --iq-gain-error 5% --iq-skew-error 5deg"
    plan = cli("calibrate", "plan", *asked.split(), "-o", "counts.csv")
    header, *rows = csv.reader(Path("counts.csv").read_text().splitlines())
    with Path("counts.csv").open("w", newline="") as file:
        filled = [(t, 10**6, round(1e6 * chance(t, TRUTH)), *rest) for t, _, _, *rest in rows]
        csv.writer(file).writerows([header, *filled])
    command = shlex.split(plan.err.split("then run: compulse")[1])
    fit = cli(*command, "counts.csv", "-o", "w.json", "--plot", "fit.svg")
    assert fit.code == 0 and "δ in hertz          200" in fit.out and "3.000° ± " in fit.out
    assert "s in °" in Path("fit.svg").read_text("utf-8")
    stored = json.loads(Path("w.json").read_text())
    assert stored["estimates"]["detuning_hz"]["value"] == pytest.approx(2e5, rel=1e-3)
    low, high = stored["window"]["detuning_hz"]
    assert 1.8e5 < low < 2e5 < high < 2.2e5

    design = cli("design", "--window", "w.json", "--pulses", 3, "--json")
    assert design.json["certificate"]["window"] == stored["window"]
    slower = cli("certify", "B3", "--window", "w.json", "--rabi", "5MHz", "--json")
    assert slower.json["window"]["detuning"] == pytest.approx([low / 5e6, high / 5e6])
