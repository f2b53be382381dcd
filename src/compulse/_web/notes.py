"""Warnings go to the page that caused them. `warnings.catch_warnings` alone would mix tabs up."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from compulse._model.errors import CompulseWarning

_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


@contextmanager
def routed_warnings() -> Iterator[None]:
    """Enter this once, around the server's whole life."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", CompulseWarning)
        usual = warnings.showwarning

        def show(message: Warning | str, *details: Any, **named: Any) -> None:
            notes = _notes.get()
            if notes is None or not isinstance(message, CompulseWarning):
                usual(message, *details, **named)
            elif str(message) not in notes:
                notes.append(str(message))

        warnings.showwarning = show
        yield


@contextmanager
def collected_notes() -> Iterator[list[str]]:
    """The warnings of this thread."""
    notes: list[str] = []
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)
