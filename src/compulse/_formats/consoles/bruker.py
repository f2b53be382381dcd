"""Bruker shape files: JCAMP-DX with rows of amplitude in percent and phase in degrees.

A falling phase acts at a higher chemical shift, so a row holds −φ.
"""

import math
import re
from functools import partial
from typing import BinaryIO

from compulse._files import cells
from compulse._files.escaping import comment_text
from compulse._formats.consoles import shape_files, shape_rows
from compulse._formats.consoles.shape_files import ShapeFile, ShapeRow
from compulse._formats.consoles.shape_rows import PADDING, Body, Line, RowForm
from compulse._hardware.plan import ExportPlan, Written, put
from compulse._hardware.signs import AS_PUBLISHED, MIRRORED
from compulse._model.targets import Target, goal_of
from compulse._support.errors import CompulseError, quote

SIGNATURE = re.compile(r'^[ \t"]*##\s*(?:XYPOINTS|JCAMP|NPOINTS)', re.MULTILINE | re.IGNORECASE)
_MODES = {1.0: "Inversion", 0.5: "Excitation"}
_COLUMNS = RowForm(("amplitude", "phase"), 2, "amplitude, then phase in degrees")
_ROTATION, _FACTOR = "$SHAPE_TOTROT", "$SHAPE_INTEGFAC"
_USED_ONCE = ("XYPOINTS", _ROTATION, _FACTOR)  # TopSpin 3.5 writes an earlier, other NPOINTS
_FULL_SCALE = 101  # stock shapes pass 100% by a rounding error
_FASTEST_ON_GRID = 250e3  # Bruker's grid is unconfirmed, and Varian's would slow a faster pulse
_TIP_TOLERANCE = 2.0  # degrees, and less in proportion below 90°
_SWEEP_TOLERANCE = 12.0  # at its stated power, an adiabatic inversion may reach only 99%


def _excitation_mode(target: Target) -> str:
    if target.name == "refocus":
        return "Refocusing"
    goal = goal_of(target)
    return "Universal" if goal.is_gate or goal.ends else _MODES.get(goal.angle, "Universal")


def write(plan: ExportPlan, stream: BinaryIO) -> Written:
    grid = shape_files.COARSE if plan.rabi <= _FASTEST_ON_GRID else None
    steps, peak, plan = shape_files.equal_steps(plan, "a Bruker shape", grid)
    rows, steps = shape_files.as_printed(plan, steps, peak, 100, ".6e", 359.9999)
    _, amplitudes, phases = zip(*rows, strict=True)
    points = sum(step.ticks for step in steps)
    written = plan.wrote(steps, peak, points)
    rotation, factor = shape_files.calibration(plan, written.sequence, steps, peak)
    put(
        stream,
        f"##TITLE= {comment_text(plan.sequence.name) or 'composite pulse'}",
        "##JCAMP-DX= 5.00 Bruker JCAMP library",
        "##DATA TYPE= Shape Data",
        "##ORIGIN= compulse",
        "##OWNER= <compulse>",
        *(
            f"$$ {fact}"
            for fact in shape_files.facts(plan, steps, peak, shape_files.MIRRORED_FORMAT)
        ),
        f"##MINX= {min(amplitudes):.6e}",
        f"##MAXX= {max(amplitudes):.6e}",
        f"##MINY= {min(phases):.6e}",
        f"##MAXY= {max(phases):.6e}",
        f"##$SHAPE_EXMODE= {_excitation_mode(plan.sequence.target)}",
        f"##$SHAPE_TOTROT= {rotation:.6e}",
        "##$SHAPE_BWFAC= 0.000000e+00",
        f"##$SHAPE_INTEGFAC= {factor:.6e}",
        "##$SHAPE_MODE= 0",
        f"##NPOINTS= {points}",
        "##XYPOINTS= (XY..XY)",
    )
    for step, amplitude, phase in zip(steps, amplitudes, phases, strict=True):
        put(stream, *[f"{amplitude:.6e}, {phase:.6e}"] * step.ticks)
    put(stream, "##END=")
    return written


