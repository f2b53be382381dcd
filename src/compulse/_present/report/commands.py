"""Command lines that reproduce a result, and the files that a page carries for them."""

import copy
import hashlib
import json
import re
import shlex
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import partial
from pathlib import PureWindowsPath
from typing import Any

from compulse._catalogue.table import lookup
from compulse._formats.stored.document import to_document
from compulse._formats.stored.system_file import system_text
from compulse._model.band_ranges import BandRange
from compulse._model.certificate import with_digest
from compulse._model.composition import is_long
from compulse._model.device import (
    FROM_FILES,
    RANDOM,
    Device,
    FileTable,
    from_file,
    settings,
)
from compulse._model.device_keys import KEYS
from compulse._model.ensemble import Ensemble, ensemble_of
from compulse._model.error_kinds import KINDS, OWN, ErrorKind, is_own
from compulse._model.model import NamedTable, table_hash
from compulse._model.sequence import PulseSequence, is_pi_train, physics
from compulse._model.spreads import InHertz
from compulse._model.systems.own import System
from compulse._model.targets import Target, dark_range
from compulse._model.window import ZERO, Range, Side, Window, sides
from compulse._support.errors import CompulseError
from compulse._support.limits import MAX_ATTACHED_NUMBERS
from compulse._support.numbers import angle, shortest
from compulse._support.progress import stop_if_cancelled
from compulse._support.quantities import format_frequency, format_time, parse_frequency, parse_time

TABLE_NAME = "ensemble.csv"  # for an ensemble that came from no file
SYSTEM_NAME = "system.toml"  # for a system of the user's own
_FLAGGED = tuple(key for key, row in KEYS.items() if row.part != "electronics")
"""The settings of a device for which `certify` and `report` have flags."""
_LONGEST_STEM = 40


def ensemble_headings(keys: Collection[str]) -> list[str]:
    """Return an ensemble's column headings, with the units that it needs to be read back."""
    units = {key: "pi" for key, kind in KINDS.items() if kind.unit == "°"}
    units |= {key: "fraction" for key in keys if key in KINDS and KINDS[key].is_frequency}
    return [f"{key} ({units[key]})" if key in units else key for key in keys]


def command_line(command: str, words: Iterable[str] = (), **flags: object) -> str:
    """Spell a command from Python keywords. Flags that are None or False are left out.

    A list repeats its flag.
    """
    parts = ["compulse", command, *words]
    for key, value in flags.items():
        flag = "-o" if key == "output" else f"--{key.replace('_', '-')}"
        text = shortest(value) if isinstance(value, float) else str(value)
        if value is True:
            parts.append(flag)
        elif isinstance(value, list):
            parts += (word for item in value for word in (flag, item))
        elif value is not None and value is not False:
            parts += (
                [f"{flag}={text}"] if text.startswith("-") and key != "output" else [flag, text]
            )
    return shlex.join(parts)


def catalogue_entry(sequence: PulseSequence) -> PulseSequence | None:
    """Return the catalogue's sequence of the same name, if it has the same pulses and target."""
    with suppress(CompulseError):
        if (known := lookup(sequence.name)) == sequence:
            return known
    return None


def sequence_word(sequence: PulseSequence, *, keep_name: bool = True) -> str:
    """Spell a sequence as one argument: its catalogue name, its phases, or its bare document."""
    if catalogue_entry(sequence):
        return sequence.name
    plain = not is_long(sequence) and is_pi_train(sequence)
    plain = plain and sequence.target == Target() and len(sequence) > 1
    if plain and not (keep_name and sequence.name):
        return f"({','.join(map(shortest, sequence.phases))})pi"
    document = to_document(sequence)
    kept = {k: v for k, v in document.items() if k not in ("certificate", "conditions", "meta")}
    return json.dumps(kept, separators=(",", ":"))


def percent(value: float) -> str:
    """Write a percentage with every digit, so that it reads back as the same number."""
    return f"{Decimal(repr(value + 0.0)).scaleb(2).normalize():f}%"


