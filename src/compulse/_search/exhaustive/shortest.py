"""Rules out every length below a design's, or finds one that holds after all."""

import logging
from typing import Any

from compulse._model.bound import Bound
from compulse._search.exhaustive.scope import trains_covered
from compulse._search.exhaustive.verdict import CHEBYSHEV, PARITY, Verdict
from compulse._search.finish import Proved
from compulse._search.request import Request
from compulse._search.runner import Runner

_LONGEST_QUICK = 9  # pulses that one machine rules out within hours


def shortest_of(request: Request, best: Proved, runner: Runner) -> tuple[Proved, dict[str, Any]]:
    """The shortest train that is known afterwards, and what its meta says of the shorter ones."""
    lengths = {pulses: Verdict(request, pulses, runner) for pulses in range(1, len(best[0]))}
    longest = max((pulses for pulses, one in lengths.items() if not one.at_once()), default=0)
    if longest > _LONGEST_QUICK and not runner.stopped:
        logging.getLogger("compulse").warning(
            "the proof must rule out up to %d pulses, and past %d that is seldom in reach of one "
            "machine; it starts with the shorter trains, and Ctrl-C keeps the design",
            longest,
            _LONGEST_QUICK,
        )
    verdicts: list[Bound] = []
    for length in lengths.values():
        found = length.reach(search_first=False)
        if found.sequence is not None and found.sequence.certificate is not None:
            best = found.sequence, found.sequence.certificate
            break
        verdicts.append(found)
    shorter = [{"pulses": b.pulses, "status": b.status, "cells": b.cells} for b in verdicts]
    return best, {
        "shortest_possible": all(found.status == "impossible" for found in verdicts),
        "shortest_proof": _account(request, verdicts),
        "shorter": shorter,
    }


def _account(request: Request, verdicts: list[Bound]) -> str:
    if not verdicts:
        return "no train is shorter than one pulse"
    if still_open := [found for found in verdicts if found.status != "impossible"]:
        first = still_open[0]
        fewer = "fewer are ruled out, but " * (first.pulses > 1)
        return f"undecided at {first.pulses} pulses: {fewer}{first.reason}"
    if all(found.reason in (CHEBYSHEV, PARITY) for found in verdicts):
        return "Chebyshev's bound rules out every shorter train of π pulses, with any phases"
    return f"proved to fail: {trains_covered(request, f'up to {len(verdicts)}')}"
