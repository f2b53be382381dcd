"""The drive that leaves a device's signal chain, cut where its phase or its detuning steps."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from compulse._kernels.arrays import Integers, Reals
from compulse._model.device import Device, has_chain, is_shaped
from compulse._model.envelopes import RECTANGULAR, Envelope, envelope, mean_over_peak, taylor_bound
from compulse._model.sequence import PulseSequence
from compulse._model.systems.devices import relative_anharmonicity
from compulse._systems.chain import Chain, chain_of
from compulse._systems.distortion import Filter, PanelledDrive, amplified, filtered, on_ticks
from compulse._systems.ideal import Complexes
from compulse._systems.panels import Panels, check_panels, shape_panels, to_bernstein
from compulse._systems.system import UNIT_ROUNDOFF
from compulse._systems.two_level import timeline


@dataclass(frozen=True, eq=False)
class Pieces:
    """Stretches of time, in units of 1 / Ω, with idle `gaps` before each and after the last.

    In the frame of its nominal phase a piece's drive is y = `along` × p + i `across` × q, where
    p + iq is `forms[form]`, whose widths sum to 1. `along` is real unless q is 0. A piece belongs
    to one of the sequence's `steps`, and its ends lie within `slip` of the true ones.
    """

    lengths: Reals
    along: Complexes
    across: Reals
    detunings: Reals
    phases: Reals
    steps: Integers
    form: Integers
    forms: list[Panels]
    gaps: Reals
    own_turns: Reals
    slip: float = 0.0
    flat_errors: Reals | float = 0.0  # These are the errors of `along`, where the form has none.

    def bounds(self) -> tuple[Reals, Reals, Reals]:
        """Bound each piece's peak of abs(y), its integral, and the integral of its error."""
        errors, *by_part = np.array([_form_bounds(form) for form in self.forms])[self.form].T
        peak_p, peak_q, mean_p, mean_q, peak, mean = by_part
        along, across = np.abs(self.along), np.abs(self.across)
        both = np.maximum(along, across)
        peaks = np.minimum(np.hypot(along * peak_p, across * peak_q), both * peak)
        means = np.minimum(along * mean_p + across * mean_q, both * mean)
        errors = both * errors + self.flat_errors
        return peaks + self.flat_errors, (means + errors) * self.lengths, errors * self.lengths

    def cubes(self) -> Reals:
        """Return, for each piece, the scale of what rounding does to the integral of y abs(y)²."""
        parts = (np.abs([f.coefficients.real, f.coefficients.imag]).sum(axis=2) for f in self.forms)
        means = [sizes**3 @ form.widths for sizes, form in zip(parts, self.forms, strict=True)]
        scales = np.abs([self.along, self.across]) ** 3
        return np.asarray(4 * (scales * np.array(means)[self.form].T).sum(axis=0) * self.lengths)


def _form_bounds(form: Panels) -> list[float]:
    """Bound a form's mean error, the peaks and mean sizes of p and q, and those of p + iq."""
    hull = form.coefficients @ to_bernstein(form.coefficients.shape[1])
    errors = form.errors + 64 * UNIT_ROUNDOFF * form.sizes
    sizes = np.abs([hull.real, hull.imag, hull])
    peaks, means = (sizes.max(axis=2) + errors).max(axis=1), sizes.mean(axis=2) @ form.widths
    return [float(form.widths @ errors), *peaks[:2], *means[:2], peaks[2], means[2]]


def pieces_of(sequence: PulseSequence, device: Device, *, gaps_too: bool = False) -> Pieces:
    """Return the drive that the system sees. `sequence` must have its dead time already.

    With `gaps_too`, even a gap that nothing drives is a piece.
    """
    pi_time, count = math.pi / mean_over_peak(device.shape), len(sequence)
    lengths = pi_time * np.divide(sequence.areas, sequence.amplitudes)
    drag = device.drag / relative_anharmonicity(device) if device.drag else 0.0
    amplitudes, gaps = np.array(sequence.amplitudes), pi_time * np.array(sequence.gaps)
    pulses = Pieces(
        lengths=lengths,
        along=amplitudes + 0j,
        across=amplitudes * drag / np.where(lengths > 0, lengths, np.inf),
        detunings=np.array(sequence.detunings),
        phases=np.array(sequence.phases),
        steps=np.arange(count),
        form=np.zeros(count, int),
        forms=[shape_panels(device.shape, bool(drag))],
        gaps=gaps,
        own_turns=gaps * sequence.gap_detunings,
    )
    chain = chain_of(device)
    if chain.filter or chain.offset or gaps_too:
        pulses = _with_driven_gaps(pulses, timeline(sequence)[:, 3], chain.tails)
    if not has_chain(device):
        if not (is_shaped(device) and gaps_too):
            return pulses
        forms = [*pulses.forms, shape_panels(RECTANGULAR, False)]
        return replace(pulses, forms=forms, form=(pulses.along == 0).astype(int))
    if chain.filter:
        return _through_filter(pulses, device, chain, chain.filter)
    return _unfiltered(pulses, chain)


