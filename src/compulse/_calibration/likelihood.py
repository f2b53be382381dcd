"""Binomial counts as a function of some errors and of the two readout errors."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from compulse._calibration.device import excitation, settled_system
from compulse._calibration.result import READOUTS
from compulse._kernels import any_errors, drive
from compulse._kernels.arrays import Reals, plain, scratch
from compulse._kernels.segments import excitations
from compulse._model.device import Device, is_closed_form
from compulse._model.error_kinds import KINDS, PAPER_ERRORS, ErrorKind
from compulse._model.sequence import PulseSequence
from compulse._model.window import Range
from compulse._systems.shapes import staircase
from compulse._systems.two_level import timeline, two_level_system

Mask = NDArray[np.bool_]

_STEP = 1e-6
_ROUGH_SLICES = 16
_ROWS_OF_B = np.eye(4)[2:]
_ZERO = np.zeros((1, 1))
# Keeps logarithms and weights finite where an outcome is certain.
_EDGE = 1e-12


def _segments(sequence: PulseSequence) -> Reals:
    """Return the rows of length, amplitude, phase and detuning, with angles in radians."""
    rows = timeline(sequence)
    rows[::2, 2] = 0
    return rows[rows[:, 0] > 0] * [math.pi, 1, math.pi, 1]


def _turn_per_unit_error(kind: ErrorKind, segments: Reals) -> float:
    """Estimate the most radians by which a unit of this error can turn the state."""
    lengths, amplitudes, phases, _ = segments.T
    if kind.enters == "phase":
        return float(np.abs(np.diff(phases**kind.power)).sum() / math.pi ** (kind.power - 1))
    if kind.enters == "detuning":
        return float(lengths.sum())
    share = kind.strength / 2 if kind.enters == "mixer" else 1
    return float(share * (lengths @ amplitudes ** (kind.power + 1)))


class Experiments:
    """Sequences that each start in |0⟩, and the shots of each.

    A point holds the errors of `sides`, which start with α, ε and δ. The parameters are a point and
    then the two readout errors. `shifts` is what the device's noise adds to each population.
    """

    def __init__(
        self,
        sequences: Sequence[PulseSequence],
        shots: Sequence[int] | Reals,
        sides: Mapping[str, Range],
        device: Device | None = None,
    ) -> None:
        self.shots, self.keys = np.array(shots, float), tuple(sides)
        self.kinds, self.parameters = [KINDS[key] for key in self.keys], (*self.keys, *READOUTS)
        self.shifts, device = np.zeros(len(sequences)), device or Device()
        probes = np.array([np.linspace(*side, 3) for side in sides.values()]).T
        self._systems = [
            settled_system(sequence, device, count, self.keys, probes)
            for sequence, count in zip(sequences, self.shots, strict=True)
            if not is_closed_form(device)
        ]
        sequences = [staircase(sequence, device, _ROUGH_SLICES) for sequence in sequences]
        parts = [_segments(sequence) for sequence in sequences]
        self._segments = np.concatenate(parts)
        self._ends = np.cumsum([len(part) for part in parts], dtype=np.int64)
        self._trains = [] if self.keys == PAPER_ERRORS else list(map(two_level_system, sequences))
        self.size = len(self._segments) + len(parts)
        self.speeds = np.array(
            [max(_turn_per_unit_error(kind, part) for part in parts) for kind in self.kinds]
        )
        steps = _STEP * np.eye(len(self.keys))
        self._stencil = np.vstack((np.zeros(len(steps)), steps, -steps))

    def populations(self, points: Reals) -> Reals:
        """Return the population of all levels but |0⟩, indexed [point, experiment]."""
        if not self._systems:
            return self.flat_populations(points) + self.shifts
        found = [excitation(system, self.keys, points) for system in self._systems]
        return np.column_stack(found) + self.shifts

    def flat_populations(self, points: Reals) -> Reals:
        """Return the populations for flat pulses on an ideal qubit, a quick first guess."""
        if self._trains:
            return self._general_populations(points)
        out = np.empty((len(points), len(self._ends)))
        excitations(self._segments, self._ends, plain(points), out)
        return out

    def _general_populations(self, points: Reals) -> Reals:
        """Return the populations for flat pulses, under errors beyond α, ε and δ too."""
        # A fit makes thousands of small calls, so the errors are packed once for all the trains.
        given = dict(zip(self.keys, plain(points.T)[:, None], strict=True))
        errors = tuple(given.get(key, _ZERO) for key in drive.ROWS)
        asked = errors, (1, len(points)), (False, False), _ROWS_OF_B, 0.0, False
        work = scratch(any_errors.work_size(max(train.count for train in self._trains)))
        out = np.empty((len(self._trains), len(points)))
        for train, row in zip(self._trains, out, strict=True):
            any_errors.propagate(train.table, train.count, train.first_half_gap, *asked, row, work)
        return np.asarray(np.minimum(out.T, 1.0))

    def chances(self, parameters: Reals) -> Reals:
        """Return the chance of reading "excited" in each experiment."""
        return read_out(self.populations(parameters[None, :-2])[0], *parameters[-2:])

    def linearised(self, parameters: Reals) -> tuple[Reals, Reals]:
        """The chances, and their slopes indexed [parameter, experiment]."""
        near, count = self.populations(parameters[:-2] + self._stencil), len(self.keys)
        slopes = np.empty((len(parameters), len(self.shots)))
        contrast = 1 - parameters[-2] - parameters[-1]
        slopes[:-2] = (near[1 : count + 1] - near[count + 1 :]) * (contrast / (2 * _STEP))
        slopes[-2], slopes[-1] = 1 - near[0], -near[0]
        return read_out(near[0], *parameters[-2:]), slopes

    def information(self, parameters: Reals) -> Reals:
        """Fisher's matrix. A chance within one shot of certainty counts as one shot away."""
        chances, slopes = self.linearised(parameters)
        return np.asarray((slopes * self.weights(chances)) @ slopes.T)

    def weights(self, chances: Reals) -> Reals:
        """Return the inverse variance of each experiment's measured share."""
        return np.asarray(self.shots / np.maximum(chances * (1 - chances), 0.25 / self.shots))


