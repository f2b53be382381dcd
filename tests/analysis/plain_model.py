"""The model in plain NumPy, with a search for its worst case and a quadrature for its mean.

Nothing here comes from the package. An error's spread is a list of ranges, or a `Normal`.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import roots_hermitenorm, roots_legendre

KEYS = (
    "area_error",
    "phase_error",
    "detuning",
    "phase_curvature",
    "iq_gain_error",
    "iq_skew_error",
    "compression",
)


class Normal(NamedTuple):
    deviation: float
    centre: float


class Goal(NamedTuple):
    kind: str
    angle: float = 1.0  # or the population
    axis: float = 0.0
    z: float = 0.0
    rephase: float = 0.0  # a share of the duration


class Qubit(NamedTuple):
    """`rows` holds a table's errors, and `tolerances` are of the phase and of the area."""

    goal: Goal
    spreads: dict
    rows: dict
    weights: np.ndarray
    tolerances: tuple = (0.0, 0.0)


def elements(pulses, errors, offsets=None):
    """a and b at flat arrays of errors, and `offsets[point, pulse]` of the phase and the area."""
    alpha, epsilon, delta, kappa, g, s, c = (np.atleast_1d(errors.get(key, 0.0)) for key in KEYS)
    phi, area, u, own, gaps, gap_detunings = (
        np.array(getattr(pulses, name))[:, None]
        for name in ("phases", "areas", "amplitudes", "detunings", "gaps", "gap_detunings")
    )
    p, size = np.pi * (phi * (1 + epsilon) + kappa * phi**2), (1 + alpha) * u * (1 - c * u**2)
    if offsets is not None:
        by_step = np.repeat(offsets.T, pulses.steps, axis=1)
        p, size = p + np.pi * by_step[0], size * (1 + by_step[1])
    skew = np.exp(0.5j * np.pi * s)
    w = size * ((1 + g / 2) * skew * np.cos(p) + 1j * (1 - g / 2) / skew * np.sin(p))
    z, half_time = delta + own, np.pi / 2 * area / u
    rabi = np.sqrt(w.real**2 + w.imag**2 + z**2) + 1e-200
    sine = np.sin(half_time * rabi) / rabi
    stays, moves = np.cos(half_time * rabi) - 1j * z * sine, -1j * w * sine
    a, b = 1.0, 0.0
    if gaps.any():
        waits = np.exp(-0.5j * np.pi * gaps * (delta + gap_detunings))
        a, stays, moves = waits[0], stays * waits[1:], moves * waits[1:]
    for stay, move in zip(stays, moves, strict=True):
        a, b = stay * a - move * np.conj(b), stay * b + move * np.conj(a)
    return a, b


def infidelity(goal, a, b):
    """In forms that do not cancel, so that 1e-20 keeps its digits."""
    if goal.kind == "transfer":
        return abs(a) ** 2
    if goal.kind == "population":
        return abs(abs(b) ** 2 - goal.angle if goal.angle < 0.5 else abs(a) ** 2 - (1 - goal.angle))
    if goal.kind == "refocus":
        return abs(a) ** 2 / 2 + b.real**2
    turn, half = np.exp(-0.5j * np.pi * goal.z), np.pi / 2 * goal.angle
    v, w = turn * np.cos(half), -1j * turn * np.sin(half) * np.exp(1j * np.pi * goal.axis)
    stayed, moved = np.conj(v) * a + w * np.conj(b), np.conj(v) * b - w * np.conj(a)
    return abs(moved) ** 2 + (stayed.imag**2 if goal.kind == "rotation" else 0)


def at(pulses, qubit, errors, offsets=None):
    a, b = elements(pulses, errors, offsets)
    if share := qubit.goal.rephase:
        duration = np.divide(pulses.areas, pulses.amplitudes).sum() + sum(pulses.gaps)
        back = np.exp(0.5j * np.pi * share * duration * np.asarray(errors.get("detuning", 0.0)))
        a, b = back * a, back * b
    return infidelity(qubit.goal, a, b)