def parse(text: str) -> ShapeFile:
    header, lines = _parse_one_header_and_rows(text)
    if header.get("$SHAPE_EXMODE", "").lower().strip("<>") == "gradient":
        raise CompulseError("this is the shape of a gradient, not of an RF pulse; choose another")
    if not lines:
        raise CompulseError("there are no rows after ##XYPOINTS=; check that this is a shape file")
    if re.sub(r"[\s()]", "", header["XYPOINTS"].upper()) not in ("", "XY..XY"):
        raise CompulseError(
            f"##XYPOINTS= is followed by {quote(header['XYPOINTS'])}; "
            "only (XY..XY) is read, with the rows on lines of their own"
        )
    count = header.get("NPOINTS")
    if count and cells.number(count, "", "##NPOINTS", whole=True) != len(lines):
        raise CompulseError(
            f"##NPOINTS is {count[:20]} but there are {len(lines)} rows; "
            "mend the count, unless the file is cut short"
        )
    rows = shape_rows.numbers_of(Body(lines), _COLUMNS)
    is_old = shape_files.stated_facts(text).get("format", "").lower() == shape_files.FORMAT
    sign = AS_PUBLISHED if is_old else MIRRORED
    points = [(1.0, amplitude, sign * degrees + 0.0) for amplitude, degrees in rows]
    peak, (number, _) = max(zip((abs(row[0]) for row in rows), lines, strict=True))
    if 110 < peak <= 360 and 0 < max(abs(row[1]) for row in rows) <= _FULL_SCALE:
        raise CompulseError(
            f"line {number}: an amplitude of {peak:g} is above 100%; "
            "each row holds the amplitude first, then the phase"
        )
    title = re.split(r"[/\\]", header.get("TITLE", ""))[-1].strip("<> ")
    name = "" if title.lower().startswith("parameter file") else title
    return ShapeFile(points, partial(_area_from_header, header, points), name)


def _parse_one_header_and_rows(text: str) -> tuple[dict[str, str], list[Line]]:
    """Return the `##` records and the numbered XYPOINTS rows, and refuse a second shape."""
    header: dict[str, str] = {}
    rows: list[Line] = []
    record = ""
    for number, whole_line in shape_rows.numbered(text):
        line = whole_line.partition("$$")[0]
        if line.lstrip(PADDING).startswith("##") and not line.lstrip(PADDING).startswith("###"):
            key, _, value = line.lstrip(PADDING)[2:].partition("=")
            record = key.strip(PADDING).upper()
            if record in _USED_ONCE and record in header:
                raise CompulseError(f"line {number}: ##{record} comes twice; keep one shape a file")
            header[record] = value.strip(PADDING)
        elif not (line := shape_rows.uncommented(line)):
            continue
        elif record == "XYPOINTS":
            rows.append((number, line))
        elif rows:
            raise CompulseError(
                f"line {number} comes after ##{record[:20]}, which ends the rows; move or delete it"
            )
        elif record and not header[record]:
            header[record] = line.strip(PADDING)
    return header, rows


def _area_from_header(header: dict[str, str], points: list[ShapeRow]) -> float:
    """Return the total area by the header. Refuse it if it misses the file's stated rotation."""
    rotation = shape_rows.stated(header, _ROTATION)
    mean = math.fsum(abs(amplitude) for _, amplitude, _ in points) / (100 * len(points))
    if not rotation or not mean or max(abs(point[1]) for point in points) > _FULL_SCALE:
        raise shape_files.no_total_area(points)
    given = shape_rows.stated(header, _FACTOR)
    factor = given or mean
    area = rotation / 180 * mean / factor
    if header.get("ORIGIN", "").lower() == "compulse":
        return area
    source = f"{_ROTATION} and {_FACTOR}" if given else _ROTATION
    found = f"the total area by {source}, {area:.6g} π,"
    # No shape is made for a net rotation past a turn: there, the field holds the total area.
    if rotation > 360 and math.isclose(factor, mean, rel_tol=1e-3):
        tip = abs(math.remainder(rotation, 360))
    else:
        tip = shape_files.tip_angle(shape_files.shape_sequence(points, area, {}))
    miss = shape_files.tip_miss(tip, rotation)
    tolerance = _TIP_TOLERANCE * min(rotation / 90, 1)
    missed = f"{found} tips a spin on resonance by {tip:.4g}°, not the stated {rotation:g}°"
    is_sweep = rotation == 180 and "adiabatic" in header.get("$SHAPE_EXMODE", "").lower()
    if miss > (_SWEEP_TOLERANCE if is_sweep else tolerance):
        raise CompulseError(f"{missed}; " + shape_files.area_remedy(points))
    return area
