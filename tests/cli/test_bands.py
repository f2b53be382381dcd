"""Bands as flags and keywords: how they are read, printed, stored and passed on."""

import json
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import compulse as cp

STORED = Path(__file__).parents[1] / "stored" / "proved-bands-2.json"
SCHEMA = json.loads(files("compulse._formats").joinpath("sequence.schema.json").read_text("utf-8"))
SCALE = {"larmor": "200MHz", "centre": "176ppm"}
PPM = ("--larmor", "200MHz", "--centre", "176ppm")
# A plain π pulse leaves a spin at δ = √15 alone.
NULL = cp.Target(stop="3.8:3.9", stop_infidelity=1e-3)


def flipped(detuning):
    """Rabi's formula for a plain π pulse."""
    return np.sin(np.pi / 2 * np.hypot(1, detuning)) ** 2 / (1 + detuning**2)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_each_band_has_its_bounds_and_the_verdict_is_over_all(cli):
    asked = ("certify", "single", "--area-error", 0, "--stop", "-3.9:-3.8", "--stop", "2:2.1")
    failed = cli(*asked, "--stop-infidelity", 1e-3)
    assert failed.code == 1 and "refuted at levels of 0.0001 and 0.001" in failed.out
    assert [row[:11] for row in failed.out.splitlines() if "fails at" in row] == ["stop band 2"]
    assert "δ -3.9 to 2.1; nothing is proved" in failed.out
    held = cli(*asked, "--stop-infidelity", 0.05, "--json")
    assert held.code == 0 and held.json["holds"]
    for band, worst in zip(held.json["bands"][1:], (-3.8, 2.1), strict=True):
        assert band["lower"] - 1e-12 <= flipped(worst) <= band["upper"] < 1.01 * flipped(worst)


def test_a_certificate_in_one_line_names_the_band_that_fails():
    proof = cp.certify("single", cp.Window(), target=replace(NULL, stop_infidelity=1e-6))
    assert str(proof).startswith("refuted") and "e-04 in stop band 1" in str(proof)
    assert "level 1e-06" in str(proof)


def test_flags_amend_a_document_one_key_at_a_time(cli):
    def shown(*flags):
        return cp.get(cli("show", "a.json", *flags, "--json").json).target

    own = cp.Target("excite", stop="4:5", stop_infidelity=0.1, band=["2:3=transfer"], rephase=0.6)
    cp.save(cp.get("90x", target=own), "a.json")
    assert shown("--dark", "5%") == replace(own, dark=0.05)
    assert shown("--stop", "-6:-5") == replace(own, stop=(-6, -5))
    assert shown("--stop-infidelity", 0.2) == replace(own, stop_infidelity=0.2)
    assert shown("--target", "sx") == replace(own, name="sx", rephase=None)
    assert shown("--stop", "none", "--band", "none", "--rephase", 0) == cp.Target("excite")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--stop-infidelity", 0.1), "add --stop 0.9:6"),
        (("--band", "1:2"), "like --band 0.5:0.8=x"),
        (("--rephase", 0.5), "--rephase is for a state"),
        (("--stop", "2kHz:3kHz"), "--rabi"),
        (("--stop", "40ppm:70ppm"), "--larmor 201.2MHz and --centre 176ppm"),
        (("--stop", "40:70", *PPM), "needs its unit"),
        (("--stop", "40ppm:7kHz", *PPM), "both ends in ppm"),
        (("--detuning", "176ppm", *PPM), "a shift or a width"),
    ],
)
def test_bad_bands_are_refused_by_their_flags(cli, flags, words):
    assert cli("certify", "single", "--area-error", 0, *flags).refused(words)


def test_python_is_told_of_keywords():
    with pytest.raises(cp.CompulseError, match=r'add Target\(stop="0.9:6"\)'):
        cp.Target(stop_infidelity=0.1)


