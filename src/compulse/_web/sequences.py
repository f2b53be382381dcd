"""The page's cards: those that a tab starts from, the presets, and sequences for new ones."""

import json
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from compulse._api.compose import train as build_train
from compulse._api.request import is_record, pose
from compulse._api.resolve import get, read, read_typed, retarget, with_gate_read
from compulse._catalogue.rivals import acts_as_qubit
from compulse._catalogue.table import lookup
from compulse._files.text import only_files
from compulse._formats.stored.device_file import DeviceLike
from compulse._formats.stored.document import to_document
from compulse._model.notes import file_notes
from compulse._model.sequence import PulseSequence
from compulse._model.targets import Target, goal_of
from compulse._model.window import Window, WindowLike
from compulse._support.errors import CompulseError, FileError, inform
from compulse._web import limits
from compulse._web.fields import FIELDS, GOAL, READING
from compulse._web.filling import attached, fields_of_document, fields_of_problem
from compulse._web.form import Answer, PageRequest, decoded

_FILE_NAME = re.compile(r"[/~].{0,300}|.{1,300}\.[A-Za-z]{2,5}")
_PHASE_ROUNDING = 0.02  # the most that a file's digits move a phase, in units of π

_PROBE = b"B1 (%),count\n85,4\n90,21\n95,70\n100,100\n105,38\n"

PRESETS: dict[str, Answer] = {
    "NV": {
        "about": "A π pulse for XY8 that covers the three hyperfine lines",
        "fields": {
            "target": "x",
            "infidelity": "1e-3",
            "area_error": "5%",
            "detuning": "lines:-2.16MHz,0,2.16MHz+-0.2MHz",
            "rabi": "20MHz",
            "max_rabi": "25MHz",
            "pulses": "5",
            "train": "XY8",
            "spacing": "500ns",
            "repeat": "4",
            "to": "qblox",
        },
    },
    "Ions": {
        "about": "An X gate that leaves the neighbouring ion alone",
        "fields": {
            "target": "x",
            "dark": "3%:5%",
            "dark_up_to_z": "on",
            "area_error": "3%",
            "detuning": "200Hz",
            "pi_time": "10us",
            "max_rabi": "80kHz",
            "to": "dds",
        },
    },
    "Transmon": {
        "about": "An X gate with DRAG, proved with leakage, T1 and T2",
        "fields": {
            "target": "x",
            "infidelity": "1e-3",
            "area_error": "4%",
            "detuning": "100kHz",
            "pi_time": "24ns",
            "shape": "drag",
            "anharmonicity": "-250MHz",
            "t1": "80us",
            "t2": "60us",
            "max_rabi": "100MHz",
            "pulses": "3",
            "to": "laboneq",
        },
    },
    "NMR": {
        "about": "A broadband inversion, best on average over a probe's B1 histogram",
        "fields": {
            "infidelity": "2e-3",
            "objective": "mean",
            "detuning": "10kHz",
            "ensemble": "probe.csv",
            "rabi": "25kHz",
            "waveform": "on",
            "duration": "60us",
            "steps": "24",
            "to": "bruker",
        },
        "files": attached("ensemble", "probe.csv", _PROBE),
    },
    "Paper": {
        "about": "The shortest inversion under errors of both area and phase",
        "fields": {"area_error": "30%", "phase_error": "10%"},
    },
}

_SAMPLES = ("Phi13b", "B5a", "single")
_FIRST_WINDOW = Window(area_error=0.2, phase_error=0.1)


def document_text(sequence: PulseSequence) -> str:
    return json.dumps(to_document(limits.checked_sequence(sequence)), separators=(",", ":"))


def stem(sequence: PulseSequence) -> str:
    """Return a name for the sequence's files, of letters, digits and dashes."""
    return re.sub(r"[^A-Za-z0-9]+", "-", sequence.name)[:60].strip("-") or "sequence"


def plain_pulse(target: Target) -> PulseSequence:
    goal, unturned = goal_of(target), replace(target, z_rotation=None)
    found = PulseSequence([goal.axis], [goal.angle or 2.0], target=unturned, name="plain pulse")
    return retarget(found, up_to_z=target.z_rotation is not None)


