"""A table's layout: its header and delimiter, and whether each line is a row, units or a remark."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from compulse._files import cells
from compulse._support.angles import HALF_WIDTH
from compulse._support.errors import CompulseError, quote
from compulse._support.limits import check_limit

Columns = Mapping[str, Iterable[str]]
"""Each column's name, and the other headings that it goes by."""

_SEARCH_LINES = 200
MAX_LINE = 100_000
UNIT = re.compile(
    r"(?:[munpfµμ]?s|sec|seconds|[kmgt]?hz|[kmg]?rad(?:(?:/|_per_|_)[munµμ]?s)?|radians?"
    r"|deg|degrees?|°|pi|π|turns?|cycles?|%|percent|[nuµμ]m|microns?)",
    re.IGNORECASE,
)
REMARKS = re.compile(r"(?:label|note|comment|remark|description)s?\b.*", re.IGNORECASE)
INDEX = re.compile(
    r"(?:pulse|segment|step|row|sample|point)?[ _]?(?:#|n[or]\.?|number|id|idx|index)?|unnamed.*",
    re.IGNORECASE,
)
UNDIVIDED = ""
"""The delimiter of a table with one column."""

_DELIMITERS = (",", ";", "\t", "|", " ")
_SAMPLED_ROWS = 20
_COMMENT = re.compile(r"#(?!\w*\d)")
_LETTER = re.compile(r"[^\W\d_eE]")
_LONGEST_UNIT = 20
_BEFORE_UNIT = re.compile(r"^[\s_/.,:*-]*(?:in[\s_]+)?", re.IGNORECASE)
_MAX_COLUMNS = 20_000
_ONE_ROW = "give one row a line"
_BRACKETED = re.compile(
    r"(.*?)\s*[(\[]\s*(?:in\s+)?(?:units? of\s+)?((?:[^()\[\]]|\(\w+\))*?)\s*[)\]]"
)
_BLANK_SEPARATED = re.compile(r'"[^"]*"|[(\[]\S*|\S+(?:\s+[(\[][^\s()\[\]]+[)\]](?!\S))?')
_CLEANED = {0x200B: None, 0xFEFF: None, 0xA0: 0x20, 0x202F: 0x20, **HALF_WIDTH}
# Ω is the Rabi frequency and ω the carrier's, so this one letter keeps its case.
_OMEGA = str.maketrans(dict.fromkeys("\u03a9\u2126", "omega"))

_TOTALS = re.compile(r"(?:grand |sub)?(?:totals?|sum):?", re.IGNORECASE)
_RULE = re.compile(r"[-:=+ ]{3,}")
_PAIR = re.compile(r"\d{1,9}(?:,\s*(?:\d+|pi|π)|[ \t]+(?:\d.*|pi|π))")
_PULSE_WORD = r"(?:repe|loop|wait|delay|gap|offset|detun|carrier|scal|gain)\w*"
SETTING = re.compile(
    rf"^\W*(?:{_PULSE_WORD}\W+|[x×] ?)\d|(?:{_PULSE_WORD}|[ _(]{UNIT.pattern}\)?) *[=:,;\t] *-?\d"
    rf"|[=:,;\t] *[-+−]?\d[\d.,e+-]* ?{UNIT.pattern}[\s,;]*$"
    r"|\d ?(?:[munµμ]s|[kmg]?hz)[\s,;]*$|\d times\b",
    re.IGNORECASE,
)
"""What may bear on the pulses, like `wait 10 us` or `IF: 50 MHz`, as a date or a title does not."""
_PLAIN = r"-?[0-9][-+.0-9eE]*+"
_LABEL = "name"


@dataclass(frozen=True)
class Header:
    line: int
    end: int
    delimiter: str
    cells: list[str]
    known: dict[int, tuple[str, str]]
    """The name and the unit of each known column, by its place."""
    fits: bool
    """Whether the delimiter also parts the rows below."""
    commented: bool

    @property
    def names(self) -> set[str]:
        return {name for name, _ in self.known.values()}

    @property
    def unknown(self) -> int:
        """The number of headings that name no known column."""
        return sum(map(bool, self.cells)) - len(self.known)


@lru_cache(maxsize=4096)
def _heading_key(heading: str) -> str:
    return "".join(filter(str.isalnum, heading.translate(_OMEGA).casefold()))


