"""How fast each error can change the propagator, and so how closely it can be interpolated.

The rates are Lemma 1 of docs/proof.md. The nodes are the zeros of Chebyshev's polynomials.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from compulse._kernels import grids
from compulse._kernels.arrays import Reals
from compulse._model.error_kinds import KINDS
from compulse._model.targets import Residuals
from compulse._model.window import ZERO, Range
from compulse._systems.points import Errors, shape_of

_OUTWARD = 1 + 1e-11  # covers the rounding of these sums
_BLOCK_VALUES = 1 << 22


class Rate(NamedTuple):
    """At a distance y from the real axis, ‖f‖ ≤ exp(`slope` sinh(`bend` y) / `bend`).

    With no bend the exponent is slope × y, and the n-th derivative is at most slope^n.
    """

    slope: float
    bend: float = 0.0

    def times(self, factor: float) -> "Rate":
        return Rate(factor * self.slope, self.bend)

    def growth(self, y: float) -> float:
        """Return the exponent of the bound on ‖f‖ at a distance y from the real axis."""
        if not self.bend:
            return self.slope * y
        bent = self.bend * y
        return self.slope * math.sinh(bent) / self.bend if bent < 700 else math.inf

    def log_taylor(self, order: int) -> float:
        """Return the log of a bound on the derivative of that order, over its factorial."""
        if not self.bend:
            return order * math.log(self.slope) - math.lgamma(order + 1)
        # Cauchy's estimate holds on any circle; Newton's method finds the best radius.
        aim = order * self.bend / self.slope
        x = min(aim, math.asinh(aim) + 0.7)
        for _ in range(6):
            x -= (x - aim / math.cosh(x)) / (1 + x * math.tanh(x))
        return self.growth(x / self.bend) - order * math.log(x / self.bend)

    def log_interpolation_error(self, half_width: float, degree: int) -> float:
        """Return the log of a bound on the error of Chebyshev interpolation on such a range."""
        return math.log(2) + (degree + 1) * math.log(half_width / 2) + self.log_taylor(degree + 1)


def reach(box: Mapping[str, Range], key: str) -> float:
    """Return the largest size that the error takes in the box."""
    return max(map(abs, box.get(key, ZERO)))


def mixer_gain(box: Mapping[str, Range], *, any_skew: bool = False) -> float:
    """Return the most by which the mixer lengthens a drive."""
    skew = 1.0 if any_skew else min(math.pi * reach(box, "iq_skew_error"), 1.0)
    return (1 + reach(box, "iq_gain_error") / 2) * math.sqrt(1 + skew)


def amplitude_gain(table: Reals, box: Mapping[str, Range], but: str = "") -> Reals:
    """Return the most by which the errors of amplitude, all `but` one, multiply each pulse."""
    gain = np.ones(table.shape[1])
    for key in box:
        if KINDS[key].enters == "amplitude" and key != but:
            gain *= 1 + reach(box, key) * table[grids.AMPLITUDE] ** KINDS[key].power
    return gain


def drive_angle(table: Reals, residuals: Residuals, box: Mapping[str, Range]) -> float:
    """Return how fast a factor on the whole drive can change the residual."""
    turns = table[grids.HALF_TIME] * table[grids.AMPLITUDE] * amplitude_gain(table, box)
    return _scale(residuals) * mixer_gain(box) * float(turns.sum())


def _scale(residuals: Residuals) -> float:
    """Return the most that the residual changes per unit of a half angle in units of π."""
    # A population is a product of two amplitudes.
    return math.pi * (2 if residuals.offset else 1) * _OUTWARD


def rates_of(
    table: Reals,
    first_half_gap: float,
    residuals: Residuals,
    box: Mapping[str, Range],
    *,
    has_charge: bool = True,
) -> list[Rate]:
    """Return the rate of each error of `box`, for operators with the norms of a qubit's.

    Each holds for all real values of its error, while the others stay in the box.
    """
    half_areas, mixer = table[grids.HALF_TIME] * table[grids.AMPLITUDE], mixer_gain(box)
    found = []
    for key, kind in ((key, KINDS[key]) for key in box):
        if kind.enters in ("detuning", "system"):
            waits = np.abs(table[grids.HALF_GAP]).sum() + first_half_gap
            found.append(Rate(table[grids.HALF_TIME].sum() + waits))
        elif kind.enters == "phase" and mixer == 1 and has_charge:
            # Then a phase is a z rotation between two pulses.
            phases = table[grids.PHASE] ** kind.power
            ends = 0 if residuals.phase_blind else abs(phases[0]) + abs(phases[-1])
            found.append(Rate((np.abs(phases[1:] - phases[:-1]).sum() + ends) / 2))
        else:
            turns = half_areas * amplitude_gain(table, box, but=key)
            if kind.enters == "amplitude":
                found.append(Rate(mixer * (turns * table[grids.AMPLITUDE] ** kind.power).sum()))
            elif kind.enters == "phase":
                speeds = math.pi * np.abs(table[grids.PHASE]) ** kind.power
                found.append(Rate(mixer * (turns * speeds).sum(), _OUTWARD * float(speeds.max())))
            elif kind.unit == "%":
                found.append(Rate(mixer * turns.sum() / 2))
            else:
                speed, gain = math.pi / 2, mixer_gain(box, any_skew=True)
                found.append(Rate(gain * turns.sum() * speed, _OUTWARD * speed))
    return [Rate(_scale(residuals) * float(rate.slope), rate.bend) for rate in found]


def chebyshev_transform(count: int) -> Reals:
    """Return the matrix [degree, node] that turns values into Chebyshev's series.

    The values are those at cos(π (node + 1/2) / count).
    """
    # Whole turns are taken out exactly, so that the cosines are as good for a large count.
    quarters = np.outer(np.arange(count), 2 * np.arange(count) + 1) % (4 * count)
    transform: Reals = np.cos(quarters * (np.pi / 2 / count)) * (2 / count)
    transform[0] /= 2
    return transform


def interpolant(
    function: Callable[[Errors], Reals], box: Mapping[str, Range], counts: Sequence[int]
) -> Callable[[Errors], Reals]:
    """Return the polynomial through a function at so many of Chebyshev's nodes on each side.

    Any further axes of the function's values are kept.
    """
    sides = zip(box.values(), counts, strict=True)
    axes = (low + (high - low) * (1 + chebyshev.chebpts1(n)[::-1]) / 2 for (low, high), n in sides)
    series = function(dict(zip(box, np.ix_(*axes), strict=True)))
    for axis, count in enumerate(counts):
        series = np.moveaxis(np.tensordot(chebyshev_transform(count), series, (1, axis)), 0, axis)

    def interpolated(errors: Errors) -> Reals:
        shape, found, step = shape_of(errors), [], max(_BLOCK_VALUES // series.size, 1)
        places = [
            np.broadcast_to((2 * errors[key] - low - high) / (high - low or 1.0), shape).ravel()
            for key, (low, high) in box.items()
        ]
        for first in range(0, len(places[0]), step):
            values = series.reshape(1, -1)
            for place, count in zip(places, counts, strict=True):
                terms = chebyshev.chebvander(place[first : first + step], count - 1)
                values = np.einsum("pn,pnr->pr", terms, values.reshape(len(values), count, -1))
            found.append(values)
        return np.concatenate(found).reshape(*shape, *series.shape[len(counts) :])

    return interpolated


def lebesgue(count: int) -> float:
    """Return the most by which interpolation at that many nodes enlarges an error."""
    return 1 + 2 / math.pi * math.log(count)


def least_degree(rate: Rate, half_width: float, wanted: float) -> tuple[int, float]:
    """Return the least degree that interpolates one axis to about `wanted`, and its error."""
    if not (swing := rate.slope * half_width):
        return 0, 0.0
    aim, most = math.log(wanted), 3 * swing + 80
    log_error = partial(rate.log_interpolation_error, half_width)
    while most < 2**61 and log_error(int(most)) > aim:
        most *= 2
    degree = bisect_left(range(int(min(most, 2**62))), True, key=lambda n: log_error(n) <= aim)
    # The 2 is a generous allowance for the rounding of the logarithms.
    return degree, 2 * math.exp(min(log_error(degree), 0))
