"""Decoupling trains: π pulses an equal gap apart with half a gap at each end, and supercycles.

MLEV and WALTZ are supercycles: a composite inversion, played back to back at phases 0 and π.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple

from compulse._catalogue import sources
from compulse._catalogue.families.tabled import KNILL_SIXTHS
from compulse._catalogue.recipe import COUNT, VALUE, Number, Recipe, check_length, entry
from compulse._catalogue.sources import Source
from compulse._model.sequence import PulseSequence
from compulse._support.errors import CompulseError, quote
from compulse._support.numbers import finite, shortest

_DEFAULT_GAP = 1.0
_XY4 = (Fraction(0), Fraction(1, 2)) * 2
_XY8 = _XY4 + _XY4[::-1]
_XY16 = [phase + shift for shift in (0, 1) for phase in _XY8]
_KDD = [shift + Fraction(sixths, 6) for shift in _XY4 for sixths in KNILL_SIXTHS]

_FOUR, _MIRRORED = (0, 0, 1, 1), (0, 1, 1, 0)
_EIGHT = (*_FOUR, *_FOUR[::-1])
_MLEV16 = (*_FOUR, 1, 0, 0, 1, 1, 1, 0, 0, *_MIRRORED)


def _gapped_train(
    name: str, source: Source, phases: Sequence[Number], text: str | None, **order: int | None
) -> PulseSequence:
    """Build a decoupling train of π pulses, with the gap that `text` gives between them."""
    try:
        gap = _DEFAULT_GAP if text is None else finite(float(text), "the gap")
    except ValueError:
        raise CompulseError(
            f"cannot read {quote(text)} as a gap; give it in π times, like {name}:10"
        ) from None
    return entry(
        name if gap == _DEFAULT_GAP else f"{name}:{shortest(gap)}",
        "decoupling",
        [source],
        phases,
        gaps=[gap / 2, *[gap] * (len(phases) - 1), gap / 2],
        target="identity",
        order=order,
    )


def _read_even_count(text: str, family: str, least: int) -> int:
    count = int(text)
    if count % 2 or count < least:
        raise CompulseError(
            f"{family} needs an even number of pulses from {least} up, not {count}; try {family}8"
        )
    check_length(count)
    return count


def _build_cpmg(text: str | None, gap: str | None) -> PulseSequence:
    count = _read_even_count(text or "2", "CPMG", 2)
    name = "CPMG" if count == 2 else f"CPMG{count}"
    return _gapped_train(name, sources.MEIBOOM_GILL, [0.5] * count, gap, detuning=4)


def _build_ur(text: str, gap: str | None) -> PulseSequence:
    count = _read_even_count(text, "UR", 4)
    m, rest = divmod(count, 4)
    step = Fraction(2 * m, 2 * m + 1) if rest else Fraction(1, m)
    phases = [k * (k + 1) * step / 2 % 2 for k in range(count)]
    area = count if rest else None
    return _gapped_train(f"UR{count}", sources.UR, phases, gap, area_error=area, detuning=count + 2)


_build_xy4 = partial(_gapped_train, "XY4", sources.MAUDSLEY, _XY4, area_error=4, detuning=4)
_build_xy8 = partial(_gapped_train, "XY8", sources.GULLION, _XY8, area_error=6, detuning=8)
_build_xy16 = partial(_gapped_train, "XY16", sources.GULLION, _XY16, area_error=None, detuning=10)
_build_kdd = partial(_gapped_train, "KDD", sources.SOUZA, _KDD, area_error=12, detuning=12)

_GAPPED = (
    Recipe(f"cpmg{COUNT}?{VALUE}", _build_cpmg, ("CPMG",), "`CPMG8`: any even number of pulses"),
    Recipe(
        f"xy-?4{VALUE}",
        _build_xy4,
        ("XY4",),
        "`XY4:GAP`, and likewise every decoupling train: the gap in π times, 1 unless given",
    ),
    Recipe(f"xy-?8{VALUE}", _build_xy8, ("XY8",)),
    Recipe(f"xy-?16{VALUE}", _build_xy16, ("XY16",)),
    Recipe(f"kdd{VALUE}", _build_kdd, ("KDD",)),
    Recipe(
        f"ur{COUNT}{VALUE}",
        _build_ur,
        tuple(f"UR{n}" for n in range(4, 17, 2)),
        "`UR20`: any even number of pulses from 4",
    ),
)


def _in_quarters(*turns: int) -> PulseSequence:
    """Build a train from multiples of 90°, where a negative one has the phase π."""
    return PulseSequence([float(turn < 0) for turn in turns], [abs(turn) / 2 for turn in turns])


_LEVITT = PulseSequence([0, 0.5, 0], [0.5, 1, 0.5])
_ONE_TWO_THREE = _in_quarters(1, -2, 3)
_K, _Q = _in_quarters(-2, 4, -2, 3, -1), _in_quarters(-3, 4, -2, 3, -1, 2, -4, 2, -3)


class Supercycle(NamedTuple):
    """`element` at each of `phases`. WALTZ also `moves` its first 90° pulse, once or twice."""

    element: PulseSequence
    phases: tuple[int, ...]
    moves: int = 0

    def parts(self) -> list[tuple[bool, int]]:
        """Return each moved part as a pair: whether it is the first pulse, and its phase."""
        found = [(is_first, phase) for phase in _FOUR for is_first in (True, False)]
        for shift in (1, -1)[: self.moves]:
            found = found[shift:] + found[:shift]
            found += [(is_first, 1 - phase) for is_first, phase in found]
        return found


# Each cycle, with the power of δ that its infidelity starts with.
_CYCLES = {
    "MLEV4": (Supercycle(_LEVITT, _FOUR), 6),
    "MLEV8": (Supercycle(_LEVITT, _MLEV16[:8]), 8),
    "MLEV16": (Supercycle(_LEVITT, _MLEV16), 10),
    "WALTZ4": (Supercycle(_ONE_TWO_THREE, _FOUR), 6),
    "WALTZ8": (Supercycle(_ONE_TWO_THREE, _EIGHT, 1), 10),
    "WALTZ16": (Supercycle(_ONE_TWO_THREE, (*_EIGHT, *(1 - phase for phase in _EIGHT)), 2), 14),
}


@cache
def _build_cycle(name: str) -> PulseSequence:
    """Return the catalogue's entry for the MLEV or WALTZ supercycle of this name."""
    (part, shifts, moves), order = _CYCLES[name]
    if moves:
        # As they are published: the moves are made, and neighbours of one phase are joined.
        part, shifts = (_K, _Q)[moves - 1], _MIRRORED
    return entry(
        name,
        "decoupling",
        [sources.MLEV if name.startswith("MLEV") else sources.WALTZ],
        [(phase + shift) % 2 for shift in shifts for phase in part.phases],
        part.areas * len(shifts),
        target="identity",
        order={"area_error": None, "detuning": order},
    )


def supercycle_of(sequence: PulseSequence) -> Supercycle | None:
    """Return the supercycle that has these pulses, whatever the sequence is named."""
    for name, (cycle, _) in _CYCLES.items():
        if replace(_build_cycle(name), target=sequence.target) == sequence:
            return cycle
    return None


RECIPES = _GAPPED + tuple(
    Recipe(
        name.lower().replace("v", "v-?").replace("z", "z-?"), partial(_build_cycle, name), (name,)
    )
    for name in _CYCLES
)
