"""The commands that write a report's sequence for the lab."""

import math
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from compulse._formats.writers import FORMATS
from compulse._model.device import Device, settings
from compulse._model.repeats import block_of, is_long
from compulse._model.sequence import PulseSequence, is_detuned, is_stepped
from compulse._model.waveform_notes import waveform_notes
from compulse._report.commands import command_line, device_flags, hertz_text
from compulse._report.findings import Findings, Subject
from compulse._report.markup import attachment, tag
from compulse._report.remaking import attached_document
from compulse._typed.quantities import format_frequency

_USUAL_RABI = 1e7
_SAMPLES_A_PULSE = 50
_COMMON = ("csv", "iq", "bruker", "qasm3")
_WITH_LOOPS = ("qblox", "qua", "qasm3")


def _formats(sequence: PulseSequence, device: Device) -> Iterator[str]:
    """A few that can hold it."""
    block = block_of(sequence)[0]
    is_gates = not (is_stepped(block) or is_detuned(block) or any(block.gaps))
    for name in _WITH_LOOPS if is_long(sequence) else _COMMON:
        keeps = FORMATS[name].keeps
        if "shape" in keeps:
            if "drag" in keeps or not device.drag:
                yield name
        elif is_gates and not device.dead_time:
            yield name


def _clock(sequence: PulseSequence, device: Device) -> float | None:
    """A round rate that resolves the shortest step, if no clock is known."""
    if device.sample_rate or waveform_notes(sequence.meta).tick:
        return None
    block = block_of(sequence)[0]
    step = min(1 / _SAMPLES_A_PULSE, block.duration / len(block) / 4 or 1.0)
    return float(10 ** math.ceil(-math.log10(step * (device.pi_time or 0.5 / _USUAL_RABI)) - 1e-9))


def exporting(subject: Subject, found: Findings) -> Iterator[Element]:
    sequence = subject.given if is_long(subject.given) else subject.sequence
    name, device = attached_document(sequence, found.files), found.drawn.device
    flags = {key: value for key, value in device_flags(device).items() if key not in ("t1", "t2")}
    if "drag" in settings(device) and not device.anharmonicity:
        del flags["drag"]
    flags["device"] = found.files.device_file(found.hardware)
    examples = []
    if not device.rabi:
        flags["rabi"] = hertz_text(_USUAL_RABI)
        examples.append(f"the Rabi frequency of {format_frequency(_USUAL_RABI)}")
    clock = None if found.hardware.sample_rate else _clock(sequence, device)
    lines = []
    for to in _formats(sequence, device):
        is_sampled = "min_length" in FORMATS[to].keeps and clock
        rate = hertz_text(clock) if clock and is_sampled else None
        output = f"{name.removesuffix('.json')}-{to}{FORMATS[to].suffix}"
        lines.append(f"# {FORMATS[to].title}")
        lines.append(
            command_line("export", [name], to=to, **flags, sample_rate=rate, output=output)
        )
    if clock and any("--sample-rate" in line for line in lines):
        examples.append(f"the clock of {format_frequency(clock)}")
    text = "It holds the whole train." if is_long(sequence) else "It holds this certificate."
    text += " Each command evaluates what it really wrote, and says if the level is lost."
    text += f" Put your own in place of {' and '.join(examples)}." * bool(examples)
    yield tag("h3", "For the lab")
    yield from attachment(name, found.files.texts[name], f" {text}", class_="document")
    yield tag("pre", "\n".join(lines), class_="exports")
    yield tag("p", f"--to takes {', '.join(FORMATS)}.", class_="quiet")
