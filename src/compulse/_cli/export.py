"""`compulse export`."""

from __future__ import annotations

import sys
from typing import Any

import typer

import compulse as cp
from compulse._cli import options
from compulse._cli.flags import Heading, flag, group, switch
from compulse._cli.output import note, print_fields, print_json, say
from compulse._model.window import window_to_json
from compulse._support.display import as_text
from compulse._support.errors import CompulseError, MissedLevelError
from compulse._support.messages import for_command

_FORMATS = (
    "csv, json, iq, iq-npz, qasm3, qasm3-r, openpulse, open-controls, open-controls-json, "
    "open-controls-xy, open-controls-xy-json, bruker, varian, vnmrs, pulseq, laboneq, "
    "dds, ad9910, ad9912, ad9914, qblox, qua, braket or latex."
)
_JSON_KEYS = ["format", "duration", "rabi", "samples", "ideal_infidelity", "infidelity", "proved"]
_JSON_KEYS += ["lost", "phase_shift", "notes", "objective", "level", "model"]
_WRITING = group(
    to=flag("--to", "FORMAT", _FORMATS),
    carrier=flag("--carrier", "FREQUENCY", "Of I and Q, or of the OpenPulse frame."),
    slice=flag(
        "--slice", "LENGTH", "In Pulseq, add the gradient and rephaser of a slice like 5mm."
    ),
    max_gradient=flag(
        "--max-gradient",
        "GRADIENT",
        "The scanner's limit; 40mT/m unless given.",
        under=Heading.ELECTRONICS,
    ),
    max_slew=flag(
        "--max-slew",
        "RATE",
        "The scanner's limit; 170T/m/s unless given.",
        under=Heading.ELECTRONICS,
    ),
    keep_amplitude=switch(
        "--keep-amplitude", "Round times to the nearest tick, and leave amplitudes alone."
    ),
    predistort=options.PREDISTORT,
    on_device=options.ON_DEVICE,
)


def export_command(
    sequence: cp.PulseSequence = options.SEQ,
    writing: dict[str, Any] = _WRITING,
    output: str | None = options.output(),
    device: cp.Device | None = options.EXPORT_DEVICE,
    window: cp.Window | None = options.WINDOW,
    infidelity: float | None = options.STORED_LEVEL,
    objective: str | None = options.OBJECTIVE,
    goal: dict[str, Any] = options.GOAL,
    json: bool = options.JSON,
) -> None:
    """Write a sequence for hardware, if what would be played holds its level.

    The device, the window and the level are the document's unless given. One that misses its level
    is not written, and the exit code is 1. With no level, it need only keep one of 1e-4 that the
    sequence held. With no -o the file goes to standard output.

    \b
    Example:
      compulse export BB1 --to iq --rabi 10MHz --sample-rate 1GHz --area-error 10% -o bb1.csv
    """
    from compulse._formats.write.formats import FORMATS, format_name

    if output is None and FORMATS[format_name(writing["to"], "")].is_binary:
        raise CompulseError("this format is binary; name a file for it, like -o waveform.npz")
    refusal = None
    try:
        result = cp.export(
            cp.get(sequence, **goal),
            **writing,
            output=output,
            device=device,
            window=window,
            infidelity=infidelity,
            objective=objective,
        )
    except MissedLevelError as error:
        result, output, refusal = error.export, None, for_command(error)
    text = None if result.content is None else result.content.decode().replace("\r\n", "\n")
    if json:
        report = {key: getattr(result, key) for key in _JSON_KEYS}
        place = {"output": output} | ({} if text is None else {"content": text})
        report |= {"bands": [band._json() for band in result.bands]} if result.bands else {}
        report["notes"] = list(map(for_command, result.notes))
        print_json(report | {"window": window_to_json(result.window), "refusal": refusal} | place)
    elif output is not None:
        print_fields(result._fields())
    elif text is not None:
        sys.stdout.write(text)
        for line in as_text(result._fields()).split("\n"):
            note(line)
    if refusal:
        say("error", refusal)
        raise typer.Exit(1)
