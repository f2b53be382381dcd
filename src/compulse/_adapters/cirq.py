"""Cirq circuits. Every pulse is tagged, so that a transformer can be told to pass it by."""

from collections.abc import Mapping
from typing import Any

from compulse._formats.gates import pieces
from compulse._formats.job import Job
from compulse._formats.signs import MIRRORED, Convention
from compulse._model.extras import require

TAG = "compulse"
CONVENTION = Convention(MIRRORED, -1.0)


def _operations(job: Job, qubit: Any) -> list[Any]:
    cirq = require("cirq", "cirq")
    gates = (
        cirq.WaitGate(cirq.Duration(nanos=wait * 1e9))
        if wait
        else cirq.PhasedXPowGate(exponent=area, phase_exponent=phase, global_shift=-0.5)
        for area, phase, wait in pieces(job, "a Cirq circuit")
    )
    return [gate.on(qubit).with_tags(TAG) for gate in gates]


def circuit_of(job: Job, qubit: Any) -> Any:
    cirq = require("cirq", "cirq")
    return cirq.Circuit(_operations(job, cirq.LineQubit(0) if qubit is None else qubit))


def replaced(circuit: Any, jobs: Mapping[str, Job]) -> Any:
    cirq = require("cirq", "cirq")
    names = {1: "x", 0.5: "sx"}

    def swap(operation: Any, _moment: int) -> Any:
        gate = operation.gate
        is_x = isinstance(gate, cirq.XPowGate) and not cirq.is_parameterized(gate)
        job = jobs.get(names.get(gate.exponent, "")) if is_x and gate.dimension == 2 else None
        if job is None:
            return operation
        found = _operations(job, *operation.qubits)
        if z_rotation := job.sequence.target.z_rotation:
            found.append(cirq.Z(*operation.qubits) ** -z_rotation)
        return [step.with_tags(*operation.tags) for step in found]

    def swap_controlled(operation: Any, moment: int) -> Any:
        controls = operation.classical_controls
        if not controls or isinstance(operation.untagged, cirq.CircuitOperation):
            return swap(operation, moment)
        steps = cirq.flatten_to_ops(swap(operation.without_classical_controls(), moment))
        return [step.untagged.with_classical_controls(*controls) for step in steps]

    return cirq.map_operations_and_unroll(circuit, swap_controlled, deep=True)
