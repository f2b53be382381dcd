"""Which lines of a shape file hold its rows, and what its heading says of them."""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from compulse._files import cells
from compulse._files.table_layout import SETTING
from compulse._files.tables import Line as Line
from compulse._files.tables import bare_rows, check_no_lost_cell
from compulse._support.errors import CompulseError, parameter_error
from compulse._support.limits import MAX_STEPS, check_limit

PADDING = ' \t\xa0",;'
_COMMENT = re.compile(cells.COMMENT)
_PARTED = re.compile(r"^[-\d.]+(?:[;\t]|,\d*\.)[-\d]", re.MULTILINE)
_PHASE_UNIT = re.compile(r"(?i)phases?\W+(?:\w+ ){0,3}(?:deg(?:ree)?|rad(?:ian)?)s?\b(?!/)")
_COLUMN_WORDS = {
    "phase": "phase|phi",
    "amplitude": "amplitude|ampl?|rabi|b1|nutation",
    "length": "duration|length|time|tip|flip",
    "gate": "gate",
}
_OTHER_WORDS = "in|and|angle|relative|frequency|rf|k?hz|hertz|deg|degrees?|rad|radians?"


class RowForm(NamedTuple):
    """The names of a format's columns. Each row holds `least` of them or more."""

    names: tuple[str, ...]
    least: int
    layout: str


_SAMPLES = RowForm(("amplitude",), 1, "one sample, unless a header names a column amplitude")


class Body(NamedTuple):
    """The lines of numbers, and the line above them that names their columns, if one does."""

    lines: list[Line]
    heading: Line = (0, "")
    titled: bool = False


def numbered(text: str) -> Iterator[Line]:
    check_limit(text.count("\n"), 2 * MAX_STEPS + 1000, "lines in a shape file", "use fewer points")
    return enumerate(text.split("\n"), 1)


def uncommented(line: str) -> str:
    """Return the line up to its comment, or nothing if it holds no cell."""
    line = _COMMENT.split(line, maxsplit=1)[0]
    return line if line.strip(PADDING) else ""


def stated(header: dict[str, str], key: str) -> float:
    """Return a header's positive number, or 0 for a blank or a placeholder."""
    text = header.get(key, "")
    if not cells.is_number(text):
        return 0.0
    return max(cells.number(text, "," if "," in text else ".", key), 0.0)


def column_names(heading: str) -> tuple[str, ...]:
    """Return the columns that a line names, in order, or none if the line is prose."""
    names: list[str] = []
    for word in re.findall(r"[^\W_]+", heading[:200].lower()):
        name = next((key for key, words in _COLUMN_WORDS.items() if re.fullmatch(words, word)), "")
        if not name and not re.fullmatch(_OTHER_WORDS, word):
            return ()
        if name and name not in names:
            names.append(name)
    return tuple(names) if "phase" in names and len(names) > 1 else ()


def body_of(lines: Iterable[Line]) -> Body:
    """Separate the rows of numbers from # comments, and from any title or heading above them."""
    rows: list[Line] = []
    heading, titled = (0, ""), False
    for number, whole_line in lines:
        line = uncommented(whole_line)
        if not rows and (not line or _is_line_of_words(line)):
            titled = titled or bool(line)
            if column_names(whole_line) or (not heading[0] and _PHASE_UNIT.search(whole_line)):
                heading = (number, whole_line)
        elif line:
            rows.append((number, line))
    return Body(rows, heading, titled)


def _is_line_of_words(line: str) -> bool:
    """Return whether a line starts with a letter, is no setting, and is under half numbers."""
    row = re.findall(r'[^\s,;"]+', line[:1000])
    worded = re.match(r"[^\W\d]", line.lstrip(PADDING))
    return (
        bool(worded)
        and not SETTING.search(line[:200])
        and 2 * sum(map(cells.is_number, row)) < len(row)
    )


def numbers_of(body: Body, columns: RowForm) -> list[list[float]]:
    """Parse each line as a row of numbers, after checking the heading against `columns`."""
    _check_heading(body.heading, columns)
    if not body.lines:
        raise CompulseError(f"there are no rows of numbers; each row holds {columns.layout}")
    check_limit(len(body.lines), MAX_STEPS, "points in a shape", "use fewer points")
    return bare_rows(body.lines, range(columns.least, len(columns.names) + 1), columns.layout)


def bare_column(text: str) -> list[float]:
    """Read one column of samples with no heading. A blank line among them is refused."""
    check_no_lost_cell(text)
    body = body_of(numbered(text))
    places = [number for number, _ in body.lines]
    holes = [a + 1 for a, b in pairwise(places) if b - a == 2]
    if 0 < len(holes) < len(places) - 1 and not text.split("\n")[holes[0] - 1].strip(PADDING):
        raise CompulseError(f"line {holes[0]} is blank; give its sample, or delete the line")
    # 0,10 then 1,90 then 2,10 are rows of an index and a value, not numbers with a decimal comma.
    counted = (re.match(rf"(?:{k}|{k + 1}),\d", line) for k, (_, line) in enumerate(body.lines))
    if body.titled or (len(places) > 2 and all(counted)) or _PARTED.search(text):
        raise CompulseError("there is no header to name the samples; head their column amplitude")
    return [row[0] for row in numbers_of(body, _SAMPLES)]


def _check_heading(heading: Line, columns: RowForm) -> None:
    """Refuse a heading that names other columns, or another unit of phase, than the format's."""
    number, line = heading
    named = column_names(line)
    if named != columns.names[: len(named)]:
        raise parameter_error(
            "line {} names the columns {}, but in this format each row holds {}; reorder them, or "
            "name another with {input_format}",
            number,
            ", ".join(named),
            columns.layout,
        )
    unit = re.search(r"(?<![a-z])(deg|rad)", line.lower())
    if unit and (unit[1] == "rad") != ("radians" in columns.layout):
        raise CompulseError(
            f"line {number} names another unit of phase than this format's; "
            f"each row holds {columns.layout}"
        )
