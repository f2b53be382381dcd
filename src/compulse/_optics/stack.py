"""What the realisations share: a stack of segments that drive and precess, but have no phase."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from compulse._kernels.arrays import Reals, plain
from compulse._kernels.segments import rotate
from compulse._kernels.threads import run_blocks
from compulse._model.device import PHYSICS, described, is_ideal
from compulse._model.problem import has_further_bands, is_selective
from compulse._model.sequence import PulseSequence, conditions_of, given_columns
from compulse._model.targets import Residuals
from compulse._support.errors import CompulseError
from compulse._systems.two_level import rows_of

_BLOCK_WORK = 1 << 18


def require_plain(sequence: PulseSequence, what: str) -> None:
    """Refuse a sequence with more than areas and phases, with other bands, or with a device."""
    if extra := [key for key in given_columns(sequence) if key not in ("areas", "phases")]:
        raise CompulseError(
            f"{what} cannot make a sequence's {' or '.join(extra)}; give only areas and phases"
        )
    if has_further_bands(sequence.target):
        raise CompulseError(
            f"the figures for {what} have no stop bands or further bands; pass "
            "PulseSequence(s.phases, s.areas, target=s.target.name)"
        )
    if is_selective(sequence.target):
        raise CompulseError(
            f"the figures for {what} have no neighbour to keep dark; pass get(sequence, dark=0)"
        )
    if not is_ideal(lab := conditions_of(sequence).model.lab):
        raise CompulseError(
            f"the figures for {what} cannot count the sequence's device, with "
            f"{described(lab, PHYSICS)}; pass PulseSequence(s.phases, s.areas, target=s.target)"
        )


def phase_steps(sequence: PulseSequence, *, ends: bool) -> Reals:
    """Return the N + 1 steps around the pulses, in radians.

    The first and last, from phase 0 and back to it, are zero without `ends`.
    """
    steps = math.pi * np.diff(sequence.phases, prepend=0.0, append=0.0)
    if not ends:
        steps[[0, -1]] = 0.0
    return steps


def interleaved(steps: Reals, pulses: Reals) -> Reals:
    both = np.empty(len(steps) + len(pulses))
    both[::2], both[1::2] = steps, pulses
    return both


def product(
    rotations: Callable[..., tuple[Reals, Reals]], segments: int, arrays: Sequence[Reals]
) -> Reals:
    """Return (Re a, Im a, Re b, Im b) at each point of `arrays`, which have one shape.

    `rotations` takes a column of each array, and gives each segment's turns about x and z.
    """
    out = np.empty((arrays[0].size, 4))
    size = max(_BLOCK_WORK // max(segments, 1), 1)

    def fill(first: int) -> None:
        block = slice(first, first + size)
        drives, precessions = rotations(*(array.flat[block][:, None] for array in arrays))
        rotate(plain(drives), np.zeros(drives.shape), plain(precessions), out[block, None])

    run_blocks(fill, range(0, len(out), size))
    return out.reshape(*arrays[0].shape, 4)


def missed(elements: Reals, residuals: Residuals) -> Reals:
    """Return the infidelity from the propagator's four elements."""
    squares = (elements @ rows_of(residuals).T) ** 2
    return np.asarray(np.abs(squares.sum(axis=-1) - residuals.offset))


def frozen(values: Any) -> Any:
    """Return a float for one value, and otherwise an array that cannot be written to."""
    array = np.array(values)
    array.flags.writeable = False
    return array if array.ndim else float(array)


def spread_text(values: Any, style: str = ".3e") -> str:
    """Format one value as it is, and several by their range."""
    array = np.asarray(values)
    if array.size < 2:
        return "".join(f"{value:{style}}" for value in array.flat)
    return f"{array.min():{style}} to {array.max():{style}} at {array.size:,} points"
