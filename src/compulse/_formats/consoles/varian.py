"""Varian and Agilent pattern files.

A row of an .RF holds phase, amplitude, duration and gate; one of a .DEC holds tip angle, phase,
amplitude and gate. The rounding, the gates, the defaults and the header follow OpenVnmrJ's source:
`psg/wg.c` for an Inova, and `Controller.cpp`, `RFController.cpp` and `sglRF.c` in `nvpsg`.
"""

import math
from dataclasses import replace
from functools import partial
from typing import BinaryIO, NamedTuple

from compulse._files.escaping import comment_text
from compulse._formats.consoles import shape_files, shape_rows
from compulse._formats.consoles.shape_files import ShapeFile, ShapeRow, TimeGrid
from compulse._formats.consoles.shape_rows import Body, RowForm
from compulse._hardware.plan import ExportPlan, Written, digits, put
from compulse._hardware.segments import Segment, total_time
from compulse._support.errors import CompulseError, parameter_error
from compulse._support.messages import Message
from compulse._support.quantities import format_time

RF = RowForm(
    ("phase", "amplitude", "length", "gate"), 2, "phase in degrees, amplitude, duration and gate"
)
DEC = RowForm(
    ("length", "phase", "amplitude", "gate"), 2, "tip angle, phase in degrees, amplitude and gate"
)
_FULL = 1023
_FULL_SCALES = (1023, 4095)
_LONGEST_ROW = 255
_GATES = range(8)  # three bits, of which the lowest is the transmitter's
_LONGEST_NAME = 360  # a VNMRS never gets past a line of 400 characters
_ROUNDING_REMEDY = Message(
    "an Inova rounds phases to 0.25° and steps to 50 ns, so use {to:vnmrs} for a VNMRS or DD2, or "
    "design with a margin"
)


class Console(NamedTuple):
    """A console rounds a phase to one of `phases` in a turn, and an amplitude down to `levels`."""

    title: str
    grid: TimeGrid
    phases: int
    levels: int


INOVA = Console("an Inova", shape_files.COARSE, 1440, _FULL)
VNMRS = Console("a VNMRS or DD2", TimeGrid(12.5e-9, 4), 2**16, 2**16 - 1)


def _refuse_clock_off_grid(rate: float | None, console: Console) -> None:
    if rate and not console.grid.holds(1 / rate):
        tick, least = console.grid
        raise parameter_error(
            "{} plays steps of {} or more, on a grid of {}, and not {}; give "
            "{sample_rate:{:.12g}kHz}, or none",
            console.title,
            format_time(least * tick),
            format_time(tick),
            format_time(1 / rate),
            0.001 / console.grid.above(1 / rate),
        )


