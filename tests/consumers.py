"""Each exported file, read by its real consumer or by its specification, as a propagator."""

import csv
import io
import json
import math
import tempfile
import warnings
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
from reference import X, Y, Z
from scipy.linalg import expm

import compulse as cp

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


def product(rows):
    """Of rows (seconds, x, y, z), each in rad/s, under H = (x σx + y σy + z σz) / 2."""
    total = np.eye(2)
    for (x, y, z), run in groupby(rows, key=lambda row: tuple(row[1:])):
        time = sum(row[0] for row in run)
        total = expm(-0.5j * time * (x * X + y * Y + z * Z)) @ total
    return total


def of_samples(samples, step, offset=0.0):
    return product((step, sample.real, sample.imag, offset) for sample in samples)


def _of_segments(rows):
    for row in rows:
        rabi, phase = math.tau * float(row["rabi_hz"]), math.radians(float(row["phase_deg"]))
        time, detuning = float(row["duration_ns"]) * 1e-9, math.tau * float(row["detuning_hz"])
        yield time, rabi * math.cos(phase), -rabi * math.sin(phase), detuning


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


def of_control(control):
    columns = (control.durations, control.amplitude_x, control.amplitude_y, control.detunings)
    return product(zip(*columns, strict=True))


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
    drive = math.tau * result.rabi * amplitudes * np.exp(-1j * np.radians(degrees))
    times = result.duration * lengths / lengths.sum()
    return product(zip(times, drive.real, drive.imag, 0 * times, strict=True))


def _value(node):
    if hasattr(node, "expression"):
        assert node.op.name == "-"
        return -_value(node.expression)
    if hasattr(node, "unit"):
        assert node.unit.name == "ns"
        return node.value * 1e-9
    return node.value


def openpulse_rows(result, sample_time=None):
    """The parser checks syntax only, so this plays its tree."""
    import openpulse

    statements = openpulse.parse(result.content.decode()).statements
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
            rows.append((_value(line.duration), 0, 0, 0))
            continue
        frame, argument = line.expression.arguments
        assert frame.name == "drive"
        if line.expression.name.name == "shift_phase":
            phase += _value(argument)
            continue
        shape = shapes[argument.name]
        if hasattr(shape, "values"):
            steps = [(_value(value), sample_time) for value in shape.values]
        else:
            steps = [tuple(map(_value, shape.arguments))]
        for height, time in steps:
            rabi = math.tau * result.rabi * height
            rows.append((time, rabi * math.cos(phase), rabi * math.sin(phase), 0))
    assert abs(phase) < 1e-12
    return rows


def _of_latex(text):
    rows = [line.rstrip("\\ ").replace("$", "").split("&") for line in text.splitlines()]
    for _, area, phase, *_ in (row for row in rows if row[0].strip().isdigit()):
        angle = math.pi * float(phase)
        yield math.pi * float(area), math.cos(angle), -math.sin(angle), 0


def propagator_of(result):
    kind = result.format
    if kind.startswith("iq"):
        return of_samples(*iq_samples(result))
    text = result.content.decode()
    if kind == "csv":
        return product(_of_segments(csv.DictReader(io.StringIO(text))))
    if kind == "json":
        return product(_of_segments(json.loads(text)["segments"]))
    if kind.startswith("qasm3"):
        from qiskit import qasm3
        from qiskit.quantum_info import Operator

        return Operator(qasm3.loads(text)).data
    if kind == "openpulse":
        return product(openpulse_rows(result, 1e-9))
    if kind.startswith("open-controls"):
        return of_control(driven_control(result))
    if kind == "bruker":
        rows = bruker_records(result)["XYPOINTS"][0].splitlines()[1:]
        percent, degrees = np.loadtxt(rows, delimiter=",", unpack=True)
        return _of_shape(result, percent / 100, degrees, np.ones(len(percent)))
    if kind == "varian":
        degrees, amplitudes, lengths = np.loadtxt(io.StringIO(text), unpack=True)
        return _of_shape(result, amplitudes / 1023, degrees, lengths)
    if kind == "pulseq":
        pulse = pulseq_program(result).get_block(1).rf
        return of_samples(math.tau * pulse.signal, pulse.t[1] - pulse.t[0])
    assert kind == "latex"
    return product(_of_latex(text))
