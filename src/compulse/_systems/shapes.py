"""A device's shape and dead time, written into a sequence of rectangular pulses."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from compulse._model.composition import block_of, is_long, repeated, with_dead_time_after
from compulse._model.device import Device, is_shaped, timing
from compulse._model.envelopes import Envelope, Shape, envelope, mean_over_peak
from compulse._model.sequence import PulseSequence, is_stepped, pulse_starts
from compulse._support.errors import CompulseError
from compulse._support.limits import MAX_MAGNITUDE, MAX_PULSES, check_limit
from compulse._support.numbers import whole

SLICES = 64  # the flat slices that stand for a smooth pulse
_ENERGY_SLICES = 4096


def with_dead_time(sequence: PulseSequence, device: Device) -> PulseSequence:
    """Return the sequence with no gap between two pulses shorter than the dead time.

    Doing this twice changes nothing, so a sequence that has its gaps already keeps them.
    """
    if is_shaped(device) and is_stepped(sequence):
        raise CompulseError("this sequence has a shape of its own; leave out the device's shape")
    if not device.dead_time:
        return sequence
    least = device.dead_time / timing(device, "a dead time")[0]
    gaps, detunings = list(sequence.gaps), list(sequence.gap_detunings)
    for k in pulse_starts(sequence)[1:]:
        # The slack keeps the certificate of a sequence whose gaps differ only by rounding.
        if gaps[k] < least * (1 - 1e-12):
            # A longer gap makes the same z rotation of its own.
            gaps[k], detunings[k] = least, detunings[k] * gaps[k] / least
    return replace(sequence, gaps=tuple(gaps), gap_detunings=tuple(detunings))


def as_timed(sequence: PulseSequence, device: Device) -> PulseSequence:
    """Return the sequence with its dead time, to be shown.

    In a long train, each block ends in the wait for the next.
    """
    if not is_long(sequence):
        return with_dead_time(sequence, device)
    block, count = block_of(sequence)
    block = with_dead_time_after(with_dead_time(block, device), device)
    return repeated(block, count, meta=sequence.meta)


def step_heights(shape: Shape, steps: int) -> NDArray[np.float64]:
    """Return the mean height of each of `steps` equal slices of a pulse, over its peak."""
    curve = envelope(shape)
    edges = np.linspace(0.0, 1.0, steps + 1)
    if isinstance(curve, Envelope):
        areas = np.array([high - low for low, high in pairwise(map(curve.area, edges))])
    elif steps % len(curve) == 0:
        return np.repeat(np.array(curve), steps // len(curve))
    else:
        running = np.concatenate(([0.0], np.cumsum(curve))) / len(curve)
        areas = np.diff(np.interp(edges, np.linspace(0.0, 1.0, len(curve) + 1), running))
    return np.asarray(np.maximum(areas * steps, 0.0))


def energy_of(sequence: PulseSequence, shape: Shape) -> float:
    """Return ∫ u² dt for pulses of this shape, in units of a plain π pulse at full amplitude."""
    (block, count), curve = block_of(sequence), envelope(shape)
    heights = (
        step_heights(shape, _ENERGY_SLICES) if isinstance(curve, Envelope) else np.array(curve)
    )
    flat = math.fsum(area * u for area, u in zip(block.areas, block.amplitudes, strict=True))
    return count * flat * float(heights @ heights / heights.sum())


def staircase(sequence: PulseSequence, device: Device, steps: int) -> PulseSequence:
    """Cut each pulse into `steps` rectangular slices of the device's shape, with its area kept.

    Slice j of pulse k is pulse `k * steps + j`. Amplitudes are over the peak Rabi frequency,
    so the result's π time is 1 / (2 `device.rabi`). Dead time becomes gaps. Rectangular pulses
    are left whole. The DRAG quadrature, which only a third level calls for, is left out.
    """
    sequence = with_dead_time(sequence, device)
    if not is_shaped(device):
        return sequence
    steps = whole(steps, "the number of slices", 1)
    check_limit(len(sequence) * steps, MAX_PULSES, "slices", "use fewer pulses or slices")
    mean = mean_over_peak(device.shape)
    # A pulse cannot have amplitude 0.
    floor = 2 / MAX_MAGNITUDE
    heights = np.maximum(step_heights(device.shape, steps), floor)
    gaps, gap_detunings = np.zeros((2, len(sequence) * steps + 1))
    gaps[::steps], gap_detunings[::steps] = np.array(sequence.gaps) / mean, sequence.gap_detunings
    amplitudes = np.maximum(np.outer(sequence.amplitudes, heights), floor)
    lengths = np.divide(sequence.areas, sequence.amplitudes) / (steps * mean)
    return PulseSequence(
        np.repeat(sequence.phases, steps).tolist(),
        (amplitudes * lengths[:, None]).ravel().tolist(),
        amplitudes=amplitudes.ravel().tolist(),
        detunings=np.repeat(sequence.detunings, steps).tolist(),
        gaps=gaps.tolist(),
        gap_detunings=gap_detunings.tolist(),
        steps=(steps,) * len(sequence),
        target=sequence.target,
        name=sequence.name,
    )
