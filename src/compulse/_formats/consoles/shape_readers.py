"""The shape files that are read, and which of them a text may be."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from compulse._formats.consoles import bruker, shape_files, shape_rows, siemens, varian
from compulse._formats.consoles.shape_files import ShapeFile
from compulse._formats.consoles.shape_rows import Body, RowForm
from compulse._formats.stated import noted, stated_number
from compulse._model.sequence import PulseSequence
from compulse._support.errors import CompulseError, parameter_error
from compulse._support.messages import Message

_HEAD = 100_000
_HERTZ = RowForm(("amplitude", "phase"), 2, "amplitude in hertz, then phase in degrees")
_ANY = RowForm(("",) * 4, 2, "two to four numbers")
_BY_SUFFIX = {".rf": "varian", ".dec": "varian-dec", ".pta": "siemens"}
_IMAGING_HEADER = re.compile(r'^[ \t"]*#\W*(?:EXCITEWIDTH|INVERTWIDTH)\b', re.MULTILINE)


class ShapeFormat(NamedTuple):
    title: str
    parse: Callable[[str], ShapeFile]

    def read(self, text: str, total_area: float | None) -> PulseSequence:
        stated = shape_files.stated_facts(text)
        points, own_area, name = self.parse(text)
        rabi = None
        if total_area is None:
            rabi = stated_number(stated, "nominal_rabi_hz")
            total_area = stated_number(stated, "total_area_pi")
        if total_area is None:
            if own_area is None:
                raise shape_files.no_total_area(points)
            total_area = own_area()
        found = shape_files.shape_sequence(points, total_area, {"name": name} | stated)
        return noted(found, rabi_hz=rabi, sampled=True)


def _parse_hertz_degrees(text: str) -> ShapeFile:
    rows = shape_rows.numbers_of(shape_rows.body_of(shape_rows.numbered(text)), _HERTZ)
    return ShapeFile([(1.0, hertz, degrees) for hertz, degrees in rows])


SHAPE_FORMATS = {
    "bruker": ShapeFormat("a Bruker shape", bruker.parse),
    "varian": ShapeFormat("a Varian shape", varian.parse_rf),
    "inova": ShapeFormat("a Varian shape", partial(varian.parse_rf, console=varian.INOVA)),
    "vnmrs": ShapeFormat("a Varian shape", partial(varian.parse_rf, console=varian.VNMRS)),
    "varian-dec": ShapeFormat("a Varian decoupling pattern", varian.parse_dec),
    "siemens": ShapeFormat("a Siemens shape", siemens.parse),
    "hertz-degrees": ShapeFormat("a shape in hertz and degrees", _parse_hertz_degrees),
}


def shape_format(text: str, suffix: str, remedy: str = "") -> str | None:
    """Return the one format that fits, if any. `remedy` is the advice for when several do."""
    names = _possible_formats(text, suffix.lower())
    if len(names) > 1:
        titles = " or ".join(SHAPE_FORMATS[name].title for name in names)
        choice = Message("choose with {input_format} {}", " or ".join(names))
        raise CompulseError(f"this may be {titles}; " + (remedy or choice))
    return names[0] if names else None


def _possible_formats(text: str, suffix: str) -> tuple[str, ...]:
    """Return the shape formats that the text may be in. Refuse an .RF with swapped columns."""
    head = text if len(text) < _HEAD else text[:_HEAD].rpartition("\n")[0]
    if bruker.SIGNATURE.search(head):
        return ("bruker",)
    if siemens.SIGNATURE.search(head) or suffix == ".pta":
        return ("siemens",)
    if shape_files.FORMAT in head[:200].lower() or _IMAGING_HEADER.search(head):
        return ("varian",)
    by_suffix = (_BY_SUFFIX[suffix],) if suffix in _BY_SUFFIX else ()
    body = shape_rows.body_of(enumerate(head.split("\n"), 1))
    if body.titled and not by_suffix:
        return ()  # a table with headings of its own
    try:
        rows = shape_rows.numbers_of(Body(body.lines), _ANY)
    except CompulseError:
        return by_suffix  # that format's reader then names the fault
    heading = body.heading[1]
    if len(rows[0]) == 2:
        return _two_column_formats(rows, heading, by_suffix)
    fitting = [
        name
        for name, columns, fits in (
            ("varian", varian.RF, varian.fits_rf),
            ("varian-dec", varian.DEC, varian.fits_dec),
        )
        if fits(rows) or shape_rows.column_names(heading) == columns.names
    ]
    may_be_swapped = any(row[0] for row in rows) and max(row[1] for row in rows) <= 360
    if by_suffix == ("varian",) and not (fitting or heading) and may_be_swapped:
        raise parameter_error(
            "the second column is far below a console's 1023, so it may hold phases, where an .RF "
            "has amplitudes; reorder the columns, or add {input_format:varian} if they are right"
        )
    return tuple(dict.fromkeys((*by_suffix, *fitting)))


def _two_column_formats(
    rows: list[list[float]], heading: str, by_suffix: tuple[str, ...]
) -> tuple[str, ...]:
    """Return the formats that a file of two columns may be, by heading, suffix and values."""
    named = shape_rows.column_names(heading)
    if named == _HERTZ.names and re.search(r"(?:hz|hertz).*deg", heading.lower()):
        return ("hertz-degrees",)
    if by_suffix != ("varian",) or named[:2] == varian.RF.names[:2]:
        return by_suffix
    is_sure = varian.reach_full_scale(rows, 1) or not any(row[0] for row in rows)
    return ("varian",) if is_sure else ("varian", "hertz-degrees")
