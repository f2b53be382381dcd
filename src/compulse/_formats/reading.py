"""Which format a text is in, and the sequence that it holds."""

from compulse._formats.document import from_document
from compulse._formats.notation import parse_notation
from compulse._formats.text import parse_json
from compulse._model.sequence import PulseSequence


def read_object(data: object) -> tuple[PulseSequence, str | None]:
    return from_document(data), None


def read_content(
    text: str, *, suffix: str = "", total_area: float | None = None
) -> tuple[PulseSequence, str | None]:
    if text.lstrip().startswith("{") and '"' in text:
        return read_object(parse_json(text))
    return parse_notation(text)
