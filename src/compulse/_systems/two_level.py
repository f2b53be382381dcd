"""A sequence on two levels, in closed form and packed for the kernels."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from compulse._kernels import any_errors, drive, grids
from compulse._kernels.arrays import Reals, padded, plain, scratch
from compulse._kernels.compile import on_arrays
from compulse._model.error_kinds import KINDS, PAPER_ERRORS, is_own
from compulse._model.sequence import PulseSequence, durations
from compulse._model.targets import Residuals, Target, rephasing, residuals_of
from compulse._model.window import Range
from compulse._support.errors import CompulseError, parameter_error
from compulse._systems.points import Errors, Index, in_blocks, shape_of
from compulse._systems.rates import Rate, amplitude_gain, mixer_gain, rates_of, reach
from compulse._systems.system import UNIT_ROUNDOFF, Enclosure

_ALL_ROWS = np.eye(4)
_ZERO = np.zeros((1, 1))
# These leave the direction of a pulse alone.
_KEEP_DIRECTION = {key for key, kind in KINDS.items() if kind.enters in ("amplitude", "detuning")}


@dataclass(frozen=True)
class TwoLevelSystem:
    """The system of two levels, in closed form. `table` is that of `grids.propagate`."""

    table: Reals
    count: int
    first_half_gap: float
    steps: tuple[int, ...]  # how many columns form each pulse
    half_rephasing: float = 0.0  # This has been taken from the last half gap.
    _paper_rates: dict[Residuals, list[Rate]] = field(default_factory=dict, init=False, repr=False)
    is_costly: ClassVar[bool] = False
    power: ClassVar[int] = 2

    @classmethod
    def from_columns(
        cls,
        phases: Reals,
        lengths: ArrayLike,
        amplitudes: ArrayLike,
        detunings: ArrayLike,
        gaps: Reals,
        steps: tuple[int, ...],
    ) -> "TwoLevelSystem":
        count = len(phases)
        table = np.zeros((6, padded(count)))
        used = table[:, :count]
        used[grids.PHASE] = phases
        used[grids.HALF_TIME] = np.divide(lengths, 2)
        used[grids.AMPLITUDE] = amplitudes
        used[grids.DETUNING] = detunings
        used[grids.HALF_GAP] = gaps[1:] / 2
        shape = used[grids.HALF_TIME : grids.DETUNING + 1]
        breaks = (shape[:, 1:] != shape[:, :-1]).any(axis=0) | (gaps[1:-1] != 0)
        starts = np.flatnonzero(breaks) + 1
        used[grids.RUN_END, [0, *starts]] = [*starts, count]
        return cls(table, count, float(gaps[0]) / 2, steps)

    @property
    def cost(self) -> float:
        return self.count

    @property
    def closed_form(self) -> "TwoLevelSystem":
        return self

    @cached_property
    def _starts(self) -> list[int]:
        """Return the first column of each pulse."""
        return list(accumulate(self.steps[:-1], initial=0))

    @cached_property
    def half_angles(self) -> Reals:
        """Return each pulse's Σ u × time / 2 and Σ u³ × time / 2 over its steps, in radians."""
        half_times, amplitudes = self.table[[grids.HALF_TIME, grids.AMPLITUDE], : self.count]
        angles = np.pi * half_times * amplitudes ** np.array([[1], [3]])
        return np.add.reduceat(angles, self._starts, 1)

    def each_pulse(self, errors: Errors) -> Reals:
        """Return the `elements` of each pulse on its own, with the gap after it."""
        (height, width), arrays = shape_of(errors), _in_kernel_order(errors)
        asked = arrays, (height, width), (False, False), _ALL_ROWS, 0.0, True
        out = np.empty((len(self.steps), 4, height, width))
        work = scratch(any_errors.work_size(max(self.steps)))
        for k, (first, count) in enumerate(zip(self._starts, self.steps, strict=True)):
            table = self.table[:, first : first + count].copy()
            half_gap = 0.0 if k else self.first_half_gap
            any_errors.propagate(table, count, half_gap, *asked, out[k].reshape(-1), work)
        return out

    def infidelity(self, target: Target, errors: Errors) -> Reals:
        residuals, out = residuals_of(target), np.empty(shape_of(errors))
        rows = rows_of(residuals)

        def fill(index: Index, block: Errors) -> None:
            self._propagate(block, rows, residuals.offset, False, out[index].reshape(-1))

        in_blocks(fill, errors, self.count)
        return out

    def populations(self, errors: Errors) -> Reals:
        stayed, moved = (self.infidelity(Target(n), errors) for n in ("transfer", "population:0"))
        return np.array([stayed, moved, 0 * moved])

    def enclosure(self, target: Target, errors: Errors) -> Enclosure:
        return Enclosure.exactly(self.infidelity(target, errors))

    def rounding_error(
        self, target: Target, box: Mapping[str, Range], tolerances: tuple[float, float]
    ) -> float:
        table, (phase_tolerance, area_tolerance) = np.abs(self.table), tolerances
        far = {key: reach(box, key) for key in box}
        mixer, delta = mixer_gain(box), far["detuning"]
        drive = table[grids.AMPLITUDE] * amplitude_gain(table, box) * mixer * (1 + area_tolerance)
        bends = (
            size * table[grids.PHASE] ** KINDS[key].power
            for key, size in far.items()
            if KINDS[key].enters == "phase"
        )
        phases = table[grids.PHASE] + sum(bends) + phase_tolerance
        if mixer > 1:
            # Then a phase does more than turn a pulse, and its error grows with the length.
            phases *= 1 + math.pi * table[grids.HALF_TIME] * drive
        angles = math.pi * (
            (table[grids.HALF_TIME] * (drive + table[grids.DETUNING] + delta)).sum()
            + (table[grids.HALF_GAP].sum() + self.first_half_gap + self.half_rephasing) * delta
            + phases.sum()
        )
        is_plain = len(box) == len(PAPER_ERRORS) and not any(tolerances)
        product = 128 * (self.count + 1) + (16 if is_plain else 48) * float(angles)
        rates = [rate.slope for rate in self.derivative_bounds(residuals_of(target), box)]
        placing = 64 * sum(rate * size for rate, size in zip(rates, far.values(), strict=True))
        if any(tolerances):
            # A bound sums a term for each pulse, and each of those is made of three products.
            product, placing = 4 * (len(self.steps) + 1) * product, 2 * placing
        return UNIT_ROUNDOFF * ((3 if residuals_of(target).offset else 1) * product + placing)

    def elements(self, errors: Errors, rows: Reals = _ALL_ROWS) -> Reals:
        """Return Re a, Im a, Re b and Im b, or the combinations `rows`, for errors of two axes."""
        out = np.empty((len(rows), *shape_of(errors)))
        self._propagate(errors, rows, 0.0, True, out.reshape(-1))
        return out

    def residuals(self, rows: Reals, errors: Errors) -> Reals:
        """Return the combinations `rows` of the `elements`, for errors of any shape."""
        out = np.empty((len(rows), *shape_of(errors)))

        def fill(index: Index, block: Errors) -> None:
            part = out[(slice(None), *index)]
            part[...] = self.elements(block, rows).reshape(part.shape)

        in_blocks(fill, errors, self.count)
        return out

    def components(self, target: Target, errors: Errors) -> tuple[Reals, float]:
        residuals = residuals_of(target)
        out = self.residuals(rows_of(residuals), errors)
        if residuals.offset:
            out = (out**2).sum(axis=0, keepdims=True) - residuals.offset
        return out, 0.0

    def component_derivative_bounds(self, target: Target, box: Mapping[str, Range]) -> list[Rate]:
        """Bound the `components` as they are, with no phase factors (section 1 of the proof)."""
        residuals = residuals_of(target)
        plain_rows = residuals if residuals.offset else Residuals(residuals.rows)
        return self.derivative_bounds(plain_rows, box)

    def derivative_bounds(self, residuals: Residuals, box: Mapping[str, Range]) -> list[Rate]:
        # For α, ε and δ alone the rates are the same on any box, and are asked for often.
        known = self._paper_rates if tuple(box) == PAPER_ERRORS else {}
        if residuals not in known:
            used = self.table[:, : self.count]
            known[residuals] = rates_of(used, self.first_half_gap, residuals, box)
        return known[residuals]

    def _propagate(
        self, errors: Errors, rows: Reals, offset: float, separate: bool, out: Reals
    ) -> None:
        """Write the infidelity into `out`, or if `separate` each row's residual, by a kernel."""
        train, offset = (self.table, self.count, self.first_half_gap), float(offset)
        if not any(e.size > 1 or e.any() for key, e in errors.items() if key not in PAPER_ERRORS):
            alpha, epsilon, delta = (plain(errors.get(key, _ZERO)) for key in PAPER_ERRORS)
            work = scratch(grids.work_size(self.table.shape[1]))
            grids.propagate(*train, alpha, epsilon, delta, rows, offset, separate, out, work)
            return
        height, width = shape_of(errors)
        turning = [e.shape for key, e in errors.items() if key not in _KEEP_DIRECTION]
        down, across = (all(shape[axis] == 1 for shape in turning) for axis in (0, 1))
        work = scratch(any_errors.work_size(self.count))
        shape, steady, arrays = (height, width), (down, across), _in_kernel_order(errors)
        any_errors.propagate(*train, arrays, shape, steady, rows, offset, separate, out, work)


