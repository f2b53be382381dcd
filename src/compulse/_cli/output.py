"""What commands print: results on standard output, and everything else on standard error."""

from __future__ import annotations

import logging
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from compulse._support.display import as_text
from compulse._support.errors import CompulseWarning, said_in, with_warnings_in
from compulse._support.messages import for_command
from compulse._support.numbers import shortest

if TYPE_CHECKING:
    from compulse._model.sequence import PulseSequence
    from compulse._support.progress import Progress

# Shared by all threads, as the hook of the warnings module is.
_listeners: list[list[str]] = []


def say(kind: str, message: object) -> None:
    """Print one line like `error: ...` on standard error."""
    print(f"{kind}: {' '.join(for_command(message).split())}", file=sys.stderr)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say("note", said_in(record))


@contextmanager
def listening() -> Iterator[list[str]]:
    """Collect the distinct warnings that are raised inside the block."""
    heard: list[str] = []
    _listeners.append(heard)
    try:
        yield heard
    finally:
        _listeners.pop()


@contextmanager
def reported() -> Iterator[None]:
    """Print the notes of the run inside the block, and each distinct warning once."""
    printed: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        text = for_command(message)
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


def _with_warnings(value: Any) -> Any:
    """Add the warnings so far to a JSON object or to each row; unclaimed ones go to all rows."""
    from compulse._formats.stored.document import FORMAT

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


def printable(text: object) -> str:
    """Spell out the control characters in a user's text, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in for_command(text))


def note(message: object) -> None:
    print(printable(message), file=sys.stderr)


def print_json(value: Any) -> None:
    from compulse._formats.stored.document import json_text

    print(json_text(_with_warnings(value)))


def print_fields(fields: Iterable[tuple[str, object]]) -> None:
    print(as_text([list(map(printable, field)) for field in fields]))


def print_table(cells: Iterable[Sequence[object]], title: str = "") -> None:
    """Print a table whose first row is the header."""
    if title:
        print(printable(title))
    print(as_text([list(map(printable, row)) for row in cells], ruled=True))


def sequence_fields(
    sequence: PulseSequence, pi_time: float | None = None
) -> list[tuple[str, object]]:
    """Return the rows that print a train with every digit, or a waveform as a summary."""
    from compulse._model.composition import block_of
    from compulse._model.sequence import given_columns, is_stepped, is_summarised, summary

    if block_of(sequence)[1] > 1:
        return _repeated_fields(sequence)
    fields: list[tuple[str, object]] = [("name", sequence.name)] if sequence.name else []
    fields.append(("target", sequence.target))
    columns: dict[str, Sequence[float]] = dict(given_columns(sequence))
    if is_stepped(sequence):
        fields += summary(sequence, pi_time)
        columns["steps"] = sequence.steps
    else:
        fields.append(("pulses", f"{len(sequence)}, total area {sequence.total_area:.6g} π"))
    if is_summarised(sequence):
        fields.append(("numbers", "--json prints every step, and export --to csv their table"))
        columns = {}
    for key, values in columns.items():
        if key != "areas" or set(values) != {1.0}:
            label = f"{key} / π" if key in ("areas", "phases") else key.replace("_", " ")
            fields.append((label, ", ".join(map(shortest, values))))
    return fields + _certificate_fields(sequence)


def _certificate_fields(sequence: PulseSequence) -> list[tuple[str, object]]:
    if (proof := sequence.certificate) is None:
        return []
    bands = [*proof._band_fields(), *image_fields(sequence)]
    return [("certificate", proof), *bands, *proof._average_gate_fields(sequence.target)]


def image_fields(sequence: PulseSequence) -> list[tuple[str, str]]:
    """Return the row that says where the steps of a selective waveform repeat its pass band."""
    from compulse._model.sequence import image_spacing

    proof = sequence.certificate
    if not (proof and proof.bands and (spacing := image_spacing(sequence))):
        return []
    every = proof._detuning_text(spacing)
    return [("images", f"the steps repeat the pass band, more weakly, every δ {every}")]


def _repeated_fields(train: PulseSequence) -> list[tuple[str, object]]:
    """Return the rows that print a repeated train: its totals, and its block's columns."""
    from compulse._model.composition import block_of
    from compulse._model.labels import repeats_text

    fields: list[tuple[str, object]] = []
    for name, value in sequence_fields(block_of(train)[0]):
        if name == "pulses":
            fields.append((name, f"{repeats_text(train)}, total area {train.total_area:.6g} π"))
        else:
            fields.append((name if name in ("name", "target") else f"block's {name}", value))
    return fields + _certificate_fields(train)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Yield a progress callback that draws a bar on a terminal, or logs every ten seconds."""
    if not sys.stderr.isatty():
        from time import monotonic

        last = monotonic()

        def log(done: float, status: str) -> None:
            nonlocal last
            if monotonic() - last > 10:
                last = monotonic()
                note(f"{done:.0%} {status}")

        yield log
        return
    from rich.console import Console
    from rich.progress import BarColumn, TextColumn, TimeElapsedColumn
    from rich.progress import Progress as Bar

    columns = (BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Bar(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda done, status: bar.update(task, completed=done, description=status)
