"""The two proofs: `compulse certify` of one sequence, and `compulse bound` of all trains."""

from __future__ import annotations

from functools import partial
from typing import Any

import typer

import compulse as cp
from compulse._cli import options
from compulse._cli.flags import Heading, flag, group
from compulse._cli.options import given
from compulse._cli.output import image_fields, note, print_fields, print_json
from compulse._cli.searching import searching
from compulse._model.certificate import ideal_label
from compulse._model.device import is_shaped
from compulse._model.model import Model
from compulse._model.window import as_window, window_to_json
from compulse._support.messages import for_command

_TIME_LIMIT = flag("--time-limit", "SECONDS", "Stop after this long, undecided.", kind=float)
_SEARCH = group(under=Heading.SEARCH, **options.SEARCH.flags | {"time_limit": _TIME_LIMIT})


def certify_command(
    sequence: cp.PulseSequence = options.SEQ,
    window: cp.Window | None = options.WINDOW,
    infidelity: float | None = options.STORED_LEVEL,
    objective: str | None = options.OBJECTIVE,
    goal: dict[str, Any] = options.GOAL,
    device: cp.Device | None = options.DEVICE,
    on_device: bool = options.ON_DEVICE,
    output: str | None = options.output("Save the sequence with the result."),
    json: bool = options.JSON,
) -> None:
    """Prove that a sequence holds a window, or find where it fails.

    All of the device counts. A document brings its own problem, and each flag amends one key of it.

    \b
    Examples:
      compulse certify Phi13b --area-error 20% --phase-error 10%
      compulse certify B3 --area-error 5% --rabi 10MHz --t1 2ms
    """
    from compulse._api.request import pose
    from compulse._formats.stored.document import certificate_to_json, check_document_path
    from compulse._model.composition import block_of
    from compulse._model.sequence import energy_json, energy_text, image_spacing, is_stepped
    from compulse._proof.prove import prove

    if output is not None:
        check_document_path(output)
    aimed = cp.get(sequence, **goal)
    (posed,) = pose([aimed], window, infidelity, device, objective=objective, on_device=on_device)
    sequence, proof = prove(*posed)
    if output is not None:
        cp.save(sequence, output)
    is_flat = not is_shaped(posed.problem.device)
    has_energy = (bool(proof.bands) and is_flat) or is_stepped(block_of(sequence)[0])
    pi_time = posed.problem.model.lab.pi_time
    if json:
        z_rotation = sequence.target.z_rotation
        turned = {} if z_rotation is None else {"z_rotation": z_rotation}
        bounds = proof._average_gate_bounds(sequence.target)
        average = {"average_gate_bounds": list(bounds)} if bounds else {}
        wave = energy_json(sequence, pi_time) if has_energy else {}
        wave |= given(image_spacing=image_spacing(sequence) if proof.bands else None)
        rephased = given(rephase=sequence.target.rephase)
        print_json(certificate_to_json(proof) | turned | rephased | average | wave)
    else:
        target = sequence.target
        *rows, model = proof._fields(target)
        rows = [("status", proof._headline), ("target", str(target)), *rows]
        energy = [("energy", energy_text(sequence, pi_time))] if has_energy else []
        print_fields([*rows, *image_fields(sequence), *energy, model])
    if not proof.holds:
        raise typer.Exit(1)


def bound_command(
    pulses: int = flag("--pulses", "N", "The number of π pulses.", ..., int),
    window: cp.Window | None = options.WINDOW,
    infidelity: float | None = options.STORED_LEVEL,
    target: str = flag("--target", "TARGET", "transfer, or a π gate like x.", "transfer"),
    device: cp.Device | None = options.DEVICE,
    on_device: bool = options.ON_DEVICE,
    search: dict[str, Any] = _SEARCH,
    output: str | None = options.output("Save the train that holds, or the widest."),
    json: bool = options.JSON,
) -> None:
    """Prove that no train of N π pulses holds a window, or find one.

    With max it proves a ceiling on the width. It covers area error, phase error and detuning, as
    ranges or lines, and refuses the other errors below. It is about ideal pulses, so with more of
    a device add --ideal. A long run first says what it will cost.
    Impossible and possible both exit 0. Stopped early, it is undecided, and exits 1.

    \b
    Examples:
      compulse bound --pulses 7 --area-error 30% --phase-error 10%
      compulse bound --pulses 5 --area-error max --phase-error 5% --target x
    """
    from compulse._formats.stored.document import to_document

    asked: dict[str, Any] = {"pulses": pulses, "target": target, **given(infidelity=infidelity)}
    run = partial(
        cp.bound, as_window(window), **asked, device=device, on_device=on_device, **search
    )
    with searching(run, output, best=lambda found: found.sequence) as found:
        if json:
            stored = found.sequence and to_document(found.sequence)
            shown = {"window": found.window and window_to_json(found.window), "sequence": stored}
            print_json(vars(found) | shown | {"reason": for_command(found.reason)})
        else:
            (name, status), *rows = found._fields()
            print_fields([(name, status + ideal_label(Model(on_device=on_device))), *rows])
    if output is not None and found.sequence is None:
        note("no train is known to hold it, so nothing was saved")
    if found.status == "undecided":
        raise typer.Exit(1)
