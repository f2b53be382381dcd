"""Error maps: curves for one range, contours for two."""

import itertools
import math
import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from compulse._kernels.arrays import Reals
from compulse._model.error_kinds import KINDS, OWN, ErrorKind, is_own
from compulse._model.labels import target_headings
from compulse._model.problem import band_label, has_further_bands
from compulse._model.sequence import PulseSequence
from compulse._model.spreads import Span
from compulse._model.window import Window, has_tolerance
from compulse._present.plots import canvas
from compulse._present.plots.canvas import COLOURS, GREY, SMALL, TEXT
from compulse._present.plots.spreads import (
    Mark,
    are_ranges,
    key_to,
    mark_curves,
    mark_plane,
    marks_of,
)
from compulse._studies.maps import ErrorMap, Grid, corner_text, grid_of, per_sequence, tabled
from compulse._support.errors import parameter_error
from compulse._support.limits import check_limit
from compulse._support.messages import Parameter, Phrase, joined

_CONTOURS = (-4, -3, -2)
_LABEL_PLACES = {-4: (0.36, 0.62), -3: (0.68, 0.72), -2: (0.25, 0.2)}
_LABEL_BOX = {"boxstyle": "round,pad=0.15", "facecolor": "w", "linewidth": 0, "alpha": 0.9}
_COLOUR_FLOOR = -6
_CURVE_FLOOR = 1e-8
_MOST_PANELS = 64
_MOST_DRAWN = {1: 4001, 2: 1001}  # points per axis; a picture shows no more
_NOTE_HEIGHT, _HERTZ_ROOM = 0.14, 0.4  # inches
_TARGET_WIDTH = 30  # characters on a line beside a panel
_TITLE_WIDTH = 38  # characters on a line above a panel
_DASHES = ("-", "--", ":", "-.")
_DARK_TITLE = "Neighbour's share of the Rabi frequency"


class _Strip(NamedTuple):
    """One setting of the chosen errors: `values[sequence]` over the swept `sides`."""

    caption: str
    titles: list[str]
    sides: list[Reals]
    values: Reals
    own: tuple[int, ...] = ()  # the sides that are a band's own


def _at_option_phrase(values: dict[str, list[str]]) -> Phrase:
    """Word the `at` option that holds these errors at these values, for each front end."""
    names = {k: k.removeprefix(OWN) if is_own(k) else k.replace("_", "-") for k in values}
    flags = joined(" ", (Parameter("at", f"{names[k]}={','.join(v)}") for k, v in values.items()))
    keywords = {key.removeprefix(OWN): texts for key, texts in values.items()}
    return Phrase(flags, f"at={keywords}", flags)


def check_drawable(grid: Grid, sequences: int, window: Window) -> None:
    if len(grid.swept) > 2 and (columns := [key for key in tabled(window) if key in grid.swept]):
        cuts = _at_option_phrase({key: ["0"] for key in columns[2 - len(grid.swept) :]})
        raise parameter_error(
            "a picture shows one or two errors, and with the ensemble there are {}; cut through "
            "the others, like {}, or write .npz",
            len(grid.swept),
            cuts,
        )
    if len(grid.swept) > 2:
        own = {key: ["0"] for key in grid.swept[2:] if is_own(key)}
        raise parameter_error(
            "a picture shows one or two ranges; choose values of the third, like {}, or write .npz",
            _at_option_phrase(own or {"phase_error": ["0", "5%"]}),
        )
    rows = math.prod(len(grid.axes[axis]) for axis in grid.at)
    check_limit(rows * sequences, _MOST_PANELS, "plots in a picture", "draw fewer, or write .npz")


def _downsampled(sides: list[Reals], values: Reals) -> tuple[list[Reals], Reals]:
    """Return a map's axes and values cut to what a picture shows, each the worst of its group."""
    kept = []
    for k, side in enumerate(sides):
        most = _MOST_DRAWN[len(sides)]
        if len(side) > most:
            starts = np.linspace(0, len(side), most, endpoint=False).astype(int)
            values = np.maximum.reduceat(values, starts, axis=k + 1)
            side = np.linspace(side[0], side[-1], most)
        kept.append(side)
    return kept, values


