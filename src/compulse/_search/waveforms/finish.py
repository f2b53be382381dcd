"""From a ranked wave to the result's own steps, polished and proved, and to a sequence."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from compulse._kernels.arrays import Reals
from compulse._search.candidates import UNKNOWN, Candidate, Found, Score, Symmetry, stored_list
from compulse._search.polish import closer_objective_at, holds, minimise, points_of, polish, widen
from compulse._search.request import Request
from compulse._search.runner import stopping
from compulse._search.waveforms.island import STRIDE
from compulse._search.waveforms.layout import (
    FINE,
    WaveLayout,
    exact_steps,
    on_clock,
    rules_of,
    shortest_duration,
    step_grid,
)

_BARRIERS = (0.02, 0.003)
_MOST_TICK_TRIES = 6
_USUAL_SLOPE = 10.0  # by how much the log of the objective falls with that of the duration


@dataclass(frozen=True)
class Finishing:
    """One task: polish a ranked waveform on its final steps."""

    request: Request
    wave: Candidate
    width: float  # a guess of its `Score.width`
    is_settled: bool = False  # whether the level is out of reach, and this is the best duration

    def read(self, stored: Any) -> list[Found]:
        return [Found.read(found, 0) for found in stored_list(stored)]


class _FittedWave(NamedTuple):
    wave: Candidate
    is_proved: Callable[[], bool]


def symmetry_of(wave: Candidate) -> Symmetry:
    phases, amplitudes = np.array(wave.phases), np.array(wave.amplitudes)
    if np.abs(amplitudes - amplitudes[::-1]).max() > 1e-9:
        return "none"
    if np.abs(phases - phases[::-1]).max() < 1e-9:
        return "mirror"
    sums = phases + phases[::-1] - 2 * phases[len(phases) // 2]
    return "anti" if np.ptp((sums + 1) % 2) < 1e-9 else "none"


def needs_modulation(request: Request) -> bool:
    """Whether full amplitude throughout is out of the question, unless the user insists."""
    rules = rules_of(request)
    return bool(rules.rise_time or rules.max_energy) or any(band.is_stop for band in request.bands)


def is_modulated(request: Request, wave: Candidate) -> bool:
    rules = rules_of(request)
    return not rules.constant_amplitude and (needs_modulation(request) or min(wave.amplitudes) < 1)


def keeps_rules(request: Request, wave: Candidate) -> bool:
    """Whether a waveform that was made for another request would do as it is."""
    rules = rules_of(request)
    return (
        not (rules.rise_time or rules.tick or rules.max_energy)
        and math.isclose(wave.duration, rules.duration or wave.duration)
        and rules.steps in (None, len(wave.phases))
        and not (rules.constant_amplitude and min(wave.amplitudes) < 1)
    )


def _final_layout(task: Finishing, duration: float, barrier: float = _BARRIERS[-1]) -> WaveLayout:
    """Return the layout with the final steps, whose number stays while the duration is sought."""
    request, wave = task.request, task.wave
    width = task.width if request.growing else 0.0
    pace = rules_of(request).duration or 1 / task.width
    grid = step_grid(request, pace, width, FINE, symmetry_of(wave), is_modulated(request, wave))
    steps = exact_steps(request, duration, grid.steps)
    grid = replace(grid, steps=steps, knots=min(grid.knots, steps))
    return WaveLayout(request, grid, duration, barrier)


def _refitted(
    task: Finishing, wave: Candidate, duration: float, iterations: int = 60
) -> tuple[WaveLayout, Reals]:
    """Return the final layout, and the waveform moved onto it by one gentle descent."""
    layout = _final_layout(task, duration, _BARRIERS[0])
    width = task.width if task.request.growing else 0.0
    x = layout.pack(wave)[None]
    closer_objective_at(layout, points_of(layout, width, 1.25)).descend(x, 3, iterations, 2e-3)
    return _final_layout(task, duration), x[0]


def finish(task: Finishing) -> list[Found]:
    """Return the waveform on its final steps with a proved score, or nothing if it is cut short."""
    request, rules = task.request, rules_of(task.request)
    if rules.duration is not None:
        layout, x = _refitted(task, task.wave, on_clock(request, rules.duration))
        score, x = polish(layout, x, task.width)
        found = Found(score, layout.unpack(x))
    elif task.is_settled:
        worst, fitted = _minimised_at(task, task.wave, on_clock(request, 1 / task.width, up=True))
        found = Found(Score(worst), fitted.wave)
    else:
        found = (_in_ticks if rules.tick else _shortened)(task)
    return [] if found.score == UNKNOWN else [found]


def _minimised_at(task: Finishing, wave: Candidate, duration: float) -> tuple[float, _FittedWave]:
    """Minimise the objective at this duration. Return its ratio and the fitted waveform."""
    layout, x = _refitted(task, wave, duration)
    worst, x = minimise(layout, x, 0.0)
    return worst, _FittedWave(layout.unpack(x), partial(holds, layout, x, 0.0))


def _shortened(task: Finishing) -> Found:
    """Seek the shortest duration that is proved to hold, where there is no clock."""
    cap = 1 / shortest_duration(task.request)

    def lowered(last: _FittedWave, width: float) -> tuple[float, _FittedWave]:
        return _minimised_at(task, last.wave, 1 / width)

    start, width = _FittedWave(task.wave, lambda: False), min(task.width, cap)
    score, best = widen(
        lowered, lambda found, _: found.is_proved(), start, width, cap, steps=10, stride=STRIDE
    )
    return Found(score, best.wave)


def _in_ticks(task: Finishing) -> Found:
    """Seek by secant steps the shortest duration in whole ticks that is proved to hold."""
    request, wave = task.request, task.wave
    failing = on_clock(request, shortest_duration(request) * (1 - 1e-6))
    duration = on_clock(request, 1 / task.width, up=True)
    best = Found(UNKNOWN, wave)
    slope, last = _USUAL_SLOPE, None
    for _ in range(_MOST_TICK_TRIES):
        worst, (wave, is_proved) = _minimised_at(task, wave, duration)
        if worst == math.inf:
            break
        if worst < 1 and is_proved():
            best = min(best, Found(Score(width=1 / duration), wave))
        else:
            best, failing = min(best, Found(Score(max(worst, 1.0)), wave)), duration
        here = (math.log(duration), math.log(max(worst, 1e-300)))
        if last is not None:
            slope = max((last[1] - here[1]) / (here[0] - last[0]), 1.0)
        last, stretch = here, math.exp((here[1] + 0.002) / slope)
        aim = duration * min(max(stretch, 1 / STRIDE), STRIDE)
        duration = on_clock(request, max(aim, failing * (1 + 1e-6), 1e-9), up=True)
        if best.score.width:
            duration = min(duration, on_clock(request, best.candidate.duration * (1 - 1e-6)))
            if duration <= failing or min(aim, duration) > 0.998 * best.candidate.duration:
                break
    return best


def in_haste(task: Finishing) -> Candidate:
    """Move a waveform to the final steps with hardly any descent."""
    rules = rules_of(task.request)
    duration = on_clock(task.request, rules.duration or 1 / task.width, up=rules.duration is None)
    layout, x = _refitted(task, task.wave, duration, iterations=0 if stopping() else 5)
    return layout.unpack(x)
