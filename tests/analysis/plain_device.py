"""The device of docs/conventions.md in plain NumPy: Lindblad's equation by Magnus steps of order 6.

Nothing here comes from the package. Time is in units of 1 / (peak Ω).
"""

import math
from itertools import pairwise

import numpy as np
from analysis.plain_model import KEYS
from scipy.special import roots_legendre

NODES = 0.5 + np.array([-1, 0, 1]) * math.sqrt(15) / 10


def unit_gauss(count):
    nodes, weights = roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


def smooth_shape(name):
    """The height and the slope against the share of the pulse; and its number of features."""
    kind, _, cut = name.partition(":")
    if kind == "sin2":
        return lambda u: (np.sin(np.pi * u) ** 2, np.pi * np.sin(2 * np.pi * u)), 4
    cut = float(cut)

    def bell(x):
        if kind == "sech":
            return 1 / np.cosh(x), -np.tanh(x)
        return np.exp(-x * x / 2), -x

    def curve(u):
        (height, ratio), edge = bell(cut * (2 * u - 1)), bell(cut)[0]
        return (height - edge) / (1 - edge), 2 * cut * height * ratio / (1 - edge)

    return curve, 2 * cut


def exponentials(matrices):
    halvings = max(math.ceil(math.log2(np.abs(matrices).sum(axis=-1).max() / 0.5 + 1e-9)), 0)
    a = matrices / 2**halvings
    unit, square = np.eye(a.shape[-1]), a @ a
    cube, total = square @ a, None
    for k in (9, 6, 3, 0):
        part = (unit + (a + square / (k + 2)) / (k + 1)) / math.factorial(k)
        total = part if total is None else part + cube @ total
    for _ in range(halvings):
        total = total @ total
    return total


