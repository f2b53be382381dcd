"""What the shape files of NMR consoles share: equal steps, and no scale of their own."""

import math
import re
from collections.abc import Iterable
from fractions import Fraction

from compulse._formats import cells
from compulse._formats.job import Job, digits
from compulse._formats.quoting import comment_text, from_comment
from compulse._formats.segments import (
    Clock,
    Segment,
    device_clock,
    from_segments,
    on_dac,
    sliced,
    total_time,
)
from compulse._model.device import is_shaped
from compulse._model.errors import CompulseError, quote
from compulse._model.limits import MAX_PULSES, check_limit
from compulse._model.sequence import PulseSequence
from compulse._model.targets import Target

FORMAT = "compulse-shape/1"
MAX_POINTS = 100_000
_EXACT_POINTS = 10_000
_USUAL_POINTS = 1000
_FACT = re.compile(
    r"^[^\w\n]{0,20}compulse ([a-z_]+): *([^,;\t\n\"]*)", re.MULTILINE | re.IGNORECASE
)


def _common_clock(segments: list[Segment], shaped: bool) -> Clock:
    """The longest step that divides every segment, or else a fine one."""
    total, points = total_time(segments), 1
    usual = max(_USUAL_POINTS, min(8 * len(segments), MAX_POINTS // 2))
    for segment in segments:
        share = Fraction(segment.duration / total).limit_denominator(_EXACT_POINTS)
        points = math.lcm(points, share.denominator)
        if points > _EXACT_POINTS or abs(share * total / segment.duration - 1) > 1e-13:
            return Clock(usual / total)
    return Clock(points * (-(-usual // points) if shaped else 1) / total)


def equal_steps(job: Job, consumer: str) -> tuple[list[Segment], float]:
    """Segments that each last whole ticks, and the highest Rabi frequency among them."""
    job.refuse_detuning(consumer)
    device = job.device
    clock = device_clock(device) or _common_clock(job.segments(None), is_shaped(device))
    steps = sliced(job.segments(clock), device)
    points = sum(step.ticks for step in steps)
    padded = Clock(1.0, device.length_multiple or 1, device.min_length or 1).ticks(points, up=True)
    check_limit(padded, MAX_POINTS, "points in a shape", "lower the sample rate, or leave it out")
    if padded > points:
        steps.append(Segment((padded - points) / clock.rate, ticks=padded - points))
    peak = max(step.rabi for step in steps)
    return on_dac(steps, device, peak), peak


def facts(job: Job, steps: list[Segment], peak: float) -> list[str]:
    """Comment lines with the scale that the format has no place for."""
    target = job.sequence.target
    found = {
        "format": FORMAT,
        "name": comment_text(job.sequence.name),
        "target": target.name,
        "z_rotation": target.z_rotation,
        "dark": target.dark,
        "total_area_pi": digits(total_area_of(steps)),
        "duration_us": digits(total_time(steps) * 1e6),
        "peak_rabi_hz": digits(peak),
        "nominal_rabi_hz": digits(job.rabi),
    }
    return [f"compulse {key}: {value}" for key, value in found.items() if value not in (None, "")]


def total_area_of(steps: Iterable[Segment]) -> float:
    return math.fsum(2 * step.duration * step.rabi for step in steps)


def stated_facts(text: str) -> dict[str, str]:
    found = {key.lower(): value.strip() for key, value in _FACT.findall(text[:20_000])}
    if found.get("format", FORMAT).lower() != FORMAT:
        raise CompulseError(
            f"the format is {quote(found['format'])}, but this version reads {FORMAT}; upgrade"
        )
    return found


def stated_number(stated: dict[str, str], key: str) -> float | None:
    return cells.number(stated[key], ".", f"the comment on {key}") if key in stated else None


def check_length(text: str) -> None:
    lines = text.count("\n")
    check_limit(lines, 2 * MAX_POINTS + 1000, "lines in a shape file", "use fewer points")


def split_row(line: str) -> list[str]:
    """Cells parted by semicolons, blanks or commas; beside the first two a comma is decimal."""
    line = line.replace('"', " ").strip(" \t\xa0,;")
    if ";" in line:
        return [cell.strip() for cell in line.split(";")]
    return re.split(r",?\s+,?\s*" if len(line.split()) > 1 and "." not in line else r"[,\s]+", line)


def row_numbers(line: str, number: int, sizes: tuple[int, ...], layout: str) -> list[float]:
    row = split_row(line[:1000])
    if len(row) not in sizes:
        raise CompulseError(f"line {number} has {len(row)} values; each row holds {layout}")
    return [cells.number(cell, "," if "," in cell else ".", f"line {number}") for cell in row]


def shape_sequence(
    rows: Iterable[tuple[float, float, float]], total_area: float, stated: dict[str, str]
) -> PulseSequence:
    """From rows of (length, amplitude, degrees). Equal neighbours are one pulse."""
    merged: list[Segment] = []
    for length, amplitude, degrees in rows:
        phase = (degrees / 180 + (amplitude < 0)) if amplitude else 0.0
        if merged and merged[-1][1:3] == (abs(amplitude), phase):
            length += merged.pop().duration
        merged.append(Segment(length, abs(amplitude), phase))
        if len(merged) > 2 * MAX_PULSES + 1:
            raise CompulseError(f"the shape is past the limit of {MAX_PULSES:,} pulses; shorten it")
    area = total_area_of(merged)
    if not 0 < area < math.inf or total_area <= 0:
        raise CompulseError("the shape has no area; check its amplitudes")
    scaled = [step._replace(duration=step.duration * total_area / area) for step in merged]
    rabi = max(step.rabi for step in merged)
    peak, nominal = (stated_number(stated, f"{key}_rabi_hz") for key in ("peak", "nominal"))
    if peak and nominal and 1e-9 < nominal / peak < 1e9:
        rabi *= nominal / peak
    target = Target(
        stated.get("target", "transfer"),
        z_rotation=stated_number(stated, "z_rotation"),
        dark=stated_number(stated, "dark"),
    )
    return from_segments(scaled, rabi, target=target, name=from_comment(stated.get("name", "")))


def no_total_area() -> CompulseError:
    return CompulseError(
        "a shape file holds no duration or Rabi frequency; "
        "add --total-area, the summed area of its pulses in units of π"
    )
