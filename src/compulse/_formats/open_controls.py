"""Q-CTRL's Open Controls: its files, and its object. They count in seconds and rad/s."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from compulse._files.table_values import not_negative
from compulse._files.tables import Table, account_for_others, read_table, table_of
from compulse._formats.stated import SWITCHES, noted, unswitched
from compulse._formats.stored.document import json_text
from compulse._hardware.plan import ExportPlan, Written, put
from compulse._hardware.segments import MAX_SEGMENTS, Segment, from_segments, full_scale
from compulse._hardware.signs import MIRRORED, detuning_sign
from compulse._model.sequence import PulseSequence
from compulse._support.errors import CompulseError, quote, require
from compulse._support.limits import check_limit
from compulse._support.numbers import cos_sin

MAXIMUM = "maximum_rabi_rate"
COLUMNS = {
    "azimuthal_angles": ("azimuthal_angle",),
    "rabi_rates": ("rabi_rate",),
    "amplitude_x": (),
    "amplitude_y": (),
    "detuning": ("detunings",),
    "duration": ("durations",),
    MAXIMUM: (),
    **dict.fromkeys(SWITCHES, ()),
}
_UNITS = {"azimuthal_angles": "rad", "detuning": "rad/s", "duration": "s", MAXIMUM: "rad/s"}


def _columns_and_written(plan: ExportPlan, cartesian: bool) -> tuple[dict[str, Any], Written]:
    steps = plan.steps()
    maximum = full_scale(steps, plan.device)
    shares = [step.rabi / maximum for step in steps]
    phases = [plan.convention.written(step.phase) for step in steps]
    columns: dict[str, Any] = {
        "detuning": [math.tau * detuning_sign(plan.device) * step.detuning + 0.0 for step in steps],
        "duration": [step.duration for step in steps],
        MAXIMUM: math.tau * maximum,
    }
    if cartesian:
        axes = list(zip(shares, map(cos_sin, phases), strict=True))
        q_sign = -1 if plan.device.flip_q else 1
        columns["amplitude_x"] = [share * cos + 0.0 for share, (cos, _) in axes]
        columns["amplitude_y"] = [q_sign * share * sin + 0.0 for share, (_, sin) in axes]
    else:
        columns |= {"azimuthal_angles": [math.pi * p for p in phases], "rabi_rates": shares}
    used = {key: [1] * len(steps) for key in SWITCHES if getattr(plan.device, key)}
    return dict(sorted(columns.items())) | used, plan.wrote(steps, maximum)


def write_csv(plan: ExportPlan, stream: BinaryIO, *, cartesian: bool = False) -> Written:
    columns, written = _columns_and_written(plan, cartesian)
    columns[MAXIMUM] = [columns[MAXIMUM]] * len(columns["duration"])
    rows = (map(repr, row) for row in zip(*columns.values(), strict=True))
    put(stream, *(",".join(row) + "\r" for row in (columns, *rows)))
    return written


def write_json(plan: ExportPlan, stream: BinaryIO, *, cartesian: bool = False) -> Written:
    columns, written = _columns_and_written(plan, cartesian)
    put(stream, json_text(columns | {"name": plan.sequence.name}))
    return written


def read_csv(text: str) -> PulseSequence:
    return _sequence_from_table(read_table(text, COLUMNS, max_rows=MAX_SEGMENTS))


def read_json(data: Mapping[str, Any]) -> PulseSequence:
    lists = {key: value for key, value in data.items() if isinstance(value, list)}
    count = max(map(len, lists.values()), default=0)
    check_limit(count, MAX_SEGMENTS, "segments", "shorten the sequence")
    check_limit(len(data), 100, "keys", "keep those that Open Controls writes")
    scalars = {k: [v] * count for k, v in data.items() if k not in lists and k != "name"}
    sequence = _sequence_from_table(table_of(lists | scalars, COLUMNS))
    return replace(sequence, name=str(data.get("name") or ""))


def _sequence_from_table(table: Table) -> PulseSequence:
    """Read Open Controls columns in either form, with mirrored phases and no known target."""
    cartesian = "amplitude_x" in table or "amplitude_y" in table
    drive = ("amplitude_x", "amplitude_y") if cartesian else ("rabi_rates", "azimuthal_angles")
    for name in (*drive, "duration", MAXIMUM):
        if name not in table:
            raise CompulseError(f"this looks like Open Controls, but has no {name}; add it")
    if cartesian and ("rabi_rates" in table or "azimuthal_angles" in table):
        raise CompulseError("the drive is given in both cartesian and cylindrical form; keep one")
    for name, unit in table.units.items():
        if unit and unit.lower() != _UNITS.get(name):
            raise CompulseError(
                f"Open Controls has no {name} in {quote(unit)}; "
                "use a segment table, with columns like rabi (MHz) and phase (deg)"
            )
    maxima = [m / math.tau for m in not_negative(table, MAXIMUM, table.numbers(MAXIMUM))]
    if not max(maxima):
        raise CompulseError(f"{MAXIMUM} is 0; give it in rad/s")
    first, second = map(table.numbers, drive)
    if cartesian:
        shares = list(map(math.hypot, first, second))
        azimuths = list(map(math.atan2, second, first))
    else:
        shares, azimuths = not_negative(table, "rabi_rates", first), second
    if max(shares) > 1.01:
        raise CompulseError(
            f"{table.where(drive[0], shares.index(max(shares)))} is above 1; "
            f"amplitudes are fractions of {MAXIMUM}"
        )
    times = not_negative(table, "duration", table.numbers("duration"))
    detunings = table.numbers("detuning") if "detuning" in table else [0.0] * len(table)
    rows = [
        Segment(time, share * maximum, MIRRORED * azimuth / math.pi, detuning / math.tau)
        for time, share, maximum, azimuth, detuning in zip(
            times, shares, maxima, azimuths, detunings, strict=True
        )
    ]
    account_for_others(table)
    used = " ".join(key for key in SWITCHES if key in table and any(table.numbers(key)))
    sequence = noted(from_segments(rows, max(maxima)), rabi_hz=max(maxima), target_unknown=True)
    return unswitched(sequence, {"switches": used})


def control_of(plan: ExportPlan) -> tuple[Any, Written]:
    steps = plan.steps()
    lengths, rabis, phases, detunings, *_ = np.array(steps).T
    control = require("qctrlopencontrols", "open-controls").DrivenControl(
        durations=lengths,
        rabi_rates=math.tau * rabis,
        azimuthal_angles=math.pi * plan.convention.sign * phases,
        detunings=math.tau * detuning_sign(plan.device) * detunings,
        name=plan.sequence.name or "composite",  # its CSV export fails without one
    )
    return control, plan.wrote(steps)
