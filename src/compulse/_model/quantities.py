"""Times and frequencies with their units. A frequency is always in cycles: Ω/2π."""

import math
import re
import unicodedata
from decimal import Decimal, DecimalException
from numbers import Real

from compulse._model.errors import CompulseError, quote

_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,4})?)\s*(\D*)")
# Powers of ten. Micro is the Greek letter, which NFKC makes of the micro sign.
_TIME_UNITS = {"ps": -12, "ns": -9, "us": -6, "μs": -6, "ms": -3, "s": 0}
_TIME_UNITS |= {unit + "ec": power for unit, power in _TIME_UNITS.items()}
_FREQUENCY_UNITS = {"hz": 0, "khz": 3, "mhz": 6, "ghz": 9, "thz": 12}
_FREQUENCY_UNITS |= {
    prefix + rate: power
    for prefix, power in (("", 0), ("k", 3), ("m", 6), ("g", 9))
    for rate in ("s/s", "sa/s", "sps")
}
_LENGTH_UNITS = {"pm": -12, "nm": -9, "um": -6, "μm": -6, "mm": -3, "cm": -2, "m": 0}
_LARGEST = 1e18


def _parse(text: object, what: str, units: dict[str, int], example: str) -> float:
    plain = unicodedata.normalize("NFKC", str(text)).replace("−", "-").strip()
    match = _QUANTITY.fullmatch(plain) if len(plain) < 100 else None
    if match and not match[2]:
        raise CompulseError(f"{what} {quote(text)} has no unit; write it like {example}")
    if not match or match[2].lower() not in units:
        raise CompulseError(f"cannot read {quote(text)} as {what}; write it like {example}")
    if match[2] == "mHz":
        raise CompulseError(f"{what} {quote(text)} is in millihertz; write MHz, or else use Hz")
    try:
        # In decimal, so that 50ns and 0.05us are the same number.
        value = float(Decimal(match[1]).scaleb(units[match[2].lower()]))
    except DecimalException:
        value = math.inf
    return _sane(value, what, example)


def _sane(value: float, what: str, example: str) -> float:
    if value and not 1 / _LARGEST <= abs(value) <= _LARGEST:
        raise CompulseError(f"{what} of {value:g} is out of range; write it like {example}")
    return value + 0.0


def parse_time(text: object, what: str = "the time") -> float:
    """Seconds, of either sign, from text like `50ns`. A bare number is refused."""
    return _parse(text, what, _TIME_UNITS, "50ns, 20us or 1.5ms")


def parse_frequency(text: object, what: str = "the frequency") -> float:
    """Hertz, of either sign, from text like `10MHz` or `1GS/s`. A bare number is refused."""
    return _parse(text, what, _FREQUENCY_UNITS, "250kHz, 10MHz or 1GHz")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def seconds(value: float | str, what: str) -> float:
    """A time from Python: text with a unit, or a number of seconds."""
    return _sane(float(value), what, "50ns") if _is_number(value) else parse_time(value, what)


def hertz(value: float | str, what: str) -> float:
    """A frequency from Python: text with a unit, or a number of hertz."""
    return _sane(float(value), what, "10MHz") if _is_number(value) else parse_frequency(value, what)


def metres(value: float | str, what: str) -> float:
    """A length from Python: text with a unit, or a number of metres."""
    if _is_number(value):
        return _sane(float(value), what, "780nm")
    return _parse(value, what, _LENGTH_UNITS, "780nm or 5mm")


def _format(value: float, units: tuple[tuple[str, int], ...]) -> str:
    size = abs(float(f"{value:.6g}")) or 1.0
    unit, power = next((pair for pair in units if size >= float(f"1e{pair[1]}")), units[-1])
    return f"{value / 10.0**power:.6g} {unit}"


def format_time(value: float) -> str:
    return _format(value, (("s", 0), ("ms", -3), ("µs", -6), ("ns", -9), ("ps", -12)))


def format_frequency(value: float) -> str:
    return _format(value, (("THz", 12), ("GHz", 9), ("MHz", 6), ("kHz", 3), ("Hz", 0)))


def format_length(value: float) -> str:
    return _format(value, (("m", 0), ("mm", -3), ("µm", -6), ("nm", -9)))
