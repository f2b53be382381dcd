"""The target of sequences that are joined or repeated: what they make with no error."""

import cmath
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from compulse._model.composition import block_of, joined
from compulse._model.device import Device
from compulse._model.sequence import PulseSequence, conditions_of
from compulse._model.spreads import ZERO, Span
from compulse._model.systems.devices import (
    check_target,
    level_counts,
    operators_of,
    padded_states,
    rates_of_device,
    scheme_of,
)
from compulse._model.systems.matrices import Complexes
from compulse._model.targets import Target, gate_elements, goal_of, rotation_target
from compulse._support.errors import CompulseError
from compulse._support.numbers import cos_sin
from compulse._systems.ideal import error_free
from compulse._systems.measures import gate_matrix
from compulse._systems.slices import nominal_gate

_DIGITS = 10
_NOISE = 1e-11

Elements = tuple[complex, complex]

_NEAR_INVERSION = 0.01  # the population left behind
_SAME_STATE = 1e-6  # of an overlap
_SPARE_LEVELS = 4  # counts of a ladder, past its least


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


def _elements(matrix: Complexes) -> Elements:
    """Return (a, b) of the rotation that is nearest to a 2 × 2 matrix, but for a common phase."""
    left, _, right = np.linalg.svd(matrix)
    a, b = (left @ right)[0] / np.sqrt(np.linalg.det(left @ right) + 0j)
    return complex(a), complex(b)


def as_named(target: Target) -> Target:
    """Return a 2 × 2 matrix as the rotation that it is, and any other target as it is."""
    if len(goal_of(target).matrix) != 2:
        return target
    named = gate_target(*_elements(gate_matrix(target, 2)))
    return replace(target, name=named.name, z_rotation=named.z_rotation)


def _nominal_detuning(sequence: PulseSequence) -> float:
    """Return 0, or the middle of the sequence's own pass band if that lies off centre."""
    window = conditions_of(sequence).window
    low, high = window.detuning if window and isinstance(window.detuning, Span) else ZERO
    return 0.0 if low <= 0 <= high else (low + high) / 2


def _nominal_rotation(block: PulseSequence, device: Device, detuning: float) -> Elements:
    """Return (a, b) with no error: on the device's system, or else on an ideal qubit at that δ."""
    if device.system is None:
        return error_free(block, detuning)
    levels = level_counts(device, block.target)[: _SPARE_LEVELS + 1][-1]
    return _elements(nominal_gate(block, device, operators_of(device, block.target, levels)))


def ideal_rotation(sequence: PulseSequence, device: Device) -> Elements:
    """Return (a, b) of the target's rotation, or if it names none, of the error-free sequence."""
    target = as_named(sequence.target)
    goal = goal_of(target)
    if goal.acts_on_any_state:
        return gate_elements(goal.angle, goal.axis, target.z_rotation or 0.0)
    block, count = block_of(sequence)
    a, b = _power(*_nominal_rotation(block, device, _nominal_detuning(sequence)), count)
    if goal.angle == 1 and abs(a) ** 2 < _NEAR_INVERSION:
        return 0j, b / abs(b)
    return a, b


def _states(device: Device, parts: Sequence[PulseSequence]) -> Complexes:
    """Return the computational states as columns, on all the levels that the targets name."""
    levels = max(level_counts(device, part.target)[0] for part in parts)
    return scheme_of(device)._operators(levels, rates_of_device(device)).states


def is_rotation(sequence: PulseSequence, device: Device) -> bool:
    """Tell whether its target is one of a single qubit, on the two computational states."""
    goal = goal_of(sequence.target)
    if scheme_of(device)._dimension != 2 or not goal.ends:
        return scheme_of(device)._dimension == 2 and len(goal.matrix) in (0, 2)
    states = _states(device, [sequence])
    overlaps = np.conj(padded_states(goal.ends, len(states))) @ states
    return bool(abs(overlaps.diagonal()).min() > 1 - _SAME_STATE)


def _as_pulse(gate: Target) -> PulseSequence:
    """Return one pulse, and a detuned gap after it, that make the gate exactly."""
    goal, z_rotation = goal_of(gate), gate.z_rotation or 0.0
    return PulseSequence([goal.axis], [goal.angle], gaps=[0, 1], gap_detunings=[0, z_rotation])


def _weakest_target(a: complex, b: complex, parts: Sequence[Target]) -> Target:
    """Return a gate, a state or a population: no more than the least of the parts asks for."""
    goals, found = [goal_of(part) for part in parts], gate_target(a, b)
    if not all(goal.has_axis and not goal.ends for goal in goals):
        moved = round(abs(b) ** 2, 12)
        found = Target("transfer" if moved == 1 else f"population:{moved!r}")
    elif not all(goal.acts_on_any_state for goal in goals):
        pulse = goal_of(found)
        axis = round(pulse.axis - (found.z_rotation or 0.0), 10)
        found = Target(f"state:{pulse.angle!r}pi@{axis!r}pi")
    return with_shared_bands(found, parts)


