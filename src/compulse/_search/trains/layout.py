"""How a vector of parameters stands for a train, and that train's cost for the descent kernel."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from compulse._kernels import descent, drive, fit
from compulse._kernels.arrays import Reals, padded, plain, scratch
from compulse._kernels.costs import ROWS
from compulse._kernels.knots import AMPLITUDE, PHASE, Knots
from compulse._kernels.lanes import WIDTH
from compulse._kernels.su2 import MATRIX
from compulse._model.device import Device, settings, timing
from compulse._model.envelopes import Envelope, envelope, mean_over_peak
from compulse._model.error_kinds import KINDS
from compulse._model.sequence import Floats, PulseSequence
from compulse._model.targets import Target, gate_residuals
from compulse._model.window import has_tolerance
from compulse._search.candidates import Ansatz, Candidate
from compulse._search.descent import (
    Descent,
    in_vectors,
    lane_filling,
    packed,
    phase_ties,
)
from compulse._search.device.scales import design_levels
from compulse._search.grids import Extent, Points
from compulse._search.request import UNBOUNDED, Request
from compulse._systems.integrated import system_of
from compulse._systems.system import DrivenSystem

# A pulse may make one full turn, or two where a cap on the total keeps the train short.
_LONGEST_PULSE, _LONGEST_CAPPED_PULSE = 2.0, 4.0
_TYPICAL_PHASE_STEP = 0.6
_DRAG_REACH = (-1.0, 2.5)


class Layout:
    """Packs a train of one ansatz into a vector: phases, then areas, then a z rotation."""

    on_device = False  # whether its descents integrate the device

    def __init__(self, request: Request, ansatz: Ansatz) -> None:
        self.request, self.ansatz = request, ansatz
        count, constraints = len(ansatz.areas), request.constraints
        order = np.arange(count)
        self.phase_of = order if ansatz.symmetry == "none" else np.minimum(order, order[::-1])
        self.phase_count = free = int(self.phase_of.max()) + 1
        self.area_of = self.phase_of + free if constraints.free_areas else np.full(count, -1)
        has_turn = request.has_turn if self.on_device else request.free_z
        self.size = free * (1 + constraints.free_areas) + has_turn
        self.z_parameter = self.size - 1 if has_turn else -1

        self.sign, self.centre, (low, high) = phase_ties(request, ansatz.symmetry, count)
        self.bounds = np.zeros((3, self.size))
        self.bounds[:2] = [[-UNBOUNDED], [UNBOUNDED]]
        self.bounds[:2, :free] = [[low], [high]]
        if has_turn:
            self.bounds[:2, self.z_parameter] = request.turn_range
        if constraints.free_areas:
            longest = _LONGEST_CAPPED_PULSE if constraints.max_area < math.inf else _LONGEST_PULSE
            self.bounds[:2, free : 2 * free] = [[0.0], [longest]]
            self.bounds[descent.USE, free : 2 * free] = np.bincount(self.phase_of)
        # A hair less, so that rounding cannot take the sum of the areas past the cap.
        self.budget = constraints.max_area * (1 - 1e-14)

    @cached_property
    def extent(self) -> Extent:
        request, areas, constraints = self.request, self.ansatz.areas, self.request.constraints
        area = constraints.max_area if constraints.max_area < math.inf else 1.5 * len(areas)
        area = area if constraints.free_areas else sum(areas)
        stretch = len(request.slices) / sum(request.slices)
        duration = area * stretch + request.dead_time * (len(areas) - 1)
        blind = request.is_phase_blind
        pi_train = set(areas) == {1.0} and not constraints.free_areas
        evens: tuple[str, ...] = ()
        is_even = pi_train and request.area_is_alpha_alone and request.resonant
        if is_even and (blind or request.angle in (0, 1)):
            evens += ("area_error",)
        if blind and self.ansatz.symmetry == "mirror":
            evens += ("detuning",)
        phase_rate = _TYPICAL_PHASE_STEP * len(areas) + 1
        return Extent(area, duration, phase_rate, len(areas), len(areas), evens)

    def played(self, x: Reals) -> tuple[DrivenSystem, Target]:
        """Return the system and the target at these parameters."""
        candidate = self.unpack(x)
        target = self.request.target_of(candidate.z_rotation)
        return self.request.train(candidate.phases, candidate.areas), target

    def clip(self, starts: Reals) -> Reals:
        """Move rows of parameters into their bounds."""
        inside: Reals = np.clip(starts, self.bounds[descent.LOWER], self.bounds[descent.UPPER])
        if self.request.constraints.free_areas:
            use = self.bounds[descent.USE]
            excess = np.maximum((inside * use).sum(axis=-1, keepdims=True) / self.budget, 1)
            inside = np.where(use > 0, inside / excess, inside)
        return inside

    def pack(self, candidate: Candidate) -> Reals:
        free = self.phase_count
        x = np.full(self.size, candidate.z_rotation, np.float64)
        x[:free] = np.subtract(candidate.phases[:free], self.centre)
        if self.request.constraints.free_areas:
            x[free : 2 * free] = candidate.areas[:free]
        return x

    def unpack(self, x: Reals) -> Candidate:
        phases = tuple((self.centre + self.sign * x[self.phase_of]).tolist())
        is_free = self.request.constraints.free_areas
        areas = tuple(x[self.area_of].tolist()) if is_free else self.ansatz.areas
        z_rotation = (
            float(x[self.z_parameter]) if self.z_parameter >= 0 else self.request.usual_rephasing
        )
        return Candidate(phases, areas, z_rotation)


def _tunes_drag(device: Device) -> bool:
    """Whether the search chooses a DRAG weight: for a transmon's smooth shape, if none is given."""
    has_slope = isinstance(envelope(device.shape), Envelope)
    return has_slope and bool(device.anharmonicity) and "drag" not in settings(device)


