"""The commands that make a report again, and that write its sequence for the lab."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

from compulse._formats.stored.document import json_text, to_document
from compulse._formats.write.formats import FORMATS
from compulse._model.composition import block_of, is_long
from compulse._model.device import SPEEDS, Device, is_ideal
from compulse._model.model import Conditions, Model
from compulse._model.notes import waveform_notes
from compulse._model.sequence import (
    PulseSequence,
    conditions_of,
    is_detuned,
    is_stepped,
    with_conditions,
)
from compulse._model.targets import goal_of
from compulse._present.report.commands import (
    Attachments,
    catalogue_entry,
    command_line,
    device_flags,
    file_stem,
    goal_flags,
    hertz_text,
    sequence_word,
    window_flags,
)
from compulse._present.report.data import ReportEntry
from compulse._present.report.markup import download, file_text, tag
from compulse._support.quantities import format_frequency

# The most characters in a command to paste; cmd.exe refuses much more.
_LONGEST_TYPED = 6_000
_LONGEST_WORD = 60  # which fits on a printed line

_USUAL_RABI = 1e7
_SAMPLES_A_PULSE = 50
_COMMON = ("csv", "iq", "bruker", "qasm3")
_WITH_LOOPS = ("qua", "qblox", "qasm3")


def _attach_document(sequence: PulseSequence, files: Attachments, ending: str = "") -> str:
    """Attach a sequence's document to `files`, unless it is there, and return its name."""
    text = json_text(to_document(sequence)) + "\n"
    known = (name for name, attached in files.texts.items() if attached == text)
    return next(known, "") or files.add(
        file_stem(sequence.name, "sequence") + ending, ".json", text
    )


def _sequence_for_command(entry: ReportEntry, *, with_model: bool) -> PulseSequence:
    """Return the sequence for the command: as stored, bare, or `with_model` as its conditions."""
    given, stored = entry.given, entry.stored
    # A certificate ties a design's notes to its pulses, and one of an older model is shown.
    if stored and (given.design_notes or stored._covers.stored_text):
        return given
    if not with_model:
        return with_conditions(given, Conditions())
    played = replace(entry.sequence, target=given.target)
    return with_conditions(played, Conditions(entry.problem.model))


def _sequence_arguments(sequences: Sequence[PulseSequence], files: Attachments) -> list[str]:
    """Spell each sequence by name, phases or JSON, or by a file that it adds to `files`."""
    words, room = [], _LONGEST_TYPED
    for sequence in sequences:
        known, word = catalogue_entry(sequence), sequence_word(sequence)
        stated, bare = (sequence.meta, conditions_of(sequence)), Conditions()
        said = [(known.meta, bare), (known.meta, conditions_of(known))] if known else [({}, bare)]
        if stated not in said or len(word) > _LONGEST_WORD:
            word = json.dumps(to_document(sequence))
        words.append(word if len(word) <= room else _attach_document(sequence, files, "-given"))
        if len(word) <= room:
            room -= len(word)
    return words


def report_command(
    entries: Sequence[ReportEntry], goal: Mapping[str, Any], output: str, files: Attachments
) -> str:
    """Spell the command that makes the report again. A shared device is given by flags."""
    problem = entries[0].problem
    lab, spelled = problem.model.lab, Model(problem.model.lab, problem.model.on_device)
    is_spelled = all(entry.problem.model == spelled for entry in entries)
    device: dict[str, object] = {}
    if is_spelled:
        device = {"device": files.device_file(lab), **device_flags(lab)}
    elif all(entry.problem.device.rabi == lab.rabi for entry in entries):
        device = device_flags(lab, SPEEDS)
    return command_line(
        "report",
        _sequence_arguments(
            [_sequence_for_command(entry, with_model=not is_spelled) for entry in entries], files
        ),
        **window_flags(problem.asked),
        objective=problem.is_mean and "mean",
        infidelity=problem.level,
        **goal_flags(goal),
        **device,
        ideal=not problem.model.on_device,
        output=output,
    )


def _suggested_formats(sequence: PulseSequence, device: Device) -> Iterator[str]:
    """Yield the names of a few export formats that can hold the sequence."""
    block = block_of(sequence)[0]
    unfit = {
        "bruker": is_detuned(block) or any(block.gaps),
        "qasm3": is_stepped(block) or is_detuned(block) or any(block.gaps) or not is_ideal(device),
    }
    if device.system or goal_of(sequence.target).needs_matrices:
        unfit = dict.fromkeys(unfit, True)
    for name in _WITH_LOOPS if is_long(sequence) else _COMMON:
        if not unfit.get(name) and ("drag" in FORMATS[name].keeps or not device.drag):
            yield name


def _suggested_sample_rate(sequence: PulseSequence, device: Device) -> float | None:
    """Return a round sample rate that resolves the shortest step, unless the design has a clock."""
    if waveform_notes(sequence.meta).tick:
        return None
    block = block_of(sequence)[0]
    step = min(1 / _SAMPLES_A_PULSE, block.duration / len(block) / 4 or 1.0)
    return float(10 ** math.ceil(-math.log10(step * (device.pi_time or 0.5 / _USUAL_RABI)) - 1e-9))


def exporting(entry: ReportEntry, files: Attachments) -> Iterator[Element]:
    sequence, model = entry.sequence, entry.problem.model
    name, device = _attach_document(sequence, files), model.lab
    flags: dict[str, object] = {"ideal": not model.on_device}
    examples = []
    if not device.rabi:
        flags["rabi"] = hertz_text(_USUAL_RABI)
        examples.append(f"the Rabi frequency of {format_frequency(_USUAL_RABI)}")
    clock = None if device.sample_rate else _suggested_sample_rate(sequence, device)
    lines, formats = [], list(_suggested_formats(sequence, device))
    for to in formats:
        rate = hertz_text(clock) if clock and "sample_rate" in FORMATS[to].needs else None
        output = f"{name.removesuffix('.json')}-{to}{FORMATS[to].suffix}"
        lines.append(f"# {FORMATS[to].title}")
        lines.append(
            command_line("export", [name], to=to, **flags, sample_rate=rate, output=output)
        )
    if clock and any("sample_rate" in FORMATS[to].needs for to in formats):
        examples.append(f"the clock of {format_frequency(clock)}")
    text = ", which holds this certificate with its whole problem."
    text += " Each command evaluates what it would write, and holds back what misses the level."
    if not entry.proof.holds:
        text += " To write this one all the same, add a higher --infidelity."
    text += f" Put your own in place of {' and '.join(examples)}." if examples else ""
    yield tag("h3", "For the lab")
    yield tag("p", "First save ", download(name, files.texts[name]), text)
    yield tag("pre", "\n".join(lines), class_="exports")
    yield tag("p", f"--to takes {', '.join(FORMATS)}.", class_="quiet")
    yield from file_text(name, files.texts[name], "document")
