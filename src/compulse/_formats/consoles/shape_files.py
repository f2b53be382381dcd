"""What the shape files of NMR consoles share: equal steps, and no scale of their own."""

import cmath
import math
import re
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from compulse._files.escaping import comment_text, from_comment
from compulse._formats.stated import (
    stated_number,
    switch_texts,
    target_texts,
    unknown_format,
    unswitched,
    with_target,
)
from compulse._hardware.plan import ExportPlan, digits
from compulse._hardware.segments import (
    Clock,
    Segment,
    device_clock,
    from_segments,
    on_dac,
    sliced,
    total_time,
)
from compulse._model.device import is_shaped
from compulse._model.sequence import PulseSequence, is_stepped
from compulse._model.targets import goal_of
from compulse._support.errors import CompulseError
from compulse._support.limits import MAX_STEPS, check_limit
from compulse._support.messages import Message

FORMAT = "compulse-shape/1"
MIRRORED_FORMAT = "compulse-shape/2"
"""A shape that holds −φ, as Bruker's consoles need. Our first Bruker shapes held +φ."""
_EXACT_POINTS = 10_000
_USUAL_POINTS = 1000
_FACT = re.compile(
    r"^[^\w\n]{0,20}compulse ([a-z_]+): *([^,;\t\n\"]*)", re.MULTILINE | re.IGNORECASE
)
_TARGET_WIDTH, _LONGEST_HEADER = 200, 300_000
_NEAR_THE_TARGET = 15.0  # degrees

ShapeRow = tuple[float, float, float]
"""A length and an amplitude, each on any scale, and a phase in degrees."""


class ShapeFile(NamedTuple):
    """A parsed shape. `own_area` is called only if no user or comment gives the total area."""

    points: list[ShapeRow]
    own_area: Callable[[], float] | None = None
    name: str = ""


class TimeGrid(NamedTuple):
    """A console gives all steps one length: whole `tick`s, and `least` of them or more."""

    tick: float
    least: int

    def above(self, step: float) -> float:
        return max(math.ceil(step / self.tick * (1 - 1e-10)), self.least) * self.tick

    def holds(self, step: float) -> bool:
        return math.isclose(self.above(step), step, rel_tol=1e-9)


COARSE = TimeGrid(50e-9, 4)
"""The time grid of Varian's Inova. Its multiples suit faster consoles too."""