def _panel_rows(result: ErrorMap) -> Iterator[_Strip]:
    """Yield a row of panels for each setting of the `at` errors, and for each other band."""
    swept = grid_of(result).swept
    titles, sides = [KINDS[axis].title for axis in swept], [result.axes[axis] for axis in swept]
    for picks in itertools.product(*(range(len(result.axes[axis])) for axis in result.at)):
        picked = dict(zip(result.at, picks, strict=True))
        index = (slice(None), *(picked.get(axis, slice(None)) for axis in result.axes))
        words = [
            canvas.setting(result.axes[a][k], KINDS[a], result.rabi) for a, k in picked.items()
        ]
        values = per_sequence(result, result.infidelity)[index]
        yield _Strip(", ".join(words), titles, *_downsampled(sides, values))
        for name, band in result.bands.items():
            own_titles, own_sides = list(titles), list(sides)
            for key, side in band.axes.items():
                own_sides[k := swept.index(key)] = side
                if key == "area_error":
                    own_titles[k], own_sides[k] = _DARK_TITLE, (1 + side).round(15)
            caption = ", ".join([*words, band_label(name)])
            drawn = _downsampled(own_sides, per_sequence(result, band.infidelity)[index])
            yield _Strip(caption, own_titles, *drawn, own=tuple(map(swept.index, band.axes)))


def _target_labels(*sequences: PulseSequence) -> list[str]:
    headings = target_headings(sequence.target for sequence in sequences)
    return [textwrap.fill(heading, _TARGET_WIDTH) for heading in headings]


def _legend_names(result: ErrorMap) -> list[str]:
    mixed = len(_target_labels(*result.sequences)) > 1
    return [
        canvas.title_of(sequence) + (f" ({_target_labels(sequence)[0]})" if mixed else "")
        for sequence in result.sequences
    ]


def _infidelity_label(result: ErrorMap) -> str:
    target, *others = _target_labels(*result.sequences)
    has_bands = has_further_bands(result.sequences[0].target)
    return "Infidelity" if others or has_bands else f"Infidelity ({target})"


def _swept_kinds(result: ErrorMap) -> list[ErrorKind]:
    return [KINDS[axis] for axis in grid_of(result).swept]


def _hertz_per_unit(result: ErrorMap, axis: int) -> float:
    """Return the Rabi frequency if `axis` is a detuning's and the speed is known, else 0."""
    return (result.rabi or 0.0) if _swept_kinds(result)[axis].is_frequency else 0.0


def _row_marks(row: _Strip, marks: list[Mark]) -> list[Mark]:
    """Return a row's marks. A band's own range replaces the window's spread."""
    if row.own and are_ranges([mark for k, mark in enumerate(marks) if k not in row.own]):
        return []
    return [Span(row.sides[k][[0, -1]]) if k in row.own else m for k, m in enumerate(marks)]


