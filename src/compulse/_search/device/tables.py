"""Each kind of slice's propagator at each point, as a polynomial in its drive and its area."""

import itertools
import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from compulse._kernels.arrays import Integers, Reals
from compulse._kernels.levels import AREA, CELL, Pattern
from compulse._model.systems.matrices import Complexes
from compulse._systems.rates import chebyshev_transform

_SERIES_TERMS, _SERIES_TURN = 12, 0.25  # An exponential's series then leaves 3e-18.


class Kind(NamedTuple):
    """Slices of one length, whose variables lie within `halves` of `middles`."""

    length: float
    middles: tuple[float, ...]
    halves: tuple[float, ...]


class Polynomial(NamedTuple):
    degrees: Integers  # [term, variable], with every lower term before it
    coefficients: Complexes  # [term, point, row, column]


def _exponentials(exponents: Complexes) -> Complexes:
    """Return the exponential of each matrix. SciPy's takes them one by one, which is slower."""
    halvings = max(math.frexp(np.abs(exponents).sum(axis=-1).max() / _SERIES_TURN)[1], 0)
    powers = [np.eye(exponents.shape[-1]), exponents / 2**halvings]
    powers += [square := powers[1] @ powers[1], square @ powers[1]]
    fourth = square @ square
    found = fourth / math.factorial(_SERIES_TERMS)
    for first in range(_SERIES_TERMS - 4, -1, -4):
        found += sum(power / math.factorial(first + k) for k, power in enumerate(powers))
        found = found @ fourth if first else found
    for _ in range(halvings):
        found = found @ found
    return np.asarray(found)


def _degrees(turns: Sequence[float], tolerance: float) -> Integers:
    """Return the terms that matter, if half of each variable's range turns the state so far."""

    def size(turn: float, degree: int) -> float:
        return min((turn / 2) ** degree / math.factorial(degree), 1.0)

    # One degree more keeps the derivatives as good.
    most = [next(n for n in itertools.count(1) if size(t, n) < tolerance) + bool(t) for t in turns]
    terms = [
        term
        for term in itertools.product(*map(range, most))
        if sum(term) < 2 or math.prod(map(size, turns, term)) >= tolerance
    ]
    return np.array(sorted(terms, key=sum))


@cache
def _to_monomials(count: int) -> Reals:
    """Return the matrix [power, degree] that turns Chebyshev's series into powers."""
    columns = (chebyshev.cheb2poly(unit) for unit in np.eye(count))
    return np.array([np.pad(column, (0, count - len(column))) for column in columns]).T


def polynomial_of(
    kind: Kind, drive: Complexes, gains: Reals, steady: Complexes, tolerance: float
) -> Polynomial:
    """Interpolate exp(-i length × area × (steady + gain × (w drive + w* drive†) / 2)), w = X + iY.

    `gains` and `steady` hold a value and a matrix for each point.
    """
    norm, far = np.linalg.norm(drive, 2) * np.abs(gains).max(), np.add(kind.middles, kind.halves)
    whole = np.abs(steady).sum(axis=-1).max() + norm * math.hypot(*far[:AREA])
    speeds = kind.length * np.array([norm * far[AREA], norm * far[AREA], whole])
    degrees = _degrees((speeds * kind.halves).tolist(), tolerance)
    counts = degrees.max(axis=0) + 1
    ranges = zip(kind.middles, kind.halves, counts, strict=True)
    x, y, area = np.ix_(*(m + half * chebyshev.chebpts1(n)[::-1] for m, half, n in ranges))
    coupling = ((x + 1j * y)[..., None] * gains)[..., None, None] * drive / 2
    hamiltonians = steady + coupling + coupling.conj().swapaxes(-1, -2)
    series = _exponentials(-1j * kind.length * area[..., None, None, None] * hamiltonians)
    is_kept = np.zeros(counts, bool)
    is_kept[tuple(degrees.T)] = True
    for convert in (chebyshev_transform, _to_monomials):
        for axis in np.flatnonzero(counts > 1):
            series = np.moveaxis(
                np.tensordot(convert(int(counts[axis])), series, (1, axis)), 0, axis
            )
        series[~is_kept] = 0
    return Polynomial(degrees, series[tuple(degrees.T)])


def with_lower_terms(degrees: Integers) -> Integers:
    """Add to each term's degrees the index of the term that is one lower in each variable."""
    index = {term: k for k, term in enumerate(map(tuple, degrees))}
    lower = [
        [index.get(tuple(term - step), 0) for step in np.eye(3, dtype=int)] for term in degrees
    ]
    return np.hstack([degrees, lower])


def pattern_of(polynomials: Sequence[Polynomial], tolerance: float) -> tuple[Pattern, Integers]:
    """Return the entries that matter, and the row and the column of each of the pattern's cells."""
    tables = [polynomial.coefficients for polynomial in polynomials]
    sizes = np.max([np.abs(table).max(axis=(0, 1)) for table in tables], axis=0)
    matters = np.maximum(sizes, sizes.T) > tolerance / len(sizes)
    is_symmetric = all(np.abs(t - t.swapaxes(-1, -2)).max() <= tolerance / 100 for t in tables)
    cells, cell_of = np.argwhere(np.triu(matters) if is_symmetric else matters), 0 * matters
    cell_of[tuple(cells.T[::-1])] = np.arange(len(cells))
    cell_of[tuple(cells.T)] = np.arange(len(cells))
    rows, columns = np.nonzero(matters)
    entries = CELL * np.column_stack([cell_of[rows, columns], cell_of[columns, rows], columns])
    ends = np.searchsorted(rows, np.arange(len(matters) + 1))
    return Pattern(ends, entries, len(cells)), cells
