"""Infidelities on a grid of errors."""

import html
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from compulse._kernels.arrays import Reals
from compulse._model.device import Device, has_random_errors, is_closed_form, is_ideal
from compulse._model.error_kinds import KINDS, OWN, ErrorKind, in_use, is_own
from compulse._model.labels import label
from compulse._model.problem import DARK, Band, Problem, bands_of, has_further_bands
from compulse._model.sequence import PulseSequence
from compulse._model.spreads import Lines, Normal
from compulse._model.targets import dark_range
from compulse._model.window import (
    ZERO,
    Range,
    Window,
    has_tolerance,
    ranges,
    sides,
    spreads,
    with_sides,
)
from compulse._proof.ladder import device_infidelity
from compulse._proof.regions import Region
from compulse._proof.tolerances import Tolerances
from compulse._support.errors import CompulseError, parameter_error
from compulse._support.frozen import FrozenDict
from compulse._support.limits import MAX_POINTS, check_limit
from compulse._support.messages import Message
from compulse._support.numbers import whole
from compulse._support.progress import Progress, silent
from compulse._systems.ideal import checked_errors
from compulse._systems.integrated import system_of
from compulse._systems.noise import Noise

# Points per axis for one range, two, and so on. A device is costlier by the point.
_POINTS = (1001, 301, 51, 21, 11, 7, 5)
_DEVICE_POINTS = (401, 101, 21, 9, 5, 3, 3)
_BLOCK_POINTS = 1 << 22
_DEVICE_BLOCK_POINTS = 1 << 14
# The fastest ripple of an infidelity, per unit of α, has a period of 2 / total area.
_SAMPLES_PER_RIPPLE = 64
_MOST_SAMPLES = 4096
_ROOM = 0.1  # of the extent of lines or of a table, on each side


class BandMap(NamedTuple):
    """The map of one more band, in an `ErrorMap`.

    Attributes:
        axes: Those of the map's axes on which the band has values of its own.
        infidelity: In the shape of the map's.

    Example:
        >>> import compulse as cp
        >>> window, target = cp.Window(detuning=0.1), cp.Target(stop="3:4")
        >>> band = cp.error_map("single", window, target=target, points=3).bands["stop 1"]
        >>> band.axes["detuning"].tolist()
        [3.0, 3.5, 4.0]
    """

    axes: Mapping[str, Reals]
    infidelity: Reals


@dataclass(frozen=True, eq=False, repr=False)
class ErrorMap:
    """What `error_map` returns: infidelities on a grid. Its arrays are read-only.

    Attributes:
        sequences: The sequences that were mapped.
        axes: The values of each error that was given, in the order that `Window` lists them.
            A system's own come last, under keys like `error_momentum`.
        infidelity: A dimension for each axis, after one for the sequences if they were a list.
        at: The axes that hold chosen values, and not a range.
        device: The device, or None for the ideal model.
        dark_infidelity: With a dark range, the neighbour's infidelity, in the same shape: the worst
            of that range, or if both it and α have a width, with `dark_fractions` in place of α.
        dark_fractions: The shares of the Rabi frequency that the neighbour sees.
        window: The window that was given. The axes span its ranges, a normal spread to three
            deviations, and lines or an ensemble with a tenth more on each side. With its
            tolerances, each value is that of the worst corner found.
        rabi: The peak Rabi frequency in hertz that δ is taken over, if it is known.
        bands: Each other band by its name, like `stop 1`, as a pair of `axes` and `infidelity`. Its
            own range takes the place of an axis that is swept; elsewhere its worst counts.

    Example:
        >>> import compulse as cp
        >>> found = cp.error_map(["B3", "Phi5"], cp.Window(0.5), points=5)
        >>> found.axes["area_error"].tolist(), found.infidelity.shape
        ([-0.5, -0.25, 0.0, 0.25, 0.5], (2, 5))
    """

    sequences: tuple[PulseSequence, ...]
    axes: Mapping[str, Reals]
    infidelity: Reals
    at: tuple[str, ...] = ()
    device: Device | None = None
    dark_infidelity: Reals | None = None
    dark_fractions: Reals | None = None
    window: Window = field(default_factory=Window)
    rabi: float | None = None
    bands: Mapping[str, BandMap] = field(default_factory=FrozenDict)

    def __repr__(self) -> str:
        spans = " × ".join(
            f"{KINDS[axis].symbol} {values.min():g} to {values.max():g} ({len(values)} points)"
            for axis, values in self.axes.items()
        )
        corner = f", at {corner_text(self.window)}" if has_tolerance(self.window) else ""
        return (
            f"ErrorMap of {', '.join(map(label, self.sequences))}: {spans}; infidelity "
            f"{self.infidelity.min():.3g} to {self.infidelity.max():.3g}{corner}"
        )

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(repr(self))}. Draw it with <code>plot_map</code>.</p>"


