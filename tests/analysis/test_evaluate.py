import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import reference
from threadpoolctl import threadpool_info

import compulse as cp
from compulse._kernels.threads import one_blas_thread
from compulse._systems.ideal import resonant_map


@pytest.mark.parametrize("seed", range(20))
def test_propagators_agree_with_expm(seed):
    rng = np.random.default_rng(seed)
    sequence = reference.random_sequence(rng, rng.integers(1, 40))
    if seed % 2:  # runs of equal pulses take another path
        sequence = cp.PulseSequence(sequence.phases, rng.choice([0.5, 1, 1, 1], len(sequence)))
    for point in [*rng.uniform(-1, 1, (3, 3)), (-1, 0.1, 0), (-1, 0, 0.3), (0, 0, 0)]:
        ours = cp.propagator(sequence, **cp_errors(*point))
        assert np.abs(ours - reference.propagator(sequence, *point)).max() < 1e-12


def cp_errors(area_error=0.0, phase_error=0.0, detuning=0.0):
    return {"area_error": area_error, "phase_error": phase_error, "detuning": detuning}


@pytest.mark.parametrize("seed", range(5))
def test_every_target_is_the_contracts_formula(seed):
    rng = np.random.default_rng(seed)
    sequence, point = reference.random_sequence(rng, 4), rng.uniform(-0.3, 0.3, 3)
    unitary = reference.propagator(sequence, *point)
    moved = abs(unitary[0, 1]) ** 2
    for target, expected in {
        "transfer": abs(unitary[0, 0]) ** 2,
        "population:0.3": abs(moved - 0.3),
        "population:0.9": abs(moved - 0.9),
        "identity": reference.gate_infidelity(unitary, 0),
        "rotation:0.4@0.3": reference.gate_infidelity(unitary, 0.4, 0.3),
        cp.Target("rotation:1.4@-0.3", z_rotation=0.7): reference.gate_infidelity(
            unitary, 1.4, -0.3, 0.7
        ),
    }.items():
        ours = cp.infidelity(sequence, **cp_errors(*point), target=target)
        assert ours == pytest.approx(expected, abs=1e-12)


def test_the_papers_five_pulses_and_wrapping():
    at = cp_errors(0.1, 0.05)
    assert cp.infidelity("0,.7433,.3951,.7433,0", **at) == pytest.approx(9.32105641e-6, rel=1e-8)
    wrapped = np.mod(cp.get("Phi7").phases, 2)
    assert cp.infidelity("Phi7", **at) == pytest.approx(9.8e-6, rel=0.01)
    assert cp.infidelity(wrapped, **at) == pytest.approx(1.0e-3, rel=0.05)


def test_up_to_z_finds_the_knill_pulses_rotation():
    assert cp.infidelity("Knill", target="x") == pytest.approx(0.25)
    assert cp.infidelity("Knill", target="x", up_to_z=True) < 1e-28


@pytest.mark.parametrize("phase_errors", [np.zeros(1), np.zeros(200)], ids=["product", "low rank"])
def test_infidelities_near_1e_20_keep_three_digits(phase_errors):
    alpha = np.linspace(0.004, 0.008, 200)
    exact = np.array([float(mpmath.sinpi(mpmath.mpf(a) / 2) ** 10) for a in alpha])
    ours = cp.infidelity("B5a", area_error=alpha[:, None], phase_error=phase_errors)
    assert exact.min() < 1e-21 < 1e-20 < exact.max()
    np.testing.assert_allclose(ours[:, 0], exact, rtol=1e-4)


