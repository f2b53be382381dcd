"""What sequences, their targets and their lengths are called in a table or a picture."""

import math
from collections.abc import Iterable

from compulse._model.composition import block_of
from compulse._model.sequence import PulseSequence, is_stepped, is_summarised
from compulse._model.targets import Target, bands_text, with_any_z

_LONGEST = 40


def label(sequence: PulseSequence) -> str:
    """Return the sequence's name, or else the start of its list of pulses."""
    if sequence.name:
        return sequence.name
    if is_summarised(sequence):
        return f"waveform of {sequence.duration:.4g} π times"
    plain = set(sequence.areas) == {1.0}
    pulses = zip(sequence.areas[:_LONGEST], sequence.phases, strict=False)
    text = ("," if plain else " ").join(
        f"{phase:.4g}" if plain else f"{area:.4g}_{phase:.4g}" for area, phase in pulses
    )
    return text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…"


def pulse_count(sequence: PulseSequence) -> int:
    """Count the pulses of all repeats. A waveform is one pulse, however many steps it has."""
    block, count = block_of(sequence)
    return len(block.steps) * count


def length_text(sequence: PulseSequence, noun: str = "") -> str:
    """Write the number of pulses, and the number of steps if that differs."""
    count = pulse_count(sequence)
    text = f"{count} {noun}{'s' if count > 1 else ''}" if noun else str(count)
    return f"{text} in {len(sequence)} steps" if is_stepped(sequence) else text


def shows_duration(sequences: Iterable[PulseSequence]) -> bool:
    """Tell whether a table needs a column of durations, since a waveform's is not its area."""
    return any(
        is_stepped(sequence)
        and not math.isclose(sequence.duration, sequence.total_area, rel_tol=1e-4)
        for sequence in sequences
    )


def extent(sequence: PulseSequence) -> float:
    """Return the length that "shortest" compares: a waveform's duration, or a train's area."""
    return sequence.duration if is_stepped(sequence) else sequence.total_area


def repeats_text(sequence: PulseSequence, noun: str = "") -> str:
    """Write the number of pulses in all, and in each block if the sequence repeats."""
    block, count = block_of(sequence)
    if count == 1:
        return length_text(block, noun)
    total = f"{count * len(block.steps):,}" + (f" {noun}s" if noun else "")
    return f"{total}: {count:,} blocks of {length_text(block)}"


def target_headings(targets: Iterable[Target]) -> list[str]:
    """Name each distinct target in full. Those that differ only in a z rotation count as one."""
    groups: dict[Target, set[float | None]] = {}
    for target in targets:
        groups.setdefault(with_any_z(target), set()).add(target.z_rotation)
    return [_heading(target, turns) for target, turns in groups.items()]


def _heading(target: Target, turns: set[float | None]) -> str:
    """Name a target with its z rotation, or as "up to" one if `turns` holds several."""
    turn, *others = turns
    if others:
        name = f"{target.name}, up to a z rotation"
    else:
        name = str(Target(target.name, z_rotation=turn and round(turn, 6) + 0.0))
    return name + bands_text(target, in_brackets=True)
