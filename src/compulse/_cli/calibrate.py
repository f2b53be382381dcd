"""`compulse calibrate plan` and `compulse calibrate fit`."""

from __future__ import annotations

from typing import Any

import typer

import compulse as cp
from compulse._cli import options
from compulse._cli.flags import argument, flag, for_typer, group
from compulse._cli.help_screens import FlagsByHeading, Heading
from compulse._cli.output import note, print_fields, print_json, print_table
from compulse._model.error_kinds import KINDS, PAPER_ERRORS

app = typer.Typer(rich_markup_mode=None)


def _searched(usual: str) -> Any:
    meanings = {
        key: f"Where {KINDS[key].symbol} may lie; 0 holds it fixed." for key in PAPER_ERRORS
    }
    meanings["detuning"] += " Hertz need --rabi."
    flags = {key: flag(KINDS[key].flag, "RANGE", text, usual) for key, text in meanings.items()}
    for key, kind in KINDS.items():
        like = "10%" if kind.unit == "%" else "10deg"
        meaning = f"Also measure {kind.symbol}, {kind.meaning}, within a range like {like}."
        flags.setdefault(key, flag(kind.flag, "RANGE", meaning, "0"))
    return group(cp.Window, under=Heading.ERRORS, **flags)


def _fit_flags(window: cp.Window) -> str:
    """What a fit must be told of a plan with further errors. It gets room past their ranges."""
    from compulse._api.calibrate import PLANNED_RANGE
    from compulse._calibration.parameters import doubled, range_flag
    from compulse._model.window import ranges
    from compulse._typed.quantities import format_frequency

    sides = ranges(window)
    if tuple(sides) == PAPER_ERRORS:
        return ""
    flags = {
        key: range_flag(KINDS[key], *doubled(KINDS[key], *side))
        for key, side in sides.items()
        if key not in PAPER_ERRORS or side != getattr(PLANNED_RANGE, key)
    }
    if window.in_hertz and (rabi := window.in_hertz.rabi):
        ends = (rabi * end for end in doubled(KINDS["detuning"], *sides["detuning"]))
        low, high, speed = (format_frequency(x).replace(" ", "") for x in (*ends, rabi))
        typed = f" {high}" if low == f"-{high}" else f"={low}:{high}"
        flags["detuning"] = f"--detuning{typed} --rabi {speed}"
    return "".join(f" {text}" for text in flags.values())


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
    window: cp.Window = _searched("15%"),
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
        print_fields(result._precision())
    if output is not None:
        command = f"compulse calibrate fit{_fit_flags(result.window)}"
        note(f"wrote {output}; fill in its column excited, then run: {command}")


@app.command(cls=FlagsByHeading)
@for_typer
def fit(
    data: str = argument("DATA", "A table with sequence, shots and excited."),
    window: cp.Window = _searched("30%"),
    margin: str = flag("--margin", "FRACTION", "Widen the window by this much, for drift.", "0"),
    device: cp.Device | None = options.PULSE_DEVICE,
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
    from compulse._formats.window_file import calibration_document

    result = cp.calibrate_fit(data, window, margin=margin, device=device, output=output, plot=plot)
    if json:
        print_json(calibration_document(result._json()))
    else:
        print_fields(result._fields())
    if not result.fits:
        raise typer.Exit(1)
