"""A system as matrices, and the structure that they show.

    H = drift + δ detuning + (w drive + w* drive†) / 2 + Σ x errors

Rates are over the peak Ω. Every structure here is read from which entries are exactly zero.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from compulse._model.systems.matrices import Complexes

Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Operators:
    """The matrices of a system on so many levels, with one of the `labels` for each.

    `states` has the computational states as columns. `jumps` are Lindblad's operators, and each
    of the `losses` is one whose end lies outside these levels. `kept` are the indices that the
    levels had in the whole system.
    """

    drift: Complexes
    drive: Complexes
    detuning: Complexes
    states: Complexes
    labels: tuple[str, ...]
    errors: Mapping[str, Complexes] = field(default_factory=dict)
    jumps: tuple[Complexes, ...] = ()
    losses: tuple[Complexes, ...] = ()
    kept: tuple[int, ...] = ()

    @property
    def levels(self) -> int:
        return len(self.drift)

    @property
    def quadratures(self) -> tuple[Complexes, Complexes]:
        """What the real and the imaginary part of w multiply."""
        raised = self.drive.conj().T
        return (self.drive + raised) / 2, 1j * (self.drive - raised) / 2

    @cached_property
    def drive_norm(self) -> float:
        """The norm of a drive w is at most this times abs(w) / 2. It is 1 for a qubit."""
        along, across = (2 * np.linalg.norm(part, 2) for part in self.quadratures)
        if self.charge is None:  # Then the norm depends on the phase.
            along = min(np.hypot(along, across), 2 * np.linalg.norm(self.drive, 2))
        return float(along) * (1 + 1e-12)

    @cached_property
    def decay(self) -> Complexes:
        """Σ L†L over the jumps and the losses."""
        return sum((j.conj().T @ j for j in (*self.jumps, *self.losses)), 0 * self.drift)

    @cached_property
    def lasting(self) -> "Operators":
        """The same system with no decay."""
        return replace(self, jumps=(), losses=())

    @cached_property
    def _mixed(self) -> Flags:
        """Which levels are coupled with no drive and no jump."""
        decays = (np.abs(j).T @ np.abs(j) for j in (*self.jumps, *self.losses))
        return np.asarray(np.any([self.drift, self.detuning, *self.errors.values(), *decays], 0))

    @cached_property
    def together(self) -> Flags:
        """Whether two levels lie in one block of the Hamiltonian."""
        return _closure(self._mixed | (self.drive != 0) | (self.drive.T != 0))

    def around(self, watched: Flags) -> "Operators":
        """Keep the levels that lie on some way from the `watched` ones back to them."""
        leads_to = _closure(np.any([self.together, *self.jumps], axis=0))
        keep = (leads_to @ watched) & (watched @ leads_to)
        inner = np.ix_(keep, keep)
        leaving = (*(j[~keep] for j in self.jumps), *self.losses)
        return replace(
            self,
            drift=self.drift[inner],
            drive=self.drive[inner],
            detuning=self.detuning[inner],
            states=self.states[keep],
            labels=tuple(
                label for label, is_kept in zip(self.labels, keep, strict=True) if is_kept
            ),
            errors={name: matrix[inner] for name, matrix in self.errors.items()},
            jumps=tuple(jump[inner] for jump in self.jumps if jump[inner].any()),
            losses=tuple(loss[:, keep] for loss in leaving if loss[:, keep].any()),
            kept=tuple(np.flatnonzero(keep).tolist()),
        )

    @cached_property
    def charge(self) -> Integers | None:
        """Whole numbers C with [C, drive] = drive that all else conserves, or None if none do.

        A phase φ is then the rotation exp(iφC).
        """
        driven = self.drive != 0
        steps, is_linked = driven.astype(int) - driven.T, self._mixed | driven | driven.T
        charge, is_set = np.zeros(self.levels, np.int64), np.zeros(self.levels, bool)
        for root in range(self.levels):
            reached = [] if is_set[root] else [root]
            is_set[root] = True
            for level in reached:
                for other in np.flatnonzero(is_linked[level] & ~is_set):
                    charge[other], is_set[other] = charge[level] - steps[level, other], True
                    reached.append(int(other))
        apart = charge[:, None] - charge
        is_conserved = (apart[driven] == 1).all() and not apart[self._mixed].any()
        if is_conserved and all(np.ptp(apart[jump != 0]) == 0 for jump in self.jumps if jump.any()):
            return charge
        return None

    @cached_property
    def hides_shift(self) -> bool:
        """Whether a common shift of the phases only changes each computational state's phase."""
        charge = self.charge
        return charge is not None and not any(np.ptp(charge[s != 0]) for s in self.states.T)


def _closure(links: Flags) -> Flags:
    """Return whether any chain of the `links` leads from each column to each row."""
    reach = links | np.eye(len(links), dtype=bool)
    for _ in range(len(links).bit_length()):
        reach = reach @ reach
    return reach


def spread(matrix: Complexes) -> float:
    """Bound the distance between a Hermitian matrix's lowest and highest eigenvalue."""
    diagonal = matrix.diagonal().real
    if np.count_nonzero(matrix) == np.count_nonzero(diagonal):
        return float(np.ptp(diagonal))
    values = np.linalg.eigvalsh(matrix)
    return float(np.ptp(values) + 1e-12 * np.abs(values).max())
