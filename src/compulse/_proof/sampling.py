"""Figures and widths by samples, and the nodes and weights of a mean."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e, legendre

from compulse._kernels.arrays import Reals
from compulse._model.device import Device, has_random_errors
from compulse._model.point import Point
from compulse._model.problem import Band, Problem
from compulse._model.sequence import PulseSequence
from compulse._model.spreads import Normal
from compulse._model.targets import Target
from compulse._model.window import with_sides
from compulse._proof.regions import BLOCK_POINTS, Region, grid_counts, regions
from compulse._support.numbers import to_digits
from compulse._systems.noise import Noise
from compulse._systems.points import Errors, point_at
from compulse._systems.system import DrivenSystem, Enclosure, Metric
from compulse._systems.two_level import two_level_system

_MOST_GAUSS_NODES = 256
_MOST_HERMITE_NODES = 20
_DEVIATIONS = 6.0

_DIGITS = 4
_NARROWEST = 1e-12
_ZOOM_NODES = 5


class Rule(NamedTuple):
    """A quadrature rule for a mean along one axis."""

    nodes: Reals
    weights: Reals


def trapezoid(normal: Normal, deviations: float, steps: int) -> Rule:
    """Return the trapezoid rule for a normal spread, with `steps` on each side of its centre."""
    scores = np.arange(-steps, steps + 1) * (deviations / steps)
    weights = np.exp(-(scores**2) / 2) * (deviations / steps / math.sqrt(2 * math.pi))
    return Rule(normal.centre + normal.deviation * scores, weights)


def in_panels(rule: Rule, panels: int) -> Rule:
    """Repeat a rule for -1 to 1 on so many equal parts of that range."""
    middles = 2 * np.arange(panels)[:, None] + 1 - panels
    return Rule(((middles + rule.nodes) / panels).ravel(), np.tile(rule.weights / panels, panels))


@lru_cache(maxsize=256)
def _gauss(count: int, is_normal: bool) -> Rule:
    """Return Gauss's rule for the mean over a standard normal spread, or else over -1 to 1."""
    nodes, weights = (hermite_e.hermegauss if is_normal else legendre.leggauss)(count)
    return Rule(nodes, weights / weights.sum())


