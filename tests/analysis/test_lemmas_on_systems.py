"""The rates and the enclosures of docs/proof.md's section 9, on random systems."""

import math

import mpmath
import numpy as np
import pytest
from analysis.plain_system import Aim, Matrices, SystemBench
from analysis.test_no_false_bound_on_systems import (
    RABI,
    as_system,
    qubit_gate,
    random_case,
    random_matrices,
    reaches,
)
from numpy.polynomial import chebyshev

import compulse as cp
from compulse._systems.integrated import IntegratedSystem
from compulse._systems.system import derivative_bounds_of_f

DEGREE = 23


def share_of_rate(sequence, device, bench, aim, key, others):
    """Return by how much the rate of `key` could be scaled before a derivative passed its bound.

    A Chebyshev coefficient of order n is 2 (w/2)^n / n! times that derivative somewhere.
    """
    system = IntegratedSystem(sequence, device, 0)
    box = {key: (0.0, 0.0)} | {name: (x, x) for name, x in others.items() if name != key}
    rate = derivative_bounds_of_f(system, sequence.target, box)[0]
    half, nodes = 6 / max(rate.slope + 3 * rate.bend, 0.1), chebyshev.chebpts1(DEGREE + 1)
    signed = aim._replace(population=None)
    values = bench.infidelity(signed, others | {key: half * nodes})
    sizes = abs(chebyshev.chebfit(nodes, values, DEGREE)) - 1e-13
    if not rate.slope:
        assert sizes[1:].max() < 0
        return 0.0
    orders = [n for n in range(1, DEGREE + 1) if sizes[n] > 0]
    logs = ((math.log(sizes[n]) - rate.log_interpolation_error(half, n - 1)) / n for n in orders)
    return math.exp(max(logs, default=-math.inf))


@pytest.mark.filterwarnings("ignore::compulse.CompulseWarning")
def test_no_derivative_passes_its_bound():
    shares = {}
    for seed in range(30):
        rng = np.random.default_rng(seed)
        case = random_case(rng, form=["flat", "steps"][seed % 3 == 0])
        if case.bench.generators.shape[1] > 16:
            continue
        reach = reaches(case)
        others = {key: rng.uniform(-x, x) for key, x in reach.items() if rng.random() < 0.2}
        for key in reach if "bragg" not in case.notes else ():
            shares.setdefault(key, []).append(share_of_rate(*case[:4], key, others))
    assert all(0.4 < max(found) <= 1 for found in shares.values())


@pytest.mark.parametrize("has_charge", [True, False])
@pytest.mark.parametrize("key", ["area_error", "detuning", "error_field", "phase_error"])
def test_a_large_spin_nearly_reaches_each_rate(key, has_charge):
    """The two ends of a spin 2 beat at the whole spread of an operator."""
    m, unit = np.arange(2.0, -3, -1), np.eye(5)
    drive = np.diag(np.sqrt(6 - m[1:] * (m[1:] + 1)), 1)
    matrices = Matrices(0 * unit, drive, np.diag(m / 2), unit[[0, 4]], {"field": np.diag(3 * m)})
    if not has_charge:
        matrices = matrices._replace(drift=1e-3 * (drive + drive.T))
    start = (unit[0] + unit[4]) / math.sqrt(2)
    pulses = {"phases": [0], "areas": [0.01], "gaps": [0, 1]}
    if key == "area_error":
        pulses = {"phases": [0]}
        start = np.linalg.eigh(drive + drive.T)[1][:, [0, 4]].sum(axis=1) / math.sqrt(2)
    elif key == "phase_error":
        pulses = {"phases": [1]}
    sequence = cp.PulseSequence(**pulses, target=cp.Target(start=start, end=start))
    device = cp.Device(rabi=RABI, system=as_system(matrices))
    bench, aim = SystemBench(sequence, device, matrices), Aim(start[None], start[None])
    # With no charge, the drive's norm is bounded over all phases.
    least = 0.85 if has_charge else {"area_error": 0.6, "phase_error": 0.35}.get(key, 0.85)
    assert least < share_of_rate(sequence, device, bench, aim, key, {}) <= 1


def exact_infidelity(matrices, pulses, gate, errors):
    """Return the gate's infidelity in 30 digits, for the matrices as the package stores them."""
    system, mp = as_system(matrices), mpmath.mp
    drive, detuning, states = (
        mp.matrix(a.tolist()) for a in (system.drive, system.detuning, system.states)
    )
    jumps = [mp.matrix(jump.tolist()) / mp.sqrt(2 * mp.pi * RABI) for jump in system.jumps]
    still, unit = mp.matrix(system.drift.tolist()) / RABI, mp.eye(size := len(matrices.drift))
    for name, matrix in system.errors.items():
        still += mp.matrix(matrix.tolist()) * errors[f"error_{name}"] / RABI
    for jump in jumps:
        still -= 0.5j * jump.H * jump

    def kron(a, b):
        return mp.matrix(np.kron(np.array(a.tolist()), np.array(b.conjugate().tolist())).tolist())

    total = mp.eye(size**2 if jumps else size)
    for phase, area in zip(pulses.phases, pulses.areas, strict=True):
        w = (1 + mp.mpf(errors["area_error"])) * mp.expjpi(
            phase * (1 + mp.mpf(errors["phase_error"]))
        )
        step = -1j * (
            still + errors["detuning"] * detuning + (w * drive + mp.conj(w) * drive.H) / 2
        )
        if jumps:
            step = sum((kron(jump, jump) for jump in jumps), kron(step, unit) + kron(unit, step))
        total = mp.expm(step * mp.pi * area) * total
    starts, ends = states.T, states.T * mp.matrix(gate.tolist())
    block = kron(ends, ends).H * total * kron(starts, starts) if jumps else ends.H * total * starts
    trace = sum(block[k, k] for k in range(block.rows))
    return 1 - (trace.real if jumps else abs(trace) ** 2) / 4


@pytest.mark.parametrize("follows_states", [True, False])
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5, 8])
def test_an_enclosure_holds_the_exact_figure(seed, follows_states, monkeypatch):
    rng = np.random.default_rng(seed)
    decay = ["none", "sink", "returns"][seed % 3]
    matrices = random_matrices(rng, decay, 5 if decay == "none" else 3)
    matrices = matrices._replace(states=matrices.states[:2])
    # Each of these cancels in Lindblad's equation, but its rounding would not.
    if seed == 5:
        matrices = matrices._replace(detuning=matrices.detuning + 1e10 * np.eye(3))
    if seed == 8:
        matrices = matrices._replace(jumps=(*matrices.jumps, 1e4 * np.eye(3)))
    pulses = cp.PulseSequence(rng.uniform(-1, 1, 2), rng.uniform(0.3, 1, 2), target="x")
    keys = ["area_error", "phase_error", "detuning", *(f"error_{name}" for name in matrices.errors)]
    errors = {key: rng.uniform(-0.2, 0.2) for key in keys}
    monkeypatch.setattr(IntegratedSystem, "_follows_states", follows_states)
    system = IntegratedSystem(pulses, cp.Device(rabi=RABI, system=as_system(matrices)))
    low, high = map(
        float, system.enclosure(pulses.target, {k: np.array(x) for k, x in errors.items()})
    )
    with mpmath.workdps(30):
        exact = exact_infidelity(matrices, pulses, qubit_gate(1, 0).round(), errors)
    assert low < exact < high < low + (1e-3 if seed == 8 else 1e-9)
