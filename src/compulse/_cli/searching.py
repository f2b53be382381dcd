"""A search at the command line keeps its best so far, however it is told to end."""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import compulse as cp
from compulse._cli.output import progress_bar

Result = TypeVar("Result")


@contextmanager
def _sigterm_cancels() -> Iterator[threading.Event]:
    """Yield an event that SIGTERM sets, on the main thread and unless it has a handler already."""
    cancel = threading.Event()
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield cancel
        return
    signal.signal(signal.SIGTERM, lambda *_: cancel.set())
    try:
        yield cancel
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def searching(
    run: Callable[..., Result], output: str | Sequence[str] | None, best: Callable[[Result], Any]
) -> Iterator[Result]:
    """Run a search and yield its result to print. Then save its `best` sequence to each output."""
    from compulse._formats.stored.document import check_document_path, check_for_a_search

    paths = [output] if isinstance(output, str) else output or []
    for path in paths:
        check_document_path(path)
        check_for_a_search(path)
    with _sigterm_cancels() as cancel:
        with progress_bar() as progress:
            result = run(progress=progress, cancel=cancel)
        try:
            yield result
        finally:
            # A closed pipe must not cost the file, nor a full disk the printed result.
            if result and best(result) is not None:
                for path in paths:
                    cp.save(best(result), path)
