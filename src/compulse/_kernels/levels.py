"""States on any number of levels, at a vector of points, and the steps that they take.

A slice's propagator is a polynomial in its drive, whose coefficients are tabled for each point. So
a step costs the same for any drift. Only the entries that matter are kept, which takes in blocks
and bands. All values lie at places in one array of scratch.
"""

from typing import NamedTuple

from compulse._kernels.arrays import Integers, Reals
from compulse._kernels.compile import inline
from compulse._kernels.lanes import WIDTH, Lanes, load, splat, store

CELL = 2 * WIDTH  # a complex number: its real part, and then its imaginary part
# Columns of `entries`: the places of an entry and of its transpose, and that of its column.
OWN, TRANSPOSED, COLUMN = range(3)
# Columns of `vectors`: the first level, the one past the last, and where level 0 would lie.
LOW, HIGH, PLACE = range(3)
# The variables of a polynomial: the drive's size, or with no charge both its parts; and an area.
X, Y, AREA = range(3)
# Columns of `terms`, after each variable's degree: the term that is one lower in each variable.
LOWER = 3

Pair = tuple[Lanes, Lanes]


class Pattern(NamedTuple):
    """The entries of a propagator, row by row. Equal ones share one of its `cells`."""

    ends: Integers  # [level]: where the row before it ends
    entries: Integers
    cells: int


@inline
def get(work: Reals, at: int) -> Pair:
    return load(work, at), load(work, at + WIDTH)


@inline
def put(work: Reals, at: int, real: Lanes, imag: Lanes) -> None:
    store(work, at, real)
    store(work, at + WIDTH, imag)


@inline
def set_powers(work: Reals, out: int, count: int, cos: Lanes, sin: Lanes) -> None:
    """Set the powers of cos + i sin, from the first to that `count`."""
    real, imag = cos, sin
    put(work, out + CELL, real, imag)
    for power in range(2, count + 1):
        real, imag = real * cos - imag * sin, real * sin + imag * cos
        put(work, out + power * CELL, real, imag)


@inline
def set_monomials(work: Reals, out: int, terms: Integers, variables: int) -> None:
    """Set the value of each of the `terms`, from those of the three `variables`."""
    store(work, out, splat(1.0))
    for term in range(1, len(terms)):
        variable = X if terms[term, X] else Y if terms[term, Y] else AREA
        lower = load(work, out + terms[term, LOWER + variable] * WIDTH)
        store(work, out + term * WIDTH, lower * load(work, variables + variable * WIDTH))


@inline
def set_monomial_slopes(
    work: Reals, out: int, terms: Integers, monomials: int, variable: int, scale: float
) -> None:
    """Set `scale` times each term's derivative in one variable."""
    for term in range(len(terms)):
        lower = load(work, monomials + terms[term, LOWER + variable] * WIDTH)
        store(work, out + term * WIDTH, scale * terms[term, variable] * lower)


@inline
def set_sum(work: Reals, out: int, table: int, cells: int, weights: int, count: int) -> None:
    """Set a matrix to the weighted sum of the `count` in a table, which is [cell, term]."""
    for cell in range(cells):
        real = imag = splat(0.0)
        for term in range(count):
            weight = load(work, weights + term * WIDTH)
            p, q = get(work, table + (cell * count + term) * CELL)
            real, imag = real + weight * p, imag + weight * q
        put(work, out + cell * CELL, real, imag)


@inline
def multiply(
    work: Reals, out: int, pattern: Pattern, matrix: int, side: int, vectors: Integers, source: int
) -> None:
    """Multiply `vectors` by the `OWN` or the `TRANSPOSED` matrix."""
    ends, entries = pattern.ends, pattern.entries
    for vector in range(len(vectors)):
        place = vectors[vector, PLACE]
        for level in range(vectors[vector, LOW], vectors[vector, HIGH]):
            real = imag = splat(0.0)
            for entry in range(ends[level], ends[level + 1]):
                p, q = get(work, matrix + entries[entry, side])
                r, s = get(work, source + place + entries[entry, COLUMN])
                real, imag = real + p * r - q * s, imag + p * s + q * r
            put(work, out + place + level * CELL, real, imag)


@inline
def turn(work: Reals, at: int, charged: Integers, powers: int) -> None:
    """Multiply each number that `charged` lists, as its place and its charge, by that power."""
    for k in range(len(charged)):
        p, q = get(work, at + charged[k, 0])
        cos, sin = get(work, powers + charged[k, 1] * CELL)
        put(work, at + charged[k, 0], p * cos - q * sin, p * sin + q * cos)


@inline
def dot(work: Reals, left: int, right: int, cells: int) -> Pair:
    """Return the sum of the products of so many numbers. Neither side is conjugated."""
    real = imag = splat(0.0)
    for at in range(0, cells * CELL, CELL):
        (p, q), (r, s) = get(work, left + at), get(work, right + at)
        real, imag = real + p * r - q * s, imag + p * s + q * r
    return real, imag
