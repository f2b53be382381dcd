"""Printing sequences: `compulse list` and `compulse show`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import compulse as cp
from compulse._cli import options
from compulse._cli.flags import flag
from compulse._cli.output import note, print_fields, print_json, print_table, sequence_fields
from compulse._files.outputs import PICTURES, checked_suffix
from compulse._model.point import read_point
from compulse._model.targets import target_json
from compulse._support.errors import CompulseError


def list_command(
    target: str | None = options.TARGET,
    family: str | None = flag("--family", "NAME", "Only this family, like universal or waveform."),
    pulses: str | None = flag("--pulses", "N", "Only this length, or a range like 5:9."),
    json: bool = options.JSON,
) -> None:
    """List the catalogue.

    With --target, the sequences that serve it, built for its angle and axis.

    \b
    Example:
      compulse list --target x --pulses 3:7
    """
    from compulse._api.catalogue import Listing, catalogue
    from compulse._model.sequence import conditions_of

    found = catalogue(target=target, family=family, pulses=pulses)
    if json:
        print_json(
            [
                {
                    "name": sequence.name,
                    "family": sequence.meta["family"],
                    "pulses": len(sequence),
                    "total_area": sequence.total_area,
                    **target_json(sequence.target),
                    "compensates": sequence.meta["compensates"],
                    "source": sequence.meta["source"],
                    "source_checked": sequence.meta.get("source_checked", False),
                    "source_confirmed": sequence.meta.get("source_confirmed", False),
                }
                for sequence in found
            ]
        )
    elif found:
        print_table(Listing(found)._cells())
        is_for_qubit = conditions_of(found[0]).model.lab.system is None
        is_wide = family is None or found[0].meta["family"] == "record"
        if pulses is None and is_for_qubit and is_wide:
            note("the records of waveforms are listed by --family waveform")
            note("pulses for a system are listed by its name, like --family rydberg")
    else:
        note("no sequence matches; loosen the filters, or make one with: compulse design")


def _catalogue_rows(meta: Mapping[str, Any]) -> Iterator[tuple[str, object]]:
    """Yield (heading, text) for the family, claims, source and note in a sequence's `meta`."""
    for key in ("family", "compensates", "null", "source", "note"):
        value = meta.get(key)
        if isinstance(value, tuple):
            value = ", ".join(str(x).removeprefix("error_") for x in value).replace("_", " ")
        if value:
            unchecked = key == "source" and meta.get("source_checked") is False
            yield key, f"{value}; not checked against the article itself" if unchecked else value


def show_command(
    sequence: cp.PulseSequence = options.SEQ,
    output: str | None = options.output(
        "Write the document (.json), or draw the train and its Bloch path or its levels "
        "(.png, .svg, .pdf) at the errors below."
    ),
    errors: dict[str, Any] = options.POINT,
    rabi: float | None = options.SPEED,
    goal: dict[str, Any] = options.GOAL,
    json: bool = options.JSON,
) -> None:
    """Print a sequence with every digit, save it, or draw it.

    A waveform prints as a summary; --json has its steps.

    \b
    Example:
      compulse show Phi5 --area-error 20% -o phi5.png
    """
    from compulse._api.request import with_own_z
    from compulse._formats.stored.document import to_document

    shown = with_own_z(cp.get(sequence, **goal))
    suffix = "" if output is None else checked_suffix(output, [".json", *PICTURES])
    if suffix not in PICTURES and any(read_point(errors, rabi)._asdict().values()):
        raise CompulseError("errors only bend the path in a picture; add -o FILE.png, or use eval")
    if suffix in PICTURES:
        from compulse._api.plots import plot_portrait

        plot_portrait(shown, errors, rabi, output)
    elif output is not None:
        output = str(cp.save(shown, output))
    if output is not None:
        note(f"wrote {output}")
    if json:
        print_json(to_document(shown))
    else:
        print_fields([*sequence_fields(shown, rabi and 0.5 / rabi), *_catalogue_rows(shown.meta)])
