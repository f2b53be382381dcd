"""The median time over 15 seeds to a proved gate, against GRAPE in jitted float64 JAX.

The CZ is to hold 1e-4 on α ±5 % in 4.44 π times. The transmon's X is to hold 1.45e-4 on α ±1 % and
δ ±200 kHz in 20 ns, at 70 MHz, with an anharmonicity of -210 MHz and a rise time of 3 ns.

All run on one core, from the same starts, with the same steps, points, levels, cost and barrier.
Neither gate is helped by a symmetry. JAX has the CZ as two qubits in closed form, the transmon as
two states under our polynomial tables, and each phase as a rotation. Its derivatives are written by
hand, and its Levenberg-Marquardt is ours, compiled into one loop. Each runner takes the fastest of
its schedules, and restarts until our proof holds on the whole system.

Compiling, the proof, and the transmon's first fit to two levels are off all clocks. Our clock
counts the building of the tables, which JAX gets for nothing. JAX stops at the very step that
reaches the level, and each of our descents runs to its end.
"""

import math
import statistics
import time
from dataclasses import replace
from typing import NamedTuple
from unittest import mock

import numpy as np
from grape_track import on_one_core
from timing import Rows, duration, times

import compulse as cp
from compulse._api.design import read_waveform
from compulse._api.request import read_problem
from compulse._kernels.arrays import padded
from compulse._kernels.knots import AMPLITUDE
from compulse._model.problem import Constraints
from compulse._model.systems.devices import operators_of
from compulse._search import grids
from compulse._search.candidates import Ansatz
from compulse._search.device.scales import design_levels
from compulse._search.device.subspaces import subspaces_of
from compulse._search.device.tables import Kind, polynomial_of
from compulse._search.polish import objective_at, points_of
from compulse._search.request import Request
from compulse._search.waveforms.island import layout_at
from compulse._search.waveforms.layout import MEDIUM, WaveObjective
from compulse._search.waveforms.starts import random_starts

SEEDS, STARTS, MOST_STEPS = range(15), 64, 150
PATIENCE = 2.0  # seconds, after which a seed is given up
BARRIER, TABLE_SHARE = 0.05, 1e-6
ARRIVED = 0.99  # the worst point over the level, under which a proof is tried


class Task(NamedTuple):
    name: str
    device: cp.Device
    target: cp.Target
    window: cp.Window
    level: float
    duration: str
    rise_time: str | None = None


CZ = Task(
    "The CZ",
    cp.Device(system="rydberg"),
    cp.Target("cz", z_rotation=0.0),
    cp.Window("5%"),
    1e-4,
    "4.44pi",
)
TRANSMON = Task(
    "The transmon's X",
    cp.Device(rabi="70MHz", anharmonicity="-210MHz", sample_rate="1GHz"),
    cp.Target("x"),
    cp.Window("1%", detuning="200kHz"),
    1.45e-4,
    "20ns",
    "3ns",
)
OURS, MARQUARDT, L_BFGS_B = "our descent", "JAX with Levenberg-Marquardt", "JAX with L-BFGS-B"
# A schedule gives each stage's log2 of the cost's power, and its tolerance.
NEWTON = [((0, 0.3), (2, 3e-2), (5, 1e-2)), ((0, 0.1), (4, 1e-2)), ((2, 3e-2), (5, 1e-2))]
SCHEDULES = {
    OURS: NEWTON,
    MARQUARDT: NEWTON,
    L_BFGS_B: [((0, 1e-4), (2, 1e-5), (5, 1e-5)), ((2, 1e-5), (5, 1e-5))],
}


def request_of(task):
    rules = read_waveform(task.device, task.duration, None, task.rise_time, False)
    problem = read_problem(task.window, task.level, task.device)
    return Request.of(replace(problem, target=task.target, constraints=Constraints(waveform=rules)))


def layout_of(task):
    ansatz = Ansatz("none", modulated=bool(task.rise_time))
    return layout_at(request_of(task), ansatz, 0.0, MEDIUM, BARRIER)[0]


def fewest_points(layout):
    """Return the search's points without those that only fill our lanes."""
    with mock.patch.object(grids, "_filling_a_vector", lambda counts: counts):
        return points_of(layout, 0.0, 1.0)


