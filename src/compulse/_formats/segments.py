"""A sequence in seconds and hertz, on a device's clock, and back."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from compulse._model.device import Device, is_shaped, timing
from compulse._model.errors import CompulseError
from compulse._model.limits import MAX_MAGNITUDE, MAX_PULSES, check_limit
from compulse._model.quantities import format_frequency
from compulse._model.sequence import PulseSequence, durations
from compulse._model.targets import Target

MAX_SEGMENTS = 2 * MAX_PULSES + 1
_SLICES = 64
_SLACK = 1e-12


class Segment(NamedTuple):
    """A pulse, or a gap if `rabi` is 0. The phase is in units of π, with the model's sign."""

    duration: float
    rabi: float = 0.0
    phase: float = 0.0
    detuning: float = 0.0
    ticks: int = 0


class Clock(NamedTuple):
    """Each pulse lasts a `multiple` of ticks, and `least` of them or more."""

    rate: float
    multiple: int = 1
    least: int = 1

    def ticks(self, duration: float, *, up: bool) -> int:
        exact = duration * self.rate / self.multiple
        steps = math.ceil(exact * (1 - _SLACK)) if up else round(exact)
        return max(steps, -(-self.least // self.multiple)) * self.multiple


def device_clock(device: Device) -> Clock | None:
    return None if device.sample_rate is None else Clock(device.sample_rate)


def to_segments(
    sequence: PulseSequence, device: Device, clock: Clock | None, *, keep_amplitude: bool = False
) -> list[Segment]:
    """The pulses and gaps. Of a shaped pulse, `rabi` is the peak.

    On a clock a pulse grows to the next tick and its amplitude falls to keep its area, so that
    none passes the ceiling. With `keep_amplitude` it takes the nearest tick instead.
    """
    pi_time, rabi = timing(device, "this format")
    check_ceiling(rabi * max(sequence.amplitudes), device.max_rabi, "the device's")
    found = []
    pulses = zip(
        durations(sequence), sequence.amplitudes, sequence.phases, sequence.detunings, strict=True
    )
    for gap, (length, amplitude, phase, detuning) in zip(sequence.gaps, pulses, strict=False):
        found.append(Segment(gap * pi_time))
        found.append(Segment(length * pi_time, amplitude * rabi, phase, detuning * rabi))
    found.append(Segment(sequence.gaps[-1] * pi_time))
    found = [segment for segment in found if segment.duration > 0]
    if clock is None:
        return found
    found = [_on_clock(segment, clock, device, keep_amplitude) for segment in found]
    return [segment for segment in found if segment.ticks]


def check_ceiling(rabi: float, ceiling: float | None, whose: str) -> None:
    if ceiling is not None and rabi > ceiling * (1 + _SLACK):
        raise CompulseError(
            f"the sequence needs a Rabi frequency of {format_frequency(rabi)}, above {whose} "
            f"highest, {format_frequency(ceiling)}; lower --rabi or lengthen --pi-time"
        )


def _on_clock(segment: Segment, clock: Clock, device: Device, keep_amplitude: bool) -> Segment:
    if not segment.rabi:
        # A gap has no area to keep; only a dead time must not shrink.
        if not device.dead_time and segment.duration * clock.rate < 0.5:
            return Segment(0.0)
        ticks = clock.ticks(segment.duration, up=bool(device.dead_time))
        return Segment(ticks / clock.rate, ticks=ticks)
    ticks = clock.ticks(segment.duration, up=not keep_amplitude)
    scale = segment.duration * clock.rate / ticks
    if keep_amplitude or abs(scale - 1) < 2 * _SLACK:
        scale = 1.0
    return Segment(
        ticks / clock.rate, segment.rabi * scale, segment.phase, segment.detuning * scale, ticks
    )


def sliced(segments: Sequence[Segment], device: Device) -> list[Segment]:
    """Each shaped pulse as rectangular steps: one a tick, or a fixed number with no clock."""
    if not is_shaped(device):
        return list(segments)
    from compulse._simulation.shapes import step_heights

    count = sum(segment.ticks or _SLICES for segment in segments if segment.rabi)
    check_limit(count, MAX_PULSES, "steps of shaped pulses", "lower the sample rate, or use iq")
    steps = []
    for segment in segments:
        if not segment.rabi:
            steps.append(segment)
            continue
        heights = step_heights(device.shape, segment.ticks or _SLICES).tolist()
        step = segment._replace(
            duration=segment.duration / len(heights), ticks=min(segment.ticks, 1)
        )
        steps += [step._replace(rabi=segment.rabi * height) for height in heights]
    return steps


def full_scale(segments: Iterable[Segment], device: Device) -> float:
    """The Rabi frequency that an amplitude of 1 stands for."""
    return device.max_rabi or max(timing(device)[1], *(segment.rabi for segment in segments))


def dac_levels(device: Device) -> int | None:
    """The highest code of a signed converter."""
    return None if device.dac_bits is None else 2 ** (min(device.dac_bits, 54) - 1) - 1


def on_dac(segments: Sequence[Segment], device: Device, scale: float) -> list[Segment]:
    levels = dac_levels(device)
    if levels is None:
        return list(segments)
    return [s._replace(rabi=round(s.rabi / scale * levels) / levels * scale) for s in segments]


def total_time(segments: Iterable[Segment]) -> float:
    return math.fsum(segment.duration for segment in segments)


def _tidy(number: float) -> float:
    """Without the noise of a change of units, so that a π pulse is exactly one again."""
    short = float(f"{number:.10g}")
    return short if abs(number - short) <= 2e-14 * abs(number) else number


def from_segments(
    segments: Iterable[Segment], rabi: float, *, target: Target | str = "transfer", name: str = ""
) -> PulseSequence:
    """The sequence whose amplitude 1 is the Rabi frequency `rabi`."""
    pulses, gaps = [], [0.0]
    for segment in segments:
        if not segment.duration:
            continue
        if segment.rabi * MAX_MAGNITUDE < 2 * rabi:
            gaps[-1] += 2 * segment.duration * rabi
        else:
            pulses.append(segment)
            gaps.append(0.0)
    if not pulses:
        raise CompulseError("no segment has both a drive and a duration; check the amplitudes")
    return PulseSequence(
        [_tidy(pulse.phase) for pulse in pulses],
        [_tidy(2 * pulse.duration * pulse.rabi) for pulse in pulses],
        amplitudes=[_tidy(pulse.rabi / rabi) for pulse in pulses],
        detunings=[_tidy(pulse.detuning / rabi) for pulse in pulses],
        gaps=map(_tidy, gaps),
        target=target,
        name=name,
    )