@pytest.mark.parametrize(
    "shapes",
    [
        ((), (), ()),
        ((0,), (), ()),
        ((17,), (17,), (1,)),
        ((300, 1), (1, 301), ()),
        ((1, 301), (300, 1), (300, 1)),
        ((300, 301), (301,), (1, 1)),
        ((40_000, 1), (3,), ()),
        ((70_001,), (), (70_001,)),
        ((5, 1, 1), (1, 200, 1), (1, 1, 99)),
        ((2, 1, 1, 1), (3, 1, 70), (4, 1)),
    ],
)
def test_errors_broadcast_like_numpy(shapes):
    rng = np.random.default_rng(1)
    sequence = reference.random_sequence(rng, 3)
    errors = [np.asfortranarray(rng.uniform(-0.5, 0.5, shape)).reshape(shape) for shape in shapes]
    for error in errors:
        error.flags.writeable = False
    spread = np.broadcast_arrays(*errors)
    values = np.asarray(cp.infidelity(sequence, **cp_errors(*errors)))
    matrices = cp.propagator(sequence, **cp_errors(*errors))
    assert (values.shape, matrices.shape) == (spread[0].shape, (*values.shape, 2, 2))
    np.testing.assert_allclose(values, abs(matrices[..., 0, 0]) ** 2, atol=1e-14)
    for flat in {0, values.size // 3, values.size - 1} if values.size else ():
        expected = reference.propagator(sequence, *(error.flat[flat] for error in spread))
        np.testing.assert_allclose(matrices.reshape(-1, 2, 2)[flat], expected, atol=1e-12)


@pytest.mark.parametrize("target", ["transfer", "rotation:0.3@0.2", "x", "population:0.3"])
@pytest.mark.parametrize("name", ["Phi13b", "BB1:0.5", "XY8", "N:5"])
def test_the_low_rank_path_equals_the_product(name, target):
    sequence = cp.get(name, target=target)
    alpha, epsilon = np.linspace(-1.5, 1, 203)[:, None], np.linspace(-0.3, 0.2, 150)[None]
    product = cp.infidelity(sequence, area_error=alpha + 0 * epsilon, phase_error=epsilon)
    out = resonant_map(sequence, reference.errors(alpha, epsilon))
    turned = resonant_map(sequence, reference.errors(alpha.T, epsilon.T))
    np.testing.assert_allclose(out, product, atol=1e-13)
    np.testing.assert_allclose(turned.T, product, atol=1e-13)


def test_ten_thousand_pulses():
    expected = np.cos(np.pi * 10_000 * (1 + 1e-5) / 2) ** 2
    assert cp.infidelity(np.zeros(10_000), area_error=1e-5) == pytest.approx(expected, abs=1e-10)


def test_several_threads_at_once():
    alpha, delta = np.linspace(-1, 1, 500)[:, None], np.linspace(-1, 1, 400)
    names = ["Phi13b", "T9", "BB1", "U9"] * 4

    def evaluate(name):
        return cp.infidelity(name, area_error=alpha, detuning=delta)

    with ThreadPoolExecutor(8) as pool:
        for name, values in zip(names, pool.map(evaluate, names), strict=True):
            np.testing.assert_array_equal(values, evaluate(name))


@pytest.mark.parametrize("detuning", [0.0, 0.1])
def test_no_temporary_is_as_large_as_the_map(detuning):
    axis = np.linspace(-1, 1, 2000)
    cp.infidelity("Phi13b", area_error=axis[:200, None], phase_error=axis, detuning=detuning)
    tracemalloc.start()
    values = cp.infidelity("Phi13b", area_error=axis[:, None], phase_error=axis, detuning=detuning)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.25 * values.nbytes


@pytest.mark.parametrize(
    ("errors", "word"),
    [
        (cp_errors([0, np.nan]), "NaN"),
        (cp_errors(detuning=np.inf), "finite"),
        (cp_errors(1j), "real number"),
        (cp_errors([0.1, None]), "real number"),
        (cp_errors(np.zeros(2), np.zeros(3)), "broadcast"),
        (cp_errors(np.zeros((20_000, 1)), np.zeros(20_000)), "100,000,000"),
    ],
)
def test_bad_errors(errors, word):
    with pytest.raises(cp.CompulseError, match=word):
        cp.infidelity("B3", **errors)


def test_blas_gets_its_threads_back_when_the_last_user_leaves():
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    before = counts()
    with one_blas_thread:
        with one_blas_thread:
            pass
        assert counts() == {1}
    assert counts() == before