def in_slices(pieces: Pieces, count: int) -> Pieces:
    """Cut pieces that have no gaps into equal slices, about `count` in all and in the pulses."""
    driven = pieces.lengths * (pieces.along != 0)
    shares = np.maximum(*(times / (times.sum() or 1.0) for times in (pieces.lengths, driven)))
    counts = np.maximum(np.ceil(count * shares - 1e-9), 1).astype(int)
    owners = np.repeat(np.arange(len(counts)), counts)
    places = np.arange(len(owners)) - np.searchsorted(owners, owners)
    cuts = np.column_stack((pieces.form[owners], places, counts[owners]))
    is_flat = np.array([form.coefficients.size == 1 for form in pieces.forms])
    cuts[is_flat[cuts[:, 0]], 1:] = 0, 1
    distinct, form = np.unique(cuts, axis=0, return_inverse=True)
    kept = ("along", "across", "detunings", "phases", "steps")
    return Pieces(
        lengths=(pieces.lengths / counts)[owners],
        form=form.ravel(),
        forms=[pieces.forms[whole].between(k / n, (k + 1) / n) for whole, k, n in distinct],
        gaps=np.zeros(len(owners) + 1),
        own_turns=np.zeros(len(owners) + 1),
        **{key: getattr(pieces, key)[owners] for key in kept},
    )


