"""The device file: TOML whose keys are those of `Device`, with a unit on every quantity."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, cast

from compulse._files.outputs import PathLike
from compulse._files.text import exists, found_again, known_keys, read_toml
from compulse._formats.stated import unknown_format
from compulse._model.device import (
    FROM_FILES,
    QUANTITIES,
    Device,
    amended,
    amendments,
    device_parameter,
    from_file,
    label,
    names_file,
    settings,
    unread,
)
from compulse._model.device_keys import KEYS
from compulse._model.envelopes import SHAPE_NAMES
from compulse._model.model import NamedTable, named_tables, table_hash
from compulse._support.errors import CompulseError, parameter_error, quote
from compulse._support.limits import MAX_STORED_ROWS
from compulse._support.messages import Message

FORMAT = "compulse-device/1"


class DeviceFlags(NamedTuple):
    """A device as it was asked for: perhaps a file, and settings that amend it or a document's.

    A `Device` in the place of the file replaces a document's, as a file does.
    """

    file: PathLike | Device | None
    changes: Mapping[str, Any]
    described: tuple[str, ...] = ()
    """The keys of `changes` that came from a `Device`, and so were not asked for one by one."""


DeviceLike = Device | DeviceFlags | PathLike | None


def device_flags(device: DeviceLike, **overrides: Any) -> DeviceFlags:
    """Turn a `Device` or a file into `DeviceFlags`. Overrides that are not None win."""
    if isinstance(device, Device):
        device = DeviceFlags(None, amendments(device), tuple(amendments(device)))
    elif device is None or isinstance(device, str | os.PathLike):
        device = DeviceFlags(device, {})
    elif not isinstance(device, DeviceFlags):
        raise CompulseError(
            f'{quote(device)} is not a device; pass Device(pi_time="50ns") or a TOML file\'s path'
        )
    given = {key: value for key, value in overrides.items() if value is not None}
    described = tuple(key for key in device.described if key not in given)
    return DeviceFlags(device.file, amended(device.changes, given), described)


def as_device(device: DeviceLike = None, **overrides: Any) -> Device:
    """A device from a value, a file or flags. `shape` and the tables may name files."""
    is_whole = isinstance(device, Device) and not (named_tables(device) or unread(device))
    if is_whole and all(value is None for value in overrides.values()):
        return cast(Device, device)
    file, changes, _ = device_flags(device, **overrides)
    return built_device({} if file is None else read_settings(file), changes)


def built_device(stored: Mapping[str, Any], changes: Mapping[str, Any]) -> Device:
    """Build a device from `stored` settings and `changes`, reading the tables that they name."""
    given = amended(stored, _with_files_read(changes, Path()))
    named = {key: table for key, table in given.items() if isinstance(table, NamedTable)}
    return Device(**(given | {key: _found_again(key, table) for key, table in named.items()}))


def _found_again(key: str, stored: NamedTable) -> Any:
    """Read a device's table from the file that a document names, checking its hash."""
    remedy = Message("give it again with {}", device_parameter(key))
    if not stored.name:
        raise CompulseError(f"the document does not hold the rows of {label(key)}; " + remedy)

    def read(place: Path) -> Any:
        table = getattr(Device(**_with_files_read({key: place}, Path())), key)
        return from_file(table, stored.name) if table_hash(table) == stored.sha256 else None

    subject = f"the document's {key.replace('_', ' ')} of more than {MAX_STORED_ROWS:,} rows"
    return found_again(stored.name, stored.folder, read, subject, remedy)


def read_settings(path: PathLike | Device) -> dict[str, Any]:
    if isinstance(path, Device):
        return _with_files_read(settings(path), Path())
    where = quote(os.fspath(path), 200)
    table = read_toml(path, 't1 = "20us"', "samples and spectra")
    if not table:
        raise CompulseError(f'{where} describes no device; add lines like pi_time = "50ns"')
    entries = list(_entries(table))
    if "drive" in table or "drive" in dict(entries):
        raise parameter_error(
            "{} holds a system's matrices; keep them in a file of their own, and give that as "
            "{Device.system}",
            where,
        )
    found = known_keys(entries, (*KEYS, "format"), where)
    # As text, a number without its unit is refused instead of being taken for SI.
    found |= {key: str(found[key]) for key in QUANTITIES if key in found}
    if (written := found.pop("format", FORMAT)) != FORMAT:
        raise unknown_format(written, FORMAT, where)
    return _with_files_read(found, Path(path).parent)


def _entries(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield every key and value. Sections like [qubit] only group them for the reader."""
    for key, value in table.items():
        yield from value.items() if isinstance(value, dict) else [(key, value)]


def _with_files_read(values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Replace each path among a device's settings by the table or the system in that file."""
    result = dict(values)
    for key in FROM_FILES:
        value = values.get(key)
        if value is None or not names_file(key, value):
            continue
        path = folder / value
        if key == "system":
            from compulse._formats.stored.system_file import read_system

            result[key] = read_system(path)
            continue
        from compulse._formats.read.curves import read_curve

        if key == "shape" and not exists(path):
            raise CompulseError(
                f"the shape {quote(os.fspath(value))} is neither a file nor one of {SHAPE_NAMES}"
            )
        result[key] = from_file(read_curve(path, key), str(path))
    return result
