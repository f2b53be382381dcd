"""The propagator and the infidelity of ideal pulses, at errors that broadcast like NumPy arrays.

Maps over two errors have fast paths: matrix products, from the propagator at a few points.
When the areas are whole multiples of one unit, M in all, a is a sum of cos mθ and b a sum of
sin mθ over m = M, M - 2, … with θ = π unit (1 + α) / 2. So the product is needed at only one
value of α for each m, and the map is a matrix product of low rank.
"""

import cmath
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike, NDArray

from compulse._kernels import grids
from compulse._kernels.arrays import Reals, padded, plain, scratch
from compulse._kernels.lanes import WIDTH
from compulse._kernels.threads import run_blocks
from compulse._model.error_kinds import PAPER_ERRORS, in_use
from compulse._model.sequence import PulseSequence, is_detuned
from compulse._model.targets import Residuals, Target, gate_elements, goal_of, residuals_of
from compulse._systems.points import Errors, Index, aligned, in_blocks, shape_of
from compulse._systems.rates import chebyshev_transform, least_degree
from compulse._systems.two_level import rows_of, two_level_system

Complexes = NDArray[np.complex128]

_LEAST_POINTS = 20_000
_MOST_FACTOR_ENTRIES = 500_000
_BLOCK_POINTS = 262_144
_REMAINDER = 1e-16  # This error of the residual is less than rounding leaves.
_TERMS_A_PULSE = 20  # So many terms of a matrix product cost half as much as one pulse.


def checked_errors(errors: Mapping[str, ArrayLike]) -> Errors:
    """Return the errors that are in use as finite arrays with one number of axes."""
    return aligned({key: errors.get(key, 0.0) for key in in_use(errors)})


def infidelity(sequence: PulseSequence, errors: Mapping[str, ArrayLike]) -> Reals:
    checked = checked_errors(errors)
    for shortcut in (resonant_map, interpolated_map):
        if (found := shortcut(sequence, checked)) is not None:
            return found
    return two_level_system(sequence).infidelity(sequence.target, checked)


def propagator(sequence: PulseSequence, errors: Mapping[str, ArrayLike]) -> Complexes:
    # A rephaser belongs to the target, and not to the pulses.
    pulses = replace(sequence, target=Target()) if sequence.target.rephase else sequence
    checked, train = checked_errors(errors), two_level_system(pulses)
    out = np.empty((*shape_of(checked), 2, 2), np.complex128)
    # The real and imaginary parts of a, b, -b* and a*.
    picks, signs = [0, 1, 2, 3, 2, 3, 0, 1], np.array([1, 1, 1, 1, -1, 1, 1, -1])

    def fill(index: Index, block: Errors) -> None:
        elements = train.elements(block).reshape(4, -1)
        np.multiply(elements[picks].T, signs, out=out[index].view(np.float64).reshape(-1, 8))

    in_blocks(fill, checked, len(sequence))
    return out


def error_free(sequence: PulseSequence, detuning: float = 0.0) -> tuple[complex, complex]:
    """Return a and b of the propagator with no error but this δ."""
    a, b = map(complex, propagator(sequence, {"detuning": detuning})[0])
    return a, b


def fit_z_rotation(sequence: PulseSequence) -> float:
    """Return the final z rotation that brings the error-free sequence closest to its gate."""
    goal = goal_of(sequence.target)
    a, b = error_free(sequence)
    gate_a, gate_b = gate_elements(goal.angle, goal.axis)
    overlap = a * gate_a.conjugate() + b * gate_b.conjugate()
    return math.remainder(-2 * cmath.phase(overlap) / math.pi, 2) + 0.0


