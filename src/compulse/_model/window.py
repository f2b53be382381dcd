"""Where the errors lie, and which phases a modulator can reach."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeVar

from compulse._model.error_kinds import (
    KINDS,
    OWN,
    PAPER_ERRORS,
    check_keywords,
    error_in,
    in_use,
    is_own,
    small_angle,
    takes_errors,
    with_own_keys,
)
from compulse._model.shifts import Shifts
from compulse._model.spreads import ZERO as ZERO
from compulse._model.spreads import (
    InHertz,
    Lines,
    Span,
    Spread,
    echo_conversion,
    needed_speed,
    read_spread,
    side_from_json,
    spread_from_json,
    stored_speed,
)
from compulse._model.spreads import Range as Range
from compulse._support.angles import refuse_radians_in, unsigned
from compulse._support.errors import CompulseError, parameter_error, quote
from compulse._support.frozen import FrozenDict
from compulse._support.limits import MAX_LINES, MAX_MAGNITUDE, check_limit
from compulse._support.messages import Message, together
from compulse._support.numbers import angle, finite, fraction
from compulse._support.quantities import Meant, format_frequency

if TYPE_CHECKING:
    from compulse._model.ensemble import Ensemble

Side = Spread | InHertz | Literal["max"]
SideLike = float | str | Sequence[float | str] | Side
Class = TypeVar("Class", bound=type)

TOLERANCES = ("phase_tolerance", "area_tolerance")
JSON_KEYS = (*KINDS, "errors", "detuning_hz", "rabi_hz", "ensemble", *TOLERANCES)

PhaseRangeLike = str | Sequence[float]


def _read_side(value: Any, key: str) -> Side:
    if isinstance(value, InHertz) and not KINDS[key].is_frequency:
        raise CompulseError(f"the {KINDS[key].name} is no frequency; give it as a plain range")
    is_max = isinstance(value, str) and value.strip().lower() == "max"
    return "max" if is_max else read_spread(value, KINDS[key])


def _read_tolerances(phase: float | str, area: float | str) -> dict[str, float]:
    """Read each pulse's phase tolerance in units of π, and its area tolerance as a fraction."""
    for value in (phase, area):
        if isinstance(value, tuple | list) or re.search(":|max", str(value), re.IGNORECASE):
            raise CompulseError(
                f"a tolerance is one size for both signs, like 1deg or 0.2%, not {quote(value)}"
            )
    phase, area = (unsigned(v) if isinstance(v, str) else v for v in (phase, area))
    phase = small_angle(phase, "the phase tolerance", 0.25)
    area = fraction(area, "the area tolerance", 0.5)
    if min(phase, area) < 0 or area > 0.5:
        raise CompulseError("a tolerance is one size from 0 up to 45° or 50%, like 1deg or 0.2%")
    return dict(zip(TOLERANCES, (phase, area), strict=True))


def _read_ensemble_or_path(value: Any) -> "Ensemble | str | None":
    """Return arrays as an ensemble, a path as text without reading it, and None as None."""
    if value is None or isinstance(value, str | os.PathLike):
        return None if value is None else os.fsdecode(value)
    from compulse._model.ensemble import Ensemble, ensemble_of

    if isinstance(value, Ensemble):
        return value
    if names := getattr(getattr(value, "dtype", None), "names", None):  # as genfromtxt reads one
        value = {name: value[name] for name in names}
    if not hasattr(value, "keys"):
        raise CompulseError(
            'an ensemble is a table\'s path, or arrays like {"area_error": a, "weight": w}, '
            f"not {quote(value)}"
        )
    return ensemble_of({key: value[key] for key in value.keys()})  # noqa: SIM118 (a data frame too)


def _with_a_field_for_each_error(cls: Class) -> Class:
    cls.__annotations__ = dict.fromkeys(KINDS, Side) | cls.__annotations__
    for key in KINDS:
        setattr(cls, key, ZERO)
    return cls


