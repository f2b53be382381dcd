"""From a good fit to the lowest objective, and to the widest window or the shortest time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import TypeGuard, TypeVar

from compulse._kernels.arrays import Reals
from compulse._model.systems.devices import is_ladder
from compulse._model.window import has_tolerance
from compulse._proof.prove import certificate_of, is_proved
from compulse._proof.sampling import Sampling, estimate
from compulse._search.candidates import Score
from compulse._search.descent import Descent
from compulse._search.device.objective import DeviceObjective, LadderObjective
from compulse._search.device.scales import design_levels
from compulse._search.grids import Points, as_one_pulse, joined, search_grids
from compulse._search.runner import stopping
from compulse._search.trains.layout import Layout, TrainObjective, TunedLayout
from compulse._search.waveforms.layout import WaveLayout, WaveObjective

AnyLayout = Layout | WaveLayout
State = TypeVar("State")

# Ripples are left this far under the level, so that rounding the phases cannot lift them over.
_HEADROOM = 0.998
_CLOSE = 0.002
_NEAR = 0.05
_CLIFF, _FIRST_LEAP = -9.0, 1.004  # the log of a ratio; a factor on the width
_LEAST_GAIN = 0.1
_EXCHANGES = 8
_NARROWEST = 1e-9
_MEAN_DENSITY = 3.0
_FOR_MEANS = Sampling(work=2e7)


def points_of(layout: AnyLayout, width: float, density: float) -> list[Points]:
    """Return the points to fit at, one set for each qubit, with the `max` sides at `width`."""
    request = layout.request
    parts = search_grids(request, layout.extent, request.target, request.window_at(width))
    return joined(part.points(density) for part in parts)


def objective_at(layout: AnyLayout, points: Sequence[Points], *, rough: bool = False) -> Descent:
    """Return the cost that suits the layout: a train's, a waveform's or the device's.

    A `rough` one is for hopping between basins, and follows fewer levels of a ladder.
    """
    if isinstance(layout, TunedLayout | WaveLayout) and layout.on_device:
        levels = design_levels(layout.request, layout.extent.duration, rough=rough)
        return DeviceObjective(layout, _for_device(layout, points), levels, rough=rough)
    if isinstance(layout, Layout):
        return TrainObjective(layout, points)
    return WaveObjective(layout, points)


def closer_objective_at(layout: AnyLayout, points: Sequence[Points]) -> Descent | LadderObjective:
    """Return the cost with a whole ladder, which few starts are worth."""
    if isinstance(layout, TunedLayout | WaveLayout) and is_ladder(layout.request.device):
        return LadderObjective(layout, _for_device(layout, points))
    return objective_at(layout, points)


def _for_device(layout: TunedLayout | WaveLayout, points: Sequence[Points]) -> Sequence[Points]:
    """Return the points with a waveform's tolerances as errors of all its steps."""
    return [*map(as_one_pulse, points)] if isinstance(layout, WaveLayout) else points


def polish(layout: AnyLayout, x: Reals, width: float) -> tuple[Score, Reals]:
    """Return the best parameters near `x`, with a score that holds only if that is proved.

    `width` is a guess of the half-width that the `max` sides can hold.
    """
    if layout.request.growing:
        cap = layout.request.widest
        return widen(partial(minimise, layout), partial(holds, layout), x, width, cap)
    worst, x = minimise(layout, x, 0.0)
    return Score(max(worst, 1.0) if worst >= 1 or not holds(layout, x, 0.0) else worst), x


def holds(layout: AnyLayout, x: Reals, width: float) -> bool:
    """Whether parameters that `minimise` has put under the level are proved to hold."""
    if _is_certified(layout):
        return True
    train, target = layout.played(x)
    return is_proved(train, replace(layout.request.at_width(width), target=target))


def _is_certified(layout: AnyLayout) -> TypeGuard[TunedLayout | WaveLayout]:
    """Whether `minimise` takes this layout's figure from a certificate on the device."""
    return isinstance(layout, TunedLayout | WaveLayout) and not layout.request.is_exact


def minimise(layout: AnyLayout, x: Reals, width: float) -> tuple[float, Reals]:
    """Return the lowest objective near `x`, over the level, and the parameters that have it.

    A descent may see less than the whole device. The figure is then the certificate's, so that
    whoever seeks a width, a duration or a length goes on until that holds.
    """
    worst, x = (_minimise_mean if layout.request.is_mean else _minimax_exchange)(layout, x, width)
    if worst < math.inf and _is_certified(layout):
        sequence, request = layout.posed(x)
        worst = certificate_of(sequence, request.at_width(width))._figure / request.level
    return worst, x


