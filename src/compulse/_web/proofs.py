"""One sequence, proved afresh for what the fields ask."""

from dataclasses import replace

from compulse._analysis.one_block import covered_aloud
from compulse._analysis.prove import prove
from compulse._analysis.uncovered import what_the_device_adds
from compulse._api.certify import problem_to_prove
from compulse._model.certificate import bound_text
from compulse._model.problem import Problem
from compulse._model.sequence import PulseSequence
from compulse._model.targets import dark_range
from compulse._model.window import ranges
from compulse._web import limits
from compulse._web.form import Answer, Form
from compulse._web.jobs import Job
from compulse._web.wording import in_page_words


def without_proof(sequence: PulseSequence) -> PulseSequence:
    """So that the fields alone say what is asked, and no stored certificate adds its own."""
    return replace(sequence, certificate=None) if sequence.certificate else sequence


def proved(sequence: PulseSequence, form: Form) -> tuple[PulseSequence, Problem]:
    """With the certificate that `certify` gives it."""
    asked, bare = form.problem, without_proof(covered_aloud(sequence))
    limits.check_proof(bare, asked)
    device = form.device_for(sequence)
    problem = problem_to_prove(
        bare, asked.asked, asked.level, device, asked.objective, asked.on_device
    )
    return prove(bare, problem)[0], problem


def proof(form: Form, _: Job) -> Answer:
    sequence, problem = proved(form.sequence, form)
    found = sequence.certificate
    assert found is not None
    added = what_the_device_adds(sequence, found, problem)
    is_dark = sequence.target.dark is not None
    return {
        "status": found.status,
        "lower": found.lower,
        "upper": found.upper,
        "bounds": [bound_text(found.lower, up=False), bound_text(found.upper, up=True)],
        "window": str(found.window),
        "box": ranges(found.window),
        "worst": found.worst._asdict(),
        "is_at_neighbour": is_dark and found.worst.area_error <= dark_range(sequence.target)[1] - 1,
        "offsets": [": ".join(row) for row in found._fields() if row[0].startswith("with the")],
        "model": found.model,
        "on_device": in_page_words(added) if added else "",
    }
