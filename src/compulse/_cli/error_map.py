"""`compulse map`"""

from __future__ import annotations

from typing import Any

import compulse as cp
from compulse._cli import options
from compulse._cli.flags import flag
from compulse._cli.options import Sequences, given
from compulse._cli.output import note, print_json, progress_bar
from compulse._support.errors import CompulseError, quote


def _read_at(settings: list[str]) -> dict[str, str]:
    """Read each `--at ERROR=VALUES`, and join the values of an error that is named twice."""
    chosen: dict[str, str] = {}
    for setting in settings:
        axis, equals, values = setting.partition("=")
        if not equals:
            raise CompulseError(
                f"cannot read --at {quote(setting)}; write it like phase-error=0,5%"
            )
        chosen[axis] = f"{chosen[axis]},{values}" if axis in chosen else values
    return chosen


def map_command(
    sequences: Sequences = options.SEQS,
    window: cp.Window | None = options.WINDOW,
    output: str | None = options.output("Write .png, .svg, .pdf, .csv or .npz."),
    at: list[str] | None = flag(
        "--at",
        "ERROR=VALUES",
        "A row of panels for each value, like phase-error=0,5% or momentum=0,0.1.",
        kind=list[str],
    ),
    points: int | None = flag("--points", "N", "Points along each range.", kind=int),
    goal: dict[str, Any] = options.GOAL,
    device: cp.Device | None = options.DEVICE,
    on_device: bool = options.ON_DEVICE,
    json: bool = options.JSON,
) -> None:
    """Map the infidelity: curves for one range, contours for two.

    --json prints a summary, and the numbers too if no file is written.

    \b
    Example:
      compulse map Phi13b B5a --area-error 60% --phase-error 25% -o map.png
    """
    from compulse._formats.stored.map_files import map_summary

    chosen = _read_at(at or [])
    if output is None and not json:
        raise CompulseError("a map needs a place to go; add -o map.png, -o map.npz or --json")
    read = sequences.read()
    asked = goal | given(at=chosen, points=points, device=device, output=output)
    with progress_bar() as progress:
        result = cp.error_map(
            read if len(read) > 1 else read[0],
            window,
            **asked,
            on_device=on_device,
            progress=progress,
        )
    if json:
        print_json({"output": output} | map_summary(result, numbers=output is None))
    else:
        note(f"wrote {output}")
