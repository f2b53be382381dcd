"""The look that all pictures share.

Nothing here touches pyplot, rcParams or mathtext: they are global, and threads draw at once.
"""

import io
import math
import re
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from compulse._files.outputs import PathLike, atomic_writer, checked_suffix
from compulse._kernels.arrays import Reals
from compulse._model.error_kinds import KINDS, ErrorKind
from compulse._model.labels import label
from compulse._model.point import Point
from compulse._model.sequence import PulseSequence
from compulse._support.quantities import FREQUENCY_UNITS, format_frequency, unit_for

# Told apart with any kind of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#8A8A8A"
TEXT, SMALL = 9, 8
MOST_PIECES = 2_000  # about as many as a picture has pixels across
_PRINT_DPI, _SCREEN_DPI = 300, 120
_LONGEST_TITLE = 40
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Picture(Figure):
    """A Matplotlib figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png", dpi=_SCREEN_DPI)
        return stream.getvalue()


def new_figure(width: float, height: float) -> Figure:
    figure = Picture(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def save_figure(figure: Figure, output: PathLike | None, dpi: int = _PRINT_DPI) -> Figure:
    if output is not None:
        kind = checked_suffix(output).removeprefix(".")
        with atomic_writer(output) as stream:
            figure.savefig(stream, format=kind, dpi=dpi)
    return figure


def pulse_colours(count: int) -> Reals:
    """Return an RGBA colour for each pulse, from dark to light in the order they act."""
    return np.asarray(colormaps["plasma"](np.linspace(0.05, 0.85, count)))


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def plain(text: str) -> str:
    """Make a user's text short and printable, with nothing left for mathtext to read."""
    text = printable(text[: _LONGEST_TITLE + 1])
    if len(text) > _LONGEST_TITLE:
        text = text[: _LONGEST_TITLE - 1] + "…"
    return text.replace("$", r"\$")


def title_of(sequence: PulseSequence) -> str:
    return plain(re.sub(r"^Phi(?=\d)", "Φ", label(sequence)))


def percent(value: float) -> str:
    return amount(value, KINDS["area_error"])


def amount(value: float, kind: ErrorKind) -> str:
    """Write an error's size in its unit."""
    return f"{round(kind.scale * value, 10) + 0.0:g}{kind.unit}".replace("-", "−")


def setting(value: float, kind: ErrorKind, rabi: float | None = None) -> str:
    """Write an error like `α = 10%`. A detuning is in hertz too, if `rabi` gives the speed."""
    text = f"{kind.symbol} = {amount(value, kind)}"
    if rabi and value and kind.is_frequency:
        text += f" ({format_frequency(value * rabi)})".replace("-", "−")
    return text


def errors_title(
    point: Point, rabi: float | None, before: str = "", *others: str, width: int = 42
) -> str:
    """Write a point's errors as a title, wrapped so that no line ends within one error."""
    parts = [setting(v, KINDS[key], rabi) for key, v in point._asdict().items() if v]
    joined = ", ".join(part.replace(" ", "\xa0") for part in [*parts, *others]) or "no error"
    return textwrap.fill(before + joined, width).replace("\xa0", " ")


def power_of_ten(value: float) -> str:
    exponent = math.floor(math.log10(value) + 1e-9)
    power = f"10{str(exponent).translate(_SUPERSCRIPTS)}"
    mantissa = f"{value / 10.0**exponent:.3g}"
    if exponent == 0:
        return mantissa
    return power if mantissa == "1" else f"{mantissa}×{power}"


def percent_ticks(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: percent(value)))


class _RoundDegrees(MaxNLocator):
    """Puts ticks at round numbers of degrees, on an axis in units of π."""

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        return [tick / 180 for tick in super().tick_values(180 * vmin, 180 * vmax)]


def error_ticks(axis: Axis, kind: ErrorKind, most: int = 9) -> None:
    locator = _RoundDegrees if kind.unit == "°" else MaxNLocator
    axis.set_major_locator(locator(most, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: amount(value, kind)))


def add_hertz(axes: Axes, axis: int, rabi: float, *, of_drive: bool = False) -> None:
    """Add a scale in hertz for δ, or `of_drive` for 1 + α: on top for `axis` 0, else right."""
    ends, offset = axes.get_ylim() if axis else axes.get_xlim(), float(of_drive)
    unit, size = unit_for(rabi * max(abs(offset + end) for end in ends), FREQUENCY_UNITS)
    factor = rabi / size
    both_ways = (lambda value: (offset + value) * factor, lambda value: value / factor - offset)
    add = axes.secondary_yaxis if axis else axes.secondary_xaxis
    scale = add("right" if axis else "top", functions=both_ways)  # type: ignore[arg-type]
    side = scale.yaxis if axis else scale.xaxis
    side.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    side.set_major_formatter(FuncFormatter(lambda v, _: f"{v + 0.0:g}".replace("-", "−")))
    side.set_label_text(f"{'Rabi frequency' if of_drive else 'Detuning'} / {unit}", fontsize=SMALL)
    scale.tick_params(labelsize=SMALL, width=0.6)


def decade_ticks(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: power_of_ten(value)))
    axis.set_minor_formatter(NullFormatter())


def dress(axes: Axes, x_title: str = "", y_title: str = "") -> None:
    axes.set_xlabel(x_title, fontsize=TEXT)
    axes.set_ylabel(y_title, fontsize=TEXT)
    axes.tick_params(which="both", labelsize=SMALL, width=0.6)
    for spine in axes.spines.values():
        spine.set_linewidth(0.6)
