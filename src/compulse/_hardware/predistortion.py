"""The drive that a known mixer, leak and amplifier turn into the wanted one.

Drives are the model's w, over the nominal peak.
"""

from functools import cached_property

import numpy as np

from compulse._analysis.evaluate import Complexes
from compulse._hardware.clock import SLACK
from compulse._kernels.arrays import Reals
from compulse._model.device import Device, timing
from compulse._simulation.chain import chain_of
from compulse._support.errors import CompulseError
from compulse._typed.numbers import to_digits
from compulse._typed.quantities import format_frequency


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
            raise CompulseError("the mixer cannot be inverted; check --iq-gain and --iq-skew")
        self._unmixing = np.linalg.inv(mixer)

    @cached_property
    def _rising(self) -> Reals | None:
        """The amplifier's rows, from where its output starts to rise until it first stops."""
        table = self.chain.amplifier
        if table is None:
            return None
        table = table[:, np.flatnonzero(table[1])[0] - 1 :]
        flat = np.flatnonzero(np.diff(table[1]) <= 0)
        return table[:, : flat[0] + 1] if len(flat) else table

    def __call__(self, wanted: Complexes) -> Complexes:
        sizes, mixed = np.abs(wanted), wanted
        if self._rising is not None:
            inputs, outputs, shifts = self._rising
            if sizes.max() > outputs[-1] * (1 + SLACK):
                raise self._refusal(self._about_the_curve(outputs[-1]), sizes.max())
            needed = np.interp(sizes, outputs, inputs)
            turn = np.exp(-1j * np.pi * np.interp(needed, inputs, shifts))
            mixed = wanted * turn * needed / np.where(sizes > 0, sizes, 1.0)
        mixed = mixed - self.chain.offset
        i, q = self._unmixing @ np.array([mixed.real, mixed.imag])
        drive: Complexes = i + 1j * q
        if (most := np.abs(drive).max() / self.full_scale) > 1 + SLACK:
            raise self._refusal(f"pre-distortion needs {most:.2%} of full scale", sizes.max())
        return drive

    def _about_the_curve(self, highest: float) -> str:
        assert self.chain.amplifier is not None
        share = f"{highest / self.full_scale:.4g} of full scale"
        if highest < self.chain.amplifier[1, -1]:
            return f"the amplifier's curve is flat at {share}, and cannot be inverted past that"
        return f"the drive is past the amplifier's saturation at {share}"

    def _refusal(self, cause: str, size: float) -> CompulseError:
        """With a speed that does for every phase."""
        reach = self._least_gain * self.full_scale - abs(self.chain.offset)
        if self._rising is not None:
            reach = float(np.interp(reach, self._rising[0], self._rising[1]))
        if reach <= 0:
            return CompulseError(f"{cause}, at any speed; check --iq-offset and the amplifier")
        rabi = to_digits(self.rabi * reach / max(size, self.peak), 3, up=False)
        remedy = f"--rabi {_typed(rabi)}"
        if self.device.max_rabi is None:
            remedy += f" with --max-rabi {_typed(self.rabi)}, the speed at full scale,"
        return CompulseError(f"{cause}; {remedy} would do")


def _typed(frequency: float) -> str:
    return format_frequency(frequency).replace(" ", "")
