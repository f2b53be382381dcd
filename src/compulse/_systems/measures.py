"""A target's infidelity on any system, as a quadratic form of what becomes of a few states."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from compulse._kernels.arrays import Reals
from compulse._model.systems.devices import padded_states
from compulse._model.systems.matrices import Complexes
from compulse._model.systems.operators import Operators
from compulse._model.targets import STAYED, Target, gate_elements, goal_of


class Measure(NamedTuple):
    """The states `starts[k]` become Ψ. Before a population's offset, the infidelity is

        Σ weights[a] × |⟨marks[a]|Ψ⟩|² + rest × (all of ‖Ψ‖² besides, and all that is lost).

    The marks are orthonormal, and each holds a state for each start.
    """

    starts: Complexes
    marks: Complexes
    weights: Reals
    rest: float

    @property
    def base(self) -> float:
        """The infidelity is this, less Σ `pulls` × |⟨marks|Ψ⟩|²."""
        return self.rest * len(self.starts)

    @property
    def pulls(self) -> Reals:
        return self.rest - self.weights


def excitations(dimension: int) -> Reals:
    """Return how many qubits are 1 in each computational state. A z rotation turns it so often."""
    return np.array([state.bit_count() for state in range(dimension)], float)


def gate_matrix(target: Target, dimension: int) -> Complexes:
    """Return the target's gate on the computational states, with its z rotation."""
    goal = goal_of(target)
    if goal.matrix or goal.name == "identity":
        gate = np.array(goal.matrix or np.eye(dimension), complex)
    else:
        a, b = gate_elements(goal.angle, goal.axis)
        gate = np.array([[a, b], [-b.conjugate(), a.conjugate()]])
    turns = np.fmod((target.z_rotation or 0.0) * excitations(dimension), 2)
    return np.asarray(np.exp(1j * np.pi * turns)[:, None] * gate)


@lru_cache(maxsize=64)
def measure_of(target: Target, operators: Operators) -> Measure:
    goal, states = goal_of(target), operators.states.T
    if goal.ends:
        levels = max(operators.kept[-1] + 1, *map(len, goal.ends))
        start, end = (state[[*operators.kept]] for state in padded_states(goal.ends, levels))
        return Measure(start[None], end[None, None], np.zeros(1), 1.0)
    if goal.is_echo:
        marks = np.array([states[::-1], states[::-1] * [[1], [-1]]]) / math.sqrt(2)
        return Measure(states, marks, np.array([0.0, 0.5]), 0.25)
    if goal.is_gate or goal.has_axis or goal.name.startswith("state:"):
        count = len(states) if goal.is_gate else 1
        wanted = gate_matrix(target, len(states)).T[:count] @ states
        return Measure(states[:count], wanted[None] / math.sqrt(count), np.zeros(1), 1 / count)
    if goal.name == "contained":
        return Measure(states[:1], states[:, None], np.zeros(len(states)), 1.0)
    if goal.name == "population:0":
        return Measure(states[:1], states[None, :1], np.zeros(1), 1.0)
    # A population counts either all that is outside the second state, or what is in it.
    rest = float(goal.residuals.rows == STAYED.rows)
    return Measure(states[:1], states[None, 1:], np.array([1 - rest]), rest)
