"""The search at one length: rounds of independent islands, which are merged in task order."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from compulse._kernels.arrays import Reals
from compulse._search.candidates import UNKNOWN, Ansatz, Candidate, Found, Score, stored_list
from compulse._search.descent import Descent
from compulse._search.request import Request
from compulse._search.runner import Runner, stopping

ISLANDS = 8
POPULATION = 8
# Rounding hides anything under this, so there is nothing left to improve.
INFIDELITY_FLOOR = 1e-20
# The ranking grid's worst case is a few per cent off the polished one.
BAR = 1.06
_LEADERS = 8
_EFFORT_A_DEPTH = 25
_ITERATIONS = 150
_SAME_COST = 1.01


@dataclass(frozen=True)
class Outcome:
    """What an island's task returns."""

    population: tuple[Candidate, ...]  # the best first
    gained: bool  # whether it is worth another round
    polished: Found | None = None


@dataclass(frozen=True)
class Island:
    """One task: basin hopping in a small population, and then polishing its best."""

    request: Request
    ansatz: Ansatz
    width: float  # the best `Score.width` so far, at which candidates are ranked
    aim: float  # the width at which they are fitted
    seed: tuple[int, ...]
    parents: tuple[Candidate, ...]
    bar: float  # the worst case, over the level, that is worth polishing
    polished: tuple[Candidate, ...]  # not worth polishing again
    depth: int  # multiplies the generations

    def read(self, stored: Any) -> Outcome:
        pulses, gained, polished = len(self.ansatz.areas), stored["gained"], stored["polished"]
        population = tuple(Candidate.read(one, pulses) for one in stored_list(stored["population"]))
        if not (population and isinstance(gained, bool)):
            raise ValueError("the outcome is not whole")
        found = None if polished is None else Found.read(polished, pulses)
        return Outcome(population, gained, found)


