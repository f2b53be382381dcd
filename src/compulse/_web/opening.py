"""What a tab starts from, if its address holds nothing."""

from collections.abc import Sequence
from typing import Any

from compulse._api.request import read_problem
from compulse._api.resolve import get, retarget
from compulse._model.device import Device
from compulse._model.sequence import PulseSequence
from compulse._model.targets import Target
from compulse._model.window import Window
from compulse._typed.numbers import DEFAULT_INFIDELITY
from compulse._web import limits
from compulse._web.filling import fields_of, proved_on
from compulse._web.form import Answer
from compulse._web.sequences import document_text

_SAMPLES = ("Phi13b", "B5a", "single")
_FIRST_WINDOW = Window(area_error=0.2, phase_error=0.1)


def opening(
    sequences: Sequence[PulseSequence] = (),
    window: Window | None = None,
    infidelity: float | None = None,
    objective: str | None = None,
    device: Device | None = None,
    on_device: bool = False,
    **goal: Any,
) -> Answer:
    """With no window, the first certificate says what is asked."""
    limits.check(len(sequences), limits.MAX_SEQUENCES, "sequences")
    shown = [retarget(sequence, **goal) for sequence in sequences or map(get, _SAMPLES)]
    first = next((s for s in sequences if s.certificate), None) if window is None else None
    if first and first.certificate:
        window, objective = first.certificate.window, objective or first.certificate.objective
        infidelity = first.certificate.infidelity if infidelity is None else infidelity
        if device is None:
            device, on_device = proved_on(first), on_device or bool(first.certificate.device)
    problem = read_problem(
        window,
        infidelity,
        device,
        objective=objective,
        otherwise=_FIRST_WINDOW,
        on_device=on_device,
    )
    limits.check_window(problem.window)
    if len(targets := {s.target.name for s in shown} - {Target().name}) == 1 == len(shown):
        goal["target"] = goal.get("target") or targets.pop()
    state = fields_of(
        problem.asked,
        problem.device,
        infidelity=None if problem.level == DEFAULT_INFIDELITY else problem.level,
        objective="mean" if problem.is_mean else None,
        on_device=on_device,
        **goal,
    )
    role = "" if sequences else "sample"
    return state | {"cards": [{"original": document_text(s), "role": role} for s in shown]}