def read_out(populations: Reals, wrong_0: Reals | float, wrong_1: Reals | float) -> Reals:
    """Return the chances of reading 1, given those of misreading a 0 and a 1."""
    chances = wrong_0 + (1 - wrong_0 - wrong_1) * populations
    return np.asarray(np.minimum(np.maximum(chances, _EDGE), 1 - _EDGE))


def standard_errors(information: Reals) -> Reals:
    """Return standard errors from Fisher's matrix, infinite along directions it cannot see."""
    values, vectors = np.linalg.eigh(information)
    seen = values > 1e-10 * max(values[-1], 1.0)
    errors = np.sqrt(vectors[:, seen] ** 2 @ (1 / values[seen]))
    return np.where((vectors[:, ~seen] ** 2).sum(axis=1) > 1e-6, np.inf, errors)


class Likelihood:
    """The deviance of some counts, and its minima between the bounds `low` and `high`."""

    def __init__(self, experiments: Experiments, excited: Reals, low: Reals, high: Reals) -> None:
        self.experiments, self.low, self.high = experiments, low, high
        self.free: Mask = high > low
        self.excited, self.ground = excited, experiments.shots - excited
        self.shares = excited / experiments.shots
        self._exact = np.clip(self.shares, _EDGE, 1 - _EDGE)

    def deviances(self, chances: Reals) -> Reals:
        """Each experiment's share of -2 log of the likelihood ratio to a perfect fit."""
        up, down = np.log(self._exact / chances), np.log((1 - self._exact) / (1 - chances))
        return np.asarray(2 * (self.excited * up + self.ground * down))

    def deviance(self, parameters: Reals) -> float:
        return float(self.deviances(self.experiments.chances(parameters)).sum())

    def minimum(self, start: Reals, *, hold: int | None = None) -> tuple[float, Reals]:
        """The nearest minimum, by damped Fisher scoring, with the parameter `hold` kept fixed."""
        point, shots = np.clip(start, self.low, self.high), self.experiments.shots
        free = self.free.copy()
        if hold is not None:
            free[hold] = False
        value, damping = self.deviance(point), 1e-4
        for _ in range(100):
            chances, slopes = self.experiments.linearised(point)
            pull = slopes @ (shots * (self.shares - chances) / (chances * (1 - chances)))
            moving = free & np.where(pull > 0, point < self.high, point > self.low)
            if not moving.any():
                break
            # The larger of the expected and the observed curvature keeps steps sane near 0 and 1.
            observed = self.excited / chances**2 + self.ground / (1 - chances) ** 2
            weights = np.maximum(self.experiments.weights(chances), observed)
            matrix = (slopes[moving] * weights) @ slopes[moving].T
            ridge = np.diag(matrix.diagonal() + 1.0)
            while damping < 1e9:
                trial = point.copy()
                trial[moving] += np.linalg.solve(matrix + damping * ridge, pull[moving])
                trial = np.minimum(np.maximum(trial, self.low), self.high)
                if (reached := self.deviance(trial)) <= value + 1e-9:
                    break
                damping *= 10
            else:
                break
            gain, value, point = value - reached, reached, trial
            if gain < 1e-4:
                break
            damping = max(damping / 10, 1e-9)
        return value, point
