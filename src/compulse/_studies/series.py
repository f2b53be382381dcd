"""Taylor coefficients of the propagator in α, ε and δ, by truncated series arithmetic."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from compulse._kernels import series as kernels
from compulse._kernels.arrays import Reals, scratch
from compulse._kernels.lanes import WIDTH
from compulse._kernels.su2 import MATRIX
from compulse._model.sequence import PulseSequence
from compulse._model.terms import Term
from compulse._support.errors import CompulseError
from compulse._support.limits import MAX_SERIES_SIZE, check_limit
from compulse._systems.two_level import timeline

_PRODUCTS_A_CALL = 20_000_000  # keeps each kernel call short enough for Ctrl-C
_MOST_PRODUCTS = 10_000_000_000


class Monomials:
    """The given terms and all below them, with the tables that the series kernels need."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self.terms = sorted({lower for term in terms for lower in _terms_up_to(term)})
        check_limit(len(self.terms), MAX_SERIES_SIZE, "lower terms", "ask for fewer terms")
        self.index = index = {term: k for k, term in enumerate(self.terms)}
        pairs: list[tuple[int, int]] = []
        bounds = [0]
        for term in self.terms:
            lower = [index[factor] for factor in _terms_up_to(term)]
            pairs += zip(lower, reversed(lower), strict=True)
            bounds.append(len(pairs))
        self.pairs = np.array(pairs, np.int64)
        self.bounds = np.array(bounds, np.int64)
        self.table = np.array([(t[1], index[t[0], 0, t[2]]) for t in self.terms], np.int64)

    def __len__(self) -> int:
        return len(self.terms)


def _terms_up_to(term: Term) -> list[Term]:
    return list(product(range(term[0] + 1), range(term[1] + 1), range(term[2] + 1)))


def plain_pulses(monomials: Monomials, pulses: Reals) -> Reals:
    """Return series [pulse, monomial, element] at phase 0, for (area, duration, detuning)."""
    order = max(term[0] + term[2] for term in monomials.terms)
    out = np.empty((len(pulses), len(monomials), 4))
    for start in range(0, len(pulses), WIDTH):
        area, duration, detuning = pulses[start : start + WIDTH].T
        reach = math.pi * float((area + duration * (1 + np.abs(detuning))).max())
        squarings = max(0, math.ceil(math.log2(reach))) if reach else 0
        scale = -math.pi / 2 / 2**squarings
        work = scratch(3 * len(monomials) * MATRIX)
        generator, result, _ = work.reshape(3, -1, 4, WIDTH)[..., : len(area)]
        generator[0, 3], generator[0, 1] = scale * area, scale * duration * detuning
        if (1, 0, 0) in monomials.index:
            generator[monomials.index[1, 0, 0], 3] = scale * area
        if (0, 0, 1) in monomials.index:
            generator[monomials.index[0, 0, 1], 1] = scale * duration
        kernels.exponentiate(work, order + 16, squarings, monomials.pairs, monomials.bounds)
        out[start : start + WIDTH] = result.transpose(2, 0, 1)
    return out


def taylor(sequence: PulseSequence, terms: Sequence[Term]) -> Reals:
    """Return, for each term, the coefficients of Re a, Im a, Re b and Im b."""
    monomials = Monomials(terms)
    rows = timeline(sequence)
    lengths, amplitudes, turns, own = rows[rows[:, 0] > 0].T
    table = np.column_stack((lengths * amplitudes, lengths, own, turns))
    distinct, kinds = np.unique(table[:, :3], axis=0, return_inverse=True)
    products = len(monomials.pairs) * (len(table) + len(distinct) * max(map(sum, terms)) // WIDTH)
    check_limit(products, _MOST_PRODUCTS, "products", "ask for lower terms")

    plains, phases = plain_pulses(monomials, distinct), table[:, 3].copy()
    work = scratch(3 * len(monomials) * MATRIX)
    work[:WIDTH] = 1
    stride = max(1, _PRODUCTS_A_CALL // len(monomials.pairs))
    for start in range(0, len(table), stride):
        part = slice(start, start + stride)
        kernels.extend_product(
            work,
            plains,
            kinds.astype(np.int64).ravel()[part],
            phases[part],
            monomials.table,
            monomials.pairs,
            monomials.bounds,
        )
    coefficients = work.reshape(-1, 4, WIDTH)[[monomials.index[term] for term in terms], :, 0]
    if not np.isfinite(coefficients).all():
        raise CompulseError("these coefficients overflow double precision; ask for lower terms")
    return coefficients + 0.0
