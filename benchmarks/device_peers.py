"""GRAPE in JAX for a Rydberg CZ and a transmon's X, with our shortcuts and derivatives by hand.

Given a model, each method returns a function of a start, a sharpness, a tolerance and a goal. That
returns its end and the worst infidelity there over the level. It stops as soon as the goal is met.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import jax
import jax.numpy as xp
import numpy as np
from scipy import optimize

jax.config.update("jax_enable_x64", True)
# XLA then compiles the whole of each sweep into one function, which is a little faster.
os.environ.setdefault(
    "XLA_FLAGS", "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000"
)

MEMORY, MOST_EVALUATIONS, MOST_STEPS = 30, 3000, 150


class Model(NamedTuple):
    sweep: Callable  # from x to the infidelities and the trail of the states
    slopes: Callable  # from x and the trail to their derivatives, [parameter, point]
    jacobian: Callable  # to those, and the rows of Gauss and Newton, [parameter, row, point]
    barrier: Callable  # from x to the rise time's barrier, its gradient and its convex Hessian
    bounds: np.ndarray | None
    level: float


def cz_model(duration, steps, alpha, level):
    """Two qubits, at Ω and √2 Ω. Their states are their propagators, so one sweep is enough.

    x holds the z rotation and then the phases.
    """
    angle = np.pi / 2 * duration / steps * np.sqrt([[1], [2]]) * (1 + alpha)
    cos, sin, copies, charges = np.cos(angle), -1j * np.sin(angle), np.c_[[2, 1]], np.c_[[1, 2]]

    def advance(state, turn):
        (a, b), drive = state, sin * turn
        state = xp.stack([cos * a - drive * xp.conj(b), cos * b + drive * xp.conj(a)])
        return state, state

    def marks(x):
        return np.c_[[2, -1]] / 4 * xp.exp(-1j * np.pi * charges * x[0])

    def sweep(x):
        start = np.array([1 + 0 * sin, 0 * sin])
        end, path = jax.lax.scan(advance, start, xp.exp(1j * np.pi * x[1:]))
        overlap = 0.25 + (marks(x) * end[0]).sum(0)
        return 1 - overlap.real**2 - overlap.imag**2, (overlap, path)

    def jacobian(x, trail):
        overlap, path = trail
        (a, b), (last_a, last_b) = path.swapaxes(0, 1), path[-1]
        # A step's phase turns the state about z after it, and back before it.
        along = np.pi * xp.diff(a.real**2 + a.imag**2, axis=0, prepend=1.0)
        across = np.pi * xp.diff(a * xp.conj(b), axis=0, prepend=0.0)
        along = xp.concatenate([-np.pi * charges * np.ones((1, *cos.shape)), along])
        across = xp.pad(across, ((1, 0), (0, 0), (0, 0)))
        pull = marks(x) * xp.conj(overlap)
        slopes = 2 * (pull * last_a * along + pull * last_b * across).imag.sum(1)
        common, roots = (copies * along).sum(1, keepdims=True) / 4, np.sqrt(copies)
        rows = [common, roots * (along - common), roots * across.real, roots * across.imag]
        return slopes, xp.concatenate(rows, axis=1) / 2

    def slopes(x, trail):
        return jacobian(x, trail)[0]  # The compiler drops the rest.

    return Model(sweep, slopes, jacobian, lambda x: (0.0, 0.0, 0.0), None, level)


def _times(a, b):
    """The product of two complex arrays, each as its two parts, which XLA vectorises."""
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


def _summed(pairs):
    return xp.stack([sum(parts) for parts in zip(*(_times(*pair) for pair in pairs), strict=True)])


def transmon_model(table, scales, slew, height, bounds, level):
    """Two states on a ladder, in the frame of each step's phase.

    `table` is a step's propagator, [power of 2 |amplitude| - 1, point, row, column]. x holds each
    step's phase and its amplitude over `scales`. Arrays are [step, part, level, vector, point].
    """
    terms, points, levels, _ = table.shape
    table = np.array([table.real, table.imag]).transpose(1, 0, 3, 4, 2)
    degrees, charges = np.arange(terms), np.arange(levels)

    def matrices(weights):
        return xp.tensordot(weights, table, 1)

    def product(matrix, vectors):
        """The matrix is symmetric, so this serves both directions."""
        pairs = ((matrix[..., k, :, None, :], vectors[..., k, None, :, :]) for k in charges)
        return _summed(pairs)

    def advance(vectors, step):
        matrix, turn = step
        vectors = xp.stack(_times(turn[..., None, None], vectors))
        return product(matrix, vectors), vectors

    def units(rows):
        return np.array([rows.T, 0 * rows.T])[..., None] * np.ones(points)

    def sweep(x):
        amplitudes = scales * x[1::2]
        phases = xp.diff(x[::2] + (amplitudes < 0), prepend=0.0, append=0.0)
        angles = np.pi * phases[:, None] * charges
        turns = xp.stack([xp.cos(angles), xp.sin(angles)], axis=1)
        powers = xp.vander(2 * xp.abs(amplitudes) - 1, terms, increasing=True)
        steps = matrices(powers)
        end, path = jax.lax.scan(advance, units(np.eye(2, levels)), (steps, turns[:-1]))
        end = xp.stack(_times(turns[-1][..., None, None], end))
        overlap = (end[:, 0, 1] + end[:, 1, 0]) / 2
        return 1 - (overlap**2).sum(0), (overlap, end, path, steps, turns, powers)

    def changes(x, trail, rows, seen):
        """What the probes that end as `rows` have `seen` of each parameter's change."""
        _, end, path, steps, turns, powers = trail
        _, probes = jax.lax.scan(advance, units(rows), (steps, turns[1:]), reverse=True)
        slopes = 2 * degrees * xp.roll(powers, 1, axis=1) * (scales * xp.sign(x[1::2]))[:, None]
        moved = jax.vmap(product)(matrices(slopes), path)
        by_amplitude = jax.vmap(seen)(probes, moved)
        # A step's phase turns the state after it, and back before it.
        back = jax.vmap(lambda turn, state: xp.stack(_times((turn[0], -turn[1]), state)))
        after = back(turns[1:, ..., None, None], xp.concatenate([path[1:], end[None]]))
        first = product(steps[0], probes[0])
        poles = jax.vmap(seen)(
            xp.concatenate([first[None], probes]),
            np.pi * charges[:, None, None] * xp.concatenate([path[:1], after]),
        )
        turned = xp.diff(poles, axis=0)
        by_phase = xp.stack([turned[:, 1], -turned[:, 0]], axis=1)
        return xp.stack([by_phase, by_amplitude], axis=1).reshape(len(x), *by_phase.shape[1:])

    def slopes(x, trail):
        def seen(probes, states):
            return _summed((probes[:, k], states[:, k]) for k in charges).sum(1)

        return -(trail[0] * changes(x, trail, np.eye(2, levels)[::-1], seen)).sum(1)

    def jacobian(x, trail):
        def seen(probes, states):
            return _summed((probes[:, k, :, None], states[:, k, None]) for k in charges)

        (overlap, end, *_), rows = trail, changes(x, trail, np.eye(levels), seen)
        slopes = -(overlap * (rows[:, :, 0, 1] + rows[:, :, 1, 0])).sum(1)
        # A change along the states themselves is a global phase, and is taken out.
        rows, along = rows.reshape(len(x), -1, points), xp.stack([-end[1], end[0]])
        along = along.reshape(-1, points)
        return slopes, (rows - (rows * along).sum(1, keepdims=True) * along / 2) / np.sqrt(2)

    by_phase, by_amplitude = np.eye(2 * len(scales))[::2], np.eye(2 * len(scales))[1::2]

    def barrier(x):
        turn = scales * xp.exp(1j * np.pi * x[::2]) / slew
        drive = turn * x[1::2]
        change = xp.diff(drive)
        rows = turn[:, None] * by_amplitude + 1j * np.pi * drive[:, None] * by_phase
        rows = xp.diff(rows, axis=0)
        along = 2 * (xp.conj(change)[:, None] * rows).real
        slack = 1 - change.real**2 - change.imag**2
        edge = xp.maximum(slack, 0.05 * height)
        past = 1 - slack / edge
        first = (1 + past) / edge
        root = xp.sqrt(2 * first)[:, None]
        factor = xp.concatenate([along / edge[:, None], root * rows.real, root * rows.imag])
        value = (past + past**2 / 2 - xp.log(edge)).sum()
        return height * value, height * first @ along, height * factor.T @ factor

    return Model(sweep, slopes, jacobian, barrier, bounds, level)


