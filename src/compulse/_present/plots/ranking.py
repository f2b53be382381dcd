"""A ranking or a sweep: what each sequence achieves, against its length."""

import re
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, NullFormatter, ScalarFormatter
from matplotlib.transforms import Bbox

from compulse._kernels.arrays import Reals
from compulse._model.error_kinds import KINDS
from compulse._model.labels import shows_duration, target_headings
from compulse._model.problem import Problem
from compulse._present.plots import canvas
from compulse._present.plots.canvas import COLOURS, GREY, SMALL, TEXT
from compulse._studies.ranking import ByLength, Standing, is_bound, scaled_word

Spot = tuple[float, float]

FLOOR = 1e-16
_AREA_TICKS = (0.5, 1, 2, 3, 5, 7, 10, 15, 25, 50, 100, 300, 1000, 3000, 10000)
_MOST_NAMES = 100
_BESIDE = (4, 0)

_MOST_TICKS = 16
_ROOM_BELOW = 1e-3


def _pareto_front(spots: Sequence[Spot], sign: int) -> list[int]:
    """Return the indices of the spots that no shorter one beats. `sign` makes lower better."""
    front: list[int] = []
    for k in sorted(range(len(spots)), key=lambda k: (spots[k][0], sign * spots[k][1])):
        if not front or sign * spots[k][1] < sign * spots[front[-1]][1]:
            front.append(k)
    return front


def _write_names(
    axes: Axes, spots: Sequence[Spot], names: Sequence[str], front: Sequence[int], sign: int
) -> None:
    """Name the front's spots on its empty side, then other spots where there is room."""
    pixels = axes.transData.transform(spots)
    taken = [Bbox.from_bounds(x - 2, y - 2, 4, 4) for x, y in pixels]
    for k in list(dict.fromkeys([*front, *range(len(spots))]))[:_MOST_NAMES]:
        crowded = (abs(pixels - pixels[k]) < (3, 7)).all(axis=1).sum() > 1
        if crowded and k not in front:
            continue
        text = axes.annotate(names[k], spots[k], (0, 0), textcoords="offset points")
        text.set(fontsize=SMALL - 1.5, color="k" if k in front else "#555555", in_layout=False)
        for x, y in [(-3, -2 * sign), (3, -3 * sign), _BESIDE] if k in front else [_BESIDE]:
            upright = "center" if not y else "bottom" if y > 0 else "top"
            text.set(position=(x, y), ha="left" if x > 0 else "right", va=upright)
            box = text.get_window_extent()
            if axes.bbox.count_contains(box.corners()) == 4 and not box.count_overlaps(taken):
                taken.append(box)
                break
        else:
            text.remove()


def _label_axes(axes: Axes, problem: Problem, across: str, rows: Sequence[Standing]) -> None:
    """Title and scale the axes for a width or an infidelity, and draw the latter's level."""
    if problem.growing:
        kind = KINDS[problem.growing[0]]
        canvas.error_ticks(axes.yaxis, kind)
        quantity = f"{'Width' if kind.one_sided else 'Half-width'} held"
        quantity += " with a mean" if problem.is_mean else ""
        quantity += f" under {canvas.power_of_ten(problem.level)}"
    else:
        axes.set_yscale("log")
        axes.axhline(problem.level, color="k", linewidth=0.6, linestyle=":", label="level")
        canvas.decade_ticks(axes.yaxis)
        quantity = f"{problem.objective.capitalize()} {scaled_word(rows)}infidelity"
    is_proved = all(map(is_bound, rows))
    canvas.dress(axes, across, f"{quantity} ({'proved' if is_proved else 'estimated'})")


