"""A selective pulse as NMR and MRI draw it: Mz and Mxy against a spin's offset or its position."""

import textwrap
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compulse._model.certificate import Certificate, ideal_label
from compulse._model.device import has_random_errors
from compulse._model.sequence import PulseSequence
from compulse._model.window import has_tolerance
from compulse._present.plots import canvas
from compulse._present.plots.canvas import COLOURS, GREY, SMALL, TEXT
from compulse._studies.profiles import Profile, Trace
from compulse._support.quantities import FREQUENCY_UNITS, unit_for

_DECADES_UNDER_BOUND = 2.5


class Scale(NamedTuple):
    """A detuning δ is drawn at `origin` - `factor` × δ, since a spin's offset is -δ."""

    title: str
    factor: float = 1.0
    origin: float = 0.0
    is_reversed: bool = False


def offset_scale(found: Profile, rabi: float | None) -> Scale:
    if not rabi:
        return Scale("Offset / peak Rabi frequency")
    unit, size = unit_for(rabi * np.abs(found.mz.detunings).max(), FREQUENCY_UNITS)
    return Scale(f"Offset / {unit}", rabi / size)


def _draw_trace(axes: Axes, trace: Trace, scale: Scale, name: str, colour: str) -> None:
    places = scale.origin - scale.factor * trace.detunings
    if places[0] == places[-1]:
        axes.plot(places[0], trace.high[0], "o", color=colour, markersize=3)
    axes.fill_between(places, trace.low, trace.high, color=colour, alpha=0.3, linewidth=0)
    axes.plot(places, trace.middle, color=colour, linewidth=0.9, label=name)


def _draw_bands(axes: Axes, found: Profile, scale: Scale, proof: Certificate) -> None:
    """Draw each band's infidelity, with its bound and its level."""
    bound = "estimate" if proof.status == "estimated" else "proved bound"
    bound += " of the mean" if proof.objective == "mean" else ""
    least = min(min(each.proof.upper, each.proof.infidelity) for each in found.bands)
    for k, each in enumerate(found.bands):
        _draw_trace(axes, each.trace, scale, f"_{each.band.name}", COLOURS[0])
        ends, hide = scale.origin - scale.factor * np.array(each.ends), "_" * bool(k)
        axes.plot(ends, [each.proof.upper] * 2, "|-", color=COLOURS[1], label=hide + bound)
        axes.plot(ends, [each.proof.infidelity] * 2, "k:", linewidth=0.9, label=f"{hide}level")
    axes.set(yscale="log", ylim=(max(least / 10**_DECADES_UNDER_BOUND, 1e-16), 1.5))
    canvas.decade_ticks(axes.yaxis)
    axes.legend(
        fontsize=SMALL - 1,
        frameon=False,
        ncols=2,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        borderpad=0,
    )


def _caption(sequence: PulseSequence, proof: Certificate) -> str:
    text = f"On {proof.window}. Lines are at the other errors' middles, and shades span samples."
    text += " Stop bands are grey, and the others green." if sequence.target.stop else ""
    text += " Mz and Mxy are the addressed spin's." if sequence.target.dark else ""
    text += " Mxy is after the rephaser." if sequence.target.rephase else ""
    text += " Only the bounds count the tolerances." if has_tolerance(proof.window) else ""
    if has_random_errors(proof._covers.device):
        text += " Mz and Mxy leave out jitter and noise."
    return f"{text} Nothing is proved outside the bands."


def draw_profile(
    found: Profile, sequence: PulseSequence, proof: Certificate, scale: Scale
) -> Figure:
    figure = canvas.new_figure(7.8, 5.4)
    (mz, errors), (mxy, far) = figure.subplots(2, 2)
    _draw_trace(mz, found.mz, scale, "Mz", COLOURS[0])
    _draw_trace(mxy, found.mxy, scale, "|Mxy|", COLOURS[0])
    if found.in_phase:
        _draw_trace(mxy, found.in_phase, scale, "in phase with the target", COLOURS[4])
        mxy.legend(
            fontsize=SMALL - 1,
            frameon=False,
            ncols=2,
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            borderpad=0,
        )
    _draw_bands(errors, found, scale, proof)
    _draw_trace(far, found.far, scale, "Mz", COLOURS[0])
    mz.set_ylim(-1.05, 1.05)
    far.set_ylim(-1.05, 1.05)
    covered = np.array([found.mz.detunings[[0, -1]], *(each.ends for each in found.bands)])
    for axes, title, shown in (
        (mz, "Mz", found.mz.detunings),
        (mxy, "Mxy" if found.in_phase else "|Mxy|", found.mz.detunings),
        (errors, "Infidelity in each band", covered + 0.03 * np.ptp(covered) * np.array([-1, 1])),
        (far, "Mz, beyond the bands", found.far.detunings),
    ):
        for each in found.bands:
            low, high = scale.origin - scale.factor * np.array(each.ends)
            colour = GREY if each.band.is_stop else COLOURS[2]
            axes.axvspan(low, high, color=colour, alpha=0.15, linewidth=0.5, zorder=0)
        places = scale.origin - scale.factor * np.array([shown.min(), shown.max()])
        axes.set_xlim(*sorted(places, reverse=scale.is_reversed))
        canvas.dress(axes, scale.title, title)
    title = f"{canvas.title_of(sequence)}: {proof._verdict}{ideal_label(proof._covers)}"
    figure.suptitle(title, fontsize=TEXT)
    caption = textwrap.fill(canvas.printable(_caption(sequence, proof)), 135)
    figure.supxlabel(caption, fontsize=SMALL - 1, parse_math=False)
    return figure
