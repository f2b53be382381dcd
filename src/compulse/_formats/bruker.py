"""Bruker shape files: JCAMP-DX with rows of amplitude in percent and phase in degrees."""

import re
from collections.abc import Iterator
from typing import BinaryIO

from compulse._formats import cells, shape_files
from compulse._formats.job import Job, Written, put
from compulse._formats.quoting import comment_text
from compulse._model.errors import CompulseError, warn
from compulse._model.sequence import PulseSequence

SIGNATURE = re.compile(r'^[ \t"]*##\s*(?:XYPOINTS|JCAMP|NPOINTS)', re.MULTILINE | re.IGNORECASE)
_MODES = {1.0: "Inversion", 0.5: "Excitation"}


def write(job: Job, stream: BinaryIO) -> Written:
    steps, peak = shape_files.equal_steps(job, "a Bruker shape")
    amplitudes = [float(f"{100 * step.rabi / peak:.6e}") for step in steps]
    phases = [float(f"{180 * job.convention.written(step.phase):.6e}") % 360 for step in steps]
    steps = [
        step._replace(rabi=amplitude / 100 * peak, phase=job.convention.sign * phase / 180)
        for step, amplitude, phase in zip(steps, amplitudes, phases, strict=True)
    ]
    points = sum(step.ticks for step in steps)
    goal = job.sequence.target._goal
    put(
        stream,
        f"##TITLE= {comment_text(job.sequence.name) or 'composite pulse'}",
        "##JCAMP-DX= 5.00 Bruker JCAMP library",
        "##DATA TYPE= Shape Data",
        "##ORIGIN= compulse",
        "##OWNER= <compulse>",
        *(f"$$ {fact}" for fact in shape_files.facts(job, steps, peak)),
        f"##MINX= {min(amplitudes):.6e}",
        f"##MAXX= {max(amplitudes):.6e}",
        f"##MINY= {min(phases):.6e}",
        f"##MAXY= {max(phases):.6e}",
        f"##$SHAPE_EXMODE= {'Universal' if goal.is_gate else _MODES.get(goal.angle, 'Universal')}",
        f"##$SHAPE_TOTROT= {180 * shape_files.total_area_of(steps):.6e}",
        "##$SHAPE_BWFAC= 0.000000e+00",
        f"##$SHAPE_INTEGFAC= {sum(s.rabi * s.ticks for s in steps) / (peak * points):.6e}",
        "##$SHAPE_MODE= 0",
        f"##NPOINTS= {points}",
        "##XYPOINTS= (XY..XY)",
    )
    for step, amplitude, phase in zip(steps, amplitudes, phases, strict=True):
        put(stream, *[f"{amplitude:.6e}, {phase:.6e}"] * step.ticks)
    put(stream, "##END=")
    return job.wrote(steps, peak, points)


def read(text: str, total_area: float | None) -> PulseSequence:
    shape_files.check_length(text)
    header: dict[str, str] = {}
    rows: list[tuple[int, str]] = []
    record = ""
    for number, whole_line in enumerate(text.split("\n"), 1):
        line = whole_line.partition("$$")[0].strip(' \t\xa0",;')
        if line.startswith("##"):
            key, _, value = line[2:].partition("=")
            record = key.strip().upper()
            header[record] = value.strip()
        elif line and record == "XYPOINTS" and not re.match(cells.COMMENT, line):
            rows.append((number, line))
    if header.get("$SHAPE_EXMODE", "").lower().strip("<>") == "gradient":
        raise CompulseError("this is the shape of a gradient, not of an RF pulse; choose another")
    if not rows:
        raise CompulseError("there are no rows after ##XYPOINTS=; check that this is a shape file")
    if header.get("NPOINTS") and cells.number(header["NPOINTS"], ".", "##NPOINTS") != len(rows):
        raise CompulseError(
            f"##NPOINTS is {header['NPOINTS'][:20]} but there are {len(rows)} rows; "
            "the file may be cut short"
        )
    stated = shape_files.stated_facts(text)
    area = total_area or shape_files.stated_number(stated, "total_area_pi") or _rotation(header)
    return shape_files.shape_sequence(_points(rows), area, stated)


def _points(rows: list[tuple[int, str]]) -> Iterator[tuple[float, float, float]]:
    last, amplitude, degrees = "", 0.0, 0.0
    for number, line in rows:
        if line != last:
            amplitude, degrees = shape_files.row_numbers(line, number, (2,), "amplitude, phase")
            last = line
        if abs(amplitude) > 100.001:
            raise CompulseError(
                f"line {number}: an amplitude of {amplitude:g} is above 100%; "
                "each row holds the amplitude first, then the phase"
            )
        yield 1.0, amplitude, degrees


def _rotation(header: dict[str, str]) -> float:
    stated = header.get("$SHAPE_TOTROT", "")
    mark = "," if "," in stated else "."
    degrees = cells.number(stated, mark, "##$SHAPE_TOTROT") if cells.is_number(stated) else 0.0
    if degrees <= 0:
        raise shape_files.no_total_area()
    warn(
        f"the total area, {degrees / 180:g} π, was taken from $SHAPE_TOTROT, where many programs "
        "put the net rotation instead; give --total-area to be sure"
    )
    return degrees / 180