class TunedLayout(Layout):
    """A train on its device. Every phase moves, and perhaps the DRAG weight.

    Areas that an ideal qubit has chosen stay, so they are free only on another system.
    """

    def __init__(self, request: Request, areas: Floats) -> None:
        request = request.allowing(free_areas=False) if request.is_two_level else request
        self.on_device = request.polishes_on_device
        super().__init__(request, Ansatz("none", areas))
        self.levels = design_levels(request, self.extent.duration, rough=False)
        count, self.drag_parameter = len(areas), -1
        if _tunes_drag(request.device):
            self.drag_parameter, self.size = self.size, self.size + 1
            self.bounds = np.column_stack([self.bounds, (*_DRAG_REACH, 0.0)])
        weights, fixed = np.zeros((count, 2, 2)), np.zeros((2, count))
        weights[:, PHASE, 0] = fixed[AMPLITUDE] = 1.0
        controls = np.zeros((2, padded(count)))
        self.knots = Knots(np.arange(count), weights, fixed, 1, count, 2.0, 0.0, controls)

    @property
    def timeline(self) -> tuple[Reals, float]:
        device = self.request.device
        pi_time = math.pi / mean_over_peak(device.shape)
        gap = device.dead_time and device.dead_time / timing(device)[0]
        return pi_time * np.where(self.area_of < 0, self.ansatz.areas, 1.0), pi_time * gap

    @cached_property
    def extent(self) -> Extent:
        return super().extent._replace(evens=(), is_costly=self.on_device)

    def pack(self, candidate: Candidate) -> Reals:
        x, drag = super().pack(candidate), candidate.drag
        if self.drag_parameter >= 0:
            x[self.drag_parameter] = self.request.device.drag if drag is None else drag
        return self.clip(x)

    def unpack(self, x: Reals) -> Candidate:
        drag = float(x[self.drag_parameter]) if self.drag_parameter >= 0 else None
        return replace(super().unpack(x), drag=drag)

    def posed(self, x: Reals) -> tuple[PulseSequence, Request]:
        found = self.unpack(x)
        request, target = self.request.with_drag(found), self.request.target_of(found.z_rotation)
        return PulseSequence(found.phases, found.areas, target=target), request

    def played(self, x: Reals) -> tuple[DrivenSystem, Target]:
        if not self.on_device:
            return super().played(x)
        sequence, request = self.posed(x)
        return system_of(sequence, request.device, self.levels), sequence.target


