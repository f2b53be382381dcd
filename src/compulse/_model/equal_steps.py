"""A waveform of equally long steps as one pulse, in which the idle steps are gaps; and back."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate, chain
from typing import Any

from compulse._model.sequence import PulseSequence, durations


def columns_of_steps(
    phases: Sequence[float], amplitudes: Sequence[float], duration: float
) -> dict[str, Any]:
    """The arguments of its `PulseSequence`. `duration` is in π times."""
    count, length = len(phases), duration / len(phases)
    driven = [k for k in range(count) if amplitudes[k]]
    return {
        "phases": [phases[k] for k in driven],
        "areas": [length * amplitudes[k] for k in driven],
        "amplitudes": [amplitudes[k] for k in driven],
        "gaps": [
            length * (after - before - 1)
            for before, after in zip([-1, *driven], [*driven, count], strict=True)
        ],
        "steps": (len(driven),),
    }


def at_equal_steps(sequence: PulseSequence, count: int) -> tuple[list[int], list[float]]:
    """In the middle of each of `count` steps: the entry that plays, and the amplitude.

    In a gap that is the next entry, or else the last, and the amplitude is 0.
    """
    lengths = chain(*zip(sequence.gaps, durations(sequence), strict=False), sequence.gaps[-1:])
    ends, duration = list(accumulate(lengths)), sequence.duration
    stretches = [bisect_left(ends, (k + 0.5) * duration / count) for k in range(count)]
    entries = [min(k // 2, len(sequence) - 1) for k in stretches]
    return entries, [sequence.amplitudes[k // 2] if k % 2 else 0.0 for k in stretches]
