"""The whole of `design --fresh` against a script for each peer, process against process.

Each runs once to fill its caches, JAX's included, and is then timed on all cores. Every figure of a
pulse is from our proof, which our own time includes and a peer's does not. The windows are those of
the race above. A peer stops at the level; we seek the shortest CZ, and the lowest X in its 20 ns.

rydopt has no robust objective, so its task is the shortest CZ with no error, to 1e-8. It starts
from its manual's guess, which is near the answer.

qutip-qoc's task is the transmon's X above, but with no rise time, which it cannot state. It runs
GRAPE on five levels from a DRAG pulse, at one point and over the window's corners, and stops at the
loosest of a few goals that is proved. It bounds I and Q apart, so its drive may pass our limit.
It needs NumPy 1, so install it in an environment of its own, and set `QOC_PYTHON` to that Python.
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from device_race import CZ, TRANSMON
from timing import Rows, command, duration, times

import compulse as cp

PEERS = Path(__file__).with_name("command_peers.py")
NO_ERROR, EXACT = cp.Window(0), 1e-8
OUR_CZ = f"--system rydberg --target cz --area-error 0 --infidelity {EXACT}"
OUR_X = (
    "--target x --rabi 70MHz --anharmonicity=-210MHz --sample-rate 1GHz --duration 20ns "
    f"--infidelity {TRANSMON.level}"
)
X_MODEL = {"length": 2.8, "steps": 20, "anharmonicity": -3.0, "levels": 5}
CORNERS = list(itertools.product((-0.01, 0.01), (-0.2 / 70, 0.2 / 70)))
# Each with the window that it is to hold, and that as our flags.
X_TASKS = {
    "X at one point": ([(0.0, 0.0)], NO_ERROR, "--area-error 0"),
    "X on the window": (CORNERS, TRANSMON.window, "--area-error 1% --detuning 200kHz"),
}
BYTECODE = {"PYTHONDONTWRITEBYTECODE": ""}  # Every process may keep it.
SHARES = (0.9, 0.7, 0.5, 0.3)  # of the level, as a peer's goals


def ours(flags, folder):
    line = f"design --fresh --waveform {flags}"
    command(f"{line} --time-limit 0.1 --infidelity 0.5", **BYTECODE)
    took = command(f"{line} -o pulse.json", cwd=folder, **BYTECODE)[0]
    sequence = cp.get(Path(folder, "pulse.json"))
    Path(folder, "pulse.json").unlink()
    return took, sequence


def theirs(python, name, target, folder, **arguments):
    """The wall time of a peer's script, its pulse, and its name with its version."""
    caches = BYTECODE | {
        "JAX_COMPILATION_CACHE_DIR": folder,
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    line, start = [python, PEERS, name, json.dumps(arguments)], time.perf_counter()
    printed = subprocess.run(
        line, env=os.environ | caches, stdout=subprocess.PIPE, text=True, check=True
    ).stdout
    took = time.perf_counter() - start
    release, length, real, imag = json.loads(printed.splitlines()[-1])
    heights, phases = np.hypot(real, imag).round(12), np.arctan2(imag, real) / np.pi
    areas = heights * length / len(heights)
    sequence = cp.PulseSequence(
        phases, areas, amplitudes=heights, steps=[len(areas)], target=target
    )
    return took, sequence, f"{name} {release}"


def proved(task, sequence, window):
    return cp.certify(sequence, window, device=task.device).upper


def outcome(task, sequence):
    alone, worst = (proved(task, sequence, window) for window in (NO_ERROR, task.window))
    peak = max(sequence.amplitudes)
    over = f", with a drive of up to {peak:.2f} Ω" * (peak > 1 + 1e-9)
    return f"{alone:.1e} with no error and {worst:.2e} on the window{over}"


def against_rydopt(folder):
    mine, sequence = ours(OUR_CZ, folder)
    for _ in range(2):
        took, peers, name = theirs(sys.executable, "rydopt", "cz", folder, level=EXACT)
    assert proved(CZ, sequence, NO_ERROR) <= EXACT
    assert proved(CZ, peers, NO_ERROR) <= 2 * EXACT  # Its own solver is no closer than its goal.
    for who, figure, pulse in (
        ("compulse", duration(mine), sequence),
        (name, f"{duration(took)}, {times(took / mine)} our time", peers),
    ):
        yield f"CZ: {who}", f"{figure}; {pulse.duration:.4f} π times, {outcome(CZ, pulse)}"


def against_qutip_qoc(python, folder):
    def peer(goal, points):
        return theirs(python, "qutip-qoc", "x", folder, goal=goal, points=points, **X_MODEL)

    peer(0.5, CORNERS[:1])
    for case, (points, window, flags) in X_TASKS.items():
        mine, sequence = ours(f"{OUR_X} {flags}", folder)
        assert proved(TRANSMON, sequence, window) <= TRANSMON.level
        for share in SHARES:
            # Its error is one less the overlap's size, and so half of ours.
            took, peers, name = peer(share * TRANSMON.level / 2, points)
            if holds := proved(TRANSMON, peers, window) <= TRANSMON.level:
                break
        verdict = f"{times(took / mine)} our time" if holds else "and the level is not held"
        yield f"{case}: compulse", f"{duration(mine)}; {outcome(TRANSMON, sequence)}"
        yield f"{case}: {name}", f"{duration(took)}, {verdict}; {outcome(TRANSMON, peers)}"


def measure() -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        rows = list(against_rydopt(folder))
        if python := os.environ.get("QOC_PYTHON"):
            return [*rows, *against_qutip_qoc(python, folder)]
    return [*rows, ("qutip-qoc", "`QOC_PYTHON` is not set, so it was not raced")]
