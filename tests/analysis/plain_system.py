"""Any system with one drive, by SciPy's `expm`. Nothing here comes from the package.

Every rate is over the peak Ω. `plain_device` supplies the drive against time.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from analysis.plain_device import NODES, Bench, mixer
from analysis.plain_model import KEYS
from scipy.linalg import expm


class Matrices(NamedTuple):
    """`states` are rows. What `lost` takes never comes back, so only its L†L counts."""

    drift: np.ndarray
    drive: np.ndarray
    detuning: np.ndarray
    states: np.ndarray
    errors: dict
    jumps: tuple = ()
    lost: tuple = ()


class Aim(NamedTuple):
    """Each of `starts` is to become its row of `ends`, unless this is a population or an echo."""

    starts: np.ndarray
    ends: np.ndarray
    population: float | None = None
    is_echo: bool = False


def rydberg(blockade=None, decay=0.0, dephasing=0.0):
    """The levels are those of one atom, 0, 1 and r, times those of the other."""
    unit, kept = np.eye(3), slice(8 if blockade is None else 9)

    def on_each(matrix):
        return np.array([np.kron(matrix, unit), np.kron(unit, matrix)])[:, kept, kept]

    n, lowering = on_each(np.diag([0, 0, 1.0])), on_each(np.outer(unit[1], unit[2]))
    return Matrices(
        drift=(blockade or 0) * n[0] @ n[1],
        drive=lowering.sum(axis=0),
        detuning=-n.sum(axis=0),
        states=np.eye(9)[[0, 1, 3, 4], kept],
        errors={"doppler_1": -n[0], "doppler_2": -n[1]},
        jumps=tuple(math.sqrt(2 * dephasing) * n) if dephasing else (),
        lost=tuple(math.sqrt(decay) * n),
    )


def bragg(order, recoil, beyond=8):
    m = np.arange(-beyond, order + beyond + 1)
    return Matrices(
        drift=np.diag(4 * recoil * m * (m - order)),
        drive=np.eye(len(m), k=1),
        detuning=-np.diag(m),
        states=np.array([m == 0, m == order], float),
        errors={"momentum": np.diag(4 * recoil * m)},
    )


def hamiltonians(system):
    """What Re w, Im w, δ and each own error multiply, and last the drift."""
    lowering, raising = system.drive, system.drive.conj().T
    quadratures = ((lowering + raising) / 2, 0.5j * (lowering - raising))
    return [*quadratures, system.detuning, *system.errors.values(), system.drift]


class SystemBench(Bench):
    """One sequence, played `count` times, on one system behind the device's shape and chain."""

    def __init__(self, pulses, device, system, count=1):
        self.system, self.count = system, count
        super().__init__(pulses, device)

    def _set_generators(self):
        system, size = self.system, len(self.system.drift)
        decay = sum(jump.conj().T @ jump for jump in (*system.jumps, *system.lost))
        generators = -1j * np.array(hamiltonians(system))
        generators[-1] -= decay / 2
        self.pace = 1 + np.linalg.norm(generators[-1], 2) / 2 + np.linalg.norm(system.drive, 2)
        if system.jumps:
            unit, same = np.eye(size), np.eye(size**2)
            generators = np.array([np.kron(g, unit) + np.kron(unit, g.conj()) for g in generators])
            generators[-1] += sum(np.kron(jump, jump.conj()) for jump in system.jumps)
            swap = same.reshape(size, size, -1).swapaxes(0, 1).reshape(size**2, -1)
            self.to_real = ((1 - 1j) * same + (1 + 1j) * swap) / 2
            generators = (self.to_real @ generators @ self.to_real.conj().T).real
        self.generators = generators

    def propagator(self, errors, density=1.0, offsets=None):
        """`offsets[point, pulse]` are those of the phase and the area, for flat pulses."""
        keys = (*KEYS, *(f"error_{name}" for name in self.system.errors))
        assert set(errors) <= set(keys)
        alpha, epsilon, delta, kappa, g, s, c, *own = np.broadcast_arrays(
            *(np.atleast_1d(errors.get(key, 0.0)) for key in keys)
        )
        total = np.tile(np.eye(self.generators.shape[1]), (alpha.size, 1, 1))
        pulses = itertools.count()
        for (start, length, amplitude, phase, detuning), cuts in zip(
            self.stretches, self._cuts, strict=True
        ):
            is_flat = self.knots is None and not (self.curve and amplitude)
            pace = self.pace + self.features / length + 3 / (sum(self.tails) or math.inf)
            edges = [start]
            for ends in itertools.pairwise(cuts):
                steps = 1 if is_flat else math.ceil(density * pace * (ends[1] - ends[0]))
                edges += list(np.linspace(*ends, steps + 1)[1:])
            h = np.diff(edges)
            v = self._drive(edges[:-1] + h * NODES[:, None], start)[..., None]
            shift, stretch = (
                offsets[:, next(pulses)].T if np.ndim(offsets) and amplitude else (0, 0)
            )
            turned = v * np.exp(1j * np.pi * (epsilon * phase + kappa * phase**2 + shift))
            w = (1 + alpha) * (1 + stretch) * (1 - c * abs(v) ** 2) * mixer(turned, g, s)
            weights = np.stack(np.broadcast_arrays(w.real, w.imag, delta + detuning, *own, 1.0), -1)
            for step in expm(self._magnus(weights * h[:, None, None], is_flat)):
                total = step @ total
        return np.linalg.matrix_power(total, self.count)

    def infidelity(self, aim, errors, density=1.0, offsets=None):
        total, count = self.propagator(errors, density, offsets), len(aim.starts)
        if self.system.jumps:
            into = self.to_real @ np.kron(aim.starts, aim.starts.conj()).T
            out = np.kron(aim.ends.conj(), aim.ends) @ self.to_real.conj().T
            channel = (out @ total @ into).reshape(-1, *[count] * 4)
        else:
            block = aim.ends.conj() @ total @ aim.starts.T
            channel = np.einsum("pik,pjl->pijkl", block, block.conj())
        if aim.is_echo:
            return (1 - channel[:, 0, 1, 1, 0].real) / 2
        fidelity = np.einsum("pklkl->p", channel).real / count**2
        if aim.population is None:
            return 1 - fidelity
        left = self.infidelity(Aim(aim.starts, aim.starts), errors, density, offsets)
        if not aim.population:
            return left
        return np.maximum(abs(fidelity - aim.population), left - fidelity)
