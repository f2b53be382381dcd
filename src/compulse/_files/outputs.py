"""Writes that finish or leave the old file whole, and that replace nothing of the user's."""

import os
import re
import secrets
import shutil
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import count
from pathlib import Path
from typing import BinaryIO

from compulse._support.errors import CompulseError, cause_of, file_error, quote

_HEAD_BYTES = 1 << 16

PathLike = str | os.PathLike[str]

PICTURES = (".png", ".svg", ".pdf")


class Content(StrEnum):
    """What a file holds. A result can be made again, and only its own kind replaces any other."""

    RESULT = "a result"
    DOCUMENT = "a sequence document"
    WINDOW = "a window"
    CHECKPOINT = "a checkpoint"
    DEVICE = "a device's settings"
    SYSTEM = "a system's matrices"
    DATA = "measured data, or other work of yours"


_UPDATED_IN_PLACE = (Content.DOCUMENT, Content.CHECKPOINT)
# The first pattern that is found in a file's head says what the file holds.
_CONTENT_PATTERNS = (
    (
        Content.RESULT,
        r'\A(?:.PNG|%PDF|<!doctype|<\?xml.*<svg|OPENQASM|# Pulseq|"""A [a-z ]*sequence)',
    ),
    (Content.RESULT, r"\APK.*?format\.npy.*?compulse-"),
    (Content.CHECKPOINT, r'"compulse-checkpoint/'),
    (Content.DEVICE, r"compulse-device/"),
    (Content.SYSTEM, r"compulse-system/"),
    (Content.WINDOW, r'"compulse-calibration/'),
    (Content.DOCUMENT, r'"compulse/\d'),
    (Content.RESULT, r"compulse-[a-z-]+/\d|\A(?:%[^\n]*\n)*\\begin\{tab|(?:\A|\n)@[a-z]+\{"),
    (Content.RESULT, r'\A(?:\{\s*")?(?:azimuthal_angles|amplitude_x|program)[",]'),
    (Content.RESULT, r"\Asequence,[a-z_,]*infidelity"),
    # A plan is filled in where it lies, and is data from its first count on.
    (Content.RESULT, r"\Asequence,shots,excited,measures(?!.*\n(?![^\n]*,\d+,,|\s*\Z))"),
    (Content.DOCUMENT, r'\A\W*\{.*"phases"\s*:'),
    (Content.WINDOW, r'\A\W*\{.*"(?:window|area_error|phase_error|detuning)"\s*:\s*[\["{\d]'),
)
_NUMBER_OR_BINARY = re.compile(r"(?<![\w.])\.?\d|[\x01-\x08]")


@dataclass
class _Run:
    inputs: list[str] = field(default_factory=list)
    outputs: dict[Path, Content] = field(default_factory=dict)


_run: ContextVar[_Run | None] = ContextVar("run", default=None)


@contextmanager
def one_run() -> Iterator[None]:
    """Track the inputs of one command or public call, so that no output replaces one."""
    token = _run.set(_run.get() or _Run())
    try:
        yield
    finally:
        _run.reset(token)


def note_input(path: str | os.PathLike[str]) -> None:
    if run := _run.get():
        run.inputs.append(os.path.realpath(path))


def is_input(real: Path) -> bool:
    """Return whether this run has read the file, under any name."""
    inputs = (_run.get() or _Run()).inputs
    return real.exists() and any(Path(read).exists() and real.samefile(read) for read in inputs)


def content_of(real: Path) -> Content:
    """Guess from a file's head what it holds. An empty or missing file counts as a result."""
    try:
        with real.open("rb") as stream:
            # Without its zeros, the Latin text of any encoding reads alike.
            head = stream.read(_HEAD_BYTES).replace(b"\0", b"").decode("latin-1")
    except FileNotFoundError:
        return Content.RESULT
    head = head.lstrip("\xef\xbb\xbf\xff\xfe")
    for content, pattern in _CONTENT_PATTERNS:
        if re.search(pattern, head, re.DOTALL):
            return content
    with suppress(ValueError, RecursionError):
        if (head and real.suffix.lower() == ".toml") or tomllib.loads(head):
            return Content.DEVICE
    return Content.DATA if _NUMBER_OR_BINARY.search(head) else Content.RESULT


