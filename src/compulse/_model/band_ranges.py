"""The ranges of detuning of a target's stop bands and further bands, as given and as stored."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from compulse._model.error_kinds import KINDS
from compulse._model.shifts import Shifts
from compulse._model.spreads import (
    InHertz,
    Range,
    Span,
    needed_speed,
    read_spread,
    side_from_json,
)
from compulse._support.errors import CompulseError, parameter_error, quote
from compulse._support.limits import MAX_BANDS, check_limit
from compulse._support.quantities import format_frequency

BandRange = Span | InHertz
RangeLike = float | str | Sequence[float | str]
RangesLike = RangeLike | Sequence[RangeLike]
BandsLike = str | Sequence[str | tuple[RangeLike, str]]

# A stop band reaches much further than a pass band can.
_FAR_DETUNING = replace(KINDS["detuning"], largest=KINDS["detuning"].farthest)


def read_range(value: Any, shifts: Shifts) -> BandRange:
    """Read one range of detunings: over the Rabi frequency, in hertz or in ppm."""
    value = shifts.in_hertz(value)
    is_stored = isinstance(value, Mapping)
    found: Any = side_from_json(value) if is_stored else read_spread(value, _FAR_DETUNING)
    if not isinstance(found.spread if isinstance(found, InHertz) else found, Span):
        raise CompulseError(f"a band is one range, like 0.9:6 or 2kHz:8kHz, not {quote(value)}")
    return found  # type: ignore[no-any-return]


def read_ranges(value: Any, shifts: Shifts) -> tuple[BandRange, ...]:
    """Read one range or a list of them. Two numbers are the ends of one range."""

    def is_whole_range(item: Any) -> bool:
        if isinstance(item, str):
            return bool(re.search("[:±]|\\+-", item))
        return isinstance(item, InHertz | Mapping) or hasattr(item, "__len__")

    if value is None:
        return ()
    is_list = hasattr(value, "__len__") and not isinstance(value, str | Mapping | Span)
    if is_list and (len(value) != 2 or any(map(is_whole_range, value))):
        check_limit(len(value), MAX_BANDS, "bands", "join those that lie close together")
        return tuple(read_range(item, shifts) for item in value)
    return (read_range(value, shifts),)


def read_bands(value: Any, shifts: Shifts) -> list[tuple[BandRange, Any]]:
    """Read further bands, each as text like `0.5:0.8=x` or as a range and a target."""
    items = [value] if isinstance(value, str) else [] if value is None else value
    found = []
    try:
        check_limit(len(items), MAX_BANDS, "bands", "join those that lie close together")
        for item in items:
            where, target = item.split("=") if isinstance(item, str) else item
            found.append((read_range(where, shifts), target))
    except CompulseError:
        raise
    except (TypeError, ValueError):
        raise parameter_error(
            "a further band is a range and its target, like {Target.band:0.5:0.8=x}, not {}",
            quote(value[0] if isinstance(value, list) and len(value) == 1 else value),
        ) from None
    return found


def relative(side: BandRange) -> Range:
    """Return the ends over the peak Rabi frequency."""
    return (side._relative() if isinstance(side, InHertz) else side)._hull()


def at_rabi(side: BandRange, rabi: float | None) -> BandRange:
    """Take a range in hertz over this Rabi frequency, or with none over its own."""
    if isinstance(side, InHertz):
        return replace(side, rabi=needed_speed(rabi or side.rabi))
    return side


def range_text(side: BandRange) -> str:
    if isinstance(side, InHertz):
        return side.spread._text(format_frequency)
    return side._text(lambda end: f"{end:.6g}")
