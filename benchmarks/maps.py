"""1001 × 1001 maps of 13 pulses through `cp.infidelity`, best of many runs.

NumPy broadcasts the product pulse by pulse with its trigonometry hoisted per axis, in row blocks
that fit the cache, on a thread per core. JAX jits the product in real float64 arithmetic on every
core, with the trigonometry in a function of its own, as XLA would otherwise repeat it at each
point. QuTiP multiplies `expm`s, timed on 40 points and credited with perfect use of the cores.
"""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import qutip
from numba import njit
from timing import Rows, best_of, seconds

import compulse as cp
from compulse._kernels.lanes import WIDTH, splat, total
from compulse._kernels.threads import cores

jax.config.update("jax_enable_x64", True)

SIDE = 1001
ALPHA = np.linspace(-0.6, 0.6, SIDE)[:, None]
OTHER = np.linspace(-0.25, 0.25, SIDE)[None, :]
RANDOM = np.random.default_rng(0)
GENERAL = cp.PulseSequence(RANDOM.uniform(-1, 1, 13))
UNEQUAL = cp.PulseSequence(GENERAL.phases, RANDOM.uniform(0.5, 1.5, 13))
CASES = {
    "Φ13b over (α, ε)": (cp.get("Phi13b"), ALPHA, OTHER, 0.0),
    "asymmetric, over (α, ε) at δ = 0.1": (GENERAL, ALPHA, OTHER, 0.1),
    "asymmetric, over (α, δ) at ε = 0.05": (GENERAL, ALPHA, 0.05, OTHER),
    "13 unequal areas, over (α, ε) at δ = 0.1": (UNEQUAL, ALPHA, OTHER, 0.1),
}
# A product is 16 multiplications and 12 additions; the phase takes 2 more multiplications.
FLOPS_A_PULSE = 30


def first_element(areas, phases, alpha, epsilon, delta):
    """a, from the first column of the propagator."""
    drive = 1 + alpha
    rabi = np.sqrt(drive**2 + delta**2)
    pulses = {}
    for area in set(areas):
        sin = np.sin(np.pi / 2 * area * rabi) / rabi
        pulses[area] = np.cos(np.pi / 2 * area * rabi) - 1j * delta * sin, -1j * drive * sin
    stayed = moved = None
    for k, area in enumerate(areas):
        a, b = pulses[area]
        b = b * np.exp(1j * np.pi * phases[k] * (1 + epsilon))
        if k == 0:
            stayed, moved = a, -np.conj(b)
        else:
            stayed, moved = a * stayed + b * moved, np.conj(a) * moved - np.conj(b) * stayed
    return stayed


def with_numpy(pool, sequence, alpha, epsilon, delta):
    def rows(block):
        stayed = first_element(sequence.areas, sequence.phases, block, epsilon, delta)
        return stayed.real**2 + stayed.imag**2

    return np.concatenate(list(pool.map(rows, np.array_split(alpha, 32))))


def with_jax(areas):
    @jax.jit
    def factors(phases, alpha, epsilon, delta):
        rabi = jnp.sqrt((1 + alpha) ** 2 + delta**2)
        waves = {A: (jnp.cos(np.pi / 2 * A * rabi), jnp.sin(np.pi / 2 * A * rabi)) for A in areas}
        turns = np.pi * phases[:, None, None] * (1 + epsilon)
        return waves, -delta / rabi, -(1 + alpha) / rabi, jnp.cos(turns), jnp.sin(turns)

    @jax.jit
    def chain(waves, down, across, cos, sin):
        for k, area in enumerate(areas):
            p, size = waves[area]
            q, r, s = down * size, -across * size * sin[k], across * size * cos[k]
            if k == 0:
                t, u, v, w = p, q, r, s
                continue
            t, u, v, w = (
                p * t - q * u - r * v - s * w,
                p * u + q * t + r * w - s * v,
                p * v - q * w + r * t + s * u,
                p * w + q * v - r * u + s * t,
            )
        return t * t + u * u

    return lambda *arguments: chain(*factors(*arguments))


def with_low_rank_numpy(sequence, alpha, epsilon, delta):
    """Our own shortcut, for a resonant palindrome of π pulses, handed to NumPy and its BLAS."""
    orders = np.arange(1, len(sequence) + 1, 2)
    nodes = np.pi * (np.arange(len(orders))[:, None] + 0.5) / (2 * len(orders))
    stayed = first_element(sequence.areas, sequence.phases, 2 * nodes / np.pi - 1, epsilon, delta)
    weights = 2 / len(orders) * np.cos(nodes * orders).T @ stayed.real
    out = np.cos(np.pi / 2 * (1 + alpha) * orders) @ weights
    return np.square(out, out=out)


