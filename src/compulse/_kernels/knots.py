"""A waveform's steps as blends of two knots each, and the barriers on its rise time and energy."""

import math
from typing import NamedTuple

from compulse._kernels.arrays import Integers, Reals
from compulse._kernels.compile import callee, inline, kernel

PHASE, AMPLITUDE = range(2)
# Under this slack, in units of the barrier's height, a parabola takes over from the logarithm.
_EDGE = 0.05


class Knots(NamedTuple):
    """How steps follow from knots, each of `width` parameters: a phase and perhaps an amplitude."""

    first: Integers  # [step]: where the parameters of the knot before it start
    weights: Reals  # [step, control, side]
    fixed: Reals  # [control, step]: what is added to the blend
    width: int
    mirrored_from: int  # the first step that runs back through the knots
    slew: float  # the most that the complex drive may change in a step
    barrier: float  # its height for each step, as a share of the cost; 0 for none
    controls: Reals  # [control, step]: what `expand` made last
    most_energy: float = math.inf  # of the summed squares of the amplitudes
    energy_barrier: float = 0.0  # its height, as a share of the cost
    energy_price: float = 0.0  # the share of the cost that a unit of that sum adds


@callee
def expand(knots: Knots, x: Reals) -> None:
    """Set each step's phase and amplitude in `knots.controls` from the parameters `x`."""
    for k in range(len(knots.first)):
        for control in range(2):
            value = knots.fixed[control, k]
            for side in range(2):
                if knots.weights[k, control, side]:
                    value += (
                        knots.weights[k, control, side]
                        * x[knots.first[k] + side * knots.width + control]
                    )
            knots.controls[control, k] = value


@kernel
def expand_all(knots: Knots, x: Reals) -> None:
    """Run `expand` from Python."""
    expand(knots, x)


@inline
def add_gradient(knots: Knots, k: int, control: int, value: float, normal: Reals, n: int) -> None:
    """Add a derivative in a control of step k to those in its knots' parameters."""
    for side in range(2):
        if knots.weights[k, control, side]:
            normal[knots.first[k] + side * knots.width + control, n] += (
                knots.weights[k, control, side] * value
            )


@callee
def add_hessian(
    knots: Knots, k: int, control: int, other: int, its: int, value: float, normal: Reals
) -> None:
    """Add a second derivative in a control of step k and `its` control of an `other` step."""
    for side in range(2):
        for far in range(2):
            weight = knots.weights[k, control, side] * knots.weights[other, its, far]
            if weight:
                i = knots.first[k] + side * knots.width + control
                j = knots.first[other] + far * knots.width + its
                normal[min(i, j), max(i, j)] += (2 if i == j else 1) * weight * value


@inline
def _wall(slack: float, height: float) -> tuple[float, float, float]:
    """Return a barrier that rises as its slack runs out, and two derivatives in what uses it up."""
    edge = max(slack, _EDGE * height)
    past = 1 - slack / edge
    value = past + past * past / 2 - math.log(edge)
    return height * value, height * (1 + past) / edge, height / edge**2


@inline
def _barrier(knots: Knots, k: int) -> tuple[float, float, float, float, float]:
    """Return the barrier into step k, its two derivatives in |Δw|², and cos and sin of the turn."""
    phases, amplitudes, height = knots.controls[PHASE], knots.controls[AMPLITUDE], knots.barrier
    turn, unit = math.pi * (phases[k] - phases[k - 1]), knots.slew**-2
    cos, sin, u, v = math.cos(turn), math.sin(turn), amplitudes[k], amplitudes[k - 1]
    value, first, second = _wall(1 - (u * u + v * v - 2 * u * v * cos) * unit, height)
    return value, unit * first, unit * unit * second, cos, sin


@inline
def _energy_terms(knots: Knots) -> tuple[float, float, float]:
    """Return what the energy adds to the cost, and its two derivatives in the energy."""
    energy = 0.0
    for k in range(len(knots.first)):
        energy += knots.controls[AMPLITUDE, k] ** 2
    if not knots.energy_barrier:
        return knots.energy_price * energy, knots.energy_price, 0.0
    unit = 1 / knots.most_energy
    value, first, second = _wall(1 - energy * unit, knots.energy_barrier)
    return value, unit * first, unit * unit * second


@callee
def penalty(knots: Knots) -> float:
    """Return the share that the rise time's barriers and the energy add to the cost."""
    value = _energy_terms(knots)[0] if knots.energy_barrier or knots.energy_price else 0.0
    for k in range(1, len(knots.first) if knots.barrier else 0):
        value += _barrier(knots, k)[0]
    return value


@callee
def _add_energy_derivatives(knots: Knots, scale: float, normal: Reals, n: int) -> None:
    """Add `scale` times the energy's gradient and Hessian. Row n of `normal` is scratch."""
    _, first, second = _energy_terms(knots)
    for i in range(n):
        normal[n, i] = 0.0
    for k in range(len(knots.first)):
        add_hessian(knots, k, AMPLITUDE, k, AMPLITUDE, scale * first, normal)
        for side in range(2):
            if knots.weights[k, AMPLITUDE, side]:
                slope = 2 * knots.weights[k, AMPLITUDE, side] * knots.controls[AMPLITUDE, k]
                normal[n, knots.first[k] + side * knots.width + AMPLITUDE] += slope
    for i in range(n):
        normal[i, n] += scale * first * normal[n, i]
        for j in range(i, n if second and normal[n, i] else i):
            normal[i, j] += scale * second * normal[n, i] * normal[n, j]


@callee
def _add_barrier_derivatives(knots: Knots, scale: float, normal: Reals, n: int) -> None:
    """Add `scale` times the barrier's gradient, and the part of its Hessian that is convex."""
    for k in range(1, len(knots.first) if knots.barrier else 0):
        _, first, second, cos, sin = _barrier(knots, k)
        u, v = knots.controls[AMPLITUDE, k], knots.controls[AMPLITUDE, k - 1]
        # Δw, with step k - 1 along the real axis; and its derivatives in the four controls.
        x, y = u * cos - v, u * sin
        dx, dy = (0.0, -1.0, -math.pi * u * sin, cos), (-math.pi * v, 0.0, math.pi * u * cos, sin)
        for i in range(4):
            along = 2 * (x * dx[i] + y * dy[i])
            add_gradient(knots, k - 1 + i // 2, i % 2, scale * first * along, normal, n)
            for j in range(i, 4):
                value = second * along * 2 * (x * dx[j] + y * dy[j]) + 2 * first * (
                    dx[i] * dx[j] + dy[i] * dy[j]
                )
                add_hessian(
                    knots,
                    k - 1 + i // 2,
                    i % 2,
                    k - 1 + j // 2,
                    j % 2,
                    scale * value / (1 + (i == j)),
                    normal,
                )


@callee
def conclude(knots: Knots, whole: float, power: float, normal: Reals, n: int) -> None:
    """Turn the terms of Σ I^p, which is `whole`, into those of the cost with its barrier."""
    # The p-th root curves less along the gradient.
    for i in range(n if power > 1 else 0):
        along = 2 * (power - 1) * normal[i, n] / whole
        for j in range(i, n):
            normal[i, j] -= along * normal[j, n]
    scale = whole / 2 / (1 + penalty(knots))
    _add_barrier_derivatives(knots, scale, normal, n)
    if knots.energy_barrier or knots.energy_price:
        _add_energy_derivatives(knots, scale, normal, n)
