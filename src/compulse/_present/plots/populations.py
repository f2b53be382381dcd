"""The levels' populations against time, with a panel for each start."""

import numpy as np
from matplotlib.figure import Figure, FigureBase

from compulse._present.plots import canvas
from compulse._present.plots.canvas import COLOURS, SMALL, TEXT
from compulse._studies.populations import Populations
from compulse._support.quantities import TIME_UNITS, unit_for

_MOST_PANELS, _MOST_LEVELS = 8, 7
_FLOOR, _FAINT = 1e-8, 0.05  # A peak between these two needs a logarithmic panel to be seen.
_PANEL_HEIGHT, _TITLE_HEIGHT = 1.45, 1.1  # inches


def height_of(found: Populations) -> float:
    return max(_TITLE_HEIGHT + _PANEL_HEIGHT * min(len(found.starts), _MOST_PANELS), 3.2)


def add_populations(figure: FigureBase, found: Populations, title: str) -> None:
    """Draw each start's fullest levels and its loss, and faint ones again on a log scale."""
    unit, times = "π time", found.times
    if found.seconds is not None:
        unit, size = unit_for(found.seconds[-1], TIME_UNITS)
        times = found.seconds / size
    shown = found.values[:_MOST_PANELS]
    peaks = shown.max(axis=1)
    highest = np.append(peaks, found.lost.max())
    columns = 1 + bool(((highest > _FLOOR) & (highest < _FAINT)).any())
    panels = figure.subplots(len(shown), columns, sharex=True, squeeze=False)
    for k, row in enumerate(panels):
        fullest = np.sort(np.argsort(-peaks[k], kind="stable")[:_MOST_LEVELS])
        fullest = fullest[peaks[k, fullest] > _FLOOR]
        curves = shown[k].T[fullest]
        for axes in row:
            for place, (level, curve) in enumerate(zip(fullest, curves, strict=True)):
                is_twin = place and np.allclose(curve, curves[place - 1], 0.05, 0)
                style, name = "--" if is_twin else "-", f"|{found.levels[level]}⟩"
                axes.plot(times, curve, style, color=COLOURS[place], linewidth=1.2, label=name)
            if found.lost[k].max() > _FLOOR:
                axes.plot(times, found.lost[k], ":", color="#555555", linewidth=1.2, label="lost")
            axes.set(xlim=(0, times[-1] or 1.0), ylim=(-0.03, 1.03))
            across = f"Time / {unit}" if k == len(panels) - 1 else ""
            start = canvas.plain(found.starts[k])
            canvas.dress(axes, across, f"From |{start}⟩" if axes is row[0] else "")
        if columns > 1:
            row[1].set(ylim=(_FLOOR, 2), yscale="log")
            canvas.decade_ticks(row[1].yaxis)
        legend = row[-1].legend(fontsize=SMALL, frameon=False, loc=(1.02, 0), labelspacing=0.2)
        for text in legend.get_texts():
            text.set_parse_math(False)
    title += ", in the first block" if found.is_first_block else ""
    title += f", from the first {_MOST_PANELS} states" if len(found.starts) > len(shown) else ""
    figure.suptitle(title, fontsize=TEXT)


def draw_populations(found: Populations, rabi: float | None, name: str = "") -> Figure:
    figure = canvas.new_figure(7.0, height_of(found))
    before = f"{name}: populations with " if name else "Populations with "
    add_populations(figure, found, canvas.errors_title(found.point, rabi, before, width=90))
    return figure
