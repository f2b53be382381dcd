"""Designs on systems, each checked on matrices written out here."""

import numpy as np
import pytest
from scipy.linalg import expm

import compulse as cp
from compulse._model.model import Model
from compulse._model.problem import Problem
from compulse._search.device.scales import design_levels

ATOMS = cp.Device(system="rydberg")


def propagator(sequence, drive, drift, area_error):
    found = np.eye(len(drive))
    for phase, area, height in zip(
        sequence.phases, sequence.areas, sequence.amplitudes, strict=True
    ):
        coupling = (1 + area_error) * height * np.exp(1j * np.pi * phase) * drive / 2
        found = expm(-1j * np.pi * area / height * (drift + coupling + coupling.conj().T)) @ found
    return found


def cz_infidelity(sequence, area_error):
    """Under a perfect blockade 01 and 11 are qubits, at Ω and √2 Ω."""
    assert not any(sequence.gaps)
    one, both = (
        propagator(sequence, size * np.eye(2, k=1), 0, area_error)[0, 0] for size in (1, 2**0.5)
    )
    u = np.exp(1j * np.pi * sequence.target.z_rotation)
    return 1 - abs(1 + 2 * one / u - both / u**2) ** 2 / 16


def test_the_shortest_cz_is_the_time_optimal_one(briefly):
    found = cp.design(
        cp.Window(), target="cz", device=ATOMS, waveform=True, fresh=True, infidelity=1e-8
    )
    assert found.certificate.holds and cz_infidelity(found, 0.0) < 1e-8
    assert found.duration == pytest.approx(2.4228, rel=1e-3)
    assert np.abs(np.diff(found.phases)).max() < 0.2


def test_a_train_of_free_areas_makes_a_cz():
    asked = {"target": "cz", "device": ATOMS, "free_areas": True, "pulses": 4, "fresh": True}
    found = cp.design(cp.Window(0.005), infidelity=1e-3, **asked)
    worst = max(cz_infidelity(found, error) for error in np.linspace(-0.005, 0.005, 21))
    assert found.certificate.holds
    assert found.certificate.lower * 0.99 <= worst <= found.certificate.upper


def test_a_matrix_is_a_target_on_a_plain_qubit(briefly):
    hadamard = np.array([[1, 1], [1, -1]]) / 2**0.5
    found = cp.design(cp.Window(0.02), target=hadamard, waveform=True, duration="4pi", steps=12)
    assert found.certificate.holds
    for error in (-0.02, 0.0, 0.02):
        overlap = np.trace(hadamard @ propagator(found, np.eye(2, k=1), 0, error)) / 2
        assert 1 - abs(overlap) ** 2 <= found.certificate.upper


def test_a_system_with_no_charge_keeps_the_phases_that_it_was_designed_with(briefly):
    drive, drift = np.eye(3, k=1) + 0.3 * np.eye(3, k=2), np.diag([0.0, 0.0, 1.0])
    device = cp.Device(rabi="1MHz", system=cp.System(drive=drive, drift=1e6 * drift, states=[0, 1]))
    found = cp.design(cp.Window(0.02), device=device, waveform=True, duration="4pi", steps=16)
    assert found.certificate.holds
    assert 1 - abs(propagator(found, drive, drift, 0.02)[1, 0]) ** 2 <= found.certificate.upper


def test_a_search_that_is_stopped_at_once_falls_back_on_the_catalogue():
    asked = {"target": "cz", "device": ATOMS, "waveform": True, "duration": "2.45pi", "steps": 30}
    with pytest.warns(cp.CompulseWarning, match="stopped before"):
        found = cp.design(cp.Window(), time_limit=1e-6, **asked)
    assert cz_infidelity(found, 0.0) < 0.05


def test_shaped_pulses_on_a_system_pass_over_the_catalogues_waveforms():
    device = cp.Device(system="rydberg", shape="gaussian")
    found = cp.design(cp.Window(), target="cz", device=device, pulses=2, time_limit=0.3)
    assert found.steps == (1, 1)


def test_a_drive_that_misses_the_states_is_refused():
    system = cp.System(drive=np.diag([0, 0, 1], 1), states=[0, 1])
    with pytest.raises(cp.CompulseError, match="couples no level"):
        cp.design(cp.Window(0.02), device=cp.Device(system=system), waveform=True)


def test_a_decaying_transmon_may_be_tried_past_the_levels_of_a_users_system():
    device = cp.Device(rabi="100MHz", anharmonicity="-1MHz", t1="50us")
    problem = Problem(cp.Window(), cp.Target("x"), 1e-4, model=Model(device))
    assert design_levels(problem, 3.0, rough=False) == 16
