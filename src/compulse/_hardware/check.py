"""Judge what an export or an adapter wrote, and note what its user must know."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from compulse._hardware.plan import ExportPlan, Written, prepare
from compulse._hardware.segments import Clock, checked_spacing, dac_levels, from_segments, loop_of
from compulse._hardware.signal_path import QUBIT, only
from compulse._hardware.signs import MIRRORED, Convention, fitting_range
from compulse._model.certificate import BandBounds, Certificate, bound_text
from compulse._model.composition import block_of, repeated
from compulse._model.device import PHYSICS, Device, has_chain, label
from compulse._model.error_kinds import KINDS
from compulse._model.model import Model
from compulse._model.notes import waveform_notes
from compulse._model.problem import Problem, band_label
from compulse._model.sequence import PulseSequence, durations, is_stepped
from compulse._model.targets import rephasing
from compulse._model.window import Window, ranges
from compulse._proof.prove import certificate_of
from compulse._support.errors import CompulseError, listed, parameter_error
from compulse._support.messages import Message, joined
from compulse._support.numbers import to_digits
from compulse._support.quantities import format_time
from compulse._systems.frames import phase_turns
from compulse._systems.two_level import timeline

_ROUNDING = 1e-14  # below this a figure shows only the arithmetic
_CLOSE = 1.1  # bounds within this ratio are shown as one number

_DIGITS = 1e-5  # what a file's digits may add to a change, over full scale

_HIGHEST_LEVEL = 0.5
_RAMP_REMEDY = Message(
    "its detunings become a phase ramp, which leaves a z rotation, so add {up_to_z:True} and turn "
    "later pulses as the note then says, or use a format like csv"
)

_REVERSED_BY_MIRROR = ("phase_curvature", "iq_skew_error")


class Bracket(NamedTuple):
    """Bounds on the worst or the mean infidelity, which are estimates unless `proved`."""

    lower: float
    upper: float
    proved: bool
    bands: tuple[BandBounds, ...] = ()

    def by_band(self, level: float) -> list[tuple[str, "Bracket", float]]:
        """Return each band's name, bounds and level. With one band, that has no name."""
        found = [(b.name, Bracket(b.lower, b.upper, self.proved), b.infidelity) for b in self.bands]
        return found or [("", self, level)]

    @property
    def is_nothing(self) -> bool:
        return self.upper < _ROUNDING

    @property
    def _bounds_are_close(self) -> bool:
        """Return whether the upper bound is within a set factor of the lower, or both are tiny."""
        return self.upper <= _CLOSE * self.lower + 1e-10

    @property
    def brief(self) -> str:
        prefix = "" if self._bounds_are_close else "up to "
        return "0" if self.is_nothing else f"{prefix}{self.upper:.3g}"

    def __str__(self) -> str:
        if self.is_nothing:
            return "0, to rounding"
        text = upper = bound_text(self.upper, up=True)
        if not self._bounds_are_close:
            text = f"between {bound_text(self.lower, up=False)} and {upper}"
        elif self.proved:
            text = f"at most {upper}"
        return text if self.proved else f"{text} (estimated)"


def _bracket_of(proof: Certificate, *, is_exact: bool = True) -> Bracket:
    """Take a proof's bounds, as estimates unless it `is_exact` for the written steps."""
    return Bracket(proof.lower, proof.upper, is_exact and proof.status != "estimated", proof.bands)


def _with_equal_steps_merged(train: PulseSequence) -> PulseSequence:
    """Merge neighbouring steps of one pulse that are alike and have no gap between them."""
    sequence, count = block_of(train)
    if not is_stepped(sequence):
        return train
    pulses = np.repeat(np.arange(len(sequence.steps)), sequence.steps)
    columns = np.array([pulses, sequence.phases, sequence.amplitudes, sequence.detunings])
    differs = np.diff(columns).any(axis=0) | (np.array(sequence.gaps[1:-1]) > 0)
    firsts = np.flatnonzero(np.append(True, differs))
    waits = np.append(firsts, len(sequence))
    merged = PulseSequence(
        columns[1, firsts].tolist(),
        [math.fsum(sequence.areas[first:stop]) for first, stop in pairwise(waits)],
        amplitudes=columns[2, firsts].tolist(),
        detunings=columns[3, firsts].tolist(),
        gaps=np.take(sequence.gaps, waits).tolist(),
        gap_detunings=np.take(sequence.gap_detunings, waits).tolist(),
        steps=np.bincount(pulses[firsts]).tolist(),
        target=sequence.target,
    )
    return repeated(merged, count)


