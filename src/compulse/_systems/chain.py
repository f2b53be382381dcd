"""The known part of the signal chain: filter, mixer, carrier leakage and amplifier, in that order.

Drives are over the nominal peak, and times are in units of 1 / (peak Ω).
"""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from compulse._kernels.arrays import Reals
from compulse._model.device import Device, timing
from compulse._model.device_keys import area_and_delay
from compulse._systems.ideal import Complexes

_TAIL = 4.0  # in σ
_erfc = np.vectorize(math.erfc, otypes=[float])


@dataclass(frozen=True)
class GaussianFilter:
    """A filter whose impulse response is a normal density of deviation `time`."""

    time: float

    @property
    def tails(self) -> tuple[float, float]:
        return _TAIL * self.time, _TAIL * self.time

    def step_response(self, t: Reals) -> Reals:
        return np.asarray(_erfc(t / (-math.sqrt(2) * self.time)) / 2)


@dataclass(frozen=True, eq=False)
class TableFilter:
    """A filter whose impulse response runs straight between `heights` at `times`.

    The response has an area of 1, and its centroid is at 0.
    """

    times: Reals
    heights: Reals

    @property
    def tails(self) -> tuple[float, float]:
        return max(-float(self.times[0]), 0.0), max(float(self.times[-1]), 0.0)

    @property
    def time(self) -> float:
        """Return the σ of the Gaussian with the same peak."""
        return 1 / (math.sqrt(2 * math.pi) * float(np.abs(self.heights).max()))

    @cached_property
    def slopes(self) -> Reals:
        return np.diff(self.heights) / np.diff(self.times)

    @cached_property
    def areas(self) -> Reals:
        """Return the response's integral up to each row."""
        parts = np.diff(self.times) * (self.heights[1:] + self.heights[:-1]) / 2
        return np.append(0.0, np.cumsum(parts))

    def step_response(self, t: Reals) -> Reals:
        t = np.clip(t, self.times[0], self.times[-1])
        row = np.minimum(np.searchsorted(self.times, t, "right"), len(self.slopes)) - 1
        past = t - self.times[row]
        mean = self.heights[row] + past * self.slopes[row] / 2
        return np.asarray(self.areas[row] + past * mean)


@dataclass(frozen=True, eq=False)
class Chain:
    """A device's filter, mixer, carrier leakage and amplifier. Angles are in units of π.

    `amplifier` has rows of inputs from 0, outputs and phase shifts. Past the last input, the output
    and its phase shift stay.
    """

    filter: GaussianFilter | TableFilter | None = None
    iq_gain: float = 0.0
    iq_skew: float = 0.0
    offset: complex = 0j
    amplifier: Reals | None = None

    @property
    def tails(self) -> tuple[float, float]:
        """Return the time that the filter adds before and after. The model ends there."""
        return self.filter.tails if self.filter else (0.0, 0.0)

    @property
    def filter_time(self) -> float:
        return self.filter.time if self.filter else 0.0

    def step_response(self, t: ArrayLike) -> Reals:
        """Return the filter's output for a unit step at 0."""
        times = np.asarray(t, float)
        return self.filter.step_response(times) if self.filter else np.asarray(1.0 * (times >= 0))

    def mixed(self, v: Complexes) -> Complexes:
        """Return what the mixer alone makes of the drive I + iQ."""
        turn = cmath.exp(0.5j * math.pi * self.iq_skew)
        i, q = (1 + self.iq_gain / 2) * turn, 1j * (1 - self.iq_gain / 2) / turn
        return np.asarray(i * v.real + q * v.imag)

    def amplified(self, v: Complexes) -> Complexes:
        if self.amplifier is None:
            return v
        inputs, outputs, shifts = self.amplifier
        size = np.abs(v)
        gain = np.interp(size, inputs, outputs) / np.where(size > 0, size, 1.0)
        return np.asarray(v * gain * np.exp(1j * np.pi * np.interp(size, inputs, shifts)))

    def applied(self, v: ArrayLike) -> Complexes:
        """Return what the mixer, the leakage and the amplifier make of a filtered I + iQ."""
        return self.amplified(self.mixed(np.asarray(v, complex)) + self.offset)


def _filter(device: Device) -> GaussianFilter | TableFilter | None:
    """Return the device's filter, if any, with time in units of 1/Ω and no mean delay."""
    if device.bandwidth:
        rabi = timing(device, "a bandwidth")[1]
        return GaussianFilter(math.sqrt(math.log(2)) * rabi / device.bandwidth)
    if device.response is None:
        return None
    omega = 2 * math.pi * timing(device, "a filter's response")[1]
    response = tuple((time - device.response[0][0], height) for time, height in device.response)
    (area, delay), (times, heights) = area_and_delay(response), np.transpose(response)
    return TableFilter((times - delay) * omega, heights / (area * omega))


@lru_cache(maxsize=16)
def chain_of(device: Device) -> Chain:
    full_scale, amplifier = 1.0, None
    if device.max_rabi and (device.amplifier or any(device.iq_offset)):
        full_scale = device.max_rabi / timing(device, "a full scale of max_rabi")[1]
    if device.amplifier:
        rows = np.multiply(device.amplifier, (full_scale, full_scale, 1))
        amplifier = np.ascontiguousarray(rows.T)
    offset = full_scale * complex(*device.iq_offset)
    return Chain(_filter(device), device.iq_gain, device.iq_skew, offset, amplifier)
