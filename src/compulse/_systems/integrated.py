"""A sequence on a device, at errors that broadcast like NumPy arrays.

Where a charge is conserved, a pulse's phase only turns it. So each distinct piece of the drive is
integrated once for each (α, δ, c) and own errors, whatever its phase, ε and κ. Behind a mixer its
strength depends on its phase too. Where that saves too little, the states themselves are taken
through the pieces. Section 9 of docs/proof.md has the bounds.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from compulse._kernels import drive
from compulse._kernels.arrays import Integers, Reals
from compulse._kernels.compile import on_arrays
from compulse._kernels.lanes import WIDTH
from compulse._kernels.linear_systems import TURN, chain
from compulse._kernels.threads import one_blas_thread, run_blocks
from compulse._model.composition import block_of, is_long, repeated
from compulse._model.device import (
    SPECTRA,
    Device,
    changed,
    has_any,
    has_levels,
    is_closed_form,
    is_shaped,
)
from compulse._model.envelopes import mean_over_peak
from compulse._model.error_kinds import KINDS, OWN, in_use, is_own
from compulse._model.point import Point
from compulse._model.problem import Problem, needs_matrices
from compulse._model.sequence import PulseSequence, is_detuned
from compulse._model.systems.devices import operators_of, scheme_of
from compulse._model.targets import Residuals, Target, goal_of, rephasing, residuals_of
from compulse._model.window import Range
from compulse._support.errors import CompulseError, parameter_error, quote
from compulse._support.limits import MAX_PULSES, check_limit
from compulse._support.progress import stop_if_cancelled
from compulse._systems.chain import chain_of
from compulse._systems.ideal import Complexes
from compulse._systems.integration import (
    MOST_NODES,
    nodes_needed,
    propagators,
    through_flat_pieces,
    wait_propagators,
)
from compulse._systems.margins import Margins
from compulse._systems.pieces import Pieces, in_slices, pieces_of
from compulse._systems.points import Errors, shape_of
from compulse._systems.rates import Rate, reach
from compulse._systems.shapes import with_dead_time
from compulse._systems.spaces import space_of
from compulse._systems.system import UNIT_ROUNDOFF, DrivenSystem, Enclosure, derivative_bounds_of_f
from compulse._systems.two_level import played_drive, two_level_system

# A Gaussian filter has less than one unit of rounding beyond this many of its tails.
_TAILS = 2.2

# A block has this many pieces × points. The next two cap what it integrates, by form and in all.
_BLOCK_WORK = 1 << 16
_BLOCK_PULSES, _BLOCK_MATRICES = 1 << 12, 1 << 15
_BLOCK_STATES = 1 << 13  # coordinates × points, which stay in the cache
# Each form costs a call in each block. So many points make up for that, if their matrices fit.
_POINTS_A_CALL, _MOST_ENTRIES = 64, 1 << 22
_HISTORY_BLOCK = 256  # pieces


class Unrolled(NamedTuple):
    """The entries `looped` of `sequence` are played `passes` times, and the others once."""

    sequence: PulseSequence
    looped: range = range(0)
    passes: int = 1


def unrolled(train: PulseSequence, device: Device) -> Unrolled:
    """Write a long train as a loop, with enough blocks around it for the tails and dead time."""
    if not is_long(train):
        return Unrolled(train)
    block, count = block_of(train)
    reach = _TAILS * max(chain_of(device).tails) * mean_over_peak(device.shape) / math.pi
    blocks = max(math.ceil(reach / max(block.duration, 1e-9)), 1)
    loops, rest = divmod(count, blocks)
    if loops < 3 or is_long(written := repeated(block, 3 * blocks + rest)):
        raise CompulseError(
            f"a train is followed through {3 * blocks + rest} of its blocks, which are past the "
            f"limit of {MAX_PULSES:,} pulses; build it from a shorter block"
        )
    size = blocks * len(block)
    return Unrolled(written, range(size, 2 * size), loops - 2)


class _EqualPieces(NamedTuple):
    """Sets of equal pieces, sorted by form.

    `first` is the first piece of each set, and `which` is the set of each piece.
    """

    first: Integers
    which: Integers

    @classmethod
    def among(cls, pieces: Pieces, *apart: Reals) -> "_EqualPieces":
        """Group the equal pieces. Pieces also differ if they do in one of the columns `apart`."""
        drives = (pieces.along.real, pieces.along.imag, pieces.across, *apart)
        columns = np.column_stack((pieces.form, pieces.lengths, pieces.detunings, *drives))
        _, first, which = np.unique(columns, axis=0, return_index=True, return_inverse=True)
        return cls(first, which.ravel())


def _has_mixer(errors: Mapping[str, ArrayLike]) -> bool:
    return any(KINDS[key].enters == "mixer" and np.any(error) for key, error in errors.items())


def _distinct_pulse_errors(errors: Errors) -> tuple[Errors, Integers]:
    """Return the points that differ in more than a phase, as columns, and each point's one."""
    keys = [key for key in errors if KINDS[key].enters not in ("phase", "mixer")]
    first, *others = keys
    labels = errors[first]
    for key in others:
        _, chosen, which = np.unique(labels + 1j * errors[key], True, True)
        labels = which.astype(float)
    return {key: errors[key][chosen, None] for key in keys}, which


