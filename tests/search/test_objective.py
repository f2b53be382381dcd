"""The descent kernel against SciPy's least squares on the public propagator,
and its Jacobian against finite differences."""

import numba
import numpy as np
import pytest
from lab_reference import infidelities, unitaries
from scipy.optimize import minimize

import compulse as cp
from compulse._kernels import fit
from compulse._model.model import Model
from compulse._model.problem import Constraints
from compulse._search.candidates import Ansatz
from compulse._search.grids import search_grids
from compulse._search.request import Request
from compulse._search.trains.layout import Layout, TrainObjective

RESONANT, DETUNED = cp.Window(0.3, 0.1), cp.Window(0.2, 0.05, 0.1)


@numba.njit
def fill_jacobian(fitted, uneven, work, x):
    """Only compiled code can call these two."""
    fit.cost(fitted, uneven, x, 0, work)
    return fit.linearise(fitted, len(x), 0, 1.0, work)


@pytest.mark.parametrize("squarings", [0, 2])
@pytest.mark.parametrize("symmetry", ["mirror", "anti", "none"])
@pytest.mark.parametrize(
    ("target", "window", "options"),
    [
        (cp.Target(), RESONANT, {}),
        (cp.Target(), RESONANT, {"free_areas": True}),
        (cp.Target("x"), DETUNED, {"dead_time": 0.2, "free_areas": True}),
        (cp.Target("sx", z_rotation=0.0, dark=0.1), RESONANT, {}),
        (cp.Target("population:0.3"), DETUNED, {"dead_time": 0.2}),
    ],
)
def test_the_kernel_ends_at_a_true_minimum(target, window, options, symmetry, squarings):
    device = cp.Device(pi_time="1s", dead_time=cp.meant(options.get("dead_time", 0)))
    request = Request(
        window, target, 1e-2, Model(device), Constraints(free_areas="free_areas" in options)
    )
    layout = Layout(request, Ansatz(symmetry, (1.0, 1.0, request.angle, 1.0, 1.0)))
    parts = search_grids(request, layout.extent, target, window)
    points = [part.points(1.0) for part in parts]

    def cost(x):
        candidate = layout.unpack(x)
        goal = request.target_of(candidate.z_rotation)
        sequence = cp.PulseSequence(candidate.phases, candidate.areas, gaps=request.gaps([1] * 5))
        total, count = 0.0, 0
        for wanted, at in zip([goal, "identity"], points, strict=False):
            values = cp.infidelity(sequence, target=wanted, **at.by_key) / 1e-2
            values = values**2 if "population" in target.name else values
            total, count = (
                total + np.sum(values ** (2**squarings)),
                count + -(-len(values) // 16) * 16,
            )
        return (total / count) ** (0.5**squarings)

    start = layout.clip(np.random.default_rng(1).uniform(0.3, 0.9, (1, layout.size)))
    objective = TrainObjective(layout, points)
    reached = objective.descend(start, squarings, 20_000, 1e-11)[0, 0]
    assert reached == pytest.approx(cost(start[0]), rel=1e-9)
    polished = minimize(cost, start[0], bounds=layout.bounds[:2].T, options={"maxiter": 5})
    assert polished.fun > reached * (1 - 1e-3)


@pytest.mark.parametrize("symmetry", ["mirror", "anti", "none"])
@pytest.mark.parametrize(
    ("target", "window", "options"),
    [
        ("transfer", cp.Window(0.1, 0.05, iq_gain_error=0.1, iq_skew_error="9deg"), {}),
        ("x", cp.Window(0, 0.05, 0.1, iq_skew_error="9deg"), {"free_areas": True}),
        (
            "refocus",
            cp.Window(0.1, phase_tolerance="3deg", area_tolerance="2%"),
            {"free_areas": True},
        ),
        ("excite", cp.Window(0, 0, 0.2, iq_gain_error=0.1, phase_tolerance="3deg"), {}),
        (
            "x",
            cp.Window(compression=0.3, iq_gain_error=0.1, area_tolerance=0.02),
            {"shape": (0.4, 1)},
        ),
    ],
)
def test_the_jacobian_behind_a_mixer_and_off_tolerance(target, window, options, symmetry):
    device, constraints = (
        cp.Device(shape=options.get("shape")),
        Constraints(free_areas="free_areas" in options),
    )
    request = Request(window, cp.Target(target), 1e-2, Model(device), constraints)
    layout = Layout(request, Ansatz(symmetry, (1.0, request.angle, 1.0)))
    (points,) = (
        part.points(0.5) for part in search_grids(request, layout.extent, request.target, window)
    )
    system, size = TrainObjective(layout, [points])._data, layout.size

    def linearised(x):
        """Rows of derivatives, and last the residuals."""
        columns = fill_jacobian(*system, x)
        return system.work.jacobian[: size + 1, :columns].copy()

    x = np.random.default_rng(2).uniform(0.3, 0.9, size)
    *jacobian, residuals = linearised(x)
    errors = {"heights": options.get("shape", (1.0,)), "offsets": points.offsets, **points.by_key}
    expected = infidelities(unitaries(layout.unpack(x), **errors), target)
    assert residuals @ residuals == pytest.approx(expected.sum() / 1e-2, rel=1e-10)
    slopes = [(linearised(x + h)[-1] - linearised(x - h)[-1]) / 2e-6 for h in 1e-6 * np.eye(size)]
    assert np.abs(jacobian).max() > 1
    np.testing.assert_allclose(jacobian, slopes, atol=1e-6)
