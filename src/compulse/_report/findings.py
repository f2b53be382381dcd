"""All that a report says, worked out before any of it is written."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from compulse._model.certificate import Certificate
from compulse._model.device import Device
from compulse._model.problem import Problem
from compulse._model.sequence import PulseSequence
from compulse._report.attachments import Attachments
from compulse._report.contest import Contest


@dataclass(frozen=True)
class Subject:
    """One of a report's sequences.

    `sequence` is what `proof` covers: `given` with its new target and dead time, or one block of it
    if it is past the limits. `on_device` is sampled, and counts what the proof has `left_out`.
    """

    given: PulseSequence
    sequence: PulseSequence
    proof: Certificate
    on_device: float | None
    left_out: tuple[str, ...]

    def pointing_to(self, files: Attachments) -> "Subject":
        given, sequence = map(files.pointing_here, (self.given, self.sequence))
        return replace(
            self, given=given, sequence=sequence, proof=sequence.certificate or self.proof
        )


@dataclass(frozen=True)
class Findings:
    subjects: Sequence[Subject]
    contests: Sequence[Contest]  # one for each target
    problem: Problem  # as it was asked
    drawn: Problem  # that of the curves, maps and rankings, with any speed and shape that is known
    hardware: Device  # as it was given, with what only simulate and export read
    command: str
    files: Attachments
