"""Text out of files as editors and spreadsheets save them."""

import difflib
import json
import os
import tomllib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path, PureWindowsPath
from typing import Any, NoReturn, TypeVar

from compulse._files.outputs import PathLike, note_input
from compulse._support.errors import CompulseError, cause_of, file_error, parameter_error, quote
from compulse._support.limits import MAX_FILE_BYTES, check_limit

T = TypeVar("T")

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]
_MAX_TOML_CHARACTERS = 1_000_000
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_given_files: ContextVar[Mapping[str, bytes] | None] = ContextVar("given_files", default=None)


def check_size(size: int, limit: int | None = None) -> None:
    limit = limit or MAX_FILE_BYTES
    check_limit(size, limit, "bytes of input", "check that this is the right file")


def decode(data: bytes, limit: int | None = None) -> str:
    """Unicode or Windows text, with every line ending as a newline."""
    from charset_normalizer import from_bytes  # slow to load, and most commands read no file

    check_size(len(data), limit)
    if data.startswith(_WORKBOOKS):
        raise CompulseError("this is a workbook or an archive, not text; save the table as CSV")
    # The library's own ranking takes a lone − in UTF-8 for three Windows letters.
    fitting = from_bytes(data, cp_isolation=_ENCODINGS, threshold=1.0)
    found = min(fitting, key=lambda match: _ENCODINGS.index(match.encoding), default=None)
    if found is None or "\0" in (text := str(found)):
        raise CompulseError("this is binary data, or text in another encoding; save it in UTF-8")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def _explaining_read_errors(path: PathLike) -> Iterator[None]:
    try:
        yield
        return
    except CompulseError as error:
        cause: object = error
    except (OSError, ValueError) as error:
        cause = f"{cause_of(error)}; check the path"
    raise parameter_error("cannot read {}: {}", quote(os.fspath(path), 200), cause) from None


@contextmanager
def only_files(given: Mapping[str, bytes]) -> Iterator[None]:
    """Make this thread's readers find only these files, by base name, and none on the disk."""
    token = _given_files.set(given)
    try:
        yield
    finally:
        _given_files.reset(token)


def exists(path: PathLike, *, as_file: bool = False) -> bool:
    """Return whether a path exists. Unlike `Path.exists`, this never raises."""
    if (given := _given_files.get()) is not None:
        return PureWindowsPath(path).name in given
    return (os.path.isfile if as_file else os.path.exists)(path)


def read_bytes(path: PathLike, limit: int | None = None) -> bytes:
    with _explaining_read_errors(path):
        if (given := _given_files.get()) is not None:
            if not exists(path):
                raise CompulseError("no such file was opened here; open it too")
            return given[PureWindowsPath(path).name]
        if Path(path).is_dir():
            raise CompulseError("it is a folder; name a file in it")
        check_size(Path(path).stat().st_size, limit)
        note_input(path)
        with Path(path).open("rb") as stream:
            return stream.read((limit or MAX_FILE_BYTES) + 1)


def found_again(name: str, folder: str, read: Callable[[Path], T | None], what: str, fix: str) -> T:
    """Find a table that a document in `folder` names. `read` gives None for any other table."""
    problem = "was not found"
    for place in (Path(name), Path(folder, name), Path(folder, PureWindowsPath(name).name)):
        if exists(place, as_file=True):
            problem = "has changed since, or cannot be read"
            with suppress(CompulseError):
                if (found := read(place)) is not None:
                    return found
    raise file_error(
        f"{what} is in {quote(name, 200)}, which {problem}",
        "put the original beside the document, or " + fix,
    )


def read_text(path: PathLike) -> str:
    data = read_bytes(path)
    with _explaining_read_errors(path):
        return decode(data)


def read_toml(path: PathLike, example: str, bulk: str) -> dict[str, Any]:
    """Read a small TOML file. Refusals show an `example` line, or name the `bulk` to move out."""
    text, where = read_text(path), quote(os.fspath(path), 200)
    if len(text) > _MAX_TOML_CHARACTERS:
        raise CompulseError(f"{where} is past 1 MB; keep {bulk} in their own files")
    try:
        return tomllib.loads("\n".join(text.replace("\xa0", " ").splitlines()))
    except (ValueError, RecursionError) as error:
        raise CompulseError(
            f"{where} is not TOML: {error}; write lines like {example}, with the quotes"
        ) from None


def known_keys(
    entries: Iterable[tuple[str, Any]], keys: Collection[str], where: str
) -> dict[str, Any]:
    """Return the entries under the `keys` that they spell, and refuse others and repeated ones."""
    found: dict[str, Any] = {}
    for typed, value in entries:
        key = typed.strip().lower().replace("-", "_").replace(" ", "_")
        if key not in keys:
            close = difflib.get_close_matches(key, keys, n=1)
            remedy = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(keys)}"
            raise CompulseError(f"unknown key {quote(typed)} in {where}; {remedy}")
        if key in found:
            raise CompulseError(f"{where} gives {key} twice; keep one")
        found[key] = value
    return found


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Say which file a refusal is about."""
    try:
        yield
    except CompulseError as error:
        raise parameter_error("in {}: {}", quote(os.fspath(path), 200), error) from None


def _refuse_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return the pairs as a dict, and refuse a key that comes with two different values."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if found.setdefault(key, value) != value:
            raise CompulseError(f"the key {quote(key)} is given twice; keep one")
    return found


def _refuse_nan_or_infinity(name: str) -> NoReturn:
    raise CompulseError(f"{name} is not a usable number; give a finite one")


def parse_json(text: str) -> Any:
    try:
        return json.loads(
            text, object_pairs_hook=_refuse_repeated_keys, parse_constant=_refuse_nan_or_infinity
        )
    except CompulseError:
        raise
    except json.JSONDecodeError as error:
        raise CompulseError(
            f"line {error.lineno}, column {error.colno} is not valid JSON "
            f"({error.msg.lower()}); mend it there"
        ) from None
    except (RecursionError, ValueError):
        raise CompulseError(
            "the JSON is nested too deeply or holds a huge number; check the file"
        ) from None
