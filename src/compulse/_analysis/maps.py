"""Infidelities on a grid of errors."""

import html
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from compulse._analysis.labels import label
from compulse._analysis.sampling import dark_area_errors, neighbour, sample
from compulse._kernels.arrays import Reals
from compulse._model.device import Device
from compulse._model.errors import CompulseError, quote
from compulse._model.frozen import FrozenDict
from compulse._model.limits import MAX_POINTS, check_limit
from compulse._model.numbers import whole
from compulse._model.progress import Progress, silent
from compulse._model.sequence import PulseSequence
from compulse._model.window import AXES, SYMBOLS, Range, Window, error_value, extents, ranges

Values = float | str | Iterable[float | str]

# Points per axis for one, two and three ranges. A device is costlier by the point.
_POINTS = (1001, 301, 51)
_DEVICE_POINTS = (401, 101, 21)
_BLOCK_POINTS = 1 << 22
_DEVICE_BLOCK_POINTS = 1 << 14
_USUAL_REACH = (0.6, 0.25, 0.5)


@dataclass(frozen=True, eq=False, repr=False)
class ErrorMap:
    """The infidelity of each of `sequences` on a grid.

    `axes` maps each error that was given to its values, in the order α, ε, δ. `infidelity` has a
    dimension for each, after a first one for the sequences if a list of them was given. `at`
    names the axes that hold chosen values and not a range.

    With a dark range, `dark_infidelity` is the neighbour's, in the same shape. Where α is a
    range, `dark_fractions` of the Rabi frequency stand in its place; elsewhere it is the worst.
    """

    sequences: tuple[PulseSequence, ...]
    axes: Mapping[str, Reals]
    infidelity: Reals
    at: tuple[str, ...] = ()
    device: Device | None = None
    dark_infidelity: Reals | None = None
    dark_fractions: Reals | None = None

    def __repr__(self) -> str:
        sides = " × ".join(
            f"{SYMBOLS[axis]} {values.min():g} to {values.max():g} ({len(values)} points)"
            for axis, values in self.axes.items()
        )
        return (
            f"ErrorMap of {', '.join(map(label, self.sequences))}: {sides}; infidelity "
            f"{self.infidelity.min():.3g} to {self.infidelity.max():.3g}"
        )

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(repr(self))}. Draw it with <code>plot_map</code>.</p>"


class Grid(NamedTuple):
    axes: dict[str, Reals]
    at: tuple[str, ...]

    @property
    def swept(self) -> list[str]:
        return [axis for axis in self.axes if axis not in self.at]


def grid_of(result: ErrorMap) -> Grid:
    return Grid(dict(result.axes), result.at)


def per_sequence(result: ErrorMap, values: Reals) -> Reals:
    """One of a map's arrays, always with a first dimension for the sequences."""
    return values if values.ndim > len(result.axes) else values[None]


def _chosen(at: Mapping[str, Values] | None) -> dict[str, list[float]]:
    if not isinstance(at, Mapping | None):
        raise CompulseError('at maps an error to its values, like {"phase_error": [0, 0.05]}')
    chosen = {}
    for key, values in (at or {}).items():
        axis = str(key).strip().lower().replace("-", "_")
        if axis not in AXES:
            raise CompulseError(
                f"{quote(key)} is not an error; use area-error, phase-error or detuning"
            )
        if axis in chosen:
            raise CompulseError(f"values of {axis} are given twice; put them in one list")
        if isinstance(values, str):
            values = values.split(",")
        items: Any = values if np.iterable(values) else [values]
        chosen[axis] = [error_value(item, axis) for item in items]
        if not chosen[axis]:
            raise CompulseError(f"no value of {axis} was given; list some, like 0,5%")
    return chosen


def plan_grid(
    window: Window,
    at: Mapping[str, Values] | None,
    points: int | None,
    *,
    sequences: int = 1,
    on_device: bool = False,
) -> Grid:
    """The values of each error. A range whose ends meet is one chosen value."""
    chosen, swept = _chosen(at), {}
    for axis, (low, high) in zip(AXES, ranges(window), strict=True):
        if (low, high) != (0, 0) and axis in chosen:
            raise CompulseError(f"{axis} has both a range and chosen values; leave one out")
        if low != high:
            swept[axis] = (low, high)
        elif low:
            chosen[axis] = [low]
    if not swept:
        raise CompulseError("a map needs a range; add one like --area-error 60%")
    if points is None:
        points = (_DEVICE_POINTS if on_device else _POINTS)[len(swept) - 1]
    points = whole(points, "the number of points", 2)
    total = sequences * points ** len(swept) * math.prod(map(len, chosen.values()))
    check_limit(min(total, 10**30), MAX_POINTS, "points", "use fewer --points or sequences")
    axes = {
        axis: np.linspace(*swept[axis], points) if axis in swept else np.array(chosen[axis])
        for axis in AXES
        if axis in swept or axis in chosen
    }
    return Grid(axes, tuple(axis for axis in AXES if axis in chosen))