class Rounds(ABC):
    """A search at one length. Trains, waveforms and a device's trains each fill in its hooks.

    `key` tells the searches of one design apart. `width` is a guess of the best `Score.width`.
    """

    explore: Callable[[Island], Outcome]
    usual: int  # rounds

    def __init__(self, request: Request, runner: Runner, key: int, width: float) -> None:
        self.request, self._runner, self._key, self.width = request, runner, key, width
        self.rounds = 0
        self.stale_rounds = 0  # since the best last improved
        self.leaders: list[Found] = []  # the best distinct results, the best first
        self._rng = np.random.default_rng([runner.seed, key])
        self._slots = self._all_slots = ISLANDS * runner.effort
        # One scheduler hands out thousands of tasks slowly, so with so many each must be longer.
        self._depth = max(1, runner.effort // _EFFORT_A_DEPTH)
        self._islands: dict[int, tuple[Ansatz, tuple[Candidate, ...]]] = {}

    @property
    def score(self) -> Score:
        return self.leaders[0].score if self.leaders else UNKNOWN

    @property
    def is_over(self) -> bool:
        """Whether no further round could find anything better."""
        return False

    @abstractmethod
    def _new_island(self, slot: int) -> tuple[Ansatz, tuple[Candidate, ...]]:
        """Return a new island's ansatz, and its parents to hop from if there are any."""

    @abstractmethod
    def _easier_width(self) -> float | None:
        """Return the width to try while nothing holds, or None if no width is sought."""

    def _alike(self, one: Found, other: Found) -> bool:
        """Whether two results count as one among the leaders. By default only the best is kept."""
        return True

    @abstractmethod
    def _status(self, score: Score) -> str:
        """Word the best score so far for the line of progress."""

    def _rank_and_fit_widths(self, has_parents: bool) -> tuple[float, float]:
        """Return the width that an island ranks at, and the one that it fits at."""
        return self.width, self.width

    def _polishing_bar(self, is_eased: bool) -> float:
        """Return the highest ratio at which a candidate is polished while no width holds."""
        return math.inf if is_eased else BAR * self.score.ratio

    def _best_first(self, found: list[Found]) -> list[Found]:
        return sorted(found, key=lambda one: one.score)

    def _start_from(
        self, starts: Sequence[Candidate], ansatz_of: Callable[[Candidate], Ansatz]
    ) -> None:
        """Give the first few starts an island each, in the last slots of the first round."""
        for slot, start in zip(range(self._slots)[::-1], starts[: ISLANDS // 2], strict=False):
            self._islands[slot] = (ansatz_of(start), (start,))

    def run(self, rounds: float = math.inf, until: Callable[[], bool] = lambda: False) -> None:
        """Go on until there have been so many rounds in all, or `until` is true."""
        while self.rounds < rounds and not (self.is_over or self._runner.stopped or until()):
            self._run_round()

    def _next_tasks(self) -> Iterator[Island]:
        """Set the width for this round, and yield a kept or a new island for each slot."""
        bar = math.inf
        if self.score.width:
            self.width, bar = self.score.width, BAR
        elif self.leaders:
            easier = self._easier_width()
            self.width, bar = easier or self.width, self._polishing_bar(easier is not None)
        polished = tuple(leader.candidate for leader in self.leaders)
        for slot in range(self._slots):
            ansatz, parents = self._islands.get(slot) or self._new_island(slot)
            seed = (self._runner.seed, self._key, self.rounds, slot)
            width, aim = self._rank_and_fit_widths(has_parents=bool(parents))
            yield Island(
                self.request, ansatz, width, aim, seed, parents, bar, polished, self._depth
            )

    def _run_round(self) -> None:
        """Explore every island once, keep those that gained, and update the distinct leaders."""
        runner, before, tasks = self._runner, self.score, list(self._next_tasks())
        scores = [before]

        def show(outcome: Outcome) -> None:
            scores.append(outcome.polished.score if outcome.polished else UNKNOWN)
            done = self.rounds + (len(scores) - 1) / len(tasks)
            runner.report(done / self.usual if self.usual else 1.0, self._status(min(scores)))

        outcomes = runner.map(self.explore, tasks, show)
        self.rounds, self._slots, self._islands = self.rounds + 1, self._all_slots, {}
        for slot, outcome in enumerate(outcomes):
            if outcome.gained and len(outcomes) == len(tasks):
                self._islands[slot] = (tasks[slot].ansatz, outcome.population)
        kept: list[Found] = []
        for found in self._best_first(self.leaders + [o.polished for o in outcomes if o.polished]):
            if len(kept) < _LEADERS and not any(self._alike(found, other) for other in kept):
                kept.append(found)
        self.leaders = kept
        gained = before.rank - self.score.rank > 1e-3 * abs(self.score.rank)
        self.stale_rounds = 0 if gained else self.stale_rounds + 1


def hop(
    objective: Descent,
    given: Reals,
    fresh: Callable[[], Reals],
    hopped: Callable[[Reals], Reals],
    generations: int,
    depth: int,
    log2_p: int = 0,
) -> tuple[Reals, bool]:
    """Hop between basins. Return the fittest, and whether they are better than those `given`."""
    population = given.copy()
    costs = objective.descend(population, log2_p, _ITERATIONS, 1e-2)[:, 0]
    before = costs.min(initial=math.inf)
    for generation in range(generations * depth):
        if len(population) and stopping():
            break
        is_settled = len(population) and (len(given) or generation > generations // 6)
        starts = hopped(population) if is_settled else fresh()
        cutoff = costs.max() if len(costs) >= POPULATION else math.inf
        reached = objective.descend(starts, log2_p, _ITERATIONS, 1e-2, cutoff)[:, 0]
        population, costs = _fittest(np.vstack([population, starts]), np.append(costs, reached))
    return population, bool(costs[0] * _SAME_COST < before)


def _fittest(population: Reals, costs: Reals) -> tuple[Reals, Reals]:
    """Keep the few rows of lowest cost, and count equal costs as one basin."""
    order = np.argsort(costs, kind="stable")
    is_new = np.append(True, costs[order[1:]] > costs[order[:-1]] * 1.002)
    kept = order[is_new][:POPULATION]
    return population[kept], costs[kept]
