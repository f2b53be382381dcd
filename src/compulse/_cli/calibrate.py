"""`compulse calibrate`: `plan`, `export` and `fit`."""

from __future__ import annotations

from functools import partial
from typing import Any

import typer

import compulse as cp
from compulse._cli import options
from compulse._cli import options as inputs
from compulse._cli.flags import FlagsByHeading, Heading, argument, flag, for_typer, group
from compulse._cli.output import note, print_fields, print_json, print_table
from compulse._model.error_kinds import KINDS, PAPER_ERRORS
from compulse._support.messages import for_command
from compulse._support.quantities import format_time

app = typer.Typer(rich_markup_mode=None)


def _range_flags(usual: str) -> Any:
    """Group the flags of the ranges to search. Help names `usual` as the default range."""
    meanings = {
        key: f"Where {KINDS[key].symbol} may lie, {usual} unless given; 0 holds it fixed."
        for key in PAPER_ERRORS
    }
    meanings["detuning"] += " Hertz need --rabi."
    for key, kind in KINDS.items():
        like = "10%" if kind.unit == "%" else "10deg"
        meaning = f"Also measure {kind.symbol}, {kind.meaning}, within a range like {like}."
        meanings.setdefault(key, meaning)
    flags = {key: flag(KINDS[key].flag, "RANGE", text) for key, text in meanings.items()}
    return group(partial(inputs.read_window, None), under=Heading.ERRORS, **flags)


@app.callback()
def _group() -> None:
    """Measure the errors: plan experiments, then fit their counts.

    \b
    Example:
      compulse calibrate plan -o counts.csv
    """


@app.command(cls=FlagsByHeading)
@for_typer
def plan(
    window: cp.Window | None = _range_flags("15%"),
    shots: int = flag("--shots", "N", "Shots of each experiment.", 1000, int),
    phase_range: str | None = options.PHASE_RANGE,
    rabi: float | None = options.SPEED,
    output: str | None = options.output(),
    json: bool = options.JSON,
) -> None:
    """List experiments that tell the errors apart, with the precision to expect.

    \b
    Example:
      compulse calibrate plan --shots 2000 -o counts.csv
    """
    speed = None if rabi is None else f"{rabi!r}Hz"
    result = cp.calibrate_plan(
        window, shots=shots, phase_range=phase_range, rabi=speed, output=output
    )
    if json:
        print_json(result._json())
    else:
        print_table([("sequence", "shots", "measures"), *result.experiments])
        print()
        print_fields(result._precision_fields())
    if output is not None:
        note(f"wrote {output}; fill in its column excited, then run: compulse calibrate fit")


@app.command(cls=FlagsByHeading)
@for_typer
def export(
    table: str = argument("PLAN", "The table that calibrate plan wrote."),
    to: str | None = flag("--to", "FORMAT", "A format of compulse export, like csv, iq or dds."),
    carrier: str | None = flag("--carrier", "FREQUENCY", "Of I and Q, or of the OpenPulse frame."),
    device: cp.Device | None = options.EXPORT_DEVICE,
    output: str = options.output("Write this file for each row, with its number added.", ...),
    json: bool = options.JSON,
) -> None:
    """Write each row of a plan for hardware, unless that would change what it measures.

    \b
    Example:
      compulse calibrate export counts.csv --to csv --pi-time 10us -o row.csv
    """

    found = cp.calibrate_export(table, output, to=to, carrier=carrier, device=device)
    notes = {k: list(map(for_command, done.notes)) for k, done in found.items()}
    rows = [
        {"row": k, "output": str(done.output), "duration": done.duration, "notes": notes[k]}
        for k, done in found.items()
    ]
    if json:
        print_json({"rows": rows})
        return
    lines = [(k, done.output, format_time(done.duration or 0.0)) for k, done in found.items()]
    print_table([("row", "file", "duration"), *lines])
    for k, texts in notes.items():
        for text in texts:
            note(f"row {k}: {text}")


@app.command(cls=FlagsByHeading)
@for_typer
def fit(
    data: str = argument("DATA", "A table with sequence, shots and excited."),
    window: cp.Window | None = _range_flags("twice the plan's range"),
    margin: str = flag("--margin", "FRACTION", "Widen the window by this much, for drift.", "0"),
    device: cp.Device | None = options.DEVICE,
    plot: str | None = flag(
        "--plot", "FILE", "Draw the fit: PNG, SVG or PDF.", under=Heading.OUTPUT
    ),
    output: str | None = options.output(),
    json: bool = options.JSON,
) -> None:
    """Fit the errors to counts, and write their window. Exits 1 if the model does not fit.

    \b
    Example:
      compulse calibrate fit counts.csv --margin 2% --plot fit.png -o window.json
    """
    from compulse._formats.stored.window_file import calibration_document

    result = cp.calibrate_fit(data, window, margin=margin, device=device, output=output, plot=plot)
    if json:
        print_json(calibration_document(result._json()))
    else:
        print_fields(result._fields())
    if not result.fits:
        raise typer.Exit(1)
