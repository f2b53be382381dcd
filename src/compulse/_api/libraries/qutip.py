"""A QuTiP Hamiltonian or Liouvillian that steps where the drive does."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from compulse._model.device import Device, has_random_errors
from compulse._model.envelopes import mean_over_peak
from compulse._model.error_kinds import KINDS
from compulse._model.point import Point
from compulse._model.sequence import PulseSequence
from compulse._model.systems.devices import rates_of_device, scheme_of
from compulse._model.systems.matrices import Complexes
from compulse._proof.ladder import levels_at
from compulse._support.errors import CompulseError, quote, require
from compulse._systems.ideal import checked_errors
from compulse._systems.slices import flat_steps
from compulse._systems.two_level import played_drive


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
    scheme = scheme_of(device)
    if unknown := sorted(set(errors.errors) - set(scheme._own_errors)):
        known = ", ".join(scheme._own_errors)
        remedy = f"its errors are {known}" if known else "leave it out"
        raise CompulseError(f"the system has no error {quote(unknown[0])}; {remedy}")
    steps = list(flat_steps(sequence, device))
    # The ends are repeated, for the first and the last of `knots`.
    held = (steps[0], *steps, steps[-1])
    lengths, drives, phases, detunings = map(np.array, zip(*held, strict=True))
    omega = math.tau * device.rabi if device.rabi else math.pi / mean_over_peak(device.shape)
    edges = np.append(0.0, np.cumsum(lengths[1:-1])) / omega
    # QuTiP takes steps that differ by under 1e-8 for equal, unless a far longer one comes first.
    knots = np.append(-1 - 2 * edges[-1], edges)
    levels = levels_at(sequence, device, checked_errors(errors._asdict()))
    operators = scheme._operators(levels, rates_of_device(device))
    losses = [loss for loss in operators.losses if loss.any()]
    spare = int(bool(losses))  # A solver would rescale a state that loses weight.

    def matrix(entries: Complexes) -> Any:
        return qutip.Qobj(np.pad(entries, (0, spare))).to("csr")

    drive = _drive_with_errors(drives, phases, errors)
    along, across = operators.quadratures
    terms = [
        [matrix(along), omega * drive.real],
        [matrix(across), omega * drive.imag],
        [matrix(operators.detuning), omega * (detunings + errors.detuning)],
    ]
    steady = operators.drift + sum(
        value * operators.errors[each]
        for name, value in errors.errors.items()
        for each in scheme._own_errors[name]
    )
    terms += [matrix(omega * steady)] if steady.any() else []
    # Order 0, or QuTiP draws a cubic spline through the steps.
    hamiltonian = qutip.QobjEvo(terms, tlist=knots, order=0)
    jumps = [matrix(jump) for jump in operators.jumps if jump.any()]
    lost = qutip.basis(levels + spare, levels + spare - 1)
    rows = (np.pad(row, (0, 1)) for loss in losses for row in loss if row.any())
    jumps += [(lost * qutip.Qobj(row[None])).to("csr") for row in rows]
    if not jumps:
        return hamiltonian, edges
    return qutip.liouvillian(hamiltonian, [math.sqrt(omega) * jump for jump in jumps]), edges
