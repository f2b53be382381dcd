"""Tables of counts: the plan that we write, and the same table with `excited` filled in."""

import csv
import io
from collections.abc import Iterable
from typing import Any, NamedTuple

from compulse._files import cells
from compulse._files.outputs import PathLike, write_text
from compulse._files.table_values import PERCENT
from compulse._files.tables import Table, account_for_others, read_table
from compulse._files.text import naming, read_text
from compulse._model.error_kinds import KINDS
from compulse._model.window import Window, at_speed, ranges
from compulse._support.errors import CompulseError, quote, warn
from compulse._support.numbers import shortest
from compulse._support.quantities import parse_frequency

MAX_ROWS = 100_000

Row = tuple[str, str, int, int]
"""Where it stands, its sequence as typed, its shots, and how many of them ended excited."""

_COLUMNS = {
    "sequence": ("seq", "sequences", "pulses"),
    "shots": ("shot", "n shots", "num shots", "repetitions", "reps", "trials"),
    "excited": ("n excited", "num excited", "excited counts", "excited shots", "ones"),
}


class Planned(NamedTuple):
    """What a table says of its plan: the further errors that its rows measure, and the ranges."""

    measured: tuple[str, ...] = ()
    window: Window | None = None


def _ranges_text(window: Window) -> str:
    """Write a window like `area_error=-10%:10% detuning=-2000Hz:2000Hz rabi=10000Hz`."""
    ends = {
        key: [f"{100 * x:.12g}%" if KINDS[key].unit == "%" else f"{180 * x:.12g}deg" for x in side]
        for key, side in ranges(window).items()
    }
    if (given := window.in_hertz) and given.rabi:
        ends["detuning"] = [f"{shortest(end)}Hz" for end in given.spread._hull()]
        ends["rabi"] = [f"{shortest(given.rabi)}Hz"]
    return " ".join(f"{key}={':'.join(texts)}" for key, texts in ends.items())


def write_plan(path: PathLike, rows: Iterable[tuple[str, int, str]], window: Window | None) -> None:
    """Write a plan. Every row holds any unusual `window`, so that any row may be deleted."""
    text, last = io.StringIO(), {"ranges": _ranges_text(window)} if window else {}
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(("sequence", "shots", "excited", "measures", *last))
    writer.writerows((row[0], row[1], "", row[2], *last.values()) for row in rows)
    write_text(path, text.getvalue())


def _read_plan_columns(table: Table) -> Planned:
    """Return the errors that a plan's table measures, and its window if it states one."""
    account_for_others(table, ordered=False, ours=["measures", "ranges"])
    ours = {key.lower(): set(column) - {""} for key, column in table.others.items()}
    measured = tuple(key for key, kind in KINDS.items() if kind.name in ours.get("measures", ()))
    text, *others = sorted(ours.get("ranges", ())) or [""]
    sides: dict[str, Any] = dict(part.partition("=")[::2] for part in text.split())
    if others or not set(sides) <= {*KINDS, "rabi"}:
        raise CompulseError(
            f"the column ranges is not that of one plan, as in {quote(text)}; delete it, and give "
            "the ranges as flags"
        )
    rabi = parse_frequency(sides.pop("rabi")) if "rabi" in sides else None
    return Planned(measured, at_speed(Window(**sides), rabi) if sides else None)


def read_counts(path: PathLike, *, measured: bool = True) -> tuple[list[Row], Planned]:
    """Read counts and their plan. Unless they must be `measured`, every count reads as 0."""
    text = read_text(path)
    with naming(path):
        table = read_table(text, _COLUMNS, required=_COLUMNS, max_rows=MAX_ROWS)
        if table.units["excited"] in PERCENT:
            raise CompulseError("excited is in per cent; give the number of shots that were")
        planned = _read_plan_columns(table)
        filled = [row for row, cell in enumerate(table.columns["excited"]) if cell or not measured]
        if not filled:
            raise CompulseError("the column excited is empty; fill in the measured counts")
        if len(filled) < len(table):
            blank = sorted(set(range(len(table))) - set(filled))
            lines = ", ".join(str(table.lines[row]) for row in blank[:10])
            warn(f"{len(blank)} of the rows have no count and were left out (line {lines})")
        marks = cells.decimal_marks(table.columns["shots"] + table.columns["excited"])

        def count(name: str, row: int) -> int:
            if name == "excited" and not measured:
                return 0
            where = table.where(name, row)
            value = cells.number(table.columns[name][row], marks, where, whole=True)
            if not value.is_integer():
                raise CompulseError(f"{where}: {value:g} is not a whole number; give a count")
            return int(value)

        sequences = table.columns["sequence"]
        return [
            (f"line {table.lines[row]}", sequences[row], count("shots", row), count("excited", row))
            for row in filled
        ], planned
