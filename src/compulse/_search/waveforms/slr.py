"""Starts for selective pulses, by Shinnar and Le Roux's transform.

Hard pulses with free precession between them take |0⟩ to (A, C), which are polynomials in
z = exp(iδt). C is fitted to the bands like a filter, A is its partner of least phase, and the
pulses are then peeled off from the last to the first.
"""

import math

import numpy as np

from compulse._kernels.arrays import Reals
from compulse._model.targets import goal_of
from compulse._model.window import ranges
from compulse._search.waveforms.layout import WaveLayout, wave_of
from compulse._systems.ideal import Complexes

_NODES_A_RIPPLE, _OVERSAMPLING = 4, 16
_MOST_HEIGHT = 0.999  # of |C|, which leaves A a logarithm
_CHIRPED = 0.5  # the share of starts whose phase is quadratic, where the target allows that


def _lower_polynomial(layout: WaveLayout, rng: np.random.Generator, rephasing: float) -> Complexes:
    """Fit C to the bands by least squares, with a random weight, delay and sweep."""
    request, duration, steps = layout.request, layout.duration, layout.grid.steps
    goal, passed = request.goal, ranges(request.window)["detuning"]
    delay, sweep = 0.5, 0.0  # as shares of the duration
    if not goal.acts_on_any_state and goal.has_axis:
        delay = max(rephasing + rng.uniform(-0.05, 0.2), 0.0)
    elif not goal.has_axis:
        delay = 0.5 if layout.grid.symmetry != "none" else rng.uniform(0.15, 0.85)
        sweep = rng.uniform(-0.35, 0.35) * (rng.random() < _CHIRPED)
    rows, wanted, stop_weight = [], [], 10 ** rng.uniform(-1, 0.5)
    for band in request.bands:
        low, high = band.sides.get("detuning", passed)
        nodes = np.linspace(low, high, math.ceil(_NODES_A_RIPPLE * duration * (high - low) / 2) + 2)
        own, across = goal_of(band.target), nodes - (low + high) / 2
        turns = duration * (delay * nodes + sweep * across**2 / max(high - low, 2 / duration))
        height = -1j * math.sin(math.pi * own.angle / 2) * np.exp(1j * np.pi * (turns - own.axis))
        weight = stop_weight if band.is_stop else 1.0
        times = (np.arange(steps) + 0.5) * duration / steps
        rows.append(weight * np.exp(1j * np.pi * np.outer(nodes, times)))
        wanted.append(weight * height)
    # The ridge keeps C small between and beyond the bands, and with it the energy.
    matrix, ridge = np.vstack(rows), 10 ** rng.uniform(-3, -1) * steps
    normal = np.einsum("ni,nj->ij", matrix.conj(), matrix) + ridge * np.eye(steps)
    return np.linalg.solve(normal, np.einsum("ni,n->i", matrix.conj(), np.concatenate(wanted)))


def pulses_of(lower: Complexes) -> Complexes:
    """Return each hard pulse's angle in radians, times exp(iφ), from the coefficients of C."""
    size = _OVERSAMPLING * len(lower)
    heights = np.abs(np.fft.fft(lower, size))
    scale = min(_MOST_HEIGHT / max(heights.max(), 1e-9), 1.0)
    cepstrum = np.fft.ifft(np.log1p(-((scale * heights) ** 2)) / 2)
    cepstrum[1 : size // 2] *= 2
    cepstrum[size // 2 + 1 :] = 0
    upper, lower = np.fft.ifft(np.exp(np.fft.fft(cepstrum)))[: len(lower)], scale * lower
    found = []
    while len(lower):
        ratio = lower[0] / upper[0]
        cos = 1 / math.hypot(1, abs(ratio))
        found.append(2 * math.atan(abs(ratio)) * np.exp(-1j * np.angle(1j * ratio)))
        sin = cos * ratio
        upper, lower = (cos * upper + sin.conjugate() * lower)[:-1], (cos * lower - sin * upper)[1:]
    return np.array(found[::-1])


def slr_starts(layout: WaveLayout, rng: np.random.Generator, count: int) -> Reals:
    """Draw so many pulses, each cut down to the full amplitude and the cap on the energy."""
    starts, step = [], math.pi * layout.duration / layout.grid.steps
    for _ in range(count):
        rephasing = layout.request.usual_rephasing
        drive = pulses_of(_lower_polynomial(layout, rng, rephasing)) / step
        phases, amplitudes = np.angle(drive) / np.pi, np.minimum(np.abs(drive), 1.0)
        starts.append(layout.pack(wave_of(phases, amplitudes, rephasing, layout.duration)))
    return np.array(starts).reshape(count, layout.size)
