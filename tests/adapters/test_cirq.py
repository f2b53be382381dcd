import cirq
import pytest
import reference
from consumers import RICH, T

import compulse as cp


def total_area(circuit):
    gates = (step.without_classical_controls().gate for step in circuit.all_operations())
    return sum(gate.exponent for gate in gates if isinstance(gate, cirq.PhasedXPowGate))


def test_the_circuit_is_the_propagator():
    assert abs(cp.to_cirq(T).unitary() - reference.propagator(T)).max() < 1e-12
    with pytest.raises(cp.CompulseError, match="detuning"):
        cp.to_cirq(RICH, pi_time="50ns")


def test_tagged_pulses_survive_merging():
    context = cirq.TransformerContext(tags_to_ignore=("compulse",))
    merged = cirq.merge_single_qubit_gates_to_phxz(cp.to_cirq("BB1"), context=context)
    assert total_area(merged) == 5


def test_phases_are_shifted_clear_of_the_wrap():
    sequence = cp.get("Phi7").shifted(0.6)
    with pytest.warns(cp.CompulseWarning, match="shifted"):
        circuit = cp.to_cirq(sequence, window=cp.Window(phase_error=0.05))
    held = cp.PulseSequence([-step.gate.phase_exponent for step in circuit.all_operations()])
    errors = {"area_error": 0.1, "phase_error": 0.05}
    assert cp.infidelity(held, **errors) == pytest.approx(cp.infidelity(sequence, **errors))


def test_replacing_keeps_the_unitary():
    a, b = cirq.LineQubit.range(2)
    circuit = cirq.Circuit(
        cirq.H(a), cirq.X(b), cirq.CNOT(a, b), cirq.X(a) ** 0.5, cirq.X(b) ** 0.3
    )
    x = cp.get("0,2/3,0", target="x", up_to_z=True)
    replaced = cp.replace_gates(circuit, x=x, sx="BB1:0.5")
    assert total_area(replaced) == 3 + 4.5
    cirq.testing.assert_allclose_up_to_global_phase(
        replaced.unitary(), circuit.unitary(), atol=1e-9
    )


def test_controlled_and_nested_gates_are_replaced():
    a, b = cirq.LineQubit.range(2)
    nested = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.X(a)))
    circuit = cirq.Circuit(nested, cirq.measure(a, key="m"), cirq.X(b).with_classical_controls("m"))
    replaced = cirq.unroll_circuit_op(cp.replace_gates(circuit, x="BB1"), tags_to_check=None)
    assert total_area(replaced) == 10
    assert sum(bool(step.classical_controls) for step in replaced.all_operations()) == 5