def _angle_text(value: float) -> str:
    """Write an angle in degrees, or in units of π if degrees would not read back exactly."""
    text = f"{180 * value + 0.0:.12g}deg"
    return text if angle(text, "an angle") == value else f"{shortest(value)}pi"


def hertz_text(value: float) -> str:
    text = format_frequency(value, between="")
    return text if parse_frequency(text, "a frequency") == value else f"{shortest(value)}Hz"


def _exact_time_text(value: float) -> str:
    """Write a time with an SI prefix if that reads back exactly, and else in seconds."""
    text = format_time(value, between="").replace("µ", "u")
    return text if parse_time(text) == value else f"{shortest(value)}s"


def value_text(value: float, kind: ErrorKind) -> str:
    writers: dict[str, Callable[[float], str]] = {"%": percent, "°": _angle_text, "": shortest}
    return writers[kind.unit](value)


def _range_text(side: Side | Range, kind: ErrorKind = KINDS["area_error"]) -> str:
    """Write a window's side as it is typed, with every digit."""
    if isinstance(side, str):
        return side
    write: Callable[[float], str] = partial(value_text, kind=kind)
    if isinstance(side, InHertz):
        side, write = side.spread, hertz_text
    if isinstance(side, tuple):
        low, high = side
        return write(high) if side == kind.around_zero(high) else f"{write(low)}:{write(high)}"
    return side._typed(write)


def window_flags(window: Window) -> dict[str, object]:
    given = sides(window) | ({"detuning": window.in_hertz} if window.in_hertz else {})
    used: dict[str, object] = {k: _range_text(s, KINDS[k]) for k, s in given.items() if s != ZERO}
    if own := [f"{key.removeprefix(OWN)}={used.pop(key)}" for key in [*filter(is_own, used)]]:
        used["error"] = own
    if window.ensemble is not None:
        used["ensemble"] = window.ensemble.name or TABLE_NAME
    if window.phase_tolerance:
        used["phase_tolerance"] = _angle_text(window.phase_tolerance)
    if window.area_tolerance:
        used["area_tolerance"] = percent(window.area_tolerance)
    return used or {"area_error": "0"}


def goal_flags(goal: Mapping[str, Any]) -> dict[str, object]:
    flags = {key: v.name if isinstance(v, Target) else v for key, v in goal.items()}
    if isinstance(dark := goal.get("dark"), tuple | list):
        flags["dark"] = ":".join(map(percent, dark_range(Target(dark=dark))))
    return flags


def band_flags(target: Target) -> dict[str, object]:
    """Return the flags of a target's stop bands, further bands and rephaser, with every digit."""

    def ends(side: BandRange) -> str:
        if isinstance(side, InHertz):
            return ":".join(map(hertz_text, side.spread._hull()))
        return ":".join(map(shortest, side))

    return {
        "stop": [ends(side) for side in target.stop],
        "stop_infidelity": target.stop_infidelity,
        "band": [f"{ends(side)}={name}" for side, name in target.band],
        "rephase": target.rephase,
    }


def device_flags(device: Device, keys: Collection[str] = _FLAGGED) -> dict[str, object]:
    """Return flags for the settings among `keys`. A table with no file gets a stand-in name."""
    return {key: _flag_text(key, value) for key, value in settings(device).items() if key in keys}


def _flag_text(key: str, value: Any) -> Any:
    """Write a device's setting as it is typed, with its unit and every digit."""
    match KEYS[key].kind:
        case "time":
            return _exact_time_text(value)
        case "frequency":
            return hertz_text(value)
        case "fraction":
            return percent(value)
        case "fractions":
            return ",".join(map(percent, value))
        case "angle":
            return _angle_text(value)
        case "system":
            return SYSTEM_NAME if isinstance(value, System) else str(value)
    if isinstance(value, tuple):
        return value.name if isinstance(value, FileTable) else f"{key}.csv"
    return value


