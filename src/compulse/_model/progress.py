"""How long work reports back."""

from collections.abc import Callable

Progress = Callable[[float, str], object]
"""Called with the share of the work that is done, from 0 to 1, and a short status."""


def silent(done: float, status: str) -> None:
    """The progress callback of a caller who gave none."""
