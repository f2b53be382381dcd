"""Random certificates on systems against `plain_system`. COMPULSE_SYSTEM_PROOFS sets how many."""

import itertools
import math
import os
from collections import Counter
from typing import NamedTuple

import numpy as np
import pytest
from analysis import plain_model, plain_system
from analysis.plain_model import KEYS, Goal
from analysis.plain_system import Aim, Matrices, SystemBench
from analysis.test_no_false_bound import (
    REACH,
    good_pulses,
    name_of,
    random_goal,
    random_spread,
    rough_pulses,
)
from scipy.linalg import polar

import compulse as cp
from compulse._model.composition import is_long
from compulse._support.limits import MAX_PULSES
from compulse._systems.integrated import system_of

COUNT = int(os.environ.get("COMPULSE_SYSTEM_PROOFS", "120"))
RABI = 2.0**20
ROUGH, FINE = 0.5, 2.0  # densities of the solver's steps


def gaussian(rng, mask):
    return (rng.normal(size=mask.shape) + 1j * rng.normal(size=mask.shape)) * mask


def sized(matrix, norm):
    return matrix * norm / (np.linalg.norm(matrix, 2) or 1)


def random_hermitian(rng, mask, norm):
    half = gaussian(rng, mask)
    return sized(half + half.conj().T, norm)


def random_matrices(rng, decay, size):
    """Return a system whose first two levels are a qubit, often beside others that are far off."""
    unit, inner = np.eye(size), np.arange(size) < size - (decay in ("sink", "both"))
    charge = np.append([1, 0], rng.integers(-1, 3, size - 2))
    block = np.append([0, 0], rng.integers(rng.choice([1, 1, 3]), size=size - 2))
    linked, apart = (block[:, None] == block) & np.outer(inner, inner), charge[:, None] - charge
    # One of the parts may break the charge, or all may.
    broken = rng.choice(["none", "drive", "drift", "errors", "jumps", "all"], p=[0.5, *[0.1] * 5])

    def mask(part, step=0, among=linked):
        return among & ((apart == step) | (broken in (part, "all")))

    drive = sized(gaussian(rng, mask("drive", 1)), rng.uniform(0.5, 2))
    drift = random_hermitian(rng, mask("drift"), rng.uniform(0, 2))
    if rng.random() < 0.35:
        drive, drift = drive / 4, drift / 20
        drift += np.diag(np.append([0, 0], rng.uniform(3, 9, size - 2) * rng.choice([-1, 1])))
    drive[0, 1] = 1
    detuning = np.diag(charge - 0.5)
    if rng.random() < 0.5:
        detuning = random_hermitian(rng, mask("errors"), rng.uniform(0.3, 3)) + unit
    names = ["field", "strain"][: rng.choice([0, 0, 1, 2])]
    errors = {name: random_hermitian(rng, mask("errors"), rng.uniform(0.3, 3)) for name in names}

    jumps, rate = [], 10 ** rng.uniform(-5, -0.7)
    if decay in ("sink", "both"):
        fed = np.outer(~inner, inner & ((charge == 0) | (broken in ("jumps", "all"))))
        jumps.append(sized(gaussian(rng, fed), rate**0.5))
    if decay in ("returns", "both"):
        for step in rng.integers(-1, 2, rng.integers(1, 3)):
            among = np.outer(inner | (rng.random() < 0.3), inner)
            jumps.append(sized(gaussian(rng, mask("jumps", step, among)), rate**0.5))

    count = min(rng.choice([2, 2, 2, 3, 4, size]), inner.sum(), 4 if decay != "none" else 6)
    states = unit[:count] + 0j
    if rng.random() < 0.3:
        spanned = rng.integers(count, inner.sum() + 1)
        states[:, :spanned] = polar(gaussian(rng, np.ones((count, spanned))))[0]
    # No structure may rest on the order of the levels.
    order = unit[rng.permutation(size)]
    drift, drive, detuning, *jumps = order @ np.array([drift, drive, detuning, *jumps]) @ order.T
    errors = {name: order @ matrix @ order.T for name, matrix in errors.items()}
    return Matrices(drift, drive, detuning, states @ order.T, errors, tuple(jumps))


