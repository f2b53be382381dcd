"""A layout's cost on its device, packed for the kernel `open_system`."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache, partial
from itertools import accumulate
from typing import Protocol

import numpy as np

from compulse._kernels import drive, open_system
from compulse._kernels.arrays import Integers, Reals, padded, plain, scratch
from compulse._kernels.knots import AMPLITUDE, Knots
from compulse._kernels.lanes import WIDTH
from compulse._kernels.levels import CELL, Pattern
from compulse._kernels.signal_chain import LEVEL, TILT, Signal
from compulse._kernels.threads import one_blas_thread
from compulse._model.device import has_chain, is_shaped
from compulse._model.error_kinds import OWN, is_own
from compulse._model.problem import DRIVEN
from compulse._model.sequence import PulseSequence
from compulse._model.systems.devices import level_counts, operators_of
from compulse._model.systems.matrices import Complexes
from compulse._model.systems.operators import Operators
from compulse._model.targets import STAYED, Target, residuals_of
from compulse._search.descent import Descent, lane_filling, packed, product_factors
from compulse._search.device.scales import scales_of
from compulse._search.device.slices import Slices, signal_of, slices_of
from compulse._search.device.subspaces import Subspaces, subspaces_of
from compulse._search.device.tables import (
    Kind,
    Polynomial,
    pattern_of,
    polynomial_of,
    with_lower_terms,
)
from compulse._search.grids import Extent, Points
from compulse._search.request import Request
from compulse._search.runner import stopping
from compulse._systems.integrated import system_of
from compulse._systems.measures import measure_of

# The most radians in a slice: of the drive, between two means of the jumps, and of a free area.
_DRIVE_TURN, _JUMP_TURN, _AREA_TURN = 4.0, 0.7, 4.0
# What the tables may leave of a state, over the root of the level.
_ROUGH_SHARE, _CLOSE_SHARE = 1e-2, 1e-6
_LOSS_SHARE = 1e-3  # of the level itself, as under decay the state's length counts too
_MOST_KEPT = 1 << 22  # doubles of all the blocks' trails
_CHUNK_COLUMNS = 512
_MOST_DRAG = 2.5
_USUAL_EFFORT, _LOOSEST = 1_000_000, 1e-2
_RARE_JUMPS = 0.02  # They cost much to follow, and hardly move an optimum.
# By how much two more levels may change a figure, or that share of the level if it is lower.
_SETTLED, _NEGLIGIBLE = 0.02, 0.01


class DeviceLayout(Protocol):
    """What a train's or a waveform's layout must supply for a descent on the device."""

    request: Request
    knots: Knots
    bounds: Reals
    budget: float
    area_of: Integers  # [step]: the parameter that is its area, or -1
    levels: int  # of a ladder: as many as its descents have needed so far
    z_parameter: int
    drag_parameter: int

    @property
    def extent(self) -> Extent: ...

    @property
    def timeline(self) -> tuple[Reals, float]:
        """The length of each step, at an area of 1 if that is free, and the gap between two."""

    def posed(self, x: Reals) -> tuple[PulseSequence, Request]:
        """Return the sequence at these parameters, and the request with its DRAG weight."""


class DeviceObjective(Descent):
    """The cost of a sequence on its device. A `rough` one has fewer digits, and no rare jumps."""

    @one_blas_thread
    def __init__(
        self, layout: DeviceLayout, points: Sequence[Points], levels: int, *, rough: bool = False
    ) -> None:
        self._layout, self._points, self._levels = layout, points, levels
        request, knots, n = layout.request, layout.knots, layout.bounds.shape[1]
        operators = operators_of(request.device, request.target, levels)
        if rough and operators.jumps and _chance_of_jump(layout, operators) < _RARE_JUMPS:
            operators = operators.lasting
        own = tuple(key for key in points[0].keys if is_own(key))
        targets = tuple(part.target for part in points)
        free_z = request.free_z and points[0].band.name == DRIVEN
        rephasing = _duration(layout) if request.target.rephase else 0.0
        names = tuple(key.removeprefix(OWN) for key in own)
        spaces = subspaces_of(operators, targets, names, free_z)

        errors, _, offsets, _, _ = packed(request, points)
        at = {key: _in_lanes(points, key) for key in ("area_error", "detuning", *own)}
        errors[:, drive.AREA_ERROR] = 0
        steady = spaces.varying[-1] + sum(
            at[key][:, None, None] * matrix
            for key, matrix in zip(("detuning", *own), spaces.varying[1:-1], strict=True)
        )
        far = np.abs(errors).max(axis=(0, 2))  # the largest size of each error
        slices = _slices(layout, operators, np.abs(steady).sum(axis=-1).max(), far)
        signal = signal_of(request.device, slices, len(knots.first), layout.drag_parameter)

        tolerance = (_ROUGH_SHARE if rough else _CLOSE_SHARE) * math.sqrt(request.level)
        if operators.decay.any() or offsets.any():
            tolerance = min(tolerance, _LOSS_SHARE * request.level)
        tolerance = max(tolerance / len(slices.lengths), 1e-15)
        kinds, kind_of = _kinds(layout, slices, signal, far, spaces.has_charge)
        gains = 1 + at["area_error"]
        polynomials = [polynomial_of(k, spaces.varying[0], gains, steady, tolerance) for k in kinds]
        pattern, cells = pattern_of(polynomials, tolerance)
        table = np.hstack([_in_cells(p.coefficients[..., *cells.T]) for p in polynomials])
        tables = _tables(layout, slices, kinds, kind_of, polynomials, pattern)

        vectors, states, charged, charged_states, pairs = _vectors(spaces)
        band_of = np.repeat(
            np.arange(len(points)), [padded(len(p.weights)) // WIDTH for p in points]
        )
        measures = _measures(spaces, operators, targets)
        measures = measures._replace(band_of=band_of, turned=measures.turned.copy())
        rows, most_charge = 2 * len(pairs) + 1, int(charged[:, 1].max(initial=0))
        places = _places(
            table.size, len(errors), tables, measures, pattern, vectors, rows, most_charge
        )
        work = scratch(places.pole + rows * WIDTH)
        work[: table.size] = table.ravel()
        chunk = min(max(_CHUNK_COLUMNS // (rows * WIDTH), 1), len(errors))
        left, right = product_factors(n, chunk * rows * WIDTH)
        has_mixer = bool(far[[drive.IQ_GAIN, drive.IQ_SKEW]].any())
        self._offsets = np.repeat(offsets, WIDTH)
        self._misses_jumps = bool(operators.jumps) and bool(offsets.any())
        self._system = open_system.OpenSystem(
            errors,
            self._offsets.copy(),
            (offsets != 0).astype(np.int64),
            pattern,
            most_charge if spaces.has_charge else -1,
            vectors,
            states,
            charged,
            charged_states,
            pairs,
            tables,
            measures,
            knots,
            signal,
            int(layout.z_parameter) if free_z or rephasing else -1,
            rephasing,
            request.is_mean,
            has_mixer,
            not (rephasing or np.delete(far, [drive.DETUNING, len(drive.ROWS)]).any()),
            places,
            work,
            scratch(len(errors) * WIDTH),
            scratch(len(errors) * WIDTH),
            np.zeros(n),
            left,
            right,
        )
        effort = _effort(self._system)
        super().__init__(self._system, layout.bounds, layout.budget, effort, request.is_mean)

    def descend(
        self,
        starts: Reals,
        log2_p: int,
        iterations: int,
        tolerance: float,
        cutoff: float = math.inf,
    ) -> Reals:
        if self._misses_jumps and len(starts):
            self._correct_populations(starts[0])
        if self.effort > _USUAL_EFFORT:  # The last per cent is not worth many long steps.
            tolerance = max(tolerance, min(tolerance * self.effort / _USUAL_EFFORT, _LOOSEST))
        return super().descend(starts, log2_p, iterations, tolerance, cutoff)

    def _correct_populations(self, x: Reals) -> None:
        """Shift each partial population by what the kernel misses of the jumps at `x`.

        Such a figure feels them in first order, and that share changes slowly with the pulse.
        """
        system, (sequence, request) = self._system, self._layout.posed(x)
        played = system_of(sequence, request.device, self._levels)
        system.offsets[:] = 0
        super().descend(x[None].copy(), 0, 0, math.inf)
        true = []
        for part in self._points:
            left = played.infidelity(Target("transfer"), part.by_key)
            found = left if residuals_of(part.target).rows == STAYED.rows else 1 - left
            true.append(found[lane_filling(len(found))])
        missed = np.where(self._offsets != 0, np.concatenate(true) - system.figures, 0.0)
        system.offsets[:] = self._offsets - missed


class LadderObjective:
    """A device's cost on so many levels that two more hardly change it.

    A descent makes use of any cut-off, so that is checked both before and after.
    """

    def __init__(self, layout: DeviceLayout, points: Sequence[Points]) -> None:
        self._layout, self._on = layout, cache(partial(DeviceObjective, layout, points))
        self._counts = level_counts(layout.request.device, layout.request.target)

    def descend(
        self,
        starts: Reals,
        log2_p: int,
        iterations: int,
        tolerance: float,
        cutoff: float = math.inf,
    ) -> Reals:
        """Descend, and again if that calls for more levels. Return the figures on two more."""
        layout, descended_on = self._layout, 0
        while True:
            fewer, more = (self._on(layout.levels + k).at(starts, log2_p) for k in (0, 2))
            is_settled = np.allclose(fewer[:, 1], more[:, 1], _SETTLED, _SETTLED * _NEGLIGIBLE)
            if not (is_settled or layout.levels >= self._counts[-1] or stopping()):
                layout.levels += self._counts.step
            elif descended_on == layout.levels or not iterations:
                return more
            else:
                descended_on = layout.levels
                found = self._on(layout.levels).descend(
                    starts, log2_p, iterations, tolerance, cutoff
                )
                if found[:, 0].min() > cutoff:
                    return found


def _duration(layout: DeviceLayout) -> float:
    """Return the length of the steps and their gaps, in π times of the peak drive."""
    lengths, gap = layout.timeline
    return float(lengths.sum() + gap * (len(lengths) - 1)) / math.pi


def _chance_of_jump(layout: DeviceLayout, operators: Operators) -> float:
    """Estimate the chance that the shortest-lived computational state jumps during the pulse."""
    rates = operators.states.conj().T @ operators.decay @ operators.states
    return math.pi * layout.extent.duration * float(np.abs(rates).max())


def _in_lanes(points: Sequence[Points], key: str) -> Reals:
    """Return one error at every lane of every block."""
    return np.concatenate([part.by_key[key][lane_filling(len(part.weights))] for part in points])


def _in_cells(coefficients: Complexes) -> Reals:
    """Rearrange complex [term, point, cell] as [block, cell × term × part × lane]."""
    terms, _, cells = coefficients.shape
    parts = np.array([coefficients.real, coefficients.imag]).reshape(2, terms, -1, WIDTH, cells)
    return parts.transpose(2, 4, 1, 0, 3).reshape(parts.shape[2], -1)


def _slices(layout: DeviceLayout, operators: Operators, steady: float, far: Reals) -> Slices:
    """Cut the layout's steps as finely as the tables need. `steady` bounds all but the drive."""
    request, longest = layout.request, _DRIVE_TURN / operators.drive_norm
    if operators.jumps:
        longest = min(longest, _JUMP_TURN / max(scales_of(request).drive, 1e-3))
    if (layout.area_of >= 0).any():
        most = layout.bounds[1, layout.area_of].max()
        longest = min(longest, _AREA_TURN / (steady + operators.drive_norm / 2) / most)
    nearest, is_compressed = scales_of(request).nearest, bool(far[drive.COMPRESSION])
    return slices_of(request.device, *layout.timeline, longest, nearest, is_compressed)


