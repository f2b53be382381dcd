"""The search for a train of one length: its islands, their starts and hops, and when it is done."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from compulse._catalogue.families.chebyshev import equal_ripple
from compulse._kernels import descent
from compulse._kernels.arrays import Reals
from compulse._model.window import has_tolerance
from compulse._proof.chebyshev import least_infidelity, widest_half_width
from compulse._search.bounds import area_half_width, best_possible, chebyshev_applies
from compulse._search.candidates import UNKNOWN, Ansatz, Candidate, Found, Score, Symmetry
from compulse._search.polish import points_of, polish
from compulse._search.request import Request
from compulse._search.rounds import (
    INFIDELITY_FLOOR,
    ISLANDS,
    POPULATION,
    Island,
    Outcome,
    Rounds,
    hop,
)
from compulse._search.runner import Runner, stopping
from compulse._search.trains.layout import Layout, TrainObjective

# Work, in units of `TrainObjective.effort` × starts.
_GENERATION_WORK, _MOST_WORK = 500_000, 60_000_000
_GENERATIONS = 16
_RANKING_DENSITY = 2.0
_SAME_STEPS = 0.03

# Kinds of hop, each as often as it was seen to reach a better basin.
_JITTER, _SHRINK, _SHRINK_PART, _SHIFT, _REVERSE, _SLIDE, _CROSS = range(7)
_HOP_SHARES = np.array([3, 5, 2, 2, 3, 2, 2]) / 19


def usual_rounds(pulses: int) -> int:
    return min(4 + pulses * pulses // 24, 24)


class LengthSearch(Rounds):
    """The rounds for trains of one length on an ideal qubit."""

    def __init__(
        self, request: Request, runner: Runner, pulses: int, starts: Sequence[Candidate] = ()
    ) -> None:
        super().__init__(request, runner, pulses, 0.0)
        self.pulses, self.usual = pulses, usual_rounds(pulses)
        self.explore = explore
        self.width = self._first_width()
        closed_form = self._chebyshev()
        if closed_form is not None:
            self._slots, starts = 1, [closed_form]
        self._start_from(starts, self._ansatz_of)

    @property
    def is_over(self) -> bool:
        request, score, bound = self.request, self.score, best_possible(self.request, self.pulses)
        if score.width:
            return score.width >= 0.999 * min(bound.width, request.widest)
        return score.ratio <= max(1.01 * bound.ratio, INFIDELITY_FLOOR / request.level)

    def _status(self, score: Score) -> str:
        if score == UNKNOWN:
            return f"{self.pulses} pulses"
        if score.width:
            return f"{self.pulses} pulses hold ±{score.width:.2%}"
        return f"{self.pulses} pulses leave {score.ratio * self.request.level:.2e}"

    def _easier_width(self) -> float | None:
        """Return half the width if the window has a `max` side, and else None."""
        return self.width / 2 if self.request.growing else None

    def _alike(self, one: Found, other: Found) -> bool:
        return _alike(one.candidate, other.candidate)

    def _rank_and_fit_widths(self, has_parents: bool) -> tuple[float, float]:
        """Let new islands fit past the best width, as narrow windows hide the wide basins."""
        if has_parents or not self.request.growing:
            return self.width, self.width
        cap = 1.001 * self.request.widest
        step = self._rng.uniform(-1, 0.3) if not self.leaders else self._rng.random() ** 2
        step *= min(1, 7 / self.pulses) if self.leaders else 1
        aim = cap / (1 + (cap / self.width - 1) * math.exp(-step))
        return (self.width if self.leaders else aim), aim

    def _new_island(self, slot: int) -> tuple[Ansatz, tuple[Candidate, ...]]:
        """Return a fresh ansatz with no parents, or at times one that starts from a leader."""
        symmetry = self._symmetry(slot)
        if self.leaders and symmetry == "none" and self._rng.random() < 0.5:
            leader = self.leaders[int(len(self.leaders) * self._rng.random() ** 2)].candidate
            return Ansatz("none", self._ansatz_of(leader).areas), (leader,)
        place = middle = self.pulses // 2
        if symmetry == "none":
            # A θ pulse does best first or second; reversal makes the second half alike.
            latest = min(middle, 1) if self._rng.random() < 0.75 else middle
            place = int(self._rng.integers(latest + 1))
        return Ansatz(symmetry, self._nominal_areas(place)), ()

    def _symmetry(self, slot: int) -> Symmetry:
        """Choose the symmetry of a new island by its slot."""
        if slot % 2 == 0 or (self.pulses % 2 == 0 and self.request.angle not in (0, 1)):
            return "none"
        # Antisymmetric trains keep a gate's axis, and do nothing for a resonant transfer.
        useful = self.request.goal.has_axis or not self.request.resonant or self.request.sees_shift
        return "anti" if useful and slot % ISLANDS == 3 else "mirror"

    def _nominal_areas(self, place: int) -> tuple[float, ...]:
        """Return the areas of π pulses with the θ pulse at this `place`."""
        return tuple((self.request.angle or 1.0) if k == place else 1.0 for k in range(self.pulses))

    def _ansatz_of(self, start: Candidate) -> Ansatz:
        is_free = self.request.constraints.free_areas
        areas = self._nominal_areas(self.pulses // 2) if is_free else start.areas
        palindrome = start.phases == start.phases[::-1] and start.areas == start.areas[::-1]
        return Ansatz("mirror" if palindrome else "none", areas)

    def _first_width(self) -> float:
        """Guess the half-width that the `max` sides hold. The first round's polish corrects it."""
        area_grows = "area_error" in self.request.growing
        share = (0.85 if self.request.resonant else 0.25) if area_grows else 0.25
        share *= 0.7 if self.request.goal.is_gate else 1
        share *= 0.4 if len(self.request.bands) > 1 else 1
        return share * widest_half_width(self.pulses, self.request.level)

    def _chebyshev(self) -> Candidate | None:
        """Return the equal-ripple train and set `width`, if area error is the only error."""
        request = self.request
        alone = request.wraps and len(request.errors) == 1 and len(request.bands) == 1
        alone &= not has_tolerance(request.window)
        if not (alone and chebyshev_applies(request)) or request.goal.has_axis:
            return None
        ripple = request.level
        if request.growing:
            self.width = widest_half_width(self.pulses, ripple)
        else:
            ripple = least_infidelity(self.pulses, area_half_width(request))
        optimum = equal_ripple(self.pulses, min(max(ripple, 1e-60), 0.999))
        return Candidate(optimum.phases, optimum.areas, 0.0)