class Bench:
    """One sequence on one device."""

    def __init__(self, pulses, device, levels=3):
        self.device, self.omega = device, 2 * np.pi * device.rabi
        self.eta = (device.anharmonicity or 0) / device.rabi
        self.levels = levels if self.eta else 2
        self.curve, self.features, self.samples = None, 0, (1.0,)
        if isinstance(device.shape, tuple):
            self.samples = device.shape
        elif device.shape != "rectangular":
            self.curve, self.features = smooth_shape(device.shape)
        self._set_filter()
        self._set_stretches(pulses)
        self._set_generators()
        self._cuts = [self._cuts_of(*stretch[:2]) for stretch in self.stretches]

    def _set_filter(self):
        """`knots` cut the impulse response into smooth parts."""
        device, self.knots, self.tails = self.device, None, (0.0, 0.0)
        if device.bandwidth:
            sigma = math.sqrt(math.log(2)) * device.rabi / device.bandwidth
            self.knots, self.tails = sigma * np.array([-7, -3, 0, 3, 7]), (4 * sigma, 4 * sigma)
            self.response = lambda t: np.exp(-((t / sigma) ** 2) / 2) / sigma / np.sqrt(2 * np.pi)
        elif device.response:
            times, heights = np.transpose(device.response) * [[self.omega], [1]]
            nodes, weights = unit_gauss(2)
            t = times[:-1, None] + np.diff(times)[:, None] * nodes
            mass = np.interp(t, times, heights) * np.diff(times)[:, None] * weights
            self.knots = times - (mass * t).sum() / mass.sum()
            self.tails = (-self.knots[0], self.knots[-1])
            self.response = lambda t: np.interp(t, self.knots, heights / mass.sum())

    def _set_stretches(self, pulses):
        """Each is (start, length, amplitude, phase, own detuning)."""
        device = self.device
        pi_time, gaps = self.omega * device.pi_time, np.array(pulses.gaps)
        turns, between = gaps * pulses.gap_detunings, np.cumsum(pulses.steps)[:-1]
        gaps[between] = np.maximum(gaps[between], device.dead_time / device.pi_time)
        waiting = turns / np.where(gaps > 0, gaps, 1)
        phase = pulses.phases[0]
        rows = [(self.tails[0], 0, phase, 0), (pi_time * gaps[0], 0, phase, waiting[0])]
        for k, phase in enumerate(pulses.phases):
            amplitude = pulses.amplitudes[k]
            length = pi_time * pulses.areas[k] / amplitude / len(self.samples)
            rows += [(length, amplitude * x, phase, pulses.detunings[k]) for x in self.samples]
            rows.append((pi_time * gaps[k + 1], 0, phase, waiting[k + 1]))
        rows = [row for row in (*rows, (self.tails[1], 0, phase, 0)) if row[0]]
        starts = np.cumsum([0, *(row[0] for row in rows)])
        self.stretches = [(start, *row) for start, row in zip(starts, rows, strict=False)]

    def _set_generators(self):
        size, device = self.levels, self.device
        unit, n = np.eye(size), np.diag(np.arange(size))
        a = np.diag(np.sqrt(np.arange(1, size)), 1)
        decay = 1 / device.t1 / self.omega if device.t1 else 0
        dephasing = max(1 / device.t2 / self.omega - decay / 2, 0) if device.t2 else 0
        parts = ((a + a.T) / 2, 0.5j * (a - a.T), unit / 2 - n, self.eta * n * (n - 1) / 2)
        generators = [-1j * (np.kron(h, unit) - np.kron(unit, h.T)) for h in parts]
        for jump in (np.sqrt(decay) * a, np.sqrt(2 * dephasing) * n):
            square = jump.T @ jump
            generators[3] += (
                np.kron(jump, jump) - (np.kron(square, unit) + np.kron(unit, square)) / 2
            )
        # Re ρ + Im ρ holds all of a Hermitian matrix, and makes the equation real.
        same = np.eye(size**2)
        swap = same.reshape(size, size, -1).swapaxes(0, 1).reshape(size**2, -1)
        self.to_real = ((1 - 1j) * same + (1 + 1j) * swap) / 2
        self.generators = (self.to_real @ generators @ self.to_real.conj().T).real

    def _nominal(self, t, start, length, amplitude, phase, _):
        height, slope = self.curve((t - start) / length) if self.curve else (np.ones_like(t), 0)
        tilt = self.device.drag / self.eta / length if self.eta else 0
        return amplitude * np.exp(1j * np.pi * phase) * (height + 1j * tilt * slope)

    def _filtered(self, t):
        nodes, weights = unit_gauss(12)
        total = np.zeros(t.shape, complex)
        for stretch in (s for s in self.stretches if s[2]):
            ends = np.clip(t[..., None] - self.knots, stretch[0], stretch[0] + stretch[1])
            late, width = ends[..., :-1], -np.diff(ends)
            part = np.nonzero(width)
            times = late[part][:, None] - width[part][:, None] * nodes
            terms = self._nominal(times, *stretch) * self.response(t[part[:-1]][:, None] - times)
            np.add.at(total, part[:-1], terms @ weights * width[part])
        return total

    def _mixed(self, t, start):
        """Over full scale, as it enters the amplifier."""
        device, stretch = self.device, next(s for s in self.stretches if s[0] == start)
        v = self._nominal(t, *stretch) if self.knots is None else self._filtered(t)
        v = (
            mixer(v, device.iq_gain, device.iq_skew)
            * device.rabi
            / (device.max_rabi or device.rabi)
        )
        return v + complex(*device.iq_offset)

    def _drive(self, t, start):
        device, v = self.device, self._mixed(t, start)
        if device.amplifier:
            inputs, outputs, shifts = np.transpose(device.amplifier)
            turn = np.angle(v) + np.pi * np.interp(abs(v), inputs, shifts)
            v = np.interp(abs(v), inputs, outputs) * np.exp(1j * turn)
        return v * (device.max_rabi or device.rabi) / device.rabi

    def _cuts_of(self, start, length):
        """Where the drive has a kink."""
        cuts = []
        if self.device.response:
            cuts += [s[0] + k for s in self.stretches[1:] for k in self.knots]
        if self.device.amplifier and (self.curve or self.knots is not None):
            t = start + length * np.linspace(0, 1, 65)
            size = abs(self._mixed(t, start))
            for level, *_ in self.device.amplifier[1:]:
                for k in np.flatnonzero(np.diff(size > level)):
                    near = np.linspace(t[k], t[k + 1], 9)
                    past = (abs(self._mixed(near, start)) - level) * np.sign(size[k + 1] - size[k])
                    cuts.append(np.interp(0, past, near))
        inside = (cut for cut in cuts if start + 1e-9 < cut < start + length - 1e-9)
        return sorted({start, start + length, *inside})

    def channel(self, errors, density):
        """[point, i, j, k, l]: ρ[i, j] comes of ρ[k, l]. `density` scales the number of steps."""
        alpha, epsilon, delta, kappa, g, s, c = np.broadcast_arrays(
            *(np.atleast_1d(errors.get(key, 0.0)) for key in KEYS)
        )
        total = np.eye(self.levels**2)
        for (start, length, amplitude, phase, own), cuts in zip(
            self.stretches, self._cuts, strict=True
        ):
            pace = 1 + abs(self.eta) / 2 + self.features / length * bool(amplitude)
            if self.knots is not None:
                pace += 3 / sum(self.tails)
            is_flat = self.knots is None and not (self.curve and amplitude)
            counts = [1 if is_flat else math.ceil(density * pace * d) for d in np.diff(cuts)]
            parts = (
                np.linspace(*ends, n + 1)[1:]
                for ends, n in zip(pairwise(cuts), counts, strict=True)
            )
            edges = np.concatenate([[start], *parts])
            h = np.diff(edges)
            v = self._drive(edges[:-1] + h * NODES[:, None], start)[..., None]
            turned = v * np.exp(1j * np.pi * (epsilon * phase + kappa * phase**2))
            w = (1 + alpha) * (1 - c * abs(v) ** 2) * mixer(turned, g, s)
            weights = np.stack(np.broadcast_arrays(w.real, w.imag, delta + own, 1.0), -1)
            steps = exponentials(self._magnus(weights * h[:, None, None], is_flat))
            while len(steps) > 1:
                even = len(steps) // 2 * 2
                steps = np.concatenate((steps[1:even:2] @ steps[:even:2], steps[even:]))
            total = steps[0] @ total
        return (self.to_real.conj().T @ total @ self.to_real).reshape(-1, *[self.levels] * 4)

    def _magnus(self, weights, is_flat):
        early, middle, late = weights
        sums = (middle, math.sqrt(15) / 3 * (late - early), 10 / 3 * (late - 2 * middle + early))
        a, b, c = (np.tensordot(weight, self.generators, 1) for weight in sums)
        if is_flat:
            return a
        first = commutator(a, b)
        second = commutator(a, 2 * c + first) / -60
        return a + c / 12 + commutator(first - 20 * a - c, b + second) / 240

    def infidelity(self, goal, errors, density):
        channel = self.channel(errors, density)[:, :2, :2, :2, :2]
        rho = channel[..., 0, 0]
        if goal.kind in ("transfer", "population"):
            stayed, moved = rho[:, 0, 0].real, rho[:, 1, 1].real
            if not goal.angle:
                return 1 - stayed
            return np.maximum(abs(moved - goal.angle), 1 - stayed - moved)
        if goal.kind == "refocus":
            return (1 - channel[:, 0, 1, 1, 0].real) / 2
        turn, half = np.exp(-0.5j * np.pi * goal.z), np.pi / 2 * goal.angle
        a, b = turn * np.cos(half), -1j * turn * np.sin(half) * np.exp(1j * np.pi * goal.axis)
        gate = np.array([[a, b], [-np.conj(b), np.conj(a)]])
        if goal.kind == "state":
            duration = sum(stretch[1] for stretch in self.stretches) - sum(self.tails)
            angles = goal.rephase * duration * np.atleast_1d(errors.get("detuning", 0.0))
            wanted = gate[:, 0] * np.exp(0.5j * np.outer(angles, [-1, 1]))
            return 1 - (wanted[:, None].conj() @ rho @ wanted[..., None]).real.ravel()
        return 1 - np.einsum("ik,pijkl,jl->p", gate.conj(), channel, gate).real / 4


def commutator(a, b):
    return a @ b - b @ a


def mixer(v, gain, skew):
    turn = np.exp(0.5j * np.pi * skew)
    return (1 + gain / 2) * turn * v.real + 1j * (1 - gain / 2) / turn * v.imag
