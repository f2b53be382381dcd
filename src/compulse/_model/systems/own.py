"""A user's own system, as matrices."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from compulse._model.error_kinds import KINDS, error_in, own_key
from compulse._model.systems.matrices import (
    Complexes,
    hermitian,
    orthonormal,
    square,
    state_vector,
)
from compulse._model.systems.operators import Operators
from compulse._model.systems.scheme import LevelScheme, Rates
from compulse._support.errors import CompulseError, quote
from compulse._support.frozen import FrozenDict
from compulse._support.limits import (
    MAX_DENSITY_LEVELS,
    MAX_JUMPS,
    MAX_OWN_ERRORS,
    MAX_SYSTEM_LEVELS,
    check_limit,
)
from compulse._support.numbers import whole
from compulse._support.quantities import is_called_by_user, lacks_unit

# Over the Rabi frequency, a drift or an error under these is surely in MHz or the like.
_LEAST_DRIFT, _LEAST_ERROR = 1e-4, 1e-6


@dataclass(frozen=True, init=False, eq=False, repr=False)
class System(LevelScheme):
    """Any system with one complex drive w, in the frame of that drive. Give it to a `Device`.

        H = drift + δ detuning + (w drive + w* drive†) / 2 + Σ x errors

    Matrices are NumPy arrays or QuTiP objects, on 64 levels at most. If a jump leads back to the
    computational states, 16 levels may take part. The attributes are read-only arrays.

    Args:
        drive: What w multiplies, with no unit. A qubit has |0⟩⟨1|, which is half of the coupling.
        states: The computational states, as indices or vectors. With two, every one-qubit target
            works.
        drift: H/h with no drive, in hertz. Divide a Hamiltonian in rad/s by 2π.
        detuning: What δ multiplies, with no unit. A qubit has σz / 2.
        errors: By name, H/h in hertz for one unit of that error. `Window` takes their ranges.
        jumps: Lindblad's operators, in 1/√s.

    Example:
        >>> import numpy as np, compulse as cp
        >>> drive, drift = np.diag([1, 1], 1), np.diag([0, 0, 30e6])
        >>> system = cp.System(drive=drive, drift=drift, states=[0, 1])
        >>> device = cp.Device(rabi="5MHz", system=system)
        >>> f"{cp.certify('single', cp.Window('1%'), device=device).lower:.1e}"
        '8.7e-03'
    """

    drive: Complexes
    states: Complexes
    drift: Complexes
    detuning: Complexes
    errors: Mapping[str, Complexes]
    jumps: tuple[Complexes, ...]

    def __init__(
        self,
        *,
        drive: Any,
        states: Iterable[Any],
        drift: Any = None,
        detuning: Any = None,
        errors: Mapping[str, Any] | None = None,
        jumps: Iterable[Any] | None = None,
    ) -> None:
        coupling = _read_drive(drive)
        size, zero = len(coupling), np.zeros_like(coupling)
        vars(self).update(
            drive=coupling,
            states=_read_states(states, size),
            drift=zero if drift is None else hermitian(drift, "the drift", size),
            detuning=zero if detuning is None else hermitian(detuning, "the detuning", size),
            errors=_read_errors({} if errors is None else errors, size),
            jumps=_read_jumps(() if jumps is None else jumps, size),
            _is_bare=is_called_by_user(),
        )
        for array in (self.drive, self.states, self.drift, self.detuning, *self.jumps):
            array.flags.writeable = False
        check_density(self._operators(size, Rates()).around(np.abs(self.states).sum(axis=0) > 0))

    def _check_units(self, rabi: float, reaches: Mapping[str, float]) -> None:
        """Refuse bare numbers that are too small for hertz. `reaches` are the errors' sizes."""
        if not vars(self)["_is_bare"]:
            return
        terms = [("the drift", self.drift, 1.0, _LEAST_DRIFT)]
        terms += [(f"the error {k}", self.errors[k], x, _LEAST_ERROR) for k, x in reaches.items()]
        for what, matrix, reach, least in terms:
            largest = float(np.abs(matrix).max())
            if lacks_unit(largest, is_time=False) and 0 < largest * reach < least * rabi:
                raise CompulseError(
                    f"the largest entry of {what} would be only {largest:g} Hz; multiply it by 1e6 "
                    "if it is in MHz, or give it with its unit in a system file"
                )

    @property
    def _dimension(self) -> int:
        return len(self.states)

    @property
    def _own_errors(self) -> Mapping[str, tuple[str, ...]]:
        return {name: (name,) for name in self.errors}

    @property
    def _needs_speed(self) -> bool:
        return bool(self.drift.any() or self.errors or self.jumps)

    @property
    def _feels_detuning(self) -> bool:
        return bool(self.detuning.any())

    @property
    def _refuses_lifetimes(self) -> str:
        return "give its decay as jumps"

    @property
    def _level_counts(self) -> range:
        return range(len(self.drive), len(self.drive) + 1)

    def _operators(self, levels: int, rates: Rates) -> Operators:
        def over_rabi(matrix: Complexes) -> Complexes:
            # A common energy does nothing. That of a level in use goes before it can cost digits.
            used = np.abs(self.states[0]).argmax()
            return np.asarray((matrix - matrix[used, used] * np.eye(levels)) / rates.rabi)

        return Operators(
            drift=over_rabi(self.drift),
            drive=self.drive,
            detuning=self.detuning,
            states=orthonormal(self.states.T, _NOT_ORTHOGONAL),
            labels=tuple(map(str, range(levels))),
            errors={name: over_rabi(matrix) for name, matrix in self.errors.items()},
            jumps=tuple(jump / math.sqrt(math.tau * rates.rabi) for jump in self.jumps),
        )

    def _json(self) -> Any:
        """List each matrix's entries that are not zero, as row, column, real and imaginary part."""
        named = {key: _entries(getattr(self, key)) for key in _MATRICES}
        errors = {name: _entries(matrix) for name, matrix in self.errors.items()}
        rest = {"errors": errors, "jumps": [*map(_entries, self.jumps)]}
        return {"levels": len(self.drive)} | {k: v for k, v in (named | rest).items() if v}

    @cached_property
    def _hash(self) -> str:
        return hashlib.sha256(json.dumps(self._json()).encode()).hexdigest()

    def __reduce__(self) -> tuple[Any, ...]:
        return system_from_json, (self._json(),)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, System) and self._hash == other._hash

    def __hash__(self) -> int:
        return hash(self._hash)

    def __str__(self) -> str:
        return f"of {len(self.drive)} × {len(self.drive)} matrices ({self._hash[:8]})"

    def __repr__(self) -> str:
        return f"<System {self}>"


