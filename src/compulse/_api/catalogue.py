"""The named sequences."""

import difflib

from compulse._api.resolve import with_gate_read
from compulse._catalogue.table import FAMILY, entries, system_entries, waveform_records
from compulse._model.error_kinds import OWN
from compulse._model.sequence import PulseSequence, is_stepped
from compulse._model.targets import Target, as_target, goal_of
from compulse._support.display import PrintedRows
from compulse._support.errors import CompulseError, quote
from compulse._support.limits import MAX_PULSES
from compulse._support.numbers import whole


class Listing(PrintedRows[PulseSequence]):
    """What `catalogue` returns: a tuple of `PulseSequence`s that prints as a table.

    Example:
        >>> import compulse as cp
        >>> cp.catalogue(family="Phi")[0].name
        'Phi5'
    """

    __slots__ = ()

    def _cells(self) -> list[list[str]]:
        header = ["name", "family", "target", "pulses", "area / π", "compensates"]
        return [header] + [
            [
                sequence.name,
                sequence.meta["family"],
                _short_target(sequence.target),
                f"{len(sequence)} steps" if is_stepped(sequence) else str(len(sequence)),
                f"{sequence.total_area:.4g}",
                claims(sequence),
            ]
            for sequence in self
        ]


def _short_target(target: Target) -> str:
    """Return the target's name, with the digits of a long rotation shortened."""
    goal = goal_of(target)
    if len(target.name) < 20 or not goal.is_gate:
        return target.name
    return f"rotation:{goal.angle:.4g}" + (f"@{goal.axis:.4g}" if goal.axis else "")


def claims(sequence: PulseSequence) -> str:
    """Return in words the errors that a catalogue entry compensates."""
    return ", ".join(
        error.removeprefix(OWN).replace("_", " ") for error in sequence.meta["compensates"]
    )


def _read_lengths(pulses: int | str | tuple[int, int]) -> range:
    """Read a number of pulses, or a range like `5:9` or `:9`, as the lengths to list."""
    try:
        if isinstance(pulses, str):
            first, colon, last = pulses.partition(":")
            pulses = (int(first or 1), int(last or MAX_PULSES)) if colon else int(first)
        low, high = pulses if isinstance(pulses, tuple | list) else (pulses, pulses)
    except ValueError:
        raise CompulseError(
            f"cannot read {quote(pulses)} as a number of pulses; write 9, or 5:9 for a range"
        ) from None
    low = whole(low, "the number of pulses", 1)
    return range(low, whole(high, "the most pulses", low) + 1)


def _known_family(family: str) -> str:
    """Return the catalogue's own spelling of a family, and refuse an unknown one."""
    families = [*(entry.meta["family"] for entry in (*entries(), *system_entries())), FAMILY]
    known = {name.casefold(): name for name in families}
    key = str(family).strip().casefold().replace("φ", "phi").replace("θ", "theta")
    if key not in known:
        close = difflib.get_close_matches(key, known, n=1)
        remedy = f"did you mean {known[close[0]]}?" if close else f"use {', '.join(known.values())}"
        raise CompulseError(f"unknown family {quote(family)}; {remedy}")
    return str(known[key])


def catalogue(
    *,
    target: Target | str | None = None,
    family: str | None = None,
    pulses: int | str | tuple[int, int] | None = None,
) -> tuple[PulseSequence, ...]:
    """The named sequences.

    Args:
        target: Keeps those that serve it. Families are built for its angle and axis, gates
            serve transfer too, and all of the right angle serve a state or refocusing.
        family: Keeps those of one family, like `"Phi"`. The records of waveforms are listed only
            as the family `"waveform"`, and their lengths are in steps. Pulses for a system are
            listed only by its name, like `"rydberg"`, or by a target like `"cz"`.
        pulses: Keeps those of one length, or of a range like `(5, 9)` or `"5:9"`.

    Returns:
        A tuple of sequences that prints as a table. Each one's `meta` holds its family, its
        claims and its source.

    Example:
        >>> import compulse as cp
        >>> [sequence.name for sequence in cp.catalogue(family="Phi", pulses=(5, 7))]
        ['Phi5', 'Phi7', 'Phi7-wide']
    """
    lengths = range(MAX_PULSES + 1) if pulses is None else _read_lengths(pulses)
    wanted = None if family is None else _known_family(family)
    waveforms = waveform_records() if wanted == FAMILY else ()
    found, is_matrix = [*entries(), *waveforms], False
    for_systems = system_entries() if target or wanted else ()
    if target is not None:
        from compulse._catalogue.rivals import rivals

        asked = as_target(with_gate_read(target))
        found, is_matrix = rivals(asked, waveforms=waveforms), goal_of(asked).needs_matrices
        for_systems = tuple(s for s in for_systems if s.target.name == asked.name)
    found += for_systems if wanted or is_matrix else ()
    return Listing(s for s in found if len(s) in lengths and wanted in (None, s.meta["family"]))
