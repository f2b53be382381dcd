"""What no search can achieve."""

import math

from compulse._model.device import FILTER, has_any
from compulse._model.problem import band_label
from compulse._model.spreads import Span
from compulse._model.targets import dark_range, goal_of
from compulse._model.window import ZERO, Range, ranges
from compulse._proof.chebyshev import least_infidelity, widest_half_width
from compulse._proof.regions import regions
from compulse._search.candidates import Score
from compulse._search.request import Request
from compulse._support.errors import CompulseError, parameter_error
from compulse._support.quantities import format_time


def refuse_impossible(request: Request) -> None:
    """Refuse a request that no sequence of any length could meet."""
    if request.constraints.free_areas and len(request.slices) > 1:
        cause = "compression" if request.resonant else "detuning"
        raise CompulseError(
            f"areas cannot be free for shaped pulses under {cause}; leave out one of the three"
        )
    if (
        request.constraints.free_areas
        and not request.is_two_level
        and has_any(request.device, FILTER)
    ):
        raise parameter_error(
            "areas cannot be free on this system behind a filter; use {waveform:True} instead"
        )
    if request.device.system and not request.operators.drive.any():
        raise CompulseError(
            "the drive couples no level that the target's states can reach; check the system's "
            "drive and its states"
        )
    if request.is_mean or not request.is_two_level:
        return
    weight = request.goal.residuals.least_weight
    idle_error = weight * math.sin(math.pi * request.least_area / 2) ** 2
    # With stop bands, the neighbour lies at other detunings.
    least_dark, most_dark = (0.0, 0.0) if request.target.stop else dark_range(request.target)
    for low, high in _area_ranges(request):
        if low <= -1 <= high and idle_error > request.level:
            raise CompulseError(
                "at an area error of -100% there is no drive, so no sequence can act; "
                "narrow the range"
            )
        is_also_dark = most_dark and low + 1 <= most_dark and least_dark <= high + 1
        if is_also_dark and idle_error > 4 * request.level:
            raise CompulseError(
                f"a qubit at {max(low + 1, least_dark):.0%} of the Rabi frequency would have to "
                "be both driven and dark; narrow the area error or the dark range"
            )
    if request.least_area > longest_dark_duration(request):
        raise parameter_error(
            "a detuned qubit that sees no drive still precesses, so it cannot see the identity; "
            "add {dark_up_to_z:True}, or leave out the detuning or the dark range"
        )


def refuse_too_sharp(request: Request, longest: float) -> None:
    """Refuse bands that overlap, or that lie too close for a pulse of at most so many π times."""
    for first, second, gap, least, usual in request.transitions[:1]:
        names = [band_label(band.name, in_a_sentence=True) for band in (first, second)]
        if gap <= 0:
            raise CompulseError(
                f"{names[0]} and {names[1]} overlap, and no pulse can meet both there; leave a gap "
                "between their detunings"
            )
        if least > longest:
            rounded = float(f"{usual:.2g}")
            pi_time = request.device.rabi and 0.5 / request.device.rabi
            seconds = f", {format_time(float(f'{usual * pi_time:.2g}'))}" if pi_time else ""
            raise CompulseError(
                f"{longest:.4g} π times is too short for the step from {names[0]} to {names[1]}, "
                f"which no pulse makes in under {least:.3g}; about {rounded:g} π times{seconds} "
                "would do, or else widen the gap or raise the level"
            )


def _area_ranges(request: Request) -> set[Range]:
    """Return the ranges of α of which every value is in the window."""
    found = regions(request.bands[:1], request.window)
    if "area_error" in found[0].tabled:
        return {(end, end) for end in found[0].box["area_error"]}
    return {region.box["area_error"] for region in found}


def longest_dark_duration(request: Request) -> float:
    """Return the π times after which an undriven neighbour has precessed past the level."""
    target, (red, blue) = request.target, ranges(request.window)["detuning"]
    sees_z = isinstance(target.dark, float) and goal_of(request.bands[-1].target).is_gate
    is_whole = isinstance(request.window.detuning, Span) and request.window.detuning != ZERO
    if request.is_mean or not (request.is_two_level and sees_z and is_whole and red <= 0 <= blue):
        return math.inf
    return 2 / math.pi * math.asin(math.sqrt(request.level)) / max(-red, blue)


def chebyshev_applies(request: Request) -> bool:
    """Whether π pulses must transfer on a window that holds α = 0 and δ = 0."""
    spans_area = isinstance(request.window.area_error, Span) and request.asked.area_error != ZERO
    transfers = request.angle == 1 and request.goal.residuals.least_weight == 1
    is_plain = request.has_fixed_areas and not (request.is_bent or request.is_lossy)
    return transfers and is_plain and spans_area and request.must_hold_at_centre


def axis_is_out_of_reach(request: Request) -> bool:
    """Whether ε alone moves the axis too far, for every train of π pulses and one θ pulse.

    At α = δ = 0 such a train's axis is S (1 + ε) for a signed sum S of its phases, and leaves an
    infidelity of at least `axis_loss` for the distance of S (1 + ε) - φ from a whole number.
    """
    low, high = ranges(request.window)["phase_error"]
    weight, rate = request.axis_loss
    is_whole = request.must_hold_at_centre and isinstance(request.window.phase_error, Span)
    if not (request.drift(request.axis) and is_whole and weight > request.level and low > -1):
        return False
    allowed = math.asin(math.sqrt(request.level / weight)) / math.pi / rate
    least_sum = (abs(math.remainder(request.axis, 1)) - allowed) / (1 + low)
    return least_sum * (high - low) > 2 * allowed


def area_half_width(request: Request) -> float:
    """Return the farther end of the fixed range of α, which counts as |a| is even in α."""
    return max(map(abs, ranges(request.window)["area_error"]))


def best_possible(request: Request, pulses: int) -> Score:
    """Return a score that no train of this length can beat, by Chebyshev's bound."""
    if not chebyshev_applies(request):
        return Score(width=math.inf)
    if "area_error" in request.growing:
        return Score(width=widest_half_width(pulses, request.level))
    least = least_infidelity(pulses, area_half_width(request)) / request.level
    return Score(width=math.inf) if request.growing and least <= 1 else Score(least)