@dataclass(frozen=True, init=False, repr=False)
@_with_a_field_for_each_error
class Window:
    """The errors over which a sequence must hold.

    A pulse of amplitude u and phase φ (here in radians) has

        H = [[δ, w], [w*, -δ]] / 2,   p = φ (1 + ε) + κ φ² / π
        w = (1 + α) u (1 - c u²) [(1 + g/2) cos(p) exp(is/2) + i (1 - g/2) sin(p) exp(-is/2)]

    This has no carrier, on which g and s would make an image instead.

    Each error is a half-width (`0.3` or `"30%"`), a pair of ends (`(-0.1, 0.3)` or `"-10%:30%"`),
    `"lines:-1,0,1+-0.02"`, `"normal:0.4"` (or `"normal:0.4@0.1"`), or `"max"` for the widest range.
    Several `"max"` grow together. The attribute of a range is `(low, high)`; that of another
    spread is a `Lines` or a `Normal`, and an `InHertz` until a speed converts it.

    Args:
        area_error: α, the Rabi frequency's relative error.
        phase_error: ε, the relative error common to all phases.
        detuning: δ, over the peak Rabi frequency; or in hertz, like `"2MHz"`, where a device gives
            the speed.
        phase_curvature: κ, the modulator's departure from a line.
        iq_gain_error: g, by how much I is stronger than Q.
        iq_skew_error: s, by how much I and Q miss a right angle: `"4deg"`, or in units of π.
        compression: c, the amplifier's loss at full drive. One number means from 0 to it.
        errors: A system's own errors by name, like `{"momentum": 0.2}` or `{"doppler": "50kHz"}`.
        ensemble: A table's path, or arrays by error, with `weight` or `count`. The errors are one
            of its rows, and those that it lacks are as given above.
        phase_tolerance: Each pulse's p may be off by this much on its own: `"1deg"`, or units of π.
        area_tolerance: Each pulse's w may be off by this fraction on its own.
        larmor: The nucleus's frequency, like `"201.2MHz"`, for a detuning like `"170ppm:182ppm"`.
        centre: The carrier's shift, like `"176ppm"`. In hertz, δ = -(shift - centre) × larmor.
        in_hertz: What a detuning was given as, and its speed. Results fill this in.

    Example:
        >>> import compulse as cp
        >>> print(cp.Window("20%", detuning="lines:-1,0,1+-2%", iq_skew_error="4deg"))
        α ±20%, δ on lines at -100%, 0%, 100% (each ±2%), s ±4°
    """

    errors: Mapping[str, Side] = field(default_factory=FrozenDict, hash=False)
    ensemble: Any = None  # an `Ensemble`, or the path of one that has yet to be read
    phase_tolerance: float = 0.0
    area_tolerance: float = 0.0
    in_hertz: InHertz | None = None

    def __getattr__(self, key: str) -> Any:
        if not is_own(key):
            raise AttributeError(f"'Window' object has no attribute {key!r}")
        return self.errors.get(key.removeprefix(OWN), ZERO)

    @takes_errors
    def __init__(
        self,
        area_error: SideLike = 0.0,
        phase_error: SideLike = 0.0,
        detuning: SideLike = 0.0,
        *,
        errors: Mapping[str, SideLike] | None = None,
        ensemble: Any = None,
        phase_tolerance: float | str = 0.0,
        area_tolerance: float | str = 0.0,
        larmor: float | str | None = None,
        centre: float | str | None = None,
        in_hertz: InHertz | None = None,
        **others: SideLike,
    ) -> None:
        check_keywords(others)
        detuning = Shifts(larmor, centre).in_hertz(detuning)
        # A keyword comes last, so that it amends all that `errors` gives under any name.
        given = {k: v for k, v in with_own_keys({"errors": errors}).items() if k not in others}
        given |= others | dict(zip(PAPER_ERRORS, (area_error, phase_error, detuning), strict=True))
        found = {key: _read_side(value, key) for key, value in given.items()}
        lines = math.prod(len(side.centres) for side in found.values() if isinstance(side, Lines))
        remedy = Message("give them as an {Window.ensemble}")
        check_limit(lines, MAX_LINES, "combinations of lines", remedy)
        _set_sides(self, found)
        vars(self).update(_read_tolerances(phase_tolerance, area_tolerance))
        vars(self).update(ensemble=_read_ensemble_or_path(ensemble))
        if isinstance(in_hertz, InHertz) and in_hertz._relative() == found["detuning"]:
            vars(self).update(in_hertz=in_hertz)
        for key, _ in getattr(self.ensemble, "ranges", ()):
            if found.get(error := error_in(key), ZERO) != ZERO:
                raise CompulseError(
                    f"the {KINDS[error].name} is both in the ensemble and given beside it; keep one"
                )

    def __repr__(self) -> str:
        others = {k: getattr(self, k) for k in ("errors", "ensemble", *TOLERANCES, "in_hertz")}
        parts = {key: side for key, side in sides(self).items() if not is_own(key)}
        parts |= {key: value for key, value in others.items() if value}
        return f"Window({', '.join(f'{key}={value!r}' for key, value in parts.items())})"

    def __str__(self) -> str:
        parts = [_side_text(self, key) for key, side in sides(self).items() if side != ZERO]
        if isinstance(self.ensemble, str):
            parts.append(f"the errors in {self.ensemble}")
        elif self.ensemble:
            speed = self.ensemble.rabi
            parts.append(f"{self.ensemble}{f' over {format_frequency(speed)}' if speed else ''}")
        if self.phase_tolerance:
            parts.append(f"each phase ±{180 * self.phase_tolerance:.6g}°")
        if self.area_tolerance:
            parts.append(f"each area ±{100 * self.area_tolerance:.6g}%")
        return ", ".join(parts) or "no error"


