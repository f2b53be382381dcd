"""Designs with stop bands, further bands, a rephaser and a cap on the energy."""

import numpy as np
import pytest
from scipy.linalg import expm

import compulse as cp
from compulse._model.model import Model
from compulse._model.problem import Constraints, Problem, Waveform
from compulse._proof.prove import bounds
from compulse._proof.reductions import from_cycles
from compulse._search.polish import objective_at, points_of
from compulse._search.request import Request
from compulse._search.waveforms.layout import StepGrid, WaveLayout
from compulse._search.waveforms.slr import pulses_of
from compulse._systems.integrated import system_of

STOP = np.linspace(1.0, 1.2, 201)
WINDOW = cp.Window(0.01)
QUICK = {"waveform": True, "steps": 16, "fresh": True}


def selective(name="transfer", **keys):
    return cp.Target(name, stop=(STOP[0], STOP[-1]), **keys)


def final_states(sequence, detunings):
    """Return what becomes of the first state at each detuning, by SciPy."""
    delta, state = np.asarray(detunings)[:, None, None], np.array([[1], [0j]])
    heights = sequence.amplitudes or np.ones(len(sequence))
    for phase, area, height in zip(sequence.phases, sequence.areas, heights, strict=True):
        drive = height * np.exp(1j * np.pi * phase)
        hamiltonian = np.array([[0, drive], [drive.conjugate(), 0]]) + delta * np.diag([1, -1])
        state = expm(-0.5j * np.pi * area / height * hamiltonian) @ state
    return state[..., 0]


def energy(sequence):
    return np.dot(sequence.areas, sequence.amplitudes)


def flipped(area):
    """Return the most that a plain pulse moves in the stop band, by Rabi's formula."""
    drive = np.linspace(0.99, 1.01, 21)[:, None]
    rate = np.hypot(drive, STOP)
    return ((drive / rate * np.sin(np.pi * area * rate / 2)) ** 2).max()


def test_the_proof_and_the_samples_find_the_worst_in_a_stop_band():
    pulse = cp.PulseSequence([0], target=selective("x"))
    proof = cp.certify(pulse, WINDOW)
    assert proof.worst_band == "stop 1"
    assert 0.99 * proof.upper < flipped(1) <= proof.upper
    assert cp.simulate(pulse, window=WINDOW).infidelity == pytest.approx(flipped(1), rel=1e-3)


def test_the_bound_from_a_cycle_covers_a_stop_band():
    # A cycle hardly moves a resonant qubit, so only the stop band can raise it.
    train = cp.repeat(cp.PulseSequence([0], target=selective("x")), 1001)

    def of_block(block, posed):
        return bounds(system_of(block, posed.device), posed, True)

    found = from_cycles(train, Problem(cp.Window(), train.target), of_block)
    assert found.band == "stop 1"
    assert found.upper > cp.certify(train, cp.Window()).lower > 0.4


def test_a_designed_train_spares_a_stop_band():
    plain = cp.design(WINDOW, pulses=3, infidelity=1e-2)
    found = cp.design(WINDOW, pulses=3, target=selective(), infidelity=1e-2)
    moved = [1 - cp.infidelity(s, detuning=STOP, target="transfer").min() for s in (plain, found)]
    assert moved[1] <= found.certificate.upper < moved[0] / 2


@pytest.mark.parametrize("device", [cp.Device(), cp.Device(pi_time="50ns", t1="1s")])
def test_a_waveforms_cost_counts_a_stop_band(device):
    target, constraints = selective("x"), Constraints(waveform=Waveform())
    request = Request(WINDOW, target, 1.0, Model(device), constraints)
    layout = WaveLayout(request, StepGrid(12, 12, "none", False), 1.0, 0.0)
    layout.on_device = device.t1 is not None
    points = points_of(layout, 0.0, 1.0)
    worst = objective_at(layout, points).descend(np.zeros((1, layout.size)), 0, 0, 1.0)[0, 1]
    assert [part.band.name for part in points] == ["driven", "stop 1"]
    assert worst == pytest.approx(flipped(1), rel=1e-3)


