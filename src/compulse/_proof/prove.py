"""The one way to a certificate."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from compulse._model.certificate import BandBounds, Certificate, with_digest
from compulse._model.composition import block_of, is_long
from compulse._model.device import has_random_errors
from compulse._model.problem import DRIVEN, LEAKAGE, Problem
from compulse._model.sequence import PulseSequence, physics
from compulse._model.systems.devices import is_ladder
from compulse._model.window import Window, has_tolerance, ranges, with_sides
from compulse._proof.ladder import MOST_MARGIN, cut_off, cut_off_at
from compulse._proof.mean import mean
from compulse._proof.reductions import from_cycles, with_tolerances
from compulse._proof.regions import regions_at
from compulse._proof.sampling import (
    FOR_WIDTHS,
    estimate,
    last_holding,
    sampled_width,
    sampling_of,
    worst_sample,
)
from compulse._proof.worst_case import Bounds, worst_case
from compulse._systems.ideal import checked_errors
from compulse._systems.integrated import felt_device, system_of
from compulse._systems.noise import STRONGEST, Noise
from compulse._systems.system import DrivenSystem

_MOST_WRITTEN_OUT = 500  # A train of more steps is first bounded from its block.
_CLOSE = 1.02  # A bound from the block within this ratio of the best possible one is kept.


def bounds(system: DrivenSystem, problem: Problem, closely: bool = True) -> Bounds:
    """Return bounds on one system's steady figure. Only a closed form takes tolerances here."""
    return (mean if problem.is_mean else worst_case)(system, problem, closely)


def is_proved(system: DrivenSystem, problem: Problem) -> bool:
    """Return the verdict alone, which is quicker because the bounds need not close."""
    return all(bounds(system, p, closely=False).upper <= p.level for p in problem.band_by_band)


def prove(sequence: PulseSequence, problem: Problem) -> tuple[PulseSequence, Certificate]:
    """Return the sequence with its certificate attached, and that certificate."""
    certificate = certificate_of(sequence, problem)
    return replace(sequence, certificate=certificate), certificate


def certificate_of(sequence: PulseSequence, problem: Problem) -> Certificate:
    """Judge the sequence by its own target, on as many levels as its figure needs.

    Growing sides go as far as a proof holds, to four digits. If it fails even where they are zero,
    the certificate is for that window.
    """
    asked = replace(problem, target=sequence.target)
    parts = asked.on(felt_device(sequence, asked)).band_by_band
    proved = [_on_enough_levels(sequence, part) for part in parts]
    if asked.growing and len(parts) > 1:
        width = min(asked.width_of(each.window) for each in proved)
        proved = [_on_enough_levels(sequence, part.at_width(width)) for part in parts]
    shown = [each.bounds for each in proved]
    if any(part.level != asked.level for part in parts):
        shown = [b for part, b in zip(parts, shown, strict=True) if part.only in (DRIVEN, LEAKAGE)]
    whole = max(shown, key=lambda found: found.lower)._replace(upper=max(b.upper for b in shown))
    unsigned = Certificate(
        lower=whole.lower,
        upper=whole.upper,
        worst=whole.worst,
        window=proved[0].window,
        infidelity=asked.level,
        objective=asked.objective,
        worst_offsets=whole.offsets,
        worst_band=whole.band,
        bands=tuple(map(_band_bounds, parts, proved)) if len(parts) > 1 else (),
        _covers=replace(asked.model, levels=max(each.levels for each in proved)),
    )
    return with_digest(unsigned, physics(sequence))


class _Proved(NamedTuple):
    bounds: Bounds
    window: Window
    levels: int


def _band_bounds(problem: Problem, proved: _Proved) -> BandBounds:
    """Return what a certificate keeps of the problem of one band."""
    (band,), found = problem.bands, proved.bounds
    low, high = (ranges(proved.window) | band.sides)["detuning"]
    return BandBounds(band.name, (low, high), problem.level, found.lower, found.upper, found.worst)


def _on_enough_levels(sequence: PulseSequence, problem: Problem) -> _Proved:
    """Return bounds that cover the levels above their cut-off, on the widest window that holds."""
    floor = 0.0
    if problem.growing and is_ladder(problem.device):
        # The widest window has its figure at the level, and must leave room for the cut-off.
        floor = problem.level / (1 + MOST_MARGIN)
        problem = replace(problem, level=floor)
    sampled = partial(cut_off, sequence, floor=floor, without_decay=not problem.is_mean)
    cut, levels = sampled(problem.at_width(0.0)), 0
    while cut.levels > levels:
        levels = cut.levels
        held, found = _widest(sequence, problem, levels)
        if problem.growing:
            cut = sampled(held, levels)
        if not problem.is_mean:
            cut = max(cut, cut_off_at(sequence, held, found.worst, levels, max(found.lower, floor)))
    upper = min(found.upper + cut.margin, 1.0) if cut.margin else found.upper
    widened = found._replace(lower=max(found.lower - cut.margin, 0.0), upper=upper)
    return _Proved(widened, held.window, levels)


