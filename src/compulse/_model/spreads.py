"""How one error is spread: over a range, on lines, or normally. Each is read, shown and stored."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from compulse._model.error_kinds import ErrorKind
from compulse._support.angles import PLUS_MINUS, unsigned
from compulse._support.errors import CompulseError, inform, parameter_error, quote
from compulse._support.limits import MAX_LINES, check_limit
from compulse._support.messages import Message
from compulse._support.quantities import format_frequency, hertz, parse_frequency

Range = tuple[float, float]
Reader = Callable[[Any], float]
Writer = Callable[[float], str]

_SHOWN_DEVIATIONS = 3
_LARGEST_STORED = 1e18


class Span(tuple[float, float]):
    """Anywhere from a low end to a high one; uniform, for a mean. It is the pair of its ends.

    Example:
        >>> import compulse as cp
        >>> cp.Window(area_error="-10%:30%").area_error
        (-0.1, 0.3)
    """

    __slots__ = ()

    def _hull(self) -> Range:
        return self

    def _over(self, divisor: float) -> "Span":
        return Span(end / divisor for end in self)

    def _text(self, write: Writer) -> str:
        low, high = map(write, self)
        if self[0] == -self[1]:
            return f"±{high}"
        return f"= {low}" if self[0] == self[1] else f"{low} to {high}"

    def _json(self) -> Any:
        return list(self)


@dataclass(frozen=True)
class Lines:
    """An error that lies on one of several lines, which have equal weights.

    Attributes:
        centres: Where the lines are.
        width: How far each reaches to either side.

    Example:
        >>> import compulse as cp
        >>> cp.Window(detuning="lines:-1,0,1+-2%").detuning
        Lines(centres=(-1.0, 0.0, 1.0), width=0.02)
    """

    centres: tuple[float, ...]
    width: float = 0.0

    def _pieces(self) -> list[Range]:
        return [(centre - self.width, centre + self.width) for centre in self.centres]

    def _hull(self) -> Range:
        return min(self.centres) - self.width, max(self.centres) + self.width

    def _over(self, divisor: float) -> "Lines":
        return Lines(tuple(centre / divisor for centre in self.centres), self.width / divisor)

    def _text(self, write: Writer) -> str:
        each = f" (each ±{write(self.width)})" if self.width else ""
        return f"on lines at {', '.join(map(write, self.centres))}{each}"

    def _typed(self, write: Writer) -> str:
        each = f"+-{write(self.width)}" if self.width else ""
        return f"lines:{','.join(map(write, self.centres))}{each}"

    def _json(self) -> Any:
        return {"lines": list(self.centres), "width": self.width}


@dataclass(frozen=True)
class Normal:
    """An error with a normal distribution.

    Attributes:
        deviation: Its standard deviation.
        centre: Its mean.

    Example:
        >>> import compulse as cp
        >>> cp.Window(detuning="normal:0.4@0.1").detuning
        Normal(deviation=0.4, centre=0.1)
    """

    deviation: float
    centre: float = 0.0

    def _hull(self, deviations: float = _SHOWN_DEVIATIONS) -> Range:
        reach = deviations * self.deviation
        return self.centre - reach, self.centre + reach

    def _over(self, divisor: float) -> "Normal":
        return Normal(self.deviation / divisor, self.centre / divisor)

    def _text(self, write: Writer) -> str:
        about = f" about {write(self.centre)}" if self.centre else ""
        return f"normal with σ = {write(self.deviation)}{about}"

    def _typed(self, write: Writer) -> str:
        centre = f"@{write(self.centre)}" if self.centre else ""
        return f"normal:{write(self.deviation)}{centre}"

    def _json(self) -> Any:
        return {"normal": self.deviation, "centre": self.centre}


Spread = Span | Lines | Normal
ZERO = Span((0.0, 0.0))


@dataclass(frozen=True)
class InHertz:
    """A detuning that was given in hertz.

    Attributes:
        spread: Its range, lines or normal distribution, in hertz.
        rabi: The peak Rabi frequency that it is taken over, in hertz; None until one is given.

    Example:
        >>> import compulse as cp
        >>> proof = cp.certify("B3", cp.Window(detuning="2kHz"), device=cp.Device(rabi="1MHz"))
        >>> proof.window.detuning, proof.window.in_hertz
        ((-0.002, 0.002), InHertz(spread=(-2000.0, 2000.0), rabi=1000000.0))
    """

    spread: Spread
    rabi: float | None = None

    def _relative(self) -> Spread:
        """Return the spread over the Rabi frequency, and refuse if no speed is known."""
        return self.spread._over(needed_speed(self.rabi))

    def _json(self) -> Any:
        return {"hz": self.spread._json()} | ({"rabi_hz": self.rabi} if self.rabi else {})


def is_in_hertz(value: Any) -> bool:
    parts = value if isinstance(value, tuple | list) else [value]
    return any(isinstance(part, str) and re.search("hz", part, re.IGNORECASE) for part in parts)


def is_spread_text(value: Any) -> bool:
    """Tell whether the value is text for a range or a spread. A bare number is not."""
    return isinstance(value, str) and bool(
        ":" in value or re.match(f"(?i:max)|{PLUS_MINUS}", value.lstrip())
    )


def needed_speed(rabi: float | None) -> float:
    """Return the Rabi frequency that a detuning in hertz needs, or ask for one."""
    if rabi is None:
        raise parameter_error(
            "a detuning in hertz needs the speed of the pulses; add {rabi:10MHz} or {pi_time:50ns}"
        )
    return rabi


def stored_speed(data: Mapping[str, Any]) -> float | None:
    """Read a stored window's `rabi_hz`, if it has one."""
    rabi = hertz(data["rabi_hz"], "rabi_hz") if "rabi_hz" in data else None
    if rabi is not None and rabi <= 0:
        raise CompulseError(f"rabi_hz must be positive, like 1e7, not {rabi:g}")
    return rabi