def _area_parameters(layout: DeviceLayout, slices: Slices) -> Integers:
    """Return, for each slice, the parameter that stretches it, or -1."""
    return np.where(np.diff(slices.first) > 0, layout.area_of[slices.slot_of], -1)


def _drive_sizes(layout: DeviceLayout, slices: Slices, signal: Signal) -> tuple[Reals, Reals]:
    """Return the least and the most that each slice's drive can be, before the window's errors."""
    knots, device = layout.knots, layout.request.device
    fixed, drag = knots.fixed[AMPLITUDE], _MOST_DRAG if layout.drag_parameter >= 0 else signal.drag
    shares = np.hypot(slices.shares[:, LEVEL], drag * slices.shares[:, TILT])
    owners = np.repeat(np.arange(len(slices.lengths)), np.diff(slices.first))
    heights = np.ones(len(fixed)) if knots.width > 1 else fixed
    most = plain(np.bincount(owners, shares * heights[slices.step_of], len(slices.lengths)))
    if not (knots.width > 1 or is_shaped(device) or has_chain(device)):
        return most, most
    most = most.max() * np.linalg.norm(signal.mixer[:2], 2) + math.hypot(*signal.mixer[2])
    most = np.interp(most, *signal.amplifier[:2])
    return np.zeros(len(slices.lengths)), np.full(len(slices.lengths), most)


