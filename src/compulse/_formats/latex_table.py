"""Rows of text as a LaTeX table that needs no package, and that fits the page."""

import math
import re
from collections.abc import Iterator, Sequence

from compulse._files.tex import letters, tex
from compulse._support.display import Cells

# Of the standard article's page, in letters and lines at the size used here.
_LETTERS_ACROSS, _LINES_DOWN = 77, 30
_LETTERS_BETWEEN = 2
_MOST_FLOATS = 12  # LaTeX stops if too many are waiting for a page
_LONGEST_NAME = 200
_LONGEST_WORD = 14
_POWER = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?)e([-+]\d+)(?!\w)")
_MINUS = re.compile(r"(?<![^ (])-(?=\d)")


def with_numbers(text: str) -> str:
    """Our own words, with powers of ten and minus signs as mathematics."""

    def power(found: re.Match[str]) -> str:
        factor = "" if found[1] == "1" else rf"{found[1]}\times"
        return f"${factor}10^{{{int(found[2])}}}$"

    return _MINUS.sub("$-$", _POWER.sub(power, tex(text)))


def _breakable(name: str) -> str:
    words = (
        tex(word) if _size(word) <= _LONGEST_WORD else r"\allowbreak{}".join(letters(word))
        for word in name.split()
    )
    return " ".join(words)


def _size(text: str) -> int:
    """In letters, of which a capital or a sign takes more than one."""
    wide = sum(c.isupper() or c in "%±@" for c in text) / 2 + 2 * len(_POWER.findall(text))
    return len(text) + math.ceil(wide) + 7 * "".join(letters(text)).count("(U+")


def _fits(widths: Sequence[int]) -> bool:
    return sum(widths) + _LETTERS_BETWEEN * len(widths) <= _LETTERS_ACROSS


def _widths(cells: Cells) -> list[int]:
    """Headings give way first, and then the widest columns, as far as their words allow."""
    columns = list(zip(*cells, strict=True))
    widths = [max(map(_size, column)) for column in columns]
    words = [
        min(max(_size(word) for cell in column for word in cell.split()), _LONGEST_WORD + 4)
        for column in columns
    ]
    bodies = [max(w, *map(_size, column[1:])) for w, column in zip(words, columns, strict=True)]
    for least in (bodies, words):
        while not _fits(widths) and widths != least:
            spare = [width - floor for width, floor in zip(widths, least, strict=True)]
            widths[spare.index(max(spare))] -= 1
    return widths


def _row(row: Sequence[str], widths: Sequence[int], is_name: Sequence[bool]) -> str:
    def cell(text: str, width: int, is_name: bool) -> str:
        if _size(text) <= width:
            return tex(text) if is_name else with_numbers(text)
        broken = _breakable(text) if is_name else with_numbers(text)
        return rf"\parbox[t]{{{width / 2:g}em}}{{\raggedright {broken}\strut}}"

    line = " & ".join(map(cell, row, widths, is_name)) + r" \\"
    # The line break before this row would take either for its own argument.
    return "{}" + line if line[0] in "[*" else line


def _pages(rows: Cells, widths: Sequence[int]) -> Iterator[Cells]:
    start = used = 0
    for k, row in enumerate(rows):
        lines = max(math.ceil(_size(text) / width) for text, width in zip(row, widths, strict=True))
        if used and used + lines > _LINES_DOWN:
            yield rows[start:k]
            start, used = k, 0
        used += lines
    yield rows[start:]


def latex_table(cells: Cells, caption: str) -> str:
    """The first row is the header, and the column `name` holds users' text.

    Rows that would run off the page go on in further floats, under the same number.
    """
    is_name = [head == "name" for head in cells[0]]
    ends = [_LONGEST_NAME if name else None for name in is_name]
    header, *rows = ([text[:end] for text, end in zip(row, ends, strict=True)] for row in cells)
    widths = _widths([header, *rows])
    size = r"\footnotesize" if _fits(widths) else r"\scriptsize"
    lines = []
    for k, page in enumerate(_pages(rows, widths)):
        lines += [r"\clearpage"] * (k % _MOST_FLOATS == _MOST_FLOATS - 1)
        lines += [
            r"\begin{table*}",
            r"\addtocounter{table}{-1}\caption[]{Continued.}"
            if k
            else rf"\caption{{{with_numbers(caption)}}}",
            rf"\smallskip\centering{size}",
            r"\setlength{\tabcolsep}{0.5em}\renewcommand{\arraystretch}{1.25}",
            rf"\begin{{tabular}}{{{'l' * len(header)}}}",
            r"\hline",
            _row(header, widths, [False] * len(header)),
            r"\hline",
            *(_row(row, widths, is_name) for row in page),
            r"\hline",
            r"\end{tabular}",
            r"\end{table*}",
        ]
    return "\n".join(lines) + "\n"