def names_by_key(columns: Columns) -> dict[str, str]:
    return {
        _heading_key(alias): name for name, aliases in columns.items() for alias in (name, *aliases)
    }


def name_and_unit(heading: str, names: Mapping[str, str]) -> tuple[str, str] | None:
    """Read a heading like `Phase (deg)`, `phase/deg`, `phase_deg` or `phaseDeg`."""
    heading = heading.lstrip("#").strip()
    readings = _keys_and_units(heading) if len(heading) <= 80 else ()
    return next(((names[key], unit) for key, unit in readings if key in names), None)


@lru_cache(maxsize=4096)
def _keys_and_units(heading: str) -> tuple[tuple[str, str], ...]:
    """Return each way to cut a heading into a name and a unit, the longest name first."""
    if match := _BRACKETED.fullmatch(heading):
        cuts = [(match[1].rstrip(", "), match[2])]
    else:
        cuts = []
        for cut in range(len(heading), max(len(heading) - _LONGEST_UNIT, 0), -1):
            # A lone s is a plural, and not seconds.
            unit = "" if heading[cut:] in ("s", "S") else _BEFORE_UNIT.sub("", heading[cut:])
            ends_name = heading[cut - 1].isalnum() or heading[:cut].endswith("1+")  # B1+
            if ends_name and (not unit or UNIT.fullmatch(unit)):
                cuts.append((heading[:cut], re.sub(r"(?i)_per_|_", "/", unit)))
    # `pulse,phase` is two headings, and never the one heading `pulse phase`.
    return tuple(
        (_heading_key(name), unit) for name, unit in cuts if not re.search(r"[,;\t|]", name)
    )


