"""A window in a file: alone, or as part of a fit, a certificate or a certified sequence."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from compulse._files.outputs import PathLike
from compulse._files.text import naming, parse_json, read_text
from compulse._formats.stated import unknown_format
from compulse._formats.stored.document import FORMAT as SEQUENCE_FORMAT
from compulse._formats.stored.document import stored_objective
from compulse._model.error_kinds import KINDS, in_use, is_own, with_own_keys
from compulse._model.spreads import (
    ZERO,
    InHertz,
    is_in_hertz,
    is_stored_hertz,
    read_spread,
    side_from_json,
    spread_from_json,
    stored_speed,
)
from compulse._model.window import JSON_KEYS, TOLERANCES, Window, in_hertz
from compulse._support.errors import CompulseError, quote
from compulse._support.numbers import level

FORMAT = "compulse-calibration/1"
_BARE_NUMBER = re.compile(
    r"(?<![\d.])(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?\d++)?+(?!\s*[^\W\d]|\s*%)"
)


def calibration_document(fit: Mapping[str, Any]) -> dict[str, Any]:
    return {"format": FORMAT, **fit}


class WindowFile(NamedTuple):
    window: Window
    objective: str | None
    level: float | None = None
    """This and the objective are None unless the file states them."""


def _is_typed_text(side: Any) -> bool:
    """Return whether a side is text as typed, and not a range or spread in plain numbers."""
    try:
        spread_from_json(side)
    except CompulseError:
        return True
    return False


def _is_result(holder: Mapping[str, Any]) -> bool:
    """Return whether compulse wrote this object: plain-number sides with a figure beside them."""
    window = holder["window"]
    if not isinstance(window, Mapping) or set(holder) <= {"format", "name", "window", "objective"}:
        return False
    sides = with_own_keys(window)
    return not any(
        _is_typed_text(sides.get(key)) and not is_stored_hertz(sides.get(key))
        for key in in_use(sides)
    )


def _as_flag(side: Any, key: str, unit: str = "") -> Any:
    """Spell a spread as its flag's text, keep a range a list, and put `unit` on bare numbers."""

    def with_unit(value: Any) -> Any:
        return _BARE_NUMBER.sub(rf"\g<0>{unit}", str(value)) if unit else value

    match side:
        case {"lines": [*centres], **rest} if set(rest) <= {"width"}:
            listed = ",".join(str(with_unit(centre)) for centre in centres)
            return f"lines:{listed}+-{with_unit(rest.get('width', 0))}"
        case {"normal": deviation, **rest} if set(rest) <= {"centre"}:
            return f"normal:{with_unit(deviation)}@{with_unit(rest.get('centre', 0))}"
        case {}:
            raise CompulseError(f'write {key} like ["-10%", "30%"], "normal:0.1" or "lines:-1,1"')
        case [*ends]:
            return [with_unit(end) for end in ends]
    return with_unit(side)


def _read_side(side: Any, key: str, guarded: bool) -> Any:
    """Return a side as a flag's text, if it is `guarded` or typed, or else as a spread."""
    if guarded or _is_typed_text(side):
        return _as_flag(side, key)
    return spread_from_json(side)


def _read_own_side(side: Any, key: str, rabi: float | None, guarded: bool) -> Any:
    """Return the side of a system's own error. One in hertz has its own speed, or else `rabi`."""
    if is_stored_hertz(side):
        return side_from_json(side)
    given = _read_side(side, key, guarded)
    found = read_spread(given, KINDS[key]) if is_in_hertz(given) else given
    return replace(found, rabi=rabi) if isinstance(found, InHertz) else found


