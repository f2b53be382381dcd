"""Every kind of error. Flags, keywords, JSON keys, labels, guards and rates come from this table.

A new kind is a row here, and its term in the formula of `_kernels/drive.py`.
"""

import inspect
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from compulse._support.errors import CompulseError, quote
from compulse._support.limits import MAX_MAGNITUDE
from compulse._support.numbers import angle, finite, fraction

DrivePart = Literal["amplitude", "phase", "detuning", "mixer", "system"]
Function = TypeVar("Function", bound=Callable[..., Any])

OWN = "error_"  # starts the key of a system's own error
MOST_BARE_DETUNING = 1e3  # past this, a number is more likely in hertz than in per cent


@dataclass(frozen=True)
class ErrorKind:
    """An error x that `enters` a part of the drive, with a `power`.

    It multiplies the amplitude u by 1 ± x u^power, adds x φ^power to the phase, adds x to the
    detuning, sets the mixer's I and Q apart, or multiplies a matrix of the system. A bare number
    past `largest` is taken for one that lost its `unit`, and `max` grows no further. A map with no
    range for it shows ±`usual_reach`. Angles are in units of π. One number for a range that is
    `one_sided` means from 0 to it.
    """

    key: str
    symbol: str
    meaning: str
    enters: DrivePart
    power: int = 0
    usual_reach: float = 0.1
    largest: float = 1.0
    unit: Literal["%", "°", ""] = "%"
    one_sided: bool = False

    @property
    def name(self) -> str:
        if self.enters == "system":
            return f"error {self.symbol}"
        return self.key.replace("_", " ").replace("iq", "I/Q")

    @property
    def flag(self) -> str:
        return "--" + self.key.replace("_", "-")

    @property
    def title(self) -> str:
        """The label of its axis in a picture."""
        name = self.name.removesuffix(f" {self.symbol}")
        return f"{name[0].upper()}{name[1:]} {self.symbol}"

    @property
    def is_frequency(self) -> bool:
        """Whether it is over the Rabi frequency, and so may be given in hertz."""
        return self.enters == "detuning" or (self.enters == "system" and self.unit == "%")

    @property
    def sees_shift(self) -> bool:
        """Whether a common shift of all phases changes what the error does."""
        return self.enters == "mixer" or (self.enters == "phase" and self.power > 1)

    @property
    def scale(self) -> float:
        """How many of `unit` make 1."""
        return {"%": 100.0, "°": 180.0, "": 1.0}[self.unit]

    @property
    def farthest(self) -> float:
        """The counterpart of `largest` for a scan or a measured spread, which reach further."""
        if self.is_frequency:
            return 100.0
        return 3.0 if self.enters == "amplitude" else self.largest

    @property
    def strength(self) -> float:
        """The radians, or the fraction of the drive, that an error of 1 stands for."""
        return math.pi if self.unit == "°" else 1.0

    def read(self, value: float | str) -> float:
        """Read one value as it is typed, like `0.1`, `"10%"` or `"4deg"`."""
        what = f"the {self.name}"
        if self.is_frequency and _looks_like_hertz(value):
            raise CompulseError(
                f"{what} {quote(value)} has no unit, so it is over the Rabi frequency; "
                f"write {float(value):g}Hz if it is a frequency, or else {100 * float(value):g}%"
            )
        if not self.unit and re.search("hz", str(value), re.IGNORECASE):
            raise CompulseError(
                f"{what} is a plain number, not {quote(value)}; the system's matrix has its unit"
            )
        if self.unit != "°":
            return fraction(value, what, self.largest)
        return small_angle(value, what, self.largest)

    def text(self, value: float) -> str:
        return f"{self.scale * value:.6g}{self.unit}"

    def around_zero(self, size: float) -> tuple[float, float]:
        """Return the range that one number stands for."""
        return (0.0 if self.one_sided else 0.0 - size, size)


def _looks_like_hertz(value: Any) -> bool:
    """Return whether a bare number is too large to be a detuning relative to the drive."""
    try:
        return MOST_BARE_DETUNING < abs(float(value)) < math.inf
    except (TypeError, ValueError, OverflowError):
        return False


def small_angle(value: float | str, what: str, largest: float) -> float:
    """Read an angle in units of π. One past `largest` is refused as degrees with no unit."""
    number = angle(value, what) if isinstance(value, str) else finite(value, what)
    if abs(number) > largest:
        raise CompulseError(
            f"{what} of {number:g} π is past {180 * largest:g}°; write it with a unit, like 2deg"
        )
    return number