class Grid(NamedTuple):
    """The values along each axis of a map. The axes in `at` hold chosen values, and not a range."""

    axes: dict[str, Reals]
    at: tuple[str, ...]

    @property
    def swept(self) -> list[str]:
        return [axis for axis in self.axes if axis not in self.at]


def grid_of(result: ErrorMap) -> Grid:
    return Grid(dict(result.axes), result.at)


def per_sequence(result: ErrorMap, values: Reals) -> Reals:
    """Return one of a map's arrays, always with a first dimension for the sequences."""
    return values if values.ndim > len(result.axes) else values[None]


def corner_text(window: Window) -> str:
    """Return the words that say what a map with tolerances shows."""
    alone = Window(phase_tolerance=window.phase_tolerance, area_tolerance=window.area_tolerance)
    return f"the worst corner found of {alone}"


def speed_of(problem: Problem) -> float | None:
    """Return the peak Rabi frequency in hertz, from the device or else from the window."""
    holders = (problem.device, problem.window.in_hertz, problem.window.ensemble)
    return next((holder.rabi for holder in holders if holder and holder.rabi), None)


def tabled(window: Window) -> list[str]:
    """Return the errors that the window's ensemble gives."""
    return [] if window.ensemble is None else list(window.ensemble._hull())


def _padded(ends: Range, room: float, kind: ErrorKind) -> Range:
    """Return the range with `room` on each side. A one-sided error does not go below 0."""
    low, high = ends
    return max(low - room, 0.0) if kind.one_sided and low >= 0 else low - room, high + room


def plan_grid(
    problem: Problem, at: Mapping[str, list[float]], points: int | None = None, sequences: int = 1
) -> Grid:
    """Choose the values of each error. A range whose ends meet is one chosen value."""
    chosen, swept = dict(at), {}
    given, columns = spreads(problem.asked), tabled(problem.window)
    # A chosen value takes the place of the ensemble's column, or of a system's own error.
    known = problem.device.system._own_errors if problem.device.system else {}
    own = [OWN + each for key in filter(is_own, at) for each in known[key.removeprefix(OWN)]]
    if len(own) > len(set(own)):
        raise CompulseError("two of the chosen errors stand for the same one; leave one out")
    for axis, (low, high) in ranges(problem.asked).items():
        if axis in own or (axis in columns and axis in chosen):
            continue
        if (low, high) != (0, 0) and axis in chosen:
            raise CompulseError(f"{axis} has both a range and chosen values; leave one out")
        if low != high:
            needs_room = axis in columns or isinstance(given[axis], Lines)
            room = _ROOM * (high - low) if needs_room else 0.0
            swept[axis] = _padded((low, high), room, KINDS[axis])
        elif low:
            chosen[axis] = [low]
    if not swept:
        raise parameter_error("a map needs a range; add one like {Window.area_error:60%}")
    if points is None:
        points = (_POINTS if _is_quick(problem) else _DEVICE_POINTS)[: len(swept)][-1]
    points = whole(points, "the number of points", 2)
    total = sequences * points ** len(swept) * math.prod(map(len, chosen.values()))
    remedy = Message("use fewer {points} or sequences")
    check_limit(min(total, 10**30), MAX_POINTS, "points", remedy)
    axes = {
        axis: np.linspace(*swept[axis], points) if axis in swept else np.array(chosen[axis])
        for axis in in_use([*swept, *chosen])
        if axis in swept or axis in chosen
    }
    return Grid(axes, tuple(axis for axis in axes if axis in chosen))


