"""The boxes of errors on which a target makes demands, and how fast the error can vary there."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from compulse._analysis.evaluate import fill_infidelity
from compulse._analysis.train import Train
from compulse._kernels import grids
from compulse._kernels.arrays import Integers, Reals
from compulse._model.targets import Target
from compulse._model.targets.goal import Residuals
from compulse._model.window import Range, Window, ranges


@dataclass(frozen=True)
class Region:
    residuals: Residuals
    box: tuple[Range, Range, Range]

    def place(self, axis: int, positions: Reals) -> Reals:
        """The errors at `positions` from -1 to 1 along `axis`."""
        low, high = self.box[axis]
        return np.minimum(np.maximum((low + high) / 2 + (high - low) / 2 * positions, low), high)

    def nodes(self, axis: int, indices: Integers, steps: int) -> Reals:
        """The errors at positions cos(π `indices` / `steps`); the middle, if there are no steps."""
        # As a sine, the middle node is exactly the middle.
        return self.place(axis, np.sin((steps - 2 * indices) * (np.pi / 2 / max(steps, 1))))

    def sample(self, train: Train, counts: Sequence[int]) -> tuple[Reals, list[Reals]]:
        """The infidelity on a grid of `nodes`, and the grid's three axes."""
        axes = [self.nodes(axis, np.arange(n), n - 1) for axis, n in enumerate(counts)]
        return self.on_grid(train, axes), axes

    def on_grid(self, train: Train, axes: Sequence[Reals]) -> Reals:
        """The infidelity at [α, ε, δ]."""
        # The kernel is fastest along the last axis, so the longest goes there.
        order = sorted(range(3), key=lambda k: len(axes[k]))
        errors = [axes[k].reshape([-1 if k == j else 1 for j in order]) for k in range(3)]
        out = fill_infidelity(
            train, self.residuals, errors, np.empty([len(axes[k]) for k in order])
        )
        return out.transpose([order.index(k) for k in range(3)])

    def swings(self, rates: Sequence[float]) -> list[float]:
        """Each rate times the half-width of its axis, in radians."""
        return [rate * (high - low) / 2 for rate, (low, high) in zip(rates, self.box, strict=True)]


def regions(target: Target, window: Window) -> list[Region]:
    """The window itself, then the dark range if the target has one."""
    area, phase, detuning = ranges(window)
    found = [Region(target._residuals, (area, phase, detuning))]
    if target.dark is not None:
        found.append(Region(target._dark_residuals, ((-1.0, target.dark - 1), phase, detuning)))
    return found


def rates(train: Train, residuals: Residuals) -> tuple[float, float, float]:
    """τ for α, ε and δ: the n-th derivative of the residuals is at most τ^n in size."""
    table = train.table[:, : train.count]
    phases = table[grids.PHASE]
    steps = np.abs(phases[1:] - phases[:-1]).sum()
    if not residuals.phase_blind:
        steps += abs(phases[0]) + abs(phases[-1])
    half_area = (table[grids.HALF_TIME] * table[grids.AMPLITUDE]).sum()
    half_duration = table[grids.HALF_TIME].sum() + table[grids.HALF_GAP].sum()
    # A population is a product of two amplitudes. The last factor covers these sums' rounding.
    scale = math.pi * (2 if residuals.offset else 1) * (1 + 1e-11)
    return (
        scale * float(half_area),
        scale * float(steps) / 2,
        scale * (float(half_duration) + train.first_half_gap),
    )


def grid_counts(swings: Sequence[float], density: float, least: int, most: float) -> list[int]:
    """Nodes per axis, `density` for each radian of swing, thinned to about `most` in all."""
    counts = [math.ceil(density * swing) + least if swing else 1 for swing in swings]
    while math.prod(counts) > most and max(counts) > 3:
        counts[counts.index(max(counts))] = max(counts) * 3 // 4
    return counts
