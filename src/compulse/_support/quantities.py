"""Times and frequencies with their units. A frequency is always in cycles: Ω/2π."""

import math
import re
import sys
import unicodedata
from collections.abc import Callable
from decimal import Decimal, DecimalException
from functools import partial
from numbers import Real

from compulse._support.errors import CompulseError, quote

# `dataclasses.replace` passes on values that were checked before.
_TRUSTED = ("compulse.", "dataclasses")

_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,4})?)\s*(\D*)")
# Powers of ten, by prefix.
_SMALL = {"": 0, "c": -2, "m": -3, "u": -6, "n": -9, "p": -12, "f": -15}
_LARGE = {"": 0, "k": 3, "m": 6, "g": 9, "t": 12}
_LARGEST = 1e18
_LONGEST_BARE, _SLOWEST_BARE = 0.1, 1e3


class Meant:
    """The base class of what `meant` returns, which the guards against wrong units let pass."""

    __slots__ = ()


class MeantNumber(Meant, float):
    __slots__ = ()


class MeantValues(Meant, tuple[float, ...]):
    __slots__ = ()


def is_called_by_user() -> bool:
    """Return whether the calling function was itself called from outside the package."""
    return not sys._getframe(2).f_globals.get("__name__", "").startswith(_TRUSTED)


def _prefix_power(unit: str, base: str, prefixes: dict[str, int]) -> int | None:
    """Return the power of ten of a unit's prefix, in any letter case, or None for another unit."""
    plain = "".join(unicodedata.normalize("NFKC", unit).lower().replace("μ", "u").split())
    match = re.fullmatch(f"(.?)(?:{base})", plain)
    return prefixes.get(match[1]) if match else None


def _time_unit_exponent(unit: str) -> int | None:
    return _prefix_power(unit, "s|sec|seconds?", _SMALL)


def _length_unit_exponent(unit: str) -> int | None:
    return -6 if unit.strip().lower() in ("micron", "microns") else _prefix_power(unit, "m", _SMALL)


def _frequency_unit_exponent(unit: str) -> int | None:
    """Return the power of ten of a frequency's unit. An m is mega, except in mHz as written."""
    power = _prefix_power(unit, "hz|s/s|sa/s|sps", _LARGE)
    return -3 if power and re.match(r"\s*m\s*H", unit) else power


def seconds_in(unit: str) -> float | None:
    """Return the seconds in one `unit`, or None if it is no unit of time."""
    power = _time_unit_exponent(unit)
    return None if power is None else float(f"1e{power}")


def hertz_in(unit: str) -> float | None:
    """Return the hertz in one `unit`, or None for no frequency or the doubtful mrad/s."""
    if (power := _frequency_unit_exponent(unit)) is not None:
        return float(f"1e{power}")
    angle, _, per = unit.strip().partition("/")
    power, time = _prefix_power(angle, "rad", _LARGE), seconds_in(per)
    if power is None or time is None or angle.startswith("m"):
        return None
    return 10.0**power / (math.tau * time)


def _parse_quantity(
    text: object, what: str, power_of: Callable[[str], int | None], example: str
) -> float:
    """Read a number with its unit, in SI units. `power_of` gives the unit's power of ten."""
    plain = unicodedata.normalize("NFKC", str(text)).replace("−", "-").strip()
    match = _QUANTITY.fullmatch(plain) if len(plain) < 100 else None
    if match and not match[2]:
        raise CompulseError(f"{what} {quote(text)} has no unit; write it like {example}")
    if not match or (power := power_of(match[2])) is None:
        raise CompulseError(f"cannot read {quote(text)} as {what}; write it like {example}")
    if power_of is _frequency_unit_exponent and power < 0:
        raise CompulseError(f"{what} {quote(text)} is in millihertz; write MHz, or else use Hz")
    try:
        # In decimal, so that 50ns and 0.05us are the same number.
        value = float(Decimal(match[1]).scaleb(power))
    except DecimalException:
        value = math.inf
    return _in_range(value, what, example)


def _in_range(value: float, what: str, example: str) -> float:
    """Return `value`, and refuse it if it is absurdly large or small."""
    if value and not 1 / _LARGEST <= abs(value) <= _LARGEST:
        raise CompulseError(f"{what} of {value:g} is out of range; write it like {example}")
    return value + 0.0