@pytest.mark.parametrize("shift", [171.0, 181.0])
def test_a_shift_acts_as_in_the_bloch_equation(cli, shift):
    # In NMR's rotating frame a spin turns about (B1 cos φ, B1 sin φ, its offset from the carrier).
    offset, spin = (shift - 176) * 200 / 2000, [0, 0, 1]
    for phase in (0, np.pi / 2):
        axis = np.array([np.cos(phase), np.sin(phase), offset])
        spin = Rotation.from_rotvec(np.pi / 2 * axis).apply(spin)
    pulses = cp.save(cp.get("90x 90y", target="transfer"), "a.json")
    found = cli("eval", pulses, "--rabi", "2kHz", "--detuning", f"{shift}ppm", *PPM, "--json")
    assert found.json["probability"] == pytest.approx((1 - spin[2]) / 2)
    assert abs(spin[2]) > 0.3  # so that the other sign gives another figure
    stop = cp.Target(stop=[f"{shift}ppm:{shift}ppm"], **SCALE)
    proof = cp.certify(pulses, cp.Window(), target=stop, device=cp.Device(rabi="2kHz"))
    assert proof.bands[1].upper == pytest.approx((1 - spin[2]) / 2, rel=0.01)


@pytest.mark.parametrize(
    ("shifts", "hertz"),
    [
        ("170ppm:180ppm", "-800Hz:1200Hz"),
        ("180:170ppm", "-800Hz:1200Hz"),
        (("170ppm", "180ppm"), "-800Hz:1200Hz"),
        ("+-5ppm", "1kHz"),
        ("lines:171ppm,177ppm+-1ppm", "lines:1kHz,-200Hz+-200Hz"),
        ("normal:1ppm@177ppm", "normal:200Hz@-200Hz"),
        ("normal:1ppm", "normal:200Hz"),
    ],
)
def test_every_spread_may_be_in_ppm(shifts, hertz):
    assert cp.Window(detuning=shifts, **SCALE) == cp.Window(detuning=hertz)


def test_a_band_in_hertz_stays_there_at_another_speed(cli):
    asked = ("--area-error", 0, "--stop", "3.8kHz:3.9kHz", "--stop-infidelity", 1e-3)
    assert cli("certify", "single", *asked, "--rabi", "1kHz", "-o", "a.json").code == 0
    faster = cli("certify", "a.json", "--rabi", "2kHz", "--json").json["bands"][1]
    assert faster["detuning"] == [1.9, 1.95]
    assert faster["upper"] == pytest.approx(flipped(1.95), rel=0.01)
    at_a_point = cli("eval", "a.json", "--rabi", "2kHz", "--json").json
    assert at_a_point["stop_1_infidelity"] == pytest.approx(flipped(1.95))
    assert cli("simulate", "a.json", "--json").json["detuning"] == pytest.approx(3.8)


def test_a_waveform_tells_its_energy_and_its_images(cli):
    wave = cp.PulseSequence([0] * 4, [0.125, 0.375] * 2, amplitudes=[0.25, 0.75] * 2, steps=[4])
    asked = (cp.save(wave, "a.json"), "--area-error", 0, "--stop", "2:3", "--rabi", "1kHz")
    found = cli("certify", *asked, "--json").json
    # Four steps of 250 µs, at 250 Hz and 750 Hz in turn.
    assert found["energy_hz2_s"] == pytest.approx(2 * 250e-6 * (250**2 + 750**2))
    assert found["energy"] == pytest.approx(found["energy_hz2_s"] / (500e-6 * 1000**2))
    assert found["image_spacing"] * 1000 == pytest.approx(1 / 250e-6)
    text = cli("certify", *asked).out
    assert "∫B1² = 312.5 Hz² s" in text and "every δ 4 (4 kHz)" in text


def test_a_stock_shape_tells_its_images_and_is_echoed_briefly(cli):
    heights = np.linspace(100, 1023, 20).round()
    np.savetxt("ramp.RF", [(0, height, 1) for height in heights], fmt="%.1f")
    asked = ("certify", "ramp.RF", "--total-area", 1, "--stop", "2:3")
    step = 1023 / heights.sum()
    assert cli(*asked, "--json").json["image_spacing"] == pytest.approx(2 / step)
    found = cli(*asked)
    assert "images" in found.out and f"20 pulses, {20 * step:.6g} π times long" in found.err


def test_a_fine_clock_does_not_hide_the_images_of_coarse_steps(cli):
    np.savetxt("held.RF", [(0, 500, 20), (0, 700, 1), (0, 1023, 20), (0, 500, 21)], fmt="%.1f")
    found = cli("certify", "held.RF", "--total-area", 1, "--stop", "2:3", "--json")
    assert found.json["bands"] and "image_spacing" not in found.json


