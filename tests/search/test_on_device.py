"""Designs for the whole device, and the kernel that they descend on."""

import json

import numpy as np
import pytest
import qutip
from qutip_reference import channel

import compulse as cp
from compulse._model.model import Model
from compulse._model.problem import Constraints, Waveform
from compulse._search.polish import objective_at, points_of
from compulse._search.request import Request
from compulse._search.trains.layout import TunedLayout
from compulse._search.waveforms.layout import StepGrid, WaveLayout
from compulse._systems.integrated import IntegratedSystem

TRANSMON = {"rabi": "60MHz", "anharmonicity": "-300MHz"}
LOSSY = cp.Device(**TRANSMON, t1="2us", t2="1us")
SHAPED = {"pi_time": "20ns", "shape": "drag", "anharmonicity": "-250MHz"}
CHAIN = {
    "iq_gain": 0.03,
    "iq_skew": "4deg",
    "iq_offset": (0.01, -0.02),
    "amplifier": [(0, 0, 0), (0.5, 0.49, 0.01), (1.1, 0.95, 0.03)],
}
FLAT, FREE = StepGrid(12, 12, "none", False), StepGrid(12, 12, "none", True)
X, WINDOW = cp.Target("x"), cp.Window(0.1, 0.05, 0.1)
CASES = {
    "flat pulses": (WINDOW, LOSSY, X, None),
    "DRAG": (WINDOW, cp.Device(**SHAPED, t1="2us", dead_time="4ns"), X, None),
    "two levels": (
        cp.Window(0.1, iq_gain_error=0.05, compression=0.1),
        cp.Device(pi_time="20ns", shape="sech"),
        cp.Target("excite"),
        None,
    ),
    "free z, dark": (
        cp.Window(0.1, 0.05, iq_skew_error=0.03),
        LOSSY,
        cp.Target("x", z_rotation=0.0, dark=0.1),
        StepGrid(25, 12, "anti", True),
    ),
    "population": (cp.Window(0.1), LOSSY, cp.Target("population:0.7"), FREE),
    "echo": (cp.Window(0.1), LOSSY, cp.Target("refocus"), FLAT),
    "chain": (cp.Window(0.1), cp.Device(**TRANSMON, t1="2us", **CHAIN), X, FREE),
    "filter": (cp.Window(0.1), cp.Device(**TRANSMON, bandwidth="200MHz", **CHAIN), X, FREE),
    "filtered DRAG": (
        cp.Window(0.1),
        cp.Device(**SHAPED, bandwidth="200MHz", iq_gain=0.03),
        X,
        None,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_kernel_has_the_simulations_figure_and_its_own_gradient(case):
    window, device, target, form = CASES[case]
    constraints = Constraints(waveform=form and Waveform())
    request = Request(window, target, 1e-3, model=Model(device), constraints=constraints)
    layout = WaveLayout(request, form, 3.0, 0.0) if form else TunedLayout(request, (1.0, 0.5, 1.0))
    layout.on_device = True
    rng, n = np.random.default_rng(1), layout.size
    x = rng.normal(size=n) * 0.3
    if form:
        x[layout.amplitude_columns] = rng.uniform(0.15, 0.2, n)[layout.amplitude_columns]
    points = points_of(layout, 0.0, 1.0)
    sequence, posed = layout.posed(x)
    system = IntegratedSystem(sequence, posed.device, 6)
    simulated = system.infidelity(sequence.target, points[0].by_key).max() / request.level
    worst = objective_at(layout, points[:1]).descend(x[None].copy(), 0, 0, 1.0)[0, 1]
    assert worst == pytest.approx(simulated ** (1 + (case == "population")), rel=3e-3)

    objective = objective_at(layout, points)

    def cost(at):
        return objective.descend(at[None].copy(), 1, 0, 1.0)[0, 0]

    differences = np.array([cost(x + step) - cost(x - step) for step in 1e-5 * np.eye(n)])
    cost(x)
    gradient = objective._solver.normal[:n, n]
    unit = np.linalg.norm
    assert unit(gradient / unit(gradient) - differences / unit(differences)) < 1e-6


def x_infidelity_by_qutip(sequence, point, t1):
    """On the transmon, in nanoseconds."""
    a, omega = qutip.destroy(6), 2 * np.pi * 0.06
    n, channel = a.dag() * a, qutip.to_super(qutip.qeye(6))
    free = omega * (point.detuning * (0.5 - n) - 5 * n * (n - 1) / 2)
    assert not any(sequence.gaps)
    for phase, area, amplitude in zip(
        sequence.phases, sequence.areas, sequence.amplitudes, strict=True
    ):
        w = omega * (1 + point.area_error) * amplitude * np.exp(1j * np.pi * phase)
        step = qutip.liouvillian(free + (w * a + np.conj(w) * a.dag()) / 2, [a / np.sqrt(t1)])
        channel = (step * (np.pi * area / amplitude / omega)).expm() * channel
    kept = (
        channel(qutip.basis(6, i) * qutip.basis(6, j).dag())[1 - i, 1 - j]
        for i in (0, 1)
        for j in (0, 1)
    )
    return 1 - sum(kept).real / 4


def test_a_waveform_for_a_transmon_holds_its_level_as_qutip_sees_it(briefly):
    device = cp.Device(**TRANSMON, t1="80us", sample_rate="1GHz")
    window = cp.Window("2%", detuning="1MHz")
    asked = {"target": "x", "rise_time": "4ns", "duration": "40ns", "infidelity": 3.5e-4}
    found = cp.design(window, waveform=True, device=device, fresh=True, **asked)
    proof = found.certificate
    assert proof.holds and proof.device is not None and len(found) == 40
    assert x_infidelity_by_qutip(found, proof.worst, 80_000) == pytest.approx(proof.lower, rel=0.01)


def test_a_train_gets_its_drag_weight_unless_that_was_given():
    window, asked = cp.Window("5%"), {"pulses": 3, "target": "x"}
    tuned = cp.design(window, device=cp.Device(**SHAPED), **asked)
    kept = cp.design(window, device=cp.Device(**SHAPED, drag=1.0), **asked)
    assert kept.certificate.device.drag == 1.0
    assert 0.3 < tuned.certificate.device.drag < 0.9
    assert tuned.certificate.upper < kept.certificate.lower
    again = cp.certify(tuned)
    assert (again.upper, again.device) == (tuned.certificate.upper, tuned.certificate.device)


def test_a_level_out_of_reach_gives_the_best_length_and_what_limits_it(tmp_path):
    device, checkpoint = cp.Device(pi_time="50ns", t1="50us"), tmp_path / "search.json"
    asked = {"device": device, "checkpoint": checkpoint}
    found = cp.design(cp.Window("10%"), **asked)
    notes = found.design_notes
    assert len(found) == 3 and not found.certificate.holds
    assert min(notes.by_length, key=lambda pair: pair[1])[0] == 3
    assert "limited by decay" in notes.advice
    stored = json.loads(checkpoint.read_text())
    assert cp.design(cp.Window("10%"), **asked, workers=1) == found
    assert json.loads(checkpoint.read_text()) == stored


def test_a_waveform_that_decay_limits_gets_its_best_duration(briefly):
    device, window = cp.Device(pi_time="50ns", t1="50us"), cp.Window("5%")
    asked = {"device": device, "waveform": True, "steps": 8, "fresh": True}
    asked["target"] = "x"  # a transfer could idle in the ground state at no cost
    found = cp.design(window, **asked)
    assert "limited by decay" in found.design_notes.advice
    assert found.design_notes.best_duration[0] == found.duration
    for factor in (0.85, 1.7):
        other = cp.design(window, duration=f"{factor * found.duration}pi", **asked)
        assert other.certificate.lower > found.certificate.upper


def test_a_shape_is_certified_as_it_is_and_not_in_slices():
    device = cp.Device(pi_time="50ns", shape="sech")
    found = cp.design(cp.Window(0.05, 0, 0.02), pulses=3, device=device, infidelity=1e-2)
    proof = found.certificate
    stayed = channel(found, device, **proof.worst._asdict())[0, 0, 0, 0].real
    assert proof.lower * (1 - 1e-6) <= stayed <= proof.upper


def test_tolerances_are_designed_for_under_decay():
    window = cp.Window(0.1, phase_tolerance="1deg")
    device = cp.Device(pi_time="50ns", t1="1ms")
    found = cp.design(window, pulses=3, device=device, infidelity=1e-2)
    assert found.certificate.holds
    assert found.certificate.upper > cp.certify(found, on_device=False).upper
