"""A drive on its device as flat slices, in radians at the nominal Rabi frequency.

A smooth stretch is cut into panels of two slices that keep its mean and its first moment, which is
a method of order four.
"""

import math
from typing import NamedTuple

import numpy as np

from compulse._kernels.arrays import Integers, Reals, plain
from compulse._kernels.signal_chain import Signal
from compulse._model.device import Device, has_chain, is_shaped
from compulse._model.envelopes import Envelope, envelope
from compulse._model.systems.devices import relative_anharmonicity
from compulse._support.limits import check_limit
from compulse._systems.chain import chain_of
from compulse._systems.shapes import step_heights

# What bends the drive acts on the slices and not on the shape, and so needs more of them.
_PANELS_A_SHAPE, _PANELS_A_BENT_SHAPE, _MOST_PANELS_A_SHAPE = 16, 48, 64
_NEAREST_TURN = 2.5  # radians in a panel
_MOST_SLICES = 50_000
_NEGLIGIBLE = 1e-9
# From a panel's four quarters to its two slices.
_QUARTERS = np.array([-3, -1, 1, 3]) / 8
_TO_SLICES = 0.25 + np.outer(_QUARTERS, (-1, 1)) * 16 / 15


class Slices(NamedTuple):
    """Flat slices of a drive, as `_kernels/signal_chain.py` and `open_system.py` take them."""

    lengths: Reals
    slot_of: Integers
    first: Integers
    step_of: Integers
    shares: Reals


def slices_of(
    device: Device, lengths: Reals, gap: float, longest: float, nearest: float, is_compressed: bool
) -> Slices:
    """Cut steps of these `lengths`, a `gap` apart, into slices no longer than `longest`.

    `nearest` is the detuning of the levels that the drive reaches first.
    """
    chain, count, eta = chain_of(device), len(lengths), relative_anharmonicity(device)
    slots = np.full(2 * count + 1, gap)
    slots[1::2], (slots[0], slots[-1]) = lengths, chain.tails
    is_smooth = is_shaped(device) or chain.filter is not None
    limits = np.full(len(slots), longest * (1 + is_smooth))
    if is_smooth:
        off_resonance = _NEAREST_TURN / max(nearest, 1e-9)
        limits = np.minimum(limits, min(off_resonance, chain.filter_time or np.inf))
    panels = np.ceil(slots / limits - 1e-9).astype(np.int64)
    if is_shaped(device):
        curve = envelope(device.shape)
        smooth = _PANELS_A_BENT_SHAPE if is_compressed or device.amplifier else _PANELS_A_SHAPE
        least = smooth if isinstance(curve, Envelope) else min(len(curve), _MOST_PANELS_A_SHAPE)
        panels[1::2] = np.maximum(panels[1::2], least) * (lengths > 0)
    remedy = "check the units of the times, or leave out a far-off level"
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


def signal_of(device: Device, slices: Slices, steps: int, drag_parameter: int) -> Signal:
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
        not (is_shaped(device) or has_chain(device)),
        np.zeros((steps, 2)),
        np.zeros((len(slices.lengths), 2)),
        np.zeros((len(slices.shares), 2, 2)),
        np.zeros((len(slices.lengths), 2)),
    )
