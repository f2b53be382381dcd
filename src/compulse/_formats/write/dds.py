"""Ticks, phase words and amplitude words for a synthesiser, as ARTIQ's drivers take them.

The phase word adds to the phase of the RF, cos(ωt + φ), so it has the model's sign.
"""

import json
import math
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import BinaryIO, NamedTuple

import numpy as np

from compulse._hardware.plan import ExportPlan, Written, put
from compulse._hardware.segments import Clock, Segment, full_scale
from compulse._model.device import Device, changed, is_shaped
from compulse._support.errors import CompulseError, parameter_error
from compulse._support.quantities import format_frequency, format_time
from compulse._systems.shapes import SLICES, step_heights

FORMAT = "compulse-dds/1"
_RATE = 1e9  # of ARTIQ's machine units
GRID = 8  # a bus takes its events on a grid of this many machine units
_MOST_BITS = 31  # a word is a signed 32-bit integer
_SHAPE_POINTS = 1024  # points at which a shape's area is tabulated


class Limits(NamedTuple):
    """A chip's word lengths, and `least`, the nanoseconds that its driver's `set_mu` takes."""

    phase_bits: int
    amplitude_bits: int
    least: int


AD9910 = Limits(16, 14, 1256)  # 1,248 ns on the serial bus, and 8 to update the output


class Words(NamedTuple):
    ticks: tuple[int, ...]
    phases: tuple[int, ...]
    amplitudes: tuple[int, ...]


def within_limits(device: Device, usual: Limits = AD9910) -> Device:
    """Put a device on ARTIQ's 1 ns clock, with the `usual` limits wherever it gives none."""
    given = device.sample_rate or _RATE
    tick = round(_RATE / given)
    if not math.isclose(tick * given, _RATE, rel_tol=1e-11):
        raise parameter_error(
            "dds counts whole nanoseconds, and a clock of {} does not; use {sample_rate:1GHz}, or "
            "csv for another synthesiser",
            format_frequency(given),
        )
    if max(device.phase_bits or 0, device.dac_bits or 0) > _MOST_BITS:
        raise CompulseError(f"a word of dds has {_MOST_BITS} bits at most; give fewer, or none")
    multiple, least = device.length_multiple, device.min_length
    return changed(
        device,
        sample_rate=_RATE,
        length_multiple=tick * multiple if multiple else math.lcm(tick, GRID),
        min_length=tick * least if least else usual.least,
        phase_bits=device.phase_bits or usual.phase_bits,
        dac_bits=device.dac_bits or usual.amplitude_bits,
    )


def _staircase(pulse: Segment, device: Device, clock: Clock) -> Iterator[Segment]:
    """Cut a shaped pulse into as many steps as the least length allows, keeping each one's area."""
    count = min(pulse.ticks // clock.ticks(0.0, up=True), SLICES)
    cells = pulse.ticks // clock.multiple
    edges = [k * cells // count * clock.multiple for k in range(count + 1)]
    heights = step_heights(device.shape, _SHAPE_POINTS)
    running = np.append(0.0, np.cumsum(heights)) * pulse.ticks / _SHAPE_POINTS
    areas = np.diff(np.interp(edges, np.linspace(0, pulse.ticks, _SHAPE_POINTS + 1), running))
    for (start, stop), area in zip(pairwise(edges), areas.tolist(), strict=True):
        ticks = stop - start
        yield pulse._replace(duration=ticks / _RATE, rabi=pulse.rabi * area / ticks, ticks=ticks)


def words_of(plan: ExportPlan) -> tuple[Words, Written]:
    plan.refuse_detuning("a list of phase and amplitude words")
    device = plan.device
    assert device.length_multiple and device.min_length and device.phase_bits and device.dac_bits
    clock = Clock(_RATE, device.length_multiple, device.min_length)
    steps = plan.segments(clock)
    scale = full_scale(steps, device)
    if is_shaped(device):
        steps = [part for s in steps for part in (_staircase(s, device, clock) if s.rabi else [s])]
    steps = plan.predistorted(steps)
    # The amplitude word has no sign, so all its bits count.
    turn, top = 2**device.phase_bits, 2**device.dac_bits - 1

    def words(step: Segment) -> tuple[int, int]:
        amplitude = round(step.rabi / scale * top)
        phase = round(plan.convention.written(step.phase) / 2 * turn) % turn
        return (phase if amplitude else 0), amplitude

    rows = [(sum(step.ticks for step in run), *both) for both, run in groupby(steps, words)]
    least = format_time(clock.ticks(0.0, up=True) / _RATE)
    if any(s.duration * _RATE < clock.least * (1 - 1e-9) for s in plan.segments(None)):
        plan.notes.append(
            f"No pulse, step or wait can be shorter than {least}, so the shorter ones were changed."
        )
    played = [step._replace(rabi=words(step)[1] / top * scale) for step in steps]
    return Words(*zip(*rows, strict=True)), plan.wrote(played, scale)


def write(plan: ExportPlan, stream: BinaryIO) -> Written:
    words, written = words_of(plan)
    content = {
        "format": FORMAT,
        "name": plan.sequence.name,
        **({"z_rotation": written.z_left} if written.z_left else {}),
        "tick_s": 1 / _RATE,
        "full_scale_rabi_hz": written.rabi,
        "phase_bits": plan.device.phase_bits,
        "amplitude_bits": plan.device.dac_bits,
        "repeats": plan.repeats,
        "ticks": words.ticks,
        "phase_words": words.phases,
        "amplitude_words": words.amplitudes,
    }
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    put(stream, "{", ",\n".join(lines), "}")
    return written
