"""OpenPulse: a `defcal` that plays the pulses on one frame.

The frame ends at the phase that it began with, but for a z rotation that completes a gate.

A frame plays e^(i(2πft + θ)), so its phase θ is the model's, and a sample is Ω e^(+iπφ).
"""

import cmath
import math
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from compulse._formats.write.qasm import heading, in_loop
from compulse._hardware.plan import ExportPlan, Written, digits, put
from compulse._hardware.segments import Clock, Segment, dac_levels, full_scale, sliced
from compulse._hardware.signs import AS_PUBLISHED
from compulse._hardware.waveform import SampledDrive, Samples, check_drag_fits, drag_quadrature
from compulse._model.device import Device, changed, is_shaped
from compulse._model.sequence import is_stepped
from compulse._support.errors import parameter_error
from compulse._support.limits import MAX_STEPS
from compulse._support.messages import Message


def with_one_switch(device: Device) -> Device:
    """Fold `flip_q` into `flip_phase`, since both mirror the samples and the frame alike."""
    return changed(device, flip_phase=device.flip_phase != device.flip_q, flip_q=False)


def _waveform_clock(plan: ExportPlan) -> Clock | None:
    """Return the clock, if any, with the limits on length that each pulse's waveform must keep."""
    device = plan.device
    if device.sample_rate is not None:
        return Clock(device.sample_rate, device.length_multiple or 1, device.min_length or 1)
    if is_shaped(device) or device.length_multiple or device.min_length:
        raise parameter_error(
            "in OpenPulse, shapes and lengths count samples; add a clock like {sample_rate:1GHz}"
        )
    return None


def _segment_samples(
    plan: ExportPlan, segment: Segment, axis: float, scale: float
) -> tuple[Samples, list[Segment]]:
    """Return a segment's samples in a frame at the phase `axis`, and the steps that they play."""
    steps = sliced([segment], plan.device)
    drag = np.zeros(len(steps))
    if segment.rabi:
        drag += drag_quadrature(plan.device, segment, range(segment.ticks)) * segment.rabi / scale
    samples = np.array([step.rabi for step in steps]) / scale + 1j * drag
    if plan.predistortion:
        frame = np.exp(1j * math.pi * axis) * scale / plan.rabi
        samples = plan.predistortion(samples * frame) / frame
    elif plan.device.drag:
        check_drag_fits(samples)
    if levels := dac_levels(plan.device):
        samples = np.round(samples * levels) / levels
    seen = samples if plan.on_device else samples - 1j * drag
    played = [
        step._replace(rabi=abs(value) * scale, phase=axis + cmath.phase(value) / math.pi)
        for step, value in zip(steps, seen.tolist(), strict=True)
    ]
    return samples if plan.convention.sign == AS_PUBLISHED else samples.conj(), played


def _complex_text(sample: complex) -> str:
    return f"{digits(sample.real)}{sample.imag + 0.0:+.15g}im"


def _clock_comment(plan: ExportPlan) -> str:
    """Return the comment on the sample rate. Add it to the plan's notes if lengths may not fit."""
    if plan.device.sample_rate is not None:
        return f"The port's sample rate must be {digits(plan.device.sample_rate)} Hz."
    about = Message(
        "No sample rate was given, and a duration off the port's clock is a compile error. Add "
        "{sample_rate} to fit them."
    )
    if any(
        abs(math.remainder(segment.duration * 1e9, 1)) > 1e-6 for segment in plan.segments(None)
    ):
        plan.notes.append(about)
    return about


def _phase_sign_comments(plan: ExportPlan) -> list[str]:
    sign = "-" if plan.device.flip_phase else "+"
    return [
        f"Phases are for a frame that plays exp(i(2 pi f t {sign} phase)).",
        "If the two-pulse experiment gives 0.74 and not 0.26, --flip-phase picks the other sign.",
    ]


def _as_one_waveform(plan: ExportPlan, rate: float) -> tuple[list[str], list[str], Written]:
    """Return one waveform with every phase in its samples, its play line, and what it plays."""
    waveform = SampledDrive(plan, rate, limit=MAX_STEPS, sign=AS_PUBLISHED)
    samples = np.concatenate(list(waveform.blocks()))
    shape = f"{{{', '.join(map(_complex_text, samples.tolist()))}}}"
    return [shape], ["play(drive, pulse0);"], waveform.played(waveform.split(samples))


def _as_pulses(plan: ExportPlan) -> tuple[list[str], list[str], Written]:
    """Return the distinct pulses' waveforms, the lines that play them, and what those play."""
    segments = plan.segments(_waveform_clock(plan))
    sliced(segments, plan.device)  # refuses too many samples
    scale = full_scale(segments, plan.device)
    steps: list[Segment] = []
    waveforms: dict[str, str] = {}
    body, axis = [], 0.0
    for segment in segments:
        length = f"{digits(segment.duration * 1e9)}ns"
        if segment.rabi and segment.phase != axis:
            turn = plan.convention.written(segment.phase) - plan.convention.written(axis)
            body.append(f"shift_phase(drive, {math.pi * turn!r});")
            axis = segment.phase
        samples, played = _segment_samples(plan, segment, axis, scale)
        steps += played
        if not (segment.rabi or samples.any()):
            body.append(f"delay[{length}] drive;")
            continue
        values = [
            _complex_text(z) if samples.imag.any() else digits(z.real) for z in samples.tolist()
        ]
        shape = f"{{{', '.join(values)}}}" if values[1:] else f"constant({values[0]}, {length})"
        body.append(f"play(drive, {waveforms.setdefault(shape, f'pulse{len(waveforms)}')});")
    if frame := plan.convention.written(axis):
        body.append(f"shift_phase(drive, {-math.pi * frame!r});")
    ticks = sum(step.ticks for step in steps)
    return list(waveforms), body, plan.wrote(steps, scale, ticks or None)


def write(plan: ExportPlan, stream: BinaryIO) -> Written:
    plan.refuse_detuning("OpenPulse as written here")
    rate = plan.device.sample_rate
    # The frame is the drive's own, so the chain sees no carrier.
    in_frame = replace(plan, carrier=0.0)
    # A sample's phase wraps, which errant phases would notice.
    if rate and is_stepped(plan.sequence) and not plan.errant_phases:
        shapes, body, written = _as_one_waveform(in_frame, rate)
    else:
        shapes, body, written = _as_pulses(in_frame)
    scale = written.rabi or plan.rabi
    turn, written = plan.with_last_turn(written)
    last = f"shift_phase(drive, {turn!r});"
    body += [last] if turn and plan.repeats == 1 else []
    put(
        stream,
        *heading(plan),
        *written.z_comments("//"),
        f"// Amplitude 1 is a Rabi frequency of {digits(scale)} Hz. Port names are the vendor's.",
        *(f"// {line}" for line in (_clock_comment(plan), *_phase_sign_comments(plan))),
        'defcalgrammar "openpulse";',
        *([] if plan.carrier else ["input float[64] drive_frequency;"]),
        "cal {",
        "  // The specification writes `extern port drive_port;`, which its parser refuses.",
        "  port drive_port;",
        f"  frame drive = newframe(drive_port, {plan.carrier or 'drive_frequency'}, 0.0);",
        "  extern constant(complex[float[64]], duration) -> waveform;",
        *(f"  waveform pulse{k} = {shape};" for k, shape in enumerate(shapes)),
        "}",
        "defcal composite $0 {",
        *(f"  {line}" for line in body),
        "}",
        *in_loop(plan, "composite $0;"),
        *([f"cal {{ {last} }}"] if turn and plan.repeats > 1 else []),
    )
    return written
