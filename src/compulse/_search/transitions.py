"""How long a pulse must be to act differently on two bands that lie close together."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from compulse._model.device import FILTER, has_any, has_levels
from compulse._model.problem import Band, Problem, has_further_bands
from compulse._model.targets import goal_of
from compulse._model.window import Range
from compulse._proof.regions import regions


class Transition(NamedTuple):
    """Two bands, the `gap` of detuning between them, and two durations in π times.

    No pulse shorter than `least` holds both levels. A good one needs about `usual`.
    """

    first: Band
    second: Band
    gap: float
    least: float
    usual: float


def _allowed_angles(band: Band, level: float) -> Range:
    """Return the range of arcsin|b| in which the band's level can hold."""
    goal = goal_of(band.target)
    wanted = math.pi / 2 * abs(math.remainder(goal.angle, 2))
    if goal.residuals.offset:
        share = math.sin(wanted) ** 2
        low, high = (min(max(share + sign * level, 0), 1) for sign in (-1, 1))
        return math.asin(math.sqrt(low)), math.asin(math.sqrt(high))
    room = math.asin(math.sqrt(min(level / goal.residuals.least_weight, 1)))
    return wanted - room, wanted + room


def _ripple(band: Band, level: float) -> float:
    """Return by how much |b| may depart from its value in the band."""
    is_flipped = abs(math.remainder(goal_of(band.target).angle, 2)) == 1
    return level / 2 if is_flipped else math.sqrt(level)


def transitions(problem: Problem) -> Iterator[Transition]:
    """Yield each pair of bands that differ in detuning alone and cannot share one |b|.

    By Lemma 1 of docs/proof.md the propagator moves by at most half the duration, in radians, for a
    unit of δ. The usual duration is Kaiser's estimate for a filter with these ripples.
    """
    if problem.is_mean or not has_further_bands(problem.target):
        return
    named = [band for band in problem.bands if not goal_of(band.target).needs_matrices]
    parts = [part for part in regions(named, problem.window) if not part.rows]
    # Further levels feel δ more strongly, and a filter's tails lengthen the pulse.
    is_bounded = not (has_levels(problem.device) or has_any(problem.device, FILTER))
    for one, other in combinations(parts, 2):
        sides = zip(one.box, one.ends, other.ends, strict=True)
        gaps = {key: max(mine[0] - its[1], its[0] - mine[1]) for key, mine, its in sides}
        gap, bands = gaps.pop("detuning"), (one.band, other.band)
        levels = [band.level or problem.level for band in bands]
        (low, high), (its_low, its_high) = map(_allowed_angles, bands, levels)
        apart = max(low - its_high, its_low - high)
        if apart > 0 and max(gaps.values()) <= 0 and any("detuning" in b.sides for b in bands):
            least = 2 * apart / math.pi / gap if gap > 0 else math.inf
            decibels = -10 * math.log10(math.prod(map(_ripple, bands, levels)))
            usual = 2 * (decibels - 13) / 14.6 / gap if gap > 0 else math.inf
            if not problem.is_two_level and gap > 0:  # Its detuning has another scale.
                continue
            proved = least if is_bounded or gap <= 0 else 0.0
            yield Transition(*bands, gap, proved, max(usual, 1.5 * least))