def _marked_if_wrapped(sequence: PulseSequence) -> PulseSequence:
    """Rename a catalogue sequence whose file wrapped its phases, and tell the user so."""
    with suppress(CompulseError):
        known = lookup(sequence.name)
        if known and len(known) == len(sequence):
            shifts = [own - true for own, true in zip(sequence.phases, known.phases, strict=True)]
            is_same = all(abs(math.remainder(x - shifts[0], 2)) < _PHASE_ROUNDING for x in shifts)
            if is_same and max(shifts) - min(shifts) >= 1:
                inform(
                    f"this format wrapped the phases of {known.name} into one turn; for the "
                    f"original, pick {known.name} from the “Catalogue”"
                )
                return replace(sequence, name=f"{sequence.name} (wrapped)")
    return sequence


def _read_file_or_text(form: PageRequest) -> tuple[PulseSequence, str | None]:
    """Read the opened file or the typed text. Return the sequence and a note on how it was read."""
    if name := form.part("name", str):
        content = decoded(form.part("content", str))
        limits.check(len(content), limits.MAX_OPENED_BYTES, "bytes in a file")
        with only_files({name: content}):
            # As a path, a file that is called BB1 or - is still that file.
            return read(f"./{name}", **form.given(READING))
    typed = form.part("text", str).strip()
    try:
        return read_typed(typed, **form.given(READING))
    except CompulseError:
        if _FILE_NAME.fullmatch(typed):
            raise CompulseError("the page reads no paths; use “Open a file”") from None
        raise


def opened(form: PageRequest) -> Answer:
    """Read a sequence from typed `text`, or from the `name` and `content` of an opened file."""
    sequence, echo = _read_file_or_text(form)
    if file_notes(sequence.meta).target_unknown:
        inform("the file does not say what its pulses are for; choose the target on its card")
        sequence = retarget(sequence, target=sequence.target)
    if echo:
        sequence = _marked_if_wrapped(sequence)
    answer: Answer = {"document": document_text(sequence), "echo": echo}
    try:
        asks = fields_of_document(sequence)
    except FileError as error:
        raise CompulseError(
            f"{error.cause}; open the original under “Histogram, mean and more "
            "errors” or “Device”, and then the document again"
        ) from None
    # The problem of a catalogue record is only offered, as it yields to what is typed.
    return answer | ({"offers" if is_record(sequence) else "brings": asks} if asks else {})


def retargeted(form: PageRequest) -> Answer:
    return {"document": document_text(retarget(form.sequence, **form.given(GOAL)))}


def plain(form: PageRequest) -> Answer:
    aimed = retarget(PulseSequence([0]), **form.given(GOAL))
    return {"document": document_text(plain_pulse(aimed.target))}


def train(form: PageRequest) -> Answer:
    built = build_train(
        read_typed(form.value("train") or FIELDS["train"].blank)[0],
        pulse=form.sequence,
        **form.given(["spacing", "repeat"]),
        device=form.device(),
    )
    return {"document": document_text(built)}


def opening(
    sequences: Sequence[PulseSequence] = (),
    window: WindowLike | None = None,
    infidelity: float | None = None,
    objective: str | None = None,
    device: DeviceLike = None,
    on_device: bool = True,
    **goal: Any,
) -> Answer:
    """Return the page's first state: the documents' problem, amended by the arguments."""
    limits.check(len(sequences), limits.MAX_SEQUENCES, "sequences")
    if isinstance(gate := goal.get("target") and with_gate_read(goal["target"]), Target):
        goal["target"] = gate.name
    shown = [retarget(sequence, **goal) for sequence in sequences or map(get, _SAMPLES)]
    (_, problem), *_ = pose(
        shown if sequences else [PulseSequence([0], target=shown[0].target)],
        window,
        infidelity,
        device,
        objective=objective,
        on_device=on_device,
        otherwise=_FIRST_WINDOW if window is None else None,
    )
    limits.check_window(problem.window)
    shown = shown if sequences or acts_as_qubit(problem) else []
    if len(shown) == 1 and shown[0].target.name != Target().name:
        goal["target"] = goal.get("target") or shown[0].target.name
    state = fields_of_problem(problem, **goal)
    role = "" if sequences else "sample"
    return state | {"cards": [{"original": document_text(s), "role": role} for s in shown]}