class _Kinds(dict[str, ErrorKind]):
    """The errors of every drive. Those of a system are found under `own_key`, but not listed."""

    def __contains__(self, key: object) -> bool:
        return super().__contains__(key) or is_own(key)

    def __missing__(self, key: str) -> ErrorKind:
        if not is_own(key):
            raise KeyError(key)
        name = key.removeprefix(OWN)
        if re.fullmatch("doppler(_[12])?", name):
            meaning = "an atom's own detuning over the Rabi frequency"
            return ErrorKind(key, name, meaning, "system", largest=4.0)
        meaning = "an error of the system"
        return ErrorKind(key, name, meaning, "system", largest=MAX_MAGNITUDE, unit="")


def is_own(key: object) -> bool:
    """Tell whether this is the key of a system's own error."""
    return isinstance(key, str) and bool(re.fullmatch(OWN + r"[A-Za-z]\w{0,30}", key, re.ASCII))


def own_key(name: object) -> str:
    """Return the key under which windows, points and maps hold the system's error of this name."""
    if not (isinstance(name, str) and is_own(OWN + name)):
        raise CompulseError(
            f"{quote(name)} cannot name an error; use letters, digits and _, like momentum"
        )
    return OWN + name


def error_in(column: str) -> str:
    """Return the key of the error in an ensemble's column. That of a frequency may end in `_hz`."""
    key = column.removesuffix("_hz")
    return key if key in KINDS and KINDS[key].is_frequency else column


def with_own_keys(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Replace a keyword `errors`, which has a system's own errors by name, by a key for each."""
    flat = dict(keywords)
    named = flat.pop("errors", None)
    if not isinstance(named := {} if named is None else named, Mapping):
        raise CompulseError(
            f'errors maps names to values, like {{"momentum": 0.2}}, not {quote(named)}'
        )
    return {own_key(name): value for name, value in named.items()} | flat


KINDS = _Kinds(
    (kind.key, kind)
    for kind in (
        ErrorKind("area_error", "α", "the Rabi frequency's relative error", "amplitude", 0, 0.6),
        ErrorKind("phase_error", "ε", "the relative error common to all phases", "phase", 1, 0.25),
        ErrorKind("detuning", "δ", "the detuning over the Rabi frequency", "detuning", 0, 0.5, 4.0),
        ErrorKind("phase_curvature", "κ", "the modulator's departure from a line", "phase", 2),
        ErrorKind("iq_gain_error", "g", "by how much I is stronger than Q", "mixer"),
        ErrorKind(
            "iq_skew_error",
            "s",
            "the angle by which I and Q miss a right one",
            "mixer",
            0,
            0.05,
            0.25,
            "°",
        ),
        ErrorKind(
            "compression",
            "c",
            "the amplifier's loss at full drive",
            "amplitude",
            2,
            0.2,
            one_sided=True,
        ),
    )
)
PAPER_ERRORS = tuple(KINDS)[:3]
"""α, ε and δ. Windows, points and files always hold these, and the others only where used."""


def in_use(keys: Iterable[str]) -> tuple[str, ...]:
    """Return α, ε, δ and `keys`, in the order of the table and then a system's own."""
    wanted = {*PAPER_ERRORS, *keys}
    return (*(key for key in KINDS if key in wanted), *sorted(filter(is_own, wanted)))


def check_keywords(keys: Iterable[str]) -> None:
    """Raise a TypeError for a keyword that names no kind of error."""
    for key in keys:
        if key not in KINDS:
            remedy = f"the errors are {', '.join(KINDS)}, and a system's own in errors"
            if key in ("ensemble", "phase_tolerance", "area_tolerance"):
                remedy = "it belongs in a Window, for certify, compare or design"
            raise TypeError(f"unexpected keyword argument {key!r}; {remedy}")


def takes_errors(function: Function) -> Function:
    """Spell out the `**errors` of a public function in its signature, for help and editors."""
    signature = inspect.signature(function)
    *named, errors = signature.parameters.values()
    added = (
        errors.replace(name=key, kind=errors.KEYWORD_ONLY, default=0.0)
        for key in KINDS
        if key not in signature.parameters
    )
    vars(function)["__signature__"] = signature.replace(parameters=[*named, *added])
    return function