def with_qutip(sequence, alpha, epsilon, delta):
    state = qutip.basis(2, 0)
    x, y, z = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()
    for area, phase in zip(sequence.areas, sequence.phases, strict=True):
        p = np.pi * phase * (1 + epsilon)
        hamiltonian = (1 + alpha) * (np.cos(p) * x - np.sin(p) * y) + delta * z
        state = (-0.5j * np.pi * area * hamiltonian).expm() @ state
    return abs(state[0, 0]) ** 2


def ours(sequence, alpha, epsilon, delta):
    return cp.infidelity(sequence, area_error=alpha, phase_error=epsilon, detuning=delta)


@njit(nogil=True)
def multiply_adds(count, x):
    a, b, c, d, e, f = splat(1.0), splat(2.0), splat(3.0), splat(4.0), splat(5.0), splat(6.0)
    for _ in range(count):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
    return total(a + b + c + d + e + f)


def beside_peers(pool, sequence, *errors):
    expected = ours(sequence, *errors)
    mine = best_of(200, lambda: ours(sequence, *errors))
    assert np.abs(with_numpy(pool, sequence, *errors) - expected).max() < 1e-12
    numpy = best_of(5, lambda: with_numpy(pool, sequence, *errors))

    jitted = with_jax(sequence.areas)
    arguments = [jnp.asarray(value) for value in (sequence.phases, *errors)]
    compiling = seconds(lambda: jitted(*arguments).block_until_ready())
    assert np.abs(jitted(*arguments) - expected).max() < 1e-12
    xla = best_of(50, lambda: jitted(*arguments).block_until_ready())

    picks = np.random.default_rng(0).choice(expected.size, 40)
    points = np.array([spread.flat[picks] for spread in np.broadcast_arrays(*errors)]).T
    assert np.allclose([with_qutip(sequence, *p) for p in points], expected.flat[picks], atol=1e-10)
    slow = seconds(lambda: [with_qutip(sequence, *p) for p in points]) / 40 * SIDE**2 / cores()
    return mine, (
        f"{1e3 * mine:.2f} ms; {numpy / mine:.0f}× NumPy ({1e3 * numpy:.0f} ms); "
        f"{xla / mine:.1f}× JAX ({1e3 * xla:.1f} ms, after {compiling:.1f} s compiling); "
        f"{slow / mine:,.0f}× QuTiP"
    )


def shares_of_peak(pool, low_rank, general):
    count = 5_000_000
    spin = best_of(5, lambda: list(pool.map(multiply_adds, [count] * cores(), [0.5] * cores())))
    peak = cores() * count * 6 * WIDTH * 2 / spin
    rate = SIDE**2 * 13 * FLOPS_A_PULSE / general
    fill = best_of(200, lambda: np.full((SIDE, SIDE), 1.0))
    return [
        (
            "Share of peak arithmetic, detuned map",
            f"{rate / peak:.0%}: {rate / 1e9:.0f} of {peak / 1e9:.0f} GFLOP/s, products only",
        ),
        ("Share of the rate at which NumPy fills the output, Φ13b", f"{fill / low_rank:.0%}"),
    ]


def growth():
    def took(sequence, rows):
        alpha = np.linspace(-0.6, 0.6, rows)[:, None]
        return best_of(max(3, 50_000 // rows), lambda: ours(sequence, alpha, OTHER, 0.1))

    times = [took(GENERAL, rows) for rows in (SIDE, 10 * SIDE, 99_900)]
    points = (
        f"{times[1] / times[0]:.1f}×, as the output leaves the cache; {times[2] / times[1]:.1f}×"
    )
    pulses = took(cp.PulseSequence(GENERAL.phases * 10), SIDE) / times[0]
    many = np.linspace(-0.6, 0.6, 10 * SIDE)[:, None]
    spare = []
    for alpha in (ALPHA, many):
        tracemalloc.start()
        size = ours(GENERAL, alpha, OTHER, 0.1).nbytes
        spare.append((tracemalloc.get_traced_memory()[1] - size) / 1e6)
        tracemalloc.stop()
    return [
        ("Time from 1e6 to 1e7 points; from 1e7 to 1e8", points),
        ("Time at ten times the pulses", f"{pulses:.1f}×"),
        (
            "Memory beyond the output, at 1e6 and 1e7 points",
            f"{spare[0]:.2f} MB; {spare[1]:.2f} MB",
        ),
    ]


def measure() -> Rows:
    with ThreadPoolExecutor(cores()) as pool:
        results = {name: beside_peers(pool, *case) for name, case in CASES.items()}
        times = [time for time, _ in results.values()]
        rows = [(name, figure) for name, (_, figure) in results.items()]
        case = next(iter(CASES.values()))
        assert np.abs(with_low_rank_numpy(*case) - ours(*case)).max() < 1e-12
        shortcut = best_of(50, lambda: with_low_rank_numpy(*case))
        figure = f"{shortcut / times[0]:.1f}× ({1e3 * shortcut:.1f} ms)"
        rows.append(("Φ13b, against NumPy given the same low-rank shortcut", figure))
        return rows + shares_of_peak(pool, *times[:2]) + growth()
