"""The catalogue's entries for systems, against `expm`, and who is whose rival."""

import hashlib
import json
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import compulse as cp
from compulse._catalogue.table import system_entries, system_records
from compulse._search.notes import _what_limits

PUBLISHED = ["Levine-Pichler", "Jandura-Pupillo", "Evered"]
BLOCKADED = cp.Device(system="rydberg:blockade=50MHz", rabi="5MHz")
LEAKY = cp.System(drive=np.diag([1, 1], 1), drift=np.diag([0, 0, 5e6]), states=[0, 1])
DEPHASING = cp.System(drive=np.diag([1], 1), jumps=[np.diag([0, 1e3])], states=[0, 1])


def propagator(sequence, drift, drive, detuning, alpha):
    columns = (sequence.areas, sequence.amplitudes, sequence.phases, sequence.detunings)
    area, height, phase, own = np.array(columns)[:, :, None, None]
    coupling = (1 + alpha) * height * np.exp(1j * np.pi * phase) * drive / 2
    pulses = drift + own * detuning + coupling + coupling.conj().transpose(0, 2, 1)
    found, *rests = (np.diag(np.exp(-1j * np.pi * gap * drift.diagonal())) for gap in sequence.gaps)
    for pulse, rest in zip(expm(-1j * np.pi * area / height * pulses), rests, strict=True):
        found = rest @ pulse @ found
    return found


def cz_infidelity(sequence, alpha=0.0, blockade=None):
    """The blocks are 01, 0r and 11, (1r + r1)/√2, rr. `blockade` is over Ω."""
    root = np.sqrt(2)
    drive = np.diag([1, 0, root, root * (blockade is not None)], 1)
    drift = np.diag([0, 0, 0, 0, blockade or 0])
    whole = propagator(sequence, drift, drive, -np.diag([0, 1, 0, 1, 2]), alpha)
    u = np.exp(1j * np.pi * sequence.target.z_rotation)
    return 1 - abs(1 + 2 * whole[0, 0] / u - whole[2, 2] / u**2) ** 2 / 16


def mirror_infidelity(sequence, alpha, momentum):
    """For the third order, with a recoil of Ω/16."""
    m = np.arange(-7, 11)
    drift = np.diag(m * (m - 3 + momentum) / 4)
    whole = propagator(sequence, drift, np.eye(len(m), k=1), -np.diag(m), alpha)
    return 1 - abs(whole[10, 7]) ** 2


@pytest.mark.parametrize(
    ("name", "radians", "exact", "at_five_per_cent"),
    [
        ("Levine-Pichler", 8.58536, 1e-11, 7.476e-3),
        ("Jandura-Pupillo", 7.6114, 1e-8, 1.1e-2),
        ("Evered", 2 * np.pi * 1.215, 1e-5, 1.1e-2),
    ],
)
def test_a_published_gate_is_a_cz_in_its_published_time(name, radians, exact, at_five_per_cent):
    gate = cp.get(name)
    assert np.pi * gate.duration == pytest.approx(radians, abs=2e-5)
    assert cz_infidelity(gate) < exact
    assert cz_infidelity(gate, 0.05) == pytest.approx(at_five_per_cent, rel=0.04)
    proof = cp.certify(name, cp.Window(0.02))
    assert proof.lower <= max(cz_infidelity(gate, alpha) for alpha in (-0.02, 0.02)) + 1e-9
    assert proof.upper == pytest.approx(cz_infidelity(gate, proof.worst.area_error), rel=0.01)


def test_a_record_holds_what_expm_finds():
    for record in system_records():
        stored, proof = record.certificate, cp.certify(record)
        assert (
            stored.holds
            and proof.holds
            and (proof.window, proof.device) == (stored.window, stored.device)
        )
        alpha, errors = stored.worst.area_error, stored.worst.errors
        if record.target.name == "cz":
            left = cz_infidelity(record, alpha)
        else:
            left = mirror_infidelity(record, alpha, errors.get("momentum", 0.0))
        assert stored.lower - 1e-12 <= left <= stored.upper + 1e-12


