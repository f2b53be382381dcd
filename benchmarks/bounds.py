"""`bound` and `--prove-shortest`, for transfer with ε ±10 % unless it says otherwise.

Times are of whole runs with compiled kernels, the search for the best train included. Each estimate
is the one that its run made beforehand, by sampling.
"""

import time
import warnings

from timing import Rows, command, cores, duration, times

import compulse as cp

MAIN_JOB = "design --area-error 30% --phase-error 10% --prove-shortest"


def timed(window, **options):
    start = time.perf_counter()
    found = cp.bound(window, **options)
    return found, time.perf_counter() - start


def ceiling(what, window, **options):
    found, took = timed(window, **options)
    assert found.status == "impossible"
    known, most = (w.area_error[1] for w in (found.sequence.certificate.window, found.window))
    foretold = f", foretold as {found.estimated_cells:.1e}" if found.estimated_cells else ""
    return what, (
        f"α ±{100 * most:.4g} %, {most / known - 1:.1%} above the best train, in {duration(took)}; "
        f"{found.cells:.1e} cells{foretold}"
    )


def measure() -> Rows:
    runs = [command(MAIN_JOB) for _ in range(3)]
    assert all("shortest possible" in text for _, text in runs)
    rows = [(f"`{MAIN_JOB}`, in a new process", duration(min(took for took, _ in runs)))]
    transfer, gate = cp.Window("max", 0.1), cp.Window("max", 0.05)
    cp.bound(transfer, pulses=3)
    (one, alone), (every, together) = (
        timed(cp.Window(0.3, 0.1), pulses=7, workers=workers) for workers in (1, cores())
    )
    assert one == every
    gain = f"{times(alone / together)} on {cores()}"
    rows.append(
        ("7 pulses at α ±30 %", f"{one.cells:.1e} cells, {duration(alone)} on one thread, {gain}")
    )
    rows += [ceiling(f"Ceiling of {n} pulses", transfer, pulses=n) for n in (5, 7)]
    rows += [ceiling(f"Ceiling of `x` by {n}, ε ±5 %", gate, pulses=n, target="x") for n in (5, 7)]
    with warnings.catch_warnings(action="ignore"):
        eleven, _ = timed(cp.Window(0.5, 0.1), pulses=11, time_limit=30)
    return [
        *rows,
        (
            "11 pulses at α ±50 %, not run to its end",
            f"foretold as {eleven.estimated_cells:.0e} cells",
        ),
    ]
