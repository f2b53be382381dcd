"""The states of a system as real coordinates, and its operators as real matrices on them.

Time is in units of 1 / (peak Ω). The state is a wave function, so that small infidelities keep
their digits, and decay only shortens it. If a jump leads back, it is a density matrix.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from compulse._kernels.arrays import Reals
from compulse._model.sequence import PulseSequence
from compulse._model.systems.matrices import Complexes
from compulse._model.systems.operators import Operators, spread
from compulse._model.targets import Target, residuals_of
from compulse._support.errors import CompulseError
from compulse._systems.measures import Measure, measure_of


class StateSpace(ABC):
    """`generators` are those of the drive's two parts, δ, each own error, and last the rest.

    The evolution enlarges no state: a wave function in length, a density matrix in trace norm. The
    norm of a map is at most `stretch` times the Euclidean one of its matrix.
    """

    stretch = 1.0

    def __init__(self, operators: Operators) -> None:
        self.operators, self.levels = operators, operators.levels
        varying = (*operators.quadratures, operators.detuning, *operators.errors.values())
        self.generators = np.array([*map(self._generator, varying), self._rest()])

    @property
    def size(self) -> int:
        return int(self.generators.shape[1])

    @cached_property
    def waits_turn(self) -> bool:
        """Whether the errors act on a wait only as a rotation by the charge, as on a qubit."""
        charge, detuning = self.operators.charge, self.operators.detuning
        if charge is None or self.operators.errors:
            return False
        return not spread(detuning - np.diag(charge))

    @cached_property
    def turning(self) -> Reals:
        """The generator of a phase, which is zero if no charge is conserved."""
        if self.waits_turn:
            return np.asarray(self.generators[2])
        charge = self.operators.charge
        return self._generator(
            np.diag(np.array([0] * self.levels if charge is None else charge, complex))
        )

    @cached_property
    def norms(self) -> Reals:
        """Return the Euclidean norms of the generators, with the signs of their entries dropped."""
        return np.asarray(np.linalg.norm(np.abs(self.generators), 2, axis=(1, 2)) * (1 + 1e-12))

    @property
    def entrywise(self) -> float:
        """Return a bound on the norm of any map whose entries are no larger than a propagator's."""
        return self.stretch * math.sqrt(self.size)

    @abstractmethod
    def _generator(self, hamiltonian: Complexes) -> Reals:
        """Return the real matrix by which a Hamiltonian moves the coordinates."""

    @abstractmethod
    def _rest(self) -> Reals:
        """Return the generator of the drift and the decay."""

    @abstractmethod
    def widened(self, missed: Reals, error: float) -> tuple[Reals, Reals]:
        """Return bounds on the root of the true `missed`, if the propagator was off by `error`."""

    @abstractmethod
    def starts(self, measure: Measure) -> Reals:
        """Return the states to follow, a row each."""

    @abstractmethod
    def missed(self, finals: Reals, measure: Measure) -> Reals:
        """Return the infidelity before its offset, from `finals[point, start, coordinate]`."""

    @abstractmethod
    def pure(self, states: Complexes) -> Reals:
        """Return the coordinates of these wave functions, a row each."""

    @abstractmethod
    def populations(self, finals: Reals, states: Complexes) -> Reals:
        """Return the population of each of the rows of `states`, in place of the coordinates."""

    def measure(self, target: Target) -> Measure:
        return measure_of(target, self.operators)

    def infidelity(self, finals: Reals, target: Target) -> Reals:
        """Return the infidelity. That of a partial population is at least its leakage."""
        share = np.clip(self.missed(finals, self.measure(target)), 0.0, 1.0)
        if not (offset := residuals_of(target).offset):
            return share
        return np.maximum(np.abs(share - offset), self.infidelity(finals, Target("contained")))


def _linearly_widened(missed: Reals, error: float) -> tuple[Reals, Reals]:
    return np.sqrt(np.maximum(missed - error, 0.0)), np.sqrt(np.maximum(missed + error, 0.0))


class _WaveFunction(StateSpace):
    """The coordinates are each amplitude's real and imaginary part."""

    def _generator(self, hamiltonian: Complexes) -> Reals:
        same, turned = np.eye(2), [[0, 1], [-1, 0]]
        return np.asarray(
            np.kron(hamiltonian.imag, same) + np.kron(hamiltonian.real, turned), float
        )

    def _rest(self) -> Reals:
        # A common energy does nothing, and without it the state turns half as far.
        energies = self.operators.drift.diagonal().real
        middle = (energies.min() + energies.max()) / 2 * np.eye(self.levels)
        return self._generator(self.operators.drift - middle - 0.5j * self.operators.decay)

    def widened(self, missed: Reals, error: float) -> tuple[Reals, Reals]:
        if self.operators.losses:
            return _linearly_widened(missed, (2 + error) * error)
        return np.sqrt(missed) - error, np.sqrt(missed) + error

    def _packing(self, measure: Measure) -> tuple[list[int], Reals]:
        """Return the row that each start travels in, and the levels that it can reach.

        Starts in different blocks never meet, and so share a row.
        """
        reaches, rows = (measure.starts != 0) @ self.operators.together, list[int]()
        for reach in reaches:
            taken = {row for row, other in zip(rows, reaches, strict=False) if reach @ other}
            rows.append(min(set(range(len(reaches))) - taken))
        return rows, reaches

    def starts(self, measure: Measure) -> Reals:
        rows, _ = self._packing(measure)
        return self.pure((np.arange(max(rows) + 1)[:, None] == rows) @ measure.starts)

    def missed(self, finals: Reals, measure: Measure) -> Reals:
        rows, reaches = self._packing(measure)
        states = (finals.view(np.complex128)[:, rows] * reaches).reshape(len(finals), -1)
        marks = measure.marks.reshape(len(measure.marks), -1)
        overlaps = np.einsum("pk,ak->pa", states, marks.conj())
        shares = overlaps.real**2 + overlaps.imag**2
        if self.operators.losses and measure.rest:
            return np.asarray(measure.base - shares @ measure.pulls)
        besides = (states - np.einsum("pa,ak->pk", overlaps, marks)).reshape(len(finals), -1)
        squares = (besides.real**2 + besides.imag**2).sum(axis=1)
        return np.asarray(shares @ measure.weights + measure.rest * squares)

    def pure(self, states: Complexes) -> Reals:
        return np.ascontiguousarray(states).view(np.float64)

    def populations(self, finals: Reals, states: Complexes) -> Reals:
        return np.asarray(np.abs(finals.view(np.complex128) @ states.conj().T) ** 2)


