"""Rigorous bounds on the mean infidelity over a window: section 7 of docs/proof.md."""

import math
from dataclasses import replace

import numpy as np

from compulse._model.point import Point
from compulse._model.problem import Problem
from compulse._model.spreads import Normal
from compulse._model.targets import residuals_of
from compulse._proof.regions import Region, regions
from compulse._proof.sampling import (
    Rule,
    Sampling,
    WeightedSum,
    in_panels,
    mean_rules,
    trapezoid,
    weighted_sum,
)
from compulse._proof.worst_case import OUTWARD, Bounds
from compulse._systems.rates import Rate, least_degree
from compulse._systems.system import DrivenSystem

_MOST_WORK = 2e10
# Each row is a relative error to aim for, and the most pulses × points that it is worth.
_AIMS = ((1e-8, 5e7), (1e-4, _MOST_WORK), (1e-2, _MOST_WORK), (0.3, _MOST_WORK))
_GUESS = Sampling(density=2.0, least=4, work=2e5)
_MOST_PANEL_NODES = 128
_MOST_AXIS_NODES = 1 << 24
_SUMMING = 1e-9  # the relative rounding of the weights and of the sums


def mean(system: DrivenSystem, problem: Problem, closely: bool) -> Bounds:
    """Return bounds on the largest of the bands' means."""
    by_band = {band.name: regions([band], problem.window) for band in problem.bands}
    aims, count = _AIMS if closely else _AIMS[1:], sum(map(len, by_band.values()))
    found, integration_error = [], 0.0
    for name, parts in by_band.items():
        lower, upper, sums = 0.0, 0.0, []
        for region in parts:
            low, high, summed = _region_mean(system, region, aims, count, integration_error)
            lower, upper = lower + region.share * low, upper + region.share * high
            integration_error = summed.integration_error
            sums.append(summed)
        found.append(Bounds(lower, upper, max(sums, key=lambda each: each.largest).where, name))
    worst, most = max(found, key=lambda each: each.lower), max(each.upper for each in found)
    return worst._replace(lower=float(worst.lower) / OUTWARD, upper=min(float(most) * OUTWARD, 1.0))


def _region_mean(
    system: DrivenSystem,
    region: Region,
    aims: tuple[tuple[float, float], ...],
    parts: int,
    integration_error: float,
) -> tuple[float, float, WeightedSum]:
    """Return a lower and an upper bound on one region's mean, and the sum that they are from.

    The work is shared among so many `parts`. The sum keeps the largest integration error so far.
    """

    def summed(over: Region, by_axis: list[Rule], least_error: float) -> WeightedSum:
        found = weighted_sum(system.enclosure, over, by_axis)
        return found._replace(integration_error=max(found.integration_error, least_error))

    cost, rounding = region.proof_cost(system), region.rounding_error(system)
    found = summed(region, mean_rules(system, region, _GUESS, cost), integration_error)
    for aim, most_work in aims:
        wanted = max(aim * found.total, _half_rounding_error(system, rounding, found))
        deviations = math.sqrt(2 * math.log(max(1 / wanted, 2))) + 1
        reached = {key: normal._hull(deviations) for key, normal in region.normals.items()}
        boxed = replace(region, box={**region.box, **reached})
        if (quadrature := _quadrature_rules(system, boxed, wanted, deviations)) is None:
            continue
        by_axis, rules_error = quadrature
        if math.prod(len(rule.nodes) for rule in by_axis) * cost * parts > most_work:
            continue
        found = summed(boxed, by_axis, found.integration_error)
        total, rounding = found.total, boxed.rounding_error(system)
        if rounding > 0.01:
            break
        error = 2 * rules_error + 3 * _half_rounding_error(system, rounding, found)
        error += _SUMMING * total
        return max(total - error, 0.0), total + error, found
    middle = Point(**{key: sum(ends) / 2 for key, ends in region.box.items()})
    return 0.0, 1.0, found._replace(largest=0.0, where=middle)


def _half_rounding_error(system: DrivenSystem, rounding: float, found: WeightedSum) -> float:
    """Return half of a bound on what rounding and integration can do to the mean."""
    if system.power == 1:
        return rounding + found.integration_error
    return rounding * (math.sqrt(found.total) + rounding)


def _quadrature_rules(
    system: DrivenSystem, region: Region, wanted: float, deviations: float
) -> tuple[list[Rule], float] | None:
    """Return a rule for each axis and the sum of their errors, or None if one is too long."""
    # The infidelity is a square, so it changes twice as fast as the residual.
    residuals = residuals_of(region.target)
    rates = [rate.times(2) for rate in system.derivative_bounds(residuals, region.box)]
    each = wanted / max(sum(half > 0 for half in region.half_widths), 1) / 4
    found, error = [], 0.0
    for axis, key in enumerate(region.box):
        rate, half = rates[axis], region.half_widths[axis]
        if normal := region.normals.get(key):
            steps, own = _trapezoid_steps(rate, normal, each, deviations)
            if steps > _MOST_AXIS_NODES:
                return None
            found.append(trapezoid(normal, deviations, steps))
        else:
            panels = 1
            while (least := least_degree(rate, half / panels, each))[0] >= _MOST_PANEL_NODES:
                panels += max(1, panels // 2)
                if panels * _MOST_PANEL_NODES > _MOST_AXIS_NODES:
                    return None
            positions, weights = in_panels(_fejer(least[0] + 1), panels)
            found.append(Rule(region.place(axis, positions), weights))
            own = least[1]
        error += own
    return found, error


def _fejer(count: int) -> Rule:
    """Return Fejér's quadrature rule on Chebyshev's nodes, whose weights are all positive."""
    angles = (2 * np.arange(count) + 1) * (np.pi / 2 / count)
    orders = 2 * np.arange(1, (count + 1) // 2)[:, None]
    weights = (1 - 2 * (np.cos(orders * angles) / (orders**2 - 1)).sum(axis=0)) / count
    return Rule(np.sin((count - 1 - 2 * np.arange(count)) * (np.pi / 2 / count)), weights)


def _trapezoid_steps(
    rate: Rate, normal: Normal, wanted: float, deviations: float
) -> tuple[int, float]:
    """Return the steps on each side of the centre, and the error from aliasing and the tails."""

    def log_size(strip: float) -> float:
        return math.log(2) + strip**2 / 2 + rate.growth(strip * normal.deviation)

    # Any strip about the real axis gives a true bound. They are in standard deviations.
    aim = -math.log(min(wanted, 0.5))
    strip = min((16 * 0.8**k for k in range(120)), key=lambda s: (log_size(s) + aim) / s)
    steps = math.ceil(min(deviations * (log_size(strip) + aim) / (2 * math.pi * strip), 2**62))
    decay = 2 * math.pi * strip * steps / deviations
    aliasing = math.exp(min(log_size(strip) - decay, 0)) / -math.expm1(-decay)
    return steps, aliasing + 3 * math.erfc(deviations / math.sqrt(2))