def _set_sides(window: Window, changes: Mapping[str, Any]) -> None:
    """Write sides into a window that is being made, with a system's own among its `errors`."""
    own = {key.removeprefix(OWN): side for key, side in changes.items() if is_own(key)}
    vars(window).update({key: side for key, side in changes.items() if not is_own(key)})
    vars(window).update(errors=FrozenDict(vars(window).get("errors", {}) | own))


class WindowFlags(NamedTuple):
    """Sides that were typed one by one. Each amends a document's window, and the rest stays."""

    changes: Mapping[str, Any]


WindowLike = Window | WindowFlags


def _side_text(window: Window, key: str) -> str:
    side, kind = getattr(window, key), KINDS[key]
    if side == "max":
        return f"{kind.symbol} max"
    if isinstance(side, InHertz):
        return f"{kind.symbol} {side.spread._text(format_frequency)}"
    if (given := window.in_hertz) and key == "detuning":
        speed = format_frequency(given.rabi or 0.0)
        return f"{kind.symbol} {given.spread._text(format_frequency)} over {speed}"
    return f"{kind.symbol} {side._text(kind.text)}"


def sides(window: Window) -> dict[str, Any]:
    """Return the spreads of α, ε, δ and each other error that is not zero, but no ensemble."""
    keys = (*KINDS, *(OWN + name for name in sorted(window.errors)))
    return {k: side for k in keys if (side := getattr(window, k)) != ZERO or k in PAPER_ERRORS}


def is_open(window: Window) -> bool:
    """Tell whether any side is `max`."""
    return "max" in sides(window).values()


def in_hertz(window: Window) -> bool:
    """Tell whether a detuning was given in hertz, converted since or not."""
    is_typed = any(isinstance(side, InHertz) for side in (*sides(window).values(), window.in_hertz))
    return is_typed or getattr(window.ensemble, "_is_in_hertz", False)


def has_tolerance(window: Window) -> bool:
    return bool(window.phase_tolerance or window.area_tolerance)


def for_errors_of(window: Window, known: Mapping[str, tuple[str, ...]]) -> Window:
    """Give each independent error of a system its own side, and refuse a name that it lacks.

    `known` has the errors that each name stands for. Of two names for one, the later counts.
    """
    tabled = _tabled_own_errors(window)
    for name in own_errors(window):
        if name not in known:
            others = f"it has {', '.join(known)}" if known else "it has none of its own"
            raise CompulseError(
                f"the system has no error {quote(name)}; {others}, so leave that out or set it to 0"
            )
        if name in tabled and len(known[name]) > 1:
            raise CompulseError(
                f"the ensemble's {name} stands for independent errors; give a column for each of "
                f"{' and '.join(known[name])}"
            )
    found = {each: side for name, side in window.errors.items() for each in known.get(name, ())}
    found = {name: side for name, side in sorted(found.items()) if side != ZERO}
    return window if found == window.errors else replace(window, errors=found)