class ConversionNote(str):
    """A note that says which δ a detuning in hertz came to."""


def echo_conversion(in_hertz: str, relative: str, rabi: float) -> None:
    speed = f"a peak Rabi frequency of {format_frequency(rabi)}"
    inform(ConversionNote(f"the detuning {in_hertz} is δ {relative}, over {speed}"))


def _read_hertz(value: Any) -> float:
    """Return a frequency in hertz, and refuse one without a unit unless it is zero."""
    if re.fullmatch(r"\s*[+-]?0*\.?0+\.?\s*", str(value)):
        return 0.0
    return parse_frequency(value, "the detuning")


def read_spread(value: Any, kind: ErrorKind) -> Spread | InHertz:
    if isinstance(value, Spread | InHertz):
        return value
    if kind.is_frequency and is_in_hertz(value):
        return InHertz(parse_spread(value, kind, _read_hertz, format_frequency))
    return parse_spread(value, kind, kind.read, kind.text)


def parse_spread(value: Any, kind: ErrorKind, read: Reader, write: Writer) -> Spread:
    """Read lines, a normal spread, two ends, or one size that stands for a range about 0."""
    if isinstance(value, str):
        form, colon, rest = value.strip().partition(":")
        if colon and form.strip().lower() in _FORMS:
            return _FORMS[form.strip().lower()](rest, read)
        if colon and re.fullmatch(r"[a-z]{4,}", form.strip(), re.IGNORECASE):
            raise CompulseError(
                f"unknown spread {quote(form)}; use lines:-1,0,1+-0.02 or normal:0.4, or a range"
            )
        value = value.split(":") if colon else unsigned(form)
    if isinstance(value, str) or getattr(value, "ndim", 1) == 0 or not hasattr(value, "__len__"):
        size = read(value)
        if size < 0:
            raise CompulseError(
                f"a range of {kind.name} cannot be negative; write {write(-size)}"
                f"{'' if kind.one_sided else ' for both signs'}, or {write(size)}:0 for one"
            )
        return Span(kind.around_zero(size))
    if len(value) != 2 or isinstance(value, Mapping):
        raise CompulseError(
            f"a range has two ends, like -10%:30%, not {quote(value)}; "
            "a spread is like lines:-1,0,1+-0.02 or normal:0.4, and measured values are an ensemble"
        )
    first, last = value
    return _checked_span(first, last, read)


def _checked_span(first: Any, last: Any, read: Reader) -> Span:
    low, high = read(first), read(last)
    if low > high:
        first, last = str(first).strip(), str(last).strip()
        raise CompulseError(f"the range {first}:{last} runs backwards; write {last}:{first}")
    return Span((low, high))


def _checked_lines(centres: list[Any], width: Any, read: Reader) -> Lines:
    check_limit(len(centres), MAX_LINES, "lines", Message("give them as an {Window.ensemble}"))
    if not centres or (size := read(width)) < 0:
        raise CompulseError("lines need centres, and a width from 0 up, like lines:-1,0,1+-0.02")
    return Lines(tuple(map(read, centres)), size)


def _checked_normal(deviation: Any, centre: Any, read: Reader) -> Normal:
    if (size := read(deviation)) <= 0:
        raise CompulseError("a standard deviation must be positive, like normal:0.4")
    return Normal(size, read(centre))


def _parse_lines(text: str, read: Reader) -> Lines:
    centres, *widths = re.split(PLUS_MINUS, text)
    if len(widths) > 1 or "," in "".join(widths):
        raise CompulseError("all lines have one width, given last, like lines:-1,0,1+-0.02")
    listed = centres.split(",") if centres.strip() else []
    return _checked_lines(listed, "".join(widths or "0"), read)


def _parse_normal(text: str, read: Reader) -> Normal:
    deviation, at, centre = text.partition("@")
    return _checked_normal(deviation, centre if at else "0", read)


_FORMS: dict[str, Callable[[str, Reader], Spread]] = {
    "lines": _parse_lines,
    "normal": _parse_normal,
}


def is_stored_hertz(data: Any) -> bool:
    return isinstance(data, Mapping) and set(data) in ({"hz"}, {"hz", "rabi_hz"})


def side_from_json(data: Any) -> Any:
    """Read a stored side of a window, which may be in hertz. Text like `max` stays as it is."""
    if is_stored_hertz(data):
        return InHertz(spread_from_json(data["hz"]), stored_speed(data))
    return spread_from_json(data) if isinstance(data, Mapping | list | tuple) else data


def spread_from_json(data: Any) -> Spread:
    """Read a stored range or spread. Its numbers are not checked for a lost unit."""

    def read(number: Any) -> float:
        if type(number) not in (int, float) or not abs(number) <= _LARGEST_STORED:
            raise CompulseError(f"a range or a spread holds finite numbers, not {quote(number)}")
        return float(number) + 0.0

    match data:
        case {"lines": [*centres], **rest} if set(rest) <= {"width"}:
            return _checked_lines(centres, rest.get("width", 0), read)
        case {"normal": deviation, **rest} if set(rest) <= {"centre"}:
            return _checked_normal(deviation, rest.get("centre", 0), read)
        case [int() | float() as low, int() | float() as high]:
            return _checked_span(low, high, read)
    raise CompulseError(f"cannot read {quote(data)} as a range; write [low, high]")
