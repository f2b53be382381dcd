"""The drift past which a sequence beats the plain pulse on a device.

A drift is the window's ranges, scaled together from zero. Each of the two is judged at its worst
corner of that.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from compulse._kernels.arrays import Reals
from compulse._model.device import Device
from compulse._model.error_kinds import KINDS
from compulse._model.problem import Problem
from compulse._model.sequence import PulseSequence, physics
from compulse._model.targets import Target, driven_target, goal_of
from compulse._model.window import ZERO, Range, Window, ranges, with_sides
from compulse._proof.ladder import cut_off
from compulse._proof.sampling import noisy_infidelity
from compulse._systems.integrated import system_of
from compulse._systems.system import Metric

Box = tuple[tuple[str, Range], ...]
Drift = Window | Literal["always", "never"]

_LEAST_DRIFT, _USUAL_DRIFT = 1e-3, 0.1
_USELESS = 0.1  # Past the window, the scan ends where the plain pulse is this bad.
_TIE = 1e-10  # A smaller gain may be an error of the integration.
_NODES, _FINE = chebyshev.chebpts2(7), np.linspace(-1, 1, 513)
_BETWEEN = chebyshev.chebvander(_FINE, 6) @ np.linalg.inv(chebyshev.chebvander(_NODES, 6))


class BreakEven(NamedTuple):
    """The sequence wins `past` that drift, and perhaps only `until` another inside the window."""

    past: Drift | None = None
    until: Window | None = None


def break_even(sequence: PulseSequence, problem: Problem, window: Window, levels: int) -> BreakEven:
    """Return the stretch of drifts on which the sequence beats the plain pulse.

    It is the stretch that holds `window`, if the sequence wins there, and else the first one.
    """
    target = driven_target(sequence.target)
    goal = goal_of(target)
    plain = PulseSequence([goal.axis], [goal.angle], target=replace(target, z_rotation=None))
    if len(sequence) == 1 and physics(replace(sequence, target=plain.target)) == physics(plain):
        return BreakEven()
    box, infidelity = _direction(problem, window), _noisy_metric(sequence, problem.device, levels)
    scales, rival = _doubling_scales(plain, problem.device, box)
    gains = rival - _at_corners(infidelity, target, box, scales).max(axis=1)
    if gains.max() <= _TIE and len(scales) > 2:
        # A short stretch may lie between two scales, where the sequence came nearest to winning.
        k = 1 + int((gains / (rival + _TIE))[1:].argmax())
        near = (scales[k] * 2 ** (step / 6) for step in range(-5, 6))
        scales = tuple(sorted({0.0, 1.0, scales[k - 1], *(s for s in near if s <= scales[-1])}))
        rival = _plain_at(plain, problem.device, box, scales).max(axis=1)
        gains = rival - _at_corners(infidelity, target, box, scales).max(axis=1)
    wins, edge = gains > _TIE, scales.index(1.0)
    wins[0] |= gains[0] > -_TIE and wins[1]
    if not wins.any():
        return BreakEven("never")
    inside = edge if wins[edge] else int(wins.argmax())
    first = max((k + 1 for k in range(inside) if not wins[k]), default=0)
    lost = next((k for k in range(inside, edge + 1) if not wins[k]), None)

    def crossing(index: int) -> Window:
        """Return the drift between this scale and the one before at which the winner changes."""
        low, high = scales[index - 1], scales[index]
        nodes = tuple((low + (high - low) * (_NODES + 1) / 2).tolist())
        # Each corner's infidelity is smooth, though the worst of them is not.
        own = (_BETWEEN @ _at_corners(infidelity, target, box, nodes)).max(axis=1)
        gain = (_BETWEEN @ _plain_at(plain, problem.device, box, nodes)).max(axis=1) - own - _TIE
        k = max(int(((gain > 0) == wins[index]).argmax()), 1)
        step = gain[k - 1] - gain[k]
        share = np.clip(gain[k - 1] / step, 0, 1) if step else 0.0
        return _scaled(box, low + (high - low) * float(k - 1 + share) / (len(_FINE) - 1))

    until = None if lost is None else crossing(lost)
    if first:
        return BreakEven(crossing(first), until)
    return BreakEven("always" if until is None else Window(), until)


def _noisy_metric(sequence: PulseSequence, device: Device, levels: int) -> Metric:
    return noisy_infidelity(system_of(sequence, device, levels), sequence, device)


@lru_cache(maxsize=4)
def _plain_pulse_metric(plain: PulseSequence, device: Device) -> Metric:
    levels = cut_off(plain, Problem(target=plain.target).on(device)).levels
    return _noisy_metric(plain, device, levels)


def _direction(problem: Problem, window: Window) -> Box:
    """Return the ranges that a drift scales: the window's, or usual ones if it has none."""
    sides: Mapping[str, Range] = ranges(window)
    if problem.growing and not problem.width_of(window):
        sides = ranges(problem.window_at(min(_USUAL_DRIFT, problem.widest)))
    varied = tuple((key, ends) for key, ends in sides.items() if ends != ZERO)
    return varied or (("area_error", (-_USUAL_DRIFT, _USUAL_DRIFT)),)


def _scaled(box: Box, scale: float) -> Window:
    """Return the window whose ranges are the box's times `scale`, to three digits."""
    scaled = {key: tuple(float(f"{scale * end:.3g}") for end in ends) for key, ends in box}
    return with_sides(scaled)


@lru_cache(maxsize=16)
def _doubling_scales(
    plain: PulseSequence, device: Device, box: Box
) -> tuple[tuple[float, ...], Reals]:
    """Return scales from 0 that double, among them 1, and the plain pulse's figure at each."""
    sizes = {key: max(map(abs, ends)) for key, ends in box}
    lowest = min(math.floor(math.log2(_LEAST_DRIFT / max(sizes.values()))), 0)
    room = min(min(KINDS[key].largest, 1.0) / size for key, size in sizes.items())
    highest = min(max(math.floor(math.log2(room)), 0), 60)
    scales = (0.0, *(2.0**k for k in range(lowest, highest + 1)))
    figures = _plain_at(plain, device, box, scales).max(axis=1)
    ends = (k + 1 for k, scale in enumerate(scales) if scale >= 1 and figures[k] > _USELESS)
    end = next(ends, len(scales))
    return scales[:end], figures[:end]


@lru_cache(maxsize=64)
def _plain_at(plain: PulseSequence, device: Device, box: Box, scales: tuple[float, ...]) -> Reals:
    """Return the plain pulse's infidelity as [scale, corner]."""
    return _at_corners(_plain_pulse_metric(plain, device), plain.target, box, scales)


def _at_corners(infidelity: Metric, target: Target, box: Box, scales: tuple[float, ...]) -> Reals:
    """Return the infidelity at the corners of the scaled box, as [scale, corner]."""
    corners = np.array(list(itertools.product(*(sorted(set(ends)) for _, ends in box))))
    errors = {key: np.zeros((1, 1)) for key in ranges(Window())}
    errors |= {key: np.outer(scales, ends) for (key, _), ends in zip(box, corners.T, strict=True)}
    return infidelity(target, errors)
