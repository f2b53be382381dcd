"""Evenly spaced samples of a drive: their tables, and what all their readers share."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from compulse._files import table_values as values
from compulse._files.tables import Table
from compulse._formats.consoles.shape_files import shape_sequence
from compulse._formats.stated import noted
from compulse._hardware.segments import MAX_SEGMENTS, Segment, from_segments
from compulse._model.sequence import PulseSequence
from compulse._support.errors import CompulseError, parameter_error
from compulse._support.limits import MAX_MAGNITUDE, MAX_STEPS, check_limit
from compulse._support.quantities import format_frequency

Reals = NDArray[np.float64]

MAX_SAMPLES = 1_000_000
NOISE = 1e-10
"""Of the peak: more than twelve printed digits leave between samples that were equal."""

_EVEN = 0.02  # of a step, for times printed with few digits
_FEWEST_SURE = 5
_PULSE_COLUMNS = ("area", "duration", "start", "end")


def steps_of(lengths: Reals, heights: Reals, phases: Reals) -> list[Segment]:
    """Make a step of each run of equal samples. Heights are not negative; phases are in π."""
    peak = heights.max()
    heights = np.where(heights * MAX_MAGNITUDE < 2 * peak, 0.0, heights)
    phases = np.where(heights > 0, phases, 0.0)
    changes = (abs(np.diff(heights)) > NOISE * peak) | (abs(np.diff(phases)) > NOISE)
    starts = np.concatenate(([0], np.flatnonzero(changes) + 1))
    check_limit(len(starts), MAX_SEGMENTS, "steps and gaps", "use fewer samples")
    columns = (np.add.reduceat(lengths, starts), heights[starts], phases[starts] + 0.0)
    return list(map(Segment, *(column.tolist() for column in columns)))


def at_its_speed(steps: Sequence[Segment], how: str, name: str) -> tuple[PulseSequence, str]:
    """Build a sequence from steps in seconds and hertz, noting its speed in `meta` and `how`."""
    rabi = max(step.rabi for step in steps)
    sequence = noted(from_segments(steps, rabi or 1.0, name=name), rabi_hz=rabi, sampled=True)
    return sequence, f"{how} (peak Rabi frequency {format_frequency(rabi)})"


def holds_samples(table: Table, total_area: float | None) -> bool:
    """Whether the rows are samples and not pulses. A table that may be either is refused."""
    if any(name in table for name in _PULSE_COLUMNS):
        return False
    if "time" in table:
        if _sample_times(table)[0] > 0 and len(table) < _FEWEST_SURE:
            raise parameter_error(
                "the times do not start at 0, so they may be durations or instants; head the "
                "column duration, or add {input_format:samples}"
            )
        return True
    drive = next((name for name in ("rabi", "amplitude") if name in table), None)
    if drive is not None and total_area is None and len(table) > 1:
        raise parameter_error(
            "with no area or duration, the rows may be samples of a shape or π pulses; add "
            "{total_area} for samples, or {input_format:segments} for π pulses"
        )
    return drive is not None and total_area is not None


def read(table: Table, total_area: float | None) -> PulseSequence:
    if other := next((name for name in _PULSE_COLUMNS if name in table), None):
        raise parameter_error(
            "samples have no {}; use {input_format:segments}, or delete it", other
        )
    check_limit(len(table), MAX_STEPS, "samples", "use fewer")
    heights, in_hertz = _heights(table)
    step = even_step(table) if "time" in table else None
    summed = math.fsum(map(abs, heights))
    if not summed:
        raise CompulseError("no row has a drive; check the amplitudes")
    if in_hertz and step and values.has_units(table, "time"):
        total_area = 2 * step * summed
    elif total_area is None:
        raise parameter_error(
            "these samples have no scale; add {total_area}, their summed area in units of π, or "
            "give the columns time (ns) and rabi (MHz)"
        )
    elif in_hertz or not (step and values.has_units(table, "time")):
        step = total_area / (2 * summed)
    else:
        heights, in_hertz = [h * total_area / (2 * step * summed) for h in heights], True
    idle = [not height for height in heights]
    phases = values.angles(table, "phase", idle) if "phase" in table else [0.0] * len(table)
    peak = max(map(abs, heights))
    detunings = values.detunings(table, peak if in_hertz else None)
    rows = [
        Segment(step, abs(height), phase + (height < 0), detuning * (1 if in_hertz else peak))
        for height, phase, detuning in zip(heights, phases, detunings, strict=True)
    ]
    points = [(1.0, height, 180 * phase) for height, phase in zip(heights, phases, strict=True)]
    found = from_segments(rows, peak) if any(detunings) else shape_sequence(points, total_area, {})
    return noted(found, rabi_hz=peak if in_hertz else None, sampled=True)


def _heights(table: Table) -> tuple[list[float], bool]:
    """Return the samples' signed heights on any scale, and whether they are in hertz."""
    drives = [name for name in ("rabi", "amplitude") if name in table]
    if len(drives) > 1:
        raise CompulseError("both rabi and amplitude give the samples; delete one")
    if not drives:
        return [1.0] * len(table), False
    if values.is_relative(table, drives[0]):
        return values.shares(table, drives[0], math.inf), False
    return values.frequencies(table, drives[0]), True


def _sample_times(table: Table) -> list[float]:
    """Return the times in seconds if they have a unit, and else the bare numbers."""
    return values.times(table, "time") if values.has_units(table, "time") else table.numbers("time")


def even_step(table: Table) -> float:
    """Return the time between samples, and refuse if they are not evenly spaced."""
    instants = _sample_times(table)
    step = (instants[-1] - instants[0]) / max(len(instants) - 1, 1)
    for row, (earlier, later) in enumerate(pairwise(instants), 1):
        if not abs(later - earlier - step) < _EVEN * step:
            raise CompulseError(
                f"{table.where('time', row)}: the samples are not evenly spaced; "
                "sort or resample them, or give each row a duration"
            )
    if not step:
        raise CompulseError("one time gives no duration; head the column duration")
    return step