def _minimax_exchange(layout: AnyLayout, x: Reals, width: float) -> tuple[float, Reals]:
    """Minimise the worst case on a grid, add the peaks that the grid missed, and repeat."""
    request, window = layout.request, layout.request.window_at(width)
    # Only a free z rotation changes the target from one exchange to the next.
    grids_for = cache(partial(search_grids, request, layout.extent, window=window))
    points = joined(grid.points(1.0) for grid in grids_for(request.target))
    best, start, reached = (math.inf, x), x[None].copy(), 0.0
    for exchange in range(3 * _EXCHANGES if has_tolerance(window) else _EXCHANGES):
        if stopping():
            break
        train, target = layout.played(start[0])
        found = [grid.peaks(train) for grid in grids_for(target)]
        worst = max(height / (new.band.level or request.level) for new, height in found)
        if layout.on_device and math.isclose(worst, best[0], rel_tol=_CLOSE):
            reached = worst  # The rest is what the descent's model cannot aim at.
        if worst < best[0]:
            best = (worst, start[0].copy())
        if exchange > 1 and worst <= reached * (1 + _CLOSE / 2):
            break
        points = joined([*points, *(new for new, _ in found)])
        objective = closer_objective_at(layout, points)
        for log2_p in (4, 6) if exchange == 0 else (8, 10):
            reached = objective.descend(start, log2_p, 150, 1e-4)[0, 1]
    return best


def _minimise_mean(layout: AnyLayout, x: Reals, width: float) -> tuple[float, Reals]:
    """Minimise the mean infidelity, and shift weight to the band whose mean is larger."""
    request, start = layout.request.at_width(width), x[None].copy()
    weighted = points = points_of(layout, width, 1.5 if layout.extent.is_free else _MEAN_DENSITY)
    best = (math.inf, x)
    for _ in range(1 if len(points) == 1 else _EXCHANGES):
        if stopping():
            break
        closer_objective_at(layout, weighted).descend(start, 0, 150, 1e-5)
        each = (closer_objective_at(layout, [part]) for part in points)
        means = [objective.descend(start, 0, 0, 1.0)[0, 1] for objective in each]
        best = min(best, (max(means), start[0].copy()), key=lambda pair: pair[0])
        pairs = zip(weighted, means, strict=True)
        weighted = [p._replace(weights=p.weights * (m / max(means)) ** 0.5) for p, m in pairs]
    if best[0] == math.inf:
        return best
    train, target = layout.played(best[1])
    return estimate(train, replace(request, target=target), _FOR_MEANS) / request.level, best[1]


def _place_of(width: float, cap: float) -> float:
    """Return the logit of a width, which is finite at the cap too."""
    return math.log(width / (1.001 * cap - width))


def _width_at(place: float, cap: float) -> float:
    """Return the width with this logit, which may be a hair past the cap."""
    return 1.001 * cap / (1 + math.exp(-place))


def widen(
    lower: Callable[[State, float], tuple[float, State]],
    is_held: Callable[[State, float], bool] | None,
    x: State,
    width: float,
    cap: float,
    *,
    steps: int = 12,
    stride: float = math.inf,
) -> tuple[Score, State]:
    """Seek the largest width up to `cap` at which `lower` gets the objective under the level.

    It takes secant steps on the log of the objective, against the width's logit, which is its
    place. Where the objective falls to nothing at one width, no slope leads to that cliff. A search
    with a `stride` and a proof then leaps ahead until it fails, and bisects.

    A step changes the width by a factor of `stride` at most. With no `is_held` nothing is
    proved, and the width is where the last step points if that is near.
    """
    holding: list[tuple[float, State]] = []
    least = (math.inf, x)
    place, slope = _place_of(width, cap), 5.0
    last: tuple[float, float] | None = None
    cliff, failing, leap = -math.inf, math.inf, _FIRST_LEAP  # The first two are places too.
    for _ in range(steps):
        width = min(_width_at(place, cap), cap)
        worst, x = lower(x, width)
        if worst == math.inf:
            break
        excess = math.log(max(worst, 1e-300) / _HEADROOM)
        if excess <= 0:
            holding.append((width, x))
            if excess > -2 * _CLOSE or width == cap:
                break
        else:
            least, failing = min(least, (worst, x), key=lambda pair: pair[0]), min(failing, place)
        if is_exact := excess < _CLIFF and stride < math.inf and is_held is not None:
            cliff, x = max(cliff, place), least[1] if failing < math.inf else x
        if failing - cliff < _CLOSE / 8:
            break
        if is_exact:
            ahead = _place_of(min(leap * width, cap), cap)
            place, leap = (
                (cliff + failing) / 2 if failing < math.inf else ahead,
                min(leap**2, stride),
            )
            continue
        if last is not None and place != last[0]:
            slope = (excess - last[1]) / (place - last[0])
            if width < _NARROWEST or (slope < 0.02 and excess > 0.1 and place < last[0] - 1):
                break  # the fixed sides alone are too much
            if stride < math.inf and excess > max(0.5, last[1] - _LEAST_GAIN) and place < last[0]:
                break  # this basin has no more to give
            slope = max(slope, 0.5)
        last = (place, excess)
        place -= min(max((excess + _CLOSE) / slope, -1.0), 3.0)
        if place <= cliff:
            place = (cliff + min(failing, last[0])) / 2
        wanted = _width_at(place, cap)
        if (allowed := min(max(wanted, width / stride), width * stride)) != wanted:
            place = _place_of(allowed, cap)
        if is_held is None and abs(excess) < _NEAR:
            return Score(width=min(allowed, cap)), x
    for width, x in sorted(holding, key=lambda pair: -pair[0]):
        if is_held is None or is_held(x, width):
            return Score(width=width), x
    return Score(max(least[0], 1.0)), least[1]