def _numbered_rows(
    lines: Iterable[str], delimiter: str, first: int
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's line number and stripped cells, and refuse a row that is too long."""
    cleaned = (line if line.isascii() else line.translate(_CLEANED) for line in lines)
    if delimiter in (" ", UNDIVIDED):
        for number, line in enumerate(lines if delimiter else cleaned, first):
            check_limit(len(line), MAX_LINE, f"characters on line {number}", _ONE_ROW)
            if delimiter:
                yield number, [cell.strip('"') for cell in _BLANK_SEPARATED.findall(line)]
            else:
                yield number, [line.strip().rstrip(",;").strip('"').strip()]
        return
    reader, number = csv.reader(cleaned, delimiter=delimiter, skipinitialspace=True), first
    try:
        for row in reader:
            if len(row) > _MAX_COLUMNS:
                check_limit(len(row), _MAX_COLUMNS, f"cells on line {number}", _ONE_ROW)
            yield number, list(map(str.strip, row))
            number = first + reader.line_num
    except csv.Error:
        raise CompulseError(
            f"line {number}: a cell is too long or a quote is never closed; mend that line"
        ) from None


def split_line(line: str, delimiter: str) -> list[str]:
    return next(_numbered_rows([line], delimiter, 1), (1, []))[1]


def _splits_rows(below: list[str], delimiter: str, width: int) -> bool:
    """Return whether `delimiter` cuts most rows into `width` cells, and none from its unit."""
    rows = [split_line(line, delimiter) for line in below]
    if delimiter == " ":
        fitting = [len(row) == width and not any(map(UNIT.fullmatch, row[1:])) for row in rows]
    else:
        fitting = [len(row) > 1 and not any(row[width:]) for row in rows]
    return width > 1 and 2 * sum(fitting) > len(rows)


def _as_header(lines: list[str], number: int, names: Mapping[str, str]) -> Header | None:
    """Read line `number` as a header, with the delimiter that best fits the rows below it."""
    line, found = lines[number - 1], []
    commented = line.startswith("#") and not re.match(r"#\s*[,;\t|]", line)
    for delimiter in _DELIMITERS:
        row = split_line(line.lstrip("#") if commented else line, delimiter)
        if delimiter == " ":
            aligned = re.split(r" {2,}", line.strip("# "))
            whole = len(aligned) > 1 and any(name_and_unit(cell, names) for cell in aligned)
            row = aligned if whole else row
        known = {k: hit for k, cell in enumerate(row) if (hit := name_and_unit(cell, names))}
        # Prose in a title or a comment may use a column's name in passing.
        if not known or (commented and len(row) > 2 * len(known)):
            continue
        later = (text for text in lines[number:] if len(text) < 2000 and not _COMMENT.match(text))
        below = [text for text in later if re.search(r"[\dπ]", text)][:_SAMPLED_ROWS]
        if delimiter == " " and commented and _splits_rows(below, " ", len(row) + 1):
            row, known = ["#", *row], {place + 1: hit for place, hit in known.items()}
        fits = _splits_rows(below, delimiter, len(row))
        if delimiter == " " and name_and_unit(line, names) and all(map(cells.is_number, below)):
            fits = fits and commented  # under `pulse phase`, 1 080 may be one number
        if delimiter == " " and not fits and len(row) > 2 * len(known):
            continue
        end = sum(map(len, lines[:number])) + number
        chosen = delimiter if len(row) > 1 else UNDIVIDED
        found.append(Header(number, end, chosen, row, known, fits, commented))
    return max(found, key=lambda h: (h.fits, len(h.names), -h.unknown), default=None)


def find_header(text: str, columns: Columns) -> Header | None:
    """Find the first line that gives the most known headings and the fewest others."""
    names = names_by_key(columns)
    lines = text[:MAX_LINE].split("\n")[: _SEARCH_LINES + _SAMPLED_ROWS]
    found = [
        header
        for number, line in enumerate(lines[:_SEARCH_LINES], 1)
        if len(line) <= 2000
        and _LETTER.search(line)
        and (header := _as_header(lines, number, names))
    ]
    best = max(found, key=_header_score, default=None)
    if best is None or not best.commented:
        return best
    # A comment is the header only where no other line could be.
    sound = [header for header in found if not header.commented and _is_surely_header(header)]
    if sound:
        return max(sound, key=_header_score)
    rivals = [h.line for h in found if h.known != best.known and (h.fits or not h.commented)]
    rivals += [
        number
        for number, line in enumerate(lines[:_SEARCH_LINES], 1)
        if not re.match(r"\W*#", line)
        and len({names.get(_heading_key(word)) for word in line[:2000].split()} - {None}) > 1
    ]
    if rivals and len(best.names) > 1:
        first, second = sorted((best.line, rivals[0]))
        raise CompulseError(f"line {first} or line {second} may be the header; delete the other")
    return best


def _is_surely_header(header: Header) -> bool:
    """Return whether a line cannot be a mere title, like `Phase table`."""
    others = [cell for k, cell in enumerate(header.cells) if k not in header.known]
    usual = all(
        len(cell) < 2 or INDEX.fullmatch(cell) or REMARKS.fullmatch(cell) for cell in others
    )
    return usual or len(header.names) > 1 or (header.fits and header.delimiter != " ")


def _header_score(header: Header) -> tuple[int, bool, bool, int]:
    """Rank a header by its known names, then by its fit, then by being no comment."""
    sound = header.fits or not header.unknown
    return len(header.names), sound, not header.commented, -header.unknown


def check_preamble(text: str, header: Header) -> None:
    """Refuse rows or settings above the header, where only titles may stand."""
    for number, line in enumerate(text[: header.end].split("\n")[: header.line - 1], 1):
        if re.match(rf"\W*{cells.COMMENT}|\s*(?:%|//)", line):
            continue
        row = split_line(line, header.delimiter)
        values = [cells.is_value(cell) for cell in row if cell]
        if _fills_columns(row, header, 0) or (len(values) > 1 and all(values)):
            raise CompulseError(
                f"line {number} holds values above the header on line {header.line}; "
                "keep one table in the file, with its header first"
            )
        if SETTING.search(line[:200]):
            raise _stray_line_error(number, line)


def _stray_line_error(number: int, line: str) -> CompulseError:
    return CompulseError(
        f"line {number}, {quote(line.strip(',; '))}, is no row of the table; "
        "give it in the columns, or start it with # if it is a remark"
    )


def _fills_columns(row: list[str], header: Header, first: int) -> bool:
    """Return whether most of the known columns, from place `first` on, hold a value."""
    width = len(header.cells)
    if any(row[width:]) or (header.delimiter == " " and len(row) < width):
        return False
    places = [k for k, (name, _) in header.known.items() if k >= first and name != _LABEL]
    return 2 * sum(k < len(row) and cells.is_value(row[k]) for k in places) > len(places)


def read_body(text: str, header: Header, max_rows: int) -> tuple[list[int], list[list[str]]]:
    """Return each row's line number, and the cells by column. A row of units may be extra."""
    body, width, start = text[header.end :], len(header.cells), header.line + 1
    between = re.escape(header.delimiter)
    if between and re.fullmatch(rf"(?:(?:{_PLAIN}{between}){{{width - 1}}}{_PLAIN}\n)++", body):
        flat = body.replace(header.delimiter, " ").split()  # all at once, for long tables
        lines = list(range(start, start + len(flat) // width))
    else:
        flat, lines = [], []
        for number, row in _numbered_rows(io.StringIO(body), header.delimiter, start):
            counted = len(row) == width and row[0][:1].isdigit() and row[-1]
            if counted or (row := _as_row(number, row, header)):
                lines.append(number)
                flat += row
            if len(lines) > max_rows + 1:
                break
    return lines, [flat[place::width] for place in range(width)]


def _as_row(number: int, row: list[str], header: Header) -> list[str]:
    """Return a line's cells, padded to the header, or [] to skip it. Refuse a doubtful line."""
    width, filled = len(header.cells), [cell for cell in row if cell]
    if not filled or filled == [cell for cell in header.cells if cell]:
        return []
    if re.match(cells.COMMENT, ",".join(row[:2]).rstrip(",")):
        labelled = header.known.get(0, (_LABEL, ""))[0] == _LABEL
        shifted = header.delimiter == UNDIVIDED or (header.delimiter == " " and header.unknown)
        counted = re.match(r"#\w*\d", row[0]) and (labelled or shifted)
        if counted or (labelled and _fills_columns(row, header, 1)):
            raise CompulseError(
                f"line {number} starts with # but fills the columns, so it may be a row or a "
                "comment; remove the #, or delete the line"
            )
        return []
    if _TOTALS.fullmatch(filled[0]) or all(map(_RULE.fullmatch, filled)):
        return []
    lone = filled[0].strip("()[]").replace("-", "1")  # a dash stands for no unit
    if len(filled) == 1 < width and not (cells.is_value(lone) or UNIT.fullmatch(lone)):
        raise _stray_line_error(number, filled[0])
    if any(row[width:]) or (header.delimiter == " " and len(row) < width):
        raise CompulseError(
            f"line {number} has {len(row)} cells but the header has {width}; "
            "give one value a column, and quote any that holds the delimiter"
        )
    return (row + [""] * width)[:width]


def check_one_column(columns: Sequence[Sequence[str]], header: Header) -> None:
    """Refuse a table that may have one column or two, like 1,0 then 2,120."""
    first = columns[0]
    if header.delimiter == UNDIVIDED:
        if not all(map(_PAIR.fullmatch, first)):
            return
        offsets = {int(re.split(r"[, \t]", cell)[0]) - k for k, cell in enumerate(first)}
        doubtful = all(" " in cell for cell in first) or (offsets in ({0}, {1}) and len(first) > 1)
    else:
        # A blank may have cut a value from its unit, and one row under `# phase` may be a list.
        cut_off = any(all(map(UNIT.fullmatch, column)) for column in columns[1:])
        listed = header.cells[0] == "#" and len(first) == len(header.known) == 1
        doubtful = header.delimiter == " " and (cut_off or listed)
    if doubtful:
        raise CompulseError(
            f"the header on line {header.line} may stand over one column or two; "
            "give each column a heading, its unit in brackets, and use decimal points"
        )


def units_row(line: int, columns: Sequence[Sequence[str]]) -> list[str]:
    """Return the units by place, if the first row, on `line`, holds nothing else."""
    stated = [column[0].strip("()[]-") for column in columns]
    if not all(UNIT.fullmatch(unit) for unit in stated if unit):
        return []
    if any(stated) and all(column[0].lower() in ("pi", "π", "") for column in columns):
        later = (cell for column in columns if column[0] for cell in column[1:])
        if len(columns[0]) == 1 or any(re.search("(?i)pi|π", cell) for cell in later):
            return []
        raise CompulseError(
            f"line {line} may give units or angles of π; write (pi) for a unit, or 1pi"
        )
    return stated
