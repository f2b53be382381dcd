"""The one reader of tables, as people and spreadsheets save them.

It finds the delimiter and the header, and passes over titles, comments, blank rows, repeated
headers and totals. Columns may come in any order and letter case, with a unit in the header.
A shape file's rows have no header, and are read by their order.
"""

import difflib
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from compulse._files import cells, table_layout
from compulse._files.table_layout import INDEX, MAX_LINE, REMARKS, UNDIVIDED, UNIT, Columns
from compulse._support.angles import angle_unit
from compulse._support.errors import CompulseError, quote
from compulse._support.limits import check_limit

_CHARACTERS_A_ROW = 250
_HUNDREDS, _PADDED = re.compile(r"-?[1-9]\d\d(?![\d.])"), re.compile(r"-?\d+\.\d\d0(?!\d)")
_WORDS = ("format", "name", "target", "sequence", "switches")
_COMMENT_LINE = re.compile(r'^[ \t"]*#.{0,300}', re.MULTILINE)
_STATED_UNIT = re.compile(
    rf"(\w+)(?: (?:are|is|given))* in (?:units of )?({UNIT.pattern}|dB\w?)(?!\S*\w)", re.I
)
_TWO_PI = re.compile(r"(?:units? of|in) 2[ *]?(?:pi|π)(?![ ×*·/]*\w)")
_LONE_UNIT = re.compile(rf"(?<![\w/])(?<!\d )(?:{UNIT.pattern})(?!\w)", re.IGNORECASE)

Line = tuple[int, str]
"""A line's number, counted from 1, and its text."""

# These may also count repeats or weigh rows, so only their cells can show them to be an index.
_INDEX_LETTERS = ("n", "k", "i", "j")
_COUNT = re.compile(r"#?(\d{1,9})(?:[.,]0*)?")


@dataclass(frozen=True)
class Table:
    """The rows under a header. `lines` holds each row's line in the file, counted from 1."""

    columns: Mapping[str, tuple[str, ...]]
    units: Mapping[str, str]
    lines: tuple[int, ...]
    others: Mapping[str, tuple[str, ...]]
    """Columns that were not asked for, by heading."""
    known: tuple[str, ...] = ()
    """The names that were asked for."""
    row_word: str = "line"
    delimiter: str | None = None
    """None for JSON, whose numbers have one spelling."""
    headings: Mapping[str, str] = field(default_factory=dict)
    """The heading of each of `columns`, as the file has it."""
    remarks: str = ""
    """The titles and the comments."""

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    @cached_property
    def marks(self) -> str:
        """The decimal marks that the table's numbers allow."""
        numeric = [c for name, column in self.columns.items() if name not in _WORDS for c in column]
        marked = (cells.with_unit(cell)[0] for cell in numeric if "." in cell or "," in cell)
        if self.delimiter == ";":  # a spreadsheet leaves 2.3e5 as text, beside its own 5.000
            marked = (cell for cell in marked if "," in cell or "e" not in cell)
        return cells.decimal_marks(marked, "".join(filter("".join(numeric).count, ".,")))

    @cached_property
    def _columns_with_thousands_points(self) -> set[str]:
        """The columns in which 1.250 may be 1250, which is seldom so where commas part cells."""
        if self.delimiter != ",":
            return set() if self.delimiter is None else set(self.columns)
        return {
            name
            for name, column in self.columns.items()
            if any(map(_HUNDREDS.match, column)) and any(map(_PADDED.match, column))
        }

    def where(self, name: str, row: int) -> str:
        return f"{self.row_word} {self.lines[row]}, column {name}"

    def number(self, name: str, row: int, text: str, largest: float = math.inf) -> float:
        """Read `text`, which is from that cell, with the table's decimal mark."""
        grouping = not self.marks and name in self._columns_with_thousands_points
        where = self.where(name, row)
        return cells.number(text, self.marks, where, largest=largest, points_group=grouping)

    def by_unit(self, name: str, largest: float = math.inf) -> tuple[list[float], list[str]]:
        """Return a column's numbers and units: one unit for all, or one for each cell."""
        column = self.columns[name]
        unit = cells.with_unit(column[0])[1]
        mark = self.marks or ("" if name in self._columns_with_thousands_points else ".")
        if (plain := cells.plain_numbers(column, unit, mark)) is not None:
            return plain, [unit or self.units[name]]
        read: dict[str, tuple[float, str]] = {}
        for row, cell in enumerate(column):
            if cell not in read:
                text, unit = cells.with_unit(cell)
                read[cell] = self.number(name, row, text, largest), unit or self.units[name]
        return [read[cell][0] for cell in column], [read[cell][1] for cell in column]

    def numbers(self, name: str) -> list[float]:
        column = self.columns[name]
        plain = cells.plain_numbers(column, "", self.marks)
        return plain or [self.number(name, row, cell) for row, cell in enumerate(column)]

    def check_no_unit(self, name: str, fits: Callable[[str], object]) -> None:
        """Refuse bare numbers if a title or comment mentions another unit that `fits`."""
        if unit := next(filter(fits, units_in(self.remarks)), None):
            raise CompulseError(
                f"the {name} has no unit, but a title or a comment mentions {quote(unit)}; "
                f"put the unit in the heading, like {name} ({unit})"
            )


