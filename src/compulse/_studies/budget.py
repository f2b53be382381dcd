"""The infidelity on a device, cause by cause, at a point or over the spreads of a window."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from compulse._kernels.arrays import Reals
from compulse._model.certificate import average_gate_infidelity
from compulse._model.composition import is_long
from compulse._model.device import FILTER, Device, changed, has_levels, has_random_errors, is_shaped
from compulse._model.error_kinds import KINDS
from compulse._model.model import Model
from compulse._model.point import Point
from compulse._model.problem import (
    DARK,
    DRIVEN,
    Band,
    Objective,
    Problem,
    band_label,
    bands_of,
    has_further_bands,
)
from compulse._model.sequence import PulseSequence, durations
from compulse._model.systems.own import System
from compulse._model.targets import Target, goal_of
from compulse._model.window import Window, ranges, window_to_json
from compulse._proof.ladder import cut_off, levels_at
from compulse._proof.regions import Region, Rows, grid_counts, regions
from compulse._proof.sampling import (
    USUAL,
    noisy_infidelity,
    rules,
    sampled_mean,
    sampling_of,
    worst_sample,
)
from compulse._studies.maps import middles
from compulse._studies.populations import Populations, levels_passed, populations_of
from compulse._support.display import Summary
from compulse._support.errors import CompulseError
from compulse._support.frozen import FrozenDict
from compulse._support.limits import MAX_POINTS, check_limit
from compulse._support.progress import Progress
from compulse._support.quantities import format_time
from compulse._systems.chain import chain_of
from compulse._systems.ideal import checked_errors
from compulse._systems.integrated import IntegratedSystem, integrated_system, system_of, unrolled
from compulse._systems.noise import STRONGEST, Noise
from compulse._systems.points import Errors
from compulse._systems.shapes import with_dead_time
from compulse._systems.system import DrivenSystem, Metric

# One draw in 4e11 goes further than this many standard deviations.
_WIDEST_DRAW = 7.0
_FEWEST_TRIALS = 10

# Jitter and noise cost a great deal at each point.
_MOST_REPRESENTATIVES = 100

_CAUSES = {
    "shape": "pulse shape",
    "dead_time": "dead time",
    "third_level": "higher levels",
    "filter": "filter",
    "mixer": "mixer",
    "carrier_leakage": "carrier leakage",
    "amplifier": "amplifier",
    "t1": "decay (T1)",
    "dephasing": "pure dephasing",
    "jumps": "jumps",
    "jitter": "jitter",
    "detuning_noise": "detuning noise",
    "amplitude_noise": "amplitude noise",
}


class Weighted(NamedTuple):
    """Points whose weights sum to 1. If they were `drawn` at random, their scatter is an error."""

    points: Sequence[Point]
    weights: Sequence[float]
    drawn: bool = False


class Added(NamedTuple):
    """What each random cause adds to the infidelity, and the standard error of their sum."""

    parts: dict[str, float]
    stderr: float


def _has_jitter(device: Device) -> bool:
    return bool(device.area_jitter or device.phase_jitter)


def _limit_jitter_samples(sequence: PulseSequence, device: Device, samples: int) -> None:
    """Refuse too many sampled pulses, but only under jitter and if the train is not long."""
    if _has_jitter(device) and not is_long(sequence):
        check_limit(samples * len(sequence), MAX_POINTS, "sampled pulses", "take fewer samples")


def _sampled_jitter(
    run: IntegratedSystem,
    sequence: PulseSequence,
    device: Device,
    point: Point,
    samples: int,
    generator: np.random.Generator,
    advance: Callable[[float], None],
) -> tuple[float, float]:
    """Return the mean infidelity under random jitter at one point, and its standard error."""
    pairs, size = (samples + 1) // 2, run.block_size({})
    trials = run.jittered(point, _WIDEST_DRAW * device.area_jitter)
    means = np.zeros(pairs)
    for first in range(0, pairs, size):
        advance(first / pairs)
        draws = generator.standard_normal((min(size, pairs - first), 2, len(sequence.steps)))
        draws = np.repeat(draws, sequence.steps, axis=2)
        # Each draw is used with both signs, which cancels the part that is odd in it.
        for sign in (1, -1):
            shares = np.clip(sign * draws[:, 0] / _WIDEST_DRAW, -1, 1)
            finals = trials(shares, sign * math.pi * device.phase_jitter * draws[:, 1])
            means[first : first + size] += run.space.infidelity(finals, sequence.target) / 2
    return float(means.mean()), float(means.std(ddof=1) / math.sqrt(pairs))


def _added_by_chance(
    sequence: PulseSequence,
    device: Device,
    levels: int,
    over: Weighted,
    samples: int,
    generator: np.random.Generator,
    progress: Progress,
) -> Added:
    """Return what jitter and noise add in the mean `over` points. Refuse noise too strong."""
    if not has_random_errors(device):
        return Added({}, 0.0)
    rows: list[dict[str, float]] = []
    variance, noise, run = 0.0, Noise(sequence, device), integrated_system(sequence, device, levels)

    def advance(share: float) -> None:
        progress((len(rows) + share) / len(over.points), "sampling the random errors")

    for point, weight in zip(over.points, over.weights, strict=True):
        advance(0.0)
        row = noise.parts(sequence.target, point)
        if _has_jitter(device) and not is_long(sequence):
            trials = max(round(samples * weight), _FEWEST_TRIALS)
            reached, error = _sampled_jitter(
                run, sequence, device, point, trials, generator, advance
            )
            steady = float(run.infidelity(sequence.target, checked_errors(point._asdict())))
            row["jitter"], variance = reached - steady, variance + (weight * error) ** 2
        rows.append(row)
    table = np.array([list(row.values()) for row in rows])
    if over.drawn:
        variance = table.sum(axis=1).var(ddof=1) / len(table)
    parts = dict(zip(rows[0], (np.array(over.weights) @ table).tolist(), strict=True))
    if sum(part for cause, part in parts.items() if cause != "jitter") > STRONGEST:
        raise CompulseError(
            "the noise is too strong for a leading-order estimate; check the spectrum's units"
        )
    return Added(parts, math.sqrt(variance))


def _factors(system: DrivenSystem, region: Region) -> list[Rows]:
    """Return independent tables of errors, whose product is the region's spread."""
    counts = grid_counts(region.rotation_ranges(system), USUAL.density / 2, USUAL.least, math.inf)
    by_axis = zip(region.box, rules(region, counts), strict=True)
    found = [Rows({key: rule.nodes}, rule.weights / rule.weights.sum()) for key, rule in by_axis]
    return [*found, region.rows] if region.rows else found


