"""A stack of plates, and how far it is from its retarder over the band."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from compulse._kernels.arrays import Reals
from compulse._model.certificate import bound_text
from compulse._model.sequence import PulseSequence
from compulse._optics.wave_plates import aim_of, errors_of
from compulse._present.plots import canvas
from compulse._present.plots.canvas import COLOURS, GREY, SMALL, TEXT
from compulse._proof.tolerances import Tolerances
from compulse._systems.ideal import infidelity
from compulse._systems.two_level import two_level_system

_IN_A_ROW, _RADIUS, _ROW_HEIGHT = 9, 0.27, 1.15
_DECADES = 4  # decades shown under the worst case of exact plates


def _draw_angles_and_thicknesses(axes: Axes, plates: Sequence[tuple[float, float]]) -> None:
    for k, (angle, thickness) in enumerate(plates):
        x, y = k % _IN_A_ROW, -_ROW_HEIGHT * (k // _IN_A_ROW)
        dx, dy = (_RADIUS * part(math.radians(angle)) for part in (math.cos, math.sin))
        axes.add_patch(Circle((x, y), _RADIUS, facecolor="#EAF2F8", edgecolor=GREY, linewidth=0.6))
        axes.plot([x - _RADIUS, x + _RADIUS], [y, y], color=GREY, linewidth=0.5)
        axes.plot([x - dx, x + dx], [y - dy, y + dy], color=COLOURS[0], linewidth=2)
        text = f"{round(angle, 2) + 0.0:.2f}°\n{1e6 * thickness:.4g} µm".replace("-", "−")
        axes.text(x, y - _RADIUS - 0.06, text, ha="center", va="top", fontsize=SMALL)
        axes.text(x - _RADIUS, y + _RADIUS, str(k + 1), ha="center", va="center", fontsize=SMALL)
    axes.set(xlim=(-0.5, min(len(plates), _IN_A_ROW) - 0.5), ylim=(y - 0.75, 0.4), aspect="equal")
    axes.set_title("Fast axes and thicknesses, in the order that light meets them", fontsize=SMALL)
    axes.set_axis_off()


def draw_retarder(
    sequence: PulseSequence,
    plates: Sequence[tuple[float, float]],
    wavelengths: Reals,
    area_errors: Reals,
    title: str,
) -> Figure:
    """Draw a stack. `plates` hold angle and thickness, and `area_errors` each wavelength's α."""
    proof, rows = sequence.certificate, math.ceil(len(plates) / _IN_A_ROW)
    assert proof is not None
    figure = canvas.new_figure(9.5, 3.5 + 1.2 * rows)
    grid = figure.add_gridspec(2, 3, height_ratios=(1.2 * rows, 2.6))
    _draw_angles_and_thicknesses(figure.add_subplot(grid[0, :]), plates)
    retardance, axis, lost = (figure.add_subplot(grid[1, k]) for k in range(3))
    nanometres, errors = 1e9 * wavelengths, {"area_error": area_errors}
    for axes, curve in zip((retardance, axis), errors_of(sequence, area_errors), strict=True):
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.plot(nanometres, curve.round(9), color=COLOURS[0])

    exact = infidelity(sequence, errors)
    bottom = max(exact.max(), 1e-24) / 10**_DECADES
    lost.semilogy(nanometres, np.maximum(exact, bottom / 2), color=COLOURS[0], label="exact plates")
    if any(tolerances := Tolerances.of(proof.window)):
        worst = tolerances.worst(two_level_system(sequence), sequence.target, errors).found
        lost.plot(nanometres, worst, color=COLOURS[1], label="worst within the tolerances")
    if len(plates) > 1:
        one = np.sin(np.radians(aim_of(sequence).retardance) * area_errors / 2) ** 2
        lost.plot(nanometres, np.maximum(one, bottom / 2), ":", color=GREY, label="one exact plate")
    bound = f"proved bound, {bound_text(proof.upper, up=True)}"
    lost.axhline(proof.upper, color=COLOURS[6], linewidth=0.8, linestyle="--", label=bound)
    lost.set_ylim(bottom=bottom)
    canvas.decade_ticks(lost.yaxis)

    titles = ("Error of the retardance / °", "Error of the fast axis / °", "Infidelity")
    for axes, name in zip((retardance, axis, lost), titles, strict=True):
        axes.set_xlim(nanometres[0], nanometres[-1])
        axes.ticklabel_format(axis="x", useOffset=False)
        axes.locator_params(axis="x", nbins=5)
        canvas.dress(axes, "Wavelength / nm", name)
    figure.legend(loc="outside lower center", ncols=4, fontsize=SMALL, frameon=False)
    figure.suptitle(title[0].upper() + title[1:], fontsize=TEXT)
    return figure
