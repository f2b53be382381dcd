"""Sequences as the objects of other libraries. Each library is an optional extra."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from compulse._api.export import export_check, hardware_for
from compulse._api.libraries import cirq, pulser, qiskit, qutip
from compulse._api.request import flags_with, models_of, pose
from compulse._api.resolve import SequenceLike, get
from compulse._formats import open_controls
from compulse._formats.stored.device_file import DeviceLike
from compulse._formats.write import laboneq
from compulse._formats.write.formats import FORMATS
from compulse._hardware.check import ExportCheck, changes_made, remarks_on
from compulse._hardware.gates import Matcher, as_gates, refuse_system, standing_for
from compulse._hardware.plan import ExportPlan, Written
from compulse._hardware.signs import MIRRORED, Convention
from compulse._model.device import changed, timing
from compulse._model.error_kinds import takes_errors
from compulse._model.point import read_point
from compulse._model.sequence import PulseSequence
from compulse._model.window import Window
from compulse._support.errors import CompulseError, MissedLevelError, inform, quote, warn

_MIRROR = Convention(MIRRORED)
_GATES = FORMATS["qasm3"].keeps
_CIRCUIT_CLASSES = ("QuantumCircuit", "AbstractCircuit")


def _check_and_plan(
    sequence: PulseSequence,
    flags: DeviceLike,
    window: Window | None,
    infidelity: float | None,
    on_device: bool,
    convention: Convention,
) -> tuple[ExportCheck, ExportPlan]:
    """Return the check and the plan for a library of gates, which cannot predistort."""
    check = export_check(sequence, flags, window, infidelity, on_device=on_device, can_cancel=False)
    return check, check.plan(hardware_for(check, _GATES), convention, drag=True, can_cancel=False)


def _refuse_or_warn(check: ExportCheck, plan: ExportPlan, written: Written) -> None:
    """Raise if what was written misses its level. Else log its changes and warn of remarks."""
    if refusal := check.judge(plan, written).refusal:
        raise MissedLevelError(refusal)
    for change in changes_made(check, plan, written):
        inform(change)
    for remark in remarks_on(check, plan, written):
        warn(remark)


def to_qiskit(
    sequence: SequenceLike,
    *,
    native_r: bool = False,
    rabi: float | str | None = None,
    pi_time: float | str | None = None,
    device: DeviceLike = None,
    window: Window | None = None,
    infidelity: float | None = None,
    on_device: bool = True,
) -> Any:
    """A one-qubit Qiskit circuit that keeps its pulses through `transpile`.

    Phases are mirrored into Qiskit's convention. Gaps become delays, which need a speed. A gate up
    to z ends with the `rz` that completes it.

    Args:
        sequence: A `PulseSequence`, or anything that `get` reads.
        native_r: Whether to use the gate `r`, in place of `x`, `sx` and `rz`.
        rabi: The peak Rabi frequency Ω/2π, like `"10MHz"`, or in hertz.
        pi_time: The length of a π pulse, like `"50ns"`, or in seconds; in place of `rabi`.
        device: A `Device`, which amends the document's own, or a file, which replaces it.
        window: The errors to judge it on; the document's unless given.
        infidelity: The level to hold, as in `export`. A miss raises `MissedLevelError`.
        on_device: Whether all of the device counts. False judges it on an ideal qubit.

    Returns:
        A `qiskit.QuantumCircuit`, with its gates between barriers.

    Example:
        >>> import compulse as cp
        >>> cp.to_qiskit("BB1", native_r=True).count_ops()["r"]
        5
    """
    found, flags = get(sequence), flags_with(device, rabi=rabi, pi_time=pi_time)
    check, plan = _check_and_plan(found, flags, window, infidelity, on_device, _MIRROR)
    circuit = qiskit.circuit_of(plan, native_r=native_r)
    _refuse_or_warn(check, plan, as_gates(plan))
    return circuit


def to_cirq(
    sequence: SequenceLike,
    *,
    qubit: Any = None,
    rabi: float | str | None = None,
    pi_time: float | str | None = None,
    device: DeviceLike = None,
    window: Window | None = None,
    infidelity: float | None = None,
    on_device: bool = True,
) -> Any:
    """A Cirq circuit of `PhasedXPowGate`s.

    Each is tagged `"compulse"`; name that tag in a transformer's `tags_to_ignore`. Cirq wraps
    phases, and that is counted if `window` has a phase error. A gate up to z ends with its `rz`.

    Args:
        sequence: A `PulseSequence`, or anything that `get` reads.
        qubit: The qubit to act on; `LineQubit(0)` unless given.
        rabi: The peak Rabi frequency Ω/2π, like `"10MHz"`, or in hertz.
        pi_time: The length of a π pulse, like `"50ns"`, or in seconds; in place of `rabi`.
        device: A `Device`, which amends the document's own, or a file, which replaces it.
        window: The errors to judge it on; the document's unless given.
        infidelity: The level to hold, as in `export`. A miss raises `MissedLevelError`.
        on_device: Whether all of the device counts. False judges it on an ideal qubit.

    Returns:
        A `cirq.Circuit`.

    Example:
        >>> import compulse as cp
        >>> circuit = cp.to_cirq("B3")
        >>> abs(circuit.unitary()).round(6).tolist()
        [[0.0, 1.0], [1.0, 0.0]]
    """
    found, flags = get(sequence), flags_with(device, rabi=rabi, pi_time=pi_time)
    check, plan = _check_and_plan(found, flags, window, infidelity, on_device, cirq.CONVENTION)
    circuit = cirq.circuit_of(plan, qubit)
    _refuse_or_warn(check, plan, as_gates(plan))
    return circuit


def to_pulser(
    sequence: SequenceLike,
    *,
    rabi: float | str | None = None,
    pi_time: float | str | None = None,
    pulser_device: Any = None,
    channel: str | None = None,
    register: Any = None,
    back_to_back: bool = False,
    device: DeviceLike = None,
    window: Window | None = None,
    infidelity: float | None = None,
    on_device: bool = True,
    predistort: bool = True,
) -> Any:
    """A Pulser sequence within the limits of one of Pulser's devices. It needs a speed.

    It is judged with that device's waits, and as Pulser's sampler smooths it by the channel's
    bandwidth. A filter in `device` stands for that smoothing, unless it is played `back_to_back`.

    With the system `rydberg` it plays on two atoms, and is judged with the blockade that their
    distance gives. Pulser's g is then the qubit's 1. A warning names the z rotation that is left.

    Args:
        sequence: A `PulseSequence`, or anything that `get` reads.
        rabi: The peak Rabi frequency Ω/2π, like `"10MHz"`, or in hertz.
        pi_time: The length of a π pulse, like `"50ns"`, or in seconds; in place of `rabi`.
        pulser_device: One of Pulser's devices; `MockDevice` unless given.
        channel: The id of one of its channels; the first unless given.
        register: A Pulser register; one atom unless given. For `rydberg` it is two, at the distance
            of the device's blockade, or for a perfect one as near as is allowed. With no system,
            the driven atoms must stand too far apart to disturb each other.
        back_to_back: Whether to leave out a real device's wait at each change of phase.
        device: A `Device`, which amends the document's own, or a file, which replaces it.
        window: The errors to judge it on; the document's unless given.
        infidelity: The level to hold, as in `export`. A miss raises `MissedLevelError`.
        on_device: Whether all of the device counts. False judges it on an ideal qubit.
        predistort: Whether to cancel the device's known mixer and amplifier. It needs flat
            pulses and no leakage of the carrier.

    Returns:
        A `pulser.Sequence` with one channel, `"drive"`.

    Example:
        >>> import compulse as cp
        >>> cp.to_pulser("B3", rabi="1MHz").get_duration()  # in ns
        1500
    """
    found, flags = get(sequence), flags_with(device, rabi=rabi, pi_time=pi_time)
    check = export_check(
        found, flags, window, infidelity, on_device=on_device, predistort=predistort
    )
    hardware = hardware_for(check, (*_GATES, "max_rabi", "flip_detuning"))
    timing(hardware, "Pulser")
    line = pulser.Channel(pulser_device, channel, register, hardware)
    hardware = changed(hardware, system=line.system)
    plan = check.plan(hardware, line.convention, can_cancel=pulser.can_cancel(hardware))
    program, written = line.build(plan, back_to_back=back_to_back)
    line.check_apart(written.duration or 0.0, check.problem.level)
    _refuse_or_warn(check, plan, written)
    return program


def to_laboneq(
    sequence: SequenceLike,
    signal: str = "drive",
    *,
    rabi: float | str | None = None,
    pi_time: float | str | None = None,
    sample_rate: float | str | None = None,
    device: DeviceLike = None,
    window: Window | None = None,
    infidelity: float | None = None,
    on_device: bool = True,
    predistort: bool = True,
) -> Any:
    """A section to add to a LabOne Q experiment, inside its real-time loop. It needs a speed.

    It plays what `export` writes as `laboneq`. An amplitude of 1 is the device's `max_rabi`, or
    else the sequence's highest Rabi frequency, and no less than `rabi`.

    Args:
        sequence: A `PulseSequence`, or anything that `get` reads.
        signal: The experiment's signal that drives the qubit.
        rabi: The peak Rabi frequency Ω/2π, like `"10MHz"`, or in hertz.
        pi_time: The length of a π pulse, like `"50ns"`, or in seconds; in place of `rabi`.
        sample_rate: The instrument's clock: `"2GHz"` unless given, or `"2.4GHz"` for an HDAWG.
        device: A `Device`, which amends the document's own, or a file, which replaces it.
        window: The errors to judge it on; the document's unless given.
        infidelity: The level to hold, as in `export`. A miss raises `MissedLevelError`.
        on_device: Whether all of the device counts. False judges it on an ideal qubit.
        predistort: Whether to cancel the device's known mixer, carrier leakage and amplifier.

    Returns:
        A `laboneq.simple.Section`.

    Example:
        >>> import compulse as cp
        >>> section = cp.to_laboneq("B3", "drive", pi_time="50ns")
        >>> [play.pulse.length for play in section.children]
        [5e-08, 5e-08, 5e-08]
    """
    if not isinstance(signal, str) or not signal:
        raise CompulseError(f'{quote(signal)} is not the name of a signal; pass one like "drive"')
    known = FORMATS["laboneq"]
    found = get(sequence)
    flags = flags_with(device, sample_rate=sample_rate, rabi=rabi, pi_time=pi_time)
    check = export_check(
        found, flags, window, infidelity, on_device=on_device, predistort=predistort
    )
    hardware = known.limits(hardware_for(check, known.keeps))
    timing(hardware, "LabOne Q")
    plan = check.plan(hardware, known.convention, loops=True, drag=True)
    section, one_pass = laboneq.section_of(plan, signal)
    _refuse_or_warn(check, plan, plan.whole(one_pass))
    return section


def to_open_controls(
    sequence: SequenceLike,
    *,
    rabi: float | str | None = None,
    pi_time: float | str | None = None,
    device: DeviceLike = None,
    window: Window | None = None,
    infidelity: float | None = None,
    on_device: bool = True,
    predistort: bool = True,
) -> Any:
    """A control for Q-CTRL's Open Controls, with phases mirrored into its convention.

    Args:
        sequence: A `PulseSequence`, or anything that `get` reads.
        rabi: The peak Rabi frequency Ω/2π, like `"10MHz"`, or in hertz.
        pi_time: The length of a π pulse, like `"50ns"`, or in seconds; in place of `rabi`.
        device: A `Device`, which amends the document's own, or a file, which replaces it.
        window: The errors to judge it on; the document's unless given.
        infidelity: The level to hold, as in `export`. A miss raises `MissedLevelError`.
        on_device: Whether all of the device counts. False judges it on an ideal qubit.
        predistort: Whether to cancel the device's known mixer, carrier leakage and amplifier.

    Returns:
        A `qctrlopencontrols.DrivenControl`, in seconds and rad/s.

    Example:
        >>> import compulse as cp
        >>> control = cp.to_open_controls("B3", pi_time="50ns")
        >>> (1e9 * control.durations).round(6).tolist()
        [50.0, 50.0, 50.0]
    """
    found, flags = get(sequence), flags_with(device, rabi=rabi, pi_time=pi_time)
    check = export_check(
        found, flags, window, infidelity, on_device=on_device, predistort=predistort
    )
    plan = check.plan(hardware_for(check, FORMATS["open-controls"].keeps), _MIRROR)
    control, written = open_controls.control_of(plan)
    _refuse_or_warn(check, plan, written)
    return control


@takes_errors
def to_qutip(
    sequence: SequenceLike,
    *,
    rabi: float | str | None = None,
    pi_time: float | str | None = None,
    device: DeviceLike = None,
    on_device: bool = True,
    **errors: float | str,
) -> tuple[Any, NDArray[np.float64]]:
    """The Hamiltonian at one point of errors, for QuTiP. `basis(levels, 0)` is the first state.

        H(t) = [Ω (Re w(t) σx - Im w(t) σy) + Δ(t) σz] / 2

    Here w is the drive that is played, as in `Window`, with the device's shape, DRAG and signal
    chain. An anharmonicity adds as many levels as matter. With T1, T2 or jumps the result is the
    Liouvillian, for `mesolve`. Jitter and noise have no Hamiltonian, and are refused.

    A `System` keeps its own matrices and levels. Those of `rydberg` are 00, 01, 10, 11, 0r, r0, 1r,
    r1, then rr with a blockade, and last with T1 one for all that is lost. Those of `bragg` are
    m = 0 … order, and then -1, order + 1, -2 and so on, as far as they matter.

    A solver steps past the returned times, and so over a whole pulse after a gap, unless it is
    given `options={"max_step": numpy.diff(times).min() / 2, "nsteps": 10**7}`.

    Args:
        sequence: A `PulseSequence`, or anything that `get` reads.
        rabi: The peak Rabi frequency Ω/2π, like `"10MHz"`, or in hertz.
        pi_time: The length of a π pulse, like `"50ns"`, or in seconds; in place of `rabi`.
        device: A `Device`, which amends the document's own, or a file, which replaces it.
        on_device: Whether all of the device counts. False gives flat pulses on two levels.
        **errors: One value of any of the errors that `Window` lists, like `0.1` or `"10%"`. With
            a speed, the detuning may be like `"2MHz"`.

    Returns:
        A `qutip.QobjEvo`, and the times of its steps: in seconds, or with no speed in π times.

    Example:
        >>> import compulse as cp
        >>> hamiltonian, times = cp.to_qutip("B3", area_error="10%")
        >>> times.round(6).tolist()
        [0.0, 1.0, 2.0, 3.0]
    """
    flags = flags_with(device, rabi=rabi, pi_time=pi_time)
    ((found, problem),) = pose([get(sequence)], Window(), None, flags, on_device=on_device)
    point = read_point(errors, problem.device.rabi)
    return qutip.generator_of(found, problem.device, point)


def replace_gates(
    circuit: Any,
    *,
    x: SequenceLike | None = None,
    sx: SequenceLike | None = None,
    native_r: bool = False,
    rabi: float | str | None = None,
    pi_time: float | str | None = None,
    device: DeviceLike = None,
    infidelity: float | None = None,
    on_device: bool = True,
) -> Any:
    """A copy of a circuit with every X or SX gate made by a composite pulse.

    Each sequence must have that rotation as its target; its axis is moved to x, and its final z
    rotation is undone. A gate counts by its matrix, so `rx(π)` is an X, and wrapped gates are
    opened. A warning names the one-qubit gates that stay plain; to protect those too, compile
    first and replace afterwards.

    Args:
        circuit: A Qiskit or Cirq circuit.
        x: The sequence that stands for X, like `"BB1"`.
        sx: The sequence that stands for SX, like `"BB1:0.5"`.
        native_r: Whether Qiskit gets the gate `r`, in place of `x`, `sx` and `rz`.
        rabi: The peak Rabi frequency Ω/2π, like `"10MHz"`, or in hertz.
        pi_time: The length of a π pulse, like `"50ns"`, or in seconds; in place of `rabi`.
        device: A `Device`, which amends the document's own, or a file, which replaces it.
        infidelity: The level for each to hold, as in `export`. A miss raises `MissedLevelError`.
        on_device: Whether all of the device counts. False judges them on an ideal qubit.

    Returns:
        A circuit of the same library.

    Example:
        >>> import compulse as cp
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.x(0)
        >>> cp.replace_gates(circuit, x="BB1", native_r=True).count_ops()["r"]
        5
    """
    circuits = [c for c in type(circuit).__mro__ if c.__name__ in _CIRCUIT_CLASSES]
    library = circuits[0].__module__.partition(".")[0] if circuits else None
    if library not in ("qiskit", "cirq"):
        raise CompulseError(f"{quote(circuit)} is no Qiskit or Cirq circuit; pass one first")
    if x is None and sx is None:
        raise CompulseError('no sequence was given; name one, like x="BB1" or sx="BB1:0.5"')
    convention = _MIRROR if library == "qiskit" else cirq.CONVENTION
    planned = {}
    for gate, sequence in (("x", x), ("sx", sx)):
        if sequence is not None:
            found, flags = get(sequence), flags_with(device, rabi=rabi, pi_time=pi_time)
            refuse_system(models_of([found], flags)[0].lab, "a circuit")
            found = standing_for(found, gate)
            planned[gate] = _check_and_plan(found, flags, None, infidelity, on_device, convention)
    plans = {gate: plan for gate, (_, plan) in planned.items()}
    matcher = Matcher(plans)
    if library == "cirq":
        result = cirq.replaced(circuit, plans, matcher)
    else:
        stand_ins = {g: qiskit.stand_in(plan, g, native_r=native_r) for g, plan in plans.items()}
        result, _ = qiskit.replaced(circuit, stand_ins, matcher)
    matcher.report()
    for check, plan in planned.values():
        _refuse_or_warn(check, plan, as_gates(plan))
    return result