def _hermitian_basis(size: int) -> Complexes:
    """Return an orthonormal basis of the Hermitian matrices, with the diagonal ones first."""
    unit = np.eye(size)
    basis = [np.outer(row, row) + 0j for row in unit]
    for i, j in zip(*np.triu_indices(size, 1), strict=True):
        corner = np.outer(unit[i], unit[j]) / math.sqrt(2)
        basis += [corner + corner.T, 1j * (corner - corner.T)]
    return np.array(basis)


class _DensityMatrix(StateSpace):
    """The coordinates are those in `_hermitian_basis`."""

    def __init__(self, operators: Operators) -> None:
        self.stretch, self._basis = math.sqrt(operators.levels), _hermitian_basis(operators.levels)
        super().__init__(operators)

    def _coordinates(self, matrices: Complexes) -> Reals:
        basis = self._basis.reshape(len(self._basis), -1).conj()
        return np.ascontiguousarray((matrices.reshape(len(matrices), -1) @ basis.T).real)

    def _matrix(self, action: Callable[[Complexes], Complexes]) -> Reals:
        """Return the matrix, in these coordinates, of a linear map on density matrices."""
        return self._coordinates(action(self._basis)).T

    def _generator(self, hamiltonian: Complexes) -> Reals:
        # A common energy cancels, and is taken out before it can cost digits.
        shifted = hamiltonian - hamiltonian[0, 0] * np.eye(self.levels)
        return self._matrix(lambda rho: -1j * (shifted @ rho - rho @ shifted))

    def _rest(self) -> Reals:
        decay, jumps = self.operators.decay, self.operators.jumps

        def dissipated(rho: Complexes) -> Complexes:
            returned = sum(jump @ rho @ jump.conj().T for jump in jumps)
            return np.asarray(returned - (decay @ rho + rho @ decay) / 2)

        return self._generator(self.operators.drift) + self._matrix(dissipated)

    def widened(self, missed: Reals, error: float) -> tuple[Reals, Reals]:
        return _linearly_widened(missed, error)

    def _observed(self, measure: Measure) -> tuple[Reals, Reals]:
        """Return the starts, and observables whose means in what they become add to base - I."""
        mixes = _hermitian_basis(len(measure.starts))
        starts = measure.starts.T @ mixes @ measure.starts.conj()
        pulled = zip(measure.pulls, measure.marks, strict=True)
        wanted = np.asarray(sum(pull * mark.T @ mixes @ mark.conj() for pull, mark in pulled))
        is_seen = wanted.any(axis=(1, 2))
        return self._coordinates(starts[is_seen]), self._coordinates(wanted[is_seen])

    def starts(self, measure: Measure) -> Reals:
        return self._observed(measure)[0]

    def missed(self, finals: Reals, measure: Measure) -> Reals:
        return np.asarray(measure.base - np.einsum("psb,sb->p", finals, self._observed(measure)[1]))

    def pure(self, states: Complexes) -> Reals:
        return self._coordinates(states[:, :, None] * states.conj()[:, None])

    def populations(self, finals: Reals, states: Complexes) -> Reals:
        return np.asarray(np.maximum(finals @ self.pure(states).T, 0.0))


def check_joints(block: PulseSequence, operators: Operators) -> None:
    """Refuse a loop whose two gaps between blocks do not act as one, at their mean detuning."""
    if not (block.gaps[0] and block.gaps[-1]) or block.gap_detunings[0] == block.gap_detunings[-1]:
        return
    of_detuning, *others = space_of(operators).generators[2:]
    scale = 1e-14 * np.abs(of_detuning).max()
    if any(
        np.abs(of_detuning @ g - g @ of_detuning).max() > scale * np.abs(g).max() for g in others
    ):
        raise CompulseError(
            "on this system a long train cannot join a block's last gap to its first at another "
            "detuning; give both gaps one detuning, or keep only one of them"
        )


@lru_cache(maxsize=16)
def space_of(operators: Operators) -> StateSpace:
    return (_DensityMatrix if operators.jumps else _WaveFunction)(operators)
