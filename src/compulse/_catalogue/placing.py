"""A pulse at each phase of a train, and the waits that set their centres apart."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from compulse._catalogue.families.decoupling import Supercycle, supercycle_of
from compulse._model.composition import (
    NO_WAIT,
    Wait,
    block_of,
    check_size,
    joined,
    repeated,
    spacing_of,
    taken_apart,
)
from compulse._model.device import Device, timing
from compulse._model.labels import label
from compulse._model.sequence import PulseSequence, conditions_of, durations, is_stepped
from compulse._model.targets import goal_of
from compulse._support.errors import CompulseError, warn
from compulse._support.numbers import to_digits
from compulse._support.quantities import format_time
from compulse._systems.composed_targets import gate_target, ideal_rotation, is_rotation
from compulse._systems.frames import phase_turns
from compulse._systems.shapes import with_dead_time

Placed = tuple[list[PulseSequence], list[Wait]]

_SAME_ANGLE = 1e-6
_SLACK = 1e-12


class UnfitPulseError(CompulseError):
    """This pulse does not go into this train, though another might."""


def placed(
    train: PulseSequence, pulse: PulseSequence | None, spacing: float | None, device: Device
) -> PulseSequence:
    """Put `pulse` at each phase of `train`, `spacing` seconds apart. None keeps the train's own."""
    cycle = supercycle_of(train)
    if pulse is None and (cycle is None or spacing is None):
        parts, waits = taken_apart(train)
    elif cycle is None:
        assert pulse is not None
        parts, waits = _replace_each_pulse(train, with_dead_time(pulse, device), device)
    else:
        element = with_dead_time(cycle.element if pulse is None else pulse, device)
        parts, waits = _in_supercycle(train, cycle, element, device, is_spaced=spacing is not None)
    if spacing is not None:
        if any(gap and detuning for gap, detuning in waits):
            raise CompulseError(
                f"the waits of {label(train)} have detunings of their own, which a new spacing "
                "would change; leave out the spacing"
            )
        name = label(train if pulse is None else pulse)
        waits = _centring_waits(parts, spacing, device, name)
    return with_dead_time(joined(parts, waits), device)


def respaced(train: PulseSequence, device: Device) -> PulseSequence:
    """Change a train's gaps, so that it keeps its spacing in seconds at the device's speed."""
    built, pi_time = spacing_of(train.meta), device.pi_time
    if built is None or pi_time is None or math.isclose(pi_time, built.pi_time, rel_tol=1e-9):
        return train
    block, count = block_of(train)
    old, new = built.spacing / built.pi_time, built.spacing / pi_time
    slots = round(block.duration / old)
    # Each pulse lies in the middle of a slot, so each end of a slot gets half of the change.
    starts = np.cumsum([0.0, *np.add(block.gaps[:-1], durations(block))])
    ends, slack = old * np.arange(slots + 1), 1e-9 * block.duration
    places = np.searchsorted(starts, ends + slack) - 1
    gaps = np.array(block.gaps)
    is_regular = (
        not train.meta["train"].get("is_joined")
        and abs(slots * old - block.duration) <= slack
        and bool(np.all(ends <= starts[places] + gaps[places] + slack))
    )
    np.add.at(gaps, np.concatenate([places[:-1], places[1:]]), (new - old) / 2)
    cause = "" if is_regular else "it has other parts too"
    if is_regular and gaps.min() < -slack:
        cause = "its pulses would overlap"
    elif is_regular:
        block = replace(block, gaps=np.maximum(gaps, 0.0).tolist())
        if with_dead_time(block, device).duration > block.duration + slack:
            cause = "the dead time would not fit"
    if cause:
        raise CompulseError(
            f"{label(train)} was built for a π time of {format_time(built.pi_time)}, and cannot "
            f"keep its spacing of {format_time(built.spacing)} at {format_time(pi_time)}: {cause}; "
            "keep that speed, or build it again"
        )
    meta = {**train.meta, "train": built._replace(pi_time=float(pi_time))._asdict()}
    about = {"target": train.target, "name": train.name, "meta": meta}
    return repeated(block, count, **about, _conditions=conditions_of(train))


def _angle_and_axis(pulse: PulseSequence, device: Device) -> tuple[float, float]:
    """Return the angle and axis of a composite pulse. Refuse one that ends in a z rotation."""
    goal = goal_of(pulse.target)
    if not is_rotation(pulse, device):
        raise UnfitPulseError(
            f"{label(pulse)} is for {goal.label}, which is no rotation of one qubit, so it has no "
            "axis to put at a train's phases; repeat it instead"
        )
    if goal.is_gate and not (goal.matrix or pulse.target.z_rotation):
        return goal.angle, goal.axis
    gate = gate_target(*ideal_rotation(pulse, device))
    if abs(gate.z_rotation or 0.0) > _SAME_ANGLE:
        raise UnfitPulseError(
            f"{label(pulse)} ends in a z rotation, which would turn the axis of each later pulse; "
            "use an inversion, or a gate that has none"
        )
    return goal_of(gate).angle, goal_of(gate).axis


