"""A sequence as gates that a compiler will leave alone, and the gates that it can stand in for.

A compiler fuses neighbouring gates, deletes a 2π rotation, and slides z rotations through an X,
which moves the axis of its error. So every pulse is cut into pieces of π at most, and each piece
stands between barriers.
"""

import cmath
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from compulse._hardware.plan import FARTHEST_FROM_TARGET, ExportPlan, Written
from compulse._hardware.signs import MIRRORED
from compulse._model.composition import joined, taken_apart
from compulse._model.device import CHAIN, Device, has_any
from compulse._model.sequence import PulseSequence, is_stepped
from compulse._model.targets import Target, goal_of
from compulse._support.errors import CompulseError, parameter_error, warn
from compulse._support.limits import MAX_PULSES, check_limit
from compulse._systems.composed_targets import as_named
from compulse._systems.ideal import infidelity
from compulse._systems.shapes import with_dead_time

_GATE_NAMES = {1.0: "x", 0.5: "sx"}
_PER_PULSE_KEYS = ("shape", "dead_time", "area_jitter", "phase_jitter")
_MAX_PIECES = 10 * MAX_PULSES

Matrix = NDArray[np.complex128]

_GATES = {"x": np.array([[0, 1], [1, 0]]), "sx": np.array([[1, -1j], [-1j, 1]]) * (1 + 1j) / 2}
_EQUAL = 1e-9
_MOST_NAMED = 8


class GatePiece(NamedTuple):
    """A rotation in units of π, with the consumer's sign of the phase; or a wait in seconds.

    A wait with a detuning of its own makes the rotation `z`, in units of π too.
    """

    area: float = 0.0
    phase: float = 0.0
    wait: float = 0.0
    z: float = 0.0


class Gate(NamedTuple):
    """Named as in OpenQASM 3 and Qiskit. Angles are in radians and a delay is in seconds."""

    name: str
    parameters: tuple[float, ...] = ()


def refuse_system(device: Device, consumer: str) -> None:
    if device.system:
        raise CompulseError(
            f"{consumer} holds rotations of one qubit, and a pulse on a system is none; export it "
            "to a format of pulses, like iq or openpulse"
        )


def pieces(plan: ExportPlan, consumer: str) -> list[GatePiece]:
    """Cut the sequence into rotations of π at most, and the waits between them."""
    refuse_system(plan.device, consumer)
    plan.refuse_detuning(consumer, waits_held=True)
    sequence, pi_time = _gate_by_gate(plan), plan.device.pi_time
    if any(sequence.gaps) and pi_time is None:
        raise parameter_error(
            "{} can hold a gap only as a delay, which needs the time of a π pulse; add one like "
            "{pi_time:50ns}",
            consumer,
        )
    count = math.ceil(sequence.total_area)
    check_limit(count, _MAX_PIECES, "π rotations", "check the units of the areas")
    # Hardware that mirrors the phases mirrors z rotations with them.
    z_sign = plan.convention.sign * MIRRORED
    waits = [
        GatePiece(wait=gap * (pi_time or 0.0), z=z_sign * gap * detuning)
        for gap, detuning in zip(sequence.gaps, sequence.gap_detunings, strict=True)
    ]
    found = waits[:1]
    for wait, area, phase in zip(waits[1:], sequence.areas, sequence.phases, strict=True):
        found += [GatePiece(part, plan.convention.written(phase)) for part in _split_at_pi(area)]
        found.append(wait)
    return [piece for piece in found if piece.area or piece.wait]


def gate_list(plan: ExportPlan, consumer: str, *, native_r: bool) -> tuple[list[Gate], float]:
    """Return the gates, and the global phase in radians that makes their product the propagator."""
    barrier = Gate("barrier")
    gates, frame, global_phase = [barrier], 0.0, 0.0
    for area, phase, wait, z in pieces(plan, consumer):
        if wait:
            gates.append(Gate("delay", (wait,)))
            gates += [Gate("rz", (math.pi * z,))] if z else []
        elif native_r:
            gates.append(Gate("r", (math.pi * area, math.pi * phase)))
        else:
            if phase != frame:
                gates += [Gate("rz", (math.pi * (frame - phase),)), barrier]
            frame = phase
            gates.append(
                Gate(_GATE_NAMES[area]) if area in _GATE_NAMES else Gate("rx", (math.pi * area,))
            )
            global_phase -= area / 2 if area in _GATE_NAMES else 0
        gates.append(barrier)
    if frame:
        gates += [Gate("rz", (math.pi * frame,)), barrier]
    if any(gate.name == "rx" for gate in gates):
        plan.notes.append(
            "An area that is no multiple of π/2 is written as rx. A backend without that gate "
            "makes it from two sx, whose errors the sequence does not cancel."
        )
    return gates, math.pi * math.remainder(global_phase, 2)


