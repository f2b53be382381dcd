"""The file that lets a search resume: its request, and the result of every finished task."""

import json
import os
import time
from pathlib import Path
from typing import Any

from compulse._files.outputs import (
    Content,
    PathLike,
    check_output,
    check_writable,
    names_beside,
    write_text,
)
from compulse._files.text import parse_json, read_text
from compulse._support.errors import CompulseError, FileError, quote, warn
from compulse._support.limits import MAX_FILE_BYTES
from compulse._support.version import __version__

FORMAT = "compulse-checkpoint/1"
_SECONDS_BETWEEN_SAVES = 1.0


class Checkpoint:
    """A `Memory` for the runner that is kept in a file."""

    def __init__(self, path: PathLike, request: dict[str, Any]) -> None:
        check_writable(path)
        self._path, self._request = path, json.loads(json.dumps(request))
        self._results: dict[str, Any] = {}
        self._others: dict[str, Any] = {}  # of a second search with the same request
        self._due, self._seen = time.monotonic(), self._file_stamp()
        self._is_saved = self._has_warned = False
        if Path(path).exists() and Path(path).stat().st_size:
            self._results, self._is_saved = self._load_results(), True
            if None in self._results.values():
                raise self.damaged()
        check_output(path, Content.CHECKPOINT)

    def _file_stamp(self) -> tuple[int, int, int] | None:
        """Return a stamp that changes whenever the file is written, or None if it is empty."""
        try:
            found = Path(self._path).stat()
        except OSError:
            return None
        return (found.st_ino, found.st_mtime_ns, found.st_size) if found.st_size else None

    def _keep_others_work(self) -> None:
        """Take in what another search wrote to the file, or else warn and move to a new file."""
        if self._file_stamp() in (None, self._seen):
            return
        try:
            self._others |= self._load_results()
        except CompulseError:
            taken = quote(os.fspath(self._path), 200)
            self._path = next(p for p in names_beside(self._path, "other") if not p.exists())
            warn(
                f"another search has written {taken}, so this one keeps its checkpoint in "
                f"{quote(str(self._path), 200)}"
            )

    def damaged(self) -> CompulseError:
        return CompulseError(
            f"the results in the checkpoint {quote(str(self._path), 200)} are damaged; "
            "delete it to start anew, or name another file"
        )

    def recall(self, key: str) -> Any:
        return self._results.get(key)

    def remember(self, key: str, result: Any) -> None:
        self._results[key], self._is_saved = result, False
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        """Write the file. A failure only warns, as the search is worth more than its checkpoint."""
        if self._is_saved:
            return
        start = time.monotonic()
        self._keep_others_work()
        head = {"format": FORMAT, "version": __version__, "request": self._request}
        text = json.dumps({**head, "results": self._others | self._results}, separators=(",", ":"))
        if len(text) >= MAX_FILE_BYTES:
            self._warn_once(
                "the checkpoint has reached the size limit; later work will not be saved in it"
            )
        else:
            try:
                write_text(self._path, text + "\n", Content.CHECKPOINT)
                self._is_saved, self._seen = True, self._file_stamp()
            except CompulseError as error:
                cause = error.cause if isinstance(error, FileError) else error
                self._warn_once(
                    f"{cause}; the search goes on, and its checkpoint may lack later work"
                )
        # A large file is saved more rarely, so that saving stays a small share of the time.
        self._due = time.monotonic() + max(_SECONDS_BETWEEN_SAVES, 20 * (time.monotonic() - start))

    def _warn_once(self, message: str) -> None:
        """Warn of the message, unless this checkpoint has already warned of anything."""
        if not self._has_warned:
            self._has_warned = True
            warn(message)

    def _load_results(self) -> dict[str, Any]:
        """Read the file's results, and refuse a file that is damaged or of another request."""
        name = quote(str(self._path), 200)
        try:
            stored = parse_json(read_text(self._path))
            request, results = dict(stored["request"]), stored["results"]
            if stored["format"] != FORMAT:
                raise ValueError
        except (KeyError, TypeError, ValueError):
            raise CompulseError(
                f"{name} is not a checkpoint that this version reads; name another file"
            ) from None
        # An older hash cannot be compared. Each task's own key still tells devices apart.
        if "device_hash" in self._request and request.pop("on_device", None):
            request["device_hash"] = self._request["device_hash"]
        for key in {**self._request, **request}:
            if difference := _difference(key, request.get(key), self._request.get(key)):
                raise CompulseError(
                    f"{name} is the checkpoint of another request ({difference}); "
                    "repeat that request or name another file"
                )
        if not isinstance(results, dict):
            raise self.damaged()
        return results


def _difference(key: str, stored: Any, asked: Any) -> str:
    """Say how a stored request differs in `key`, if it does. An ensemble's path is ignored."""
    if stored == asked:
        return ""
    if key == "window" and isinstance(stored, dict) and isinstance(asked, dict):
        (stored, stored_rows), (asked, asked_rows) = map(_split_off_ensemble, (stored, asked))
        if stored_rows != asked_rows:
            return "its ensemble differs"
        if stored == asked:
            return ""
    return f"its {key} is {quote(stored, 90)}"


def _split_off_ensemble(window: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    """Return the window without its ensemble, and the ensemble with its name blanked."""
    rest = dict(window)
    table = rest.pop("ensemble", None)
    return rest, table | {"name": ""} if isinstance(table, dict) else table
