from dataclasses import replace

import numpy as np
import pytest
import qutip
import reference
from consumers import RICH, TURNING, T

import compulse as cp
from compulse._model.point import read_point
from compulse._proof.ladder import device_infidelity


def solved(hamiltonian, times):
    options = {"atol": 1e-14, "rtol": 1e-14, "nsteps": 10**6}
    return qutip.propagator(hamiltonian, times, options=options)[-1].full()


def test_the_solver_sees_steps_and_not_splines():
    a = solved(*cp.to_qutip(T, detuning=0.13))[0, 0]
    assert a == pytest.approx(0.55097021 + 0.42591746j, abs=1e-8)


@pytest.mark.parametrize("pi_time", [None, 50e-9, 2e-9])
def test_every_error_and_column(pi_time):
    """Steps of a few nanoseconds are unequal too."""
    errors = {"area_error": 0.1, "phase_error": -0.05, "detuning": 0.13}
    hamiltonian, times = cp.to_qutip(RICH, **errors, pi_time=pi_time)
    assert times[-1] == pytest.approx(RICH.duration * (pi_time or 1))
    assert abs(solved(hamiltonian, times) - reference.propagator(RICH, **errors)).max() < 1e-9


def test_a_wait_keeps_its_z_rotation():
    assert abs(solved(*cp.to_qutip(TURNING)) - reference.propagator(TURNING)).max() < 1e-9


@pytest.mark.parametrize("dead_time", ["200ns", "100us"])
def test_the_manuals_options_step_over_no_pulse(dead_time):
    device = cp.Device(rabi="10MHz", dead_time=dead_time)
    hamiltonian, times = cp.to_qutip("B3", area_error=0.1, device=device)
    options = {"max_step": np.diff(times).min() / 2, "nsteps": 10**7}
    final = qutip.sesolve(hamiltonian, qutip.basis(2, 0), times, options=options).states[-1]
    assert abs(final.full()[1, 0]) ** 2 == pytest.approx(0.999985, abs=1e-6)


def test_a_mixer_and_a_detuning_in_hertz():
    errors = {"phase_curvature": 0.02, "iq_gain_error": "3%", "iq_skew_error": "4deg"}
    errors |= {"area_error": 0.1, "phase_error": 0.05, "detuning": "1.3MHz"}
    expected = [0.26647641 - 0.04499805j, 0.30716279 + 0.91247823j]
    assert solved(*cp.to_qutip(T, rabi="10MHz", **errors))[0] == pytest.approx(expected, abs=1e-8)


def test_compression_follows_the_shape():
    a = solved(*cp.to_qutip("single", device=cp.Device(shape="sin2"), compression=0.1))[0, 0]
    assert a == pytest.approx(np.sin(np.pi / 2 * 0.1 * 5 / 8), rel=1e-3)


@pytest.mark.parametrize(
    "lab",
    [
        {"shape": "sin2", "drag": 0.5, "anharmonicity": "-250MHz"},
        {"bandwidth": "80MHz", "iq_gain": "3%", "iq_offset": (0.01, 0), "dead_time": "3ns"},
        {"t1": "2us", "t2": "1us"},
    ],
)
def test_the_documents_device_is_in_the_generator(lab):
    window = cp.Window((0.05, 0.05), (0.02, 0.02), (0.01, 0.01))
    proof = cp.certify("B3", window, device=cp.Device(pi_time="24ns", **lab))
    document = replace(cp.get("B3"), certificate=proof)
    errors = {"area_error": 0.05, "phase_error": 0.02, "detuning": 0.01}
    generator, times = cp.to_qutip(document, **errors)
    options = {"max_step": np.diff(times).min() / 2, "nsteps": 10**7, "atol": 1e-11, "rtol": 1e-9}
    start = qutip.fock_dm(proof.levels, 0) if generator.issuper else qutip.basis(generator.shape[0])
    final = qutip.mesolve(generator, start, times[[0, -1]], options=options).states[-1]
    left = 1 - qutip.expect(qutip.fock_dm(final.shape[0], 1), final)
    assert left == pytest.approx(proof.upper, rel=0.01)
    flat = solved(*cp.to_qutip(document, **errors, on_device=False))
    assert abs(flat - reference.propagator(cp.get("B3"), **errors)).max() < 1e-9