def last_gates(plan: ExportPlan) -> list[Gate]:
    """Return the free z rotation that completes a gate up to z, after the last pass."""
    return [Gate("rz", (math.pi * plan.last_z,)), Gate("barrier")] if plan.last_z else []


def as_gates(plan: ExportPlan) -> Written:
    """Return what the qubit sees of gates, which all run at the calibrated amplitude."""
    sequence, remedy = _gate_by_gate(plan), ""
    if len(sequence) > len(plan.sequence):
        remedy = "each gate of π or less is a pulse of its own, so use a format like iq"
    if set(plan.sequence.amplitudes) != {1.0}:
        remedy = "gates have no amplitude of their own, so use a format that has, like iq"
        if plan.spacing:
            raise CompulseError(f"the train cannot keep its spacing: {remedy}")
        sequence = replace(sequence, amplitudes=(1.0,) * len(sequence))
    return replace(as_rotations(plan, sequence), remedy=remedy, undoes_z=True)


def as_rotations(plan: ExportPlan, sequence: PulseSequence) -> Written:
    """Return what is written for a consumer of rotations, whose device has yet to shape them."""
    pi_time, ahead = plan.device.pi_time, ("shape", "drag", *CHAIN)
    return Written(sequence, pi_time and sequence.duration * pi_time, plan.device.rabi, ahead=ahead)


def _split_at_pi(area: float) -> list[float]:
    """Cut an area into whole π pulses and a rest."""
    whole, rest = divmod(area, 1)
    return [1.0] * int(whole) + ([rest] if rest else [])


def _gate_by_gate(plan: ExportPlan) -> PulseSequence:
    """Cut pulses into gates of at most π if the device needs it. Refuse if spacing is lost."""
    sequence, device = plan.sequence, plan.device
    if max(sequence.areas) <= 1 or is_stepped(sequence) or not has_any(device, _PER_PULSE_KEYS):
        return sequence
    if device.dead_time and plan.spacing:
        raise CompulseError(
            "the train cannot keep its spacing: the dead time would also part the gates of a pulse "
            "longer than π; use a format like iq"
        )
    pulses, waits = taken_apart(sequence)
    cut = (_split_at_pi(pulse.total_area) or [0.0] for pulse in pulses)
    pairs = zip(sequence.phases, cut, strict=True)
    parts = [PulseSequence([phase] * len(areas), areas) for phase, areas in pairs]
    whole = replace(joined(parts, waits), target=sequence.target, name=sequence.name)
    return with_dead_time(whole, device)


def standing_for(sequence: PulseSequence, gate: str) -> PulseSequence:
    """Turn `sequence` to the axis of `gate`. Refuse one that does not make that rotation."""
    sequence = replace(sequence, target=(own := as_named(sequence.target)))
    goal = goal_of(own)
    if goal.needs_matrices or not goal.is_gate or goal.angle != goal_of(Target(gate)).angle:
        raise CompulseError(
            f"the sequence for {gate} has the target {goal.label}, so it may not protect that "
            f'gate; use another, or insist with get(sequence, target="{gate}", up_to_z=True)'
        )
    if goal.axis:
        sequence = replace(sequence.shifted(-goal.axis), target=replace(own, name=gate))
    if (missed := float(infidelity(sequence, {}))) > FARTHEST_FROM_TARGET:
        raise CompulseError(
            f"even with no error the sequence misses {gate} by {missed:.3g}; "
            "check its phases, or allow a final z rotation with up_to_z=True"
        )
    return sequence


def phase_against(matrix: Matrix, gate: str) -> float:
    """Return the global phase, in radians, that takes `gate` closest to `matrix`."""
    return cmath.phase(np.vdot(_GATES[gate], matrix))


class Matcher:
    """It knows a one-qubit gate by its matrix, whatever its name, and counts those left."""

    def __init__(self, gates: Iterable[str]) -> None:
        self._gates = tuple(gates)
        self._left: Counter[str] = Counter()

    def match(self, name: str, matrix: Matrix | None) -> str | None:
        """Return the gate that equals `matrix` up to a global phase, or None if none does."""
        if matrix is not None:
            for gate in self._gates:
                turned = cmath.exp(1j * phase_against(matrix, gate)) * _GATES[gate]
                if abs(matrix - turned).max() < _EQUAL:
                    return gate
            if abs(matrix[0, 1]) < _EQUAL:
                return None  # a z rotation needs no pulse
        self._left[name] += 1
        return None

    def report(self) -> None:
        """Warn of the gates that stay plain pulses."""
        if self._left:
            names = [f"{count} × {name}" for name, count in self._left.most_common(_MOST_NAMED)]
            more = " and others" if len(self._left) > _MOST_NAMED else ""
            warn(
                f"these one-qubit gates stay plain pulses: {', '.join(names)}{more}; to protect "
                "them, bind any parameters, compile to x, sx and rz, and give both x and sx"
            )
