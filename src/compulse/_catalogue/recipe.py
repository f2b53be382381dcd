"""What a file in `families/` is made of: recipes that turn a name into a sequence."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeVar

from compulse._catalogue.sources import Source
from compulse._model.device import Device
from compulse._model.model import Conditions, Model
from compulse._model.sequence import PulseSequence
from compulse._support import numbers
from compulse._support.errors import CompulseError
from compulse._support.limits import MAX_PULSES, check_limit

# Rational phases stay exact until the end, so that 2/3 is the float nearest to it.
Number = float | Fraction
T = TypeVar("T")

COUNT = r"(\d{1,12})"
# An optional value after a colon. One that starts like a path belongs to a drive letter.
VALUE = r"(?::([^:@/\\][^:@]*))?"


@dataclass(frozen=True)
class Recipe:
    """A name, or a pattern of names, and how to build what it stands for.

    `build` takes the groups of `pattern`. `listed` are the members that `list` shows, `usage`
    tells how to name others, and `by_angle` are names whose `{}` takes any rotation angle.
    """

    pattern: str
    build: Callable[..., PulseSequence]
    listed: tuple[str, ...]
    usage: str = ""
    by_angle: tuple[str, ...] = ()


def entry(
    name: str,
    family: str,
    sources: Sequence[Source],
    phases: Iterable[Number],
    areas: Iterable[Number] | None = None,
    *,
    order: Mapping[str, int | None],
    target: str = "transfer",
    amplitudes: Iterable[float] | None = None,
    gaps: Iterable[float] | None = None,
    **facts: Any,
) -> PulseSequence:
    """Build a catalogue sequence with its claims.

    `order` maps `area_error`, `detuning` or `dark` (the Rabi frequency a neighbour sees) to the
    power of it that the infidelity starts with, or None if it has no effect alone.
    """
    meta = {
        "family": family,
        "compensates": list(order),
        "order": order,
        "source": "; ".join(map(str, sources)),
        "source_checked": all(source.checked for source in sources),
        "source_confirmed": all(source.confirmed for source in sources),
        "references": [
            {key: value for key, value in vars(source).items() if value is not None}
            for source in sources
        ],
    }
    return PulseSequence(
        map(float, phases),
        None if areas is None else map(float, areas),
        amplitudes=amplitudes,
        gaps=gaps,
        target=target,
        name=name,
        meta=meta | facts,
    )


def on_system(sequence: PulseSequence, device: Device) -> PulseSequence:
    """Give an entry its system, and note any z rotation as one that suits that device alone."""
    z_rotation = sequence.target.z_rotation
    meta = {**sequence.meta, **({} if z_rotation is None else {"nominal_z": z_rotation})}
    return replace(sequence, meta=meta, _conditions=Conditions(Model(device)))


def acos_in_pi(value: float) -> float:
    return math.acos(max(-1.0, min(1.0, value))) / math.pi


def palindrome(half: Sequence[T]) -> list[T]:
    """The symmetric list that runs through `half` and back."""
    return [*half, *half[-2::-1]]


def check_length(pulses: int) -> None:
    check_limit(pulses, MAX_PULSES, "pulses", "name a shorter member of the family")


def odd_count(text: str, family: str) -> int:
    count = int(text)
    if count % 2 == 0:
        raise CompulseError(f"{family} needs an odd number of pulses, not {count}; try {count + 1}")
    check_length(count)
    return count


def read_angle(text: str | None, family: str, largest: float = 2.0) -> float:
    """Read the rotation angle after a family's name, which is π if none is given."""
    angle = 1.0 if text is None else numbers.angle(text, f"the angle of {family}")
    if not 0 < angle <= largest:
        raise CompulseError(
            f"{family} takes an angle above 0 and up to {largest:g}, in units of π, not "
            f"{angle:g}; try {family}:0.5"
        )
    return angle


def angle_text(angle: float) -> str:
    """Write an angle so that it reads back exactly: 1/3 in place of its sixteen decimals."""
    decimal, ratio = numbers.shortest(angle), Fraction(angle).limit_denominator(360)
    return str(ratio) if len(decimal) > 8 and float(ratio) == angle else decimal