def _check_rise_time(plan: ExportPlan, written: Written) -> None:
    """Refuse an export whose drive changes faster than the rise time that it was designed for."""
    designed, pi_time = waveform_notes(plan.sequence.meta), plan.device.pi_time
    if designed.rise_time is None or pi_time is None or not written.duration:
        return
    # In seconds: it is the electronics' limit, whatever the speed of this export.
    wanted = designed.rise_time * (designed.pi_time or pi_time)
    lost = f"the rise time of {format_time(wanted)} is not kept"
    if set(written.sequence.amplitudes) == {1.0} != set(plan.sequence.amplitudes):
        raise CompulseError(f"{lost} by gates, which start at full amplitude; use iq or csv")
    rate = written.samples / written.duration if written.samples else plan.device.sample_rate
    drive = written.sequence
    if has_chain(plan.device):
        drive = from_segments(plan.segments(Clock(rate) if rate else None), plan.rabi)
    rows = timeline(block_of(drive)[0])
    _, amplitudes, phases, _ = rows[rows[:, 0] > 0].T
    changes = np.abs(np.diff(amplitudes * np.exp(1j * np.pi * phases), prepend=0, append=0))
    # A clock that is finer than the design's steps only holds each of them.
    step = max(1 / rate if rate else 0.0, pi_time * min(filter(None, durations(plan.sequence))))
    if changes.max() > step / wanted + _rounding_allowance(plan, written):
        raise parameter_error(
            "{}: the drive changes by up to {:.1%} of its peak within {}; design with the {rabi} "
            "and {sample_rate} of this export",
            lost,
            changes.max(),
            format_time(step),
        )


def _rounding_allowance(plan: ExportPlan, written: Written) -> float:
    """Return the most that digits, DAC and phase bits add to the change between two samples."""
    levels, bits = dac_levels(plan.device), plan.device.phase_bits
    full_scale = max(plan.device.max_rabi or 0.0, written.rabi or 0.0) / plan.rabi
    of_dac = math.sqrt(2) * full_scale / levels if levels else 0.0
    return _DIGITS + of_dac + (math.tau / 2**bits if bits else 0.0)


class Judgement(NamedTuple):
    """The figures before and after writing, on `problem`. `refusal` is empty if it passes."""

    problem: Problem
    given: Bracket
    written: Bracket
    refusal: str