def _turned(pulse: PulseSequence, angle: float, device: Device) -> PulseSequence:
    """Shift the pulse's phases so that its axis turns by `angle`."""
    turns = phase_turns(device, pulse.target)
    if angle % 2 and not turns:
        raise UnfitPulseError(
            f"on this system a shift of the phases does not turn the axis of {label(pulse)}; "
            "design a pulse for each axis, and join them"
        )
    return pulse.shifted(angle / (turns or 1))


def _copy_count(train: PulseSequence, area: float, pulse: PulseSequence, angle: float) -> int:
    """Return how many copies of `pulse` make up `area`, and refuse if no whole number does."""
    count = round(area / angle) if angle > _SAME_ANGLE else 0
    if count < 1 or abs(count * angle - area) > _SAME_ANGLE:
        raise UnfitPulseError(
            f"{label(train)} has a pulse of {area:.6g} π, and {label(pulse)} rotates by "
            f"{angle:.6g} π; use a pulse for that angle, or name its target"
        )
    return count


def _replace_each_pulse(train: PulseSequence, pulse: PulseSequence, device: Device) -> Placed:
    """Return the parts and waits of a plain train, with copies of `pulse` for each of its own."""
    if is_stepped(train) or any(train.detunings) or set(train.amplitudes) != {1.0}:
        raise CompulseError(
            f"{label(train)} has shapes, amplitudes or detunings of its own, which the pulse "
            "would replace; use a train of plain pulses, like XY8"
        )
    angle, axis = _angle_and_axis(pulse, device)
    counts = [_copy_count(train, area, pulse, angle) for area in train.areas]
    check_size(sum(counts) * len(pulse.steps), sum(counts) * len(pulse))
    first, *later = zip(train.gaps, train.gap_detunings, strict=True)
    parts, waits = [], [first]
    for phase, count, wait in zip(train.phases, counts, later, strict=True):
        parts += [_turned(pulse, phase - axis, device)] * count
        waits += [*[NO_WAIT] * (count - 1), wait]
    return parts, waits


def _in_supercycle(
    train: PulseSequence,
    cycle: Supercycle,
    element: PulseSequence,
    device: Device,
    *,
    is_spaced: bool,
) -> Placed:
    """Return an inversion's parts and waits in a supercycle. Warn if its 90° move is left out."""
    angle = _angle_and_axis(element, device)[0]
    if abs(angle % 2 - 1) > _SAME_ANGLE:
        raise UnfitPulseError(
            f"{label(train)} is made of inversions, and {label(element)} rotates by "
            f"{angle:.6g} π; use a π pulse"
        )
    count = len(cycle.phases)
    check_size(count * len(element.steps), count * len(element))
    pulses, waits = taken_apart(element)
    leads_with_90 = len(pulses) > 1 and pulses[0].areas == (0.5,) and not device.system
    if cycle.moves and leads_with_90 and not is_spaced:
        first, rest = joined(pulses[:1], [waits[0], NO_WAIT]), joined(pulses[1:], waits[1:])
        parts = [(first if is_first else rest).shifted(phase) for is_first, phase in cycle.parts()]
    else:
        if cycle.moves:
            warn(
                f"{label(train)} also moves a 90° pulse from one end of a cycle to the other, "
                "which needs no spacing and a pulse that starts with one; this train has only "
                "its phases of 0 and π"
            )
        parts = [_turned(element, phase, device) for phase in cycle.phases]
    return parts, [NO_WAIT] * (len(parts) + 1)


def _centring_waits(
    parts: list[PulseSequence], spacing: float, device: Device, name: str
) -> list[Wait]:
    """Return waits that set centres `spacing` apart, with half at each end. Refuse an overlap."""
    pi_time = timing(device, "a spacing")[0]
    lengths = [part.duration for part in parts]
    least = max(lengths) * pi_time + device.dead_time
    if spacing < least * (1 - _SLACK):
        enough = to_digits(least * (1 - _SLACK / 2), 5, up=True)
        raise UnfitPulseError(
            f"the pulses would overlap: {name} takes {format_time(least)}"
            f"{' with the dead time' if device.dead_time else ''}, and the spacing is "
            f"{format_time(spacing)}; use a spacing of {format_time(enough)} or more, or a "
            "higher Rabi frequency"
        )
    halves = [(spacing / pi_time - length) / 2 for length in lengths]
    noise = _SLACK * spacing / pi_time
    halves = [half if half > noise else 0.0 for half in halves]
    return [(sum(pair), 0.0) for pair in pairwise([0.0, *halves, 0.0])]
