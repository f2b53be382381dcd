"""For a publication: `compulse report` and `compulse cite`."""

from __future__ import annotations

from typing import Any

import typer

import compulse as cp
from compulse._cli import options
from compulse._cli.options import Sequences
from compulse._cli.output import note, print_fields, print_json, progress_bar
from compulse._model.targets import TargetFlags


def report_command(
    sequences: Sequences = options.SEQS,
    output: str = options.output("Write this .html file.", ...),
    window: cp.Window | None = options.WINDOW,
    infidelity: float | None = options.STORED_LEVEL,
    objective: str | None = options.OBJECTIVE,
    goal: dict[str, Any] = options.GOAL,
    device: cp.Device | None = options.DEVICE,
    on_device: bool = options.ON_DEVICE,
    json: bool = options.JSON,
) -> None:
    """Write one HTML file with the lab's figure, the proof, maps and rivals.

    All of the device counts. A document brings its own problem, and each flag amends one key of it.
    With no window at all, --area-error max is used. Exits 1 if a sequence misses the level.

    \b
    Example:
      compulse report Phi13b --area-error 20% --phase-error 10% -o report.html
    """
    from compulse._formats.stored.document import to_document

    read = sequences.read()
    if isinstance(goal["target"], TargetFlags):
        read, goal = [cp.get(sequence, **goal) for sequence in read], {}
    with progress_bar() as progress:
        result = cp.report(
            read,
            window,
            infidelity=infidelity,
            objective=objective,
            **goal,
            device=device,
            on_device=on_device,
            output=output,
            progress=progress,
        )
    if json:
        documents = [to_document(sequence) for sequence in result.sequences]
        about = {"output": output, "holds": result.holds, "command": result.command}
        print_json(about | {"sequences": documents})
    else:
        print_fields(result._fields())
    if not result.holds:
        raise typer.Exit(1)


def cite_command(
    sequences: Sequences = options.ANY_SEQS,
    output: str | None = options.output("Write this .bib file."),
    json: bool = options.JSON,
) -> None:
    """Give BibTeX for the sources of sequences.

    A design cites compulse and the paper that it starts from, as does no SEQ at all. A train cites
    its family and its parts.

    \b
    Example:
      compulse cite BB1 XY8 pulse.json -o sources.bib
    """
    found = cp.cite(sequences.read() or None, output=output)
    if output is not None:
        note(f"wrote {output}")
    if json:
        print_json(list(found._json))
    elif output is None:
        print(found)
