"""A measured spread: rows of errors, each with a weight."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from compulse._model.error_kinds import KINDS, OWN, error_in, is_own
from compulse._model.spreads import Range, needed_speed, stored_speed
from compulse._support.errors import CompulseError, parameter_error, quote
from compulse._support.frozen import FrozenDict
from compulse._support.limits import MAX_ENSEMBLE_ROWS, MAX_MAGNITUDE, MAX_STORED_ROWS, check_limit
from compulse._support.numbers import whole

Column = NDArray[np.float64]

WEIGHT, HERTZ = "weight", "detuning_hz"
NAMED_ERRORS = ("momentum", "doppler", "doppler_1", "doppler_2")
"""The own errors of the systems that have a name. Their columns need no `error_` in front."""


@dataclass(frozen=True, repr=False)
class Ensemble:
    """`rows` rows of errors. `columns` maps each error, and `weight`, to a read-only array.

    A column like `detuning_hz` is over the peak Rabi frequency `rabi`. A certificate holds up to
    1,000 rows itself. Of more it keeps the file's `name` and `sha256`, and the `ranges` of the
    columns, and `columns` is then empty until that file is read again.
    """

    sha256: str
    rows: int
    ranges: tuple[tuple[str, Range], ...]
    rabi: float | None = None
    name: str = field(default="", compare=False)
    columns: Mapping[str, Column] = field(default_factory=dict, compare=False)
    _folder: str = field(default="", compare=False)  # of the file that names the table

    def __repr__(self) -> str:
        return f"Ensemble(rows={self.rows}, sha256={self.sha256!r}, rabi={self.rabi!r})"

    def __str__(self) -> str:
        symbols = ", ".join(KINDS[error_in(key)].symbol for key, _ in self.ranges)
        # In brackets, a list of bare symbols does not run into the ranges beside it.
        symbols = f"({symbols})" if len(self.ranges) > 1 else symbols
        return f"{symbols} from {self.rows:,} rows" + (f" of {self._file}" if self.name else "")

    @property
    def _file(self) -> str:
        """The file's name without its folders, which may be private."""
        return PureWindowsPath(self.name).name

    @property
    def _is_in_hertz(self) -> bool:
        return any(error_in(key) != key for key, _ in self.ranges)

    def _relative(self, by_column: Mapping[str, Any]) -> dict[str, Any]:
        """Return the columns with a detuning in hertz divided by the Rabi frequency."""
        return {
            error_in(key): x if error_in(key) == key else np.divide(x, needed_speed(self.rabi))
            for key, x in by_column.items()
        }

    def _hull(self) -> dict[str, Range]:
        """Return the least and the greatest value of each error."""
        return {k: (float(a), float(b)) for k, (a, b) in self._relative(dict(self.ranges)).items()}

    @cached_property
    def _occurring(self) -> tuple[dict[str, Column], Column]:
        """The errors of the rows whose weight is not zero, and those weights scaled to sum to 1."""
        errors = self._relative(self.columns)
        weights = errors.pop(WEIGHT)
        kept = weights > 0
        return {key: values[kept] for key, values in errors.items()}, weights[kept] / weights.sum()

    def _json(self) -> dict[str, Any]:
        """Return the columns, or for a large ensemble only its name, hash, size and ranges."""
        speed = {"rabi_hz": self.rabi} if self.rabi else {}
        if self.rows <= MAX_STORED_ROWS:
            return {key: values.tolist() for key, values in self.columns.items()} | speed
        ranges = {key: list(ends) for key, ends in self.ranges}
        named = {"name": self.name, "sha256": self.sha256, "rows": self.rows}
        return {**named, "ranges": ranges, **speed}


