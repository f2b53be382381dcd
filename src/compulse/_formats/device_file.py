"""The device file: TOML whose keys are those of `Device`, with a unit on every quantity."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from compulse._files.atomic import PathLike
from compulse._files.text import exists, files_named, read_text
from compulse._formats.versions import unknown_format
from compulse._model.device import (
    FREQUENCIES,
    KEYS,
    TABLES,
    TIMES,
    Device,
    from_file,
    merged,
    settings,
)
from compulse._model.device_record import NamedTable, named_tables, table_hash
from compulse._model.envelopes import SHAPE_NAMES, is_shape_name
from compulse._support.errors import CompulseError, quote

FORMAT = "compulse-device/1"
DeviceLike = Device | PathLike | None

_MAX_CHARACTERS = 1_000_000


def as_device(device: DeviceLike = None, **overrides: Any) -> Device:
    """A device from a value or a file. Overrides that are not None win.

    `shape` and the tables may name files.
    """
    changes = {key: value for key, value in overrides.items() if value is not None}
    if isinstance(device, Device):
        named = named_tables(device)
        if not (changes or named):
            return device
        stored = settings(device)
        stored |= {key: _found_again(key, t) for key, t in named.items() if key not in changes}
    elif isinstance(device, (str, os.PathLike)):
        stored = _read_settings(device)
    elif device is None:
        stored = {}
    else:
        raise CompulseError(
            f'{quote(device)} is not a device; pass Device(pi_time="50ns") or a TOML file\'s path'
        )
    return merged(stored, _with_files_read(changes, Path()))


def _found_again(key: str, stored: NamedTable) -> Any:
    """From where it was, or from beside the document whose certificate names it."""
    from compulse._formats.curves import read_curve

    problem = "was not found"
    for place in files_named(stored.name, stored.folder):
        problem = "has changed since"
        with suppress(CompulseError):
            table = getattr(merged({}, {key: read_curve(place, key)}), key)
            if table_hash(table) == stored.sha256:
                return from_file(table, stored.name)
    subject = f"the certificate's {key} of {stored.rows:,} rows"
    remedy = "give the device again, with --on-device"
    if not stored.name:
        raise CompulseError(f"{subject} came as an array, too long to store; {remedy}")
    raise CompulseError(
        f"{subject} is in {quote(stored.name, 200)}, which {problem}; put the original beside "
        f"the document, or {remedy}"
    )


def _read_settings(path: PathLike) -> dict[str, Any]:
    text, where = read_text(path), quote(os.fspath(path), 200)
    if len(text) > _MAX_CHARACTERS:
        raise CompulseError(f"{where} is past 1 MB; keep samples and spectra in their own files")
    try:
        table = tomllib.loads("\n".join(text.replace("\xa0", " ").splitlines()))
    except (ValueError, RecursionError) as error:
        raise CompulseError(
            f'{where} is not TOML: {error}; write lines like t1 = "20us", with the quotes'
        ) from None
    if not table:
        raise CompulseError(f'{where} describes no device; add lines like pi_time = "50ns"')
    found: dict[str, Any] = {}
    for typed, value in _entries(table):
        key = typed.strip().lower().replace("-", "_").replace(" ", "_")
        if key not in (*KEYS, "format"):
            close = difflib.get_close_matches(key, KEYS, n=1)
            remedy = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(KEYS)}"
            raise CompulseError(f"unknown key {quote(typed)} in {where}; {remedy}")
        if key in found:
            raise CompulseError(f"{where} gives {key} twice; keep one")
        found[key] = _typed(key, value)
    if (written := found.pop("format", FORMAT)) != FORMAT:
        raise unknown_format(written, FORMAT, where)
    return _with_files_read(found, Path(path).parent)


def _typed(key: str, value: Any) -> Any:
    if key in (*TIMES, *FREQUENCIES):
        # As text, a number without its unit is refused instead of being taken for SI.
        return str(value)
    # Most values need quotes, so people put them round plain numbers too.
    if isinstance(value, str) and key not in ("shape", *TABLES):
        if re.fullmatch(r"\d{1,9}", value):
            return int(value)
        if re.fullmatch(r"-?\d*\.?\d+", value):
            return float(value)
    return value


def _entries(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Every key and value. Sections like [qubit] only group them for the reader."""
    for key, value in table.items():
        yield from value.items() if isinstance(value, dict) else [(key, value)]


def _with_files_read(values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    result = dict(values)
    for key in ("shape", *TABLES):
        value = values.get(key)
        if not isinstance(value, (str, os.PathLike)):
            continue
        if key == "shape" and isinstance(value, str) and is_shape_name(value):
            continue
        from compulse._formats.curves import read_curve

        path = folder / value
        if key == "shape" and not exists(path):
            raise CompulseError(
                f"the shape {quote(os.fspath(value))} is neither a file nor one of {SHAPE_NAMES}"
            )
        result[key] = from_file(read_curve(path, key), str(path))
    return result
