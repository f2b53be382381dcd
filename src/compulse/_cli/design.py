"""`compulse design`, for one length or for a range of them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import typer

import compulse as cp
from compulse._cli import options
from compulse._cli.flags import Heading, flag, group, switch
from compulse._cli.output import (
    note,
    print_fields,
    print_json,
    print_table,
    printable,
    sequence_fields,
)
from compulse._cli.searching import searching
from compulse._files.outputs import checked_suffix
from compulse._model.certificate import ideal_label
from compulse._model.device import is_ideal
from compulse._model.notes import DesignNotes, claim, gains
from compulse._model.window import as_window
from compulse._support.errors import CompulseError, quote
from compulse._support.messages import Message
from compulse._support.numbers import DEFAULT_INFIDELITY

if TYPE_CHECKING:
    from compulse._api.sweep import Sweep

_SWEEP_KEYS = ("pulses", "free_areas", "max_area", "max_energy", "on_device", "predistort", "fresh")

_WAVEFORM = group(
    under=Heading.WAVEFORM,
    waveform=switch("--waveform", "Move amplitude and phase in many steps: about half the time."),
    duration=flag("--duration", "TIME", "Of a waveform: 4pi or 80us; the shortest unless given."),
    steps=flag("--steps", "N", "A waveform's number of equal steps.", kind=int),
    rise_time=flag("--rise-time", "TIME", "The least time from no drive to full, like 4ns."),
    constant_amplitude=switch("--constant-amplitude", "Move only a waveform's phase."),
    sample_rate=flag("--sample-rate", "FREQUENCY", "Make a waveform's steps whole ticks."),
)
_FORM = group(
    pulses=flag("--pulses", "N", "The length, or 3:13 to sweep; the shortest found unless given."),
    prove_shortest=switch(
        "--prove-shortest", "Also prove that no shorter π train holds the window."
    ),
    free_areas=switch("--free-areas", "Optimise the areas as well as the phases."),
    max_area=flag("--max-area", "AREA", "Cap the total area, in units of π.", kind=float),
    max_energy=flag("--max-energy", "ENERGY", "Cap ∫B1²; a plain π pulse has 1.", kind=float),
    **_WAVEFORM.flags,
    on_device=options.ON_DEVICE,
    predistort=options.PREDISTORT,
    fresh=switch(
        "--fresh", "Do not start from the catalogue or its records.", under=Heading.SEARCH
    ),
)


def _sweep(
    window: cp.Window, form: dict[str, Any], asked: dict[str, Any], outputs: list[str], json: bool
) -> None:
    """Design each of a range of lengths, then print and save them. Exit with 1 if none holds."""
    from compulse._api.design import refuse_given
    from compulse._api.sweep import SUFFIXES, for_length, read_lengths
    from compulse._formats.stored.document import check_for_a_search, to_document

    others = {key: value for key, value in form.items() if key not in _SWEEP_KEYS}
    refuse_given("does not go with a range of --pulses; leave out one of the two", **others)
    for path in outputs:
        if checked_suffix(path, SUFFIXES) == ".json":
            for pulses in read_lengths(form["pulses"]):
                check_for_a_search(for_length(path, pulses))
    run = partial(cp.sweep, window, **asked, **{key: form[key] for key in _SWEEP_KEYS})
    with searching(run, None, best=lambda found: found) as found:
        try:
            if json:
                print_json([row._json() | {"sequence": to_document(row.sequence)} for row in found])
            else:
                _print_sweep(found)
        finally:
            # A closed pipe must not cost the files, nor a full disk the printed result.
            for path in outputs:
                note(f"wrote {', '.join(map(str, found.save(path)))}")
    if not any(row.holds for row in found):
        nearest = min(reversed(found), key=lambda row: row.infidelity)
        notes = nearest.sequence.design_notes
        assert notes is not None
        note(Message("at the best length, {}, {}", nearest.pulses, notes.advice))
        raise typer.Exit(1)


def _print_sweep(found: Sweep) -> None:
    from compulse._model.labels import length_text
    from compulse._studies.ranking import ByLength

    table = ByLength(found)
    label = ideal_label(table.proofs[0]._covers)
    print_table(table.cells(), f"{table.subject}, level {table.problem.level:g}{label}")
    is_estimate = table.proofs[0].status == "estimated"
    print(printable(f"{'Estimated' if is_estimate else 'Proved'} for {table.model}."))
    if not table.problem.growing and (holding := [row for row in found if row.holds]):
        shortest = min(holding, key=lambda row: row.total_area)
        print(f"The shortest found that holds has {length_text(shortest.sequence, 'pulse')}.")


def design_command(
    window: cp.Window | None = options.WINDOW,
    infidelity: float | None = options.STORED_LEVEL,
    objective: str | None = options.OBJECTIVE,
    goal: dict[str, Any] = options.GOAL,
    form: dict[str, Any] = _FORM,
    device: cp.Device | None = options.DEVICE,
    search: dict[str, Any] = options.SEARCH,
    output: list[str] | None = options.outputs(
        "Write this .json file. A sweep also writes .tex, .png, .svg and .pdf; repeat -o."
    ),
    json: bool = options.JSON,
) -> None:
    """Find the best sequence for an error window, and prove it.

    A window alone gives the shortest sequence found. With --pulses or --duration it gives the
    lowest worst case or mean, and with max the widest window.
    Ctrl-C or SIGTERM keeps the best so far.

    \b
    Examples:
      compulse design --area-error 30% --phase-error 10% -o pulse.json
      compulse design --pulses 9 --area-error max --phase-error 5% --target x
      compulse design --pulses 3:13 --area-error 30% -o sweep.tex -o sweep.pdf
      compulse design --waveform --area-error 10% --detuning 30%
    """
    from compulse._formats.stored.document import to_document

    asked: dict[str, Any] = goal | {
        "target": goal["target"] or "transfer",
        "infidelity": DEFAULT_INFIDELITY if infidelity is None else infidelity,
        "objective": objective,
    }
    if form["pulses"] is not None and ":" in form["pulses"]:
        _sweep(as_window(window), form, asked | search | {"device": device}, output or [], json)
        return
    form["pulses"] = None if form["pulses"] is None else _read_pulse_count(form["pulses"])
    run = partial(cp.design, as_window(window), **asked, **form, device=device, **search)
    with searching(run, output, best=lambda found: found) as sequence:
        notes, proof = sequence.design_notes, sequence.certificate
        assert notes is not None and proof is not None
        if json:
            print_json(to_document(sequence))
        else:
            print_fields(_design_summary_rows(sequence, notes, proof, is_waveform=form["waveform"]))
    if not proof.holds:
        note(notes.advice)
        raise typer.Exit(1)
    if form["prove_shortest"] and not notes.shortest_possible:
        kept = search["checkpoint"] is not None
        remedy = "run it again to go on" if kept else "--checkpoint keeps the work of a long proof"
        note(f"it is not proved to be the shortest; {remedy}")
        raise typer.Exit(1)


def _read_pulse_count(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise CompulseError(
            f"--pulses takes a whole number like 9, or a range like 3:13, not {quote(text)}"
        ) from None


def _design_summary_rows(
    found: cp.PulseSequence, notes: DesignNotes, proof: cp.Certificate, *, is_waveform: bool
) -> Iterator[tuple[str, object]]:
    yield "result", claim(notes, proof) + ideal_label(proof._covers)
    if drag := proof.device and proof.device.drag:
        yield "DRAG weight", f"{drag:g}"
    yield from sequence_fields(found)[1:]
    if notes.past_a_turn:
        reach = f"its phases run from {min(found.phases):.3g} π to {max(found.phases):.3g} π"
        remedy = "for a format that wraps them, design with its --phase-range, -1:1 or 0:2"
        yield "past a turn", f"{reach}; {remedy}"
    yield from gains(notes, proof).items()
    is_long = found.duration >= (5 if proof.holds else 3)
    if is_long and not is_waveform and is_ideal(proof._covers.lab):
        gain = "this in about half the time" if proof.holds else "better in the same time"
        yield "worth trying", f"--waveform often does {gain}, if your phase can move in small steps"
