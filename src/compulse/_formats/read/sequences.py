"""Which format a text is in, and the sequence that it holds, or why it holds none."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath

from compulse._files import cells
from compulse._files.table_layout import Header, find_header
from compulse._files.tables import header_names, units_in
from compulse._files.text import parse_json
from compulse._formats import open_controls
from compulse._formats.consoles.shape_readers import SHAPE_FORMATS, shape_format
from compulse._formats.read import iq, pulseq, segments
from compulse._formats.read.input_formats import IQ_SIGNS, PULSEQ_READINGS, split_format
from compulse._formats.read.notation import parse_notation
from compulse._formats.stored.document import from_document
from compulse._model.sequence import PulseSequence
from compulse._support.angles import angle_unit, refuse_degrees
from compulse._support.errors import CompulseError, parameter_error, quote
from compulse._support.limits import MAX_STEPS, check_limit
from compulse._support.messages import Message

_EXPORTED = "which is written but not read; use the sequence document or a segment table"
_FOREIGN = "which is not read; type its pulses, like '90x 180y', or give a table of them"
_SIGNATURES = (
    (
        r"^[ \t]*(?:OPENQASM\b|include +\"[\w.]+\.inc\"|defcal(?:grammar)?\b"
        r"|(?:qubit(?:\[\d+\])?|qreg) +\w+(?:\[\d+\])? *;)",
        f"OpenQASM, {_EXPORTED}",
    ),
    (r"^[ \t]*\\(?:begin\{(?:tabular|table)|documentclass)", f"a LaTeX table, {_EXPORTED}"),
    (r"\A\s*<(?:\?xml|!DOCTYPE|html|svg|table)", f"XML or HTML, {_FOREIGN}"),
    (r"^(?:import \w[\w.]*(?: as \w+)?$|from [\w.]+ import )", f"a Python program, {_FOREIGN}"),
    (r"^(?:DEFCAL|DEFFRAME|DECLARE) |^R[XZ]\(.*\) \d+$", f"Quil, {_FOREIGN}"),
    (r"^#include <\w+\.incl>|^\d* *go=\d", f"a Bruker pulse program, {_FOREIGN}"),
    (
        r"compulse-device/|^(?:pi_time|rabi|t1|t2|sample_rate) *= *\"",
        Message("a device file, which holds no sequence; pass it as {device}"),
    ),
    (
        r"(?i:^\"?sequence\"?[,;\t] *\"?shots\b)",
        "a table of counts, which holds no one sequence; pass it to calibrate fit",
    ),
)
_JSON_KEYS = {
    "nbformat": f"a notebook, {_FOREIGN}",
    "register": f"a Pulser sequence, {_FOREIGN}",
    "cirq_type": f"a Cirq circuit, {_FOREIGN}",
    **dict.fromkeys(
        ("window", "area_error", "phase_error"),
        Message("a window or a result, which holds no sequence; pass it as {window}"),
    ),
}

Reading = tuple[PulseSequence, str | None]
"""A sequence, and what it was read from unless that is a sequence document."""

_HEAD = 100_000
_JSON = re.compile(r'\s*+(?://.*+\s*+)*+(?:\[\s*+)?\{\s*+["}/]')
_COMMENT_LINE = re.compile(rf"^[ \t]*+(?:{cells.COMMENT}|%|//).*$", re.MULTILINE)
# A cell that runs over several lines is a user's text, whatever it looks like.
_QUOTED_LINES = re.compile(r'(?<=[,;\t])"(?:[^"\n]|"")*+\n(?:[^"]|"")*+"')
_TYPED_UNIT = re.compile(r"[°πxy]|deg|rad|pi")
_MOST_BARE_PHASES = 15  # in a column
# No sequence within the limits has this many values, whatever its format and certificate.
_MAX_JSON_VALUES = 9 * MAX_STEPS


def _refuse_known_unreadable_text(head: str) -> None:
    for signature, what in _SIGNATURES:
        if re.search(signature, head, re.MULTILINE):
            raise CompulseError("this is " + what)


def _refuse_known_unreadable_json(data: Mapping[str, object]) -> None:
    for key, what in _JSON_KEYS.items():
        if key in data and "phases" not in data:
            raise CompulseError("this is " + what)


def read_object(
    data: object, total_area: float | None = None, input_format: str | None = None
) -> Reading:
    if not isinstance(data, Mapping):
        return from_document(data), None
    kind = "segments" if "segments" in data else "document"
    kind = "open-controls" if open_controls.MAXIMUM in data and kind == "document" else kind
    if input_format not in (None, kind) and (kind, input_format) != ("segments", "samples"):
        raise parameter_error(
            "this is JSON of the format {}, not {}; leave out {input_format}", kind, input_format
        )
    if kind == "segments":
        return segments.read_json(data, total_area, input_format)
    if kind == "open-controls":
        return open_controls.read_json(data), "an Open Controls file"
    _refuse_known_unreadable_json(data)
    sequence = from_document(data)
    if "format" not in data:
        remedy = 'divide by 180, or add "format": "compulse/1" if it is in units of π'
        refuse_degrees((*sequence.phases, *sequence.areas), remedy)
    return sequence, None


def read_content(
    text: str, *, file: str = "", total_area: float | None = None, input_format: str | None = None
) -> Reading:
    """Read a sequence from text. Without `input_format` the content decides, not the suffix."""
    if input_format == "document" or _JSON.match(text):
        check_limit(text.count(","), _MAX_JSON_VALUES, "values", "shorten the sequence")
        return read_object(parse_json(text), total_area, input_format)
    kind = input_format or _detect_format(text, PurePath(file).suffix)
    if kind in SHAPE_FORMATS:
        shape = SHAPE_FORMATS[kind].read(text, total_area)
        return replace(shape, name=shape.name or PurePath(file).stem), SHAPE_FORMATS[kind].title
    if kind == "open-controls":
        return open_controls.read_csv(text), "an Open Controls file"
    if split_format(kind)[0] in PULSEQ_READINGS:
        return pulseq.read(text, *split_format(kind))
    if kind in ("iq", *IQ_SIGNS):
        return iq.read_csv(text, total_area, input_format)
    if kind in ("segments", "samples"):
        return segments.read_csv(text, total_area, input_format)
    typed = text if len(text) > 10 * _HEAD else _COMMENT_LINE.sub("", text)
    column = typed.split(maxsplit=1000)[:1000]
    is_column = all(map(cells.is_number, column)) and typed.strip().count("\n") >= len(column) - 1
    most = _MOST_BARE_PHASES if total_area is None else 1
    if is_column and len(column) > most and input_format is None:
        raise parameter_error(
            "a column with no heading may hold a shape's samples or the phases of π pulses; add "
            "{input_format:samples} and {total_area}, or {input_format:notation} for phases"
        )
    remarks = "\n".join(_COMMENT_LINE.findall(text[:_HEAD]))
    stated = [unit for unit in units_in(remarks) if angle_unit(unit) not in (None, "pi")]
    if stated and not _TYPED_UNIT.search(typed):
        raise CompulseError(
            f"the list has no unit, but a comment mentions {quote(stated[0])}; "
            "end the list with deg, rad or: in pi"
        )
    return parse_notation(typed, surely_a_list=input_format is not None)


def _detect_format(text: str, suffix: str) -> str:
    """Name the text's format, or else "notation"; refuse formats known to be unreadable."""
    head = text[:_HEAD]
    start = _QUOTED_LINES.sub('""', head[:10_000])
    _refuse_known_unreadable_text(start)
    if pulseq.SIGNATURE.search(start):
        return "pulseq"
    if "\n" in head and iq.is_iq_table(head):
        return "iq"
    if shape := shape_format(text, suffix):
        return shape
    if "\n" in head:
        if header_names(head, open_controls.COLUMNS) - {"detuning", "duration", "rabi_rates"}:
            return "open-controls"
        header = find_header(head, segments.COLUMNS)
        if header is not None and (not header.commented or _heads_rows(header, head)):
            return "segments"
    return "notation"


def _heads_rows(comment: Header, text: str) -> bool:
    """Return whether a comment is a header, as NumPy writes one, and not a remark on phases."""
    has_unit = any(unit for _, unit in comment.known.values())
    typed_unit = _TYPED_UNIT.search(_COMMENT_LINE.sub("", text))
    return len(comment.names) > 1 or comment.cells[0] == "#" or (has_unit and not typed_unit)