def test_a_waveform_inverts_one_side_within_its_energy():
    target = cp.Target(stop="0.8:3", stop_infidelity=2e-3)
    window = cp.Window(detuning="-0.3:0.1")
    found = cp.design(
        window, target=target, infidelity=1e-2, duration="5pi", max_energy=1.5, **QUICK
    )
    passed, stopped = found.certificate.bands
    left = abs(final_states(found, np.linspace(-0.3, 0.1, 41))[:, 0]) ** 2
    moved = abs(final_states(found, np.linspace(0.8, 3, 221))[:, 1]) ** 2
    assert found.certificate.holds and energy(found) <= 1.5
    assert 0.95 * passed.upper < left.max() <= passed.upper
    assert 0.95 * stopped.upper < moved.max() <= stopped.upper
    assert passed.upper == pytest.approx(5 * stopped.upper, rel=0.05)


@pytest.mark.parametrize("form", [QUICK | {"duration": "2pi"}, {"pulses": 3, "free_areas": True}])
def test_a_fitted_rephaser_brings_the_band_into_phase(form):
    target, detunings = cp.Target("excite", rephase="fit"), np.linspace(-0.6, 0.6, 61)
    found = cp.design(cp.Window(detuning=0.6), target=target, infidelity=2e-2, **form)
    back = np.exp(
        0.5j * np.pi * found.target.rephase * found.duration * np.outer(detunings, [1, -1])
    )
    overlaps = (final_states(found, detunings) * back) @ np.array([1, 1j]) / 2**0.5
    assert (
        0.95 * found.certificate.upper < (1 - abs(overlaps) ** 2).max() <= found.certificate.upper
    )
    assert found.certificate.holds


def test_a_further_band_gets_its_own_target():
    target = cp.Target(band="1:1.1=population:0.5")
    found = cp.design(
        cp.Window(detuning=0.05), target=target, infidelity=1e-2, duration="4pi", **QUICK
    )
    moved = abs(final_states(found, [0, 1, 1.1])[:, 1]) ** 2
    assert moved == pytest.approx([1, 0.5, 0.5], abs=1e-2)


def test_a_cap_on_a_trains_energy_is_one_on_its_area():
    assert cp.design(cp.Window(0.2), max_energy=3.5).total_area == 3
    with pytest.raises(cp.CompulseError, match="even 3 π pulses"):
        cp.design(cp.Window(0.3), max_energy=3.5)


def test_the_inverse_transform_gives_back_small_pulses():
    angles, lower, upper = np.array([0.3, 0.5, 0.2]), np.zeros(3, complex), np.eye(3)[0] + 0j
    for k, angle in enumerate(angles):
        lower = np.roll(lower, min(k, 1))
        cos, sin = np.cos(angle / 2), -1j * np.sin(angle / 2)
        upper, lower = cos * upper + sin * lower, sin * upper + cos * lower
    assert pulses_of(lower) == pytest.approx(angles, abs=1e-6)


@pytest.mark.parametrize(
    ("stop", "keys", "words"),
    [
        ("0.2:3", {}, "overlap"),
        ("0.35:3", {"duration": "4pi"}, r"too short .* about \d+ π times would do"),
        ("2:3", {"duration": "2pi", "max_energy": 0.1}, "an energy of 0.1 cannot"),
    ],
)
def test_what_no_pulse_can_do_is_refused(stop, keys, words):
    with pytest.raises(cp.CompulseError, match=words):
        cp.design(cp.Window(detuning=0.3), target=cp.Target(stop=stop), waveform=True, **keys)


def test_with_two_levels_the_published_rival_is_told_in_levels(cli):
    bands = ("--stop", "3.8:3.9", "--stop-infidelity", "1e-6")
    done = cli("design", "--pulses", "1", "--area-error", "0.1%", *bands)
    times = float(done.out.split("single, leaves up to ")[1].split(" times a band's level")[0])
    flipped = np.abs(final_states(cp.get("single"), [3.8, 3.9])[:, 1]).max() ** 2
    assert times == pytest.approx(flipped / 1e-6, rel=0.05)
