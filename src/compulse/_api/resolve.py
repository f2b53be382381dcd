"""From anything that names a sequence to the sequence."""

import math
import os
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from compulse._files.outputs import PathLike, one_run
from compulse._files.text import (
    check_size,
    decode,
    exists,
    naming,
    read_bytes,
)
from compulse._formats.read.input_formats import INPUT_FORMATS, split_format
from compulse._formats.read.iq import is_npz, read_npz
from compulse._formats.read.sequences import Reading, read_content, read_object
from compulse._formats.stated import aimed
from compulse._formats.stored.document import check_document_path, read_from, save_sequence
from compulse._model.labels import length_text
from compulse._model.sequence import PulseSequence, given_columns, is_summarised, is_waveform
from compulse._model.targets import (
    DarkLike,
    ProvisionalZ,
    Target,
    TargetFlags,
    asked_target,
    can_rephase,
    check_free_z,
    goal_of,
    with_bands,
    with_dark,
)
from compulse._support.angles import refuse_other_units, refuse_radians_in
from compulse._support.errors import (
    CompulseError,
    held_warnings,
    inform,
    parameter_error,
    quote,
    warn,
    with_warnings_in,
)
from compulse._support.limits import MAX_FILE_BYTES
from compulse._support.messages import Message, Phrase
from compulse._support.numbers import finite
from compulse._support.quantities import Meant

SequenceLike = PulseSequence | str | os.PathLike[str] | Mapping[str, Any] | Iterable[float]

_NAME = re.compile(r"[^\W\d][\w()+' -]*(?::[^\s,]*)?")
_SEE_THEM = Phrase(
    "see them with: compulse list", "see them with catalogue()", "pick one from the “Catalogue”"
)
_NOTATION = re.compile(r"(?:pi|π)(?![a-w])|R(?:_?-?[xyz])?\(")
_PATH = re.compile(r"(?:[/~]|\.+[/\\]|[A-Za-z]:\\).*|.*\.[A-Za-z]\w{0,7}|[\w.-]{3,}[/\\][\w./\\-]*")
_GATE_FILE = re.compile(r"gate:(.+\.npy)", re.IGNORECASE)
_LONGEST_NAME = 4096
_ECHOED_VALUES = 16


class _Flags(NamedTuple):
    """The checked `total_area` and `input_format` of one input."""

    total_area: float | None
    input_format: str | None


# How many sequences share the flags, and how many of them had no use for each flag.
_sharing: ContextVar[tuple[int, Counter[str]] | None] = ContextVar("sharing", default=None)


def get(
    sequence: SequenceLike,
    *,
    target: Target | str | None = None,
    dark: DarkLike | None = None,
    dark_up_to_z: bool = False,
    up_to_z: bool = False,
    total_area: float | None = None,
    input_format: str | None = None,
) -> PulseSequence:
    """The sequence that a name, some text or a file stands for.

    Args:
        sequence: A catalogue name (`"BB1"`), phases in units of π (`"0,2/3,0"` or a list), pulses
            (`"90x 180y 90x"`), a file, `"-"` for standard input, or a sequence document as a dict.
        target: A `Target` or its name, in place of the sequence's own.
        dark: What a neighbour sees of the Rabi frequency, like `"5%"` or `"3%:5%"`; it must rest.
        dark_up_to_z: Whether a gate's neighbour is judged by its spin flip alone.
        up_to_z: Whether a gate may end in a z rotation, which is then fitted.
        total_area: The area of a shape, which holds no scale of its own, in units of π.
        input_format: The format's name where two would fit, like `"bruker"` or `"samples"`.

    Returns:
        A `PulseSequence`. What reading warns of is also kept in its `meta["warnings"]`.

    Example:
        >>> import compulse as cp
        >>> cp.get("90x 180y 90x").areas
        (0.5, 1.0, 0.5)
        >>> cp.get("BB1").total_area
        5.0
    """
    if isinstance(sequence, PulseSequence) and total_area is None and input_format is None:
        found = sequence
    elif isinstance(sequence, str):
        found, _ = read(sequence, total_area=total_area, input_format=input_format)
    else:
        found, _ = _read_with_checks(
            _read_value, sequence, _checked_flags(total_area, input_format)
        )
    return retarget(found, target=target, dark=dark, dark_up_to_z=dark_up_to_z, up_to_z=up_to_z)


@one_run()
def save(sequence: SequenceLike, output: PathLike) -> Path:
    """Write the sequence document, which `get` reads back exactly, with its certificate.

    Args:
        sequence: A `PulseSequence`, or anything that `get` reads.
        output: The .json file to write.

    Returns:
        The file that was written. A sequence that misses its level does not replace one that
        holds its own: it is saved beside that, as `NAME-failed.json`.

    Example:
        >>> import compulse as cp
        >>> cp.save("Phi5", "phi5.json").name
        'phi5.json'
        >>> cp.get("phi5.json") == cp.get("Phi5")
        True
    """
    from compulse._api.request import with_own_z

    check_document_path(output)
    return save_sequence(output, with_own_z(get(sequence)))


