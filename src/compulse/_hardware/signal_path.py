"""What lies between a file and the qubit, and the drive that cancels its mixer and amplifier.

Drives are the model's w, over the nominal peak.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from compulse._hardware.segments import SLACK, Segment
from compulse._kernels.arrays import Reals
from compulse._model.device import CHAIN, FILTER, MIXER, RANDOM, Device, changed, has_any, timing
from compulse._support.errors import CompulseError, parameter_error
from compulse._support.messages import Message
from compulse._support.numbers import to_digits
from compulse._support.quantities import format_frequency
from compulse._systems.chain import chain_of
from compulse._systems.ideal import Complexes

QUBIT = ("t1", "t2", "anharmonicity", "system", *RANDOM)
"""The physics that no file holds."""


def only(device: Device, keys: Sequence[str]) -> Device:
    """Return a device with only these settings, and the same peak and full scale."""
    kept = {key: getattr(device, key) for key in (*keys, "max_rabi")}
    return changed(Device(rabi=device.rabi), **kept)


def flat_part(device: Device, carrier: float) -> tuple[str, ...]:
    """The keys of the chain that are applied to each segment or sample as it is written.

    The rest needs an integrator. A filter is about the drive's own frequency, so on a carrier
    it follows the mixer.
    """
    if not has_any(device, FILTER):
        return CHAIN
    return MIXER if carrier else ()


def passed(
    steps: Sequence[Segment], stage: Callable[[Complexes], Complexes], rabi: float
) -> list[Segment]:
    """Pass segments through a stage that takes drives over `rabi`, keeping each phase's turn."""
    _, rabis, phases, *_ = np.array(steps).T
    axes = np.exp(1j * math.pi * phases)
    drives = stage(rabis / rabi * axes)
    columns = (rabi * np.abs(drives), phases + np.angle(drives / axes) / math.pi)
    return [
        step._replace(rabi=size, phase=phase if size else step.phase)
        for step, size, phase in zip(steps, *(c.tolist() for c in columns), strict=True)
    ]


def with_gaps_in_pulses(steps: Sequence[Segment]) -> list[Segment]:
    """Number each gap as the pulse before it, so that leakage in gaps adds no pulses."""
    found, pulse = [], next((step.pulse for step in steps if step.pulse), 0)
    for step in steps:
        pulse = step.pulse or pulse
        found.append(step._replace(pulse=pulse))
    return found


class Predistortion:
    def __init__(self, device: Device, peak: float) -> None:
        """`peak` is the sequence's highest amplitude, before a clock lowers it."""
        self.device, self.chain, self.peak = device, chain_of(device), peak
        self.rabi = timing(device)[1]
        self.full_scale = (device.max_rabi or self.rabi) / self.rabi
        i, q = self.chain.mixed(np.array([1, 1j]))
        mixer = np.array([[i.real, q.real], [i.imag, q.imag]])
        self._least_gain = float(np.linalg.svd(mixer)[1][-1])
        if self._least_gain < 1e-6:
            raise parameter_error(
                "the mixer cannot be inverted; check {Device.iq_gain} and {Device.iq_skew}"
            )
        self._unmixing = np.linalg.inv(mixer)

    @cached_property
    def _rising_curve(self) -> Reals | None:
        """The part of the amplifier's table in which its output first rises."""
        table = self.chain.amplifier
        if table is None:
            return None
        table = table[:, np.flatnonzero(table[1])[0] - 1 :]
        flat = np.flatnonzero(np.diff(table[1]) <= 0)
        return table[:, : flat[0] + 1] if len(flat) else table

    def __call__(self, wanted: Complexes) -> Complexes:
        sizes, mixed = np.abs(wanted), wanted
        if self._rising_curve is not None:
            inputs, outputs, shifts = self._rising_curve
            if sizes.max() > outputs[-1] * (1 + SLACK):
                raise self._refusal(self._flat_or_saturated_text(outputs[-1]), sizes.max())
            needed = np.interp(sizes, outputs, inputs)
            turn = np.exp(-1j * np.pi * np.interp(needed, inputs, shifts))
            mixed = wanted * turn * needed / np.where(sizes > 0, sizes, 1.0)
        mixed = mixed - self.chain.offset
        i, q = self._unmixing @ np.array([mixed.real, mixed.imag])
        drive: Complexes = i + 1j * q
        if (most := np.abs(drive).max() / self.full_scale) > 1 + SLACK:
            raise self._refusal(f"pre-distortion needs {most:.2%} of full scale", sizes.max())
        return drive

    def _flat_or_saturated_text(self, highest: float) -> str:
        assert self.chain.amplifier is not None
        share = f"{highest / self.full_scale:.4g} of full scale"
        if highest < self.chain.amplifier[1, -1]:
            return f"the amplifier's curve is flat at {share}, and cannot be inverted past that"
        return f"the drive is past the amplifier's saturation at {share}"

    def _refusal(self, cause: str, size: float) -> CompulseError:
        """Build the error for a drive out of reach, naming a speed that works for every phase."""
        reach = self._least_gain * self.full_scale - abs(self.chain.offset)
        if self._rising_curve is not None:
            reach = float(np.interp(reach, self._rising_curve[0], self._rising_curve[1]))
        if reach <= 0:
            return parameter_error(
                "{}, at any speed; check {Device.iq_offset} and the amplifier", cause
            )
        rabi = to_digits(self.rabi * reach / max(size, self.peak), 3, up=False)
        remedy = Message("{rabi:{}}", format_frequency(rabi, between=""))
        if self.device.max_rabi is None:
            remedy += Message(
                " with {Device.max_rabi:{}}, the speed at full scale,",
                format_frequency(self.rabi, between=""),
            )
        return parameter_error("{}; {} would do", cause, remedy)