def _common_clock(segments: list[Segment], shaped: bool) -> Clock:
    """Return the slowest clock whose tick divides every segment, or else a fine one."""
    total, points = total_time(segments), 1
    usual = max(_USUAL_POINTS, min(8 * len(segments), MAX_STEPS // 2))
    for segment in segments:
        share = Fraction(segment.duration / total).limit_denominator(_EXACT_POINTS)
        points = math.lcm(points, share.denominator)
        if points > _EXACT_POINTS or abs(share * total / segment.duration - 1) > 1e-13:
            return Clock(usual / total)
    return Clock(points * (-(-usual // points) if shaped else 1) / total)


def _clock_on_grid(grid: TimeGrid | None, plan: ExportPlan) -> Clock:
    """Return a clock for the plan's segments, slowed to fit the console's `grid`, if any."""
    segments = plan.segments(None)
    common = _common_clock(segments, is_shaped(plan.device))
    if grid is None:
        return common
    step = 1 / common.rate
    if not grid.holds(step) and (any(plan.sequence.gaps) or is_stepped(plan.sequence)):
        step = min(step, total_time(segments) / _EXACT_POINTS)
    return Clock(1 / grid.above(step))


def equal_steps(
    plan: ExportPlan, consumer: str, grid: TimeGrid | None
) -> tuple[list[Segment], float, ExportPlan]:
    """Return segments that each last whole ticks, their highest Rabi frequency, and their plan."""
    plan.refuse_detuning(consumer)
    device = plan.device
    clock = device_clock(device) or _clock_on_grid(grid, plan)
    steps = sliced(plan.segments(clock), device)
    points = sum(step.ticks for step in steps)
    padded = Clock(1.0, device.length_multiple or 1, device.min_length or 1).ticks(points, up=True)
    check_limit(padded, MAX_STEPS, "points in a shape", "lower the sample rate, or leave it out")
    if padded > points:
        steps.append(Segment((padded - points) / clock.rate, ticks=padded - points))
    steps = plan.predistorted(steps)
    peak = max(step.rabi for step in steps)
    sequence = replace(plan.sequence, target=plan.padded_target(points, padded))
    return on_dac(steps, device, peak), peak, replace(plan, sequence=sequence)


def as_printed(
    plan: ExportPlan,
    steps: list[Segment],
    peak: float,
    full_scale: float,
    form: str,
    last_phase: float,
) -> tuple[list[ShapeRow], list[Segment]]:
    """Return the rows in the digits of `form`, and the steps that exactly those rows play.

    `last_phase` is the highest that `form` prints below 360°. Rounding up from it would lose a
    whole turn, which shows under a phase error.
    """
    points, played = [], []
    for step in steps:
        amplitude = float(format(full_scale * step.rabi / peak, form))
        degrees = min(float(format(180 * plan.convention.written(step.phase), form)), last_phase)
        points.append((float(step.ticks), amplitude, degrees))
        phase = plan.convention.sign * degrees / 180
        played.append(step._replace(rabi=amplitude / full_scale * peak, phase=phase))
    return points, played


def tip_angle(sequence: PulseSequence) -> float:
    """Return how far it tips a spin on resonance from the pole, in degrees from 0 to 180."""
    from compulse._systems.ideal import error_free

    stayed, moved = map(abs, error_free(sequence))
    return 2 * math.degrees(math.atan2(moved, stayed))


def tip_miss(tip: float, rotation: float) -> float:
    """Return how far a tip angle is from that of a rotation, which may pass 180°."""
    return abs(tip - abs(math.remainder(rotation, 360)))


def calibration(
    plan: ExportPlan, played: PulseSequence, steps: list[Segment], peak: float
) -> tuple[float, float]:
    """Return the rotation in degrees, and the integral factor that goes with it.

    A console sets the peak Rabi frequency to rotation / (360° × duration × factor). So any
    rotation gives the right power, and 360° stands in where the target names none.
    """
    goal = goal_of(played.target)
    rotation = 0.0 if goal.needs_matrices else 180 * abs(goal.angle)
    if not (plan.device.system or goal.ends):
        tip = tip_angle(played)
        rotation = round(tip) if tip_miss(tip, rotation) > _NEAR_THE_TARGET else rotation
    rotation = float(f"{rotation or 360:.6g}")
    return rotation, rotation / (360 * total_time(steps) * peak)


def facts(plan: ExportPlan, steps: list[Segment], peak: float, version: str = FORMAT) -> list[str]:
    """Return comment lines with the scale that the format has no place for."""
    found = {
        "format": version,
        "name": comment_text(plan.sequence.name),
        **target_texts(plan.sequence.target, plan.rabi),
        **switch_texts(plan),
        "total_area_pi": digits(_total_area_of(steps)),
        "duration_us": digits(total_time(steps) * 1e6),
        "peak_rabi_hz": digits(peak),
        "nominal_rabi_hz": digits(plan.rabi),
    }
    lines = {key: [value] for key, value in found.items() if value}
    # A comma or a semicolon ends a fact, and a console reads no long line.
    spaced = found["target"].replace(",", " ").replace(";", " | ")
    lines["target"] = textwrap.wrap(spaced, _TARGET_WIDTH, break_on_hyphens=False)
    lines["bands"] = found.get("bands", "").split()
    return [f"compulse {key}: {part}" for key, parts in lines.items() for part in parts]


def _total_area_of(steps: Iterable[Segment]) -> float:
    return math.fsum(2 * step.duration * step.rabi for step in steps)


def stated_facts(text: str) -> dict[str, str]:
    lines = [(key.lower(), value.strip()) for key, value in _FACT.findall(text[:_LONGEST_HEADER])]
    found = dict(lines)
    spaced = " ".join(value for key, value in lines if key == "target")
    if spaced.startswith(("gate:", "transfer:")):
        found["target"] = spaced.replace(" | ", ";").replace(" ", ",")
    found["bands"] = " ".join(value for key, value in lines if key == "bands")
    if found.get("format", FORMAT).lower() not in (FORMAT, MIRRORED_FORMAT):
        raise unknown_format(found["format"], f"{FORMAT} and {MIRRORED_FORMAT}")
    return found


def shape_sequence(
    rows: Iterable[ShapeRow], total_area: float, stated: dict[str, str]
) -> PulseSequence:
    """Build a sequence from a shape's points, merging equal neighbours into one pulse."""
    merged: list[Segment] = []
    rabi = 0.0  # the highest amplitude, even in a row of no length
    for count, (length, amplitude, degrees) in enumerate(rows, 1):
        check_limit(count, MAX_STEPS, "or more points in a shape", "use fewer points")
        rabi = max(rabi, abs(amplitude))
        if not length:
            continue
        phase = (degrees / 180 + (amplitude < 0)) if amplitude else 0.0
        if merged and merged[-1][1:3] == (abs(amplitude), phase):
            length += merged.pop().duration
        merged.append(Segment(length, abs(amplitude), phase))
    area = _total_area_of(merged)
    if not 0 < area < math.inf or total_area <= 0:
        raise CompulseError("the shape has no area; check its amplitudes")
    scaled = [step._replace(duration=step.duration * total_area / area) for step in merged]
    peak, nominal = (stated_number(stated, f"{key}_rabi_hz") for key in ("peak", "nominal"))
    if peak and nominal and 1e-9 < nominal / peak < 1e9:
        rabi *= nominal / peak
    sequence = from_segments(scaled, rabi, name=from_comment(stated.get("name", "")))
    return unswitched(with_target(sequence, {"target": "transfer"} | stated), stated)


def no_total_area(points: Iterable[ShapeRow]) -> CompulseError:
    return CompulseError("a shape file holds no duration or Rabi frequency; " + area_remedy(points))


def area_remedy(points: Iterable[ShapeRow]) -> str:
    """Ask for the total area, and name that of a 180° pulse if all points share one axis."""
    remedy = Message("add {total_area}, the summed area of its pulses in units of π")
    drives = [cmath.rect(length * height, math.radians(phase)) for length, height, phase in points]
    whole, net = sum(map(abs, drives)), sum(drives)
    if not abs(net) > 1e-3 * whole or any(
        abs((d / net).imag) > 1e-4 * abs(d / net) for d in drives
    ):
        return remedy
    return remedy + f" ({whole / abs(net):.6g} makes this a 180° pulse)"
