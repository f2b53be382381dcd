"""One task of a waveform's search: basin hopping on coarse steps, and ranking on finer ones."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from compulse._kernels.arrays import Reals
from compulse._model.device import has_random_errors
from compulse._model.targets import driven_target
from compulse._proof.sampling import noisy_infidelity
from compulse._search.candidates import Ansatz, Candidate, Found, Score
from compulse._search.grids import Points
from compulse._search.polish import closer_objective_at, objective_at, points_of, widen
from compulse._search.request import Request
from compulse._search.rounds import POPULATION, Island, Outcome, hop
from compulse._search.runner import stopping
from compulse._search.waveforms.layout import (
    COARSE,
    MEDIUM,
    WaveLayout,
    WaveObjective,
    rules_of,
    shortest_duration,
    step_grid,
)
from compulse._search.waveforms.slr import slr_starts
from compulse._search.waveforms.starts import hops, random_starts
from compulse._systems.integrated import system_of

# Work, in units of `Descent.effort` × starts.
_WORK = 6_000_000
_HOPPING_LOG2_P = 1
_MOST_STARTS, _LEAST_STARTS = 192, 6
_RANKED = 3
_RANKING_DENSITY = 1.5
_PROBES = 6
_NARROWER = 0.7
_WORTH_MODULATING = 0.997
# The share of the cost that is given up to a rise time's barrier, while hopping and ranking.
_HOPPING_BARRIER, _RANKING_BARRIER = 0.3, 0.05
_LEAST_PRICE_OF_TIME, _PRICE_OF_TIME = 0.02, 0.1  # powers of the duration
_DURATION_STEPS, _MOST_DURATION_STEPS = (1.1, 1.03), 4
STRIDE = 1.3


def layout_at(
    request: Request, ansatz: Ansatz, width: float, density: float, barrier: float
) -> tuple[WaveLayout, float]:
    """Return the layout for a `Score.width`, and the half-width of the `max` sides.

    With an open duration, `width` is one over that duration.
    """
    asked = rules_of(request).duration
    duration, width = (asked, width) if asked else (1 / width, 0.0)
    grid = step_grid(request, duration, width, density, ansatz.symmetry, ansatz.modulated)
    return WaveLayout(request, grid, duration, barrier, rough=True), width


def effort_at(request: Request, width: float) -> int:
    """Return the work of one iteration of an island's hopping, for the freest kind of waveform."""
    layout, width = layout_at(request, Ansatz("none", modulated=True), width, COARSE, 0.0)
    return objective_at(layout, points_of(layout, width, 1.0), rough=True).effort


def widest(request: Request) -> float | None:
    """Return the cap on `Score.width`, or None if no width is sought."""
    if rules_of(request).duration is None:
        return 1 / shortest_duration(request)
    return request.widest if request.growing else None


