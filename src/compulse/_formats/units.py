"""The units that a column of times or frequencies may be in. A hertz is a cycle: Ω/2π."""

import math
import unicodedata

_SECONDS = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_MULTIPLES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}


def _plain(unit: str) -> str:
    return "".join(unicodedata.normalize("NFKC", unit).lower().replace("μ", "u").split())


def seconds_in(unit: str) -> float | None:
    """The seconds in one `unit`; None if it is no unit of time."""
    plain = _plain(unit).replace("seconds", "s").replace("sec", "s")
    return _SECONDS.get(plain[:-1]) if plain.endswith("s") else None


def hertz_in(unit: str) -> float | None:
    """The hertz in one `unit`. Headings come in any letter case, so an m here is mega."""
    plain = _plain(unit)
    prefix, angular, per = plain.partition("rad/")
    if angular:
        time = seconds_in(per)
        return _MULTIPLES[prefix] / (math.tau * time) if time and prefix in _MULTIPLES else None
    return _MULTIPLES.get(plain[:-2]) if plain.endswith("hz") else None
