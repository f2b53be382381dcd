"""Interpolation at the zeros of Chebyshev's polynomials, which the proofs and the maps share."""

import math

import numpy as np

from compulse._kernels.arrays import Reals


def chebyshev_transform(count: int) -> Reals:
    """[degree, node]: from the values at cos(π (node + 1/2) / count) to Chebyshev's series."""
    # Whole turns are taken out exactly, so that the cosines are as good for a large count.
    quarters = np.outer(np.arange(count), 2 * np.arange(count) + 1) % (4 * count)
    transform: Reals = np.cos(quarters * (np.pi / 2 / count)) * (2 / count)
    transform[0] /= 2
    return transform


def lebesgue(count: int) -> float:
    """The most by which interpolation at that many nodes enlarges an error."""
    return 1 + 2 / math.pi * math.log(count)