def units_in(remarks: str) -> list[str]:
    """Return the units that remarks mention without a number before them."""
    return _LONE_UNIT.findall(remarks) + (["turns"] if _TWO_PI.search(remarks) else [])


def header_names(text: str, columns: Columns) -> set[str]:
    """Return those of `columns` that the table in `text` has, or none if it is no such table."""
    header = table_layout.find_header(text, columns)
    return set() if header is None else header.names


def read_table(
    text: str, columns: Columns, *, required: Iterable[str] = (), max_rows: int = 1_000_000
) -> Table:
    header = table_layout.find_header(text, columns)
    missing = [name for name in required if header is None or name not in header.names]
    if header is None or missing:
        place = "no header was found" if header is None else f"line {header.line} is the header"
        raise CompulseError(
            f"{place}, and the table needs a column named {', '.join(missing or columns)}; add it"
        )
    places = {name: k for k, (name, _) in header.known.items()}
    if twice := [name for k, (name, _) in header.known.items() if places[name] != k]:
        raise CompulseError(f"line {header.line}: two columns give the {twice[0]}; keep one")
    most = MAX_LINE + _CHARACTERS_A_ROW * max_rows
    check_limit(len(text), most, "characters in a table", "keep only the columns that are needed")

    table_layout.check_preamble(text, header)
    if header.delimiter == UNDIVIDED:
        check_no_lost_cell(text)
    lines, body = table_layout.read_body(text, header, max_rows)
    units = dict(header.known.values())
    if lines and (stated := table_layout.units_row(lines[0], body)):
        for column, (name, _) in header.known.items():
            units[name] = _agreed_unit(name, units[name], stated[column], f"line {lines[0]}")
        lines, body = lines[1:], [column[1:] for column in body]
    titles = text[: header.end].split("\n")[: header.line - 1]
    comments = _COMMENT_LINE.findall(text, header.end) if text.find("#", header.end) > 0 else []
    remarks = "\n".join(line[:300] for line in (*titles, *comments))
    agreed = len(set(map(angle_unit, units_in(remarks))) - {None}) < 2
    for heading, unit in _STATED_UNIT.findall(remarks) if agreed else ():
        known = table_layout.name_and_unit(heading, table_layout.names_by_key(columns))
        if known and known[0] in units:
            units[known[0]] = _agreed_unit(known[0], units[known[0]], unit, "a remark")
    if len(lines) > max_rows:
        raise CompulseError(f"the table is past the limit of {max_rows:,} rows; shorten it")
    if not lines:
        raise CompulseError(f"the table has no rows under its header on line {header.line}")
    table_layout.check_one_column(body, header)

    by_place = list(map(tuple, body))
    others: dict[str, tuple[str, ...]] = {}
    for k, heading in enumerate(header.cells):
        if k not in header.known and any(by_place[k]):
            others[f"{heading} no. {k + 1}".strip() if heading in others else heading] = by_place[k]
    return Table(
        columns={name: by_place[place] for name, place in places.items()},
        units=units,
        lines=tuple(lines),
        others=others,
        known=tuple(columns),
        delimiter=header.delimiter,
        headings={name: header.cells[place] for name, place in places.items()},
        remarks=remarks,
    )


def check_no_lost_cell(text: str) -> None:
    """Refuse an empty pair of quotes in a table of one column, which is a missing value."""
    if lost := re.search(r'(?m)^""$', text):
        line = text.count("\n", 0, lost.start()) + 1
        raise CompulseError(f"line {line}: the cell is empty; fill it in, or delete the line")


