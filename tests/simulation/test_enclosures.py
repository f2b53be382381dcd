"""Section 9 of docs/proof.md, against solvers that share nothing with it."""

import math
from dataclasses import replace

import numpy as np
import pytest
import reference
from device_reference import Bench, infidelities, random_device
from numpy.polynomial import Chebyshev
from qutip_reference import channel

import compulse as cp
from compulse._model.error_kinds import KINDS, PAPER_ERRORS
from compulse._model.targets import residuals_of
from compulse._systems import distortion, integration, panels
from compulse._systems.integrated import IntegratedSystem

TRANSMON = cp.Device(rabi="60MHz", anharmonicity="-300MHz", t1="80us")
MANUAL = cp.Device(
    pi_time="40ns", shape="drag", dead_time="4ns", t1="80us", t2="60us", anharmonicity="-250MHz"
)
SOLVER = 2e-12  # what the reference itself may be off by


def enclosure(run, target, **errors):
    return run.enclosure(cp.Target(target), {k: np.asarray(e, float) for k, e in errors.items()})


def random_case(seed):
    rng = np.random.default_rng(seed)
    device, sequence = random_device(rng), reference.random_sequence(rng, 3)
    used = [key for key in KINDS if key in PAPER_ERRORS or rng.random() < 0.4]
    return sequence, device, {key: rng.uniform(-0.1, 0.1) for key in used}


def test_the_check_value_is_enclosed_and_qutip_agrees():
    pulse, errors = cp.PulseSequence([0]), {"area_error": 0.02, "detuning": 1 / 60}
    low, high = enclosure(IntegratedSystem(pulse, TRANSMON), "x", **errors)
    assert low == pytest.approx(2.963454e-2, abs=5e-9) and 0 < high - low < 1e-10
    block, x = channel(pulse, TRANSMON, **errors)[:2, :2, :2, :2], np.eye(2)[::-1]
    assert low == pytest.approx(1 - np.einsum("ik,jl,ijkl->", x, x, block).real / 4, abs=1e-9)


@pytest.mark.parametrize("seed", range(16))
def test_random_devices_are_enclosed_closely(seed):
    sequence, device, errors = random_case(seed)
    run = IntegratedSystem(sequence, device)
    for target, true in infidelities(Bench(sequence, device).channel(**errors)).items():
        low, high = enclosure(run, target, **errors)
        if target.startswith("population"):
            low, high = np.maximum((low, high), enclosure(run, "contained", **errors))
        assert low - SOLVER <= true <= high + SOLVER and high - low < 3e-8


@pytest.fixture
def coarsely(monkeypatch):
    """Sets a tolerance so loose that what it lets through shows."""
    caches = (panels.shape_panels, distortion._normal_density)
    for cache in caches:
        cache.cache_clear()
    yield monkeypatch.setattr
    for cache in caches:
        cache.cache_clear()


@pytest.mark.parametrize(
    ("module", "name", "tolerance", "keys"),
    [
        (panels, "TOLERANCE", 1e-3, {"shape": "sech:4"}),
        (panels, "TOLERANCE", 1e-4, {"bandwidth": "200MHz"}),
        (distortion, "_ERROR", 0.03, {"shape": "sin2", "amplifier": [(0.3, 0.3), (1, 0.7)]}),
    ],
)
def test_a_coarse_drive_is_still_enclosed(coarsely, module, name, tolerance, keys):
    coarsely(module, name, tolerance)
    coarsely(distortion, "_CLEAR", 1.0)  # so that kinks stay inside panels
    sequence, device = cp.PulseSequence([0, 0.6], [1, 0.5]), cp.Device(pi_time="20ns", **keys)
    true = infidelities(Bench(sequence, device).channel(detuning=0.3))["transfer"]
    low, high = enclosure(IntegratedSystem(sequence, device), "transfer", detuning=0.3)
    assert low < true < high < low + 0.5
    assert abs(cp.simulate(sequence, device=device, detuning=0.3).infidelity - true) > 10 * SOLVER


@pytest.mark.parametrize(("tolerance", "width"), [(integration._TOLERANCE, 2e-9), (1e-5, 2e-2)])
def test_interpolated_pulses_are_enclosed(coarsely, tolerance, width):
    coarsely(integration, "_TOLERANCE", tolerance)
    sequence, alphas, deltas = (
        cp.get("B3"),
        np.linspace(-0.2, 0.2, 40),
        np.linspace(-0.05, 0.05, 30),
    )
    low, high = enclosure(
        IntegratedSystem(sequence, MANUAL), "transfer", area_error=alphas[:, None], detuning=deltas
    )
    assert (high - low).max() < width
    bench = Bench(sequence, MANUAL)
    for i, j in ((0, 29), (17, 8)):
        true = infidelities(bench.channel(area_error=alphas[i], detuning=deltas[j]))["transfer"]
        assert low[i, j] - SOLVER <= true <= high[i, j] + SOLVER


def test_without_decay_a_tiny_infidelity_keeps_its_digits():
    ideal = cp.infidelity(sequence := cp.get("BB1", target="x"), area_error=3e-3)
    low, high = enclosure(
        IntegratedSystem(sequence, cp.Device(shape="gaussian")), "x", area_error=3e-3
    )
    assert 0.99 * ideal < low < ideal < high < 1.01 * ideal < 1e-13


def test_a_long_wait_is_enclosed():
    device = cp.Device(pi_time="50ns", t1="1ms")
    left = 1 - infidelities(Bench(cp.PulseSequence([0]), device).channel())["transfer"]
    low, high = enclosure(
        IntegratedSystem(cp.PulseSequence([0], gaps=[0, 2e4]), device), "transfer", detuning=0
    )
    assert low <= 1 - left / math.e <= high < low + 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_derivatives_stay_within_the_growths(seed):
    sequence, device, errors = random_case(seed)
    run, target = IntegratedSystem(sequence, device), cp.Target("rotation:0.7@0.2")
    box = {key: (error - 0.05, error + 0.05) for key, error in errors.items()}
    for key, rate in zip(box, run.derivative_bounds(residuals_of(target), box), strict=True):

        def along(values, key=key):
            return run.infidelity(
                target, {k: np.array([e]) for k, e in errors.items()} | {key: values}
            )

        fit = Chebyshev.interpolate(along, 14, box[key])
        for order in (1, 2, 3):
            bound = math.factorial(order) * math.exp(rate.times(2).log_taylor(order))
            assert abs(fit.deriv(order)(errors[key])) <= bound


def test_the_growths_are_the_norms_of_the_hamiltonian():
    box, residuals = {"area_error": (0, 0), "detuning": (0, 0)}, residuals_of(cp.Target())
    pulse = cp.PulseSequence([0], gaps=[0, 2])
    two, three = (
        IntegratedSystem(pulse, device).derivative_bounds(residuals, box)
        for device in (replace(TRANSMON, anharmonicity=None), TRANSMON)
    )
    ladder = np.diag([1, math.sqrt(2)], 1)
    norm = np.linalg.norm(ladder + ladder.T, 2)
    assert [rate.slope for rate in two] == pytest.approx([math.pi / 2, 3 * math.pi / 2])
    assert [rate.slope for rate in three] == pytest.approx([norm * math.pi / 2, 3 * math.pi])