class TrainObjective(Descent):
    """A train's cost in closed form at `points`, of which the driven qubit's come first."""

    has_second_derivatives = False
    gives_only_peaks = True

    def __init__(self, layout: Layout, points: Sequence[Points]) -> None:
        request, ansatz, n = layout.request, layout.ansatz, layout.size
        count, is_tolerant = len(ansatz.areas), has_tolerance(request.window)
        is_odd_palindrome = ansatz.symmetry == "mirror" and count % 2 == 1
        mirrored = is_odd_palindrome and request.resonant and not is_tolerant
        used = count // 2 + 1 if mirrored else count
        a_is_real = mirrored and layout.z_parameter < 0
        vectors, table, offsets, rows, turning_rows = packed(request, points, a_is_real)

        uneven = None
        if is_tolerant or request.disturbs("mixer"):
            moved = scratch(2 * used * len(table) * WIDTH)
            given = (part.offsets for part in points if part.offsets is not None)
            if moves := [each[lane_filling(len(each))] for each in given]:
                moved[:] = in_vectors(np.concatenate(moves).reshape(-1, 2 * used).T).ravel()
            uneven = fit.Uneven(plain(ansatz.areas), plain(request.slices), moved)

        all_rows = np.array([rows, 0 * rows])
        if layout.z_parameter >= 0 and turning_rows:
            goal = request.goal
            all_rows[:, :3] = [gate_residuals(goal.angle, goal.axis, z).rows for z in (0, 1)]

        gaps = np.zeros(count) if request.resonant else request.gaps(ansatz.areas)[1:]
        kinds = list(zip(ansatz.areas, gaps.tolist(), strict=True))
        distinct = list(dict.fromkeys(kinds))
        propagators = scratch(len(table) * len(distinct) * MATRIX).reshape(len(table), -1, 4, WIDTH)
        straight = (key for key in points[0].keys if KINDS[key].enters != "phase")
        at_phase_zero = {key: vectors[:, drive.ROWS.index(key)].reshape(1, -1) for key in straight}
        for kind, (area, gap) in enumerate([] if uneven else distinct):
            single = request.train((0.0,), (area,), np.array([0.0, gap]))
            propagators[:, kind] = in_vectors(single.elements(at_phase_zero)[:, 0])

        pulses, ties = np.empty((used, 3), np.int64), np.ones((used, 4))
        pulses[:, fit.KIND] = [distinct.index(kind) for kind in kinds[:used]]
        pulses[:, fit.PHASE], pulses[:, fit.AREA] = layout.phase_of[:used], layout.area_of[:used]
        ties[:, fit.CENTRE], ties[:, fit.SIGN] = layout.centre, layout.sign[:used]
        ties[:-1, fit.COPIES] += mirrored
        ties[:, fit.HALF_GAP] = gaps[:used] / 2

        fitted = fit.Cost(
            vectors,
            table,
            offsets,
            all_rows,
            propagators,
            pulses,
            ties,
            mirrored,
            layout.z_parameter,
            turning_rows,
        )
        # An odd number of cache lines in a row keeps the rows out of each other's cache sets.
        columns = int(table[:, ROWS].sum()) * WIDTH + WIDTH // 2
        work = fit.Work(
            np.empty_like(all_rows),
            np.empty(used),
            scratch(2 * used * WIDTH),
            scratch(len(table) * used * fit.TRAIL),
            scratch(len(table) * MATRIX),
            scratch(len(table) * WIDTH),
            scratch((n + 5) * columns).reshape(n + 5, columns),
        )
        product = 130 if request.constraints.free_areas else 35
        product += 150 * len(request.slices) if uneven else 0
        effort = len(table) * used * product + columns // WIDTH * (n * n // 2 + 8 * used)
        effort += n**3 // 16 + 6 * n * n + 300
        data = fit.Pulses(fitted, uneven, work)
        super().__init__(data, layout.bounds, layout.budget, effort, request.is_mean)
