"""I/Q samples, made and read back in blocks so that memory does not grow with their number.

A sample is I + iQ = Ω e^(-i(πφ + ωt)) over the full scale, for the Hamiltonian (I σx + Q σy) / 2.
A consumer whose phase rises with its frequency is given the complex conjugate.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from compulse._hardware.plan import ExportPlan, Written
from compulse._hardware.segments import Clock, Segment, dac_levels, full_scale
from compulse._hardware.signs import MIRRORED, detuning_sign
from compulse._kernels.arrays import Reals
from compulse._model.device import MIXER, Device, has_any, is_shaped
from compulse._model.envelopes import Envelope, Shape, envelope
from compulse._model.sequence import PulseSequence
from compulse._model.targets import Target, goal_of
from compulse._support.errors import CompulseError, parameter_error
from compulse._support.limits import MAX_PROVED_SEGMENTS, check_limit
from compulse._support.numbers import cos_sin
from compulse._support.quantities import format_frequency
from compulse._systems.frames import ramp_turns
from compulse._systems.shapes import step_heights

Samples = NDArray[np.complex128]

_BLOCK = 1 << 16
_TABLE = 1 << 16  # a longer pulse interpolates its shape
_NOISE = 1e-14
_BINS = 4000  # past the limit of a proof, this many means of neighbouring samples are evaluated


class _SampleRun(NamedTuple):
    """The samples `indices` of `segment`. The first of them is sample `start` of the waveform."""

    segment: Segment
    start: int
    indices: range
    ramp: float
    """The phase, in units of π, that the detunings of earlier pulses have run up."""


@lru_cache(maxsize=8)
def _area_up_to_step_edges(shape: Shape, steps: int) -> Reals:
    return np.concatenate(([0.0], np.cumsum(step_heights(shape, steps)))) / steps


@lru_cache(maxsize=8)
def _heights_at_step_edges(shape: Shape, steps: int) -> Reals:
    curve = envelope(shape)
    assert isinstance(curve, Envelope)  # a device takes DRAG with smooth shapes only
    return np.array([curve.height(k / steps) for k in range(steps + 1)])


def _mean_slopes(table: Reals, ticks: int, indices: range) -> Reals:
    """The mean derivative, over each sample, of a curve tabulated along the pulse."""
    places = np.arange(indices.start, indices.stop + 1) * ((len(table) - 1) / ticks)
    below = np.minimum(places.astype(np.intp), len(table) - 2)
    values: Reals = table[below] + (places - below) * (table[below + 1] - table[below])
    return (values[1:] - values[:-1]) * ticks


def drag_quadrature(device: Device, pulse: Segment, indices: range) -> Reals | float:
    """Return DRAG's quadrature over the pulse's peak. The envelope is shape − i × quadrature."""
    if not device.drag or device.anharmonicity is None:
        return 0.0
    heights = _heights_at_step_edges(device.shape, min(pulse.ticks, _TABLE))
    slopes = _mean_slopes(heights, pulse.ticks, indices)
    return device.drag / (math.tau * device.anharmonicity * pulse.duration) * slopes


def check_drag_fits(samples: Samples) -> None:
    if np.abs(samples).max() > 1 + 1e-9:
        raise parameter_error(
            "DRAG takes a sample past full scale; give a higher {Device.max_rabi}"
        )


def _ramp_share_ahead(target: Target) -> float:
    """Return the share of the detunings' total phase by which the ramp starts below zero.

    A state has its axis at the ramp's end, and an echo halfway. A gate ends in a z rotation.
    """
    goal = goal_of(target)
    if goal.is_gate or not goal.has_axis:
        return 0.0
    return 0.5 if goal.is_echo else 1.0


class SampledDrive:
    def __init__(
        self, plan: ExportPlan, rate: float, *, limit: int, least: int = 1, sign: int = MIRRORED
    ) -> None:
        """`sign` is that of the phase in a sample, unless a switch reverses it."""
        device = plan.device
        self.plan, self.rate = plan, rate
        self.segments = plan.segments(Clock(rate))
        driven = sum(segment.ticks for segment in self.segments)
        lengths = Clock(1.0, device.length_multiple or 1, max(device.min_length or 1, least))
        self.count = lengths.ticks(driven, up=True)
        check_limit(self.count, limit, "samples", "lower the sample rate, or shorten the pulses")
        self._target = plan.padded_target(driven, self.count)
        if padding := self.count - driven:
            self.segments.append(Segment(padding / rate, ticks=padding))
        fastest = abs(plan.carrier) + max(abs(s.detuning) for s in self.segments if s.rabi)
        if fastest >= rate / 2:
            raise parameter_error(
                "the carrier and detuning reach {}, which is not below half the sample rate; raise "
                "{sample_rate} or lower them",
                format_frequency(fastest),
            )
        self.scale = full_scale(self.segments, device)
        self._whole_ramp = math.fsum(2 * s.detuning * s.duration for s in self.segments)
        turns = ramp_turns(device, plan.sequence.target) if self.ramps else 0
        if turns is None:
            raise CompulseError(
                "samples hold a pulse's own detuning as a phase ramp, which acts otherwise on this "
                "system; use a format like csv"
            )
        self._ramp_z = turns * self._whole_ramp
        self._ahead = _ramp_share_ahead(plan.sequence.target)
        self._phase_sign = plan.convention.sign * sign
        self._chain = plan.flat_chain
        self._q_sign = plan.convention.q_sign * sign * MIRRORED

    def _spans(self) -> Iterator[_SampleRun]:
        """Yield each segment's samples in runs of at most a block, with the ramp's phase so far."""
        start, ramp = 0, math.remainder(0.0 - self._ahead * self._whole_ramp, 2)
        for segment in self.segments:
            for first in range(0, segment.ticks, _BLOCK):
                indices = range(first, min(first + _BLOCK, segment.ticks))
                yield _SampleRun(segment, start + first, indices, ramp)
            start += segment.ticks
            ramp += 2 * segment.detuning * segment.duration

    def _ramp_phases(self, span: _SampleRun) -> Reals | float:
        """The detunings' phase at the middle of each sample, in units of π."""
        if not span.segment.detuning:
            return span.ramp
        middles = np.arange(span.indices.start, span.indices.stop) + 0.5
        return span.ramp + 2 * span.segment.detuning / self.rate * middles

    def _phase_factors(self, span: _SampleRun) -> Samples | float:
        """Return the phase factor that the detuning ramp and the carrier give each sample."""
        if not (span.ramp or span.segment.detuning or self.plan.carrier):
            return 1.0
        times = np.arange(span.start, span.start + len(span.indices))
        cycles = times * (self.plan.carrier / self.rate)
        half_turns = detuning_sign(self.plan.device) * self._ramp_phases(span) + 2 * (cycles % 1)
        return np.asarray(np.exp(-1j * math.pi * half_turns), np.complex128)

    def blocks(self) -> Iterator[Samples]:
        device = self.plan.device
        for span in self._spans():
            segment = span.segment
            block = np.zeros(len(span.indices), np.complex128)
            if segment.rabi:
                block += segment.rabi / self.scale * complex(*cos_sin(-segment.phase))
                if is_shaped(device):
                    areas = _area_up_to_step_edges(device.shape, min(segment.ticks, _TABLE))
                    heights = _mean_slopes(areas, segment.ticks, span.indices)
                    block *= heights - 1j * drag_quadrature(device, segment, span.indices)
                block.imag *= self._phase_sign
                block *= self._phase_factors(span)
                block.imag *= self._q_sign
            if self.plan.predistortion:
                block = self._through_stage(self.plan.predistortion, block)
            elif device.drag:
                check_drag_fits(block)
            yield self._rounded_to_dac(block) + 0.0

    def _through_stage(self, stage: Callable[[Samples], Samples], block: Samples) -> Samples:
        """Pass samples through a stage of the chain, which takes the model's sign and scale."""
        unit = self.scale / self.plan.rabi
        if self._phase_sign * self._q_sign < 0:
            return stage(unit * block) / unit
        return stage(unit * block.conj()).conj() / unit

    def _rounded_to_dac(self, block: Samples) -> Samples:
        """Round to the DAC's levels, if any, keeping a phase on its side of a wrap that matters."""
        levels = dac_levels(self.plan.device)
        if levels is None:
            return block
        codes = np.round(block * levels)
        if self.plan.minds_turns:
            # Where the turn ends, a Q of 0 stands for its other end.
            at_end = codes.real < 0 if self.plan.convention.low else codes.real > 0
            codes.imag[at_end & (codes.imag == 0) & (block.imag < -_NOISE)] = -1
        return codes / levels

    def split(self, samples: Samples) -> Iterator[Samples]:
        """Cut a whole waveform into the same blocks as `blocks` yields."""
        return (samples[span.start : span.start + len(span.indices)] for span in self._spans())

    def _seen_by_qubit(self, span: _SampleRun, block: Samples) -> Samples:
        """Return samples as the qubit sees them: past the chain, with carrier and flips undone."""
        if self._chain:
            block = self._through_stage(self._chain.applied, block)
        seen = (block.conj() if self._q_sign < 0 else block) * np.conj(self._phase_factors(span))
        seen.imag *= self._phase_sign
        if span.segment.rabi and not self.plan.on_device:
            # Two levels would only be harmed by DRAG's quadrature.
            axis = complex(*cos_sin(-span.segment.phase))
            drag = drag_quadrature(self.plan.device, span.segment, span.indices)
            seen += 1j * axis * span.segment.rabi / self.scale * drag
        return np.asarray(seen * np.exp(-1j * math.pi * self._ramp_phases(span)), np.complex128)

    def _samples_differ(self, segment: Segment) -> bool:
        plan, device = self.plan, self.plan.device
        has_image = has_any(device, set(MIXER) - set(plan.cancelled))
        # Without rounding or an image, a carrier cancels exactly.
        turns = plan.carrier and (device.dac_bits or has_image)
        if not segment.rabi:
            return self._has_carrier_leakage and bool(turns or segment.detuning)
        return bool(is_shaped(device) or segment.detuning or turns)

    @property
    def _has_carrier_leakage(self) -> bool:
        return any(self.plan.device.iq_offset)

    def played(self, blocks: Iterable[Samples]) -> Written:
        """Return what the qubit will see of the samples that were really written."""
        changing = [segment.ticks for segment in self.segments if self._samples_differ(segment)]
        is_averaged = sum(changing) > max(MAX_PROVED_SEGMENTS, len(changing))
        most_bins = max(_BINS // len(changing), 1) if is_averaged else MAX_PROVED_SEGMENTS
        steps: list[Segment] = []
        sums = np.zeros(0, np.complex128)
        for span, block in zip(self._spans(), blocks, strict=True):
            segment = span.segment
            if not (segment.rabi or self._has_carrier_leakage):
                steps.append(Segment(len(block) / self.rate))
                continue
            bins = min(segment.ticks, most_bins if self._samples_differ(segment) else 1)
            if not span.indices.start:
                sums = np.zeros(bins, np.complex128)
            seen = self._seen_by_qubit(span, block)
            places = np.arange(span.indices.start, span.indices.stop) * bins // segment.ticks
            sums += np.bincount(places, seen.real, bins) + 1j * np.bincount(places, seen.imag, bins)
            if span.indices.stop == segment.ticks:
                steps += self._steps_from_bins(sums, span)
        written = self.plan.arrived(steps, self.scale, self.count)
        return replace(written, sequence=self._with_ramp_target(written), is_averaged=is_averaged)

    def _steps_from_bins(self, sums: Samples, span: _SampleRun) -> Iterator[Segment]:
        """Yield a step for each bin of a run's samples, from the `sums` of the bins."""
        segment = span.segment
        counts = np.diff(-(-np.arange(len(sums) + 1) * segment.ticks // len(sums)))
        # Measure from the pulse's own phase, so that noise at the turn's end is not a wrap.
        phases = segment.phase - np.angle(sums * complex(*cos_sin(segment.phase))) / math.pi
        if span.ramp or segment.detuning:
            phases = np.array([self.plan.convention.seen(phase) for phase in phases.tolist()])
        for total, count, phase in zip(abs(sums), counts, phases, strict=True):
            yield Segment(count / self.rate, total / count * self.scale, phase, pulse=segment.pulse)

    @property
    def ramps(self) -> bool:
        """Whether any segment has a detuning, which is written as a phase ramp."""
        return any(segment.detuning for segment in self.segments)

    @property
    def target(self) -> Target:
        """The target that the samples reach. A ramp leaves a gate with a z rotation."""
        target = self._target
        if not (self._ramp_z and goal_of(target).is_gate):
            return target
        z_rotation = math.remainder((target.z_rotation or 0.0) - self._ramp_z, 2)
        return replace(target, z_rotation=z_rotation)

    def _with_ramp_target(self, written: Written) -> PulseSequence:
        """Return the written sequence with the ramp's z rotation in its target. Add a plan note."""
        if not self.ramps:
            return replace(written.sequence, target=self.target)
        later = (
            f"Add {math.remainder(self._whole_ramp, 2):.9g} π to the phase of every later pulse."
        )
        if self._ahead:
            later = "It starts where the target keeps its axis, so later pulses keep their phases."
        elif goal_of(self.target).is_gate:
            later = f"That adds {'a' if self._ramp_z else 'no'} z rotation to the gate."
        self.plan.notes.append(f"The sequence's own detunings are written as a phase ramp. {later}")
        return replace(written.sequence, target=self.target)
