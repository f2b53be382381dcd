"""What a sequence brings of the device that it was designed for."""

import math

from compulse._formats.device_file import as_device
from compulse._model.composition import spacing_of
from compulse._model.device import FILTER, SPEEDS, Device, changed, label, merged, settings
from compulse._model.device_record import named_tables
from compulse._model.sequence import PulseSequence
from compulse._model.waveform_notes import waveform_notes
from compulse._typed.quantities import format_frequency


def proved_device(sequence: PulseSequence) -> Device | None:
    """That of a certificate which covers a whole device."""
    return sequence.certificate.device if sequence.certificate else None


def designed_pi_time(sequence: PulseSequence) -> float | None:
    """In seconds: that which a train was spaced for, or a waveform designed for."""
    spaced = spacing_of(sequence.meta)
    return spaced.pi_time if spaced else waveform_notes(sequence.meta).pi_time


def as_designed(
    sequence: PulseSequence, given: Device, *, has_clock: bool
) -> tuple[Device, list[str]]:
    """`given`, with what it leaves open taken from the sequence; and the notes that say so."""
    device, notes = _as_proved(sequence, given)
    pi_time, tick = designed_pi_time(sequence), waveform_notes(sequence.meta).tick
    if pi_time is None or not math.isclose(device.pi_time or pi_time, pi_time, rel_tol=1e-5):
        return device, notes
    taken = []
    if device.pi_time is None:
        device = changed(device, pi_time=pi_time)
        taken.append("speed")
    if tick and has_clock and device.sample_rate is None:
        rate = float(f"{1 / (tick * pi_time):.12g}")
        device = changed(device, sample_rate=rate)
        taken.append(f"clock of {format_frequency(rate)}")
    if taken:
        notes.append(f"It has the {' and the '.join(taken)} that it was designed for.")
    return device, notes


def _as_proved(sequence: PulseSequence, given: Device) -> tuple[Device, list[str]]:
    if (proved := proved_device(sequence)) is None:
        return given, []
    own = settings(given)
    # A table that the certificate only names is read again, unless another is given.
    stored = settings(as_device(proved, **{key: own.get(key) for key in named_tables(proved)}))
    for alternatives in (SPEEDS, FILTER):
        if any(key in own for key in alternatives):
            stored = {key: value for key, value in stored.items() if key not in alternatives}
    taken = [
        f"the DRAG weight {value:.6g}" if key == "drag" else label(key)
        for key, value in stored.items()
        if key not in own and value
    ]
    notes = [f"From the certificate's device come {', '.join(taken)}."] if taken else []
    return merged(stored, own), notes
