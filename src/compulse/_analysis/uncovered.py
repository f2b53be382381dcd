"""What a device adds to a certificate that does not cover all of it."""

from dataclasses import dataclass, replace
from typing import Any

from compulse._analysis.rank import sampled
from compulse._model.certificate import Certificate
from compulse._model.device import decays, has_chain, is_shaped
from compulse._model.problem import Problem
from compulse._model.sequence import PulseSequence, is_detuned
from compulse._model.window import has_tolerance, with_exact_pulses
from compulse._support.errors import CompulseError


@dataclass(frozen=True)
class Uncovered:
    """The sampled figure on the whole device, or else the `obstacle` to one."""

    proof: Certificate
    causes: tuple[str, ...]
    infidelity: float | None
    obstacle: str = ""

    def __str__(self) -> str:
        figure = f"not sampled ({self.obstacle})"
        if self.infidelity is not None:
            figure = sampled_text(self.infidelity, self.proof)
            figure += ", above the level" * (self.infidelity > self.proof.infidelity)
        remedy = (
            "--on-device, without the tolerances,"
            if has_tolerance(self.proof.window)
            else "--on-device"
        )
        return f"{figure}; the proof leaves out {listed(self.causes)}, which {remedy} covers"

    def json(self) -> dict[str, Any]:
        return {"on_device": self.infidelity, "left_out": list(self.causes)}


def sampled_text(figure: float, proof: Certificate) -> str:
    """For a device's figure beside `proof`."""
    which = "as a mean" if proof.objective == "mean" else "at worst"
    return f"{figure:.2e} {which} (sampled{', without tolerances' * has_tolerance(proof.window)})"


def listed(causes: tuple[str, ...]) -> str:
    return " and ".join(filter(None, (", ".join(causes[:-1]), causes[-1])))


def uncovered_causes(sequence: PulseSequence, problem: Problem) -> tuple[str, ...]:
    device = problem.device
    causes = {
        "decay": decays(device),
        "leakage": device.anharmonicity,
        "DRAG": device.drag,
        "the signal chain": has_chain(device),
        "the true shape": is_shaped(device) and (problem.sees_shape or is_detuned(sequence)),
    }
    return () if problem.on_device else tuple(name for name, has in causes.items() if has)


def what_the_device_adds(
    sequence: PulseSequence, proof: Certificate, problem: Problem
) -> Uncovered | None:
    """On the window of `proof`, which `problem` led to. None if that covers the whole device."""
    if not (causes := uncovered_causes(sequence, problem)):
        return None
    window = with_exact_pulses(proof.window)
    try:
        return Uncovered(
            proof, causes, sampled(sequence, replace(problem, window=window, growing=()))[1]
        )
    except CompulseError as error:
        # The certificate stands, even if the device is too little known to be simulated.
        return Uncovered(proof, causes, None, str(error))
