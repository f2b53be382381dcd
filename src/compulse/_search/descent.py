"""What the layouts and costs of trains and waveforms share, and the call of the descent kernel."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from compulse._kernels import costs, descent, drive
from compulse._kernels.arrays import Integers, Reals, padded, plain, scratch
from compulse._kernels.lanes import WIDTH
from compulse._kernels.products import ACROSS
from compulse._model.error_kinds import KINDS
from compulse._model.problem import DRIVEN
from compulse._model.targets import residuals_of
from compulse._model.window import Range
from compulse._search.candidates import Symmetry
from compulse._search.grids import Points
from compulse._search.request import UNBOUNDED, Request
from compulse._search.runner import stopping

_WORK_A_CALL = 1_000_000  # effort × starts; keeps a search quick to stop
_TURNING = [drive.ROWS.index(key) for key, kind in KINDS.items() if kind.enters == "phase"]


class Packed(NamedTuple):
    """Points in the tables of `_kernels/costs.py`.

    The first `driven_rows` are the driven qubit's.
    """

    points: Reals
    blocks: Integers
    offsets: Reals
    rows: Reals
    driven_rows: int


def packed(request: Request, points: Sequence[Points], a_is_real: bool = False) -> Packed:
    """Lay points out for the kernels, with weights that give the objective over the level."""
    lanes = sum(padded(len(part.weights)) for part in points)
    rows: list[Reals] = []
    errors, blocks, offsets = [], [], []
    for part in points:
        residuals = residuals_of(part.target)
        own = np.array(residuals.rows, np.float64).reshape(-1, 4)
        if a_is_real:
            own = own[own[:, [0, 2, 3]].any(axis=1)]
        offset, size = residuals.offset, len(part.weights)
        filled = np.zeros((len(drive.ROWS) + 1, padded(size)))
        for key in set(part.keys) & set(drive.ROWS):  # A system's own errors are in its tables.
            filled[drive.ROWS.index(key)] = part.by_key[key][lane_filling(size)]
        level = part.band.level or request.level
        filled[-1, :size] = 1 / (level if offset else math.sqrt(level))
        if request.is_mean:
            filled[-1, :size] *= np.sqrt(lanes * part.weights)
        errors.append(filled)
        blocks += [(sum(map(len, rows)), len(own), 1)] * (padded(size) // WIDTH)
        offsets += [offset] * (padded(size) // WIDTH)
        rows.append(own)
    table = np.array(blocks, np.int64)
    vectors = scratch(lanes * (len(drive.ROWS) + 1)).reshape(len(table), -1, WIDTH)
    vectors[:] = in_vectors(np.concatenate(errors, axis=1))
    turning = vectors[:, [*_TURNING, drive.OFFSET]]
    table[1:, costs.NEW_PHASES] = (turning[1:] != turning[:-1]).any(axis=(1, 2))
    driven_rows = len(rows[0]) if points[0].band.name == DRIVEN else 0
    return Packed(vectors, table, plain(offsets), np.concatenate(rows), driven_rows)


def lane_filling(size: int) -> Integers:
    """Return indices of so many points, repeated until they fill whole vectors."""
    return np.arange(padded(size)) % size


def in_vectors(rows: Reals) -> Reals:
    """Rearrange [row, point] as [vector, row, lane]."""
    return rows.reshape(len(rows), -1, WIDTH).transpose(1, 0, 2)


def product_factors(parameters: int, columns: int) -> Reals:
    """Allocate both factors of `add_upper_product`, with spare rows to fill its tiles."""
    # An odd number of cache lines in a row keeps the rows out of each other's cache sets.
    stride = columns + WIDTH // 2
    return scratch(2 * (parameters + ACROSS) * stride).reshape(2, -1, stride)


class Descent:
    """A cost on a fixed set of points, which the kernel descends.

    `effort` is roughly the vector operations of one iteration. Searches count work in these.
    """

    has_second_derivatives = True  # and not only Gauss and Newton's terms
    gives_only_peaks = False  # If the kernel's objective is always a peak, a mean takes the cost.

    def __init__(
        self, data: descent.CostData, bounds: Reals, budget: float, effort: int, is_mean: bool
    ) -> None:
        n = bounds.shape[1]
        self._data, self.effort, self._is_mean = data, effort, is_mean
        squares = scratch(2 * (n + 2) * padded(n + 5)).reshape(2, n + 2, -1)
        vectors = np.zeros((descent.VECTORS, n))
        self._solver = descent.Solver(
            bounds, budget, self.has_second_derivatives, squares[0], squares[1], vectors
        )

    def at(self, rows: Reals, log2_p: int) -> Reals:
        """Return the cost and the objective at each row of parameters."""
        return self.descend(rows.copy(), log2_p, 0, math.inf)

    def descend(
        self,
        starts: Reals,
        log2_p: int,
        iterations: int,
        tolerance: float,
        cutoff: float = math.inf,
    ) -> Reals:
        """Improve the rows of `starts` in place. Returns rows of (cost, objective)."""
        found = np.full((len(starts), 2), math.inf)
        size = max(1, _WORK_A_CALL // self.effort)
        settings = (0 if self._is_mean else log2_p, iterations, float(tolerance), float(cutoff))
        for first in range(0, len(starts), size):
            if first and stopping():
                break
            block = slice(first, first + size)
            descent.descend(self._data, self._solver, starts[block], *settings, found[block])
        return found[:, [0, 0]] if self._is_mean and self.gives_only_peaks else found


def phase_ties(request: Request, symmetry: Symmetry, count: int) -> tuple[Reals, float, Range]:
    """Return the signs, the centre and the range of x, for phases = centre + sign × x."""
    low, high = (-UNBOUNDED, UNBOUNDED) if request.wraps else request.reach
    if symmetry != "anti":
        return np.ones(count), 0.0, (low, high)
    order, centre = np.arange(count), min(max(request.axis, low), high)
    room = min(centre - low, high - centre)
    return np.sign(order[::-1] - order).astype(float), centre, (-room, room)
