"""`System`, and the windows, targets and points that go with it, as values."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import qutip

import compulse as cp
from compulse._model.point import Point

LOWER, DRIFT = np.diag([1, np.sqrt(2)], 1), np.diag([0, 0, -2e8])
GIVEN = {"drive": LOWER, "states": [0, 1], "drift": DRIFT}
SYSTEM = cp.System(**GIVEN, errors={"b": DRIFT}, jumps=[100 * LOWER])
POINT = Point(0.1, compression=0.2, errors={"b": 3.0})
WINDOW = cp.Window(0.1, errors={"doppler": "5kHz", "b": "normal:2"})
TARGETS = [cp.Target([[0, 1j], [1j, 0]], z_rotation=0.5), cp.Target(start=0, end=[0, 1, 1j])]


@pytest.mark.parametrize("value", [SYSTEM, POINT, WINDOW, *TARGETS, cp.Device(system=SYSTEM)])
def test_a_copy_is_equal(value):
    for copy in (pickle.loads(pickle.dumps(value)), replace(value)):
        assert (copy, hash(copy), repr(copy)) == (value, hash(value), repr(value))


def test_replace_changes_one_thing():
    assert replace(SYSTEM, errors={}, jumps=[]) == cp.System(**GIVEN) != SYSTEM
    assert replace(POINT, area_error=0.0) == Point(compression=0.2, error_b=3.0)
    assert replace(WINDOW, errors={"b": 1}) == cp.Window(0.1, errors={"b": 1}) != WINDOW


def test_a_system_keeps_its_own_matrices():
    drive = LOWER + 0j
    system = cp.System(drive=drive, states=[0, 1])
    drive[0, 1] = 5
    for each in (system, pickle.loads(pickle.dumps(system))):
        assert each.drive[0, 1] == 1 and not each.drive.flags.writeable


def test_qutip_objects_are_their_matrices():
    a, drift, states = qutip.destroy(3), qutip.Qobj(DRIFT), [qutip.basis(3, k) for k in (0, 1)]
    found = cp.System(drive=a, drift=drift, states=states, errors={"b": drift}, jumps=[100 * a])
    assert found == SYSTEM
    assert cp.Target(qutip.sigmay()).name == "gate:0,-1j;1j,0"
    assert cp.Target(start=states[0], end=states[1]).name == "transfer:1,0,0:0,1,0"


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"drift": LOWER}, "not Hermitian at row"),
        ({"drift": 1j * DRIFT}, "give a loss as a jump"),
        ({"drift": np.eye(4)}, "there are 3 levels"),
        ({"drift": np.ones((3, 2))}, "give a square matrix"),
        ({"drift": np.nan * DRIFT}, "NaN"),
        ({"drift": [[1, 2], [3]]}, "rows of one length"),
        ({"drift": "MHz"}, "matrix of numbers"),
        ({"drift": range(10**12)}, "limit of 64"),
        ({"drive": np.broadcast_to(1.0, (10**6, 10**6))}, "limit of 64"),
        ({"drive": LOWER + LOWER.T}, "is Hermitian"),
        ({"drive": 1e6 * LOWER}, "has no unit"),
        ({"drive": 0 * LOWER}, "all zeros"),
        ({"jumps": [qutip.lindblad_dissipator(qutip.destroy(2))]}, "superoperator"),
        ({"jumps": qutip.destroy(3)}, "must be a list"),
        ({"drive": np.eye(17, k=1), "drift": None, "jumps": [np.eye(17, k=1)]}, "limit of 16"),
        ({"states": range(10**12)}, "past the limit"),
        ({"states": np.array(2)}, "must be a list"),
        ({"states": [0, 0]}, "overlap"),
        ({"states": [0, 3]}, "does not fit"),
        ({"states": [0, [0, 1e-200, 0]]}, "all zeros"),
        ({"errors": [DRIFT]}, "map names"),
        ({"errors": {"detuning": DRIFT}}, "already names"),
        ({"errors": {"a b": DRIFT}}, "cannot name"),
    ],
)
def test_a_bad_matrix_gets_one_line(changes, said):
    with pytest.raises(cp.CompulseError, match=said) as caught:
        cp.System(**GIVEN | changes)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("target", "said"),
    [
        (np.ones((2, 2)), "not unitary"),
        (np.eye(65), "limit of 64"),
        (qutip.to_super(qutip.sigmax()), "superoperator"),
        ("gate:0,1;1", "differ in length"),
        ("gate:nan,1;1,0", "NaN"),
        ("gate:", "cannot read"),
        ("transfer:0:99", "count from 0"),
        ("transfer:0,0:1", "all zeros"),
    ],
)
def test_a_bad_target_gets_one_line(target, said):
    with pytest.raises(cp.CompulseError, match=said):
        cp.Target(target)


@pytest.mark.parametrize(
    ("system", "said"),
    [
        ("rydburg", "unknown system"),
        ("rydberg:blockade=450", "has no unit"),
        ("rydberg:v=1MHz", "takes blockade"),
        ("bragg:order=3", "needs its order and its recoil"),
        ("bragg:order=1.5,recoil=1kHz", "whole number"),
        ("bragg:order=1,recoil=-1kHz", "positive"),
        (LOWER, "unknown system"),
    ],
)
def test_a_bad_name_gets_one_line(system, said):
    with pytest.raises(cp.CompulseError, match=said):
        cp.Device(system=system)
