"""Complex 3 × 3 matrices on vectors of points, kept at places in one array of scratch."""

import math

from compulse._kernels.arrays import Reals
from compulse._kernels.compile import callee, inline
from compulse._kernels.lanes import WIDTH, Lanes, load, splat, store

ENTRY = 2 * WIDTH  # its real part, and then its imaginary part
SQUARE = 9 * ENTRY
MOST_TURN = 2.0  # radians, that the series of `exponential` covers to 1e-12

Triple = tuple[Lanes, Lanes, Lanes]
Six = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]  # 00, 11, 22, 01, 12, 02

# The series of cos K and of -sin K, highest term first.
_REAL = tuple((1, 0, -1, 0)[k % 4] / math.factorial(k) for k in range(19, -1, -1))
_IMAG = tuple((0, -1, 0, 1)[k % 4] / math.factorial(k) for k in range(19, -1, -1))


@inline
def entry(work: Reals, at: int, row: int, column: int) -> tuple[Lanes, Lanes]:
    place = at + (3 * row + column) * ENTRY
    return load(work, place), load(work, place + WIDTH)


@inline
def set_entry(work: Reals, at: int, row: int, column: int, real: Lanes, imag: Lanes) -> None:
    place = at + (3 * row + column) * ENTRY
    store(work, place, real)
    store(work, place + WIDTH, imag)


@callee
def set_matrix(work: Reals, at: int, values: Reals) -> None:
    """Set a matrix from 18 numbers, the same at every point."""
    for k in range(len(values)):
        store(work, at + k * WIDTH, splat(values[k]))


@callee
def set_identity(work: Reals, at: int) -> None:
    for k in range(18):
        store(work, at + k * WIDTH, splat(1.0 if k % 8 == 0 else 0.0))


@callee
def copy(work: Reals, out: int, source: int) -> None:
    for k in range(0, SQUARE, WIDTH):
        store(work, out + k, load(work, source + k))


@callee
def times(work: Reals, out: int, left: int, right: int) -> None:
    """out = left × right. `out` may be neither."""
    for i in range(3):
        for j in range(3):
            real = imag = splat(0.0)
            for k in range(3):
                (p, q), (r, s) = entry(work, left, i, k), entry(work, right, k, j)
                real, imag = real + p * r - q * s, imag + p * s + q * r
            set_entry(work, out, i, j, real, imag)


@callee
def undone_times(work: Reals, out: int, left: int, right: int, is_hermitian: bool) -> None:
    """out = left† × right, of which half is worked out if it `is_hermitian`."""
    for i in range(3):
        for j in range(i if is_hermitian else 0, 3):
            real = imag = splat(0.0)
            for k in range(3):
                (p, q), (r, s) = entry(work, left, k, i), entry(work, right, k, j)
                real, imag = real + p * r + q * s, imag + p * s - q * r
            if is_hermitian:
                set_entry(work, out, j, i, real, -imag)
            set_entry(work, out, i, j, real, imag)


@callee
def dagger(work: Reals, out: int, source: int) -> None:
    for i in range(3):
        for j in range(3):
            real, imag = entry(work, source, j, i)
            set_entry(work, out, i, j, real, -imag)


@inline
def _series(terms: tuple[float, ...], p: Lanes, q: Lanes) -> Triple:
    """Reduce a series in K, highest power first, to the factors of 1, K and K², by K³ = p K + q."""
    x = y = z = splat(0.0)
    for term in terms:
        x, y, z = q * z + term, x + p * z, y
    return x, y, z


@inline
def _series_slope(
    terms: tuple[float, ...], p: Lanes, q: Lanes, dp: Lanes, dq: Lanes
) -> tuple[Triple, Triple]:
    """Return `_series` and its derivative, given the derivatives of p and q."""
    x = y = z = dx = dy = dz = splat(0.0)
    for term in terms:
        dx, dy, dz = dq * z + q * dz, dx + dp * z + p * dz, dy
        x, y, z = q * z + term, x + p * z, y
    return (x, y, z), (dx, dy, dz)


@inline
def _polynomial(terms: Triple, d: Triple, b: Lanes, c: Lanes) -> Six:
    """Return the entries of a polynomial of degree 2 in K, for a real drive."""
    x, y, z = terms
    return (
        x + y * d[0] + z * (d[0] * d[0] + b * b),
        x + y * d[1] + z * (d[1] * d[1] + b * b + c * c),
        x + y * d[2] + z * (d[2] * d[2] + c * c),
        b * (y - z * d[2]),
        c * (y - z * d[0]),
        z * b * c,
    )