def _tabled_own_errors(window: Window) -> list[str]:
    keys = (error_in(key) for key, _ in getattr(window.ensemble, "ranges", ()))
    return [key.removeprefix(OWN) for key in keys if is_own(key)]


def own_errors(window: Window) -> list[str]:
    """Return the names of a system's own errors that the window or its ensemble holds."""
    return [name for name, s in window.errors.items() if s != ZERO] + _tabled_own_errors(window)


def with_exact_pulses(window: Window) -> Window:
    """Return the window without its tolerances."""
    return replace(window, phase_tolerance=0.0, area_tolerance=0.0)


def spreads(window: Window) -> dict[str, Spread]:
    """Return the `sides` as spreads, and refuse a window with a `max` or an unread ensemble."""
    found = sides(window)
    if "max" in found.values():
        raise CompulseError("max has no meaning here; give each range a size, like 30%")
    if isinstance(window.ensemble, str):
        raise CompulseError("an ensemble's file is not read here; pass the window of a result")
    return {key: s._relative() if isinstance(s, InHertz) else s for key, s in found.items()}


def ranges(window: Window) -> dict[str, Range]:
    """Return the ends of each error in use. A normal one reaches three deviations each way."""
    found = {key: spread._hull() for key, spread in spreads(window).items()}
    if window.ensemble is None:
        return found
    found |= window.ensemble._hull()
    return {key: found[key] for key in in_use(found)}


def with_sides(changes: Mapping[str, Any], window: Window | None = None) -> Window:
    """Return `window` with these computed sides, which are not checked for a lost % sign."""
    changed = object.__new__(Window)
    vars(changed).update(vars(window) if window else {})
    spans = {k: Span(float(x) + 0.0 for x in s) for k, s in changes.items() if isinstance(s, tuple)}
    _set_sides(changed, {**changes, **spans})
    return changed


def _over_speed(side: InHertz, rabi: float | None) -> InHertz:
    side = InHertz(side.spread, rabi)
    if max(map(abs, side._relative()._hull())) > MAX_MAGNITUDE:
        raise CompulseError("the detuning is far past the Rabi frequency; check both units")
    return side


def at_speed(window: Window, rabi: float | None) -> Window:
    """Convert a window's detunings in hertz to δ, over `rabi` or else over its own speed."""
    given = window.detuning if isinstance(window.detuning, InHertz) else window.in_hertz
    if given is not None and (given.rabi is None or rabi not in (None, given.rabi)):
        given = _over_speed(given, rabi)
        relative = given._relative()
        window = replace(window, detuning=relative, in_hertz=given)  # type: ignore[call-arg]
        in_hertz = given.spread._text(format_frequency)
        fractions = relative._text(KINDS["detuning"].text)
        echo_conversion(in_hertz, fractions, rabi or 0.0)
    for name, side in window.errors.items():
        if isinstance(side, InHertz):
            window = with_sides({OWN + name: _over_speed(side, rabi or side.rabi)}, window)
    table = window.ensemble
    if table is not None and table._is_in_hertz and (rabi or table.rabi) != (table.rabi or 0):
        window = replace(window, ensemble=replace(table, rabi=rabi))
        hull = window.ensemble._hull()
        if "detuning_hz" in dict(table.ranges):
            fractions = Span(hull["detuning"])._text(KINDS["detuning"].text)
            echo_conversion("of the ensemble", fractions, rabi or 0.0)
    return window


