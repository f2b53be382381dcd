"""What the user takes from the page: proofs, files, and the commands that give them again."""

import base64
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from compulse._api.export import export
from compulse._api.report import report
from compulse._api.request import chosen_by_design
from compulse._formats.stored.document import json_text, to_document
from compulse._formats.write.formats import FORMATS
from compulse._model.certificate import bound_text, ideal_label
from compulse._model.composition import block_of, is_long, spacing_of
from compulse._model.device import is_ideal
from compulse._model.error_kinds import KINDS, is_own
from compulse._model.problem import DARK
from compulse._model.sequence import PulseSequence
from compulse._model.targets import goal_of
from compulse._model.window import ranges, with_sides
from compulse._present.report.commands import command_line, sequence_word, value_text, window_flags
from compulse._proof.prove import prove
from compulse._support.errors import MissedLevelError
from compulse._web import limits
from compulse._web.designs import design_command
from compulse._web.fields import ELECTRONICS, MODEL, WRITING, format_fields, in_page_words
from compulse._web.form import Answer, PageRequest
from compulse._web.jobs import Job
from compulse._web.sequences import stem
from compulse._web.views import Cut, cut_of

_LONGEST_WORD = 400
_NO_ERRORS = "no-errors.json"


def _sequence_argument(sequence: PulseSequence, form: PageRequest, keep_name: bool = False) -> str:
    """Return the SEQ for a command: a short word if that says all, or else the download's name."""
    has_own_speed = form.posed(sequence).problem.device.rabi != form.problem.device.rabi
    needs_file = has_own_speed or chosen_by_design(sequence) or spacing_of(sequence.meta)
    word = "" if needs_file or is_long(sequence) else sequence_word(sequence, keep_name=keep_name)
    return word if 0 < len(word) <= _LONGEST_WORD else f"{stem(sequence)}.json"


def certify_command(sequence: PulseSequence, form: PageRequest, output: str | None = None) -> str:
    word = _sequence_argument(sequence, form, output is not None)
    return command_line("certify", [word], **form.flags, output=output)


def _map_and_point_commands(
    sequence: PulseSequence, form: PageRequest, cut: Cut
) -> tuple[str, str]:
    """Return the commands that draw a sequence's map, and give its figure at the chosen point."""
    # A z rotation stays as it was fitted for the page's window.
    sequence = replace(sequence, target=form.posed(sequence).problem.target)
    here, word, flags = cut.point._asdict(), _sequence_argument(sequence, form), form.model_flags
    window = with_sides({key: (value, value) for key, value in here.items()} | dict(cut.plane))
    point = {key: value_text(value, KINDS[key]) for key, value in here.items() if value}
    if word.endswith(".json"):  # A document brings a window, which flags would only amend.
        flags["window"] = _NO_ERRORS
    at_point = command_line("simulate", [word], **point or {"area_error": "0"}, **flags)
    is_algebra = is_ideal(form.problem.model.lab) and not goal_of(sequence.target).needs_matrices
    if is_algebra and "window" not in flags:
        at_point = command_line("eval", [word], **point)
    picture = f"{stem(sequence)}.png"
    return command_line("map", [word], **window_flags(window), **flags, output=picture), at_point


def commands(form: PageRequest) -> Answer:
    cut = cut_of(form, form.problem.device.rabi)
    on_cut = [_map_and_point_commands(sequence, form, cut) for sequence in form.sequences]
    is_needed = any(_NO_ERRORS in picture for picture, _ in on_cut)
    found = {
        "A design": [design_command(form)],
        "The proofs": [certify_command(sequence, form) for sequence in form.sequences],
        "An empty window": [f"""echo '{{"area_error": 0}}' > {_NO_ERRORS}"""] if is_needed else [],
        "The maps": [picture for picture, _ in on_cut],
        "This point": [point for _, point in on_cut],
    }
    return {"commands": [(title, "\n".join(lines)) for title, lines in found.items() if lines]}


def _proved(
    sequence: PulseSequence, form: PageRequest, electronics: Iterable[str] = ()
) -> PulseSequence:
    """Return the sequence with the certificate that `certify` would give it."""
    posed = form.posed(sequence, electronics)
    limits.check_proof(*posed)
    return prove(*posed)[0]


