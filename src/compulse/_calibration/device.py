"""Populations on a device that must be integrated, and how its jitter and noise move them.

Each is a sum of independent modes. A mode gives each slice k of the sequence a small turn a_k v_k,
seen from the start. With the first state r and the measured axis n, seen from there too,

    the mean of n · r moves by  Σ over j ≥ k of  a_j a_k (n × v_j) · (v_k × r),  halved where j = k
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from compulse._kernels.arrays import Reals
from compulse._model.device import Device
from compulse._model.sequence import PulseSequence
from compulse._proof.ladder import first_settled
from compulse._support.errors import CompulseError
from compulse._support.limits import check_limit
from compulse._systems.integrated import system_of
from compulse._systems.noise import NOISES, STRONGEST, spectrum_nodes
from compulse._systems.shapes import SLICES, staircase
from compulse._systems.system import DrivenSystem
from compulse._systems.two_level import played_drive, timeline

_SLICE = 0.1  # radians of the peak drive
_MOST_SLICES = 100_000
_BLOCK_VALUES = 1 << 18
_UP = np.array([0.0, 0.0, 1.0])


def excitation(system: DrivenSystem, keys: Sequence[str], points: Reals) -> Reals:
    """Return the population that has left |0⟩. A higher level reads as excited too."""
    errors = dict(zip(keys, points.T.copy(), strict=True))
    return np.asarray(np.minimum(system.populations(errors)[1:].sum(axis=0), 1.0))


def settled_system(
    sequence: PulseSequence, device: Device, shots: float, keys: Sequence[str], points: Reals
) -> DrivenSystem:
    """Build a system with enough levels that two more change less than the counts' scatter."""

    def moved_and_scale(fewer: DrivenSystem, more: DrivenSystem) -> tuple[Reals, float]:
        moved = excitation(more, keys, points) - excitation(fewer, keys, points)
        # The share that counts as settled is then a 25th of a count's standard deviation.
        return np.abs(moved), 5 / math.sqrt(shots)

    return system_of(sequence, device, first_settled(sequence, device, 0, moved_and_scale).levels)


def _time_slices(flat: PulseSequence, errors: Mapping[str, float]) -> tuple[Reals, Reals, Reals]:
    """Cut a sequence into short slices, and return their lengths, fields and pulse numbers."""
    rows = timeline(flat)
    counts = np.ceil(math.pi * rows[:, 0] / _SLICE).astype(int)
    check_limit(int(counts.sum()), _MOST_SLICES, "slices under noise", "use shorter sequences")
    rows[:, 0] *= math.pi / np.maximum(counts, 1)
    owners = np.zeros(len(rows))
    owners[1::2] = np.repeat(np.arange(len(flat.steps)), flat.steps)
    lengths, amplitudes, phases, detunings = np.repeat(rows, counts, axis=0).T
    drive, phases = played_drive(amplitudes, phases, errors)
    across = drive * np.exp(-1j * math.pi * phases)
    fields = np.column_stack((across.real, across.imag, detunings + errors["detuning"]))
    return lengths, fields, np.repeat(owners, counts)


def _split_evenly_by_work(values: Reals, work_of_one: int) -> Iterator[Reals]:
    """Cut `values` into near-equal blocks of bounded work, of which some may be empty."""
    return iter(np.array_split(values, 1 + len(values) * work_of_one // _BLOCK_VALUES))


def noise_shift(sequence: PulseSequence, device: Device, errors: Mapping[str, float]) -> float:
    """Return how much jitter and noise shift the population that leaves |0⟩, on average."""
    lengths, fields, pulses = _time_slices(staircase(sequence, device, SLICES), errors)
    if not len(lengths):
        return 0.0
    halves = Rotation.from_rotvec(np.repeat(fields * lengths[:, None] / 2, 2, axis=0)).as_matrix()
    turned = np.array(list(accumulate(halves, lambda so_far, half: half @ so_far)))
    axis, drive = _UP @ turned[-1], fields * [1, 1, 0]
    couplings = {"detuning": fields * 0 + _UP, "amplitude": drive, "phase": np.cross(drive, _UP)}
    turns = {
        name: np.einsum("ki,kij->kj", coupling * lengths[:, None], turned[::2])
        for name, coupling in couplings.items()
    }

    def moved(modes: Any, name: str) -> float:
        early = modes[:, :, None] * np.cross(turns[name], _UP)
        late = np.conj(modes)[:, :, None] * np.cross(axis, turns[name])
        return float((late * (early.cumsum(axis=1) - early / 2)).real.sum())

    spread = math.pi * device.phase_jitter
    # On average a phase that jitters also weakens the drive.
    total = -(spread**2) / 2 * float(axis @ np.cross(turns["amplitude"].sum(axis=0), _UP))
    for name, size in (("amplitude", device.area_jitter), ("phase", spread)):
        for some in _split_evenly_by_work(np.unique(pulses), len(lengths)) if size else ():
            total += moved(size * (some[:, None] == pulses), name)
    middles = lengths.cumsum() - lengths / 2
    for name in (name for name in NOISES if getattr(device, f"{name}_spectrum")):
        nodes = np.column_stack(spectrum_nodes(sequence, device, name))
        for some in _split_evenly_by_work(nodes, len(lengths)):
            omegas, weights = some[:, :1], some[:, 1:]
            means = np.sinc(omegas * lengths / math.tau) * np.exp(1j * omegas * middles)
            total += moved(np.sqrt(weights) * means, name)
    if abs(total) / 2 > STRONGEST:
        raise CompulseError(
            "the noise is too strong for a leading-order estimate; check its units, or use "
            "shorter sequences"
        )
    return -total / 2
