"""Small real linear systems x' = G(t) x: the propagators of pulses, and chains of them.

Section 9 of docs/proof.md derives the error bounds.
"""

import math

import numpy as np

from compulse._kernels.arrays import Integers, Reals
from compulse._kernels.compile import callee, kernel
from compulse._kernels.lanes import WIDTH, load, splat, store
from compulse._kernels.su2 import cos_sin

TURN = 2.0
"""The most radians in one step. A longer one would be quicker, and round worse."""

_UNIT = 2.0**-53
_DROPPED = 2e-14  # of one step: by the field's last coefficients, and by the series' remainder
_MOST_ORDER = 96


@callee
def _narrow(into: Reals, coefficients: Reals, start: float, width: float) -> None:
    """Write the coefficients in τ of the polynomials at start + width × τ."""
    terms = coefficients.shape[1]
    for b in range(len(coefficients)):
        for j in range(terms):
            into[b, j] = coefficients[b, j]
        for done in range(terms - 1 if start else 0):
            for j in range(terms - 2, done - 1, -1):
                into[b, j] += start * into[b, j + 1]
        power = 1.0
        for j in range(terms):
            into[b, j] *= power
            power *= width


@callee
def _order(norms: Reals, terms: int, majorant: Reals) -> tuple[int, float]:
    """Return the order at which the series may end, and a bound on its remainder.

    `norms` bound the coefficients of G.
    """
    whole = 0.0
    for j in range(terms):
        whole += norms[j]
    majorant[0], rest, order = 1.0, math.inf, 0
    while rest > _DROPPED and order < _MOST_ORDER:
        total = 0.0
        for j in range(min(terms, order + 1)):
            total += norms[j] * majorant[order - j]
        order += 1
        majorant[order] = total / order
        if order + 1 > whole:
            rest, last = 0.0, 0.0
            for j in range(terms):
                last += majorant[order - j] if j <= order else 0.0
                rest += norms[j] * last / (order + 1 - whole)
    return order, rest


@callee
def _advance(
    state: Reals,
    field: Reals,
    terms: int,
    order: int,
    has_quadrature: bool,
    matrix: tuple[Integers, Integers, Reals],
    series: Reals,
    scaled: Reals,
) -> None:
    """Take one Taylor step. `field` holds the steady parts' weights, then pairs of coefficients."""
    ends, sources, values = matrix
    size = len(ends) * WIDTH
    steady = len(scaled) // size - 2
    for at in range(0, size, WIDTH):
        store(series, at, load(state, at))
    for k in range(order):
        reach = min(terms, k + 1)
        for at in range(0, size, WIDTH):
            x, y, latest = splat(0.0), splat(0.0), k * size + at
            if has_quadrature:
                for j in range(reach):
                    earlier = load(series, latest - j * size)
                    x += load(field, (2 * j + steady) * WIDTH) * earlier
                    y += load(field, (2 * j + steady + 1) * WIDTH) * earlier
            else:
                for j in range(reach):
                    x += load(field, (2 * j + steady) * WIDTH) * load(series, latest - j * size)
            store(scaled, at, x)
            store(scaled, size + at, y)
            for part in range(steady):
                weight = load(field, part * WIDTH)
                store(scaled, (2 + part) * size + at, weight * load(series, latest))
        first, share = 0, 1.0 / (k + 1)
        for row in range(len(ends)):
            total = splat(0.0)
            for e in range(first, ends[row]):
                total += values[e] * load(scaled, sources[e] * WIDTH)
            store(series, (k + 1) * size + row * WIDTH, share * total)
            first = ends[row]
    for at in range(0, size, WIDTH):
        total = splat(0.0)
        for k in range(order, -1, -1):
            total += load(series, k * size + at)
        store(state, at, total)


@callee
def _set_field(field: Reals, weights: Reals, polynomials: Reals, terms: int, step: float) -> None:
    """Fill `field` with the generator's coefficients for one step, as `_advance` takes them."""
    count = len(polynomials)
    steady = len(weights) // WIDTH - 2 * count
    for part in range(steady):
        store(field, part * WIDTH, step * load(weights, (2 * count + part) * WIDTH))
    for part in range(2):
        for j in range(terms):
            total = splat(0.0)
            for b in range(count):
                total += polynomials[b, j] * load(weights, (part * count + b) * WIDTH)
            store(field, (2 * j + steady + part) * WIDTH, step * total)