class IntegratedSystem:
    """The system of one sequence on one device, on at least so many `levels` of a ladder.

    `offsets` has a row for each pulse: by how much its phase and its area are off on their own.
    With `slices`, the drive is cut into about so many pieces, which `history` steps through.
    """

    is_costly, power, closed_form = True, 1, None

    def __init__(
        self,
        sequence: PulseSequence,
        device: Device,
        levels: int = 0,
        offsets: Reals | None = None,
        slices: int = 0,
    ) -> None:
        sequence, looped, self._passes = unrolled(sequence, device)
        sequence = with_dead_time(sequence, device)
        self.space, self.count = (
            space_of(operators_of(device, sequence.target, levels)),
            len(sequence),
        )
        self._target, self._names = sequence.target, scheme_of(device)._own_errors
        pieces = pieces_of(sequence, device, gaps_too=bool(slices) or not self.space.waits_turn)
        pieces = self._pieces = in_slices(pieces, slices) if slices else pieces
        self._rephasing = rephasing(sequence.target) * math.pi * sequence.duration
        self._rephasing /= mean_over_peak(device.shape)
        if self._rephasing and self._passes > 1:
            raise parameter_error("{rephase} is for one pulse, and not for so long a train")
        self._loop = slice(*np.searchsorted(pieces.steps, (looped.start, looped.stop)))
        self._pulses = np.repeat(np.arange(len(sequence.steps)), sequence.steps)[pieces.steps]
        own = np.zeros((len(pieces.steps), 2)) if offsets is None else offsets[self._pulses]
        self._shifts, self._stretches = own[:, 0], 1 + own[:, 1]
        self._any_phase = _EqualPieces.among(pieces, self._stretches)
        waits, which = np.unique(pieces.gaps, return_inverse=True)
        self._waits, errors = wait_propagators(self.space, waits)
        self._which_wait = np.where(pieces.gaps > 0, which, -1)
        self._waits_error = float(errors[which] @ (pieces.gaps > 0))
        self._planes = np.ascontiguousarray(np.argwhere(np.triu(self.space.turning)))
        self._rates = self.space.turning[tuple(self._planes.T)]

    @cached_property
    def _by_phase(self) -> _EqualPieces:
        """Return the sets of equal pieces, where phases tell them apart."""
        return _EqualPieces.among(self._pieces, self._stretches, self._pieces.phases, self._shifts)

    @cached_property
    def _margins(self) -> Margins:
        return Margins(self._pieces, self.space, self._passes, self._rephasing)

    def _feels_phase(self, errors: Mapping[str, ArrayLike]) -> bool:
        """Whether a phase does more than turn a piece."""
        return self.space.operators.charge is None or _has_mixer(errors)

    def _kinds(self, errors: Mapping[str, ArrayLike]) -> _EqualPieces:
        """Return the sets of pieces that share a propagator at these errors."""
        return self._by_phase if self._feels_phase(errors) else self._any_phase

    @cached_property
    def _costs(self) -> tuple[float, float]:
        """Return a point's work by way of the pieces' matrices, and by way of the states alone."""
        pieces, first, space = self._pieces, self._kinds({}).first, self.space
        shapes = np.array([form.coefficients.shape for form in pieces.forms])
        panels, terms = shapes[pieces.form[first]].T
        steps = (space.norms[-1] + space.norms[0]) * pieces.lengths / TURN
        halved = 1 + np.log2(1 + steps[first]) / 2
        a_matrix = np.where(panels * terms > 1, panels + steps[first], halved) @ (terms + 8)
        a_state = 9 * np.ceil(steps).sum() * len(space.starts(space.measure(self._target)))
        products = 2.0 * len(pieces.lengths)
        if self._passes > 1:
            products = space.size * (products + math.log2(self._passes))
        if (
            self._passes > 1
            or self._rephasing
            or pieces.gaps.any()
            or shapes.prod() > 1
            or len(shapes) > 1
        ):
            a_state = math.inf
        fill = max(np.count_nonzero(space.generators) / (8 * space.size), 1.0)
        return space.size**2 * float(fill * a_matrix + products), space.size * fill * float(a_state)

    @property
    def cost(self) -> float:
        """Return the work of a point that shares none, in products of two ideal pulses."""
        return self._costs[self._follows_states]

    @property
    def _follows_states(self) -> bool:
        """Whether no matrices are formed. That must save much, as points may share those."""
        return bool(2 * self._costs[1] < self._costs[0])

    def block_size(self, errors: Mapping[str, ArrayLike]) -> int:
        """Return how many points to evaluate in one block."""
        pieces, kinds = self._pieces, len(self._kinds(errors).first)
        if self._follows_states:
            return max(
                min(_BLOCK_WORK // len(pieces.lengths), _BLOCK_STATES // self.space.size), WIDTH
            )
        matrices = min(_BLOCK_PULSES * len(pieces.forms), _BLOCK_MATRICES)
        matrices = min(matrices, 8 * _MOST_ENTRIES // self.space.size**2)
        fitting = _MOST_ENTRIES // (len(pieces.lengths) * self.space.size**2)
        least = min(len(pieces.forms), _POINTS_A_CALL, fitting)
        return max(min(_BLOCK_WORK // len(pieces.lengths), matrices // kinds), least, 1)

    def infidelity(self, target: Target, errors: Errors) -> Reals:
        def measure(rows: Errors) -> Reals:
            return self.space.infidelity(self.finals(target, rows), target)

        return self._in_blocks(measure, errors)[0, ...]

    def enclosure(self, target: Target, errors: Errors) -> Enclosure:
        """Return proved bounds on the true infidelity at each point, which cover rounding too."""
        wanted = self.space.measure(target)

        def measure(rows: Errors) -> Reals:
            finals, error = self._evolved(self.space.starts(wanted), rows)
            if (stretch := self._stretches.max()) > 1:
                rows = {**rows, "area_error": (1 + np.abs(rows["area_error"])) * stretch - 1}
            return self._margins.around(self.space.missed(finals, wanted), error, target, rows)

        bounds = self._in_blocks(measure, errors, 2)
        return Enclosure(bounds[0, ...], bounds[1, ...])

    def rounding_error(
        self, target: Target, box: Mapping[str, Range], tolerances: tuple[float, float]
    ) -> float:
        # An enclosure covers its own rounding, which leaves the placing of the node.
        placing = sum(
            math.exp(rate.log_taylor(1)) * reach(box, key)
            for key, rate in zip(box, derivative_bounds_of_f(self, target, box), strict=True)
            if rate.slope and reach(box, key)
        )
        return UNIT_ROUNDOFF * (8 + 128 * placing)

    def components(self, target: Target, errors: Errors) -> tuple[Reals, float]:
        # A population's f has lost its sign, but up to a constant it is that of transfer.
        found = self.enclosure(Target() if residuals_of(target).offset else target, errors)
        return found.middle[None], found.integration_error

    def component_derivative_bounds(self, target: Target, box: Mapping[str, Range]) -> list[Rate]:
        return derivative_bounds_of_f(self, target, box)

    def populations(self, errors: Errors) -> Reals:
        operators = self.space.operators
        states = operators.states.T
        others = np.linalg.svd(operators.states)[0].T[len(states) :]

        def measure(rows: Errors) -> Reals:
            finals = self._evolved(self.space.pure(states[:1]), rows)[0][:, 0]
            found = self.space.populations(finals, np.vstack((states, others))).T
            inside, outside = found[: len(states)], found[len(states) :].sum(axis=0)
            return np.vstack((inside, 1 - inside.sum(axis=0) if operators.losses else outside))

        return self._in_blocks(measure, errors, len(states) + 1)

    def leakage(self, target: Target, errors: Errors) -> Reals:
        """Return what ends outside the computational states, and the part of that which is lost.

        Both are means over the states that the target follows. A transfer's two count as inside.
        """
        operators, wanted = self.space.operators, self.space.measure(target)
        inside = operators.states.T
        if goal_of(target).ends:
            inside = np.vstack((inside, wanted.starts, wanted.marks[0]))
        _, sizes, basis = np.linalg.svd(inside)
        count = np.count_nonzero(sizes > 1e-9)

        def measure(rows: Errors) -> Reals:
            finals = self._evolved(self.space.pure(wanted.starts), rows)[0]
            found = self.space.populations(finals, basis).mean(axis=1)
            lost = np.maximum(1 - found.sum(axis=1), 0.0) * bool(operators.losses)
            return np.array([found[:, count:].sum(axis=1) + lost, lost])

        return self._in_blocks(measure, errors, 2)

    def history(self, starts: Complexes, point: Point) -> Iterator[tuple[float, Reals]]:
        """Yield the time and the populations [start, level], at first and after each slice."""
        errors = self._by_own_error({k: np.full((1, 1), x) for k, x in point._asdict().items()})
        kinds, angles = self._kinds(errors), np.pad(self._z_angles(errors)[0, :, None], (0, 1))
        levels, times = np.eye(self.space.levels, dtype=complex), np.cumsum(self._pieces.lengths)
        states, no_waits = self.space.pure(starts)[None].copy(), np.full(2, -1)
        yield 0.0, self.space.populations(states[0], levels)
        for first in range(0, len(times), _HISTORY_BLOCK):
            used, which = np.unique(kinds.which[first : first + _HISTORY_BLOCK], False, True)
            matrices = self._integrated(_EqualPieces(kinds.first[used], which), errors)[0]
            for k, kind in enumerate(which, first):
                one = np.full((1, 1), kind), self._waits, no_waits, angles[k : k + 1]
                chain(matrices, *one, self._planes, self._rates, states)
                yield float(times[k]), self.space.populations(states[0], levels)

    def _by_own_error(self, errors: Errors) -> Errors:
        """Give the value of a name to each own error that it stands for, and refuse other names."""
        found = {key: error for key, error in errors.items() if not is_own(key)}
        for key in filter(is_own, errors):
            if (name := key.removeprefix(OWN)) not in self._names:
                remedy = (
                    f"its errors are {', '.join(self._names)}" if self._names else "leave it out"
                )
                raise CompulseError(f"the system has no error {quote(name)}; {remedy}")
            for each in self._names[name]:
                found[OWN + each] = found.get(OWN + each, 0.0) + errors[key]
        return found

    @one_blas_thread
    def _in_blocks(
        self, measure: Callable[[Errors], Reals], errors: Errors, count: int = 1
    ) -> Reals:
        """Return the `count` values of `measure` at each point, along a first axis."""
        errors = self._by_own_error(errors)
        shape, size = shape_of(errors), self.block_size(errors)
        spread = {key: np.broadcast_to(errors.get(key, 0.0), shape) for key in in_use(errors)}
        out = np.empty((count, math.prod(shape)))

        def fill_block(first: int) -> None:
            block = slice(first, first + size)
            out[:, block] = measure({key: error.flat[block] for key, error in spread.items()})

        run_blocks(fill_block, range(0, out.shape[1], size))
        return out.reshape(count, *shape)

    def derivative_bounds(self, residuals: Residuals, box: Mapping[str, Range]) -> list[Rate]:
        return self._margins.derivative_bounds(residuals, box)

    def tolerance_reach(self, phase: float, area: float, box: Mapping[str, Range]) -> float:
        """Return the most by which such tolerances move the root of the infidelity."""
        return self._margins.tolerance_reach(self._pulses, phase, area, box)

    def _played_phases(self, phases: Reals, errors: Mapping[str, ArrayLike]) -> Reals:
        """Return the phases under the window's phase errors, but before its mixer."""
        bends = {key: error for key, error in errors.items() if KINDS[key].enters == "phase"}
        return played_drive(1.0, phases, bends)[1]

    def _z_angles(self, errors: Mapping[str, ArrayLike]) -> Reals:
        """Return the angles of the z rotations before each piece and after the last."""
        pieces = self._pieces
        # A phase of 0 is played without error.
        played = self._played_phases(np.pad(pieces.phases, 1), errors)
        steps = np.diff(played + np.pad(self._shifts, 1))
        gaps = np.append(pieces.gaps[:-1], pieces.gaps[-1] - self._rephasing)
        waits = gaps * np.asarray(errors["detuning"]) + pieces.own_turns
        return np.asarray(math.pi * steps + waits)

    def finals(self, target: Target, errors: Errors) -> Reals:
        """Return what becomes of the target's start states, at each of a row of points."""
        return self._evolved(self.space.starts(self.space.measure(target)), errors)[0]

    def _evolved(self, starts: Reals, errors: Errors) -> tuple[Reals, float]:
        """Return what becomes of `starts`, and the summed error of the propagators on the way."""
        columns: Errors = {key: error[:, None] for key, error in errors.items()}
        if self._follows_states:
            every = np.arange(len(self._pieces.lengths))
            terms = self._drives(every, columns, in_own_frame=False)
            drives = np.einsum(
                "pkt,t->kp", terms, self._pieces.forms[0].terms[0, : terms.shape[2], 0]
            )
            steady = self._steady_parts(every, columns, terms.shape[:2]).swapaxes(0, 1)
            return through_flat_pieces(self.space, starts, drives, steady)
        distinct, row_of = columns, np.arange(shape_of(errors)[0])
        if not self._feels_phase(errors):
            distinct, row_of = _distinct_pulse_errors(errors)
        kinds, angles = self._kinds(errors), self._z_angles(columns)
        which = row_of[:, None] * len(kinds.first) + kinds.which
        matrices, off = self._integrated(kinds, distinct)
        finals = self._chained(starts, matrices, which, angles)
        error = self._waits_error + float(off[kinds.which].sum())
        if self._passes > 1:
            # The loop's matrix is rounded column by column, and again in each product of its power.
            size, entrywise = self.space.size, self.space.entrywise
            roundings = (2 * size + 16) * entrywise * angles.shape[1] + size**1.5
            error += UNIT_ROUNDOFF * entrywise * roundings
        return finals, error

    def jittered(self, point: Point, spread: float) -> Callable[[Reals, Reals], Reals]:
        """Return a function for the final states at one point, with errors in each pulse.

        It takes amplitude errors as shares of ±`spread`, and phase errors in radians, both
        indexed [trial, pulse]. Both act on what leaves the mixer and the amplifier. A pulse's
        propagator is so smooth in its amplitude that a short Chebyshev series replaces an
        integration for each trial.
        """
        errors, steps = point._asdict(), self._pieces.steps
        kinds, steady = self._kinds(errors), self._z_angles(errors)
        terms = nodes_needed(2 * spread * float(self._margins.areas_at(errors).max()))
        check_limit(terms, MOST_NODES, "or more terms for the jitter", "give a smaller one")
        nodes = chebyshev.chebpts1(terms)
        gains = (1 + point.area_error) * (1 + spread * nodes[:, None])
        at_nodes = self._integrated(kinds, {**errors, "area_error": gains - 1})[0]
        basis = chebyshev.chebvander(nodes, terms - 1)
        series = np.linalg.solve(basis, at_nodes.reshape(terms, -1))
        series = series.reshape(terms, len(kinds.first), -1).swapaxes(0, 1)[kinds.which]

        def finals(shares: Reals, shifts: Reals) -> Reals:
            shares, shifts = shares[:, steps], shifts[:, steps]
            matrices = chebyshev.chebvander(shares.T, terms - 1) @ series
            which = np.ascontiguousarray(np.arange(shares.size).reshape(shares.T.shape).T)
            angles = steady + np.diff(shifts, axis=1, prepend=0.0, append=0.0)
            matrices = matrices.reshape(-1, *at_nodes.shape[1:])
            starts = self.space.starts(self.space.measure(self._target))
            return self._chained(starts, matrices, which, np.ascontiguousarray(angles))

        return finals

    def _drives(
        self, first: Integers, errors: Mapping[str, ArrayLike], *, in_own_frame: bool
    ) -> Complexes:
        """Return drive × length by [point, kind of piece, term], perhaps without its phase."""
        pieces = self._pieces
        row = tuple(np.asarray(errors.get(key, 0.0), float) for key in drive.ROWS)
        parts = [pieces.along[first], 1j * pieces.across[first]]
        squares = [np.abs(part) ** 2 for part in parts]
        if _has_mixer(errors) or not in_own_frame:
            phases = self._played_phases(pieces.phases[first], errors) + self._shifts[first]
            turn = np.exp(1j * np.pi * phases)
        if _has_mixer(errors):
            half_skew = np.pi / 2 * row[drive.IQ_SKEW]
            mixer = on_arrays(drive.mixer)(row, np.cos(half_skew), np.sin(half_skew))
            mixed = on_arrays(drive.mixed)
            played = (mixed(mixer, (z * turn).real, (z * turn).imag) for z in parts)
            parts = [(x + 1j * y) / turn for x, y in played]
        scales = (1 + row[drive.AREA_ERROR]) * pieces.lengths[first] * self._stretches[first]
        parts = [scales * (part if in_own_frame else part * turn) for part in parts]
        if row[drive.COMPRESSION].any():
            # Each is multiplied by 1 - c u², where u² holds the squares of both quadratures.
            loss = -row[drive.COMPRESSION]
            parts += [loss * part * square for part in parts for square in squares]
        return np.stack(np.broadcast_arrays(*parts), axis=-1)

    def _steady_parts(
        self, first: Integers, errors: Mapping[str, ArrayLike], shape: tuple[int, ...]
    ) -> Reals:
        """Return δ, each own error and 1, times the length, by [point, kind of piece, part]."""
        pieces, own = self._pieces, self.space.operators.errors
        detunings = pieces.detunings[first] + np.asarray(errors["detuning"], float)
        parts = (detunings, *(errors.get(OWN + name, 0.0) for name in own), 1.0)
        times = (np.broadcast_to(np.multiply(part, pieces.lengths[first]), shape) for part in parts)
        return np.stack([*times], axis=-1)

    def _integrated(
        self, kinds: _EqualPieces, errors: Mapping[str, ArrayLike]
    ) -> tuple[Reals, Reals]:
        """Return the propagators by point and then kind, and a bound on each kind's error."""
        pieces, first = self._pieces, kinds.first
        drives = self._drives(first, errors, in_own_frame=self.space.operators.charge is not None)
        steady = self._steady_parts(first, errors, drives.shape[:2])
        square = (self.space.size, self.space.size)
        out, off = np.empty((*drives.shape[:2], *square)), np.empty(len(first))
        ends = np.searchsorted(pieces.form[first], np.arange(len(pieces.forms) + 1))
        for form, like in zip(pieces.forms, map(slice, ends, ends[1:]), strict=True):
            stop_if_cancelled()  # behind a filter, one block can take seconds
            if like.start == like.stop:
                continue
            rows = drives[:, like].reshape(-1, drives.shape[2])
            found = propagators(self.space, form, rows, steady[:, like].reshape(len(rows), -1))
            out[:, like], off[like] = found.matrices.reshape(len(out), -1, *square), found.error
        return out.reshape(-1, *square), off

    def _chained(self, starts: Reals, matrices: Reals, which: Integers, angles: Reals) -> Reals:
        """Return `starts` after the pieces `matrices[which]`, with the waits and z rotations."""
        states = np.repeat(starts[None], len(which), axis=0)
        loop = self._loop

        def advance(states: Reals, first: int, stop: int | None = None) -> Reals:
            """Apply these pieces to the states. Only the last stretch has the wait after it."""
            turns, waits = angles[:, first:stop], self._which_wait[first:stop]
            if stop is not None:
                turns, waits = np.pad(turns, ((0, 0), (0, 1))), np.append(waits, -1)
            pulses, turns = np.ascontiguousarray(which[:, first:stop]), np.ascontiguousarray(turns)
            chain(matrices, pulses, self._waits, waits, turns, self._planes, self._rates, states)
            return states

        if self._passes == 1:
            return advance(states, 0)
        basis = np.repeat(np.eye(states.shape[2])[None], len(which), axis=0)
        power = np.linalg.matrix_power(advance(basis, loop.start, loop.stop), self._passes)
        return advance(advance(states, 0, loop.start) @ power, loop.stop)


integrated_system = lru_cache(maxsize=16)(IntegratedSystem)


def system_of(sequence: PulseSequence, device: Device, levels: int = 0) -> DrivenSystem:
    """Return the sequence's system on the device, in closed form if it has one.

    It counts the shape, the dead time, the chain, decay and the levels. δ is over the peak Ω.
    """
    if is_closed_form(device) and not (is_long(sequence) or needs_matrices(sequence.target)):
        return two_level_system(with_dead_time(sequence, device))
    return integrated_system(sequence, device, levels)


def felt_device(sequence: PulseSequence, problem: Problem) -> Device:
    """Return the problem's device, without its shape if the figure cannot depend on that.

    This is so when a pulse is a rotation by its area. A spectrum of noise always feels the shape
    and the length of a pulse.
    """
    device, block = problem.device, block_of(sequence)[0]
    is_felt = problem.sees_shape or is_detuned(block) or has_any(device, SPECTRA)
    if is_felt or has_levels(device) or not is_shaped(device):
        return device
    with_dead_time(block, device)  # refuses a sequence that has a shape of its own
    flat = changed(device, shape=None, drag=None)
    return flat if is_closed_form(flat) else device
