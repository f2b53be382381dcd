"""Small real linear systems x' = G(t) x: the propagators of pulses, and chains of them."""

import math

import numpy as np

from compulse._kernels.arrays import Integers, Reals
from compulse._kernels.compile import callee, kernel

_LANES = 32


@callee
def _add_slope(
    into: Reals,
    state: Reals,
    step: float,
    entries: Integers,
    values: Reals,
    factors: Reals,
    weights: Reals,
) -> None:
    for e in range(len(values)):
        term = entries[e, 0]
        scale = step * values[e] * factors[term]
        if scale != 0.0:
            row, column, weight = into[entries[e, 1]], state[entries[e, 2]], weights[term]
            for i in range(len(row)):
                row[i] += scale * weight[i] * column[i]


@callee
def _add(into: Reals, scale: float, other: Reals) -> None:
    for r in range(len(into)):
        row, source = into[r], other[r]
        for i in range(len(row)):
            row[i] += scale * source[i]


@callee
def _copy(into: Reals, other: Reals) -> None:
    for r in range(len(into)):
        row, source = into[r], other[r]
        for i in range(len(row)):
            row[i] = source[i]


@kernel
def integrate(
    entries: Integers, values: Reals, factors: Reals, blend: Reals, strengths: Reals, out: Reals
) -> None:
    """The propagator from time 0 to 1 for each row of `strengths`, into `out[row]`.

    G(t) = Σ strength[term] × factor[term](t) × G_term, whose nonzero `values` stand at the
    `entries` (term, row, column). Each step runs the midpoint rule with 2, 4, 6, ... substeps
    and sums the results with the weights `blend`, which cancel its errors (Gragg's method).
    `factors[step, node]` holds the factors at each start of a substep, in that order.
    """
    count, size, terms = len(out), out.shape[1], strengths.shape[1]
    lanes = min(_LANES, count)
    # Many systems side by side, so that the innermost loops are long and vectorise.
    width = size * lanes
    state, total = np.empty((size, width)), np.empty((size, width))
    even, odd = np.empty((size, width)), np.empty((size, width))
    weights, zeros = np.empty((terms, width)), np.zeros((size, width))
    for first in range(0, count, lanes):
        _copy(state, zeros)
        for column in range(size):
            for lane in range(lanes):
                state[column, column * lanes + lane] = 1.0
                for term in range(terms):
                    strength = strengths[min(first + lane, count - 1), term]
                    weights[term, column * lanes + lane] = strength
        for step in range(len(factors)):
            _copy(total, zeros)
            node = 0
            for level in range(len(blend)):
                h = 0.5 / ((level + 1) * len(factors))
                _copy(even, state)
                _copy(odd, state)
                for pair in range(level + 1):
                    leap = 2 * h if pair else h
                    _add_slope(odd, even, leap, entries, values, factors[step, node], weights)
                    _add_slope(even, odd, 2 * h, entries, values, factors[step, node + 1], weights)
                    node += 2
                _add(total, blend[level], even)
            _copy(state, total)
        for lane in range(min(lanes, count - first)):
            for row in range(size):
                for column in range(size):
                    out[first + lane, row, column] = state[row, column * lanes + lane]


@callee
def _apply(matrix: Reals, states: Reals, scratch: Reals) -> None:
    for s in range(len(states)):
        for row in range(len(scratch)):
            total = 0.0
            for column in range(len(scratch)):
                total += matrix[row, column] * states[s, column]
            scratch[row] = total
        for row in range(len(scratch)):
            states[s, row] = scratch[row]


@kernel
def chain(
    pulses: Reals,
    which: Integers,
    waits: Reals,
    which_wait: Integers,
    angles: Reals,
    planes: Integers,
    rates: Reals,
    out: Reals,
) -> None:
    """Take the states `out[point]` through a sequence.

    Before pulse k, and after the last, each of `planes` turns by its rate × `angles[point, k]`,
    and `waits[which_wait[k]]` acts unless that index is negative. Pulse k is the matrix
    `pulses[which[point, k]]`.
    """
    scratch = np.empty(out.shape[2])
    count = which.shape[1]
    for point in range(len(out)):
        states = out[point]
        for k in range(count + 1):
            for plane in range(len(rates)):
                angle = rates[plane] * angles[point, k]
                cos, sin = math.cos(angle), math.sin(angle)
                i, j = planes[plane, 0], planes[plane, 1]
                for s in range(len(states)):
                    x, y = states[s, i], states[s, j]
                    states[s, i], states[s, j] = cos * x + sin * y, cos * y - sin * x
            if which_wait[k] >= 0:
                _apply(waits[which_wait[k]], states, scratch)
            if k < count:
                _apply(pulses[which[point, k]], states, scratch)