def _is_quick(problem: Problem) -> bool:
    """Whether a point is cheap, as it is on an ideal qubit without tolerances."""
    return is_ideal(problem.device) and problem.is_two_level and not has_tolerance(problem.window)


def infidelity_at(
    sequence: PulseSequence, problem: Problem, errors: Mapping[str, ArrayLike]
) -> Reals:
    """Return the infidelity on the whole device, with noise, at the worst corner of tolerances."""
    device, checked = problem.device, checked_errors(errors)
    if not has_tolerance(problem.window):
        steady = device_infidelity(sequence, device, errors)
    elif is_closed_form(device):
        region = Region(bands_of(sequence.target)[0], {}, tolerances=Tolerances.of(problem.window))
        steady = region.measure(system_of(sequence, device))(checked)
    else:
        raise parameter_error(
            "a map takes tolerances only for flat pulses on two lasting levels; set them to 0, add "
            "{on_device:False}, or use certify"
        )
    if not has_random_errors(device):
        return steady
    return np.minimum(steady + Noise(sequence, device).added(sequence.target, checked), 1.0)


def _blocks(
    sequence: PulseSequence, problem: Problem, axes: Mapping[str, Reals]
) -> Iterator[tuple[tuple[slice, ...], Reals]]:
    """Yield the map in slabs across its longest side, each with its index."""
    shape = [len(values) for values in axes.values()]
    longest = shape.index(max(shape))
    budget = _BLOCK_POINTS if _is_quick(problem) else _DEVICE_BLOCK_POINTS
    step = max(1, budget * shape[longest] // math.prod(shape))
    for start in range(0, shape[longest], step):
        index = (*[slice(None)] * longest, slice(start, start + step))
        parts = [v[index[-1]] if k == longest else v for k, v in enumerate(axes.values())]
        # Without its idle dimensions a grid takes the kernels' fast paths.
        mesh = iter(np.ix_(*(part for part in parts if len(part) > 1)))
        errors = (next(mesh) if len(part) > 1 else part[0] for part in parts)
        values = infidelity_at(sequence, problem, dict(zip(axes, errors, strict=True)))
        yield index, values.reshape([len(part) for part in parts])


def _fill_band(
    out: Reals, sequence: PulseSequence, problem: Problem, band: Band, grid: Grid
) -> None:
    """Raise `out` to the band's map. Its side replaces a swept axis; elsewhere its worst counts."""
    axes, folded = dict(grid.axes), []
    for key, (low, high) in band.sides.items():
        count = len(axes[key])
        if low == high or key not in grid.swept:
            rate = sequence.total_area if KINDS[key].enters == "amplitude" else sequence.duration
            count = min(math.ceil(_SAMPLES_PER_RIPPLE * (high - low) * rate / 2), _MOST_SAMPLES) + 2
            folded.append(list(axes).index(key))
        axes[key] = np.linspace(low, high, count)
    for index, values in _blocks(replace(sequence, target=band.target), problem, axes):
        part = out[tuple(slice(None) if k in folded else cut for k, cut in enumerate(index))]
        np.maximum(part, values.max(axis=tuple(folded), keepdims=True), out=part)


def compute_map(
    posed: Sequence[tuple[PulseSequence, Problem]],
    grid: Grid,
    *,
    stacked: bool = True,
    progress: Progress = silent,
) -> ErrorMap:
    """Map each sequence in each band. Unless `stacked`, a lone sequence gets no dimension."""
    sequences, problem = [sequence for sequence, _ in posed], posed[0][1]
    bands = bands_of(sequences[0].target)[1:]
    boxes = [band.sides for band in bands]
    if any([band.sides for band in bands_of(s.target)[1:]] != boxes for s in sequences):
        if any(has_further_bands(s.target) for s in sequences):
            raise CompulseError("the sequences have different bands; map each on its own")
        raise parameter_error("the sequences have different dark ranges; give one with {dark}")
    axes = {key: grid.axes.get(key, np.zeros(1)) for key in in_use(chain(grid.axes, *boxes))}
    driven = np.empty((len(sequences), *map(len, axes.values())))
    by_band = {band.name: np.zeros(driven.shape) for band in bands}
    whole_grid = Grid(axes, tuple(key for key in axes if key not in grid.swept))
    done = 0
    for k, (sequence, own) in enumerate(posed):
        for index, values in _blocks(sequence, own, axes):
            driven[k][index] = values
            done += values.size
            progress(done / driven.size, label(sequence))
        for band in bands_of(sequence.target)[1:]:
            _fill_band(by_band[band.name][k], sequence, own, band, whole_grid)

    shape = [len(values) for values in grid.axes.values()]
    if stacked:
        shape.insert(0, len(sequences))
    (least, most), shares = dark_range(sequences[0].target), None
    if least < most and "area_error" in grid.swept:
        shares = np.linspace(least, most, len(axes["area_error"]))
    own_axes = {
        band.name: {
            key: np.linspace(low, high, len(axes[key]))
            for key, (low, high) in band.sides.items()
            if low < high and key in grid.swept
        }
        for band in bands
    }
    every_axis = (side for each in (grid.axes, *own_axes.values()) for side in each.values())
    for array in (driven, *by_band.values(), shares, *every_axis):
        if array is not None:
            array.flags.writeable = False
    return ErrorMap(
        sequences=tuple(sequences),
        axes=FrozenDict(grid.axes),
        infidelity=driven.reshape(shape),
        at=grid.at,
        device=None if is_ideal(problem.device) else problem.device,
        dark_infidelity=by_band[DARK].reshape(shape) if DARK in by_band else None,
        dark_fractions=shares,
        window=problem.window,
        rabi=speed_of(problem),
        bands=FrozenDict(
            {n: BandMap(FrozenDict(own_axes[n]), v.reshape(shape)) for n, v in by_band.items()}
        ),
    )


def surroundings(window: Window) -> dict[str, Range]:
    """Return a range of each error that shows `window` with room around it."""
    growing = [key for key, side in sides(window).items() if side == "max"]
    window = with_sides(dict.fromkeys(growing, ZERO), window)
    found, given, spread = {}, ranges(window), spreads(window)
    for key in in_use([*KINDS, *growing, *given]):
        kind, (low, high) = KINDS[key], given.get(key, ZERO)
        half = (high - low) / 2
        reach = min(2 * half, max(1.0, 1.1 * half)) or kind.usual_reach
        if isinstance(spread.get(key), Normal | Lines) or key in tabled(window):
            reach = 1.4 * half or reach  # their extent is far out already
        ends = _padded((low, high), reach - half, kind)
        scale = 1.0 if kind.unit == "%" else kind.scale
        low, high = (float(f"{scale * end:.6g}") / scale for end in ends)
        found[key] = (low, high)
    return found


def middles(window: Window) -> dict[str, float]:
    """Return a typical value of each error: its middle, central line, or ensemble's mean."""
    found = {key: (low + high) / 2 for key, (low, high) in ranges(window).items()}
    for key, spread in spreads(window).items():
        if isinstance(spread, Lines):
            found[key] = spread.centres[np.abs(np.subtract(spread.centres, found[key])).argmin()]
    if window.ensemble is not None:
        errors, weights = window.ensemble._occurring
        found |= {key: round(float(weights @ values), 4) + 0.0 for key, values in errors.items()}
    return found
