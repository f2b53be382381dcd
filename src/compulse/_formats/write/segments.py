"""Our own table of segments, as CSV or JSON: one row for each pulse or gap."""

import csv
import io
from itertools import accumulate
from typing import Any, BinaryIO

from compulse._files.escaping import cell_text
from compulse._formats.stated import switch_texts, target_fields, target_texts
from compulse._formats.stored.document import json_text
from compulse._hardware.plan import ExportPlan, Written, digits, put
from compulse._hardware.segments import Segment
from compulse._hardware.signs import detuning_sign

FORMAT = "compulse-segments/1"


def _segment_rows(plan: ExportPlan, steps: list[Segment]) -> list[dict[str, str]]:
    starts = accumulate((step.duration for step in steps), initial=0.0)
    rows = (
        {
            "start_ns": start * 1e9,
            "duration_ns": step.duration * 1e9,
            "rabi_hz": step.rabi,
            "phase_deg": 180 * plan.convention.written(step.phase),
            "detuning_hz": detuning_sign(plan.device) * step.detuning,
            "amplitude": step.rabi / plan.rabi,
            "area_pi": 2 * step.rabi * step.duration,
        }
        for start, step in zip(starts, steps, strict=False)
    )
    return [{key: digits(value) for key, value in row.items()} for row in rows]


def _header_fields(plan: ExportPlan) -> dict[str, Any]:
    about = {"format": FORMAT, "name": plan.sequence.name}
    return about | target_fields(plan.sequence.target, plan.rabi) | switch_texts(plan)


def write_csv(plan: ExportPlan, stream: BinaryIO) -> Written:
    """Write the table. Fields of the whole sequence stand in the first row, so any reader copes."""
    steps = plan.steps()
    rows = _segment_rows(plan, steps)
    rows[0] |= _header_fields(plan) | target_texts(plan.sequence.target, plan.rabi)
    rows[0]["name"] = cell_text(plan.sequence.name)
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    stream.write(text.getvalue().encode("utf-8", "backslashreplace"))
    return plan.wrote(steps)


def write_json(plan: ExportPlan, stream: BinaryIO) -> Written:
    steps = plan.steps()
    rows = [{key: float(text) for key, text in row.items()} for row in _segment_rows(plan, steps)]
    put(stream, json_text(_header_fields(plan) | {"segments": rows}))
    return plan.wrote(steps)