def _profiles_figure(result: ErrorMap, marks: list[Mark]) -> Figure:
    rows, rabi = list(_panel_rows(result)), _hertz_per_unit(result, 0)
    figure = canvas.new_figure(5.6, 0.5 + (2.6 + (_HERTZ_ROOM if rabi else 0)) * len(rows))
    for (axes,), row in zip(figure.subplots(len(rows), squeeze=False), rows, strict=True):
        highest = max(float(row.values.max()), 1e-30)
        floor = min(_CURVE_FLOOR, highest * 1e-4)
        lines = [
            axes.plot(
                row.sides[0],
                np.maximum(values, floor / 10),
                color=COLOURS[k % len(COLOURS)],
                linestyle=_DASHES[k // len(COLOURS) % len(_DASHES)],
                linewidth=1.3,
            )[0]
            for k, values in enumerate(row.values)
        ]
        for exponent in _CONTOURS:
            axes.axhline(10.0**exponent, color=GREY, linewidth=0.5, linestyle=":", zorder=0)
        for mark in _row_marks(row, marks):
            mark_curves(axes, mark)
        axes.set_yscale("log")
        axes.set_ylim(max(floor, min(row.values.min() / 3, 3e-5)), max(1.5, highest))
        axes.set_xlim(row.sides[0][0], row.sides[0][-1])
        axes.set_title(row.caption, fontsize=TEXT)
        canvas.dress(axes, row.titles[0], _infidelity_label(result))
        canvas.error_ticks(axes.xaxis, _swept_kinds(result)[0])
        canvas.decade_ticks(axes.yaxis)
        if rabi:
            canvas.add_hertz(axes, 0, rabi)
    legend = figure.axes[0].legend(
        lines, [" "] * len(lines), fontsize=SMALL, frameon=False, loc=(1.02, 0), borderpad=0
    )
    # Set afterwards, as a legend drops names that start with an underscore.
    for text, name in zip(legend.get_texts(), _legend_names(result), strict=True):
        text.set_text(name)
    return figure


def _label_contours(axes: Axes, levels: list[int], contours: Any, sides: list[Reals]) -> None:
    """Label each level once, each in its own direction from the centre so that none collide."""
    low, size = np.array([s[0] for s in sides]), np.array([s[-1] - s[0] for s in sides])
    placed: list[Reals] = []
    for level, path in zip(levels, contours.get_paths(), strict=True):
        spots = (path.vertices - low) / size
        usable = (abs(spots - 0.5) < (0.42, 0.45)).all(axis=1)
        for other in placed:
            usable &= (abs(spots - other) > (0.16, 0.08)).any(axis=1)
        if not usable.any():
            continue
        spots = spots[usable]
        # The line through the middle is where readers take a width from, so it is kept clear.
        cost = np.hypot(*(spots - _LABEL_PLACES[level]).T) + (abs(spots[:, 1] - 0.5) < 0.05)
        placed.append(spots[cost.argmin()])
        x, y = low + size * placed[-1]
        text = canvas.power_of_ten(10.0**level)
        axes.text(x, y, text, fontsize=SMALL - 1, ha="center", va="center", bbox=_LABEL_BOX)


def _draw_heat_map(axes: Axes, sides: list[Reals], values: Reals, marks: list[Mark]) -> Any:
    logs = np.log10(np.maximum(values.T, 1e-30))
    x, y = sides
    image = axes.pcolormesh(
        x, y, logs, cmap="YlGnBu", vmin=_COLOUR_FLOOR, vmax=0, shading="nearest", rasterized=True
    )
    levels = [level for level in _CONTOURS if logs.min() < level < logs.max()]
    if levels:
        # Contours of the amplitude, which is smooth where the logarithm has spikes.
        amplitudes = [10.0 ** (level / 2) for level in levels]
        contours = axes.contour(x, y, 10 ** (logs / 2), amplitudes, colors="k", linewidths=0.5)
        _label_contours(axes, levels, contours, sides)
    if marks:
        mark_plane(axes, *marks)
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    return image


def _heat_maps_figure(result: ErrorMap, marks: list[Mark]) -> Figure:
    rows, names = list(_panel_rows(result)), _legend_names(result)
    panels = [(row, k) for row in rows for k in range(len(names))]
    columns = len(names) if len(rows) > 1 or len(names) < 4 else math.ceil(math.sqrt(len(names)))
    lines = math.ceil(len(panels) / columns)
    above, beside = (_hertz_per_unit(result, axis) for axis in (0, 1))
    figure = canvas.new_figure(
        1.3 + 2.85 * columns + (_HERTZ_ROOM if beside else 0),
        0.45 + (2.45 + (_HERTZ_ROOM if above else 0)) * lines,
    )
    for place, (row, k) in enumerate(panels):
        axes = figure.add_subplot(lines, columns, place + 1)
        image = _draw_heat_map(axes, row.sides, row.values[k], _row_marks(row, marks))
        for axis, kind in zip((axes.xaxis, axes.yaxis), _swept_kinds(result), strict=True):
            canvas.error_ticks(axis, kind, 5)
        if above:
            canvas.add_hertz(axes, 0, above)
        if beside and (place % columns == columns - 1 or place == len(panels) - 1):
            canvas.add_hertz(axes, 1, beside)
        between = ", " if len(names[k] + row.caption) <= _TITLE_WIDTH else "\n"
        axes.set_title(between.join(filter(None, [names[k], row.caption])), fontsize=TEXT)
        last = place + columns >= len(panels) or any(each.own for each in rows)
        canvas.dress(axes, row.titles[0] if last else "", "" if place % columns else row.titles[1])
    bar = figure.colorbar(
        image, ax=figure.axes, extend="min", aspect=22, shrink=min(1, 1.6 / lines), pad=0.02
    )
    bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda log, _: canvas.power_of_ten(10.0**log)))
    canvas.dress(bar.ax, "", _infidelity_label(result))
    return figure


def draw_map(result: ErrorMap, window: Window | None = None) -> Figure:
    """Draw a map with `window` marked, or else with its own window unless that fills the map."""
    grid, marked = grid_of(result), window or result.window
    check_drawable(grid, len(result.sequences), result.window)
    marks = marks_of(marked, grid.swept)
    notes = [f"Sampled with {result.device}"] if result.device is not None else []
    notes += [f"At {corner_text(result.window)}"] if has_tolerance(result.window) else []
    if has_further_bands(result.sequences[0].target):
        notes.append(f"For {'; '.join(target_headings(s.target for s in result.sequences))}")
    notes.append(key_to(marks, grid.swept, marked))
    if window is None and are_ranges(marks):
        marks = []
    figure = (_profiles_figure if len(grid.swept) == 1 else _heat_maps_figure)(result, marks)
    width = int(13 * figure.get_figwidth())
    if lines := [line for note in notes for line in textwrap.wrap(canvas.printable(note), width)]:
        figure.suptitle("\n".join(lines), fontsize=SMALL, parse_math=False)
        figure.set_figheight(figure.get_figheight() + _NOTE_HEIGHT * len(lines))
    return figure