def as_system(matrices):
    return cp.System(
        drift=RABI * matrices.drift,
        drive=matrices.drive,
        detuning=matrices.detuning,
        states=list(matrices.states),
        errors={name: RABI * matrix for name, matrix in matrices.errors.items()},
        jumps=[math.sqrt(math.tau * RABI) * jump for jump in matrices.jumps],
    )


def random_system(rng, is_small):
    """Return the reference's matrices, the device's keys, and the kind."""
    kinds = ["none", "sink", "returns", "both", "rydberg", "bragg"]
    kind = str(rng.choice(kinds, p=[0.36, 0.2, 0.18, 0.08, 0.1, 0.08]))
    if kind == "bragg" and not is_small:
        order, recoil = int(rng.integers(1, 4)), 10 ** rng.uniform(-0.9, 0)
        name = f"bragg:order={order},recoil={recoil * RABI!r}Hz"
        return plain_system.bragg(order, recoil, 6), {"system": name}, kind
    if kind in ("rydberg", "bragg"):
        blockade = rng.uniform(-10, 20) if rng.random() < 0.6 and not is_small else None
        decay = 10 ** rng.uniform(-5, -2) * (rng.random() < 0.5)
        dephasing = 10 ** rng.uniform(-5, -2) * (rng.random() < 0.1 and not is_small)
        keys = {"system": f"rydberg:blockade={blockade * RABI!r}Hz" if blockade else "rydberg"}
        keys |= {"t1": 1 / (math.tau * RABI * decay)} if decay else {}
        keys |= {"t2": 1 / (math.tau * RABI * (dephasing + decay / 2))} if dephasing else {}
        return plain_system.rydberg(blockade, decay, dephasing), keys, "rydberg"
    # A density matrix costs the sixth power of its levels.
    is_dense = kind in ("returns", "both")
    most = (4 if is_dense else 6) if is_small else 5 if is_dense and rng.random() < 0.9 else 12
    size = int(rng.integers(3, most + 1))
    matrices = random_matrices(rng, kind, size)
    keys = {"system": as_system(matrices)}
    if kind == "sink" and size > 4:
        matrices = matrices._replace(jumps=(), lost=matrices.jumps)
    return matrices, keys, kind


def qubit_gate(angle, axis):
    cos, sin = np.cos(np.pi / 2 * angle), np.sin(np.pi / 2 * angle) * np.exp(1j * np.pi * axis)
    return np.array([[cos, -1j * sin], [-1j * np.conj(sin), cos]])


def qubit_target(goal, states):
    ends = (
        np.diag([1, np.exp(1j * np.pi * goal.z)]) @ qubit_gate(goal.angle, goal.axis)
    ).T @ states
    aim = {
        "transfer": Aim(states[:1], states[1:]),
        "population": Aim(states[:1], states[1:], goal.angle),
        "refocus": Aim(states, states, is_echo=True),
        "state": Aim(states[:1], ends[:1]),
        "rotation": Aim(states, ends),
    }[goal.kind]
    return {"name": name_of(goal), "z_rotation": goal.z or None}, aim


def matrix_target(rng, kind, states, nominal):
    """Return the keys and the aim of a target that the propagator `nominal` may come close to."""
    size, form = len(nominal), rng.choice(["gate", "levels", "vectors"], p=[0.45, 0.25, 0.3])
    if kind == "rydberg" or (len(states) == 4 and rng.random() < 0.3):
        angle = rng.choice([1, 1, rng.uniform(0.1, 1.9)])
        z = np.angle(states[1].conj() @ nominal @ states[1]) / np.pi
        ends = np.exp(1j * np.pi * np.array([0, z, z, 2 * z + angle]))[:, None] * states
        return {"name": f"cphase:{angle:.17g}", "z_rotation": z}, Aim(states, ends)
    if form == "gate" or kind == "bragg":
        gate = polar(states.conj() @ nominal @ states.T)[0]
        gate = gate[rng.permutation(len(gate))] if rng.random() < 0.15 else gate
        return {"name": gate}, Aim(states, gate.T @ states)
    filled = np.flatnonzero(states.any(axis=0))
    if form == "levels":
        start = int(rng.choice(filled))
        end = int(rng.choice([abs(nominal[:, start]).argmax(), rng.choice(filled)]))
        return {"start": start, "end": end}, Aim(np.eye(size)[[start]], np.eye(size)[[end]])
    start = sized(gaussian(rng, np.isin(np.arange(size), filled)), 1)
    end = sized(nominal @ start, 1)
    return {"start": start, "end": end}, Aim(start[None], end[None])