@inline
def _polynomial_slope(terms: Triple, slopes: Triple, d: Triple, b: Lanes, ladder: float) -> Six:
    """Return the derivative of `_polynomial` in b."""
    (_, y, z), c = terms, ladder * b
    m = _polynomial(slopes, d, b, c)
    upper, lower = 2 * z * b, 2 * z * c * ladder
    return (
        m[0] + upper,
        m[1] + upper + lower,
        m[2] + lower,
        m[3] + y - z * d[2],
        m[4] + ladder * (y - z * d[0]),
        m[5] + 2 * z * c,
    )


@inline
def _set_turned(work: Reals, at: int, real: Six, imag: Six, cos: Lanes, sin: Lanes) -> None:
    """Store the symmetric matrix of a real drive, turned to a drive of this phase."""
    for k in range(3):
        set_entry(work, at, k, k, real[k], imag[k])
        if k == 2:
            cos, sin = cos * cos - sin * sin, 2 * cos * sin
        row, column, x, y = k % 2, min(k + 1, 2), real[3 + k], imag[3 + k]
        set_entry(work, at, row, column, x * cos - y * sin, y * cos + x * sin)
        set_entry(work, at, column, row, x * cos + y * sin, y * cos - x * sin)


@callee
def exponential(
    work: Reals, out: int, slope: int, d: Triple, b: Lanes, ladder: float, cos: Lanes, sin: Lanes
) -> None:
    """Set exp(-iK), and its derivative in b unless the place `slope` is negative.

    K has the diagonal `d`, whose sum is zero, and above it (b, `ladder` b) × (cos + i sin).
    """
    c, weight = ladder * b, d[0] * ladder * ladder + d[2]
    p = 0.5 * (d[0] * d[0] + d[1] * d[1] + d[2] * d[2]) + b * b + c * c
    q = d[0] * d[1] * d[2] - weight * b * b
    if slope < 0:
        real, imag = _series(_REAL, p, q), _series(_IMAG, p, q)
    else:
        dp, dq = 2 * (1 + ladder * ladder) * b, -2 * weight * b
        (real, dreal), (imag, dimag) = (
            _series_slope(_REAL, p, q, dp, dq),
            _series_slope(_IMAG, p, q, dp, dq),
        )
        _set_turned(
            work,
            slope,
            _polynomial_slope(real, dreal, d, b, ladder),
            _polynomial_slope(imag, dimag, d, b, ladder),
            cos,
            sin,
        )
    _set_turned(work, out, _polynomial(real, d, b, c), _polynomial(imag, d, b, c), cos, sin)


@inline
def _blend(work: Reals, at: int, i: int, j: int, own: float, k: int, m: int, other: float) -> None:
    """Entry (i, j) of a Hermitian matrix becomes a blend of itself and entry (k, m)."""
    (p, q), (r, s) = entry(work, at, i, j), entry(work, at, k, m)
    set_entry(work, at, j, i, own * p + other * r, -own * q - other * s)
    set_entry(work, at, i, j, own * p + other * r, own * q + other * s)


@callee
def relax(work: Reals, at: int, kept: float, coherent: float, backwards: bool) -> None:
    """Apply decay that leaves `kept` of level 1, and dephasing that leaves `coherent`.

    `backwards` acts on an observable instead of a state.
    """
    lost, near = 1 - kept, math.sqrt(kept) * coherent
    fed = math.sqrt(2.0) * lost * near
    if backwards:
        _blend(work, at, 2, 2, kept * kept, 1, 1, 2 * kept * lost)
        _blend(work, at, 2, 2, 1.0, 0, 0, lost * lost)
        _blend(work, at, 1, 1, kept, 0, 0, lost)
        _blend(work, at, 1, 2, kept * near, 0, 1, fed)
        _blend(work, at, 0, 1, near, 0, 1, 0.0)
    else:
        _blend(work, at, 0, 0, 1.0, 1, 1, lost)
        _blend(work, at, 0, 0, 1.0, 2, 2, lost * lost)
        _blend(work, at, 1, 1, kept, 2, 2, 2 * kept * lost)
        _blend(work, at, 2, 2, kept * kept, 2, 2, 0.0)
        _blend(work, at, 0, 1, near, 1, 2, fed)
        _blend(work, at, 1, 2, kept * near, 1, 2, 0.0)
    _blend(work, at, 0, 2, kept * coherent**4, 0, 2, 0.0)
