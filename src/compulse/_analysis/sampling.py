"""Sampled infidelities, ideal or on a device, of the addressed qubit or its neighbour."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from compulse._analysis.evaluate import infidelity
from compulse._kernels.arrays import Reals
from compulse._model.device import Device
from compulse._model.sequence import PulseSequence
from compulse._model.targets import Target

# The fastest ripple of an infidelity, per unit of α, has a period of 2 / total area.
_SAMPLES_PER_RIPPLE = 64
_MOST_DARK_SAMPLES = 4096


def sample(
    sequence: PulseSequence,
    device: Device | None,
    area_error: ArrayLike,
    phase_error: ArrayLike,
    detuning: ArrayLike,
) -> Reals:
    if device is None:
        return infidelity(sequence, area_error, phase_error, detuning)
    from compulse._simulation.evaluate import device_infidelity

    return device_infidelity(sequence, device, area_error, phase_error, detuning)


def neighbour(sequence: PulseSequence) -> PulseSequence:
    """`sequence` with the target of a qubit in the dark range, whose α is near -1."""
    idle = "identity" if sequence.target._goal.is_gate else "population:0"
    return replace(sequence, target=Target(idle))


def dark_area_errors(sequence: PulseSequence) -> Reals:
    """Values of α that cover the dark range densely."""
    dark = sequence.target.dark or 0.0
    count = math.ceil(_SAMPLES_PER_RIPPLE * dark * sequence.total_area / 2)
    return np.linspace(0.0, dark, min(count, _MOST_DARK_SAMPLES) + 2) - 1


def dark_infidelity(sequence: PulseSequence, phase_error: float, detuning: float) -> float:
    """The sampled worst of the dark range, at one ε and δ."""
    errors = dark_area_errors(sequence)
    return float(infidelity(neighbour(sequence), errors, phase_error, detuning).max())