def rules(region: Region, counts: Sequence[int]) -> list[Rule]:
    """Return a quadrature rule for each axis of the region, with about `counts` nodes."""
    found = []
    for axis, (key, count) in enumerate(zip(region.box, counts, strict=True)):
        normal = region.normals.get(key)
        if normal is None:
            panels = -(-count // _MOST_GAUSS_NODES)
            positions, weights = in_panels(_gauss(count // panels, False), panels)
            found.append(Rule(region.place(axis, positions), weights))
        elif count <= _MOST_HERMITE_NODES:
            scores, weights = _gauss(count, True)
            found.append(Rule(normal.centre + normal.deviation * scores, weights))
        else:
            found.append(trapezoid(normal, _DEVIATIONS, count * 3 // 4))
    return found


class WeightedSum(NamedTuple):
    """`largest` is the largest term, and `where` is its point."""

    total: float
    largest: float
    where: Point
    integration_error: float


def weighted_sum(
    enclose: Callable[[Target, Errors], Enclosure], region: Region, by_axis: Sequence[Rule]
) -> WeightedSum:
    """Sum the middles of the enclosures over the product of the rules and the region's rows."""
    order = sorted(range(len(by_axis)), key=lambda k: len(by_axis[k].nodes))
    keys, by_axis = [list(region.box)[k] for k in order], [by_axis[k] for k in order]
    cuts: list[list[slice]] = []
    room = BLOCK_POINTS
    for rule in reversed(by_axis):
        step = min(len(rule.nodes), room)
        cuts.insert(0, [slice(k, k + step) for k in range(0, len(rule.nodes), step)])
        room //= step
    sums, largest, where, integration_error = [], -1.0, Point(), 0.0
    for slab in itertools.product(*cuts):
        parts = [Rule(r.nodes[cut], r.weights[cut]) for r, cut in zip(by_axis, slab, strict=True)]
        grid = dict(zip(keys, np.ix_(*(part.nodes for part in parts)), strict=True))
        weights = math.prod(np.ix_(*(part.weights for part in parts)), start=np.ones(()))
        for errors, shares in region.by_rows(grid) if region.rows else [(grid, None)]:
            enclosure = enclose(region.target, errors)
            integration_error = max(integration_error, enclosure.integration_error)
            terms = enclosure.middle
            terms *= weights if shares is None else weights[..., None] * shares
            sums.append(float(terms.sum()))
            at = np.unravel_index(terms.argmax(), terms.shape)
            if terms[at] > largest:
                largest, where = float(terms[at]), point_at(errors, at)
    return WeightedSum(math.fsum(sums), largest, where, integration_error)


class Sampling(NamedTuple):
    """How finely a window is sampled.

    The grid has `density` nodes for each radian of an axis's rotation range, and `least` more. It
    is refined `zooms` times around its peak. `work` caps its points times the pulses.
    """

    density: float = 3.0
    least: int = 9
    work: float = 2e6
    zooms: int = 2


USUAL = Sampling()
FOR_WIDTHS = Sampling(work=2e7, zooms=0)
_CORNERS = Sampling(density=0.0, least=2, zooms=0)
_LEAN = Sampling(least=5, work=2e5)


class Sample(NamedTuple):
    infidelity: float
    point: Point
    band: Band


def worst_sample(
    system: DrivenSystem, problem: Problem, sampling: Sampling, figure: Metric
) -> Sample:
    """Return the sample at which `figure` is largest for its band's level, over all the bands."""
    peaks: list[Sample] = []

    def noted(band: Band, target: Target, errors: Errors) -> Reals:
        values = figure(target, errors)
        at = np.unravel_index(values.argmax(), values.shape)
        peaks.append(Sample(float(values[at]), point_at(errors, at), band))
        return values

    for region in regions(problem.bands, problem.window):
        _sampled_worst(system, [region], sampling, partial(noted, region.band))
    return max(peaks, key=lambda peak: peak.infidelity * problem.weight_of(peak.band))


def estimate(
    system: DrivenSystem, problem: Problem, sampling: Sampling = USUAL, figure: Metric | None = None
) -> float:
    """Return the problem's objective: the worst sample, or the largest of the bands' means.

    It is that of `figure`, if one is given, and else that of the system's infidelity. A band
    with a level of its own is scaled to the problem's.
    """
    parts = regions(problem.bands, problem.window)
    return _estimate(system, parts, problem, sampling, figure)


def _estimate(
    system: DrivenSystem,
    parts: list[Region],
    problem: Problem,
    sampling: Sampling,
    figure: Metric | None,
) -> float:
    """Return the sampled worst case, or else the largest of the bands' sampled means."""
    if not problem.is_mean:
        worst = (_sampled_worst(system, [part], sampling, figure) for part in parts)
        return max(problem.weight_of(p.band) * each for p, each in zip(parts, worst, strict=True))
    means = {region.band: 0.0 for region in parts}
    for region in parts:
        mean = sampled_mean(system, region, sampling, figure or system.infidelity)
        means[region.band] += region.share * mean * problem.weight_of(region.band)
    return max(means.values())


def sampled_mean(system: DrivenSystem, region: Region, sampling: Sampling, figure: Metric) -> float:
    by_axis = mean_rules(system, region, sampling, region.sampling_cost(system))
    return weighted_sum(lambda *at: Enclosure.exactly(figure(*at)), region, by_axis).total


def mean_rules(system: DrivenSystem, region: Region, sampling: Sampling, cost: int) -> list[Rule]:
    """Return the rule of each axis for a sampled mean, if one point has that `cost`."""
    # Gauss's nodes are worth twice as many even ones.
    density, most = sampling.density / 2, sampling.work / cost
    return rules(region, grid_counts(region.rotation_ranges(system), density, sampling.least, most))


def _sampled_worst(
    system: DrivenSystem, parts: Iterable[Region], sampling: Sampling, figure: Metric | None = None
) -> float:
    """Return the largest figure on a grid over each region, zooming in on the grid's peak."""
    density, least, work, zooms = sampling
    worst = 0.0
    for region in parts:
        measure, most = region.measure(system, figure), work / region.sampling_cost(system)
        axes = region.axes(grid_counts(region.rotation_ranges(system), density, least, most))
        values = region.on_grid(measure, axes)
        for _ in range(zooms):
            worst = max(worst, float(values.max()))
            peak = np.unravel_index(values.argmax(), values.shape)
            around = (axis[max(k - 1, 0) : k + 2] for axis, k in zip(axes, peak, strict=True))
            axes = [np.unique(np.linspace(near[0], near[-1], _ZOOM_NODES)) for near in around]
            values = region.on_grid(measure, axes)
        worst = max(worst, float(values.max()))
    return worst


def band_infidelity(sequence: PulseSequence, band: Band, errors: Mapping[str, float]) -> float:
    """Return the worst sample of the band's own sides, at one value of each other error."""
    window = with_sides({key: (value, value) for key, value in errors.items()})
    return _sampled_worst(two_level_system(sequence), regions([band], window), Sampling(20))


def sampled_width(
    system: DrivenSystem,
    problem: Problem,
    sampling: Sampling = FOR_WIDTHS,
    figure: Metric | None = None,
) -> float:
    """Return how far the growing sides go before the estimate passes the level, or else 0."""

    def holds(width: float) -> bool:
        parts = regions(problem.bands, problem.window_at(width))
        # Most widths that fail do so at a corner, which spares an integrated system its grid.
        is_costly = system.is_costly or figure is not None
        looks = [_CORNERS, sampling] if is_costly and not problem.is_mean else [sampling]
        return all(
            _estimate(system, parts, problem, look, figure) <= problem.level for look in looks
        )

    return last_holding(holds, problem.widest) if problem.growing else 0.0


def last_holding(holds: Callable[[float], bool], high: float) -> float:
    """Return the largest width up to `high` that holds, to four digits, by bisection."""
    if holds(high):
        return high
    low = 0.0
    if not holds(low):
        return low
    while high > _NARROWEST:
        # The nudge keeps a midpoint a hair under four digits from being floored a whole step.
        middle = to_digits((low + high) / 2 * (1 + 1e-12), _DIGITS, up=False)
        if not low < middle < high:
            break
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def sampling_of(system: DrivenSystem, problem: Problem) -> Sampling:
    """Return how finely to sample the system.

    Behind a mixer no two points share a pulse, so an integrated system gets a leaner grid.
    """
    return _LEAN if system.is_costly and problem.disturbs("mixer") else USUAL


def noisy_infidelity(system: DrivenSystem, sequence: PulseSequence, device: Device) -> Metric:
    """Return the system's infidelity with the device's jitter and noise, if it has any."""
    if not has_random_errors(device):
        return system.infidelity
    return partial(Noise(sequence, device).with_steady, system)
