"""Curves in tables: a pulse shape, noise spectra, a filter's response and an amplifier's curve."""

import math
import re
import unicodedata
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path

import numpy as np

from compulse._files import table_values
from compulse._files.table_layout import Columns
from compulse._files.tables import Table, account_for_others, header_names, read_table
from compulse._files.text import naming, read_text
from compulse._formats.consoles.shape_files import ShapeRow
from compulse._formats.consoles.shape_readers import SHAPE_FORMATS, shape_format
from compulse._formats.consoles.shape_rows import bare_column
from compulse._formats.read.samples import even_step
from compulse._model.device_keys import MAX_CHAIN_ROWS, MAX_SPECTRUM_ROWS
from compulse._model.envelopes import MAX_SAMPLES
from compulse._support.errors import CompulseError, parameter_error, quote
from compulse._support.limits import check_limit

_SHAPE_COLUMNS = {
    "amplitude": ("amp", "envelope", "height", "value", "rabi", "i", "real"),
    "time": ("t",),
    "phase": ("q", "imag"),
}
_SPECTRUM_COLUMNS = {
    "frequency": ("f", "freq"),
    "density": ("psd", "s", "spectrum", "spectral density", "power spectral density"),
}
_RESPONSE_COLUMNS = {
    "time": ("t", "delay"),
    "response": ("impulse response", "impulse", "h", *_SHAPE_COLUMNS["amplitude"], "amplitude"),
    "step response": ("step",),
}
_AMPLIFIER_COLUMNS = {
    "input": ("in", "input amplitude", "amplitude in", "drive"),
    "output": ("out", "output amplitude", "amplitude out"),
    "phase": ("phase shift", "shift", "am pm"),
}
# The unit to name, and its spellings.
_DENSITY_UNITS = {
    "detuning_spectrum": ("Hz²/Hz", ("hz2/hz", "hz")),
    "amplitude_spectrum": ("1/Hz", ("1/hz", "/hz", "hz-1")),
}
_PER_HERTZ = re.compile(r"[\w^*]+ ?/ ?(?:sqrt\(Hz\)|√?Hz)", re.IGNORECASE)
_TOUCHSTONE = re.compile(r"^# *[kMG]?Hz +[SYZ] +(?:DB|MA|RI)\b", re.IGNORECASE | re.MULTILINE)
_HAS_PHASE = "the shape has a phase, but an envelope is real; give the file as SEQ instead"


def _checked_table(text: str, columns: Columns, required: Iterable[str], max_rows: int) -> Table:
    """Read a curve's table; refuse Touchstone files, and decibels in all but a density."""
    if _TOUCHSTONE.search(text[:10_000]):
        raise parameter_error(
            "this is a Touchstone file, which is not read; give the envelope's response in time, "
            "or the filter's -3 dB frequency as {Device.bandwidth}"
        )
    table = read_table(text, columns, required=required, max_rows=max_rows)
    account_for_others(table, ordered=columns is _SHAPE_COLUMNS)
    for name in table.columns:
        units = table_values.units(table, name)
        if name != "density" and any(unit.lower().startswith("db") for unit in units):
            raise CompulseError(f"the {name} is in decibels; give it on a linear scale")
    return table


def _held_samples(points: list[ShapeRow]) -> list[float]:
    """Return a shape's amplitudes, each repeated for as long as it lasts. Refuse any phase."""
    points = [point for point in points if point[0]]
    phases = {
        round(degrees + 180 * (height < 0), 3) % 360 for _, height, degrees in points if height
    }
    if phases - {0}:
        raise CompulseError(_HAS_PHASE)
    lengths = [Fraction(repr(length)) for length, _, _ in points]
    step = Fraction(
        math.gcd(*(length.numerator for length in lengths)),
        math.lcm(*(length.denominator for length in lengths)),
    )
    repeats = [int(length / step) for length in lengths]
    check_limit(sum(repeats), MAX_SAMPLES, "equal steps in an envelope", "resample it")
    return [abs(point[1]) for point, n in zip(points, repeats, strict=True) for _ in range(n)]


