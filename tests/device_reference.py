"""A sequence on a device with its signal chain, from the manual's formulas. Time is in π times.

The filter is a quadrature, and the master equation is solved by Gauss collocation of order 10.
"""

from itertools import pairwise

import numpy as np
from numpy.polynomial.legendre import leggauss
from qutip_reference import curve
from scipy.integrate import quad
from scipy.linalg import expm

import compulse as cp

PAULI_X, PAULI_Y, PAULI_Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def gauss(count):
    nodes, weights = leggauss(count)
    return (nodes + 1) / 2, weights / 2


def mixer(drive, gain, skew):
    half = np.exp(0.5j * np.pi * skew)
    return (1 + gain / 2) * drive.real * half + 1j * (1 - gain / 2) * drive.imag / half


class Bench:
    def __init__(self, sequence, device):
        self.device, self.levels = device, 3 if device.anharmonicity else 2
        self.peak = 2 * np.pi * device.rabi * device.pi_time
        self.eta = 2 * np.pi * (device.anharmonicity or 0) * device.pi_time
        self.full = (device.max_rabi or device.rabi) / device.rabi
        gaps = np.array(sequence.gaps)
        gaps[1:-1] = np.maximum(gaps[1:-1], device.dead_time / device.pi_time)
        samples = (1.0,) if device.shape == "rectangular" else device.shape
        self.height = curve(samples) if isinstance(samples, str) else None
        samples = (1.0,) if self.height else samples
        before, after = self.set_filter()
        # Length, amplitude, phase and detuning.
        rows = [(before + gaps[0], 0, sequence.phases[0], 0)]
        for k, phase in enumerate(sequence.phases):
            amplitude, detuning = sequence.amplitudes[k], sequence.detunings[k]
            length = sequence.areas[k] / amplitude / len(samples)
            rows += [(length, amplitude * sample, phase, detuning) for sample in samples]
            rows.append((gaps[k + 1], 0, phase, 0))
        rows.append((after, 0, sequence.phases[-1], 0))
        self.lengths, self.amplitudes, self.phases, self.detunings = np.array(
            [row for row in rows if row[0]]
        ).T
        self.edges = np.append(0, np.cumsum(self.lengths))
        self.grid = self.fine_grid()
        self.times = self.grid[:-1, None] + np.diff(self.grid)[:, None] * gauss(5)[0]
        self.drive = self.amplified(self.mixed(self.times))

    def set_filter(self):
        device, self.lags, self.finest = self.device, None, 0.04
        if device.bandwidth:
            sigma = np.sqrt(np.log(2)) / (2 * np.pi * device.bandwidth * device.pi_time)
            self.response = lambda x: np.exp(-((x / sigma) ** 2) / 2) / sigma / np.sqrt(2 * np.pi)
            self.lags, self.finest = sigma * np.linspace(-9, 9, 7), min(0.04, sigma / 2)
            return 4 * sigma, 4 * sigma
        if device.response is None:
            return 0, 0
        times, heights = np.transpose(device.response) / [[device.pi_time], [1]]
        area, moment = (
            quad(lambda t, n=n: t**n * np.interp(t, times, heights), *times[[0, -1]], points=times)[
                0
            ]
            for n in (0, 1)
        )
        self.lags = times - moment / area
        self.response = lambda x: np.interp(x, self.lags, heights / area)
        return -self.lags[0], self.lags[-1]

    def nominal(self, k, times):
        envelope = np.ones_like(times)
        if self.height:
            near = self.height((times - self.edges[k]) / self.lengths[k] + 1e-20j)
            slope = near.imag * 1e20 / self.lengths[k]
            envelope = near.real + 1j * self.device.drag * slope / (self.eta or 1)
        return self.amplitudes[k] * envelope * np.exp(1j * np.pi * self.phases[k])

    def playing(self, times):
        return np.clip(np.searchsorted(self.edges, times) - 1, 0, len(self.lengths) - 1)

    def filtered(self, times):
        if self.lags is None:
            return self.nominal(self.playing(times), times)
        (nodes, weights), total = gauss(24), np.zeros(times.shape, complex)
        for k in np.flatnonzero(self.amplitudes):
            for first, last in pairwise(self.lags):
                low = np.maximum(times - last, self.edges[k])
                width = np.minimum(times - first, self.edges[k + 1]) - low
                felt = width > 0
                at = low[felt, None] + width[felt, None] * nodes
                values = self.nominal(k, at) * self.response(times[felt, None] - at)
                total[felt] += width[felt] * (values @ weights)
        return total

    def mixed(self, times):
        drive = mixer(self.filtered(times), self.device.iq_gain, self.device.iq_skew)
        return drive + self.full * complex(*self.device.iq_offset)

    def amplified(self, drive):
        if self.device.amplifier is None:
            return drive
        inputs, outputs, shifts = np.transpose(self.device.amplifier)
        size = np.abs(drive) / self.full
        angle = np.angle(drive) + np.pi * np.interp(size, inputs, shifts)
        return self.full * np.interp(size, inputs, outputs) * np.exp(1j * angle)

    def fine_grid(self):
        """It has a point at every kink of the drive."""
        breaks, step = self.edges, min(self.finest, 0.5 / (abs(self.eta) + 2 * self.peak))
        if self.device.response:
            breaks = np.union1d(breaks, np.add.outer(breaks, self.lags).clip(0, breaks[-1]))
        step /= 3 if self.device.amplifier else 1
        parts = [
            np.linspace(a, b, 2 + int((b - a) / step) + 8 * bool(self.height))
            for a, b in pairwise(breaks)
        ]
        grid = np.unique(np.concatenate(parts))
        if self.device.amplifier is None:
            return grid
        kinks = self.full * np.transpose(self.device.amplifier)[0, 1:]
        low, high = grid[:-1] + 1e-13, grid[1:] - 1e-13
        below = np.abs(self.mixed(low))[:, None] < kinks
        cell, kink = np.nonzero(below != (np.abs(self.mixed(high))[:, None] < kinks))
        low, high = low[cell], high[cell]
        for _ in range(16):
            middle = (low + high) / 2
            early = (np.abs(self.mixed(middle)) < kinks[kink]) == below[cell, kink]
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        return np.union1d(grid, (low + high) / 2)

    def generators(self, errors):
        def error(key):
            return errors.get(key, 0.0)

        device, k = self.device, self.playing(self.times)
        phase = self.phases[k]
        bend = error("phase_error") * phase + error("phase_curvature") * phase**2
        w = self.drive * np.exp(1j * np.pi * bend)
        w = mixer(w, error("iq_gain_error"), error("iq_skew_error"))
        w *= (
            self.peak
            * (1 + error("area_error"))
            * (1 - error("compression") * abs(self.drive) ** 2)
        )
        one, n = np.eye(self.levels), np.diag(np.arange(self.levels))
        a = np.diag(np.sqrt(np.arange(1, self.levels)), 1)

        def commutator(h):
            return -1j * (np.kron(h, one) - np.kron(one, h.T))

        steady = commutator(self.eta * n @ (n - one) / 2)
        decay = device.pi_time / device.t1 if device.t1 else 0
        dephasing = device.pi_time / device.t2 - decay / 2 if device.t2 else 0
        for rate, jump in ((decay, a), (2 * dephasing, n)):
            square = jump.T @ jump
            steady += rate * (
                np.kron(jump, jump) - (np.kron(square, one) + np.kron(one, square)) / 2
            )
        shift = self.peak * (error("detuning") + self.detunings[k])
        parts = ((w / 2, a), (w.conj() / 2, a.T), (shift, one / 2 - n))
        return steady + sum(size[..., None, None] * commutator(h) for size, h in parts)

    def channel(self, **errors):
        """ρ[i, j] → Σ S[i, j, k, l] ρ[k, l]."""
        nodes, weights = gauss(5)
        powers = np.arange(1, 6)
        butcher = (nodes[:, None] ** powers / powers) @ np.linalg.inv(
            nodes[:, None] ** (powers - 1)
        )
        g, size = self.generators(errors) * np.diff(self.grid)[:, None, None, None], self.levels**2
        system = np.eye(5 * size) - np.einsum("ij,tiab->tiajb", butcher, g).reshape(
            len(g), 5 * size, -1
        )
        slopes = np.linalg.solve(system, g.reshape(len(g), -1, size)).reshape(g.shape)
        total = np.eye(size)
        for step in np.einsum("i,tiab->tab", weights, slopes):
            total = total + step @ total
        return total.reshape((self.levels,) * 4)


