"""`compulse profile`"""

from __future__ import annotations

from typing import Any

import compulse as cp
from compulse._cli import options
from compulse._cli.flags import flag, group
from compulse._cli.output import note, print_json

_SHIFTS = group(larmor=options.GOAL.flags["larmor"], centre=options.GOAL.flags["centre"])


def profile_command(
    sequence: cp.PulseSequence = options.SEQ,
    output: str = options.output("Write .png, .svg or .pdf.", ...),
    window: cp.Window | None = options.WINDOW,
    infidelity: float | None = options.STORED_LEVEL,
    objective: str | None = options.OBJECTIVE,
    goal: dict[str, Any] = options.GOAL,
    shifts: dict[str, Any] = _SHIFTS,
    thickness: str | None = flag(
        "--slice", "LENGTH", "Draw against position, for a slice this thick, like 5mm."
    ),
    device: cp.Device | None = options.DEVICE,
    on_device: bool = options.ON_DEVICE,
    json: bool = options.JSON,
) -> None:
    """Draw Mz and Mxy against offset, with each band's proved bound.

    A spin's offset is positive above the carrier, so it is -δ. With --larmor and --centre it is
    drawn in ppm.

    \b
    Example:
      compulse profile single --detuning 0.05 --rabi 1kHz -o profile.png
    """
    cp.plot_profile(
        cp.get(sequence, **goal),
        window,
        infidelity=infidelity,
        objective=objective,
        **shifts,
        slice=thickness,
        device=device,
        on_device=on_device,
        output=output,
    )
    if json:
        print_json({"output": output})
    else:
        note(f"wrote {output}")