def explore(island: Island) -> Outcome:
    """Hop between basins, rank the best on a finer grid, and polish the best new train."""
    request, rng = island.request, np.random.default_rng(island.seed)
    layout = Layout(request, island.ansatz)
    objective = _cost_on_grid(layout, island.aim, 1.0)
    size = min(max(_GENERATION_WORK // objective.effort, POPULATION), 32 * layout.size)
    affordable = max(_MOST_WORK // (size * objective.effort), 1)
    generations = min(affordable, _GENERATIONS, 2 * layout.size)

    given = layout.clip(np.array([layout.pack(p) for p in island.parents]).reshape(-1, layout.size))
    draws = (partial(random_starts, layout, rng, size), partial(hops, layout, rng, count=size))
    population, gained = hop(objective, given, *draws, generations, island.depth)

    # Least squares ranks only roughly as the worst case does.
    finer = _cost_on_grid(layout, island.width, _RANKING_DENSITY)
    ranked = np.vstack([population[: 1 + generations], given[:1]])
    for log2_p in (2, 5):
        worst = finer.descend(ranked, log2_p, 0 if stopping() else 60, 3e-3)[:, 1]
    members = tuple(map(layout.unpack, population))
    for rank in np.argsort(worst, kind="stable"):
        candidate = layout.unpack(ranked[rank])
        if worst[rank] <= island.bar and not any(_alike(candidate, c) for c in island.polished):
            found = polished(layout, ranked[rank], island.width, worst[rank])
            return Outcome(members, gained, found)
    return Outcome(members, gained)


def polished(layout: Layout, x: Reals, width: float, sampled: float) -> Found:
    """Polish a train. If that is cut short, its `sampled` ratio stands in, but as a failure."""
    score, x = polish(layout, x, width)
    return Found(Score(max(float(sampled), 1.0)) if score == UNKNOWN else score, layout.unpack(x))


def warm_up(request: Request) -> None:
    layout = Layout(request, Ansatz("none", (1.0,)))
    _cost_on_grid(layout, 0.0, 1.0).descend(np.zeros((1, 1)), 0, 0, 1.0)


def _cost_on_grid(layout: Layout, width: float, density: float) -> TrainObjective:
    return TrainObjective(layout, points_of(layout, width, density))


def _alike(one: Candidate, other: Candidate) -> bool:
    """Whether two trains are equal but for a sign flip, a shift, reversal or a little polish."""
    marks = [np.sort(np.append(np.abs(np.diff(c.phases)), c.areas)) for c in (one, other)]
    return bool(np.abs(marks[0] - marks[1]).max() < _SAME_STEPS)


def random_starts(layout: Layout, rng: np.random.Generator, count: int) -> Reals:
    request, free = layout.request, layout.phase_count
    starts = rng.uniform(-1, 1, (count, layout.size))
    phases = starts[:, :free]
    low, high = request.reach
    half_range = min((high - low) / 2, 2.0)
    # Small phases are hurt least by ε, and lead to the good basins most often.
    phases *= half_range * rng.uniform(0.2, 1, (count, 1)) ** 1.5
    if not request.shift_is_free and layout.ansatz.symmetry != "anti":
        phases += rng.uniform(0, 1, (count, 1)).round() * request.axis
        phases += rng.uniform(0, 1, (count, 1)).round() * np.mean(request.reach)
        # π pulses whose alternating phase sum is the axis make the gate at α = 0.
        signs = np.bincount(layout.phase_of, (-1.0) ** np.arange(len(layout.phase_of)))
        if signs.any() and request.goal.has_axis:
            miss = (phases[::2] * signs).sum(axis=1, keepdims=True) - request.axis
            phases[::2] -= miss * signs / (signs**2).sum()
    if request.constraints.free_areas:
        areas = starts[:, free : 2 * free]
        areas *= rng.uniform(0, 1, (count, 1))
        areas += layout.ansatz.areas[:free]
        if request.constraints.max_area < np.inf:
            areas[::2] *= request.constraints.max_area / sum(layout.ansatz.areas)
    return layout.clip(starts)


def hops(layout: Layout, rng: np.random.Generator, parents: Reals, count: int) -> Reals:
    """Draw starts from `parents` by jitter, shrinking, shifts, reversal, sliding or crossing."""
    free = layout.phase_count
    starts, mates = parents[rng.integers(len(parents), size=(2, count))]
    kind = rng.choice(len(_HOP_SHARES), (count, 1), p=_HOP_SHARES)
    order = np.arange(free)
    source, target = rng.integers(free, size=(2, count, 1))
    nearby = np.clip(source + rng.integers(-6, 7, (count, 1)), 0, free - 1)
    target = np.where(rng.random((count, 1)) < 0.5, nearby, target)
    first, last = np.minimum(source, target), np.maximum(source, target)
    part = (first <= order) & (order <= last)

    moved: NDArray[np.int64] = np.where(part & (kind == _REVERSE), first + last - order, order)
    slid = np.sign(target - source) * rng.integers(1, 3, (count, 1))
    moved = np.clip(moved + slid * (part & (kind == _SLIDE)), 0, free - 1)
    for offset in (0, free) if layout.request.constraints.free_areas else (0,):
        own, other = starts[:, offset : offset + free], mates[:, offset : offset + free]
        own[:] = np.where(part & (kind == _CROSS), other, np.take_along_axis(own, moved, 1))

    phases, noise = starts[:, :free], rng.normal(size=(count, free))
    middle = 0.0 if layout.ansatz.symmetry == "anti" else phases.mean(axis=1, keepdims=True)
    shrunk = (kind == _SHRINK) | (part & (kind == _SHRINK_PART))
    phases -= shrunk * rng.uniform(0.2, 0.7, (count, 1)) * (phases - middle)
    phases += part * (kind == _SHIFT) * rng.uniform(-0.7, 0.7, (count, 1))
    phases += noise * np.where(kind == _JITTER, 0.3 * rng.random((count, 1)) + 0.05, 0.02)
    if layout.request.constraints.free_areas:
        spread = 0.5 * rng.random((count, 1)) ** 2
        starts += (layout.bounds[descent.USE] > 0) * spread * rng.normal(size=starts.shape)
    return layout.clip(starts)
