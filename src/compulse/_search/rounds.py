"""A search in rounds of independent islands, which are merged in task order."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, NamedTuple

import numpy as np

from compulse._search.island import Island, Kind, Member
from compulse._search.request import Request
from compulse._search.runner import Runner

ISLANDS = 8
# Rounding hides anything under this, so there is nothing left to improve.
INFIDELITY_FLOOR = 1e-20
_LEADERS = 8
_EFFORT_A_DEPTH = 25
# The ranking grid's worst case is a few per cent off the polished one.
BAR = 1.06


class Found(NamedTuple, Generic[Member]):
    shortfall: float  # see `polish`
    candidate: Member


class Rounds(ABC, Generic[Kind, Member]):
    """`key` tells the searches of one design apart. `width` is the scale that is sought, if any."""

    explore: Callable[[Island[Kind, Member]], dict[str, Any]]
    member: Callable[[Any], Member]  # from a task's result, or the same from a checkpoint's JSON
    usual: int  # rounds

    def __init__(self, request: Request, key: int, seed: int, effort: int, width: float) -> None:
        self.request, self.seed, self._key, self._width = request, seed, key, width
        self.rounds = 0
        self.stale_rounds = 0  # since the best last improved
        self.leaders: list[Found[Member]] = []
        self._rng = np.random.default_rng([seed, key])
        self._slots = self._all_slots = ISLANDS * effort
        # One scheduler hands out thousands of tasks slowly, so with so many each must be longer.
        self._depth = max(1, effort // _EFFORT_A_DEPTH)
        self._islands: dict[int, tuple[Kind, tuple[Member, ...]]] = {}

    @property
    def best(self) -> Found[Member] | None:
        return self.leaders[0] if self.leaders else None

    @property
    def holds(self) -> bool:
        return self.best is not None and self.best.shortfall < 1

    @abstractmethod
    def _settle(self, slot: int) -> tuple[Kind, tuple[Member, ...]]:
        """A new island: from scratch, or now and then from the leaders."""

    @abstractmethod
    def _widths(self, has_parents: bool) -> tuple[float, float]:
        """The one that an island ranks at, and the one that it fits at."""

    @abstractmethod
    def _retreated(self) -> float | None:
        """The width to try while nothing holds; None if no width is sought."""

    @abstractmethod
    def _alike(self, one: Found[Member], other: Found[Member]) -> bool: ...

    @abstractmethod
    def _status(self, shortfall: float) -> str: ...

    def step(self, runner: Runner) -> None:
        """One round."""
        bar, before = math.inf, self.best.shortfall if self.best else math.inf
        if self.best is not None and self.best.shortfall < 0:
            self._width, bar = -self.best.shortfall, BAR
        elif self.best is not None and (narrower := self._retreated()) is not None:
            self._width = narrower
        elif self.best is not None:
            bar = BAR * self.best.shortfall
        polished = tuple(leader.candidate for leader in self.leaders)
        tasks = []
        for slot in range(self._slots):
            form, parents = self._islands.get(slot) or self._settle(slot)
            seed = (self.seed, self._key, self.rounds, slot)
            width, aim = self._widths(has_parents=bool(parents))
            tasks.append(
                Island(self.request, form, width, aim, seed, parents, bar, polished, self._depth)
            )
        shortfalls = [before]

        def show(result: dict[str, Any]) -> None:
            shortfalls.append(result["polished"][0] if result["polished"] else math.inf)
            done = self.rounds + (len(shortfalls) - 1) / len(tasks)
            runner.report(done / self.usual, self._status(min(shortfalls)))

        results = runner.map(self.explore, tasks, show)
        self.rounds, self._slots, self._islands = self.rounds + 1, self._all_slots, {}
        for slot, result in enumerate(results):
            if result["gained"] and len(results) == len(tasks):
                population = tuple(map(self.member, result["population"]))
                self._islands[slot] = (tasks[slot].form, population)
            if result["polished"]:
                self.leaders.append(
                    Found(result["polished"][0], self.member(result["polished"][1]))
                )
        self.leaders = self._distinct_leaders()
        gained = self.best is not None and before - self.best.shortfall > 1e-3 * abs(
            self.best.shortfall
        )
        self.stale_rounds = 0 if gained else self.stale_rounds + 1

    def _distinct_leaders(self) -> list[Found[Member]]:
        kept: list[Found[Member]] = []
        for leader in sorted(self.leaders, key=lambda found: found.shortfall):
            if len(kept) < _LEADERS and not any(self._alike(leader, other) for other in kept):
                kept.append(leader)
        return kept
