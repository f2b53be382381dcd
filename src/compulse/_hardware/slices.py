"""A slice: the gradient that turns a selective pulse's bands into positions."""

import math
from typing import NamedTuple

from compulse._model.band_ranges import relative
from compulse._model.problem import Problem
from compulse._model.window import ranges
from compulse._support.errors import CompulseError, parameter_error
from compulse._support.numbers import to_digits
from compulse._support.quantities import format_length, metres, parse_gradient, parse_slew

_PROTON = 42.576e6  # in hertz per tesla, as Pulseq has it
_USUAL_GRADIENT, _USUAL_SLEW = "40mT/m", "170T/m/s"
_THICKEST = 1.0  # in metres
_OFF_CENTRE = 0.005  # of the thickness


class Slice(NamedTuple):
    """Lengths are in metres, gradients in hertz per metre, and the slew in that per second.

    The stop bands end at `reach` from the slice's middle, or further out on one side.
    """

    thickness: float
    gradient: float
    reach: float
    max_gradient: float
    max_slew: float

    def __str__(self) -> str:
        return (
            f"The slice is {format_length(self.thickness)} thick, along z, at "
            f"{1e3 * self.gradient / _PROTON:.4g} mT/m for protons. The stop bands end "
            f"{1e3 * self.reach:.4g} mm from its middle, and nothing is proved beyond them."
        )


def _edges(problem: Problem) -> tuple[float, float, float]:
    """Return δ at the middles of the two transition bands, and where the stop bands first end."""
    target, (low, high) = problem.target, ranges(problem.window)["detuning"]
    stops = [] if target.dark is not None else list(map(relative, target.stop))
    below, above = [s for s in stops if s[1] < low], [s for s in stops if s[0] > high]
    if not (below and above) or "detuning" in problem.growing:
        raise parameter_error(
            "a slice needs a pass band with a stop band on each side; design with "
            "{Window.detuning:0.4} and {Target.stop} ranges like -6:-0.9 and 0.9:6"
        )
    first, last = (max(s[1] for s in below) + low) / 2, (high + min(s[0] for s in above)) / 2
    if abs(first + last) / 2 > _OFF_CENTRE * (last - first):
        raise CompulseError(
            f"the slice would lie off the isocentre, from δ = {first:.4g} to {last:.4g}; design "
            "with bands that are even about 0, and move the slice with the pulse's freq_offset"
        )
    return first, last, min(-min(s[0] for s in below), max(s[1] for s in above))


def _read_thickness(thickness: float | str) -> float:
    width = metres(thickness, "the slice")
    if not 0 < width < _THICKEST:
        raise parameter_error("a slice cannot be {:g} m thick; write it like {slice:5mm}", width)
    return width


def metres_per_offset(problem: Problem, thickness: float | str) -> float:
    """Return the position in the slice of a spin whose offset is the peak Rabi frequency."""
    first, last, _ = _edges(problem)
    return _read_thickness(thickness) / (last - first)


def slice_for(
    problem: Problem,
    rabi: float,
    thickness: float | str,
    max_gradient: str | None,
    max_slew: str | None,
) -> Slice:
    """Return the slice whose thickness lies between the middles of the two transition bands."""
    width = _read_thickness(thickness)
    steepest = _PROTON * parse_gradient(_USUAL_GRADIENT if max_gradient is None else max_gradient)
    slew = _PROTON * parse_slew(_USUAL_SLEW if max_slew is None else max_slew)
    if min(steepest, slew) <= 0:
        raise parameter_error(
            "a scanner's limits are positive, like {max_gradient:40mT/m} and {max_slew:170T/m/s}"
        )
    if problem.device.system:
        raise parameter_error("{slice} is for a spin, and not for a system; leave it out")
    first, last, reach = _edges(problem)
    gradient = float(f"{(last - first) * rabi / width:.6g}")  # the digits that a file keeps
    if gradient > steepest:
        raise parameter_error(
            "a slice of {} needs {:.4g} mT/m, above the limit of {:.4g} mT/m; give {slice:{:g}mm} "
            "or {max_gradient:{:g}mT/m}, or design a longer pulse",
            format_length(width),
            1e3 * gradient / _PROTON,
            1e3 * steepest / _PROTON,
            to_digits(1.0001e3 * width * gradient / steepest, 3, up=True),
            math.ceil(1.0001e3 * gradient / _PROTON),
        )
    if gradient > slew:
        raise parameter_error("the gradient would rise for over a second; check {max_slew}")
    return Slice(width, gradient, reach * rabi / gradient, steepest, slew)
