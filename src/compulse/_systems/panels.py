"""Complex functions as polynomials on panels, each with a bound on its error."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.typing import ArrayLike

from compulse._kernels.arrays import Integers, Reals
from compulse._model.envelopes import Envelope, Shape, envelope, taylor_bound
from compulse._support.limits import check_limit
from compulse._systems.ideal import Complexes
from compulse._systems.rates import chebyshev_transform, lebesgue
from compulse._systems.system import UNIT_ROUNDOFF

DEGREE = 12
TOLERANCE = 1e-13
_MOST_PANELS = 300_000
_NOISE = 2e-14


@dataclass(frozen=True, eq=False)
class Panels:
    """A function as `coefficients[panel, power]`, of a variable from 0 to 1 across each panel.

    Nowhere on a panel is the function further from its polynomial than `errors[panel]`.
    """

    widths: Reals
    coefficients: Complexes
    errors: Reals

    def __getitem__(self, which: slice | Integers) -> "Panels":
        return Panels(self.widths[which], self.coefficients[which], self.errors[which])

    def between(self, start: float, end: float) -> "Panels":
        """Return the part between two places, stretched so that its widths sum to 1."""
        lefts = np.cumsum(self.widths) - self.widths
        low, high = np.clip([lefts, lefts + self.widths], start, end)
        kept = np.flatnonzero(high > low)
        shares = np.array([low - lefts, high - low])[:, kept] / self.widths[kept]
        coefficients = narrowed(self.coefficients[kept], *shares)
        return Panels((high - low)[kept] / (end - start), coefficients, self.errors[kept])

    @property
    def sizes(self) -> Reals:
        """Return the sum of the sizes of each panel's coefficients, which scales its rounding."""
        return np.asarray(np.abs(self.coefficients).sum(axis=1))

    @cached_property
    def terms(self) -> Reals:
        """Return [panel, term, power] for p, q, p³, p q², p² q and q³. The function is p + iq."""
        p, q = self.coefficients.real, self.coefficients.imag
        cubes = [product(a, product(b, b)) for a in (p, q) for b in (p, q)]
        padding = ((0, 0), (0, cubes[0].shape[1] - p.shape[1]))
        return np.stack([np.pad(p, padding), np.pad(q, padding), *cubes], axis=1)


def check_panels(count: float) -> None:
    remedy = "use fewer pulses, or fewer rows in the shape, the response and the amplifier"
    check_limit(math.ceil(count), _MOST_PANELS, "pieces of the drive to follow", remedy)


def product(first: Reals, second: Reals) -> Reals:
    """Multiply the polynomials of each row."""
    out = np.zeros((len(first), first.shape[1] + second.shape[1] - 1))
    for power, column in enumerate(first.T):
        out[:, power : power + second.shape[1]] += column[:, None] * second
    return out


@lru_cache(maxsize=64)
def to_bernstein(terms: int) -> Reals:
    """Return the matrix that turns a polynomial's coefficients into Bernstein's.

    The polynomial is a convex blend of those, and has their mean.
    """
    powers = range(terms)
    return np.array([[math.comb(i, j) / math.comb(terms - 1, j) for i in powers] for j in powers])


def narrowed(coefficients: Complexes, starts: Reals, widths: Reals) -> Complexes:
    """Return each polynomial at start + width × τ, as a polynomial in τ."""
    out = np.array(coefficients.T)
    for done in range(len(out) - 1):
        for j in range(len(out) - 2, done - 1, -1):
            out[j] += starts * out[j + 1]
    return np.asarray(out.T * widths[:, None] ** np.arange(len(out)))


def values_at(coefficients: Complexes, places: Reals) -> Complexes:
    """Evaluate each panel's polynomial at `places[panel or 1, place]`."""
    out = np.zeros(np.broadcast(coefficients[:, :1], places).shape, complex)
    for column in coefficients.T[::-1]:
        out = out * places + column[:, None]
    return out


def nodes(degree: int) -> Reals:
    """Return Chebyshev's nodes for that degree, on [0, 1]."""
    return np.asarray((1 + np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))) / 2)


@lru_cache(maxsize=DEGREE + 1)
def _to_powers(count: int) -> Reals:
    """Return the matrix that turns a Chebyshev series on [0, 1] into coefficients of powers."""
    rows = (Chebyshev.basis(k, [0, 1]).convert(kind=Polynomial).coef for k in range(count))
    return np.array([np.pad(row, (0, count - len(row))) for row in rows])


def interpolation_error(widths: ArrayLike, degree: int, taylor: ArrayLike) -> Reals:
    """Bound the error of interpolation. `taylor` bounds the next derivative over its factorial."""
    return np.asarray(2 * np.divide(widths, 4) ** (degree + 1) * taylor)


def widest(degree: int, taylor: ArrayLike) -> Reals:
    """Return the width of the panel on which `interpolation_error` is the tolerance."""
    return np.asarray(4 * (TOLERANCE / 2 / np.maximum(taylor, 1e-200)) ** (1 / (degree + 1)))


def fitted(widths: Reals, values: Complexes, noise: ArrayLike, remainder: ArrayLike) -> Panels:
    """Return the polynomials through `values[panel, node]`, which err by `noise`.

    Those through the true values would err by `remainder`.
    """
    count, peaks = values.shape[1], np.abs(values).max(axis=1)
    series = values @ chebyshev_transform(count).T
    # As powers, a coefficient that is only noise would grow a billionfold.
    idle = np.abs(series) < _NOISE * peaks[:, None]
    errors = (np.abs(series) * idle).sum(axis=1) + 3 * count * (count + 20) * UNIT_ROUNDOFF * peaks
    series[idle] = 0
    growths = np.abs(_to_powers(count)).sum(axis=1)
    errors += 2 * (count + 1) * UNIT_ROUNDOFF * np.abs(series) @ growths
    used = max(np.flatnonzero(series.any(axis=0)), default=0) + 1
    errors += np.multiply(lebesgue(count), noise) + remainder
    return Panels(widths, (series @ _to_powers(count))[:, :used], errors)


def smooth_panels(function: Callable[[float], complex], taylor: Callable[[int], float]) -> Panels:
    """Fit equal panels to a function on [0, 1] whose n-th derivative is within n! `taylor`(n)."""
    count = math.ceil(1 / widest(DEGREE, taylor(DEGREE + 1)))
    places = (np.arange(count)[:, None] + nodes(DEGREE)) / count
    values = np.reshape(list(map(function, places.ravel().tolist())), places.shape) + 0j
    remainder = interpolation_error(1 / count, DEGREE, taylor(DEGREE + 1))
    noise = 64 * UNIT_ROUNDOFF * (taylor(0) + taylor(1))
    return fitted(np.full(count, 1 / count), values, noise, remainder)


@lru_cache(maxsize=16)
def shape_panels(shape: Shape, with_slope: bool) -> Panels:
    """Return panels for a pulse's height, plus i times its slope if that is wanted."""
    curve = envelope(shape)
    if not isinstance(curve, Envelope):
        count = len(curve)
        return Panels(np.full(count, 1 / count), np.array(curve, complex)[:, None], np.zeros(count))
    if not with_slope:
        return smooth_panels(lambda u: complex(curve.height(u)), partial(taylor_bound, shape))
    return smooth_panels(
        lambda u: complex(curve.height(u), curve.slope(u)),
        lambda n: taylor_bound(shape, n) + (n + 1) * taylor_bound(shape, n + 1),
    )
