"""The points of a window at which a search fits a sequence."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from compulse._kernels.arrays import Integers, Reals
from compulse._kernels.lanes import WIDTH
from compulse._model.error_kinds import KINDS
from compulse._model.problem import DARK, Band, bands_of
from compulse._model.targets import Target, residuals_of
from compulse._model.window import Window
from compulse._proof.regions import Measure, Region, Rows, regions, thinned
from compulse._proof.sampling import Rule, rules
from compulse._proof.tolerances import Tolerances
from compulse._search.device.scales import scales_of
from compulse._search.request import Request
from compulse._systems.rates import interpolant
from compulse._systems.system import DrivenSystem

_MOST_WORK = 600_000  # pulses × points, at density 1
_MOST_ROW_WORK = 2e7  # pulses × points, where every row of an ensemble is searched for peaks
_PEAK_DENSITY, _INTERPOLATED_DENSITY = 4.0, 2.0
_COSTLY_SPARE = 2.7  # nodes
_MOST_INTERPOLATED = 5_000  # nodes
_ZOOMS = 4
_NODES_A_RIPPLE, _FEW_RIPPLES, _MANY_NODES, _EVENNESS = 2.0, 2.0, 16, 0.97  # on a stop band
_MOST_PEAKS = 160
_CELLS_A_NODE = 1.5
_CORNER_EFFORT = 16
_CORNER_MARGIN = 1.003  # what a proof with tolerances adds to their bound at one point


class Extent(NamedTuple):
    """The sizes of a sequence that decide how dense its grids are. Times are in π times."""

    area: float
    duration: float
    phase_rate: float  # about how many half turns a unit of ε causes
    steps: int
    pulses: int
    evens: tuple[str, ...]  # the errors whose sign matters to no band's target
    is_free: bool = False  # with so many parameters that it can hide between sparse points
    is_costly: bool = False  # integrated, so that a descent takes as few points as will do


class Points(NamedTuple):
    """`errors` has a row for each of `keys`. `weights` are those of a mean, and else 1.

    With tolerances, `offsets[point, pulse]` are those of the phase and the area.
    """

    band: Band
    keys: tuple[str, ...]
    errors: Reals
    weights: Reals
    offsets: Reals | None = None

    @property
    def target(self) -> Target:
        return self.band.target

    @property
    def by_key(self) -> Mapping[str, Reals]:
        return dict(zip(self.keys, self.errors, strict=True))


def as_one_pulse(points: Points) -> Points:
    """Turn tolerances into errors of all the steps, as a waveform is one pulse."""
    if points.offsets is None:
        return points
    (phase, area), (alpha, *others) = points.offsets[:, 0].T, points.errors
    errors = np.array([alpha + area * (1 + alpha), *others, phase])
    return points._replace(keys=(*points.keys, "phase_offset"), errors=errors)


def joined(parts: Iterable[Points]) -> list[Points]:
    """Merge points into one set for each band, the driven one's first."""
    groups: dict[str, list[Points]] = {}
    for part in parts:
        groups.setdefault(part.band.name, []).append(part)
    return [group[0] if len(group) == 1 else _concatenated(group) for group in groups.values()]


def _concatenated(parts: list[Points]) -> Points:
    offsets = [part.offsets for part in parts if part.offsets is not None]
    return parts[0]._replace(
        errors=np.hstack([part.errors for part in parts]),
        weights=np.concatenate([part.weights for part in parts]),
        offsets=np.concatenate(offsets) if offsets else None,
    )


class Bins(NamedTuple):
    """An ensemble's rows in the cells of a grid. The cells that hold some are the columns."""

    cell_of: Integers  # for each row
    weights: Reals
    centroids: Reals
    outermost: Reals  # the row that is farthest from the middle of the ensemble