def _point(factors: list[Rows], picks: Iterable[int]) -> Point:
    """Return the point that takes the row `picks[k]` from each of the `factors`."""
    picked = zip(factors, picks, strict=True)
    return Point(**{key: float(e[k]) for rows, k in picked for key, e in rows.errors.items()})


def _representatives(
    system: DrivenSystem, problem: Problem, band: Band, generator: np.random.Generator
) -> Weighted:
    """Return the nodes of the band's mean if they are few, and else some drawn by weight."""
    parts = [_factors(system, region) for region in regions([band], problem.window)]
    points, weights = [], []
    most = _MOST_REPRESENTATIVES
    if sum(math.prod(len(rows.weights) for rows in factors) for factors in parts) > most:
        for k, count in enumerate(generator.multinomial(most, [1 / len(parts)] * len(parts))):
            drawn = (generator.choice(len(f.weights), count, p=f.weights) for f in parts[k])
            points += [_point(parts[k], picks) for picks in zip(*drawn, strict=True)]
        return Weighted(points, [1 / most] * most, drawn=True)
    for factors in parts:
        for picks in itertools.product(*(range(len(rows.weights)) for rows in factors)):
            points.append(_point(factors, picks))
            shares = (float(rows.weights[k]) for rows, k in zip(factors, picks, strict=True))
            weights.append(math.prod(shares) / len(parts))
    return Weighted(points, weights)


