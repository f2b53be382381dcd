"""Nodes and weights for a mean, and the sum over their product."""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e, legendre

from compulse._analysis.blocks import point_at
from compulse._analysis.regions import BLOCK_POINTS, Region, System
from compulse._kernels.arrays import Reals
from compulse._model.point import Point
from compulse._model.spreads import Normal

_MOST_GAUSS_NODES = 256
_MOST_HERMITE_NODES = 20
_DEVIATIONS = 6.0


class Rule(NamedTuple):
    nodes: Reals
    weights: Reals


def trapezoid(normal: Normal, deviations: float, steps: int) -> Rule:
    """With so many `steps` on each side of the centre."""
    scores = np.arange(-steps, steps + 1) * (deviations / steps)
    weights = np.exp(-(scores**2) / 2) * (deviations / steps / math.sqrt(2 * math.pi))
    return Rule(normal.centre + normal.deviation * scores, weights)


def in_panels(rule: Rule, panels: int) -> Rule:
    """A rule for -1 to 1, repeated on equal parts of that range."""
    middles = 2 * np.arange(panels)[:, None] + 1 - panels
    return Rule(((middles + rule.nodes) / panels).ravel(), np.tile(rule.weights / panels, panels))


@lru_cache(maxsize=256)
def _gauss(count: int, is_normal: bool) -> Rule:
    nodes, weights = (hermite_e.hermegauss if is_normal else legendre.leggauss)(count)
    return Rule(nodes, weights / weights.sum())


def rules(region: Region, counts: Sequence[int]) -> list[Rule]:
    """Good ones, with about as many nodes as a search for the worst case would take."""
    found = []
    for axis, (key, count) in enumerate(zip(region.box, counts, strict=True)):
        normal = region.normals.get(key)
        if normal is None:
            panels = -(-count // _MOST_GAUSS_NODES)
            positions, weights = in_panels(_gauss(count // panels, False), panels)
            found.append(Rule(region.place(axis, positions), weights))
        elif count <= _MOST_HERMITE_NODES:
            scores, weights = _gauss(count, True)
            found.append(Rule(normal.centre + normal.deviation * scores, weights))
        else:
            found.append(trapezoid(normal, _DEVIATIONS, count * 3 // 4))
    return found


def weighted_sum(
    system: System, region: Region, by_axis: Sequence[Rule]
) -> tuple[float, float, Point]:
    """Over the product of the rules and the rows; and its largest term, with that term's point."""
    order = sorted(range(len(by_axis)), key=lambda k: len(by_axis[k].nodes))
    keys, by_axis = [list(region.box)[k] for k in order], [by_axis[k] for k in order]
    cuts: list[list[slice]] = []
    room = BLOCK_POINTS
    for rule in reversed(by_axis):
        step = min(len(rule.nodes), room)
        cuts.insert(0, [slice(k, k + step) for k in range(0, len(rule.nodes), step)])
        room //= step
    sums, largest, where = [], -1.0, Point()
    for slab in itertools.product(*cuts):
        parts = [Rule(r.nodes[cut], r.weights[cut]) for r, cut in zip(by_axis, slab, strict=True)]
        grid = dict(zip(keys, np.ix_(*(part.nodes for part in parts)), strict=True))
        weights = math.prod(np.ix_(*(part.weights for part in parts)), start=np.ones(()))
        for errors, shares in region.by_rows(grid) if region.rows else [(grid, None)]:
            terms = system.infidelity(region.target, errors)
            terms *= weights if shares is None else weights[..., None] * shares
            sums.append(float(terms.sum()))
            at = np.unravel_index(terms.argmax(), terms.shape)
            if terms[at] > largest:
                largest, where = float(terms[at]), point_at(errors, at)
    return math.fsum(sums), largest, where