def _in_kernel_order(errors: Errors) -> tuple[Reals, ...]:
    """Return an array for every error, in the order that the kernels take them."""
    for key in filter(is_own, errors):
        if errors[key].any():
            raise CompulseError(
                f"a qubit has no {KINDS[key].name}; leave it out, or name its system"
            )
    return tuple(plain(errors.get(key, _ZERO)) for key in drive.ROWS)


def played_drive(
    amplitudes: Any, phases: Any, errors: Mapping[str, ArrayLike]
) -> tuple[Reals, Reals]:
    """Return the amplitudes and phases that the errors make of nominal ones. All broadcast."""
    row = tuple(np.asarray(errors.get(key, 0.0)) for key in drive.ROWS)
    gain = on_arrays(drive.gain)(row, np.asarray(amplitudes))
    played = on_arrays(drive.played_phase)(row, np.asarray(phases))[0]
    if not (row[drive.IQ_GAIN].any() or row[drive.IQ_SKEW].any()):
        return gain, played
    half_skew, turn = np.pi / 2 * row[drive.IQ_SKEW], np.exp(1j * np.pi * played)
    imbalance = on_arrays(drive.mixer)(row, np.cos(half_skew), np.sin(half_skew))
    x, y = on_arrays(drive.mixed)(imbalance, turn.real, turn.imag)
    return gain * np.hypot(x, y), played + np.angle((x + 1j * y) / turn) / np.pi


