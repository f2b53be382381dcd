"""Decides a length by a closed form, a train that holds or the tree, and proves the shortest."""

import logging
import math
from dataclasses import replace
from typing import Any

from compulse._model.bound import Bound, Status
from compulse._model.sequence import Floats
from compulse._proof.chebyshev import widest_half_width
from compulse._search.bounds import area_half_width, chebyshev_applies
from compulse._search.candidates import UNKNOWN, Candidate, Found
from compulse._search.catalogued import Catalogued
from compulse._search.exhaustive.space import Trains, phase_reach, trains_covered
from compulse._search.exhaustive.tree import Sieve, Tree
from compulse._search.finish import Proved, best_of, certified
from compulse._search.request import Request
from compulse._search.runner import Runner
from compulse._search.trains.search import LengthSearch, usual_rounds
from compulse._search.trains.search import warm_up as warm_up_search
from compulse._support.errors import inform
from compulse._support.limits import MAX_BOUND_PULSES
from compulse._support.messages import Message, Phrase, PythonText
from compulse._support.numbers import to_digits

CHEBYSHEV = "Chebyshev's bound rules out any phases"
PARITY = "an even number of perfect π pulses leaves the state where it was"
_EITHER = Message("{checkpoint} or {time_limit}")
_CONSENT = Phrase(_EITHER, _EITHER, Message("{time_limit}"))
_TOO_NEAR = "the best trains are too near the level to tell; move it, or the window, by a per cent"
# A ceiling is first tried this far above the best train. Each failure doubles the step.
_MARGIN = 0.005
_POLISHING_ROUNDS = 2
_CLEARLY_HOLDS = 0.9  # of the level, by the search's own figure

_LONGEST_QUICK = 9  # pulses that one machine rules out within hours


def warm_up(request: Request) -> None:
    warm_up_search(request)
    trains = Trains(request, 3)
    Sieve(trains, 0.0).divided(trains.root())


class Verdict:
    """Decides whether any train of one length can hold the request."""

    def __init__(self, request: Request, pulses: int, runner: Runner) -> None:
        self._request, self._pulses, self._runner = request, pulses, runner
        self._tree = Tree(Trains(request, pulses), runner)
        self._best: Proved | None = None

    def at_once(self) -> Bound | None:
        """Return the verdict if parity or Chebyshev's bound gives it, and else None."""
        if self._pulses % 2 == 0 and self._request.must_hold_at_centre:
            return self._bound("impossible", PARITY, 0.0)
        return self._bound("impossible", CHEBYSHEV, 0.0) if self._chebyshev_width() == 0 else None

    def reach(self, *, search_first: bool) -> Bound:
        """Return the verdict, which is "undecided" if the run is stopped first."""
        request = self._request
        if found := self.at_once():
            return found
        with self._runner.until_interrupted():
            if search_first:
                starts = Catalogued(request, records=True).starts(self._pulses)
                self._search(request, starts, usual_rounds(self._pulses))
            if found := self._decide():
                return found
        share = math.floor(1000 * self._tree.ruled_out) / 10
        return self._undecided(
            f"it was stopped early, with {share:g}% of the trains ruled out; allow more time"
        )

    def _decide(self) -> Bound | None:
        """Rule cells out and polish their survivors in turn. Return None if it is stopped first."""
        request, width, step = self._request, 0.0, _MARGIN
        while True:
            held = self._held_width()
            if held is not None and (not request.growing or held >= request.widest):
                return self._bound("possible", "this train is proved to hold it", held)
            if request.growing and (held is not None or step > _MARGIN):
                width = self._next_width(max(held or 0.0, width), step)
            if width >= self._chebyshev_width():
                return self._bound("impossible", CHEBYSHEV, self._chebyshev_width())
            if self._pulses > MAX_BOUND_PULSES:
                return self._undecided(
                    f"past {MAX_BOUND_PULSES} pulses the trains are too many to rule out"
                )
            survivors = self._tree.survivors(width)
            if self._tree.is_empty:
                return self._bound(
                    "impossible", "all their phases are ruled out, cell by cell", width
                )
            if cost := self._tree.too_costly:
                return self._undecided(
                    Message("the proof would take {}; to start it, add {}", cost, _CONSENT)
                )
            if not survivors:
                return None
            self._polish(survivors)
            if self._held_width() == held and (not request.growing or width >= request.widest):
                return None if self._runner.stopped else self._undecided(_TOO_NEAR)
            step = _MARGIN if (self._held_width() or 0.0) > width else 2 * step

    def _next_width(self, width: float, step: float) -> float:
        """Return a width a relative `step` above this one, rounded up to four digits."""
        # One pulse holds about the root of the level, so a hundredth of that is next to nothing.
        wider = width + step * max(width, math.sqrt(self._request.level) / 100)
        return min(to_digits(wider, 4, up=True), self._request.widest)

    def _held_width(self) -> float | None:
        """Return the best train's width: 0 if nothing grows, and None if no train holds."""
        if self._best is None or not self._best[1].holds:
            return None
        return self._request.width_of(self._best[1].window)

    def _chebyshev_width(self) -> float:
        """Return the least width at which Chebyshev's bound rules this length out."""
        request = self._request
        if not chebyshev_applies(request):
            return math.inf
        widest = widest_half_width(self._pulses, request.level) * (1 + 1e-9)
        if "area_error" in request.growing:
            return to_digits(widest, 4, up=True)
        return 0.0 if area_half_width(request) > widest else math.inf

    def _polish(self, survivors: list[Floats]) -> None:
        """Search from the trains that the tree could not rule out."""
        request, (low, high) = self._request, phase_reach(self._request)
        if (low, high) != request.reach:
            request = request.allowing(phase_range=(0.0, high - low))
        starts = [Candidate(phases, (1.0,) * self._pulses, 0.0) for phases in survivors]
        self._search(request, starts, _POLISHING_ROUNDS)

    def _search(self, request: Request, starts: list[Candidate], rounds: int) -> None:
        """Search from these starts, and keep the best certified train."""
        starts = list(filter(request.admits, starts))
        search = LengthSearch(request, self._runner, self._pulses, starts)
        search.run(rounds, lambda: not request.growing and search.score.ratio < _CLEARLY_HOLDS)
        # Polishing can cost a start its last digit, so it competes as it is too.
        options = [Found(UNKNOWN, start) for start in starts[:1]] + search.leaders[:1]
        known = [self._best] if self._best else []
        if options:
            known += [certified(request, found, shortest=False) for found in options]
            self._best = best_of(known, request, shortest=False)

    def _undecided(self, reason: str) -> Bound:
        """Return an undecided bound, with Chebyshev's ceiling if the window has a `max` side."""
        return self._bound(
            "undecided", reason, self._chebyshev_width() if self._request.growing else 0.0
        )

    def _bound(self, status: Status, reason: str, width: float) -> Bound:
        """Build the result, with the best train that holds and the count of cells."""
        request, tree = self._request, self._tree
        holder = self._best[0] if self._best and self._best[1].holds else None
        if request.growing and status == "impossible" and not width:
            reason = f"even with max at 0, {reason}"
        return Bound(
            status=status,
            reason=PythonText(reason),
            covers=trains_covered(request, str(self._pulses)),
            pulses=self._pulses,
            infidelity=request.level,
            window=request.window_at(width) if width < math.inf else None,
            is_ceiling=status != "possible" and 0 < width < math.inf,
            sequence=None if holder is None else replace(holder, name=f"design-{self._pulses}"),
            cells=tree.cells,
            estimated_cells=tree.estimate,
            ruled_out=1.0 if status == "impossible" else tree.ruled_out,
        )


