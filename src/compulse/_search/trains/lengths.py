"""The lengths that a train can have, and the walk over its pulses and its total area."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from compulse._model.certificate import ceiling_text
from compulse._proof.chebyshev import widest_half_width
from compulse._search.bounds import axis_is_out_of_reach, best_possible
from compulse._search.candidates import UNKNOWN, Candidate, Found, Score
from compulse._search.finish import certified, shortlist, tried
from compulse._search.request import Request
from compulse._search.runner import Runner
from compulse._search.trains.search import LengthSearch, usual_rounds
from compulse._search.walk import Walk, is_plateau, strides
from compulse._support.errors import CompulseError, parameter_error
from compulse._support.limits import MAX_DESIGN_PULSES
from compulse._support.messages import Message

Starts = Callable[[int], Sequence[Candidate]]

_AREA_HALVINGS = 7
_SPARE_PULSES = 2
_PLATEAU_LENGTHS = 5

AXIS_DRIFT = Message(
    "the phase error turns an axis away from phase 0 too far, for any train of π pulses and one θ "
    "pulse; design for axis 0 and shift the frame, or add {free_areas:True} or, for a gate, "
    "{up_to_z:True}"
)


def lengths(request: Request) -> range:
    """Return the numbers of pulses, all π but at most one θ, that can reach the target."""
    # One more π pulse leaves a π/2 rotation one, about the opposite axis.
    opposite = math.remainder(request.axis + 1, 2)
    any_parity = not request.centred or (request.angle == 0.5 and request.drift(opposite) < 1)
    first, step = (1, 1) if any_parity else (1 if request.angle else 2, 2)
    longest = min(MAX_DESIGN_PULSES, request.constraints.max_area + 1 - (request.angle or 1) + 1e-9)
    return range(first, math.floor(longest) + 1, step)


def open_lengths(request: Request) -> list[int]:
    """Return the lengths that no bound rules out."""
    if axis_is_out_of_reach(request):
        return []
    return [pulses for pulses in lengths(request) if best_possible(request, pulses).ratio <= 1]


def check_length(request: Request, pulses: int | None) -> None:
    """Refuse a length that cannot reach the target, or a window that no length can hold."""
    if request.constraints.max_area < request.area_floor or request.constraints.max_area <= 0:
        raise CompulseError(
            f"a total area of {request.constraints.max_area:g} π cannot turn the state far enough "
            f"on this window; allow more than {request.area_floor:.4g}"
        )
    if pulses is None and request.growing:
        raise parameter_error("max needs a length, as longer is always wider; add {pulses:N}")
    if request.constraints.free_areas:
        return
    wrong_parity = pulses is not None and pulses % 2 != (request.angle != 0)
    if pulses is not None and wrong_parity and request.must_hold_at_centre and request.angle != 0.5:
        raise parameter_error(
            "{} pulses cannot make {}: it takes an {} number; use {}, or {free_areas:True}",
            pulses,
            request.target.name,
            "odd" if request.angle else "even",
            pulses + 1,
        )
    if (pulses or lengths(request).start) >= lengths(request).stop:
        raise parameter_error(
            "so many pulses do not fit in a total area of {:g} π; allow more, or add "
            "{free_areas:True}",
            request.constraints.max_area,
        )
    if pulses is None and axis_is_out_of_reach(request):
        raise CompulseError(AXIS_DRIFT)
    if pulses is None and not open_lengths(request):
        longest = lengths(request)[-1]
        widest = ceiling_text(widest_half_width(longest, request.level))
        raise CompulseError(
            f"by Chebyshev's bound even {longest} π pulses, the most allowed, hold area errors of "
            f"only {widest}; narrow it or raise the level"
        )


class LengthWalk(Walk):
    """The walk over trains on an ideal qubit. With `persists`, it uses up the time limit."""

    def __init__(
        self, request: Request, runner: Runner, starts: Starts, pulses: int | None, persists: bool
    ) -> None:
        super().__init__(request, runner, is_open=pulses is None)
        self._starts, self.pulses, self._persists = starts, pulses, persists
        self._ideal = request.in_closed_form
        self._plain = self._ideal.allowing(free_areas=False)
        self._searches: dict[tuple[Request, int], LengthSearch] = {}

    def results(self) -> list[Found]:
        return [search.leaders[0] for search in self._searches.values() if search.leaders]

    def finalists(self) -> list[Found]:
        request, pulses, options = self._request, self.pulses, self.results()
        if pulses and not request.is_bent:
            # Polishing a record can cost it a last digit, so it competes as it is too.
            options += [Found(UNKNOWN, s) for s in self._starts(pulses)[:1] if request.admits(s)]
        options = tried(options, placeholder(request, pulses))
        return options if pulses else shortlist(options, 2 if request.is_exact else None)

    def _has_stalled(self, ratios: Sequence[float]) -> bool:
        return is_plateau(ratios, _PLATEAU_LENGTHS, 4)

    def _at_length(self, pulses: int) -> None:
        """Seek the lowest objective, or the widest window, with so many pulses."""
        request, rounds = self._ideal, usual_rounds(pulses)
        if best_possible(request, pulses).ratio > 1:
            rounds = 3  # the request is already known to fail
        seeds: list[Candidate] = []
        if request.constraints.free_areas and pulses in lengths(self._plain):
            plain = self._rounds(self._plain, pulses)
            plain.run(rounds // 2)
            seeds = [leader.candidate for leader in plain.leaders[:2]]
        search = self._rounds(request, pulses, seeds)
        search.run(math.inf if self._runner.time_limit else rounds)

    def leaders(self, pulses: int, rounds: int) -> list[Found]:
        """Return the best distinct trains of a length, after so many rounds."""
        search = self._rounds(self._ideal, pulses)
        search.run(rounds)
        return search.leaders

    def _search(self) -> None:
        """Search the given length, or find the first that holds and then try to improve on it."""
        if self.pulses:
            self._at_length(self.pulses)
            return
        request, is_free = self._plain, self._ideal.constraints.free_areas
        choices = open_lengths(request)
        if not choices and is_free:
            request, choices = self._ideal, list(range(1, MAX_DESIGN_PULSES + 1))
        found = self._first_holding(request, choices)
        if is_free:
            self._shrink_area(found)
        elif self._runner.time_limit and (self._persists or found is None):
            self._spend_time(request, choices, found)

    def _first_holding(self, request: Request, choices: list[int]) -> LengthSearch | None:
        """Try ever longer trains until one holds, and then bisect back to the first that does."""
        indices = sorted({*strides(len(choices), 6), len(choices) - 1})
        misses = self._walk(self._screen(self._rounds(request, choices[k])).ratio for k in indices)
        if misses is None:
            return None
        failed, index = indices[misses - 1] if misses else -1, indices[misses]
        while index - failed > 1 and not self._runner.stopped:
            middle = (failed + index) // 2
            holds = self._screen(self._rounds(request, choices[middle])).holds
            failed, index = (failed, middle) if holds else (middle, index)
        return self._rounds(request, choices[index])

    def _screen(self, search: LengthSearch) -> Score:
        """Search a length, for more rounds the nearer it comes to holding. Return its score."""

        def is_decided() -> bool:
            miss = search.score.ratio if search.leaders else 1
            patience = usual_rounds(search.pulses) // (3 if miss < 1.5 else 6) if miss < 10 else 0
            return search.score.holds or (search.rounds > 0 and search.stale_rounds >= patience)

        search.run(until=is_decided)
        return search.score

    def _spend_time(self, request: Request, choices: list[int], found: LengthSearch | None) -> None:
        """Spend the rest of the time on the next shorter length, or on the best if none holds."""
        if found is None:
            if begun := [search for search in self._searches.values() if search.leaders]:
                min(begun, key=lambda search: search.score).run()
            return
        for pulses in reversed(choices[: choices.index(found.pulses)]):
            if not self._run_until_held(self._rounds(request, pulses)):
                return

    def _run_until_held(self, search: LengthSearch) -> bool:
        search.run(until=lambda: search.score.holds)
        return search.score.holds

    def _holds_on_device(self, found: Found) -> bool:
        """Whether a train that holds in closed form is proved to hold on the device too."""
        return self._request.is_exact or certified(self._request, found, True)[1].holds

    def _shrink_area(self, found: LengthSearch | None) -> None:
        """With free areas, halve the gap between a total area that fails and one that holds."""
        request = self._ideal
        if found is None and request.constraints.max_area < math.inf:
            pulses = min(math.ceil(request.constraints.max_area) + _SPARE_PULSES, MAX_DESIGN_PULSES)
            found = self._rounds(request, pulses)
            self._screen(found)
        if found is None or not found.score.holds:
            return
        # If the device's losses are too much even here, a shorter train is the only hope.
        best, is_strict = found.leaders[0].candidate, self._holds_on_device(found.leaders[0])
        pulses = min(len(best.areas) + _SPARE_PULSES, MAX_DESIGN_PULSES)
        low, halvings = request.area_floor, 0
        while not self._runner.stopped and sum(best.areas) - low > 1e-3:
            if halvings >= _AREA_HALVINGS and not self._runner.time_limit:
                break
            cap, halvings = (low + sum(best.areas)) / 2, halvings + 1
            search = self._rounds(request.allowing(max_area=cap), pulses, [_padded(best, pulses)])
            holds = self._screen(search).holds
            if holds and (not is_strict or self._holds_on_device(search.leaders[0])):
                best = search.leaders[0].candidate
            else:
                low = cap

    def _rounds(
        self, request: Request, pulses: int, seeds: Sequence[Candidate] = ()
    ) -> LengthSearch:
        """Return the rounds for this request and length, which are made on first use."""
        if (request, pulses) not in self._searches:
            starts = [*seeds, *filter(request.admits, self._starts(pulses))]
            self._searches[request, pulses] = LengthSearch(request, self._runner, pulses, starts)
        return self._searches[request, pulses]


def placeholder(request: Request, pulses: int | None) -> Found:
    """Return a plain train, for a search that is stopped before any task has ended."""
    count = pulses or next(iter(open_lengths(request)), 1)
    areas = (request.angle or 1.0,) + (1.0,) * (count - 1)
    share = min(1.0, request.constraints.max_area / sum(areas))
    phase = min(max(request.axis, request.reach[0]), request.reach[1])
    # The π pulses cancel in pairs, which leaves the plain pulse.
    opposite = phase + 1 if phase + 1 <= request.reach[1] else max(phase - 1, request.reach[0])
    phases = tuple(opposite if k % 2 else phase for k in range(count))
    return Found(UNKNOWN, Candidate(phases, tuple(share * a for a in areas), 0.0))


def _padded(candidate: Candidate, pulses: int) -> Candidate:
    """Return the same train with empty pulses added at its ends."""
    spare = pulses - len(candidate.phases)
    before, after = spare // 2, spare - spare // 2
    phases = candidate.phases[:1] * before + candidate.phases + candidate.phases[-1:] * after
    areas = (0.0,) * before + candidate.areas + (0.0,) * after
    return replace(candidate, phases=phases, areas=areas)
