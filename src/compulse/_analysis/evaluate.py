"""The propagator and the infidelity, at errors that broadcast like NumPy arrays."""

import cmath
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from compulse._analysis.resonant import fill_resonant_map
from compulse._analysis.train import Train
from compulse._kernels.arrays import Reals
from compulse._kernels.threads import run_blocks
from compulse._model.errors import CompulseError, quote
from compulse._model.limits import MAX_MAGNITUDE, MAX_POINTS, check_limit
from compulse._model.sequence import PulseSequence
from compulse._model.targets.goal import Residuals
from compulse._model.targets.rotation import gate_elements
from compulse._model.window import AXES

Complexes = NDArray[np.complex128]
Index = tuple[Any, ...]

# Pulses × points in a block: long enough to hide the hand-over, short enough for Ctrl-C.
_BLOCK_WORK = 1 << 21
_BLOCK_POINTS = (1 << 10, 1 << 17)
_LEAST_WIDTH = 48  # narrower rows would leave vector lanes idle


def infidelity(
    sequence: PulseSequence,
    area_error: ArrayLike = 0.0,
    phase_error: ArrayLike = 0.0,
    detuning: ArrayLike = 0.0,
) -> Reals:
    errors, shape = checked_errors(area_error, phase_error, detuning)
    out = np.empty(shape)
    on_resonance = errors[2].size == 1 and not errors[2].any()
    if not (on_resonance and fill_resonant_map(sequence, errors[0], errors[1], out)):
        fill_infidelity(Train.of(sequence), sequence.target._residuals, errors, out)
    return out


def fill_infidelity(
    train: Train, residuals: Residuals, errors: Sequence[Reals], out: Reals
) -> Reals:
    """The pulse-by-pulse product, for finite errors that each have as many axes as `out`."""

    def fill(index: Index, block: Sequence[Reals]) -> None:
        train.infidelity(residuals, block, out[index].reshape(-1))

    _in_blocks(fill, errors, out.shape, train.count)
    return out


def propagator(
    sequence: PulseSequence,
    area_error: ArrayLike = 0.0,
    phase_error: ArrayLike = 0.0,
    detuning: ArrayLike = 0.0,
) -> Complexes:
    errors, shape = checked_errors(area_error, phase_error, detuning)
    out = np.empty((*shape, 2, 2), np.complex128)
    train = Train.of(sequence)
    # The real and imaginary parts of a, b, -b* and a*.
    picks, signs = [0, 1, 2, 3, 2, 3, 0, 1], np.array([1, 1, 1, 1, -1, 1, 1, -1])

    def fill(index: Index, block: Sequence[Reals]) -> None:
        elements = train.elements(block).reshape(4, -1)
        np.multiply(elements[picks].T, signs, out=out[index].view(np.float64).reshape(-1, 8))

    _in_blocks(fill, errors, shape, len(sequence))
    return out


def cayley_klein(
    sequence: PulseSequence,
    area_error: ArrayLike = 0.0,
    phase_error: ArrayLike = 0.0,
    detuning: ArrayLike = 0.0,
) -> tuple[Complexes, Complexes]:
    matrix = propagator(sequence, area_error, phase_error, detuning)
    return matrix[..., 0, 0], matrix[..., 0, 1]


def fit_z_rotation(sequence: PulseSequence) -> float:
    """The final z rotation that brings the error-free sequence closest to its gate."""
    goal = sequence.target._goal
    a, b = map(complex, cayley_klein(sequence))
    gate_a, gate_b = gate_elements(goal.angle, goal.axis)
    overlap = a * gate_a.conjugate() + b * gate_b.conjugate()
    return math.remainder(-2 * cmath.phase(overlap) / math.pi, 2) + 0.0


def checked_errors(*values: ArrayLike) -> tuple[list[Reals], tuple[int, ...]]:
    """α, ε and δ as real arrays with one number of axes, and the shape that they broadcast to."""
    errors = []
    for axis, value in zip(AXES, values, strict=True):
        try:
            array = np.asarray(value)
            if array.dtype.kind not in "fiu":
                raise ValueError
        except ValueError:
            raise CompulseError(
                f"{axis} must be a real number or an array of them, like 0.1, not {quote(value)}"
            ) from None
        errors.append(array)
    try:
        shape = np.broadcast(*errors).shape
    except ValueError:
        raise CompulseError(
            f"errors of shapes {', '.join(str(error.shape) for error in errors)} do not broadcast; "
            "for a grid pass a[:, None] and e[None, :]"
        ) from None
    check_limit(math.prod(shape), MAX_POINTS, "points", "use a coarser grid, or go in parts")
    for axis, error in zip(AXES, errors, strict=True):
        if error.size and not -MAX_MAGNITUDE <= error.min() <= error.max() <= MAX_MAGNITUDE:
            raise CompulseError(
                f"{axis} holds NaN or a size past {MAX_MAGNITUDE:g}; give finite errors, like 0.1"
            )
    return [error[(None,) * (len(shape) - error.ndim) + (...,)] for error in errors], shape


def _in_blocks(
    fill: Callable[[Index, Sequence[Reals]], None],
    errors: Sequence[Reals],
    shape: tuple[int, ...],
    pulses: int,
) -> None:
    """Call `fill` with each contiguous block of the output and its errors, on two axes."""
    points = min(max(_BLOCK_WORK // pulses, _BLOCK_POINTS[0]), _BLOCK_POINTS[1])

    def run(index: Index) -> None:
        fill(index, _on_two_axes([_part(error, index) for error in errors]))

    if all(shape):
        run_blocks(run, _block_indices(shape, points))


def _block_indices(shape: tuple[int, ...], points: int) -> Iterator[Index]:
    if math.prod(shape) <= points:
        yield (...,)
        return
    axis = next(k for k in range(len(shape)) if math.prod(shape[k + 1 :]) <= points)
    step = points // math.prod(shape[axis + 1 :])
    for outer in np.ndindex(*shape[:axis]):
        for start in range(0, shape[axis], step):
            yield (*(slice(k, k + 1) for k in outer), slice(start, start + step), ...)


def _part(error: Reals, index: Index) -> Reals:
    cuts = (cut if n > 1 else slice(None) for cut, n in zip(index[:-1], error.shape, strict=False))
    return error[(*cuts, ...)]


def _on_two_axes(errors: Sequence[Reals]) -> Sequence[Reals]:
    shape = np.broadcast(*errors).shape
    if not shape or shape[-1] < _LEAST_WIDTH:
        return [(e if e.size == 1 else np.broadcast_to(e, shape)).reshape(1, -1) for e in errors]
    if len(shape) > 2:
        errors = [
            e if e.size == e.shape[-1] else np.broadcast_to(e, (*shape[:-1], e.shape[-1]))
            for e in errors
        ]
    return [error.reshape(-1, error.shape[-1]) for error in errors]