def draw_ranking(
    ranking: Sequence[Standing], problem: Problem, ringed: Sequence[int] = ()
) -> Figure:
    """Draw a ranking against length, with a ring around each row whose index is in `ringed`."""
    by_width = problem.growing
    timed = shows_duration(row.sequence for row in ranking)
    spots = [
        (
            max(row.sequence.duration if timed else row.total_area, 1e-3),
            problem.width_of(row.window) if by_width else max(row.infidelity, FLOOR),
        )
        for row in ranking
    ]
    figure = canvas.new_figure(6.4, 4.6)
    axes = figure.add_subplot()
    kinds = (False, "published or given", "o", COLOURS[0]), (True, "record", "D", COLOURS[1])
    for designed, name, marker, colour in kinds:
        chosen = [
            spot
            for spot, row in zip(spots, ranking, strict=True)
            if (row.sequence.meta.get("family") in ("record", "waveform")) == designed
        ]
        if chosen:
            x, y = zip(*chosen, strict=True)
            axes.scatter(x, y, 16, colour, marker=marker, linewidths=0, label=name)
    if ringed:
        x, y = zip(*(spots[k] for k in ringed), strict=True)
        axes.scatter(x, y, 70, "none", edgecolors="k", linewidths=1.1, label="this report")
    sign = -1 if by_width else 1
    front = _pareto_front(spots, sign)
    x, y = zip(*(spots[k] for k in front), strict=True)
    best = f"best for the {'duration' if timed else 'area'}"
    axes.step(x, y, where="post", color=GREY, linewidth=0.8, zorder=0, label=best)

    axes.set_xscale("log")
    axes.margins(0.09)
    axes.xaxis.set(
        major_locator=FixedLocator(_AREA_TICKS),
        major_formatter=ScalarFormatter(useMathText=False),
        minor_formatter=NullFormatter(),
    )
    across = "Duration / π time" if timed else "Total area / π"
    _label_axes(axes, problem, across, ranking)
    targets = "; ".join(target_headings(row.sequence.target for row in ranking))
    title = f"{textwrap.shorten(targets, 180, placeholder='…')} on {problem.asked}"
    title += f", for {problem.model}"
    axes.set_title(textwrap.fill(canvas.printable(title), 90), fontsize=TEXT, parse_math=False)
    figure.legend(fontsize=SMALL, frameon=False, loc="outside lower center", ncols=5)

    figure.draw_without_rendering()  # names are placed by their size on the finished layout
    names = [canvas.title_of(row.sequence) for row in ranking]
    _write_names(axes, spots, names, [*ringed, *front], sign)
    return figure


def draw_sweep(found: ByLength) -> Figure:
    problem, pulses = found.problem, [row.pulses for row in found.rows]
    figure = canvas.new_figure(6.4, 4.4)
    axes = figure.add_subplot()

    def heights(figures: list[float | None]) -> Reals:
        return np.array(figures, dtype=float).clip(0.0 if problem.growing else FLOOR)

    designed, published = heights(found.designed), heights(found.published)
    axes.plot(pulses, designed, "D-", color=COLOURS[1], markersize=4, label="designed", zorder=3)
    if not np.isnan(published).all():
        label = "best published of no more area"
        axes.plot(pulses, published, "o-", color=COLOURS[0], markersize=4, label=label)
    if any(found.chebyshev):
        limit = np.array(found.chebyshev, dtype=float)
        axes.plot(pulses, limit, "_--", color=GREY, markersize=6, label="Chebyshev's limit")
    for line in axes.lines:
        line.set_linewidth(1.0)

    names = [notes.rival and notes.rival.name for notes in found.notes]
    for k, name in enumerate(names):
        if name and name not in names[:k] and not np.isnan(published[k]):
            # On the side that faces away from the designs.
            offset, upright = ((3, -4), "top") if problem.growing else ((3, 4), "bottom")
            text = canvas.plain(re.sub(r"^Phi(?=\d)", "Φ", name))
            note = axes.annotate(
                text, (pulses[k], published[k]), offset, textcoords="offset points"
            )
            note.set(fontsize=SMALL - 1, color=COLOURS[0], va=upright, in_layout=False)

    axes.set_xticks(pulses[:: 1 + (len(pulses) - 1) // _MOST_TICKS])
    axes.margins(0.09)
    _label_axes(axes, problem, "Number of pulses", found.rows)
    lowest = _ROOM_BELOW * min(np.nanmin(designed, initial=1.0), problem.level)
    if not problem.growing and axes.get_ylim()[0] < lowest:
        # The limit may fall so fast that it would flatten all else.
        axes.set_ylim(lowest, 5 * max(np.nanmax([designed, published]), problem.level))
    title = f"{found.subject}, for {found.model}"
    title += "; the last search was stopped early" if found.notes[-1].interrupted else ""
    axes.set_title(textwrap.fill(canvas.printable(title), 90), fontsize=TEXT, parse_math=False)
    figure.legend(fontsize=SMALL, frameon=False, loc="outside lower center", ncols=4)
    return figure
