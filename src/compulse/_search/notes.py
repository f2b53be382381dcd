"""What a design gained over published sequences, what bounds say of it, and what limits it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from compulse._model.certificate import Certificate, ceiling_text
from compulse._model.device import RANDOM, changed, has_levels, has_random_errors
from compulse._model.envelopes import as_shape, mean_over_peak
from compulse._model.model import Model
from compulse._model.notes import PLAIN_WITH_DRAG
from compulse._model.problem import DARK, DRIVEN, LEAKAGE, band_label
from compulse._model.sequence import PulseSequence
from compulse._model.targets import driven_target
from compulse._model.window import has_tolerance, window_to_json
from compulse._proof.chebyshev import least_infidelity, widest_half_width
from compulse._proof.prove import prove
from compulse._search.bounds import (
    area_half_width,
    axis_is_out_of_reach,
    best_possible,
    chebyshev_applies,
    longest_dark_duration,
)
from compulse._search.catalogued import Catalogued, estimated_on_device
from compulse._search.finish import Proved
from compulse._search.request import Request
from compulse._search.trains.lengths import AXIS_DRIFT, open_lengths
from compulse._studies.budget import simulate
from compulse._support.messages import Message, joined
from compulse._support.progress import silent
from compulse._systems.noise import Noise

_LIMITS = {
    "t1": ("decay", "a faster drive or a longer T1"),
    "dephasing": ("dephasing", "a faster drive or a longer T2"),
    "jumps": ("decay by the jumps", "a faster drive or rarer jumps"),
    "jitter": ("jitter", "less jitter"),
    "detuning_noise": ("detuning noise", "another drive speed or less noise"),
    "amplitude_noise": ("amplitude noise", "another drive speed or less noise"),
    "leakage": ("leakage", "a slower or a smoother drive"),
    "tolerances": ("the bound on the tolerances", "tighter ones"),
    "errors": ("the errors that are left", "a narrower window"),
}

_DECAYS = ("t1", "dephasing", "jumps")
_FINALISTS = 3
_DRAG_SHAPE, _DRAG_WEIGHTS = as_shape("drag"), [k / 20 for k in range(21)]


def comparison(request: Request, best: PulseSequence, proof: Certificate) -> dict[str, Any]:
    """Note the best published sequence of this length or less, and Chebyshev's bound."""
    notes: dict[str, Any] = {}
    if found := best_published(request, best, proof):
        name, window = found[0].name, window_to_json(found[1].window)
        notes["rival"] = {"name": name, "infidelity": found[1]._figure, "window": window}
    # The bound is that of resonance. Off it, it only tells something if it rules the length out.
    is_telling = request.resonant or best_possible(request, len(best)).ratio > 1
    if is_telling and chebyshev_applies(request):
        notes["chebyshev"] = {"area_error": widest_half_width(len(best), request.level)}
        if "area_error" not in request.growing:
            notes["chebyshev"]["infidelity"] = least_infidelity(len(best), area_half_width(request))
    if _needs_more_than_a_turn(request, best):
        notes["past_a_turn"] = True
    if proof.holds and not request.growing:
        # For a mean, the lengths of the other parity are left out but not ruled out.
        fixed = request.has_fixed_areas and request.angle <= 1
        fixed &= len(best) == 1 or not (request.is_mean or request.is_bent or request.is_lossy)
        notes["shortest_possible"] = fixed and len(best) == min(open_lengths(request), default=0)
    return notes


def _needs_more_than_a_turn(request: Request, best: PulseSequence) -> bool:
    """Whether a format that wraps phases would play another pulse. A given range is trusted."""
    if request.constraints.phase_range or not request.disturbs("phase"):
        return False
    low, high = min(best.phases), max(best.phases)
    if not request.goal.has_axis:
        return high - low >= 2
    return not (-1 <= low <= high <= 1 or 0 <= low <= high <= 2)


def advice(
    request: Request, pulses: int | None, best: PulseSequence, proof: Certificate
) -> dict[str, str]:
    """Say what limits a design that falls short, and what would help."""
    longest, levers = longest_dark_duration(request), _levers(request, pulses, best)
    if request.has_fixed_areas and axis_is_out_of_reach(request):
        text: str = AXIS_DRIFT
    elif pulses is not None and best_possible(request, pulses).ratio > 1:
        enough = open_lengths(request)
        text = (
            f"no {pulses} π pulses can hold this window, as Chebyshev's bound allows an area error "
            f"of {ceiling_text(widest_half_width(pulses, request.level))} at most; "
            + (f"{enough[0]} pulses or more might" if enough else "narrow the window")
        )
    elif best.duration + 2 > longest:
        text = Message(
            "the dark neighbour's precession under the detuning grows with length, and passes the "
            "level after {:.3g} π times; add {dark_up_to_z:True}, narrow the detuning, or raise "
            "the level",
            longest,
        )
    elif request.is_bent or request.is_lossy:
        text = _what_limits(best, proof, levers)
    else:
        text = Message("allow {}a narrower window, or a higher level", levers)
    return {"advice": "the level is not met: " + text}