def _reason_to_refuse(real: Path, content: Content) -> str | None:
    """Return why `content` must not replace this file, or None. Note the file as an output."""
    run, found = _run.get() or _Run(), content_of(real)
    if is_input(real) and not (found == content and content in _UPDATED_IN_PLACE):
        return "it is one of the inputs"
    if found not in (Content.RESULT, content):
        return f"it holds {found}, which would be lost"
    if (other := run.outputs.setdefault(real, content)) != content:
        return f"it is named both for {other} and for {content}"
    return None


def names_beside(path: str | os.PathLike[str], word: str) -> Iterator[Path]:
    """Yield names beside a file: for `p.json`, `p-failed.json`, `p-failed-2.json`, and so on."""
    stem = f"{Path(path).stem}-{word}"
    return (Path(path).with_stem(f"{stem}-{k}" if k > 1 else stem) for k in count(1))


def refusal(path: PathLike, cause: str, remedy: str = "choose another path") -> CompulseError:
    return file_error(f"cannot write {quote(os.fspath(path), 200)}: {cause}", remedy)


def _scratch_path_beside(path: Path) -> Path:
    return path.with_name(f".compulse-{secrets.token_hex(6)}.part")


def check_writable(path: PathLike) -> Path:
    """Refuse a path that cannot be written, and return the file that a write would replace."""
    if not isinstance(path, str | os.PathLike):
        raise CompulseError(f"the output must be a file's path, not {quote(path)}")
    try:
        real = Path(os.path.realpath(path))
        if real.is_dir():
            raise refusal(path, "it is a folder", "name a file in it")
        if not real.parent.is_dir():
            raise refusal(path, "its folder does not exist", "create it or choose another path")
        if real.exists() and not (real.is_file() and os.access(real, os.W_OK)):
            raise refusal(path, "it is read-only or not a plain file")
        probe = _scratch_path_beside(real)
        probe.touch(exist_ok=False)
        probe.unlink()
    except CompulseError:
        raise
    except (OSError, ValueError) as error:
        raise refusal(path, cause_of(error)) from None
    return real


def check_output(path: PathLike, content: Content = Content.RESULT) -> Path:
    """Like `check_writable`, and it also refuses to replace what must be kept."""
    real = check_writable(path)
    try:
        cause = _reason_to_refuse(real, content)
    except OSError as error:
        cause = cause_of(error)
    if cause:
        raise refusal(path, cause)
    return real


@contextmanager
def atomic_writer(path: PathLike, content: Content | None = Content.RESULT) -> Iterator[BinaryIO]:
    """Yield a stream that replaces `path` if the block ends well. None replaces any content."""
    real = check_writable(path) if content is None else check_output(path, content)
    scratch = _scratch_path_beside(real)
    try:
        with scratch.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if real.exists():
            shutil.copymode(real, scratch)
        scratch.replace(real)
    except OSError as error:
        raise refusal(path, cause_of(error)) from None
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str, content: Content | None = Content.RESULT) -> None:
    with atomic_writer(path, content) as stream:
        stream.write(text.encode("utf-8", "backslashreplace"))


def checked_suffix(output: PathLike, allowed: Iterable[str] = PICTURES) -> str:
    """The ending of `output`, which is one of `allowed` and can be written."""
    check_writable(output)
    suffix, endings = Path(output).suffix.lower(), list(allowed)
    if suffix not in endings:
        choices = " or ".join(filter(None, (", ".join(endings[:-1]), endings[-1])))
        raise CompulseError(
            f"cannot tell what to write to {quote(os.fspath(output), 200)}; "
            f"end its name in {choices}"
        )
    check_output(output, Content.DOCUMENT if suffix == ".json" else Content.RESULT)
    return suffix
