"""The fewest levels on which a search can follow a target's states.

Each state stays in the space that the operators make of it. Those of two atoms under a perfect
blockade and a common detuning are three qubits, of which two are alike and so are followed once.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from compulse._kernels.arrays import Integers
from compulse._model.systems.matrices import Complexes
from compulse._model.systems.operators import Operators
from compulse._model.targets import Target, goal_of
from compulse._search.device.scales import level_amplitudes
from compulse._systems.measures import excitations, measure_of

# A descent that cannot see what leaks to a faint level crawls, so few are left without a probe.
_PROBED, _MOST_PROBES = 2e-3, 12  # an amplitude; in a block
_NEW = 1e-9  # the length that a vector must keep, besides those found, to count as another


class Block(NamedTuple):
    """An invariant subspace, with the starts that lie in it.

    `varying` are the drive, the detuning, each own error that is used, and the drift with the loss.
    """

    varying: Complexes
    jumps: Complexes
    charges: Integers
    probes: Integers  # the levels that the drive fills, in which a Jacobian is taken
    starts: Complexes  # [start, level]
    is_used: Complexes  # [band, start]: 1 or 0
    marks: Complexes  # [band, mark, power of a free z rotation, start, level]

    def is_like(self, other: "Block") -> bool:
        pairs = zip(self, other, strict=True)
        return all(a.shape == b.shape and np.allclose(a, b, 0, 1e-12) for a, b in pairs)


@dataclass(frozen=True, eq=False)
class Subspaces:
    """Blocks on consecutive levels. One that stands for several has longer starts and marks."""

    blocks: list[Block]
    varying: Complexes
    has_charge: bool


def _span(seeds: Sequence[Complexes], operators: Sequence[Complexes]) -> Complexes:
    """Return orthonormal rows for the least space that holds the `seeds` and all images of it."""
    scaled = [matrix / np.abs(matrix).max() for matrix in operators if matrix.any()]
    basis, waiting = np.zeros((0, len(seeds[0])), complex), list(seeds)
    for vector in waiting:
        for _ in range(2):
            vector = vector - basis.conj() @ vector @ basis
        if (length := np.linalg.norm(vector)) > _NEW:
            # With its largest entry real, real operators stay real.
            peak = vector[np.abs(vector).argmax()]
            basis = np.vstack([basis, vector * abs(peak) / peak / length])
            waiting += [matrix @ basis[-1] for matrix in scaled]
    return basis


def _starts_and_marks(
    operators: Operators, targets: Sequence[Target], free_z: bool
) -> tuple[Complexes, Complexes, Complexes]:
    """Return the starts of all the bands, which of them each band uses, and the marks on them."""
    measures = [measure_of(target, operators) for target in targets]
    starts = np.array([*dict.fromkeys(tuple(s) for measure in measures for s in measure.starts)])
    powers = excitations(operators.states.shape[1]).astype(int)
    counts = max(len(measure.marks) for measure in measures), powers.max() + 1 if free_z else 1
    is_used = np.zeros((len(targets), len(starts)), complex)
    marks = np.zeros((len(targets), *counts, *starts.shape), complex)
    for band, measure in enumerate(measures):
        rows = [int((starts == start).all(axis=1).argmax()) for start in measure.starts]
        is_used[band, rows] = 1
        marks[band, : len(measure.marks), 0][:, rows] = measure.marks
    if free_z and goal_of(targets[0]).is_gate:
        whole = marks[0, :, 0].copy()
        for power in range(counts[1]):
            states = operators.states[:, powers == power]
            marks[0, :, power] = whole @ states.conj() @ states.T
    return starts, is_used, marks


def _groups(reaches: Complexes) -> Iterator[list[int]]:
    """Yield the indices of the starts that can meet, given the levels that each can reach."""
    left = list(range(len(reaches)))
    while left:
        group = [left.pop(0)]
        for member in group:
            group += [other for other in left if reaches[member] @ reaches[other]]
            left = [other for other in left if other not in group]
        yield sorted(group)


@lru_cache(maxsize=32)
def subspaces_of(
    operators: Operators, targets: tuple[Target, ...], errors: tuple[str, ...], free_z: bool
) -> Subspaces:
    """Reduce the system for one target in each band, under those of its own `errors`."""
    starts, is_used, marks = _starts_and_marks(operators, targets, free_z)
    own = [operators.errors[name] for name in errors]
    varying = [operators.drive, operators.detuning, *own, operators.drift - 0.5j * operators.decay]
    mixing = [operators.drive.conj().T, *varying[:-1], operators.drift, operators.decay]
    charge = np.zeros(operators.levels, int) if operators.charge is None else operators.charge
    jumps = np.array(operators.jumps).reshape(-1, operators.levels, operators.levels)
    watched = np.any([*starts, *marks.reshape(-1, operators.levels)], axis=0)
    filled, _ = level_amplitudes(operators, np.asarray(watched, float))
    reaches, blocks, copies = (starts != 0) @ operators.together, list[Block](), list[int]()
    for group in _groups(reaches):
        wanted = marks[..., group, :].reshape(-1, operators.levels) * reaches[group].any(axis=0)
        seeds = [v * (charge == c) for v in (*starts[group], *wanted) for c in set(charge[v != 0])]
        basis = _span(seeds, mixing)
        charges = charge[np.abs(basis).argmax(axis=1)]
        block = Block(
            basis.conj() @ np.array(varying) @ basis.T,
            basis.conj() @ jumps @ basis.T,
            charges - charges.min(),
            np.flatnonzero(np.abs(basis) @ filled >= _PROBED)[: max(_MOST_PROBES, 2 * len(group))],
            starts[group] @ basis.conj().T,
            is_used[:, group],
            marks[..., group, :] @ basis.conj().T,
        )
        twin = next((k for k, other in enumerate(blocks) if block.is_like(other)), len(blocks))
        if twin == len(blocks):
            blocks, copies = [*blocks, block], [*copies, 0]
        copies[twin] += 1
    blocks = [
        block._replace(starts=block.starts * count**0.5, marks=block.marks * count**0.5)
        for block, count in zip(blocks, copies, strict=True)
    ]
    parts = zip(*(block.varying for block in blocks), strict=True)
    together = np.array([block_diag(*part) for part in parts])
    return Subspaces(blocks, together, operators.charge is not None)
