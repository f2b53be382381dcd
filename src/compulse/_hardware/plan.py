"""The plan that a writer is given, and the record of what it wrote."""

import math
from dataclasses import dataclass, field, replace
from typing import BinaryIO

from compulse._hardware import signs
from compulse._hardware.segments import (
    Clock,
    Segment,
    check_spacing,
    device_clock,
    from_segments,
    full_scale,
    on_dac,
    sliced,
    to_segments,
    total_time,
    with_dead_ticks,
)
from compulse._hardware.signal_path import (
    Predistortion,
    flat_part,
    only,
    passed,
    with_gaps_in_pulses,
)
from compulse._hardware.slices import Slice
from compulse._model.composition import repeated
from compulse._model.device import CHAIN, Device, changed, has_any, has_chain, timing
from compulse._model.problem import Problem
from compulse._model.sequence import PulseSequence, is_stepped
from compulse._model.targets import Target, goal_of, rephasing
from compulse._proof.ladder import device_infidelity
from compulse._support.errors import CompulseError
from compulse._systems.chain import Chain, chain_of
from compulse._systems.frames import phase_turns
from compulse._systems.shapes import with_dead_time

FARTHEST_FROM_TARGET = 0.01
"""A sequence that misses its target by more, with no error, was made for another."""

_LEVELS = ("system", "anharmonicity", "shape")


@dataclass(frozen=True)
class Written:
    """`sequence` is what the qubit will see. `rabi` is the Rabi frequency at full amplitude.

    If it `is_averaged`, its steps are means of samples that differ, and no proof covers the file.
    `ahead` names the parts of the device that have yet to act on it. `remedy` is for a loss that
    the writer knows the cause of.
    """

    sequence: PulseSequence
    duration: float | None = None
    rabi: float | None = None
    samples: int | None = None
    is_averaged: bool = False
    ahead: tuple[str, ...] = ()
    remedy: str = ""
    undoes_z: bool = False
    """Whether a free rotation follows it, which undoes its target's own about z."""

    @property
    def z_left(self) -> float:
        """The z rotation after the gate that the user has to undo, in units of π."""
        return 0.0 if self.undoes_z else self.sequence.target.z_rotation or 0.0

    def z_comments(self, mark: str) -> list[str]:
        """Return the comment that states `z_left` in a file, if there is any."""
        if not self.z_left:
            return []
        phase = f"exp(i pi z), with z = {digits(self.z_left)}"
        return [f"{mark} The gate ends in a z rotation: each qubit's 1 gains {phase}."]


@dataclass(frozen=True)
class ExportPlan:
    """A sequence whose phases and gaps are already those that the consumer will play.

    `cancelled` names the parts of the chain that `predistortion` undoes. Unless it is judged
    `on_device`, the qubit sees neither the rest of the chain nor the DRAG quadrature.
    """

    sequence: PulseSequence
    device: Device
    convention: signs.Convention
    shift: float = 0.0
    errant_phases: bool = False
    minds_turns: bool = False
    loses_turns: bool = False
    carrier: float = 0.0
    keep_amplitude: bool = False
    predistortion: Predistortion | None = None
    can_cancel: bool = True
    cancelled: tuple[str, ...] = ()
    on_device: bool = True
    spacing: float | None = None
    slice: Slice | None = None
    notes: list[str] = field(default_factory=list)
    repeats: int = 1
    """How often to play `sequence`. Above 1 only for a consumer that has said that it loops."""

    def whole(self, one_pass: Written) -> Written:
        """Extend a writer's record of one pass to the whole loop."""
        if self.repeats == 1:
            return one_pass
        return replace(
            one_pass,
            sequence=repeated(one_pass.sequence, self.repeats),
            duration=one_pass.duration and one_pass.duration * self.repeats,
            samples=one_pass.samples and one_pass.samples * self.repeats,
        )

    def padded_target(self, driven: int, padded: int) -> Target:
        """Return the target once zeros follow the `driven` ticks. A rephaser undoes those too."""
        target = self.sequence.target
        if padded == driven or not target.rephase:
            return target
        return replace(target, rephase=1 - (1 - rephasing(target)) * driven / padded)

    @property
    def rabi(self) -> float:
        return timing(self.device, "this format")[1]

    def segments(self, clock: Clock | None) -> list[Segment]:
        found = to_segments(self.sequence, self.device, clock, keep_amplitude=self.keep_amplitude)
        if clock and self.repeats > 1:
            found = with_dead_ticks(found, clock, self.device.dead_time)
        if clock:
            self.check_spacing(found, clock)
        if clock is None or not is_stepped(self.sequence):
            return found
        # A tick across two steps has a phase of its own, which has yet to be rounded and wrapped.
        known = {0.0, *self.sequence.phases}
        return [s if s.phase in known else s._replace(phase=self.as_played(s.phase)) for s in found]

    def check_spacing(self, played: list[Segment], clock: Clock) -> None:
        if self.spacing:
            check_spacing(self.segments(None), played, self.spacing, clock, self.repeats)

    def as_played(self, phase: float) -> float:
        """Return the phase that the qubit sees, after rounding to the phase bits and wrapping."""
        return self.convention.seen(*signs.on_grid([phase], self.device.phase_bits))

    def steps(self) -> list[Segment]:
        """Return rectangular segments on the device's clock and converter."""
        whole = self.segments(device_clock(self.device))
        steps = self.predistorted(sliced(whole, self.device))
        return on_dac(steps, self.device, full_scale(whole, self.device))

    def predistorted(self, steps: list[Segment]) -> list[Segment]:
        if self.predistortion is None:
            return steps
        found = passed(steps, self.predistortion, self.rabi)
        return [step._replace(phase=self.as_played(step.phase)) for step in found]

    @property
    def flat_chain(self) -> Chain | None:
        """The part of the signal chain that acts on each segment or sample alone."""
        keys = flat_part(self.device, self.carrier) if self.on_device else self.cancelled
        return chain_of(only(self.device, keys)) if has_any(self.device, keys) else None

    def wrote(
        self, steps: list[Segment], rabi: float | None = None, samples: int | None = None
    ) -> Written:
        """Return what the qubit sees of the segments in the file."""
        chain = self.flat_chain
        return self.arrived(
            passed(steps, chain.applied, self.rabi) if chain else steps, rabi, samples
        )

    def arrived(self, steps: list[Segment], rabi: float | None, samples: int | None) -> Written:
        """Return what the qubit sees of segments that have already passed the `flat_chain`."""
        target, name = self.sequence.target, self.sequence.name
        played = from_segments(with_gaps_in_pulses(steps), self.rabi, target=target, name=name)
        done = flat_part(self.device, self.carrier)
        ahead = tuple(key for key in CHAIN if key not in done and has_any(self.device, [key]))
        return Written(played, total_time(steps), rabi or self.rabi, samples, ahead=ahead)

    @property
    def last_z(self) -> float:
        """The z rotation, in units of π and in the consumer's frame, that completes a gate."""
        return -self.convention.sign * signs.MIRRORED * (self.sequence.target.z_rotation or 0.0)

    def with_last_turn(self, written: Written) -> tuple[float, Written]:
        """Return the phase to add to a consumer's frame at the end, to complete a gate.

        It is in radians, with the model's sign unless a switch reverses it. Where no phase of the
        drive makes the gate's z rotation, it is 0, and that rotation stays.
        """
        target = written.sequence.target
        if not (turns := phase_turns(self.device, target)):
            return 0.0, written
        sign = -1 if self.device.flip_phase != self.device.flip_q else 1
        return -sign * math.pi * (target.z_rotation or 0.0) / turns, replace(written, undoes_z=True)

    def refuse_detuning(self, consumer: str, *, waits_held: bool = False) -> None:
        """`waits_held` says that the consumer can hold the z rotation of a wait."""
        sequence = self.sequence
        waits = zip(sequence.gaps, sequence.gap_detunings, strict=True)
        of_pulse = any(sequence.detunings)
        if of_pulse or (not waits_held and any(gap and detuning for gap, detuning in waits)):
            raise CompulseError(
                f"{consumer} cannot hold a {'pulse' if of_pulse else 'wait'}'s own detuning; "
                "use csv, iq or open-controls"
            )


