"""Pictures of one sequence: its pulses against time, and its path on the Bloch sphere."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure, FigureBase
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from compulse._kernels.arrays import Reals
from compulse._model.device import Device, is_ideal
from compulse._model.labels import length_text, shows_duration
from compulse._model.point import Point
from compulse._model.sequence import PulseSequence, durations, is_detuned, is_stepped, pulse_starts
from compulse._model.targets import goal_of
from compulse._present.plots import canvas
from compulse._present.plots.canvas import GREY, SMALL, TEXT, errors_title
from compulse._present.plots.populations import add_populations, height_of
from compulse._studies.bloch import Offsets, bloch_path
from compulse._studies.populations import Populations
from compulse._support.errors import parameter_error
from compulse._support.quantities import TIME_UNITS, unit_for

# The least share of the time axis that holds a phase written out.
_ROOM_FOR_TEXT = 1 / 14
_SLIVERS = 500
_TITLE_WIDTH = 66

_LEAST_MOVE = 0.01
_AZIMUTH, _ELEVATION = np.radians(28), np.radians(20)
_RIGHT = np.array([-np.sin(_AZIMUTH), np.cos(_AZIMUTH), 0])
_NEAR = np.append(np.cos(_ELEVATION) * np.array([_RIGHT[1], -_RIGHT[0]]), np.sin(_ELEVATION))
_VIEW = np.array([_RIGHT, np.cross(_NEAR, _RIGHT), _NEAR]).T


def _detuned_gaps(sequence: PulseSequence, starts: Reals, ends: Reals) -> list[tuple[float, ...]]:
    """Return the detuning, the start and the end of each detuned gap."""
    gaps = zip(sequence.gap_detunings, [0.0, *ends], [*starts, sequence.duration], strict=True)
    return [gap for gap in gaps if gap[0]]


def _run_starts(sequence: PulseSequence, starts: Reals, ends: Reals) -> NDArray[np.intp]:
    """Return the first index of each run of steps that are too short to be drawn apart."""
    if len(sequence) <= canvas.MOST_PIECES:
        return np.arange(len(sequence))
    cell = (sequence.duration or 1.0) / canvas.MOST_PIECES
    return np.flatnonzero(np.append(True, starts[:-1] // cell != ends[1:] // cell))


def _joined_steps(sequence: PulseSequence) -> NDArray[np.intp]:
    """Return the indices of steps that follow another step of their pulse with no gap."""
    return np.setdiff1d(np.flatnonzero(np.equal(sequence.gaps[:-1], 0)), pulse_starts(sequence))


def _label_time_axis_in_seconds(axes: Axes, pi_time: float) -> None:
    low, high = axes.get_xlim()
    unit, size = unit_for(high * pi_time, TIME_UNITS)
    scale = pi_time / size
    ticks = np.array(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(0, high * scale))
    ticks = ticks[ticks <= high * scale]
    axes.set_xticks(ticks / scale, [f"{tick:g}" for tick in ticks])
    axes.set_xlim(low, high)
    axes.set_xlabel(f"Time / {unit}", fontsize=TEXT)


def _add_train_axes(
    figure: FigureBase, sequence: PulseSequence, pi_time: float | None = None
) -> None:
    lengths = np.array(durations(sequence))
    ends = np.cumsum(lengths + sequence.gaps[:-1])
    starts, colours = ends - lengths, canvas.pulse_colours(len(sequence))
    steps = {"Phase / π": sequence.phases}
    if is_detuned(sequence):
        steps["Detuning"] = sequence.detunings
    top, *lower = figure.subplots(
        1 + len(steps), sharex=True, height_ratios=[1] + [1.5] * len(steps)
    )

    first = _run_starts(sequence, starts, ends)
    left, right, colours = starts[first], np.maximum.reduceat(ends, first), colours[first]
    heights = np.outer(np.maximum.reduceat(sequence.amplitudes, first), [0, 1, 1, 0])
    boxes = np.stack([np.column_stack([left, left, right, right]), heights], axis=-1)
    edge = 0.8 if len(sequence) < 100 and not is_stepped(sequence) else 0
    # Slivers would fade if each were smoothed.
    smooth = len(sequence) < _SLIVERS and not is_stepped(sequence)
    top.add_collection(
        PolyCollection(
            list(boxes), facecolors=colours, edgecolors="w", linewidths=edge, antialiased=smooth
        )
    )
    total = sequence.duration or 1.0
    top.set(xlim=(-0.01 * total, 1.01 * total), ylim=(0, 1.12 * max(sequence.amplitudes)))
    title = f"{canvas.title_of(sequence)}: {length_text(sequence, 'pulse')}, "
    if sequence.name and shows_duration([sequence]):
        title += f"{sequence.duration:.4g} π times, "
    title += f"total area {sequence.total_area:.4g} π"
    top.set_title(textwrap.fill(title, _TITLE_WIDTH), fontsize=TEXT)
    canvas.dress(top, "", "Amplitude")

    for axes, (title, values) in zip(lower, steps.items(), strict=True):
        axes.axhline(0, color=GREY, linewidth=0.5, zorder=0)
        for extreme in (np.minimum, np.maximum) if len(first) < len(sequence) else (np.minimum,):
            levels = extreme.reduceat(values, first)
            axes.hlines(levels, left, right, colors=colours, linewidth=2.5, antialiased=smooth)
        if is_stepped(sequence) and len(first) == len(sequence):
            joined = _joined_steps(sequence)
            jumps = np.take(values, joined - 1), np.take(values, joined)
            axes.vlines(starts[joined], *jumps, colors=colours[joined], linewidth=0.8)
        waits = _detuned_gaps(sequence, starts, ends) if title == "Detuning" else []
        if waits:
            axes.hlines(*zip(*waits, strict=True), colors=GREY, linewidth=2.5)
        for middle, length, value in zip(ends - lengths / 2, lengths, values, strict=True):
            if length >= _ROOM_FOR_TEXT * total:
                axes.annotate(
                    f"{round(value, 3) + 0.0:g}".replace("-", "−"),
                    (middle, value),
                    xytext=(0, 3),
                    textcoords="offset points",
                    ha="center",
                    fontsize=SMALL - 1.5,
                )
        shown = [0, *values, *(wait[0] for wait in waits)]
        low, high = min(shown), max(shown)
        span = max(high - low, 0.2)
        axes.set_ylim(low - 0.1 * span, low + 1.2 * span)
        canvas.dress(axes, "Time / π time" if axes is lower[-1] else "", title)
    if pi_time:
        _label_time_axis_in_seconds(lower[-1], pi_time)
    figure.align_ylabels()


def draw_train(sequence: PulseSequence, pi_time: float | None = None) -> Figure:
    figure = canvas.new_figure(5.6, 3.2)
    _add_train_axes(figure, sequence, pi_time)
    return figure


def _draw_line(axes: Axes, points: Reals, colours: Reals, width: float, layer: int) -> None:
    """Draw a line on the sphere, pale where it runs behind."""
    seen = points @ _VIEW
    pieces = np.stack([seen[:-1, :2], seen[1:, :2]], axis=1)
    colours = np.broadcast_to(colours, (len(pieces), 4))
    behind = seen[:-1, 2] + seen[1:, 2] < 0
    for part, strength, lift in ((behind, 0.4, 0), (~behind, 1.0, 2)):
        shades = 1 - strength * (1 - colours[part])
        axes.add_collection(
            LineCollection(
                list(pieces[part]),
                colors=shades,
                linewidths=width,
                capstyle="round",
                zorder=layer + lift,
            )
        )


def _draw_sphere(axes: Axes) -> None:
    axes.add_patch(Circle((0, 0), 1, facecolor="#F7F8FA", edgecolor=GREY, linewidth=0.7, zorder=0))
    turn = np.linspace(0, 2 * np.pi, 181)
    equator = np.column_stack([np.cos(turn), np.sin(turn), 0 * turn])
    _draw_line(axes, equator, np.array(to_rgba(GREY)), 0.6, 1)
    for name, tip, reach in (
        ("x", (1, 0, 0), 1.2),
        ("y", (0, 1, 0), 1.22),
        ("|0⟩", (0, 0, 1), 1.19),
        ("|1⟩", (0, 0, -1), 1.2),
    ):
        x, y, _ = tip @ _VIEW
        axes.plot([0, x], [0, y], color=GREY, linewidth=0.5, linestyle=":", zorder=1)
        axes.text(reach * x, reach * y, name, fontsize=TEXT, ha="center", va="center", zorder=6)
    axes.set(xlim=(-1.2, 1.2), ylim=(-1.25, 1.25), aspect="equal")
    axes.set_axis_off()


def _visible_moves(points: Reals) -> NDArray[np.intp]:
    """Return the indices of the points worth drawing, skipping moves too small to see."""
    if len(points) <= canvas.MOST_PIECES:
        return np.arange(len(points))
    travelled = np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))
    return np.flatnonzero([True, *np.diff(travelled // _LEAST_MOVE), True])


def _mark_if_state_or_excite(axes: Axes, sequence: PulseSequence) -> None:
    goal = goal_of(sequence.target)
    if goal.name.startswith(("state:", "excite")):
        pulse = PulseSequence([goal.axis], [goal.angle % 2])
        x, y, _ = bloch_path(pulse, Point()).points[-1] @ _VIEW
        axes.plot(x, y, "o", color=canvas.COLOURS[2], mfc="none", ms=9, zorder=5, label="target")


def _add_bloch_axes(
    figure: FigureBase,
    sequence: PulseSequence,
    point: Point,
    title: str,
    offsets: Offsets | None = None,
) -> None:
    path = bloch_path(sequence, point, offsets)
    axes = figure.add_subplot()
    _draw_sphere(axes)
    # A gap's index, -1, picks the last colour.
    palette = np.vstack([canvas.pulse_colours(len(sequence)), to_rgba(GREY)])
    kept = _visible_moves(path.points)
    width = 1.6 if len(sequence.steps) < 30 else 0.7
    _draw_line(axes, path.points[kept], palette[path.pulse[kept[1:]]], width, 2)
    for name, state, face in (("start", path.points[0], "w"), ("end", path.points[-1], "k")):
        x, y, _ = state @ _VIEW
        axes.plot(x, y, "ko", markerfacecolor=face, markersize=4.5, zorder=5, label=name)
    _mark_if_state_or_excite(axes, sequence)
    axes.legend(fontsize=SMALL, frameon=False, loc="lower right", handletextpad=0, borderaxespad=0)
    axes.set_title(title, fontsize=TEXT)


def _check_qubit(sequence: PulseSequence, point: Point, device: Device) -> None:
    """Refuse a Bloch path for a system, for its own errors, or for a target on more levels."""
    if device.system or point.errors or goal_of(sequence.target).least_levels > 2:
        raise parameter_error(
            "a Bloch path is a qubit's, and this is for a system; simulate with "
            "{output:levels.png} draws the populations of its levels"
        )


def draw_bloch(sequence: PulseSequence, point: Point, device: Device) -> Figure:
    _check_qubit(sequence, point, device)
    figure = canvas.new_figure(3.4, 3.6)
    name = canvas.title_of(sequence) + (", for an ideal qubit" if not is_ideal(device) else "")
    _add_bloch_axes(figure, sequence, point, f"{name}\n{errors_title(point, device.rabi)}")
    return figure


def draw_path(
    sequence: PulseSequence, point: Point, rabi: float | None, offsets: Offsets | None
) -> Figure:
    """Draw the Bloch path with no name, to stand beside a picture of the train."""
    figure = canvas.new_figure(3.2, 3.2)
    title = errors_title(point, rabi, "Path with ", *(["each pulse's offsets"] if offsets else []))
    _add_bloch_axes(figure, sequence, point, title, offsets)
    return figure


def draw_portrait(sequence: PulseSequence, point: Point, rabi: float | None = None) -> Figure:
    """Draw the train beside its path, with each pulse in the same colour in both."""
    _check_qubit(sequence, point, Device())
    figure = canvas.new_figure(8.2, 3.2)
    halves = figure.add_gridspec(1, 2, width_ratios=[5.2, 3])
    left, right = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    _add_train_axes(left, sequence)
    _add_bloch_axes(right, sequence, point, errors_title(point, rabi, "Path with "))
    return figure


def draw_with_populations(sequence: PulseSequence, found: Populations, device: Device) -> Figure:
    """Draw the train above the populations, which stand in for a path on more than two levels."""
    heights = [3.0, height_of(found)]
    figure = canvas.new_figure(7.0, sum(heights))
    halves = figure.add_gridspec(2, 1, height_ratios=heights)
    _add_train_axes(figure.add_subfigure(halves[0]), sequence, device.pi_time)
    title = errors_title(found.point, device.rabi, "Populations with ", width=90)
    add_populations(figure.add_subfigure(halves[1]), found, title)
    return figure
