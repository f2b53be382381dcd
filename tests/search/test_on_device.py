"""Designs for the whole device, and the kernel that they descend on."""

import json

import numpy as np
import pytest
import qutip
from qutip_reference import channel

import compulse as cp
from compulse._model.device import changed
from compulse._model.model import Model
from compulse._model.problem import Constraints, Waveform, bands_of
from compulse._search.polish import closer_objective_at, objective_at, points_of
from compulse._search.request import Request
from compulse._search.trains.layout import TunedLayout
from compulse._search.waveforms.layout import StepGrid, WaveLayout
from compulse._systems.ideal import checked_errors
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
ATOMS = {"rabi": "4MHz", "system": "rydberg:blockade=40MHz"}
CZ, DOPPLER = cp.Target("cz", z_rotation=0.0), cp.Window(0.1, errors={"doppler": 0.05})


def dense_system(has_jumps):
    """Five levels with no charge, whose computational states are superpositions."""
    parts = np.random.default_rng(5).normal(size=(6, 5, 5, 2)) @ [0.3, 0.3j]
    drift, detuning, field = (part + part.conj().T for part in parts[:3])
    return cp.System(
        drive=parts[3],
        drift=1e6 * drift,
        detuning=detuning,
        errors={"field": 1e6 * field},
        jumps=[100 * parts[4]] if has_jumps else [],
        states=np.linalg.qr(parts[5])[0][:2],
    )


