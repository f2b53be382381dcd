"""Angles such as `-2π/3` or `120°`, also as pasted from LaTeX, and the guards on their units."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from compulse._support.errors import CompulseError, quote

BARE_LIMIT = 8
_PER_HALF_TURN = {"pi": 1.0, "deg": 180.0, "rad": math.pi, "turn": 0.5}
UNIT_NAMES = {"pi": "units of π", "deg": "degrees", "rad": "radians", "turn": "turns"}
_SPELLINGS = {"π": "pi", "°": "deg", "degree": "deg", "radian": "rad", "cycle": "turn"}
_BARE_PART = re.compile(r"(?:^|[:@]) *([+-]?\d*\.\d+) *(?=$|[:@])")

MINUS_SIGNS = str.maketrans(dict.fromkeys("−–—‒‐‑﹣－", "-"))
PLUS_MINUS = r"(?:±|\+/?[-−])"
"""A pattern for each way to write both signs."""
HALF_WIDTH = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")
_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉₋ₓᵧ", "0123456789-xy")
_GROUP = r"\s*(\{(?:[^{}]|\{[^{}]*+\})*+\}|\d|π)"

_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"\\\\", "\n"),
        (r"\\hline|\\(?:left|right|[bB]ig[lr]?)(?![a-zA-Z])|\\[()\[\]!]|[$\u200b]", ""),
        (r"\\(?:mathrm|text|mathbf|rm)\s*\{([^{}]*+)\}", r"\1"),
        (r"\{,\}", ","),
        (r"\\[,;: ]|\\q?quad|~|[^\S\n\t]", " "),
        (r" {2,}", " "),
        (r"\\([{}])", r"\1"),
        (r"(?i)\\pi|(?<![a-z])(?:np\.|math\.)?pi(?![a-w])|[𝜋𝛑]", "π"),
        (r" ?(?:\^ ?\{ ?\\circ ?\}|\^ ?\\circ|\\(?:text)?degree|[º˚◦∘])", "°"),
        (r"\\cdot|\\times|[×·⋅]", "*"),
        (r"[⁄∕]", "/"),
        (r"\\(?:bar|overline) ?\{? ?([xy])(?:(?<=\{[xy])\})?|([xy])[\u0304\u0305]", r"-\1\2"),
        (r"ȳ", "-y"),
        (r"\\[dt]?frac" + _GROUP + _GROUP, r"(\1/\2)"),
        (r" ?([*/_^]) ?", r"\1"),
    )
]

CLOSERS = {"(": ")", "{": "}", "[": "]"}
MAX_DEPTH = 8
_LONGEST_ANGLE = 200
_DATE = re.compile(r"\d{1,4}/\d{1,2}/\d{1,4}|0\d/\d+|\d{1,2}/0\d")


class Angle(NamedTuple):
    number: float
    unit: str = ""

    def in_pi(self, default: str = "") -> float:
        """Return the angle in units of π. A number with no unit is in the `default` one."""
        return self.number / _PER_HALF_TURN[self.unit or default or "pi"]


def angle_unit(spelling: str) -> str | None:
    """Return the unit that is spelled so: `pi`, `deg`, `rad` or `turn`, or else None."""
    word = spelling.strip().lower().removesuffix("s")
    word = _SPELLINGS.get(word, word)
    return word if word in _PER_HALF_TURN else None


def refuse_degrees(values: Sequence[float], remedy: str, where: str = "") -> None:
    """Refuse a number with no unit that is too large to be in units of π."""
    for value in values:
        if abs(value) > BARE_LIMIT:
            raise CompulseError(
                f"{where}{value:g} has no unit and is above {BARE_LIMIT}, so probably degrees; "
                + remedy
            )


def _near_multiple(value: float, step: float) -> bool:
    """Return whether `value` is a multiple of `step`, to its last printed digit."""
    digits = next((n for n in range(2, 7) if round(value, n) == value), 6)
    return abs(math.remainder(value, step)) < 0.999 * 10.0**-digits


def _looks_like_radians(phases: Sequence[float], *, by_size: bool) -> bool:
    """Return whether phases with no unit look like radians, by being simple fractions of π.

    With `by_size`, so do phases that have many digits and would pass a turn in units of π.
    """
    values = {abs(phase) for phase in phases} - {0.0}
    if not values or max(values) > 2 * math.pi + 0.01:
        return False
    if any(all(_near_multiple(v, 1 / parts) for v in values) for parts in (6, 8, 20)):
        return False
    fine = any(round(value, 2) != value for value in values)
    if not fine and max(values) < 1.5:
        return False
    if any(
        all(_near_multiple(value, math.pi / parts) for value in values)
        for parts in range(1, 14 if fine else 7)
    ):
        return True
    simple = any(all(_near_multiple(v, 1 / parts) for v in values) for parts in range(1, 26))
    return by_size and fine and not simple and max(values) > 2.2


def refuse_radians(phases: Sequence[float], remedy: str, *, by_size: bool = True) -> None:
    if _looks_like_radians(phases, by_size=by_size):
        raise CompulseError(
            f"{max(phases, key=abs):g} has no unit and looks like radians; {remedy}"
        )


def _is_common_in_radians(angle: float) -> bool:
    """Return whether one angle looks like radians, as a multiple of π/4 or π/3 does."""
    is_common = any(_near_multiple(abs(angle), math.pi / parts) for parts in (3, 4))
    return is_common and _looks_like_radians([angle], by_size=False)


def refuse_radian_areas(areas: Iterable[float], remedy: str) -> None:
    for area in filter(_is_common_in_radians, dict.fromkeys(areas)):
        refuse_radians([area], remedy)


def refuse_radians_in(text: str) -> None:
    """Refuse bare angles that look like radians in text like `0:6.28` or `BB1:1.57`."""
    if doubtful := [m for m in _BARE_PART.finditer(text) if _is_common_in_radians(float(m[1]))]:
        first, ends = doubtful[0][1], [0, *(m.end(1) for m in doubtful), len(text)]
        parts = [text[start:end] for start, end in pairwise(ends)]
        rad, pi = (quote(unit.join(parts)) for unit in ("rad", "pi"))
        raise CompulseError(
            f"{first} has no unit and looks like radians; write {rad}, or else {pi}"
        )


def refuse_other_units(phases: Sequence[float], areas: Sequence[float], *, by_size: bool) -> None:
    """Refuse phases and areas from Python that look like degrees or radians."""
    meant = "or wrap them in cp.meant(...) if they are in units of π"
    refuse_degrees((*phases, *areas), f"divide by 180, {meant}")
    refuse_radians(phases, f"divide by π, {meant}", by_size=by_size)
    refuse_radian_areas(areas, f"divide by π, {meant}")


def plain(text: str) -> str:
    """Turn LaTeX and typographic characters into the plain text that `Scanner` reads."""
    text = text.translate(MINUS_SIGNS | HALF_WIDTH)
    text = re.sub(r"[₀-₉₋ₓᵧ]+", lambda run: f"_{{{run[0].translate(_SUBSCRIPTS)}}}", text)
    text = re.sub(r"[⁰¹²³⁴-⁹]+", lambda run: f"^{{{run[0].translate(_SUPERSCRIPTS)}}}", text)
    text = re.sub(r"(\d?)([¼-¾⅐-⅞])", _spell_out_fraction, text)
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    return text.strip()


def unsigned(text: str) -> str:
    """Remove the ± that may stand before a size."""
    return re.sub(rf"^\s*{PLUS_MINUS}", "", text)


def _spell_out_fraction(match: re.Match[str]) -> str:
    """Rewrite a number like 1½ as (3/2)."""
    top, bottom = map(int, unicodedata.normalize("NFKC", match[2]).split("⁄"))
    return f"({int(match[1] or 0) * bottom + top}/{bottom})"


class Scanner:
    """A position in text that `plain` has cleaned.

    With `loose`, blanks do not end a value, so that `2 π/3` is one angle.
    """

    def __init__(self, text: str, *, loose: bool) -> None:
        self.text, self.at, self.loose = text, 0, loose

    def take(self, pattern: str) -> re.Match[str] | None:
        """Match `pattern` at the position, and move past it if it is there."""
        match = re.compile(pattern, re.IGNORECASE).match(self.text, self.at)
        if match:
            self.at = match.end()
        return match

    @property
    def done(self) -> bool:
        return self.at >= len(self.text)

    def stuck(self, wanted: str) -> CompulseError:
        """Return the error for finding something other than `wanted` at the position."""
        rest = self.text[self.at : self.at + 20].split("\n")[0]
        line = f"line {self.text.count(chr(10), 0, self.at) + 1}: " if "\n" in self.text else ""
        if symbol := re.match(r"\\?[^\W\dπ][\w{}]*", rest):
            return CompulseError(
                f"{line}{quote(symbol[0])} is a symbol with no value; write numbers, like 0,2/3,0"
            )
        found = quote(rest) if rest else "the end"
        return CompulseError(
            f"{line}expected {wanted} but found {found}; "
            "write phases like 0,2/3,0 or pulses like '90x 180y 90x'"
        )

    def angle(self, depth: int = 0) -> Angle:
        """Read a signed product. A sum needs brackets, since a dash may also part two pulses."""
        sign = self.take(r"([+-]) ?")
        if date := _DATE.match(self.text, self.at):
            raise CompulseError(
                f"{quote(date[0])} is a date, which a spreadsheet makes of a fraction like 2/3; "
                "write the angle as a decimal"
            )
        value = self._factor(depth)
        before_pi = r"\*| ?(?=π)" if self.loose or depth else r"\*|(?=π)"
        while operator := self.take(f"/|{before_pi}"):
            value = _product(value, self._factor(depth), divide=operator[0] == "/")
        blank = " ?" if self.loose else ""
        if unit := self.take(rf" ?°|{blank}(?:deg(?:rees?)?|rad(?:ians?)?)"):
            if value.unit == "pi" and angle_unit(unit[0]) == "deg":
                raise CompulseError("an angle has both π and degrees; keep one")
            value = Angle(value.number, value.unit or angle_unit(unit[0]) or "")
        if not math.isfinite(value.number):
            raise CompulseError("a number is too large to be an angle; check its exponent")
        return Angle(-value.number, value.unit) if sign and sign[1] == "-" else value

    def subscript(self) -> Angle:
        """Read the phase of a pulse, which ends at a blank or at its closing bracket."""
        if self.text[self.at : self.at + 1] in CLOSERS:
            end = self._factor(0)
            return Angle(end.number, end.unit or "deg") if self.take("°") else end
        loose, self.loose = self.loose, False
        start, value = self.at, self.angle()
        self.loose = loose
        if product := re.fullmatch(r".*\*\d+", self.text[start : self.at]):
            raise CompulseError(
                f"{quote(product[0])} may be a phase or a repeat; "
                "put the phase in braces, or write the repeat like (180_90)^4"
            )
        return value

    def _factor(self, depth: int) -> Angle:
        """Read a number, π, or a sum in brackets."""
        if number := self.take(r"(?:\d++(?:\.\d*+)?|\.\d++)(?:e[+-]?\d++)?"):
            return Angle(float(number[0]))
        if self.take("π"):
            return Angle(1.0, "pi")
        opener = self.take(r"([({\[]) ?") if depth < MAX_DEPTH else None
        if opener is None:
            raise self.stuck("a number")
        value = self.angle(depth + 1)
        while self.take(r" ?(?=[+-])"):
            term = self.angle(depth + 1)
            if term.unit != value.unit:
                raise CompulseError("a sum mixes units; give both of its terms the same one")
            value = Angle(value.number + term.number, value.unit)
        if not self.take(" ?" + re.escape(CLOSERS[opener[1]])):
            raise self.stuck(quote(CLOSERS[opener[1]]))
        return value


def parse_angle(typed: str) -> Angle:
    if len(typed) > _LONGEST_ANGLE:
        raise CompulseError(f"{quote(typed)} is too long for an angle; write one like 2π/3")
    scanner = Scanner(plain(typed), loose=True)
    value = scanner.angle()
    if not scanner.done:
        raise scanner.stuck("one angle")
    return value


def _product(left: Angle, right: Angle, *, divide: bool) -> Angle:
    """Multiply or divide two factors of an angle, of which only one may have a unit."""
    if right.unit and (divide or left.unit):
        raise CompulseError(
            "an angle multiplies or divides by π twice or below the line; recast it"
        )
    if divide and not right.number:
        raise CompulseError("an angle divides by zero; check its denominator")
    number = left.number / right.number if divide else left.number * right.number
    return Angle(number, left.unit or right.unit)
