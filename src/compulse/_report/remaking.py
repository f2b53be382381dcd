"""The command that makes a report again, for a reader who has nothing but that report."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from compulse._analysis.maps import speed_of
from compulse._formats.document import json_text, to_document
from compulse._model.certificate import IDEAL_MODEL
from compulse._model.device import Device
from compulse._model.problem import Problem
from compulse._model.sequence import PulseSequence
from compulse._report.attachments import Attachments, file_stem
from compulse._report.commands import (
    catalogue_entry,
    command_line,
    device_flags,
    goal_flags,
    sequence_word,
    speed_flags,
    window_flags,
)

# Characters. Past these a command is no longer one to paste, and cmd.exe refuses it.
_LONGEST_TYPED = 6_000
_LONGEST_WORD = 60  # which fits on a printed line


def attached_document(sequence: PulseSequence, files: Attachments, ending: str = "") -> str:
    text = json_text(to_document(sequence)) + "\n"
    known = (name for name, attached in files.texts.items() if attached == text)
    return next(known, "") or files.add(
        file_stem(sequence.name, "sequence") + ending, ".json", text
    )


def _words(given: Sequence[PulseSequence], files: Attachments) -> list[str]:
    """A catalogue name or the phases where they say all; else the document, typed or attached."""
    # A stored certificate counts for its model, and for tying a design's notes to its pulses.
    has_model = any(s.certificate and s.certificate.model != IDEAL_MODEL for s in given)
    words, room = [], _LONGEST_TYPED
    for sequence in given:
        known = catalogue_entry(sequence)
        if not (has_model or sequence.design_notes):
            sequence = replace(sequence, certificate=known.certificate if known else None)
        if known and (known.meta, known.certificate) == (sequence.meta, sequence.certificate):
            word = known.name
        else:
            word = sequence_word(sequence)
            if known or sequence.meta or sequence.certificate or len(word) > _LONGEST_WORD:
                word = json.dumps(to_document(sequence))
        words.append(word if len(word) <= room else attached_document(sequence, files, "-given"))
        room -= len(word) * (len(word) <= room)
    return words


def report_command(
    given: Sequence[PulseSequence],
    problem: Problem,
    goal: Mapping[str, Any],
    hardware: Device,
    on_device: bool,
    output: str,
    files: Attachments,
) -> str:
    """`hardware` and `on_device` are as they were given; a stored certificate brings its own."""
    return command_line(
        "report",
        _words(given, files),
        **window_flags(problem.asked),
        objective=problem.is_mean and "mean",
        infidelity=problem.level,
        **goal_flags(goal),
        device=files.device_file(hardware),
        **device_flags(hardware),
        on_device=on_device,
        **speed_flags(problem.device, speed_of(problem)),
        output=output,
    )