def _cost(model, x, power):
    """The log of the power mean with its barrier, the worst case, and each point's emphasis."""
    values, trail = model.sweep(x)
    worst, barrier = values.max(), model.barrier(x)[0]
    powers = (values / worst) ** power
    cost = xp.log(worst / model.level) + xp.log(powers.mean()) / power + xp.log1p(barrier)
    return cost, worst / model.level, (values, powers / powers.sum() / values, trail)


def cost_and_gradient(model):
    @jax.jit
    def function(x, power):
        cost, worst, (_, emphasis, trail) = _cost(model, x, power)
        barrier, push, _ = model.barrier(x)
        gradient = model.slopes(x, trail) @ emphasis + push / (1 + barrier)
        return xp.concatenate([xp.stack([cost, worst]), gradient])

    return function


def l_bfgs_b(model):
    function = cost_and_gradient(model)
    bounds = None if model.bounds is None else optimize.Bounds(*model.bounds)

    def descend(start, log2_p, tolerance, goal):
        best = [np.inf, start, np.inf]

        def evaluate(x):
            found = np.asarray(function(x, 2.0**log2_p))
            if found[0] < best[0] or found[1] < goal:
                best[:] = found[0], x.copy(), found[1]
            if found[1] < goal:
                raise StopIteration
            return found[0], found[2:]

        options = {"ftol": tolerance, "maxcor": MEMORY, "maxfun": MOST_EVALUATIONS, "maxls": 40}
        with suppress(StopIteration):
            optimize.minimize(evaluate, start, (), "L-BFGS-B", True, bounds=bounds, options=options)
        return best[1:]

    return descend


