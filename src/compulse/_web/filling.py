"""From values to the texts of the fields, and the tables that those name."""

import base64
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import PureWindowsPath
from typing import Any

from compulse._api.request import with_rows
from compulse._files.text import only_files, read_bytes
from compulse._formats.device_file import as_device
from compulse._formats.window_file import read_window_file
from compulse._model.certificate import Certificate
from compulse._model.device import Device, is_shaped, settings
from compulse._model.sequence import PulseSequence
from compulse._model.window import Window
from compulse._report.commands import TABLE_NAME, device_flags, speed_flags, window_flags
from compulse._simulation.played import stored_device
from compulse._support.errors import CompulseError
from compulse._typed.numbers import shortest
from compulse._typed.quantities import format_frequency, format_time, hertz, seconds
from compulse._web import limits
from compulse._web.fields import WINDOW
from compulse._web.form import QUBIT, Answer, Form, decoded

_HEADINGS = {
    "shape": ("amplitude",),
    "response": ("time (s)", "response"),
    "amplifier": ("input", "output", "phase (pi)"),
}


def texts(flags: Mapping[str, Any]) -> dict[str, str]:
    def text(value: Any) -> str:
        return "on" if value is True else shortest(value) if type(value) is float else str(value)

    return {
        key: text(value) for key, value in flags.items() if value is not None and value is not False
    }


def attached(key: str, name: str, content: bytes) -> dict[str, dict[str, str]]:
    limits.check(len(content), limits.MAX_ATTACHED_BYTES, "bytes of tables")
    return {key: {name: base64.b64encode(content).decode()}}


def _csv(headings: Iterable[str], rows: Iterable[Iterable[float]]) -> bytes:
    lines = [",".join(headings), *(",".join(map(shortest, row)) for row in rows)]
    return "\n".join([*lines, ""]).encode()


def _tidy(text: str) -> str:
    """Like 24ns for 2.4e-08s, if that is the same number."""
    for read, write in ((seconds, format_time), (hertz, format_frequency)):
        with suppress(CompulseError):
            if read(short := write(read(text, "")).replace(" ", ""), "") == read(text, ""):
                return short
    return text


def fields_of(window: Window, device: Device | None = None, **others: Any) -> Answer:
    """Every field of the window is given, so that none of an earlier one stays."""
    window, device = with_rows(window), as_device(device)
    flags = dict(window_flags(window))
    files: Answer = {}
    if table := window.ensemble:
        name = flags["ensemble"] = PureWindowsPath(table.name).name or TABLE_NAME
        content = _csv(table.columns, zip(*table.columns.values(), strict=True))
        with suppress(CompulseError):
            if table.name:  # as the user saved it, since a certificate may hold that hash
                content = read_bytes(table.name)
        files |= attached("ensemble", name, content)
    speed = getattr(window.in_hertz, "rabi", None) or getattr(table, "rabi", None)
    hardware = device_flags(device) | speed_flags(device, speed)
    flags |= {key: _tidy(str(text)) for key, text in hardware.items()}
    for key, headings in _HEADINGS.items():
        if isinstance(rows := settings(device).get(key), tuple):
            listed = [row if isinstance(row, tuple) else (row,) for row in rows]
            flags[key] = f"{key}.csv"
            files |= attached(key, f"{key}.csv", _csv(headings[: len(listed[0])], listed))
    blank = dict.fromkeys([*WINDOW, "objective", *["pi_time", "rabi"] * bool(hardware)], "")
    return {"fields": blank | texts(flags | others), "files": files}


def proved_on(sequence: PulseSequence) -> Device | None:
    """The device of its certificate, or the shape that this covers. Its gaps hold any dead time."""
    device = stored_device(sequence)
    if sequence.certificate and sequence.certificate.device:
        return device
    return Device(shape=device.shape, drag=0.0) if is_shaped(device) else None


def fields_of_proof(sequence: PulseSequence, proof: Certificate) -> Answer:
    asked = {"infidelity": proof.infidelity, "objective": proof.objective == "mean" and "mean"}
    found = fields_of(proof.window, proved_on(sequence), **asked, on_device=bool(proof.device))
    replaced = ["on_device", *(["device", *QUBIT] if proof.device else [])]
    return found | {"fields": dict.fromkeys(replaced, "") | found["fields"]}


def window_file(form: Form) -> Answer:
    """What `--window` takes from a file, like a calibration's."""
    name = form.part("name", str)
    with only_files({**form.files, name: decoded(form.part("content", str))}):
        window, objective = read_window_file(name)
        return fields_of(window, objective=objective)
