"""Joins, repeats and trains of pulses on a system. The whole must reach the target that it gets."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import compulse as cp

CASES = Path(__file__).parents[1] / "cases"
CZ, MIRROR = cp.get(CASES / "cz.json"), cp.get(CASES / "bragg-x.json")


def missed(sequence, **options):
    return cp.certify(sequence, cp.Window(), **options).upper


def on(system, pulse, target):
    """The pulse, with this system as its own."""
    pulse = cp.get(pulse, target=target)
    proof = cp.certify(pulse, cp.Window(), device=cp.Device(rabi="1MHz", system=system))
    return replace(pulse, certificate=proof)


@pytest.mark.parametrize("pulse", [CZ, replace(CZ, target=cp.Target("cz"))])
def test_controlled_phases_and_z_rotations_add(pulse):
    for whole in (cp.join([pulse, pulse.shifted(0.3)]), cp.repeat(pulse, 2)):
        assert whole.target.name == "cphase:0"
        assert whole.target.z_rotation == pytest.approx(2 * CZ.target.z_rotation + 2, abs=1e-6)
        assert missed(whole) < 1e-10
    assert cp.train(pulse, repeat=3).target.name == "cz"


def test_a_long_repeat_certifies():
    proof = cp.certify(cp.repeat(CZ, 10_001))
    assert proof.status == "proved"
    assert proof.upper < 1e-5


def test_matrices_multiply_in_the_order_of_play():
    first, second = cp.get("90x"), cp.get("90y 45x")
    parts = [cp.get(part, target=cp.Target(cp.propagator(part))) for part in (first, second)]
    assert missed(cp.join(parts)) < 1e-12
    assert missed(cp.repeat(parts[1], 5)) < 1e-12
    # Two qubits under one drive, of which the second is driven half as hard.
    lower, unit = np.array([[0, 1], [0, 0]]), np.eye(2)
    drive = np.kron(lower, unit) + np.kron(unit, lower) / 2
    lab = cp.Device(rabi="1MHz", system=cp.System(drift=0 * drive, drive=drive, states=range(4)))
    gates = [np.kron(cp.propagator(p), cp.propagator(p, area_error=-0.5)) for p in (first, second)]
    parts = [replace(p, target=cp.Target(g)) for p, g in zip((first, second), gates, strict=True)]
    assert missed(cp.join(parts), device=lab) < 1e-12
    assert missed(cp.repeat(parts[1], 7), device=lab) < 1e-12


@pytest.mark.parametrize("target", ["x", "transfer", "transfer:0:3"])
@pytest.mark.parametrize("name", ["XY4", "UR6", "MLEV4", "B3"])
def test_a_train_of_bragg_mirrors_has_their_axes_at_its_phases(name, target):
    mirror = cp.get(MIRROR if target == "x" else MIRROR.shifted(0.07), target=target)
    whole = cp.train(name, pulse=mirror)
    assert whole.target == cp.get(name).target
    assert missed(whole) < 1e-3
    phases = np.array(whole.phases[:: len(mirror)])
    if name != "MLEV4":
        assert 3 * (phases - phases[0]) == pytest.approx(
            np.subtract(cp.get(name).phases, cp.get(name).phases[0])
        )


def test_bragg_pulses_join_by_what_they_do_to_the_atom():
    mirror = cp.get(MIRROR, target="transfer")
    for count, name in ((2, "population:0"), (3, "transfer")):
        assert cp.repeat(mirror, count).target.name == name
        assert missed(cp.repeat(mirror, count)) < 1e-3


def spin_1(drive, states):
    return cp.System(drift=np.diag([0, 0, 1e9]), drive=drive, states=states)


def test_a_train_on_a_spin_1():
    pulse = on(spin_1([[0, 1, 1], [0, 0, 0], [0, 0, 0]], [0, 1]), "single", "x")
    assert missed(cp.train("XY8", pulse=pulse, spacing="1us")) < 1e-4


def test_a_train_is_refused_where_a_phase_turns_no_axis():
    no_charge = on(spin_1([[0, 1, 1], [0.01, 0, 0], [0, 0, 0]], [0, 1]), "single", "x")
    with pytest.raises(cp.CompulseError, match="does not turn the axis"):
        cp.train("XY8", pulse=no_charge)
    assert len(cp.train([0, 0], pulse=no_charge)) == 2
    with pytest.raises(cp.CompulseError, match="no rotation of one qubit"):
        cp.train("XY8", pulse=CZ)


def test_transfers_chain_where_one_ends_at_the_nexts_start():
    up, down = (on("rydberg", "single", target) for target in ("transfer:1:4", "transfer:4:1"))
    assert cp.join([up, down, up]).target.name == "transfer:1:4"
    assert missed(cp.repeat(cp.join([up, down]), 5)) < 1e-12
    with pytest.raises(cp.CompulseError, match="does not say what becomes"):
        cp.repeat(up, 2)
