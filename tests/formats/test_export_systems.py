"""Exports of pulses on a system, and of targets that are matrices."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import unitary_group

import compulse as cp
from compulse._formats.write.formats import FORMATS

CASES = Path(__file__).parents[1] / "cases"
CZ, MIRROR = cp.get(CASES / "cz.json"), cp.get(CASES / "bragg-x.json")
GATES = ("qasm3", "qasm3-r")
TWO_STEPS = cp.PulseSequence([0.1, 1.7], [0.5, 1])
SLOW = cp.Device(rabi="10kHz", sample_rate="1MHz")
NO_CHARGE = cp.System(
    drift=np.diag([0, 0, 2e4]),
    detuning=np.diag([0, -1, -2]),
    drive=[[0, 1, 0.2], [0.3, 0, 1], [0, 0, 0]],
    states=[0, 1],
)


def written(sequence, to, **options):
    """The export, whether or not it holds its level."""
    try:
        return cp.export(sequence, to=to, **options)
    except cp.MissedLevelError as miss:
        return miss.export


@pytest.mark.parametrize("to", [name for name in FORMATS if name not in GATES])
def test_every_format_is_judged_on_the_system_and_states_the_z_rotation(to):
    """The gate is made a thousand times slower, for the slowest formats."""
    lab = cp.Device(rabi="2kHz", system="rydberg:blockade=40kHz", sample_rate="100kHz", t1="1s")
    window = cp.Window(errors={"doppler": ("10Hz", "10Hz")})
    if to in ("qblox", "qua", "braket", "laboneq"):
        lab, window = cp.Device(t1="1ms", sample_rate="2GHz" if to == "laboneq" else "1GHz"), None
    done = cp.export(CZ, to=to, device=lab, window=window, infidelity=0.01)
    given = cp.certify(CZ, window, device=lab).upper
    assert given > 1e-4
    assert done.infidelity == pytest.approx(given, rel=0.05)
    assert any("no phase of this drive" in note for note in done.notes)
    if not (to.startswith("open-controls") or to == "iq-npz"):
        assert b"-0.6634" in done.content


def test_a_cz_with_no_z_rotation_has_it_fitted():
    done = cp.export(replace(CZ, target=cp.Target("cz")), to="csv")
    assert done.played.target.z_rotation == pytest.approx(CZ.target.z_rotation, abs=1e-6)
    assert done.infidelity < 1e-10


def test_a_new_speed_changes_the_blockade_and_the_recoil():
    for pulse, rabi in ((CZ, "4MHz"), (MIRROR, "50kHz")):
        with pytest.raises(cp.MissedLevelError):
            cp.export(pulse, to="csv", rabi=rabi)


def test_a_doppler_shift_in_hertz_follows_the_speed():
    perfect = {"device": cp.Device(system="rydberg"), "infidelity": 0.1}
    window = cp.Window(errors={"doppler": "40kHz"})
    done = cp.export(CZ, to="csv", rabi="1MHz", window=window, **perfect)
    same = cp.certify(CZ, cp.Window(errors={"doppler": 0.04}), **perfect)
    assert done.infidelity == pytest.approx(same.upper, rel=0.02)


def test_no_frame_is_turned_for_a_cz():
    program = cp.export(CZ, to="qua", device=cp.Device(sample_rate="1GHz")).content.decode()
    assert "frame_rotation" not in program


def test_a_bragg_frame_turns_by_the_z_rotation_over_the_order():
    """A shift by 0.1 turns the axis by 0.3, which is x and then a z rotation of -0.6."""
    gate = replace(MIRROR.shifted(0.1), target=cp.Target("x", z_rotation=-0.6))
    done = cp.export(gate, to="openpulse", infidelity=1e-4)
    turn = float(re.findall(r"shift_phase\(drive, (\S+)\);", done.content.decode())[-1]) / np.pi
    assert any(f"Add {turn:.9g} π" in note for note in written(gate, "csv").notes)
    # After that turn of the frame, a second x undoes the first, and the z rotation stays.
    both = cp.join([gate, MIRROR.shifted(turn)])
    assert cp.certify(both, target=cp.Target("identity", z_rotation=-0.6)).upper < 1e-3


@pytest.mark.parametrize(
    ("pulse", "detuning", "order"), [(CZ, 0.02, 0), (MIRROR, 0.002, 3)], ids=["cz", "bragg"]
)
def test_a_phase_ramp_turns_each_qubit_by_its_charge(pulse, detuning, order):
    detuned = replace(pulse, detunings=[detuning] * len(pulse))
    z_rotation = pulse.target.z_rotation or 0.0
    detuned = replace(detuned, target=replace(pulse.target, z_rotation=z_rotation))
    done = cp.export(detuned, to="iq", infidelity=0.1)
    ramp = order * detuning * pulse.duration
    assert done.played.target.z_rotation == pytest.approx(z_rotation - ramp, abs=1e-5)
    assert done.infidelity == pytest.approx(done.ideal_infidelity, rel=0.05)


def test_a_ramp_is_refused_where_it_is_no_detuning():
    detuned = replace(TWO_STEPS, detunings=[0.1, 0.1])
    with pytest.raises(cp.CompulseError, match="acts otherwise on this system"):
        cp.export(detuned, to="iq", device=replace(SLOW, system=NO_CHARGE))


def test_phases_are_shifted_only_where_that_is_harmless():
    window = cp.Window(phase_error=0.01)
    assert written(CZ, "dds", window=window).phase_shift
    assert not written(MIRROR.shifted(-1), "dds", window=window).phase_shift
    assert written(TWO_STEPS, "iq", window=window, device=SLOW).phase_shift
    done = written(TWO_STEPS, "iq", window=window, device=replace(SLOW, system=NO_CHARGE))
    assert not done.phase_shift
    assert any("changes what this system does" in note for note in done.notes)


@pytest.mark.parametrize("pulse", [CZ, MIRROR], ids=["cz", "bragg"])
def test_circuits_refuse_a_system(pulse):
    from qiskit import QuantumCircuit

    calls = [lambda to=to: cp.export(pulse, to=to) for to in GATES]
    calls += [lambda: cp.to_qiskit(pulse), lambda: cp.replace_gates(QuantumCircuit(1), x=pulse)]
    for call in calls:
        with pytest.raises(cp.CompulseError, match="a pulse on a system is none"):
            call()


def test_a_matrix_stands_only_for_the_gate_that_it_is():
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import Operator

    circuit = QuantumCircuit(1)
    circuit.x(0)
    y = cp.get(cp.get("BB1").shifted(0.5), target="gate:0,-1j;1j,0")
    assert Operator(cp.replace_gates(circuit, x=y)).equiv(Operator(circuit))
    with pytest.raises(cp.CompulseError, match="may not protect"):
        cp.replace_gates(
            circuit, x=cp.get("BB1:0.5", target="gate:0.7071,-0.7071j;-0.7071j,0.7071")
        )


def test_a_console_header_has_the_targets_angle_and_not_an_ideal_spins():
    assert b"TOTROT= 1.800000e+02" in written(MIRROR, "bruker", infidelity=0.1).content


@pytest.mark.parametrize(
    "to", ["csv", "json", "iq", "iq-npz", "bruker", "varian", "vnmrs", "pulseq"]
)
def test_a_stated_target_reads_back(to, tmp_path):
    path = tmp_path / f"pulse{FORMATS[to].suffix}"
    targets = [
        cp.Target(unitary_group.rvs(4, random_state=1)),
        cp.Target("cphase:0.5", z_rotation=0.25),
        cp.Target("transfer:3:6"),
        cp.Target(start=[0.6, 0.8j, *[0] * 6], end=4),
    ]
    for target in targets:
        pulse, lab = replace(TWO_STEPS, target=target), replace(SLOW, system="rydberg")
        cp.export(pulse, to=to, output=path, device=lab)
        assert cp.get(path).target == target
        assert to != "vnmrs" or max(map(len, path.read_text().splitlines())) < 400