def _detuning_keywords(
    data: Mapping[str, Any], rabi: float | None, guarded: bool
) -> dict[str, Any]:
    """Return `Window` keywords for a detuning in hertz, over `rabi`, or both if they agree."""
    kind = KINDS["detuning"]
    if "detuning_hz" not in data:
        given = _read_side(data.get("detuning", 0), "detuning", guarded)
        if not is_in_hertz(given):
            return {"detuning": given}
    else:
        given = _as_flag(data["detuning_hz"], "detuning_hz", "Hz")
    in_hertz = read_spread(given, kind)
    if not isinstance(in_hertz, InHertz):
        raise CompulseError("write detuning_hz like 2e6 or [-1e6, 2e6]")
    in_hertz = replace(in_hertz, rabi=rabi)
    if {"detuning", "detuning_hz"} <= set(data):
        relative = read_spread(_read_side(data["detuning"], "detuning", guarded=False), kind)
        if relative != ZERO and (rabi is None or relative != in_hertz._relative()):
            raise CompulseError("detuning is not detuning_hz over rabi_hz; keep one of the two")
    if rabi is None:
        return {"detuning": in_hertz}
    return {"detuning": in_hertz._relative(), "in_hertz": in_hertz}


def _read_ensemble_entry(given: Any, folder: Path, rabi: float | None, guarded: bool) -> Any:
    """Return the ensemble, or only its path if it is a file and no speed is given."""
    if isinstance(given, str):
        path = str(folder / os.path.expanduser(given))  # noqa: PTH111 (Path's own may raise)
        if rabi is None:
            return path
        from compulse._formats.read.ensemble import read_ensemble

        table = read_ensemble(path)
    elif isinstance(given, Mapping):
        from compulse._model.ensemble import ensemble_from_json

        table = replace(ensemble_from_json(given, guarded=guarded), _folder=str(folder))
    else:
        raise CompulseError('write the ensemble like "b1.csv", or {"area_error": [-0.1, 0, 0.2]}')
    return replace(table, rabi=rabi) if table._is_in_hertz and not table.rabi else table


def _read_window(data: object, folder: Path, *, guarded: bool) -> Window:
    if not isinstance(data, Mapping) or not set(data) <= set(JSON_KEYS):
        raise CompulseError(f"a window holds only {', '.join(JSON_KEYS)}; remove the rest")
    rabi = stored_speed(data)
    given = {k: _read_side(data[k], k, guarded) for k in KINDS if k in data and k != "detuning"}
    own = {key: side for key, side in with_own_keys(data).items() if is_own(key)}
    given |= {key: _read_own_side(side, key, rabi, guarded) for key, side in own.items()}
    given |= _detuning_keywords(data, rabi, guarded) | {
        key: data[key] for key in TOLERANCES if key in data
    }
    if data.get("ensemble") is not None:
        given["ensemble"] = _read_ensemble_entry(data["ensemble"], folder, rabi, guarded)
    window = Window(**given)
    if rabi is not None and not in_hertz(window):
        raise CompulseError("rabi_hz converts a detuning in hertz, and there is none; remove it")
    return window


def read_window_file(path: PathLike) -> WindowFile:
    text, where = read_text(path), quote(os.fspath(path), 200)
    with naming(path):
        data = parse_json(text)
    if isinstance(data, Mapping):
        if data.get("format", FORMAT) not in (FORMAT, SEQUENCE_FORMAT):
            raise unknown_format(data["format"], FORMAT, where)
        if data.get("fits") is False:
            raise CompulseError(
                f"the window in {where} comes from counts that the model did not fit; follow the "
                "fit's notes and fit again, or give the ranges as flags"
            )
        holder, folder = data.get("certificate", data.get("conditions", data)), Path(path).parent
        with naming(path):
            if isinstance(holder, Mapping) and holder.get("window"):
                if beside := [key for key in ("ensemble", *TOLERANCES) if key in holder]:
                    raise CompulseError(f"{beside[0]} stands beside the window; move it inside")
                window = _read_window(holder["window"], folder, guarded=not _is_result(holder))
                stated = (
                    holder.get("infidelity") if "digest" in holder or holder is not data else None
                )
                return WindowFile(window, stored_objective(holder), stated and level(stated))
            if any(key in data for key in JSON_KEYS):
                own = {k: v for k, v in data.items() if k not in ("format", "objective")}
                return WindowFile(_read_window(own, folder, guarded=True), stored_objective(data))
    raise CompulseError(
        f"{where} holds no window; pass what calibrate fit, certify or design wrote, "
        'or an object like {"area_error": [-0.1, 0.3]}'
    )
