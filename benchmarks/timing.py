"""Clocks that the benchmarks share."""

import os
import subprocess
import sys
import time
from collections.abc import Callable

Rows = list[tuple[str, str]]


def seconds(function: Callable[[], object]) -> float:
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def best_of(repeats: int, function: Callable[[], object]) -> float:
    return min(seconds(function) for _ in range(repeats))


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
