"""Checked numbers, from Python values or typed text."""

import math
import operator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

from compulse._support.angles import BARE_LIMIT, parse_angle
from compulse._support.errors import CompulseError, quote
from compulse._support.limits import MAX_MAGNITUDE

DEFAULT_INFIDELITY = 1e-4


def finite(value: Any, what: str) -> float:
    """Return `value` as a float, and refuse it unless it is real and of a sane size."""
    if type(value) is float and abs(value) <= MAX_MAGNITUDE:
        return value + 0.0
    try:
        if isinstance(value, (bool, str, bytes)) or "complex" in type(value).__name__:
            raise TypeError
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        remedy = "; write one with no quotes" if isinstance(value, str) else ""
        raise CompulseError(f"{what} must be a real number, not {quote(value)}{remedy}") from None
    if not abs(number) <= MAX_MAGNITUDE:
        raise CompulseError(
            f"{what} must be a finite number of size {MAX_MAGNITUDE:g} at most, not {number}"
        )
    return number + 0.0  # -0.0 would change a digest


def whole(value: Any, what: str, least: int = 0) -> int:
    """Return `value` as an integer, and refuse it unless it is at least `least`."""
    try:
        number = operator.index(value)
    except TypeError:
        number = None
    if number is None or isinstance(value, bool) or number < least:
        raise CompulseError(f"{what} must be a whole number from {least} up, not {quote(value)}")
    return number


def int_if_whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() and value < 1e15 else value


def fraction(value: Any, what: str, bare_limit: float = 1.0) -> float:
    """Read a relative size, given as `0.3`, `"0.3"`, `"3/10"` or `"30%"`.

    A bare number past `bare_limit` is refused, as it is likely a percentage that lost its sign.
    """
    if isinstance(value, str):
        text = value.strip().replace("−", "-")
        top, slash, bottom = text.removesuffix("%").strip().partition("/")
        try:
            # Moving the exponent keeps 7% equal to 0.07, which dividing by 100 does not.
            percent = text.endswith("%")
            shifted = percent and "e" not in top.lower() and top[-1:].isdigit()
            value = float(top + "e-2") if shifted else float(top) / (100 if percent else 1)
            value /= float(bottom) if slash else 1
        except (ValueError, ZeroDivisionError):
            raise CompulseError(
                f"cannot read {quote(text)} as {what}; write it like 10% or 0.1"
            ) from None
        if percent:
            return finite(value, what)
    number = finite(value, what)
    if abs(number) > bare_limit:
        raise CompulseError(
            f"{what} of {number:g} would be {100 * number:g}%; write {number:g}% or "
            f"{number / 100:g} if that was meant, or else {100 * number:g}%"
        )
    return number


def angle(text: str, what: str) -> float:
    """Read an angle like `0.5`, `1/2`, `pi/2`, `90deg` or `1.57rad`, in units of π."""
    try:
        typed = parse_angle(text)
    except CompulseError:
        raise CompulseError(
            f"cannot read {quote(text)} as {what}; write it in units of π (0.5, 1/2) or as 90deg"
        ) from None
    if not typed.unit and abs(typed.number) > BARE_LIMIT:
        raise CompulseError(
            f"{what} {typed.number:g} is above {BARE_LIMIT} with no unit, so probably degrees; "
            f"write {typed.number:g}deg, or else {typed.number:g}pi"
        )
    return finite(typed.in_pi(), what)


def exact_angle(half_turns: float) -> str:
    """Return the shortest text that `angle` reads back as exactly `half_turns`."""
    return shortest(half_turns) + ("pi" if abs(half_turns) > BARE_LIMIT else "")


def level(value: Any) -> float:
    """Check an infidelity to hold, which lies between 0 and 1."""
    number = finite(value, "the infidelity")
    if not 0 < number < 1:
        raise CompulseError(f"the infidelity must lie between 0 and 1, like 1e-4, not {number:g}")
    return number


def asked_level(value: Any) -> float:
    """Check a level that a user gives. One above 0.5 is refused, as it is likely a fidelity."""
    if 0.5 < (number := finite(value, "the infidelity")) < 1:
        raise CompulseError(
            f"an infidelity of {number} is met by almost anything; "
            f"for a fidelity of {number}, write {Decimal(1) - Decimal(repr(number)):e}"
        )
    return level(number)


def shortest(number: float) -> str:
    """Return the shortest text that reads back as exactly `number`."""
    return repr(float(number)).removesuffix(".0")


def to_digits(number: float, digits: int, *, up: bool) -> float:
    """Round up or down to so many significant digits."""
    context = Context(prec=digits, rounding=ROUND_CEILING if up else ROUND_FLOOR)
    return float(context.plus(Decimal(number)))


def cos_sin(half_turns: float) -> tuple[float, float]:
    """Return cos and sin of π × `half_turns`, which are exact at multiples of one half."""
    quarter = round(2 * half_turns)
    rest = math.pi * (half_turns - quarter / 2)
    cos, sin = math.cos(rest), math.sin(rest)
    return ((cos, sin), (-sin, cos), (-cos, -sin), (sin, -cos))[quarter % 4]
