"""The worst that each pulse's own errors of phase and area can do: section 8 of docs/proof.md."""

import math
from typing import NamedTuple

import numpy as np

from compulse._kernels.arrays import Reals, plain
from compulse._kernels.corners import worst_corners
from compulse._kernels.threads import run_blocks
from compulse._model.targets import MOVED, STAYED, Residuals, Target, residuals_of
from compulse._model.window import Window
from compulse._support.limits import MAX_TOLERATED_PULSES, check_limit
from compulse._systems.points import Errors, shape_of
from compulse._systems.two_level import TwoLevelSystem, rows_of

_BLOCK_PULSES = 1 << 14
_NODES_A_PULSE = 8
_PIECE_TURN, _MOST_PIECES = 0.007, 16
_EFFORTS = (8, 64, 512)
_WORK = 400_000_000  # Each effort may take this many plain pulse products.
_USEFUL_SIZE = 0.08  # The further ‖f‖ lies past this, the less a close bound is worth.
_CLOSE = 1.03  # A bound within this ratio of what was found needs no more effort.


class Corners(NamedTuple):
    """At each point, the largest infidelity `found` at a corner of the tolerances.

    `bound` also holds between the corners. `offsets[pulse]` are the phase's and the area's at the
    corner that was found.
    """

    found: Reals
    bound: Reals
    offsets: Reals


