"""The published CZ gates of two atoms under a perfect blockade. Times are over 1/Ω here."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from compulse._catalogue import sources
from compulse._catalogue.recipe import Recipe, entry, on_system
from compulse._catalogue.sources import Source
from compulse._model.device import Device
from compulse._model.sequence import PulseSequence
from compulse._model.targets import Target

_STEPS = 200


def _gate(
    name: str, source: Source, z_rotation: float, note: str, phases: list[float], time: float
) -> PulseSequence:
    """Build a CZ from the phases of its equal parts, in radians."""
    areas, in_pi = [time / math.pi / len(phases)] * len(phases), [p / math.pi for p in phases]
    gate = entry(name, "rydberg", [source], in_pi, areas, order={}, note=note)
    gate = replace(gate, target=Target("cz", z_rotation=z_rotation))
    return on_system(gate, Device(system="rydberg"))


def _swept(
    name: str, source: Source, z: float, note: str, phase: Callable[[float], float], time: float
) -> PulseSequence:
    """Build a CZ of one pulse, whose steps have the `phase` of their middles."""
    phases = [phase((k + 0.5) * time / _STEPS) for k in range(_STEPS)]
    return replace(_gate(name, source, z, note, phases, time), steps=(_STEPS,))


def _levine_pichler(name: str) -> PulseSequence:
    note = "Two pulses of 4.29268 rad at δ = 0.377371, the second at a phase of 3.90242 rad."
    gate = _gate(name, sources.LEVINE, 0.75782, note, [0.0, 3.90242], 2 * 4.29268)
    return replace(gate, detunings=(0.377371,) * 2)


def _time_optimal(name: str) -> PulseSequence:
    time, detuning, depth = 7.61141034, 0.07884777, -0.61765787
    rate = math.tau / time * (1 + math.tanh(1.83253308) / 2)

    def phase(t: float) -> float:
        return depth * math.sin(rate * (t - time / 2)) - detuning * (t - time / 2)

    note = (
        "The article's pulse was found numerically. This is the sine on a ramp that the package "
        f"rydopt, by Locher, Weber, Holschbach and Kazemi, finds for that gate, in {_STEPS} steps."
    )
    return _swept(name, sources.JANDURA_PUPILLO, 0.689706, note, phase, time)


def _evered(name: str) -> PulseSequence:
    def phase(t: float) -> float:
        return math.tau * 0.1122 * math.cos(1.0431 * t + 0.7318)

    note = (
        "The phase is 2π · 0.1122 cos(1.0431 Ωt + 0.7318) up to Ωt = 2π · 1.215, as the package "
        f"rydopt quotes the article, in {_STEPS} steps."
    )
    return _swept(name, sources.EVERED, -0.668145, note, phase, math.tau * 1.215)


RECIPES = tuple(
    Recipe(name.lower(), cache(partial(build, name)), (name,))
    for name, build in (
        ("Levine-Pichler", _levine_pichler),
        ("Jandura-Pupillo", _time_optimal),
        ("Evered", _evered),
    )
)
