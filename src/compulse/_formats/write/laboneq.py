"""Zurich Instruments' LabOne Q: a section that plays I and Q, and a Python module that builds it.

Its oscillators turn as e^(-iωt), as the carrier of `SampledDrive` does, so samples pass
unconjugated.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from importlib.resources import files
from itertools import groupby
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import numpy as np

from compulse._files.escaping import comment_text
from compulse._hardware.plan import ExportPlan, Written, digits, put
from compulse._hardware.waveform import SampledDrive, Samples
from compulse._model.device import Device, changed
from compulse._support.errors import parameter_error, require
from compulse._support.limits import MAX_STEPS, check_limit
from compulse._support.quantities import format_frequency

if TYPE_CHECKING:
    from compulse._formats.write.laboneq_section import Step

_SHFSG, _HDAWG = 2e9, 2.4e9
_MAX_SAMPLES = 100_000_000
_SHORTEST_FLAT = 8  # fewer equal samples than this are listed with their neighbours


class _SectionArguments(NamedTuple):
    """What `laboneq_section.build` takes after the signal."""

    name: str
    rate: float
    steps: list["Step"]
    repeats: int
    turn: float


def within_limits(device: Device) -> Device:
    return changed(device, sample_rate=device.sample_rate or _SHFSG)


def _instrument_rate(given: float) -> float:
    """Return an instrument's sample rate that is a whole multiple of `given`, or refuse."""
    for rate in (_SHFSG, _HDAWG):
        if math.isclose(rate / given, round(rate / given), rel_tol=1e-11):
            return rate
    raise parameter_error(
        "LabOne Q cannot play a clock of {}; use {sample_rate:2GHz}, or 2.4GHz for an HDAWG with "
        "no SHF instrument beside it",
        format_frequency(given),
    )


def _steps_from_runs(runs: list[tuple[int, complex]]) -> Iterator["Step"]:
    """Turn runs of equal samples into steps: long runs stay flat, and short ones are listed."""
    for is_flat, group in groupby(runs, lambda run: run[0] >= _SHORTEST_FLAT or not run[1]):
        if is_flat:
            yield from group
        else:
            samples = tuple(value for count, value in group for _ in range(count))
            yield len(samples), samples if len(set(samples)) > 1 else samples[0]


def _section_arguments_and_written(plan: ExportPlan) -> tuple[_SectionArguments, Written]:
    given = plan.device.sample_rate or _SHFSG
    rate = _instrument_rate(given)
    hold = round(rate / given)
    waveform = SampledDrive(plan, given, limit=_MAX_SAMPLES)
    runs: list[tuple[int, complex]] = []

    def recorded() -> Iterator[Samples]:
        for block in waveform.blocks():
            starts = np.flatnonzero(np.append(True, block[1:] != block[:-1]))
            counts = hold * np.diff(starts, append=len(block))
            for count, value in zip(counts.tolist(), block[starts].tolist(), strict=True):
                before = runs.pop()[0] if runs and runs[-1][1] == value else 0
                runs.append((before + count, value))
            check_limit(len(runs), MAX_STEPS, "or more changes of I and Q", "use a slower clock")
            yield block

    written = waveform.played(recorded())
    # The compiler may copy a section's name into the comments of its own program.
    name = comment_text(plan.sequence.name) or "composite"
    turn, written = plan.with_last_turn(written)
    program = _SectionArguments(name, rate, list(_steps_from_runs(runs)), plan.repeats, turn + 0.0)
    return program, replace(written, samples=waveform.count * hold)


def section_of(plan: ExportPlan, signal: str) -> tuple[Any, Written]:
    require("laboneq.simple", "laboneq")
    from compulse._formats.write.laboneq_section import build

    program, written = _section_arguments_and_written(plan)
    return build(signal, *program), written


def write(plan: ExportPlan, stream: BinaryIO) -> Written:
    program, written = _section_arguments_and_written(plan)
    plan.notes.append(f"It is for an instrument that runs at {format_frequency(program.rate)}.")
    shapes = dict.fromkeys(value for _, value in program.steps if isinstance(value, tuple))
    names: dict[object, str] = {shape: f"SHAPE_{k}" for k, shape in enumerate(shapes, 1)}
    put(
        stream,
        files(__package__).joinpath("laboneq_section.py").read_text("utf-8"),
        "",
        f"NAME = {program.name!r}",
        *written.z_comments("#"),
        f"SAMPLE_RATE_HZ = {digits(program.rate)}",
        f"FULL_SCALE_RABI_HZ = {digits(written.rabi or plan.rabi)}  # at an amplitude of 1",
        f"REPEATS = {program.repeats}",
        f"LAST_TURN = {program.turn!r}  # of the oscillator's phase, to complete a gate up to z",
        *(
            line
            for shape in shapes
            for line in (f"{names[shape]} = (", *(f"    {value!r}," for value in shape), ")")
        ),
        "STEPS = [",
        *(f"    ({count}, {names.get(value) or repr(value)})," for count, value in program.steps),
        "]",
        "",
        "",
        "def section(signal: str) -> Any:",
        '    """Add it inside the real-time loop, as in experiment.add(section("drive"))."""',
        "    return build(signal, NAME, SAMPLE_RATE_HZ, STEPS, REPEATS, LAST_TURN)",
    )
    return written
