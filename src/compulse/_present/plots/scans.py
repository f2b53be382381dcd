"""Scans of one error, as a lab takes them: the signal, and its error on a logarithmic scale."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from compulse._kernels.arrays import Reals
from compulse._model.error_kinds import KINDS
from compulse._model.window import Window
from compulse._present.plots import canvas
from compulse._present.plots.canvas import COLOURS, SMALL
from compulse._present.plots.spreads import mark_curves, marks_of

_WIDTH, _HEIGHT, _HERTZ_ROOM, _LEGEND_LINE = 3.85, 2.5, 0.4, 0.17  # inches
_NAMES_SIDE_BY_SIDE = 24  # characters
_DECADES_UNDER_LEVEL = 3
_DASHES = ("-", "-.", (0, (6, 1)))
_RIVAL_STYLES = {
    "plain": {"color": "#555555", "linestyle": "--", "linewidth": 1.0},
    "published": {"color": "#000000", "linestyle": ":", "linewidth": 1.1},
}


class Curve(NamedTuple):
    """One curve of a scan. A rival has the `role` `plain` or `published`."""

    name: str
    values: Reals
    role: str = ""


class Scan(NamedTuple):
    """Curves over the `errors` of one kind. `rabi` gives a second scale, in hertz."""

    key: str
    errors: Reals
    curves: Sequence[Curve]
    window: Window
    rabi: float | None


def _draw_scan(scan: Scan, quantity: str, floor: float = 0.0) -> tuple[Figure, Axes]:
    """Draw the curves, raised to `floor`, on a new figure with the window marked."""
    kind, is_drive = KINDS[scan.key], scan.key == "area_error"
    rabi = scan.rabi if is_drive or kind.is_frequency else None
    columns = 1 if max(len(curve.name) for curve in scan.curves) > _NAMES_SIDE_BY_SIDE else 2
    legend_height = _LEGEND_LINE * -(-len(scan.curves) // columns)
    figure = canvas.new_figure(_WIDTH, _HEIGHT + (_HERTZ_ROOM if rabi else 0) + legend_height)
    axes, lines = figure.add_subplot(), []
    for k, curve in enumerate(scan.curves):
        dashes = _DASHES[k // len(COLOURS) % len(_DASHES)]
        own = {"color": COLOURS[k % len(COLOURS)], "linestyle": dashes, "zorder": 3}
        style = _RIVAL_STYLES.get(curve.role, own)
        lines += axes.plot(scan.errors, np.maximum(curve.values, floor), **style)
    mark_curves(axes, marks_of(scan.window, [scan.key])[0])
    axes.set_xlim(scan.errors[0], scan.errors[-1])
    canvas.dress(axes, "Drive amplitude, 1 + α" if is_drive else kind.title, quantity)
    canvas.error_ticks(axes.xaxis, kind, 5)
    if is_drive:
        axes.xaxis.set_major_formatter(FuncFormatter(lambda error, _: canvas.percent(1 + error)))
    if rabi:
        canvas.add_hertz(axes, 0, rabi, of_drive=is_drive)
    names = [" "] * len(lines)
    legend = figure.legend(
        lines, names, fontsize=SMALL, frameon=False, loc="outside lower center", ncols=columns
    )
    # Set afterwards, as a legend drops names that start with an underscore.
    for text, curve in zip(legend.get_texts(), scan.curves, strict=True):
        text.set_text(curve.name)
    return figure, axes


def draw_signal(scan: Scan, signal: str) -> Figure:
    figure, axes = _draw_scan(scan, signal)
    axes.set_ylim(-0.03, 1.03)
    return figure


def draw_error(scan: Scan, quantity: str, level: float) -> Figure:
    floor = level / 10**_DECADES_UNDER_LEVEL
    figure, axes = _draw_scan(scan, quantity, floor / 10)
    axes.axhline(level, color="k", linewidth=0.5, zorder=1)
    axes.annotate(
        "level", (0.01, level), (0, 2), ("axes fraction", "data"), "offset points", size=SMALL - 1
    )
    axes.set(yscale="log", ylim=(floor, 1.5))
    canvas.decade_ticks(axes.yaxis)
    return figure