_MATRICES = ("drive", "states", "drift", "detuning")
_NOT_ORTHOGONAL = "the computational states overlap; give orthogonal ones"


def check_density(operators: Operators) -> None:
    """Refuse too many levels for a density matrix, which jumps among them need."""
    if operators.jumps:
        what = "levels with jumps that lead back"
        check_limit(operators.levels, MAX_DENSITY_LEVELS, what, "keep fewer, or end them in a sink")


def _read_drive(value: Any) -> Complexes:
    drive = square(value, "the drive")
    if not drive.any():
        raise CompulseError("the drive is all zeros; give the coupling, like |0⟩⟨1|")
    if (largest := np.abs(drive).max()) > 1e3:
        raise CompulseError(
            f"the drive has an entry of {largest:g}, but it has no unit; divide it by the Rabi "
            "frequency, and give that to the device"
        )
    if np.allclose(drive, drive.conj().T, 0, 1e-9 * largest):
        raise CompulseError(
            "the drive is Hermitian, so the phase would do nothing; give only the half that w "
            "multiplies, like |0⟩⟨1| for σx"
        )
    return drive


def _as_list(value: Any, what: str, example: str) -> list[Any]:
    if isinstance(value, str | Mapping) or hasattr(value, "full") or not np.iterable(value):
        raise CompulseError(f"{what} must be a list, like {example}, not {quote(value)}")
    given = list(islice(value, MAX_JUMPS + 1))  # No list here is longer than that of the jumps.
    check_limit(len(given), MAX_JUMPS, f"or more items in {what}", "keep those that matter")
    return given


def _read_states(value: Any, size: int) -> Complexes:
    """Return the computational states as rows."""
    given = _as_list(value, "the states", "[0, 1]")
    if not 2 <= len(given) <= size:
        raise CompulseError(f"there are {len(given)} computational states; give 2 to {size}")
    rows = np.zeros((len(given), size), complex)
    for k, (row, state) in enumerate(zip(rows, given, strict=True)):
        vector = state_vector(state, f"computational state {k}")
        if len(vector) > size or (len(vector) < size and not isinstance(state, int | np.integer)):
            raise CompulseError(
                f"computational state {k} does not fit the {size} levels; give an index from 0 to "
                f"{size - 1}, or a vector of {size} numbers"
            )
        row[: len(vector)] = vector
    orthonormal(rows.T, _NOT_ORTHOGONAL)
    return rows


def _read_errors(value: Any, size: int) -> Mapping[str, Complexes]:
    if not isinstance(value, Mapping):
        raise CompulseError(
            f'the errors map names to matrices, like {{"field": K}}, not {quote(value)}'
        )
    check_limit(len(value), MAX_OWN_ERRORS, "errors of a system", "keep those that matter")
    found = {}
    for name, matrix in value.items():
        if KINDS[error_in(own_key(name))].is_frequency or name in KINDS:
            raise CompulseError(f"{quote(name)} already names another error; call it otherwise")
        found[name] = hermitian(matrix, f"the error {name}", size)
        found[name].flags.writeable = False
    return FrozenDict(sorted(found.items()))


def _read_jumps(value: Any, size: int) -> tuple[Complexes, ...]:
    given = _as_list(value, "the jumps", "[L]")
    jumps = (square(jump, f"jump {k}", size) for k, jump in enumerate(given))
    return tuple(jump for jump in jumps if jump.any())


def _entries(matrix: Complexes) -> list[list[float]]:
    places = np.argwhere(matrix).tolist()
    return [
        [i, j, float(matrix[i, j].real) + 0.0, float(matrix[i, j].imag) + 0.0] for i, j in places
    ]


def system_from_json(data: Mapping[str, Any]) -> System:
    """Read a system as a document stores it."""

    def matrix(entries: Any) -> Complexes:
        found = np.zeros((size, size), complex)
        for row, column, real, imag in entries:
            found[whole(row, "a row"), whole(column, "a column")] = complex(real, imag)
        return found

    try:
        if not set(data) <= {"levels", "errors", "jumps", *_MATRICES}:
            raise ValueError
        if len(data.get("errors", ())) > MAX_OWN_ERRORS or len(data.get("jumps", ())) > MAX_JUMPS:
            raise ValueError
        size = min(whole(data["levels"], "the levels", 2), MAX_SYSTEM_LEVELS + 1)
        given = {key: matrix(data.get(key, ())) for key in _MATRICES}
        errors = {name: matrix(entries) for name, entries in data.get("errors", {}).items()}
        jumps = [matrix(entries) for entries in data.get("jumps", ())]
    except (AttributeError, IndexError, KeyError, OverflowError, TypeError, ValueError):
        raise CompulseError("the stored system is damaged; give it again") from None
    states = given["states"][given["states"].any(axis=1)]
    return System(**given | {"states": states}, errors=errors, jumps=jumps)
