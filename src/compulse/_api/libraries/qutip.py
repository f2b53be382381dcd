"""A QuTiP Hamiltonian or Liouvillian that steps where the drive does."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from compulse._model.device import Device, decays, has_random_errors
from compulse._model.envelopes import mean_over_peak
from compulse._model.error_kinds import KINDS
from compulse._model.point import Point
from compulse._model.sequence import PulseSequence
from compulse._proof.ladder import levels_at
from compulse._support.errors import CompulseError, require
from compulse._systems.ideal import checked_errors
from compulse._systems.panels import Panels, values_at
from compulse._systems.pieces import Pieces, pieces_of
from compulse._systems.shapes import with_dead_time
from compulse._systems.two_level import played_drive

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


def _steps(pieces: Pieces) -> Iterator[Step]:
    """Yield the gaps and the pulses' slices in order, as (length, drive, phase, detuning)."""
    forms = [list(_slices(form)) for form in pieces.forms]
    for k, gap in enumerate(pieces.gaps):
        if gap:
            yield gap, 0j, 0.0, pieces.own_turns[k] / gap
        if k < len(pieces.lengths) and pieces.lengths[k]:
            for share, mean in forms[pieces.form[k]]:
                drive = pieces.along[k] * mean.real + 1j * pieces.across[k] * mean.imag
                yield share * pieces.lengths[k], drive, pieces.phases[k], pieces.detunings[k]


def _drive_with_errors(drives: Any, phases: Any, errors: Point) -> Any:
    """Return the complex drive under the errors. Those of the phase act on a pulse's own phase."""
    bends = {key: e for key, e in errors._asdict().items() if KINDS[key].enters == "phase"}
    phases = played_drive(1.0, phases, bends)[1] + np.angle(drives) / math.pi
    others = {key: e for key, e in errors._asdict().items() if key not in bends}
    amplitudes, phases = played_drive(np.abs(drives), phases, others)
    return amplitudes * np.exp(1j * math.pi * phases)


def generator_of(
    sequence: PulseSequence, device: Device, errors: Point
) -> tuple[Any, NDArray[np.float64]]:
    """Return the Hamiltonian, or under decay the Liouvillian, and the times of its steps."""
    qutip = require("qutip", "qutip")
    if has_random_errors(device):
        raise CompulseError(
            "jitter and noise have no Hamiltonian; use simulate, or pass on_device=False"
        )
    if not sequence.total_area:
        raise CompulseError("every pulse has area 0, so there is no drive; check the areas")
    steps = list(_steps(pieces_of(with_dead_time(sequence, device), device)))
    # The ends are repeated, for the first and the last of `knots`.
    held = (steps[0], *steps, steps[-1])
    lengths, drives, phases, detunings = map(np.array, zip(*held, strict=True))
    omega = math.tau * device.rabi if device.rabi else math.pi / mean_over_peak(device.shape)
    edges = np.append(0.0, np.cumsum(lengths[1:-1])) / omega
    # QuTiP takes steps that differ by under 1e-8 for equal, unless a far longer one comes first.
    knots = np.append(-1 - 2 * edges[-1], edges)
    levels = levels_at(sequence, device, checked_errors(errors._asdict()))
    lower, number = qutip.destroy(levels), qutip.num(levels)
    drive = _drive_with_errors(drives, phases, errors)
    terms = [
        [(lower + lower.dag()) / 2, omega * drive.real],
        [1j * (lower - lower.dag()) / 2, omega * drive.imag],
        [0.5 - number, omega * (detunings + errors.detuning)],
    ]
    if device.anharmonicity:
        terms.append(math.pi * device.anharmonicity * number * (number - 1))
    # Order 0, or QuTiP draws a cubic spline through the steps.
    hamiltonian = qutip.QobjEvo(terms, tlist=knots, order=0)
    if not decays(device):
        return hamiltonian, edges
    decay = 1 / device.t1 if device.t1 else 0.0
    dephasing = max(1 / device.t2 - decay / 2, 0.0) if device.t2 else 0.0
    jumps = [math.sqrt(decay) * lower, math.sqrt(2 * dephasing) * number]
    return qutip.liouvillian(hamiltonian, jumps), edges
