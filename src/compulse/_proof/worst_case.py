"""Rigorous bounds on the worst infidelity over a window. docs/proof.md holds the proof.

Its symbols: f is the residual, p a polynomial within R of it, E the rounding error of one
evaluation, S a bound on ‖p‖, and γ S the most that a cell can hide between its corners.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from compulse._kernels.arrays import Integers, Reals
from compulse._model.point import Point
from compulse._model.problem import Problem
from compulse._model.targets import residuals_of
from compulse._proof.polynomials import Polynomial, by_bernstein, by_coefficients
from compulse._proof.regions import Region, grid_counts, regions
from compulse._systems.points import Errors, point_at
from compulse._systems.system import DrivenSystem

OUTWARD = 1 + 1e-12  # covers the few roundings in the arithmetic on the bounds themselves

_RATIO = 1.004  # the sought ratio of upper to lower
_FIRST_GAMMA = 0.25
# The remainder aims at these shares of the largest ‖f‖: with Bernstein's inequality, with measured
# curvatures, and with tolerances.
_REMAINDER_SHARE, _MEASURED_SHARE, _TOLERANT_SHARE = 1e-7, 1e-5, 3e-4
_COARSER_SHARES = (1e-3, 3e-2)  # A costly system with many errors falls back on these.
_WORTH_MEASURING = 3e6  # A first pass of more pulses × points pays for measured curvatures.
_MOST_WORK = 8e9  # This many pulses × points in one pass take some seconds.
_MOST_POINTS = 2e7
_MOST_REFUTED_WORK = 2e8  # Once the verdict is known, closer bounds are not worth a wait.
_MOST_REFUTED_TABLE_WORK = 2e9  # An ensemble gets more, since its rows leave few points.
_MOST_DEVICE_WORK = 2e10  # On a device the figure is wanted, whatever the verdict.
_LOOSE = 1.05  # Past this ratio of upper to lower, the box around an ensemble is tried.


class Bounds(NamedTuple):
    """Bounds on a figure. `lower` is reached at the point `worst`, in the band named `band`.

    With tolerances, `offsets` are each pulse's there.
    """

    lower: float
    upper: float
    worst: Point
    band: str
    offsets: tuple[tuple[float, float], ...] | None = None


def worst_case(system: DrivenSystem, problem: Problem, closely: bool) -> Bounds:
    """Return bounds on the worst infidelity.

    Unless `closely`, they stop closing once the verdict is known.
    """
    searches: list[_BranchAndBound] = []
    upper, known, ratio = 0.0, 0.0, _RATIO if closely else 1e300
    error = 0.0  # the largest integration error so far
    for region in regions(problem.bands, problem.window):
        search = _BranchAndBound(system, region, problem.level, known, ratio, error)
        searches.append(search)
        own, known = search.upper_bound(), max(known, search.lower)
        error = search.integration_error
        if region.rows and own > max(_LOOSE * known, 0 if closely else problem.level):
            # The box around the rows is far cheaper, and what bounds it bounds them.
            box = replace(region, rows=None)
            hull = _BranchAndBound(system, box, problem.level, known, ratio, error)
            own, error = min(own, hull.upper_bound()), hull.integration_error
        upper = max(upper, own)
    return max(searches, key=lambda search: search.lower).bounds_with(upper)


@dataclass(frozen=True)
class _Cells:
    """Boxes of the grid with `steps` intervals per axis, and the largest ‖f‖ at their corners."""

    steps: list[int]
    corners: Integers
    sizes: Reals


class _BranchAndBound:
    """Branch and bound on one region, in sizes ‖f‖ rather than infidelities."""

    def __init__(
        self,
        system: DrivenSystem,
        region: Region,
        level: float,
        known_lower: float,
        ratio: float,
        integration_error: float,
    ) -> None:
        self.system, self.region, self.ratio = system, region, ratio
        offset = residuals_of(region.target).offset
        self.power = 1 if offset else system.power
        self.ceiling = (1 - offset) * OUTWARD if offset else 1.0  # an offset is at most 1/2
        self.level = level ** (1 / self.power) / OUTWARD**2
        self.known = known_lower ** (1 / self.power)
        self.rounding = region.rounding_error(system)
        self.integration_error = integration_error
        self.cost = region.proof_cost(system)
        self.seen, self.worst = -1.0, Point()
        self.offsets: Reals | None = None
        self.floor: float | None = None  # no bound at a node is sought under this size

    @property
    def lower(self) -> float:
        return max(self.seen - self.rounding, 0.0) ** self.power / OUTWARD

    @property
    def budget(self) -> float:
        """Return the most points that one pass may evaluate."""
        if self.system.is_costly:
            return min(_MOST_POINTS, _MOST_DEVICE_WORK / self.cost)
        refuted = max(self.seen - self.rounding, self.known) > self.level * OUTWARD**4
        # The corners' search is scalar, and so slower than its count of products says.
        work = _MOST_WORK / (4 if any(self.region.tolerances) else 1)
        is_table = self.region.rows and self.ratio == _RATIO
        refuted_work = _MOST_REFUTED_TABLE_WORK if is_table else _MOST_REFUTED_WORK
        return min(_MOST_POINTS, (refuted_work if refuted else work) / self.cost)

    def upper_bound(self) -> float:
        return min(self._largest_size() ** self.power * OUTWARD, self.ceiling)

    def bounds_with(self, upper: float) -> Bounds:
        """Return `upper` with this search's lower bound, and the point that reaches it."""
        offsets = None if self.offsets is None else tuple((p, a) for p, a in self.offsets.tolist())
        return Bounds(self.lower, upper, self.worst, self.region.band.name, offsets)

    def _largest_size(self) -> float:
        """Return a bound on ‖f‖ over the region, by splitting the cells that could hold more."""
        rotation_ranges = self.region.rotation_ranges(self.system)
        first_look = grid_counts(rotation_ranges, 1.0, 4, self.budget / 8)
        if math.prod(first_look) * self.cost > _MOST_REFUTED_WORK:
            self._scan(grid_counts(rotation_ranges, 1.0, 4, _MOST_REFUTED_WORK / 8 / self.cost))
            first_look = grid_counts(rotation_ranges, 1.0, 4, self.budget / 8)
        self._scan(first_look)
        if self._threshold() >= self.ceiling or self.rounding > 0.01:
            return self.ceiling
        polynomial, steps = self._polynomial()
        if math.prod(step + 1 for step in steps) > max(self.budget, 1):
            self._scan(grid_counts(rotation_ranges, 4.0, 4, self.budget))
            return self.ceiling

        train = self.system.closed_form
        blending = self.region.tolerances.blending(train) if train else 1
        slack = polynomial.remainder + self.rounding * blending
        self._set_floor(polynomial, steps)
        sizes = _largest_corners(self._scan([step + 1 for step in steps]), len(steps))
        cells = _Cells(steps, np.empty((0, 0), np.int64), sizes)
        settled, least = 0.0, math.inf  # These bound ‖p‖ on the cells put aside, and on all.
        while True:
            by_axis = polynomial.interpolation_gaps(cells.steps)
            gamma, fixed = (sum(by_axis), 0.0) if polynomial.relative else (0.0, sum(by_axis))
            bound = max(settled, (float(cells.sizes.max()) + slack + fixed) / (1 - gamma))
            least, interpolation_gap = min(least, bound), slack + fixed + gamma * bound
            at_nodes = float(cells.sizes.max()) - self.rounding
            threshold = self._threshold(at_nodes)
            is_open = cells.sizes > threshold - polynomial.remainder - interpolation_gap
            count = int(np.count_nonzero(is_open))
            splits = _splits(by_axis, polynomial.relative, self.budget / max(count, 1))
            points = count * math.prod(split + 1 for split in splits)
            # Tolerances leave a gap between the bounds at the nodes, which no split can close.
            # Once the verdict is known, a costly split must promise more than that gap.
            is_decided = not at_nodes < self.level < bound + polynomial.remainder
            is_costly = points * self.cost > _WORTH_MEASURING
            left_open = at_nodes - max(self.seen, self.known) if is_decided and is_costly else 0.0
            if (
                not count
                or threshold >= self.ceiling
                or fixed + gamma * bound < max(slack / 16, left_open)
                or points > self.budget
            ):
                return least + polynomial.remainder
            if count < is_open.size:
                settled = max(settled, float(cells.sizes[~is_open].max()) + interpolation_gap)
            first_pass = cells.sizes.ndim > 1
            corners = np.array(np.nonzero(is_open)) if first_pass else cells.corners[:, is_open]
            steps = [step * split for step, split in zip(cells.steps, splits, strict=True)]
            self._set_floor(polynomial, steps)
            cells = self._split(corners, steps, splits)

    def _set_floor(self, polynomial: Polynomial, steps: list[int]) -> None:
        """Set the floor a little under the size at which a cell of that grid is put aside."""
        size = max(self.seen, self.known)
        scale = 1.5 * size if polynomial.relative else 1.0
        interpolation_gap = sum(polynomial.interpolation_gaps(steps)) * scale
        self.floor = max(0.97 * size - interpolation_gap, 0.0)

    def _polynomial(self) -> tuple[Polynomial, list[int]]:
        """Choose the polynomial p, and the steps of the first grid of cells."""
        size, is_tolerant = max(self.seen, self.known), any(self.region.tolerances)
        is_costly, noise = self.system.is_costly, self.rounding + self.integration_error
        exact_share = _MEASURED_SHARE if is_costly else _REMAINDER_SHARE
        share = _TOLERANT_SHARE if is_tolerant else exact_share
        polynomial = by_bernstein(self.system, self.region, max(share * size, noise / 8))
        steps = polynomial.steps(_FIRST_GAMMA)
        points, axes = math.prod(step + 1 for step in steps), sum(step > 0 for step in steps)
        is_affordable = points <= self.budget
        is_cheap = points * self.cost < _WORTH_MEASURING
        is_small = axes < 4 and (is_cheap or (axes < 3 and not self.region.rows))
        if is_affordable and is_small and not (is_costly and axes):
            return polynomial, steps
        for share in (_MEASURED_SHARE, *_COARSER_SHARES) if is_costly else (_MEASURED_SHARE,):
            wanted = max(share * size, noise / 8)
            measured = by_coefficients(
                self.system, self.region, wanted, self.rounding, self.budget, self.integration_error
            )
            if measured:
                self.integration_error = measured.integration_error
                break
        # Close to rounding the measured remainder is the larger, so Bernstein's bound is kept.
        if measured is None or (is_affordable and measured.remainder > 1e-3 * size):
            return polynomial, steps
        fewer = measured.steps(max(size, measured.remainder) / 2)
        # Area tolerances can do so little that Bernstein's bound is the sharper.
        if is_tolerant and math.prod(step + 1 for step in fewer) > points:
            return polynomial, steps
        return measured, fewer

    def _threshold(self, at_nodes: float = 0.0) -> float:
        """Return the bound under which a cell needs no closer look.

        There the bounds are close enough, and the verdict is known. No split brings a bound under
        its value `at_nodes`, which tolerances and enclosures lift past `seen`.
        """
        lower = max(self.seen - self.rounding, self.known, at_nodes)
        close: float = lower * self.ratio ** (1 / self.power)
        return close if lower > self.level * OUTWARD**4 else min(close, self.level)

    def _scan(self, counts: list[int]) -> Reals:
        """Return bounds on ‖f‖ on a grid of `counts` nodes, and note the worst point attained."""
        return self._sizes(self.region.on_grid(self._measure, self.region.axes(counts)))

    def _split(self, parents: Integers, steps: list[int], splits: list[int]) -> _Cells:
        """Cut each of `parents` into `splits` cells of a grid of `steps`, and measure those."""
        errors, starts = [], []
        for axis, (step, split) in enumerate(zip(steps, splits, strict=True)):
            along_axis = [-1 if k == axis else 1 for k in range(len(steps) + 1)]
            offsets = np.arange(split + 1).reshape(along_axis)
            indices = offsets + (parents[axis] * split if step else 0)
            errors.append(self.region.nodes(axis, indices, step))
            starts.append(np.delete(indices, -1, axis) if step else indices)
        sizes = _largest_corners(self._sizes(self.region.at(self._measure, errors)), len(steps))
        corners = np.empty((len(steps), *sizes.shape), np.int64)
        for axis, start in enumerate(starts):
            corners[axis] = start
        return _Cells(steps, corners.reshape(len(steps), -1), sizes.ravel())

    def _sizes(self, infidelities: Reals) -> Reals:
        """Return ‖f‖ for these infidelities."""
        return np.sqrt(infidelities) if self.power == 2 else infidelities

    def _measure(self, errors: Errors) -> Reals:
        """Return an upper bound on the infidelity at each node, and note the worst one attained."""
        system, target, tolerances = self.system, self.region.target, self.region.tolerances
        offsets = None
        if any(tolerances) and (train := system.closed_form):
            search = tolerances.worst if self.floor is None else tolerances.closely
            found, bound, offsets = search(train, target, errors, floor=self.floor or 0.0)
        else:
            found, bound = enclosure = system.enclosure(target, errors)
            self.integration_error = max(self.integration_error, enclosure.integration_error)
        at = np.unravel_index(found.argmax(), found.shape)
        if (size := float(self._sizes(found[at]))) > self.seen:
            self.seen, self.worst = size, point_at(errors, at)
            self.offsets = None if offsets is None else offsets[at].copy()
        return bound


def _splits(gaps: list[float], evenly: bool, most_nodes: float) -> list[int]:
    """Return into how many parts each side of a cell is cut, or 0 for an axis that is fixed."""
    if evenly:
        split = 2 if sum(size > 0 for size in gaps) >= 3 else 4
        return [split if size else 0 for size in gaps]
    splits = [int(size > 0) for size in gaps]
    for rank, axis in enumerate(np.argsort(gaps)[:-4:-1]):
        fits = 1.5 * math.prod(split + 1 for split in splits) <= most_nodes
        if gaps[axis] > max(gaps) / 3 and (fits or not rank):
            splits[axis] = 2
    return splits


def _largest_corners(sizes: Reals, axes: int) -> Reals:
    """Return each cell's largest corner, from values at a grid's nodes along the first `axes`."""
    for axis in range(axes):
        if sizes.shape[axis] > 1:
            before = (slice(None),) * axis
            sizes = np.maximum(sizes[(*before, slice(1, None))], sizes[(*before, slice(-1))])
    return sizes
