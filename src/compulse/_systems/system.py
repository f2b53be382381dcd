"""What the proofs, the studies and the searches ask of a sequence on a qubit.

The proofs bound a smooth vector f, whose length gives the infidelity. In closed form f is the
target's residual. With decay that is never computed, so an integrated system takes the infidelity
itself for f (section 10 of docs/proof.md). For a partial population, f is one number in both.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from compulse._kernels.arrays import Reals
from compulse._model.targets import Residuals, Target, residuals_of
from compulse._model.window import Range
from compulse._systems.points import Errors
from compulse._systems.rates import Rate

if TYPE_CHECKING:
    from compulse._systems.two_level import TwoLevelSystem

UNIT_ROUNDOFF = 2.0**-53

Metric = Callable[[Target, Errors], Reals]
"""A value at each point of the errors, like a system's infidelity with or without noise."""


class Enclosure(NamedTuple):
    """Bounds on the infidelity at each point. If nothing is integrated, they are one array."""

    low: Reals
    high: Reals

    @classmethod
    def exactly(cls, values: Reals) -> "Enclosure":
        return cls(values, values)

    @property
    def middle(self) -> Reals:
        return self.low if self.low is self.high else (self.low + self.high) / 2

    @property
    def integration_error(self) -> float:
        """No value of `middle` is further than this from either bound."""
        return 0.0 if self.low is self.high else float(np.max(self.high - self.low)) / 2


class DrivenSystem(Protocol):
    """A sequence on a qubit: two levels in closed form, or a device's, integrated."""

    @property
    def count(self) -> int:
        """The number of steps in the sequence, by which the work of sampling is judged."""

    @property
    def cost(self) -> float:
        """The work of one point on its own, in products of two-level pulses."""

    @property
    def is_costly(self) -> bool:
        """Whether a point costs so much that extra work to save points pays."""

    @property
    def power(self) -> int:
        """The infidelity is ‖f‖ to this power, unless the target is a partial population."""

    @property
    def closed_form(self) -> "TwoLevelSystem | None":
        """The pulses as rotations, if they are that. A search over tolerances needs them."""

    def infidelity(self, target: Target, errors: Errors) -> Reals: ...

    def populations(self, errors: Errors) -> Reals:
        """Return what the first computational state leaves in each of them, and last elsewhere."""

    def enclosure(self, target: Target, errors: Errors) -> Enclosure:
        """Return bounds on the infidelity that hold up to `rounding_error`."""

    def rounding_error(
        self, target: Target, box: Mapping[str, Range], tolerances: tuple[float, float]
    ) -> float:
        """Return E: how far a computed ‖f‖ can lie from the true one at the intended node.

        This is section 5 of docs/proof.md. `tolerances` are those of the phase and of the area.
        """

    def derivative_bounds(self, residuals: Residuals, box: Mapping[str, Range]) -> list[Rate]:
        """Return how fast each error of `box` can change the residual, or a partial population."""

    def components(self, target: Target, errors: Errors) -> tuple[Reals, float]:
        """Return the components of f along a first axis, and their integration error."""

    def component_derivative_bounds(self, target: Target, box: Mapping[str, Range]) -> list[Rate]:
        """Return how fast each error of `box` can change the `components`."""


def derivative_bounds_of_f(
    system: DrivenSystem, target: Target, box: Mapping[str, Range]
) -> list[Rate]:
    """Where f is the square of the residual, it changes twice as fast."""
    residuals = residuals_of(target)
    rates = system.derivative_bounds(residuals, box)
    return rates if residuals.offset or system.power == 2 else [rate.times(2) for rate in rates]
