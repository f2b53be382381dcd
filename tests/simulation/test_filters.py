import warnings
from dataclasses import replace

import numpy as np
import pytest
import reference
from qutip_reference import curve
from reference import X, Y, Z
from scipy.integrate import solve_ivp

import compulse as cp


@pytest.mark.parametrize(("phases", "expected"), [([0], (1, 10 / 9)), ([0, 2 / 3, 0], (4, 34 / 9))])
def test_check_values(phases, expected):
    assert cp.filter_function(phases, [0, 0.5]) == pytest.approx(expected, rel=1e-12)


def test_with_a_device_frequencies_are_hertz():
    omega = 2 * np.pi * 1e7
    found = cp.filter_function([0], 5e6, device=cp.Device(rabi="10MHz"))
    assert found * omega**2 == pytest.approx(10 / 9)
    with pytest.raises(cp.CompulseError, match="look like hertz"):
        cp.filter_function([0], 5e6)


@pytest.mark.parametrize("seed", range(4))
def test_random_cases_agree_with_the_filter_functions_package(seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        package = pytest.importorskip("filter_functions")
    rng = np.random.default_rng(seed)
    sequence, (alpha, epsilon, delta) = reference.random_sequence(rng, 4), rng.uniform(-0.2, 0.2, 3)
    samples = np.array([0.3, 1, 0.6] if seed % 2 else [1.0])
    unit = np.pi / samples.mean()
    rows = [(unit * sequence.gaps[0], 0, delta)]
    for k, phase in enumerate(sequence.phases):
        size = sequence.amplitudes[k] * (1 + alpha) * np.exp(-1j * np.pi * phase * (1 + epsilon))
        length = unit * sequence.areas[k] / sequence.amplitudes[k] / len(samples)
        rows += [(length, size * s, delta + sequence.detunings[k]) for s in samples]
        rows.append((unit * sequence.gaps[k + 1], 0, delta))
    lengths, drive, shift = np.array(rows).T
    control = [[X / 2, drive.real, "x"], [Y / 2, drive.imag, "y"], [Z / 2, shift.real, "z"]]
    noise = [*control[:2], [Z / 2, np.ones(len(rows)), "z"]]
    omegas = np.concatenate(([0.0, 1.0], rng.uniform(0, 5, 30)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = (
            package.PulseSequence(control, noise, lengths.real).get_filter_function(omegas).real
        )
    for kind, doubled in (("detuning", theirs[2, 2]), ("amplitude", theirs[:2, :2].sum((0, 1)))):
        ours = cp.filter_function(
            sequence,
            omegas,
            noise=kind,
            device=cp.Device(shape=samples),
            area_error=alpha,
            phase_error=epsilon,
            detuning=delta,
        )
        assert ours == pytest.approx(doubled / 2, rel=1e-8)


@pytest.mark.parametrize("shape", ["gaussian:3", "sech:8", "sin2"])
@pytest.mark.parametrize("noise", ["detuning", "amplitude"])
def test_smooth_shapes_agree_with_direct_integration(shape, noise):
    device, height, omega = cp.Device(shape=shape), curve(shape), 0.7
    length = np.pi / np.mean(height((np.arange(100_000) + 0.5) / 100_000))

    def slope(t, state):
        unitary, drive = state[:4].reshape(2, 2), height(t / length) * X / 2
        seen = unitary.conj().T @ (drive if noise == "amplitude" else Z / 2) @ unitary
        parts = [np.exp(1j * omega * t) * np.trace(seen @ pauli) / 2 for pauli in (X, Y, Z)]
        return [*(-1j * (drive + 0.1 * Z) @ unitary).ravel(), *parts]

    start = np.array([1, 0, 0, 1, 0, 0, 0], complex)
    end = solve_ivp(slope, (0, length), start, "DOP853", rtol=1e-11, atol=1e-12).y[4:, -1]
    found = cp.filter_function([0], omega, noise=noise, device=device, detuning=0.2)
    assert found == pytest.approx(np.sum(np.abs(end) ** 2), rel=1e-6)


@pytest.mark.parametrize("target", ["transfer", "rotation:1@-2/3"])
def test_white_frequency_noise_equals_pure_dephasing(target):
    # A one-sided density S in Hz²/Hz makes coherence decay at the rate π² S.
    sequence, density = cp.PulseSequence([0, 2 / 3, 0], target=target), 10.0
    noisy = cp.Device(pi_time="50ns", detuning_spectrum=[(0, density), (2e10, density)])
    dephasing = cp.Device(pi_time="50ns", t2=1 / (np.pi**2 * density))
    expected = cp.simulate(sequence, device=dephasing).infidelity
    assert cp.simulate(sequence, device=noisy).infidelity == pytest.approx(expected, rel=1e-3)


def test_slow_noise_acts_like_a_random_static_error():
    # 1/f between two far-apart rows: the variance is f S ln(high / low).
    device = cp.Device(pi_time="50ns", amplitude_spectrum=[(1e-3, 1e-3), (1e3, 1e-9)])
    spread = np.sqrt(1e-6 * np.log(1e6))
    assert cp.simulate([0], device=device).infidelity == pytest.approx((np.pi * spread / 2) ** 2)
    half = cp.PulseSequence([0.3], [0.5], target="population:0.5")
    mean_size = np.sqrt(2 / np.pi) * np.pi / 4 * spread
    assert cp.simulate(half, device=device).infidelity == pytest.approx(mean_size)
    assert cp.simulate(replace(half, target="rotation:0.5@0.3"), device=device).infidelity < 1e-5


def test_a_spectrum_too_wide_to_resolve_is_refused():
    device = cp.Device(pi_time="1ms", detuning_spectrum=[(1, 1), (1e12, 1)])
    with pytest.raises(cp.CompulseError, match="lower frequency"):
        cp.simulate("B3", device=device)
