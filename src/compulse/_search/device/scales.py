"""Rough sizes of a system, which tell a search how many levels, steps and points it needs."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from compulse._kernels.arrays import Reals
from compulse._model.error_kinds import OWN
from compulse._model.problem import Problem
from compulse._model.systems.devices import is_ladder, level_counts, operators_of
from compulse._model.systems.operators import Operators, spread
from compulse._model.targets import driven_target
from compulse._systems.measures import measure_of

# What a level that is left out may turn the state by, over the root of the level to hold.
_ROUGH_SHARE, _CLOSE_SHARE = 1.0, 0.01
_FAINT = 0.15  # an amplitude
_SHARE_FELT = 0.6  # of an error's spread, since no state stays at both of its ends


class Scales(NamedTuple):
    """Rates over the peak Ω, each as a multiple of a qubit's."""

    drive: float  # how fast the drive moves the target's states
    nearest: float  # the detuning of the levels that it couples them to
    by_key: dict[str, float]  # how fast α, δ and each own error turn the levels that matter


def level_amplitudes(operators: Operators, watched: Reals) -> tuple[Reals, Reals]:
    """Estimate how far full drive fills each level, and return its detuning from the `watched`."""
    energies = operators.drift.diagonal().real
    apart = np.abs(energies[:, None] - energies[watched > 0]).min(axis=1)
    mixing = np.abs(operators.quadratures[0]) + np.abs(operators.drift - np.diag(energies))
    passed, found = np.minimum(mixing / np.maximum(apart, 1e-9)[:, None], 1.0), watched
    for _ in range(operators.levels):
        found = np.maximum(found, (passed * found).max(axis=1))
    return found, apart


def _watched(problem: Problem, operators: Operators) -> Reals:
    """Return 1 for each level in which the target starts or ends, and else 0."""
    measure = measure_of(driven_target(problem.target), operators)
    return np.asarray(measure.starts.any(axis=0) | measure.marks.any(axis=(0, 1)), float)


def design_levels(problem: Problem, duration: float, *, rough: bool) -> int:
    """Guess how many levels of a ladder a descent needs, for a pulse of so many π times."""
    counts = level_counts(problem.device, problem.target)
    allowed = (_ROUGH_SHARE if rough else _CLOSE_SHARE) * math.sqrt(problem.level)
    for levels in counts[:-1] if is_ladder(problem.device) else ():
        more = operators_of(problem.device, problem.target, levels + 2)
        amplitudes, apart = level_amplitudes(more, _watched(problem, more))
        # A level shifts its neighbour by its own population times its detuning.
        shifts = (amplitudes**2 * np.maximum(apart, 1))[levels:]
        if math.pi * duration * shifts.max() < allowed:
            return levels
    return counts[-1]


def scales_of(problem: Problem) -> Scales:
    operators = problem.operators
    return _scales(operators, tuple(_watched(problem, operators)))


@lru_cache(maxsize=16)
def _scales(operators: Operators, watched: tuple[float, ...]) -> Scales:
    amplitudes, apart = level_amplitudes(operators, np.array(watched))
    coupling = 2 * operators.quadratures[0][:, np.array(watched) > 0]
    drive = float(np.linalg.norm(amplitudes[:, None] * coupling, 2)) or operators.drive_norm
    filled = np.ix_(*[amplitudes >= _FAINT] * 2)
    varying = {OWN + name: matrix for name, matrix in operators.errors.items()}
    varying |= {"detuning": operators.detuning, "area_error": operators.quadratures[0]}
    return Scales(
        drive=drive,
        nearest=float(apart[coupling.any(axis=1)].max(initial=0.0)),
        by_key={key: _SHARE_FELT * spread(m[filled]) for key, m in varying.items()},
    )