@kernel
def integrate(
    matrix: tuple[Integers, Integers, Reals],
    widths: Reals,
    polynomials: Reals,
    sizes: Reals,
    steadies: Reals,
    weights: Reals,
    has_quadrature: bool,
    states: Reals,
) -> tuple[float, float]:
    """Take `states[group]`, a vector in each lane, through pieces with panels of these `widths`.

    G = Σ_b f_b (X_b G_0 + Y_b G_1) + Σ_s S_s G_(2 + s), where `weights[piece, group]` holds all X,
    all Y and all S, and `polynomials[panel, b]` is f_b as the panel goes from 0 to 1. `matrix` has
    the rows of [G_0 G_1 …]: where each ends, and its columns and values. `sizes[piece, b]` bounds
    the norm of what f_b multiplies, and `steadies[piece]` that of the rest.

    Returns the sums, over the steps, of bounds on their truncation and on their rounding.
    """
    _, count, most = polynomials.shape
    size, parts = states.shape[1], weights.shape[2] // WIDTH - 2 * count
    narrowed, norms = np.empty((count, most)), np.empty(most)
    majorant, field = np.empty(_MOST_ORDER + 1), np.empty((2 * most + parts) * WIDTH)
    series, scaled = np.empty((_MOST_ORDER + 1) * size), np.empty((2 + parts) * size)
    widest = matrix[0][0]
    for row in range(1, len(matrix[0])):
        widest = max(widest, matrix[0][row] - matrix[0][row - 1])
    truncation, rounding = 0.0, 0.0
    for stretch in range(len(weights) * len(widths)):
        piece, panel = divmod(stretch, len(widths))
        peak, steady = 0.0, steadies[piece]
        for b in range(count):
            for j in range(most):
                peak += sizes[piece, b] * abs(polynomials[panel, b, j])
        steps = max(math.ceil(widths[panel] * (steady + peak) / TURN), 1)
        step = widths[panel] / steps
        truncation += 6 * (most + 1) * _UNIT * peak * widths[panel]
        for k in range(steps):
            _narrow(narrowed, polynomials[panel], k / steps, 1 / steps)
            driven = 0.0
            for j in range(most):
                norms[j] = 0.0
                for b in range(count):
                    norms[j] += step * sizes[piece, b] * abs(narrowed[b, j])
                driven += norms[j] / (j + 1)
            terms, dropped = most, 0.0
            while terms > 1 and dropped + norms[terms - 1] / terms < _DROPPED:
                dropped += norms[terms - 1] / terms
                terms -= 1
            still = step * steady
            norms[0] += still
            order, rest = _order(norms, terms, majorant)
            truncation += dropped + rest
            # Summing the series rounds its k-th term k + 1 times.
            roundings = (widest + 6) * (still + driven) + (2 * terms + count) * driven + 1
            rounding += _UNIT * roundings * math.exp(still + driven)
            for group in range(len(states)):
                _set_field(field, weights[piece, group], narrowed, terms, step)
                _advance(states[group], field, terms, order, has_quadrature, matrix, series, scaled)
    return truncation, rounding


@callee
def _apply(matrix: Reals, states: Reals, scratch: Reals) -> None:
    """Multiply each of the states by the matrix, in place."""
    size = len(scratch)
    for start in range(0, len(states), size):
        for row in range(0, size, WIDTH):
            total, first = splat(0.0), row * (size // WIDTH)
            for column in range(0, size, WIDTH):
                total += load(matrix, first + column) * load(states, start + column)
            store(scratch, row, total)
        for row in range(0, size, WIDTH):
            store(states, start + row, load(scratch, row))


@callee
def _turn(states: Reals, size: int, angles: Reals, planes: Integers, rates: Reals) -> None:
    """Rotate each of the `planes` of the states by its rate times the angle."""
    for plane in range(len(rates)):
        cos, sin = cos_sin(rates[plane] / math.pi * load(angles, 0))
        for start in range(0, len(states), size * WIDTH):
            i, j = start + planes[plane, 0] * WIDTH, start + planes[plane, 1] * WIDTH
            x, y = load(states, i), load(states, j)
            store(states, i, cos * x + sin * y)
            store(states, j, cos * y - sin * x)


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
    count, size = which.shape[1], out.shape[2]
    finals, area = out.reshape(len(out), -1), size * size
    matrices, idle = pulses.reshape(-1, area), waits.reshape(-1, area)
    states, matrix = np.zeros(finals.shape[1] * WIDTH), np.zeros(area * WIDTH)
    scratch, turns = np.empty(size * WIDTH), np.zeros(WIDTH)
    for first in range(0, len(out), WIDTH):
        lanes = min(WIDTH, len(out) - first)
        for lane in range(lanes):
            for i in range(finals.shape[1]):
                states[i * WIDTH + lane] = finals[first + lane, i]
        for k in range(count + 1):
            for lane in range(lanes):
                turns[lane] = angles[first + lane, k]
            _turn(states, size, turns, planes, rates)
            if which_wait[k] >= 0:
                for i in range(area):
                    store(matrix, i * WIDTH, splat(idle[which_wait[k], i]))
                _apply(matrix, states, scratch)
            if k == count:
                break
            for lane in range(lanes):
                source, into = matrices[which[first + lane, k]], matrix[lane:]
                for i in range(area):
                    into[i * WIDTH] = source[i]
            _apply(matrix, states, scratch)
        for lane in range(lanes):
            for i in range(finals.shape[1]):
                finals[first + lane, i] = states[i * WIDTH + lane]