@dataclass(frozen=True, repr=False)
class Simulation(Summary):
    """What `simulate` returns: a sequence on a device. It is computed, not certified.

    Attributes:
        infidelity: With every cause on.
        stderr: The standard error that sampling the random errors leaves.
        parts: How much each cause adds once those before it are on. They sum to `infidelity`, and
            one that cancels another is negative. On a system, `static` holds the shape too.
        probability: The final population of the second computational state for a start in the
            first, or of a transfer's own end state. None for a gate on more than two states.
        leakage: That outside the computational states, with what is lost. On a system it is the
            mean over the states that the target follows. Neither counts random errors.
        loss: The part of `leakage` that has decayed out of the levels.
        average_gate_infidelity: (d I + L) / (d + 1), for a gate on d states with the mean leakage L
            over them. None for any other target.
        duration: In seconds, if the device has a speed. A filter's tails count.
        point: The errors at which it was run: on a window the worst sample, and None for a mean.
        device: The device.
        window: The errors' spreads, or None if one point was given.
        objective: With a window, `worst` or `mean`. For the mean, every figure is one.
        is_dark: Whether the figures are of the dark neighbour, because it fares worse.
        band: The band that the figures are of, because it fares worst for its level: `driven`, or
            like `dark` or `stop 1`.

    Example:
        >>> import compulse as cp
        >>> run = cp.simulate("B3", device=cp.Device(pi_time="50ns", t1="20us", t2="15us"))
        >>> list(run.parts), round(run.probability, 5)
        (['static', 't1', 'dephasing'], 0.99564)
    """

    infidelity: float
    stderr: float
    parts: Mapping[str, float]
    probability: float | None
    leakage: float
    loss: float
    average_gate_infidelity: float | None
    duration: float | None
    point: Point | None
    device: Device
    window: Window | None = None
    objective: Objective | None = None
    is_dark: bool = False
    band: str = DRIVEN
    _covers: Model = field(default_factory=Model)
    _sequence: PulseSequence = field(kw_only=True, compare=False)

    @property
    def populations(self) -> Populations:
        """The levels' populations against time at `point`, or for a mean at the window's middle.

        Example:
            >>> import compulse as cp
            >>> transmon = cp.Device(pi_time="20ns", shape="drag", anharmonicity="-250MHz")
            >>> cp.simulate("single", device=transmon).populations.starts
            ('0', '1')
        """
        point = self.point or Point(**middles(self.window or Window()))
        for band in bands_of(self._sequence.target, self.device):
            if band.name == self.band and not self.point:
                point = point._replace(**{key: sum(ends) / 2 for key, ends in band.sides.items()})
        return populations_of(self._sequence, self.device, point, self._covers.levels)

    def _fields(self) -> list[tuple[str, str]]:
        rows = [("model", str(self._covers))]
        if self.is_dark:
            rows.append(("qubit", "the dark neighbour, which fares worse than the driven one"))
        elif has_further_bands(self._sequence.target):
            rows.append(("band", f"{band_label(self.band)}, which fares worst for its level"))
        quiet = " (without random errors)" if has_random_errors(self.device) else ""
        if self.window is None:
            rows.append(("errors", str(self.point)))
        else:
            rows.append(("window", str(self.window)))
            rows += [("worst sample at", f"{self.point}{quiet}")] if self.point else []
        if self.duration is not None:
            rows.append(("duration", format_time(self.duration)))
        mean = "mean " if self.objective == "mean" else ""
        if self.probability is not None:
            rows.append((f"{mean}probability", f"{self.probability:.8g}{quiet}"))
        if has_levels(self.device):
            lost = f", of which {self.loss:.4e} is lost" if self.loss else ""
            rows.append((f"{mean}leakage", f"{self.leakage:.4e}{lost}"))
        figure = f"{self.infidelity:.4e}"
        if self.stderr:
            figure += f" ± {self.stderr:.1e}"
        if self.stderr or self.window:
            figure += " (sampled)"
        rows.append((f"{self.objective or ''} infidelity".strip(), figure))
        used = ranges(self.window) if self.window else (self.point or Point())._asdict()
        *symbols, last = (KINDS[key].symbol for key in used)
        errors = f"{', '.join(symbols)} and {last}"
        causes = _CAUSES | {"static": "the system and errors" if self.device.system else errors}
        rows += [(f"  {causes[key]}", f"{part:+.4e}") for key, part in self.parts.items()]
        if not has_levels(self.device):
            return rows
        if self.average_gate_infidelity is not None:
            where = {"worst": " at that sample", "mean": " as a mean", None: ""}[self.objective]
            rows.append(("average gate infidelity", f"{self.average_gate_infidelity:.4e}{where}"))
        rows += [] if self.point else [("populations at", str(self.populations.point))]
        return rows + self.populations._fields()

    def _json(self) -> dict[str, Any]:
        keys = ("infidelity", "stderr", "parts", "probability", "leakage", "duration")
        data = {key: getattr(self, key) for key in keys}
        if has_levels(self.device):
            data |= {key: getattr(self, key) for key in ("loss", "average_gate_infidelity")}
            data["z_rotation"] = self._sequence.target.z_rotation
            data["populations"] = self.populations._json()
        if self.window is not None:
            data |= {"objective": self.objective, "status": "sampled"}
            data["window"] = window_to_json(self.window)
        if self.is_dark:
            data["is_dark"] = True
        if has_further_bands(self._sequence.target):
            data["band"] = self.band
        data["model"] = str(self._covers)
        return data | (self.point._asdict() if self.point else {})


