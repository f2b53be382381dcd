"""An ensemble's table as people save it, and what its columns mean."""

import hashlib
import math
import re
from collections.abc import Callable
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np

from compulse._files.table_layout import MAX_LINE
from compulse._files.table_values import PERCENT
from compulse._files.tables import Table, account_for_others, header_names, read_table
from compulse._files.text import decode, found_again, naming, read_bytes
from compulse._model.ensemble import HERTZ, NAMED_ERRORS, WEIGHT, Column, Ensemble, ensemble_of
from compulse._model.error_kinds import KINDS, OWN, is_own
from compulse._support.angles import Angle, angle_unit
from compulse._support.errors import CompulseError, inform, quote
from compulse._support.limits import MAX_ENSEMBLE_BYTES, MAX_ENSEMBLE_ROWS
from compulse._support.messages import Message, Phrase
from compulse._support.quantities import hertz_in

_B1, _SCALE, _OFFSET = "B1", "B1 scale", "offset"
_PLAIN_NAMES = {
    "area_error": ("alpha", "pulse area error", "rabi error", "amplitude error", "b1 error"),
    "phase_error": ("epsilon", "ϵ"),
    "detuning": ("delta", "detuning error"),
    "phase_curvature": ("kappa", "curvature"),
    "iq_gain_error": ("iq gain", "gain imbalance"),
    "iq_skew_error": ("iq skew", "skew"),
}
COLUMNS = {
    **{key: (k.symbol, k.title, *_PLAIN_NAMES.get(key, ())) for key, k in KINDS.items()},
    _B1: ("b1 field", "b1 map", "b1 plus"),
    _SCALE: ("relative amplitude", "relative b1", "b1 rel", "rf scale", "rabi scale", "Ω/Ω0"),
    _OFFSET: ("b0", "Δb0", "db0", "b0 offset", "Δf", "df", "frequency offset", "off resonance"),
    WEIGHT: ("w", "count", "probability", "prob", "voxels", "voxel count"),
    **{OWN + name: (name,) for name in NAMED_ERRORS},
}
# A doppler's heading may end in its unit, which would here be taken for a part of its name.
_OWN_HEADING = re.compile(rf"\b{OWN}(?!(?i:doppler(?:_?[12])?(?:_?\w?hz)?)\b)\w+")

_BARE = ("", "1", "-", "rel", "rel.", "relative", "fraction", "norm", "normalised", "normalized")
_SAME_ERROR = ((_B1, _SCALE, "area_error"), (_OFFSET, "detuning"))


def _ensemble_columns(table: Table) -> dict[str, Column]:
    """Return a table's columns by the keys of their errors, in the model's units."""
    for names in _SAME_ERROR:
        if len(both := [quote(table.headings[name]) for name in names if name in table]) > 1:
            raise CompulseError(f"the columns {' and '.join(both)} give the same error; keep one")
    account_for_others(table, ordered=False)
    weights = _read_and_check_weights(table)
    found = {WEIGHT: weights}
    for name in table.columns:
        if name in (_B1, _SCALE):
            found["area_error"] = _check_scale_and_subtract_one(table, name, weights)
        elif _is_frequency(name):
            found |= _read_detuning(table, name)
        elif is_own(name):
            found[name] = _read_own_error(table, name)
        elif name != WEIGHT:
            found[name] = _read_error(table, name, weights)
    if _OFFSET in table:
        _log_column_meaning(
            table, _OFFSET, "the spin's frequency less the carrier's, so δ has the other sign"
        )
        found |= {key: -values for key, values in found.items() if key == HERTZ}
    return found


def _is_frequency(name: str) -> bool:
    return name == _OFFSET or (name in KINDS and KINDS[name].is_frequency)


def _read_own_error(table: Table, key: str) -> Column:
    """Read the column of a system's own error, whose unit lies in the system's matrix."""

    def divisor(unit: str) -> float | None:
        is_recoil = key == OWN + "momentum" and re.fullmatch(r"(?:ħ|ℏ|hbar)[ *]?k", unit)
        return 1.0 if is_recoil else _divisor_to_fraction(unit)

    remedy = "give plain numbers, which multiply the system's matrix"
    return _read_over_unit(table, key, divisor, remedy)[0]


