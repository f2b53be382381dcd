"""A drive on panels, through an amplifier whose curve has kinks."""

import numpy as np

from compulse._analysis.evaluate import Complexes
from compulse._analysis.interpolating import lebesgue
from compulse._kernels.arrays import Integers, Reals
from compulse._simulation.chain import Chain
from compulse._simulation.panels import (
    DEGREE,
    UNIT,
    Panels,
    check_panels,
    fitted,
    interpolation_error,
    narrowed,
    nodes,
    product,
    to_bernstein,
    values_at,
)

# A panel is done at this error, or at this error times its share of the pulse.
_ERROR, _WEIGHTED_ERROR = 1e-11, 1e-13
_MOST_SPLITS = 60
_RADII = (1.0, 2.0, 3.0, 4.0, 6.0, 16.0, 256.0)  # of discs round a panel's middle, in its widths
_CLEAR = 1e-12  # a kink nearer than this to a panel's end is at that end


class _Curve:
    """Segment k starts at row k. The last has no end, and no slope."""

    def __init__(self, table: Reals) -> None:
        self.inputs, self.outputs, shifts = table
        self.ends = np.append(self.inputs[1:], np.inf)
        self.slopes = np.append(np.diff(self.outputs) / np.diff(self.inputs), 0.0)
        self.twists = np.append(np.pi * np.abs(np.diff(shifts)) / np.diff(self.inputs), 0.0)
        turning = float((self.twists[:-1] * self.outputs[1:]).max())
        self.lipschitz = float(self.slopes.max()) + turning
        # How fast the curve can part from one segment's formula, past that segment's ends.
        self.parting = float(self.slopes.max() + 2 * self.outputs[-1] * self.twists.max())
        self.scale = float(self.outputs[-1] * (1 + np.pi * np.abs(shifts).max()))

    def remainders(self, drives: Complexes) -> Reals:
        """What interpolation leaves of the output, on each panel of polynomial `drives`."""
        squares = product(drives.real, drives.real) + product(drives.imag, drives.imag)
        hull = squares @ to_bernstein(squares.shape[1])
        slack = 64 * UNIT * np.abs(drives).sum(axis=1) ** 2
        low = np.sqrt(np.maximum(hull.min(axis=1) - slack, 0.0))
        high = np.sqrt(hull.max(axis=1) + slack)
        k = np.searchsorted(self.inputs, (low + high) / 2, "right") - 1
        beyond = np.maximum(np.maximum(self.inputs[k] - low, high - self.ends[k]), 0.0)
        spread = 1 + lebesgue(DEGREE + 1)
        # Three ways: near the formula of one segment, near a constant, and near a linear gain.
        smooth = self._analytic(drives, k) + spread * self.parting * beyond
        flat = self.lipschitz * np.abs(drives[:, 1:]).sum(axis=1)
        linear = self.slopes[0] * self.twists[0] * high**2
        linear += self.parting * np.maximum(high - self.ends[0], 0.0)
        return np.asarray(np.minimum(smooth, spread * np.minimum(flat, linear)))

    def _analytic(self, drives: Complexes, k: Integers) -> Reals:
        """By Cauchy's estimate, on discs in which the drive keeps clear of 0."""
        count = len(drives)
        centred = np.abs(narrowed(drives, np.full(count, 0.5), np.ones(count)))
        size, best = centred[:, 0], np.full(count, np.inf)
        output = np.abs(self.outputs[k] + self.slopes[k] * (size - self.inputs[k]))
        for radius in _RADII:
            moves = centred[:, 1:] @ radius ** np.arange(1, centred.shape[1])
            clear = (moves < 0.9 * size) & (self.twists[k] * moves < 20)
            moves = np.where(clear, moves, 0.0)
            peak = np.sqrt((size + moves) / np.where(clear, size - moves, 1.0))
            peak *= (output + self.slopes[k] * moves) * np.exp(self.twists[k] * moves)
            error = interpolation_error(1 / (radius - 0.5), DEGREE, 2 * peak)
            best = np.where(clear, np.minimum(best, error), best)
        return best

    def cuts(self, drives: Complexes) -> Reals:
        """Where each panel crosses a kink, or else its middle. Any place would be sound."""
        first, last = np.abs(drives[:, 0]), np.abs(drives.sum(axis=1))
        lowest = np.searchsorted(self.inputs, np.minimum(first, last) + _CLEAR)
        past = np.searchsorted(self.inputs, np.maximum(first, last) - _CLEAR)
        cuts, crossing = np.full(len(drives), 0.5), lowest < past
        if crossing.any():
            kinks = self.inputs[(lowest + past - 1)[crossing] // 2]
            drives, rising, at = drives[crossing], (first < last)[crossing], cuts[crossing]
            for halving in range(2, 50):
                early = (np.abs(values_at(drives, at[:, None])[:, 0]) < kinks) == rising
                at += np.where(early, 1, -1) * 0.5**halving
            cuts[crossing] = at
        return cuts


def amplified(panels: Panels, chain: Chain) -> tuple[Panels, Integers]:
    """The output on finer panels, and which of the given ones each lies in."""
    parents = np.arange(len(panels.widths))
    if chain.amplifier is None:
        return panels, parents
    curve = _Curve(chain.amplifier)
    starts, ends = np.zeros(len(parents)), np.ones(len(parents))
    found: list[tuple[Integers, Reals, Reals, Reals]] = []
    for splits in range(_MOST_SPLITS + 1):
        drives = narrowed(panels.coefficients[parents], starts, ends - starts)
        left = curve.remainders(drives)
        weighted = left * (ends - starts) * panels.widths[parents]
        done = (left < _ERROR) | (weighted < _WEIGHTED_ERROR) | (splits == _MOST_SPLITS)
        found.append((parents[done], starts[done], ends[done], left[done]))
        if done.all():
            break
        parents, starts, ends = parents[~done], starts[~done], ends[~done]
        cuts = np.minimum(starts + (ends - starts) * curve.cuts(drives[~done]), ends)
        parents, starts, ends = np.tile(parents, 2), np.append(starts, cuts), np.append(cuts, ends)
        check_panels(len(parents) + sum(len(part[0]) for part in found))
    parents, starts, ends, left = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort((starts, parents))
    parents, starts, shares = parents[order], starts[order], (ends - starts)[order]
    given = panels[parents]
    drives = narrowed(given.coefficients, starts, shares)
    values = chain.amplified(values_at(drives, nodes(DEGREE)[None]))
    rounding = 16 * (drives.shape[1] + 1) * UNIT * given.sizes
    noise = curve.lipschitz * rounding + 32 * UNIT * curve.scale
    remainder = left[order] + curve.lipschitz * (given.errors + rounding)
    return fitted(given.widths * shares, values, noise, remainder), parents