def _blocks(
    sequence: PulseSequence, device: Device | None, sides: Sequence[Reals]
) -> Iterator[tuple[tuple[slice, ...], Reals]]:
    """The (α, ε, δ) grid in slabs across its longest side, each with its index."""
    shape = [len(side) for side in sides]
    longest = shape.index(max(shape))
    budget = _BLOCK_POINTS if device is None else _DEVICE_BLOCK_POINTS
    step = max(1, budget * shape[longest] // math.prod(shape))
    for start in range(0, shape[longest], step):
        index = tuple(slice(start, start + step) if k == longest else slice(None) for k in range(3))
        parts = [side[cut] for side, cut in zip(sides, index, strict=True)]
        # Without its idle dimensions a grid takes the kernels' fast paths.
        mesh = iter(np.ix_(*(part for part in parts if len(part) > 1)))
        errors = [next(mesh) if len(part) > 1 else part[0] for part in parts]
        yield index, sample(sequence, device, *errors).reshape([len(part) for part in parts])


def _fill_worst_dark(
    out: Reals, sequence: PulseSequence, device: Device | None, sides: Sequence[Reals]
) -> None:
    out[...] = 0.0
    dark_sides = [dark_area_errors(sequence), *sides[1:]]
    for index, values in _blocks(neighbour(sequence), device, dark_sides):
        part = out[(slice(None), *index[1:])]
        np.maximum(part, values.max(axis=0), out=part)


def compute_map(
    sequences: Sequence[PulseSequence],
    grid: Grid,
    *,
    stacked: bool = True,
    device: Device | None = None,
    progress: Progress = silent,
) -> ErrorMap:
    """Not `stacked` leaves out the dimension of a lone sequence."""
    darks = {sequence.target.dark for sequence in sequences}
    if len(darks) > 1:
        raise CompulseError("the sequences have different dark ranges; give one with --dark")
    dark = darks.pop()
    sides = [grid.axes.get(axis, np.zeros(1)) for axis in AXES]
    full_shape = (len(sequences), *map(len, sides))
    bright = np.empty(full_shape)
    shade = np.empty(full_shape) if dark else None
    fractions = np.linspace(0, dark, len(sides[0])) if dark and AXES[0] in grid.swept else None
    done = 0
    for k, sequence in enumerate(sequences):
        for index, values in _blocks(sequence, device, sides):
            bright[k][index] = values
            done += values.size
            progress(done / bright.size, label(sequence))
        if shade is not None and fractions is not None:
            for index, values in _blocks(neighbour(sequence), device, [fractions - 1, *sides[1:]]):
                shade[k][index] = values
        elif shade is not None:
            _fill_worst_dark(shade[k], sequence, device, sides)

    shape = [len(sequences)] * stacked + [len(values) for values in grid.axes.values()]
    for array in (bright, shade, fractions, *grid.axes.values()):
        if array is not None:
            array.flags.writeable = False
    return ErrorMap(
        sequences=tuple(sequences),
        axes=FrozenDict(grid.axes),
        infidelity=bright.reshape(shape),
        at=grid.at,
        device=device,
        dark_infidelity=None if shade is None else shade.reshape(shape),
        dark_fractions=fractions,
    )


def surroundings(window: Window) -> tuple[Range, ...]:
    """Ranges of α, ε and δ that show `window` with room around it."""
    sides = []
    for side, usual in zip(extents(window), _USUAL_REACH, strict=True):
        low, high = (0.0, 0.0) if side == "max" else side
        middle, half = (low + high) / 2, (high - low) / 2
        reach = min(2 * half, max(1.0, 1.1 * half)) or usual
        sides.append((float(f"{middle - reach:.6g}"), float(f"{middle + reach:.6g}")))
    return tuple(sides)