def test_bands_need_no_window_and_stand_apart_from_one_in_a_title(cli):
    asked = ("single", "--stop", "3.8:3.9", "--infidelity", 1e-3)
    found = cli("certify", *asked)
    assert found.code == 0 and "1 × that of a plain π pulse" in found.out
    title = "transfer (stopped on δ 3.8 to 3.9) on δ ±2%"
    assert title in cli("compare", *asked, "--detuning", "2%").out


def test_the_stored_sample_opens_whole_and_is_proved_again():
    stored, found = json.loads(STORED.read_text("utf-8")), cp.get(STORED)
    jsonschema.validate(stored, SCHEMA)
    assert [band.name for band in found.certificate.bands] == [
        "driven",
        "band 1",
        "stop 1",
        "stop 2",
    ]
    assert cp.save(found, "a.json").read_text("utf-8") == STORED.read_text("utf-8")
    assert found.certificate.holds and cp.certify(found).holds


@pytest.mark.filterwarnings("ignore::compulse.CompulseWarning")
def test_an_edited_band_keeps_no_claim():
    def edited(*path, to):
        document = holder = json.loads(STORED.read_text("utf-8"))
        for key in path[:-1]:
            holder = holder[key]
        holder[path[-1]] = to
        return cp.get(document).certificate

    assert edited("stop", 0, 1, to=-1.0) is None
    assert edited("stop", 1, "rabi_hz", to=900.0) is None
    assert edited("stop_infidelity", to=1e-9) is None
    assert edited("band", 0, 1, to="transfer") is None
    assert edited("rephase", to=0.1) is None
    assert edited("certificate", "bands", 2, "upper", to=0.05) is None
    assert edited("certificate", "bands", to=[]) is None
    assert edited("certificate", "bands", 2, "detuning", to=[-9, -1]) == cp.get(STORED).certificate


def test_a_train_keeps_its_pulses_stop_bands():
    pulse = cp.get("single", target=replace(NULL, name="x"))
    for whole in (cp.repeat(pulse, 2), cp.join([pulse, pulse]), cp.train("XY4", pulse=pulse)):
        assert whole.target == cp.Target("identity", stop="3.8:3.9")


@pytest.mark.parametrize(
    ("target", "words"),
    [
        (cp.Target("excite", rephase=0.6), "rephase"),
        (cp.Target("sx", band=["2:3=x"]), "further band"),
        (cp.Target("sx", stop="2:3"), "stop bands"),
    ],
)
def test_a_whole_names_what_it_cannot_keep(target, words):
    with pytest.warns(cp.CompulseWarning, match=words):
        whole = cp.join([cp.get("90x", target=target), cp.get("90x", target="sx")])
    assert whole.target == cp.Target(whole.target.name)


def test_what_knows_no_bands_refuses_them():
    with pytest.raises(cp.CompulseError, match="stop"):
        cp.bound(cp.Window(0.1), pulses=3, target=cp.Target(stop="2kHz:3kHz"), rabi="1kHz")
    with pytest.raises(cp.CompulseError, match="stop bands"):
        cp.wave_plates("B3", target=NULL, design_wavelength="780nm")
    with pytest.raises(cp.CompulseError, match="stop bands"):
        cp.detuning_pulses("B3", target=NULL, rabi="1MHz", height="50MHz")


def test_a_design_takes_the_flags_and_its_checkpoint_knows_its_bands(cli):
    asked = ("design", "--detuning", "+-0.1ppm", *PPM, "--rabi", "1kHz", "--infidelity", 1e-3)
    asked += ("--pulses", 1, "--max-energy", 1, "--checkpoint", "c.json", "--json")
    found = cli(*asked, "--stop", "156.5ppm:157ppm")
    assert found.code == 0 and found.json["stop"] == [{"hz": [3800, 3900], "rabi_hz": 1000}]
    assert cli(*asked, "--stop", "156.5ppm:157ppm").json["phases"] == found.json["phases"]
    assert cli(*asked, "--stop", "3.8kHz:3.95kHz").refused("checkpoint")