def _kinds(
    layout: DeviceLayout, slices: Slices, signal: Signal, far: Reals, has_charge: bool
) -> tuple[list[Kind], Integers]:
    """Return the kinds of slice, and the kind of each. `far` has the largest size of each error."""
    least, most = _drive_sizes(layout, slices, signal)
    on_ramp = (least > 0) & (most < 1)
    least, most = np.where(on_ramp, 0.0, least), np.where(on_ramp, 1.0, most)
    bent = far[drive.IQ_GAIN] / 2 + math.pi * far[drive.IQ_SKEW]
    compressed = far[drive.COMPRESSION] * most**2
    least, most = least * (1 - bent) * (1 - compressed), most * (1 + bent) * (1 + compressed)
    parameters = _area_parameters(layout, slices)
    half_areas = np.where(parameters >= 0, layout.bounds[1, parameters] / 2, 0.0)
    columns = np.column_stack([slices.lengths.round(12), least, most, half_areas]).tolist()
    distinct: dict[tuple[float, ...], int] = {}
    kind_of, kinds = [distinct.setdefault(tuple(row), len(distinct)) for row in columns], []
    for length, low, high, half_area in distinct:
        middles, halves = ((low + high) / 2, 0.0), ((high - low) / 2, 0.0)
        if not has_charge:
            middles, halves = (0.0, 0.0), (high, high)
        kinds.append(Kind(length, (*middles, half_area or 1.0), (*halves, half_area)))
    return kinds, np.array(kind_of)


