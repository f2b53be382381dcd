"""The search for a stack of plates: the usual one, first without the tolerances and then with."""

import math
from dataclasses import replace

from compulse._model.certificate import bound_text
from compulse._model.window import has_tolerance, with_exact_pulses
from compulse._proof.prove import prove
from compulse._search.bounds import best_possible
from compulse._search.design import search
from compulse._search.finish import Proved
from compulse._search.request import Request
from compulse._search.runner import Runner
from compulse._search.trains.lengths import lengths, open_lengths
from compulse._support.errors import CompulseError, parameter_error

# A bound this near to `angle_floor` leaves a second search nothing to gain.
_SETTLED = 1.02


def angle_floor(request: Request, count: int) -> float:
    """Return the least worst case that the angle tolerance alone leaves so many plates.

    At the design wavelength, m half-wave plates in a row that are off by ±t in turn rotate the
    polarisation by 2mt, or as far the other way. One of the two is at least that far from a gate.
    """
    if not (request.goal.is_gate and request.has_fixed_areas):
        return 0.0
    in_a_row = count if request.angle == 1 else count // 2
    return math.sin(math.pi * min(in_a_row * request.window.phase_tolerance, 0.25)) ** 2


def check_count(request: Request, count: int | None) -> None:
    """Refuse at once what no stack could answer."""
    if request.constraints.free_areas:
        return
    if count is not None:
        if count not in lengths(request):
            raise CompulseError(
                f"{count} plates cannot make this retarder: it takes an odd number; "
                f"use {count - 1} or {count + 1}"
            )
        return
    if not (enough := open_lengths(request)):
        raise parameter_error(
            "by Chebyshev's bound even {} plates cannot hold {:g} on so wide a band; narrow it, or "
            "raise {infidelity}",
            lengths(request)[-1],
            request.level,
        )
    if (floor := angle_floor(request, enough[0])) > request.level:
        raise parameter_error(
            "this band takes {} or more plates, with which the angle tolerance alone leaves {}, "
            "above the level of {:g}; tighten it, raise {infidelity}, or give {plates:N}",
            enough[0],
            bound_text(floor, up=False),
            request.level,
        )


def best_stack(request: Request, count: int | None, runner: Runner) -> Proved:
    """Design without the tolerances and, if that may be beaten, with them. Return the better."""
    if not has_tolerance(request.window):
        return _designed(request, request, count, runner)
    if runner.time_limit:
        runner.time_limit /= 2
    exact = with_exact_pulses(request.window)
    first = _designed(replace(request, window=exact), request, count, runner)
    proof = first[1]
    is_settled = proof.upper <= _SETTLED * angle_floor(request, count) if count else proof.holds
    if is_settled or runner.interrupted:
        return first
    sought = request
    if not (count or request.constraints.free_areas):
        # Only the lengths that `angle_floor` does not rule out are searched.
        most = max(n for n in lengths(request) if angle_floor(request, n) <= request.level)
        sought = request.allowing(max_area=most - 1 + request.angle)
    second = _designed(sought, request, count, runner)

    def score(proved: Proved) -> tuple[float, float]:
        return len(proved[0]) if proved[1].holds else math.inf, proved[1].upper

    return min(first, second, key=score)


def _designed(sought: Request, judged: Request, count: int | None, runner: Runner) -> Proved:
    """Design a stack for the request that is `sought`, and certify it for the one `judged`."""
    if count is not None and (ratio := best_possible(sought, count).ratio) > 1:
        # A level that is out of reach would cut the search short.
        least = ratio * sought.level
        sought = replace(sought, level=min(2 * least, (1 + least) / 2))
    sequence = search(sought, count, False, runner)
    if sought == judged and sequence.certificate is not None:
        return sequence, sequence.certificate
    return prove(sequence, judged)
