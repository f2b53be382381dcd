"""What the library says while it answers a request goes to the page, and not to the terminal."""

import logging
from collections.abc import Callable
from contextvars import ContextVar
from threading import Event

from compulse._files.text import only_files
from compulse._support.cancelling import cancellable
from compulse._support.errors import CompulseError, held_warnings
from compulse._web.form import Answer, Form
from compulse._web.wording import in_page_words

_listener: ContextVar[Callable[[logging.LogRecord], None] | None] = ContextVar(
    "listener", default=None
)


def _is_unheard(record: logging.LogRecord) -> bool:
    if listener := _listener.get():
        listener(record)
    return listener is None


logging.getLogger("compulse").addFilter(_is_unheard)


def answered(
    work: Callable[[Form], Answer],
    form: Form,
    cancel: Event,
    on_delay: Callable[[str], object] = id,
) -> Answer:
    """The answer with its `warnings` and `notes`, or else an `error`. No file on disk is read."""
    notes: list[str] = []

    def hear(record: logging.LogRecord) -> None:
        (on_delay if record.levelno > logging.INFO else notes.append)(record.getMessage())

    token = _listener.set(hear)
    try:
        with held_warnings() as held, only_files(form.files), cancellable(cancel, "cancelled"):
            answer = work(form)
    except CompulseError as error:
        return {"error": in_page_words(error)}
    finally:
        _listener.reset(token)
    said = {"warnings": held, "notes": dict.fromkeys(notes)}
    return answer | {key: list(map(in_page_words, texts)) for key, texts in said.items()}
