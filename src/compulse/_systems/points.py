"""Points of errors as arrays: checked, and cut into blocks of two axes for the kernels."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from compulse._kernels.arrays import Reals
from compulse._kernels.threads import run_blocks
from compulse._model.point import Point
from compulse._support.errors import CompulseError, quote
from compulse._support.limits import MAX_MAGNITUDE, MAX_POINTS, check_limit
from compulse._support.progress import stop_if_cancelled

Errors = Mapping[str, Reals]
"""Finite values of errors by key, with one number of axes. An error that is missing is zero."""
Index = tuple[Any, ...]

# A block of this many pulses × points outweighs a thread's hand-over, and still lets Ctrl-C in.
_BLOCK_WORK = 1 << 21
_BLOCK_POINTS = (1 << 10, 1 << 17)
_LEAST_WIDTH = 48  # narrower rows would leave vector lanes idle

_LARGEST_QUANTITY = 1e18


def shape_of(errors: Errors) -> tuple[int, ...]:
    return np.broadcast(*errors.values()).shape


def point_at(errors: Errors, index: Index) -> Point:
    shape = shape_of(errors)
    return Point(**{key: float(np.broadcast_to(e, shape)[index]) for key, e in errors.items()})


def in_blocks(fill: Callable[[Index, Errors], None], errors: Errors, pulses: int) -> None:
    """Call `fill` with the index of each contiguous block of the output, and its errors."""
    shape = shape_of(errors)
    points = min(max(_BLOCK_WORK // pulses, _BLOCK_POINTS[0]), _BLOCK_POINTS[1])

    def run(index: Index) -> None:
        part = {key: _part(error, index) for key, error in errors.items()}
        fill(index, _on_two_axes(part, shape_of(part)))

    if math.prod(shape) > points:
        run_blocks(run, _block_indices(shape, points))
    elif all(shape):
        stop_if_cancelled()
        fill((...,), _on_two_axes(errors, shape))


def _block_indices(shape: tuple[int, ...], points: int) -> Iterator[Index]:
    """Yield indices that cut an array of this shape into blocks of at most `points` entries."""
    axis = next(k for k in range(len(shape)) if math.prod(shape[k + 1 :]) <= points)
    step = points // math.prod(shape[axis + 1 :])
    for outer in np.ndindex(*shape[:axis]):
        for start in range(0, shape[axis], step):
            yield (*(slice(k, k + 1) for k in outer), slice(start, start + step), ...)


def _part(error: Reals, index: Index) -> Reals:
    """Return the block of an error at `index`, with its axes of length 1 left whole."""
    cuts = (cut if n > 1 else slice(None) for cut, n in zip(index[:-1], error.shape, strict=False))
    return error[(*cuts, ...)]


def _on_two_axes(errors: Errors, shape: tuple[int, ...]) -> Errors:
    """Reshape errors that broadcast to `shape` into the two axes that the kernels take."""

    def flattened(error: Reals) -> Reals:
        if not shape or shape[-1] < _LEAST_WIDTH:
            if error.size > 1 and error.shape != shape:
                error = np.full(shape, error)
            return error.reshape(1, -1)
        if len(shape) > 2 and error.size != error.shape[-1]:
            error = np.broadcast_to(error, (*shape[:-1], error.shape[-1]))
        return error.reshape(-1, error.shape[-1])

    return {key: flattened(error) for key, error in errors.items()}


def real_array(values: ArrayLike, what: str, largest: float = _LARGEST_QUANTITY) -> Reals:
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "fiu":
            raise ValueError
    except ValueError:
        raise CompulseError(
            f"{what} must be a real number or an array of them, like 0.1, not {quote(values)}"
        ) from None
    check_limit(array.size, MAX_POINTS, "points", "use a coarser grid, or go in parts")
    if array.size and not -largest <= array.min() <= array.max() <= largest:
        raise CompulseError(f"{what} holds NaN or a size past {largest:g}; give finite numbers")
    return array.astype(float, copy=False)


def aligned(values: Mapping[str, ArrayLike], largest: float = MAX_MAGNITUDE) -> dict[str, Reals]:
    """Return real arrays that broadcast against each other, each with the same number of axes."""
    arrays = {name: real_array(value, name, largest) for name, value in values.items()}
    try:
        together = np.broadcast(*arrays.values())
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise CompulseError(
            f"the shapes of {shapes} do not broadcast; for a grid pass x[:, None] and y[None, :]"
        ) from None
    check_limit(together.size, MAX_POINTS, "points", "use a coarser grid, or go in parts")
    return {name: a[(None,) * (together.ndim - a.ndim) + (...,)] for name, a in arrays.items()}


def broadcast(**values: ArrayLike) -> tuple[Reals, ...]:
    arrays = aligned(values, _LARGEST_QUANTITY).values()
    return tuple(np.broadcast_to(array, np.broadcast(*arrays).shape) for array in arrays)
