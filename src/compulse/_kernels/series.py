"""Truncated Taylor series of SU(2) matrices, and roots of their coefficients.

A series is a run of stored matrices, one per monomial, the constant first. `pairs` lists for
each monomial (between two `bounds`) the pairs of monomials whose product it is. Lanes hold
different pulses or different starts.
"""

import math

from compulse._kernels.arrays import Integers, Reals
from compulse._kernels.compile import callee, kernel
from compulse._kernels.lanes import WIDTH, Lanes, load, splat, store
from compulse._kernels.su2 import MATRIX, cos_sin, identity, load_matrix, multiply, store_matrix

# Columns of the monomial table: the order in ε, and the monomial with that order taken out.
PHASE_ORDER, WITHOUT_PHASE = range(2)


@callee
def multiply_series(
    work: Reals, later: int, earlier: int, out: int, pairs: Integers, bounds: Integers
) -> None:
    for monomial in range(len(bounds) - 1):
        p = q = r = s = splat(0.0)
        for pair in range(bounds[monomial], bounds[monomial + 1]):
            t, u, v, w = multiply(
                load_matrix(work, later + pairs[pair, 0] * MATRIX),
                load_matrix(work, earlier + pairs[pair, 1] * MATRIX),
            )
            p, q, r, s = p + t, q + u, r + v, s + w
        store_matrix(work, out + monomial * MATRIX, (p, q, r, s))


@callee
def copy_series(work: Reals, source: int, out: int, size: int) -> None:
    for offset in range(0, size, WIDTH):
        store(work, out + offset, load(work, source + offset))


@callee
def set_identity(work: Reals, out: int, size: int) -> None:
    for offset in range(0, size, WIDTH):
        store(work, out + offset, splat(0.0))
    store_matrix(work, out, identity())


@callee
def apply_phase(work: Reals, plain: Reals, phase: Lanes, out: int, monomials: Integers) -> None:
    """The series of a pulse at `phase` (1 + ε), from `plain[monomial, 4]` at phase 0."""
    cos, sin = cos_sin(phase)
    zero = splat(0.0)
    for monomial in range(len(monomials)):
        order, source = monomials[monomial, PHASE_ORDER], monomials[monomial, WITHOUT_PHASE]
        real = cos * plain[source, 2] - sin * plain[source, 3]
        imag = cos * plain[source, 3] + sin * plain[source, 2]
        for k in range(1, order + 1):
            step = phase * (math.pi / k)
            real, imag = -imag * step, real * step
        if order:
            store_matrix(work, out + monomial * MATRIX, (zero, zero, real, imag))
        else:
            diagonal = splat(plain[source, 0]), splat(plain[source, 1])
            store_matrix(work, out + monomial * MATRIX, (diagonal[0], diagonal[1], real, imag))


@kernel
def exponentiate(
    work: Reals, degree: int, squarings: int, pairs: Integers, bounds: Integers
) -> None:
    """Of three series in `work`, set the second to exp(first) to the power 2^`squarings`."""
    size = (len(bounds) - 1) * MATRIX
    set_identity(work, size, size)
    for k in range(degree, 0, -1):
        multiply_series(work, 0 * size, size, 2 * size, pairs, bounds)
        for offset in range(0, size, WIDTH):
            store(work, size + offset, load(work, 2 * size + offset) / k)
        store(work, size, load(work, size) + 1.0)
    for _ in range(squarings):
        multiply_series(work, size, size, 2 * size, pairs, bounds)
        copy_series(work, 2 * size, size, size)


@kernel
def extend_product(
    work: Reals,
    plains: Reals,
    kinds: Integers,
    phases: Reals,
    monomials: Integers,
    pairs: Integers,
    bounds: Integers,
) -> None:
    """Of three series in `work`, multiply the first by each pulse `plains[kind]` in turn."""
    size = len(monomials) * MATRIX
    for k in range(len(kinds)):
        apply_phase(work, plains[kinds[k]], splat(phases[k]), size, monomials)
        multiply_series(work, size, 0 * size, 2 * size, pairs, bounds)
        copy_series(work, 2 * size, 0 * size, size)
