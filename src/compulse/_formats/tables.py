"""A ranking or a sweep as a LaTeX table with its caption. It needs no package."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from compulse._files.escaping import letters, tex, warn_of_code_points
from compulse._model.error_kinds import KINDS
from compulse._model.labels import target_headings
from compulse._model.model import IDEAL_PULSES
from compulse._model.problem import Problem
from compulse._model.window import ZERO, ranges
from compulse._studies.ranking import SCALED, ByLength, Ranking, Standing, scaled_word
from compulse._support.display import Cells
from compulse._support.errors import listed
from compulse._support.numbers import shortest
from compulse._support.version import __version__

# The size of the standard article's page, in letters and lines of the font used here.
_LETTERS_ACROSS, _LINES_DOWN = 77, 30
_LETTERS_BETWEEN = 2
_MOST_FLOATS = 12  # LaTeX stops if too many are waiting for a page
_LONGEST_NAME = 200
_LONGEST_WORD = 14
_POWER = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?)e([-+]\d+)(?!\w)")
_MINUS = re.compile(r"(?<![^ (])-(?=\d)")

_HEAD = f"% Written by compulse {__version__}. It needs no package: \\input it.\n"


def _tex_with_numbers(text: str) -> str:
    """Escape our own words for TeX, with powers of ten and minus signs as mathematics."""

    def power(found: re.Match[str]) -> str:
        factor = "" if found[1] == "1" else rf"{found[1]}\times"
        return f"${factor}10^{{{int(found[2])}}}$"

    return _MINUS.sub("$-$", _POWER.sub(power, tex(text)))


def _breakable(name: str) -> str:
    """Escape a name for TeX, letting its long words break at any letter."""
    words = (
        tex(word) if _text_width(word) <= _LONGEST_WORD else r"\allowbreak{}".join(letters(word))
        for word in name.split()
    )
    return " ".join(words)


def _text_width(text: str) -> int:
    """Estimate a text's width in letters. A capital or a sign takes more than one."""
    wide = sum(c.isupper() or c in "%±@" for c in text) / 2 + 2 * len(_POWER.findall(text))
    return len(text) + math.ceil(wide) + 7 * "".join(letters(text)).count("(U+")


def _fits_page(widths: Sequence[int]) -> bool:
    return sum(widths) + _LETTERS_BETWEEN * len(widths) <= _LETTERS_ACROSS


def _column_widths(cells: Cells) -> list[int]:
    """Choose column widths that fit the page. Headings wrap first, then the widest columns."""
    columns = list(zip(*cells, strict=True))
    widths = [max(map(_text_width, column)) for column in columns]
    words = [
        min(max(_text_width(word) for cell in column for word in cell.split()), _LONGEST_WORD + 4)
        for column in columns
    ]
    bodies = [
        max(w, *map(_text_width, column[1:])) for w, column in zip(words, columns, strict=True)
    ]
    for least in (bodies, words):
        while not _fits_page(widths) and widths != least:
            spare = [width - floor for width, floor in zip(widths, least, strict=True)]
            widths[spare.index(max(spare))] -= 1
    return widths


def _row_as_tex(row: Sequence[str], widths: Sequence[int], is_name: Sequence[bool]) -> str:
    def cell(text: str, width: int, is_name: bool) -> str:
        if _text_width(text) <= width:
            return tex(text) if is_name else _tex_with_numbers(text)
        broken = _breakable(text) if is_name else _tex_with_numbers(text)
        return rf"\parbox[t]{{{width / 2:g}em}}{{\raggedright {broken}\strut}}"

    line = " & ".join(map(cell, row, widths, is_name)) + r" \\"
    # The line break before this row would take either for its own argument.
    return "{}" + line if line[0] in "[*" else line


def _split_into_pages(rows: Cells, widths: Sequence[int]) -> Iterator[Cells]:
    start = used = 0
    for k, row in enumerate(rows):
        lines = max(
            math.ceil(_text_width(text) / width) for text, width in zip(row, widths, strict=True)
        )
        if used and used + lines > _LINES_DOWN:
            yield rows[start:k]
            start, used = k, 0
        used += lines
    yield rows[start:]


def latex_table(cells: Cells, caption: str) -> str:
    """Set cells as a table. The first row is the header; the column `name` is users' text.

    Rows that would run off the page go on in further floats, under the same number.
    """
    is_name = [head == "name" for head in cells[0]]
    ends = [_LONGEST_NAME if name else None for name in is_name]
    header, *rows = ([text[:end] for text, end in zip(row, ends, strict=True)] for row in cells)
    widths = _column_widths([header, *rows])
    size = r"\footnotesize" if _fits_page(widths) else r"\scriptsize"
    lines = []
    for k, page in enumerate(_split_into_pages(rows, widths)):
        lines += [r"\clearpage"] if k % _MOST_FLOATS == _MOST_FLOATS - 1 else []
        lines += [
            r"\begin{table*}",
            r"\addtocounter{table}{-1}\caption[]{Continued.}"
            if k
            else rf"\caption{{{_tex_with_numbers(caption)}}}",
            rf"\smallskip\centering{size}",
            r"\setlength{\tabcolsep}{0.5em}\renewcommand{\arraystretch}{1.25}",
            rf"\begin{{tabular}}{{{'l' * len(header)}}}",
            r"\hline",
            _row_as_tex(header, widths, [False] * len(header)),
            r"\hline",
            *(_row_as_tex(row, widths, is_name) for row in page),
            r"\hline",
            r"\end{tabular}",
            r"\end{table*}",
        ]
    return "\n".join(lines) + "\n"