def _on_any_scale(table: Table, name: str) -> list[float]:
    """Read a column whose scale does not matter, converting only if its cells' units differ."""
    numbers, units = table.by_unit(name)
    if len(set(units)) == 1:
        return numbers
    if table_values.is_relative(table, name):
        return table_values.shares(table, name)
    return table_values.frequencies(table, name)


def _read_envelope(text: str, suffix: str) -> list[float]:
    """Read an envelope from a shape file, a column `amplitude` or a bare column of numbers."""
    if name := shape_format(text, suffix, "save its amplitudes as a column named amplitude"):
        return _held_samples(SHAPE_FORMATS[name].parse(text).points)
    if not header_names(text, _SHAPE_COLUMNS):
        return bare_column(text)
    table = _checked_table(text, _SHAPE_COLUMNS, ["amplitude"], MAX_SAMPLES)
    if "phase" in table and any(table.numbers("phase")):
        raise CompulseError(_HAS_PHASE)
    if "time" in table:
        even_step(table)
    return _on_any_scale(table, "amplitude")


def _read_spectrum(text: str, key: str) -> list[tuple[float, float]]:
    """Read rows of (hertz, density), and refuse a unit that does not suit the device's `key`."""
    table = _checked_table(text, _SPECTRUM_COLUMNS, _SPECTRUM_COLUMNS, MAX_SPECTRUM_ROWS)
    if not all(unit.lower().endswith("hz") for unit in table_values.units(table, "frequency")):
        raise CompulseError("the frequency needs a unit in cycles; head it frequency (Hz)")
    wanted, spellings = _DENSITY_UNITS[key]
    stated = table.units["density"] or next(iter(_PER_HERTZ.findall(table.remarks)), "")
    typed = unicodedata.normalize("NFKC", stated).lower().replace("−", "-")
    if re.sub(r"[\s^*]", "", typed) not in ("", *spellings):
        raise CompulseError(f"the density is in {quote(stated)}; convert it to {wanted}")
    frequencies = table_values.frequencies(table, "frequency")
    return list(zip(frequencies, table.numbers("density"), strict=True))


def _read_response(text: str) -> list[tuple[float, float]]:
    """Return the impulse response as (time, height), from a table of it or of a step response."""
    table = _checked_table(text, _RESPONSE_COLUMNS, ["time"], MAX_CHAIN_ROWS)
    if len(given := [name for name in ("response", "step response") if name in table]) != 1:
        raise CompulseError("the table needs one column named response or step response")
    heights = _on_any_scale(table, given[0])
    rows = sorted(zip(table_values.times(table, "time"), heights, strict=True))
    return rows if "response" in table else _impulse_response(rows)


def _impulse_response(step: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Differentiate a step response into (time, slope), along a curve that never overshoots."""
    from scipy.interpolate import PchipInterpolator

    times, heights = np.transpose(step)
    if len(step) < 2 or not np.diff(times).all() or abs(heights[0]) > 0.05 * abs(heights[-1]):
        raise CompulseError("a step response rises from 0; start before the step, one row a time")
    slopes = PchipInterpolator(times, heights)(times, 1)
    return list(zip(times.tolist(), slopes.tolist(), strict=True))


def _read_amplifier(text: str) -> list[tuple[float, ...]]:
    """Read `input` and `output` as fractions of full scale, and perhaps `phase (deg)`."""
    levels = ["input", "output"]
    table = _checked_table(text, _AMPLIFIER_COLUMNS, levels, MAX_CHAIN_ROWS)
    columns = [table_values.shares(table, name) for name in levels]
    if "phase" in table:
        # A few degrees would pass for units of π.
        if not table_values.has_units(table, "phase") and any(table.numbers("phase")):
            raise CompulseError("the phase has no unit; head it phase (deg), (rad) or (pi)")
        columns.append(table_values.angles(table, "phase"))
    return list(zip(*columns, strict=True))


def read_curve(path: Path, key: str) -> Iterable[object]:
    text = read_text(path)
    with naming(path):
        if key == "shape":
            return _read_envelope(text, path.suffix)
        if key == "response":
            return _read_response(text)
        return _read_amplifier(text) if key == "amplifier" else _read_spectrum(text, key)
