"""The one z rotation after a gate, or rephasing after a state, that suits a whole window."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from compulse._kernels.arrays import Reals
from compulse._model.device import PHYSICS, has_levels, settings
from compulse._model.envelopes import mean_over_peak
from compulse._model.problem import Problem
from compulse._model.sequence import PulseSequence, conditions_of
from compulse._model.targets import FIT, ProvisionalZ, Target, driven_target, goal_of
from compulse._model.window import ranges
from compulse._proof.ladder import cut_off
from compulse._proof.sampling import Sampling, estimate
from compulse._systems.integrated import system_of
from compulse._systems.measures import excitations
from compulse._systems.points import Errors
from compulse._systems.rates import reach

_SAMPLES = Sampling(density=1.0, least=3, work=3e5, zooms=0)
_ZOOMS, _NODES, _MOST_NODES, _DECIMALS = 10, 16, 2000, 9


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

    z_rotation = round(math.remainder(_lowest(figure_at, -1.0, 1.0, _NODES), 2), _DECIMALS)
    return replace(sequence, target=replace(target, z_rotation=z_rotation))


def with_fitted_rephasing(sequence: PulseSequence, problem: Problem) -> PulseSequence:
    """Return the sequence with the best share of rephasing for the window, if that is to be fit."""
    if sequence.target.rephase != FIT:
        return sequence
    problem = problem.at_width(0.0).with_exact_pulses

    def rephased(share: float) -> PulseSequence:
        return replace(sequence, target=replace(sequence.target, rephase=min(max(share, 0.0), 1.0)))

    def figure_at(share: float) -> float:
        played = rephased(share)
        driven = replace(problem, target=driven_target(played.target))
        return estimate(system_of(played, problem.device), driven, _SAMPLES._replace(density=2.0))

    # The farthest spin may not turn by more than a radian from one node to the next.
    turn = math.pi * sequence.duration * reach(ranges(problem.window), "detuning")
    nodes = _NODES + math.ceil(turn / mean_over_peak(problem.device.shape))
    return rephased(round(_lowest(figure_at, 0.0, 1.0, min(nodes, _MOST_NODES), zooms=6), 6))


def _lowest(
    figure_at: Callable[[float], float], low: float, high: float, nodes: int, zooms: int = _ZOOMS
) -> float:
    """Return where a figure is lowest, from so many even steps and then ever finer ones."""
    for _ in range(zooms):
        best = min(np.linspace(low, high, nodes + 1).tolist(), key=figure_at)
        step, nodes = (high - low) / nodes, _NODES
        low, high = best - step, best + step
    return float(best)
