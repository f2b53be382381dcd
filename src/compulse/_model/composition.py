"""Sequences that are repeated, joined, taken apart, or made of equally long steps.

Whatever reads a repeated block's columns reads the whole train. Within the limits they are written
out, and past them there are none: reading one is refused. Only `block_of` yields a single block.
"""

import html
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import accumulate, chain, pairwise
from typing import Any, NamedTuple

from compulse._model.device import Device, timing
from compulse._model.sequence import (
    COLUMNS,
    Floats,
    PulseSequence,
    conditions_of,
    durations,
    lasting_notes,
    pulse_starts,
)
from compulse._support.errors import CompulseError
from compulse._support.limits import MAX_PULSES, MAX_REPEATS, MAX_STEPS, check_limit
from compulse._support.numbers import whole

PULSE_KEYS = ("areas", "phases", "amplitudes", "detunings", "steps")
_COMPARED = (*COLUMNS, "steps", "target")

Wait = tuple[float, float]
"""A free time in π times, and its own detuning."""

NO_WAIT: Wait = (0.0, 0.0)


def joined_gap(*waits: tuple[float, float]) -> tuple[float, float]:
    """Return the length and the detuning of the one wait that equals these waits in a row."""
    length = sum(gap for gap, _ in waits)
    if len(detunings := {detuning for gap, detuning in waits if gap}) < 2:
        return length, next(iter(detunings), 0.0)
    return length, sum(gap * detuning for gap, detuning in waits) / length


def _repeated_columns(block: PulseSequence, count: int) -> dict[str, Any]:
    columns = {key: getattr(block, key) * count for key in PULSE_KEYS}
    first, *inner, last = zip(block.gaps, block.gap_detunings, strict=True)
    waits = [first, *[*inner, joined_gap(last, first)] * (count - 1), *inner, last]
    columns["gaps"], columns["gap_detunings"] = zip(*waits, strict=True)
    return columns


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Repeated(PulseSequence):
    """A repeated block, written out. `block_of` trusts `repeats` only if the columns agree."""

    repeats: int

    def __init__(self, *, repeats: int, **sequence: Any) -> None:
        super().__init__(**sequence)
        vars(self)["repeats"] = repeats

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PulseSequence) or is_long(other):
            return NotImplemented
        return all(getattr(self, key) == getattr(other, key) for key in _COMPARED)

    __hash__ = PulseSequence.__hash__


@dataclass(frozen=True, init=False, repr=False, eq=False)
class LongTrain(PulseSequence):
    """A train too long to write out. Its target, length, area and duration are the whole's."""

    block: PulseSequence
    repeats: int
    # The columns are no arguments, so that `replace` does not read them.
    phases: Floats = field(init=False)
    areas: Floats = field(init=False)
    amplitudes: Floats = field(init=False)
    detunings: Floats = field(init=False)
    gaps: Floats = field(init=False)
    gap_detunings: Floats = field(init=False)
    steps: tuple[int, ...] = field(init=False)

    def __init__(self, block: PulseSequence, repeats: int, **about: Any) -> None:
        certificate, conditions = about.pop("certificate", None), about.pop("_conditions", None)
        block = replace(block, **about, certificate=None, _conditions=None)
        vars(self).update(
            block=replace(block, meta={}),
            repeats=repeats,
            target=block.target,
            name=block.name,
            meta=block.meta,
        )
        self._attach(certificate, conditions)

    def _physics(self) -> list[Any]:
        return [self.block._physics(), self.repeats]

    def __getattr__(self, key: str) -> Any:
        if key in (*COLUMNS, "steps"):
            raise CompulseError(
                f"{size_text(self)}; repeat it less, or export it to a format with loops"
            )
        raise AttributeError(key)

    def __len__(self) -> int:
        return len(self.block) * self.repeats

    @property
    def total_area(self) -> float:
        return self.block.total_area * self.repeats

    @property
    def duration(self) -> float:
        return self.block.duration * self.repeats

    def flipped(self) -> PulseSequence:
        return self._with_block(self.block.flipped())

    def reversed(self) -> PulseSequence:
        return self._with_block(self.block.reversed())

    def shifted(self, phase: float) -> PulseSequence:
        return self._with_block(self.block.shifted(phase))

    def _with_block(self, block: PulseSequence) -> PulseSequence:
        """Repeat another block as often, keeping the lasting notes and the conditions."""
        notes, conditions = lasting_notes(self), conditions_of(self)
        return repeated(block, self.repeats, meta=notes, _conditions=conditions)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LongTrain) and block_of(self) == block_of(other)

    def __hash__(self) -> int:
        return hash(block_of(self))

    def __repr__(self) -> str:
        return f"<{self.repeats:,} repeats of {self.block!r}>"

    def _repr_html_(self) -> str:
        title = f"{self.repeats:,} repeats of this block. The name and the target are the train's."
        return f"<p>{html.escape(title)}</p>{self.block._repr_html_()}"


