"""Systems on which a careless proof gives a false bound, against `plain_system`."""

import numpy as np
import pytest
from analysis import plain_system
from analysis.plain_system import Aim, Matrices, SystemBench
from analysis.test_no_false_bound_on_systems import RABI, as_system
from scipy.linalg import expm

import compulse as cp

UNIT = np.eye(3)
SPIN = Matrices(np.diag([0, 0, 0.3]), np.diag([1, 1.0], 1), np.diag([1, 0, -1]), UNIT[:2], {})
SPIN_DEVICE = cp.Device(rabi=RABI, system=as_system(SPIN))


def test_a_state_at_the_first_pole_counts_leakage():
    sequence = cp.PulseSequence([0], [1.4], target="state:2")
    true = SystemBench(sequence, SPIN_DEVICE, SPIN).infidelity(Aim(UNIT[:1], UNIT[:1]), {})[0]
    proof = cp.certify(sequence, cp.Window(0), device=SPIN_DEVICE)
    assert 0.9 < proof.lower <= true <= proof.upper


def test_the_dark_neighbour_of_a_transfer_must_stay_in_its_start():
    matrices = SPIN._replace(drift=np.diag([30, 0, 0]))
    device = cp.Device(rabi=RABI, system=as_system(matrices))
    sequence = cp.PulseSequence([0], [1], target=cp.Target(start=1, end=2, dark=0.5))
    at_rest = Aim(UNIT[1:2], UNIT[1:2])
    true = SystemBench(sequence, device, matrices).infidelity(at_rest, {"area_error": -0.5})[0]
    proof = cp.certify(sequence, cp.Window(0), device=device)
    assert 0.49 < proof.lower <= true <= proof.upper and proof.worst_band == "dark"


def test_two_atoms_have_no_one_spin_flip():
    target = cp.Target("cz", z_rotation=0.25, dark=0.1, dark_up_to_z=True)
    sequence = cp.PulseSequence([0], [1], target=target)
    with pytest.raises(cp.CompulseError, match="spin flip"):
        cp.certify(sequence, cp.Window(0.01), device=cp.Device(system="rydberg"))


def test_the_energy_of_a_sink_costs_no_digits():
    matrices = Matrices(np.diag([0, 0, 0.0123456789]), np.diag([0, 1], 1), 0 * UNIT, UNIT[1:], {})
    sunk = as_system(matrices._replace(drift=matrices.drift - np.diag([1e8, 0, 0])))
    device, sequence = cp.Device(rabi=RABI, system=sunk), cp.PulseSequence([0], [7])
    true = SystemBench(sequence, device, matrices).infidelity(Aim(UNIT[1:2], UNIT[2:]), {})[0]
    proof = cp.certify(sequence, cp.Window(0), device=device)
    assert proof.lower - 1e-13 <= true <= proof.upper + 1e-13 < true + 1e-10


def test_a_long_train_joins_two_gaps_only_where_they_commute():
    block = cp.PulseSequence([0], [1], gaps=[0.3, 0.4], gap_detunings=[0.2, -0.3])
    train = cp.get(cp.repeat(block, 10_001), target="transfer")
    true = SystemBench(block, SPIN_DEVICE, SPIN, 10_001).infidelity(Aim(UNIT[:1], UNIT[1:2]), {})[0]
    proof = cp.certify(train, cp.Window(0), device=SPIN_DEVICE)
    assert true - 1e-6 < proof.lower <= true <= proof.upper
    mixed = as_system(SPIN._replace(drift=np.ones((3, 3))))
    with pytest.raises(cp.CompulseError, match="give both gaps one detuning"):
        cp.certify(train, cp.Window(0), device=cp.Device(rabi=RABI, system=mixed))


RECOIL = 2
LATTICE = cp.Device(rabi=RABI, system=f"bragg:order=1,recoil={RECOIL * RABI}Hz")
LADDER = plain_system.bragg(1, RECOIL)
MIRRORED = Aim(LADDER.states[:1], LADDER.states[1:])


@pytest.mark.parametrize("detunings", [(0, 0), (-0.002, 0.01)])
def test_a_step_that_is_resonant_with_a_far_momentum_is_followed(detunings):
    """After half a mirror, three photons take m = 1 to m = 4, past levels that hardly stir."""
    areas, own = cp.meant([0.5, 4 * (8 * RECOIL) ** 2]), cp.meant([0, 16 * RECOIL])
    sequence = cp.PulseSequence([0, 0], areas, detunings=own)
    true = SystemBench(sequence, LATTICE, LADDER).infidelity(MIRRORED, {})[0]
    proof = cp.certify(sequence, cp.Window(0, detuning=detunings), device=LATTICE)
    assert proof.lower > 0.99 and true <= proof.upper


def test_a_ramp_of_phases_that_is_resonant_with_a_far_momentum_is_followed():
    count, area = 4000, 1 / (32 * RECOIL)
    phases = np.append(0, np.arange(count) % 4 / 2)
    sequence = cp.PulseSequence(phases, [0.5] + [area] * count, steps=[1, count])
    turn = cp.PulseSequence(phases[1:5], [area] * 4)
    ramp = SystemBench(turn, LATTICE, LADDER, count // 4).propagator({})[0]
    half = SystemBench(cp.PulseSequence([0], [0.5]), LATTICE, LADDER).propagator({})[0]
    true = 1 - abs(LADDER.states[1] @ ramp @ half @ LADDER.states[0]) ** 2
    proof = cp.certify(sequence, cp.Window(0), device=LATTICE)
    assert proof.lower <= true <= proof.upper < 1.011 * proof.lower


def test_a_splitter_that_fills_a_third_level_does_not_hold():
    # This pulse on these three levels leaves a quarter in each of the first two.
    drive = np.zeros((3, 3))
    drive[0, 1:] = 0.5, 0.5**0.5
    system = cp.System(drift=np.zeros((3, 3)), drive=drive, states=[0, 1])
    pulse = cp.PulseSequence([0], areas=[2 / 3 / 0.75**0.5], target="population:0.25")
    end = expm(-0.5j * np.pi * pulse.areas[0] * (drive + drive.T))[:, 0]
    assert abs(end) ** 2 == pytest.approx([0.25, 0.25, 0.5])
    device = cp.Device(rabi="1MHz", system=system)
    proof = cp.certify(pulse, cp.Window(0), device=device)
    assert (proof.lower, proof.upper) == pytest.approx((0.5, 0.5), rel=1e-2)
    assert cp.simulate(pulse, device=device).infidelity == pytest.approx(0.5)