def random_pulses(rng, kind, form):
    if form == "steps":
        count = rng.integers(4, 10)
        heights = rng.uniform(0.3, 1, count)
        areas = heights * rng.uniform(0.1, 0.4)
        return {
            "phases": np.cumsum(rng.normal(0, 0.3, count)),
            "amplitudes": heights,
            "areas": areas,
        }
    if kind == "rydberg" and form == "flat" and rng.random() < 0.6:
        areas, phases = np.full(2, 4.29268 / np.pi), [0, 3.90242 / np.pi]
        return {"phases": phases, "areas": areas, "detunings": [0.377371] * 2}
    pulses = rough_pulses(rng)
    pulses["areas"] *= min(1, (1.2 if form == "smooth" else 4) / pulses["areas"].sum())
    if form == "long" and pulses["gap_detunings"] is not None:
        pulses["gap_detunings"][0] = pulses["gap_detunings"][-1]
    return pulses


class Case(NamedTuple):
    sequence: cp.PulseSequence
    device: cp.Device
    bench: SystemBench
    aim: Aim
    notes: list


def random_case(rng, is_mean=False, form=None):
    form = form or rng.choice(["flat", "steps", "long", "smooth"], p=[0.6, 0.28, 0.07, 0.05])
    matrices, keys, kind = random_system(rng, is_small=form in ("smooth", "long"))
    if form == "smooth":
        keys |= [{"shape": "gaussian:2"}, {"shape": "sin2"}, {"bandwidth": 2 * RABI}][
            rng.integers(3)
        ]
    elif form != "long" and rng.random() < 0.15:
        keys |= [{"dead_time": 0.1 / RABI}, {"iq_gain": 0.04, "iq_offset": [0.01, 0]}][
            rng.integers(2)
        ]
    device, pulses = cp.Device(rabi=RABI, **keys), random_pulses(rng, kind, form)
    count = MAX_PULSES + int(rng.integers(1, 9)) if form == "long" else 1
    if len(matrices.states) == 2 and rng.random() < 0.5:
        goal = random_goal(rng, is_mean)
        if goal.kind == "state" and rng.random() < 0.25:
            goal = Goal("state", float(rng.integers(1, 3)))
        if (
            form == "flat"
            and rng.random() < 0.5
            and sum((good := good_pulses(rng, goal))["areas"]) < 6
        ):
            pulses = good
        target, aim = qubit_target(goal, matrices.states)
    else:
        closed = matrices._replace(jumps=(), lost=())
        nominal = SystemBench(cp.PulseSequence(**pulses), device, closed, count).propagator({})[0]
        target, aim = matrix_target(rng, kind, matrices.states, nominal)
    block, target = cp.PulseSequence(**pulses), cp.Target(**target)
    if form == "long" and (matrices.jumps or matrices.lost):
        # The decay is slowed, or nothing would be left after so many blocks.
        slowed = [tuple(jump / count**0.5 for jump in part) for part in matrices[-2:]]
        matrices = Matrices(*matrices[:-2], *slowed)
        if kind == "rydberg":
            keys |= {"t1": f"{keys['t1'] * count!r}s"} if "t1" in keys else {}
        else:
            keys["system"] = as_system(matrices._replace(jumps=sum(slowed, ())))
        device = cp.Device(rabi=RABI, **keys)
    sequence = cp.PulseSequence(**pulses, target=target)
    sequence = cp.get(cp.repeat(block, count), target=target) if form == "long" else sequence
    assert is_long(sequence) == (form == "long")
    bench = SystemBench(block, device, matrices, count)
    return Case(sequence, device, bench, aim, [kind, str(form), target.name.partition(":")[0]])