def _squared_product(down: Reals, across: Reals, offset: float) -> Reals:
    """Return the infidelity, from arrays [residual, term, node] whose product is the residuals."""
    out = np.empty((height := down.shape[2], width := across.shape[2]))
    left = plain(down.transpose(2, 0, 1))
    right = scratch(across.size // width * padded(width)).reshape(*across.shape[:2], -1)
    right[..., :width] = across
    step = max(1, _BLOCK_POINTS // width)

    def fill(row: int) -> None:
        block = out[row : row + step].reshape(-1)
        work = np.empty(WIDTH)
        grids.sum_squared_products(left[row : row + step], right, offset, width, block, work)

    run_blocks(fill, range(0, height, step))
    return out


def interpolated_map(sequence: PulseSequence, errors: Errors) -> Reals | None:
    """Return the infidelity on a grid of two errors by interpolation, or None if that is slower.

    The elements are so smooth in any error that Lemma 2 of docs/proof.md gives a polynomial of low
    degree that is exact to rounding.
    """
    shape, varying = shape_of(errors), [key for key, error in errors.items() if error.size > 1]
    if len(shape) != 2 or shape[0] * shape[1] < _LEAST_POINTS or len(errors) == len(PAPER_ERRORS):
        return None
    if sorted(errors[key].shape for key in varying) != [(1, shape[1]), (shape[0], 1)]:
        return None
    train, residuals = two_level_system(sequence), residuals_of(sequence.target)
    box = {key: (float(error.min()), float(error.max())) for key, error in errors.items()}
    rates = dict(zip(box, train.derivative_bounds(Residuals(residuals.rows), box), strict=True))
    halves = {key: (box[key][1] - box[key][0]) / 2 for key in varying}
    terms, key = min((least_degree(rates[k], halves[k], _REMAINDER)[0] + 1, k) for k in varying)
    rows, values = rows_of(residuals), errors[key].ravel()
    is_slower = terms * len(rows) > _TERMS_A_PULSE * train.count or 4 * terms > len(values)
    if is_slower or terms * max(shape) > _MOST_FACTOR_ENTRIES:
        return None

    nodes, middle = chebyshev.chebpts1(terms)[::-1], sum(box[key]) / 2
    few = {k: error.reshape(1, -1) for k, error in errors.items()}
    few[key] = middle + halves[key] * nodes[:, None]
    weights = chebyshev_transform(terms) @ train.residuals(rows, few)
    basis = chebyshev.chebvander((values - middle) / (halves[key] or 1), terms - 1).T
    basis = np.broadcast_to(basis, (len(rows), *basis.shape))
    down, across = (basis, weights) if errors[key].shape[0] > 1 else (weights, basis)
    return _squared_product(plain(down), plain(across), residuals.offset)


def resonant_map(sequence: PulseSequence, errors: Errors) -> Reals | None:
    """Return the infidelity on a grid of α and ε alone, or None if this path does not pay."""
    shape, (alpha, epsilon, *others) = shape_of(errors), errors.values()
    if len(shape) != 2 or shape[0] * shape[1] < _LEAST_POINTS or is_detuned(sequence):
        return None
    if any(error.size > 1 or error.any() for error in others):
        return None
    height, width = shape
    alpha_down = alpha.shape == (height, 1) and epsilon.shape == (1, width)
    if not (alpha_down or (epsilon.shape == (height, 1) and alpha.shape == (1, width))):
        return None
    unit = min(sequence.areas)
    if unit == 0 or sequence.total_area > 4 * unit * len(sequence):
        return None
    degree = round(sequence.total_area / unit)
    pays = alpha.size >= 4 * (degree + 1) and max(shape) * (degree + 1) <= _MOST_FACTOR_ENTRIES
    if not pays or any(area % unit for area in set(sequence.areas)):
        return None

    basis, weights = _factors(sequence, unit, degree, alpha.ravel(), epsilon.reshape(1, -1))
    down, across = (basis, weights) if alpha_down else (weights, basis)
    return _squared_product(down, across, residuals_of(sequence.target).offset)


def _factors(
    sequence: PulseSequence, unit: float, degree: int, alpha: Reals, epsilon: Reals
) -> tuple[Reals, Reals]:
    """Return arrays [residual, term, α] and [residual, term, ε] whose product is the residuals."""
    rows = rows_of(residuals_of(sequence.target)).copy()
    if sequence.phases == sequence.phases[::-1] and sequence.areas == sequence.areas[::-1]:
        rows[:, 1] = 0  # a palindrome's a is real
        rows = rows[rows.any(axis=1)]
    orders = np.arange(degree % 2, degree + 1, 2)[:, None]
    nodes = (np.arange(len(orders)) + 0.5) / (2 * len(orders))  # θ / π
    norms = np.where(orders == 0, 1, 2) / len(orders)
    train = two_level_system(sequence)
    errors = {"area_error": (2 * nodes / unit - 1)[:, None], "phase_error": epsilon}
    bases, weights = [], []
    for wave, part in ((np.cos, rows * (1, 1, 0, 0)), (np.sin, rows * (0, 0, 1, 1))):
        if part.any():
            weights.append(norms * wave(np.pi * orders * nodes) @ train.elements(errors, part))
            bases.append(wave(np.pi * unit / 2 * orders * (1 + alpha)))
    basis = np.concatenate(bases)
    return np.broadcast_to(basis, (len(rows), *basis.shape)), np.concatenate(weights, axis=1)
