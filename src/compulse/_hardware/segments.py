"""A sequence as segments in seconds and hertz, fitted to a device's clock, and back."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np

from compulse._kernels.arrays import Reals
from compulse._model.composition import (
    block_of,
    is_long,
    plain,
    repeated,
    size_text,
    spacing_of,
    with_dead_time_after,
)
from compulse._model.device import Device, is_shaped, timing
from compulse._model.sequence import PulseSequence, durations, is_detuned
from compulse._model.targets import Target
from compulse._support.errors import CompulseError, parameter_error
from compulse._support.limits import MAX_MAGNITUDE, MAX_PULSES, MAX_STEPS, check_limit
from compulse._support.quantities import format_frequency, format_time
from compulse._systems.shapes import SLICES, step_heights

SLACK = 1e-12
_TIE = 1e-7

_MOST_BLOCKS = 16  # in the body of a loop
_MOST_PULSES = 2_000
_OFF_CLOCK = 1e-6  # in ticks

_MAX_SPACING_ERROR = 0.05  # of a spacing, however coarse the clock
_SPACING_OFF_CLOCK = 1e-5  # as a share of a clock step; a speed typed with few digits leaves this

# The tolerance on a step's length, so that a speed typed with fewer digits still fits the clock.
_NEAR = 1e-5
_NOISE = 1e-9

MAX_SEGMENTS = 2 * MAX_STEPS + 1


class Segment(NamedTuple):
    """A pulse, or a gap if `rabi` is 0. The phase is in units of π, with the model's sign.

    Segments that are the steps of one pulse share its number, `pulse`, which counts from 1.
    So does a gap between them.
    """

    duration: float
    rabi: float = 0.0
    phase: float = 0.0
    detuning: float = 0.0
    ticks: int = 0
    pulse: int = 0


class Clock(NamedTuple):
    """Each pulse lasts a `multiple` of ticks, and `least` of them or more."""

    rate: float
    multiple: int = 1
    least: int = 1

    def ticks(self, duration: float, *, up: bool) -> int:
        """Round a duration in seconds to a number of ticks that the clock allows."""
        exact = duration * self.rate / self.multiple
        steps = math.ceil(exact * (1 - SLACK)) if up else round(exact)
        return max(steps, -(-self.least // self.multiple)) * self.multiple

    def nearest(self, ticks: float) -> int:
        """Round to a multiple. Ties always round down, so that equal periods stay equal."""
        return math.floor(ticks / self.multiple + 0.5 - _TIE) * self.multiple


def total_time(segments: Iterable[Segment]) -> float:
    return math.fsum(segment.duration for segment in segments)


def loop_of(sequence: PulseSequence, device: Device, *, loops: bool) -> tuple[PulseSequence, int]:
    """Return the body that a consumer is to play, and its number of passes."""
    block, count = block_of(sequence)
    # Samples hold a detuning as a phase ramp, which would start afresh in each pass.
    if loops and count > 1 and not is_detuned(block):
        blocks = _blocks_on_clock(block, count, device)
        if blocks is None:
            # Write a short spaced train out in full, so that no rounding adds up.
            is_short = len(block.steps) * count <= _MOST_PULSES and not is_long(sequence)
            blocks = count if is_short and spacing_of(sequence.meta) else 1
        if blocks < count:
            passes = count // blocks
            body = plain(repeated(block, count // passes))
            return with_dead_time_after(body, device), passes
    if is_long(sequence):
        why = "this format has no loops; repeat it less, or use one that has, like openpulse"
        if loops:
            why = "a block with detunings of its own is not looped; repeat it less"
        raise CompulseError(f"{size_text(sequence)}, and {why}")
    return sequence, 1


def _blocks_on_clock(block: PulseSequence, count: int, device: Device) -> int | None:
    """Return the fewest blocks that last a whole number of ticks, or None if none do."""
    if device.sample_rate is None or device.pi_time is None:
        return 1
    ticks = block.duration * device.pi_time * device.sample_rate / (device.length_multiple or 1)
    most = min(_MOST_BLOCKS, _MOST_PULSES // len(block.steps), MAX_STEPS // len(block))
    fitting = (k for k in range(1, most + 1) if abs(k * ticks - round(k * ticks)) < _OFF_CLOCK)
    return next((k for k in fitting if count % k == 0), None)


def with_dead_ticks(body: list[Segment], clock: Clock, dead_time: float) -> list[Segment]:
    """Restore any dead time between a loop's passes that rounding to ticks took away."""
    first, last = (0 if end.rabi else end.ticks for end in (body[0], body[-1]))
    if not dead_time or first + last >= clock._replace(multiple=1).ticks(dead_time, up=True):
        return body
    ticks = clock.ticks(dead_time - first / clock.rate, up=True)
    return [*(body[:-1] if last else body), Segment(ticks / clock.rate, ticks=ticks)]