def is_long(sequence: PulseSequence) -> bool:
    """Tell whether the sequence is too long to write out, and so has no columns."""
    return isinstance(sequence, LongTrain)


def size_text(train: PulseSequence) -> str:
    """Say which limit a long train is past."""
    block, count = block_of(train)
    size, limit, what = len(block.steps) * count, MAX_PULSES, "pulses"
    if size <= limit:
        size, limit, what = len(train), MAX_STEPS, "steps"
    return f"{train.name or 'the train'} has {size:,} {what}, past the limit of {limit:,}"


def plain(sequence: PulseSequence) -> PulseSequence:
    """Return the same pulses as a sequence that does not remember being repeated."""
    return PulseSequence(**{key.name: getattr(sequence, key.name) for key in fields(PulseSequence)})


def repeated(block: PulseSequence, count: int, **about: Any) -> PulseSequence:
    """Repeat `block` `count` times. `about` has the whole's target, name, certificate and meta.

    The target and the name are the block's unless given.
    """
    usual = {"target": block.target, "name": block.name, "certificate": None, "meta": {}}
    about = {**usual, "_conditions": None, **about}
    block, inner = block_of(block)
    count = inner * whole(count, "the number of repeats", 1)
    check_limit(count, MAX_REPEATS, "repeats", "use fewer")
    if count == 1:
        return replace(block, **about)
    if len(block.steps) * count > MAX_PULSES or len(block) * count > MAX_STEPS:
        return LongTrain(block, count, **about)
    return Repeated(repeats=count, **_repeated_columns(block, count), **about)


def block_of(sequence: PulseSequence) -> tuple[PulseSequence, int]:
    """Return a sequence's block and its number of repeats, which is 1 if it does not repeat.

    The block bears the name and the target of the whole, which it need not reach alone.
    """
    if isinstance(sequence, LongTrain):
        return sequence.block, sequence.repeats
    if not isinstance(sequence, Repeated):
        return sequence, 1
    block = _first_block(sequence)
    if block is not None:
        columns = _repeated_columns(block, sequence.repeats)
        if all(getattr(sequence, key) == column for key, column in columns.items()):
            return block, sequence.repeats
    return plain(sequence), 1


def _first_block(sequence: Repeated) -> PulseSequence | None:
    """Return the first of the repeats, or None if the pulses do not divide into that many."""
    count = sequence.repeats
    size, steps = len(sequence) // count, sequence.steps[: len(sequence.steps) // count]
    if not size or sum(steps) != size:
        return None
    columns = {key: getattr(sequence, key)[:size] for key in COLUMNS}
    for key in ("gaps", "gap_detunings"):
        columns[key] += getattr(sequence, key)[-1:]
    return PulseSequence(**columns, steps=steps, target=sequence.target, name=sequence.name)


class Spacing(NamedTuple):
    """The time from centre to centre that a train was built for, and its π time; in seconds."""

    spacing: float
    pi_time: float


