"""Many propagators of nearly equal pulses, from a few: each is smooth in its terms' weights."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from compulse._analysis.interpolating import chebyshev_transform, lebesgue
from compulse._kernels.arrays import Reals
from compulse._simulation.panels import UNIT, nodes

MOST_NODES = 160
_TOLERANCE = 1e-13
_LEAST_SAVING = 3


class Propagators(NamedTuple):
    """None is further than `error` from the true one, in the norm of the qubit's states."""

    matrices: Reals
    error: float


def nodes_needed(turn: float) -> int:
    """Chebyshev nodes, on a range whose half turns the state by `turn`; past the most, one more."""
    count, remainder = 1, turn
    while remainder > _TOLERANCE and count <= MOST_NODES:
        count += 1
        remainder *= turn / (2 * count)
    return count


def _axes(offsets: Reals, halves: Reals, rates: Reals) -> tuple[list[Reals], Reals]:
    """Places in [-1, 1], and directions, whose products sum to the `offsets[column, row]`.

    Columns that move together, as a pulse and its DRAG do, share an axis.
    """
    places: list[Reals] = []
    left = np.flatnonzero(halves * rates > _TOLERANCE)
    directions = np.zeros((len(left), len(halves)))
    while len(left):
        place = np.clip(offsets[left[0]] / halves[left[0]], -1, 1)
        slopes = halves[left] * np.sign(offsets[left] @ place)
        apart = np.abs(offsets[left] - slopes[:, None] * place).max(axis=1) * rates[left]
        joined = (apart < _TOLERANCE) | (left == left[0])
        directions[len(places), left[joined]] = slopes[joined]
        places.append(place)
        left = left[~joined]
    return places, directions[: len(places)]


def interpolated(
    solve: Callable[[Reals], Propagators], rows: Reals, rates: Reals, entrywise: float
) -> Propagators:
    """`solve(rows)`, from a grid on their box if that is far smaller.

    A unit of each column turns the state by at most its rate. A relative error in each entry of
    a propagator is at most `entrywise` times as large in norm.
    """
    columns = np.ascontiguousarray(rows.T)
    low, high = columns.min(axis=1), columns.max(axis=1)
    middles, halves = (low + high) / 2, (high - low) / 2
    places, directions = _axes(columns - middles[:, None], halves, rates)
    counts = [nodes_needed(turn) for turn in np.abs(directions) @ rates]
    if max(counts, default=0) > MOST_NODES or _LEAST_SAVING * math.prod(counts) > len(rows):
        return solve(rows)
    grid, blend = middles[None], np.ones((1, len(rows)))
    for place, direction, count in zip(places, directions, counts, strict=True):
        steps = np.outer(2 * nodes(count - 1) - 1, direction)
        grid = (grid[:, None] + steps).reshape(-1, len(middles))
        shares = chebyshev_transform(count).T @ chebyshev.chebvander(place, count - 1).T
        blend = (blend[:, None] * shares).reshape(-1, len(rows))
    at_nodes = solve(grid)
    rounding = entrywise * (len(grid) + len(counts)) + sum(4 * n * n * (n + 10) for n in counts)
    rounding += 32 * float(rates @ (np.abs(middles) + halves))
    error = at_nodes.error + _TOLERANCE * np.count_nonzero(halves) + UNIT * rounding
    matrices = np.tensordot(blend.T, at_nodes.matrices, axes=1)
    return Propagators(matrices, math.prod(map(lebesgue, counts)) * error)