def _with_driven_gaps(pulses: Pieces, detunings: Reals, tails: tuple[float, float]) -> Pieces:
    """Turn gaps and tails into pieces of amplitude 0, of the step before them or the first."""

    def woven(of_pulses: Reals, of_gaps: Reals | float = 0.0) -> Reals:
        row = np.zeros(len(detunings) + 2)
        row[2:-1:2], row[1:-1:2] = of_pulses, of_gaps
        return row

    lengths = woven(pulses.lengths, pulses.gaps)
    lengths[[0, -1]] = tails
    kept = np.flatnonzero(lengths) if lengths.any() else np.array([2])
    steps = np.clip(kept // 2 - 1, 0, len(pulses.steps) - 1)
    return replace(
        pulses,
        lengths=lengths[kept],
        along=woven(pulses.along.real)[kept].astype(complex),
        across=woven(pulses.across)[kept],
        detunings=np.pad(detunings, 1)[kept],
        phases=pulses.phases[steps],
        steps=steps,
        form=np.zeros(len(kept), int),
        gaps=np.zeros(len(kept) + 1),
        own_turns=np.zeros(len(kept) + 1),
    )


def _phase_factors(phases: Reals) -> Complexes:
    return np.exp(1j * np.pi * np.fmod(phases, 2))


def _laid_out(
    shape: Panels, along: Reals, across: Reals, phases: Reals
) -> tuple[Panels, Integers, Integers]:
    """Return I + iQ of some pieces in turn, with each panel's piece and its place in that."""
    counts = np.where(along > 0, len(shape.widths), 1)
    check_panels(counts.sum())
    owners = np.repeat(np.arange(len(along)), counts)
    places = np.arange(len(owners)) - np.searchsorted(owners, owners)
    rows, along, across = shape[places], along[owners], across[owners]
    drive = along[:, None] * rows.coefficients.real + 1j * across[:, None] * rows.coefficients.imag
    errors = np.maximum(along, np.abs(across)) * (rows.errors + 32 * UNIT_ROUNDOFF * rows.sizes)
    turned = drive * _phase_factors(phases)[owners, None]
    return Panels(1 / counts[owners], turned, errors), owners, places


def _forms(drive: Panels, owners: Integers, phases: Reals, chain: Chain) -> list[Panels]:
    """Return each piece behind the mixer and the amplifier, in the frame of its phase."""
    mixed = chain.mixed(drive.coefficients)
    mixed[:, 0] += chain.offset
    gain = (1 + abs(chain.iq_gain) / 2) * math.sqrt(1 + abs(math.sin(math.pi * chain.iq_skew)))
    errors = gain * drive.errors + 32 * UNIT_ROUNDOFF * (gain * drive.sizes + abs(chain.offset))
    out, parents = amplified(Panels(drive.widths, mixed, errors), chain)
    owners = owners[parents]
    turned = out.coefficients / _phase_factors(phases)[owners, None]
    out = Panels(out.widths, turned, out.errors + 32 * UNIT_ROUNDOFF * out.sizes)
    firsts = np.searchsorted(owners, np.arange(len(phases) + 1))
    return [out[first:last] for first, last in pairwise(firsts)]


def _with_forms(pieces: Pieces, forms: list[Panels], form: Integers) -> Pieces:
    """Return the pieces with `forms[form]` as their drive."""
    ones = np.ones(len(form))
    if any(panels.coefficients.size > 1 for panels in forms):
        return replace(pieces, along=ones.astype(complex), across=ones, form=form, forms=forms)
    # Flat steps share one form, and so are integrated side by side.
    return replace(
        pieces,
        along=np.array([panels.coefficients[0, 0] for panels in forms])[form],
        across=0 * ones,
        forms=[shape_panels(RECTANGULAR, False)],
        flat_errors=np.array([panels.errors[0] for panels in forms])[form],
    )


def _unfiltered(pieces: Pieces, chain: Chain) -> Pieces:
    """Return the pieces behind a chain that has no filter, where equal ones share a form."""
    sees_phase = bool(chain.iq_gain or chain.iq_skew or chain.offset)
    seen = pieces.phases if sees_phase else np.zeros_like(pieces.phases)
    columns = np.column_stack((pieces.along.real, pieces.across, seen))
    distinct, form = np.unique(columns, axis=0, return_inverse=True)
    along, across, phases = distinct.T
    drive, owners, _ = _laid_out(pieces.forms[0], along, across, phases)
    return _with_forms(pieces, _forms(drive, owners, phases, chain), form.ravel())


def _through_filter(pieces: Pieces, device: Device, chain: Chain, filter: Filter) -> Pieces:
    """Return the pieces behind a chain with a filter, where each has a form of its own."""
    # Sums and differences of whole ticks are exact.
    tick = 2.0 ** (math.frexp(pieces.lengths.sum() + 10 * filter.time)[1] - 51)
    whole = on_ticks(pieces.lengths, tick)
    cuts = np.append(0.0, np.cumsum(whole) + on_ticks(np.cumsum(pieces.lengths - whole), tick))
    # A piece that is shorter than a tick keeps one, so that it has a form.
    steps = tick * np.arange(len(cuts))
    parted = np.maximum.accumulate(cuts - steps) + steps
    cuts, slip = parted, 8 * tick + 4 * float((parted - cuts).max())
    lengths, along = np.diff(cuts), pieces.along.real
    drive, owners, places = _laid_out(pieces.forms[0], along, pieces.across, pieces.phases)
    starts = cuts[owners] + on_ticks(lengths[owners] * places * drive.widths, tick)
    edges, is_smooth = np.append(starts, cuts[-1]), isinstance(envelope(device.shape), Envelope)

    def taylor(n: int) -> Reals:
        if not is_smooth:
            return along[owners] if n == 0 else np.zeros(len(owners))
        slope = np.abs(pieces.across) * (n + 1) * taylor_bound(device.shape, n + 1)
        return np.asarray((along * taylor_bound(device.shape, n) + slope) / lengths**n)

    signal = PanelledDrive(edges, drive, cuts if is_smooth else edges, taylor, tick, slip)
    drive, owners = filtered(signal, filter, cuts)
    drive = replace(drive, widths=drive.widths / lengths[owners])
    forms = _forms(drive, owners, pieces.phases, chain)
    pieces = replace(pieces, lengths=lengths, slip=slip)
    return _with_forms(pieces, forms, np.arange(len(forms)))