def _log_column_meaning(table: Table, name: str, meaning: str) -> None:
    heading = quote(table.headings[name])
    inform(f"the ensemble's column {heading} is read as {meaning}")


def _read_over_unit(
    table: Table, name: str, divisor: Callable[[str], float | None], remedy: str
) -> tuple[Column, set[str]]:
    """Read a column, dividing each value by its unit's `divisor`. Return the units used too."""
    is_unbounded = name == WEIGHT or _is_frequency(name) or is_own(name)
    numbers, units = table.by_unit(name, math.inf if is_unbounded else 1e3)
    used = {unit for unit, value in zip(cycle(units), numbers) if value}
    divisors = {unit: divisor(unit) for unit in used}
    for unit in sorted(used):
        if divisors[unit] is None or (not unit and len(used) > 1):
            row = next(k for k, u in enumerate(cycle(units)) if u == unit and numbers[k])
            problem = f"is in {quote(unit)}" if unit else "has no unit"
            raise CompulseError(f"{table.where(name, row)} {problem}; {remedy}")
    return np.array(numbers) / np.array([divisors.get(unit) or 1.0 for unit in units]), used


def _divisor_to_fraction(unit: str) -> float | None:
    return 100.0 if unit.lower() in PERCENT else 1.0 if unit.lower() in _BARE else None


def _divisor_of_weight(unit: str) -> float | None:
    return 1.0 if unit.lower() in ("a.u.", "au", "counts", "voxels") else _divisor_to_fraction(unit)


def _divisor_to_pi(unit: str) -> float | None:
    known = angle_unit(unit)
    return None if known is None else 1 / Angle(1.0, known).in_pi()


def _read_and_check_weights(table: Table) -> Column:
    """Return the weights, or ones if there are none; refuse a negative one, or all zeros."""
    if WEIGHT not in table:
        return np.ones(len(table))
    remedy = "give plain numbers, or all of them in %"
    weights, _ = _read_over_unit(table, WEIGHT, _divisor_of_weight, remedy)
    if weights.min() < 0:
        raise CompulseError(
            f"{table.where(WEIGHT, int(weights.argmin()))} is negative; weights count from 0"
        )
    if not weights.any():
        raise CompulseError("every weight is zero; give some row a weight")
    return weights


def _weighted_mean(values: Column, weights: Column) -> float:
    with np.errstate(all="ignore"):
        return float(np.average(values, weights=weights / weights.max()))


def _read_error(table: Table, key: str, weights: Column) -> Column:
    """Read the column of one error, refusing one whose values lie around 1 and not 0."""
    kind = KINDS[key]
    if kind.unit == "%":
        values, units = _read_over_unit(
            table, key, _divisor_to_fraction, f"give {kind.meaning}, as fractions or in %"
        )
        if units == {""}:
            table.check_no_unit(key, PERCENT.__contains__)
    else:
        values, _ = _read_over_unit(table, key, _divisor_to_pi, "use deg, rad or pi")
    if len(re.split(r"[\W_]", table.headings[key])[0]) == 1 and key != "area_error":
        # Other authors use these letters for other things.
        _log_column_meaning(table, key, f"the {kind.name}: {kind.meaning}")
    if 0.5 < (mean := _weighted_mean(values, weights)) < 1.5:
        remedy = "head the column B1 scale" if key == "area_error" else "subtract that"
        raise CompulseError(
            f"the {kind.name} is about {mean:.3g}, but 0 is nominal; if 1 or 100% is, {remedy}"
        )
    return values


