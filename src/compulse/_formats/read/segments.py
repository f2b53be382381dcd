"""Tables of pulses: ours, or anyone's with a phase column."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby
from typing import Any
from unicodedata import normalize

from compulse._files import table_values as values
from compulse._files.escaping import from_cell
from compulse._files.table_values import not_negative
from compulse._files.tables import Table, account_for_others, header_names, read_table, table_of
from compulse._formats.consoles.shape_rows import bare_column
from compulse._formats.read import samples
from compulse._formats.stated import (
    TARGET_KEYS,
    noted,
    read_switch,
    stated_bands,
    unknown_format,
    unswitched,
)
from compulse._formats.write.segments import FORMAT
from compulse._hardware.segments import MAX_SEGMENTS, Segment, from_segments
from compulse._model.sequence import PulseSequence
from compulse._model.targets import target_from_json
from compulse._support.errors import CompulseError, parameter_error, quote
from compulse._support.limits import MAX_PULSES, check_limit

_ABOUT = ("format", "name", *TARGET_KEYS, "switches")
COLUMNS: dict[str, tuple[str, ...]] = {
    "phase": ("phases", "phi", "φ", "ϕ", "pulse phase"),
    "area": ("areas", "pulse area", "angle", "flip angle", "rotation angle", "theta", "θ"),
    "duration": ("durations", "length", "width", "pulse length"),
    "rabi": ("rabi frequency", "rabi rate", "omega", "Ω", "Ω/2π"),
    "amplitude": ("amplitudes", "amp"),
    "detuning": ("detunings", "delta", "δ"),
    "start": ("start time",),
    "end": ("end time", "stop"),
    "time": ("t",),
    **dict.fromkeys(_ABOUT, ()),
    "name": ("sequence", "sequence name"),
}
_AGREEMENT = 2e-3  # spreadsheets save the digits that they show


def read_csv(text: str, total_area: float | None, kind: str | None) -> tuple[PulseSequence, str]:
    """Return the sequence and what it was read as. `kind` is segments, samples or None."""
    required = [] if kind == "samples" else ["phase"]
    if kind == "samples" and not header_names(text, COLUMNS):
        table = table_of({"amplitude": bare_column(text)}, COLUMNS)
    else:
        table = read_table(text, COLUMNS, required=required, max_rows=MAX_SEGMENTS)
    return _sequence_and_how_read(table, {}, total_area, kind)


def read_json(
    data: Mapping[str, Any], total_area: float | None, kind: str | None
) -> tuple[PulseSequence, str]:
    rows = data["segments"]
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise CompulseError("'segments' must be a list of objects, one for each pulse or gap")
    check_limit(len(rows), MAX_SEGMENTS, "segments", "shorten the sequence")
    if unknown := [key for key in data if key not in (*_ABOUT, "segments")]:
        raise CompulseError(f"unknown key {quote(unknown[0])} beside the segments; remove it")
    headings = dict.fromkeys(key for row in rows for key in row)
    check_limit(len(headings), 100, "keys in the segments", "keep those that describe a pulse")
    table = table_of({key: [row.get(key) for row in rows] for key in headings}, COLUMNS)
    if "phase" not in table:
        raise CompulseError("the segments have no phase; add one, like phase_deg")
    return _sequence_and_how_read(
        table, {key: data[key] for key in _ABOUT if key in data}, total_area, kind
    )


def _read_nonempty_cells(table: Table, key: str) -> list[Any]:
    column = table.columns[key]
    filled = [row for row, cell in enumerate(column) if cell]
    if key == "z_rotation":
        turns = values.angles(table, key, [True] * len(table))
        return [turns[row] for row in filled]
    if key == "dark":
        return [_read_dark_range(table, row) for row in filled]
    if key == "dark_up_to_z":
        return [read_switch(column[row], table.where(key, row)) for row in filled]
    return [normalize("NFC", from_cell(column[row])) for row in filled]


def _read_dark_range(table: Table, row: int) -> float | list[float]:
    """Read a cell as one share of the drive, or as a list if it is a range like `a:b`."""
    ends = table.columns["dark"][row].split(":")
    shares = [values.share(table, "dark", row, cell=end.strip()) for end in ends]
    return shares if len(shares) > 1 else shares[0]


def _whole_sequence_fields(table: Table, given: Mapping[str, Any]) -> dict[str, Any]:
    """Collect the name, target and such from the columns, refusing any that has two values."""
    about = dict(given)
    for key in (key for key in _ABOUT if key in table):
        runs = [value for value, _ in groupby(_read_nonempty_cells(table, key))]
        if key in about and runs and about[key] != runs[0]:
            runs.insert(0, about[key])
        if len(runs) > 1:
            raise CompulseError(
                f"the {key} is both {quote(runs[0])} and {quote(runs[1])}, so this may be several "
                "sequences; keep one in the file, or head that column note"
            )
        if runs:
            about[key] = runs[0]
    return about


def _relative_amplitudes(table: Table) -> list[float] | None:
    """Return relative amplitudes, or None if there are none or they are in hertz."""
    if "amplitude" not in table:
        return None
    if not values.is_relative(table, "amplitude"):
        if "rabi" in table:
            raise CompulseError("both rabi and amplitude have a unit; delete one of the columns")
        return None
    shares = not_negative(table, "amplitude", values.shares(table, "amplitude"))
    for row, percent in enumerate(values.in_percent(table, "amplitude")):
        if shares[row] > 10 and not percent:
            raise CompulseError(
                f"{table.where('amplitude', row)}: {shares[row]:g} is no fraction of the Rabi "
                "frequency; head the column amplitude (%) or amplitude (MHz)"
            )
    return shares


def _times_if_given(table: Table, name: str) -> list[float] | None:
    return not_negative(table, name, values.times(table, name)) if name in table else None


def _row_durations(table: Table) -> list[float] | None:
    """Return the rows' durations, or else their ends less their starts, or else None."""
    if "duration" in table:
        return _times_if_given(table, "duration")
    starts, ends = _times_if_given(table, "start"), _times_if_given(table, "end")
    if starts is None or ends is None:
        return None
    return not_negative(table, "end", [b - a for a, b in zip(starts, ends, strict=True)])


