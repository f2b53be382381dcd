"""Qiskit circuits."""

import cmath
import math
from collections.abc import Mapping
from typing import Any

from compulse._formats.gates import gate_list
from compulse._formats.job import Job
from compulse._model.extras import require


def circuit_of(job: Job, *, native_r: bool) -> Any:
    gates, global_phase = gate_list(job, "a Qiskit circuit", native_r=native_r)
    circuit = require("qiskit", "qiskit").QuantumCircuit(
        1, name=job.sequence.name or "composite", global_phase=global_phase
    )
    for name, parameters in gates:
        if name == "delay":
            circuit.delay(parameters[0], 0, unit="s")
        else:
            getattr(circuit, name)(*parameters, 0)
    return circuit


def stand_in(job: Job, gate: str, *, native_r: bool) -> Any:
    """A circuit equal to the gate `x` or `sx`, its global phase included."""
    qiskit = require("qiskit", "qiskit")
    circuit = circuit_of(job, native_r=native_r)
    if z_rotation := job.sequence.target.z_rotation:
        circuit.rz(-math.pi * z_rotation, 0)
        circuit.barrier(0)
    wanted = qiskit.QuantumCircuit(1)
    getattr(wanted, gate)(0)
    operator = require("qiskit.quantum_info", "qiskit").Operator
    circuit.global_phase += cmath.phase(
        (operator(circuit).data.conj() * operator(wanted).data).sum()
    )
    return circuit


def replaced(circuit: Any, stand_ins: Mapping[str, Any]) -> Any:
    """A copy with the stand-ins in place, in the blocks of control flow too."""
    result = circuit.copy_empty_like()
    for instruction in circuit.data:
        operation = instruction.operation
        if operation.name in stand_ins and operation.num_qubits == 1:
            result.compose(stand_ins[operation.name], instruction.qubits, inplace=True)
            continue
        if instruction.is_control_flow():
            blocks = [replaced(block, stand_ins) for block in operation.blocks]
            instruction = instruction.replace(operation=operation.replace_blocks(blocks))
        result.append(instruction)
    return result
