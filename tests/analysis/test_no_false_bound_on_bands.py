"""Random bands against the plain solvers. COMPULSE_BAND_PROOFS sets how many."""

import os
from collections import Counter
from typing import NamedTuple

import numpy as np
import pytest
from analysis import plain_model
from analysis import test_no_false_bound_on_devices as devices
from analysis import test_no_false_bound_on_systems as systems
from analysis.plain_device import Bench
from analysis.plain_model import KEYS, Goal, Qubit
from analysis.plain_system import SystemBench
from analysis.test_no_false_bound import (
    REACH,
    good_pulses,
    name_of,
    random_goal,
    random_spread,
    random_steps,
    rough_pulses,
)
from threadpoolctl import threadpool_limits

import compulse as cp

COUNT = int(os.environ.get("COMPULSE_BAND_PROOFS", "120"))
RABI = systems.RABI
STAYS = Goal("population", 0)


class Found(NamedTuple):
    """A figure, and how far it may be off."""

    figure: float
    doubt: float


class Ideal(NamedTuple):
    pulses: cp.PulseSequence

    def largest(self, rng, qubit):
        return Found(plain_model.largest(rng, self.pulses, qubit), 1e-20)

    def mean(self, qubit):
        return Found(*plain_model.mean(self.pulses, qubit))

    def at(self, qubit, point):
        return Found(plain_model.at(self.pulses, qubit, point)[0], 1e-20)


class Integrated(NamedTuple):
    bench: Bench

    def largest(self, rng, qubit):
        return self.at(qubit, devices.worst_point(rng, self.bench, qubit))

    def mean(self, qubit):
        return Found(*devices.mean(self.bench, qubit))

    def at(self, qubit, point):
        values, doubt = devices.closely(self.bench, qubit.goal, point)
        return Found(values[0], doubt)


class QubitInSystem(SystemBench):
    def infidelity(self, aim, *rest):
        if isinstance(aim, Goal):
            aim = systems.qubit_target(aim, self.system.states)[1]
        return super().infidelity(aim, *rest)


def selective_pulses(rng, goal, most):
    """A bell, with or without side lobes, in equal steps that reach the goal on resonance."""
    angle = goal.angle if goal.kind != "population" else np.arcsin(goal.angle**0.5) * 2 / np.pi
    count = rng.integers(4, most)
    times = (2 * np.arange(count) + 1) / count - 1
    heights = np.sinc(rng.uniform(0.5, 2) * times) * np.exp(-rng.uniform(1, 4) * times**2)
    return {
        "phases": goal.axis + (heights < 0),
        "amplitudes": abs(heights) / heights.max(),
        "areas": abs(heights) * max(angle, 0.05) / heights.sum(),
        "steps": [count],
    }


def random_range(rng, reach, width):
    """As the solvers take it, and as a user types it."""
    near = reach ** rng.random() / 2
    ends = np.sort(rng.choice([-1, 1]) * (near + np.array([0, width * rng.random()])))
    scale, unit = (RABI, "Hz") if rng.random() < 0.3 else (1, "")
    return [tuple(ends)], ":".join(f"{end * scale:.17g}{unit}" for end in ends)


def random_window(rng, is_mean, is_ideal):
    """The pass band's qubit, still without its goal, and the window's keys."""
    others = rng.permutation([key for key in KEYS if key != "detuning"]).tolist()
    is_wide = is_ideal and not is_mean and rng.random() < 0.05
    keys = ["detuning", *others[: 2 if is_wide else rng.integers(2)]]
    scale, spreads, window = 10 ** rng.uniform(-2, 0.3), {}, {}
    for key in keys:
        size = scale * REACH[key] * rng.uniform(0.2, 1) / (1 if key == "detuning" else 3)
        spreads[key], window[key] = random_spread(rng, size, is_mean, "{:.17g}".format)
    rows, weights, tolerances = {}, np.ones(1), (0.0, 0.0)
    if is_ideal and rng.random() < 0.15:
        del spreads["detuning"], window["detuning"]
        rows = {key: scale * REACH[key] * rng.uniform(-1, 1, 3) for key in ("detuning", others[-1])}
        weights = rng.uniform(0.1, 1, 3)
        window["ensemble"] = {**rows, "weight": weights}
    elif is_ideal and not is_mean and not is_wide and rng.random() < 0.2:
        tolerances = tuple(10 ** rng.uniform(-3.5, -2, 2))
        window |= {"phase_tolerance": tolerances[0], "area_tolerance": tolerances[1]}
    return Qubit(None, spreads, rows, weights, tolerances), window