def _durations_and_rabis(
    table: Table, total_area: float | None
) -> tuple[list[float], list[float], float | None]:
    """Return each row's duration and Rabi frequency, and the nominal one if it is in hertz.

    Otherwise the nominal Rabi frequency is 1, and a π pulse lasts one half.
    """
    count, relative = len(table), _relative_amplitudes(table)
    source = "rabi" if "rabi" in table else "amplitude" if relative is None else ""
    rabis = None
    if source in table:
        rabis = not_negative(table, source, values.frequencies(table, source))
    times = _row_durations(table)
    areas = not_negative(table, "area", values.angles(table, "area")) if "area" in table else None

    if times is not None and rabis is None:
        if areas is None:
            weights = [t * a for t, a in zip(times, relative or [1.0] * count, strict=True)]
            if total_area is None or not sum(weights):
                raise parameter_error(
                    "the table gives durations but no area or Rabi frequency; add such a column, "
                    "or {total_area} in units of π"
                )
            areas = [total_area * weight / sum(weights) for weight in weights]
        rabis = [a / (2 * t) if t else 0.0 for a, t in zip(areas, times, strict=True)]
    drives = rabis or relative or [1.0] * count
    if times is None:
        check_limit(count, MAX_PULSES, "pulses", "shorten the sequence")
        areas = areas or [1.0] * count
        if not all(drives):
            raise CompulseError(
                f"{table.row_word} {table.lines[drives.index(0)]} has no drive and no duration; "
                "add a duration column"
            )
        times = [area / (2 * drive) for area, drive in zip(areas, drives, strict=True)]
    for row, area in enumerate(areas or ()):
        made = 2 * times[row] * drives[row]
        if abs(made - area) > _AGREEMENT * max(area, 1):
            raise CompulseError(
                f"{table.row_word} {table.lines[row]}: the duration and Rabi frequency make an "
                f"area of {made:.6g} π, not {area:.6g} π; mend one, or delete the area column"
            )
    if rabis is None:
        return times, drives, None
    top = rabis.index(max(rabis))
    if not rabis[top]:
        raise CompulseError("no row has a drive; check the amplitudes")
    nominal = rabis[top] / ((relative and relative[top]) or 1.0)
    for row, share in enumerate(relative or ()):
        if abs(rabis[row] / nominal - share) > _AGREEMENT * max(share, 1):
            raise CompulseError(
                f"{table.where('amplitude', row)} is out of proportion to the Rabi frequency; "
                "mend one, or delete the amplitude column"
            )
    return times, drives, nominal


def _with_waits(table: Table, rows: list[Segment], nominal: float | None) -> list[Segment]:
    """Insert a gap wherever a row starts after the one before ends. Refuse rows that overlap."""
    starts, ends = _times_if_given(table, "start"), _times_if_given(table, "end")
    if ends is not None:
        implied = [end - segment.duration for end, segment in zip(ends, rows, strict=True)]
        starts = starts or implied
        for row, (start, other) in enumerate(zip(starts, implied, strict=True)):
            if nominal and 2 * nominal * abs(start - other) > _AGREEMENT:
                raise CompulseError(
                    f"{table.where('end', row)} is not the start plus the duration; "
                    "mend one, or delete the end column"
                )
    if starts is None:
        return rows
    if nominal is None:
        raise CompulseError("start and end times need durations; add a duration column")
    column = "start" if "start" in table else "end"
    found, end = [], 0.0
    for row, (start, segment) in enumerate(zip(starts, rows, strict=True)):
        waited = 2 * nominal * (start - end)
        if waited < -_AGREEMENT:
            raise CompulseError(
                f"{table.where(column, row)} puts the row before the end of the one above; "
                "sort the rows by time, and let none overlap"
            )
        found += [Segment(start - end), segment] if waited > _AGREEMENT else [segment]
        end = start + segment.duration
    return found


def _read_rows_as_pulses(table: Table, total_area: float | None) -> PulseSequence:
    """Read each row as a pulse or a wait, and refuse a column that is only headed time."""
    if "time" in table:
        raise CompulseError("a pulse's time may mean three things; head it start, end or duration")
    times, drives, nominal = _durations_and_rabis(table, total_area)
    phases = values.angles(table, "phase", [not drive for drive in drives])
    rows = list(map(Segment, times, drives, phases, values.detunings(table, nominal)))
    return noted(from_segments(_with_waits(table, rows, nominal), nominal or 1.0), rabi_hz=nominal)


def _sequence_and_how_read(
    table: Table, given: Mapping[str, Any], total_area: float | None, kind: str | None
) -> tuple[PulseSequence, str]:
    about = _whole_sequence_fields(table, given)
    tag = str(about.get("format", FORMAT)).lower()
    if tag != FORMAT and tag.startswith("compulse"):
        raise unknown_format(tag, FORMAT)
    account_for_others(table)
    if kind == "samples" or (kind is None and samples.holds_samples(table, total_area)):
        sequence, how = samples.read(table, total_area), "samples of a shape"
    else:
        sequence, how = _read_rows_as_pulses(table, total_area), "a segment table"
    target = target_from_json(about | stated_bands(about.get("bands", "")))
    sequence = unswitched(sequence, {"switches": str(about.get("switches", ""))})
    return replace(sequence, target=target, name=about.get("name") or ""), how
