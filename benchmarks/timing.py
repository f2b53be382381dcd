"""Clocks that the benchmarks share."""

import os
import subprocess
import sys
import time
from collections.abc import Callable

Rows = list[tuple[str, str]]


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


def seconds(function: Callable[[], object], clock=time.perf_counter) -> float:
    start = clock()
    function()
    return clock() - start


def best_of(repeats: int, function: Callable[[], object], clock=time.perf_counter) -> float:
    return min(seconds(function, clock) for _ in range(repeats))


def duration(took: float) -> str:
    if took >= 600:
        return f"{took / 60:.0f} min"
    return f"{1e3 * took:.3g} ms" if took < 0.9995 else f"{took:.3g} s"


def times(ratio: float) -> str:
    return f"{ratio:.2g}×" if ratio < 1 else f"{ratio:.1f}×" if ratio < 10 else f"{ratio:,.0f}×"


def command(line: str, cwd: str | None = None, **environment: str) -> tuple[float, str]:
    """The wall time of one `compulse` command in a new process, and what it printed."""
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "compulse", *line.split()],
        env=os.environ | environment,
        cwd=cwd,
        capture_output=True,
        text=True,
        check=True,
    )
    return time.perf_counter() - start, done.stdout + done.stderr
