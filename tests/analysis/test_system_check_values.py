"""Figures of two atoms and of a Bragg ladder that were computed apart from the package."""

import math

import numpy as np
import pytest
from analysis import plain_system
from analysis.plain_system import Aim, SystemBench

import compulse as cp

RABI = 1e6
AREAS, PHASES = [0.5, 1, 0.75, 1.25], [0.1, -0.35, 2.3, 0.8]
POINT = {"area_error": 0.1, "detuning": 0.13}
ATOMS = {"rabi": RABI, "system": "rydberg:blockade=20MHz"}
CZ = cp.Target("cz", z_rotation=0.25)


@pytest.mark.parametrize(
    ("device", "target", "own", "expected", "within"),
    [
        (ATOMS, CZ, {}, 0.62260426, 5e-9),
        (ATOMS | {"t1": 250 / RABI}, CZ, {"doppler_1": 0.03, "doppler_2": -0.01}, 0.63543979, 5e-9),
        # The ladder is cut where it moves the figure by less than 0.4 %.
        (
            {"rabi": RABI, "system": "bragg:order=2,recoil=125kHz"},
            "transfer",
            {"momentum": 0.1},
            0.7006388,
            0.004 * 0.7,
        ),
    ],
)
def test_four_pulses(device, target, own, expected, within):
    sequence, device = cp.PulseSequence(PHASES, AREAS, target=target), cp.Device(**device)
    sides = {key: (x, x) for key, x in POINT.items()}
    window = cp.Window(**sides, errors={name: (x, x) for name, x in own.items()})
    proof = cp.certify(sequence, window, device=device)
    assert proof.lower - 5e-9 <= expected <= proof.upper + 5e-9
    assert proof.upper - proof.lower < 2.5 * within


def test_levine_and_pichlers_gate():
    pulses = {"areas": [4.29268 / math.pi] * 2, "detunings": [0.377371] * 2}
    gate = cp.PulseSequence([0, 3.90242 / math.pi], **pulses, target="cz")
    atoms = cp.Device(system="rydberg")
    given = cp.get(gate, target=cp.Target("cz", z_rotation=0.75782))
    exact, off = (cp.certify(given, cp.Window((x, x)), device=atoms).upper for x in (0, 0.05))
    assert exact == pytest.approx(3e-12, abs=5e-13) and off == pytest.approx(7.476e-3, abs=5e-7)
    assert 0 < cp.certify(gate, cp.Window(0), device=atoms).upper < exact


def test_the_reference_gives_the_same():
    pulses, device = cp.PulseSequence(PHASES, AREAS), cp.Device(rabi=RABI)
    atoms = plain_system.rydberg(20, decay=1 / (250 * math.tau))
    ends = np.exp(1j * np.pi * np.array([[0], [0.25], [0.25], [1.5]])) * atoms.states
    errors = POINT | {"error_doppler_1": 0.03, "error_doppler_2": -0.01}
    found = SystemBench(pulses, device, atoms).infidelity(Aim(atoms.states, ends), errors)
    assert found[0] == pytest.approx(0.63543979, abs=5e-9)
    ladder, errors = plain_system.bragg(2, 1 / 8), POINT | {"error_momentum": 0.1}
    found = SystemBench(pulses, device, ladder).infidelity(Aim(*ladder.states[:, None]), errors)
    assert found[0] == pytest.approx(0.7006388, abs=5e-8)
