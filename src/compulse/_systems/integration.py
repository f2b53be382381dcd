"""The propagators of single pieces of a drive, with bounds on their errors."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from compulse._kernels.arrays import Integers, Reals, padded, plain
from compulse._kernels.lanes import WIDTH
from compulse._kernels.linear_systems import TURN, integrate
from compulse._model.envelopes import RECTANGULAR
from compulse._support.errors import CompulseError
from compulse._systems.ideal import Complexes
from compulse._systems.panels import Panels, nodes, shape_panels, to_bernstein
from compulse._systems.rates import chebyshev_transform, lebesgue
from compulse._systems.spaces import StateSpace
from compulse._systems.system import UNIT_ROUNDOFF

MOST_NODES = 160
_TOLERANCE = 1e-13
_LEAST_SAVING = 3

_MAX_STEPS = 50_000
# Past this many radians in one pulse, rounding alone would pass 1e-7.
_MAX_TURN = 1e7
# Fewer pulses of one length than this are not worth interpolating.
_FEW = 128
HOPELESS = 0.01
"""The bounds take computed propagators to be this close to true ones, and are void otherwise."""


class Propagators(NamedTuple):
    """Matrices that are all within `error` of the true ones, in the norm of the system's states."""

    matrices: Reals
    error: float


def nodes_needed(turn: float) -> int:
    """Return the Chebyshev nodes that a range needs, if half of it turns the state by `turn`.

    The count stops at one more than `MOST_NODES`.
    """
    count, remainder = 1, turn
    while remainder > _TOLERANCE and count <= MOST_NODES:
        count += 1
        remainder *= turn / (2 * count)
    return count


def _axes(offsets: Reals, halves: Reals, rates: Reals) -> tuple[list[Reals], Reals]:
    """Return places in [-1, 1], and directions, whose products sum to `offsets[column, row]`.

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


def _interpolated(
    solve: Callable[[Reals], Propagators], rows: Reals, rates: Reals, entrywise: float
) -> Propagators:
    """Return `solve(rows)`, interpolated from a grid on their box if that is far smaller.

    A unit of each column turns the state by at most its rate. A relative error in each entry of a
    propagator is at most `entrywise` times as large in norm.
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
    error = at_nodes.error + _TOLERANCE * np.count_nonzero(halves) + UNIT_ROUNDOFF * rounding
    matrices = np.tensordot(blend.T, at_nodes.matrices, axes=1)
    return Propagators(matrices, math.prod(map(lebesgue, counts)) * error)


def propagators(space: StateSpace, form: Panels, drives: Complexes, steady: Reals) -> Propagators:
    """Return the propagator of one form of piece, for each row of the arguments.

    A row's drive × length is `drives[row]` @ the form's terms. `steady[row]` holds δ and each own
    error times the length, and last the length.
    """
    used = np.flatnonzero(drives.any(axis=0) | (np.arange(drives.shape[1]) == 0))
    if used[-1] > 1:
        terms = form.terms[:, used]
    else:
        terms = np.stack((form.coefficients.real, form.coefficients.imag), axis=1)[:, used]
    terms = plain(terms[:, :, : max(np.flatnonzero(terms.any(axis=(0, 1))), default=0) + 1])
    rows = np.column_stack((drives[:, used].real, drives[:, used].imag, steady))
    lengths = steady[:, -1]
    solve = partial(_integrated, space, plain(form.widths), terms)
    # An anharmonicity makes the propagator far from smooth in the length.
    if terms.size == len(used) or len(rows) < _FEW * len(distinct := np.unique(lengths)):
        return solve(rows)
    means = form.widths @ np.abs(terms @ to_bernstein(terms.shape[2])).mean(axis=2)
    rates = np.concatenate((space.norms[0] * means, space.norms[1] * means, space.norms[2:]))
    out, error = np.empty((len(rows), space.size, space.size)), 0.0
    for length in distinct:
        found = _interpolated(solve, rows[lengths == length], rates, space.entrywise)
        out[lengths == length], error = found.matrices, max(error, found.error)
    return Propagators(out, error)


def wait_propagators(space: StateSpace, lengths: Reals) -> tuple[Reals, Reals]:
    """Return the propagators of waits at zero detuning, and a bound on the error of each."""
    out, errors = np.empty((len(lengths), space.size, space.size)), np.empty(len(lengths))
    # Short waits do not share the many squarings of long ones.
    classes = np.frexp(np.maximum(lengths * space.norms[-1], TURN))[1]
    for like in (classes == size for size in np.unique(classes)):
        steady = np.outer(lengths[like], np.eye(len(space.norms) - 2)[-1])
        idle, flat = np.zeros((len(steady), 1), complex), shape_panels(RECTANGULAR, False)
        out[like], errors[like] = propagators(space, flat, idle, steady)
    return out, errors