def _stages(device: Device, target: Target) -> Iterator[tuple[str, Device]]:
    """Yield each cause with the device that has it and all earlier causes switched on."""
    stage = Device(pi_time=device.pi_time, shape=device.shape, drag=0.0, max_rabi=device.max_rabi)
    system = device.system
    if isinstance(system, System) and system.jumps:
        system = replace(system, jumps=())
    if system or goal_of(target).least_levels > 2:
        # No qubit can stand for these levels, and on them a shape is a part of the pulse.
        stage = changed(stage, system=system, anharmonicity=device.anharmonicity, drag=device.drag)
        yield "static", stage
    else:
        yield "static", Device()
        if is_shaped(device):
            yield "shape", stage
    for cause, keys in (
        ("dead_time", ("dead_time",)),
        ("third_level", ("anharmonicity", "drag")),
        ("filter", FILTER),
        ("mixer", ("iq_gain", "iq_skew")),
        ("carrier_leakage", ("iq_offset",)),
        ("amplifier", ("amplifier",)),
        ("t1", ("t1",)),
        ("dephasing", ("t2",)),
        ("jumps", ("system",)),
    ):
        given = {key: getattr(device, key) for key in keys}
        if any(getattr(stage, key) != value for key, value in given.items()):
            stage = changed(stage, **given)
            yield cause, stage


def _duration(sequence: PulseSequence, device: Device) -> float | None:
    """Return the duration in seconds, with dead time and tails, or None if there is no speed."""
    if device.pi_time is None or device.rabi is None:
        return None
    tails = sum(chain_of(device).tails) / (2 * math.pi * device.rabi)
    sequence, looped, passes = unrolled(sequence, device)
    spaced = with_dead_time(sequence, device)
    loop = slice(looped.start, looped.stop)
    one_pass = sum(durations(spaced)[loop] + spaced.gaps[loop])
    return device.pi_time * (spaced.duration + (passes - 1) * one_pass) + tails


