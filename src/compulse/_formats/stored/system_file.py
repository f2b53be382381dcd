"""The system file: TOML with the matrices of a `System`, each with its unit."""

import io
import json
import math
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from compulse._files.outputs import PathLike
from compulse._files.text import exists, known_keys, naming, read_bytes, read_toml
from compulse._formats.stated import unknown_format
from compulse._model.systems.matrices import Complexes, numbers_in, numbers_text, square
from compulse._model.systems.own import System
from compulse._support.errors import CompulseError, quote
from compulse._support.limits import (
    MAX_JUMPS,
    MAX_OWN_ERRORS,
    MAX_SYSTEM_LEVELS,
    check_limit,
)
from compulse._support.numbers import whole
from compulse._support.quantities import hertz_in, parse_time, seconds_in

FORMAT = "compulse-system/1"

_KEYS = ("format", "levels", "states", "drive", "drift", "detuning", "errors", "jumps")
_FORMS = ("rows", "file", "diagonal", "entries")
_SIZE_AND_UNIT = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?)?\s*(.*)", re.DOTALL)
_PER_TIME = re.compile(r"(?:1?\s*/|per\b)\s*(\w+)|(\w+)(?:\^?-1|⁻¹)")


def read_array(path: PathLike) -> np.ndarray:
    """Read the array in a .npy file."""
    data = read_bytes(path)
    try:
        return np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
    except (ValueError, OverflowError, MemoryError, SyntaxError, TokenError):
        raise CompulseError(
            f"{quote(os.fspath(path), 200)} is no whole .npy file, or holds Python objects, which "
            "are never loaded; write one plain array with numpy.save"
        ) from None


def read_system(path: Path) -> System:
    if not exists(path):
        raise CompulseError(
            f"the system {quote(str(path), 200)} is neither a file nor rydberg or bragg; check it"
        )
    table = read_toml(path, 'unit = "MHz"', "matrices")
    with naming(path):
        if table.get("format", FORMAT) != FORMAT:
            raise unknown_format(table["format"], FORMAT)
        return _system_of(known_keys(table.items(), _KEYS, "the system"), path.parent)


def _system_of(given: Mapping[str, Any], folder: Path) -> System:
    for key, example in (("drive", "[[0, 1], [0, 0]]"), ("states", "[0, 1]")):
        if key not in given:
            raise CompulseError(f"{key} is missing; add {key} = {example} or the like, at the top")
    errors, jumps = given.get("errors", {}), given.get("jumps", [])
    if not isinstance(errors, dict) or not isinstance(jumps, list):
        raise CompulseError("head each error like [errors.field], and each jump [[jumps]]")
    check_limit(len(errors), MAX_OWN_ERRORS, "errors of a system", "keep those that matter")
    check_limit(len(jumps), MAX_JUMPS, "jumps", "keep those that matter")
    levels = whole(given["levels"], "levels", 2) if "levels" in given else None
    check_limit(levels or 0, MAX_SYSTEM_LEVELS, "levels", "keep fewer")
    drive = _matrix(_table(given["drive"], "the drive"), "the drive", folder, levels)
    size = len(drive)

    def energy(value: Any, what: str) -> Complexes:
        table = _table(value, what, "unit")
        return _matrix(table, what, folder, size, is_hermitian=True) * _hertz(table, what)

    def jump(value: Any, what: str) -> Complexes:
        table = _table(value, what, "rate", "lifetime")
        return _matrix(table, what, folder, size) * math.sqrt(_rate(table, what))

    detuning, states = None, given["states"]
    if "detuning" in given:
        table = _table(given["detuning"], "the detuning")
        detuning = _matrix(table, "the detuning", folder, size, is_hermitian=True)
    if isinstance(states, list):
        states = [read_array(folder / s) if _is_npy(s) else _numbers(s, "a state") for s in states]
    return System(
        drive=drive,
        states=states,
        drift=energy(given["drift"], "the drift") if "drift" in given else None,
        detuning=detuning,
        errors={name: energy(value, f"the error {quote(name)}") for name, value in errors.items()},
        jumps=[jump(value, f"jump {k}") for k, value in enumerate(jumps)],
    )


def _is_npy(value: Any) -> bool:
    return isinstance(value, str) and value.lower().endswith(".npy")


def _table(value: Any, what: str, *scales: str) -> dict[str, Any]:
    """Return a matrix's keys. Its rows or its file may stand alone."""
    if not isinstance(value, dict):
        return {"file" if isinstance(value, str) else "rows": value}
    if astray := [key for key in value if key in _KEYS]:
        raise CompulseError(f"{astray[0]} stands under {what}; move it above the first [heading]")
    return known_keys(value.items(), (*_FORMS, *scales), what)


def _numbers(value: Any, what: str, depth: int = 2) -> Any:
    """Read the text in nested lists as complex numbers, which TOML lacks."""
    if isinstance(value, list) and depth:
        return [_numbers(item, what, depth - 1) for item in value]
    if isinstance(value, str) and "," not in value:
        return numbers_in(value, f"a number of {what}")[0]
    if type(value) not in (int, float):
        raise CompulseError(f'{what} holds {quote(value)}; write numbers like 0.5 or "0.5-0.5j"')
    return value


