"""What lies between a device's computed infidelity and the true one: section 9 of docs/proof.md."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from compulse._kernels import grids
from compulse._kernels.arrays import Integers, Reals
from compulse._model.error_kinds import KINDS, OWN
from compulse._model.systems.operators import spread
from compulse._model.targets import Residuals, Target, goal_of, residuals_of
from compulse._model.window import Range
from compulse._systems.integration import HOPELESS
from compulse._systems.pieces import Pieces
from compulse._systems.rates import Rate, mixer_gain, rates_of, reach
from compulse._systems.spaces import StateSpace
from compulse._systems.system import UNIT_ROUNDOFF

_OUTWARD = 1 + 1e-9  # covers the rounding of the sums for the bounds themselves


def _box(errors: Mapping[str, ArrayLike]) -> dict[str, Range]:
    """Return a range from 0 to the largest size of each error."""
    return {key: (0.0, float(np.abs(error).max())) for key, error in errors.items()}


class Margins:
    """Error bounds for one drive on one system. No piece is played more than `passes` times.

    At the end, the precession is run backwards for the time `rephasing`.
    """

    def __init__(
        self, pieces: Pieces, space: StateSpace, passes: int = 1, rephasing: float = 0.0
    ) -> None:
        self._rephasing = rephasing
        self._pieces, self._space, self._passes = pieces, space, passes
        self._peaks, self._areas, self._errors = (_OUTWARD * bound for bound in pieces.bounds())
        self._drive, self._charge = space.operators.drive_norm, space.operators.charge

    def _is_rotation(self, box: Mapping[str, Range]) -> bool:
        """Whether a pulse's phase is a rotation before it, and the opposite one after it."""
        return self._charge is not None and mixer_gain(box) == 1

    def _norm(self, key: str, box: Mapping[str, Range]) -> float:
        """Return how many times a qubit's the operator is through which an error acts."""
        operators, enters = self._space.operators, KINDS[key].enters
        if enters in ("detuning", "system"):
            own = key.removeprefix(OWN)
            return spread(operators.detuning if enters == "detuning" else operators.errors[own])
        if enters == "phase" and self._charge is not None and self._is_rotation(box):
            return float(np.ptp(self._charge))
        return self._drive

    def derivative_bounds(self, residuals: Residuals, box: Mapping[str, Range]) -> list[Rate]:
        """Bound the rates, with each piece as a flat pulse of its peak and area, and a wait."""
        pieces = self._pieces
        table = np.zeros((6, len(pieces.lengths)))
        driven = self._areas / np.where(self._peaks > 0, self._peaks, 1.0)
        table[grids.PHASE], table[grids.AMPLITUDE] = pieces.phases, self._peaks
        table[grids.HALF_TIME] = driven / (2 * math.pi)
        table[grids.HALF_GAP] = (pieces.lengths + pieces.gaps[1:] - driven) / (2 * math.pi)
        table[grids.HALF_GAP, -1] += self._rephasing / (2 * math.pi)
        if not self._space.operators.hides_shift:
            residuals = replace(residuals, phase_blind=False)
        first_half_gap, has_charge = float(pieces.gaps[0]) / (2 * math.pi), self._charge is not None
        rates = rates_of(table, first_half_gap, residuals, box, has_charge=has_charge)
        norms = (self._norm(key, box) for key in box)
        return [rate.times(norm * self._passes) for rate, norm in zip(rates, norms, strict=True)]

    def tolerance_reach(
        self, pulses: Integers, phase: float, area: float, box: Mapping[str, Range]
    ) -> float:
        """Return the most by which such errors of each pulse move ‖f‖.

        `pulses` says to which pulse each piece belongs.
        """
        angle = math.pi * phase
        turns = np.bincount(pulses, self._drive / 2 * self._gains(box) * self._areas)
        of_phases = angle * turns
        if self._is_rotation(box):
            of_phases = np.minimum(of_phases, angle * self._norm("phase_error", box))
        return _OUTWARD * self._passes * float(area * turns.sum() + of_phases.sum())

    def _gains(self, box: Mapping[str, Range]) -> Reals:
        """Return the most by which the errors multiply each piece's drive, or a change of it."""
        compression = 1 + 3 * reach(box, "compression") * self._peaks**2
        return np.asarray((1 + reach(box, "area_error")) * mixer_gain(box) * compression)

    def areas_at(self, errors: Mapping[str, ArrayLike]) -> Reals:
        """Return a bound on each piece's integral of the drive's size."""
        return self._gains(_box(errors)) * self._areas

    def _rounding(self, target: Target, box: Mapping[str, Range]) -> float:
        """Bound the rounding of the rates, times and angles, of the product, and of the measure."""
        pieces, space, gains = self._pieces, self._space, self._gains(box)
        phases, detuning = np.abs(pieces.phases), reach(box, "detuning")
        bent = reach(box, "phase_error") + reach(box, "phase_curvature") * phases
        phases = math.pi * phases * (1 + bent)
        drive, about_z, rest = space.norms[0] + space.norms[1], space.norms[2], space.norms[-1]
        # The terms of a jump can cancel in the generator, and their rounding does not.
        rest += sum(np.linalg.norm(jump) ** 2 for jump in space.operators.jumps)
        own = zip(space.operators.errors, space.norms[3:-1], strict=True)
        rest += sum(norm * reach(box, OWN + name) for name, norm in own)
        free = rest + about_z * (detuning + np.abs(pieces.detunings))
        turns = free @ pieces.lengths + drive * (gains * self._areas) @ (1 + phases / 8)
        turns += (rest + about_z * detuning) * (pieces.gaps.sum() + self._rephasing)
        turns += about_z * np.abs(pieces.own_turns).sum()
        turns += np.abs(space.turning).max() * phases.sum() / 8
        if compression := reach(box, "compression"):
            turns += drive * compression * gains @ pieces.cubes()
        slipped = 2 * pieces.slip * (free + drive * gains * self._peaks).sum()
        products = (2 * space.size + 16) * space.entrywise * len(pieces.gaps)
        goal = goal_of(target)
        angles = abs(goal.angle) + abs(goal.axis) + abs(target.z_rotation or 0.0)
        measure = 512 + 64 * angles + 16 * space.size * space.operators.states.shape[1] ** 2
        return float(
            space.stretch * (256 * UNIT_ROUNDOFF * turns + slipped)
            + UNIT_ROUNDOFF * (products + measure)
        )

    def around(
        self, missed: Reals, error: float, target: Target, errors: Mapping[str, ArrayLike]
    ) -> Reals:
        """Return a lower and an upper bound on the true infidelity, from the computed `missed`.

        `error` is the summed error of the propagators that led to it.
        """
        box, offset = _box(errors), residuals_of(target).offset
        error = 1.1 * self._passes * (error + self._rounding(target, box))
        moved = self._passes * self._drive / 2 * float(self._gains(box) @ self._errors)
        moved += 8 * UNIT_ROUNDOFF
        low, high = np.zeros_like(missed), np.ones_like(missed)
        if error < HOPELESS:
            low, high = self._space.widened(missed, error)
            low, high = np.clip(low - moved, 0, 1) ** 2, np.clip(high + moved, 0, 1) ** 2
        slack = 4 * UNIT_ROUNDOFF if offset else 0.0
        nearest = np.maximum(np.maximum(low - offset, offset - high) - slack, 0.0)
        return np.array([nearest, np.maximum(high - offset, offset - low) + slack])
