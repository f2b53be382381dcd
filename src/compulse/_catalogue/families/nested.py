"""The F series: x gates whose order triples with each nesting."""

import math

from compulse._catalogue import sources
from compulse._catalogue.recipe import COUNT, Recipe, entry
from compulse._model.sequence import PulseSequence
from compulse._support.errors import CompulseError
from compulse._support.limits import MAX_PULSES

_DEEPEST = int(math.log(MAX_PULSES, 5))
_COPIES = ((1, -3), (-1, -1), (1, 0), (-1, 1), (1, 3))


def _build_nested_f(text: str) -> PulseSequence:
    depth = int(text)
    if depth > _DEEPEST:
        raise CompulseError(
            f"F{depth} is past the limit of {MAX_PULSES:,} pulses; the longest is F{_DEEPEST}"
        )
    multiples = [0]
    for _ in range(depth):
        multiples = [sign * multiple + shift for sign, shift in _COPIES for multiple in multiples]
    unit = math.acos(-1 / 4) / math.pi
    return entry(
        f"F{depth}",
        "F",
        [sources.WIMPERIS_1991, sources.HUSAIN],
        [multiple * unit for multiple in multiples],
        target="x",
        order={"area_error": 2 * 3**depth},
    )


RECIPES = (
    Recipe(f"f:?{COUNT}", _build_nested_f, ("F1", "F2"), f"`Fn`: 5ⁿ pulses, up to `F{_DEEPEST}`"),
)
