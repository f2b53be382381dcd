"""OpenPulse: a `defcal` that plays the pulses on one frame, and leaves its phase as it was."""

import math
from typing import BinaryIO

from compulse._formats.job import Job, Written, digits, put
from compulse._formats.qasm import heading
from compulse._formats.segments import Clock, full_scale, on_dac, sliced
from compulse._model.device import is_shaped
from compulse._model.errors import CompulseError


def _clock(job: Job) -> Clock | None:
    """Each pulse is a waveform of its own, so each must keep to the limits on length."""
    device = job.device
    if device.sample_rate is not None:
        return Clock(device.sample_rate, device.length_multiple or 1, device.min_length or 1)
    if is_shaped(device) or device.length_multiple or device.min_length:
        raise CompulseError(
            "in OpenPulse, shapes and lengths count samples; add a clock like --sample-rate 1GHz"
        )
    return None


def write(job: Job, stream: BinaryIO) -> Written:
    job.refuse_detuning("OpenPulse as written here")
    segments = job.segments(_clock(job))
    scale = full_scale(segments, job.device)
    steps = on_dac(sliced(segments, job.device), job.device, scale)
    remaining = iter(steps)
    waveforms: dict[str, str] = {}
    body, frame = [], 0.0
    for segment in segments:
        length = f"{digits(segment.duration * 1e9)}ns"
        count = segment.ticks if segment.rabi and is_shaped(job.device) else 1
        heights = [digits(next(remaining).rabi / scale) for _ in range(count)]
        if not segment.rabi:
            body.append(f"delay[{length}] drive;")
            continue
        phase = job.convention.written(segment.phase)
        if phase != frame:
            body.append(f"shift_phase(drive, {math.pi * (phase - frame)!r});")
        frame = phase
        shape = f"constant({heights[0]}, {length})" if count == 1 else f"{{{', '.join(heights)}}}"
        body.append(f"play(drive, {waveforms.setdefault(shape, f'pulse{len(waveforms)}')});")
    if frame:
        body.append(f"shift_phase(drive, {-math.pi * frame!r});")
    put(
        stream,
        *heading(job),
        f"// Amplitude 1 is a Rabi frequency of {digits(scale)} Hz. Port names are the vendor's.",
        'defcalgrammar "openpulse";',
        *([] if job.carrier else ["input float[64] drive_frequency;"]),
        "cal {",
        "  port drive_port;",
        f"  frame drive = newframe(drive_port, {job.carrier or 'drive_frequency'}, 0.0);",
        "  extern constant(complex[float[64]], duration) -> waveform;",
        *(f"  waveform {name} = {shape};" for shape, name in waveforms.items()),
        "}",
        "defcal composite $0 {",
        *(f"  {line}" for line in body),
        "}",
        "composite $0;",
    )
    return job.wrote(steps, scale, sum(step.ticks for step in steps) or None)