def reaches(case):
    """Return a wide range for each error. A long train has far narrower ones."""
    own = {f"error_{name}": 0.4 for name in case.bench.system.errors}
    wide = REACH | {"phase_error": 0.3, "phase_curvature": 0.15} | own
    return {key: size / case.bench.count for key, size in wide.items()}


def random_window(rng, case, is_mean):
    """Return the spreads as the reference takes them, and the window's keys."""
    reach, bench = reaches(case), case.bench
    odds = np.array([4, 3, 3, 1, 1, 1, 1] + [5] * len(bench.system.errors), float)
    free = rng.choice([1, 2, 3], p=[0.75, 0.25, 0] if is_mean else [0.5, 0.45, 0.05])
    if bench.generators.shape[1] > 25 or "smooth" in case.notes or "bragg" in case.notes:
        free = 1
    # Wide windows have their peaks inside, and narrow ones reach low levels.
    is_wide = not is_mean and free < 3 and rng.random() < 0.5
    scale = (rng.uniform(1, 2) if is_wide else 10 ** rng.uniform(-2.5, -0.3)) / free
    spreads, window = {}, {"errors": {}}
    for key in rng.choice(list(reach), free, False, odds / odds.sum()).tolist():
        size = scale * reach[key] * (1 if is_wide else rng.uniform(0.2, 1))
        spreads[key], text = random_spread(rng, size, is_mean, "{:.17g}".format)
        if is_wide:
            spreads[key], text = [(-size, size)], f"{-size:.17g}:{size:.17g}"
        (window if key in KEYS else window["errors"])[key.removeprefix("error_")] = text
    return spreads, window


def closely(bench, aim, errors, offsets=None):
    """Return the infidelities, and how far they may be off."""
    fine, doubt = bench.infidelity(aim, errors, FINE, offsets), 1e-12 + 3e-14 * bench.count
    if bench.curve or bench.knots is not None:
        doubt += abs(fine - bench.infidelity(aim, errors, FINE / 2, offsets)).max() / 8
    return fine, doubt


def peak(rng, bench, aim, spreads):
    """Return the best of the corners and some points between, after climbing from it."""
    axes = len(spreads)
    count = 4 + 8 * axes
    ends = [np.array(s)[rng.integers(len(s), size=count)] for s in spreads.values()]
    low, high = np.array(ends).T
    places = np.array([rng.permutation(np.linspace(-1, 1, count)) for _ in spreads]).T
    if axes > 1:
        places[: 2**axes] = list(itertools.product((-1, 1), repeat=axes))
    stencil = np.vstack((np.zeros(axes), np.eye(axes), -np.eye(axes)))
    for step in (0.1, 0.05, 0.025, 0.012, 0.005, 0):
        places = places.clip(-1, 1)
        x = ((low + high) / 2 + (high - low) / 2 * places).clip(low, high)
        best = bench.infidelity(aim, dict(zip(spreads, x.T, strict=True)), ROUGH).argmax()
        low, high, places = low[best][None], high[best][None], places[best] + step * stencil
        low, high = (np.repeat(end, len(places), axis=0) for end in (low, high))
    return dict(zip(spreads, x[best], strict=True))