def widest_of(first: Window, second: Window) -> Window:
    """Return a window that covers both, with either one's spread where that reaches far enough.

    An ensemble stays if it reaches as far as the other window in each of its errors.
    """
    reaches = [ranges(first), ranges(second)]

    def hull(key: str) -> Range:
        given = [own[key] for own in reaches if own.get(key, ZERO) != ZERO] or [ZERO]
        return min(low for low, _ in given), max(high for _, high in given)

    tables = (window.ensemble for window in (first, second) if window.ensemble)
    table = next((t for t in tables if all(hull(k) == ends for k, ends in t._hull().items())), None)
    both = [replace(window, ensemble=None) for window in (first, second)]
    changes: dict[str, Any] = {k: max(getattr(w, k) for w in both) for k in TOLERANCES}
    for key in {*KINDS, *reaches[0], *reaches[1]} - (table._hull() if table else {}).keys():
        own = (getattr(w, key) for w in both if ranges(w).get(key, ZERO) == hull(key))
        changes[key] = next(own, Span(hull(key)))
    in_hertz = (w.in_hertz for w in both if w.detuning == changes.get("detuning"))
    return Window(ensemble=table, in_hertz=next(in_hertz, None), **changes)


def as_window(window: object, stored: Window | None = None) -> Window:
    """Return `window`, or the `stored` one if it is None. Flags amend the stored one."""
    if isinstance(window, WindowFlags):
        return replace(stored or Window(), **window.changes)
    window = stored if window is None else window
    if window is None:
        example = together("Window", area_error="30%", phase_error="10%")
        raise parameter_error("no window was given; add one like {}", example)
    if not isinstance(window, Window):
        raise CompulseError(
            f"{quote(window)} is not a window; pass one like Window(area_error=0.3)"
        )
    return window


def window_to_json(window: Window) -> dict[str, Any]:
    """Return the window as a document stores it. Digests cover this, so it omits unused keys."""
    data = {key: side if side == "max" else side._json() for key, side in sides(window).items()}
    if own := {key.removeprefix(OWN): data.pop(key) for key in [*filter(is_own, data)]}:
        data["errors"] = own
    if given := window.in_hertz:
        data |= {"detuning_hz": given.spread._json(), "rabi_hz": given.rabi}
    if window.ensemble:
        data["ensemble"] = window.ensemble._json()
    return data | {key: size for key in TOLERANCES if (size := getattr(window, key))}


def window_from_json(data: object) -> Window:
    if not isinstance(data, Mapping) or not set(data) <= set(JSON_KEYS):
        raise CompulseError(f"a window holds only {', '.join(JSON_KEYS)}")
    given: dict[str, Any] = {key: data[key] for key in TOLERANCES if key in data}
    given |= {
        key: side_from_json(side) for key, side in with_own_keys(data).items() if key in KINDS
    }
    if "detuning_hz" in data:
        speed = needed_speed(stored_speed(data))
        given["in_hertz"] = InHertz(spread_from_json(data["detuning_hz"]), speed)
    if "ensemble" in data:
        from compulse._model.ensemble import ensemble_from_json

        given["ensemble"] = ensemble_from_json(data["ensemble"])
    return Window(**given)


def as_phase_range(value: PhaseRangeLike | None) -> Range | None:
    """Read a phase range from `"0:2"`, `"-180deg:180deg"` or a pair in units of π."""
    if value is None:
        return None
    ends = value.split(":") if isinstance(value, str) else value
    if not hasattr(ends, "__len__") or len(ends) != 2:
        raise CompulseError(f"a phase range has two ends, like 0:2 or -1:1, not {quote(value)}")
    what = "an end of the phase range"
    texts = (end if isinstance(end, str) else repr(finite(end, what)) for end in ends)
    low, high = (angle(text, what) for text in texts)
    if not isinstance(value, Meant):
        typed = (end if isinstance(end, str) else f"{float(end)}" for end in ends)
        refuse_radians_in(":".join(typed))
    if low >= high:
        raise CompulseError(f"the phase range {low:g}:{high:g} is empty; put the lower end first")
    return (low, high)


def shifted_into(phases: Sequence[float], reach: Range | None) -> list[float]:
    """Shift all phases alike, so that the first is 0 or as near to 0 as `reach` allows."""
    shift = -phases[0]
    if reach is None:
        return [phase + shift for phase in phases]
    shift = min(max(shift, reach[0] - min(phases)), reach[1] - max(phases))
    return [min(max(phase + shift, reach[0]), reach[1]) for phase in phases]