@dataclass(frozen=True)
class ExportCheck:
    """A sequence to export, with the problem on which the written file is judged.

    Unless it `has_level` from the user, it need only keep a level that it held. `as_judged` differs
    only for a train on an ideal qubit, whose flat pulses are shorter and so have longer gaps.
    """

    sequence: PulseSequence
    as_judged: PulseSequence
    problem: Problem
    has_level: bool

    def plan(
        self, device: Device, convention: Convention, *, loops: bool = False, **options: Any
    ) -> ExportPlan:
        """Plan the export with the options of `prepare`. A consumer that `loops` gets `repeats`."""
        body, passes = loop_of(self.sequence, device, loops=loops)
        plan = prepare(body, device, convention, self.problem, **options)
        spacing = checked_spacing(self.sequence, plan.sequence.duration * passes)
        return replace(plan, repeats=passes, spacing=spacing)

    def judge(self, plan: ExportPlan, written: Written) -> Judgement:
        """Bound the infidelity as given and as written. A `max` side grows as far as it holds."""
        assert plan.repeats == 1 or block_of(written.sequence)[1] == plan.repeats, (
            "use ExportPlan.whole"
        )
        _check_rise_time(plan, written)
        model, asked = self.problem.model, self.sequence.target
        if asked.z_rotation is None and written.z_left:
            strict = replace(written.sequence, target=asked)
            written = replace(written, sequence=strict, remedy=_RAMP_REMEDY)
        # The written steps already hold the shape, dead time and chain, except `written.ahead`.
        ahead = only(plan.device, (*written.ahead, *QUBIT) if model.on_device else ())
        proof = certificate_of(_with_equal_steps_merged(written.sequence), self.problem.on(ahead))
        problem = self.problem.at_width(self.problem.width_of(proof.window))
        given = real = _bracket_of(proof, is_exact=not written.is_averaged)
        same_physics = only(ahead, PHYSICS) == only(problem.device, PHYSICS)
        if not (same_physics and written.sequence == self.as_judged):
            given = _bracket_of(proof := certificate_of(self.as_judged, problem))
        problem = replace(problem, model=replace(model, levels=proof.levels))
        own_level = {band.name for band in problem.bands if band.level}
        misses = [
            _Miss(name, before, after, level, name in own_level)
            for (name, before, level), (_, after, _) in zip(
                given.by_band(problem.level), real.by_band(problem.level), strict=True
            )
            if after.upper > level
            and (self.has_level or name in own_level or before.upper <= level < after.lower)
        ]
        refusal = (
            _missed_level_text(self.sequence, problem, misses, plan, written) if misses else ""
        )
        return Judgement(problem, given, real, refusal)


class _Miss(NamedTuple):
    """A band that misses its level, which may be the stop bands' own."""

    band: str
    given: Bracket
    written: Bracket
    level: float
    has_own_level: bool


def _acceptance(misses: list[_Miss]) -> list[str]:
    """Return the remedy that raises each missed level far enough, if that leaves it of use."""
    enough = {
        miss.has_own_level: to_digits(miss.written.upper * 1.002, 2, up=True)
        for miss in sorted(misses, key=lambda miss: (miss.written.upper, miss.has_own_level))
    }
    levels = (
        Message("{Target.stop_infidelity:{:g}}", level)
        if is_own
        else Message("{infidelity:{:g}}", level)
        for is_own, level in sorted(enough.items())
    )
    fits = max(enough.values()) <= _HIGHEST_LEVEL
    return ["accept it with " + joined(" and ", levels)] if fits else []


def _missed_level_text(
    sequence: PulseSequence,
    problem: Problem,
    misses: list[_Miss],
    plan: ExportPlan,
    written: Written,
) -> str:
    band, given, real, level, _ = max(misses, key=lambda miss: miss.written.upper / miss.level)
    where = "with no error" if problem.window == Window() else f"on {problem.window}"
    where = f"in {band_label(band, in_a_sentence=True)}" if band else where
    figure = f"the {problem.objective} infidelity {where}"
    figure += "" if problem.model.on_device else " of an ideal qubit"
    if given.upper <= level:
        cause = f"writing takes {figure} from {given.brief} to {real.brief}"
        remedies = [next(_remedies(problem.model, plan, written))]
    else:
        cause = f"{figure} is {given.brief}"
        cause += "" if given.brief == real.brief else f" before writing and {real.brief} as written"
        remedies = [_redesign_advice(sequence)]
        if problem.model.cancellable and not plan.cancelled:
            remedies = [next(_remedies(problem.model, plan, written)), *remedies]
    remedies += _acceptance(misses)
    return f"{cause}, which misses the level {level:g}; " + joined(", or ", remedies)


def _redesign_advice(sequence: PulseSequence) -> str:
    if sequence.design_notes is None:
        return "design a sequence for this target, window and device"
    if sequence.certificate and not sequence.certificate.holds:
        return "its design fell short, so design a longer one or for a narrower window"
    return "design it again for this target, window and device"


