"""Qiskit circuits."""

from collections.abc import Mapping
from typing import Any

from compulse._hardware.gates import Matcher, Matrix, gate_list, last_gates, phase_against
from compulse._hardware.plan import ExportPlan
from compulse._support.errors import require

_DIAGONAL = ("rz", "p", "u1")  # These are diagonal for any parameter.


def circuit_of(plan: ExportPlan, *, native_r: bool) -> Any:
    gates, global_phase = gate_list(plan, "a Qiskit circuit", native_r=native_r)
    circuit = require("qiskit", "qiskit").QuantumCircuit(
        1, name=plan.sequence.name or "composite", global_phase=global_phase
    )
    for name, parameters in gates + last_gates(plan):
        if name == "delay":
            circuit.delay(parameters[0], 0, unit="s")
        else:
            getattr(circuit, name)(*parameters, 0)
    return circuit


def stand_in(plan: ExportPlan, gate: str, *, native_r: bool) -> Any:
    """Return a circuit equal to the gate `x` or `sx`, its global phase included."""
    circuit = circuit_of(plan, native_r=native_r)
    circuit.global_phase -= phase_against(_unitary_of(circuit), gate)
    return circuit


def _unitary_of(operation: Any) -> Matrix:
    found: Matrix = require("qiskit.quantum_info", "qiskit").Operator(operation).data
    return found


def replaced(circuit: Any, stand_ins: Mapping[str, Any], matcher: Matcher) -> tuple[Any, bool]:
    """Return a copy with the stand-ins in place, and whether there are any.

    A wrapped gate that holds one is unwrapped, because a gate cannot hold barriers.
    """
    result, changed = circuit.copy_empty_like(), False
    for instruction in circuit.data:
        operation = instruction.operation
        if instruction.is_control_flow():
            blocks = [replaced(block, stand_ins, matcher) for block in operation.blocks]
            changed |= any(inside for _, inside in blocks)
            operation = operation.replace_blocks([block for block, _ in blocks])
            result.append(instruction.replace(operation=operation))
        elif (steps := _replacement(operation, stand_ins, matcher)) is not None:
            result.compose(steps, instruction.qubits, instruction.clbits, inplace=True)
            changed = True
        else:
            result.append(instruction)
    return result, changed


def _replacement(operation: Any, stand_ins: Mapping[str, Any], matcher: Matcher) -> Any:
    """Return the circuit that replaces this operation, or None if it stays."""
    kinds = require("qiskit.circuit", "qiskit")
    if _is_wrapped(operation):
        steps, changed = replaced(operation.definition, stand_ins, matcher)
        return steps if changed else None
    if not isinstance(operation, (kinds.Gate, kinds.AnnotatedOperation)):
        return None
    if operation.num_qubits != 1 or operation.name in _DIAGONAL:
        return None
    try:
        matrix = _unitary_of(operation)
    except (TypeError, require("qiskit", "qiskit").QiskitError):  # unbound, or opaque
        matrix = None
    gate = matcher.match(operation.name, matrix)
    if gate is None or matrix is None:
        return None
    steps = stand_ins[gate].copy()
    steps.global_phase += phase_against(matrix, gate)
    return steps


def _is_wrapped(operation: Any) -> bool:
    """Return whether an operation is a circuit under a name, and none of Qiskit's own gates."""
    kinds = require("qiskit.circuit", "qiskit")
    return (
        isinstance(operation, kinds.Instruction)
        and not isinstance(operation, kinds.ControlledGate)
        and not operation.base_class.__module__.startswith("qiskit.circuit.library")
        and operation.definition is not None
    )