def with_gate_read(target: Target | TargetFlags | str) -> Target | str:
    """Read the matrix of a target like `gate:FILE.npy`, and make flags into a whole target."""
    if isinstance(target, TargetFlags):
        return with_bands(asked_target(with_gate_read(target.name or "transfer")), target.changes)
    if not (isinstance(target, str) and (named := _GATE_FILE.fullmatch(target.strip()))):
        return target
    from compulse._formats.stored.system_file import read_array

    matrix = read_array(named[1])
    with naming(named[1]):
        return Target(matrix)


def retarget(
    sequence: PulseSequence,
    *,
    target: Target | TargetFlags | str | None = None,
    dark: DarkLike | None = None,
    dark_up_to_z: bool = False,
    up_to_z: bool = False,
) -> PulseSequence:
    """Return `sequence` with another target. Its bands and z rotation stay unless given."""
    target, bands = target if isinstance(target, TargetFlags) else (target, {})
    if target is not None:
        target = asked_target(with_gate_read(target))
        sequence = aimed(sequence, target, up_to_z=up_to_z)
    own = sequence.target
    asked = own if target is None else target
    z_rotation = asked.z_rotation
    is_open = goal_of(asked).has_free_z and (up_to_z or asked.name != own.name)
    if z_rotation is None and goal_of(asked).is_gate and not is_open:
        z_rotation = own.z_rotation
    kept = {key: value for key, value in vars(own).items() if not getattr(asked, key)}
    kept["z_rotation"] = z_rotation
    if own.rephase and not can_rephase(goal_of(asked)):
        kept["rephase"] = None
        inform(f"{goal_of(asked).label} is judged without the sequence's rephasing")
    wanted = with_dark(with_bands(replace(asked, **kept), bands), dark, dark_up_to_z)
    if up_to_z:
        check_free_z(wanted)
    # A stored z rotation may be the best over a window, and a certificate may rest on it.
    if up_to_z and is_open:
        wanted = replace(wanted, z_rotation=None)
    elif up_to_z and (z_rotation is None or wanted.name != own.name):
        from compulse._systems.ideal import fit_z_rotation

        unturned = replace(sequence, target=replace(wanted, z_rotation=None))
        fitted = 0.0 if goal_of(wanted).needs_matrices else fit_z_rotation(unturned)
        wanted = replace(wanted, z_rotation=ProvisionalZ(fitted))
    return sequence if wanted == own else replace(sequence, target=wanted)


def read(text: str, *, total_area: float | None = None, input_format: str | None = None) -> Reading:
    """Read a sequence as typed at the command line, with a line on how, if there is doubt."""
    flags = _checked_flags(total_area, input_format)
    if text == "-":
        return _read_with_checks(_read_content, _read_standard_input(), flags)
    return _read_with_checks(_read_name_path_or_pulses, text, flags)


def read_typed(
    text: str, *, total_area: float | None = None, input_format: str | None = None
) -> Reading:
    """Read as `read` does, but never from the file system or standard input."""
    return _read_with_checks(_read_name_or_pulses, text, _checked_flags(total_area, input_format))


@contextmanager
def sharing_flags(count: int) -> Iterator[None]:
    """Refuse a flag only if none of the next `count` sequences that are read has a use for it."""
    token = _sharing.set((count, Counter()))
    try:
        yield
    finally:
        _sharing.reset(token)


def _refuse_unused(flag: str, sequence: PulseSequence, reason: str) -> None:
    """Count a flag as unused by `sequence`, and refuse it once no sequence has used it."""
    count, unused = _sharing.get() or (1, Counter())
    unused[flag] += 1
    if unused[flag] == count:
        raise parameter_error("{} {}", sequence.name or "the sequence", reason)


def _read_with_checks(
    reader: Callable[[Any, _Flags], Reading], given: object, flags: _Flags
) -> Reading:
    """Read with `reader`, refuse a total area that it did not use, and keep its warnings."""
    with held_warnings() as held:
        sequence, echo = reader(given, flags)
    asked = flags.total_area
    if asked is not None and not math.isclose(asked, sequence.total_area, rel_tol=1e-6):
        reason = Message(
            "has its own total area, {:.6g} π; leave out {total_area}, which is for a shape or "
            "{input_format:samples}",
            sequence.total_area,
        )
        _refuse_unused("total_area", sequence, reason)
    for message in held:
        warn(message)
    if not held:
        return sequence, echo
    return replace(sequence, meta=with_warnings_in(sequence.meta, held)), echo


def _read_value(value: Any, flags: _Flags) -> Reading:
    """Read a Python value: a path, a document, a sequence or a list of phases."""
    if isinstance(value, os.PathLike):
        return _read_file(value, flags)
    if isinstance(value, Mapping):
        return read_object(value, *flags)
    if isinstance(value, PulseSequence):
        return _already_read(value, flags)
    found = PulseSequence(value)
    if not isinstance(value, Meant):
        refuse_other_units(found.phases, (), by_size=True)
    return _already_read(found, flags)