def _remedies(model: Model, plan: ExportPlan, written: Written) -> Iterator[str]:
    """Yield remedies for the infidelity that writing added, the likeliest first."""
    if model.cancellable and not plan.cancelled:
        parts = listed([label(key) for key in model.cancellable])
        way = Message("leave out {predistort:False}") if plan.can_cancel else "use a format like iq"
        yield way + f", to cancel {parts}"
    if plan.loses_turns:
        yield Message(
            "this format wraps the phases, so use one that does not, like csv, or design with "
            "{phase_range:{}}",
            fitting_range(plan.convention),
        )
    if written.remedy:
        yield written.remedy
    finer = ["a finer clock"] if plan.device.sample_rate else []
    if plan.device.phase_bits or plan.device.dac_bits:
        finer.append("more bits")
    choices = f"{', '.join(finer)} or another format" if finer else "another format"
    yield f"use {choices}, or design for a lower level"


def changes_made(check: ExportCheck, plan: ExportPlan, written: Written) -> Iterator[str]:
    """Yield a note for each change that was made unasked and needs nothing from the user."""
    if plan.shift:
        yield (
            f"Every phase was shifted by {plan.shift:.9g} π so that none wraps. "
            "The target does not see a common shift."
        )
    if plan.device.pi_time and written.duration:
        nominal = check.sequence.duration * plan.device.pi_time
        if written.duration > 1.05 * nominal or (
            plan.repeats > 1 and abs(written.duration - nominal) > 1e-9 * nominal
        ):
            change = "lengthen" if written.duration > nominal else "shorten"
            by = format_time(abs(written.duration - nominal))
            yield f"The hardware's limits {change} it by {by}."
    if plan.cancelled:
        yield f"It is pre-distorted, to cancel {listed([label(key) for key in plan.cancelled])}."
    elif counted_on := check.problem.model.cancelled:
        parts = listed([label(key) for key in counted_on])
        yield f"This format cannot be pre-distorted, so the figure as written counts {parts}."
    if "iq_offset" in plan.cancelled:
        yield "The leakage is cancelled while the file plays, and not before or after it."


def remarks_on(check: ExportCheck, plan: ExportPlan, written: Written) -> Iterator[str]:
    """Yield a note for each thing that the user must see to, for the figures to hold in the lab."""
    yield from plan.notes
    device, window = plan.device, check.problem.window
    if (share := rephasing(written.sequence.target)) and not plan.slice:
        time = f", or {format_time(share * written.duration)}" if written.duration else ""
        yield (
            f"The figures count on a rephaser, which this does not hold. After it, undo the "
            f"precession of {share:.6g} of its duration{time}, and of the gradient's ramp down. "
        ) + Message("Pulseq with {slice:5mm} does that.")
    if (z_rotation := written.z_left) and plan.sequence.target.z_rotation is not None:
        if turns := phase_turns(device, plan.sequence.target):
            yield (
                "The gate ends in a z rotation, which this format cannot undo. "
                f"Add {-z_rotation / turns:.9g} π to the phase of every later pulse."
            )
        else:
            yield (
                "The gate ends in a z rotation, which no phase of this drive can undo. With each "
                f"qubit's own drive, add {-z_rotation:.9g} π to the phase of its state 1."
            )
    if check.problem.sees_shift:
        has_charge = not check.problem.device.system or check.problem.operators.hides_shift
        yield (
            "The figures are for the phases as written. A frame's phase or a phase cycle that adds "
            f"to them changes what {'g, s and κ do' if has_charge else 'this system does'}."
        )
    if plan.convention.sign * plan.convention.q_sign != MIRRORED:
        return
    if device.iq_skew or device.iq_offset[1]:
        yield (
            "The file's Q is the negative of the model's. The device's skew and its leakage "
            "into Q have the model's sign: reverse those measured against the file's Q."
        )
    # A mirror leaves the figures alone only where it leaves the window alone.
    if signed := [
        KINDS[key].symbol
        for key, (low, high) in ranges(window).items()
        if key in _REVERSED_BY_MIRROR and (low != -high or window.ensemble)
    ]:
        yield (
            f"The file's phases are the mirror of the model's. The window has the model's "
            f"sign of {' and '.join(signed)}: reverse one measured against the file's phases."
        )
