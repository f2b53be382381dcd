"""Each exported file, read by its real consumer or by its specification, as a propagator."""

import csv
import io
import json
import math
import re
import tempfile
import warnings
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from reference import X, Y, Z
from scipy.linalg import expm

import compulse as cp
from compulse._formats.write import formats

# Controllers have clocks of their own, and so tests of their own.
CONTROLLERS = ("laboneq", "dds", "ad9910", "ad9912", "ad9914", "qblox", "qua", "braket")
FORMATS = {name: known for name, known in formats.FORMATS.items() if name not in CONTROLLERS}

# These have a raster or a grid, and so a speed and a clock of their own.
SLOW = ("pulseq", "varian", "vnmrs")
# How far an Inova's and a VNMRS's words may move a short sequence's propagator.
WORDS = {"varian": 1e-2, "vnmrs": 2e-4}

# Asymmetric, with unequal areas and a phase past a full turn.
T = cp.PulseSequence([0.1, -0.35, 2.3, 0.8], [0.5, 1, 0.75, 1.25], name="T")
RICH = cp.PulseSequence(
    T.phases,
    T.areas,
    amplitudes=[1, 0.5, 0.75, 1],
    detunings=[0.13, 0, -0.2, 0.05],
    gaps=[0.2, 0, 0.4, 0, 0.6],
    name="rich",
)
# Waits that make z rotations of their own.
TURNING = cp.PulseSequence(T.phases, T.areas, gaps=RICH.gaps, gap_detunings=[0.5, 0, -1.25, 0, 0.3])
# An X gate but for a z rotation; and what is transferred if X stands between two other pulses.
UP_TO_Z = cp.get(cp.PulseSequence([0.1, 0.1 + 2 / 3, 0.1]), target="x", up_to_z=True)
BEFORE, AFTER = cp.PulseSequence([0.5], [0.5]), cp.PulseSequence([0.3], [0.5])
AROUND_X = math.sin(0.4 * math.pi) ** 2


def at_any_loss(sequence, **options):
    """An export that is written even where rounding loses the level of 1e-4."""
    sequence = replace(sequence, certificate=None, _conditions=None)
    try:
        return cp.export(sequence, **options)
    except cp.MissedLevelError:
        return cp.export(sequence, **options, infidelity=0.5)


class Row(NamedTuple):
    """In seconds and rad/s. The phase is in radians, with the model's sign, in the file's turn."""

    time: float
    rabi: float = 0.0
    phase: float = 0.0
    detuning: float = 0.0


def product(rows, offset=0.0):
    """With the drive `offset` rad/s above resonance."""
    total = np.eye(2)
    for (rabi, phase, z), run in groupby(rows, key=lambda row: tuple(row[1:])):
        hamiltonian = rabi * (math.cos(phase) * X - math.sin(phase) * Y) + (z + offset) * Z
        total = expm(-0.5j * sum(row[0] for row in run) * hamiltonian) @ total
    return total


def _of_iq(samples, step):
    return [Row(step, abs(sample), -np.angle(sample)) for sample in samples]


def of_samples(samples, step, offset=0.0):
    return product(_of_iq(samples, step), offset)


def _of_segments(rows):
    for row in rows:
        rabi, phase = math.tau * float(row["rabi_hz"]), math.radians(float(row["phase_deg"]))
        time, detuning = float(row["duration_ns"]) * 1e-9, math.tau * float(row["detuning_hz"])
        yield Row(time, rabi, phase, detuning)


def iq_samples(result):
    """In rad/s, and the time between them."""
    if result.format == "iq-npz":
        data = np.load(io.BytesIO(result.content))
        i, q, facts = data["i"], data["q"], data
    else:
        lines = result.content.decode().splitlines()
        facts = dict(line[2:].split(": ", 1) for line in lines if line.startswith("#"))
        times, i, q = np.loadtxt(lines[len(facts) + 1 :], delimiter=",", unpack=True)
        assert np.allclose(times * float(facts["sample_rate_hz"]), np.arange(len(i)))
    scale = math.tau * float(facts["full_scale_rabi_hz"])
    return (i + 1j * q) * scale, 1 / float(facts["sample_rate_hz"])


def driven_control(result):
    library = pytest.importorskip("qctrlopencontrols")
    text = result.content.decode()
    if result.format.endswith("json"):
        data = {key: np.array(value) for key, value in json.loads(text).items()}
    else:
        table = np.genfromtxt(io.StringIO(text), delimiter=",", names=True)
        data = {key: table[key] for key in table.dtype.names}
    if "amplitude_x" in data:
        drive = data["amplitude_x"] + 1j * data["amplitude_y"]
        data |= {"rabi_rates": abs(drive), "azimuthal_angles": np.angle(drive)}
    rates = data["rabi_rates"] * data["maximum_rabi_rate"]
    return library.DrivenControl(
        data["duration"], rates, data["azimuthal_angles"], data["detuning"]
    )


def _of_control(control):
    drive = control.rabi_rates * np.exp(1j * control.azimuthal_angles)
    assert np.allclose(drive, control.amplitude_x + 1j * control.amplitude_y)
    columns = (control.durations, control.rabi_rates, -control.azimuthal_angles, control.detunings)
    return list(map(Row, *columns))


def of_control(control):
    return product(_of_control(control))


def pulseq_program(result):
    import pypulseq

    program = pypulseq.Sequence()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "pulse.seq").write_bytes(result.content)
        program.read(str(Path(folder, "pulse.seq")))
    return program


