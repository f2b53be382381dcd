"""The search for a waveform: which islands it settles, when it is done, and its best result."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain

from compulse._model.certificate import Certificate
from compulse._model.sequence import PulseSequence
from compulse._search.candidates import UNKNOWN, Ansatz, Candidate, Found, Score, Symmetry
from compulse._search.device.scales import scales_of
from compulse._search.finish import tried
from compulse._search.request import Request
from compulse._search.rounds import ISLANDS, Rounds
from compulse._search.runner import Runner
from compulse._search.walk import FAR_FROM_TARGET, Walk, is_plateau
from compulse._search.waveforms.finish import (
    Finishing,
    finish,
    in_haste,
    is_modulated,
    keeps_rules,
    needs_modulation,
    symmetry_of,
)
from compulse._search.waveforms.island import (
    STRIDE,
    best_duration,
    effort_at,
    explore,
    has_best_duration,
    priced,
    widest,
)
from compulse._search.waveforms.layout import longest_duration, rules_of, shortest_duration, wave_of
from compulse._search.waveforms.starts import drag_waves

_ROUNDS, _FEWEST_ROUNDS, _PATIENCE = 10, 3, 3
_ROUNDS_WORK = 8_000_000  # in units of `Descent.effort` × rounds
_PLATEAU_ROUNDS = 4
_FINALISTS, _WORTH_FINISHING = 2, 0.03
_SAME = 2e-3
_SHARE_OF_USUAL = 0.8  # of the usual duration for a step between two bands, where a walk starts
_OTHER_DURATION_BAR = 1.7  # A basin may do this much worse than it would at its own best duration.
_SEARCHING_SHARE = 0.6  # of a time limit; the rest is for finishing
_OUT_OF_REACH = 1.2  # a ratio that polishing will not bring under 1
_LOW_ENOUGH = 1e-14  # an infidelity
_FIRST_WIDTH_A_PI_TIME = 0.03


class WaveSearch(Rounds):
    """The rounds for a waveform, whose width may stand for one over its duration."""

    def __init__(self, request: Request, runner: Runner, starts: Sequence[Candidate]) -> None:
        super().__init__(request, runner, 0, _first_width(request))
        self.explore, self.usual = explore, _ROUNDS
        self._start_from(starts, partial(_ansatz_of, request))
        for plain in drag_waves(request):
            self._islands[0] = (Ansatz("none", modulated=True), (plain,))

    @property
    def is_over(self) -> bool:
        if self.score.width:
            return self.score.width == widest(self.request)
        return self.score.ratio * self.request.level < _LOW_ENOUGH

    def _new_island(self, slot: int) -> tuple[Ansatz, tuple[Candidate, ...]]:
        """Return a fresh ansatz with no parents, or in two of the slots one from a leader."""
        request, place = self.request, slot % ISLANDS
        if self.leaders and place in (2, 5):
            leader = self.leaders[int(len(self.leaders) * self._rng.random() ** 3)].candidate
            symmetry = symmetry_of(leader) if place == 5 else "none"
            return Ansatz(symmetry, modulated=is_modulated(request, leader)), (leader,)
        modulated, narrow = _modulates(request, place), bool(self._rng.random() < 0.3)
        return Ansatz(_symmetry(request, place), modulated=modulated, starts_narrow=narrow), ()

    def _rank_and_fit_widths(self, has_parents: bool) -> tuple[float, float]:
        """Return one width twice, drawn at random if a new island seeks the best duration."""
        width = self.width
        if has_best_duration(self.request) and not (self.score.holds or has_parents):
            # The best duration may belong to another basin, of any length.
            step = self._rng.uniform(-0.3, 0.5) if self.leaders else self._rng.uniform(0, 1.3)
            width = min(width * math.exp(-step), 1 / shortest_duration(self.request))
        return width, width

    def _easier_width(self) -> float | None:
        """Return a narrower width or one over the next duration, or None if both are fixed."""
        if rules_of(self.request).duration is not None:
            return self.width / 3 if self.request.growing else None
        duration = self.leaders[0].candidate.duration
        if has_best_duration(self.request):
            return 1 / duration
        return 1 / min(STRIDE * max(duration, 1 / self.width), longest_duration(self.request))

    def _best_first(self, found: list[Found]) -> list[Found]:
        """Sort by score. Where the duration is open and the level is missed, time has a price."""
        if rules_of(self.request).duration is not None:
            return super()._best_first(found)
        return sorted(found, key=lambda f: -f.score.width or priced(f.score.ratio, f.candidate))

    def _polishing_bar(self, is_eased: bool) -> float:
        if has_best_duration(self.request) and self.request.polishes_on_device:
            return _OTHER_DURATION_BAR * self.score.ratio
        return super()._polishing_bar(is_eased)

    def _alike(self, one: Found, other: Found) -> bool:
        """Return whether two waveforms score nearly the same, whatever their shapes."""
        tolerance = _SAME / 4 if one.score.width else _SAME
        return math.isclose(one.score.rank, other.score.rank, rel_tol=tolerance)

    def _status(self, score: Score) -> str:
        if score == UNKNOWN:
            return "a waveform"
        if not score.width:
            return f"a waveform leaves {score.ratio * self.request.level:.2e}"
        if self.request.growing:
            return f"a waveform holds ±{score.width:.2%}"
        return f"{1 / score.width:.4g} π times hold"


class WaveWalk(Walk):
    """The walk over a waveform's durations, or narrower windows. Each round tries the next."""

    def __init__(self, request: Request, runner: Runner, starts: Sequence[Candidate]) -> None:
        super().__init__(request, runner, is_open=rules_of(request).duration is None)
        self._rounds = WaveSearch(request, runner, starts)
        self._start = starts[0] if starts else None
        self._known = [start for start in starts[:_FINALISTS] if keeps_rules(request, start)]

    def _search(self) -> None:
        """Run rounds until one holds, and then until the time, rounds or patience run out."""
        rounds, runner, request = self._rounds, self._runner, self._request

        def ratios() -> Iterator[float]:
            while runner.time_share <= _SEARCHING_SHARE and not rounds.is_over:
                rounds.run(rounds.rounds + 1)
                yield rounds.score.ratio

        is_walked = widest(request) is not None and not has_best_duration(request)
        if (misses := self._walk(ratios()) if is_walked else 0) is None:
            return

        if (request.transitions or not request.is_two_level) and not runner.time_limit:
            # A large system or a long selective pulse gets fewer rounds, each of which takes long.
            affordable = max(_ROUNDS_WORK // effort_at(request, rounds.width), _FEWEST_ROUNDS)
            rounds.usual = min(rounds.usual, affordable)

        def is_enough() -> bool:
            if runner.time_limit:
                return runner.time_share > _SEARCHING_SHARE
            return rounds.rounds - misses >= rounds.usual or rounds.stale_rounds >= _PATIENCE

        rounds.run(until=is_enough)

    def _has_stalled(self, ratios: Sequence[float]) -> bool:
        """Return whether the longest duration is reached, or the ratios have levelled off."""
        is_longest = self._is_open and 1 / self._rounds.width >= longest_duration(self._request)
        is_far = ratios[-1] * self._request.level > FAR_FROM_TARGET
        if is_far and self._is_open and not self._request.is_two_level:
            return is_longest
        return is_longest or is_plateau(ratios, _PLATEAU_ROUNDS, 1)

    def finalists(self) -> list[Found]:
        request = self._request
        plain = Found(UNKNOWN, wave_of([request.axis], [1.0], 0.0, 1 / (self._rounds.width or 1)))
        best = tried(self._rounds.leaders, Found(UNKNOWN, self._start) if self._start else plain)[0]
        options = self._finished() or [Found(best.score, in_haste(self._finishing(best)))]
        # A short search may not regain all that a record holds, so it competes as it is too.
        options += [Found(UNKNOWN, wave) for wave in self._known]
        if has_best_duration(request) and request.least_area and request.is_two_level:
            options += [Found(UNKNOWN, wave) for wave in self._plain_pulses()]
        return options

    def _plain_pulses(self) -> list[Candidate]:
        """Return the plain pulse fitted to the rules, and also as it is if they allow that."""
        request, rules = self._request, rules_of(self._request)
        steps = rules.steps or 1
        plain = wave_of((request.axis,) * steps, (1.0,) * steps, 0.0, request.angle)
        fitted = in_haste(Finishing(request, plain, 1 / (request.angle + (rules.rise_time or 0))))
        return [plain, fitted] if keeps_rules(request, plain) else [fitted]

    def _finished(self) -> list[Found]:
        """Polish on their final steps the few leaders whose scores are near the best."""
        best, leaders, runner = self._rounds.score, self._rounds.leaders, self._runner
        # The objective changes about ten times as fast as a width does.
        near = best.rank + _WORTH_FINISHING * abs(best.rank) / (10 if best.width else 1)
        tasks = [self._finishing(f) for f in leaders[:_FINALISTS] if f.score.rank <= near]
        runner.report(1.0, "polishing")
        found = [*chain.from_iterable(runner.map(finish, tasks))]
        if runner.time_share >= 1 and all(f.score.rank >= 1.1 * best.ratio for f in found):
            with runner.off_the_clock():
                found += chain.from_iterable(runner.map(finish, tasks[:1]))
        return found

    def lowest(self, best: PulseSequence, proof: Certificate) -> tuple[float, float] | None:
        """Return the best duration under decay or noise, and the objective there."""
        request, leaders = self._request, self._rounds.leaders
        if not has_best_duration(request):
            return None
        if leaders and proof.holds and not self._runner.interrupted:
            wave = leaders[0].candidate
            ratio, wave = best_duration(request, _ansatz_of(request, wave), wave)
            if ratio * request.level < proof._figure:
                return wave.duration, ratio * request.level
        return best.duration, proof._figure

    def _finishing(self, found: Found) -> Finishing:
        """Make the task that polishes a leader on its final steps."""
        is_settled = has_best_duration(self._request) and found.score.ratio > _OUT_OF_REACH
        width = 1 / found.candidate.duration if self._is_open else self._rounds.width
        return Finishing(self._request, found.candidate, found.score.width or width, is_settled)


def _ansatz_of(request: Request, wave: Candidate) -> Ansatz:
    return Ansatz(symmetry_of(wave), modulated=is_modulated(request, wave))


def _first_width(request: Request) -> float:
    """Guess the first `Score.width` to try."""
    duration = rules_of(request).duration
    if duration is None:
        plain = shortest_duration(request) + 1.5 / min(scales_of(request).drive, 1.0)
        usual = max([plain, *(_SHARE_OF_USUAL * each.usual for each in request.transitions)])
        return 1 / min(usual, longest_duration(request))
    return min(_FIRST_WIDTH_A_PI_TIME * duration, request.widest / 2) if request.growing else 0.0


def _symmetry(request: Request, place: int) -> Symmetry:
    """Choose a new island's symmetry. A gate's may be antisymmetric; no state needs a mirror."""
    if place in (2, 6) or not (request.goal.is_gate or request.ignores_reversal):
        return "none"
    return "anti" if request.goal.has_axis and place in (3, 7) else "mirror"


def _modulates(request: Request, place: int) -> bool:
    """Whether a new island frees the amplitude. Few do, as full amplitude is usually best."""
    rules = rules_of(request)
    if rules.constant_amplitude or needs_modulation(request):
        return not rules.constant_amplitude
    is_selective = len(request.bands) > 1 or not (
        request.area_is_alpha_alone and request.is_two_level
    )
    return place % 2 == 0 if is_selective else place == 4