def proof(form: PageRequest, _: Job) -> Answer:
    sequence = _proved(form.sequence, form)
    found = sequence.certificate
    assert found is not None
    remarks = [*found._offset_fields(), *found._average_gate_fields(sequence.target)]
    return {
        "status": found.status,
        "verdict": found._verdict,
        "holds": found.holds,
        "fails": found.status != "undecided" and not found.holds,
        "lower": found.lower,
        "upper": found.upper,
        "bounds": [bound_text(found.lower, up=False), bound_text(found.upper, up=True)],
        "window": str(found.window),
        "box": ranges(found.window),
        "worst": {key: x for key, x in found.worst._asdict().items() if not is_own(key)},
        "worst_own": [
            f"{KINDS[key].symbol} = {KINDS[key].text(x)}"
            for key, x in found.worst._asdict().items()
            if is_own(key)
        ],
        "is_at_neighbour": found.worst_band == DARK,
        "offsets": [": ".join(row) for row in remarks],
        "model": found._covers.clauses(),
        "ideal_label": ideal_label(found._covers),
    }


class _File(NamedTuple):
    name: str
    content: bytes | None  # None for an export that is held back
    command: str
    summary: Sequence[tuple[str, object]] = ()
    refusal: str = ""


def _report_file(form: PageRequest, job: Job, sequences: list[PulseSequence]) -> _File:
    for sequence in sequences:
        limits.check_proof(*form.posed(sequence))
    result = report(
        sequences,
        form.window,
        **form.demand,
        device=form.device(ELECTRONICS),
        progress=job.progress,
        cancel=job.cancel,
    )
    return _File("report.html", result.html.encode(), result.command)


def _certified_document_file(form: PageRequest) -> _File:
    sequence = _proved(form.sequence, form, ELECTRONICS)
    name, content = f"{stem(sequence)}.json", json_text(to_document(sequence)) + "\n"
    command = certify_command(form.sequence, form, output=name)
    if form.given(ELECTRONICS):  # certify has no flags for these.
        command = command_line("certify", [name], **form.given(["ideal"]))
    return _File(name, content.encode(), command, [("certificate", sequence.certificate)])


def _export_file(form: PageRequest, job: Job, to: str) -> _File:
    """Prove and export the sequence as `export` would. A missed level goes in the result."""
    used = format_fields(to)
    options = form.given(key for key in WRITING if key in used)
    electronics = form.given(key for key in ELECTRONICS if key in used)
    posed, problem = form.posed(form.sequence, electronics)
    if (device := problem.model.lab).pi_time:
        played = block_of(posed)[0] if FORMATS[to].loops else posed
        seconds = played.duration * device.pi_time + len(played) * device.dead_time
        limits.check(seconds * (device.sample_rate or 0), limits.MAX_SAMPLES, "samples")
    sequence, name = _proved(form.sequence, form, ELECTRONICS), stem(form.sequence)
    job.progress(0.5, "writing, and proving what was written")
    model: dict[str, Any] = {
        "on_device": problem.model.on_device,
        "predistort": not form.text("no_predistort"),
    }
    try:
        result, refusal = export(sequence, to=to, **options | model), ""
    except MissedLevelError as error:
        result, refusal = error.export, in_page_words(error)
    output, flags = f"{name}-{to}{FORMATS[to].suffix}", electronics | options | form.given(MODEL)
    command = command_line("export", [f"{name}.json"], to=to, **flags, output=output)
    return _File(output, result.content, command, result._fields(), refusal)


def download(form: PageRequest, job: Job) -> Answer:
    """Make the chosen file of the first sequence, or a report on all of them."""
    to = form.value("to")
    job.progress(0.0, "proving")
    if to in FORMATS:
        file = _export_file(form, job, to)
    elif to:
        file = _report_file(form, job, form.sequences if to == "report-all" else [form.sequence])
    else:
        file = _certified_document_file(form)
    return file._asdict() | {
        "content": None if file.content is None else base64.b64encode(file.content).decode(),
        "summary": [(title, in_page_words(value)) for title, value in file.summary],
    }