def _levers(request: Request, pulses: int | None, best: PulseSequence) -> str:
    """Word the user's limits on the length that could be loosened, each with a comma after it."""
    rules = request.constraints.waveform
    limits = {
        Message("a larger {duration}"): rules and rules.duration,
        Message("a larger number of {steps}"): rules and rules.steps,
        Message("more {pulses}"): pulses,
        Message("a larger {max_area}"): best.total_area + 2 > request.constraints.max_area,
    }
    return joined("", (name + ", " for name, limit in limits.items() if limit))


def _what_limits(best: PulseSequence, proof: Certificate, levers: str) -> str:
    """Say which cause adds most to the infidelity on the device, and what would lessen it."""
    band = proof._tightest.name if proof._tightest else proof.worst_band
    if band == DARK:
        return "the dark neighbour is moved most; narrow the dark range, or raise the level"
    if band not in (DRIVEN, LEAKAGE):
        name = band_label(band)
        return Message("{} fares worst; try {}a wider gap to it, or a higher level", name, levers)
    parts = _infidelity_by_cause(replace(best, target=driven_target(best.target)), proof)
    ranked = sorted(parts, key=lambda cause: -parts[cause])
    shown = (cause for cause in ranked if parts[cause] > 0.03 * parts[ranked[0]])
    costs = ", ".join(f"{_LIMITS[cause][0]} {parts[cause]:.1e}" for cause in shown)
    name, remedy = _LIMITS[ranked[0]]
    if ranked[0] == "leakage" and (system := proof._covers.device.system):
        # A system's other levels may be the gate's own path, which too short a pulse cannot leave.
        remedy = levers + "another drive speed, " * system._needs_speed + _LIMITS["errors"][1]
    elif ranked[0] == "errors" and levers:
        remedy = levers + remedy
    elif ranked[0] == "errors":
        name += ", as no longer pulse that was tried did better on this device"
    cause = f"it is limited by {name} (at {proof.worst}: {costs})"
    return Message("{}; try {}, or a higher level", cause, remedy)


def _infidelity_by_cause(qubit: PulseSequence, proof: Certificate) -> dict[str, float]:
    """Split the infidelity by cause, at the worst point or at the one that adds most to a mean."""
    device, point = proof._covers.device, proof.worst
    quiet = changed(device, **dict.fromkeys(RANDOM))
    budget = simulate(qubit, Model(quiet), point, samples=10, seed=0, progress=silent)
    # The pulse was made for the other causes together, so in the budget they cancel each other.
    parts = {key: budget.parts[key] for key in _DECAYS if key in budget.parts}
    rest = budget.infidelity - sum(parts.values())
    if has_levels(device):
        parts["leakage"] = min(budget.leakage - budget.loss, rest)
    parts["errors"] = rest - parts.get("leakage", 0.0)
    if has_random_errors(device):
        parts |= Noise(qubit, device).parts(qubit.target, point)
    if has_tolerance(proof.window):
        parts["tolerances"] = proof.upper - math.fsum(parts.values())
    return parts


def device_notes(
    request: Request, by_length: Mapping[int, float], lowest: tuple[float, float] | None
) -> dict[str, Any]:
    """Note the device, with the figure of each length or of the best duration."""
    found: dict[str, Any] = {"description": str(request.device)}
    if len(by_length) > 1:
        found["lengths"] = [{"pulses": n, "sampled_worst": by_length[n]} for n in sorted(by_length)]
        found["best_length"] = min(by_length, key=by_length.__getitem__)
    if lowest:
        found["best_duration"] = {"duration": lowest[0], "sampled": lowest[1]}
    return {"device": found}


def best_published(request: Request, best: PulseSequence, proof: Certificate) -> Proved | None:
    """Certify the best published sequence that is no longer than the design, on its device."""
    is_wave = request.constraints.waveform is not None
    if is_wave and request.device.anharmonicity and request.least_area:
        return _plain_with_drag(request, best, proof)
    known, room = Catalogued(request, records=False), best.duration if is_wave else best.total_area
    no_longer = [s for s in known.sequences if s.total_area <= room + 1e-6]
    finalists = known.finalists(no_longer, _FINALISTS)
    if request.is_two_level and (request.is_lossy or request.is_bent):
        # On the device a short one may win, though it is far behind on an ideal qubit.
        problem = replace(request, window=proof.window, growing=())
        winner = sorted(no_longer, key=lambda sequence: estimated_on_device(sequence, problem))[:1]
        finalists = winner + [s for s in finalists[:1] if s not in winner]
    rivals = (prove(rival, request) for rival in finalists)
    return min(rivals, key=lambda r: request.score(r[1].window, r[1]._figure, 0.0), default=None)


def _plain_with_drag(request: Request, best: PulseSequence, proof: Certificate) -> Proved:
    """Certify one Gaussian pulse as long as the waveform, with its best DRAG weight."""
    amplitude = request.angle / mean_over_peak(_DRAG_SHAPE) / best.duration
    target = replace(best.target, z_rotation=0.0) if request.free_z else best.target
    plain = PulseSequence(
        [request.axis], [request.angle], amplitudes=[amplitude], target=target, name=PLAIN_WITH_DRAG
    )
    shaped = (
        request.on(changed(request.device, rabi=request.device.rabi, shape=_DRAG_SHAPE, drag=drag))
        for drag in _DRAG_WEIGHTS
    )
    fixed = partial(replace, window=proof.window, growing=())
    tuned = min(shaped, key=lambda problem: estimated_on_device(plain, fixed(problem)))
    return prove(plain, tuned)
