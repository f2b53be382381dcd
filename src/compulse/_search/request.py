"""A problem as the search sees it: what follows from it for the trains that can solve it."""

import hashlib
import json
import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from compulse._kernels.arrays import Reals
from compulse._model.device import (
    CHAIN,
    INVERTIBLE,
    Device,
    changed,
    decays,
    has_any,
    has_random_errors,
    is_shaped,
    timing,
)
from compulse._model.envelopes import mean_over_peak
from compulse._model.error_kinds import KINDS
from compulse._model.model import device_to_json
from compulse._model.problem import Problem, Waveform
from compulse._model.sequence import Floats
from compulse._model.targets import FIT, Goal, Target, goal_of, rephasing, residuals_of, target_json
from compulse._model.window import Range, has_tolerance, ranges, window_to_json
from compulse._proof.regions import regions
from compulse._search.candidates import Candidate
from compulse._search.transitions import Transition, transitions
from compulse._support.frozen import thaw
from compulse._systems.rates import mixer_gain, reach
from compulse._systems.shapes import step_heights
from compulse._systems.two_level import TwoLevelSystem

UNBOUNDED = 1e3
_GATE_REACH = (-2.0, 2.0)
# Just under a turn, so that a common shift fits the train into formats that wrap phases.
_WRAPPABLE_SPAN = 1.999
_HARMLESS_DRIFT = 0.5
_SLICES = 32  # flat ones, which stand for a shape during a search in closed form


def _rules_json(rules: Waveform) -> dict[str, Any]:
    """Return a waveform's rules. Stored checkpoints have no key for the energy."""
    return {k: value for k, value in vars(rules).items() if k != "max_energy" or value is not None}


