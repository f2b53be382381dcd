"""What a lab calls a target's infidelity, and the signal that it reads it from."""

import math
from typing import NamedTuple

from compulse._model.certificate import bound_text
from compulse._model.device import Device
from compulse._model.targets import Target, goal_of

# The average gate error is (2 I + L) / 3, where the leakage L lies between 0 and the infidelity I.
GATE_SHARE = 2 / 3


class Quantity(NamedTuple):
    """It is `share` of the infidelity."""

    name: str
    signal: str
    share: float = 1.0

    def bound(self, infidelity: float, *, up: bool) -> str:
        value = self.share * infidelity
        if self.share != 1:
            value = math.nextafter(value, math.inf if up else 0.0)
        return bound_text(value, up=up)


def leaks_from_gate(target: Target, device: Device) -> bool:
    return goal_of(target).is_gate and not target.dark and device.anharmonicity is not None


def quantity_of(target: Target, device: Device) -> Quantity:
    goal = goal_of(target)
    if leaks_from_gate(target, device) or (goal.is_gate and target.dark):
        found = Quantity("Gate infidelity", "Gate fidelity")
    elif goal.is_gate:
        found = Quantity("Average gate error", "Average gate fidelity", GATE_SHARE)
    elif goal.is_echo:
        found = Quantity("Echo signal lost", "Echo signal")
    elif goal.has_axis:
        found = Quantity("State error", "Overlap² with the target state")
    elif goal.name == "transfer":
        found = Quantity("Population not transferred", "Population of |1⟩")
    else:
        found = Quantity("Population error", "Population of |1⟩")
    return found._replace(name="Infidelity") if target.dark else found