def test_a_name_keeps_its_pulses():
    def digest(entry):
        columns = (entry.phases, entry.areas, entry.amplitudes, entry.detunings, entry.gaps)
        rounded = np.round([*np.concatenate(columns), entry.target.z_rotation or 0], 7) + 0.0
        return hashlib.sha256(json.dumps(rounded.tolist()).encode()).hexdigest()[:16]

    pinned = json.loads(Path(__file__).with_name("pinned_systems.json").read_text())
    found = {entry.name: digest(entry) for entry in system_entries()}
    assert found == pinned, json.dumps(found)


def test_another_device_fits_the_z_rotation_again_unless_one_is_given():
    gate = cp.get("Levine-Pichler")
    turned = (
        replace(gate, target=cp.Target("cz", z_rotation=z)) for z in np.linspace(0.7, 0.8, 101)
    )
    best = min(cz_infidelity(each, blockade=10) for each in turned)
    assert best < 0.7 * cz_infidelity(gate, blockade=10)
    assert cp.certify(gate, cp.Window(), device=BLOCKADED).upper == pytest.approx(best, rel=0.01)
    given = cp.get(gate, target=cp.Target("cz", z_rotation=0.7))
    left = cp.certify(given, cp.Window(), device=BLOCKADED).upper
    assert left == pytest.approx(cz_infidelity(given, blockade=10), rel=0.01)


def test_qubits_and_systems_are_listed_and_ranked_apart(cli):
    names = {entry.name for entry in system_entries()}
    gates = [entry.name for entry in system_entries() if entry.target.name == "cz"]
    for target in (None, "transfer", "x", "identity"):
        assert not names & {entry.name for entry in cp.catalogue(target=target)}
    assert [row["name"] for row in cli("list", "--target", "cz", "--json").json] == gates
    assert [entry.name for entry in cp.catalogue(family="Rydberg")] == gates
    assert "--family rydberg" in cli("list").err
    for device in (None, BLOCKADED):
        ranking = cp.compare(cp.Window(0.02), target="cz", device=device)
        assert {row.name for row in ranking} == set(gates)
    assert not names & {row.name for row in cp.compare(cp.Window(0.1), target="x")}
    assert cli("compare", "--target", "gate:0,1;1,0", "--area-error", "1%").refused("has nothing")
    assert cli("show", "Evered@0.5").refused("no axis")
    assert cli("show", "Levine").refused("Levine-Pichler")


def test_each_cites_its_article():
    keys = ("Levine2019:123:170503", "Jandura2022:6:712", "Evered2023:622:268")
    with pytest.warns(cp.CompulseWarning, match="no DOI is confirmed for Jandura"):
        assert cp.cite(PUBLISHED).keys == keys


@pytest.mark.filterwarnings("ignore::compulse.CompulseWarning")
def test_a_design_starts_from_the_catalogue_and_names_the_best_published_gate():
    at_once = threading.Event()
    at_once.set()
    asked = {"target": "cz", "waveform": True, "device": cp.Device(system="rydberg")}
    found = cp.design(cp.Window(0.001), **asked, infidelity=1e-5, cancel=at_once)
    assert found.certificate.holds and found.duration < 2.44
    rival = found.design_notes.rival
    assert rival.name == "Jandura-Pupillo"
    assert rival.infidelity == pytest.approx(cz_infidelity(cp.get(rival.name), 0.001), rel=0.1)


@pytest.mark.parametrize(
    ("name", "system", "t1", "alpha", "cause"),
    [
        ("Evered", "rydberg", "10us", 0.001, "decay"),
        ("cz-a2", "rydberg", "1ms", 0.04, "the errors that are left"),
        ("single", LEAKY, None, 0.001, "leakage"),
        ("single", DEPHASING, None, 0.001, "decay by the jumps"),
    ],
)
def test_advice_names_what_limits_a_system(name, system, t1, alpha, cause):
    pulse = cp.get(name)
    proof = cp.certify(pulse, cp.Window(alpha), device=cp.Device(system=system, rabi="5MHz", t1=t1))
    assert _what_limits(pulse, proof, "").startswith(f"it is limited by {cause}")