def prepare(
    sequence: PulseSequence,
    device: Device,
    convention: signs.Convention,
    problem: Problem,
    *,
    carrier: float = 0.0,
    keep_amplitude: bool = False,
    drag: bool = False,
    can_cancel: bool = True,
) -> ExportPlan:
    """Add the dead time, and fit the phases to the consumer. Only errant phases mind a wrap.

    `drag` says that the device's DRAG quadrature is played, and `can_cancel` that the consumer
    takes a pre-distorted drive.
    """
    if device.drag and not drag:
        raise CompulseError(
            "this format cannot hold a DRAG quadrature; use iq or openpulse, or set drag to 0"
        )
    if not sequence.total_area:
        raise CompulseError("every pulse has area 0, so there is nothing to write; check the areas")
    peak = max(sequence.amplitudes)
    if has_chain(device) and device.rabi and peak > 1 and device.max_rabi is None:
        device = changed(device, max_rabi=peak * device.rabi)  # the file's full scale
    convention = convention.on(device)
    sequence = with_dead_time(sequence, device)
    at_risk = problem.disturbs("phase") and convention.low is not None
    cancelled = problem.model.cancelled if can_cancel else ()
    felt = problem.on(changed(device, **dict.fromkeys(cancelled)))
    may_shift = signs.shift_is_symmetry(sequence) and not felt.sees_shift
    if at_risk or (may_shift and _gains_by_shift(sequence, convention, felt)):
        sequence, shift = signs.fitted(sequence, convention, device.phase_bits, may_shift)
    else:
        sequence, shift = signs.rounded(sequence, device.phase_bits), 0.0
    return ExportPlan(
        replace(sequence, phases=tuple(map(convention.seen, sequence.phases))),
        device,
        convention,
        shift=shift,
        errant_phases=problem.disturbs("phase"),
        minds_turns=at_risk,
        loses_turns=at_risk and signs.wraps_apart(sequence, convention, may_shift),
        carrier=carrier,
        keep_amplitude=keep_amplitude,
        predistortion=Predistortion(only(device, cancelled), peak) if cancelled else None,
        can_cancel=can_cancel,
        cancelled=cancelled,
        on_device=problem.model.on_device,
    )


def _gains_by_shift(
    sequence: PulseSequence, convention: signs.Convention, problem: Problem
) -> bool:
    """Return whether a common shift would keep the phases from wrapping, and is harmless.

    A train that keeps any state keeps its axes. So does one that is not made for its target.
    """
    bare = Device() if problem.is_two_level else only(problem.device, _LEVELS)
    return (
        not goal_of(sequence.target).has_axis
        and max(sequence.phases) - min(sequence.phases) < 2 - 1e-9
        and signs.wraps_apart(sequence, convention, may_shift=True)
        and float(device_infidelity(sequence, bare, {})) < FARTHEST_FROM_TARGET
    )


def put(stream: BinaryIO, *lines: str) -> None:
    """Write lines to the stream in UTF-8."""
    stream.write("".join(line + "\n" for line in lines).encode("utf-8", "backslashreplace"))


def digits(number: float) -> str:
    """Fifteen digits: all that a change of units leaves, without its noise."""
    return f"{number + 0.0:.15g}"
