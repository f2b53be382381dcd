"""The population of each level against time."""

import math
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, cast

import numpy as np

from compulse._kernels.arrays import Reals
from compulse._model.composition import block_of, is_long
from compulse._model.device import Device
from compulse._model.envelopes import mean_over_peak
from compulse._model.point import Point
from compulse._model.sequence import PulseSequence
from compulse._model.systems.devices import is_ladder
from compulse._model.targets import goal_of
from compulse._proof.ladder import first_settled
from compulse._studies.bloch import Offsets
from compulse._support.display import Summary
from compulse._systems.integrated import IntegratedSystem
from compulse._systems.shapes import as_timed
from compulse._systems.system import DrivenSystem

_SLICES_PER_PI, _FEWEST_SLICES, _MOST_SLICES = 32, 200, 2000
_STILL = 1e-9  # A smaller change may be an error of the integration.
_PEAKS_NAMED = 4
_SCALE = 0.025  # The share of this that counts as settled is a population of 1e-4.


@dataclass(frozen=True, eq=False, repr=False)
class Populations(Summary):
    """Each level's population against time, on the whole device but for its jitter and noise.

    Attributes:
        starts: The labels of the computational states that move, or of a transfer's own start.
        levels: The labels of the levels.
        times: In π times, from the start of the drive. A filter's tails count.
        seconds: The same times in seconds, if the device has a speed.
        values: The populations, as `[start, time, level]`.
        lost: What has decayed out of these levels, as `[start, time]`.
        point: The errors at which it was run.
        is_first_block: Whether this is only the first block of a long train.

    Example:
        >>> import compulse as cp
        >>> found = cp.simulate("single", device=cp.Device(pi_time="50ns")).populations
        >>> found.levels, found.values[0, :: len(found.times) // 2].round(3).tolist()
        (('0', '1'), [[1.0, 0.0], [0.5, 0.5], [0.0, 1.0]])
    """

    starts: tuple[str, ...]
    levels: tuple[str, ...]
    times: Reals
    seconds: Reals | None
    values: Reals
    lost: Reals
    point: Point
    is_first_block: bool = False

    def _fields(self) -> list[tuple[str, str]]:
        """Name, for each start, the levels that it fills most on its way, with their peaks."""
        rows = []
        for start, values in zip(self.starts, self.values, strict=True):
            peaks = values.max(axis=0) * (values[0] < _STILL)
            highest = np.argsort(-peaks.round(12), kind="stable")[:_PEAKS_NAMED]
            named = [f"|{self.levels[k]}⟩ {peaks[k]:.3g}" for k in highest if peaks[k] > _STILL]
            block = ", in the first block" if self.is_first_block else ""
            rows.append((f"peaks from |{start}⟩", (", ".join(named) or "none") + block))
        return rows

    def _json(self) -> dict[str, Any]:
        data = vars(self) | {"point": self.point._asdict()}
        return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in data.items()}


def levels_passed(sequence: PulseSequence, device: Device, point: Point, least: int) -> int:
    """Return enough levels of a system's ladder for the populations on the way.

    The figure may settle on fewer, since it sees only the end, and perhaps only one start.
    """
    if not (device.system and is_ladder(device)):
        return least
    on = cache(partial(_followed, sequence, device, point, None))

    def moved_and_scale(fewer: DrivenSystem, more: DrivenSystem) -> tuple[Reals, float]:
        few, many = (on(cast(IntegratedSystem, run).space.levels) for run in (fewer, more))
        return np.abs(many.values[..., : len(few.levels)] - few.values), _SCALE

    return first_settled(sequence, device, least, moved_and_scale).levels


def populations_of(
    sequence: PulseSequence,
    device: Device,
    point: Point,
    levels: int,
    offsets: Offsets | None = None,
) -> Populations:
    """Follow the states on at least so many levels. `offsets` are as in a certificate."""
    levels = levels_passed(sequence, device, point, levels)
    found = _followed(sequence, device, point, offsets, levels)
    moving = np.flatnonzero(np.ptp(found.values, axis=1).max(axis=1) > _STILL).tolist() or [0]
    starts = tuple(found.starts[k] for k in moving)
    return replace(found, starts=starts, values=found.values[moving], lost=found.lost[moving])


def _followed(
    sequence: PulseSequence, device: Device, point: Point, offsets: Offsets | None, levels: int
) -> Populations:
    played = block_of(as_timed(sequence, device))[0] if is_long(sequence) else sequence
    slices = int(np.clip(_SLICES_PER_PI * played.total_area, _FEWEST_SLICES, _MOST_SLICES))
    system = IntegratedSystem(
        played, device, levels, np.array(offsets) if offsets else None, slices
    )
    operators, starts = system.space.operators, system.space.operators.states.T
    if goal_of(played.target).ends:
        starts = system.space.measure(played.target).starts
    steps = list(system.history(starts, point))
    steps = [*steps[: -1 : math.ceil(len(steps) / (3 * _MOST_SLICES))], steps[-1]]
    times = np.array([time for time, _ in steps]) * mean_over_peak(device.shape) / math.pi
    values = np.stack([each for _, each in steps], axis=1)
    names = [
        operators.labels[np.abs(state).argmax()] if np.count_nonzero(state) == 1 else f"state {k}"
        for k, state in enumerate(starts)
    ]
    return Populations(
        starts=tuple(names),
        levels=operators.labels,
        times=times,
        seconds=times * device.pi_time if device.pi_time else None,
        values=values,
        lost=np.maximum(1 - values.sum(axis=2), 0.0) * bool(operators.losses),
        point=point,
        is_first_block=is_long(sequence),
    )
