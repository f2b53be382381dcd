"""Every good minimum of a deviance, and what the counts allow within the ranges searched."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from compulse._calibration.likelihood import Experiments, Likelihood, read_out, standard_errors
from compulse._calibration.result import doubled, range_parameter
from compulse._kernels.arrays import Integers, Reals
from compulse._model.error_kinds import PAPER_ERRORS
from compulse._model.window import Range
from compulse._support.errors import CompulseError
from compulse._support.messages import Message, together

Minimum = tuple[float, Reals]

# Radians by which a state may turn between neighbours of the grid.
_GRID_TURN = 0.4
_COARSEST_TURN = 1.6
_GRID_WORK = 30_000_000
_BLOCK_VALUES = 1 << 18
_STARTS = 16

Mirror = tuple[int, ...]
"""The indices of errors whose signs can all be reversed at once with no effect on any count."""

INTERVAL_SIGMAS = 1.959964
WINDOW_SIGMAS = 3.0

_CLEAR_GAIN = 1.0  # in deviance: one standard deviation


def _grid_counts(experiments: Experiments, widths: Reals) -> Reals | None:
    """Return the grid's cells along each error, or None if even the coarsest is too costly."""
    turn, least = _GRID_TURN, 8 if np.count_nonzero(widths) <= 4 else 4
    while turn <= _COARSEST_TURN:
        needed = np.maximum(np.ceil(widths * experiments.speeds / turn), least)
        counts = np.where(widths > 0, needed, 1)
        if counts.prod() * experiments.size <= _GRID_WORK:
            # An even number: at δ = 0 a palindrome has a saddle.
            return np.where(counts > 1, counts + counts % 2, 1)
        turn *= 1.25
    return None


def _narrowings(count: int) -> Iterator[dict[int, float]]:
    """Yield narrower half-widths to suggest for `count` errors, the mildest first."""
    yield from ({2: 0.0}, {1: 0.0}, {1: 0.0, 2: 0.0})
    further = dict.fromkeys(range(len(PAPER_ERRORS), count), 0.0)
    yield {1: 0, 2: 0} | further
    for half in (0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001):
        yield {0: half, 1: 0, 2: 0} | further


def _too_many_fringes_error(likelihood: Likelihood) -> CompulseError:
    low, high, kinds = likelihood.low[:-2], likelihood.high[:-2], likelihood.experiments.kinds
    remedy = "leave out the longest sequences"
    for halves in _narrowings(len(kinds)):
        widths, narrowed = high - low, {}
        for k, half in halves.items():
            if 2 * half < widths[k]:
                widths[k] = 2 * half
                middle = 0 if low[k] <= -half and half <= high[k] else (low[k] + high[k]) / 2
                side = range_parameter(kinds[k], middle - half, middle + half)
                narrowed[side.option] = side.value
        if _grid_counts(likelihood.experiments, widths) is not None:
            ranges = together("Window", **narrowed)
            remedy = Message("if you know as much of the errors, give {}; or {}", ranges, remedy)
            break
    return CompulseError(
        "these sequences have too many fringes in the ranges to search them all; " + remedy
    )


def _with_readout(likelihood: Likelihood, points: Reals) -> tuple[Reals, Reals]:
    """Append the best-fitting readout errors to each point, and return the deviances too."""
    up = likelihood.experiments.flat_populations(points)
    down, shots = 1 - up, likelihood.experiments.shots
    ridge = 1e-6 * shots.sum()
    dd, du, uu = down**2 @ shots + ridge, (down * up) @ shots, up**2 @ shots + ridge
    misses = (likelihood.shares - up) * shots
    first, second = (down * misses).sum(axis=1), (up * misses).sum(axis=1)
    readout = np.column_stack((uu * first - du * second, du * first - dd * second))
    readout /= (dd * uu - du**2)[:, None]
    readout = np.clip(readout, likelihood.low[-2:] + 1e-3, likelihood.high[-2:])
    deviances = likelihood.deviances(read_out(up, readout[:, :1], readout[:, 1:]))
    return np.hstack((points, readout)), deviances.sum(axis=1)


def _local_minima(cube: Reals) -> Integers:
    """Return the flat indices of the cells that no neighbour along an axis lies below."""
    lowest = np.ones(cube.shape, bool)
    for axis in range(cube.ndim):
        rises, marks = np.moveaxis(np.diff(cube, axis=axis), axis, 0), np.moveaxis(lowest, axis, 0)
        marks[:-1] &= rises >= 0
        marks[1:] &= rises <= 0
    return np.flatnonzero(lowest)


