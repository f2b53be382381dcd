"""One Newton step on a system on one core: its cost, gradient, Hessian and linear solve.

After the two gates of the race come an X on the two lowest of N levels, with 40 steps, 80
parameters and 16 points. The ladder couples neighbours and conserves a charge. The dense system has
a random drift and drive, and no charge. Tables are built once for a descent, and are timed apart.

Operations are counted from the kernel's loops, on the entries that it keeps, without idle lanes,
trigonometry or the corners of tiles. The peak is that of a large matrix product in NumPy's BLAS.
"""

import time

import numpy as np
from device_race import CZ, TRANSMON, Task, layout_of, request_of
from grape_track import on_one_core
from timing import Rows, best_of, duration, seconds
from wave_kernel import peak

import compulse as cp
from compulse._kernels import open_system
from compulse._kernels.levels import HIGH, LOW
from compulse._search.polish import objective_at, points_of
from compulse._search.waveforms.layout import StepGrid, WaveLayout
from compulse._search.waveforms.starts import random_starts

LEVELS, STEPS, PI_TIMES, NODES = (4, 8, 16, 64), 40, 4.0, 4
RABI, WINDOW, WORK, REPEATS = 1e6, cp.Window(0.05, detuning=0.05), 3e8, 5


def ladder(levels):
    rungs = np.arange(levels)
    return np.eye(levels, k=1), np.diag(rungs * (rungs - 1) / 4)


def dense(levels):
    drive, drift = np.random.default_rng(levels).normal(size=(2, levels, levels, 2)) @ [1, 1j]
    drift = drift + drift.conj().T
    return drive / np.linalg.norm(drive, 2), drift / np.linalg.norm(drift, 2)


def case_of(matrices, levels):
    (drive, drift), detuning = matrices(levels), np.diag(np.linspace(0.5, -0.5, levels))
    system = cp.System(drive=drive, drift=RABI * drift, detuning=detuning, states=[0, 1])
    task = Task(
        "", cp.Device(rabi=RABI, system=system), cp.Target("x"), WINDOW, 1e-4, f"{PI_TIMES}pi"
    )
    layout = WaveLayout(request_of(task), StepGrid(STEPS, STEPS, "none", True), PI_TIMES, 0.0)
    (points,) = points_of(layout, 0.0, 1.0)
    sides = np.meshgrid(*[np.linspace(-0.05, 0.05, NODES)] * 2)
    grid = dict(zip(("area_error", "detuning"), sides, strict=True))
    errors = [grid.get(key, 0 * sides[0]).ravel() for key in points.keys]
    return layout, points._replace(errors=np.array(errors), weights=np.ones(NODES**2) / NODES**2)


def operations(system, points, parameters):
    """For a system with no jumps. A complex product takes 6, and 8 with its addition."""
    assert not system.measures.jump_count
    pattern, tables, pairs = system.pattern, system.tables, system.pairs
    entries = pattern.ends[system.vectors[:, HIGH]] - pattern.ends[system.vectors[:, LOW]]
    on_states, rows = 8 * entries[: system.states].sum(), 2 * len(pairs) + 1
    kinds, slices = tables.kinds[tables.kind_of], len(tables.lengths)
    terms = kinds[:, open_system.LAST_TERM] - kinds[:, open_system.FIRST_TERM]
    varying = np.count_nonzero(tables.ranges[tables.kind_of, :, 1], axis=1)

    # A table is summed in both sweeps, and once more for the derivative in each variable.
    sums = ((terms > 1) * (2 + varying) * terms * (4 * pattern.cells + 1)).sum()
    sweeps = slices * (on_states + 8 * entries.sum())
    seen = 8 * pairs[:, open_system.CELLS].sum() + 4 * len(system.measures.starts)
    changes = varying.sum() * (on_states + seen)
    turns = 0
    if system.most_charge >= 0:
        charged = pairs[:, open_system.LAST_CHARGED] - pairs[:, open_system.FIRST_CHARGED]
        pole = 10 * charged.sum() + 5 * system.charged_states + rows
        frames = system.charged_states + len(system.charged) + 2 * (system.most_charge - 1)
        turns = slices * (6 * frames + pole)
    to_knots = np.count_nonzero(system.knots.weights[system.signal.step_of])
    to_knots *= 2 * rows * (1 + bool(varying.any()))
    hessian = parameters * (22 * len(pairs) + rows * (parameters + 1))
    return points * (sums + sweeps + changes + turns + to_knots + hessian) + parameters**3 / 3


def check_agreement(layout, points, objective, x):
    system, target = layout.played(x)
    worst = objective.descend(x[None].copy(), 0, 0, 1.0)[0, 1] * layout.request.level
    assert np.isclose(worst, system.infidelity(target, points.by_key).max(), rtol=1e-4)


def figure(layout, points, most):
    built = []
    tables = seconds(lambda: built.append(objective_at(layout, [points])), time.process_time)
    (objective,) = built
    count = operations(objective._data, len(points.weights), layout.size)
    starts = random_starts(layout, np.random.default_rng(0), max(round(WORK / count), 1))
    check_agreement(layout, points, objective, layout.pack(layout.unpack(starts[0])))
    # With no iterations, each start is measured and modelled, and one step is solved for.
    took = best_of(REPEATS, lambda: objective.descend(starts, 0, 0, 1.0), time.process_time)
    rate = count * len(starts) / took
    return (
        f"{1e6 * took / len(starts):,.0f} µs: {rate / 1e9:.1f} Gflop/s, {rate / most:.0%} of the "
        f"peak; tables in {duration(tables)}"
    )


def rows():
    most, cases = peak(), {}
    for task in (CZ, TRANSMON):
        layout = layout_of(task)
        (points,) = points_of(layout, 0.0, 1.0)
        sizes = f"{layout.grid.steps} steps, {layout.size} parameters, {len(points.weights)} points"
        cases[f"{task.name}: {sizes}"] = layout, points
    for name, matrices in (("A ladder", ladder), ("A dense system", dense)):
        cases |= {f"{name} of {levels} levels": case_of(matrices, levels) for levels in LEVELS}
    figures = [(name, figure(*case, most)) for name, case in cases.items()]
    return [("The peak", f"{most / 1e9:.1f} Gflop/s"), *figures]


def measure() -> Rows:
    return on_one_core(rows)