def with_dead_time_after(cycle: PulseSequence, device: Device) -> PulseSequence:
    """Return the cycle with the wait that the dead time forces before the next one."""
    if not device.dead_time:
        return cycle
    least = device.dead_time / timing(device, "a dead time")[0] - cycle.gaps[0]
    if cycle.gaps[-1] >= least:
        return cycle
    # A longer gap makes the same z rotation of its own.
    turn = cycle.gap_detunings[-1] * cycle.gaps[-1]
    detunings = (*cycle.gap_detunings[:-1], turn / least)
    return replace(cycle, gaps=(*cycle.gaps[:-1], least), gap_detunings=detunings)


def spacing_of(meta: Mapping[str, Any]) -> Spacing | None:
    """Return the spacing that a train's `meta` records, or None if it is missing or malformed."""
    notes = meta.get("train")
    times = [notes.get(key) for key in Spacing._fields] if isinstance(notes, Mapping) else []
    valid = [time for time in times if isinstance(time, int | float) and 1e-30 < time < 1e30]
    return Spacing(*valid) if len(valid) == len(Spacing._fields) else None


def check_size(pulses: int, steps: int) -> None:
    remedy = "use fewer, or make a block that repeats"
    check_limit(pulses, MAX_PULSES, "pulses", remedy)
    check_limit(steps, MAX_STEPS, "steps", remedy)


def joined(parts: Sequence[PulseSequence], waits: Sequence[Wait] | None = None) -> PulseSequence:
    """Join the parts into one sequence, adding `waits` before, between and after them."""
    check_size(sum(len(part.steps) for part in parts), sum(map(len, parts)))
    waits = waits or [NO_WAIT] * (len(parts) + 1)
    free = [waits[0]]
    for part, wait in zip(parts, waits[1:], strict=True):
        first, *inner, last = zip(part.gaps, part.gap_detunings, strict=True)
        free[-1:] = [joined_gap(free[-1], first), *inner, joined_gap(last, wait)]
    columns: dict[str, Any] = {
        key: chain.from_iterable([getattr(part, key) for part in parts]) for key in PULSE_KEYS
    }
    columns["gaps"], columns["gap_detunings"] = zip(*free, strict=True)
    return PulseSequence(**columns)


def taken_apart(sequence: PulseSequence) -> tuple[list[PulseSequence], list[Wait]]:
    """Split a sequence into its pulses and the waits around them. This undoes `joined`."""
    starts, pulses = pulse_starts(sequence), []
    for start, count in zip(starts, sequence.steps, strict=True):
        end = start + count
        columns = {key: getattr(sequence, key)[start:end] for key in PULSE_KEYS}
        for key in ("gaps", "gap_detunings"):
            columns[key] = (0.0, *getattr(sequence, key)[start + 1 : end], 0.0)
        columns["steps"] = (count,)
        pulses.append(PulseSequence(**columns))
    return pulses, [(sequence.gaps[k], sequence.gap_detunings[k]) for k in (*starts, -1)]


def columns_of_steps(
    phases: Sequence[float], amplitudes: Sequence[float], duration: float
) -> dict[str, Any]:
    """Return the arguments of a `PulseSequence` of equal steps that lasts `duration` π times."""
    count, length = len(phases), duration / len(phases)
    driven = [k for k in range(count) if amplitudes[k]]
    around = pairwise([-1, *driven, count])
    return {
        "phases": [phases[k] for k in driven],
        "areas": [length * amplitudes[k] for k in driven],
        "amplitudes": [amplitudes[k] for k in driven],
        "gaps": [length * (after - before - 1) for before, after in around],
        "steps": (len(driven),),
    }


def at_equal_steps(sequence: PulseSequence, count: int) -> tuple[list[int], list[float]]:
    """Sample a sequence at the middles of `count` equal steps, for the entry and the amplitude.

    In a gap that is the next entry, or else the last, and the amplitude is 0.
    """
    lengths = chain(*zip(sequence.gaps, durations(sequence), strict=False), sequence.gaps[-1:])
    ends, duration = list(accumulate(lengths)), sequence.duration
    stretches = [bisect_left(ends, (k + 0.5) * duration / count) for k in range(count)]
    entries = [min(k // 2, len(sequence) - 1) for k in stretches]
    return entries, [sequence.amplitudes[k // 2] if k % 2 else 0.0 for k in stretches]
