"""Filling the page's fields from a window, a device or a document, with the tables they name."""

import base64
from collections.abc import Mapping
from contextlib import suppress
from pathlib import PureWindowsPath
from typing import Any

from compulse._api.request import pose, with_rows
from compulse._files.text import only_files, read_bytes
from compulse._formats.stored.system_file import system_text
from compulse._formats.stored.window_file import read_window_file
from compulse._model.device import FROM_FILES, SPEEDS, Device, settings
from compulse._model.device_keys import KEYS
from compulse._model.model import Conditions
from compulse._model.problem import Problem
from compulse._model.sequence import PulseSequence, conditions_of
from compulse._model.systems.own import System
from compulse._model.window import Window
from compulse._present.report.commands import (
    SYSTEM_NAME,
    TABLE_NAME,
    csv_text,
    device_flags,
    ensemble_headings,
    hertz_text,
    window_flags,
)
from compulse._support.errors import CompulseError
from compulse._support.numbers import DEFAULT_INFIDELITY, shortest
from compulse._support.quantities import format_frequency, format_time, hertz, seconds
from compulse._web import limits
from compulse._web.fields import ELECTRONICS, QUBIT, WINDOW
from compulse._web.form import Answer, PageRequest, decoded


def _texts(flags: Mapping[str, Any]) -> dict[str, str]:
    """Turn the values of flags into the texts of fields, leaving out None and False."""

    def text(value: Any) -> str:
        if isinstance(value, list):
            return " ".join(value)
        return "on" if value is True else shortest(value) if type(value) is float else str(value)

    return {
        key: text(value) for key, value in flags.items() if value is not None and value is not False
    }


def attached(key: str, name: str, content: bytes) -> dict[str, dict[str, str]]:
    """Encode a file for the page, as the attachment of the field `key`."""
    limits.check(len(content), limits.MAX_ATTACHED_BYTES, "bytes of tables")
    return {key: {name: base64.b64encode(content).decode()}}


def _shortened_quantity(text: str) -> str:
    """Shorten a time or a frequency, like 2.4e-08s to 24ns, if it stays the same number."""
    for read, write in ((seconds, format_time), (hertz, format_frequency)):
        with suppress(CompulseError):
            if read(short := write(read(text, ""), between=""), "") == read(text, ""):
                return short
    return text


def _fields_of(window: Window, lab: Device | None = None, **others: Any) -> Answer:
    """Return the texts and attached files that fill the form with a window and a device."""
    window, device = with_rows(window), lab or Device()
    flags = dict(window_flags(window))
    files: Answer = {}
    if table := window.ensemble:
        name = flags["ensemble"] = PureWindowsPath(table.name).name or TABLE_NAME
        by_row = zip(*table.columns.values(), strict=True)
        content = csv_text(ensemble_headings(table.columns), by_row).encode()
        with suppress(CompulseError):
            if table.name:  # as the user saved it, since a certificate may hold that hash
                content = read_bytes(table.name)
        files |= attached("ensemble", name, content)
    speed = getattr(window.in_hertz, "rabi", None) or getattr(table, "rabi", None)
    hardware = device_flags(device, KEYS)
    if speed and not device.rabi:
        hardware["rabi"] = hertz_text(speed)
    flags |= {
        key: _shortened_quantity(text) if isinstance(text, str) else text
        for key, text in hardware.items()
    }
    for key in FROM_FILES:
        if isinstance(rows := settings(device).get(key), tuple):
            listed = [row if isinstance(row, tuple) else (row,) for row in rows]
            flags[key] = f"{key}.csv"
            content = csv_text(KEYS[key].columns[: len(listed[0])], listed).encode()
            files |= attached(key, f"{key}.csv", content)
    if isinstance(device.system, System):
        files |= attached("system", SYSTEM_NAME, system_text(device.system).encode())
    blank = dict.fromkeys([*WINDOW, "objective", *(SPEEDS if hardware else ())], "")
    return {"fields": blank | _texts(flags | others), "files": files}


def fields_of_problem(problem: Problem, **others: Any) -> Answer:
    """Return a problem's fields, without a tuned DRAG weight, which stays with its sequence."""
    model = problem.model
    found = _fields_of(
        problem.asked,
        model.lab,
        infidelity=None if problem.level == DEFAULT_INFIDELITY else problem.level,
        objective="mean" if problem.is_mean else None,
        ideal=not model.on_device,
        **others,
    )
    fields = {"infidelity": ""} | found["fields"]
    if model.lab != Device():
        fields = dict.fromkeys(["device", *QUBIT, *ELECTRONICS], "") | fields
    return found | {"fields": fields | ({"drag": ""} if "drag" in model.designed else {})}


def fields_of_document(sequence: PulseSequence) -> Answer | None:
    """Return the fields for as much of a problem as a document states, or None for nothing."""
    stated, problem = conditions_of(sequence), pose([sequence], otherwise=Window())[0].problem
    if stated.window is None and problem.model.lab == Device():
        return None
    found = fields_of_problem(problem)
    if stated == Conditions():  # a file's own speed, which leaves the rest of the lab as it is
        return found | {"fields": {key: found["fields"][key] for key in SPEEDS}}
    unstated = [*WINDOW, "objective"] if stated.window is None else []
    if not stated.level:
        unstated.append("infidelity")
    return found | {"fields": {k: v for k, v in found["fields"].items() if k not in unstated}}


def window_file(form: PageRequest) -> Answer:
    """Return the fields that `--window` would take from a file, such as a calibration's."""
    name = form.part("name", str)
    with only_files({**form.files, name: decoded(form.part("content", str))}):
        window, objective, level = read_window_file(name)
        return _fields_of(window, objective=objective, infidelity=level)