def file_stem(name: str, otherwise: str) -> str:
    """Make a file stem from `name` that is safe on every system and in every shell."""
    return re.sub(r"[^A-Za-z0-9_]+", "-", name)[:_LONGEST_STEM].strip("-") or otherwise


def csv_text(header: Iterable[str], rows: Iterable[Iterable[float]]) -> str:
    lines = [",".join(header)]
    for row in rows:
        stop_if_cancelled()
        lines.append(",".join(map(shortest, row)))
    return "\n".join(lines) + "\n"


class Attachments:
    """The files that a page carries, as `texts` by name. Methods point tables at these files."""

    def __init__(self) -> None:
        self.texts: dict[str, str] = {}
        self._ensembles: dict[str, Ensemble] = {}  # by their hashes as they came
        self._tables: dict[str, str] = {}

    def add(self, stem: str, suffix: str, text: str) -> str:
        """Attach a text, and return a name for it that is unique even if case is ignored."""
        name, count = stem + suffix, 1
        while self.texts.get(name) != text and name.lower() in map(str.lower, self.texts):
            count += 1
            name = f"{stem}-{count}{suffix}"
        self.texts[name] = text
        return name

    def with_ensemble(self, window: Window) -> Window:
        if (given := window.ensemble) is None:
            return window
        stem = file_stem(PureWindowsPath(given.name).stem, "ensemble")
        if given.rows * len(given.columns) > MAX_ATTACHED_NUMBERS:
            moved = replace(given, name=f"{stem}{PureWindowsPath(given.name).suffix or '.csv'}")
        else:
            rows = zip(*(column.tolist() for column in given.columns.values()), strict=True)
            text = csv_text(ensemble_headings(given.columns), rows)
            name, digest = self.add(stem, ".csv", text), hashlib.sha256(text.encode()).hexdigest()
            moved = replace(
                ensemble_of(given.columns, name, digest, guarded=False), rabi=given.rabi
            )
        self._ensembles[given.sha256] = moved
        return replace(window, ensemble=moved)

    def with_tables(self, device: Device) -> Device:
        if isinstance(device.system, System):  # All of a report's sequences have the same one.
            self.texts[SYSTEM_NAME] = system_text(device.system)
        for key in sorted(FROM_FILES, key=lambda key: key in RANDOM):
            if isinstance(table := getattr(device, key), tuple):
                rows = [(sample,) for sample in table] if key == "shape" else table
                text = csv_text(KEYS[key].columns, rows)
                self._tables[table_hash(table)] = self.add(key, ".csv", text)
        return self._with_attached_names(device)

    def _with_attached_names(self, device: Device) -> Device:
        """Return a copy of the device whose tables bear the names of their attached files."""
        moved = copy.copy(device)
        for key in FROM_FILES:
            table = getattr(device, key)
            if isinstance(table, NamedTable) and table.sha256 in self._tables:
                vars(moved)[key] = replace(table, name=self._tables[table.sha256])
            elif isinstance(table, tuple) and (name := self._tables.get(table_hash(table))):
                vars(moved)[key] = from_file(table, name)
        return moved

    def pointing_here(self, sequence: PulseSequence) -> PulseSequence:
        """Make the sequence's certificate name the attached tables, which hold the same numbers."""
        if (proof := sequence.certificate) is None:
            return sequence
        if (table := proof.window.ensemble) and (moved := self._ensembles.get(table.sha256)):
            window = replace(proof.window, ensemble=replace(moved, rabi=table.rabi))
            proof = replace(proof, window=window)
        proof = replace(
            proof, _covers=replace(proof._covers, lab=self._with_attached_names(proof._covers.lab))
        )
        return replace(sequence, certificate=with_digest(proof, physics(sequence)))

    def device_file(self, device: Device) -> str | None:
        """Attach a file of the settings that `report` has no flags for, and return its name."""
        lines = [
            f"{key} = {json.dumps(_flag_text(key, value))}\n"
            for key, value in settings(device).items()
            if key not in _FLAGGED
        ]
        return self.add("device", ".toml", "".join(lines)) if lines else None
