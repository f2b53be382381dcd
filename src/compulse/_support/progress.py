"""How long work reports back."""

from collections.abc import Callable

from compulse._support.errors import CompulseError, quote

Progress = Callable[[float, str], object]
"""Called with the share of the work that is done, from 0 to 1, and a short status."""


def silent(done: float, status: str) -> None:
    """The progress callback of a caller who gave none."""


def part_of(progress: Progress, start: float, end: float, prefix: str = "") -> Progress:
    """For one stage of the work, which takes the whole from `start` to `end`."""
    return lambda done, status: progress(start + (end - start) * done, prefix + status)


def as_progress(progress: Progress | None) -> Progress:
    if progress and not callable(progress):
        raise CompulseError(
            f"progress is a function of a share and a status, like print, not {quote(progress)}"
        )
    return progress or silent
