"""Pulser sequences, within the limits of a Pulser device's channel."""

import math
from bisect import bisect_right
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from compulse._hardware.plan import ExportPlan, Written
from compulse._hardware.segments import (
    Clock,
    Segment,
    check_ceiling,
    pulse_spans,
    sliced,
    total_time,
)
from compulse._hardware.signs import AS_PUBLISHED, MIRRORED, Convention, detuning_sign
from compulse._model.device import FILTER, Device, has_any, is_shaped
from compulse._support.errors import CompulseError, quote, require
from compulse._support.limits import MAX_PULSES, check_limit
from compulse._support.messages import Message, together
from compulse._systems.shapes import step_heights

_RAD_PER_US = math.tau * 1e-6
_NS = 1e9
_MAX_NANOSECONDS = 100_000_000
_JUDGED_STEPS = 4000


def can_cancel(device: Device) -> bool:
    """Return whether Pulser can be pre-distorted for this device.

    A pulse has one phase, and the channel's own waits cannot be driven against a leak.
    """
    return not (is_shaped(device) or any(device.iq_offset))


class Channel:
    def __init__(self, pulser_device: Any, name: str | None) -> None:
        self.pulser = require("pulser", "pulser")
        self.device = self.pulser.MockDevice if pulser_device is None else pulser_device
        if not isinstance(
            self.device, (self.pulser.devices.Device, self.pulser.devices.VirtualDevice)
        ):
            raise CompulseError(
                f"{quote(pulser_device)} is not a Pulser device; pass one like pulser.AnalogDevice"
            )
        channels = self.device.channels
        self.name = next(iter(channels)) if name is None else name
        if self.name not in channels:
            raise CompulseError(
                f"{self.device.name} has no channel {quote(name)}; use one of {', '.join(channels)}"
            )
        self.limits = channels[self.name]
        # Pulser takes the Raman transition from the upper state down.
        self.sign = AS_PUBLISHED if self.limits.basis == "digital" else MIRRORED
        self.convention = Convention(self.sign, 0.0)

    def build(self, plan: ExportPlan, register: Any, *, back_to_back: bool) -> tuple[Any, Written]:
        """Return the Pulser sequence, and what it plays with the channel's waits and smoothing."""
        limits = self.limits
        check_limit(len(plan.sequence), MAX_PULSES, "steps for Pulser", "use fewer, or export iq")
        clock = Clock(_NS, limits.clock_period, limits.min_duration)
        segments = plan.predistorted(plan.segments(clock))
        ceiling = limits.max_amp and limits.max_amp / _RAD_PER_US
        check_ceiling(max(segment.rabi for segment in segments), ceiling, "the channel's")
        length = sum(segment.ticks for segment in segments)
        check_limit(length, _MAX_NANOSECONDS, "ns of Pulser samples", "use faster pulses")
        if register is None:
            register = self.pulser.Register({"q0": (0.0, 0.0)})
        played: list[Segment] = []
        longest_wait, phase, pulse, hurried = 0, 0.0, 0, False
        try:
            program = self.pulser.Sequence(register, self.device)
            atom = register.qubit_ids[0] if limits.addressing == "Local" else None
            program.declare_channel("drive", self.name, initial_target=atom)
            for segment in segments:
                before = program.get_duration()
                coarse = min(segment.ticks, max(_JUDGED_STEPS // len(segments), 1))
                steps = sliced([segment._replace(ticks=coarse)], plan.device)
                if segment.rabi:
                    is_step = segment.pulse == pulse
                    hurried |= is_step and segment.phase != phase
                    protocol = "no-delay" if back_to_back or is_step else "min-delay"
                    program.add(self._as_pulser_pulse(plan, segment), "drive", protocol=protocol)
                    phase, pulse = segment.phase, segment.pulse
                elif segment.detuning:
                    # At the last pulse's phase, so that the device sees no change to wait for.
                    wait = self._as_pulser_pulse(plan, segment._replace(phase=phase))
                    program.add(wait, "drive", protocol="no-delay")
                else:
                    program.delay(segment.ticks, "drive")
                waited = program.get_duration() - before - segment.ticks
                played += [Segment(waited / _NS), *steps]
                longest_wait = max(longest_wait, waited)
        except CompulseError:
            raise
        except (ValueError, RuntimeError, TypeError) as error:
            raise CompulseError(
                f"{self.device.name} refuses the sequence: {quote(error, 160).rstrip('.')}; use a "
                "shorter or faster one"
            ) from None
        if hurried and limits.phase_jump_time and not back_to_back:
            raise CompulseError(
                f"{self.device.name} needs {limits.phase_jump_time} ns for a change of phase, but "
                "a waveform's steps follow each other at once; use a train of pulses, or pass "
                "back_to_back=True if your device plays them"
            )
        plan.check_spacing(played, clock)
        is_filtered = has_any(plan.device, FILTER) and not back_to_back
        smooths = bool(limits.mod_bandwidth) and plan.on_device and not is_filtered
        turn, written = plan.with_last_turn(
            plan.wrote(self._smoothed(plan, program, played) if smooths else played)
        )
        if turn:
            atoms = register.qubit_ids if atom is None else [atom]
            program.phase_shift(self.sign * turn, *atoms, basis=limits.basis)
        remedy = self._remedy(plan, longest_wait, smooths=smooths, back_to_back=back_to_back)
        return program, replace(written, duration=total_time(played), remedy=remedy)

    def _smoothed(self, plan: ExportPlan, program: Any, played: list[Segment]) -> list[Segment]:
        """Return the drive after Pulser's modulation, as steps that each lie in one pulse."""
        samples = self.pulser.sampler.sample(program, modulation=True).channel_samples["drive"]
        rabis, detunings, phases = (
            part.as_array() for part in (samples.amp, samples.det, samples.phase)
        )
        # The smoothing delays the pulses. Their tails meet halfway between them.
        delay = (len(rabis) - program.get_duration()) // 2
        spans = pulse_spans(played).values()
        joints = [round(_NS * (one[1] + other[0]) / 2) + delay for one, other in pairwise(spans)]
        cells = range(0, len(rabis), -(-len(rabis) // _JUDGED_STEPS))
        edges = sorted({*cells, *joints, *(np.flatnonzero(np.diff(phases)) + 1), len(rabis)})
        return [
            Segment(
                (stop - start) / _NS,
                max(float(rabis[start:stop].mean()), 0.0) / _RAD_PER_US,
                plan.convention.sign * float(phases[start]) / math.pi,
                float(detunings[start:stop].mean()) / self._detuning_unit(plan),
                pulse=bisect_right(joints, start) + 1,
            )
            for start, stop in pairwise(edges)
        ]

    def _remedy(self, plan: ExportPlan, wait: int, *, smooths: bool, back_to_back: bool) -> str:
        """Say which device to design for, given the channel's waits and its smoothing."""
        if smooths and back_to_back:
            return f"{self.device.name} smooths each pulse into the next, so leave out back_to_back"
        causes, cures = [], {}
        if wait:
            causes.append(f"waits up to {wait} ns at each change of phase")
            cures["dead_time"] = f"{wait + plan.device.dead_time * _NS:.0f}ns"
        if smooths:
            causes.append("smooths each pulse")
            # Pulser's bandwidth passes a quarter of the amplitude, and is twice that at -3 dB.
            cures["bandwidth"] = f"{self.limits.mod_bandwidth / 2:g}MHz"
        cause = f"{self.device.name} {' and '.join(causes)}"
        return Message("{}, so design with {}", cause, together("Device", **cures)) if cures else ""

    def _detuning_unit(self, plan: ExportPlan) -> float:
        """Return Pulser's detuning for one hertz of the model's."""
        return -self.sign * detuning_sign(plan.device) * _RAD_PER_US

    def _as_pulser_pulse(self, plan: ExportPlan, segment: Segment) -> Any:
        # Rounding alone must not take a pulse at the ceiling past it.
        peak = min(segment.rabi * _RAD_PER_US, self.limits.max_amp or math.inf)
        if peak and is_shaped(plan.device):
            heights = step_heights(plan.device.shape, segment.ticks).clip(max=1.0)
            shape = self.pulser.CustomWaveform(peak * heights)
        else:
            shape = self.pulser.ConstantWaveform(segment.ticks, peak)
        detuning = segment.detuning * self._detuning_unit(plan)
        phase = math.pi * plan.convention.written(segment.phase)
        return self.pulser.Pulse.ConstantDetuning(shape, detuning + 0.0, phase)
