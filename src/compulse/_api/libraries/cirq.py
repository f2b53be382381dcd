"""Cirq circuits. Every pulse is tagged, so that a transformer can be told to pass it by."""

import math
from collections.abc import Mapping
from typing import Any

from compulse._hardware.gates import Matcher, pieces
from compulse._hardware.plan import ExportPlan
from compulse._hardware.signs import MIRRORED, Convention
from compulse._support.errors import require

TAG = "compulse"
CONVENTION = Convention(MIRRORED, -1.0)


def _operations(plan: ExportPlan, qubit: Any) -> list[Any]:
    """Return the sequence's gates and waits as tagged operations on `qubit`."""
    cirq = require("cirq", "cirq")
    gates = []
    for area, phase, wait, z in pieces(plan, "a Cirq circuit"):
        if wait:
            gates.append(cirq.WaitGate(cirq.Duration(nanos=wait * 1e9)))
            gates += [cirq.rz(math.pi * z)] if z else []
        else:
            gates.append(
                cirq.PhasedXPowGate(exponent=area, phase_exponent=phase, global_shift=-0.5)
            )
    gates += [cirq.rz(math.pi * plan.last_z)] if plan.last_z else []
    return [gate.on(qubit).with_tags(TAG) for gate in gates]


def circuit_of(plan: ExportPlan, qubit: Any) -> Any:
    cirq = require("cirq", "cirq")
    return cirq.Circuit(_operations(plan, cirq.LineQubit(0) if qubit is None else qubit))


def _decomposed(operation: Any) -> list[Any] | None:
    """Return the parts of a user's own gate, or of one that bundles others. Else None."""
    cirq = require("cirq", "cirq")
    gate = operation.gate
    bundles = isinstance(gate, (cirq.ParallelGate, cirq.BaseDensePauliString))
    own = type(gate).__module__.partition(".")[0] != "cirq" and not isinstance(gate, cirq.EigenGate)
    if gate is None or not (own or (bundles and len(operation.qubits) > 1)):
        return None
    parts: list[Any] | None = cirq.decompose_once(operation.untagged, None)
    return parts


def _replacement(
    operation: Any, plans: Mapping[str, ExportPlan], matcher: Matcher
) -> list[Any] | None:
    """Return the composite pulses' operations that replace this one, or None if it stays."""
    cirq = require("cirq", "cirq")
    if TAG in operation.tags or isinstance(operation.untagged, cirq.CircuitOperation):
        return None
    if controls := operation.classical_controls:
        steps = _replacement(operation.without_classical_controls(), plans, matcher)
        return steps and [step.untagged.with_classical_controls(*controls) for step in steps]
    if (parts := _decomposed(operation)) is not None:
        swapped = [_replacement(part, plans, matcher) for part in parts]
        if not any(swapped):
            return None
        found = [step for new, old in zip(swapped, parts, strict=True) for step in new or [old]]
    else:
        gate = operation.gate
        if cirq.qid_shape(operation) != (2,) or isinstance(gate, (cirq.ZPowGate, cirq.WaitGate)):
            return None
        matrix = cirq.unitary(operation, None)
        if matrix is None and not cirq.is_parameterized(operation):
            return None  # a measurement, or noise
        label = type(gate).__name__ if isinstance(gate, cirq.MatrixGate) else str(gate)
        if (name := matcher.match(label, matrix)) is None:
            return None
        found = _operations(plans[name], *operation.qubits)
    return [step.with_tags(*operation.tags) for step in found]


def replaced(circuit: Any, plans: Mapping[str, ExportPlan], matcher: Matcher) -> Any:
    """Return a copy of the circuit with composite pulses in place of the gates that match."""

    def swap(operation: Any, _moment: int) -> Any:
        return _replacement(operation, plans, matcher) or operation

    return require("cirq", "cirq").map_operations_and_unroll(circuit, swap, deep=True)
