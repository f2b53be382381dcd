"""Bounds from those of a simpler problem: a train's from its block, and tolerances on a device.

This is section 10 of docs/proof.md. A few blocks that make the identity with no error form a
cycle. Each cycle turns the state by at most some angle, and those angles add up at worst.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from compulse._model.composition import block_of, is_long, plain, repeated, with_dead_time_after
from compulse._model.device import FILTER, changed, decays, has_any, is_closed_form
from compulse._model.problem import Problem
from compulse._model.sequence import PulseSequence
from compulse._model.systems.devices import rates_of_device
from compulse._model.targets import Target, goal_of
from compulse._proof.regions import regions, regions_at
from compulse._proof.worst_case import OUTWARD, Bounds, worst_case
from compulse._systems.ideal import checked_errors, infidelity
from compulse._systems.integrated import IntegratedSystem, integrated_system
from compulse._systems.shapes import with_dead_time
from compulse._systems.two_level import two_level_system

_MOST_BLOCKS = 16  # in a cycle
_NEAR_IDENTITY = 1e-3


def from_cycles(
    train: PulseSequence, problem: Problem, bounds: Callable[[PulseSequence, Problem], Bounds]
) -> Bounds | None:
    """Return an upper bound and a cycle's worst point, or None if the train has no cycle."""
    (block, count), device = block_of(train), problem.device
    # Behind a filter, or with a carrier in the gaps, a block does not act on its own.
    if has_any(device, (*FILTER, "iq_offset")) or not (blocks := _cycle_length(block, count)):
        return None
    cycles, rest = divmod(count - 1, blocks)
    # Each cycle keeps its share of any rephaser. Those commute, so the angles still add.
    cycle = with_dead_time_after(plain(repeated(block, blocks)), device)
    idle = replace(problem, is_idle=True, level=problem.level / count**2)
    last = each = bounds(cycle, idle)
    if (ending := plain(repeated(block, rest + 1))) != cycle or problem.bands != idle.bands:
        last = bounds(ending, problem)
    first, further = math.sqrt(last.upper), math.sqrt(each.upper)
    if not all(goal_of(band.target).is_gate for band in problem.bands):
        reach = 2 * cycles * further
        upper = (first + reach) ** 2
        if problem.population_targets:
            upper = max(upper, last.upper + 2 * reach)
    elif problem.is_mean:
        upper = (first + cycles * further) ** 2
    else:
        upper = math.sin(min(math.asin(first) + cycles * math.asin(further), math.pi / 2)) ** 2
    return Bounds(0.0, min(upper * OUTWARD, 1.0), each.worst, each.band)


def _cycle_length(block: PulseSequence, count: int) -> int:
    """Return the fewest blocks that make the identity with no error, or 0 if none do."""
    for blocks in range(1, min(_MOST_BLOCKS, count // 2) + 1):
        if is_long(cycle := repeated(block, blocks, target=Target("identity"))):
            break
        if infidelity(cycle, {}) < _NEAR_IDENTITY:
            return blocks
    return 0


def with_tolerances(
    sequence: PulseSequence, problem: Problem, levels: int, closely: bool
) -> Bounds:
    """Return the bounds for exact pulses, widened by the most that the tolerances can do."""
    system = integrated_system(sequence, problem.device, levels)
    found = worst_case(system, problem.with_exact_pulses, closely)
    parts = regions(problem.bands, problem.window)
    reach = max(system.tolerance_reach(*part.tolerances, part.box) for part in parts)
    if problem.population_targets:
        # The population itself is a squared length of at most 1.
        upper = max(found.upper + 2 * reach, (math.sqrt(found.upper) + reach) ** 2)
    else:
        upper = (math.sqrt(found.upper) + reach) ** 2
    if problem.is_two_level and not is_long(sequence):
        flat = with_dead_time(sequence, problem.device)
        ideal = worst_case(two_level_system(flat), problem, closely)
        upper = min(upper, ideal.upper + _most_from_decay(flat, problem))
        found = max(found, _at_corner(sequence, problem, levels, ideal), key=lambda b: b.lower)
    return found._replace(upper=min(upper * OUTWARD, 1.0))


def _most_from_decay(flat: PulseSequence, problem: Problem) -> float:
    """Return the most that decay can change the infidelity, or 1 if the device does more."""
    device = problem.device
    if not (decays(device) and is_closed_form(changed(device, t1=None, t2=None))):
        return 1.0
    _, decay, dephasing = rates_of_device(device)
    return math.pi * flat.duration * (decay + dephasing / 2) * OUTWARD


def _at_corner(sequence: PulseSequence, problem: Problem, levels: int, ideal: Bounds) -> Bounds:
    """Return `ideal` with the device's lower bound at its worst point and offsets."""
    if ideal.offsets is None:
        return ideal._replace(lower=0.0)
    offset = IntegratedSystem(sequence, problem.device, levels, np.array(ideal.offsets))
    errors = checked_errors(ideal.worst._asdict())
    parts = regions_at(ideal.worst, problem)
    reached = {part.band.name: float(offset.enclosure(part.target, errors).low) for part in parts}
    band = max(reached, key=reached.__getitem__, default=ideal.band)
    return ideal._replace(lower=reached.get(band, 0.0), band=band)