def minima(likelihood: Likelihood) -> list[Minimum]:
    """The distinct minima reached from the lowest valleys of a grid, the best first."""
    low, high = likelihood.low[:-2], likelihood.high[:-2]
    if (counts := _grid_counts(likelihood.experiments, high - low)) is None:
        raise _too_many_fringes_error(likelihood)
    cells = zip(low, high, counts, strict=True)
    axes = [a + (b - a) * (np.arange(n) + 0.5) / n for a, b, n in cells]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    size = max(_BLOCK_VALUES // len(likelihood.shares), 1)
    blocks = [_with_readout(likelihood, points[k : k + size]) for k in range(0, len(points), size)]
    starts, values = (np.concatenate(part) for part in zip(*blocks, strict=True))
    # A slight pull to the middle leaves one valley where a parameter has no effect.
    values += 1e-3 * ((points - points.mean(axis=0) - 1e-3) ** 2).sum(axis=1)
    indices = _local_minima(values.reshape([len(axis) for axis in axes]))
    found = [likelihood.minimum(starts[k]) for k in indices[np.argsort(values[indices])][:_STARTS]]
    distinct: list[Minimum] = []
    # Of minima that fit equally well, the one with the smallest errors comes first.
    for value, point in sorted(found, key=lambda m: m[0] + 0.01 * np.abs(m[1][:-2]).sum()):
        information = likelihood.experiments.information(point)
        if all(
            (p - point) @ information @ (p - point) > 0.01 or np.abs(p - point).max() > 0.01
            for _, p in distinct
        ):
            distinct.append((value, point))
    return distinct


def _profile_end(
    likelihood: Likelihood, start: Reals, index: int, side: int, level: float
) -> Reals:
    """Return where the deviance, profiled along one parameter, reaches `level` or a bound."""
    bound = (likelihood.high if side > 0 else likelihood.low)[index]
    room = abs(bound - start[index])
    floor = likelihood.deviance(start)
    # Heights are square roots, which a parabola makes linear in the distance.
    goal = math.sqrt(max(level - floor, 1e-9))
    free = np.flatnonzero(likelihood.free)
    information = likelihood.experiments.information(start)[np.ix_(free, free)]
    guess = standard_errors(information)[np.searchsorted(free, index)]
    longest = (likelihood.high[index] - likelihood.low[index]) / 10
    near, near_height, inside = 0.0, 0.0, start
    far, far_height = math.inf, math.inf
    distance = min(goal * guess, longest, room)
    for attempt in range(60):
        trial = inside.copy()
        trial[index] = bound if distance == room else start[index] + side * distance
        value, trial = likelihood.minimum(trial, hold=index)
        height = math.sqrt(max(value - floor, 0.0))
        if abs(height - goal) < 0.005 or (height < goal and distance == room):
            return trial
        if height < goal:
            near, near_height, inside = distance, height, trial
        else:
            far, far_height = distance, height
        if far == math.inf:
            growth = min(1.001 * goal / max(height, 1e-3), 3.0)
            distance = min(near * growth, near + longest, room)
        elif far - near < 1e-3 * far:
            break
        else:
            share = (goal - near_height) / (far_height - near_height)
            distance = near + (0.5 if attempt % 3 == 2 else share) * (far - near)
    return trial


def probes(likelihood: Likelihood) -> Reals:
    """Return random points, at which to test for properties that hold everywhere."""
    shares = np.random.default_rng(0).uniform(0.1, 0.9, (4, len(likelihood.low)))
    scales = [1] * len(likelihood.experiments.keys) + [0.2, 0.2]
    return likelihood.low + (likelihood.high - likelihood.low) * shares * scales


def _with_signs_reversed(points: Reals, mirror: Mirror) -> Reals:
    """Return the points with the sign changed in each coordinate that `mirror` lists."""
    return np.asarray(points * np.where(np.isin(np.arange(points.shape[-1]), mirror), -1, 1))


def _sign_symmetries(likelihood: Likelihood) -> list[Mirror]:
    """Return the smallest sets of errors whose signs can be reversed with no effect."""
    points, populations = probes(likelihood)[:, :-2], likelihood.experiments.populations
    free, seen = np.flatnonzero(likelihood.free[:-2]).tolist(), populations(points)
    most = 1 if likelihood.experiments.keys == PAPER_ERRORS else len(free)
    found: list[Mirror] = []
    for mirror in (some for size in range(most) for some in combinations(free, size + 1)):
        is_new = not any(set(smaller) <= set(mirror) for smaller in found)
        if is_new and np.abs(seen - populations(_with_signs_reversed(points, mirror))).max() < 1e-9:
            found.append(mirror)
    return found


def confounded(likelihood: Likelihood) -> list[int]:
    """The parameters that others can make up for, however many shots are taken."""
    free = np.flatnonzero(likelihood.free)
    slopes = (likelihood.experiments.linearised(probe)[1][free] for probe in probes(likelihood))
    blind = np.all([np.isinf(standard_errors(s @ s.T)) for s in slopes], axis=0)
    return [int(index) for index in free[blind]]


class Solution:
    """The minima of a likelihood, the best first."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood
        self.mirrors = _sign_symmetries(likelihood)
        self.found = minima(likelihood)
        # The grid misses a minimum's mirror image if both share a cell.
        for mirror in self.mirrors:
            images = [_with_signs_reversed(point, mirror) for _, point in self.found[:4]]
            self.found += map(likelihood.minimum, images)
        self.deviance, self.best = self.found[0]
        self._pieces: dict[tuple[int, float], list[Range]] = {}

    def searched(self, index: int) -> Range:
        """Return the range in which this parameter was searched."""
        return float(self.likelihood.low[index]), float(self.likelihood.high[index])

    def open_sign(self, index: int) -> Mirror | None:
        """A mirror that reverses this error, and that no range rules out."""
        both = (self.likelihood.low < 0) & (self.likelihood.high > 0)
        return next((m for m in self.mirrors if index in m and both[list(m)].all()), None)

    def pieces(self, index: int, sigmas: float) -> list[Range]:
        """The ranges of one parameter that the data allow, the one around the best fit first."""
        if (index, sigmas) not in self._pieces:
            level = min(value for value, _ in self.found) + sigmas**2
            pieces: list[Range] = []
            for value, point in self.found:
                if value < level and not any(low < point[index] < high for low, high in pieces):
                    low = _profile_end(self.likelihood, point, index, -1, level)
                    high = _profile_end(self.likelihood, point, index, 1, level)
                    pieces.append((float(low[index]), float(high[index])))
            self._pieces[index, sigmas] = pieces
        return self._pieces[index, sigmas]

    def is_cut_off(self, index: int) -> bool:
        """Whether the data say something of an error, but an end of its range hides the rest."""
        searched = self.searched(index)
        if not self.likelihood.free[index] or self.pieces(index, INTERVAL_SIGMAS)[0] == searched:
            return False
        ends = set(searched) & set(self.pieces(index, WINDOW_SIGMAS)[0])
        # A range may stop at 0 by nature, or just to choose between two mirror images.
        one_sided = self.likelihood.experiments.kinds[index].one_sided
        may_stop = one_sided or any(index in mirror for mirror in self.mirrors)
        return bool(ends - {0.0} if may_stop else ends)


def widened(solution: Solution, indices: Sequence[int]) -> Solution:
    """Double the ranges of these errors, one at a time, for as long as they cut the fit off."""
    old = solution.likelihood
    for index in filter(solution.is_cut_off, indices):
        least, most = solution.searched(index)
        low, high = old.low.copy(), old.high.copy()
        low[index], high[index] = doubled(old.experiments.kinds[index], least, most)
        is_wider = (low[index], high[index]) != (least, most)
        if is_wider and _grid_counts(old.experiments, (high - low)[:-2]) is not None:
            return widened(Solution(Likelihood(old.experiments, old.excited, low, high)), indices)
    return solution


def past_the_ends(solution: Solution) -> Iterator[str]:
    """Yield a note for each error whose best value lies on an end of its range, or beyond."""
    kinds = solution.likelihood.experiments.kinds
    for index in filter(solution.is_cut_off, range(len(kinds))):
        least, most = solution.searched(index)
        wider = widened(solution, [index])
        is_outside = not least <= wider.best[index] <= most
        is_better = solution.deviance - wider.deviance > _CLEAR_GAIN
        ends = {least, most} - ({0.0} if kinds[index].one_sided else set())
        if solution.best[index] in ends or (is_outside and is_better):
            remedy = "check the settings, and add shorter sequences"
            if wider is not solution:
                remedy = Message("give {}", range_parameter(kinds[index], *wider.searched(index)))
            yield f"{kinds[index].symbol} lies at or past the end of the range searched; " + remedy
