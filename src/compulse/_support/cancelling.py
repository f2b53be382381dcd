"""Ends work that has no best so far, like a proof, between two of its blocks."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from compulse._support.errors import CompulseError, quote

watched: ContextVar[threading.Event | None] = ContextVar("watched", default=None)


class _Cancelled(BaseException):
    """No `CompulseError` until it is out, as work on the way may pass over those."""


def stop_if_cancelled() -> None:
    if (cancel := watched.get()) is not None and cancel.is_set():
        raise _Cancelled


@contextmanager
def cancellable(cancel: threading.Event | None, message: str) -> Iterator[None]:
    """Once `cancel` is set, the next `stop_if_cancelled` ends the block with this error."""
    if cancel is not None and not callable(getattr(cancel, "is_set", None)):
        raise CompulseError(f"cancel is a threading.Event, not {quote(cancel)}")
    token = watched.set(cancel)
    try:
        stop_if_cancelled()
        yield
    except _Cancelled:
        raise CompulseError(message) from None
    finally:
        watched.reset(token)
