"""Matrices and states as a user gives them, checked once."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from compulse._support.errors import CompulseError, quote
from compulse._support.limits import MAX_SYSTEM_LEVELS, check_limit
from compulse._support.numbers import shortest

Complexes = NDArray[np.complex128]

_LARGEST = 1e18
_ROUNDED = 1e-9  # of the largest entry: how far from Hermitian rounding may leave a matrix
_TYPED = 2e-3  # how far from unitary three digits may leave one


def _as_array(value: Any, what: str, kind: str) -> Complexes:
    """Read numbers from a NumPy array, nested lists, a sparse matrix or a QuTiP object."""
    if getattr(value, "issuper", False):
        raise CompulseError(f"{what} is a superoperator; give a plain {kind}, and decay as jumps")
    is_list = isinstance(value, Sequence) and not isinstance(value, str | bytes)
    shape = (len(value),) if is_list else getattr(value, "shape", ())
    check_limit(max(shape, default=0), MAX_SYSTEM_LEVELS, f"levels in {what}", "keep fewer")
    try:
        dense = getattr(value, "full", None) or getattr(value, "toarray", None)
        array = np.asarray(dense() if dense else value)
        if array.dtype.kind not in "iufc" or not array.size or array.ndim > 2:
            raise ValueError
    except (TypeError, ValueError):
        even = ", in rows of one length" if kind == "matrix" else ""
        raise CompulseError(
            f"{what} must be a {kind} of numbers{even}, not {quote(value)}"
        ) from None
    check_limit(max(array.shape, default=0), MAX_SYSTEM_LEVELS, f"levels in {what}", "keep fewer")
    if not (np.abs(array) <= _LARGEST).all():
        raise CompulseError(f"{what} holds NaN or a huge number; give finite ones")
    return np.asarray(array + 0j, complex)


def square(value: Any, what: str, size: int | None = None) -> Complexes:
    """Read a square matrix, which must have that `size` if one is given."""
    matrix = _as_array(value, what, "matrix")
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or len(matrix) < 2:
        found = " × ".join(map(str, matrix.shape)) or "one number"
        raise CompulseError(f"{what} is {found}; give a square matrix of two rows or more")
    if size not in (None, len(matrix)):
        raise CompulseError(
            f"{what} is {len(matrix)} × {len(matrix)}, but there are {size} levels; give every "
            "matrix on the same levels"
        )
    return matrix


def hermitian(value: Any, what: str, size: int) -> Complexes:
    matrix = square(value, what, size)
    apart = np.abs(matrix - matrix.conj().T)
    if apart.max() > _ROUNDED * np.abs(matrix).max():
        row, column = np.unravel_index(apart.argmax(), apart.shape)
        remedy = "give a loss as a jump" if row == column else "add the conjugate term"
        raise CompulseError(f"{what} is not Hermitian at row {row}, column {column}; {remedy}")
    return (matrix + matrix.conj().T) / 2


def state_vector(value: Any, what: str) -> Complexes:
    """Read a level's index or a vector, and return a unit vector. An index gives the shortest."""
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        if not 0 <= value < MAX_SYSTEM_LEVELS:
            raise CompulseError(f"{what} is level {value}; count from 0 to {MAX_SYSTEM_LEVELS - 1}")
        return np.eye(int(value) + 1, dtype=complex)[-1]  # type: ignore[no-any-return]
    vector = _as_array(value, what, "vector")
    if vector.size < 2 or vector.shape not in ((vector.size,), (vector.size, 1)):
        raise CompulseError(f"{what} must be a level's index or a vector, not {quote(value)}")
    if not (length := float(np.linalg.norm(vector))) > 1 / _LARGEST:
        raise CompulseError(f"{what} is all zeros; give it an amplitude in some level")
    # A unit vector keeps its last digits, on which a digest rests.
    return np.asarray(vector.ravel() / (1.0 if abs(length - 1) < 1e-14 else length))


def orthonormal(columns: Complexes, complaint: str) -> Complexes:
    """Return the orthonormal columns nearest to these, and refuse any that are not near."""
    unit = np.eye(columns.shape[1])
    if not np.abs(columns.conj().T @ columns - unit).max() <= _TYPED:
        raise CompulseError(complaint)
    # Unlike a singular value decomposition, Newton and Schulz's steps keep the zeros exact.
    for _ in range(5):
        columns = columns @ (3 * unit - columns.conj().T @ columns) / 2
    return columns


def numbers_text(values: Any) -> str:
    """Write complex numbers with commas between them, so that they read back exactly."""

    def text(z: complex) -> str:
        real, imag = shortest(z.real + 0.0), shortest(z.imag)
        if not z.imag:
            return real
        return f"{real}{'+' if z.imag > 0 else ''}{imag}j" if z.real else f"{imag}j"

    return ",".join(map(text, map(complex, values)))


def numbers_in(text: str, what: str) -> list[complex]:
    """Read complex numbers like `0,1,0.5-0.5j` or `-i`."""
    try:
        cells = re.sub(r"\s*([-+])\s*", r"\1", text.replace("−", "-")).split(",")
        return [complex(cell.replace("i", "j")) for cell in cells]
    except ValueError:
        raise CompulseError(
            f"cannot read {quote(text)} as {what}; write numbers like 0,1,0.5-0.5j"
        ) from None
