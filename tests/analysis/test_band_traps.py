"""Bands that meet another part of the proof: long trains, ladders, levels and growing sides."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from analysis import plain_model
from analysis.plain_device import Bench
from analysis.plain_model import Goal, Qubit
from scipy.linalg import expm

import compulse as cp

RABI = 2.0**20


def scan(pulses, goal, detunings):
    return plain_model.at(pulses, Qubit(goal, {}, {}, None), {"detuning": detunings}).max()


@pytest.mark.parametrize("count", [601, 20001])
def test_a_long_train_has_a_stop_band(count):
    target, block = cp.Target(stop=(7.5, 7.501)), cp.PulseSequence([0.0])
    train = cp.get(cp.repeat(block, count), target=target)
    stop = cp.certify(train, cp.Window(1e-7)).bands[1]
    squares = 1 + np.linspace(7.5, 7.501, 20001) ** 2
    truth = (np.sin(np.pi / 2 * count * np.sqrt(squares)) ** 2 / squares).max()
    assert stop.lower <= truth * 1.0001 and truth <= stop.upper <= 1.01 * truth


def test_a_stop_band_meets_a_narrow_resonance_far_up_the_ladder():
    """Near δ = η the drive takes |0⟩ to |3⟩ in three steps. The window is far from that."""
    device = cp.Device(rabi=RABI, anharmonicity=-12 * RABI)
    pulses = cp.PulseSequence([0.0] * 7, [7.3] * 7, target=cp.Target(stop=(-12.3, -11.2)))
    stop = cp.certify(pulses, cp.Window(), device=device).bands[1]
    near = {"detuning": np.linspace(-12.01, -11.99, 41)}
    whole = Bench(cp.PulseSequence([0.0], cp.meant([7 * 7.3])), device, 6)
    truth = whole.infidelity(Goal("population", 0), near, 1).max()
    assert 0.05 < truth <= stop.upper <= 1.02 * truth
    # Near 2η it is |5⟩, which no sample shows.
    further = cp.Target(stop=(-24.3, -23.2))
    assert cp.certify("single", cp.Window(), target=further, device=device).levels >= 6


def test_a_further_band_may_name_levels_that_the_pass_band_never_fills():
    drive = np.zeros((4, 4))
    drive[0, 1] = drive[2, 3] = 1
    detuning = np.diag([0.5, -0.5, 0.5, -0.5])
    system = cp.System(drift=np.zeros((4, 4)), drive=drive, detuning=detuning, states=[0, 1])
    target = cp.Target(band="0.2:0.3=transfer:2:3")
    device = cp.Device(rabi=RABI, system=system)
    band = cp.certify("single", cp.Window(), target=target, device=device).bands[1]
    truth = 1 - abs(expm(-1j * np.pi * (0.3 * detuning + (drive + drive.T) / 2))[3, 2]) ** 2
    assert band.lower <= truth <= band.upper <= 1.01 * truth


def test_a_further_band_may_be_a_matrix_on_an_ideal_qubit():
    target = cp.Target(band=[((0.2, 0.3), cp.Target(np.array([[0, 1], [1, 0]]) * 1j**0.5).name)])
    band = cp.certify("single", cp.Window(), target=target).bands[1]
    truth = scan(cp.PulseSequence([0.0]), Goal("rotation"), 0.3)
    assert band.lower <= truth <= band.upper <= 1.01 * truth


@pytest.mark.parametrize(
    ("target", "system", "words"),
    [
        (cp.Target("transfer:0:1", band="1:2=cz"), None, "4 states"),
        (cp.Target("cz", band="1:2=cz"), "rydberg", "z rotation"),
    ],
)
def test_a_further_band_that_has_no_figure_is_refused(target, system, words):
    with pytest.raises(cp.CompulseError, match=words):
        cp.certify("single", cp.Window(), target=target, device=cp.Device(system=system))


def test_the_pass_band_keeps_its_leakage_beside_a_level_of_its_own():
    device = cp.Device(rabi=RABI, anharmonicity=-RABI)
    pulses, goal = cp.PulseSequence([0.0], [0.7]), Goal("population", 0.6)
    target = cp.Target("population:0.6", stop=(9, 9.1), stop_infidelity=0.1)
    proof = cp.certify(pulses, cp.Window(), target=target, device=device)
    driven, leakage, _ = proof.bands
    truth = Bench(pulses, device, 7).infidelity(goal, {}, 1)[0]
    assert driven.upper < leakage.lower and proof.lower <= truth <= proof.upper


def test_a_rephaser_that_undoes_a_long_wait_counts_its_rounding():
    wait, share, detuning = 3e5 + 1 / 3, 0.999999, 0.3
    target = cp.Target("excite", rephase=share)
    pulses = cp.PulseSequence([0.0], [0.3], gaps=[0, wait], target=target)
    proof = cp.certify(pulses, cp.Window(detuning=(detuning, detuning)))
    left = float(Fraction(wait) - Fraction(share) * (Fraction(wait) + Fraction(0.3)))
    a, b = plain_model.elements(cp.PulseSequence([0.0], [0.3]), {"detuning": detuning})
    turn = np.exp(-0.5j * np.pi * left * detuning)
    truth = plain_model.infidelity(Goal("state", 0.5), turn * a, turn * b)[0]
    assert proof.lower <= truth <= proof.upper


def test_the_rephaser_is_fitted_where_the_detuning_grows():
    def width(share):
        pulses = cp.PulseSequence([0.0], [0.5], target=cp.Target("excite", rephase=share))
        return cp.certify(pulses, cp.Window(detuning="max"), infidelity=1e-3).window.detuning[1]

    # Close to resonance, a flat pulse's phase is that of a wait of 2/π of its length.
    assert width("fit") >= 0.999 * width(2 / np.pi) > 5 * width(0.1)


def test_the_rephaser_is_fitted_to_a_further_band_too():
    target = cp.Target("excite", band="0.2:0.3=excite", rephase="fit")
    proof = cp.certify(cp.PulseSequence([0.0], [0.5]), cp.Window(), target=target)
    goal = Goal("state", 0.5, rephase=2 / np.pi)
    assert proof.upper <= scan(cp.PulseSequence([0.0], [0.5]), goal, 0.3)


def test_a_growing_side_stops_where_the_first_band_fails():
    target = cp.Target(stop=(3.85, 3.9), stop_infidelity=2e-4)
    proof = cp.certify("single", cp.Window("max"), target=target, infidelity=0.1)
    grid = {"area_error": np.repeat(proof.window.area_error, 2), "detuning": [3.85, 3.9] * 2}
    stays = Qubit(Goal("population", 0), {}, {}, None)
    truth = plain_model.at(cp.PulseSequence([0.0]), stays, grid).max()
    assert proof.holds and 0.99 * 2e-4 <= truth <= 2e-4


def test_the_rephaser_of_a_long_train_undoes_a_share_of_all_of_it():
    block, detuning = cp.PulseSequence([0.0], [0.5]), 1e-4
    train = cp.get(cp.repeat(block, 2001), target=cp.Target("excite", rephase=0.5))
    proof = cp.certify(train, cp.Window(detuning=(detuning, detuning)))
    # The drive locks the spin, so all that is left is the rephaser's own turn.
    truth = np.sin(np.pi / 2 * detuning * 0.5 * train.duration) ** 2
    assert proof.upper == pytest.approx(truth, rel=0.02) and proof.lower <= proof.upper


def test_a_train_of_pulses_off_centre_has_the_target_of_their_pass_band():
    steps, offset = np.arange(40) + 0.5, 3**0.5
    pulse = cp.PulseSequence(-offset * steps / 40, [1 / 40] * 40)
    window = cp.Window(detuning=(offset - 0.01, offset + 0.01))
    proof = cp.certify(pulse, window, infidelity=1e-2)
    assert proof.holds and cp.infidelity(pulse) > 0.99
    proved = replace(pulse, certificate=proof)
    assert cp.repeat(proved, 3).target.name == "transfer"
    assert cp.join([proved, proved, proved]).target.name == "transfer"