def _tables(
    layout: DeviceLayout,
    slices: Slices,
    kinds: Sequence[Kind],
    kind_of: Integers,
    polynomials: Sequence[Polynomial],
    pattern: Pattern,
) -> open_system.Tables:
    """Say where each kind's polynomial lies among a block's tables, and what its terms are."""
    counts, a_term = np.array([len(p.degrees) for p in polynomials]), pattern.cells * CELL
    firsts = np.cumsum(counts) - counts
    return open_system.Tables(
        kind_of,
        np.column_stack([firsts * a_term, firsts, firsts + counts]),
        np.vstack([with_lower_terms(polynomial.degrees) for polynomial in polynomials]),
        plain([[(m, h and 1 / h) for m, h in zip(*kind[1:], strict=True)] for kind in kinds]),
        int(counts.sum()) * a_term,
        _area_parameters(layout, slices),
        slices.lengths,
        slices.slot_of,
    )


def _effort(system: open_system.OpenSystem) -> int:
    """Estimate the vector operations of one iteration."""
    tables, pattern, pairs, n = system.tables, system.pattern, system.pairs, len(system.gradient)
    kinds, rows = tables.kinds[tables.kind_of], 2 * len(pairs) + 1
    terms = float((kinds[:, open_system.LAST_TERM] - kinds[:, open_system.FIRST_TERM]).mean())
    entries = np.diff(pattern.ends[system.vectors[:, :2]]).ravel()
    a_slice = 4 * entries.sum() + 12 * entries[: system.states].sum()
    a_slice += 8 * pairs[:, open_system.CELLS].sum() + 8 * len(system.charged)
    a_slice += 10 * pattern.cells * (terms - 1) + 16 * len(system.measures.jumps) + 40
    a_block = a_slice * len(kinds) + 4 * rows * len(system.signal.step_of) * system.knots.width
    return int(len(system.points) * (a_block + rows * n * n // 2)) + n**3 // 32 + 6 * n * n


@lru_cache(maxsize=32)
def _vectors(spaces: Subspaces) -> tuple[Integers, int, Integers, int, Integers]:
    """Return the kernel's `vectors`, `states`, `charged`, `charged_states` and `pairs`."""
    lows = [0, *accumulate(len(block.charges) for block in spaces.blocks)]
    states = [k for k, block in enumerate(spaces.blocks) for _ in block.starts]
    probes = [
        (k, level) for k, block in enumerate(spaces.blocks) for level in block.probes.tolist()
    ]
    vectors, charged, firsts, cell = [], list[tuple[int, int]](), [], 0
    for k in (*states, *(k for k, _ in probes)):
        vectors.append((lows[k], lows[k + 1], (cell - lows[k]) * CELL))
        firsts.append((cell * CELL, len(charged)))
        charges = spaces.blocks[k].charges.tolist()
        charged += [((cell + level) * CELL, c) for level, c in enumerate(charges) if c]
        cell += len(charges)
    pairs = [
        (firsts[probe][0], firsts[state][0], level * CELL, lows[k + 1] - lows[k], *its_charged)
        for state, k in enumerate(states)
        for its_charged in [(firsts[state][1], firsts[state + 1][1])]
        for probe, (its_block, level) in enumerate(probes, len(states))
        if its_block == k
    ]
    listed = np.array(charged, np.int64).reshape(-1, 2)
    return np.array(vectors), len(states), listed, firsts[len(states)][1], np.array(pairs)


@lru_cache(maxsize=32)
def _measures(
    spaces: Subspaces, operators: Operators, targets: tuple[Target, ...]
) -> open_system.Measures:
    """Lay each band's measure out on the cells of all the states. No block has a band yet."""
    measures, blocks = [measure_of(target, operators) for target in targets], spaces.blocks
    starts = np.concatenate([block.starts.ravel() for block in blocks])
    marks = np.concatenate([b.marks.reshape(*b.marks.shape[:3], -1) for b in blocks], axis=-1)
    is_used = np.hstack([np.repeat(b.is_used.real, len(b.charges), axis=1) for b in blocks])
    shares = is_used / [[len(measure.starts)] for measure in measures]
    pulls = [np.pad(m.pulls, (0, marks.shape[1] - len(m.pulls))) for m in measures]
    jumps, values, first = [], [], 0
    for block in blocks:
        for _ in block.starts:
            for jump, row, column in np.argwhere(np.abs(block.jumps) > 1e-14):
                jumps.append((jump, (first + row) * CELL, (first + column) * CELL))
                values.append(block.jumps[jump, row, column] * shares[:, first])
            first += len(block.charges)
    curves = [[not residuals_of(target).offset] for target in targets]
    return open_system.Measures(
        np.zeros(0, np.int64),
        starts,
        is_used * [[measure.rest] for measure in measures],
        plain([measure.base for measure in measures]),
        plain(pulls),
        np.ascontiguousarray(marks),
        np.zeros((*marks.shape[:2], 2, len(starts)), complex),
        plain((shares * curves)[:, _vectors(spaces)[-1][:, open_system.STATE] // CELL]),
        np.array(jumps, np.int64).reshape(-1, 3),
        np.ascontiguousarray(np.array(values, complex).reshape(-1, len(targets)).T),
        len(operators.jumps),
        bool(operators.decay.any()),
    )


def _places(
    table_size: int,
    blocks: int,
    tables: open_system.Tables,
    measures: open_system.Measures,
    pattern: Pattern,
    vectors: Integers,
    rows: int,
    most_charge: int,
) -> open_system.Places:
    """Lay out the kernel's scratch, with the tables first."""
    cuts, cells = len(tables.lengths) + 1, len(measures.starts)
    drives = cuts * open_system.DRIVE
    kept = drives + (cuts * (cells + measures.jump_count) + measures.pulls.shape[1]) * CELL
    stride = kept if blocks == 1 or blocks * kept <= _MOST_KEPT else 0
    matrix, terms = pattern.cells * CELL, len(tables.terms) * WIDTH
    backward = int(np.diff(vectors[:, :2]).sum()) * CELL
    sizes = (
        matrix,
        matrix,
        terms,
        terms,
        (most_charge + 2) * CELL,
        cells * CELL,
        backward,
        backward,
    )
    first = table_size + kept + (blocks - 1) * stride
    others = accumulate((*sizes, rows * WIDTH, rows * WIDTH), initial=first)
    return open_system.Places(0, table_size, table_size + drives, stride, *map(int, others))
