"""A device's drive as flat slices, and what they do with no error and no decay."""

import math
from collections.abc import Iterator

import numpy as np

from compulse._model.device import Device
from compulse._model.sequence import PulseSequence
from compulse._model.systems.matrices import Complexes
from compulse._model.systems.operators import Operators
from compulse._systems.panels import Panels, values_at
from compulse._systems.pieces import pieces_of
from compulse._systems.shapes import with_dead_time

_SLICES = 256  # of a piece whose drive is not flat
_FEWEST_SLICES = 8  # of each of its panels

Step = tuple[float, complex, float, float]
"""A length in units of 1 / Ω, the drive in the frame of its phase, that phase, and a detuning."""


def _slices(form: Panels) -> Iterator[tuple[float, complex]]:
    """Cut a piece's drive into flat slices, and yield each one's share of time and its mean."""
    for width, row in zip(form.widths.tolist(), form.coefficients, strict=True):
        count = max(math.ceil(width * _SLICES), _FEWEST_SLICES) if row[1:].any() else 1
        integral = np.append(0, row / np.arange(1, len(row) + 1))
        means = np.diff(values_at(integral[None], np.linspace(0, 1, count + 1)[None])[0]) * count
        yield from ((width / count, mean) for mean in means.tolist())


def flat_steps(sequence: PulseSequence, device: Device) -> Iterator[Step]:
    """Yield the gaps and the pulses' slices in order, as (length, drive, phase, detuning)."""
    pieces = pieces_of(with_dead_time(sequence, device), device)
    forms = [list(_slices(form)) for form in pieces.forms]
    for k, gap in enumerate(pieces.gaps):
        if gap:
            yield gap, 0j, 0.0, pieces.own_turns[k] / gap
        if k < len(pieces.lengths) and pieces.lengths[k]:
            for share, mean in forms[pieces.form[k]]:
                drive = pieces.along[k] * mean.real + 1j * pieces.across[k] * mean.imag
                yield share * pieces.lengths[k], drive, pieces.phases[k], pieces.detunings[k]


def nominal_gate(sequence: PulseSequence, device: Device, operators: Operators) -> Complexes:
    """Return the propagator's part on the computational states."""
    states = operators.states
    for length, drive, phase, detuning in flat_steps(sequence, device):
        lowering = drive * np.exp(1j * math.pi * phase) / 2 * operators.drive
        steady = operators.drift + detuning * operators.detuning
        energies, basis = np.linalg.eigh(steady + lowering + lowering.conj().T)
        states = basis * np.exp(-1j * length * energies) @ (basis.conj().T @ states)
    return np.asarray(operators.states.conj().T @ states)
