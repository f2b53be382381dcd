"""What the columns of an ensemble's table mean: their headings, their units and their sizes."""

import math
import re
from collections.abc import Callable

import numpy as np

from compulse._files.other_columns import account_for_others, row_counts
from compulse._files.table_values import PERCENT
from compulse._files.tables import Table
from compulse._model.ensemble import HERTZ, WEIGHT, Column
from compulse._model.error_kinds import KINDS
from compulse._support.errors import CompulseError, inform, quote, warn
from compulse._typed.angles import Angle, angle_unit
from compulse._typed.quantities import hertz_in

_B1, _SCALE, _OFFSET = "B1", "B1 scale", "offset"
_DRIVES = ("b1", "b1 field", "rf", "amplitude", "rabi", "rabi frequency", "area", "flip angle")
_FIELDS = ("b0", "f", "ν", "freq", "frequency")
_PLAIN_NAMES = {
    "area_error": (
        "alpha",
        "pulse area error",
        "pulse length error",
        *(form.format(drive) for drive in _DRIVES for form in ("{} error", "{} deviation")),
    ),
    "phase_error": ("epsilon", "ϵ"),
    "detuning": ("delta", "δ/Ω", "detuning error", "relative detuning"),
    "phase_curvature": ("kappa", "curvature"),
    "iq_gain_error": ("iq gain", "gain imbalance", "iq gain imbalance"),
    "iq_skew_error": ("iq skew", "skew", "skew error", "quadrature error"),
}
COLUMNS = {
    **{key: (k.symbol, k.title, *_PLAIN_NAMES.get(key, ())) for key, k in KINDS.items()},
    _B1: ("b1 field", "b1 map", "b1 plus"),
    _SCALE: (
        "b1/b1nom",
        "b1/b1 nominal",
        "Ω/Ω0",
        *(f"{word} {drive}" for drive in _DRIVES for word in ("rel", "relative", "normalized")),
        *(f"normalised {drive}" for drive in _DRIVES),
        *(
            f"{drive} {word}"
            for drive in _DRIVES
            for word in ("scale", "scaling", "factor", "scale factor", "ratio", "rel", "relative")
        ),
    ),
    _OFFSET: (
        "b0",
        "b0 map",
        "off resonance",
        "resonance offset",
        *(form.format(f) for f in _FIELDS for form in ("d{}", "Δ{}", "delta {}", "{} offset")),
    ),
    WEIGHT: (
        "w",
        "count",
        "probability",
        "prob",
        "occurrences",
        "voxels",
        "voxel count",
        "n voxels",
    ),
}

_BARE = ("", "1", "-", "rel", "rel.", "relative", "fraction", "norm", "normalised", "normalized")
# Left out, each of these would change the figure beyond what a warning should carry.
_DOUBTFUL = (
    (
        r"(?:rel\w*\W*)?freq(?:uency)?\b.*",
        "may count rows or be a detuning; head it count, or detuning (Hz)",
    ),
    (
        r"(?:prob\w*\W*)?density|pdf",
        "is a weight only if the bins are equal; if they are, head it weight",
    ),
    (
        r"(?:b1|rabi|amplitude|flip.?angle|area)(?![a-z]).*",
        "may be the drive or its error; head it area_error if 0 is nominal, or B1 scale if 1 is",
    ),
    (
        r"(?:[dδ]?b0|detuning|offset)(?![a-z]).*",
        "may be a detuning; give it in hertz and head it detuning (Hz)",
    ),
)
_MAY_COUNT = re.compile(r"n|number|n[or]\.?|#", re.IGNORECASE)


def ensemble_columns(table: Table) -> dict[str, Column]:
    """By key, in the model's units."""
    for pair in ((_B1, _SCALE), (_B1, "area_error"), (_SCALE, "area_error"), (_OFFSET, "detuning")):
        if all(name in table for name in pair):
            both = " and ".join(quote(table.headings[name]) for name in pair)
            raise CompulseError(f"the columns {both} give the same error; keep one")
    _check_others(table)
    weights = _weights(table)
    found = {WEIGHT: weights}
    for name in table.columns:
        if name in (_B1, _SCALE):
            found["area_error"] = _from_scale(table, name, weights)
        elif name in (_OFFSET, "detuning"):
            found |= _detuning(table, name)
        elif name != WEIGHT:
            found[name] = _error(table, name, weights)
    return found


def _check_others(table: Table) -> None:
    for heading, column in table.others.items():
        for pattern, doubt in _DOUBTFUL:
            if re.fullmatch(pattern, heading.lower()):
                raise CompulseError(f"the column {quote(heading)} {doubt}, or else delete it")
        if _MAY_COUNT.fullmatch(heading) and WEIGHT not in table:
            counts = row_counts(column)
            if not counts or counts != list(range(counts[0], counts[0] + len(counts))):
                raise CompulseError(
                    f"the column {quote(heading)} may number the rows or weigh them; "
                    "head it index or count"
                )
        counts = [] if heading or WEIGHT in table else row_counts(column)
        if counts != sorted(set(counts)) and sorted(counts) != list(range(len(counts))):
            raise CompulseError(
                "a column with no heading may number the rows or weigh them; head it index or count"
            )
    account_for_others(table, ordered=False)