DENSE = cp.Device(rabi="1MHz", system=dense_system(True))
CASES = {
    "cz": (cp.Window(0.1, 0.05, 0.1), cp.Device(system="rydberg"), CZ, FLAT),
    "cz with loss": (DOPPLER, cp.Device(**ATOMS, t1="20us"), CZ, FREE),
    "cz with dephasing, free areas": (DOPPLER, cp.Device(**ATOMS, t1="20us", t2="9us"), CZ, None),
    "cz, dark": (DOPPLER, cp.Device(**ATOMS), cp.Target("cz", z_rotation=0.0, dark=0.1), FLAT),
    "bragg": (
        cp.Window(0.1, compression=0.1, errors={"momentum": 0.2}),
        cp.Device(rabi="16kHz", system="bragg:order=2,recoil=2kHz"),
        cp.Target("x", z_rotation=0.0),
        FREE,
    ),
    "no charge": (cp.Window(0.1, 0.05, iq_gain_error=0.05, errors={"field": 0.1}), DENSE, X, FREE),
    "no charge, free areas": (WINDOW, DENSE, cp.Target("transfer:0:3"), None),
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


def layout_and_start(window, device, target, form):
    constraints = Constraints(waveform=form and Waveform(), free_areas=form is None)
    request = Request(window, target, 1e-4, model=Model(device), constraints=constraints)
    layout = WaveLayout(request, form, 3.0, 0.0) if form else TunedLayout(request, (1.0, 0.5, 1.0))
    layout.on_device = True
    rng = np.random.default_rng(1)
    x = rng.normal(size=layout.size) * 0.3
    if form:
        x[layout.amplitude_columns] = rng.uniform(0.15, 0.2, layout.size)[layout.amplitude_columns]
    else:
        x[layout.area_of[layout.area_of >= 0]] += 1
    return layout, x


def kernel_and_simulation(layout, x):
    """The worst infidelity in each band, by the kernel and by integration on many levels."""
    sequence, posed = layout.posed(x)
    system, level = IntegratedSystem(sequence, posed.device, 14), layout.request.level
    bands = bands_of(sequence.target, posed.device)
    for band, points in zip(bands, points_of(layout, 0.0, 1.0), strict=True):
        ratio = closer_objective_at(layout, [points]).descend(x[None].copy(), 0, 0, np.inf)[0, 1]
        is_squared = band.target.name == "population:0.7"
        simulated = system.enclosure(band.target, points.by_key).middle.max()
        yield level * ratio ** (0.5 if is_squared else 1), simulated


@pytest.mark.parametrize("case", CASES)
def test_the_kernel_has_the_simulations_figure(case):
    window, device, target, form = CASES[case]
    layout, x = layout_and_start(window, device, target, form)
    if layout.request.operators.jumps:  # Far from its target the kernel only estimates those.
        layout, x = layout_and_start(window, without_jumps(device), target, form)
    for found, simulated in kernel_and_simulation(layout, x):
        # Slices stand for a shape or a filter, and a ladder is cut.
        is_exact = layout.request.device.system and "bragg" not in case
        assert found == pytest.approx(simulated, rel=1e-6 if is_exact else 3e-3)


def without_jumps(device):
    if device.system is None:
        return changed(device, t1=None, t2=None)
    return changed(device, t2=None) if device.t2 else changed(device, system=dense_system(False))


@pytest.mark.parametrize("case", CASES)
def test_the_kernel_has_its_own_gradient(case):
    window, device, target, form = CASES[case]
    device = without_jumps(device) if case == "population" else device
    layout, x = layout_and_start(window, device, target, form)
    objective, n = objective_at(layout, points_of(layout, 0.0, 1.0)), layout.size

    def cost(at):
        return objective.descend(at[None].copy(), 1, 0, 1.0)[0, 0]

    differences = np.array([cost(x + step) - cost(x - step) for step in 1e-5 * np.eye(n)])
    cost(x)
    gradient = objective._solver.normal[:n, n]
    unit = np.linalg.norm
    assert unit(gradient / unit(gradient) - differences / unit(differences)) < 1e-6


@pytest.mark.parametrize("target", ["x", "transfer", "population:0.7"])
def test_near_its_target_the_kernel_counts_what_jumps_give_back(target):
    device = cp.Device(**TRANSMON, t1="20us", t2="10us")
    layout, x = layout_and_start(cp.Window(), device, cp.Target(target), FREE)
    lasting, _ = layout_and_start(cp.Window(), without_jumps(device), cp.Target(target), FREE)
    objective_at(lasting, points_of(lasting, 0.0, 1.0)).descend(x[None], 0, 100, 1e-3)
    (found, simulated), *_ = kernel_and_simulation(layout, x)
    assert simulated > 1e-5
    assert found == pytest.approx(simulated, rel=0.02)


def test_a_descent_that_climbs_a_ladder_gets_more_levels():
    device = cp.Device(rabi="16kHz", system="bragg:order=1,recoil=1kHz")
    layout, _ = layout_and_start(
        cp.Window(), device, cp.Target(), StepGrid(120, 120, "none", False)
    )
    layout = WaveLayout(layout.request, layout.grid, 12.0, 0.0)
    guessed, times = layout.levels, 12 * np.pi * layout.times
    # A sweep of the lattice takes the atom from rung to rung, and then back.
    x = np.cumsum(0.2 * np.minimum(times, times[::-1])) * (times[1] - times[0]) / np.pi
    found = closer_objective_at(layout, points_of(layout, 0.0, 1.0))
    worst = found.descend(x[None].copy(), 0, 0, np.inf)[0, 1] * layout.request.level
    sequence, _ = layout.posed(x)
    simulated = IntegratedSystem(sequence, device, 40).infidelity(cp.Target(), checked_errors({}))
    assert layout.levels > guessed
    assert worst == pytest.approx(simulated, rel=0.02)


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


@pytest.mark.parametrize("share", [0.3, 0.7])
def test_the_correction_for_jumps_keeps_leakage_out_of_a_population(share):
    layout, x = layout_and_start(cp.Window(), LOSSY, cp.Target(f"population:{share}"), FREE)
    sequence, posed = layout.posed(x)
    driven = points_of(layout, 0.0, 1.0)[0]
    _, moved, leaked = IntegratedSystem(sequence, posed.device, 14).populations(driven.by_key)
    ratio = closer_objective_at(layout, [driven]).descend(x[None].copy(), 0, 0, np.inf)[0, 1]
    found = layout.request.level * ratio**0.5
    assert leaked.max() > 1e-4
    assert found == pytest.approx(abs(moved - share).max(), abs=leaked.max() / 10)
