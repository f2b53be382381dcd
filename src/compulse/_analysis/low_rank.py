"""Maps over two errors as matrix products, from the propagator at a few values of one of them."""

import numpy as np
from numpy.polynomial import chebyshev

from compulse._analysis.blocks import Errors, shape_of
from compulse._analysis.curvature import least_degree
from compulse._analysis.interpolating import chebyshev_transform
from compulse._analysis.train import rows_of, train_of
from compulse._kernels import grids
from compulse._kernels.arrays import Reals, padded, plain, scratch
from compulse._kernels.lanes import WIDTH
from compulse._kernels.threads import run_blocks
from compulse._model.error_kinds import PAPER_ERRORS
from compulse._model.sequence import PulseSequence
from compulse._model.targets import residuals_of
from compulse._model.targets.goal import Residuals

LEAST_POINTS = 20_000
MOST_FACTOR_ENTRIES = 500_000
_BLOCK_POINTS = 262_144
_REMAINDER = 1e-16  # of the residual; less than rounding leaves
_TERMS_A_PULSE = 20  # of a matrix product, that cost half as much as a pulse under any error


def squared_product(down: Reals, across: Reals, offset: float) -> Reals:
    """The infidelity, from two arrays [residual, term, node] whose product gives the residuals."""
    out = np.empty((height := down.shape[2], width := across.shape[2]))
    left = plain(down.transpose(2, 0, 1))
    right = scratch(across.size // width * padded(width)).reshape(*across.shape[:2], -1)
    right[..., :width] = across
    step = max(1, _BLOCK_POINTS // width)

    def fill(row: int) -> None:
        block = out[row : row + step].reshape(-1)
        work = np.empty(WIDTH)
        grids.sum_squared_products(left[row : row + step], right, offset, width, block, work)

    run_blocks(fill, range(0, height, step))
    return out


def interpolated_map(sequence: PulseSequence, errors: Errors) -> Reals | None:
    """The infidelity, if one error runs along each axis, there is no fast kernel, and it pays.

    The elements are so smooth in any error that Lemma 2 of docs/proof.md gives a polynomial of low
    degree that is exact to rounding.
    """
    shape, varying = shape_of(errors), [key for key, error in errors.items() if error.size > 1]
    if len(shape) != 2 or shape[0] * shape[1] < LEAST_POINTS or len(errors) == len(PAPER_ERRORS):
        return None
    if sorted(errors[key].shape for key in varying) != [(1, shape[1]), (shape[0], 1)]:
        return None
    train, residuals = train_of(sequence), residuals_of(sequence.target)
    box = {key: (float(error.min()), float(error.max())) for key, error in errors.items()}
    rates = dict(zip(box, train.growths(Residuals(residuals.rows), box), strict=True))
    halves = {key: (box[key][1] - box[key][0]) / 2 for key in varying}
    terms, key = min((least_degree(rates[k], halves[k], _REMAINDER)[0] + 1, k) for k in varying)
    rows, values = rows_of(residuals), errors[key].ravel()
    if (
        terms * len(rows) > _TERMS_A_PULSE * train.count
        or 4 * terms > len(values)
        or terms * max(shape) > MOST_FACTOR_ENTRIES
    ):
        return None

    nodes, middle = chebyshev.chebpts1(terms)[::-1], sum(box[key]) / 2
    few = {k: error.reshape(1, -1) for k, error in errors.items()}
    few[key] = middle + halves[key] * nodes[:, None]
    weights = chebyshev_transform(terms) @ train.residuals(rows, few)
    basis = chebyshev.chebvander((values - middle) / (halves[key] or 1), terms - 1).T
    basis = np.broadcast_to(basis, (len(rows), *basis.shape))
    down, across = (basis, weights) if errors[key].shape[0] > 1 else (weights, basis)
    return squared_product(plain(down), plain(across), residuals.offset)
