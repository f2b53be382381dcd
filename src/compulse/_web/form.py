"""From a request to values. Every request holds all that it asks, as the fields' texts."""

import base64
import binascii
from collections.abc import Iterable, Mapping
from functools import cached_property, lru_cache
from typing import Any, TypeVar

from compulse._api.request import read_problem
from compulse._files.text import parse_json
from compulse._formats.device_file import as_device
from compulse._formats.document import from_document
from compulse._model.device import Device, changed, settings
from compulse._model.problem import Problem
from compulse._model.sequence import PulseSequence
from compulse._model.window import Window
from compulse._support.errors import CompulseError
from compulse._web import limits
from compulse._web.fields import DECAY, DEMAND, DRIVE, FIELDS, TIMING, WINDOW
from compulse._web.wording import named

Kind = TypeVar("Kind")
Answer = dict[str, Any]

QUBIT = (*TIMING, *DECAY, *DRIVE)


def damaged(what: str) -> CompulseError:
    return CompulseError(f"the request's {what} is damaged; open the page anew")


def decoded(content: object) -> bytes:
    try:
        return base64.b64decode(str(content).encode("ascii", "replace"), validate=True)
    except binascii.Error:
        raise CompulseError("a file arrived damaged; open it again") from None


@lru_cache(maxsize=2 * limits.MAX_SEQUENCES)
def _sequence(document: str) -> PulseSequence:
    return limits.checked_size(from_document(parse_json(document)))


class Form:
    """Sequences come as the text of their documents, since a browser would respell the numbers."""

    def __init__(self, request: Mapping[str, Any]) -> None:
        self._request = request

    def part(self, key: str, kind: type[Kind]) -> Kind:
        """One that is left out is empty."""
        found = self._request.get(key, kind())
        if kind is float and type(found) is int and abs(found) < 1e18:
            found = float(found)
        if not isinstance(found, kind):
            raise damaged(key)
        return found

    def text(self, key: str) -> str:
        found = self.part("fields", dict).get(key, "")
        if not isinstance(found, str):
            raise damaged(key)
        return found.strip()

    def value(self, key: str) -> Any:
        """None for an empty field."""
        try:
            limits.check(len(text := self.text(key)), limits.MAX_FIELD_CHARACTERS, "characters")
            return FIELDS[key].read(text) if text else None
        except CompulseError as error:
            raise CompulseError(f"{named(key)}: {error}") from None

    def given(self, keys: Iterable[str]) -> dict[str, Any]:
        """As keywords, which are also the command's flags."""
        form = "waveform" if self.text("waveform") else "train"
        used = (key for key in keys if FIELDS[key].for_form in ("", form) and self.text(key))
        return {key: self.value(key) for key in used}

    @cached_property
    def files(self) -> dict[str, bytes]:
        files = {name: decoded(content) for name, content in self.part("files", dict).items()}
        limits.check(sum(map(len, files.values())), limits.MAX_ATTACHED_BYTES, "bytes of tables")
        return files

    @cached_property
    def sequences(self) -> list[PulseSequence]:
        documents = self.part("sequences", list)
        limits.check(len(documents), limits.MAX_SEQUENCES, "sequences")
        if not all(isinstance(document, str) for document in documents):
            raise damaged("list of sequences")
        return list(map(_sequence, documents))

    @property
    def sequence(self) -> PulseSequence:
        if not self.sequences:
            raise CompulseError("there is no sequence yet; design one, or add one")
        return self.sequences[0]

    def device(self, keys: Iterable[str] = QUBIT) -> Device | None:
        """The device file, overridden by these fields; None if all are empty."""
        file, given = self.value("device"), self.given(keys)
        return as_device(file, **given) if file or given else None

    def tuned_drag(self, sequence: PulseSequence) -> dict[str, float]:
        """A design on the device chooses its own DRAG weight, unless one is given."""
        device, own = self.device(), sequence.certificate and sequence.certificate.device
        if own and own.drag and device and device.drag and "drag" not in settings(device):
            return {"drag": float(own.drag)}
        return {}

    def device_for(self, sequence: PulseSequence) -> Device | None:
        device, tuned = self.device(), self.tuned_drag(sequence)
        return changed(device, **tuned) if device and tuned else device

    @cached_property
    def window(self) -> Window:
        return Window(**self.given(WINDOW))

    @cached_property
    def problem(self) -> Problem:
        problem = read_problem(self.window, device=self.device(), **self.given(DEMAND))
        limits.check_window(problem.window)
        return problem

    @property
    def flags(self) -> dict[str, Any]:
        """What a command needs to ask the same of a sequence."""
        window = self.given(WINDOW) or {"area_error": "0"}
        return window | self.given([*DEMAND, "device", *QUBIT])
