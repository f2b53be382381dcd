"""The magnetisation that a pulse leaves, and each band's infidelity, against the detuning."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from compulse._kernels.arrays import Reals
from compulse._model.certificate import Certificate
from compulse._model.problem import Band, Problem, bands_of
from compulse._model.sequence import PulseSequence, durations, is_waveform
from compulse._model.targets import Target, goal_of
from compulse._model.window import ZERO, Range, Window, ranges
from compulse._proof.regions import grid_counts, regions
from compulse._proof.sampling import noisy_infidelity
from compulse._studies.maps import middles
from compulse._systems.ideal import checked_errors
from compulse._systems.integrated import system_of
from compulse._systems.points import Errors
from compulse._systems.system import DrivenSystem

_SAMPLES_PER_RIPPLE = 16  # The fastest ripple has a period in δ of 2 / duration.
_FEWEST_POINTS, _USUAL_POINTS, _MOST_POINTS = 101, 401, 20_001
_WORK_A_CURVE = 5e8  # products of two ideal pulses
_MOST_NODES, _MOST_ROWS = 27, 12  # of the other errors, and of an ensemble


class Trace(NamedTuple):
    """A value against δ: with the other errors at their middles, and its extremes over them."""

    detunings: Reals
    middle: Reals
    low: Reals
    high: Reals


class BandTrace(NamedTuple):
    """A band's infidelity on its range of δ, with its bounds and its level in `proof`."""

    band: Band
    ends: Range
    trace: Trace
    proof: Certificate


@dataclass(frozen=True, eq=False)
class Profile:
    """What becomes of Mz = 1, after any rephasing.

    `in_phase` is the part of Mxy that lies along a target state, and `far` is Mz past every band.
    """

    mz: Trace
    mxy: Trace
    in_phase: Trace | None
    far: Trace
    bands: list[BandTrace]


def _mz(system: DrivenSystem, errors: Errors) -> Reals:
    stayed, moved, _ = system.populations(errors)
    return np.asarray(stayed - moved)


def _transverse(system: DrivenSystem, axis: float, errors: Errors) -> Reals:
    """Return the magnetisation along the direction in which a π/2 pulse of this phase tips it."""
    along, against = (Target(f"state:0.5pi@{phase!r}pi") for phase in (axis, axis + 1))
    return system.infidelity(against, errors) - system.infidelity(along, errors)


def _mxy(system: DrivenSystem, errors: Errors) -> Reals:
    return np.asarray(np.hypot(*(_transverse(system, axis, errors) for axis in (0.0, 0.5))))


def _other_errors(system: DrivenSystem, band: Band, window: Window) -> list[dict[str, float]]:
    """Return the middle of the band's errors but for δ, and then samples that span them."""
    found = [middles(window) | {key: sum(ends) / 2 for key, ends in band.sides.items()}]
    for region in regions([replace(band, sides=band.sides | {"detuning": ZERO})], window):
        counts = grid_counts(region.rotation_ranges(system), 2.0, 3, _MOST_NODES)
        nodes = np.stack(np.meshgrid(*region.axes(counts)), -1).reshape(-1, len(counts))
        columns, picks = region.tabled, {0}
        for column in columns.values():
            ranks = np.linspace(0, len(column) - 1, _MOST_ROWS // len(columns) + 2).astype(int)
            picks |= set(np.argsort(column)[ranks].tolist())
        rows = [{key: column[k] for key, column in columns.items()} for k in picks]
        found += [dict(zip(region.box, node, strict=True)) | r for node in nodes for r in rows]
    return found


def _close_range(passing: Range, others: list[Range], duration: float) -> Range:
    """Return the range that shows the pass band, any further ones and the start of what follows."""
    low, high = passing
    edges = [min(max(low, start), end) for start, end in others]
    low, high = min([low, *edges]), max([high, *edges])
    room = max(0.6 * (high - low), 3 / duration)
    return low - room, high + room


def profile_of(sequence: PulseSequence, problem: Problem, proof: Certificate) -> Profile:
    """Sample the sequence over the window of `proof`, with no errors of single pulses."""
    system = system_of(sequence, problem.device, proof.levels)
    window, duration = proof.window, max(sequence.duration, 0.1)
    bands = bands_of(sequence.target)

    def trace(
        value: Callable[[Errors], Reals], ends: Range, points: list[dict[str, float]]
    ) -> Trace:
        wanted = max(_SAMPLES_PER_RIPPLE * (ends[1] - ends[0]) * duration / 2, _USUAL_POINTS)
        affordable = max(_WORK_A_CURVE / (system.cost * len(points)), _FEWEST_POINTS)
        deltas = np.linspace(*ends, math.ceil(min(wanted, affordable, _MOST_POINTS)))
        columns = {key: np.array([[point[key]] for point in points]) for key in points[0]}
        values = value(checked_errors(columns | {"detuning": deltas[None]}))
        return Trace(deltas, values[0], values.min(axis=0), values.max(axis=0))

    noisy, traces = noisy_infidelity(system, sequence, problem.device), []
    for band in bands:
        ends = (ranges(window) | band.sides)["detuning"]
        found = trace(partial(noisy, band.target), ends, _other_errors(system, band, window))
        traces.append(BandTrace(band, ends, found, proof_in(proof, band.name)))

    reached = [each.ends for each in traces if not each.band.is_stop]
    hull = min(low for low, _ in reached), max(high for _, high in reached)
    close = _close_range(hull, [each.ends for each in traces if each.band.is_stop], duration)
    far = 2 * max(abs(end) for ends in (close, *(each.ends for each in traces)) for end in ends)
    if is_waveform(sequence):
        # Steps of one length repeat the pass band at a distance of two over that length.
        lengths = np.sort(durations(sequence))
        usual = lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 2)]
        far = max(far, close[1] - close[0] + 2 / (float(usual) or 1.0))
    spanning, goal = _other_errors(system, bands[0], window), goal_of(sequence.target)
    in_phase = None
    if goal.name.startswith("state:") or goal.name == "excite":
        axis = goal.axis + (goal.angle % 2 > 1)
        in_phase = trace(partial(_transverse, system, axis), close, spanning)
    return Profile(
        mz=trace(partial(_mz, system), close, spanning),
        mxy=trace(partial(_mxy, system), close, spanning),
        in_phase=in_phase,
        far=trace(partial(_mz, system), (-far, far), spanning[:1]),
        bands=traces,
    )


def proof_in(proof: Certificate, name: str) -> Certificate:
    """Return the certificate with one band's bounds and level, if it keeps those apart."""
    for band in proof.bands:
        if band.name == name:
            own = {key: getattr(band, key) for key in ("lower", "upper", "worst", "infidelity")}
            return replace(proof, **own, worst_band=name, bands=())
    return proof
