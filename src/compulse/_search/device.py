"""A sequence's cost on its device, with its shape, signal chain, third level and decay.

A smooth stretch is cut into panels of two slices that keep its mean and its first moment, which is
a method of order four. Times are in radians at the nominal Rabi frequency.

The upper levels mostly shift the third. To the pulse on three levels that is a small unitary which
acts first: its defect. It changes slowly with the pulse and over a window, so it is taken at the
window's middle, and again after each short leg of a descent.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from compulse._kernels import drive, open_system, qutrit
from compulse._kernels.arrays import Integers, Reals, plain, scratch
from compulse._kernels.costs import FIRST_ROW
from compulse._kernels.knots import Knots
from compulse._kernels.lanes import WIDTH
from compulse._kernels.signal_chain import Signal
from compulse._model.device import Device, changed, decays, is_shaped
from compulse._model.envelopes import Envelope, envelope
from compulse._model.sequence import PulseSequence
from compulse._model.targets import Target, goal_of, residuals_of
from compulse._search.descent import Descent, packed, product_factors
from compulse._search.grids import Points
from compulse._search.request import Request
from compulse._search.runner import stopping
from compulse._support.limits import check_limit
from compulse._systems.chain import chain_of
from compulse._systems.ideal import Complexes, checked_errors
from compulse._systems.integrated import FEWEST_LEVELS, IntegratedSystem
from compulse._systems.qubits import observed, relative_anharmonicity, relaxation_rates
from compulse._systems.shapes import step_heights

# What bends the drive acts on the slices and not on the shape, and so needs more of them.
_PANELS_A_SHAPE, _PANELS_A_BENT_SHAPE, _MOST_PANELS_A_SHAPE = 16, 48, 64
_THIRD_LEVEL_TURN = 2.5  # radians in a panel
_MOST_SLICES = 50_000
_NEGLIGIBLE = 1e-9
# From a panel's four quarters to its two slices.
_QUARTERS = np.array([-3, -1, 1, 3]) / 8
_TO_SLICES = 0.25 + np.outer(_QUARTERS, (-1, 1)) * 16 / 15

_STATION_TURN = 0.7  # radians from one relaxation to the next
_STRONGEST_DRIVE = 1.25  # what a mixer, leakage and DRAG may make of the peak
_CHUNK_BLOCKS = 2
_ANY_STATE, _ONE_STATE = (1, 1, 1, 0.5, 0.5, 0.5, 0.5), (0, 1, 1, 1, 1, 0, 0)

_LEVELS = FEWEST_LEVELS + 2  # that stand for the ladder until a certificate counts them
_LEG, _FRUITLESS_LEGS = 15, 2  # iterations, and legs


class Slices(NamedTuple):
    """Flat slices of a drive, as `_kernels/signal_chain.py` and `open_system.py` take them."""

    lengths: Reals
    slot_of: Integers
    first: Integers
    step_of: Integers
    shares: Reals


def _slices_of(
    device: Device, lengths: Reals, gap: float, longest: float, is_compressed: bool
) -> Slices:
    """Cut steps of these `lengths`, a `gap` apart, into slices no longer than `longest`."""
    chain, count, eta = chain_of(device), len(lengths), relative_anharmonicity(device)
    slots = np.full(2 * count + 1, gap)
    slots[1::2], (slots[0], slots[-1]) = lengths, chain.tails
    is_smooth = is_shaped(device) or chain.filter is not None
    limits = np.full(len(slots), longest * (1 + is_smooth))
    if is_smooth:
        third_level = _THIRD_LEVEL_TURN / max(abs(eta), 1e-9)
        limits = np.minimum(limits, min(third_level, chain.filter_time or np.inf))
    panels = np.ceil(slots / limits - 1e-9).astype(np.int64)
    if is_shaped(device):
        curve = envelope(device.shape)
        smooth = _PANELS_A_BENT_SHAPE if is_compressed or device.amplifier else _PANELS_A_SHAPE
        least = smooth if isinstance(curve, Envelope) else min(len(curve), _MOST_PANELS_A_SHAPE)
        panels[1::2] = np.maximum(panels[1::2], least) * (lengths > 0)
    remedy = "check the units of the times, or leave out a far-off third level"
    check_limit(
        int(panels.sum()) * (1 + is_smooth), _MOST_SLICES, "slices of time to design on", remedy
    )
    widths = np.repeat(slots / np.maximum(panels, 1), panels)
    slot_of = np.repeat(np.maximum(np.arange(len(slots)) - 1, 0) // 2, panels)
    starts, edges = np.cumsum(np.append(0, panels)), np.cumsum(np.append(0.0, widths))
    if not is_smooth:
        driven = np.repeat(np.arange(len(slots)) % 2, panels)
        shares = np.tile((1.0, 0.0), (driven.sum(), 1))
        return Slices(widths, slot_of, np.cumsum(np.append(0, driven)), slot_of[driven > 0], shares)

    places, steps, blends = [], [], []
    for k in np.flatnonzero(panels[1::2]):
        first, last = starts[2 * k + 1], starts[2 * k + 2]
        quarters = _baseband(device, 4 * (last - first), lengths[k] * eta)
        if chain.filter is not None:
            cuts = np.linspace(edges[first], edges[last], len(quarters) + 1)
            first = max(int(np.searchsorted(edges, cuts[0] - chain.tails[0], "right")) - 1, 0)
            last = min(int(np.searchsorted(edges, cuts[-1] + chain.tails[1])), len(widths))
            times = (edges[first:last, None] + widths[first:last, None] * (_QUARTERS + 0.5)).ravel()
            quarters = -np.diff(chain.step_response(times[:, None] - cuts)) @ quarters
        halves = np.einsum("pqs,qh->phs", quarters.reshape(-1, 4, 2), _TO_SLICES)
        blends.append(halves.reshape(-1, 2))
        places.append(np.arange(2 * first, 2 * last))
        steps.append(np.full(2 * (last - first), k))
    place, shares = np.concatenate(places), np.concatenate(blends)
    kept = np.flatnonzero(np.abs(shares).max(axis=1) > _NEGLIGIBLE)
    kept = kept[np.argsort(place[kept], kind="stable")]
    firsts = np.searchsorted(place[kept], np.arange(2 * len(widths) + 1))
    step_of = np.concatenate(steps)[kept]
    return Slices(np.repeat(widths / 2, 2), np.repeat(slot_of, 2), firsts, step_of, shares[kept])


def _baseband(device: Device, parts: int, turn: float) -> Reals:
    """Average a pulse, and its DRAG quadrature at a weight of 1, over equal parts of it."""
    curve, tilts = envelope(device.shape), np.zeros(parts)
    if isinstance(curve, Envelope) and turn:
        tilts = np.diff([curve.height(k / parts) for k in range(parts + 1)]) * parts / turn
    return np.column_stack([step_heights(device.shape, parts), tilts])


class DeviceLayout(Protocol):
    """What a train's or a waveform's layout must supply for a descent on the device."""

    request: Request
    knots: Knots
    bounds: Reals
    z_parameter: int
    drag_parameter: int

    @property
    def timeline(self) -> tuple[Reals, float]:
        """The length of each step and the gap between two, in radians."""

    def posed(self, x: Reals) -> tuple[PulseSequence, Request]:
        """Return the sequence at these parameters, and the request with its DRAG weight."""


class DeviceObjective(Descent):
    """The cost of a sequence on its device, with three levels at most."""

    def __init__(self, layout: DeviceLayout, points: Sequence[Points]) -> None:
        self.layout = layout
        request, knots, n = layout.request, layout.knots, layout.bounds.shape[1]
        device, eta = request.device, relative_anharmonicity(request.device)
        vectors, table, offsets, _, driven_rows = packed(request, points)
        far = np.abs(vectors).max(axis=(0, 2))
        strongest = _STRONGEST_DRIVE * (1 + vectors[:, drive.AREA_ERROR].max())
        drives = strongest * (math.sqrt(3) if eta else 1) / 2
        longest = qutrit.MOST_TURN / (far[drive.DETUNING] + 2 * abs(eta) / 3 + max(drives, 0.5))
        longest = min(longest, _STATION_TURN) if decays(device) else longest
        slices = _slices_of(device, *layout.timeline, longest, bool(far[drive.COMPRESSION]))
        stations, relaxing = _relaxation_stations(device, slices.lengths)
        watched = _observed(*(part.target for part in points))
        self._starts = watched.starts.view(np.complex128).reshape(len(points), -1, 3, 3)
        self._plain_starts = self._starts.copy()
        left, right = product_factors(n, min(_CHUNK_BLOCKS, len(table)) * open_system.BLOCK_COLUMNS)
        system = open_system.OpenSystem(
            vectors,
            table,
            offsets,
            np.unique(table[:, FIRST_ROW], return_inverse=True)[1],
            watched,
            knots,
            _signal(device, slices, len(knots.first), layout.drag_parameter),
            slices.lengths,
            slices.slot_of,
            stations,
            relaxing,
            float(eta),
            math.sqrt(2) if eta else 0.0,
            int(layout.z_parameter) if driven_rows else -1,
            request.is_mean,
            scratch(open_system.work_size(len(stations))),
            scratch(len(table) * WIDTH),
            np.zeros(n),
            left,
            right,
        )
        a_block = 1300 * len(slices.lengths) + 900 * len(stations) * int(watched.counts[0])
        a_block += 40 * len(slices.shares) * knots.width + 5 * n * n
        effort = len(table) * a_block + n**3 // 32 + 6 * n * n
        super().__init__(system, layout.bounds, math.inf, effort, request.is_mean)

    def start_with(self, unitaries: Sequence[Complexes]) -> None:
        """From now on, apply these before the pulse, one in each band."""
        for band, unitary in enumerate(unitaries):
            self._starts[band] = unitary @ self._plain_starts[band] @ unitary.conj().T


def _relaxation_stations(device: Device, lengths: Reals) -> tuple[Integers, Reals]:
    """Place the instants at which the qubit relaxes.

    Returns how many slices come before each, and the decay factors for the time around it.
    """
    if not decays(device):
        return np.array([len(lengths)]), np.ones((1, 2))
    edges = np.cumsum(np.append(0.0, lengths))
    wanted = np.searchsorted(edges, np.arange(0, edges[-1], _STATION_TURN))
    stations = np.unique(np.append(wanted, len(lengths)))
    spans = np.diff(edges[stations], prepend=0.0, append=edges[-1])
    return stations, np.exp(-np.outer((spans[1:] + spans[:-1]) / 2, relaxation_rates(device)))


def _signal(device: Device, slices: Slices, steps: int, drag_parameter: int) -> Signal:
    """Pack the slices, the mixer and the amplifier for the kernel."""
    chain = chain_of(device)
    played = np.append(chain.mixed(np.array([1, 1j])), chain.offset)
    straight = np.array([[0.0, 1e3], [0.0, 1e3], [0.0, 0.0]])
    curve = straight if chain.amplifier is None else chain.amplifier * [[1], [1], [math.pi]]
    return Signal(
        slices.first,
        slices.step_of,
        plain(slices.shares),
        float(device.drag),
        drag_parameter,
        np.column_stack([played.real, played.imag]),
        plain(curve),
        np.zeros((steps, 2)),
        np.zeros((len(slices.lengths), 2)),
        np.zeros((len(slices.shares), 2, 2)),
        np.zeros((len(slices.lengths), 2)),
    )


def _observed(*targets: Target) -> open_system.Observed:
    """Pack each target's initial states and observables for the kernel."""
    matrices = np.zeros((2, len(targets), 4, 3, 3), complex)
    counts, bases, curving = [], [], []
    for band, target in enumerate(targets):
        starts, wanted, base = observed(target)
        matrices[:, band, : len(starts), :2, :2] = starts, wanted
        rows = _ANY_STATE if goal_of(target).acts_on_any_state else _ONE_STATE
        counts.append(len(starts))
        bases.append(base)
        curving.append(np.multiply(rows, not residuals_of(target).offset))
    parts = matrices.reshape(2, len(targets), 4, 9).view(np.float64)
    return open_system.Observed(np.array(counts), parts[0], parts[1], plain(bases), plain(curving))


