"""The pulse train: amplitude and phase against time."""

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure, FigureBase

from compulse._model.sequence import PulseSequence, durations
from compulse._plots import canvas
from compulse._plots.canvas import GREY, SMALL, TEXT

# The least share of the time axis that holds a phase written out.
_ROOM_FOR_TEXT = 1 / 14


def add_train(figure: FigureBase, sequence: PulseSequence) -> None:
    lengths = np.array(durations(sequence))
    ends = np.cumsum(lengths + sequence.gaps[:-1])
    starts, colours = ends - lengths, canvas.pulse_colours(len(sequence))
    steps = {"Phase / π": sequence.phases}
    if any(sequence.detunings):
        steps["Detuning"] = sequence.detunings
    top, *lower = figure.subplots(
        1 + len(steps), sharex=True, height_ratios=[1] + [1.5] * len(steps)
    )

    boxes = [
        [(start, 0), (start, height), (end, height), (end, 0)]
        for start, end, height in zip(starts, ends, sequence.amplitudes, strict=True)
    ]
    edge = 0.8 if len(sequence) < 100 else 0
    top.add_collection(PolyCollection(boxes, facecolors=colours, edgecolors="w", linewidths=edge))
    total = sequence.duration or 1.0
    top.set(xlim=(-0.01 * total, 1.01 * total), ylim=(0, 1.12 * max(sequence.amplitudes)))
    top.set_title(
        f"{canvas.title_of(sequence)}: {len(sequence)} pulse{'s' * (len(sequence) > 1)}, "
        f"total area {sequence.total_area:.4g} π",
        fontsize=TEXT,
    )
    canvas.dress(top, "", "Amplitude")

    for axes, (title, values) in zip(lower, steps.items(), strict=True):
        axes.axhline(0, color=GREY, linewidth=0.5, zorder=0)
        axes.hlines(values, starts, ends, colors=colours, linewidth=2.5)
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
        low, high = min(0, *values), max(0, *values)
        span = max(high - low, 0.2)
        axes.set_ylim(low - 0.1 * span, low + 1.2 * span)
        canvas.dress(axes, "Time / π time" * (axes is lower[-1]), title)
    figure.align_ylabels()


def draw_train(sequence: PulseSequence) -> Figure:
    figure = canvas.new_figure(5.6, 3.2)
    add_train(figure, sequence)
    return figure