def holds_point(qubit, point, slack=1e-12):
    def is_inside(key):
        pieces = qubit.spreads.get(key, [(0, 0)])
        return any(low - slack <= point.get(key, 0) <= high + slack for low, high in pieces)

    in_rows = [abs(column - point.get(key, 0)) <= slack for key, column in qubit.rows.items()]
    is_a_row = np.all([qubit.weights > 0, *in_rows], axis=0).any()
    return is_a_row and all(is_inside(key) for key in KEYS if key not in qubit.rows)


def largest(rng, pulses, qubit, points=600, rounds=7):
    """Samples inside and on the faces, then ever closer clouds around the best of them."""
    row = rng.choice(np.flatnonzero(qubit.weights), points)
    ends = [
        np.array(spread)[rng.integers(len(spread), size=points)]
        for spread in qubit.spreads.values()
    ]
    ends += [np.c_[column[row], column[row]] for column in qubit.rows.values()]
    keys = [*qubit.spreads, *qubit.rows]
    if any(qubit.tolerances):
        ends += [np.tile([-t, t], (points, 1)) for t in qubit.tolerances] * len(pulses.steps)
    low, high = np.array(ends).T
    places = rng.uniform(-1, 1, low.shape) * rng.choice([1, 1.3, 9], (points, 1))
    best = 0.0
    for step in 0.3 * 0.45 ** np.arange(rounds + 1):
        places = places.clip(-1, 1)
        x = ((low + high) / 2 + (high - low) / 2 * places).clip(low, high)
        offsets = x[:, len(keys) :].reshape(len(x), -1, 2) if any(qubit.tolerances) else None
        values = at(pulses, qubit, dict(zip(keys, x.T, strict=False)), offsets)
        best = max(best, values.max())
        parents = np.repeat(np.argsort(values)[-4:], 32)
        low, high, places = low[parents], high[parents], places[parents]
        moves = step * rng.normal(size=places.shape) * (rng.random(places.shape) < 0.6)
        moves -= 2 * places * (rng.random(places.shape) < 0.5 / places.shape[1])
        moves[::32] = 0
        places = places + moves
    return best


@cache
def _gauss(count, is_normal):
    nodes, weights = (roots_hermitenorm if is_normal else roots_legendre)(count)
    return nodes, weights / weights.sum()


def rule(spread, count):
    if isinstance(spread, Normal):
        nodes, weights = _gauss(count, True)
        return spread.centre + spread.deviation * nodes, weights
    nodes, weights = _gauss(count if spread[0][0] < spread[0][1] else 1, False)
    placed = [(low + high) / 2 + (high - low) / 2 * nodes for low, high in spread]
    return np.concatenate(placed), np.tile(weights, len(spread)) / len(spread)


def mean(pulses, qubit, most_points=30_000):
    """Gauss's sums with ever more nodes; the last, and how far it moved in the last step."""
    found, count = [], 5
    while True:
        rules = [rule(spread, count) for spread in qubit.spreads.values()]
        shape = [len(nodes) for nodes, _ in rules] + [len(qubit.weights)]
        if len(found) > 1 and math.prod(shape) > most_points:
            return found[-1], np.inf
        *picks, row = np.indices(shape).reshape(len(shape), -1)
        errors = {key: column[row] for key, column in qubit.rows.items()}
        weights = qubit.weights[row] / qubit.weights.sum()
        for key, (nodes, shares), pick in zip(qubit.spreads, rules, picks, strict=True):
            errors[key], weights = nodes[pick], weights * shares[pick]
        found.append(float((weights * at(pulses, qubit, errors)).sum()))
        moved = abs(found[-1] - found[-2]) if len(found) > 1 else np.inf
        if moved <= 1e-9 * found[-1] + 1e-14 * math.sqrt(found[-1]) + 1e-28:
            return found[-1], moved
        count += count // 2