def random_bands(rng, passing, is_mean, is_ideal):
    """Each band's qubit by its name, and the target's keys."""
    goal, reach, width = passing.goal, *((40, 4) if is_ideal else (8, 1.2))
    qubits, target = {"driven": passing}, {"band": [], "stop": []}

    def add(name, goal, sides):
        rows = {key: column for key, column in passing.rows.items() if key not in sides}
        qubits[name] = passing._replace(goal=goal, spreads=passing.spreads | sides, rows=rows)

    stops = rng.choice([0, 1, 1, 2]) if is_ideal else rng.choice([0, 1, 1])
    for number in range(1, 2 if not stops or rng.random() < 0.25 else 1):
        own = random_goal(rng, is_mean)._replace(z=0.0, rephase=goal.rephase)
        if goal.rephase and own.kind in ("rotation", "refocus"):
            own = goal
        side, text = random_range(rng, 4, 0.5)
        target["band"].append(f"{text}={name_of(own)}")
        add(f"band {number}", own, {"detuning": side})
    neighbour = {}
    if stops and rng.random() < 0.2:
        target["dark"] = low, high = sorted(rng.uniform(0.01, 0.3, 2))
        neighbour = {"area_error": [(low - 1, high - 1)]}
    for number in range(1, stops + 1):
        side, text = random_range(rng, reach, width)
        target["stop"].append(text)
        add(f"stop {number}", STAYS, neighbour | {"detuning": side})
    return qubits, target


def random_device(rng, is_waveform):
    """One part beyond the ideal qubit, and often decay as well."""
    parts = [{"bandwidth": 3 * RABI}, {"dead_time": 0.1 / RABI}, {"iq_gain": 0.04}]
    parts += [{"anharmonicity": -RABI * rng.uniform(4, 9)}]
    parts += [{"shape": "gaussian:2"}, {"shape": [0.3, 1, 0.6]}] * (not is_waveform)
    lifetime = 10 ** rng.uniform(1, 4) / RABI
    decay = {"t1": lifetime, "t2": lifetime} if rng.random() < 0.5 else {}
    return cp.Device(rabi=RABI, **parts[rng.integers(len(parts))], **decay)


def random_case(rng, place):
    is_ideal, is_waveform = place == "ideal", rng.random() < 0.5
    is_mean = rng.random() < (0.25 if is_ideal else 0.15)
    goal = random_goal(rng, is_mean)
    if place != "system" and rng.random() < 0.4:
        share = rng.choice([rng.uniform(0.45, 0.65), rng.random(), 1])
        goal = Goal("state", rng.choice([0.5, rng.uniform(0.1, 0.9)]), goal.axis, 0.0, share)
    if is_waveform:
        pulses = selective_pulses(rng, goal, 33 if is_ideal else 7)
    else:
        pulses = good_pulses(rng, goal) if is_ideal and rng.random() < 0.4 else rough_pulses(rng)
        pulses["steps"] = random_steps(rng, len(pulses["phases"])) if is_ideal else None
        pulses["areas"] = pulses["areas"] * (1 if is_ideal else min(1, 2 / sum(pulses["areas"])))
    bare, device = cp.PulseSequence(**pulses), cp.Device(rabi=RABI)
    solver = Ideal(bare)
    if place == "device":
        device = random_device(rng, is_waveform)
        solver = Integrated(Bench(bare, device, levels=6))
    elif place == "system":
        matrices = systems.random_matrices(rng, rng.choice(["none", "sink", "returns"]), 3)
        matrices = matrices._replace(states=matrices.states[:2])
        device = cp.Device(rabi=RABI, system=systems.as_system(matrices))
        solver = Integrated(QubitInSystem(bare, device, matrices))
    passing, window = random_window(rng, is_mean, is_ideal)
    qubits, target = random_bands(rng, passing._replace(goal=goal), is_mean, is_ideal)
    target |= {"name": name_of(goal), "z_rotation": goal.z or None, "rephase": goal.rephase}
    request = {"device": device, "objective": "mean" if is_mean else "worst"}
    return pulses, target, request | {"window": cp.Window(**window)}, solver, qubits


