"""A sequence's pulses with every digit, in tables that fit a printed page."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from compulse._model.repeats import block_of
from compulse._model.sequence import (
    PulseSequence,
    durations,
    given_columns,
    is_stepped,
    is_summarised,
)
from compulse._report.markup import folded, table, tag
from compulse._support.cancelling import stop_if_cancelled
from compulse._typed.numbers import shortest
from compulse._typed.quantities import format_time, seconds_in

_MOST_UNFOLDED_PULSES = 25
# In digits: what A4 has room for in the widest of the usual fonts, and a column's margins.
_PAGE_WIDTH, _MARGINS = 92, 2
_LONGEST_TITLE_WORD = 9
_TITLES = {
    "areas": "area / π",
    "phases": "phase / π",
    "amplitudes": "amplitude",
    "detunings": "detuning",
    "gaps": "gap before / π time",
    "gap_detunings": "detuning in that gap",
}

Columns = dict[str, list[str]]


def _columns(block: PulseSequence, pi_time: float | None) -> Columns:
    """Those of the gaps are one longer than the others."""
    columns: Columns = {}
    for key, values in given_columns(block).items():
        stop_if_cancelled()
        columns[_TITLES[key]] = list(map(shortest, values))
    columns["phase / °"] = [f"{180 * phase:.10g}" for phase in block.phases]
    if pi_time:
        unit = format_time(pi_time).split()[1]
        scale = pi_time / (seconds_in(unit) or 1.0)
        columns[f"length / {unit}"] = [f"{scale * length:.7g}" for length in durations(block)]
        if any(block.gaps):
            columns[f"gap before / {unit}"] = [f"{scale * gap:.7g}" for gap in block.gaps]
    return columns


def _side_by_side(columns: Columns, room: int) -> Iterator[list[str]]:
    """The titles of as many columns at a time as there is room for."""
    titles: list[str] = []
    left = room
    for title, cells in columns.items():
        width = max(_LONGEST_TITLE_WORD, *map(len, cells)) + _MARGINS
        if titles and width > left:
            yield titles
            titles, left = [], room
        titles.append(title)
        left -= width
    yield titles


def listing(sequence: PulseSequence, pi_time: float | None) -> Iterator[Element]:
    """Of a train that repeats, its block."""
    block, count = block_of(sequence)
    numbers = [f"{k + 1}" for k in range(len(block))]
    if is_stepped(block):
        numbers = [f"{k + 1}:{j + 1}" for k, n in enumerate(block.steps) for j in range(n)]
    numbers += ["end"] * bool(block.gaps[-1])
    columns, first = _columns(block, pi_time), "pulse:step" if is_stepped(block) else "pulse"
    tables = [
        table(
            [first, *titles],
            (
                [number, *("".join(columns[title][k : k + 1]) for title in titles)]
                for k, number in enumerate(numbers)
            ),
            class_="pulses",
        )
        for titles in _side_by_side(columns, _PAGE_WIDTH - len(first) - _MARGINS)
    ]
    if count > 1:
        text = f"This block is played {count:,} times; its last gap adds to the next one's first."
        yield tag("p", text)
    if is_summarised(block) or len(numbers) > _MOST_UNFOLDED_PULSES:
        yield folded("Every step" if is_stepped(block) else "Every pulse", *tables)
    else:
        yield from tables
