"""The file that lets a search resume: its request, and the result of every finished task."""

import json
import time
from pathlib import Path
from typing import Any

from compulse._formats.atomic import PathLike, check_writable, write_text
from compulse._formats.text import parse_json, read_text
from compulse._model.errors import CompulseError, quote, warn
from compulse._model.limits import MAX_FILE_BYTES
from compulse._model.version import __version__

FORMAT = "compulse-checkpoint/1"
_SECONDS_BETWEEN_SAVES = 1.0


class Checkpoint:
    """A `Memory` for the runner that is kept in a file."""

    def __init__(self, path: PathLike, request: dict[str, Any]) -> None:
        check_writable(path)
        self._path, self._request = path, json.loads(json.dumps(request))
        self._results: dict[str, Any] = {}
        self._due = time.monotonic()
        if Path(path).exists() and Path(path).stat().st_size:
            self._results = self._load()

    def recall(self, key: str) -> Any:
        return self._results.get(key)

    def remember(self, key: str, result: Any) -> None:
        self._results[key] = result
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        start = time.monotonic()
        head = {"format": FORMAT, "version": __version__, "request": self._request}
        text = json.dumps({**head, "results": self._results}, separators=(",", ":"))
        if len(text) < MAX_FILE_BYTES:
            write_text(self._path, text + "\n")
        else:
            warn("the checkpoint has reached the size limit; later work will not be saved in it")
        # A large file is saved more rarely, so that saving stays a small share of the time.
        self._due = time.monotonic() + max(_SECONDS_BETWEEN_SAVES, 20 * (time.monotonic() - start))

    def _load(self) -> dict[str, Any]:
        name = quote(str(self._path), 200)
        try:
            stored = parse_json(read_text(self._path))
            request, results = dict(stored["request"]), dict(stored["results"])
            if stored["format"] != FORMAT:
                raise ValueError
        except (KeyError, TypeError, ValueError):
            raise CompulseError(
                f"{name} is not a checkpoint that this version reads; name another file"
            ) from None
        for key in {**self._request, **request}:
            if request.get(key) != self._request.get(key):
                raise CompulseError(
                    f"{name} is the checkpoint of another request (its {key} is "
                    f"{quote(request.get(key), 90)}); repeat that request or name another file"
                )
        return results