def _budget(
    sequence: PulseSequence,
    band: Band,
    model: Model,
    value_of: Callable[[Callable[[Errors], Reals]], float],
    added: Added,
) -> Simulation:
    """Split the band's infidelity by cause. `value_of` takes a figure at a point, or its mean."""
    device, levels, target, goal = model.device, model.levels, band.target, goal_of(band.target)
    parts, total = {}, 0.0
    for cause, stage in _stages(device, sequence.target):
        reached = value_of(partial(system_of(sequence, stage, levels).infidelity, target))
        # What is below the integration's own error is no cause.
        negligible = cause != "static" and abs(reached - total) < 1e-10 * math.sqrt(reached) + 1e-20
        reached = total if negligible else reached
        parts[cause], total = reached - total, reached

    def outside(of: Target, part: int = 0) -> float:
        """Return the leakage of the states that a target follows, or as `part` 1 their loss."""
        if not has_levels(device):
            return 0.0
        run = integrated_system(sequence, device, levels)
        is_zero = part and not run.space.operators.losses
        return 0.0 if is_zero else value_of(lambda at: run.leakage(of, at)[part, ...])

    probability = 1 - total if goal.ends else None
    if not goal.ends and (device.system is None or device.system._dimension == 2):
        whole = system_of(sequence, device, levels)
        probability = min(value_of(lambda at: whole.populations(at)[1, ...]), 1.0)
    followed = target if device.system or goal.ends else Target()
    infidelity, leakage, average = total + sum(added.parts.values()), outside(followed), None
    if goal.is_gate:
        of_all = leakage if followed is target else outside(target)
        average = average_gate_infidelity(infidelity, of_all, device)
    return Simulation(
        infidelity=infidelity,
        stderr=added.stderr,
        parts=FrozenDict(parts | added.parts),
        probability=probability,
        leakage=leakage,
        loss=outside(followed, 1),
        average_gate_infidelity=average,
        duration=_duration(sequence, device),
        point=None,
        device=device,
        _covers=model,
        _sequence=sequence,
    )


def simulate(
    sequence: PulseSequence,
    model: Model,
    point: Point,
    *,
    samples: int,
    seed: int,
    progress: Progress,
) -> Simulation:
    device, errors = model.device, checked_errors(point._asdict())
    _limit_jitter_samples(sequence, device, samples)
    levels = levels_passed(sequence, device, point, levels_at(sequence, device, errors))
    only, generator = Weighted([point], [1.0]), np.random.default_rng(seed)
    added = _added_by_chance(sequence, device, levels, only, samples, generator, progress)
    band, covers = bands_of(sequence.target)[0], replace(model, levels=levels)
    found = _budget(sequence, band, covers, lambda figure: float(figure(errors)), added)
    return replace(found, point=point)


def simulate_window(
    sequence: PulseSequence, problem: Problem, *, samples: int, seed: int, progress: Progress
) -> Simulation:
    """Return the means, or the budget at the worst sample, in the band that fares worst."""
    device, problem = problem.device, replace(problem, target=sequence.target)
    _limit_jitter_samples(sequence, device, samples)
    levels = cut_off(sequence, problem).levels
    steady = system_of(sequence, device, levels)
    noisy, sampling = noisy_infidelity(steady, sequence, device), sampling_of(steady, problem)
    if not problem.is_mean:
        progress(0.0, "looking for the worst sample")
        _, point, band = worst_sample(steady, problem, sampling, noisy)
        qubit = replace(sequence, target=band.target)
        found = simulate(qubit, problem.model, point, samples=samples, seed=seed, progress=progress)
        return _in_band(replace(found, _sequence=sequence), problem, band)

    # Every figure takes the same nodes, so that the causes differ by no error of the sums.
    def mean_of(figure: Metric, band: Band) -> float:
        progress(0.0, "summing the mean")
        parts = regions([band], problem.window)
        return sum(part.share * sampled_mean(steady, part, sampling, figure) for part in parts)

    bands = problem.bands
    band = bands[0]
    if len(bands) > 1:
        band = max(bands, key=lambda each: mean_of(noisy, each) * problem.weight_of(each))
    qubit = replace(sequence, target=band.target)
    generator = np.random.default_rng(seed)
    points = _representatives(steady, problem, band, generator)
    added = _added_by_chance(qubit, device, levels, points, samples, generator, progress)

    def value_of(figure: Callable[[Errors], Reals]) -> float:
        return mean_of(lambda _, at: figure(at), band)

    found = _budget(sequence, band, replace(problem.model, levels=levels), value_of, added)
    return _in_band(found, problem, band)


def _in_band(found: Simulation, problem: Problem, band: Band) -> Simulation:
    found = replace(found, band=band.name, is_dark=band.name == DARK)
    return replace(found, window=problem.window, objective=problem.objective)
