"""Gates that rotate by any angle about x: BB1, SK1, SCROFULOUS, CORPSE and their kin."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from compulse._catalogue import sources
from compulse._catalogue.recipe import VALUE, Recipe, acos_in_pi, angle_text, entry, read_angle
from compulse._catalogue.sources import Source
from compulse._model.sequence import PulseSequence
from compulse._support.numbers import cos_sin


class Pulse(NamedTuple):
    area: float
    phase: float
    amplitude: float = 1.0


def _sin_pi(half_turns: float) -> float:
    return cos_sin(half_turns)[1]


def _falling_root(function: Callable[[float], float], low: float, high: float) -> float:
    """Bisect for where `function` stops being positive. SciPy would be slow to import."""
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if function(middle) > 0 else (low, middle)
    return high


def _plain_pulse(angle: float) -> list[Pulse]:
    return [Pulse(angle, 0)]


def _bb1_pulses(angle: float) -> list[Pulse]:
    f = acos_in_pi(-angle / 4)
    return [Pulse(angle, 0), Pulse(1, f), Pulse(2, 3 * f), Pulse(1, f)]


def _nb1_pulses(angle: float) -> list[Pulse]:
    f = acos_in_pi(-angle / 4)
    return [Pulse(angle, 0), Pulse(1, f), Pulse(2, -f), Pulse(1, f)]


def _pb1_pulses(angle: float) -> list[Pulse]:
    f = acos_in_pi(-angle / 8)
    return [Pulse(angle, 0), Pulse(2, f), Pulse(4, -f), Pulse(2, f)]


def _sk1_pulses(angle: float) -> list[Pulse]:
    f = acos_in_pi(-angle / 4)
    return [Pulse(angle, 0), Pulse(2, -f), Pulse(2, f)]


def _scrofulous_pulses(angle: float) -> list[Pulse]:
    if angle == 1:
        return [Pulse(1, 1 / 3), Pulse(1, -1 / 3), Pulse(1, 1 / 3)]
    cos, sin = cos_sin(angle / 2)

    # sin(πt)/t = 2 cos for t = 1/2 + s, rearranged to keep its digits at small angles.
    def excess(s: float) -> float:
        return _sin_pi(angle / 4) ** 2 - _sin_pi(s / 2) ** 2 - s * cos

    s = _falling_root(excess, 0.0, 0.5)
    outer = acos_in_pi(_sin_pi(s) / ((1 + 2 * s) * sin))
    inner = outer - 1 + math.atan(2 * math.sqrt(s * (1 + s))) / math.pi
    return [Pulse(0.5 + s, outer), Pulse(1, inner), Pulse(0.5 + s, outer)]


def _scorbutus_pulses(angle: float) -> list[Pulse]:
    """Return SCROFULOUS, with a reverse rotation before and after its middle pulse."""
    outer, inner, _ = _scrofulous_pulses(angle)
    back = Pulse(acos_in_pi((1 - _sin_pi(outer.area / 2) ** 2 / outer.area) / 2), inner.phase + 1)
    return [outer, back, Pulse(1 + 2 * back.area, inner.phase), back, outer]


def _corpse_pulses(angle: float, first_turn: float = 2.0) -> list[Pulse]:
    k = math.asin(_sin_pi(angle / 2) / 2) / math.pi
    return [Pulse(first_turn + angle / 2 - k, 0), Pulse(2 - 2 * k, 1), Pulse(angle / 2 - k, 0)]


def _corpse_in(outer: Callable[[float], list[Pulse]], count: int, angle: float) -> list[Pulse]:
    """Return `outer` with each of its first `count` pulses replaced by CORPSE."""
    pulses = outer(angle)
    return [
        Pulse(part.area, part.phase + pulse.phase)
        for pulse in pulses[:count]
        for part in _corpse_pulses(pulse.area)
    ] + pulses[count:]


def _wamf1_pulses(angle: float) -> list[Pulse]:
    half = 1 + angle / 2

    # The time integral of the rotating z axis, which the first order in δ is made of.
    def response(u: float) -> float:
        return _sin_pi(half * u / (1 + u)) * (1 / u - 1) + _sin_pi(half)

    u = round(_falling_root(response, 0.0, 1.0), 15)
    strong, weak = Pulse(half / (1 + u), 0), Pulse(half * u / (1 + u), 0, u)
    return [strong, weak, weak, strong]


class _Maker(NamedTuple):
    pulses: Callable[[float], list[Pulse]]
    source: Source | None
    order: Mapping[str, int]
    family: str = ""
    largest_angle: float = 2.0


def _with_corpse_inside(outer: _Maker, count: int) -> _Maker:
    return outer._replace(
        pulses=partial(_corpse_in, outer.pulses, count),
        source=sources.BANDO,
        order={"area_error": outer.order["area_error"], "detuning": 4},
        family="concatenated",
    )


_GATES = {
    "single": _Maker(_plain_pulse, None, {}),
    "BB1": _Maker(_bb1_pulses, sources.WIMPERIS_1994, {"area_error": 6}, largest_angle=4),
    "NB1": _Maker(_nb1_pulses, sources.WIMPERIS_1994, {"dark": 6}, largest_angle=4),
    "PB1": _Maker(
        _pb1_pulses, sources.WIMPERIS_1994, {"area_error": 6, "dark": 6}, largest_angle=8
    ),
    "SK1": _Maker(_sk1_pulses, sources.BROWN, {"area_error": 4, "dark": 4}, largest_angle=4),
    "SCROFULOUS": _Maker(_scrofulous_pulses, sources.CUMMINS, {"area_error": 4}, largest_angle=1),
    "SCORBUTUS": _Maker(
        _scorbutus_pulses, sources.KUKITA, {"area_error": 4, "detuning": 4}, largest_angle=1
    ),
    "CORPSE": _Maker(_corpse_pulses, sources.CUMMINS, {"detuning": 4}),
    "short-CORPSE": _Maker(
        partial(_corpse_pulses, first_turn=0), sources.CUMMINS, {"detuning": 4}, "CORPSE"
    ),
    "WAMF1": _Maker(_wamf1_pulses, sources.BALL, {"detuning": 4}),
}
_GATES |= {
    f"CORPSE-in-{name}": _with_corpse_inside(_GATES[name], count)
    for name, count in (("BB1", 1), ("SK1", 1), ("SCROFULOUS", 3))
}


def _build_gate(name: str, text: str | None) -> PulseSequence:
    """Build the named rotation at the angle in `text`; a single π pulse aims at transfer."""
    gate = _GATES[name]
    angle = read_angle(text, name, gate.largest_angle)
    areas, phases, amplitudes = zip(*gate.pulses(angle), strict=True)
    order = dict(gate.order)
    if name == "CORPSE-in-SCROFULOUS" and angle == 1:
        order["detuning"] = 6
    # The plain π pulse is the yardstick of the transfer sequences.
    plain = name == "single" and angle == 1
    return entry(
        name if angle == 1 else f"{name}:{angle_text(angle)}",
        gate.family or name,
        [gate.source] if gate.source else [],
        phases,
        areas,
        amplitudes=amplitudes,
        target="transfer" if plain else f"rotation:{angle!r}",
        order=order,
    )


RECIPES = tuple(
    Recipe(
        name.lower() + VALUE,
        partial(_build_gate, name),
        (name, f"{name}:0.5"),
        f"`{name}:ANGLE`: any angle up to {gate.largest_angle:g}",
        (name + ":{}",),
    )
    for name, gate in _GATES.items()
)