@dataclass(frozen=True)
class Request(Problem):
    """A problem, with what follows from it for a search.

    A target whose `z_rotation` is 0 leaves that rotation free. Any other is to be met.
    """

    @classmethod
    def of(cls, problem: Problem) -> "Request":
        return cls(**{field.name: getattr(problem, field.name) for field in fields(Problem)})

    @property
    def is_bent(self) -> bool:
        """Whether more levels or a signal chain move the optimum far from an ideal qubit's."""
        return (
            self.is_rephased
            or not self.is_two_level
            or has_any(self.device, ("anharmonicity", *CHAIN))
        )

    @property
    def is_rephased(self) -> bool:
        """Whether it is for a train with a rephaser to fit, which only the device's kernel can."""
        return self.target.rephase == FIT and not self.constraints.waveform

    @property
    def is_lossy(self) -> bool:
        """Whether decay or noise adds to the figure, and so makes length cost something."""
        is_open = self.operators.decay.any() if self.device.system else decays(self.device)
        return bool(is_open) or has_random_errors(self.device)

    @property
    def is_exact(self) -> bool:
        """Whether the figure of a search in closed form is that of the certificate."""
        return not (self.is_bent or self.is_lossy or len(self.slices) > 1)

    @property
    def polishes_on_device(self) -> bool:
        """Whether descents integrate the device.

        Under decay and tolerances they do not: only the closed form knows tolerances, which matter
        more than the path of a decay.
        """
        return self.is_bent or (decays(self.device) and not has_tolerance(self.window))

    @property
    def in_closed_form(self) -> "Request":
        """The same request on two levels that do not decay, with no signal chain."""
        device = self.device
        shape = device.shape if is_shaped(device) else None
        ideal = (
            replace(self, target=self.target_of(self.usual_rephasing)) if self.is_rephased else self
        )
        return ideal.on(Device(rabi=device.rabi, shape=shape, drag=0.0, dead_time=device.dead_time))

    def settled(self, drag: float | None = None) -> "Request":
        """Mark the signal chain, and any DRAG weight, as part of the design."""
        designed = tuple(key for key in INVERTIBLE if has_any(self.device, [key]))
        model = replace(self.model, designed=designed)
        if drag is not None:
            model = replace(model, lab=changed(model.lab, drag=drag), designed=("drag", *designed))
        return replace(self, model=model)

    def with_drag(self, candidate: Candidate) -> "Request":
        return self if candidate.drag is None else self.settled(round(candidate.drag, 6))

    def allowing(self, **changes: Any) -> "Request":
        """Return the same request with these constraints changed."""
        return replace(self, constraints=replace(self.constraints, **changes))

    @cached_property
    def key(self) -> str:
        """Tell apart the requests of one checkpoint, which has matched their ensemble already."""
        told = self.to_json()
        told["window"] = told["window"] | {"ensemble": None}
        return json.dumps(told, sort_keys=True)

    def to_json(self) -> dict[str, Any]:
        *always, (_, waveform) = vars(self.constraints).items()
        later = target_json(self.target) | {
            "objective": self.is_mean and "mean",
            "device_hash": (self.is_bent or self.is_lossy) and self._device_hash,
        }
        return {
            "command": "design",
            "target": self.target.name,
            "up_to_z": self.free_z,
            "dark": thaw(self.target.dark),
            "window": window_to_json(self.asked),
            "infidelity": self.level,
            **dict(always),
            **({"waveform": _rules_json(waveform)} if waveform else {}),
            "max_area": self.constraints.max_area if self.constraints.max_area < math.inf else None,
            "dead_time": self.dead_time,
            "slices": self.slices if len(self.slices) > 1 else None,
        } | {key: value for key, value in later.items() if value}

    @cached_property
    def _device_hash(self) -> str:
        """A hash of the device as a document stores it, but without the names of its files."""
        stored = device_to_json(self.device)
        stored |= {k: t.get("sha256", t) for k, t in stored.items() if isinstance(t, dict)}
        return hashlib.sha256(json.dumps(stored, sort_keys=True).encode()).hexdigest()[:16]

    @cached_property
    def slices(self) -> Floats:
        """The heights of a pulse's flat slices, over its peak."""
        if not self.sees_shape or not is_shaped(self.device):
            return (1.0,)
        return tuple(np.maximum(step_heights(self.device.shape, _SLICES), 1e-9).tolist())

    @cached_property
    def dead_time(self) -> float:
        """The gap between two pulses, in π times of the peak Rabi frequency."""
        device = self.device
        mean = mean_over_peak(self.device.shape) if len(self.slices) > 1 else 1.0
        return device.dead_time and device.dead_time / timing(device, "a dead time")[0] / mean

    @property
    def has_fixed_areas(self) -> bool:
        """Whether it is for π pulses and at most one θ pulse."""
        return not (self.constraints.free_areas or self.constraints.waveform)

    @property
    def goal(self) -> Goal:
        return goal_of(self.target)

    @property
    def is_phase_blind(self) -> bool:
        """Whether no band's target sees a common shift of the phases."""
        return all(goal_of(band.target).residuals.phase_blind for band in self.bands)

    @property
    def shift_is_free(self) -> bool:
        """Whether neither the target nor an error sees a common shift of the phases."""
        return self.is_phase_blind and not self.sees_shift

    @property
    def ignores_reversal(self) -> bool:
        """Whether the target cannot tell a from its conjugate, as playing backwards makes it."""
        if any(goal_of(band.target).needs_matrices for band in self.bands):
            return self.goal.ends is not None
        tables = (np.array(residuals_of(band.target).rows) for band in self.bands)
        return not self.free_z and all(abs(t[:, 1] @ t[:, [0, 2, 3]]).max() < 1e-12 for t in tables)

    @property
    def free_z(self) -> bool:
        return self.target.z_rotation == 0

    @cached_property
    def transitions(self) -> list[Transition]:
        """The steps from one band to another, the one that needs most time first."""
        return sorted(transitions(self), key=lambda each: -each.least)

    @property
    def has_turn(self) -> bool:
        """Whether a candidate's `z_rotation` is in use: as that, or as its share of rephasing."""
        return self.free_z or self.target.rephase is not None

    @property
    def turn_range(self) -> Range:
        """The bounds on that parameter, which meet for a given share."""
        if self.target.rephase is None:
            return -UNBOUNDED, UNBOUNDED
        return (0.0, 1.0) if self.target.rephase == FIT else (self.usual_rephasing,) * 2

    @property
    def usual_rephasing(self) -> float:
        """The share of rephasing, or if that is to be fitted a first guess."""
        return 0.5 if self.target.rephase == FIT else rephasing(self.target)

    @property
    def least_area(self) -> float:
        """The least area of one pulse that reaches the target."""
        return abs(math.remainder(self.goal.angle, 2))

    @property
    def angle(self) -> float:
        """The area of the train's one θ pulse."""
        return self._rotation[0]

    @property
    def axis(self) -> float:
        return self._rotation[1]

    @property
    def area_floor(self) -> float:
        """The least total area that turns the state far enough to hold the level."""
        box = ranges(self.window)
        normals = regions(self.bands, self.window)[0].normals
        if not self.is_two_level or any(KINDS[key].enters != "detuning" for key in normals):
            return 0.0
        # A mean is past the level for certain only if every qubit's infidelity is.
        drive = (max if self.is_mean else min)(abs(1 + end) for end in box["area_error"])
        drive *= mixer_gain(box) * (1 + reach(box, "compression"))
        allowed = math.sqrt(min(self.level / self.goal.residuals.least_weight, 1))
        needed = self.least_area - 2 / math.pi * math.asin(allowed)
        return needed / drive if needed > 0 and drive else 0.0

    @cached_property
    def centred(self) -> bool:
        """Whether the window holds a point where a π pulse is perfect: with no error but ε."""
        return (
            self.is_two_level
            and self.window.ensemble is None
            and any(
                all(
                    low <= 0 <= high
                    for key, (low, high) in region.box.items()
                    if key != "phase_error"
                )
                for region in regions(self.bands[:1], self.window)
            )
        )

    @property
    def must_hold_at_centre(self) -> bool:
        """Whether the point of perfect pulses must hold. A mean can be low though it fails."""
        return self.centred and not self.is_mean

    @property
    def area_is_alpha_alone(self) -> bool:
        """Whether nothing else changes how far a pulse turns."""
        turning = (kind.key for kind in self.errors if kind.enters in ("amplitude", "mixer"))
        return not (self.window.area_tolerance or any(key != "area_error" for key in turning))

    @property
    def axis_loss(self) -> tuple[float, float]:
        """The w and r for which an axis that is off by x leaves an infidelity of w sin²(πrx)."""
        if self.goal.is_gate:
            return math.sin(math.pi * self.least_area / 2) ** 2, 1.0
        return math.sin(math.pi * self.least_area) ** 2 if self.least_area < 1 else 0.0, 0.5

    def drift(self, axis: float) -> float:
        """Return the infidelity, over the level, that ε causes by turning this axis."""
        if not (self.goal.has_axis and self.is_two_level) or self.target.z_rotation is not None:
            return 0.0
        phase_error = max(map(abs, ranges(self.window_at(1))["phase_error"]))
        turn, (weight, rate) = min(abs(axis) * phase_error, 0.5), self.axis_loss
        return weight * math.sin(math.pi * rate * turn) ** 2 / self.level

    @cached_property
    def _rotation(self) -> tuple[float, float]:
        """The angle and the axis to aim for.

        A gate is θ about φ, and equally 2 - θ about φ + 1. The shorter is taken, if it will do.
        """
        goal = self.goal
        if not self.is_two_level:
            return 1.0, goal.axis
        if not goal.has_axis:
            return self.least_area, 0.0
        low, high = self.reach
        middle = 2 * round((low + high) / 4)
        ways = [
            (sign * goal.angle % 2, math.remainder(goal.axis + (sign < 0), 2) + turns)
            for sign in (1, -1)
            for turns in (0, -2, 2, middle)
        ]

        def drawback(way: tuple[float, float]) -> tuple[bool, bool, float, float, float]:
            angle, axis = way
            drift = max(self.drift(axis), _HARMLESS_DRIFT)
            is_too_long = angle > self.constraints.max_area
            return is_too_long, not low <= axis <= high, drift, angle, abs(axis)

        return min(ways, key=drawback)

    @property
    def reach(self) -> Range:
        """Bounds on the phases. Where a common shift does not show, only their span counts."""
        given = self.constraints.phase_range
        if self.goal.has_axis or (given and not self.shift_is_free):
            return given or _GATE_REACH
        low, high = given or (0, _WRAPPABLE_SPAN)
        return ((low - high) / 2, (high - low) / 2)

    @property
    def wraps(self) -> bool:
        """Whether phases may roam, to be reduced into range at the end."""
        low, high = self.constraints.phase_range or (0, 2)
        return high - low >= 2 and not self.disturbs("phase")

    @property
    def resonant(self) -> bool:
        return not self.disturbs("detuning")

    def admits(self, candidate: Candidate) -> bool:
        """Whether a train's areas are of the kind that was asked for."""
        plain = [self.angle or 1.0] + [1.0] * (len(candidate.areas) - 1)
        fits = sum(candidate.areas) <= self.constraints.max_area + 1e-9
        return fits and (self.constraints.free_areas or sorted(candidate.areas) == plain)

    def target_of(self, z_rotation: float) -> Target:
        """Return the target, with this z rotation or this share of rephasing if that is free."""
        if self.target.rephase == FIT:
            return replace(self.target, rephase=min(max(z_rotation, 0.0), 1.0))
        if not self.free_z:
            return self.target
        return replace(self.target, z_rotation=math.remainder(z_rotation, 2))

    def gaps(self, areas: Floats) -> Reals:
        """Return the gaps around pulses of these areas. A rephaser is a last one below zero."""
        gaps = np.full(len(areas) + 1, self.dead_time)
        gaps[0] = gaps[-1] = 0
        duration = sum(areas) * len(self.slices) / sum(self.slices) + gaps.sum()
        gaps[-1] -= self.usual_rephasing * duration
        return gaps

    def train(self, phases: Floats, areas: Floats, gaps: Reals | None = None) -> TwoLevelSystem:
        """Return the system of these pulses as they are played, slice by slice."""
        gaps = self.gaps(areas) if gaps is None else gaps
        steps = (len(self.slices),) * len(phases)
        if len(self.slices) == 1:
            return TwoLevelSystem.from_columns(np.array(phases), areas, 1.0, 0.0, gaps, steps)
        heights = np.array(self.slices)
        spaced = np.zeros(len(phases) * len(heights) + 1)
        spaced[:: len(heights)] = gaps
        lengths = np.repeat(np.divide(areas, heights.sum()), len(heights))
        held, amplitudes = np.repeat(phases, len(heights)), np.tile(heights, len(phases))
        return TwoLevelSystem.from_columns(held, lengths, amplitudes, 0.0, spaced, steps)
