"""The target of sequences that are joined or repeated: what they make with no error."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from compulse._model.composition import block_of, joined
from compulse._model.sequence import PulseSequence
from compulse._model.targets import Target, gate_elements, goal_of, rotation_target
from compulse._support.numbers import cos_sin
from compulse._systems.ideal import error_free

_DIGITS = 10
_NOISE = 1e-11

Elements = tuple[complex, complex]

_NEAR_INVERSION = 0.01  # the population left behind


def _tidy_angle(half_turns: float) -> float:
    """Return an angle in (-1, 1], in units of π, without the rounding noise of a long product."""
    found = math.remainder(half_turns, 2)
    simple = float(Fraction(found).limit_denominator(360))
    found = simple if abs(simple - found) < 10.0**-_DIGITS else round(found, _DIGITS)
    return 1.0 if found == -1 else found


def gate_target(a: complex, b: complex) -> Target:
    """Return the target that U = [[a, b], [-b*, a*]] meets: a pulse, and perhaps a z rotation."""
    angle = _tidy_angle(2 * math.atan2(abs(b), abs(a)) / math.pi)
    z_rotation = _tidy_angle(-2 * cmath.phase(a) / math.pi) if abs(a) > _NOISE else 0.0
    axis = 0.0
    if angle == 1:
        axis, z_rotation = _tidy_angle(2 * cmath.phase(1j * b) / math.pi) / 2, 0.0
    elif angle:
        axis = _tidy_angle(cmath.phase(1j * b * a.conjugate()) / math.pi)
    return Target(rotation_target(angle, axis).name, z_rotation=z_rotation or None)


def _power(a: complex, b: complex, count: int) -> Elements:
    """Return (a, b) of a rotation played `count` times, snapping a nearly rational angle."""
    sine = math.hypot(a.imag, abs(b))
    half_angle = Fraction(math.atan2(sine, a.real) / math.pi)
    # Many repeats would make a rotation of the last digit's noise.
    if abs((simple := half_angle.limit_denominator(3600)) - half_angle) < 1e-13:
        half_angle = simple
    cos, sin = cos_sin(float(half_angle * count % 2))
    scale = sin / sine if sine else 0.0
    return complex(cos, a.imag * scale), b * scale


def ideal_rotation(sequence: PulseSequence) -> Elements:
    """Return (a, b) of the target's rotation, or if it names none, of the error-free sequence."""
    goal = goal_of(sequence.target)
    if goal.acts_on_any_state:
        return gate_elements(goal.angle, goal.axis, sequence.target.z_rotation or 0.0)
    block, count = block_of(sequence)
    a, b = _power(*error_free(block), count)
    if goal.angle == 1 and abs(a) ** 2 < _NEAR_INVERSION:
        return 0j, b / abs(b)
    return a, b


def _as_pulse(gate: Target) -> PulseSequence:
    """Return one pulse, and a detuned gap after it, that make the gate exactly."""
    goal, z_rotation = goal_of(gate), gate.z_rotation or 0.0
    return PulseSequence([goal.axis], [goal.angle], gaps=[0, 1], gap_detunings=[0, z_rotation])


def _weakest_target(a: complex, b: complex, parts: Sequence[Target]) -> Target:
    """Return a gate, a state or a population: no more than the least of the parts asks for."""
    goals, found = [goal_of(part) for part in parts], gate_target(a, b)
    if not all(goal.has_axis for goal in goals):
        moved = round(abs(b) ** 2, 12)
        found = Target("transfer" if moved == 1 else f"population:{moved!r}")
    elif not all(goal.acts_on_any_state for goal in goals):
        pulse = goal_of(found)
        axis = round(pulse.axis - (found.z_rotation or 0.0), 10)
        found = Target(f"state:{pulse.angle!r}pi@{axis!r}pi")
    return with_shared_bands(found, parts)


def with_shared_bands(target: Target, parts: Sequence[Target]) -> Target:
    """Return the target with the parts' further bands, if they all have the same ones."""
    up_to_z = any(p.dark and (p.dark_up_to_z or not goal_of(p).is_gate) for p in parts)
    name, turn = target.name, target.z_rotation
    first, *others = {replace(p, name=name, z_rotation=turn, dark_up_to_z=False) for p in parts}
    return target if others else replace(first, dark_up_to_z=up_to_z)


def joined_target(parts: Sequence[PulseSequence]) -> Target:
    if len(parts) == 1:
        return parts[0].target
    ideal = joined([_as_pulse(gate_target(*ideal_rotation(part))) for part in parts])
    return _weakest_target(*error_free(ideal), [part.target for part in parts])


def repeated_target(sequence: PulseSequence, count: int) -> Target:
    if count == 1:
        return sequence.target
    return _weakest_target(*_power(*ideal_rotation(sequence), count), [sequence.target])