def _rounded_to_codes(step: Segment, plan: ExportPlan, peak: float, console: Console) -> Segment:
    """Round a step to the console's codes. The printed amplitude rounds up, to reach its code."""
    code = round(step.rabi / peak * console.levels)
    amplitude = -(-code * _FULL * 10**6 // console.levels) / 10**6
    word = round(plan.convention.written(step.phase) / 2 * console.phases)
    word = min(word, console.phases - 1) if plan.minds_turns else word % console.phases
    phase = plan.convention.sign * 2 * word / console.phases
    return step._replace(rabi=amplitude / _FULL * peak, phase=phase)


def write(plan: ExportPlan, stream: BinaryIO, console: Console = INOVA) -> Written:
    _refuse_clock_off_grid(plan.device.sample_rate, console)
    steps, peak, plan = shape_files.equal_steps(plan, "a Varian shape", console.grid)
    steps = [_rounded_to_codes(step, plan, peak, console) for step in steps]
    points, steps = shape_files.as_printed(plan, steps, peak, _FULL, ".6f", 359.999999)
    written = plan.wrote(steps, peak, sum(step.ticks for step in steps))
    rotation, integral = shape_files.calibration(plan, written.sequence, steps, peak)
    if len(comment_text(plan.sequence.name)) > _LONGEST_NAME:
        plan = replace(plan, sequence=replace(plan.sequence, name=plan.sequence.name[:30]))
    version, *facts = shape_files.facts(plan, steps, peak)
    # The console takes the first word that holds a keyword, so these precede the user's name.
    header = [
        "TYPE nonselective",
        "MODULATION amplitude",
        "EXCITEWIDTH -1.0",
        "INVERTWIDTH -1.0",
        f"INTEGRAL {digits(integral)}",
        f"The integral is for a flip angle of {rotation:g} degrees.",
    ]
    put(stream, *(f"# {line}" for line in (version, *header, *facts, "phase  amplitude  duration")))
    for ticks, amplitude, degrees in points:
        for done in range(0, int(ticks), _LONGEST_ROW):
            length = min(ticks - done, _LONGEST_ROW)
            put(stream, f"{degrees:10.6f}  {amplitude:11.6f}  {length:5.1f}")
    plan.notes.append(
        f"Set the pulse width to exactly {total_time(steps) * 1e6:.12g} µs, since the console "
        "rounds each step."
    )
    if console is VNMRS:
        return written
    plan.notes.append("It is rounded for an Inova. The format vnmrs is finer, for a VNMRS or DD2.")
    is_own_rounding = not (
        plan.device.sample_rate or plan.device.phase_bits or plan.device.dac_bits
    )
    return replace(written, remedy=_ROUNDING_REMEDY) if is_own_rounding else written


def _is_playable_duration(duration: float) -> bool:
    return duration.is_integer() and 0 <= duration <= _LONGEST_ROW


def reach_full_scale(rows: list[list[float]], column: int) -> bool:
    """Return whether `column` peaks at a console's full scale, and any gates are valid."""
    peak = max(row[column] for row in rows)
    gates_fit = all(row[3] in _GATES for row in rows if len(row) > 3)
    return gates_fit and any(full - 3 <= peak <= full + 1 for full in _FULL_SCALES)


def fits_rf(rows: list[list[float]]) -> bool:
    """Return whether rows of three or four numbers show by themselves that they are an .RF."""
    return reach_full_scale(rows, 1) and all(_is_playable_duration(row[2]) for row in rows)


def fits_dec(rows: list[list[float]]) -> bool:
    return reach_full_scale(rows, 2) and all(row[0] >= 0 for row in rows)


def parse_rf(text: str, console: Console | None = None) -> ShapeFile:
    body = shape_rows.body_of(shape_rows.numbered(text))
    defaults = (1.0, 1.0)  # of the duration and the gate
    rows = [[*row, *defaults[len(row) - 2 :]] for row in shape_rows.numbers_of(body, RF)]
    ungated = [(row[2], row[1], row[0]) for row in rows]
    points = _apply_gates(body, ungated, [row[3] for row in rows])
    for (number, _), row in zip(body.lines, rows, strict=True):
        if not _is_playable_duration(row[2]):
            raise CompulseError(
                f"line {number}: a console plays whole durations up to {_LONGEST_ROW}, "
                f"not {row[2]:g}; each row holds {RF.layout}"
            )
        if console is None and row[1] and row[2] and not row[3] % 2:
            raise parameter_error(
                "line {}: an Inova keeps this closed gate dark, and a VNMRS or DD2 plays its "
                "amplitude; set that to 0, or add {input_format:inova} or vnmrs",
                number,
            )
    if console is VNMRS:
        points = _apply_gates(body, ungated, [1.0] * len(rows))
    return ShapeFile(points)


def parse_dec(text: str) -> ShapeFile:
    body = shape_rows.body_of(shape_rows.numbered(text))
    rows = [[*row, *(_FULL, 1.0)[len(row) - 2 :]] for row in shape_rows.numbers_of(body, DEC)]
    points = _apply_gates(
        body, [(row[0], row[2], row[1]) for row in rows], [row[3] for row in rows]
    )
    return ShapeFile(points, partial(_area_of_tips, points))


def _apply_gates(body: Body, points: list[ShapeRow], gates: list[float]) -> list[ShapeRow]:
    """Return the rows with no drive where the gate is shut, at the same scale. Refuse bad rows."""
    played, scale_lines = [], []
    for (number, _), (length, amplitude, degrees), gate in zip(
        body.lines, points, gates, strict=True
    ):
        if length < 0:
            raise CompulseError(f"line {number}: the duration or tip angle is negative; mend it")
        if gate not in _GATES:
            raise CompulseError(f"line {number}: a gate of {gate:g} is not known; use 0 or 1")
        if not length:
            scale_lines.append(number)
        played.append((length, amplitude if gate % 2 or not length else 0.0, degrees))
    if len(scale_lines) > 1:
        raise CompulseError(
            f"{len(scale_lines)} rows, from line {scale_lines[0]} on, have no duration, where one "
            "sets the full scale; check the order of the columns"
        )
    full, reached = (max(abs(point[1]) for point in some) for some in (points, played))
    return played if reached == full else [*played, (0.0, full, 0.0)]


def _area_of_tips(points: list[ShapeRow]) -> float:
    """Return a .DEC's total area from its tip angles. Refuse if they may only count time."""
    full = max(_FULL, *(abs(amplitude) for _, amplitude, _ in points))
    driven = [(tip, abs(amplitude)) for tip, amplitude, _ in points if tip and amplitude]
    area = math.fsum(tip * amplitude for tip, amplitude in driven) / (180 * full)
    # Shaped and swept patterns count time in small steps, at a power that is set apart from it.
    if driven and (any(height != full for _, height in driven) or max(driven)[0] < 30):
        raise parameter_error(
            "in a shaped pattern the tip angles may only count time; add {total_area}, which is "
            "{:.6g} if they are rotations at an amplitude of {:g}",
            area,
            full,
        )
    return area
