"""Designing from the page: a search, and two sequences to compare its result with."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import Any

from compulse._api.design import design as search
from compulse._api.design import refuse_given
from compulse._api.request import check_aim
from compulse._api.resolve import retarget
from compulse._api.sweep import read_lengths, sweep
from compulse._catalogue.rivals import acts_as_qubit
from compulse._catalogue.table import lookup
from compulse._kernels.threads import cores
from compulse._model.certificate import bound_text, ideal_label
from compulse._model.model import Conditions, Model
from compulse._model.notes import DesignNotes, claim, gains, minimises_infidelity
from compulse._model.sequence import PulseSequence, with_conditions
from compulse._model.targets import Target
from compulse._model.window import Window, as_window
from compulse._present.report.commands import command_line
from compulse._studies.ranking import ByLength
from compulse._support.messages import Message
from compulse._web import limits
from compulse._web.fields import DEMAND, GOAL, SEARCH, WINDOW, in_page_words
from compulse._web.form import Answer, PageRequest
from compulse._web.jobs import Job
from compulse._web.sequences import document_text, plain_pulse

_USUAL_PULSES = 15
_USUAL_ADVICE = Message(
    "the level is not met; allow more {pulses}, a longer {time_limit}, a narrower window, or a "
    "higher {infidelity}"
)


def _design_keywords(form: PageRequest) -> dict[str, Any]:
    """Return the form's goal and search, and a waveform's clock, but no window or device."""
    clock = ["sample_rate"] if form.text("waveform") else []
    return form.given([*GOAL, *SEARCH, *clock])


def design_command(form: PageRequest) -> str:
    return command_line(
        "design",
        **form.flags,
        **_design_keywords(form),
        **form.given(["no_predistort"]),
        output="pulse.json",
    )


def _numbered_if_taken(name: str, taken: list[Any]) -> str:
    names = (f"{name}-{k}" if k > 1 else name for k in count(1))
    return next(name for name in names if name not in taken)


def _catalogue_rival(notes: DesignNotes, target: Target) -> PulseSequence | None:
    """Return the catalogue's best rival of a design, aimed at the same target, if there is one."""
    if notes.rival is None or (known := lookup(notes.rival.name)) is None:
        return None
    unturned = replace(known, target=replace(target, z_rotation=None))
    return retarget(unturned, up_to_z=target.z_rotation is not None)


def _remarks(found: PulseSequence, notes: DesignNotes) -> Iterator[str]:
    """Yield the lines that the page shows under a design: advice, proofs and other lengths."""
    proof = found.certificate
    assert proof is not None
    gained = gains(notes, proof)
    if not proof.holds:
        yield notes.advice or _USUAL_ADVICE
    if notes.shortest_proof:
        yield notes.shortest_proof
    if notes.shortest_proof and not notes.shortest_possible:
        yield "it is not proved to be the shortest"
    if proof.device is not None and proof.device.drag:
        yield f"its DRAG weight is {proof.device.drag:g}"
    if notes.rival is None:
        yield gained["published"]
    if notes.best_duration:
        yield f"the best duration is {gained['best duration']}"
    if notes.by_length:
        yield f"by length, {gained['by length']}"


def _best_of_sweep(window: Window, **options: Any) -> tuple[PulseSequence, list[str]]:
    """Sweep a range of lengths. Return the best design, and a remark on how each length did."""
    reason = Message("does not go with a range of {pulses}; leave out one of the two")
    refuse_given(reason, prove_shortest=options.pop("prove_shortest", None))
    rows = sweep(window, **options)
    problem = ByLength(rows).problem
    holding = [row for row in rows if row.holds]
    if problem.growing and holding:
        best = max(holding, key=lambda row: problem.width_of(row.window))
    else:
        best = holding[0] if holding else min(rows, key=lambda row: row.infidelity)
    lines = [
        f"length {row.pulses} holds {row.window}"
        if problem.growing and row.holds
        else f"length {row.pulses} leaves up to {bound_text(row.infidelity, up=True)}"
        for row in rows
    ]
    return best.sequence, ["; ".join(lines)]


def design(form: PageRequest, job: Job) -> Answer:
    """Search for what the fields ask, and answer with the result, its rivals and remarks."""
    window, options = as_window(form.window if form.given(WINDOW) else None), _design_keywords(form)
    pulses = options.get("pulses", 1)
    longest = read_lengths(pulses)[-1] if isinstance(pulses, str) else pulses
    stand_in = PulseSequence([k % 2 for k in range(max(longest, _USUAL_PULSES))])
    aimed = replace(form.problem, target=Target(options.get("target", "transfer")))
    if not aimed.is_two_level:
        check_aim(aimed.target, aimed.model)
        stand_in = replace(stand_in, target=aimed.target)
    limits.check_proof(stand_in, form.problem)
    options |= form.given(DEMAND) | {
        "device": form.device(),
        "on_device": form.problem.model.on_device,
        **({"predistort": False} if form.text("no_predistort") else {}),
        "workers": max(1, cores() - 1),  # one core is kept for the sliders
        "progress": job.progress,
        "cancel": job.wrap_up,
    }
    found, by_length = (
        _best_of_sweep(window, **options)
        if isinstance(pulses, str)
        else (search(window, **options), [])
    )
    notes, proof = found.design_notes, found.certificate
    assert notes is not None and proof is not None
    found = replace(found, name=_numbered_if_taken(found.name, form.part("taken", list)))
    plain = plain_pulse(found.target) if acts_as_qubit(aimed) else None
    rival = _catalogue_rival(notes, found.target)
    is_plain = rival and plain and (rival.phases, rival.areas) == (plain.phases, plain.areas)
    beside = {"published": None if is_plain else rival, "plain": plain}
    figure = f"{proof.objective} infidelity"
    # They are played as the design is, so that an export's cancelling counts for them too.
    played = Conditions(Model(predistort=proof._covers.predistort))
    others = [(role, with_conditions(other, played)) for role, other in beside.items() if other]
    verb = "has" if minimises_infidelity(notes) else "is"
    headline = f"{found.name} {verb} the {claim(notes, proof)}"
    if not proof.holds:
        reached = bound_text(proof.lower, up=False)
        headline = f"{found.name} falls short: its {figure} reaches {reached}"
    return {
        "document": document_text(found),
        "beside": [(role, document_text(other)) for role, other in others],
        "holds": proof.holds,
        "headline": headline + ideal_label(proof._covers),
        "remarks": [*map(in_page_words, _remarks(found, notes)), *by_length],
    }
