"""The parts of a window on which a target makes demands, and grids on them."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial, reduce

import numpy as np

from compulse._kernels.arrays import Integers, Reals
from compulse._model.ensemble import Ensemble
from compulse._model.point import Point
from compulse._model.problem import Band, Problem
from compulse._model.spreads import Lines, Normal
from compulse._model.targets import Target, residuals_of
from compulse._model.window import Range, Window, ranges, spreads
from compulse._proof.tolerances import Tolerances
from compulse._support.errors import parameter_error
from compulse._systems.points import Errors, shape_of
from compulse._systems.system import DrivenSystem, Metric

BLOCK_POINTS = 1 << 21

Measure = Callable[[Errors], Reals]


@dataclass(frozen=True, eq=False)
class Rows:
    """An ensemble's errors, and weights that sum to 1."""

    errors: Mapping[str, Reals]
    weights: Reals


@dataclass(frozen=True)
class Region:
    """The band's target is to be met on `box`, whose errors are the axes of every grid here.

    For the errors of `rows` and `normals` the box only shows the extent. A grid has one idle node
    for each error of the rows, and at each of its points all the rows count.
    """

    band: Band
    box: Mapping[str, Range]
    normals: Mapping[str, Normal] = field(default_factory=dict)
    rows: Rows | None = None
    tolerances: Tolerances = Tolerances()  # noqa: RUF009 (a tuple)
    share: float = 1.0  # of the band's mean

    @property
    def target(self) -> Target:
        return self.band.target

    @property
    def ends(self) -> list[Range]:
        return list(self.box.values())

    @property
    def tabled(self) -> Mapping[str, Reals]:
        """The errors that the ensemble's rows give, by key."""
        return self.rows.errors if self.rows else {}

    @property
    def half_widths(self) -> list[float]:
        """Return each axis's half-width, or 0 if its error comes from the rows."""
        halves = {key: (high - low) / 2 for key, (low, high) in self.box.items()}
        return [0.0 if key in self.tabled else half for key, half in halves.items()]

    def sampling_cost(self, system: DrivenSystem) -> int:
        """Return the pulse products that one point of a sampled grid takes."""
        return system.count * self._evaluations(system)

    def proof_cost(self, system: DrivenSystem) -> int:
        """Return the pulse products that the enclosure of one point takes."""
        return max(round(system.cost), 1) * self._evaluations(system)

    def _evaluations(self, system: DrivenSystem) -> int:
        """Return how many infidelities one point takes, for its rows and its tolerances."""
        corners = self.tolerances.cost(system.closed_form) if system.closed_form else 1
        return corners * (len(self.rows.weights) if self.rows else 1)

    def rounding_error(self, system: DrivenSystem) -> float:
        return system.rounding_error(self.target, self.box, self.tolerances)

    def place(self, axis: int, positions: Reals) -> Reals:
        """Return the errors at `positions` from -1 to 1 along `axis`."""
        low, high = self.ends[axis]
        return np.minimum(np.maximum((low + high) / 2 + (high - low) / 2 * positions, low), high)

    def nodes(self, axis: int, indices: Integers, steps: int) -> Reals:
        """Return the errors at positions cos(π `indices` / `steps`); with no steps, the middle."""
        if not steps:
            return np.full(indices.shape, sum(self.ends[axis]) / 2)
        # As a sine, the middle node is exactly the middle.
        return self.place(axis, np.sin((steps - 2 * indices) * (np.pi / 2 / steps)))

    def axes(self, counts: Sequence[int]) -> list[Reals]:
        """Return the nodes along each axis of a grid with so many."""
        return [self.nodes(axis, np.arange(n), n - 1) for axis, n in enumerate(counts)]

    def by_rows(self, errors: Errors) -> Iterator[tuple[Errors, Reals]]:
        """Yield `errors` with a last axis for one block of the rows, and that block's weights."""
        widened = {key: error[..., None] for key, error in errors.items()}
        weights = self.rows.weights if self.rows else np.ones(1)
        shape = shape_of(errors)
        step, lead = max(1, BLOCK_POINTS // math.prod(shape)), (None,) * len(shape)
        for first in range(0, len(weights), step):
            block = slice(first, first + step)
            yield widened | {k: e[(*lead, block)] for k, e in self.tabled.items()}, weights[block]

    def measure(self, system: DrivenSystem, figure: Metric | None = None) -> Measure:
        """Return `figure`, or else the infidelity at the worst corner found of any tolerances."""
        if not any(self.tolerances):
            return partial(figure or system.infidelity, self.target)
        train = system.closed_form
        if figure or train is None:
            raise parameter_error(
                "tolerances are not sampled on this device; use certify, add {on_device:False}, or "
                "set {Window.phase_tolerance} and {Window.area_tolerance} to 0"
            )
        return lambda errors: self.tolerances.worst(train, self.target, errors).found

    def at(self, measure: Measure, errors: Sequence[Reals] | Reals) -> Reals:
        """Return the largest `measure` over the rows, at errors by axis, which broadcast."""
        given = dict(zip(self.box, errors, strict=True))
        if self.rows is None:
            return measure(given)
        blocks = (measure(part).max(axis=-1) for part, _ in self.by_rows(given))
        return np.asarray(reduce(np.maximum, blocks))

    def on_grid(self, measure: Measure, axes: Sequence[Reals]) -> Reals:
        """Return the largest `measure` over the rows, at each node of the grid on `axes`."""
        # The kernel is fastest along the last axis, so the longest goes there.
        order = sorted(range(len(axes)), key=lambda k: len(axes[k]))
        errors = [axis.reshape([-1 if k == j else 1 for j in order]) for k, axis in enumerate(axes)]
        return self.at(measure, errors).transpose([order.index(k) for k in range(len(axes))])

    def rotation_ranges(self, system: DrivenSystem) -> list[float]:
        """Return each error's rate times its half-width, in radians."""
        rates = system.derivative_bounds(residuals_of(self.target), self.box)
        return [rate.slope * half for rate, half in zip(rates, self.half_widths, strict=True)]


def regions_at(point: Point, problem: Problem) -> list[Region]:
    """Return the regions whose box holds the point."""
    return [
        region
        for region in regions(problem.bands, problem.window)
        if all(
            low <= getattr(point, key) <= high or key in region.normals
            for key, (low, high) in region.box.items()
        )
    ]


def regions(bands: Sequence[Band], window: Window) -> list[Region]:
    """Return, for each band in turn, one region for each combination of the window's lines."""
    found, tolerances = [], Tolerances.of(window)
    for band in bands:
        given = {key: spread for key, spread in spreads(window).items() if key not in band.sides}
        lines = {key: side._pieces() for key, side in given.items() if isinstance(side, Lines)}
        normals = {key: spread for key, spread in given.items() if isinstance(spread, Normal)}
        rows = None if window.ensemble is None else _rows(window.ensemble, tuple(band.sides))
        box, combinations = ranges(window) | band.sides, itertools.product(*lines.values())
        boxes = [box | dict(zip(lines, ends, strict=True)) for ends in combinations]
        found += [Region(band, b, normals, rows, tolerances, 1 / len(boxes)) for b in boxes]
    return found


@lru_cache(maxsize=4)
def _rows(ensemble: Ensemble, without: tuple[str, ...]) -> Rows | None:
    """Return the ensemble's rows `without` those errors, or None if no error is left."""
    errors, weights = ensemble._occurring
    kept = {key: values for key, values in errors.items() if key not in without}
    return Rows(kept, weights) if kept else None


def grid_counts(
    rotation_ranges: Sequence[float], density: float, least: int, most: float
) -> list[int]:
    """Return the nodes per axis: `density` a radian and `least` more, but about `most` in all."""
    counts = [math.ceil(density * angle) + least if angle else 1 for angle in rotation_ranges]
    return thinned(counts, most)


def thinned(counts: list[int], most: float) -> list[int]:
    """Shrink the largest of `counts`, in place, until their product is at most `most`."""
    while math.prod(counts) > most and max(counts) > 3:
        counts[counts.index(max(counts))] = max(counts) * 3 // 4
    return counts