def bruker_records(result):
    import nmrglue

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        Path(folder, "shape").write_bytes(result.content)
        return nmrglue.jcampdx.read(str(Path(folder, "shape")))[0]["_datatype_SHAPEDATA"][0]


def _of_shape(result, amplitudes, degrees, lengths):
    times = result.duration * lengths / lengths.sum()
    return list(map(Row, times, math.tau * result.rabi * amplitudes, np.radians(degrees)))


def _of_pulseq(result):
    pulse = pulseq_program(result).get_block(1).rf
    # The file holds phases from 0 up, and adding up its compressed steps leaves some noise.
    phases = (np.angle(pulse.signal) + 1e-9) % math.tau - 1e-9
    step = pulse.t[1] - pulse.t[0]
    return [Row(step, math.tau * a, p) for a, p in zip(abs(pulse.signal), phases, strict=True)]


def _of_circuit(circuit, rabi):
    """An rz is a change of frame: it moves the axis of every later pulse."""
    frame = 0.0
    for step in circuit:
        if step.name == "rz":
            frame += step.params[0]
        elif step.name == "delay":
            assert step.operation.unit == "ns"
            yield Row(step.params[0] * 1e-9)
        elif step.name != "barrier":
            angle, axis, *_ = *(step.params or [{"x": math.pi, "sx": math.pi / 2}[step.name]]), 0
            yield Row(float(angle) / rabi, rabi, frame - float(axis))


def _value(node):
    if hasattr(node, "lhs"):
        return _value(node.lhs) + {"+": 1, "-": -1}[node.op.name] * _value(node.rhs)
    if type(node).__name__ == "ImaginaryLiteral":
        return 1j * node.value
    if hasattr(node, "expression"):
        assert node.op.name == "-"
        return -_value(node.expression)
    if hasattr(node, "unit"):
        assert node.unit.name == "ns"
        return node.value * 1e-9
    return node.value


def openpulse_rows(result):
    """The parser checks syntax only, so this plays its tree, with the sign of the carrier."""
    import openpulse

    text = result.content.decode()
    statements = openpulse.parse(text).statements
    rate = re.search(r"sample rate must be (\S+) Hz", text)
    *_, cal, defcal, call = statements
    assert call.name.name == defcal.name.name
    shapes = {
        line.identifier.name: line.init_expression
        for line in cal.body
        if hasattr(line, "init_expression")
    }
    phase, rows = 0.0, []
    for line in defcal.body:
        if hasattr(line, "duration"):
            rows.append(Row(_value(line.duration)))
            continue
        frame, argument = line.expression.arguments
        assert frame.name == "drive"
        if line.expression.name.name == "shift_phase":
            phase += _value(argument)
            continue
        shape = shapes[argument.name]
        if hasattr(shape, "values"):
            steps = [(_value(value), 1 / float(rate[1])) for value in shape.values]
        else:
            steps = [tuple(map(_value, shape.arguments))]
        for height, time in steps:
            rows.append(Row(time, math.tau * result.rabi * abs(height), phase + np.angle(height)))
    assert phase == pytest.approx(-math.pi * (result.played.target.z_rotation or 0), abs=1e-12)
    return rows


def _of_latex(text, rabi):
    lines = [line.rstrip("\\ ").replace("$", "").split("&") for line in text.splitlines()]
    rows = [[cell.strip() for cell in line] for line in lines]
    headings = next(row for row in rows if row[0] == "k")
    for cells in (dict(zip(headings, row, strict=True)) for row in rows if row[0].isdigit()):
        area, phase, gap, detuning = (
            float(cells.get(key) or 0)
            for key in (r"A_k/\pi", r"\phi_k/\pi", r"gap after/T_\pi", r"\Delta/\Omega in it")
        )
        yield Row(math.pi * area / rabi, rabi, math.pi * phase)
        yield Row(math.pi * gap / rabi, detuning=detuning * rabi)


def rows_of(result):
    kind = result.format
    if kind.startswith("iq"):
        return _of_iq(*iq_samples(result))
    text = result.content.decode()
    if kind == "csv":
        return list(_of_segments(csv.DictReader(io.StringIO(text))))
    if kind == "json":
        return list(_of_segments(json.loads(text)["segments"]))
    if kind.startswith("qasm3"):
        from qiskit import qasm3

        return list(_of_circuit(qasm3.loads(text), math.tau * result.rabi))
    if kind == "openpulse":
        return openpulse_rows(result)
    if kind.startswith("open-controls"):
        return _of_control(driven_control(result))
    if kind == "bruker":
        rows = bruker_records(result)["XYPOINTS"][0].splitlines()[1:]
        percent, degrees = np.loadtxt(rows, delimiter=",", unpack=True)
        return _of_shape(result, percent / 100, -degrees, np.ones(len(percent)))
    if kind in ("varian", "vnmrs"):
        degrees, amplitudes, lengths = np.loadtxt(io.StringIO(text), unpack=True)
        return _of_shape(result, amplitudes / 1023, degrees, lengths)
    if kind == "pulseq":
        return _of_pulseq(result)
    assert kind == "latex"
    return list(_of_latex(text, math.tau * result.rabi))


def propagator_of(result):
    if result.format.startswith("qasm3"):
        from qiskit import qasm3
        from qiskit.quantum_info import Operator

        return Operator(qasm3.loads(result.content.decode())).data
    return product(rows_of(result))
