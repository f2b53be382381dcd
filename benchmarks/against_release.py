"""This code against release 1.0.0 (commit 7649f6e), through the public API alone.

They take turns, in new processes for the whole command and otherwise each in a warm one. Maps and
proofs are the best of 20 runs. Searches are `fresh` and the mean of seeds 0 and 1, and give each
seed's certified half-width.
A ratio above 1 means that this code is faster.
"""

import compileall
import io
import json
import os
import statistics
import subprocess
import sys
import tempfile
import zipfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from commands import MAIN_JOB
from release_cases import MAPS, PROOFS, SEARCHES
from timing import Rows, command, duration

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "7649f6e"
RUNS, SEEDS, FIRST_RUNS, WARM_RUNS = 20, 2, 3, 9


@contextmanager
def worker(tree: Path):
    """A function that runs a case on the code in `tree`, and gives its seconds and its answer."""
    with subprocess.Popen(
        [sys.executable, ROOT / "benchmarks/release_cases.py"],
        # The idle worker's BLAS threads must not spin while the other is timed.
        env=os.environ | {"PYTHONPATH": str(tree / "src"), "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def reply():
            line = process.stdout.readline()
            assert line, f"the worker for {tree} failed"
            return json.loads(line)

        def run(name, seed):
            print(json.dumps([name, seed]), file=process.stdin, flush=True)
            return reply()

        assert Path(reply()).is_relative_to(tree), "another compulse was imported"
        yield run


def in_turns(workers, name, count):
    """For each worker, its times and its answers. Who goes first alternates."""
    results = {run: [] for run in workers}
    for seed in range(count):
        for run in workers[:: -1 if seed % 2 else 1]:
            results[run].append(run(name, seed))
    return [tuple(zip(*runs, strict=True)) for runs in results.values()]


def ratio(release, present):
    return f"{release / present:.2f}× ({duration(release)} to {duration(present)})"


def compared(workers):
    for name in MAPS:
        (old, [before, *_]), (new, [after, *_]) = in_turns(workers, name, RUNS)
        assert np.allclose(before, after, rtol=0, atol=1e-12), f"{name}: the maps differ"
        yield name, ratio(min(old), min(new))
    for name in PROOFS:
        (old, [before, *_]), (new, [after, *_]) = in_turns(workers, name, RUNS)
        if before["width"] == after["width"]:
            low, high = max(before["lower"], after["lower"]), min(before["upper"], after["upper"])
            assert low <= high, f"{name}: the proofs contradict each other"
        gaps = " to ".join(f"{p['upper'] / p['lower'] - 1:.2%}" for p in (before, after))
        width = f"; width {before['width']:.4f} to {after['width']:.4f}" * ("`max`" in name)
        yield name, f"{ratio(min(old), min(new))}; gap of the bounds {gaps}{width}"
    for name in SEARCHES:
        (old, before), (new, after) = in_turns(workers, name, SEEDS)
        reached = f"release {', '.join(before)}; this code {', '.join(after)}"
        yield name, f"{ratio(statistics.mean(old), statistics.mean(new))}; {reached}"


def main_job(trees, folder):
    """The README's design as a whole command: on its first run ever, and then warm."""

    def run(tree, cache):
        environment = {"PYTHONPATH": str(tree / "src"), "NUMBA_CACHE_DIR": f"{folder}/{cache}"}
        took, text = command(MAIN_JOB, **environment)
        assert "9, total area" in text and ("compiling" in text) == (cache not in used)
        used.add(cache)
        return took

    used = set()
    runners = [lambda _, k, tree=tree: (run(tree, f"{trees.index(tree)}-{k}"),) for tree in trees]
    first = [min(took) for (took,) in in_turns(runners, "", FIRST_RUNS)]
    warm = [lambda name, _, run=run: run(name, 0) for run in runners]
    yield f"`{MAIN_JOB}`, the first time ever, best of {FIRST_RUNS}", ratio(*first)
    again = [statistics.median(took) for (took,) in in_turns(warm, "", WARM_RUNS)]
    yield f"The same once compiled, median of {WARM_RUNS}", ratio(*again)


def measure() -> Rows:
    line = ["git", "-C", ROOT, "archive", "--format=zip", RELEASE, "src"]
    archive = subprocess.run(line, capture_output=True, check=False)
    if archive.returncode:
        return [("All", f"not measured: it needs a clone that holds commit {RELEASE}")]
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
        trees = [Path(folder).resolve(), ROOT]
        # An installed package has its bytecode.
        for tree in trees:
            compileall.compile_dir(tree / "src", quiet=1)
        rows = list(main_job(trees, folder))
        with worker(trees[0]) as release, worker(trees[1]) as present:
            return [*rows, *compared([release, present])]


if __name__ == "__main__":
    for row in measure():
        print(*row, sep=": ")