def mean(bench, aim, spreads):
    """Two Gauss sums tell how far it may be off."""
    found, few = [], 7 if len(spreads) == 1 else 4
    for count in (few, few * 3 // 2):
        rules = [plain_model.rule(spread, count) for spread in spreads.values()]
        nodes, weights = (np.meshgrid(*part) for part in zip(*rules, strict=True))
        values, doubt = closely(bench, aim, dict(zip(spreads, map(np.ravel, nodes), strict=True)))
        found.append(np.prod(weights, axis=0).ravel() @ values)
    return found[1], abs(found[1] - found[0]) + doubt


def with_dark(rng, case, spreads):
    """Return the sequence with a dark range, and the aim and the spreads of the neighbour."""
    aim, high, target = case.aim, rng.uniform(0.01, 0.2), case.sequence.target
    rests = Aim(aim.starts, aim.starts)
    if aim.is_echo or (len(aim.starts) == 1 and not target.name.startswith("transfer:")):
        rests = Aim(case.bench.system.states[:1], case.bench.system.states[1:], 0.0)
    dark = cp.Target(target.name, z_rotation=target.z_rotation, dark=(high / 2, high))
    return (
        cp.get(case.sequence, target=dark),
        rests,
        spreads | {"area_error": [(high / 2 - 1, high - 1)]},
    )


def is_inside(point, spreads):
    def holds(key):
        return any(
            a - 1e-12 <= point.get(key, 0) <= b + 1e-12 for a, b in spreads.get(key, [(0, 0)])
        )

    return all(map(holds, {*point, *spreads}))


def trial(seed):
    """Check one certificate, and say what it was like."""
    rng = np.random.default_rng(seed)
    is_mean = rng.random() < 0.25
    sequence, device, bench, aim, notes = case = random_case(rng, is_mean)
    spreads, window = random_window(rng, case, is_mean)
    bands, kind = [(aim, spreads)], "mean" if is_mean else "worst"
    is_plain = {"flat", "steps"} & set(notes) and bench.generators.shape[1] <= 25
    if is_plain and len(spreads) == 1 and rng.random() < 0.15:
        sequence, *neighbour = with_dark(rng, case, spreads)
        bands, notes = [*bands, neighbour], [*notes, "dark"]
    elif is_plain and not (is_mean or device.iq_gain) and rng.random() < 0.15:
        kind = "tolerant"
        tolerances = 10 ** rng.uniform(-4, -2, 2) * [[1, 0], [0, 1], [1, 1]][rng.integers(3)]
        window |= {"phase_tolerance": tolerances[0], "area_tolerance": tolerances[1]}

    if is_mean:
        found, doubt = np.max([mean(bench, *band) for band in bands], axis=0)
    else:
        offsets = None
        if kind == "tolerant":
            offsets = rng.choice([-1, 1], (24, len(sequence), 2)) * tolerances
        peaks = [closely(bench, a, peak(rng, bench, a, s), offsets) for a, s in bands]
        found, doubt = max((values.max(), own) for values, own in peaks)
    level = float(np.clip(found * 10 ** rng.uniform(-0.3, 0.5), 1e-12, 0.5))
    objective = "mean" if is_mean else "worst"
    proof = cp.certify(
        sequence, cp.Window(**window), infidelity=level, device=device, objective=objective
    )
    lower, upper, point = proof.lower, proof.upper, proof.worst._asdict()

    assert 0 <= lower <= upper and found - doubt <= upper, seed
    if is_mean:
        assert lower <= found + doubt, seed
    else:
        there = (closely(bench, a, point) for a, s in bands if is_inside(point, s))
        value, own = max((values[0], own) for values, own in there)
        assert lower <= value + own and value - own <= upper, seed
        ends = [(a, point.get(key, 0), b) for key, spread in spreads.items() for a, b in spread]
        notes += ["inside"] * any(a + (b - a) / 1e3 < x < b - (b - a) / 1e3 for a, x, b in ends)

    system = system_of(sequence, device, proof.levels)
    operators = system.space.operators
    notes += [kind, *spreads, f"decade {min(int(-math.log10(abs(found) + 1e-99)), 6)}"]
    notes += ["states" if system._follows_states else "matrices"]
    notes += ["no charge" if operators.charge is None else "charge"]
    notes += ["blocks"] * (not operators.together.all())
    notes += [f"{kind}, tight"] * bool(upper <= 1.015 * lower + 1e-9 and upper < 1)
    return notes + [f"{kind}, matched"] * bool(lower * 0.99 <= found - doubt + 1e-9)


@pytest.mark.filterwarnings("ignore::compulse.CompulseWarning")
def test_no_false_bound():
    seen = Counter(note for seed in range(COUNT) for note in trial(seed))
    print(sorted(seen.items()))
    # Bounds of 0 and 1 would pass the trials, and so would a solver that is sure of nothing.
    # An upper bound of 1 never counts as tight, even where the figure is close to that.
    for kind in ("worst", "mean"):
        assert seen[f"{kind}, tight"] >= 0.8 * seen[kind] > 0
        assert seen[f"{kind}, matched"] >= 0.85 * seen[kind]
    assert seen["inside"] >= COUNT / 10
    assert all(seen[note] >= COUNT / 10 for note in ("states", "matrices", "charge", "no charge"))
