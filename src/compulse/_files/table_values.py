"""A table's columns as angles, times, frequencies and shares. A cell's own unit wins."""

import math
from collections.abc import Callable, Sequence
from itertools import cycle

from compulse._files import cells
from compulse._files.tables import Table
from compulse._support.angles import Angle, angle_unit, parse_angle, refuse_degrees, refuse_radians
from compulse._support.errors import CompulseError, quote
from compulse._support.quantities import hertz_in, seconds_in

PERCENT = ("%", "percent")
_RELATIVE = ("", "rel", "relative", "fraction", "norm", "normalised", "normalized", "a.u.", "au")
# Below these a value is believable, so that 1.080 may be 1080° but is never 1080 π.
_MOST_DEGREES = 10_000
_MOST_OTHER = 1_000
_DATE_SERIALS = range(30_000, 60_000)


def units(table: Table, name: str) -> list[str]:
    return [cells.with_unit(cell)[1] or table.units[name] for cell in table.columns[name]]


def _checked_raw_angle(table: Table, name: str, row: int, heading: str) -> Angle:
    """Read a cell's angle with the cell's own unit, if any; refuse a date or a huge value."""
    cell = table.columns[name][row]
    text, suffix = cells.with_unit(cell)
    unit = angle_unit(suffix) if suffix else ""
    if not cell or (unit is not None and cells.is_number(text)):
        degrees = (unit or heading) == "deg"
        value = table.number(name, row, text, _MOST_DEGREES if degrees else _MOST_OTHER)
        if not degrees and value.is_integer() and int(value) in _DATE_SERIALS:
            raise CompulseError(
                f"{table.where(name, row)}: {value:g} is a spreadsheet's number for a date, "
                "which it makes of a fraction like 2/3; write the angle as a decimal"
            )
        return Angle(value, unit or "")
    try:
        return parse_angle(cell.replace(",", "."))
    except CompulseError:
        problem = "is a date, and not an angle" if cells.is_date(cell) else "is not an angle"
        raise CompulseError(
            f"{table.where(name, row)}: {quote(cell)} {problem}; write one like 0.5, 2π/3 or 90°"
        ) from None


def angles(table: Table, name: str, optional: Sequence[bool] | None = None) -> list[float]:
    """Read a column of angles in units of π. An empty cell is 0 in the `optional` rows."""
    heading = table.units[name]
    unit = angle_unit(heading) if heading else ""
    if unit is None:
        raise CompulseError(f"the {name} is in {quote(heading)}; use deg, rad, pi or turns")
    found = [
        Angle(0.0)
        if optional and optional[row] and not cell
        else _checked_raw_angle(table, name, row, unit)
        for row, cell in enumerate(table.columns[name])
    ]
    if not unit:
        remedy = f"head the column {name} (deg), {name} (rad) or {name} (pi)"
        if any(angle.number and not angle.unit for angle in found):
            table.check_no_unit(name, lambda word: angle_unit(word) not in (None, "pi"))
        marked = any(angle.unit not in ("", "pi") for angle in found)
        for row, angle in enumerate(found):
            if angle.number and not angle.unit:
                refuse_degrees([angle.number], remedy, table.where(name, row) + ": ")
                if marked:
                    raise CompulseError(f"{table.where(name, row)} has no unit; {remedy}")
        refuse_radians([angle.number for angle in found if not angle.unit], remedy)
    return [angle.in_pi(unit) for angle in found]


def _quantities(
    table: Table, name: str, size_of: Callable[[str], float | None], example: str
) -> list[float]:
    """Read a column in SI units, and refuse a unit for which `size_of` gives no size."""
    numbers, given = table.by_unit(name)
    sizes = {unit: size_of(unit) for unit in set(given)}
    for row, (value, unit) in enumerate(zip(numbers, cycle(given))):
        if value and sizes[unit] is None:
            problem = f"is in {quote(unit)}" if unit else "has no unit"
            raise CompulseError(
                f"{table.where(name, row)} {problem}; head the column like {name} ({example})"
            )
    return [value * (sizes[unit] or 0.0) for value, unit in zip(numbers, cycle(given))]


def times(table: Table, name: str) -> list[float]:
    """Read a column of times in seconds."""
    return _quantities(table, name, seconds_in, "ns")


def frequencies(table: Table, name: str) -> list[float]:
    """Read a column of frequencies in hertz."""
    return _quantities(table, name, hertz_in, "MHz")


def has_units(table: Table, name: str) -> bool:
    return any(units(table, name))


def is_relative(table: Table, name: str) -> bool:
    """Whether the column holds fractions or percentages."""
    return all(unit.lower() in (*_RELATIVE, *PERCENT) for unit in set(units(table, name)))


def in_percent(table: Table, name: str) -> list[bool]:
    return [unit.lower() in PERCENT for unit in units(table, name)]


def share(
    table: Table, name: str, row: int, largest: float = _MOST_OTHER, cell: str | None = None
) -> float:
    """Read a share like 0.5, 1/2 or 50% from a cell, or from the part of it given as `cell`."""
    text, unit = cells.with_unit(table.columns[name][row] if cell is None else cell)
    unit = (unit or table.units[name]).lower()
    if unit not in (*_RELATIVE, *PERCENT):
        raise CompulseError(f"{table.where(name, row)} is in {quote(unit)}; give a fraction or %")
    top, slash, bottom = text.partition("/")
    if slash and bottom.isdecimal() and bottom.strip("0") and not cells.is_date(text):
        value = table.number(name, row, top) / table.number(name, row, bottom)
    else:
        value = table.number(name, row, text, largest)
    return value / 100 if unit in PERCENT else value


def shares(table: Table, name: str, largest: float = _MOST_OTHER) -> list[float]:
    found = [share(table, name, row, largest) for row in range(len(table))]
    if any(found) and math.isfinite(largest) and not has_units(table, name):
        table.check_no_unit(
            name, lambda word: word in PERCENT or (name == "detuning" and hertz_in(word))
        )
    return found


def not_negative(table: Table, name: str, values: list[float]) -> list[float]:
    """Return a column's `values`, and refuse a negative one."""
    for row, value in enumerate(values):
        if value < 0:
            turns = name not in ("start", "time", "end", "duration")
            remedy = "turn its phase by π" if turns else "times run forwards"
            raise CompulseError(f"{table.where(name, row)} is negative; {remedy}")
    return values


def detunings(table: Table, nominal: float | None) -> list[float]:
    """Read detunings in hertz if there is a `nominal` Rabi frequency, else as fractions of it."""
    if "detuning" not in table:
        return [0.0] * len(table)
    if nominal is not None:
        if all(in_percent(table, "detuning")):
            return [nominal * value for value in shares(table, "detuning")]
        return frequencies(table, "detuning")
    if is_relative(table, "detuning"):
        return shares(table, "detuning")
    if any(frequencies(table, "detuning")):
        raise CompulseError("a detuning with a unit needs the Rabi frequency; add a rabi column")
    return [0.0] * len(table)