def _widest(sequence: PulseSequence, problem: Problem, levels: int) -> tuple[Problem, Bounds]:
    """Return the problem at the widest that its growing sides hold, and the bounds there."""
    system = system_of(sequence, problem.device, levels)
    noise = Noise(sequence, problem.device) if has_random_errors(problem.device) else None

    def bounds_at(width: float, closely: bool = True) -> Bounds:
        held = problem.at_width(width)
        steady = _steady_bounds(sequence, held, levels, closely)
        return _bounds_with_noise(steady, system, noise, held) if noise else steady

    def holds(width: float) -> bool:
        return bounds_at(width, closely=False).upper <= problem.level

    width = 0.0
    if problem.growing and is_long(sequence):
        width = last_holding(holds, problem.widest)
    elif problem.growing:
        # Samples can only overestimate the width, and usually get it right.
        noisy = partial(noise.with_steady, system) if noise else None
        sampled = problem if system.closed_form and not noisy else problem.with_exact_pulses
        sampling = sampling_of(system, problem) if system.is_costly else FOR_WIDTHS
        width = sampled_width(system, sampled, sampling, noisy)
    found = bounds_at(width)
    if width and found.upper > problem.level:
        width = last_holding(holds, width)
        found = bounds_at(width)
    return problem.at_width(width), found


def _steady_bounds(sequence: PulseSequence, problem: Problem, levels: int, closely: bool) -> Bounds:
    """Return bounds on the figure without jitter and noise."""
    system = system_of(sequence, problem.device, levels)
    by_blocks = None
    if len(sequence) > _MOST_WRITTEN_OUT and block_of(sequence)[1] > 1 and problem.is_two_level:
        of_block = partial(_steady_bounds, levels=levels, closely=True)
        by_blocks = from_cycles(sequence, problem, of_block)
    if by_blocks and not problem.is_mean:
        there = _at_worst(system, problem, by_blocks)
        by_blocks = by_blocks._replace(lower=there.lower, band=there.band)
        is_decided = not by_blocks.lower <= problem.level < by_blocks.upper
        # No bound from the whole train can lie under its bound at one point.
        if by_blocks.upper <= _CLOSE * there.upper or (is_decided and not closely):
            return by_blocks
    if has_tolerance(problem.window) and by_blocks:
        return by_blocks
    if has_tolerance(problem.window) and system.closed_form is None:
        return with_tolerances(sequence, problem, levels, closely=closely)
    found = bounds(system, problem, closely)
    if by_blocks is None:
        return found
    best = max(found, by_blocks, key=lambda either: either.lower)
    return best._replace(upper=min(found.upper, by_blocks.upper))


def _at_worst(system: DrivenSystem, problem: Problem, found: Bounds) -> Bounds:
    """Return bounds at the worst point of `found` alone, in the band that fares worst there."""
    window = with_sides({key: (error, error) for key, error in found.worst._asdict().items()})
    at_point = []
    for part in regions_at(found.worst, problem):
        there = bounds(system, replace(problem, target=part.target, window=window, only=None))
        at_point.append(there._replace(band=part.band.name))
    nowhere = found._replace(lower=0.0, upper=0.0)
    return max(at_point, key=lambda each: each.lower, default=nowhere)


def _bounds_with_noise(
    steady: Bounds, system: DrivenSystem, noise: Noise, problem: Problem
) -> Bounds:
    """Return `steady`, moved up by what jitter and noise add at the samples of the window."""
    exact, sampling = problem.with_exact_pulses, sampling_of(system, problem)
    noisy, worst, band = partial(noise.with_steady, system), steady.worst, steady.band
    if problem.is_mean:
        added = estimate(system, exact, sampling, noisy) - estimate(system, exact, sampling)
    else:
        errors = checked_errors(worst._asdict())
        parts = regions_at(worst, problem)
        added = max((float(noise.added(part.target, errors)) for part in parts), default=0.0)
        sample = worst_sample(system, exact, sampling, noisy)
        if sample.infidelity > steady.lower + added:
            added, worst, band = sample.infidelity - steady.lower, sample.point, sample.band.name
    upper = 1.0 if added > STRONGEST else min(steady.upper + added, 1.0)
    lower = min(steady.lower + min(added, STRONGEST), upper)
    return Bounds(lower, upper, worst, band, steady.offsets)