def jax_model(layout, points):
    from device_peers import cz_model, transmon_model

    request, steps, knots = layout.request, layout.grid.steps, layout.knots
    alpha, delta = (points.by_key[key] for key in ("area_error", "detuning"))
    if request.device.system:
        return cz_model(layout.duration, steps, alpha, request.level)
    levels = design_levels(request, layout.duration, rough=False)
    operators = operators_of(request.device, request.target, levels)
    kind = Kind(math.pi * layout.duration / steps, (0.5, 0.0, 1.0), (0.5, 0.0, 0.0))
    steady = operators.drift + delta[:, None, None] * operators.detuning
    tolerance = TABLE_SHARE * math.sqrt(request.level) / steps
    table = polynomial_of(kind, operators.drive, 1 + alpha, steady, tolerance).coefficients
    assert len(table) <= len(objective_at(layout, [points])._data.tables.terms)
    scales, bounds = knots.weights[:, AMPLITUDE, 0], layout.bounds[:2]
    return transmon_model(table, scales, knots.slew, knots.barrier, bounds, request.level)


def check_agreement(layout, points, model, x):
    """JAX has our cost, and its two kinds of derivative are those of its cost."""
    import jax
    from device_peers import cost_and_gradient

    function, move = cost_and_gradient(model), 1e-6 * np.sin(np.arange(len(x)))
    here, ahead, behind = (np.asarray(function(x + k * move, 4.0)) for k in (0, 1, -1))
    ours = objective_at(layout, points).descend(x[None].copy(), 2, 0, 1.0)[0]
    filled = len(points[0].weights) / padded(len(points[0].weights))  # Idle lanes count as 0.
    assert np.allclose((math.exp(here[0]) * filled**0.25, here[1]), ours, rtol=1e-4)
    assert math.isclose(here[2:] @ move, (ahead[0] - behind[0]) / 2, rel_tol=1e-4)

    @jax.jit
    def both(x):
        trail = model.sweep(x)[1]
        return model.slopes(x, trail), model.jacobian(x, trail)[0]

    assert np.allclose(*both(x))


def ours(layout, points):
    subspaces_of.cache_clear()
    objective = objective_at(layout, points)

    def descend(x, log2_p, tolerance, goal):
        x = x[None].copy()
        return x[0], objective.descend(x, log2_p, MOST_STEPS, tolerance)[0, 1]

    return descend


def is_proved(task, layout, x):
    return cp.certify(layout.posed(x)[0], task.window, device=task.device).upper <= task.level


def arrival(task, layout, prepare, schedule, starts):
    """Seconds of CPU until the proof holds, and those of them that went before the first step."""
    began = time.process_time()
    descend = prepare()
    spent = before = time.process_time() - began
    for x in starts:
        goal = ARRIVED
        for log2_p, tolerance in schedule:
            began = time.process_time()
            x, worst = descend(x, log2_p, tolerance, goal)
            spent += time.process_time() - began
            if spent > PATIENCE:
                return math.inf, before
            if worst < goal and is_proved(task, layout, x):
                return spent, before
            goal = min(goal, ARRIVED * worst)
    return math.inf, before


def starts_of(layout, points, seed):
    starts = random_starts(layout, np.random.default_rng(seed), STARTS)
    if layout.request.is_two_level:
        WaveObjective(layout, points).descend(starts, 0, 40, 3e-2)
    return starts


def runners_of(layout, points, start):
    """Return a function for each runner that makes its descent. All is compiled by then."""
    from device_peers import l_bfgs_b, levenberg_marquardt

    model = jax_model(layout, points[0])
    check_agreement(layout, points, model, start)
    marquardt, quasi_newton = levenberg_marquardt(model), l_bfgs_b(model)
    for descend in (marquardt, quasi_newton):
        descend(start, 0, 1.0, math.inf)
    return {
        OURS: lambda: ours(layout, points),
        MARQUARDT: lambda: marquardt,
        L_BFGS_B: lambda: quasi_newton,
    }


def rows_of(task):
    layout = layout_of(task)
    points = fewest_points(layout)
    seeds = [starts_of(layout, points, seed) for seed in SEEDS]

    def medians(prepare, schedule):
        found = [arrival(task, layout, prepare, schedule, starts) for starts in seeds]
        return [*map(statistics.median, zip(*found, strict=True))]

    runners = runners_of(layout, points, seeds[0][0])
    best = {name: min(medians(runners[name], each) for each in SCHEDULES[name]) for name in runners}
    mine, tables = best.pop(OURS)
    assert mine < math.inf
    yield f"{task.name}: {OURS}", f"{duration(mine)}, with {duration(tables)} for the tables"
    for name, (took, _) in best.items():
        over, took = "over " * (took > PATIENCE), min(took, PATIENCE)
        yield f"{task.name}: {name}", f"{over}{duration(took)}, {over}{times(took / mine)} our time"


def race():
    return [row for task in (CZ, TRANSMON) for row in rows_of(task)]


def measure() -> Rows:
    return on_one_core(race)
