"""The rivals of `design`, for 13 π times at ε ±10 %. Each yields sequences as it finds them.

They are given what `design` must find out for itself: the width to aim at, that small phases
make good starts and, for π pulses, that a palindrome will do and its error is even in α.
"""

import itertools

import numpy as np
from scipy import optimize

import compulse as cp

PULSES, AIM, LEVEL = 13, 0.544, 1e-4
SLICES = 4 * PULSES
EPSILON = 0.1 * np.cos(np.linspace(0, np.pi, 7))
HALF = AIM * np.cos(np.linspace(0, np.pi / 2, 14))[:, None]
WHOLE = AIM * np.cos(np.linspace(0, np.pi, 27))[:, None]
BOUNDS = [(-1, 1)] * (PULSES // 2 + 1)


def palindrome(half):
    return cp.PulseSequence([*half, *half[-2::-1]])


def left_behind(xp, half):
    """Infidelities [..., α, ε] of palindromes `half[phase, ...]`, from half the product."""
    cos, sin = np.cos(np.pi / 2 * (1 + HALF)), np.sin(np.pi / 2 * (1 + HALF))
    drives = -1j * sin * xp.exp(1j * np.pi * half[..., None, None] * (1 + EPSILON))
    a, b = cos, drives[0]
    for drive in drives[1:]:
        before = a, b
        a, b = cos * a - drive * xp.conj(b), cos * b + drive * xp.conj(a)
    return (xp.conj(before[0]) * a - before[1] * xp.conj(b)).real ** 2


def log_worst(half):
    return np.log(left_behind(np, half).max(axis=(-2, -1)))


def differential_evolution(rng):
    yield None
    while True:
        options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 1e-3}
        found = optimize.differential_evolution(log_worst, BOUNDS, maxiter=600, rng=rng, **options)
        yield palindrome(found.x)


def dual_annealing(rng):
    yield None
    while True:
        yield palindrome(optimize.dual_annealing(log_worst, BOUNDS, maxiter=300, rng=rng).x)


def gradient_descents(infidelities, draw, bounds, build, promising):
    """L-BFGS-B on the mean, and for promising fits on ever higher power means."""
    import jax

    jax.config.update("jax_enable_x64", True)

    @jax.jit
    @jax.value_and_grad
    def cost(x, power):
        logs = jax.numpy.log(infidelities(jax.numpy, x) + 1e-300)
        return jax.nn.logsumexp(power * logs, b=1 / logs.size) / power

    def descend(x, power):
        def function(x):
            value, gradient = cost(x, power)
            return float(value), np.asarray(gradient)

        options = {"maxiter": 1000, "ftol": 1e-6, "maxcor": 20}
        return optimize.minimize(function, x, jac=True, bounds=bounds, options=options)

    descend(draw(), 1.0)
    yield None  # compiled
    for start in itertools.count():
        found = descend(draw(), 1.0)
        if found.fun < np.log(promising * LEVEL):
            for power in (8.0, 64.0):
                found = descend(found.x, power)
        if found.fun < np.log(2 * LEVEL) or start % 20 == 0:
            yield build(found.x)


def jax_lbfgs(rng):
    def draw():
        return rng.uniform(-1, 1, len(BOUNDS)) * rng.uniform(0.3, 1)

    return gradient_descents(left_behind, draw, BOUNDS, palindrome, 0.5)


def ensemble_grape(rng):
    """Phase and amplitude free in 52 slices: the same duration, peak amplitude and phase span."""
    import jax

    step = PULSES / SLICES

    def infidelities(xp, x):
        def advance(state, controls):
            angle = np.pi / 2 * step * controls[1] * (1 + WHOLE)
            cos = xp.cos(angle)
            drive = -1j * xp.sin(angle) * xp.exp(1j * np.pi * controls[0] * (1 + EPSILON))
            a, b = state
            return (cos * a - drive * xp.conj(b), cos * b + drive * xp.conj(a)), None

        ones = xp.ones((len(WHOLE), len(EPSILON)), complex)
        (a, _), _ = jax.lax.scan(advance, (ones, 0 * ones), x.reshape(2, SLICES).T)
        return a.real**2 + a.imag**2

    def draw():
        return np.r_[rng.uniform(-0.5, 0.5, SLICES), np.ones(SLICES)]

    def build(x):
        return cp.PulseSequence(x[:SLICES], step * x[SLICES:], amplitudes=x[SLICES:])

    bounds = [(-1, 1)] * SLICES + [(1e-3, 1)] * SLICES
    return gradient_descents(infidelities, draw, bounds, build, 0.5)


PEERS = {
    "SciPy differential evolution": differential_evolution,
    "SciPy dual annealing": dual_annealing,
    "JAX gradients with L-BFGS": jax_lbfgs,
    "Ensemble GRAPE, 52 slices": ensemble_grape,
}