@lru_cache(maxsize=16)
def _binned(rows: Rows, counts: tuple[int, ...]) -> Bins:
    """Sort an ensemble's rows into `counts` cells an axis, which are finer near the ends."""
    table = np.array(list(rows.errors.values()))
    low, high = table.min(axis=1, keepdims=True), table.max(axis=1, keepdims=True)
    positions = np.clip((2 * table - low - high) / np.where(high > low, high - low, 1), -1, 1)
    sizes = np.array(counts)[:, None]
    indices = np.minimum((np.arccos(positions) / math.pi * sizes).astype(np.int64), sizes - 1)
    cell_of = np.unique(np.ravel_multi_index(tuple(indices), counts), return_inverse=True)[1]
    weights = np.asarray(np.bincount(cell_of, rows.weights), np.float64)
    centroids = np.array([np.bincount(cell_of, rows.weights * row) for row in table]) / weights
    return Bins(cell_of, weights, centroids, table[:, highest(cell_of, (positions**2).sum(axis=0))])


def highest(cell_of: Integers, values: Reals) -> Integers:
    """Return, for each cell, the row with the highest value."""
    tops = np.full(cell_of.max() + 1, -math.inf)
    np.maximum.at(tops, cell_of, values)
    found, rows = np.empty(len(tops), np.int64), np.flatnonzero(values == tops[cell_of])
    found[cell_of[rows]] = rows
    return found