def _check_scale_and_subtract_one(table: Table, name: str, weights: Column) -> Column:
    """Return area errors; refuse scales that are negative, 0 with a weight, or far from 1."""
    remedy = "divide it by its nominal value and head it B1 scale"
    values, _ = _read_over_unit(table, name, _divisor_to_fraction, remedy)
    mean, heading = _weighted_mean(values, weights), quote(table.headings[name])
    if values.min() < 0:
        raise CompulseError(
            f"{table.where(name, int(values.argmin()))} is negative, which no relative amplitude "
            "is; if 0 is nominal, head the column area_error"
        )
    if undriven := np.count_nonzero(weights[values == 0]):
        raise CompulseError(
            f"{heading} is 0 in {undriven:,} of the rows, as in a map's masked background, and no "
            "pulse works there; delete those rows, or give them a weight of 0"
        )
    if not (0.5 < mean < 1.5 if name == _B1 else 0 < mean < 3):
        raise CompulseError(
            f"the column {heading} is about {mean:.3g}, and a relative amplitude is about 1; "
            f"head it B1 (%) if it is in per cent, area_error if 0 is nominal, or else {remedy}"
        )
    _log_column_meaning(table, name, "the amplitude over its nominal value, so α is that less 1")
    # Otherwise 1.1 would be stored as 0.10000000000000009.
    return np.round(values - 1, 15)


def _read_detuning(table: Table, name: str) -> dict[str, Column]:
    """Return a column of detunings under its key, which says if it is in hertz or relative."""

    def divisor(unit: str) -> float | None:
        if name != _OFFSET and unit and (share := _divisor_to_fraction(unit)):
            return share
        hertz = hertz_in(unit) if not re.match(r"mH", unit) else None
        return None if hertz is None else 1 / hertz

    remedy = "give it in hertz, and head the column like B0 (Hz)"
    key = "detuning" if name == _OFFSET else name
    if name != _OFFSET:
        word = name.removeprefix(OWN)
        remedy = f"head it like {word} (kHz), or {word} (fraction) if over the Rabi frequency"
    values, units = _read_over_unit(table, name, divisor, remedy)
    in_hertz = {hertz_in(unit) is not None for unit in units}
    if len(in_hertz) > 1:
        raise CompulseError(f"the detuning is partly in hertz and partly relative; {remedy}")
    return {f"{key}_hz" if in_hertz == {True} else key: values}


def read_ensemble(given: str | Ensemble) -> Ensemble:
    """Read an ensemble from a path, or again from the name and hash that a certificate keeps."""
    if isinstance(given, str):
        return _parse_ensemble(read_bytes(given, MAX_ENSEMBLE_BYTES), given)
    return replace(_parse_ensemble(_find_again(given), given.name), rabi=given.rabi)


def _parse_ensemble(data: bytes, name: str) -> Ensemble:
    with naming(name):
        text = decode(data, MAX_ENSEMBLE_BYTES)
        own = filter(is_own, _OWN_HEADING.findall(text[:MAX_LINE]))
        columns = COLUMNS | {key: () for key in own if key not in COLUMNS}
        if not header_names(text, columns):
            raise CompulseError(
                "no heading names an error; start the table with a line like "
                "area_error,detuning (Hz),weight or B1 scale,count"
            )
        table = read_table(text, columns, max_rows=MAX_ENSEMBLE_ROWS)
        return ensemble_of(_ensemble_columns(table), name, hashlib.sha256(data).hexdigest())


def _find_again(stored: Ensemble) -> bytes:
    """Return the bytes of the file that a stored ensemble names, checking their hash."""
    subject = f"the certificate's ensemble of {stored.rows:,} rows"
    rest = Phrase(
        Message("with {window} DOCUMENT (in Python, in a Window)"),
        "in the same Window",
        Message("with {window} DOCUMENT"),
    )
    remedy = Message("with {Window.ensemble}, and the rest {}", rest)
    if not stored.name:
        raise CompulseError(
            f"{subject} came as arrays, too many to store; give them again, or as a table " + remedy
        )

    def read(place: Path) -> bytes | None:
        data = read_bytes(place, MAX_ENSEMBLE_BYTES)
        return data if hashlib.sha256(data).hexdigest() == stored.sha256 else None

    return found_again(stored.name, stored._folder, read, subject, "give a table " + remedy)