def ensemble_of(
    columns: Mapping[str, Any], name: str = "", sha256: str = "", *, guarded: bool = True
) -> Ensemble:
    """Build an ensemble from arrays by key. `sha256` is the hash of their file.

    With `guarded`, values so large that they must have lost their unit are refused.
    """
    keys = [OWN + k if str(k).removesuffix("_hz") in NAMED_ERRORS else k for k in columns]
    arrays = {key: _read_column(x, key) for key, x in zip(keys, columns.values(), strict=True)}
    if {WEIGHT, "count"} <= set(keys) or len(set(map(error_in, keys))) < len(keys):
        raise CompulseError("two columns of the ensemble give the same thing; keep one")
    weights = arrays.pop("count", arrays.pop(WEIGHT, None))
    if not arrays:
        raise CompulseError("the ensemble has no error; add a column like area_error or detuning")
    rows = len(next(iter(arrays.values())))
    weights = np.ones(rows) if weights is None else weights
    if not rows or any(len(values) != rows for values in (weights, *arrays.values())):
        raise CompulseError(
            "the ensemble's columns are empty or differ in length; give one value a row"
        )
    if weights.min() < 0:
        raise CompulseError(
            f"the weight of row {weights.argmin() + 1} is negative; weights count from 0"
        )
    if not weights.any():
        raise CompulseError("every weight of the ensemble is zero; give some row a weight")
    order = [*KINDS, HERTZ, *sorted(filter(is_own, arrays))]
    arrays = {key: arrays[key] for key in sorted(arrays, key=order.index)}
    occurring = {key: values[weights > 0] for key, values in arrays.items()}
    ranges = {key: (float(values.min()), float(values.max())) for key, values in occurring.items()}
    for key, ends in ranges.items():
        if guarded and key == error_in(key):
            _refuse_lost_unit(key, max(ends, key=abs))
    arrays[WEIGHT] = weights
    for values in arrays.values():
        values.flags.writeable = False
    if not sha256 or rows <= MAX_STORED_ROWS:
        content = (key.encode() + values.astype("<f8").tobytes() for key, values in arrays.items())
        sha256 = hashlib.sha256(b"".join(content)).hexdigest()
    return Ensemble(sha256, rows, tuple(ranges.items()), None, name, FrozenDict(arrays))


def _read_column(values: Any, key: str) -> Column:
    if key not in KINDS and key not in (HERTZ, WEIGHT, "count"):
        raise CompulseError(
            f"{quote(key)} is no column of an ensemble; use {', '.join(KINDS)}, {HERTZ} or "
            f"{WEIGHT}, and {OWN}NAME for a system's own"
        )
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "fiu" or array.ndim != 1:
        raise CompulseError(f"the ensemble's {key} must be one row of numbers, not {quote(values)}")
    check_limit(len(array), MAX_ENSEMBLE_ROWS, "rows in an ensemble", "bin them, with weights")
    if not (np.abs(array) <= (MAX_MAGNITUDE if key in KINDS else 1e100)).all():
        raise CompulseError(f"the ensemble's {key} holds NaN or a huge number; take those rows out")
    return array.astype(np.float64) + 0.0


def _refuse_lost_unit(key: str, farthest: float) -> None:
    """Refuse a value too large for this error, which suggests that its unit was left off."""
    kind = KINDS[key]
    if abs(farthest) > kind.farthest:
        unit = "Hz" if kind.is_frequency else "%" if kind.unit == "%" else "deg"
        raise CompulseError(
            f"the ensemble's {kind.name} reaches {farthest:g}, which is {kind.text(farthest)}; "
            f"if it has a unit, head the column like {key} ({unit}), or convert it"
        )


def ensemble_from_json(data: Any, *, guarded: bool = False) -> Ensemble:
    try:
        stored = {key: value for key, value in data.items() if key != "rabi_hz"}
        rabi = stored_speed(data)
        if "sha256" not in stored:
            return replace(ensemble_of(stored, guarded=guarded), rabi=rabi)
        ranges = {key: _read_column(ends, key).tolist() for key, ends in stored["ranges"].items()}
        pairs = tuple((key, (low, high)) for key, (low, high) in ranges.items())
        if not ranges or not all(error_in(key) in KINDS for key in ranges):
            raise ValueError
        rows = whole(stored["rows"], "the number of rows", MAX_STORED_ROWS + 1)
        return Ensemble(str(stored["sha256"]), rows, pairs, rabi, str(stored["name"]))
    except CompulseError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError):
        raise parameter_error(
            "the stored ensemble is damaged; give its table with {Window.ensemble}"
        ) from None
