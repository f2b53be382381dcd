"""Checked arrays, from what a caller passed."""

import numpy as np
from numpy.typing import ArrayLike

from compulse._kernels.arrays import Reals
from compulse._model.errors import CompulseError, quote
from compulse._model.limits import MAX_POINTS, check_limit


def real_array(values: ArrayLike, what: str) -> Reals:
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "fiu":
            raise ValueError
    except ValueError:
        raise CompulseError(f"{what} must be real numbers, not {quote(values)}") from None
    check_limit(array.size, MAX_POINTS, "points", "use a coarser grid, or go in parts")
    if not (np.abs(array) < 1e18).all():
        raise CompulseError(f"{what} must be finite; take out any NaN or infinity")
    return array.astype(float)


def broadcast(**arrays: Reals) -> list[Reals]:
    try:
        together = np.broadcast(*arrays.values())
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise CompulseError(
            f"the shapes of {shapes} do not broadcast; for a grid pass x[:, None] and y[None, :]"
        ) from None
    check_limit(together.size, MAX_POINTS, "points", "use a coarser grid, or go in parts")
    return [np.broadcast_to(array, together.shape) for array in arrays.values()]