def _matrix(
    table: Mapping[str, Any], what: str, folder: Path, size: int | None, is_hermitian: bool = False
) -> Complexes:
    """Read a matrix in any of its forms, without its unit."""
    forms = [key for key in _FORMS if key in table]
    if len(forms) != 1 and forms != ["diagonal", "entries"]:
        raise CompulseError(f"give {what} one way: as rows, as a file, or as diagonal and entries")
    if "file" in table:
        if not _is_npy(table["file"]):
            raise CompulseError(f"{what} is {quote(table['file'])}; give rows, or a .npy file")
        return square(read_array(folder / table["file"]), what, size)
    if "rows" in table:
        return square(_numbers(table["rows"], what), what, size)
    if size is None:
        raise CompulseError(f"{what} does not tell its size; add levels = 3 or so, at the top")
    cells: dict[tuple[int, int], Any] = {}
    for row, column, number in _entries(table, what, size):
        if (row, column) in cells:
            raise CompulseError(f"{what} has row {row}, column {column} twice; keep one")
        cells[row, column] = _numbers(number, what, 0)
    if is_hermitian:
        cells = {(j, i): number.conjugate() for (i, j), number in cells.items()} | cells
    return square([[cells.get((i, j), 0) for j in range(size)] for i in range(size)], what)


def _entries(table: Mapping[str, Any], what: str, size: int) -> Iterator[tuple[int, int, Any]]:
    """Yield the row, the column and the value of each entry that is listed or on the diagonal."""
    if "diagonal" in table:
        if not isinstance(diagonal := table["diagonal"], list) or len(diagonal) != size:
            raise CompulseError(f"the diagonal of {what} needs {size} numbers; give one a level")
        yield from ((k, k, number) for k, number in enumerate(diagonal))
    entries = table.get("entries", [])
    for entry in entries if isinstance(entries, list) else [entries]:
        match entry:
            case [i, j, number] if all(type(k) is int and 0 <= k < size for k in (i, j)):
                yield i, j, number
            case _:
                raise CompulseError(
                    f"{quote(entry)} is no entry of {what}; write [[row, column, value], …], and "
                    f"count from 0 to {size - 1}"
                )


def _size_and_unit(value: Any) -> tuple[float, str]:
    """Split text like `2.8 MHz`. A unit alone has the size 1."""
    match = _SIZE_AND_UNIT.fullmatch(str(value).replace("−", "-").strip())
    assert match
    return float(match[1] or 1), match[2]


def _hertz(table: Mapping[str, Any], what: str) -> float:
    """Return the hertz of H/h that an entry of 1 stands for."""
    remedy = 'write unit = "MHz" or "2.8 MHz" for H/h, or "rad/us" for H/ħ'
    if "unit" not in table:
        raise CompulseError(f"{what} has no unit; beside its rows or its file, {remedy}")
    size, unit = _size_and_unit(table["unit"])
    if not size or (hertz := hertz_in(unit) or 0.0) < 0.1:  # mHz is more likely MHz
        raise CompulseError(f"the unit {quote(table['unit'])} of {what} is in doubt; {remedy}")
    return size * hertz


def _rate(table: Mapping[str, Any], what: str) -> float:
    """Return the rate Γ in 1/s, for a jump that is √Γ times its matrix."""
    remedy = 'write lifetime = "20us" or rate = "5e4/s"'
    if ("rate" in table) == ("lifetime" in table):
        raise CompulseError(f"{what} needs either its lifetime or its rate; {remedy}")
    if "lifetime" in table:
        if (lifetime := parse_time(table["lifetime"], f"the lifetime of {what}")) <= 0:
            raise CompulseError(f"the lifetime of {what} must be positive; {remedy}")
        return 1 / lifetime
    size, unit = _size_and_unit(table["rate"])
    if hertz_in(unit):
        raise CompulseError(f"the rate {quote(table['rate'])} of {what} may be Γ or Γ/2π; {remedy}")
    match = _PER_TIME.fullmatch(unit)
    if size < 0 or not (time := match and seconds_in(match[1] or match[2])):
        raise CompulseError(f"cannot read {quote(table['rate'])} as the rate of {what}; {remedy}")
    return size / time


def system_text(system: System) -> str:
    """Write a file that reads back as exactly this system."""

    def entries(matrix: Complexes) -> str:
        cells = ([i, j, numbers_text([matrix[i, j]])] for i, j in np.argwhere(matrix).tolist())
        return f"entries = {json.dumps([*cells])}"

    states = [numbers_text(state).split(",") for state in system.states]
    lines = [f'format = "{FORMAT}"', f"levels = {len(system.drive)}"]
    lines += [f"states = {json.dumps(states)}", "", "[drive]", entries(system.drive)]
    lines += ["", "[detuning]", entries(system.detuning)]
    energies = {"drift": system.drift} | {f"errors.{k}": m for k, m in system.errors.items()}
    for heading, matrix in energies.items():
        lines += ["", f"[{heading}]", 'unit = "Hz"', entries(matrix)]
    for jump in system.jumps:
        lines += ["", "[[jumps]]", 'rate = "1/s"', entries(jump)]
    return "\n".join(lines) + "\n"