def checked_spacing(train: PulseSequence, length: float) -> float | None:
    """Refuse a spaced train that dead time stretched to `length`. Return its spacing in seconds."""
    built = spacing_of(train.meta)
    if built and not math.isclose(length, train.duration, rel_tol=1e-6):
        raise parameter_error(
            "the dead time would take the train's spacing from {} to {}; build it again with that "
            "{Device.dead_time}",
            format_time(built.spacing),
            format_time(built.spacing * length / train.duration),
        )
    return built and built.spacing


def pulse_spans(segments: Sequence[Segment]) -> dict[int, tuple[float, float]]:
    """Return the start and end time of each pulse, by its number."""
    spans: dict[int, tuple[float, float]] = {}
    for segment, end in zip(segments, accumulate(s.duration for s in segments), strict=True):
        if segment.pulse:
            spans[segment.pulse] = (spans.get(segment.pulse, (end - segment.duration,))[0], end)
    return spans


def check_spacing(
    ideal: Sequence[Segment], played: Sequence[Segment], spacing: float, clock: Clock, passes: int
) -> None:
    """Refuse a train whose pulses the clock moves too far, or whose loop would drift."""
    asked, got = pulse_spans(ideal), pulse_spans(played)
    slots = [list(run) for _, run in groupby(asked, lambda k: sum(asked[k]) // (2 * spacing))]

    def centres(spans: dict[int, tuple[float, float]]) -> Reals:
        return np.array([(spans[slot[0]][0] + spans[slot[-1]][1]) / 2 for slot in slots])

    moves, step = centres(got) - centres(asked), clock.multiple / clock.rate
    late = float(moves.max() - moves.min())
    kept = f"the train cannot keep its spacing of {format_time(spacing)}"
    limits = f"lasts a multiple of {format_time(step)}"
    if clock.least > clock.multiple:
        limits += f", and {format_time(clock.ticks(0.0, up=True) / clock.rate)} or more"
    if late > min(2 * step, _MAX_SPACING_ERROR * spacing) * (1 + 1e-6):
        raise CompulseError(
            f"{kept}: here each pulse and wait {limits}, which moves a pulse by "
            f"{format_time(late)}; use a longer spacing, a finer clock or another format"
        )
    stretch = total_time(played) / total_time(ideal)
    if passes > 1 and abs(stretch - 1) * total_time(ideal) > _SPACING_OFF_CLOCK * step:
        raise CompulseError(
            f"{kept}: here each pulse and wait {limits}, so the loop would play "
            f"{format_time(spacing * stretch)}; build it with a spacing that fits, like "
            f"{format_time(max(clock.ticks(spacing * stretch, up=False) / clock.rate, step))}"
        )


def fits(steps: Sequence[Segment], clock: Clock) -> bool:
    """Whether each step lasts a number of ticks that the clock allows."""
    return all(
        math.isclose(
            step.duration * clock.rate, clock.ticks(step.duration, up=False), rel_tol=_NEAR
        )
        for step in steps
    )


def on_ticks(steps: Sequence[Segment], clock: Clock, keep_amplitude: bool) -> list[Segment]:
    """Put one pulse's steps on the clock: as they are if they fit, or else averaged per tick.

    Then the pulse as a whole is fitted as a plain one is: it grows to the next tick, and its
    amplitude falls to keep its area.
    """
    if fits(steps, clock):
        counts = (clock.ticks(step.duration, up=False) for step in steps)
        return [
            step._replace(duration=ticks / clock.rate, ticks=ticks)
            for step, ticks in zip(steps, counts, strict=True)
        ]
    grain, length = clock.ticks(0.0, up=True), total_time(steps)
    count = Clock(clock.rate / grain).ticks(length * (1 - _NOISE), up=not keep_amplitude)
    scale = length * clock.rate / (count * grain)
    if keep_amplitude or abs(scale - 1) < 2 * _NOISE:
        scale = 1.0
    return [
        mean._replace(
            duration=grains * grain / clock.rate,
            ticks=grains * grain,
            rabi=mean.rabi * scale,
            detuning=mean.detuning * scale,
        )
        for grains, mean in _cell_means(steps, count)
    ]


def _cell_means(steps: Sequence[Segment], count: int) -> Iterator[tuple[int, Segment]]:
    """Average the drive over `count` equal cells, and yield each run's length and its mean."""
    lengths, rabis, phases, detunings, *_ = np.array(steps).T
    edges = np.append(0.0, np.cumsum(lengths))
    edges *= count / edges[-1]
    edges = np.where(abs(edges - edges.round()) < _NOISE, edges.round(), edges)
    cuts = np.unique([np.floor(edges), np.ceil(edges)])
    firsts = np.searchsorted(edges, cuts[:-1], "right") - 1
    stops = np.searchsorted(edges, cuts[1:], "left")
    for low, high, first, stop in zip(cuts, cuts[1:], firsts, stops, strict=False):
        if stop == first + 1:
            yield int(high - low), steps[first]
            continue
        inside = slice(first, stop)
        shares = np.diff(edges[first : stop + 1].clip(low, high))
        weights = shares * rabis[inside]
        # Measure from the heaviest step's phase, so that the mean stays in the same turn.
        lead = steps[first + int(weights.argmax())]
        drive = weights @ np.exp(1j * np.pi * (phases[inside] - lead.phase))
        yield (
            1,
            lead._replace(
                rabi=float(abs(drive)),
                phase=lead.phase + float(np.angle(drive)) / math.pi,
                detuning=float(shares @ detunings[inside]),
            ),
        )


def device_clock(device: Device) -> Clock | None:
    return None if device.sample_rate is None else Clock(device.sample_rate)


def to_segments(
    sequence: PulseSequence, device: Device, clock: Clock | None, *, keep_amplitude: bool = False
) -> list[Segment]:
    """Return the pulses and gaps in seconds and hertz. A shaped pulse's `rabi` is its peak.

    On a clock a pulse grows to the next tick and its amplitude falls to keep its area, so that
    none passes the ceiling. With `keep_amplitude` it takes the nearest tick instead. The gaps
    absorb that rounding. The steps of one pulse are fitted together, by `on_ticks`.
    """
    pi_time, rabi = timing(device, "this format")
    check_ceiling(rabi * max(sequence.amplitudes), device.max_rabi, "the device's")
    waits = zip(sequence.gaps, sequence.gap_detunings, strict=True)
    gaps = [Segment(gap * pi_time, detuning=detuning * rabi) for gap, detuning in waits]
    numbers = [k for k, count in enumerate(sequence.steps, 1) for _ in range(count)]
    columns = (durations(sequence), sequence.amplitudes, sequence.phases, sequence.detunings)
    for k in range(1, len(numbers)):
        if numbers[k - 1] == numbers[k]:
            gaps[k] = gaps[k]._replace(pulse=numbers[k])
    found = gaps[:1]
    for gap, k, length, amplitude, phase, detuning in zip(gaps[1:], numbers, *columns, strict=True):
        found += [Segment(length * pi_time, amplitude * rabi, phase, detuning * rabi, pulse=k), gap]
    found = [segment for segment in found if segment.duration > 0]
    if clock is None:
        return found
    return list(_on_clock(found, clock, device.dead_time, keep_amplitude))


def check_ceiling(rabi: float, ceiling: float | None, whose: str) -> None:
    """Refuse a Rabi frequency above the highest that the hardware has."""
    if ceiling is not None and rabi > ceiling * (1 + SLACK):
        raise parameter_error(
            "the sequence needs a Rabi frequency of {}, above {} highest, {}; lower {rabi} or "
            "lengthen {pi_time}",
            format_frequency(rabi),
            whose,
            format_frequency(ceiling),
        )


def _on_clock(
    segments: Sequence[Segment], clock: Clock, dead_time: float, keep_amplitude: bool
) -> Iterator[Segment]:
    """Round segments to ticks, with gaps that keep the pulses' centres near their ideal times."""
    late = 0.0  # in ticks, against the ideal train
    gap = None
    for k, (driven, group) in enumerate(groupby(segments, lambda segment: segment.pulse > 0)):
        ideal = list(group)
        if not driven:
            gap = _merged_gap(ideal)
            continue
        pulses = [
            step
            for _, steps in groupby(ideal, lambda segment: segment.pulse)
            for step in _pulse_on_clock(list(steps), clock, keep_amplitude)
        ]
        growth = sum(pulse.ticks for pulse in pulses) - total_time(ideal) * clock.rate
        if gap is None:
            # No gap can move the first pulses, so the train's time is counted from them.
            late -= clock.nearest(growth / 2)
        else:
            wait = _gap_on_clock(gap, late + growth / 2, clock, dead_time if k > 1 else 0.0)
            late += wait.ticks - gap.duration * clock.rate
            yield from [wait] if wait.ticks else []
        late, gap = late + growth, None
        yield from pulses
    if gap is not None and (wait := _gap_on_clock(gap, late, clock, 0.0)).ticks:
        yield wait


def _merged_gap(gaps: Sequence[Segment]) -> Segment:
    """Merge gaps into one of the same length and the same z rotation."""
    if len(gaps) < 2:
        return gaps[0] if gaps else Segment(0.0)
    length = total_time(gaps)
    return Segment(length, detuning=math.fsum(g.duration * g.detuning for g in gaps) / length)


def _gap_on_clock(gap: Segment, late: float, clock: Clock, dead_time: float) -> Segment:
    """Round a gap to ticks, less `late` of them. Keep the dead time and the gap's z rotation."""
    wanted = gap.duration * clock.rate - late
    least = clock.ticks(dead_time, up=True)
    if not (dead_time or gap.detuning) and wanted < least / 2:
        return Segment(0.0)
    ticks = max(clock.nearest(wanted), least)
    length = ticks / clock.rate
    return Segment(length, detuning=gap.detuning * gap.duration / length, ticks=ticks)


def _pulse_on_clock(steps: list[Segment], clock: Clock, keep_amplitude: bool) -> list[Segment]:
    """Put a pulse on whole ticks, rescaled to keep its area unless `keep_amplitude` is set."""
    if len(steps) > 1:
        return on_ticks(steps, clock, keep_amplitude)
    (pulse,) = steps
    ticks = clock.ticks(pulse.duration, up=not keep_amplitude)
    scale = pulse.duration * clock.rate / ticks
    if keep_amplitude or abs(scale - 1) < 2 * SLACK:
        scale = 1.0
    rabi, detuning = pulse.rabi * scale, pulse.detuning * scale
    return [Segment(ticks / clock.rate, rabi, pulse.phase, detuning, ticks, pulse.pulse)]


def sliced(segments: Sequence[Segment], device: Device) -> list[Segment]:
    """Cut each shaped pulse into rectangular steps: one a tick, or a fixed number with no clock."""
    if not is_shaped(device):
        return list(segments)
    count = sum(segment.ticks or SLICES for segment in segments if segment.rabi)
    check_limit(count, MAX_STEPS, "steps of shaped pulses", "lower the sample rate, or use iq")
    steps = []
    for segment in segments:
        if not segment.rabi:
            steps.append(segment)
            continue
        heights = step_heights(device.shape, segment.ticks or SLICES).tolist()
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


def _snap_to_ten_digits(number: float) -> float:
    """Return the number at ten digits if that differs by rounding alone, else unchanged."""
    short = float(f"{number:.10g}")
    return short if abs(number - short) <= 2e-14 * abs(number) else number


def from_segments(
    segments: Iterable[Segment],
    rabi: float,
    *,
    target: Target | str = "transfer",
    name: str = "",
) -> PulseSequence:
    """Build a sequence from segments, with the Rabi frequency `rabi` as its amplitude 1.

    Past the limit on pulses, all segments are the steps of one shaped pulse.
    """
    pulses: list[Segment] = []
    waits: list[list[Segment]] = [[]]
    for segment in segments:
        if not segment.duration:
            continue
        if segment.rabi * MAX_MAGNITUDE < 2 * rabi:
            waits[-1].append(segment)
        else:
            pulses.append(segment)
            waits.append([])
    check_limit(len(pulses), MAX_STEPS, "points of a shape", "use fewer points")
    gaps = [_merged_gap(wait) for wait in waits]
    if not pulses:
        raise CompulseError("no segment has both a drive and a duration; check the amplitudes")
    numbers = (pulse.pulse or -k for k, pulse in enumerate(pulses, 1))
    steps = [len(list(run)) for _, run in groupby(numbers)]
    return PulseSequence(
        [_snap_to_ten_digits(pulse.phase) for pulse in pulses],
        [_snap_to_ten_digits(2 * pulse.duration * pulse.rabi) for pulse in pulses],
        amplitudes=[_snap_to_ten_digits(pulse.rabi / rabi) for pulse in pulses],
        detunings=[_snap_to_ten_digits(pulse.detuning / rabi) for pulse in pulses],
        gaps=[_snap_to_ten_digits(2 * gap.duration * rabi) for gap in gaps],
        gap_detunings=[_snap_to_ten_digits(gap.detuning / rabi) for gap in gaps],
        steps=(len(pulses),) if len(steps) > MAX_PULSES else steps,
        target=target,
        name=name,
    )