class LadderObjective:
    """A device's cost, corrected for the levels above the third and for what leaks to them."""

    def __init__(self, objective: DeviceObjective, points: Sequence[Points]) -> None:
        self._objective, self._points = objective, points

    def descend(self, starts: Reals, log2_p: int, iterations: int, tolerance: float) -> Reals:
        """Descend in short legs, correcting before each. Each row ends at its best leg."""
        found = np.full((len(starts), 2), math.inf)
        for start, best in zip(starts, found, strict=True):
            x, fruitless = start[None].copy(), 0
            for legs_left in range(math.ceil(iterations / _LEG), -1, -1):
                above = self._correct_at(x[0])
                reached = self._objective.descend(x, log2_p, 0, 1.0)[0] + above
                fruitless = 0 if reached[0] * (1 + tolerance) < best[0] else fruitless + 1
                if reached[0] <= best[0]:
                    start[:], best[:] = x[0], reached
                if not legs_left or fruitless >= _FRUITLESS_LEGS or stopping():
                    break
                self._objective.descend(x, log2_p, _LEG, tolerance)
        return found

    def _correct_at(self, x: Reals) -> float:
        """Correct the cost at `x`, and return the leakage above the third level, over the level."""
        sequence, request = self._objective.layout.posed(x)
        found = [_defect(sequence, request.device, part) for part in self._points]
        self._objective.start_with([defect for defect, _ in found])
        return found[0][1] / request.level


def _defect(sequence: PulseSequence, device: Device, points: Points) -> tuple[Complexes, float]:
    """Return the unitary that, applied first, makes three levels act most like the ladder.

    The second value is the population that is left above the third level.
    """
    middle = np.average(points.errors, axis=1, weights=points.weights)[:, None]
    known = checked_errors({})
    errors = {key: np.zeros(1) for key in known} | dict(zip(points.keys, middle, strict=True))
    lasting = changed(device, t1=None, t2=None)
    few, many = (
        IntegratedSystem(sequence, lasting, n).unitaries(errors)[0]
        for n in (FEWEST_LEVELS, _LEVELS)
    )
    left, _, right = np.linalg.svd(few.conj().T @ many[:FEWEST_LEVELS, :FEWEST_LEVELS])
    above = many[FEWEST_LEVELS:, : 1 + goal_of(points.target).acts_on_any_state]
    return left @ right, float((np.abs(above) ** 2).sum(axis=0).mean())
