"""The commands that give the page's numbers."""

from typing import Any

from compulse._model.device import is_ideal
from compulse._model.error_kinds import KINDS
from compulse._model.repeats import is_long
from compulse._model.sequence import PulseSequence
from compulse._model.window import with_sides
from compulse._report.commands import command_line, sequence_word, value_text, window_flags
from compulse._web.designs import design_command
from compulse._web.form import QUBIT, Answer, Form
from compulse._web.sequences import stem
from compulse._web.views import Cut, cut_of

_LONGEST_WORD = 400


def _word(sequence: PulseSequence, keep_name: bool = False) -> str:
    """A long one is named by the file that the page downloads it as."""
    word = "" if is_long(sequence) else sequence_word(sequence, keep_name=keep_name)
    return word if 0 < len(word) <= _LONGEST_WORD else f"{stem(sequence)}.json"


def certify_command(sequence: PulseSequence, form: Form, output: str | None = None) -> str:
    flags = form.flags | form.tuned_drag(sequence)
    return command_line("certify", [_word(sequence, output is not None)], **flags, output=output)


def _on_cut(sequence: PulseSequence, form: Form, cut: Cut) -> tuple[str, str]:
    """Its map, and its figure at the point."""
    here, word, ideal = cut.point._asdict(), _word(sequence), is_ideal(form.problem.device)
    device: dict[str, Any] = {} if ideal else form.given(["device", *QUBIT])
    device |= form.tuned_drag(sequence)
    window = with_sides({key: (value, value) for key, value in here.items()} | dict(cut.plane))
    point = {key: value_text(value, KINDS[key]) for key, value in here.items() if value}
    return (
        command_line(
            "map", [word], **window_flags(window), **device, output=f"{stem(sequence)}.png"
        ),
        command_line("eval" if ideal else "simulate", [word], **point, **device),
    )


def commands(form: Form) -> Answer:
    cut = cut_of(form, form.problem.device.rabi)
    on_cut = [_on_cut(sequence, form, cut) for sequence in form.sequences]
    found = {
        "A design": [design_command(form)],
        "The proofs": [certify_command(sequence, form) for sequence in form.sequences],
        "The maps": [picture for picture, _ in on_cut],
        "This point": [point for _, point in on_cut],
    }
    return {"commands": [(title, "\n".join(lines)) for title, lines in found.items() if lines]}
