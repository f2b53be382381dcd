"""Weights for a cell's residuals that may show that it holds no train.

Lawson's reweighting seeks the point of the linear stand-in with the least worst group, the cube's
sides among them. Its weighted residuals are the multipliers. No proof rests on this file: any
multipliers give a true test, and good ones a sharp one.
"""

from typing import NamedTuple

from compulse._kernels.arrays import Reals, scratch
from compulse._kernels.cells import Work, get, put
from compulse._kernels.compile import callee
from compulse._kernels.lanes import WIDTH, Lanes, absolute, if_less, largest, splat, sqrt

FEW_ROUNDS = 4

_SIDE_WEIGHT, _LEAST_WEIGHT, _RIDGE = 2.0, 1e-9, 1 + 1e-11
_SURELY_OUT, _SLACK = 1.3, 0.9


class Weighing(NamedTuple):
    weights: Reals  # by group, and then by side of the cube
    by_row: Reals
    normal: Reals
    point: Reals
    residuals: Reals
    multipliers: Reals


def weighing_for(work: Work) -> Weighing:
    rows, size, groups = len(work.value), len(work.centre), len(work.scale)
    return Weighing(*map(scratch, (groups + size, rows, size * size // WIDTH, size, rows, rows)))


@callee
def _least_squares(work: Work, weighing: Weighing, groups: int, size: int) -> None:
    stride, rows, normal, linear = size + 1, work.first_row[groups], weighing.normal, work.linear
    for j in range(stride):
        for k in range(j + 1):
            put(normal, j * stride + k, get(weighing.weights, groups + j) if j == k else splat(0.0))
    # Two rows at a time halve the stores. The one past the last has no weight.
    put(weighing.by_row, rows, splat(0.0))
    for k in range(stride):
        put(linear, rows * stride + k, splat(0.0))
    for row in range(0, rows, 2):
        one, other = row * stride, (row + 1) * stride
        for j in range(stride):
            x = get(weighing.by_row, row) * get(linear, one + j)
            y = get(weighing.by_row, row + 1) * get(linear, other + j)
            for k in range(j + 1):
                entry = get(normal, j * stride + k) + x * get(linear, one + k)
                put(normal, j * stride + k, entry + y * get(linear, other + k))

    # Cholesky's factor, with its diagonal inverted. Its last row solves forwards.
    for j in range(stride):
        for k in range(min(j + 1, size)):
            entry = get(normal, j * stride + k) * (_RIDGE if j == k else 1.0)
            for i in range(k):
                entry = entry - get(normal, j * stride + i) * get(normal, k * stride + i)
            entry = 1.0 / sqrt(entry) if j == k else entry * get(normal, k * stride + k)
            put(normal, j * stride + k, entry)
    for j in range(size - 1, -1, -1):
        entry = -get(normal, size * stride + j)
        for i in range(j + 1, size):
            entry = entry - get(normal, i * stride + j) * get(weighing.point, i)
        put(weighing.point, j, entry * get(normal, j * stride + j))


@callee
def _reweigh(work: Work, weighing: Weighing, groups: int, size: int) -> tuple[Lanes, Lanes]:
    """The least worst group lies between the two that this returns."""
    squares, sizes, worst = splat(0.0), splat(0.0), splat(0.0)
    for group in range(groups + size):
        weight = get(weighing.weights, group)
        if group < groups:
            square = splat(0.0)
            for row in range(work.first_row[group], work.first_row[group + 1]):
                residual = get(work.linear, row * (size + 1) + size)
                for k in range(size):
                    residual += get(work.linear, row * (size + 1) + k) * get(weighing.point, k)
                put(weighing.residuals, row, weight * residual)
                square = square + residual * residual
            norm = sqrt(square)
        else:
            norm = absolute(get(weighing.point, group - groups))
        squares, sizes = squares + weight * norm * norm, sizes + weight * norm
        worst = if_less(worst, norm, norm, worst)
        # The square, for Lawson's first power, converges sooner.
        put(weighing.weights, group, weight * norm * norm)
    share = 1.0 / squares
    for group in range(groups + size):
        put(weighing.weights, group, get(weighing.weights, group) * share + _LEAST_WEIGHT)
    return squares / sizes, worst


@callee
def _try_alone(work: Work, weighing: Weighing, probes: int, rows: int, size: int) -> None:
    """Reweighting is slow to part probes that are nearly level, where one alone may be enough."""
    for p in range(probes):
        first, last, square = work.first_row[p], work.first_row[p + 1], splat(0.0)
        for row in range(first, last):
            constant = get(work.linear, row * (size + 1) + size)
            square += constant * constant
        margin = square - sqrt(square)
        for k in range(size):
            slope = splat(0.0)
            for at in range(first * (size + 1), last * (size + 1), size + 1):
                slope += get(work.linear, at + size) * get(work.linear, at + k)
            margin -= absolute(slope)
        if largest(margin) > 0:
            for row in range(rows):
                alone = (
                    get(work.linear, row * (size + 1) + size) if first <= row < last else splat(0.0)
                )
                put(
                    weighing.multipliers,
                    row,
                    if_less(0.0, margin, alone, get(weighing.multipliers, row)),
                )


@callee
def weigh(work: Work, weighing: Weighing, probes: int, groups: int, rounds: int) -> None:
    size, rows = len(work.centre) // WIDTH - 1, work.first_row[groups]
    for group in range(groups + size):
        weight = splat(1.0 if group < probes else _SIDE_WEIGHT)
        if probes <= group < groups:
            weight = if_less(get(work.tightness, group), _SLACK, weight, _LEAST_WEIGHT)
        put(weighing.weights, group, weight)
    best = splat(-1.0)
    for _ in range(rounds):
        for group in range(groups):
            for row in range(work.first_row[group], work.first_row[group + 1]):
                put(weighing.by_row, row, get(weighing.weights, group))
        _least_squares(work, weighing, groups, size)
        least, worst = _reweigh(work, weighing, groups, size)
        for row in range(rows):
            found, kept = get(weighing.residuals, row), get(weighing.multipliers, row)
            put(weighing.multipliers, row, if_less(best, least, found, kept))
        best = if_less(best, least, least, best)
        if largest(if_less(best, _SURELY_OUT, worst, 0.0)) < _SLACK:
            break
    if rounds > FEW_ROUNDS:
        _try_alone(work, weighing, probes, rows, size)
