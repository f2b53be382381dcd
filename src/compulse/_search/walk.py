"""The walk of every design over its lengths, and the choice of its result by certificate."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence

from compulse._search.candidates import Found
from compulse._search.finish import Proved, best_of, certified
from compulse._search.request import Request
from compulse._search.runner import Runner

_PLATEAU_GAIN = 0.8
FAR_FROM_TARGET = 0.2
"""Above this infidelity a system's pulse may only be too short to act, so no walk gives up."""


class Walk(ABC):
    """A search over lengths. Trains, waveforms and a device's trains each fill in its hooks."""

    drops_empty_pulses = True  # from the shortest train

    def __init__(self, request: Request, runner: Runner, is_open: bool) -> None:
        """`is_open` tells that the length is sought, and not given."""
        self._request, self._runner, self._is_open = request, runner, is_open

    @abstractmethod
    def _search(self) -> None:
        """Search the given length, or those that could be the shortest."""

    @abstractmethod
    def _has_stalled(self, ratios: Sequence[float]) -> bool:
        """Whether the lengths that left these ratios show that further ones would not help."""

    @abstractmethod
    def finalists(self) -> list[Found]:
        """Return the results that are worth a certificate, wherever the search was stopped."""

    def best(self, *rivals: Proved) -> Proved:
        """Search until done or stopped, and return the best of the finalists and the `rivals`."""
        with self._runner.until_interrupted():
            self._search()
        drops = self._is_open and self.drops_empty_pulses
        proved = [certified(self._request, found, drops) for found in self.finalists()]
        return best_of([*rivals, *proved], self._request, self._is_open)

    def _walk(self, ratios: Iterable[float], until_held: bool = True) -> int | None:
        """Draw `ratios`, which search a length each. Return how many failed before one held."""
        seen: list[float] = []
        for ratio in ratios:
            if until_held and ratio < 1:
                return len(seen)
            seen.append(ratio)
            if self._runner.stopped or self._has_stalled(seen):
                break
        return None


def strides(count: int, every: int) -> Iterator[int]:
    """Yield indices below `count`, in a stride that grows by one after each `every` indices."""
    index = 0
    while index < count:
        yield index
        index += 1 + index // every


def is_plateau(ratios: Sequence[float], recent: int, least_earlier: int) -> bool:
    """Whether the `recent` lengths of a walk did hardly better than those before them."""
    earlier, latest = ratios[:-recent], ratios[-recent:]
    return len(earlier) >= least_earlier and min(latest) > _PLATEAU_GAIN * min(earlier)
