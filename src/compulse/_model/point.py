"""One value of each error."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, make_dataclass
from typing import Any

from compulse._model.error_kinds import (
    KINDS,
    MOST_BARE_DETUNING,
    OWN,
    ErrorKind,
    check_keywords,
    in_use,
    is_own,
    takes_errors,
    with_own_keys,
)
from compulse._model.spreads import echo_conversion, is_in_hertz, is_spread_text, needed_speed
from compulse._support.errors import CompulseError, quote
from compulse._support.numbers import finite
from compulse._support.quantities import Meant, MeantNumber, format_frequency, parse_frequency


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Point:
    """One value of each error that `Window` lists, as an attribute.

    `_asdict()` holds α, ε, δ and any other error that is not zero.

    Attributes:
        area_error: α, the Rabi frequency's relative error.
        phase_error: ε, the relative error common to all phases.
        detuning: δ, over the peak Rabi frequency.

    Example:
        >>> import compulse as cp
        >>> worst = cp.certify("B3", cp.Window(0.1, phase_curvature="0:2%")).worst
        >>> worst.phase_curvature, f"{cp.infidelity('B3', **worst._asdict()):.3e}"
        (0.02, '1.243e-04')
    """

    area_error: float
    phase_error: float
    detuning: float

    @takes_errors
    def __init__(
        self,
        area_error: float = 0.0,
        phase_error: float = 0.0,
        detuning: float = 0.0,
        **errors: Any,
    ) -> None:
        check_keywords(errors := with_own_keys(errors))
        vars(self).update(area_error=area_error, phase_error=phase_error, detuning=detuning)
        vars(self).update({key: error for key, error in errors.items() if error})

    @property
    def errors(self) -> dict[str, float]:
        """The system's own errors that are not zero, by name.

        Example:
            >>> import compulse as cp
            >>> atoms = cp.Device(rabi="2kHz", system="bragg:order=1,recoil=3.77kHz")
            >>> window = cp.Window(errors={"momentum": "0:0.1"})
            >>> cp.certify("single", window, device=atoms).worst.errors
            {'momentum': 0.1}
        """
        return {k.removeprefix(OWN): x for k, x in self._asdict().items() if is_own(k)}

    def __getattr__(self, key: str) -> float:
        if key not in KINDS:
            raise AttributeError(f"'Point' object has no attribute {key!r}")
        return 0.0

    def _asdict(self) -> dict[str, float]:
        values = {key: getattr(self, key) for key in in_use(vars(self))}
        return {k: MeantNumber(x) if isinstance(x, float) else x for k, x in values.items()}

    def _replace(self, **errors: float) -> "Point":
        return Point(**self._asdict() | errors)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Point) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(frozenset(vars(self).items()))

    def __repr__(self) -> str:
        return f"Point({', '.join(f'{key}={value!r}' for key, value in self._asdict().items())})"

    def __str__(self) -> str:
        return ", ".join(
            f"{KINDS[key].symbol} = {x:.6g}{' π' if KINDS[key].unit == '°' else ''}"
            for key, x in self._asdict().items()
        )


for _key in KINDS:
    setattr(Point, _key, 0.0)
# `dataclasses.replace` keeps only fields, so every error is one.
for _field in fields(make_dataclass("Rest", [*KINDS, "errors"])):
    Point.__dataclass_fields__.setdefault(_field.name, _field)


def _refuse_lost_unit(value: Any, kind: ErrorKind) -> None:
    """Refuse a number or an array so large that it must have lost its unit."""
    import numpy as np

    try:
        array = np.asarray(value)
        size = float(np.abs(array).max()) if array.dtype.kind in "fiu" else 0.0
    except ValueError:
        return  # whoever takes the array says what is wrong with it
    if (kind.farthest if array.ndim else kind.largest) < size < 1e9:
        unit = "%" if kind.unit == "%" else "deg"
        if kind.is_frequency and size > MOST_BARE_DETUNING:
            unit = "Hz"
        remedy = f"convert it if it is in {unit}" if array.ndim else f"write '{value:g}{unit}'"
        raise CompulseError(
            f"the {kind.name} of {size:g} would be {kind.text(size)}; {remedy}, "
            "or else wrap it in cp.meant(...)"
        )


def read_errors(errors: Mapping[str, Any], rabi: float | None = None) -> dict[str, Any]:
    """Read a caller's errors that are text, like `"10%"`. Numbers and arrays stay as they are.

    `rabi` is the peak Rabi frequency, which a detuning in hertz needs.
    """
    check_keywords(errors := with_own_keys(errors))
    found = {}
    for key, value in errors.items():
        kind = KINDS[key]
        if not isinstance(value, str | Meant):
            _refuse_lost_unit(value, kind)
        found[key] = read_value(value, kind, rabi) if isinstance(value, str) else value
    return found


def read_value(value: float | str, kind: ErrorKind, rabi: float | None) -> float:
    """Read one value of one error, which may be a detuning in hertz."""
    if is_spread_text(value):
        raise CompulseError(
            f"{quote(value)} is a spread, but here the {kind.name} has one value; give one, or use "
            "certify or compare for the spread"
        )
    if not (kind.is_frequency and is_in_hertz(value)):
        return kind.read(value)
    hertz = parse_frequency(value, "the detuning")
    relative = hertz / needed_speed(rabi)
    echo_conversion(format_frequency(hertz), kind.text(relative), needed_speed(rabi))
    return relative


def read_point(errors: Mapping[str, float | str], rabi: float | None = None) -> Point:
    return Point(**{key: finite(value, key) for key, value in read_errors(errors, rabi).items()})
