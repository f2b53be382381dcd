"""The one z rotation after a gate that suits a whole window on its device."""

import math
from dataclasses import replace

import numpy as np

from compulse._kernels.arrays import Reals
from compulse._model.device import PHYSICS, has_levels, settings
from compulse._model.problem import Problem
from compulse._model.sequence import PulseSequence, conditions_of
from compulse._model.targets import ProvisionalZ, Target, driven_target, goal_of
from compulse._proof.ladder import cut_off
from compulse._proof.sampling import Sampling, estimate
from compulse._systems.integrated import system_of
from compulse._systems.measures import excitations
from compulse._systems.points import Errors

_SAMPLES = Sampling(density=1.0, least=3, work=3e5, zooms=0)
_ZOOMS, _NODES, _DECIMALS = 10, 16, 9


def _is_for_another_device(sequence: PulseSequence, problem: Problem) -> bool:
    """Whether its z rotation is still the catalogue's, and the device is no longer."""
    if sequence.meta.get("nominal_z", math.nan) != sequence.target.z_rotation:
        return False
    own, asked = settings(conditions_of(sequence).model.lab), settings(problem.device)
    return any(own.get(key) != asked.get(key) for key in PHYSICS)


def with_fitted_z(sequence: PulseSequence, problem: Problem) -> PulseSequence:
    """Return the sequence with its gate's z rotation fitted, if that is still to be done."""
    target, goal = sequence.target, goal_of(sequence.target)
    is_provisional = isinstance(target.z_rotation, ProvisionalZ)
    is_stale = is_provisional and (goal.needs_matrices or has_levels(problem.device))
    is_stale |= _is_for_another_device(sequence, problem)
    if not (is_stale or (goal.has_free_z and target.z_rotation is None)):
        return sequence
    driven = replace(problem.at_width(0.0), target=driven_target(target)).with_exact_pulses
    system = system_of(sequence, driven.device, cut_off(sequence, driven).levels)
    # The infidelity is a trigonometric polynomial in z, which these few values of z determine.
    degree = int(excitations(driven.operators.states.shape[1]).max())
    known = np.arange(2 * degree + 1) * 2 / (2 * degree + 1)
    values: dict[tuple[bytes, ...], Reals] = {}

    def figure_at(z: float) -> float:
        def infidelity(gate: Target, errors: Errors) -> Reals:
            if (key := tuple(error.tobytes() for error in errors.values())) not in values:
                turned = (replace(gate, z_rotation=each) for each in known.tolist())
                values[key] = np.stack([system.infidelity(t, errors) for t in turned], axis=-1)
            waves = np.cos(np.pi * np.outer(np.arange(-degree, degree + 1), z - known))
            return np.asarray(values[key] @ waves.mean(axis=0))

        return estimate(system, driven, _SAMPLES, infidelity)

    best, reach = 0.0, 1.0
    for _ in range(_ZOOMS):
        best = min((best + reach * np.linspace(-1, 1, _NODES + 1)).tolist(), key=figure_at)
        reach *= 2 / _NODES
    z_rotation = round(math.remainder(best, 2), _DECIMALS)
    return replace(sequence, target=replace(target, z_rotation=z_rotation))
