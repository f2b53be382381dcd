"""From a search's candidates to one certified sequence that people can copy."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from compulse._model.certificate import Certificate
from compulse._model.composition import columns_of_steps
from compulse._model.sequence import PulseSequence
from compulse._model.targets import FIT
from compulse._model.window import shifted_into
from compulse._proof.prove import prove
from compulse._search.candidates import Candidate, Found, Score
from compulse._search.request import Request
from compulse._support.errors import warn

Proved = tuple[PulseSequence, Certificate]

_LEAST_DECIMALS = 8
_LEAST_WAVE_DECIMALS = 12  # Rounding must not break a rise time either.
_IDLE = 1e-7  # an amplitude
_HAIR = 1e-6


def tried(options: list[Found], placeholder: Found) -> list[Found]:
    """Return the options, or with a warning the placeholder if the search has found none."""
    if not options:
        warn("the search was stopped before it had tried anything; give it more time")
    return options or [placeholder]


def shortlist(options: list[Found], count: int | None) -> list[Found]:
    """Return so many of the shortest trains that hold, or else the best one."""
    holding = [found for found in options if found.score.holds]
    return sorted(holding, key=lambda found: sum(found.candidate.areas))[:count] or [min(options)]


def certified(request: Request, found: Found, shortest: bool) -> Proved:
    """Round a candidate to a sequence and prove that. The shortest train drops its empty pulses."""
    request = request.with_drag(found.candidate)
    return prove(as_sequence(request, found, shortest and not request.dead_time), request)


def best_of(options: Iterable[Proved], request: Request, shortest: bool) -> Proved:
    """Return the shortest that holds, if that is sought; or else the widest, or the lowest."""

    def order(proved: Proved) -> tuple[float, ...]:
        sequence, proof = proved
        length = sequence.duration if request.constraints.waveform else sequence.total_area
        first = length if shortest and proof.holds else math.inf
        return (first, *request.score(proof.window, proof._figure, length))

    return min(options, key=order)


def as_sequence(request: Request, found: Found, drop_empty: bool = False) -> PulseSequence:
    """Move a candidate's phases into range, and round it to no more digits than matter."""
    if found.candidate.amplitudes:
        return _rounded_waveform(request, found)
    return _rounded_train(request, found, drop_empty)


def _rounded_train(request: Request, found: Found, drop_empty: bool) -> PulseSequence:
    """Round a candidate to a train, with its phases moved into their range."""
    candidate = _symmetrised(found.candidate)
    decimals = max(_LEAST_DECIMALS, 6 + _residual_decimals(request, found.score))

    areas = candidate.areas
    if request.constraints.free_areas:
        areas = tuple(math.floor(area * 10**decimals) / 10**decimals for area in areas)
    pulses = list(zip(_in_range(request, candidate), areas, strict=True))
    if drop_empty:
        pulses = [pulse for pulse in pulses if pulse[1]] or pulses[:1]
    phases = [phase for phase, _ in pulses]
    if request.shift_is_free:
        phases = shifted_into(phases, request.constraints.phase_range)
    low, high = request.constraints.phase_range or (-math.inf, math.inf)
    target = request.target_of(candidate.z_rotation)
    if request.free_z and target.z_rotation is not None:
        target = replace(target, z_rotation=round(target.z_rotation, decimals))
    elif request.target.rephase == FIT:
        target = request.target_of(round(candidate.z_rotation, decimals))
    phases = [min(max(round(phase, decimals), low), high) for phase in phases]
    return PulseSequence(phases, [area for _, area in pulses], target=target)


def _residual_decimals(request: Request, score: Score) -> int:
    """Return how many decimals it takes to show the residual that a result leaves."""
    left = request.level * (score.ratio if 0 < score.ratio < 1 else 1)
    power = 1 if request.goal.residuals.offset else 2
    return -math.floor(math.log10(max(left, 1e-40)) / power)


def _symmetrised(candidate: Candidate) -> Candidate:
    """Make a train a palindrome if it is within a hair of one."""
    both = np.array([candidate.phases, candidate.areas])
    if np.abs(both - both[:, ::-1]).max() > _HAIR:
        return candidate
    phases, areas = ((both + both[:, ::-1]) / 2).tolist()
    return replace(candidate, phases=tuple(phases), areas=tuple(areas))


def _in_range(request: Request, candidate: Candidate) -> list[float]:
    """Return a train's phases, wrapped into their range if the errors allow that."""
    if not request.wraps:
        return list(candidate.phases)
    if request.shift_is_free:
        return [(phase - candidate.phases[0]) % 2 for phase in candidate.phases]
    low = request.constraints.phase_range[0] if request.constraints.phase_range else -1.0
    return [low + (phase - low) % 2 for phase in candidate.phases]


def _rounded_waveform(request: Request, found: Found) -> PulseSequence:
    """Round a waveform to one pulse of many steps. An idle step becomes a gap."""
    wave = found.candidate
    decimals = max(_LEAST_WAVE_DECIMALS, 7 + _residual_decimals(request, found.score))
    phases, given = np.array(wave.phases), request.constraints.phase_range
    if request.wraps:
        phases = np.unwrap(phases, period=2)
    if request.wraps and given:
        phases = given[0] + (phases - (phases[0] if request.shift_is_free else 0.0) - given[0]) % 2
    elif request.shift_is_free:
        phases = np.array(shifted_into(phases.tolist(), given))
    elif request.wraps:
        phases = phases - 2 * round(phases[0] / 2)
    phases = np.clip(phases.round(decimals), *(given or (-math.inf, math.inf)))
    amplitudes = np.round(wave.amplitudes, decimals)
    amplitudes[amplitudes <= _IDLE] = 0.0
    if not amplitudes.any():
        amplitudes[0] = _IDLE
    columns = columns_of_steps((phases + 0.0).tolist(), amplitudes.tolist(), wave.duration)
    return PulseSequence(**columns, target=request.target_of(round(wave.z_rotation, decimals)))
