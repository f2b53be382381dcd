"""Which trains a bound is about, as a box of coordinates cut by their reach and symmetries."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from compulse._kernels.arrays import Reals, plain
from compulse._kernels.cells import Space
from compulse._model.device import PHYSICS, described, has_any
from compulse._model.error_kinds import PAPER_ERRORS
from compulse._model.sequence import Floats
from compulse._model.window import Range, has_tolerance, ranges
from compulse._proof.regions import regions
from compulse._search.request import Request
from compulse._search.rounds import INFIDELITY_FLOOR
from compulse._support.errors import CompulseError, parameter_error
from compulse._systems.system import UNIT_ROUNDOFF


def phase_reach(request: Request) -> Range:
    """Return the phases' bounds, with the whole span of 2 that a search stays just short of."""
    is_usual = request.constraints.phase_range is None and not request.goal.has_axis
    return (-1.0, 1.0) if is_usual else request.reach


@dataclass(frozen=True)
class Trains:
    """All the trains of one length, as points of a box.

    The coordinates are the phases of the toggling frame, less the middle one. A gate adds the axis
    that the train turns about.
    """

    request: Request
    pulses: int

    @cached_property
    def to_coordinates(self) -> Reals:
        """The matrix that takes phases to coordinates."""
        phases = np.eye(self.pulses)
        steps = np.diff(phases, axis=0) * (-1.0) ** np.arange(1, self.pulses)[:, None]
        toggled = np.vstack([np.zeros(self.pulses), np.cumsum(steps, axis=0)])
        toggled -= toggled[self.pulses // 2].copy()
        axis = (phases[0] - toggled[0] + phases[-1] - (-1) ** self.pulses * toggled[-1]) / 2
        rows = np.delete(toggled, self.pulses // 2, axis=0)
        return np.vstack([rows, axis]) if self.request.goal.has_axis else rows

    @cached_property
    def to_phases(self) -> Reals:
        """The matrix that takes coordinates to phases.

        Where no axis counts, the first phase is 0.
        """
        square = np.vstack([self.to_coordinates, np.eye(self.pulses)[0]])[: self.pulses]
        # Its entries are multiples of 1/2, so this is exact.
        return np.round(2 * np.linalg.inv(square))[:, : len(self.to_coordinates)] / 2

    def root(self) -> Reals:
        """Return a table of one cell, which holds an image of every train."""
        rows, (low, high) = self.to_coordinates, phase_reach(self.request)
        centre, half = rows.sum(axis=1) * (low + high) / 2, abs(rows).sum(axis=1) * (high - low) / 2
        if self.request.wraps:
            # A whole turn of a phase, or half a turn of the axis, then changes nothing.
            centre, half = (
                np.zeros(len(rows)),
                np.where(np.arange(len(rows)) < self.pulses - 1, 1, 0.5),
            )
        return np.concatenate([centre, half + 8 * UNIT_ROUNDOFF * (abs(centre) + half)])[None, :]

    def phases_at(self, centre: Reals | Floats) -> Floats:
        """Return the phases of the train at these coordinates, moved into reach."""
        phases, (low, high) = self.to_phases @ np.asarray(centre), phase_reach(self.request)
        if self.request.wraps:
            phases = low + (phases - low) % 2
        elif not self.request.goal.has_axis:
            phases += (low + high - phases.min() - phases.max()) / 2
        return tuple(np.clip(phases, low, high).tolist())

    def space(self, width: float) -> Space:
        """Describe the trains to the kernels, with the rounding error at this width."""
        size, middle = len(self.to_coordinates), self.pulses // 2
        columns = [*range(middle), size, *range(middle, self.pulses - 1)]
        columns.append(size - 1 if self.request.goal.has_axis else size)
        limits = self._range_constraints() + self._symmetry_constraints()
        constraints = [[*row, low, high] for row, low, high in limits]
        return Space(
            size,
            np.array(columns, np.int64),
            plain(np.reshape(constraints, (-1, size + 2))),
            plain(self.request.goal.residuals.rows),
            self._residual_rounding_bound(width),
        )

    def _range_constraints(self) -> list[tuple[Reals, float, float]]:
        """Return the constraints (row, low, high) that keep the phases within their range."""
        phases, (low, high) = self.to_phases, phase_reach(self.request)
        if self.request.wraps:
            return []
        if self.request.goal.has_axis:
            return [(row, low, high) for row in phases]
        apart = ((k, k + gap) for gap in range(1, self.pulses) for k in range(self.pulses - gap))
        return [(phases[k] - phases[j], low - high, high - low) for j, k in apart]

    def _symmetry_constraints(self) -> list[tuple[Reals, float, float]]:
        """Return constraints that keep one of each set of trains that a symmetry makes equal."""
        if self.pulses < 3 or self.pulses % 2 == 0:
            return []
        request, middle, (low, high) = self.request, self.pulses // 2, phase_reach(self.request)
        before, after = np.diff(self.to_phases[middle - 1 : middle + 2], axis=0)
        detunings = {r.box["detuning"] for r in regions(request.bands, request.window)}
        rows = []
        if detunings == {(-end, -start) for start, end in detunings}:
            rows.append(before + after)  # playing backwards reverses this, and δ
        is_even = (low == -high or request.wraps) and 2 * request.goal.axis % 1 == 0
        if is_even or not request.goal.has_axis:
            rows.append(before - after)  # backwards and mirrored reverses this, and the axis
        return [(row, 0.0, math.inf) for row in rows]

    def _residual_rounding_bound(self, width: float) -> float:
        far = {
            key: max(map(abs, ends)) for key, ends in ranges(self.request.window_at(width)).items()
        }
        angles = math.pi * float(abs(self.root()).sum()) * (1 + far["phase_error"])
        angles += self.pulses * math.pi / 2 * (1 + far["area_error"] + far["detuning"])
        return 16 * (self.pulses + 1) * UNIT_ROUNDOFF * (128 * (self.pulses + 8) + 16 * angles)


def refuse_uncovered(request: Request, asked: str) -> None:
    """Refuse what the proof does not cover. `asked` is the command or flag that wants it."""
    target, constraints, goal = request.target, request.constraints, request.goal
    if not request.is_two_level:
        system = request.device.system
        what = f"the system {system}" if system else f"the target {goal.label}"
        raise parameter_error(
            "{} does not cover {}; design alone gives the shortest that it finds", asked, what
        )
    is_pi_gate = goal.is_gate and request.least_area == 1
    others = [kind for kind in request.errors if kind.key not in PAPER_ERRORS]
    causes = {
        f"the target {target.name}": goal.name != "transfer" and not is_pi_gate,
        "a z rotation after the gate": target.z_rotation is not None,
        "a stop band": bool(target.stop),
        "a further band": bool(target.band),
        "a dark range": target.dark is not None,
        "an ensemble": request.window.ensemble is not None,
        **{f"the {kind.name}": True for kind in others},
        "a mean": request.is_mean,
        "tolerances": has_tolerance(request.window),
        "free areas": constraints.free_areas,
        "waveforms": constraints.waveform is not None,
    }
    if cause := next((name for name, applies in causes.items() if applies), None):
        raise CompulseError(
            asked + f" does not cover {cause}; ask for the worst case of π pulses, for transfer or "
            "a π gate like x, with area error, phase error and detuning alone"
        )
    # On resonance neither a shape nor a wait changes anything.
    felt = [key for key in PHYSICS if key not in ("shape", "dead_time") or not request.resonant]
    if request.model.on_device and has_any(request.model.lab, felt):
        raise parameter_error(
            "{} is about ideal pulses, and does not cover a device with {}; add {on_device:False}",
            asked,
            described(request.model.lab, felt),
        )
    if request.level < INFIDELITY_FLOOR:
        raise CompulseError(
            f"{asked} does not cover a level under {INFIDELITY_FLOOR:g}, which rounding hides; "
            "raise it, as what fails a higher level fails this one too"
        )


def _phase_range_text(request: Request) -> str:
    low, high = phase_reach(request)
    if request.wraps:
        return "any phases"
    if request.goal.has_axis:
        return f"phases from {low:.12g} π to {high:.12g} π"
    return f"phases within a span of {high - low:.12g} π"


def trains_covered(request: Request, count: str) -> str:
    """Say in words which trains a bound is about."""
    # On resonance neither a shape nor a wait changes anything.
    pulses = "π pulse" if count == "1" else "π pulses"
    form = "" if request.resonant else ", rectangular and back to back,"
    return (
        f"every train of {count} {pulses}{form} with {_phase_range_text(request)}, "
        f"for {request.target.name} on two levels"
    )
