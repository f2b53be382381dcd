"""A design from start to end: search, choose by certificate, and say what was gained."""

import math
from dataclasses import replace
from functools import cache, partial
from typing import Any

from compulse._model.device import decays, timing
from compulse._model.envelopes import mean_over_peak
from compulse._model.sequence import PulseSequence
from compulse._model.systems.devices import check_target
from compulse._search import notes
from compulse._search.bounds import refuse_impossible, refuse_too_sharp
from compulse._search.catalogued import Catalogued
from compulse._search.exhaustive import verdict
from compulse._search.exhaustive.space import refuse_uncovered
from compulse._search.exhaustive.verdict import shortest_of
from compulse._search.finish import Proved
from compulse._search.request import Request
from compulse._search.runner import Runner
from compulse._search.trains import tuning as device_trains
from compulse._search.trains.lengths import LengthWalk, Starts, check_length
from compulse._search.trains.search import warm_up
from compulse._search.waveforms import island as waveform_island
from compulse._search.waveforms.layout import check_timing
from compulse._search.waveforms.search import WaveWalk
from compulse._search.waveforms.starts import catalogued_waves
from compulse._support.errors import parameter_error
from compulse._support.messages import Message, Phrase

_USE_BOUND = Phrase(
    Message("for {pulses} or max, use the command bound"),
    Message("for {pulses} or max, use bound()"),
    Message("empty {pulses}, and give a size for each max"),
)


def check(request: Request, pulses: int | None, prove_shortest: bool = False) -> None:
    """Refuse at once what no search could answer."""
    if prove_shortest:
        refuse_uncovered(request, Message("{prove_shortest:True}"))
        if pulses is not None or request.growing:
            raise parameter_error(
                "{prove_shortest:True} finds the length for a fixed window; {}", _USE_BOUND
            )
    refuse_impossible(request)
    refuse_too_sharp(request, _longest(request, pulses))
    check_target(request.target, request.device)
    if decays(request.device):
        timing(request.device, "decay")
    if request.constraints.waveform:
        check_timing(request)
    else:
        # Decay and noise make up for no length that an ideal qubit lacks.
        check_length(request if request.is_bent else request.in_closed_form, pulses)


def is_too_short(request: Request, pulses: int) -> bool:
    """Whether no train of this length can make the step from one band to another."""
    return any(each.least > _longest(request, pulses) for each in request.transitions)


def _longest(request: Request, pulses: int | None) -> float:
    """Return the most π times that the user's limits allow, at the peak Rabi frequency."""
    rules, most = request.constraints.waveform, request.constraints.max_area
    if rules:
        return rules.duration or math.inf
    if pulses is None:
        return math.inf if request.dead_time else most / mean_over_peak(request.device.shape)
    most = min(most, math.inf if request.constraints.free_areas else pulses + 1)
    return most / mean_over_peak(request.device.shape) + request.dead_time * pulses


def search(
    request: Request, pulses: int | None, fresh: bool, runner: Runner, prove_shortest: bool = False
) -> PulseSequence:
    """Return the best of that length, or the shortest, with its certificate and its notes."""
    if request.polishes_on_device:
        runner.prepare(device_trains.warm_up)
    if request.constraints.waveform:
        if request.is_two_level:
            runner.prepare(partial(waveform_island.warm_up, request))
        walk = WaveWalk(request, runner, [] if fresh else catalogued_waves(request))
        best, proof = walk.best()
        told = {} if request.is_exact else notes.device_notes(request, {}, walk.lowest(best, proof))
    else:
        (best, proof), told = _best_train(request, pulses, fresh, runner, prove_shortest)
    meta = notes.comparison(request, best, proof) | told
    meta |= {} if proof.holds else notes.advice(request, pulses, best, proof)
    is_wave = request.constraints.waveform is not None
    name = f"waveform-{best.duration:.3g}pi" if is_wave else f"design-{len(best)}"
    return replace(best, name=name, meta=meta)


def _best_train(
    request: Request, pulses: int | None, fresh: bool, runner: Runner, prove_shortest: bool
) -> tuple[Proved, dict[str, Any]]:
    """Design a train in closed form, and then on the device if that could gain. Add its notes."""
    known = Catalogued(request.in_closed_form if request.is_two_level else request, records=True)
    starts: Starts = (lambda _: ()) if fresh else cache(known.starts)
    if not request.is_two_level:
        walk = device_trains.DeviceWalk(request, runner, pulses, starts)
        return walk.best(), notes.device_notes(request, walk.figures, None)
    runner.prepare(partial(verdict.warm_up if prove_shortest else warm_up, request.in_closed_form))
    # A proof makes better use of the time that is left.
    ideal = LengthWalk(request, runner, starts, pulses, persists=not prove_shortest)
    if request.is_bent:
        walk = device_trains.DeviceWalk(request, runner, pulses, ideal)
        best = walk.best()
    else:
        best = ideal.best()
        if prove_shortest and best[1].holds:
            return shortest_of(request, best, runner)
        if pulses is None:
            held = any(found.score.holds for found in ideal.results())
            may_gain = not best[1].holds and (request.is_lossy or held)
        else:
            may_gain = request.is_lossy or bool(request.growing)
        if request.is_exact or not may_gain:
            return best, {}
        walk = device_trains.DeviceWalk(request, runner, pulses, ideal, len(best[0]))
        with runner.off_the_clock():
            best = walk.best(best)
    return best, notes.device_notes(request, walk.figures, None)
