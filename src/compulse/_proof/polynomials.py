"""A polynomial p close to the residual, and what it can hide between the corners of a cell.

These are sections 3 and 4 of docs/proof.md.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from compulse._kernels.arrays import Reals
from compulse._model.targets import residuals_of
from compulse._proof.regions import Region
from compulse._systems.points import Errors
from compulse._systems.rates import (
    Rate,
    chebyshev_transform,
    drive_angle,
    least_degree,
    lebesgue,
    reach,
)
from compulse._systems.system import UNIT_ROUNDOFF, DrivenSystem, derivative_bounds_of_f
from compulse._systems.two_level import TwoLevelSystem

_MOST_MEASURED_DEGREE = 1000
_MOST_MEASURED_POINTS = 8e6


@dataclass(frozen=True)
class Polynomial:
    """A polynomial p that is within `remainder` of f.

    Its second derivative in each angle t is at most that axis's entry of `curvatures`. If they are
    `relative`, those entries are multiples of the largest ‖p‖.
    """

    remainder: float
    curvatures: list[float]
    relative: bool
    integration_error: float = 0.0  # what `remainder` allows for the values that p goes through

    def interpolation_gaps(self, steps: Sequence[int]) -> list[float]:
        """Return, for each axis, how far ‖p‖ can rise above a cell's corners on such a grid."""
        pairs = zip(self.curvatures, steps, strict=True)
        return [(math.pi / count) ** 2 / 8 * size if size else 0.0 for size, count in pairs]

    def steps(self, gap: float) -> list[int]:
        """Return the steps of a grid whose interpolation gaps sum to at most `gap`."""
        pitch = math.sqrt(8 * gap / max(sum(size > 0 for size in self.curvatures), 1))
        return [math.ceil(math.pi * math.sqrt(size) / pitch) for size in self.curvatures]


def _degrees(
    rates: Sequence[Rate], region: Region, wanted: float
) -> tuple[list[int], float, float]:
    """Return the degrees that interpolate f to about `wanted`, the remainder R and Lebesgue's Λ."""
    degrees, remainder, lebesgue_constant = [], 0.0, 1.0
    for rate, half_width in zip(rates, region.half_widths, strict=True):
        degree, error = least_degree(rate, half_width, wanted / 3 / lebesgue_constant)
        remainder += lebesgue_constant * error
        lebesgue_constant *= lebesgue(degree + 1)
        degrees.append(degree)
    return degrees, remainder, lebesgue_constant


def by_bernstein(system: DrivenSystem, region: Region, wanted: float) -> Polynomial:
    """Bound p's curvatures by Bernstein's inequality, from its degrees alone and at no cost."""
    rates = derivative_bounds_of_f(system, region.target, region.box)
    stretched = [rate.times(1 + region.tolerances.area) for rate in rates]
    degrees, remainder, _ = _degrees(stretched, region, wanted)
    return Polynomial(remainder, [float(degree) ** 2 for degree in degrees], relative=True)


def by_coefficients(
    system: DrivenSystem,
    region: Region,
    wanted: float,
    rounding: float,
    most_points: float,
    integration_error: float = 0.0,
) -> Polynomial | None:
    """Bound p's curvatures from its coefficients, or return None if that costs too much.

    This is far sharper than `by_bernstein` along errors that do little. `integration_error` is the
    largest that the proof has met so far.
    """
    rates = system.component_derivative_bounds(region.target, region.box)
    degrees, remainder, lebesgue_constant = _degrees(rates, region, wanted)
    counts = [degree + 1 for degree in degrees]
    most_points = min(most_points, _MOST_MEASURED_POINTS)
    if math.prod(counts) > most_points or max(degrees) > _MOST_MEASURED_DEGREE:
        return None
    axes = [region.nodes(axis, 2 * np.arange(n) + 1, 2 * n) for axis, n in enumerate(counts)]
    grid: Errors = dict(zip(region.box, np.ix_(*axes), strict=True))
    curvatures = np.zeros(len(counts))
    for errors, _ in region.by_rows(grid):
        values, own_error = system.components(region.target, errors)
        integration_error = max(integration_error, own_error)
        curvatures = np.maximum(curvatures, _curvatures(values, counts))
    if any(region.tolerances):
        assert system.closed_form  # a problem on a device has none
        curvatures += _added_by_tolerances(system.closed_form, region, rates)
    rounding += integration_error
    # These faster rates also count in the placing of the nodes.
    by_key = zip(region.box, rates, strict=True)
    placing = sum(rate.slope * reach(region.box, key) for key, rate in by_key)
    rounding += 64 * UNIT_ROUNDOFF * placing
    remainder += lebesgue_constant * rounding
    return Polynomial(remainder, curvatures.tolist(), False, integration_error)


def _added_by_tolerances(
    train: TwoLevelSystem, region: Region, rates: Sequence[Rate]
) -> list[float]:
    """Bound the second derivative, in each angle t, of what the tolerances can add to f."""
    phase, area = region.tolerances
    share = math.pi * phase * (1 + area) + area
    moved = share * drive_angle(train.table, residuals_of(region.target), region.box)
    found = []
    for rate, half_width in zip(rates, region.half_widths, strict=True):
        swing, bend = rate.slope * (1 + area) * half_width, rate.bend * half_width
        found.append(swing * ((moved + share) * (1 + swing + bend) + share * swing))
    return found


def _curvatures(values: Reals, counts: list[int]) -> list[float]:
    """Return Σ k² ‖c_k‖ along each axis of `values[component, *nodes, row]`, in the worst row."""
    varying = [axis for axis, count in enumerate(counts) if count > 1]
    slip = 2 ** len(varying) * (sum(counts) + 8 * len(counts)) * 4 * UNIT_ROUNDOFF
    slip *= float(np.abs(values).max())
    for axis in varying:
        transform = chebyshev_transform(counts[axis])
        values = np.moveaxis(np.tensordot(transform, values, (1, axis + 1)), 0, axis + 1)
    sizes = np.sqrt((values**2).sum(axis=0)) + 2 * slip
    found = []
    for axis, n in enumerate(counts):
        by_order = sizes.sum(axis=tuple(k for k in range(len(counts)) if k != axis))
        found.append(float((np.arange(n) ** 2 @ by_order).max()) * (1 + 1e-8))
    return found