def explore(island: Island) -> Outcome:
    """Hop and rank. The score comes from samples, and is not proved."""
    request, ansatz, rng = island.request, island.ansatz, np.random.default_rng(island.seed)
    layout, width = layout_at(request, ansatz, island.aim, COARSE, _HOPPING_BARRIER)
    points = points_of(layout, width, 1.0)
    objective = objective_at(layout, points, rough=True)
    starts = min(max(_WORK // objective.effort, _LEAST_STARTS), _MOST_STARTS)
    size = min(max(starts // 8, POPULATION // 2), starts)

    def fresh() -> Reals:
        drawn = random_starts(layout, rng, size)
        if request.transitions and request.is_two_level and ansatz.modulated:
            drawn[size // 4 :] = slr_starts(layout, rng, size - size // 4)
        if layout.on_device and request.is_two_level:
            WaveObjective(layout, points).descend(drawn, 0, 40, 3e-2)
        elif ansatz.starts_narrow:
            middles = ((p, p.errors.mean(axis=1, keepdims=True)) for p in points)
            shrunk = [p._replace(errors=m + _NARROWER * (p.errors - m)) for p, m in middles]
            objective_at(layout, shrunk, rough=True).descend(drawn, 0, 30, 3e-2)
        return drawn

    given = np.array([layout.pack(wave) for wave in island.parents]).reshape(-1, layout.size)
    hopped = partial(hops, layout, rng, count=size)
    population, gained = hop(
        objective, given, fresh, hopped, starts // size, island.depth, _HOPPING_LOG2_P
    )
    waves = tuple(map(layout.unpack, population))

    rivals = waves[: _RANKED if starts > 24 else 1]
    if not gained:
        rivals += island.parents[:1]
    cutoff = island.bar if layout.on_device or request.transitions else math.inf
    worst, best = min(_lowered(request, ansatz, w, island.width, cutoff=cutoff) for w in rivals)
    if worst > island.bar * 1.05:
        return Outcome(waves, gained)
    if not (ansatz.modulated or rules_of(request).constant_amplitude or stopping()):
        freer = replace(ansatz, modulated=True)
        lower, modulated = _lowered(request, freer, best, island.width, briefly=True)
        if lower < _WORTH_MODULATING * worst and min(modulated.amplitudes) < 0.99:
            ansatz, (worst, best) = freer, _lowered(request, freer, modulated, island.width)
    if (cap := widest(request)) is None:
        return Outcome(waves, gained, Found(Score(worst), best))
    return Outcome(waves, gained, _widened(request, ansatz, best, min(island.width, cap), cap))


def _widened(request: Request, ansatz: Ansatz, wave: Candidate, width: float, cap: float) -> Found:
    """Seek the widest window, or the shortest duration, at which samples of a waveform hold."""
    lowered = partial(_lowered, request, ansatz)
    score, wave = widen(lowered, None, wave, width, cap, steps=5, stride=STRIDE)
    if not score.holds and has_best_duration(request):
        worst, wave = best_duration(request, ansatz, wave)
        score = Score(worst)
        if score.holds:
            score, wave = widen(
                lowered, None, wave, 1 / wave.duration, cap, steps=4, stride=_DURATION_STEPS[0]
            )
    return Found(score, wave)


def priced(ratio: float, wave: Candidate) -> float:
    """Raise a ratio with the duration, since a hair's gain is not worth a longer pulse.

    Close to the level that gain may decide, and so time costs less.
    """
    nearness = min(max(2 - ratio, 0.0), 1.0)
    price = _PRICE_OF_TIME + nearness * (_LEAST_PRICE_OF_TIME - _PRICE_OF_TIME)
    return float(ratio * max(wave.duration, 1.0) ** price)


def _lowered(
    request: Request,
    ansatz: Ansatz,
    wave: Candidate,
    width: float,
    briefly: bool = False,
    cutoff: float = math.inf,
) -> tuple[float, Candidate]:
    """Refit a waveform on finer steps at this width. Return its sampled ratio and the result."""
    layout, width = layout_at(request, ansatz, width, MEDIUM, _RANKING_BARRIER)
    points = points_of(layout, width, _RANKING_DENSITY)
    x = layout.pack(wave)[None]
    objective = closer_objective_at(layout, points)
    worst, iterations = math.inf, 12 if briefly else 60
    for log2_p in (5,) if briefly or request.is_mean else (2, 5):
        cost, worst = objective.descend(x, log2_p, 0 if stopping() else iterations, 2e-3, cutoff)[0]
        if cost > cutoff:  # No sharper cost is lower.
            break
    return _ratio_on_device(layout, x[0], points[0], float(worst)), layout.unpack(x[0])


def _ratio_on_device(layout: WaveLayout, x: Reals, points: Points, seen: float) -> float:
    """Return the ratio `seen` by a descent, with the decay and the noise that it left out."""
    request, device = layout.request, layout.request.device
    if not (has_random_errors(device) if layout.on_device else request.is_lossy):
        return seen
    picks = np.linspace(0, len(points.weights) - 1, _PROBES).round().astype(int)
    errors = {key: error[picks] for key, error in points.by_key.items()}
    (system, target), (sequence, _) = layout.played(x), layout.posed(x)
    lossy, target = (
        system if layout.on_device else system_of(sequence, device),
        driven_target(target),
    )
    added = noisy_infidelity(lossy, sequence, device)(target, errors)
    added -= system.infidelity(target, errors)
    figure = np.average(added, weights=points.weights[picks]) if request.is_mean else added.max()
    return seen + max(float(figure) / request.level, 0.0)


def has_best_duration(request: Request) -> bool:
    """Whether the duration is open, and decay or noise makes a longer one worse in the end."""
    return request.is_lossy and rules_of(request).duration is None


def best_duration(request: Request, ansatz: Ansatz, wave: Candidate) -> tuple[float, Candidate]:
    """Return the lowest ratio near this waveform at any duration, and the waveform with it."""
    best, least = _lowered(request, ansatz, wave, 1 / wave.duration), shortest_duration(request)
    for step in _DURATION_STEPS:
        for factor in (step, 1 / step):
            start = best
            for _ in range(_MOST_DURATION_STEPS):
                duration = max(factor * best[1].duration, least)
                tried = _lowered(request, ansatz, best[1], 1 / duration)
                if priced(*tried) >= priced(*best):
                    break
                best = tried
            if best is not start:
                break
    return best


def warm_up(request: Request) -> None:
    plain = Request(constraints=request.constraints)
    layout = WaveLayout(plain, step_grid(plain, 1.0, 0.0, 1.0, "none", False), 1.0, 0.0)
    objective_at(layout, points_of(layout, 0.0, 1.0)).descend(np.zeros((1, layout.size)), 0, 0, 1.0)
    layout.unpack(np.zeros(layout.size))