@dataclass(frozen=True)
class SearchGrid:
    """The grids over a region without its mirror images. `mirrors` marks the folded axes."""

    region: Region
    mirrors: tuple[bool, ...]
    rates: tuple[float, ...]  # about how many half turns a unit of each error causes
    extent: Extent
    is_mean: bool = False

    @cached_property
    def _half_widths(self) -> list[float]:
        """The half-width of each axis, mirror image included."""
        pairs = zip(self.region.ends, self.mirrors, strict=True)
        return [(high - low) / (1 if mirror else 2) for (low, high), mirror in pairs]

    def _spared(self, density: float, scaled: float, fixed: float) -> list[int]:
        """Count each axis's nodes, with `scaled` spare ones for each density and `fixed` more."""
        pairs, is_free = zip(self.rates, self._half_widths, strict=True), self.extent.is_free
        return [
            math.ceil(density * _node_count(rate, half, scaled, is_free) + fixed) if half else 1
            for rate, half in pairs
        ]

    def _counts(self, density: float) -> list[int]:
        """Return the number of nodes along each axis, mirror images included."""
        halves = self._half_widths
        # Past three errors a full grid is too many points, and each of them does little.
        spare = 3 if sum(half > 0 for half in halves) <= 3 or density > 1 else 1.5
        counts = self._spared(density, spare, 0.0)
        if self.extent.is_costly and density < _INTERPOLATED_DENSITY:
            counts = _filling_a_vector(self._spared(density, 0.0, _COSTLY_SPARE))
        elif counts[1] > 1 and len(counts) == 3:
            # Values of ε that repeat in every vector share their trigonometry.
            wanted = counts[1]
            counts[1] = 4 if wanted <= 5 else 8 if wanted <= 11 else 16 * round(wanted / 16)
        if self.region.band.is_stop:
            counts = self._on_stop_band(counts, density)
        most = _MOST_WORK * (4 if self.extent.is_free else 1)
        return thinned(counts, most * density**2 / self.extent.steps * self.region.share)

    def _on_stop_band(self, counts: list[int], density: float) -> list[int]:
        """Give δ two nodes for each ripple. The other errors hardly move those, and get few."""
        axis = list(self.region.box).index("detuning")
        ripples, own = self.rates[axis] * self._half_widths[axis], counts[axis]
        if ripples <= _FEW_RIPPLES:
            return counts
        if density < _INTERPOLATED_DENSITY:
            counts = [min(count, math.ceil(1 + density)) for count in counts]
        counts[axis] = max(own, math.ceil(density * (_NODES_A_RIPPLE * ripples + 3)))
        return counts

    def _axes(self, counts: list[int]) -> list[Reals]:
        """Return each axis's nodes, spaced like the ripples of a good sequence."""
        axes = []
        for axis, count in enumerate(counts):
            half, mirror = self._half_widths[axis], self.mirrors[axis]
            if not half:
                axes.append(np.array(self.region.ends[axis][:1]))
                continue
            steps = np.arange(count // 2 + 1 if mirror else count)
            positions = np.cos(steps * (np.pi / (2 if mirror else 1) / max(len(steps) - 1, 1)))
            if axis == 0 and 0 < half < 1:
                # The ripples of the optimum are Chebyshev's in sin(πα/2).
                edge = math.pi * half / 2
                positions = np.arcsin(math.sin(edge) * positions) / edge
            elif self.region.band.is_stop and count > _MANY_NODES:
                # There they are evenly spaced, but for the ends.
                positions = np.arcsin(_EVENNESS * positions) / math.asin(_EVENNESS)
            axes.append(self.region.place(axis, 2 * positions - 1 if mirror else positions))
        return axes

    def _rules(self, counts: list[int]) -> list[Rule]:
        """Return each axis's nodes and weights: a quadrature for a mean, and else weights of 1."""
        if not self.is_mean:
            return [Rule(nodes, np.ones(len(nodes))) for nodes in self._axes(counts)]
        sides = zip(self.region.box.items(), self.mirrors, strict=True)
        whole = {
            key: (2 * low - high if mirror else low, high) for (key, (low, high)), mirror in sides
        }
        found = rules(replace(self.region, box=whole), counts)
        pairs = zip(found, self.mirrors, strict=True)
        return [_folded(rule) if mirror else rule for rule, mirror in pairs]

    def _nodes_and_cells(self, counts: list[int]) -> tuple[list[int], tuple[int, ...]]:
        """Split `counts` into the grid's nodes, 1 on an ensemble's axes, and the cells on those."""
        by_key, tabled = dict(zip(self.region.box, counts, strict=True)), self.region.tabled
        cells = tuple(math.ceil(_CELLS_A_NODE * by_key[key]) for key in tabled)
        return [1 if key in tabled else count for key, count in by_key.items()], cells

    def points(self, density: float) -> Points:
        """Return the grid, with ε varying fastest. An ensemble gives one point for each cell."""
        region, (counts, cells) = self.region, self._nodes_and_cells(self._counts(density))
        by_axis, order = self._rules(counts), [0, *range(2, len(counts)), 1]
        index = np.indices([len(by_axis[k].nodes) for k in order]).reshape(len(order), -1)
        index = index[np.argsort(order)]
        errors = np.array([rule.nodes[k] for rule, k in zip(by_axis, index, strict=True)])
        weights = np.ones(errors.shape[1])
        if self.is_mean:
            factors = (rule.weights[k] for rule, k in zip(by_axis, index, strict=True))
            weights = region.share * math.prod(factors, start=weights)
        if region.rows:
            bins = _binned(region.rows, cells)
            errors = np.tile(errors, len(bins.weights))
            picked = bins.centroids if self.is_mean else bins.outermost
            errors[self._tabled_axes] = np.repeat(picked, len(weights), axis=1)
            weights = np.outer(bins.weights**self.is_mean, weights).ravel()
        offsets = None
        if any(region.tolerances):
            corners = region.tolerances.corners
            offsets = np.random.default_rng(0).choice(corners, (len(weights), self.extent.pulses))
        return Points(region.band, tuple(region.box), errors, weights, offsets)

    @property
    def _tabled_axes(self) -> list[int]:
        """The axes whose errors come from an ensemble's rows."""
        return [list(self.region.box).index(key) for key in self.region.tabled]

    @cached_property
    def _peak_counts(self) -> tuple[list[int], tuple[int, ...]]:
        """Return the nodes and cells of the grid for finding peaks, coarser under tolerances."""
        density = _PEAK_DENSITY / 2 if any(self.region.tolerances) else _PEAK_DENSITY
        return self._nodes_and_cells(self._counts(density))

    @cached_property
    def _peak_axes(self) -> list[Reals]:
        return self._axes(self._peak_counts[0])

    def peaks(self, train: DrivenSystem) -> tuple[Points, float]:
        """Return the higher local maxima of the infidelity, and the highest value."""
        region, tolerances = self.region, self.region.tolerances
        if any(tolerances) and train.closed_form is None:
            # No bound by pulse is quick here, so all the pulses take each corner together.
            exact = replace(self, region=replace(region, tolerances=Tolerances()))
            found, height = exact.peaks(train)
            shape = (len(found.weights), self.extent.pulses, 1)
            cornered = (found._replace(offsets=np.tile(c, shape)) for c in tolerances.corners)
            return joined(cornered)[0], height
        measure = self._cheap_measure(train)
        if region.rows:
            counts, cells = self._peak_counts
            axes = self._axes(thinned([*counts], _MOST_ROW_WORK / region.sampling_cost(train)))
            points, index = self._worst_rows(measure, region.rows, axes, cells)
        else:
            axes = self._peak_axes
            points, index = self._worst_nodes(measure, axes)
        step = np.array([_spacing(nodes, k) for nodes, k in zip(axes, index, strict=True)])
        stencil = _stencil(tuple(len(nodes) > 1 for nodes in axes))
        low, high = np.array(region.ends).T[:, :, None, None]
        each = np.arange(points.shape[1])
        for _ in range(_ZOOMS):
            step /= 2
            near = np.minimum(np.maximum(points[..., None] + step[..., None] * stencil, low), high)
            heights = measure(dict(zip(region.box, near.reshape(len(axes), -1), strict=True)))
            points = near[:, each, heights.reshape(len(each), -1).argmax(axis=1)]
        found = Points(region.band, tuple(region.box), points, np.ones(len(each)))
        if not any(tolerances):
            heights = region.measure(train)(found.by_key) if train.is_costly else heights
            return found, float(heights.max())
        assert train.closed_form
        _, bounds, offsets = tolerances.worst(
            train.closed_form, region.target, found.by_key, _CORNER_EFFORT
        )
        return found._replace(offsets=offsets), _CORNER_MARGIN * float(bounds.max())

    def _cheap_measure(self, train: DrivenSystem) -> Measure:
        """Return the infidelity, which for an integrated system is interpolated from few nodes."""
        region, counts = self.region, self._counts(_INTERPOLATED_DENSITY)
        has_kinks = bool(residuals_of(region.target).offset)
        if not train.is_costly or has_kinks or math.prod(counts) > _MOST_INTERPOLATED:
            return region.measure(train)
        return interpolant(region.measure(train), region.box, counts)

    def _worst_nodes(self, measure: Measure, axes: list[Reals]) -> tuple[Reals, Integers]:
        """Return the nodes that are higher than their neighbours, and their indices on the grid."""
        values = self.region.on_grid(measure, axes)
        is_peak = values >= 0.3 * values.max()
        for axis in range(len(axes)):
            before, after = ((slice(None),) * axis + (s,) for s in (slice(-1), slice(1, None)))
            rising = values[after] > values[before]
            is_peak[before] &= ~rising
            is_peak[after] &= rising
        index = np.array(np.nonzero(is_peak))[:, np.argsort(-values[is_peak])[:_MOST_PEAKS]]
        return np.array([nodes[k] for nodes, k in zip(axes, index, strict=True)]), index

    def _worst_rows(
        self, measure: Measure, rows: Rows, axes: list[Reals], cells: tuple[int, ...]
    ) -> tuple[Reals, Integers]:
        """Return each cell's worst row at its worst node, and those nodes' indices."""
        region, shape = self.region, [len(nodes) for nodes in axes]
        grid = dict(zip(region.box, np.ix_(*axes), strict=True))
        blocks = [measure(part).reshape(math.prod(shape), -1) for part, _ in region.by_rows(grid)]
        values = np.hstack(blocks)
        heights = values.max(axis=0)
        picked = highest(_binned(rows, cells).cell_of, heights)
        picked = picked[np.argsort(-heights[picked])[:_MOST_PEAKS]]
        index = np.array(np.unravel_index(values[:, picked].argmax(axis=0), shape))
        points = np.array([nodes[k] for nodes, k in zip(axes, index, strict=True)])
        points[self._tabled_axes] = [column[picked] for column in rows.errors.values()]
        return points, index


def _filling_a_vector(counts: list[int]) -> list[int]:
    """Add nodes along the axes that vary, for as long as all still fit in one vector."""
    for axis in itertools.cycle([k for k, count in enumerate(counts) if count > 1]):
        if math.prod(counts) // counts[axis] * (counts[axis] + 1) > WIDTH:
            break
        counts[axis] += 1
    return counts


def _spacing(nodes: Reals, at: Integers) -> Reals:
    """Return the mean distance from each of the nodes `at` to its neighbours."""
    before, after = np.maximum(at - 1, 0), np.minimum(at + 1, len(nodes) - 1)
    return np.asarray(np.abs(nodes[after] - nodes[before]) / np.maximum(after - before, 1))


@cache
def _stencil(varying: tuple[bool, ...]) -> Integers:
    """Return the moves from a node to itself and to its neighbours, as [axis, 1, move]."""
    moves = [(0, -1, 1) if varies else (0,) for varies in varying]
    return np.array(np.meshgrid(*moves, indexing="ij")).reshape(len(moves), 1, -1)


def _folded(rule: Rule) -> Rule:
    """Return the upper half of a symmetric rule, with the weights of both halves."""
    half = len(rule.nodes) // 2
    weights = rule.weights[half:].copy()
    weights[len(rule.nodes) % 2 :] *= 2
    return Rule(rule.nodes[half:], weights)


def _node_count(rate: float, half_width: float, spare: float, is_free: bool) -> float:
    """Count an axis's nodes: a little more than one a ripple, and a few for a small window."""
    ripples = rate * half_width
    needed = 1.45 * ripples if is_free else min(1.35 * ripples, 1.1 * rate * max(half_width, 1))
    return needed + spare + 2 * min(1, ripples)


def search_grids(
    request: Request, extent: Extent, target: Target, window: Window
) -> list[SearchGrid]:
    """Return one grid for each region of the window, merging those that are mirror images."""
    rates = {"amplitude": extent.area, "phase": extent.phase_rate, "detuning": extent.duration}
    rates |= {"mixer": extent.area / 2, "system": extent.duration}
    factors = {} if request.is_two_level else scales_of(request).by_key
    found: dict[object, SearchGrid] = {}
    for region in regions(bands_of(target, request.device), window):
        evens = [key for key in extent.evens if key == "detuning" or key not in region.band.sides]
        region, mirrors = _unmirrored(region, evens, request.is_mean)
        # A dark qubit cannot tell the sign of the drive.
        if request.is_two_level and region.band.name == DARK and region.box["area_error"][0] == -1:
            mirrors["area_error"] = True
        speeds = tuple(
            rates[KINDS[key].enters] * factors.get(key, KINDS[key].strength) for key in region.box
        )
        # Two bands that ask the same have one worst case, but each has its own mean.
        band = region.band
        same = (band.name if request.is_mean else (band.target, band.level), *region.ends)
        if twin := found.get(same):
            region = replace(twin.region, share=min(region.share + twin.region.share, 1.0))
        found[same] = SearchGrid(region, tuple(mirrors.values()), speeds, extent, request.is_mean)
    return list(found.values())


def _unmirrored(region: Region, evens: list[str], is_mean: bool) -> tuple[Region, dict[str, bool]]:
    """Fold the axes in which the infidelity is even. Also tell which were folded about 0."""
    box, mirrors = dict(region.box), dict.fromkeys(region.box, False)
    for key in evens:
        low, high = box[key]
        is_lopsided = is_mean and low != -high and (low < 0 < high or key in region.normals)
        if key in region.tabled or is_lopsided:
            continue
        if low == -high or (low <= 0 <= high and not is_mean):
            box[key], mirrors[key] = (0.0, max(-low, high)), True
        elif high <= 0:
            box[key] = (0.0 - high, -low)
    return replace(region, box=box), mirrors