class Tolerances(NamedTuple):
    """How far each pulse's phase (in units of π) and area (relative) may be off."""

    phase: float = 0.0
    area: float = 0.0

    @classmethod
    def of(cls, window: Window) -> "Tolerances":
        return cls(window.phase_tolerance, window.area_tolerance)

    @property
    def corners(self) -> Reals:
        return self._grid(1)

    def _grid(self, pieces: int) -> Reals:
        """Return the corners as (phase, area), with the range of areas cut into so many pieces."""
        phases = (-self.phase, self.phase) if self.phase else (0.0,)
        areas = np.linspace(-self.area, self.area, pieces + 1) if self.area else (0.0,)
        return np.array([(phase, area) for phase in phases for area in areas])

    def _pieces(self, train: TwoLevelSystem) -> int:
        """Return into how many pieces the range of areas is cut, so that no pulse bends much."""
        wanted = train.half_angles[0].max() * self.area / _PIECE_TURN / len(train.steps)
        return min(max(math.ceil(wanted), 1), _MOST_PIECES)

    def cost(self, train: TwoLevelSystem) -> int:
        """Return about how many plain evaluations one call of `worst` takes at each point."""
        return 25 * len(self._grid(self._pieces(train))) if any(self) else 1

    def blending(self, train: TwoLevelSystem) -> float:
        """Return the most that the weights add up to, in a blend of all the corners."""
        return 1 / math.cos(math.pi * self.phase) ** len(train.steps)

    def worst(
        self,
        train: TwoLevelSystem,
        target: Target,
        errors: Errors,
        effort: int = 1,
        floor: float = 0.0,
    ) -> Corners:
        """Search the corners for the worst infidelity at each point.

        More `effort` brings the bound closer. No bound on ‖f‖ is sought under `floor`.
        """
        count, shape = len(train.steps), shape_of(errors)
        check_limit(count, MAX_TOLERATED_PULSES, "pulses with tolerances", "simulate their jitter")
        flat = {
            k: e.ravel() if e.size == 1 else np.broadcast_to(e, shape).ravel()
            for k, e in errors.items()
        }
        size, step = math.prod(shape), max(16, _BLOCK_PULSES // count // effort)
        sizes, chosen = np.empty((size, 2)), np.empty((size, count), np.int64)
        residuals, turns = residuals_of(target), train.half_angles
        grid = self._grid(pieces := self._pieces(train))
        nodes = _NODES_A_PULSE * count * effort

        def fill(first: int) -> None:
            block = slice(first, first + step)
            here = {key: e[None, block if e.size > 1 else slice(None)] for key, e in flat.items()}
            variants = _pulses_at_corners(train, grid, here)
            between = self._between_corners(turns, pieces, here, variants[:, :, 0])

            def search(measured: Residuals, floor: float) -> tuple[Reals, np.ndarray]:
                out, picks = np.empty((len(variants), 2)), np.empty(variants.shape[:2], np.int64)
                worst_corners(variants, *_probes(measured), float(floor), nodes, out, picks)
                out[:, 1] = (out[:, 1] + between) * self.blending(train)
                return np.minimum(out, 1.0) ** 2, picks

            squares, picks = search(residuals, 0.0 if residuals.offset else floor)
            if residuals.offset:
                # A population is lowest where the other one is highest.
                other, others = search(MOVED if residuals.rows == STAYED.rows else STAYED, 0.0)
                squares, other = squares - residuals.offset, other - (1 - residuals.offset)
                picks = np.where(other[:, :1] > squares[:, :1], others, picks)
                squares = np.maximum(np.maximum(squares, other), 0.0)
            sizes[block], chosen[block] = squares, picks

        run_blocks(fill, range(0, size, step))
        offsets = grid[chosen].reshape(*shape, count, 2)
        return Corners(sizes[:, 0].reshape(shape), sizes[:, 1].reshape(shape), offsets)

    def closely(
        self, train: TwoLevelSystem, target: Target, errors: Errors, floor: float
    ) -> Corners:
        """Run `worst`, and again with more effort at the points whose bounds are highest."""
        shape, corners = shape_of(errors), self.worst(train, target, errors, floor=floor)
        work = _WORK * (_USEFUL_SIZE / max(floor, _USEFUL_SIZE)) ** 2
        if residuals_of(target).offset:
            floor = 0.0  # a population is not sought from a floor
        for effort in _EFFORTS:
            bounds = corners.bound.ravel()
            loose = np.flatnonzero(bounds > _CLOSE * np.maximum(floor**2, corners.found.ravel()))
            if len(loose) > (most := max(int(work / (train.count * self.cost(train) * effort)), 2)):
                loose = loose[np.argpartition(-bounds[loose], most)]
                floor, loose = math.sqrt(bounds[loose[most]]), loose[:most]
            if not len(loose):
                break
            at = np.unravel_index(loose, shape)
            there = {k: np.broadcast_to(e, shape)[at] for k, e in errors.items()}
            closer = self.worst(train, target, there, effort, floor)
            corners.found[at], corners.offsets[at] = closer.found, closer.offsets
            corners.bound[at] = np.minimum(corners.bound[at], closer.bound)
        return corners

    def _between_corners(self, turns: Reals, pieces: int, errors: Errors, nominal: Reals) -> Reals:
        """Return the sum over the pulses of how far each can lie from a blend of its corners."""
        alpha, gain, skew, compression = (
            errors[key].T if key in errors else np.zeros((1, 1))
            for key in ("area_error", "iq_gain_error", "iq_skew_error", "compression")
        )
        gain, skew = np.abs(gain), math.pi * np.abs(skew)
        imbalance = (gain + skew) / 2 + skew * (skew / 8 + gain / 4)
        turn = np.abs(1 + alpha) * (1 + self.area) * (turns[0] + np.abs(compression) * turns[1])
        mixed = turn * (1 + imbalance)
        diagonal = np.hypot(nominal[..., 0], nominal[..., 1]) + turn * self.area
        bent = diagonal + turn * imbalance * (mixed**2 + 3 * mixed + 3)
        of_phase = (1 / math.cos(math.pi * self.phase) - 1) * bent
        rests = of_phase + (mixed * self.area / pieces) ** 2 / 2
        return np.asarray(rests.sum(axis=1))


def _pulses_at_corners(train: TwoLevelSystem, corners: Reals, errors: Errors) -> Reals:
    """Return the pulses as [point, pulse, corner, element], with the nominal one as corner 0."""
    phases, areas = np.vstack([(0.0, 0.0), corners]).T[:, :, None]
    moved = {"phase_offset": phases} if phases.any() else {}
    alpha = errors.get("area_error", np.zeros((1, 1)))
    moved["area_error"] = alpha + areas * (1 + alpha)
    return plain(train.each_pulse({**errors, **moved}).transpose(3, 0, 2, 1))


def _probes(residuals: Residuals) -> tuple[Reals, Reals, Reals]:
    """Return the residual's rows, the matrix through which `worst_corners` sees, and its anchor."""
    rows = rows_of(residuals)
    if residuals.least_weight < 1:
        return rows, np.eye(4), np.eye(1, 4)
    # Then the size is a distance from the matrices that the rows do not see.
    unseen = np.eye(4) - rows.T @ rows
    anchor = unseen[unseen.diagonal().argmax()]
    return rows, rows, anchor[None] / np.linalg.norm(anchor)