@lru_cache(maxsize=64)
def rows_of(residuals: Residuals) -> Reals:
    """Return the residuals' rows as an array, and refuse a target that has none."""
    if not residuals.rows:
        raise parameter_error(
            "this takes only the named targets of one ideal qubit, like x; for cz, a matrix or two "
            "states use certify, simulate or map"
        )
    return np.array(residuals.rows, np.float64)


def timeline(sequence: PulseSequence) -> Reals:
    """Return rows of (duration, amplitude, phase, own detuning) for the gaps and pulses in turn.

    A gap has amplitude 0, and the phase of a neighbour so that it adds no phase step.
    """
    rows = np.zeros((2 * len(sequence) + 1, 4))
    columns = (durations(sequence), sequence.amplitudes, sequence.phases, sequence.detunings)
    rows[1::2] = np.transpose(columns)
    rows[::2, 0], rows[::2, 3] = sequence.gaps, sequence.gap_detunings
    rows[::2, 2] = (*sequence.phases, sequence.phases[-1])
    return rows


@lru_cache(maxsize=16)
def two_level_system(sequence: PulseSequence) -> TwoLevelSystem:
    if any(sequence.gap_detunings):
        lengths, amplitudes, phases, detunings = timeline(sequence).T
        steps = (2 * sequence.steps[0] + 1, *(2 * count for count in sequence.steps[1:]))
        gaps = np.zeros(len(phases) + 1)
    else:
        lengths, amplitudes = durations(sequence), sequence.amplitudes
        detunings, steps = sequence.detunings, sequence.steps
        phases, gaps = np.array(sequence.phases), np.array(sequence.gaps)
    backwards = rephasing(sequence.target) * sequence.duration
    gaps[-1] -= backwards
    system = TwoLevelSystem.from_columns(phases, lengths, amplitudes, detunings, gaps, steps)
    return replace(system, half_rephasing=backwards / 2)
