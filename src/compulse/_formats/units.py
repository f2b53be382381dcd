"""Times and frequencies with their units. A frequency in hertz is Ω/2π."""

import math
import re

from compulse._model.errors import CompulseError, quote

_QUANTITY = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*(.*)", re.DOTALL)
_TWO_PI = re.compile(r"2\s*[*×]?\s*(?:pi|π)\s*[*×x·]?\s*", re.IGNORECASE)

# Powers of ten, so that 50ns is exactly the float 5e-8.
_TIME_POWERS = {"s": 0, "sec": 0, "seconds": 0, "ms": -3, "us": -6, "ns": -9, "ps": -12, "fs": -15}
_HERTZ_POWERS = {"hz": 0, "khz": 3, "mhz": 6, "ghz": 9, "thz": 12}
_RATE_POWERS = {
    f"{prefix}{word}": power
    for prefix, power in (("", 0), ("k", 3), ("m", 6), ("g", 9))
    for word in ("s/s", "sa/s", "sps")
}
_SANE = (1e-18, 1e18)


def _plain(unit: str) -> str:
    return "".join(unit.replace("µ", "u").replace("μ", "u").replace("Μ", "u").lower().split())


def time_unit(unit: str) -> tuple[int, float] | None:
    """One `unit` is 10^power / divisor seconds; None if it is no unit of time."""
    power = _TIME_POWERS.get(_plain(unit))
    return None if power is None else (power, 1.0)


def frequency_unit(unit: str) -> tuple[int, float] | None:
    """One `unit` is 10^power / divisor hertz; None if it is no unit of frequency."""
    if unit.strip() == "mHz":
        return (-3, 1.0)
    plain = _plain(unit)
    prefix, angular, per = plain.partition("rad/")
    if angular and per in _TIME_POWERS and prefix + "hz" in _HERTZ_POWERS:
        return (_HERTZ_POWERS[prefix + "hz"] - _TIME_POWERS[per], 2 * math.pi)
    power = _HERTZ_POWERS.get(plain, _RATE_POWERS.get(plain))
    return None if power is None else (power, 1.0)


def scaled(number: float, unit: tuple[int, float]) -> float:
    """`number` of `unit`, in seconds or hertz, with no rounding from the power of ten."""
    digits, _, exponent = repr(float(number)).partition("e")
    return float(f"{digits}e{int(exponent or 0) + unit[0]}") / unit[1]


def _split(text: object, what: str, example: str) -> tuple[float, str]:
    match = _QUANTITY.fullmatch(str(text).strip().replace("−", "-")[:100])
    if match is None or not math.isfinite(float(match[1])):
        raise CompulseError(f"cannot read {quote(text)} as {what}; write it like {example}")
    if not match[2]:
        raise CompulseError(f"{what} {match[1]} has no unit; write it like {example}")
    if match[2].startswith(","):
        raise CompulseError(f"{what} {quote(text)} has a comma; write a decimal point instead")
    return float(match[1]), match[2]


def _sane(value: float, text: object, what: str) -> float:
    if value and not _SANE[0] <= abs(value) <= _SANE[1]:
        raise CompulseError(f"{what} {quote(text)} is out of any physical range; check its unit")
    return value + 0.0


def parse_time(text: object, what: str) -> float:
    """Seconds, from text like `50ns`. The sign is the caller's to check."""
    number, name = _split(text, what, "50ns or 20us")
    unit = time_unit(name)
    if unit is None:
        raise CompulseError(f"{what} {quote(text)} is not a time; use s, ms, us, ns, ps or fs")
    return _sane(scaled(number, unit), text, what)


def parse_frequency(text: object, what: str) -> float:
    """Hertz, from `10MHz`, `2π×10MHz` or `62.83rad/us` (all the same), or from `1GS/s`."""
    typed = str(text).strip()
    two_pi = _TWO_PI.match(typed)
    number, name = _split(typed[two_pi.end() :] if two_pi else typed, what, "10MHz or 500Hz")
    unit = frequency_unit(name)
    if unit is None:
        raise CompulseError(
            f"{what} {quote(text)} is not a frequency; use Hz, kHz, MHz, GHz, rad/us or GS/s"
        )
    return _sane(scaled(number, (unit[0], 1.0) if two_pi else unit), text, what)


def _format(value: float, names: dict[int, str]) -> str:
    rounded = float(f"{value:.9g}")
    power = 3 * math.floor(math.log10(abs(rounded)) / 3) if 0 < abs(rounded) < math.inf else 0
    power = min(max(power, min(names)), max(names))
    return f"{rounded / 10.0**power:.9g} {names[power]}"


def format_time(seconds: float) -> str:
    return _format(seconds, {0: "s", -3: "ms", -6: "us", -9: "ns", -12: "ps", -15: "fs"})


def format_frequency(hertz: float) -> str:
    return _format(hertz, {0: "Hz", 3: "kHz", 6: "MHz", 9: "GHz", 12: "THz"})
