"""Ranking the whole catalogue, each entry with a proof, beside sampling it on a grid."""

from time import perf_counter

import numpy as np

import compulse as cp

WINDOWS = {
    "α ±30 %, ε ±10 %": cp.Window(area_error=0.3, phase_error=0.1),
    "α ±10 %, δ ±10 %": cp.Window(area_error=0.1, detuning=0.1),
}
POINTS = 501


def timed(work):
    work()  # compile and load first
    start = perf_counter()
    return work(), perf_counter() - start


def measure() -> list[tuple[str, str]]:
    rows = []
    for label, window in WINDOWS.items():
        ranking, proving = timed(lambda window=window: cp.compare(window))
        sampled, sampling = timed(
            lambda window=window, ranking=ranking: [
                cp.error_map(row.sequence, window, points=POINTS).infidelity.max()
                for row in ranking
            ]
        )
        ratios = np.array([row.infidelity for row in ranking]) / sampled
        assert ratios.min() >= 1 and ratios.max() < 1.02, "the bounds and the samples disagree"
        rows.append(
            (
                f"Rank {len(ranking)} sequences with proofs, {label}",
                f"{proving:.2f} s, {proving / sampling:.1f}× the time of {POINTS}² samples each",
            )
        )
    widest, seconds = timed(lambda: cp.compare(cp.Window(area_error="max", phase_error=0.1)))
    rows.append((f"Rank {len(widest)} sequences by proved width, ε ±10 %", f"{seconds:.2f} s"))
    return rows
