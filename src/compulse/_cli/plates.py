"""`compulse plates`"""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import compulse as cp
from compulse._cli import options
from compulse._cli.flags import Heading, flag, group, switch
from compulse._cli.output import note, print_fields, print_json
from compulse._cli.searching import searching
from compulse._files.outputs import PICTURES, checked_suffix

if TYPE_CHECKING:
    from compulse._api.plates import Retarder

_STACK = group(
    material=flag("--material", "NAME", "quartz, MgF2, sapphire, calcite, or a table's file.", ...),
    band=flag("--band", "LOW:HIGH", "The wavelengths to cover, like 600nm:1000nm.", ...),
    target=flag(
        "--target", "TARGET", "half-wave (x), quarter-wave (sx), rotation:120deg or transfer.", "x"
    ),
    plates=flag("--plates", "N", "Their number; the fewest found unless given.", kind=int),
    infidelity=flag(
        "--infidelity", "LEVEL", "The level; 1e-4, or with --plates what is reached.", kind=float
    ),
    angle_tolerance=flag(
        "--angle-tolerance", "ANGLE", "Each plate's own error, like 0.5deg.", under=Heading.ERRORS
    ),
    thickness_tolerance=flag(
        "--thickness-tolerance", "SIZE", "Likewise, like 0.5% or 200nm.", under=Heading.ERRORS
    ),
    free_thicknesses=switch(
        "--free-thicknesses", "Optimise the thicknesses as well as the angles."
    ),
)
# A mount reaches every angle, so there is no --phase-range.
_SEARCH = group(**{key: f for key, f in options.SEARCH.flags.items() if key != "phase_range"})
_OUTPUTS = options.outputs(
    "Write the picture (.png, .svg, .pdf) or the sequence (.json); give it twice for both."
)


def plates_command(
    stack: dict[str, Any] = _STACK,
    search: dict[str, Any] = _SEARCH,
    outputs: list[str] | None = _OUTPUTS,
    json: bool = options.JSON,
) -> None:
    """Design a stack of wave plates for a band, and prove it.

    It gives each plate's angle and thickness, and the retardance's error over the band.
    Ctrl-C or SIGTERM keeps the best so far.

    \b
    Examples:
      compulse plates --material quartz --band 600nm:1000nm --plates 5 --angle-tolerance 0.5deg
      compulse plates --target quarter-wave --material MgF2 --band 700nm:900nm -o stack.png
    """
    from compulse._formats.stored.document import picture_beside

    kinds = {path: checked_suffix(path, (*PICTURES, ".json")) for path in outputs or ()}
    with searching(partial(cp.plates, **stack, **search), None, best=id) as made:
        try:
            if json:
                print_json(_retarder_as_json(made))
            else:
                print_fields(made._fields())
        finally:
            # A closed pipe must not cost the files.
            documents = [path for path in kinds if kinds[path] == ".json"]
            saved = [cp.save(made.sequence, path) for path in documents]
            for path in (path for path in kinds if path not in documents):
                made.plot(path if saved == list(map(Path, documents)) else picture_beside(path))
    if not made.certificate.holds:
        remedy = "allow more plates or time, tighter tolerances, a narrower band, or a higher level"
        if made.angle_floor > made.certificate.infidelity:
            remedy = "more plates cannot help: tighten the angle tolerance, or raise the level"
        note(f"the level is not met; {remedy}")
        raise typer.Exit(1)


def _retarder_as_json(made: Retarder) -> dict[str, Any]:
    from compulse._api.plates import build_sheet
    from compulse._formats.stored.document import certificate_to_json, to_document

    return build_sheet(made) | {
        "wavelengths_m": made.wavelengths.tolist(),
        "retardance_error_deg": made.retardance_error.tolist(),
        "axis_error_deg": made.axis_error.tolist(),
        "infidelity": made.infidelity.tolist(),
        "certificate": certificate_to_json(made.certificate),
        "sequence": to_document(made.sequence),
    }