def shortest_of(request: Request, best: Proved, runner: Runner) -> tuple[Proved, dict[str, Any]]:
    """Try to rule out all shorter lengths. Return the shortest train known, and notes on that."""
    lengths = {pulses: Verdict(request, pulses, runner) for pulses in range(1, len(best[0]))}
    longest = max((pulses for pulses, one in lengths.items() if not one.at_once()), default=0)
    if longest > _LONGEST_QUICK and not runner.stopped:
        notice = Message(
            "the proof must rule out up to {} pulses, and past {} that is seldom in reach of one "
            "machine; it starts with the shorter trains, and {} keeps the design",
            longest,
            _LONGEST_QUICK,
            Phrase("Ctrl-C", "Ctrl-C", "Stop"),
        )
        inform(notice, logging.WARNING)
    verdicts: list[Bound] = []
    for length in lengths.values():
        found = length.reach(search_first=False)
        if found.sequence is not None and found.sequence.certificate is not None:
            best = found.sequence, found.sequence.certificate
            break
        verdicts.append(found)
    shorter = [{"pulses": b.pulses, "status": b.status, "cells": b.cells} for b in verdicts]
    return best, {
        "shortest_possible": all(found.status == "impossible" for found in verdicts),
        "shortest_proof": _shorter_lengths_text(request, verdicts),
        "shorter": shorter,
    }


def _shorter_lengths_text(request: Request, verdicts: list[Bound]) -> str:
    """Say in one sentence what these verdicts prove."""
    if not verdicts:
        return "no train is shorter than one pulse"
    if still_open := [found for found in verdicts if found.status != "impossible"]:
        first = still_open[0]
        fewer = "fewer are ruled out, but " if first.pulses > 1 else ""
        return Message("undecided at {} pulses: {}{}", first.pulses, fewer, first.reason)
    if all(found.reason in (CHEBYSHEV, PARITY) for found in verdicts):
        return "Chebyshev's bound rules out every shorter train of π pulses, with any phases"
    return f"proved to fail: {trains_covered(request, f'up to {len(verdicts)}')}"
