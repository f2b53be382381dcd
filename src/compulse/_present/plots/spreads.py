"""Where the errors lie, drawn on a map: ranges, lines, normal spreads and ensembles."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse, Rectangle
from matplotlib.patheffects import withStroke

from compulse._kernels.arrays import Reals
from compulse._model.error_kinds import KINDS
from compulse._model.spreads import Lines, Normal, Span, Spread
from compulse._model.window import ZERO, Range, Window, spreads
from compulse._present.plots.canvas import COLOURS, GREY

_ORANGE = COLOURS[1]
_HALO = [withStroke(linewidth=2.2, foreground="w", alpha=0.6)]  # for the dark parts of a map
_DEVIATIONS = {1: "-", 2: "--"}
_SHARES = {0.68: "-", 0.95: "--"}
_MOST_DOTS, _MOST_STEMS, _BINS = 400, 80, 64
_LARGEST_DOT, _SMALLEST_DOT = 70, 2  # areas, in square points
_STRIP_ON_CURVES, _STRIP_ON_MAPS = 0.2, 0.07  # of the panel's height or width


class Measured(NamedTuple):
    """One error of an ensemble."""

    values: Reals
    weights: Reals


Mark = Spread | Measured


def marks_of(window: Window, keys: Sequence[str]) -> list[Mark]:
    found: dict[str, Mark] = dict(spreads(window))
    if window.ensemble is not None:
        errors, weights = window.ensemble._occurring
        found |= {key: Measured(values, weights) for key, values in errors.items()}
    return [found.get(key, ZERO) for key in keys]


def are_ranges(marks: Sequence[Mark]) -> bool:
    return all(isinstance(mark, Span) for mark in marks)


def key_to(marks: Sequence[Mark], keys: Sequence[str], window: Window) -> str:
    """Say in words what the marks are. Plain ranges need no key."""
    parts, tabled = [], []
    for mark, key in zip(marks, keys, strict=True):
        symbol = KINDS[key].symbol
        if isinstance(mark, Lines):
            parts.append(f"the lines of {symbol}")
        elif isinstance(mark, Normal):
            parts.append(f"{symbol} to 1σ and (dashed) 2σ")
        elif isinstance(mark, Measured):
            tabled.append(symbol)
    if tabled:
        table = window.ensemble
        rows = f"the weight of {table.rows:,} rows" + (f" of {table._file}" if table.name else "")
        parts.append(f"{rows} over {' and '.join(tabled)}")
    if len(tabled) == 2 and not _are_few_enough_for_dots(*marks):  # type: ignore[arg-type]
        parts[-1] += ", with lines around 68% and (dashed) 95% of it"
    return f"Marked: {'; '.join(parts)}" if parts else ""


def _pieces(mark: Mark, deviations: int = 1) -> list[Range]:
    """Return the ranges that a mark covers; of a normal spread, out to so many `deviations`."""
    if isinstance(mark, Measured):
        return [(mark.values.min(), mark.values.max())]
    if isinstance(mark, Normal):
        return [mark._hull(deviations)]
    return mark._pieces() if isinstance(mark, Lines) else [mark]


def _bin_edges(values: Reals) -> Reals:
    """Return a histogram's bin edges. Values on a grid get whole cells, to avoid aliasing."""
    distinct = np.unique(values)
    extent = max(np.ptp(distinct), 1e-9)
    step = max(np.diff(distinct).min(initial=extent), 1e-9 * extent)
    cells = extent / step + 1
    is_scattered = cells > 4 * len(distinct)
    bins = np.clip(len(distinct) // 12, 16, _BINS) if is_scattered else _BINS
    width = step * np.ceil(cells / bins - 1e-6)
    count = np.ceil(cells * step / width - 1e-6)
    return np.asarray(distinct[0] - step / 2 + width * np.arange(count + 1))


def _draw_marginal(axes: Axes, mark: Mark, axis: int, height: float, colour: str) -> None:
    """Draw a mark's density along the lower edge, or with `axis` 1 along the left one."""
    style: dict[str, Any] = {
        "transform": axes.get_yaxis_transform() if axis else axes.get_xaxis_transform(),
        "zorder": 1.5,
    }
    if isinstance(mark, Normal):
        edges = np.linspace(*mark._hull(4), 4 * _BINS + 1)
        middles = (edges[1:] + edges[:-1]) / 2
        weights = np.exp(-(((middles - mark.centre) / mark.deviation) ** 2) / 2)
    elif isinstance(mark, Measured):
        distinct, which = np.unique(mark.values, return_inverse=True)
        if len(distinct) <= _MOST_STEMS:
            weights = np.bincount(which, mark.weights)
            stems = axes.hlines if axis else axes.vlines
            width = 2.5 if len(distinct) <= 25 else 1.2
            stems(distinct, 0, height * weights / weights.max(), colour, linewidth=width, **style)
            return
        weights, edges = np.histogram(mark.values, _bin_edges(distinct), weights=mark.weights)
    else:
        return
    style["orientation"] = "horizontal" if axis else "vertical"
    axes.stairs(height * weights / weights.max(), edges, fill=True, color=(colour, 0.5), **style)


def mark_curves(axes: Axes, mark: Mark) -> None:
    """Shade a mark's ranges behind curves, in grey since the curves have the colours."""
    if isinstance(mark, Normal):
        for deviations, dashes in _DEVIATIONS.items():
            band = axes.axvspan(*mark._hull(deviations), facecolor=(GREY, 0.1), zorder=0)
            band.set(edgecolor=GREY, linewidth=0.6, linestyle=dashes)
    else:
        # The edge shows a line that has no width.
        edge = 0.8 if isinstance(mark, Lines) else 0.0
        for piece in _pieces(mark):
            axes.axvspan(*piece, facecolor=(GREY, 0.15), edgecolor=GREY, linewidth=edge, zorder=0)
    _draw_marginal(axes, mark, 0, _STRIP_ON_CURVES, "#555555")


def _are_few_enough_for_dots(x: Measured, y: Measured) -> bool:
    return len(x.values) <= _MOST_DOTS or len(np.unique(x.values + 1j * y.values)) <= _MOST_DOTS


def _draw_weighted_dots(axes: Axes, x: Measured, y: Measured) -> None:
    spots, which = np.unique(x.values + 1j * y.values, return_inverse=True)
    weights = np.bincount(which, x.weights)
    largest = _LARGEST_DOT * min(1.0, (20 / len(spots)) ** 0.5)
    sizes = np.maximum(largest * weights / weights.max(), _SMALLEST_DOT)
    axes.scatter(spots.real, spots.imag, sizes, _ORANGE, edgecolors="w", linewidths=0.3, zorder=2.5)


def _smoothing_kernel(edges: Reals, column: Measured) -> tuple[Reals, Reals]:
    """Return a fine grid around these bins, and the matrix that smooths the bins onto it."""
    width = edges[1] - edges[0]
    mean = column.weights @ column.values
    deviation = np.sqrt(column.weights @ (column.values - mean) ** 2)
    # Scott's rule, a little narrower, for as many rows as carry the weight.
    blur = max(0.6 * deviation * (column.weights @ column.weights) ** (1 / 6), 0.5 * width)
    middles = np.linspace(edges[0] - 3 * blur, edges[-1] + 3 * blur, 3 * _BINS)
    return middles, np.exp(-(((middles[:, None] - edges[:-1] - width / 2) / blur) ** 2) / 2)


def _draw_density(axes: Axes, x: Measured, y: Measured) -> None:
    """Draw contours around the densest parts of an ensemble, which hold `_SHARES` of it."""
    edges = [_bin_edges(column.values) for column in (x, y)]
    binned = np.histogram2d(x.values, y.values, edges, weights=x.weights)[0]
    (across, left), (up, right) = map(_smoothing_kernel, edges, (x, y))
    density = left @ binned @ right.T
    nearest = (
        np.rint(np.interp(column.values, middles, np.arange(len(middles)))).astype(int)
        for column, middles in ((x, across), (y, up))
    )
    at_rows = density[tuple(nearest)]
    order = np.argsort(-at_rows)
    held = np.cumsum(x.weights[order])
    for share, dashes in _SHARES.items():
        # A hair lower, so that a flat top is inside its line.
        level = 0.999 * at_rows[order[np.searchsorted(held, share)]]
        line = axes.contour(across, up, density.T, [level], colors=_ORANGE, linestyles=dashes)
        line.set(linewidth=1.1, zorder=2.5, path_effects=_HALO)


def mark_plane(axes: Axes, x: Mark, y: Mark) -> None:
    style: dict[str, Any] = {"fill": False, "edgecolor": _ORANGE, "linewidth": 1.1, "zorder": 2.5}
    if not are_ranges([x, y]):
        style["path_effects"] = _HALO
    if isinstance(x, Measured) and isinstance(y, Measured):
        if _are_few_enough_for_dots(x, y):
            _draw_weighted_dots(axes, x, y)
            return
        _draw_density(axes, x, y)
    elif isinstance(x, Normal) and isinstance(y, Normal):
        for n, dashes in _DEVIATIONS.items():
            size = 2 * n * x.deviation, 2 * n * y.deviation
            axes.add_patch(Ellipse((x.centre, y.centre), *size, linestyle=dashes, **style))
    else:
        for n in _DEVIATIONS if isinstance(x, Normal) or isinstance(y, Normal) else [1]:
            for (left, right), (low, high) in itertools.product(_pieces(x, n), _pieces(y, n)):
                size = right - left, high - low
                axes.add_patch(Rectangle((left, low), *size, linestyle=_DEVIATIONS[n], **style))
                if n == 1 and (isinstance(x, Lines) or isinstance(y, Lines)):
                    axes.add_patch(Rectangle((left, low), *size, facecolor=(_ORANGE, 0.08)))
    for axis, mark in enumerate((x, y)):
        _draw_marginal(axes, mark, axis, _STRIP_ON_MAPS, _ORANGE)
