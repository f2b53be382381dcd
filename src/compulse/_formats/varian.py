"""Varian and Agilent .RF files: rows of phase in degrees, amplitude to 1023, and length."""

import re
from collections.abc import Iterator
from typing import BinaryIO

from compulse._formats import cells, shape_files
from compulse._formats.job import Job, Written, put
from compulse._model.errors import CompulseError
from compulse._model.sequence import PulseSequence

_FULL = 1023
_LONGEST_ROW = 255
_LAYOUT = "phase, amplitude and duration"


def write(job: Job, stream: BinaryIO) -> Written:
    steps, peak = shape_files.equal_steps(job, "a Varian shape")
    rows, played = [], []
    for step in steps:
        amplitude = round(_FULL * step.rabi / peak, 6)
        phase = round(180 * job.convention.written(step.phase), 6) % 360
        played.append(
            step._replace(rabi=amplitude / _FULL * peak, phase=job.convention.sign * phase / 180)
        )
        for done in range(0, step.ticks, _LONGEST_ROW):
            length = min(step.ticks - done, _LONGEST_ROW)
            rows.append(f"{phase:10.6f}  {amplitude:11.6f}  {length:5.1f}")
    comments = [*shape_files.facts(job, played, peak), "phase  amplitude  duration"]
    put(stream, *(f"# {comment}" for comment in comments), *rows)
    return job.wrote(played, peak, sum(step.ticks for step in steps))


def _data_lines(text: str) -> Iterator[tuple[int, str]]:
    for number, whole_line in enumerate(text.split("\n"), 1):
        if line := re.split(cells.COMMENT, whole_line, maxsplit=1)[0].strip(' \t\xa0",;'):
            yield number, line


def looks_like(text: str) -> bool:
    """Rows of three or four numbers, the second of them too large for an angle in units of π."""
    rows = [shape_files.split_row(line) for _, line in _data_lines(text[:20_000])][:50]
    if not rows or not all(len(r) in (3, 4) and all(map(cells.is_number, r)) for r in rows):
        return False
    large = any(re.match(r"\d{3}", row[1]) for row in rows)
    return large and (len(rows) > 1 or rows[0][1].startswith(str(_FULL)))


def read(text: str, total_area: float | None) -> PulseSequence:
    shape_files.check_length(text)
    stated = shape_files.stated_facts(text)
    area = total_area or shape_files.stated_number(stated, "total_area_pi")
    if not area:
        raise shape_files.no_total_area()
    return shape_files.shape_sequence(_points(text), area, stated)


def _points(text: str) -> Iterator[tuple[float, float, float]]:
    last, row = "", [0.0]
    for number, line in _data_lines(text):
        if not last and re.match(r"[^\W\d]", line) and not cells.is_number(line.split()[-1]):
            continue  # a title or headings above the rows
        if line != last:
            last, row = line, shape_files.row_numbers(line, number, (3, 4), _LAYOUT)
        degrees, amplitude, length, *gate = row
        if abs(amplitude) > _FULL + 1 or length < 0:
            raise CompulseError(
                f"line {number}: the amplitude is above {_FULL} or the duration is negative; "
                f"each row holds {_LAYOUT}"
            )
        if gate not in ([], [0], [1]):
            raise CompulseError(f"line {number}: a gate of {gate[0]:g} is not known; use 0 or 1")
        yield length, 0.0 if gate == [0] else amplitude, degrees