def _already_read(sequence: PulseSequence, flags: _Flags) -> Reading:
    """Wrap a sequence as a `Reading` with no echo, and refuse an input format for it."""
    if flags.input_format is not None:
        reason = Message("is not read from a file; leave out {input_format}")
        _refuse_unused("input_format", sequence, reason)
    return sequence, None


def _read_name_path_or_pulses(text: str, flags: _Flags) -> Reading:
    """Read text as a catalogue name, or else as a file that exists, or else as pulses."""
    if (known := _from_catalogue(text)) is not None:
        return _already_read(known, flags)
    if text and len(text) < _LONGEST_NAME:
        path = os.path.expanduser(text)  # noqa: PTH111 (Path's own raises on an unknown user)
        if exists(path):
            return _read_file(path, flags)
    try:
        return _read_pulses(text, flags)
    except CompulseError:
        if len(text) < _LONGEST_NAME and _PATH.fullmatch(text) and re.search("[a-z]", text, re.I):
            raise CompulseError(f"there is no file {quote(text, 200)}; check the path") from None
        raise


def _read_name_or_pulses(text: str, flags: _Flags) -> Reading:
    known = _from_catalogue(text)
    return _read_pulses(text, flags) if known is None else _already_read(known, flags)


def _from_catalogue(text: str) -> PulseSequence | None:
    """Return the sequence of this name or None, and refuse an angle that looks like radians."""
    if len(text) > 100 or not re.match(r"\s*[$\\{]*[^\W\d]", text):
        return None
    from compulse._catalogue.table import lookup

    if (found := lookup(text.strip())) is not None:
        refuse_radians_in(text)
    return found


def _read_pulses(text: str, flags: _Flags) -> Reading:
    """Read text as pulses. Refuse what looks like an unknown name, suggesting known ones."""
    check_size(len(text))
    try:
        sequence, how = read_content(text, **flags._asdict())
    except CompulseError:
        name = text.strip()
        if len(name) > 100 or not _NAME.fullmatch(name) or _NOTATION.match(name):
            raise
        from compulse._catalogue.table import suggestions

        close = suggestions(name)
        remedy = f"did you mean {' or '.join(close)}?" if close else _SEE_THEM
        raise parameter_error("no sequence or file is named {}; {}", quote(name), remedy) from None
    return sequence, how and _echo(sequence, how)


def _read_standard_input() -> str:
    if sys.stdin is None:
        raise CompulseError("standard input is closed; pipe a sequence in, or name a file")
    stream = getattr(sys.stdin, "buffer", None)
    return decode(sys.stdin.read().encode() if stream is None else stream.read(MAX_FILE_BYTES + 1))


def _read_file(path: PathLike, flags: _Flags) -> Reading:
    data = read_bytes(path)
    with naming(path):
        if is_npz(data):
            sequence, how = read_npz(data, *flags)
            return sequence, _echo(sequence, how)
        text = decode(data)
    sequence, echo = _read_content(text, flags, os.fspath(path))
    return read_from(sequence, path), echo


def _read_content(text: str, flags: _Flags, file: str = "") -> Reading:
    """Read the text of a `file`, or else of standard input. An error names its source."""
    try:
        if flags.input_format is None and (known := _from_catalogue(text)) is not None:
            return known, None
        sequence, how = read_content(text, file=file, **flags._asdict())
    except CompulseError as error:
        source = quote(file, 200) if file else "standard input"
        raise parameter_error("in {}: {}", source, error) from None
    return sequence, how and _echo(sequence, how)


def _checked_flags(total_area: float | None, input_format: str | None) -> _Flags:
    """Return the total area and the input format as `_Flags`, and refuse bad ones."""
    if input_format is not None and split_format(str(input_format))[0] not in INPUT_FORMATS:
        raise CompulseError(
            f"unknown input format {quote(input_format)}; use one of {', '.join(INPUT_FORMATS)}"
        )
    area = None if total_area is None else finite(total_area, "the total area")
    if area is not None and area <= 0:
        raise CompulseError(f"the total area must be above 0, in units of π, not {area:g}")
    return _Flags(area, input_format)


def _echo(sequence: PulseSequence, how: str) -> str:
    """Say in one line how the input was read, and what pulses it gave."""
    if is_summarised(sequence) or (is_waveform(sequence) and len(sequence) > _ECHOED_VALUES):
        length = f"{length_text(sequence, 'pulse')}, {sequence.duration:.6g} π times long"
        return f"read from {how} as {length}"
    parts = []
    for key, values in given_columns(sequence).items():
        shown = ", ".join(f"{value:.6g}" for value in values[:_ECHOED_VALUES])
        more = ", …" if len(values) > _ECHOED_VALUES else ""
        if key != "areas" or set(values) != {1.0}:
            parts.append(f"{key} ({shown}{more}){' π' if key in ('areas', 'phases') else ''}")
    kind = "π pulse" if set(sequence.areas) == {1.0} else "pulse"
    return f"read from {how} as {length_text(sequence, kind)}: {'; '.join(parts)}"
