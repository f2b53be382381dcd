"""Time to a certified half-width of 0.54 with 13 pulses at ε ±10 %, imports and compiling apart.

Each peer runs one process per core, each with its own seed, and the first to arrive counts;
certifying its answers is not charged to it. A peer races up to ten times, within five minutes in
all. The peers are told the width to aim at and, but for GRAPE, that a palindrome will do;
`design` is told neither.
"""

import math
import multiprocessing
import os
import statistics
import threading
import time

import numpy as np
from design_peers import COARSE, PEERS, PULSES, left_behind, palindrome
from timing import Rows, command, seconds

import compulse as cp
from compulse._kernels.threads import cores

WINDOW, GOAL = cp.Window("max", 0.1), 0.54
RACES, PATIENCE = 10, 300.0
MARKS = (0.1, 1.0, 10.0)

Trace = list[tuple[float, float]]


def width(sequence):
    return cp.certify(sequence, WINDOW).window.area_error[1]


def run_peer(name, core, barrier, arrived, queue):
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {sorted(os.sched_getaffinity(0))[core]})
    width("B3")
    finder = PEERS[name](np.random.default_rng(core))
    compiling = seconds(lambda: next(finder))
    traces, end = [], time.monotonic() + PATIENCE
    for race in range(RACES):
        barrier.wait()
        trace, spent = [], 0.0
        while spent < arrived[race] and time.monotonic() < end:
            start = time.perf_counter()
            found = next(finder)
            spent += time.perf_counter() - start
            trace.append((spent, width(found)))
            if trace[-1][1] >= GOAL:
                arrived[race] = min(arrived[race], spent)
        traces.append(trace)
    queue.put((compiling, traces))


def race_peer(name: str) -> tuple[float, list[Trace]]:
    # Idle BLAS threads would spin against each other, and slow L-BFGS-B many times over.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    context = multiprocessing.get_context("spawn")
    shared = (context.Barrier(cores()), context.Array("d", [math.inf] * RACES), context.Queue())
    runners = [context.Process(target=run_peer, args=(name, k, *shared)) for k in range(cores())]
    for runner in runners:
        runner.start()
    del os.environ["OPENBLAS_NUM_THREADS"]
    compiling, traces = zip(*(shared[2].get(timeout=2 * PATIENCE) for _ in runners), strict=True)
    for runner in runners:
        runner.join()
    races = [sorted(p for trace in race for p in trace) for race in zip(*traces, strict=True)]
    return max(compiling), [race for race in races if race]


def race_ours(seed: int) -> Trace:
    """The progress line shows proved widths. The arrival includes the final certificate."""
    arrived, trace, start = threading.Event(), [], time.perf_counter()

    def watch(done, status):
        held = float(status.partition("±")[2].rstrip("%") or 0) / 100
        if held > GOAL:
            arrived.set()
        else:
            trace.append((time.perf_counter() - start, held))

    found = cp.design(WINDOW, pulses=PULSES, fresh=True, seed=seed, progress=watch, cancel=arrived)
    return [*trace, (time.perf_counter() - start, width(found))]


def arrival(races: list[Trace]) -> float:
    return statistics.median(min((t for t, w in r if w >= GOAL), default=math.inf) for r in races)


def widths(races: list[Trace]) -> str:
    def at(mark):
        return statistics.median(max((w for t, w in r if t <= mark), default=0) for r in races)

    return "median width after " + ", ".join(f"{mark:g} s: {at(mark):.3f}" for mark in MARKS)


def measure() -> Rows:
    half = np.random.default_rng(0).uniform(-1, 1, PULSES // 2 + 1)
    expected = cp.infidelity(palindrome(half), area_error=COARSE[0], phase_error=COARSE[1])
    assert np.allclose(left_behind(np, half, COARSE), expected, atol=1e-12)
    race_ours(RACES)
    races = [race_ours(seed) for seed in range(RACES)]
    ours = arrival(races)
    line = f"design --fresh --pulses {PULSES} --area-error max --phase-error 10% --seed"
    runs = [command(f"{line} {seed}") for seed in range(RACES)]
    least = min(float(text.split("α ±")[1].split("%")[0]) for _, text in runs) / 100
    whole = statistics.median(run[0] for run in runs)
    rows = [
        ("`design --fresh`, median of ten seeds", f"{ours:.2f} s; {widths(races)}"),
        ("The whole command, run to its end", f"{whole:.1f} s; least width of the ten {least:.4f}"),
    ]
    for name in PEERS:
        compiling, races = race_peer(name)
        theirs = arrival(races)
        verdict = f"{theirs:.1f} s, {theirs / ours:.0f}× later (median of {len(races)})"
        if theirs == math.inf:
            verdict = f"not within five minutes (best {max(w for r in races for _, w in r):.3f})"
        setup = f"; {compiling:.1f} s compiling" if compiling > 0.05 else ""
        rows.append((name, f"{verdict}; {widths(races)}{setup}"))
    return rows
