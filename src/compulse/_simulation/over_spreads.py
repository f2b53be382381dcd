"""A device's figures over the spreads of a window, on the samples that `compare` takes."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from compulse._analysis.blocks import Errors, point_at
from compulse._analysis.quadrature import rules
from compulse._analysis.regions import Measure, Region, Rows, System, grid_counts, regions
from compulse._analysis.sampling import USUAL, estimate
from compulse._kernels.arrays import Reals
from compulse._model.point import Point
from compulse._model.problem import Problem
from compulse._model.targets import Target
from compulse._model.window import Range
from compulse._simulation.evaluate import sampling_of
from compulse._simulation.random_errors import Weighted

# Jitter and noise cost a great deal at each point.
_MOST_REPRESENTATIVES = 100


@dataclass(frozen=True)
class _Sampled:
    """Any measure, as a system that gets the samples of `like`."""

    measure: Measure
    like: System

    @property
    def count(self) -> int:
        return self.like.count

    def infidelity(self, target: Target, errors: Errors) -> Reals:
        return self.measure(errors)

    def rates(self, target: Target, box: Mapping[str, Range]) -> list[float]:
        return self.like.rates(target, box)


def mean_of(measure: Measure, system: System, problem: Problem) -> float:
    return estimate(_Sampled(measure, system), problem, sampling_of(system, problem))


def worst_point(system: System, problem: Problem) -> Point:
    peaks: list[tuple[float, Point]] = []

    def noted(errors: Errors) -> Reals:
        values = system.infidelity(problem.target, errors)
        at = np.unravel_index(values.argmax(), values.shape)
        peaks.append((float(values[at]), point_at(errors, at)))
        return values

    estimate(_Sampled(noted, system), problem, sampling_of(system, problem))
    return max(peaks, key=lambda peak: peak[0])[1]


def _factors(system: System, region: Region) -> list[Rows]:
    """Independent tables, whose product is the region's spread."""
    counts = grid_counts(region.swings(system), USUAL.density / 2, USUAL.least, math.inf)
    by_axis = zip(region.box, rules(region, counts), strict=True)
    found = [Rows({key: rule.nodes}, rule.weights / rule.weights.sum()) for key, rule in by_axis]
    return [*found, region.rows] if region.rows else found


def _point(factors: list[Rows], picks: Iterable[int]) -> Point:
    picked = zip(factors, picks, strict=True)
    return Point(**{key: float(e[k]) for rows, k in picked for key, e in rows.errors.items()})


def representatives(system: System, problem: Problem, generator: np.random.Generator) -> Weighted:
    """The nodes of the mean if they are few, and else some of them, drawn by their weights."""
    parts = [_factors(system, region) for region in regions(problem.target, problem.window)]
    points, weights = [], []
    most = _MOST_REPRESENTATIVES
    if sum(math.prod(len(rows.weights) for rows in factors) for factors in parts) > most:
        for k, count in enumerate(generator.multinomial(most, [1 / len(parts)] * len(parts))):
            drawn = (generator.choice(len(f.weights), count, p=f.weights) for f in parts[k])
            points += [_point(parts[k], picks) for picks in zip(*drawn, strict=True)]
        return Weighted(points, [1 / most] * most, drawn=True)
    for factors in parts:
        for picks in itertools.product(*(range(len(rows.weights)) for rows in factors)):
            points.append(_point(factors, picks))
            shares = (float(rows.weights[k]) for rows, k in zip(factors, picks, strict=True))
            weights.append(math.prod(shares) / len(parts))
    return Weighted(points, weights)
