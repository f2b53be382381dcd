"""The one z rotation after a gate, or rephasing after a state, that suits a whole window."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from compulse._kernels.arrays import Reals
from compulse._model.device import PHYSICS, has_levels, settings
from compulse._model.envelopes import mean_over_peak
from compulse._model.problem import Problem, bands_of
from compulse._model.sequence import PulseSequence, conditions_of
from compulse._model.targets import FIT, ProvisionalZ, Target, driven_target, goal_of
from compulse._model.window import ranges
from compulse._proof.ladder import cut_off
from compulse._proof.sampling import Sampling, estimate, sampled_width
from compulse._systems.integrated import system_of
from compulse._systems.measures import excitations
from compulse._systems.points import Errors
from compulse._systems.rates import reach
from compulse._systems.system import DrivenSystem

_SAMPLES = Sampling(density=1.0, least=3, work=3e5, zooms=0)
_ZOOMS, _NODES, _MOST_NODES, _DECIMALS = 10, 16, 2000, 9
_REFITS = 3  # of the rephasing, each on the widest window that the last one holds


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
    # Only the bands that ask for a phase feel it.
    phased = tuple(band for band in sequence.target.band if goal_of(Target(band[1])).has_axis)
    felt = replace(driven_target(sequence.target), band=phased)
    problem, samples = problem.with_exact_pulses, _SAMPLES._replace(density=2.0)
    length = math.pi * sequence.duration / mean_over_peak(problem.device.shape)

    def rephased(share: float) -> tuple[DrivenSystem, Problem]:
        target = replace(felt, rephase=min(max(share, 0.0), 1.0))
        system = system_of(replace(sequence, target=target), problem.device)
        return system, replace(problem, target=target)

    def best_share(width: float) -> float:
        def figure_at(share: float) -> float:
            system, asked = rephased(share)
            return estimate(system, asked.at_width(width), samples)

        # The farthest spin may not turn by more than a radian from one node to the next.
        box = ranges(problem.window_at(width))
        farthest = max(reach(box | band.sides, "detuning") for band in bands_of(felt))
        nodes = min(_NODES + math.ceil(length * farthest), _MOST_NODES)
        return min(max(round(_lowest(figure_at, 0.0, 1.0, nodes, zooms=6), 6), 0.0), 1.0)

    # On resonance every share is as good, so a growing detuning starts from a small one.
    width = min(1 / max(length, 1.0), problem.widest) if "detuning" in problem.growing else 0.0
    share = best_share(width)
    for _ in range(_REFITS if problem.growing else 0):
        share = best_share(width := sampled_width(*rephased(share), samples) or width)
    return replace(sequence, target=replace(sequence.target, rephase=share))


def _lowest(
    figure_at: Callable[[float], float], low: float, high: float, nodes: int, zooms: int = _ZOOMS
) -> float:
    """Return where a figure is lowest, from so many even steps and then ever finer ones."""
    for _ in range(zooms):
        best = min(np.linspace(low, high, nodes + 1).tolist(), key=figure_at)
        step, nodes = (high - low) / nodes, _NODES
        low, high = best - step, best + step
    return float(best)
