"""A fit to counts: measured against fitted shares, the residuals, and the estimates."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compulse._calibration.result import Calibration
from compulse._model.error_kinds import KINDS
from compulse._model.window import ranges
from compulse._present.plots import canvas
from compulse._present.plots.canvas import COLOURS, GREY, SMALL, TEXT

_MOST_LABELS = 30


def _draw_counts_and_residuals(shares: Axes, residuals: Axes, fit: Calibration) -> None:
    labels, *columns = zip(*fit.experiments, strict=True)
    shots, excited, expected, gaps = np.array(columns, float)
    rows, measured, fitted = np.arange(len(labels)), excited / shots, expected / shots
    spread = np.sqrt(fitted * (1 - fitted) / shots)
    shares.plot(fitted, rows, "o", color=COLOURS[1], fillstyle="none", markersize=9, label="fit")
    shares.errorbar(measured, rows, xerr=spread, fmt=".", color=COLOURS[0], label="measured")
    if len(rows) <= _MOST_LABELS:
        shares.set_yticks(rows, [canvas.plain(label) for label in labels])
    shares.set(xlim=(-0.05, 1.05), ylim=(len(rows) - 0.5, -0.5))
    shares.legend(
        fontsize=SMALL, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False
    )
    canvas.percent_ticks(shares.xaxis)
    canvas.dress(shares, "Excited")
    reach = max(3.5, 1.1 * np.abs(gaps).max())
    residuals.axvspan(-2, 2, color=GREY, alpha=0.15, linewidth=0)
    colours = [COLOURS[1] if abs(gap) > 3 else COLOURS[0] for gap in gaps]
    residuals.barh(rows, gaps, height=0.5, color=colours)
    residuals.set(xlim=(-reach, reach), ylim=shares.get_ylim(), yticks=[])
    canvas.dress(residuals, "Residual / σ")


def _label_and_scale(key: str) -> tuple[str, float]:
    """Return a parameter's label, and the factor that draws one degree as one per cent."""
    if (kind := KINDS.get(key)) is None:
        return key.replace("_", " "), 1.0
    return kind.symbol + ("" if kind.unit == "%" else f" in {kind.unit}"), kind.scale / 100


def _draw_estimates(axes: Axes, fit: Calibration) -> None:
    axes.use_sticky_edges = False
    names, sides = [], ranges(fit.window)
    for row, (key, estimate) in enumerate(fit.estimates.items()):
        name, scale = _label_and_scale(key)
        colour = COLOURS[1] if key in fit.undetermined else COLOURS[0]
        if key in sides:
            low, high = (scale * end for end in sides[key])
            label = None if row else "window"
            axes.barh(row, high - low, 0.5, low, color=GREY, alpha=0.3, label=label)
        ends = [scale * estimate.low, scale * estimate.high]
        axes.plot(ends, [row, row], color=colour, label=None if row else "95%")
        if estimate.value is not None:
            axes.plot(scale * estimate.value, row, ".", color=colour)
        names.append(f"{name} (open)" if key in fit.undetermined else name)
    axes.axvline(0, color=GREY, linewidth=0.6)
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.legend(fontsize=SMALL, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    canvas.percent_ticks(axes.xaxis)
    canvas.dress(axes, "Estimate")


def draw_calibration(fit: Calibration) -> Figure:
    height = 1.6 + 0.22 * min(max(len(fit.experiments), 6), _MOST_LABELS)
    figure = canvas.new_figure(9.5, height)
    shares, residuals, estimates = figure.subplots(1, 3, width_ratios=(3, 1.4, 3))
    _draw_counts_and_residuals(shares, residuals, fit)
    _draw_estimates(estimates, fit)
    figure.suptitle(f"Fit: {fit._goodness()}", fontsize=TEXT)
    return figure
