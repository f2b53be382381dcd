"""Reading a request of the page. Each request holds all that it asks, as the fields' texts."""

import base64
import binascii
from collections.abc import Iterable, Mapping
from functools import cached_property, lru_cache
from typing import Any, TypeVar

from compulse._api.request import Posed, pose, read_problem
from compulse._files.text import parse_json
from compulse._formats.stored.device_file import DeviceFlags
from compulse._formats.stored.document import from_document
from compulse._model.device import Device
from compulse._model.problem import Problem
from compulse._model.sequence import PulseSequence, conditions_of
from compulse._model.window import Window
from compulse._support.errors import CompulseError, parameter_error
from compulse._web import limits
from compulse._web.fields import DEMAND, FIELDS, QUBIT, WINDOW, named, own_ranges

Kind = TypeVar("Kind")
Answer = dict[str, Any]


def damaged(what: str) -> CompulseError:
    return CompulseError(f"the request's {what} is damaged; open the page anew")


def decoded(content: object) -> bytes:
    try:
        return base64.b64decode(str(content).encode("ascii", "replace"), validate=True)
    except binascii.Error:
        raise CompulseError("a file arrived damaged; open it again") from None


def check_system(sequence: PulseSequence, lab: Device) -> None:
    """Refuse to judge on a qubit what was made for a system."""
    if (system := conditions_of(sequence).model.lab.system) and not lab.system:
        raise parameter_error("it is for the system {}; give that as {}", system, named("system"))


@lru_cache(maxsize=2 * limits.MAX_SEQUENCES)
def _parsed_document(document: str) -> PulseSequence:
    return limits.checked_sequence(from_document(parse_json(document)))


class PageRequest:
    """One request of the page. Its sequences come as text, as a browser would respell numbers."""

    def __init__(self, request: Mapping[str, Any]) -> None:
        self._request = request

    def part(self, key: str, kind: type[Kind]) -> Kind:
        """Return one entry of the request, checked to be a `kind`. A missing one is empty."""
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
        """Read one field, and name it in any error. An empty field gives None."""
        try:
            limits.check(len(text := self.text(key)), limits.MAX_FIELD_CHARACTERS, "characters")
            return FIELDS[key].read(text) if text else None
        except CompulseError as error:
            raise parameter_error("{}: {}", named(key), error) from None

    def given(self, keys: Iterable[str]) -> dict[str, Any]:
        """Read those of these fields that are filled and in use, as keywords."""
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
        return list(map(_parsed_document, documents))

    @property
    def sequence(self) -> PulseSequence:
        if not self.sequences:
            raise CompulseError("there is no sequence yet; design one, or add one")
        return self.sequences[0]

    def device(self, electronics: Iterable[str] = ()) -> DeviceFlags:
        """Return the fields' device, which replaces a document's as a device file does."""
        return DeviceFlags(self.value("device") or Device(), self.given([*QUBIT, *electronics]))

    @cached_property
    def window(self) -> Window:
        given = self.given(WINDOW)
        return Window(errors=own_ranges(given.pop("error", [])), **given)

    @property
    def demand(self) -> dict[str, Any]:
        """The level, objective and `on_device` as keywords, so that no document's own apply."""
        problem = self.problem
        asked = {"infidelity": problem.level, "objective": problem.objective}
        return asked | {"on_device": problem.model.on_device}

    @cached_property
    def problem(self) -> Problem:
        asked: dict[str, Any] = self.given(DEMAND) | {"on_device": not self.text("ideal")}
        problem = read_problem(self.window, device=self.device(), **asked)
        limits.check_window(problem.window)
        return problem

    def posed(self, sequence: PulseSequence, electronics: Iterable[str] = ()) -> Posed:
        """Pose the page's problem for a sequence, keeping what its design chose, like DRAG."""
        check_system(sequence, self.problem.model.lab)
        return pose([sequence], self.window, device=self.device(electronics), **self.demand)[0]

    @property
    def model_flags(self) -> dict[str, Any]:
        return self.given(["device", *QUBIT, "ideal"])

    @property
    def flags(self) -> dict[str, Any]:
        """The flags with which a command asks the same of a sequence."""
        window = self.given(WINDOW) or {"area_error": "0"}
        return window | self.given(DEMAND) | self.model_flags
