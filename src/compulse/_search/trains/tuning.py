"""Trains for a device: the best for an ideal qubit at each length, moved to their best on it.

On another system an ideal qubit is no guide, and the islands start at random.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from compulse._model.device import SPECTRA, Device, has_any
from compulse._search.candidates import UNKNOWN, Ansatz, Candidate, Found, Score
from compulse._search.finish import shortlist, tried
from compulse._search.polish import closer_objective_at, objective_at, points_of
from compulse._search.request import Request
from compulse._search.rounds import Island, Outcome, Rounds, hop
from compulse._search.runner import Runner, stopping
from compulse._search.trains.layout import TunedLayout
from compulse._search.trains.lengths import LengthWalk, Starts, lengths, placeholder
from compulse._search.trains.search import hops, polished, random_starts, usual_rounds
from compulse._search.walk import FAR_FROM_TARGET, Walk, strides

_WORK, _UNGUIDED_WORK = 12_000_000, 6_000_000  # in units of `Descent.effort` × starts
_MOST_STARTS = 64
_TASKS, _LOSSY_TASKS, _SCOUTING_ROUNDS, _UNGUIDED_ROUNDS = 4, 3, 3, 2
_FRUITLESS_LENGTHS, _LEAST_GAIN = 3, 0.9
_FIRST_WIDTH = 0.02


def tune(island: Island) -> Outcome:
    """Move the island's one parent, or else random trains, to their best on the device."""
    layout = TunedLayout(island.request, island.ansatz.areas)
    rng = np.random.default_rng(island.seed)
    points = points_of(layout, island.width, 1.0)
    objective = objective_at(layout, points, rough=True)
    starts = 0
    if island.request.is_bent:  # Only a ladder or a chain gives the device basins of its own.
        starts = min(_WORK // objective.effort, _MOST_STARTS, 8 * (layout.size - 1))
    if not island.request.is_two_level:
        starts = max(min(_UNGUIDED_WORK // objective.effort, 32 * layout.size), 8)
    size = max(starts // 4, 1)
    given = np.array([layout.pack(parent) for parent in island.parents]).reshape(-1, layout.size)
    draws = (partial(random_starts, layout, rng, size), partial(hops, layout, rng, count=size))
    population, _ = hop(objective, given, *draws, starts // size, 1)
    best, closer = population[: 2 if starts > 8 else 1], closer_objective_at(layout, points)
    for log2_p in (2, 5):
        worst = closer.descend(best, log2_p, 0 if stopping() else 40, 3e-3)[:, 1]
    x = best[worst.argmin()]
    found = polished(layout, x, island.width, worst.min()) if worst.min() <= island.bar else None
    # Every round starts from the best of all, so no island lives on.
    return Outcome((layout.unpack(x),), False, found)


def warm_up() -> None:
    layout = TunedLayout(Request().on(Device(pi_time=1e-6, t1=1e-3)), (1.0,))
    objective_at(layout, points_of(layout, 0.0, 1.0)).descend(np.zeros((1, 1)), 0, 0, 1.0)


class _DeviceSearch(Rounds):
    """One length on the device: a round from the ideal qubit's best, and then from its own."""

    def __init__(self, request: Request, pulses: int, runner: Runner, ideal: list[Found]) -> None:
        held = ideal[0].score.width if ideal else 0.0
        width = (held or _FIRST_WIDTH) if request.growing else 0.0
        super().__init__(request, runner, pulses, width)
        self.explore, self.usual = tune, 0
        self._ideal = ideal[: _TASKS if request.is_bent else _LOSSY_TASKS]
        self._all_slots = _TASKS * runner.effort
        self._slots = len(self._ideal) if request.is_two_level else self._all_slots

    def _new_island(self, slot: int) -> tuple[Ansatz, tuple[Candidate, ...]]:
        """Start from the best train so far, or else from an ideal one or on a system at random."""
        known = self.leaders or self._ideal[slot:]
        if not known or (slot % 2 and not self.request.is_two_level):
            return Ansatz("none", placeholder(self.request, self._key).candidate.areas), ()
        return Ansatz("none", known[0].candidate.areas), (known[0].candidate,)

    def _easier_width(self) -> float | None:
        """Return a fixed narrow width, or None if no side grows."""
        return _FIRST_WIDTH / 4 if self.request.growing else None

    def _polishing_bar(self, is_eased: bool) -> float:
        """Return the best ratio so far, eased or not, as the highest that is still polished."""
        return self.score.ratio

    def _best_first(self, found: list[Found]) -> list[Found]:
        return sorted(found)

    def _status(self, score: Score) -> str:
        return f"{self._key} pulses on the device"


class DeviceWalk(Walk):
    """The walk over trains on the device, from `first` pulses. Certificates give its scores.

    The `guide` is the walk on an ideal qubit, or on another system only the catalogue's starts.
    """

    drops_empty_pulses = False

    def __init__(
        self,
        request: Request,
        runner: Runner,
        pulses: int | None,
        guide: LengthWalk | Starts,
        first: int = 0,
    ) -> None:
        super().__init__(request, runner, is_open=pulses is None)
        self._pulses, self._guide, self._first = pulses, guide, first
        self._searches: dict[int, _DeviceSearch] = {}
        self._floors: dict[int, float] = {}  # what the device adds to each length, over the level

    @property
    def by_length(self) -> dict[int, Found]:
        return {n: search.leaders[0] for n, search in self._searches.items() if search.leaders}

    @property
    def figures(self) -> dict[int, float]:
        """The lowest objective at each length that was tried."""
        return {n: found.score.rank * self._request.level for n, found in self.by_length.items()}

    def finalists(self) -> list[Found]:
        if self.by_length:
            return shortlist([*self.by_length.values()], 1)
        if not isinstance(self._guide, LengthWalk):
            return tried([], placeholder(self._request, self._pulses))
        if self._request.is_bent:
            return self._guide.finalists()
        return [placeholder(self._request, lengths(self._request).start)] if self._is_open else []

    def _search(self) -> None:
        """Tune the given length, or try the first length, then shorter ones, then longer ones."""
        if pulses := self._pulses:
            self._scout(pulses, usual_rounds(pulses) if self._request.is_bent else 1)
            self._hop_on(pulses)
            return
        choices = lengths(self._request)
        start = min(bisect_left(choices, self._first), len(choices) - 1)
        if self._walk(self._scouted(choices[start : start + 1])) is not None:
            return
        # Shorter trains come first: they are quick, and may show that longer ones are no use.
        for shorter in (choices[:start][::-1], choices[:1]):
            self._walk(self._scouted(shorter), until_held=False)
        self._walk(self._scouted(choices[start + 1 :], self._floors.get(choices[start], 0.0)))
        if self._lowest_ratio >= 1 and self.by_length:
            self._hop_on(min(self.by_length, key=self.by_length.__getitem__))

    @property
    def _lowest_ratio(self) -> float:
        return min((found.score.ratio for found in self.by_length.values()), default=math.inf)

    def _has_stalled(self, ratios: Sequence[float]) -> bool:
        """Return whether each of the last few lengths gained too little on the one before."""
        if ratios[-1] * self._request.level > FAR_FROM_TARGET and not self._request.is_two_level:
            return False
        gains = [after < _LEAST_GAIN * before for before, after in pairwise(ratios)]
        return len(gains) >= _FRUITLESS_LENGTHS and not any(gains[-_FRUITLESS_LENGTHS:])

    def _scouted(self, choices: range, floor: float | None = None) -> Iterator[float]:
        """Yield the lowest ratio so far, at first and after scouting each of these lengths.

        A walk upwards ends once the `floor` that the device adds is past that ratio.
        """
        yield self._lowest_ratio
        for pulses in (choices[index] for index in strides(len(choices), 8)):
            if floor is not None and self._lowest_ratio <= max(floor, 1):
                return
            if pulses not in self.by_length:
                self._scout(pulses, _SCOUTING_ROUNDS)
            floor = None if floor is None else self._floors.get(pulses, floor)
            yield self._lowest_ratio

    def _scout(self, pulses: int, rounds: int) -> None:
        """Search a length for so many rounds on an ideal qubit, and for one on the device."""
        request, guide = self._request, self._guide
        if isinstance(guide, LengthWalk):
            ideal, rounds = guide.leaders(pulses, rounds), 1
        else:
            ideal, rounds = [Found(UNKNOWN, start) for start in guide(pulses)], _UNGUIDED_ROUNDS
        if request.is_two_level and not ideal:
            return
        search = self._searches[pulses] = _DeviceSearch(request, pulses, self._runner, ideal)
        self._runner.report(1.0, f"{pulses} pulses on the device")
        search.run(rounds)
        # A longer train may dodge a band of noise, or make better use of a ladder or a chain.
        if search.leaders and not (request.is_bent or has_any(request.device, SPECTRA)):
            self._floors[pulses] = search.score.ratio - ideal[0].score.ratio

    def _hop_on(self, pulses: int) -> None:
        """Hop on from a length's best train on a bent device, for one round or the time left."""
        if pulses in self.by_length and self._request.is_bent:
            search = self._searches[pulses]
            search.run(math.inf if self._runner.time_limit else search.rounds + 1)
