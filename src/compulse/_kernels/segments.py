"""Two-level systems under constant fields, H = (x σx + y σy + z σz) / 2, segment by segment."""

import math

import numpy as np
from numpy.typing import NDArray

from compulse._kernels.arrays import Integers, Reals
from compulse._kernels.compile import inline, kernel


@inline
def _sinc(x: float) -> float:
    return math.sin(x) / x if x != 0.0 else 1.0


@inline
def _turned(a: complex, b: complex, x: float, y: float, z: float) -> tuple[complex, complex]:
    """(a, b) after a further rotation by the vector (x, y, z)."""
    half = 0.5 * math.sqrt(x * x + y * y + z * z)
    scale = 0.5 * _sinc(half)
    c, d = complex(math.cos(half), -scale * z), complex(-scale * y, -scale * x)
    return c * a - d * b.conjugate(), c * b + d * a.conjugate()


@kernel
def multiply(drives: Reals, precessions: Reals, out: Reals) -> None:
    """(Re a, Im a, Re b, Im b) of rotations by the vectors (drive, 0, precession)[point, k]."""
    for point in range(len(out)):
        a, b = 1.0 + 0.0j, 0.0j
        for k in range(drives.shape[1]):
            a, b = _turned(a, b, drives[point, k], 0.0, precessions[point, k])
        out[point, 0], out[point, 1], out[point, 2], out[point, 3] = a.real, a.imag, b.real, b.imag


@kernel
def excitations(segments: Reals, ends: Integers, points: Reals, out: Reals) -> None:
    """|b|² of many sequences at many points (α, ε, δ), into `out[point, sequence]`.

    A row of `segments` is a length, an amplitude, a phase in radians and a detuning. Each
    sequence's rows stop at its entry of `ends`.
    """
    for point in range(len(points)):
        gain, stretch, detuning = 1 + points[point, 0], 1 + points[point, 1], points[point, 2]
        start = 0
        for sequence in range(len(ends)):
            a, b = 1.0 + 0.0j, 0.0j
            for k in range(start, ends[sequence]):
                area, phase = segments[k, 0] * segments[k, 1] * gain, segments[k, 2] * stretch
                z = segments[k, 0] * (segments[k, 3] + detuning)
                a, b = _turned(a, b, area * math.cos(phase), -area * math.sin(phase), z)
            out[point, sequence] = min(b.real * b.real + b.imag * b.imag, 1.0)
            start = ends[sequence]


@inline
def _seen_from_start(
    a: complex, b: complex, x: float, y: float, z: float
) -> tuple[float, float, float]:
    """The components of U† (x σx + y σy + z σz) U."""
    lower = complex(x, y)
    across = a * a * lower - (b * b * lower).conjugate() + 2 * z * a * b.conjugate()
    along = z * (abs(a) ** 2 - abs(b) ** 2) - 2 * (a * b * lower).real
    return across.real, across.imag, along


@kernel
def noise_amplitudes(
    lengths: Reals, fields: Reals, noise: Reals, omegas: Reals, out: NDArray[np.complex128]
) -> tuple[float, float, float]:
    """Add ∫ dt e^{iωt} Tr(U†BU σ_k) / 2 to `out[ω, k]`, for B = noise[segment] · σ / 2.

    Returns U† σz U at the end, as a vector.
    """
    a, b, now = 1.0 + 0.0j, 0.0j, 0.0
    for k in range(len(lengths)):
        half = 0.5 * lengths[k]
        x, y, z = fields[k, 0], fields[k, 1], fields[k, 2]
        rate = math.sqrt(x * x + y * y + z * z)
        nx, ny, nz = (x / rate, y / rate, z / rate) if rate > 0 else (0.0, 0.0, 1.0)
        bx, by, bz = noise[k, 0], noise[k, 1], noise[k, 2]
        # About the segment's middle, B has a part that stands still and one that circles.
        a, b = _turned(a, b, half * x, half * y, half * z)
        dot = nx * bx + ny * by + nz * bz
        still = _seen_from_start(a, b, dot * nx, dot * ny, dot * nz)
        cosine = _seen_from_start(a, b, bx - dot * nx, by - dot * ny, bz - dot * nz)
        sine = _seen_from_start(a, b, nz * by - ny * bz, nx * bz - nz * bx, ny * bx - nx * by)
        for w in range(len(omegas)):
            omega = omegas[w]
            up, down = _sinc((omega + rate) * half), _sinc((omega - rate) * half)
            steady, even, odd = _sinc(omega * half), 0.5 * (up + down), 0.5 * (down - up)
            delay = half * complex(math.cos(omega * (now + half)), math.sin(omega * (now + half)))
            for axis in range(3):
                real = steady * still[axis] + even * cosine[axis]
                out[w, axis] += delay * complex(real, odd * sine[axis])
        a, b = _turned(a, b, half * x, half * y, half * z)
        now += lengths[k]
    return _seen_from_start(a, b, 0.0, 0.0, 1.0)