def level_near(rng, found):
    return float(np.clip(max(each.figure for each in found) * rng.uniform(0.8, 2), 1e-12, 0.5))


def check_band(parts, level, found, solver, qubit, is_mean, seed):
    """Hold one band's bounds to the solver. With its leakage, a band has two parts."""
    worst, upper = max(parts, key=lambda part: part.lower), max(part.upper for part in parts)
    assert all(part.infidelity == level for part in parts), seed
    assert 0 <= worst.lower <= upper and min(found.figure, 1) - found.doubt <= upper, seed
    if is_mean:
        assert worst.lower <= found.figure + found.doubt, seed
        return "mean", worst.lower, upper
    point = worst.worst._asdict()
    assert plain_model.holds_point(qubit, point), seed
    there = solver.at(qubit, point)
    assert min(there.figure, 1) - there.doubt <= upper, seed
    if any(qubit.tolerances):
        return "tolerant", worst.lower, upper
    assert worst.lower <= there.figure + there.doubt, seed
    return "worst", worst.lower, upper


def trial(seed):
    """Check each band of one certificate, and say what it was like."""
    rng = np.random.default_rng(seed)
    place = "device" if seed % 12 == 0 else "system" if seed % 24 == 1 else "ideal"
    pulses, target, request, solver, qubits = random_case(rng, place)
    is_mean = request["objective"] == "mean"
    found = {n: solver.mean(q) if is_mean else solver.largest(rng, q) for n, q in qubits.items()}
    stops = [name for name in qubits if name.startswith("stop") and seed % 5 < 3]
    level = level_near(rng, [found[name] for name in qubits if name not in stops])
    own = level_near(rng, [found[name] for name in stops]) if stops else None
    levels = {name: own if name in stops else level for name in qubits}
    sequence = cp.PulseSequence(**pulses, target=cp.Target(**target, stop_infidelity=own))
    proof = cp.certify(sequence, infidelity=level, **request)

    notes, uppers, by_name = [place, proof.status], {}, {name: [] for name in qubits}
    for part in proof.bands:
        by_name[part.name.removesuffix("leakage").strip() or "driven"].append(part)
    for name, qubit in qubits.items():
        kind, lower, uppers[name] = check_band(
            by_name[name], levels[name], found[name], solver, qubit, is_mean, seed
        )
        if name != "driven":
            assert by_name[name][0].detuning == pytest.approx(qubit.spreads["detuning"][0]), seed
        gap = {"mean": 1.001, "worst": 1.02, "tolerant": 1.25}[kind]
        notes += [kind, name.split()[0]] + [f"{kind}, tight"] * (uppers[name] <= gap * lower + 1e-9)
        notes += [f"{kind}, matched"] * bool(found[name].figure - found[name].doubt >= 0.99 * lower)

    fails = any(found[name].figure - found[name].doubt > levels[name] for name in qubits)
    assert not (fails and proof.holds), seed
    assert proof.holds == all(uppers[name] <= levels[name] for name in qubits), seed
    refuted = any(part.lower > part.infidelity for part in proof.bands)
    assert proof.status == ("proved" if proof.holds else "refuted" if refuted else "undecided"), (
        seed
    )
    assert proof.upper == (uppers["driven"] if own not in (None, level) else max(uppers.values()))
    return notes + [key for key in ("rephase", "dark") if target.get(key)]


@pytest.mark.filterwarnings("ignore::compulse.CompulseWarning")
def test_no_false_bound():
    with threadpool_limits(1):  # Threads only slow the solvers' small matrices.
        seen = Counter(note for seed in range(COUNT) for note in trial(seed))
    print(sorted(seen.items()))
    # Bounds of 0 and 1 would pass the trials, and so would a solver that finds nothing.
    for kind, share in {"worst": 0.97, "mean": 0.97, "tolerant": 0.8}.items():
        assert seen[f"{kind}, tight"] >= share * seen[kind] > 0
        assert seen[f"{kind}, matched"] >= 0.8 * seen[kind]
    assert min(seen[key] for key in ("proved", "refuted", "rephase", "dark", "band")) >= COUNT / 12
    assert seen["undecided"] <= COUNT / 30
