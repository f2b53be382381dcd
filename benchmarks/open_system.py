"""A 101 × 101 map of 13 Gaussian pulses with T1 and T2, against QuTiP, each on one core.

QuTiP is timed on a sample of the points, with the fastest of its integrators and tolerances
that stays within 1e-7 of compulse. compulse keeps its own tolerance, which is tighter.
"""

import cmath
import math
import time
from itertools import product

import numpy as np
import qutip

import compulse as cp
from compulse._kernels.threads import serial
from compulse._simulation.evaluate import device_infidelity

SEQUENCE = cp.get("Phi13b")
DEVICE = cp.Device(pi_time="50ns", shape="gaussian:3", t1="20us", t2="15us")
ACCURACY = 1e-7
SIDE = 101
SAMPLE = 12


def qutip_infidelity(point, options):
    """Time is in π times. One solver serves all the pulses."""
    area_error, phase_error, detuning = point
    peak, edge = 2 * math.pi * DEVICE.rabi * DEVICE.pi_time, math.exp(-4.5)
    size = peak * (1 + area_error) / (2 * (1 - edge))
    drives = [size * cmath.exp(1j * math.pi * p * (1 + phase_error)) for p in SEQUENCE.phases]

    def drive(t):
        return drives[min(int(t), len(drives) - 1)] * (math.exp(-18 * (t % 1 - 0.5) ** 2) - edge)

    lower = qutip.QobjEvo([[qutip.destroy(2), drive]])
    decay = DEVICE.pi_time / DEVICE.t1
    dephasing = DEVICE.pi_time / DEVICE.t2 - decay / 2
    solver = qutip.MESolver(
        lower + lower.dag() + peak * detuning / 2 * qutip.sigmaz(),
        [math.sqrt(decay) * qutip.destroy(2), math.sqrt(dephasing / 2) * qutip.sigmaz()],
        options=options,
    )
    final = solver.run(qutip.fock_dm(2, 0), np.arange(len(drives) + 1.0)).final_state
    return final[0, 0].real


def qutip_seconds_per_point(points, expected):
    best = math.inf
    for method in ("adams", "dop853", "vern7", "vern9"):
        for tolerance in 10.0 ** -np.arange(6, 13):
            options = {"method": method, "atol": tolerance, "rtol": tolerance, "nsteps": 10**6}
            options |= {"store_states": False, "store_final_state": True}
            start = time.process_time()
            found = [qutip_infidelity(point, options) for point in points]
            seconds = time.process_time() - start
            if np.abs(found - expected).max() < ACCURACY:
                best = min(best, seconds / len(points))
                break
    assert best < math.inf, "QuTiP and compulse disagree"
    return best


def measure() -> list[tuple[str, str]]:
    area, other = np.linspace(-0.3, 0.3, SIDE)[:, None], np.linspace(-0.1, 0.1, SIDE)
    picks = np.random.default_rng(0).choice(SIDE**2, SAMPLE, replace=False)
    rows = []
    for name, errors in (("α × ε", (area, other, 0.0)), ("α × δ", (area, 0.0, other))):
        ours = math.inf
        for _ in range(5):
            start = time.process_time()
            with serial():
                grid = device_infidelity(SEQUENCE, DEVICE, *errors)
            ours = min(ours, time.process_time() - start)
        points = list(product(*map(np.ravel, errors)))
        theirs = SIDE**2 * qutip_seconds_per_point([points[k] for k in picks], grid.flat[picks])
        figure = f"{1e3 * ours:.0f} ms; QuTiP {theirs:.0f} s; {theirs / ours:,.0f}× faster"
        rows.append((f"{SIDE} × {SIDE} map over {name}, 13 Gaussian pulses with T1 and T2", figure))
    return rows
