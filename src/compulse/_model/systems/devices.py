"""The system of a device, on so many levels."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from compulse._model.device import Device, decays, timing
from compulse._model.systems.matrices import Complexes
from compulse._model.systems.operators import Operators
from compulse._model.systems.own import check_density
from compulse._model.systems.scheme import LevelScheme, Rates
from compulse._model.systems.transmon import Transmon
from compulse._model.targets import Target, Vector, goal_of
from compulse._support.errors import CompulseError, parameter_error


def scheme_of(device: Device) -> LevelScheme:
    return device.system or Transmon(device.anharmonicity or 0.0)


def rates_of_device(device: Device) -> Rates:
    """Return the speed, where anything is relative to it, and the rates of relaxation."""
    if not decays(device):
        if not scheme_of(device)._needs_speed:
            return Rates()
        return Rates(timing(device, "this system" if device.system else "an anharmonicity")[1])
    rabi = timing(device, "T1 or T2")[1]
    decay = 1 / (device.t1 * math.tau * rabi) if device.t1 else 0.0
    dephasing = max(1 / (device.t2 * math.tau * rabi) - decay / 2, 0.0) if device.t2 else 0.0
    return Rates(rabi, decay, dephasing)


def relative_anharmonicity(device: Device) -> float:
    """Return the anharmonicity over the peak Rabi frequency, or 0 if there is none."""
    return device.anharmonicity / rates_of_device(device).rabi if device.anharmonicity else 0.0


def is_ladder(device: Device) -> bool:
    """Tell whether the levels go on and on, so that a figure must cut them off."""
    return len(scheme_of(device)._level_counts) > 1


def _named_states(target: Target) -> tuple[Vector, ...]:
    """Return the starts and the ends of the transfers in all the target's bands."""
    goals = map(goal_of, (target, *(Target(name) for _, name in target.band)))
    return tuple(state for goal in goals for state in goal.ends or ())


def level_counts(device: Device, target: Target) -> range:
    """Return the numbers of levels that this target's figure may be taken on."""
    counts, ends = scheme_of(device)._level_counts, _named_states(target)
    needed = max(map(len, ends)) if ends else 0
    if needed > counts[-1]:
        raise parameter_error(
            "the target's states need {} levels, but there are {}; count them from 0",
            needed,
            counts[-1],
        )
    # A ladder has a level above the target's own.
    return counts[sum(count <= needed for count in counts[:-1]) :]


def operators_of(device: Device, target: Target, levels: int = 0) -> Operators:
    """Return the matrices on at least so many levels of a ladder, less those that take no part."""
    check_target(target, device)
    counts = level_counts(device, target)
    levels = max(levels, counts[0]) if is_ladder(device) else counts[0]
    return _operators(scheme_of(device), levels, rates_of_device(device), _named_states(target))


@lru_cache(maxsize=64)
def _operators(
    scheme: LevelScheme, levels: int, rates: Rates, ends: tuple[Vector, ...]
) -> Operators:
    whole = scheme._operators(levels, rates)
    found = whole.around(np.any([*whole.states.T, *padded_states(ends, levels)], axis=0))
    if len(scheme._level_counts) == 1:  # A ladder has a limit of its own.
        check_density(found)
    return found


def padded_states(states: Iterable[tuple[complex, ...]], levels: int) -> list[Complexes]:
    """Return the states on so many levels, with no amplitude in those that they do not name."""
    return [np.pad(np.array(state, complex), (0, levels - len(state))) for state in states]


def check_target(target: Target, device: Device) -> None:
    """Refuse a target that is not on the device's computational states or on its levels."""
    goal, scheme = goal_of(target), scheme_of(device)
    for further in (Target(name) for _, name in target.band):
        check_target(further, device)
        if goal_of(further).has_free_z:
            raise CompulseError(
                f"no z rotation is fitted for a further band; give {further.name} as gate:MATRIX"
            )
    if goal.ends:
        size, counts = max(map(len, goal.ends)), level_counts(device, target)
        if not goal.residuals.phase_blind and len(counts) == 1 and size != counts[0]:
            raise CompulseError(
                f"the target's states have {size} numbers, but there are {counts[0]} levels; "
                "give one for each"
            )
        return
    if target.rephase and device.system:
        raise parameter_error("{rephase} is for a qubit, and not for a system; leave it out")
    if target.stop and scheme._dimension > 2 and not goal.ends:
        raise parameter_error("{stop} is for two computational states; use {band:0.9:6=identity}")
    if target.dark_up_to_z and scheme._dimension > 2:
        raise parameter_error(
            "a neighbour with {} computational states has no one spin flip to be judged by; leave "
            "out {dark_up_to_z:True}",
            scheme._dimension,
        )
    size = len(goal.matrix) if goal.matrix else 2
    if size == scheme._dimension or goal.name == "identity":
        return
    if device.system is None:
        raise parameter_error(
            "{} is a gate on {} states, and a qubit has 2; name a system, like "
            "{Device.system:rydberg}",
            goal.label,
            size,
        )
    raise parameter_error(
        "{} is for {} computational states, but this system has {}; name a target like {}",
        goal.label,
        size,
        scheme._dimension,
        {2: "x", 4: "cz"}.get(scheme._dimension, "gate:MATRIX") + " or transfer:START:END",
    )
