"""What our files state beside their numbers, as text: their version, target and switches."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from urllib import parse

from compulse._files import cells
from compulse._hardware.plan import ExportPlan, digits
from compulse._model.band_ranges import BandRange, relative
from compulse._model.sequence import PulseSequence
from compulse._model.targets import BAND_KEYS, Target, goal_of, target_json
from compulse._support.errors import CompulseError, parameter_error, quote

Facts = Mapping[str, str]

SWITCHES = ("flip_phase", "flip_q", "flip_detuning")
TARGET_KEYS = ("target", "z_rotation", "dark", "dark_up_to_z", "bands")
KEYS = (*TARGET_KEYS, "switches", "phase_ramp", "predistorted")
LAST_TURN = "last_z_rotation"
"""In `meta`: the z rotation after the pulses, whose frame frequency offsets have turned."""
PREDISTORTED = "predistorted"
_SWITCH = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


def unknown_format(found: object, known: str, file: str = "") -> CompulseError:
    return CompulseError(
        f"the format {f'of {file} ' if file else ''}is {quote(found)}, but this version reads "
        f"{known}; if a newer compulse wrote the file, upgrade"
    )


def target_fields(target: Target, rabi: float) -> dict[str, Any]:
    """Return a target's fields. Its bands and rephaser are words like `stop=2000Hz:8000Hz`.

    The ranges are in hertz, since a reader takes the file's own peak for its Rabi frequency.
    """

    def in_hertz(side: BandRange) -> str:
        return ":".join(f"{digits(end * rabi)}Hz" for end in relative(side))

    words = [f"stop={in_hertz(side)}" for side in target.stop]
    words += [f"band={in_hertz(side)}={parse.quote(name, ':@')}" for side, name in target.band]
    numbers = {"stop_infidelity": target.stop_infidelity, "rephase": target.rephase}
    words += [f"{key}={value}" for key, value in numbers.items() if value]
    fields = {key: value for key, value in target_json(target).items() if key not in BAND_KEYS}
    return fields | ({"bands": " ".join(words)} if words else {})


def stated_bands(text: object) -> dict[str, Any]:
    """Return the keywords of `Target` that the words under `bands` stand for."""
    found: dict[str, Any] = {"stop": [], "band": []}
    for word in str(text).split():
        key, _, value = word.partition("=")
        if key not in BAND_KEYS:
            raise CompulseError(f"the band {quote(word)} is not known; export the file again")
        if key in ("stop", "band"):
            found[key].append(parse.unquote(value))
        else:
            found[key] = stated_number({key: value}, key)
    return found


def target_texts(target: Target, rabi: float) -> dict[str, str]:
    """Write a target's fields as text. A switch is "yes", as a spreadsheet translates "true"."""
    texts = {key: str(value) for key, value in target_fields(target, rabi).items()}
    if isinstance(target.dark, tuple):
        texts["dark"] = ":".join(map(str, target.dark))
    return texts | ({"dark_up_to_z": "yes"} if target.dark_up_to_z else {})


def read_switch(text: str, where: str) -> bool:
    if text.lower() not in _SWITCH:
        raise CompulseError(f"{where}: {quote(text)} is neither yes nor no; write one of them")
    return _SWITCH[text.lower()]


def switch_texts(plan: ExportPlan, *, ramps: bool = False) -> dict[str, str]:
    """State the switches that are on, if any. A file that `ramps` holds detunings as a phase."""
    used = [key for key in SWITCHES if getattr(plan.device, key)]
    facts = {"phase_ramp": "yes"} if ramps and used else {}
    used += [PREDISTORTED] if plan.predistortion else []
    return {"switches": " ".join(used), **facts} if used else {}


def noted(sequence: PulseSequence, **notes: object) -> PulseSequence:
    """Add to `meta` those of the `FileNotes` that are set."""
    return replace(sequence, meta={**sequence.meta, **{k: v for k, v in notes.items() if v}})


def stated_number(facts: Facts, key: str) -> float | None:
    if key not in facts:
        return None
    return cells.number(facts[key], cells.decimal_marks([facts[key]]) or ".", f"the stated {key}")


def with_target(sequence: PulseSequence, facts: Facts) -> PulseSequence:
    if "target" not in facts:
        return sequence
    target = Target(
        facts["target"],
        z_rotation=stated_number(facts, "z_rotation"),
        dark=facts.get("dark"),
        dark_up_to_z=read_switch(facts.get("dark_up_to_z", "no"), "the stated dark_up_to_z"),
        **stated_bands(facts.get("bands", "")),
    )
    return replace(sequence, target=target)


def aimed(sequence: PulseSequence, target: Target, *, up_to_z: bool) -> PulseSequence:
    """Accept the `target` that the user named for a file with none, unless its frame forbids it."""
    is_free = up_to_z or target.z_rotation is not None or sequence.target.z_rotation is not None
    if LAST_TURN in sequence.meta and goal_of(target).has_axis and not is_free:
        raise parameter_error(
            "the frequency offsets turn the frame, which {} would see; add {up_to_z:True}, or read "
            "one pulse with {input_format:pulseq:1}",
            target.name,
        )
    meta = {key: value for key, value in sequence.meta.items() if key != "target_unknown"}
    return sequence if len(meta) == len(sequence.meta) else replace(sequence, meta=meta)


def unswitched(sequence: PulseSequence, facts: Facts) -> PulseSequence:
    """Undo the sign switches that a file was written with, to get what the qubit sees."""
    used = set(facts.get("switches", "").lower().split()) - {"none"}
    if unknown := sorted(used - {*SWITCHES, PREDISTORTED}):
        raise CompulseError(f"the switch {quote(unknown[0])} is not known; export the file again")
    if "phase_ramp" in facts and ("flip_phase" in used) != ("flip_detuning" in used):
        raise CompulseError(
            "the samples mix phases and a detuning's ramp, of which a switch reversed only one, "
            "so it cannot be undone; use the sequence document"
        )
    mirrored = ["phases"] if ("flip_phase" in used) != ("flip_q" in used) else []
    if "flip_detuning" in used:
        mirrored += ["detunings", "gap_detunings"]
    changes: dict[str, Any] = {key: [-x for x in getattr(sequence, key)] for key in mirrored}
    said = read_switch(facts.get(PREDISTORTED, "no"), "the stated predistorted")
    return noted(replace(sequence, **changes), predistorted=said or PREDISTORTED in used)