def test_noise_is_refused():
    with pytest.raises(cp.CompulseError, match="on_device=False"):
        cp.to_qutip("B3", device=cp.Device(area_jitter="1%"))


def simulated(sequence, device, **errors):
    return float(device_infidelity(sequence, device, read_point(errors, device.rabi)._asdict()))


def evolved(generator, times, start):
    options = {"atol": 1e-11, "rtol": 1e-11, "nsteps": 10**6, "max_step": np.diff(times).min() / 2}
    return qutip.mesolve(generator, start, times, options=options).states[-1]


@pytest.mark.parametrize("lifetimes", [{}, {"t1": "20us"}, {"t1": "20us", "t2": "10us"}])
def test_two_atoms_with_their_own_errors_and_loss(lifetimes):
    lab = cp.Device(rabi="1MHz", system="rydberg:blockade=20MHz", **lifetimes)
    errors = {"area_error": 0.1, "detuning": 0.13, "errors": {"doppler": "30kHz", "doppler_2": 0.1}}
    gate = replace(T, target=cp.Target("cz", z_rotation=0.25))
    generator, times = cp.to_qutip(gate, device=lab, **errors)
    levels, u = 10 if lifetimes else 9, np.exp(0.25j * np.pi)
    start, end = (qutip.Qobj(np.pad(v, (0, levels - 4)) / 2) for v in ([1] * 4, [1, u, u, -(u**2)]))
    final = evolved(generator, times, start.proj())
    expected = simulated(gate, lab, **errors)
    assert final.tr() == pytest.approx(1)
    assert 1 - qutip.expect(end.proj(), final) == pytest.approx(expected, abs=1e-7)


def test_a_bragg_ladder():
    lab = cp.Device(rabi="8kHz", system="bragg:order=2,recoil=1kHz")
    errors = {"area_error": 0.1, "detuning": 0.13, "errors": {"momentum": 0.1}}
    missed = 1 - abs(solved(*cp.to_qutip(T, device=lab, **errors))[2, 0]) ** 2
    assert missed == pytest.approx(simulated(T, lab, **errors), abs=1e-8)
    assert missed == pytest.approx(0.7006388, rel=0.01)


def test_a_users_system_keeps_its_levels_with_jumps_and_no_charge():
    """Level 0 is only a sink."""
    random = np.random.default_rng(3)
    drift, drive, own, jump = np.pad(
        random.normal(size=(4, 3, 3, 2)) @ [1, 1j], ((0, 0), (1, 0), (1, 0))
    )
    system = cp.System(
        drift=1e5 * (drift + drift.conj().T),
        drive=drive,
        detuning=np.diag([0, 0.5, -0.5, 2]),
        errors={"field": 1e5 * (own + own.conj().T)},
        jumps=[100 * jump, 300 * np.eye(4, k=3)],
        states=[2, 1],
    )
    errors = {"phase_error": 0.05, "detuning": 0.1, "errors": {"field": 0.3}}
    asked = {"device": cp.Device(rabi="1MHz", system=system), **errors}
    final = evolved(*cp.to_qutip(RICH, **asked), qutip.fock_dm(4, 2))
    expected = simulated(cp.get(RICH, target="transfer"), **asked)
    assert 1 - final[1, 1].real == pytest.approx(expected, abs=1e-8)


def test_an_error_that_the_system_lacks_is_refused():
    with pytest.raises(cp.CompulseError, match="no error 'field'"):
        cp.to_qutip("B3", errors={"field": 0.1})