def with_shared_bands(target: Target, parts: Sequence[Target]) -> Target:
    """Return the target with the dark range and the stop bands that all the parts have.

    What is to be left alone stays so in a train. A level, a rephaser and a further band's target
    are those of one pulse.
    """
    first = parts[0]
    # With a dark range, the stop bands are the neighbour's.
    is_alike = all((part.dark, set(part.stop)) == (first.dark, set(first.stop)) for part in parts)
    plain = Target(target.name, z_rotation=target.z_rotation)
    if not is_alike:
        return plain
    up_to_z = any(p.dark and (p.dark_up_to_z or not goal_of(p).is_gate) for p in parts)
    return replace(plain, dark=first.dark, dark_up_to_z=up_to_z, stop=first.stop)


def _gate_of(part: PulseSequence, device: Device) -> Complexes:
    """Return what a part is to do to the computational states."""
    check_target(part.target, device)
    if goal_of(part.target).is_gate:
        return gate_matrix(part.target, scheme_of(device)._dimension)
    a, b = ideal_rotation(part, device)
    return np.array([[a, b], [-b.conjugate(), a.conjugate()]])


def _controlled_phase(targets: Sequence[Target], count: int) -> Target:
    """Add the angles and the z rotations. If one of those is still to be fitted, so is the sum."""
    goals = [goal_of(target) for target in targets]

    def total(angles: Iterable[float]) -> float:
        return _tidy_angle(float(sum(map(Fraction, angles)) * count % 2))

    angle = total(_tidy_angle(cmath.phase(g.matrix[3][3]) / math.pi) for g in goals if g.matrix)
    is_open = any(t.z_rotation is None and goal_of(t).has_free_z for t in targets)
    z_rotation = None if is_open else total(target.z_rotation or 0.0 for target in targets)
    return Target(f"cphase:{angle!r}pi", z_rotation=z_rotation)


def _transfer(parts: Sequence[PulseSequence], device: Device, count: int) -> Target:
    """Follow the first part's start through the parts' targets, each of which must cover it."""
    basis = _states(device, parts)
    ends = goal_of(parts[0].target).ends
    state = start = padded_states(ends, len(basis))[0] if ends else basis[:, 0]
    # A second pass comes only after an end that is the start again, and so stands for all.
    for part in [*parts] * min(count, 2):
        check_target(part.target, device)
        if ends := goal_of(part.target).ends:
            before, after = (each[:, None] for each in padded_states(ends, len(basis)))
        else:
            before, after = basis, basis @ _gate_of(part, device)
        state = after @ before.conj().T @ state
        if np.linalg.norm(state) < 1 - _SAME_STATE:
            raise CompulseError(
                f"{goal_of(part.target).label} does not say what becomes of the state that the "
                "pulses before it leave; give that part a gate as its target, or a transfer from "
                "that state"
            )
    first, last = (np.round(each, _DIGITS) + 0.0 for each in (start, state))
    return Target(
        start=int(abs(first).argmax()) if np.count_nonzero(first) == 1 else first,
        end=int(abs(last).argmax()) if np.count_nonzero(last) == 1 else last,
    )


def composed_target(parts: Sequence[PulseSequence], device: Device, count: int = 1) -> Target:
    """Return the target of the parts in a row, played `count` times."""
    targets = [part.target for part in parts]
    goals = [goal_of(target) for target in targets]
    if len(parts) == count == 1:
        return targets[0]
    if all(is_rotation(part, device) for part in parts):
        a, b = ideal_rotation(parts[0], device)
        if len(parts) > 1:
            gates = (gate_target(*ideal_rotation(part, device)) for part in parts)
            a, b = error_free(joined([*map(_as_pulse, gates)]))
        return _weakest_target(*(_power(a, b, count) if count > 1 else (a, b)), targets)
    if any(goal.ends for goal in goals):
        found = _transfer(parts, device, count)
    elif all(target.name == "identity" and not target.z_rotation for target in targets):
        found = Target("identity")
    elif all(goal.has_free_z or goal.name == "identity" for goal in goals):
        found = _controlled_phase(targets, count)
    else:
        size = len(goals[0].matrix)
        is_plain = size and all(len(g.matrix) == size and not g.has_free_z for g in goals)
        # Matrices of one size multiply even before a system is named.
        factors = [gate_matrix(p.target, size) if is_plain else _gate_of(p, device) for p in parts]
        product = reduce(np.matmul, reversed(factors))
        matrix: Any = np.round(np.linalg.matrix_power(product, count), 12)
        found = Target(matrix)
    return with_shared_bands(found, targets)
