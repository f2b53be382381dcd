"""Levenberg-Marquardt within bounds, on the cost of a train, a waveform or an open system.

Each supplies `cost`, which gives the cost and the objective at x, and `hessian`, which then fills
in the second-order model there and returns the power of the cost that it has modelled.
"""

import math
from typing import NamedTuple

from compulse._kernels.arrays import Reals
from compulse._kernels.compile import by_class, callee, kernel
from compulse._kernels.fit import Pulses, cost_of_pulses, hessian_of_pulses
from compulse._kernels.lanes import WIDTH, load, store
from compulse._kernels.open_system import OpenSystem, cost_of_open_system, hessian_of_open_system
from compulse._kernels.waves import Steps, cost_of_steps, hessian_of_steps

# Rows of `bounds`. The parameters times their `USE` may sum to the budget at most.
LOWER, UPPER, USE = range(3)
# Rows of `vectors`.
_TRIAL, _STEP, _PINNED, _PIN = range(4)
VECTORS = 4

_STIFF = 1e9
_CHECK_EVERY = 4

CostData = Pulses | Steps | OpenSystem
_cost = by_class({Pulses: cost_of_pulses, Steps: cost_of_steps, OpenSystem: cost_of_open_system})
_hessian = by_class(
    {Pulses: hessian_of_pulses, Steps: hessian_of_steps, OpenSystem: hessian_of_open_system}
)


class Solver(NamedTuple):
    """The bounds of a descent, and room for its linear algebra."""

    bounds: Reals
    budget: float
    may_be_saddle: bool  # the model has second derivatives, and not only JᵀJ
    normal: Reals  # the upper triangle of [J r]ᵀ [J r], its rows padded to whole vectors
    system: Reals  # the same, damped and then eliminated
    vectors: Reals


@callee
def _eliminate(system: Reals, n: int, step: Reals, is_checked: bool) -> bool:
    """Solve the symmetric system whose right side is column `n`, from its upper triangle.

    Overwrite it and fill `step`. If it `is_checked`, return False unless it is positive definite.
    """
    stride = system.shape[1]
    for i in range(n):
        if is_checked and not system[i, i] > 0:
            return False
        inverse = 1.0 / system[i, i]
        for j in range(i + 1, n):
            ratio = system[i, j] * inverse
            for k in range(j - j % WIDTH, n + 1, WIDTH):
                reduced = load(system, j * stride + k) - ratio * load(system, i * stride + k)
                store(system, j * stride + k, reduced)
    for i in range(n - 1, -1, -1):
        rest = system[i, n]
        for j in range(n - 1, i, -1):
            rest -= system[i, j] * step[j]
        step[i] = rest / system[i, i]
    return True


@callee
def _propose(solver: Solver, x: Reals, damping: float, power: float) -> bool:
    """Set the trial point. Parameters that would leave their bounds are pinned there."""
    bounds, budget, may_be_saddle, normal, system, vectors = solver
    n, stride = len(x), system.shape[1]
    trial, step, pinned, pin = vectors[_TRIAL], vectors[_STEP], vectors[_PINNED], vectors[_PIN]
    size, used = 1e-300, 0.0
    for i in range(n):
        size += abs(normal[i, i]) / n
        used += bounds[USE, i] * x[i]
        pinned[i] = x[i] == bounds[LOWER if normal[i, n] > 0 else UPPER, i]
        pin[i] = 0.0
    gain, capped = 1.0, False
    for attempt in range(5):
        for i in range(n):
            for k in range(i - i % WIDTH, n + 1, WIDTH):
                store(system, i * stride + k, load(normal, i * stride + k))
            system[i, i] += size * (damping + _STIFF * pinned[i])
            system[i, n] = size * _STIFF * pinned[i] * pin[i] - gain * normal[i, n]
            if capped:
                system[i, n] += 1e3 * size * bounds[USE, i] * (budget - used)
                for k in range(i, n):
                    system[i, k] += 1e3 * size * bounds[USE, i] * bounds[USE, k]
        if not _eliminate(system, n, step, may_be_saddle):
            return False
        if attempt == 0 and power > 1:
            # Newton's step for the power mean is that for Σ I^p, only longer.
            slope = 0.0
            for i in range(n):
                slope += normal[i, n] * step[i]
            gain = 1 / max(1 + (1 - 1 / (2 * power - 1)) * slope / normal[n, n], 0.5 / power)
            for i in range(n):
                step[i] *= gain
        settled, wanted = True, 0.0
        for i in range(n):
            free = x[i] + (pin[i] if pinned[i] else step[i])
            trial[i] = min(max(free, bounds[LOWER, i]), bounds[UPPER, i])
            wanted += bounds[USE, i] * trial[i]
            if not pinned[i] and trial[i] != free:
                pinned[i], pin[i], settled = 1.0, trial[i] - x[i], False
        if wanted > budget:
            settled, capped = settled and capped, True
            for i in range(n):
                if bounds[USE, i]:
                    trial[i] *= budget / wanted
        if settled:
            break
    return True


@kernel
def descend(
    data: CostData,
    solver: Solver,
    starts: Reals,
    log2_p: int,
    iterations: int,
    tolerance: float,
    cutoff: float,
    costs: Reals,
) -> None:
    """Improve each row of `starts` in place, and put its cost and its objective in `costs`.

    A run ends once a few steps gain less than `tolerance` in log cost, or far too little to
    bring it down to `cutoff`. With an infinite tolerance it only takes the cost.
    """
    n, trial = starts.shape[1], solver.vectors[_TRIAL]
    for start in range(len(starts)):
        x = starts[start]
        for i in range(n):
            trial[i] = x[i]
        cost = worst = checked = math.inf
        power = 1.0
        damping, accepted = 1e-2 if log2_p == 0 else 1e-4, 0
        for _ in range(iterations + 1):
            reached, peak = _cost(data, trial[:n], log2_p)
            if reached < cost:
                cost, worst, damping = reached, peak, max(0.25 * damping, 1e-15)
                for i in range(n):
                    x[i] = trial[i]
                if accepted % _CHECK_EVERY == 0:
                    gained, checked = math.log(checked / cost), cost
                    if gained <= tolerance or 30 * gained < math.log(cost / cutoff):
                        break
                power = _hessian(data, x, log2_p, accepted, solver.normal)
                accepted += 1
            else:
                damping *= 6
                if damping > 1e4:
                    break
            while not _propose(solver, x, damping, power) and damping <= 1e4:
                damping = max(4 * damping, 1e-10)
        costs[start, 0], costs[start, 1] = cost, worst