GATE = expm(-0.35j * np.pi * (np.cos(0.2 * np.pi) * PAULI_X - np.sin(0.2 * np.pi) * PAULI_Y))


def infidelities(channel):
    """By target."""
    block, psi = channel[:2, :2, :2, :2], GATE[:, 0]
    moved = block[1, 1, 0, 0].real
    leaked = 1 - moved - block[0, 0, 0, 0].real
    return {
        "transfer": 1 - moved,
        "population:0.3": max(abs(moved - 0.3), leaked),
        "population:0.8": max(abs(moved - 0.8), leaked),
        "rotation:0.7@0.2": 1 - np.einsum("ik,jl,ijkl->", GATE.conj(), GATE, block).real / 4,
        "state:0.7@0.2": 1 - (psi.conj() @ block[:, :, 0, 0] @ psi).real,
        "refocus": (1 - block[0, 1, 1, 0].real) / 2,
    }


def random_device(rng):
    def perhaps(value, chance=0.5):
        return value if rng.random() < chance else None

    shapes = ["rectangular", "gaussian:3", "gaussian:1.5", "sin2", "sech:4", (0.2, 1, 0, 0.6)]
    shape, t1 = shapes[rng.integers(len(shapes))], rng.uniform(0.2e-6, 20e-6)
    anharmonicity = perhaps(rng.uniform(-250e6, -80e6))
    is_smooth = isinstance(shape, str) and shape != "rectangular"
    times = np.cumsum(rng.uniform(0.3e-9, 1.5e-9, 4))
    filters = [
        {},
        {"bandwidth": rng.uniform(80e6, 600e6)},
        {"response": np.column_stack((times, rng.uniform([0, 0.5, 0.2, -0.1], [1, 1, 1, 0.2])))},
    ]
    inputs = np.cumsum(rng.uniform(0.15, 0.35, 4))
    outputs = inputs * (1 - rng.uniform(0, 0.15) * inputs**2)
    return cp.Device(
        pi_time=rng.uniform(12e-9, 25e-9),
        shape=shape,
        dead_time=perhaps(rng.uniform(1e-9, 6e-9)),
        t1=perhaps(t1),
        t2=perhaps(t1 * rng.uniform(0.3, 1.9), 0.3),
        anharmonicity=anharmonicity,
        drag=rng.uniform(0, 1) if anharmonicity and is_smooth else None,
        max_rabi=perhaps(rng.uniform(60e6, 120e6)),
        iq_gain=perhaps(rng.uniform(-0.05, 0.05), 0.3),
        iq_skew=perhaps(rng.uniform(-0.03, 0.03), 0.3),
        iq_offset=perhaps(rng.uniform(-0.01, 0.01, 2), 0.3),
        amplifier=perhaps(
            np.column_stack((inputs, outputs, rng.uniform(0, 0.03) * inputs**2)), 0.4
        ),
        **filters[rng.integers(3)],
    )
