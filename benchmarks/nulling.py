"""Time to a first root of Φ9b's equations, derivation included, imports and compiling apart.

SymPy multiplies truncated series pulse by pulse, which is far quicker than differentiating the
whole product, and then calls `nsolve` from random starts. Both answers are checked by `series`.
"""

import statistics
import threading
import time

import numpy as np
import sympy
from sympy.core.cache import clear_cache
from timing import Rows, best_of, seconds

import compulse as cp
from compulse._search.equations import system

TERMS = [(1, 0), (1, 1), (3, 0), (3, 1)]


def check(half):
    coefficients = cp.series([0, *half, *half[-2::-1], 0], TERMS)
    assert max(map(abs, coefficients.values())) < 1e-8


def with_sympy(seed):
    clear_cache()
    phases = sympy.symbols("p1:5", real=True)
    x = sympy.pi / 2
    cos, sin = {(1, 0): -x, (3, 0): x**3 / 6}, {(0, 0): 1, (2, 0): -(x**2) / 2}

    def times(left, right):
        out = {}
        for (j, k), u in left.items():
            for (m, n), v in right.items():
                if j + m <= 3 and k + n <= 1:
                    out[j + m, k + n] = out.get((j + m, k + n), 0) + u * v
        return out

    def plus(left, right):
        return {t: sympy.expand(left.get(t, 0) + right.get(t, 0)) for t in {*left, *right}}

    def drive(phase):
        turn = -sympy.I * sympy.exp(sympy.I * phase)
        return times(sin, {(0, 0): turn, (0, 1): sympy.I * phase * turn})

    stayed, moved = {(0, 0): 1}, {}
    for phase in (0, *phases, *phases[-2::-1], 0):
        stayed, moved = (
            plus(times(cos, stayed), times(drive(phase), moved)),
            plus(times(cos, moved), times(drive(-phase), stayed)),
        )
    equations = [sympy.expand(sympy.powsimp(stayed[t]).rewrite(sympy.cos)) for t in TERMS]
    equations = [equation.as_real_imag()[0] for equation in equations]
    rng = np.random.default_rng(seed)
    while True:
        try:
            root = sympy.nsolve(equations, phases, list(rng.uniform(-np.pi, np.pi, 4)))
        except (ValueError, ZeroDivisionError):
            continue
        half = [float(value) / np.pi for value in root]
        if np.ptp([0, *half]) <= 2:
            return check(half)


def first_root(seed):
    """Seconds until the progress line shows a root."""
    system.cache_clear()
    found, times, start = threading.Event(), [], time.perf_counter()

    def watch(done, status):
        if not status.startswith("0 "):
            times.append(time.perf_counter() - start)
            found.set()

    check(cp.solve(9, TERMS, seed=seed, progress=watch, cancel=found)[0].phases[1:5])
    return times[0]


def measure() -> Rows:
    count = len(cp.solve(9, TERMS))
    ours = statistics.median(map(first_root, range(5)))
    theirs = statistics.median(seconds(lambda s=seed: with_sympy(s)) for seed in range(5))
    whole = best_of(3, lambda: cp.solve(9, TERMS))
    return [
        (
            "First root, median of five seeds",
            f"{1e3 * ours:.0f} ms; SymPy {theirs:.1f} s; {theirs / ours:.0f}× sooner",
        ),
        (f"The whole `solve`: {count} roots, each certified", f"{whole:.2f} s"),
    ]
