"""What a step of the drive's phase does to the computational states."""

import numpy as np
from numpy.typing import ArrayLike

from compulse._model.device import Device
from compulse._model.systems.devices import operators_of
from compulse._model.systems.operators import Operators, spread
from compulse._model.targets import Target
from compulse._systems.measures import excitations


def _turns_by(charge: ArrayLike, operators: Operators) -> int | None:
    """Return by how much the charge falls with each qubit that is 1, if one number says that."""
    charges = np.asarray(charge) @ np.abs(operators.states) ** 2
    falls = charges[0] - charges
    turns = round(falls[:2][-1])
    is_even = np.allclose(falls, turns * excitations(len(falls)), rtol=0, atol=1e-9)
    return turns if is_even and not (turns and len(falls).bit_count() > 1) else None


def phase_turns(device: Device, target: Target) -> int:
    """Return how many times as far as the drive's phase each qubit's axes turn.

    It is 1 on a qubit, and the order for Bragg. It is 0 where a phase is no z rotation: with no
    conserved charge, or where the drive does not join the computational states.
    """
    if device.system is None:
        return 1
    operators = operators_of(device, target)
    used = operators.states.any(axis=1)
    if operators.charge is None or not operators.hides_shift:
        return 0
    is_joined = operators.together[np.ix_(used, used)].all()
    return (is_joined and _turns_by(operators.charge, operators)) or 0


def ramp_turns(device: Device, target: Target) -> int | None:
    """Return how many times as far as its phase a ramp turns each qubit, in place of a detuning.

    It is None where a ramp does not act as a detuning with a z rotation after it.
    """
    if device.system is None:
        return 1
    operators = operators_of(device, target)
    if operators.charge is None or not operators.hides_shift:
        return None
    rest = operators.detuning - np.diag(operators.charge)
    if max(spread(rest[np.ix_(block, block)]) for block in operators.together) > 1e-12:
        return None
    return _turns_by(operators.detuning.diagonal().real, operators)
