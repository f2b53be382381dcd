"""The convolution of two functions that are polynomials on panels."""

from compulse._kernels.arrays import Integers, Reals
from compulse._kernels.compile import inline, kernel


@inline
def _value(coefficients: Reals, panel: int, at: float) -> float:
    """Evaluate a panel's polynomial, whose constant term comes first, by Horner's rule."""
    total = 0.0
    for j in range(coefficients.shape[1] - 1, -1, -1):
        total = total * at + coefficients[panel, j]
    return total


@kernel
def convolve(
    edges: Reals,
    real: Reals,
    imaginary: Reals,
    lags: Reals,
    response: Reals,
    nodes: Reals,
    weights: Reals,
    times: Reals,
    latest: Integers,
    out: Reals,
) -> None:
    """Write ∫ response(x) signal(t - x) dx at the `times` into `out[time, part]`.

    The signal's panels lie between `edges`, and the response's between `lags`; on each the
    variable goes from 0 to 1. `latest` is the last panel of the signal that reaches each time.
    `nodes` and `weights` are a rule on [0, 1] that is exact for a product of two polynomials.
    """
    for k in range(len(times)):
        t, i, j = times[k], latest[k], 0
        x, y = 0.0, 0.0
        while i >= 0 and j < len(response):
            begun = t - edges[i]
            low, high = max(lags[j], t - edges[i + 1]), min(lags[j + 1], begun)
            if low < high:
                for n in range(len(nodes)):
                    lag = low + (high - low) * nodes[n]
                    share = _value(response, j, (lag - lags[j]) / (lags[j + 1] - lags[j]))
                    share *= (high - low) * weights[n]
                    at = min(max((begun - lag) / (edges[i + 1] - edges[i]), 0.0), 1.0)
                    x += share * _value(real, i, at)
                    y += share * _value(imaginary, i, at)
            if begun < lags[j + 1]:
                i -= 1
            else:
                j += 1
        out[k, 0], out[k, 1] = x, y
