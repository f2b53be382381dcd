"""The model that a certificate covers: flat pulses in a device's shape, or the whole device."""

import hashlib
from typing import NamedTuple

from compulse._model.certificate import IDEAL_MODEL, Certificate
from compulse._model.device import Device, is_shaped, settings, timing
from compulse._model.device_record import COVERED, covered_part
from compulse._model.envelopes import RECTANGULAR, Shape, is_shape_name
from compulse._model.problem import Problem
from compulse._model.sequence import PulseSequence, is_detuned, pulse_starts
from compulse._simulation.shapes import PROVED_SLICES, staircase, with_dead_time
from compulse._support.errors import CompulseError
from compulse._support.limits import MAX_PULSES, MAX_STORED_ROWS

_DEAD_TIME, _LEFT_OUT = "; dead time ", "; leaves out "


class Played(NamedTuple):
    """`sequence` has the dead time as gaps, and `steps` the shape too. `model` names them.

    If there is a `device`, `steps` is played on that instead.
    """

    sequence: PulseSequence
    steps: PulseSequence
    model: str = IDEAL_MODEL
    samples: tuple[float, ...] | None = None
    device: Device | None = None


def as_played(sequence: PulseSequence, problem: Problem) -> Played:
    device = problem.device
    sequence = with_dead_time(sequence, device)
    if problem.on_device:
        return Played(sequence, sequence, _device_model(problem), device=covered_part(device))
    played = Played(sequence, sequence)
    if is_shaped(device) and (problem.sees_shape or is_detuned(sequence)):
        shape, slices = device.shape, max(1, min(PROVED_SLICES, MAX_PULSES // len(sequence)))
        played = Played(
            sequence,
            staircase(sequence, device, slices),
            f"{_shape_text(shape)} pulses in {slices} flat slices each, with no decay or leakage",
            shape if isinstance(shape, tuple) and len(shape) <= MAX_STORED_ROWS else None,
        )
    if device.dead_time and (problem.disturbs("detuning") or is_detuned(sequence)):
        wait = device.dead_time / timing(device)[0]
        played = played._replace(model=f"{played.model}{_DEAD_TIME}{wait:.10g} π times")
    return played


def _device_model(problem: Problem) -> str:
    covered = covered_part(problem.device)
    has_limits = any(key not in COVERED for key in settings(problem.device))
    left_out = dict.fromkeys([*problem.left_out, *["export's electronics"] * has_limits])
    model = f"the device with {covered}" if settings(covered) else str(covered)
    return model + (_LEFT_OUT + ", ".join(left_out) if left_out else "")


def stored_left_out(certificate: Certificate) -> tuple[str, ...]:
    return tuple(filter(None, certificate.model.partition(_LEFT_OUT)[2].split(", ")))


def _shape_text(shape: Shape) -> str:
    if isinstance(shape, str):
        return shape
    return f"sampled ({hashlib.sha256(repr(shape).encode()).hexdigest()[:8]})"


def stored_device(sequence: PulseSequence) -> Device:
    """That of the sequence's certificate, or the shape and the dead time that it names."""
    if sequence.certificate is None:
        return Device()
    if sequence.certificate.device:
        return sequence.certificate.device
    model, named, _ = sequence.certificate.model.partition(_DEAD_TIME)
    # The dead time is in the gaps already, with every digit.
    waits = [sequence.gaps[k] for k in pulse_starts(sequence)[1:]] if named else []
    text = RECTANGULAR if model == IDEAL_MODEL else model.partition(" pulses in ")[0]
    shape = sequence.certificate.shape or text
    if _shape_text(shape) != text or (isinstance(shape, str) and not is_shape_name(shape)):
        raise CompulseError(
            f"this sequence was proved for {model}, whose samples it does not hold; "
            "give their file with --shape, or prove it anew with --shape rectangular"
        )
    return Device(pi_time=1.0, shape=shape, drag=0.0, dead_time=min(waits, default=0.0))