def _agreed_unit(name: str, unit: str, stated: str, place: str) -> str:
    """Return a column's unit, and refuse if its heading and `place` state different ones."""
    if unit and stated and unit != stated and (angle_unit(unit) or 0) != angle_unit(stated):
        raise CompulseError(
            f"{place} gives the {name} in {quote(stated)}, but its heading says {quote(unit)}; "
            "keep one"
        )
    return unit or stated


def bare_rows(lines: Sequence[Line], widths: range, layout: str) -> list[list[float]]:
    """The numbers on lines with no header. Only columns from the fourth on may be left out."""
    texts = [re.sub(r",\s|\xa0 ", " ", line.strip(" \xa0").rstrip("\t,; ")) for _, line in lines]
    whole = "\n".join(texts)
    if "\t" in whole and (spaced := re.search(r"(?m)(?:^|\t)-?[1-9]\d{0,2} \d{3}(?!\d)", whole)):
        number = lines[whole.count("\n", 0, spaced.end())][0]
        raise CompulseError(f"line {number}: a blank may part cells or mark thousands; use neither")
    parted = (d for d in ";\t ," if d in whole and not (d == "\t" and " " in whole))
    delimiter = UNDIVIDED if widths.stop == 2 else next(parted, " ")
    rows = [table_layout.split_line(text, delimiter) for text in texts]
    widest = min(max(map(len, rows)), widths[-1])
    for (number, _), row in zip(lines, rows, strict=True):
        if not max(widths[0], min(widest, 3)) <= len(row) <= widest:
            raise CompulseError(f"line {number} has {len(row)} values; each row holds {layout}")
    by_place = zip(*(row + ["0"] * (widest - len(row)) for row in rows), strict=True)
    columns = {str(place): column for place, column in enumerate(by_place, 1)}
    numbers = tuple(number for number, _ in lines)
    table = Table(columns, {}, numbers, {}, delimiter=";" if delimiter == ";" else ",")
    values = zip(*map(table.numbers, columns), strict=True)
    return [list(found[: len(row)]) for found, row in zip(values, rows, strict=True)]


def table_of(data: Mapping[str, Sequence[object]], columns: Columns) -> Table:
    """A table from equally long lists by heading, as JSON holds one."""
    names = table_layout.names_by_key(columns)
    found: dict[str, tuple[str, ...]] = {}
    units, others = {}, {}
    for heading, values in data.items():
        column = tuple("" if value is None else str(value).strip() for value in values)
        known = table_layout.name_and_unit(heading, names)
        if known is None:
            others[heading] = column
        elif known[0] in found:
            raise CompulseError(f"two keys give the {known[0]}; keep one")
        else:
            found[known[0]], units[known[0]] = column, known[1]
    lengths = {len(column) for column in found.values()}
    if len(lengths) != 1 or lengths == {0}:
        raise CompulseError("the lists are empty or differ in length; give one value a segment")
    return Table(
        found, units, tuple(range(1, lengths.pop() + 1)), others, tuple(columns), "segment"
    )


def account_for_others(table: Table, *, ordered: bool = True, ours: Collection[str] = ()) -> None:
    """Refuse unknown columns, except for notes and an index that an `ordered` table follows."""
    known = [name for name in table.known if name not in table]
    for heading, column in table.others.items():
        if not any(column) or REMARKS.fullmatch(heading) or heading.lower() in ours:
            continue
        called = f"the column {quote(heading)}" if heading else "a column with no heading"
        index = bool(INDEX.fullmatch(heading))
        counts = [int(match[1]) for match in map(_COUNT.fullmatch, column) if match]
        numbers_rows = index or heading.lower() in _INDEX_LETTERS
        if numbers_rows and len(counts) == len(column) and min(counts) < 2:
            in_order = ordered or heading.lower() in ("number", *_INDEX_LETTERS)
            steps = {b - a for a, b in pairwise(counts if in_order else sorted(counts))}
            # A data frame keeps the numbers of the rows that a filter has left.
            if steps <= {1} or (not ordered and not heading and counts == sorted(set(counts))):
                continue
            if ordered and index and min(steps) < 0:
                raise CompulseError(
                    f"{called} goes back; keep one sequence and sort its rows, or delete it"
                )
        close = difflib.get_close_matches(re.split(r" *[(\[]", heading.lower())[0], known, 1, 0.75)
        names = close[0] if close else f"one of {', '.join(table.known[:10])}"
        raise CompulseError(
            f"{called} is not known, and may change the result; head it {names}, "
            "or note if it does not count"
        )
