"""What every train that holds a window must pass: a few of its points, and slopes at no error."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from compulse._kernels.arrays import Reals, plain
from compulse._kernels.branching import Tier
from compulse._model.point import Point
from compulse._model.problem import Problem
from compulse._model.targets import goal_of
from compulse._model.window import ZERO, Range, ranges
from compulse._proof.regions import regions
from compulse._proof.worst_case import OUTWARD

Box = Mapping[str, Range]

_MOST_LINES = 3
# Wider cells than this, in units of π, have remainders that drown every point with an error.
_SLOPES_ALONE = 0.127
_ROUNDS = ((3, 0), (4, 0), (3, 16))
_RESOLUTION, _NARROWEST = 1e-5, 1e-12


def steepest_in_detuning(pulses: int, half_width: float, limit: float) -> float:
    """Bound the slope of a in δ at no error, if |a| ≤ `limit` (lemma 6 of docs/proof.md)."""
    half_width = min(half_width, 1.0)
    swing = pulses * math.pi / 2 * half_width
    sums = (
        degree * limit + swing ** (degree + 2) / 2 ** (degree - 1) / math.factorial(degree + 2)
        for degree in range(1, 64, 2)
    )
    return float(min(sums)) / half_width * OUTWARD


def steepest_in_area(pulses: int, half_width: float, limit: float) -> float:
    """Bound the slope of a in m = sin(πα/2) at no error, if |a| ≤ `limit` on the range.

    As a is an odd polynomial in m, interpolation at any nodes gives a true bound.
    """
    end = math.sin(math.pi / 2 * min(half_width, 0.99)) / OUTWARD
    sums = (
        sum((limit if node <= end else 1.0) / node * _weight_at_zero(node, nodes) for node in nodes)
        for nodes in _choices_of_nodes((pulses + 1) // 2, end)
    )
    return min(sums) * OUTWARD


def _choices_of_nodes(count: int, end: float) -> Iterator[list[float]]:
    """Yield sets of nodes: Chebyshev's extrema up to `end`, and the rest beyond, where |a| ≤ 1."""
    for inner in range(1, count + 1):
        turns = (math.pi / 2 * k / (count - inner) for k in range(count - inner))
        outer = [min(math.hypot(math.cos(turn), end * math.sin(turn)), 1.0) for turn in turns]
        yield outer + [end * math.cos(math.pi * k / (2 * inner - 1)) for k in range(inner)]


def _weight_at_zero(node: float, nodes: list[float]) -> float:
    """Return the size at 0 of the node's Lagrange polynomial in m²."""
    others = (other for other in nodes if other != node)
    return math.prod(other / abs(other - node) * other / (other + node) for other in others)


class Probe(NamedTuple):
    """A row of the kernels' table."""

    area_error: float
    detuning: float
    scale: float
    sign: float
    limit: float


class Probes:
    """Tests that every train must pass if it holds the window, which may have no `max`."""

    def __init__(self, problem: Problem, pulses: int, rounding: float) -> None:
        self._limit, self._pulses = math.sqrt(problem.level) * OUTWARD, pulses
        boxes = [region.box for region in regions(problem.bands, problem.window)]
        boxes.sort(key=lambda box: max(map(abs, (*box["area_error"], *box["detuning"]))))
        boxes = boxes[:1] + boxes[1:][1 - _MOST_LINES :]
        slopes = [probe for box in boxes for probe in self._slope_probes(box)]
        # A gate's axis shows even where the pulses are perfect.
        rings = [0.0] if goal_of(problem.target).has_axis or not slopes else []
        self._first = slopes + [p for box in boxes for p in self._corner_probes(box, rings)]
        both = all(ranges(problem.window)[key] != ZERO for key in ("area_error", "detuning"))
        rings = [0.5, 1.0] if both else [0.4, 0.8, 1.0]
        self._usual = self._first + [p for box in boxes for p in self._corner_probes(box, rings)]
        self._learnt: list[Probe] = []

        far = {key: max(map(abs, ends)) for key, ends in ranges(problem.window).items()}
        strength = min(max(math.hypot(math.pi / 2 * far["area_error"], far["detuning"]), 1e-3), 1)
        rate = math.pi * pulses * strength * (1 + far["phase_error"])
        # Under the first width the remainders are below the level; under the second all is flat.
        fine = min(math.sqrt(self._limit) / rate, _SLOPES_ALONE / 2)
        self.finest = max(min(_RESOLUTION * self._limit / rate, fine / 64), rounding / 16)
        # Cells must be able to get under it, or a surviving train would never be looked at.
        self.fine = max(fine, 64 * self.finest)

    @property
    def learnt(self) -> int:
        """The number of points that were added as probes during the search."""
        return len(self._learnt)

    def learn(self, point: Point) -> None:
        """Add a point of the window that the others miss."""
        scale = 1 + point.phase_error
        self._learnt.append(Probe(point.area_error, point.detuning, scale, 0, self._limit))

    def points(self) -> dict[str, Reals]:
        """Return the errors at which a train is tried."""
        alpha, delta, scale, *_ = np.transpose(
            [p for p in self._usual + self._learnt if not p.sign]
        )
        return {"area_error": alpha, "phase_error": scale - 1, "detuning": delta}

    def tiers(self) -> tuple[Tier, Tier, Tier]:
        """Return the probes for wide, usual and fine cells."""
        sets = (self._first, self._usual, self._usual + self._learnt)
        first, usual, fine = (
            Tier(width, plain(sorted(set(probes), key=lambda p: (p.scale, p))), rounds)
            for width, probes, rounds in zip(
                (math.inf, _SLOPES_ALONE, self.fine), sets, _ROUNDS, strict=True
            )
        )
        return first, usual, fine

    def _slope_probes(self, box: Box) -> Iterator[Probe]:
        """Yield the limits on the slopes at no error, if the box holds that point."""
        (weak, strong), (red, blue) = box["area_error"], box["detuning"]
        if not (weak <= 0 <= strong and red <= 0 <= blue and self._pulses % 2):
            return
        # On resonance the infidelity is even in α, so the farther end counts.
        for sign, reach, steepest in (
            (1, max(-weak, strong), steepest_in_area),
            (-1, min(-red, blue), steepest_in_detuning),
        ):
            if (
                reach > _NARROWEST
                and (limit := steepest(self._pulses, reach, self._limit)) < self._pulses
            ):
                yield from (Probe(0, 0, scale, sign, limit) for scale in _phase_scales(box))

    def _corner_probes(self, box: Box, rings: Iterable[float]) -> Iterator[Probe]:
        """Yield the box's corners, drawn in towards its point of least error by each of `rings`."""
        alphas, deltas = box["area_error"], box["detuning"]
        ends = [max(alphas, key=abs)] if deltas == ZERO else alphas
        for ring, alpha, delta, t in itertools.product(rings, ends, deltas, _phase_scales(box)):
            yield Probe(
                _drawn_in(alpha, alphas, ring), _drawn_in(delta, deltas, ring), t, 0, self._limit
            )


def _phase_scales(box: Box) -> list[float]:
    """Return 1 + ε at both ends and in the middle of the box."""
    low, high = box["phase_error"]
    return [1 + low, 1 + (low + high) / 2, 1 + high]


def _drawn_in(end: float, ends: Range, share: float) -> float:
    """Return the point at this `share` of the way from a range's least error to its `end`."""
    least = min(max(0.0, ends[0]), ends[1])
    return min(max(least + share * (end - least), ends[0]), ends[1])
