"""What a design must achieve, and with what."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from compulse._analysis.train import Train
from compulse._kernels.arrays import Reals
from compulse._model.targets import Target
from compulse._model.window import Range, Window, extents

Floats = tuple[float, ...]

DEFAULT_SPAN = 2.0


class Candidate(NamedTuple):
    phases: Floats
    areas: Floats
    z_rotation: float


@dataclass(frozen=True)
class Request:
    """A target whose `z_rotation` is set leaves that rotation free."""

    target: Target
    window: Window
    level: float
    phase_range: Range | None = None
    free_areas: bool = False
    max_area: float = math.inf
    dead_time: float = 0.0  # in π times
    steps: Floats = (1.0,)  # the heights of a pulse's rectangular slices, over its peak

    @property
    def least_area(self) -> float:
        """The least area of one pulse that reaches the target."""
        return abs(math.remainder(self.target._goal.angle, 2))

    @property
    def angle(self) -> float:
        """The area of the train's one θ pulse."""
        return self._rotation[0]

    @property
    def axis(self) -> float:
        return self._rotation[1]

    @property
    def axis_drifts(self) -> bool:
        """Whether ε turns the gate's axis, in proportion to its distance from phase 0."""
        fixed = self.target._goal.is_gate and self.target.z_rotation is None
        return fixed and extents(self.window)[1] != (0, 0)

    @property
    def _rotation(self) -> tuple[float, float]:
        """A gate is θ about φ, and equally 2 - θ about φ + 1."""
        goal = self.target._goal
        ways = [
            (sign * goal.angle % 2, math.remainder(goal.axis + (sign < 0), 2)) for sign in (1, -1)
        ]
        if self.axis_drifts:
            return min(ways, key=lambda way: (abs(way[1]), way[0]))
        shorter = math.remainder(goal.angle, 2) < 0
        return self.least_area, ways[shorter][1]

    @property
    def reach(self) -> Range:
        """Bounds on the phases. Where a common shift does not show, only their span counts."""
        if self.target._goal.is_gate:
            return self.phase_range or (-DEFAULT_SPAN, DEFAULT_SPAN)
        low, high = self.phase_range or (0, DEFAULT_SPAN)
        return ((low - high) / 2, (high - low) / 2)

    @property
    def wraps(self) -> bool:
        """Whether phases may roam, to be reduced into range at the end."""
        return extents(self.window)[1] == (0, 0) and self.reach[1] - self.reach[0] >= 2

    @property
    def resonant(self) -> bool:
        return extents(self.window)[2] == (0, 0)

    def admits(self, candidate: Candidate) -> bool:
        """Whether its areas are of the kind that was asked for."""
        plain = [self.angle or 1.0] + [1.0] * (len(candidate.areas) - 1)
        fits = sum(candidate.areas) <= self.max_area + 1e-9
        return fits and (self.free_areas or sorted(candidate.areas) == plain)

    def target_of(self, candidate: Candidate) -> Target:
        if self.target.z_rotation is None:
            return self.target
        return Target(self.target.name, math.remainder(candidate.z_rotation, 2), self.target.dark)

    def gaps(self, pulses: int) -> Reals:
        gaps = np.full(pulses + 1, self.dead_time)
        gaps[0] = gaps[-1] = 0
        return gaps

    def train(self, phases: Floats, areas: Floats, gaps: Reals | None = None) -> Train:
        """The pulses as they are played, slice by slice."""
        gaps = self.gaps(len(phases)) if gaps is None else gaps
        if len(self.steps) == 1:
            return Train.from_columns(np.array(phases), areas, 1.0, 0.0, gaps)
        heights = np.array(self.steps)
        spaced = np.zeros(len(phases) * len(heights) + 1)
        spaced[:: len(heights)] = gaps
        return Train.from_columns(
            np.repeat(phases, len(heights)),
            np.outer(areas, heights / heights.sum()).ravel(),
            np.tile(heights, len(phases)),
            0.0,
            spaced,
        )