def levenberg_marquardt(model):
    """Our own model, damping and handling of bounds, compiled with the cost into one loop."""

    def normal(x, power, values, emphasis, trail):
        (slopes, rows), (barrier, push, curve) = model.jacobian(x, trail), model.barrier(x)
        gradient, steep = slopes @ emphasis, slopes * xp.sqrt((power - 1) * emphasis / values)
        rows = (rows * xp.sqrt(2 * emphasis)).reshape(len(x), -1)
        rows = xp.concatenate([rows, steep], axis=1)
        hessian = rows @ rows.T - (power - 1) * xp.outer(gradient, gradient)
        return gradient + push / (1 + barrier), hessian + curve / (1 + barrier)

    def solve(matrix, right):
        factor = jax.lax.linalg.cholesky(matrix, symmetrize_input=False)
        return jax.scipy.linalg.cho_solve((factor, True), right)

    def propose(x, gradient, hessian, damping):
        size = xp.trace(hessian) / len(x)
        if model.bounds is None:
            return x - solve(hessian + size * damping * np.eye(len(x)), gradient)
        low, high = model.bounds

        def attempt(state):
            trial, pinned, _, count = state
            stiff = 1e9 * size * pinned
            matrix = hessian + xp.diag(size * damping + stiff)
            free = xp.where(pinned, trial, x + solve(matrix, stiff * (trial - x) - gradient))
            trial = xp.clip(free, low, high)
            return trial, pinned | (trial != free), (trial != free).any(), count + 1

        state = x, x == xp.where(gradient > 0, low, high), True, 0
        return jax.lax.while_loop(lambda state: state[2] & (state[3] < 5), attempt, state)[0]

    @jax.jit
    def run(start, power, tolerance, goal):
        def iterate(state):
            trial, x, cost, worst, model_at_x, damping, checked, accepted, count, _ = state
            reached, peak, found = _cost(model, trial, power)
            is_lower = reached < cost
            is_checked = is_lower & (accepted % 4 == 0)
            x, cost = xp.where(is_lower, trial, x), xp.where(is_lower, reached, cost)
            worst, damping = xp.where(is_lower, peak, worst), damping * xp.where(is_lower, 0.25, 6)
            is_over = (is_checked & (checked - cost < tolerance)) | (worst < goal) | (damping > 1e4)
            model_at_x = jax.lax.cond(
                is_lower & ~is_over, lambda: normal(x, power, *found), lambda: model_at_x
            )
            trial, checked = propose(x, *model_at_x, damping), xp.where(is_checked, cost, checked)
            counts = accepted + is_lower, count + 1, is_over | (count >= MOST_STEPS)
            return trial, x, cost, worst, model_at_x, damping, checked, *counts

        damping, flat = xp.where(power > 1, 1e-4, 1e-2), (0 * start, xp.eye(len(start)))
        state = start, start, xp.inf, xp.inf, flat, damping, xp.inf, 0, 0, False
        _, x, _, worst, *_ = jax.lax.while_loop(lambda state: ~state[-1], iterate, state)
        return xp.append(x, worst)

    def descend(start, log2_p, tolerance, goal):
        found = np.asarray(run(start, 2.0**log2_p, tolerance, goal))
        return found[:-1], found[-1]

    return descend