def _check_speed(amount: float, limit: float) -> None:
    """Refuse a piece in which the state turns further than the integration can follow."""
    if not amount <= limit:
        raise CompulseError(
            "the state turns or decays too many times within one pulse or gap to follow; check "
            "the units of the times and the detuning, or leave out a far-off level"
        )


@lru_cache(maxsize=64)
def _sparse(space: StateSpace, used: tuple[bool, ...]) -> tuple[Integers, Integers, Reals]:
    """Return the generators side by side, as row ends, columns and values.

    Of those not `used`, the drive's are zero and the others are left out.
    """
    pairs = enumerate(zip(space.generators, used, strict=True))
    matrix = np.hstack([part * is_used for k, (part, is_used) in pairs if is_used or k < 2])
    rows, columns = np.nonzero(matrix)
    ends = np.searchsorted(rows, np.arange(len(matrix)), "right")
    return ends, np.array(columns), matrix[rows, columns]


def _in_lanes(rows: Reals) -> Reals:
    """Rearrange [..., row, column], with rows in whole groups, as [..., group, column × lane]."""
    *others, count, columns = rows.shape
    groups = plain(rows.reshape(*others, -1, WIDTH, columns).swapaxes(-1, -2))
    return groups.reshape(*others, count // WIDTH, -1)


def _sizes(space: StateSpace, rows: Reals) -> tuple[Reals, Reals]:
    """Bound, for each piece of `rows[piece, row]`, the norm of each term and that of the rest."""
    largest, count = np.abs(rows).max(axis=1), len(space.norms) - 2
    along, across = np.split(largest[:, :-count], 2, axis=1)
    return space.norms[0] * along + space.norms[1] * across, largest[:, -count:] @ space.norms[2:]


def _evolved(
    space: StateSpace, widths: Reals, terms: Reals, rows: Reals, starts: Reals
) -> tuple[Reals, float]:
    """Take each of the `starts` through the pieces `rows[piece, row]`, for each row.

    Returns [row, start, coordinate], and a bound on the error.
    """
    count, used = rows.shape[1] * len(starts), rows.any(axis=(0, 1))
    along, across, steady = np.split(used, np.array([1, 2]) * terms.shape[1])
    # Each lane follows one start of one row.
    lanes = np.minimum(np.arange(padded(count)), count - 1)
    kept = np.flatnonzero(np.append(np.ones(2 * len(along), bool), steady))
    weights = _in_lanes(rows[:, (lanes // len(starts))[:, None], kept])
    states = _in_lanes(starts[lanes % len(starts)])
    matrix = _sparse(space, (bool(along.any()), bool(across.any()), *steady.tolist()))
    sizes, steadies = map(plain, _sizes(space, rows))
    truncation, rounding = integrate(
        matrix, widths, terms, sizes, steadies, weights, bool(across.any()), states
    )
    finals = states.reshape(-1, space.size, WIDTH).swapaxes(1, 2).reshape(-1, space.size)[:count]
    error = space.stretch * truncation + space.entrywise * rounding
    return finals.reshape(-1, *starts.shape), error


def through_flat_pieces(
    space: StateSpace, starts: Reals, drives: Complexes, steady: Reals
) -> tuple[Reals, float]:
    """Return what flat pieces make of the `starts`, and a bound on the error. No matrix is formed.

    `drives[piece, row]` and `steady[piece, row]` are times the length, as for `propagators`.
    """
    rows = np.concatenate((drives.real[..., None], drives.imag[..., None], steady), axis=-1)
    sizes, steadies = _sizes(space, rows)
    _check_speed(float((sizes[:, 0] + steadies).max()) / TURN, _MAX_STEPS)
    finals, error = _evolved(space, np.ones(1), np.ones((1, 1, 1)), rows, starts)
    return plain(finals), 1.1 * error


def _integrated(space: StateSpace, widths: Reals, terms: Reals, rows: Reals) -> Propagators:
    """Integrate the propagator for each row of drives and steady parts."""
    (sizes,), (steady,) = _sizes(space, rows[None])
    turn = steady + float(widths @ np.abs(terms).sum(axis=2) @ sizes)
    halvings = 0
    if terms.size == len(sizes):
        _check_speed(turn, _MAX_TURN)
        halvings = max(math.frexp(turn / TURN)[1], 0)
    else:
        _check_speed(turn / TURN, _MAX_STEPS)
    columns, error = _evolved(space, widths / 2**halvings, terms, rows[None], np.eye(space.size))
    matrices = plain(columns.swapaxes(1, 2))
    for _ in range(halvings):
        matrices = matrices @ matrices
        error = 2 * error + space.size**1.5 * space.entrywise * UNIT_ROUNDOFF
    return Propagators(matrices, 1.1 * error)
