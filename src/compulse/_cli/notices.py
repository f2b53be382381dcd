"""What a run says beside its result. Warnings go to standard error, and into `--json` too."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from compulse._support.errors import CompulseWarning, with_warnings_in

# Shared by all threads, as the hook of the warnings module is.
_listeners: list[list[str]] = []


def say(kind: str, message: object) -> None:
    print(f"{kind}: {' '.join(str(message).split())}", file=sys.stderr)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say("note", record.getMessage())


@contextmanager
def listening() -> Iterator[list[str]]:
    """The distinct warnings of a part of the run."""
    heard: list[str] = []
    _listeners.append(heard)
    try:
        yield heard
    finally:
        _listeners.pop()


@contextmanager
def reported() -> Iterator[None]:
    """Around a whole run: notes are printed, and each distinct warning once."""
    printed: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        text = str(message)
        if text not in printed:
            printed.add(text)
            say("warning", text)
        for heard in _listeners:
            if isinstance(message, CompulseWarning) and text not in heard:
                heard.append(text)

    logger, notes = logging.getLogger("compulse"), _Notes()
    logger.addHandler(notes)
    level = logger.level
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings(), listening():
            warnings.simplefilter("always", CompulseWarning)
            warnings.showwarning = show
            yield
    finally:
        logger.removeHandler(notes)
        logger.setLevel(level)


def with_warnings(value: Any) -> Any:
    """`value`, an object or a list of rows, with the run's warnings so far.

    A warning that no row has claimed concerns them all.
    """
    from compulse._formats.document import FORMAT

    heard = _listeners[0] if _listeners else []
    if not heard:
        return value
    if isinstance(value, list):
        claimed = {text for row in value for text in row.get("warnings", ())}
        return [
            with_warnings_in(row, (text for text in heard if text not in claimed)) for row in value
        ]
    if value.get("format") == FORMAT:
        # A sequence document is refused if it has a key of any other name.
        return {**value, "meta": with_warnings_in(value.get("meta", {}), heard)}
    return with_warnings_in(value, heard)
