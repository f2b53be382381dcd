"""Chemical shifts in ppm, rewritten as detunings in hertz."""

import re
from dataclasses import dataclass
from typing import Any

from compulse._model.error_kinds import KINDS
from compulse._model.spreads import Lines, Normal, Span, parse_spread
from compulse._support.angles import PLUS_MINUS
from compulse._support.errors import CompulseError, inform, parameter_error, quote
from compulse._support.numbers import finite
from compulse._support.quantities import format_frequency, hertz, with_its_unit

_DECIMALS = 6  # of a hertz


def _read_ppm(value: Any) -> float:
    try:
        return finite(float(str(value).strip().lower().removesuffix("ppm")), "a shift")
    except ValueError:
        raise CompulseError(
            f"cannot read {quote(value)} as a shift; write both ends in ppm, like 170ppm:182ppm"
        ) from None


def _hertz_text(value: float) -> str:
    return f"{round(value, _DECIMALS) + 0.0!r}Hz"


@dataclass(frozen=True)
class Shifts:
    """The scale of ppm, as it was given: the Larmor frequency, and the shift of the carrier."""

    larmor: float | str | None = None
    centre: float | str | None = None

    def in_hertz(self, value: Any, *, is_point: bool = False) -> Any:
        """Rewrite a range or a spread in ppm as text in hertz. Any other stays as it is.

        A spin of a higher shift lies above the carrier, so its δ is negative.
        """
        if isinstance(value, Span) or not isinstance(value, str | float | int | tuple | list):
            return value
        typed = ":".join(map(str, value)) if isinstance(value, tuple | list) else str(value).strip()
        if "ppm" not in typed.lower():
            if self != Shifts() and re.search("[1-9]", typed) and not re.search("(?i)hz|%", typed):
                raise parameter_error(
                    "beside {larmor}, {} needs its unit; add ppm, Hz or %", quote(typed)
                )
            return value
        per_ppm, centre = self._scale()

        def detuning(shift: float) -> float:
            return (centre - shift) * per_ppm

        if is_point and not re.search(f":|{PLUS_MINUS}", typed):
            return _hertz_text(detuning(_read_ppm(typed)))
        if ":" not in typed and not re.match(PLUS_MINUS, typed):
            raise CompulseError(
                f"{quote(typed)} may be a shift or a width; write two ends like 170ppm:182ppm, or "
                "+-6ppm about the centre"
            )
        ordered = typed
        if typed.count(":") == 1 and re.match(r"[-+.\d]", typed):
            # A spectrum is read from high to low, so either order is meant.
            ordered = ":".join(sorted(typed.split(":"), key=_read_ppm))
        spread = parse_spread(ordered, KINDS["detuning"], _read_ppm, "{:g}ppm".format)
        found: Span | Lines | Normal
        if isinstance(spread, Lines):
            found = Lines(tuple(map(detuning, spread.centres)), spread.width * per_ppm)
        elif isinstance(spread, Normal):
            found = Normal(spread.deviation * per_ppm, detuning(spread.centre) * ("@" in typed))
        else:
            about = 0.0 if ":" in typed else centre
            found = Span(detuning(about + end) for end in reversed(spread))
        inform(f"{typed} is the detuning {found._text(format_frequency)}")
        if isinstance(found, Span):
            return ":".join(map(_hertz_text, found))
        return found._typed(_hertz_text)

    def _scale(self) -> tuple[float, float]:
        """Return the hertz in one ppm, and the carrier's shift."""
        if self.larmor is None or self.centre is None:
            raise parameter_error(
                "a range in ppm needs the nucleus's frequency and the carrier's shift; give "
                "{larmor:201.2MHz} and {centre:176ppm} beside it"
            )
        what = "the Larmor frequency"
        if (larmor := hertz(with_its_unit(self.larmor, what), what)) <= 0:
            raise CompulseError(f"{what} must be positive, like 201.2MHz, not {quote(self.larmor)}")
        try:
            return larmor / 1e6, _read_ppm(self.centre)
        except CompulseError:
            raise parameter_error(
                "{centre} is the carrier's shift, like 176ppm, not {}", quote(self.centre)
            ) from None