def _join_sentences(*parts: str | bool) -> str:
    return " ".join(part for part in parts if isinstance(part, str) and part)


def _sentence_defining_symbols(problem: Problem) -> str:
    used = {key for key, ends in ranges(problem.window).items() if ends != ZERO}
    kinds = (kind for key, kind in KINDS.items() if key in used or key in problem.growing)
    meanings = tuple(f"{kind.symbol} is {kind.meaning}" for kind in kinds)
    return f"Here {listed(meanings)}." if meanings else ""


def _sentences_on_what_is_proved(rows: Sequence[Standing], problem: Problem, model: str) -> str:
    figure = f"{problem.objective} infidelity"
    level = np.format_float_scientific(problem.level, trim="-")
    model = f"a two-level system and {model}" if model == IDEAL_PULSES else model
    is_estimate = any(row.certificate and row.certificate.status == "estimated" for row in rows)
    if problem.growing:
        return (
            f"Each range that is max is widened as far as the {figure} is "
            f"{'estimated' if is_estimate else 'proved'} to stay within {level} on the whole "
            f"window, for {model}. Widths are rounded down."
        )
    kind = (
        "an estimate, with noise to leading order, of" if is_estimate else "a proved upper bound on"
    )
    return (
        f"Each infidelity is {kind} the {figure} over the whole window, rounded up, for {model}. "
        f"The level to hold is {level}." + (f" {SCALED}" if scaled_word(rows) else "")
    )


def ranking_table(ranking: Ranking, problem: Problem) -> str:
    targets = "; ".join(target_headings(row.sequence.target for row in ranking))
    models = dict.fromkeys(row.certificate.model for row in ranking if row.certificate)
    caption = _join_sentences(
        f"Sequences for {targets} on {problem.asked}, the best first.",
        _sentence_defining_symbols(problem),
        _sentences_on_what_is_proved(ranking, problem, "; or ".join(models)),
        any(row.break_even for row in ranking)
        and "The drift past which each beats a plain pulse is sampled.",
    )
    warn_of_code_points(row.name for row in ranking)
    return _HEAD + latex_table(ranking._cells(with_window=bool(problem.growing)), caption)


def sweep_tables(found: ByLength) -> str:
    """Set two tables: the figures of each length, and the pulses that they were proved for."""
    problem = found.problem
    reach = found.rows[0].sequence.meta["request"]["phase_range"]
    within = f", with phases from {reach[0]:g} π to {reach[1]:g} π" if reach else ""
    way, better = ("up", "holds a wider range of α") if problem.growing else ("down", "leaves less")
    caption = _join_sentences(
        f"The best train found of each length for {found.subject}{within}.",
        _sentence_defining_symbols(problem),
        _sentences_on_what_is_proved(found.rows, problem, found.model),
        "That no better train exists is not proved.",
        any(found.chebyshev)
        and f"No train of so many π pulses {better} than Chebyshev's limit, rounded {way}.",
        any(notes.rival for notes in found.notes)
        and "The published sequence is the best in the catalogue of compulse that has no more "
        "area and fits the range of phases; its figure is proved in the same way.",
    )
    pulses = latex_table(
        _sweep_table_cells(found),
        "The trains of the table before, with the digits that the proofs cover. The first pulse "
        "acts first. A phase φ drives about the axis (cos φ, −sin φ, 0), and is not to be wrapped.",
    )
    return f"{_HEAD}{latex_table(found.cells(), caption)}\n{pulses}"


def _sweep_table_cells(found: ByLength) -> list[list[str]]:
    """Return a header, and each length's phases with any areas, z rotation and DRAG weight."""
    trains = [row.sequence for row in found.rows]
    columns = {
        "pulses": [str(len(train)) for train in trains],
        "phases / π": [", ".join(map(shortest, train.phases)) for train in trains],
    }
    if any(set(train.areas) != {1.0} for train in trains):
        columns["areas / π"] = [", ".join(map(shortest, train.areas)) for train in trains]
    if any(train.target.z_rotation is not None for train in trains):
        columns["z rotation / π"] = [shortest(train.target.z_rotation or 0.0) for train in trains]
    drags = [proof.device.drag if proof.device else None for proof in found.proofs]
    if any(drags):
        columns["DRAG weight"] = [shortest(drag or 0.0) for drag in drags]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]