def _echo(table: Table, name: str, meaning: str) -> None:
    heading = quote(table.headings[name])
    inform(f"the ensemble's column {heading} is read as {meaning}")


def _converted(
    table: Table, name: str, divisor: Callable[[str], float | None], remedy: str
) -> tuple[Column, set[str]]:
    """The values, each over the `divisor` of its unit, and the units. Only 0 may lack the unit."""
    numbers, units = table.by_unit(name, math.inf if name in (WEIGHT, _OFFSET, "detuning") else 1e3)
    values, divisors = np.array(numbers), {unit: divisor(unit) for unit in set(units)}
    if len(divisors) > 1:
        used = {unit for unit, value in zip(units, numbers, strict=True) if value}
        divisors = {unit: size if unit in used else 1.0 for unit, size in divisors.items()}
    else:
        used, units = set(divisors), units[:1]
    for unit in sorted(used):
        if divisors[unit] is None or (not unit and len(used) > 1):
            row = next(
                k for k, u in enumerate(units) if u == unit and (numbers[k] or not units[1:])
            )
            problem = f"is in {quote(unit)}" if unit else "has no unit"
            raise CompulseError(f"{table.where(name, row)} {problem}; {remedy}")
    return values / np.array([divisors[unit] for unit in units]), used


def _share(unit: str) -> float | None:
    return 100.0 if unit.lower() in PERCENT else 1.0 if unit.lower() in _BARE else None


def _per_half_turn(unit: str) -> float | None:
    known = angle_unit(unit) if unit else "pi"
    return None if known is None else 1 / Angle(1.0, known).in_pi()


def _weights(table: Table) -> Column:
    if WEIGHT not in table:
        return np.ones(len(table))
    weights, _ = _converted(
        table,
        WEIGHT,
        lambda unit: 1.0 if unit.lower() in ("a.u.", "au", "counts", "voxels") else _share(unit),
        "give plain numbers, or all of them in %",
    )
    if weights.min() < 0:
        raise CompulseError(
            f"{table.where(WEIGHT, int(weights.argmin()))} is negative; weights count from 0"
        )
    if not weights.any():
        raise CompulseError("every weight is zero; give some row a weight")
    return weights


def _mean(values: Column, weights: Column) -> float:
    with np.errstate(all="ignore"):
        return float(np.average(values, weights=weights / weights.max()))


def _error(table: Table, key: str, weights: Column) -> Column:
    kind = KINDS[key]
    if kind.unit == "%":
        values, units = _converted(table, key, _share, f"give {kind.meaning}, as fractions or in %")
    else:
        values, units = _converted(table, key, _per_half_turn, "use deg, rad or pi")
    if units == {""} and kind.unit != "%":
        _echo(table, key, f"the {kind.name} in units of π")
    elif len(re.split(r"[\W_]", table.headings[key])[0]) == 1 and key != "area_error":
        # Other authors use these letters for other things.
        _echo(table, key, f"the {kind.name}: {kind.meaning}")
    if key == "area_error" and 0.5 < (mean := _mean(values, weights)) < 1.5:
        warn(
            f"the ensemble's area error is about {mean:.0%}, and 0 is nominal; "
            "if 1 or 100% is nominal, head the column B1 scale"
        )
    return values


def _from_scale(table: Table, name: str, weights: Column) -> Column:
    remedy = "divide it by its nominal value and head it B1 scale"
    values, _ = _converted(table, name, _share, remedy)
    mean, heading = _mean(values, weights), quote(table.headings[name])
    if values.min() < 0:
        raise CompulseError(
            f"{table.where(name, int(values.argmin()))} is negative, which no relative amplitude "
            "is; if 0 is nominal, head the column area_error"
        )
    if not (0.5 < mean < 1.5 if name == _B1 else 0 < mean < 3):
        raise CompulseError(
            f"the column {heading} is about {mean:.3g}, and a relative amplitude is about 1; "
            f"head it B1 (%) if it is in per cent, area_error if 0 is nominal, or else {remedy}"
        )
    if undriven := np.count_nonzero(weights[values == 0]):
        warn(f"{heading} is 0 in {undriven:,} of the rows, which count; delete any that are masked")
    _echo(table, name, "the amplitude over its nominal value, so α is that less 1")
    # Otherwise 1.1 would be stored as 0.10000000000000009.
    return np.round(values - 1, 15)


def _detuning(table: Table, name: str) -> dict[str, Column]:
    def divisor(unit: str) -> float | None:
        if name == "detuning" and (share := _share(unit)):
            return share
        hertz = hertz_in(unit) if not re.match(r"mH", unit) else None
        return None if hertz is None else 1 / hertz

    remedy = "give it in hertz, and head the column like detuning (kHz)"
    values, units = _converted(table, name, divisor, remedy)
    in_hertz = {hertz_in(unit) is not None for unit in units}
    if len(in_hertz) > 1:
        raise CompulseError(f"the detuning is partly in hertz and partly relative; {remedy}")
    if in_hertz == {True}:
        return {HERTZ: values}
    if units == {""} and KINDS["detuning"].largest < (farthest := np.abs(values).max()) <= 100:
        warn(
            f"the ensemble's detuning has no unit, so it reaches {farthest:g} times the Rabi "
            "frequency; if it has one, head the column like detuning (kHz)"
        )
    return {"detuning": values}