def parse_time(text: object, what: str = "the time") -> float:
    """Read text like `50ns` as seconds, of either sign. A bare number is refused."""
    return _parse_quantity(text, what, _time_unit_exponent, "50ns, 20us or 1.5ms")


def parse_frequency(text: object, what: str = "the frequency") -> float:
    """Read text like `10MHz` or `1GS/s` as hertz, of either sign. A bare number is refused."""
    return _parse_quantity(text, what, _frequency_unit_exponent, "250kHz, 10MHz or 1GHz")


def parse_gradient(text: object) -> float:
    """Read text like `40mT/m` as tesla per metre."""
    power = partial(_prefix_power, base="t/m", prefixes=_SMALL)
    return _parse_quantity(text, "the gradient", power, "40mT/m")


def parse_slew(text: object) -> float:
    """Read text like `170T/m/s` or `170mT/m/ms` as tesla per metre and second."""
    powers = {"t/m/s": 0, "mt/m/ms": 0}
    return _parse_quantity(text, "the slew rate", lambda unit: powers.get(unit.lower()), "170T/m/s")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def lacks_unit(value: object, *, is_time: bool) -> bool:
    """Return whether a bare number is more likely in ns or MHz than in seconds or hertz."""
    if isinstance(value, Meant) or not (isinstance(value, Real) and _is_number(value) and value):
        return False
    return abs(float(value)) >= _LONGEST_BARE if is_time else abs(float(value)) < _SLOWEST_BARE


def with_its_unit(value: float | str, what: str, *, is_time: bool = False) -> float | str:
    """Return `value` as it is, but refuse a number that seems to have lost its unit."""
    if lacks_unit(value, is_time=is_time):
        number, (si, usual) = float(value), ("s", "ns") if is_time else ("Hz", "MHz")
        raise CompulseError(
            f'{what} has no unit, and would be {number:g} {si}; write "{number:g}{usual}" '
            f'or the like, or "{number:g}{si}" if that was meant'
        )
    return value


def seconds(value: float | str, what: str) -> float:
    """Read a time from Python, which is text with a unit or a number of seconds."""
    return _in_range(float(value), what, "50ns") if _is_number(value) else parse_time(value, what)


def hertz(value: float | str, what: str) -> float:
    """Read a frequency from Python, which is text with a unit or a number of hertz."""
    if _is_number(value):
        return _in_range(float(value), what, "10MHz")
    return parse_frequency(value, what)


def metres(value: float | str, what: str) -> float:
    """Read a length from Python, which is text with a unit or a number of metres."""
    if _is_number(value):
        return _in_range(float(value), what, "780nm")
    return _parse_quantity(value, what, _length_unit_exponent, "780nm or 5mm")


def in_metres(number: float, unit: str) -> float | None:
    """Convert to metres exactly as `metres` would, or return None if `unit` is no length."""
    power = _length_unit_exponent(unit)
    return None if power is None else float(Decimal(repr(number)).scaleb(power))


def exact_frequency(value: float) -> str:
    """Write a frequency like `3.77kHz`, with the digits that read back as exactly `value`."""
    power, prefix = max((p, x) for x, p in _LARGE.items() if abs(value) >= 10**p or not p)
    number = Decimal(repr(value)).scaleb(-power).normalize()
    return f"{number:f}{prefix if prefix == 'k' else prefix.upper()}Hz"


def unit_for(value: float, units: dict[str, float]) -> tuple[str, float]:
    """Return the largest of `units` that `value` reaches with six digits, and that unit's size."""
    reached, pairs = abs(float(f"{value:.6g}")) or 1.0, list(units.items())
    return next(((unit, size) for unit, size in pairs if reached >= size), pairs[-1])


def _format_quantity(units: dict[str, float], value: float, between: str = " ") -> str:
    unit, size = unit_for(value, units)
    return f"{value / size:.6g}{between}{unit}"


TIME_UNITS = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9, "ps": 1e-12}
FREQUENCY_UNITS = {"THz": 1e12, "GHz": 1e9, "MHz": 1e6, "kHz": 1e3, "Hz": 1.0}
format_time = partial(_format_quantity, TIME_UNITS)
format_frequency = partial(_format_quantity, FREQUENCY_UNITS)
format_length = partial(_format_quantity, {"m": 1.0, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9})
