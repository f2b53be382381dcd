"""An answer is to the question that was asked, and says what it covers."""

import dataclasses
import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import reference

import compulse as cp
from compulse._proof import worst_case as proofs

DETUNED = cp.Window(0.05, 0, 0.1)


@pytest.mark.parametrize(("name", "angle"), [("x", 1), ("sx", 0.5)])
def test_design_keeps_a_fixed_z_rotation(name, angle):
    target = cp.Target(name, z_rotation=0.25)
    found = cp.design(cp.Window(0.05, 0.02 if name == "x" else 0), target=target)
    assert found.target == target and found.certificate.holds
    unitary = reference.propagator(found, area_error=0.05)
    assert reference.gate_infidelity(unitary, angle, 0, 0.25) < 1e-4


def test_the_model_names_the_dead_time():
    waiting = cp.certify("U5a", DETUNED, device=cp.Device(pi_time="50ns", dead_time="40ns"))
    assert waiting.model == "the device with π time 50 ns, dead time 40 ns"
    assert cp.certify("U5a", DETUNED).model == "ideal rectangular pulses"


@pytest.mark.parametrize("shape", ["gaussian", "rectangular", "samples.csv"])
def test_a_file_is_proved_again_on_its_own_model(shape, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "samples.csv").write_text("amplitude\n0.3\n1\n0.7\n")
    flags = ("--shape", shape, "--pi-time", "50ns", "--dead-time", "40ns", "--detuning", "10%")
    first = cli("certify", "U5a", *flags, "-o", "p.json", "--json").json
    assert cli("certify", "p.json", "--json").json == first
    assert cp.certify("p.json").upper == first["upper"]
    assert cp.certify("p.json", target="population:1").model == first["model"]


def test_samples_that_are_missing_or_changed_are_asked_for():
    stored = json.loads(
        (Path(__file__).parents[1] / "stored/proved-samples-held-1.json").read_text()
    )
    whole, samples = cp.certify(stored), stored["certificate"].pop("shape")
    for changed in ({}, {"shape": [*samples[:-1], 0.123]}):
        document = stored | {"certificate": stored["certificate"] | changed}
        with pytest.raises(cp.CompulseError, match=r"Device.shape"):
            cp.certify(document)
        assert cp.certify(document, device=cp.Device(shape=samples)) == whole


def test_the_rival_is_the_best_of_that_length_or_less():
    window = cp.Window(0.2, 0, 0.201)
    found = cp.design(window, pulses=9, infidelity=1e-3, target="x")
    rival, shorter = found.meta["rival"], cp.certify("X7@0", window).upper
    assert rival["name"] == "TV-X9b" and rival["infidelity"] < shorter
    assert len(cp.get(rival["name"])) == 9


def test_advice_names_the_neighbours_precession():
    found = cp.design(cp.Window(0.05, 0, 0.005), pulses=3, target="x", dark=0.04)
    assert "precession" in found.meta["advice"] and "more pulses" not in found.meta["advice"]
    assert "add dark_up_to_z=True," in found.design_notes.advice
    assert "add --dark-up-to-z," in found.meta["advice"]


def test_a_warning_comes_once_for_each_line_of_the_caller():
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("default")
        cp.calibrate_plan(cp.Window("0.1%"), shots=1)
        cp.calibrate_plan(cp.Window("0.1%"), shots=1)
    assert [warning.filename for warning in seen] == [__file__] * 2


def test_a_long_train_that_fails_is_refuted_with_little_work(monkeypatch):
    rng = np.random.default_rng(0)
    sequence = cp.PulseSequence(rng.uniform(0, 2, 3000), rng.uniform(0.3, 2.3, 3000), target="x")
    points, measure = [], proofs._BranchAndBound._measure

    def counted(self, errors):
        values = measure(self, errors)
        points.append(values.size)
        return values

    monkeypatch.setattr(proofs._BranchAndBound, "_measure", counted)
    assert cp.certify(sequence, cp.Window(0.049, 7e-6)).status == "refuted"
    assert 0 < 3000 * sum(points) < 6e8


def test_values_can_be_replaced():
    window = dataclasses.replace(cp.Window("150%"), phase_error="5%")
    assert window == cp.Window("150%", 0.05)
    device = cp.Device(rabi="10MHz", shape="drag", anharmonicity="-250MHz")
    assert dataclasses.replace(device) == device
    assert str(dataclasses.replace(device)) == str(device)
    for changes in ({"rabi": "20MHz"}, {"pi_time": "30ns"}, {"t1": "20us"}, {"shape": "sin2"}):
        given = {"rabi": "10MHz", "shape": "drag", "anharmonicity": "-250MHz"} | changes
        if "pi_time" in changes:
            del given["rabi"]
        assert dataclasses.replace(device, **changes) == cp.Device(**given)
    assert cp.Device(pi_time=device.pi_time, shape="gaussian").rabi == pytest.approx(1e7)
    assert json.loads(json.dumps(device.pi_time)) == device.pi_time


@pytest.mark.parametrize("key", ["length_multiple", "min_length"])
def test_an_absurd_length_is_refused(key):
    with pytest.raises(cp.CompulseError, match="limit"):
        cp.Device(**{key: 10**400})
