"""A new kind of band is one entry of `bands_of`. Here a stop band stands beside a dark range."""

import sys

import numpy as np
import pytest

import compulse as cp
from compulse._model import problem
from compulse._model.model import Model
from compulse._model.problem import Band, Constraints, Problem, Waveform
from compulse._proof.prove import bounds
from compulse._proof.reductions import from_cycles
from compulse._search.polish import objective_at, points_of
from compulse._search.request import Request
from compulse._search.waveforms.layout import StepGrid, WaveLayout
from compulse._systems.integrated import system_of

STOP = np.linspace(1.0, 1.2, 201)
WINDOW = cp.Window(0.01)


class Selective(cp.Target):
    """The qubit must also stay where it is at the detunings of `STOP`."""


@pytest.fixture(autouse=True)
def stop_band(monkeypatch):
    usual = problem.bands_of
    stop = Band("stop", cp.Target("population:0"), {"detuning": (STOP[0], STOP[-1])})

    def bands_of(target, device=None):
        return [*usual(target, device), *([stop] if isinstance(target, Selective) else [])]

    for name, module in list(sys.modules.items()):
        if name.startswith("compulse._") and vars(module).get("bands_of") is usual:
            monkeypatch.setattr(module, "bands_of", bands_of)


def flipped(area):
    """Return the most that a plain pulse moves in the stop band, by Rabi's formula."""
    drive = np.linspace(0.99, 1.01, 21)[:, None]
    rate = np.hypot(drive, STOP)
    return ((drive / rate * np.sin(np.pi * area * rate / 2)) ** 2).max()


def test_the_proof_and_the_samples_find_the_worst_in_a_third_band():
    pulse = cp.PulseSequence([0], target=Selective("x", dark=0.01))
    proof = cp.certify(pulse, WINDOW)
    assert proof.worst_band == "stop"
    assert 0.99 * proof.upper < flipped(1) <= proof.upper
    assert cp.simulate(pulse, window=WINDOW).infidelity == pytest.approx(flipped(1), rel=1e-3)


def test_the_bound_from_a_cycle_covers_a_third_band():
    # A cycle hardly moves a resonant qubit or its neighbour, so only the stop band can raise it.
    train = cp.repeat(cp.PulseSequence([0], target=Selective("x", dark=1e-6)), 1001)

    def of_block(block, posed):
        return bounds(system_of(block, posed.device), posed, True)

    found = from_cycles(train, Problem(cp.Window(), train.target), of_block)
    assert found.band == "stop"
    assert found.upper > cp.certify(train, cp.Window()).lower > 0.4


def test_a_designed_train_spares_a_third_band():
    plain = cp.design(WINDOW, pulses=3, target=cp.Target(dark=0.01), infidelity=1e-2)
    found = cp.design(WINDOW, pulses=3, target=Selective(dark=0.01), infidelity=1e-2)
    moved = [1 - cp.infidelity(s, detuning=STOP, target="transfer").min() for s in (plain, found)]
    assert moved[1] <= found.certificate.upper < moved[0] / 2


@pytest.mark.parametrize("device", [cp.Device(), cp.Device(pi_time="50ns", t1="1s")])
def test_a_waveforms_cost_counts_a_third_band(device):
    target, constraints = Selective("x", dark=0.01), Constraints(waveform=Waveform())
    request = Request(WINDOW, target, 1.0, Model(device), constraints)
    layout = WaveLayout(request, StepGrid(12, 12, "none", False), 1.0, 0.0)
    layout.on_device = device.t1 is not None
    points = points_of(layout, 0.0, 1.0)
    worst = objective_at(layout, points).descend(np.zeros((1, layout.size)), 0, 0, 1.0)[0, 1]
    assert [part.band.name for part in points] == ["driven", "dark", "stop"]
    assert worst == pytest.approx(flipped(1), rel=1e-3)
