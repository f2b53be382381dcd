"""Pulser sequences, within the limits of a Pulser device's channel."""

import math
from bisect import bisect_right
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist, squareform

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
from compulse._model.device import FILTER, Device, has_any, is_shaped, timing
from compulse._model.systems.rydberg import Rydberg
from compulse._support.errors import CompulseError, quote, require
from compulse._support.limits import MAX_PULSES, check_limit
from compulse._support.messages import Message, together
from compulse._support.quantities import format_frequency
from compulse._systems.shapes import step_heights

_RAD_PER_US = math.tau * 1e-6
_NS = 1e9
_MAX_NANOSECONDS = 100_000_000
_JUDGED_STEPS = 4000
_NEARLY_PERFECT = 1e4  # a blockade over the Rabi frequency, which an emulator can still follow
_DECIMALS = 6  # of a distance in µm, as Pulser rounds it


def can_cancel(device: Device) -> bool:
    """Return whether Pulser can be pre-distorted for this device.

    A pulse has one phase, and the channel's own waits cannot be driven against a leak.
    """
    return not (is_shaped(device) or any(device.iq_offset))


class Channel:
    """A channel and the `atoms` that it drives. `system` is the device's, as they form it."""

    def __init__(self, pulser_device: Any, name: str | None, register: Any, lab: Device) -> None:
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
        if register is None:
            places = [0.0, self._distance_for(lab)] if lab.system else [0.0]
            register = self.pulser.Register({f"q{k}": (x, 0.0) for k, x in enumerate(places)})
        self.register, self.atoms = register, list(register.qubit_ids)
        self.system = self._pair(lab) if lab.system else None
        asked = getattr(lab.system, "blockade", None) or math.inf
        real = self.system.blockade if self.system else None
        # Only a blockade that is not the device's may be named as a cause of a miss.
        self._other_blockade = real if real and abs(real / asked - 1) > 1e-5 else None
        if self.limits.addressing == "Local" and not lab.system:
            del self.atoms[1:]

    def _distance_for(self, lab: Device) -> float:
        """Return the distance in µm that gives the blockade, or else the least that is allowed."""
        blockade = getattr(lab.system, "blockade", None) or _NEARLY_PERFECT * timing(lab)[1]
        distance = (self.device.interaction_coeff / abs(blockade * _RAD_PER_US)) ** (1 / 6)
        return float(max(round(distance, _DECIMALS), self.device.min_atom_distance))

    def _pair(self, lab: Device) -> Rydberg:
        """Return the two atoms with the register's blockade. Refuse what cannot be such a pair."""
        if not isinstance(lab.system, Rydberg):
            raise CompulseError(
                "Pulser has no such system, only one atom or the two of rydberg; export to a "
                "format like iq, or use to_qutip"
            )
        if self.limits.basis != "ground-rydberg" or self.limits.max_targets == 1:
            raise CompulseError(
                f"the channel {self.name} cannot drive two atoms to r; use one like rydberg_global"
            )
        if len(self.atoms) != 2 or not hasattr(self.register, "qubits"):
            raise CompulseError(
                "rydberg is two atoms at known places; pass a Register of two, or leave it out"
            )
        distance = math.dist(*(place.as_array() for place in self.register.qubits.values()))
        distance = max(round(distance, _DECIMALS), 10.0**-_DECIMALS)
        return Rydberg(self.device.interaction_coeff / distance**6 / _RAD_PER_US)

    def check_apart(self, duration: float, level: float) -> None:
        """Refuse atoms whose interaction could cost the level, since the figure is one atom's.

        Shifts that sum to V turn an atom's state by an angle of at most V × duration / 2.
        """
        places = getattr(self.register, "qubits", {})
        if self.system or self.limits.basis == "digital" or len(self.atoms) < 2 or not places:
            return
        apart = squareform(pdist([place.as_array() for place in places.values()]))
        apart = np.maximum(apart, 10.0**-_DECIMALS) + np.diag([math.inf] * len(apart))
        if self.limits.basis == "XY":  # An exchange of up to 2 C3 / r³ counts as twice that shift.
            shifts = 4 * self.device.interaction_coeff_xy / apart**3
        else:
            shifts = self.device.interaction_coeff / apart**6
        shift = float(shifts.sum(axis=1).max()) / _RAD_PER_US
        if (math.pi * shift * duration) ** 2 > level:
            raise CompulseError(
                f"the register's atoms shift each other by up to {format_frequency(shift)}, which "
                "one atom's figure leaves out; space them further, leave out the register, or "
                'give two with Device(system="rydberg")'
            )

    def build(self, plan: ExportPlan, *, back_to_back: bool) -> tuple[Any, Written]:
        """Return the Pulser sequence, and what it plays with the channel's waits and smoothing."""
        limits = self.limits
        check_limit(len(plan.sequence), MAX_PULSES, "steps for Pulser", "use fewer, or export iq")
        clock = Clock(_NS, limits.clock_period, limits.min_duration)
        segments = plan.predistorted(plan.segments(clock))
        ceiling = limits.max_amp and limits.max_amp / _RAD_PER_US
        check_ceiling(max(segment.rabi for segment in segments), ceiling, "the channel's")
        length = sum(segment.ticks for segment in segments)
        check_limit(length, _MAX_NANOSECONDS, "ns of Pulser samples", "use faster pulses")
        played: list[Segment] = []
        longest_wait, phase, pulse, hurried = 0, 0.0, 0, False
        try:
            program = self.pulser.Sequence(self.register, self.device)
            atoms = self.atoms if limits.addressing == "Local" else None
            program.declare_channel("drive", self.name, initial_target=atoms)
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
            program.phase_shift(self.sign * turn, *self.atoms, basis=limits.basis)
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
        """Say which device to design for, given the blockade, the waits and the smoothing."""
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
        if self._other_blockade:
            blockade = format_frequency(self._other_blockade, between="")
            causes.append(f"gives these atoms a blockade of {blockade}")
            cures["system"] = f"rydberg:blockade={blockade}"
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
