"""Sequences as people type them or paste them from a paper."""

import re
from typing import NamedTuple

from compulse._files import cells
from compulse._model.sequence import PulseSequence
from compulse._support.angles import (
    BARE_LIMIT,
    CLOSERS,
    MAX_DEPTH,
    UNIT_NAMES,
    Angle,
    Scanner,
    angle_unit,
    parse_angle,
    plain,
    refuse_degrees,
    refuse_radian_areas,
    refuse_radians,
)
from compulse._support.errors import CompulseError, parameter_error, quote
from compulse._support.limits import MAX_PULSES, check_limit

_MAX_CHARACTERS = 64 * MAX_PULSES
_AXES = {"x": 0.0, "y": 0.5, "-x": 1.0, "-y": 1.5}
_AXIS = r"_?(?:[({] ?([+-]?[xyz]) ?[)}]|([+-]?[xyz])(?![a-w]))"
_LABEL = re.compile(r"(\\?[^\W\dπ][^,;=:&\t\n]{0,40})[=:&\t]\s*(?=\S)")
_LAST_UNIT = re.compile(
    r"[\s,;]\(?(?:in )?(deg(?:rees?)?|rad(?:ians?)?|(?<=in )π|units of π)\)?\Z", re.IGNORECASE
)
_ORDER = re.compile(r"(?:in time order|(?P<product>as a product))\Z", re.IGNORECASE)
_COMMON_FACTOR = re.compile(r" ?\*? ?(\(?[\d.]*π(?:/[\d.]+)?\)?|/[\d.]+|°|deg|rad)?", re.IGNORECASE)
_LEADING_FACTOR = re.compile(
    r"(\(?-?[\d.]*\*?π(?:/[\d.]+)?\)?|\(\{?[\d.]*π\}?/\{?[\d.]+\}?\)|\(?\d+/\d+\)?π?|[\d.]+°)"
    r"[ *]?(?=[({\[][^(){}\[\]]*[,; ][^(){}\[\]]*[)}\]]\Z)"
)
_DECIMAL_COMMA = re.compile(r"(?<![\d,./])\d++,\d++(?![./]|,\S)")
_LABEL_UNIT = re.compile(
    r"(?<![a-z])(?:deg(?:rees?)?|rad(?:ians?)?)(?![a-z])|°|(?<=/)π|(?<=/ )π", re.IGNORECASE
)
_OTHER_LABEL = re.compile(r"(?i:area|amplitude|duration|detuning|flip)")
_ROTATION = r"R(?=_|-?[xyz]? ?[(\[])"
_REPEAT = r"[\^*](?:\{ ?(\d{1,9}) ?\}|(\d{1,9})(?![\d./_xy°]))"
_WIDEST_TABLE = 4


class _Item(NamedTuple):
    area: Angle | None
    phase: Angle
    by_axis: bool = False
    rotation: bool = False
    """Written as an operator, like R(90, 0)."""


def parse_notation(typed: str, *, surely_a_list: bool = False) -> tuple[PulseSequence, str]:
    """Parse typed text. Return the sequence, and the unit or units in which it was read."""
    check_limit(len(typed), _MAX_CHARACTERS, "typed characters", "shorten the sequence")
    whole = plain(typed)
    if dots := re.search(r"\.\s?\.\s?\.|[…⋯]|\\[lc]?dots", whole):
        raise CompulseError(
            f"the dots {quote(dots[0])} stand for values that are missing; type them all"
        )
    text = whole.rstrip(".,; \t\n")
    order = _ORDER.search(text)
    text = text[: order.start()].rstrip(",; ") if order else text
    label = None if re.match(rf"[(\[]*{_ROTATION}", text) else _LABEL.match(text)
    text = text[label.end() if label else 0 :]
    unit = _label_unit(label[1]) if label else ""
    if last := _LAST_UNIT.search(text):
        stated = angle_unit(last[1].split()[-1]) or ""
        if unit not in ("", stated):
            raise CompulseError("the label and the end give two different units; keep one")
        text, unit = text[: last.start()].strip(), stated
    inside, factor = _unwrap(text)
    if not surely_a_list:
        _refuse_bare_table(inside, bracketed=inside != text, last_comma=whole.endswith(","))
    elif ", " in inside:
        inside = re.sub(r",?\s*\n", ", ", inside)
    items = _parse_items(_decimal_points(inside))
    if order and order["product"]:
        items.reverse()
    elif not order and any(item.rotation for item in items) and items != items[::-1]:
        raise CompulseError(
            "the order of the rotations changes the answer; at the end add 'in time order' if the "
            "leftmost acts first, or 'as a product' if the rightmost does"
        )
    if label and len(items) < 2:
        raise CompulseError(f"cannot read {quote(typed)}; write phases like 0,2/3,0")
    if factor is not None:
        scales = factor.unit in ("", "pi") or factor.number != 1
        if scales and any(item.area or item.phase.unit for item in items):
            raise CompulseError("a factor beside the brackets needs plain phases inside; drop one")
        items = [
            item._replace(phase=Angle(item.phase.number * factor.number, item.phase.unit))
            for item in items
        ]
        if unit and factor.unit and (unit, factor.unit) not in ((unit, unit), ("rad", "pi")):
            raise CompulseError("the factor and the list give two different units; keep one")
        unit = factor.unit or unit
    return _sequence_and_unit_names(items, unit)


def _label_unit(label: str) -> str:
    """Return the unit that a list's label names. Refuse a label for anything but phases."""
    if _OTHER_LABEL.match(label):
        raise CompulseError(
            f"the list is labelled {quote(label.strip())}, but a bare list holds phases; "
            "write pulses like '90x 180y', or a table with a column for each"
        )
    unit = _LABEL_UNIT.search(label)
    return (angle_unit(unit[0]) or "") if unit else ""


def _refuse_bare_table(text: str, *, bracketed: bool, last_comma: bool) -> None:
    """Refuse rows of values with no header, which must not pass for one list of phases."""
    by_line = "\n" in text
    rows = [row.strip() for row in text.split("\n" if by_line else ";", 50)[:50] if row.strip()]
    pasted = by_line and re.search(r"\s,", text)  # which `_parse_list` refuses for its lost bars
    if len(rows) < 2 or pasted or (rows[0].endswith(",") and (bracketed or not last_comma)):
        return
    # Between semicolons a comma is a decimal mark, unless there are points too.
    commas = "," if by_line or "." in text or "/" in text or ", " in text else ""
    cut = [
        re.split(rf"[{commas};&|\s]+", re.sub(r" (?=°|deg|rad)", "", row[:1000]).strip(",;| "))
        for row in rows
    ]
    if not all(cells.is_value(c) and not re.search(r"[_xyXY]", c) for row in cut for c in row):
        return
    widths = [len(row) for row in cut]
    wrapped = widths[0] > _WIDEST_TABLE and widths[-1] < widths[0]
    if max(widths) > 1 and not wrapped:
        raise parameter_error(
            "line 1: the table has no header, so its columns are unknown; add one like area "
            "(deg),phase (deg), or name a shape's format or notation with {input_format}"
        )


def _unwrap(text: str) -> tuple[str, Angle | None]:
    """Return the list without its outer brackets, and any factor beside them: `(0,2,1)π/5`."""
    if before := _LEADING_FACTOR.match(text):
        return text[before.end() + 1 : -1].strip(), parse_angle(before[1])
    if text[:1] not in CLOSERS:
        return text, None
    depth = 0
    for bracket in re.finditer(r"[(){}\[\]]", text):
        depth += 1 if bracket[0] in CLOSERS else -1
        if depth == 0:
            after = _COMMON_FACTOR.fullmatch(text, bracket.end())
            if after is None or bracket[0] != CLOSERS[text[0]]:
                break
            factor = after[1] and parse_angle(after[1] if "π" in after[1] else "1" + after[1])
            return text[1 : bracket.start()].strip(), factor or None
    return text, None


def _decimal_points(text: str) -> str:
    """Turn decimal commas into points if ; & or tabs part the values. Refuse doubtful ones."""
    comma = _DECIMAL_COMMA.search(text)
    if comma is None or re.search(_ROTATION, text):
        return text
    if re.search(r"[;\t&]", text) and "." not in text and not re.search(r",\s|,\d+,", text):
        return _DECIMAL_COMMA.sub(lambda match: match[0].replace(",", "."), text)
    if "." not in text and re.search(r"[\s;&]", text) and not re.search("[_xyXY]", text):
        raise CompulseError(
            f"{quote(comma[0])} may be one number or two; "
            "write decimal points, or part the values with semicolons"
        )
    return text


def _parse_items(text: str) -> list[_Item]:
    if not text:
        raise CompulseError("the sequence is empty; give at least one phase, like 0,2/3,0")
    scanner = Scanner(text, loose=bool(re.search(r"[,;&\t]", text)))
    items = _parse_list(scanner, 0)
    if not scanner.done:
        raise scanner.stuck("a comma")
    return items


def _parse_list(scanner: Scanner, depth: int) -> list[_Item]:
    """Parse items up to the end, or up to a closing bracket."""
    items: list[_Item] = []
    by_blank: set[bool] = set()
    while True:
        part = _parse_repeated(scanner, depth)
        pulses = not part or part[-1].area is not None
        items += part
        check_limit(len(items), MAX_PULSES, "pulses", "shorten the sequence")
        if scanner.done or scanner.take(r"\s*+(?=[)}\]])"):
            return items
        parted = scanner.take(r"\s*+[,;&*-]\s*+|\s++" if pulses else r"\s*+[,;&]\s*+|\s++")
        closed = not part or part[-1].by_axis or scanner.text[scanner.at - 1] in ")}]"
        if not parted and not (pulses and (closed or scanner.take(r"(?=\[)"))):
            raise scanner.stuck("a comma")
        if parted and not pulses and not parted[0].strip() and scanner.take("[+-] "):
            raise CompulseError("a lone sign stands between two phases; part them with commas")
        if parted and not pulses and len(by_blank := by_blank | {not parted[0].strip()}) > 1:
            raise CompulseError(
                "some phases are parted by commas and some by blanks, as when a pasted fraction "
                "loses its bar; write fractions like 4/5, and use one separator throughout"
            )


def _parse_repeated(scanner: Scanner, depth: int) -> list[_Item]:
    """Parse an item or group, repeated as `(180x)^4`, `(180x)_4` or `4(180x)` says."""
    start = scanner.at
    before = scanner.take(r"(\d{1,9})\*?(?=[(\[])")
    items = _parse_group(scanner, depth)
    if items is None:
        scanner.at, before = start, None
        items = [_parse_item(scanner)]
        after = scanner.take(_REPEAT) if items[0].area else None
    else:
        after = scanner.take(_REPEAT.replace("*]", "*_]", 1))
    for count in filter(None, (before, after)):
        times = int(count[count.lastindex or 1])
        check_limit(times * len(items), MAX_PULSES, "pulses", "shorten the sequence")
        items = items * times
    return items


def _parse_group(scanner: Scanner, depth: int) -> list[_Item] | None:
    """Parse pulses in brackets, or return None if these hold an angle, as in `(π/2)x`."""
    start = scanner.at
    if scanner.text[start : start + 1] not in CLOSERS or depth >= MAX_DEPTH:
        return None
    try:
        scanner.subscript()
    except CompulseError:
        scanner.at = start + 1
    else:
        return None
    scanner.take(r"\s*")
    items = _parse_list(scanner, depth + 1)
    if not scanner.take(re.escape(closer := CLOSERS[scanner.text[start]])):
        raise scanner.stuck(quote(closer))
    if any(item.area is None for item in items):
        raise CompulseError(
            "brackets inside a sequence hold pulses, like (180x 180y)^2; "
            "write an area and its phase like 90_0 deg or R(90,0)"
        )
    return items


def _phase_of_x_or_y(match: re.Match[str]) -> Angle:
    name = match[match.lastindex or 1].lower().removeprefix("+")
    if name not in _AXES:
        raise CompulseError("z is not a phase of the drive; use x, y, -x or -y")
    return Angle(_AXES[name], "pi")


def _parse_item(scanner: Scanner) -> _Item:
    if scanner.take(_ROTATION):
        return _parse_rotation(scanner)
    first = scanner.angle()
    if axis := scanner.take(" ?" + _AXIS):
        return _Item(first, _phase_of_x_or_y(axis), by_axis=True)
    if scanner.take(r"_|(?=\()"):
        return _Item(first, scanner.subscript())
    return _Item(None, first)


def _parse_rotation(scanner: Scanner) -> _Item:
    """Parse what follows the R of `R(area, phase)`, `R_x(area)` or `R_{phase}(area)`."""
    axis = scanner.take(_AXIS)
    phase = _phase_of_x_or_y(axis) if axis else scanner.subscript() if scanner.take("_") else None
    opener = scanner.take(r" ?([(\[]) ?")
    if opener is None:
        raise scanner.stuck("a bracket")
    area = scanner.angle(1)
    if phase is None:
        if not scanner.take(" ?[,;] ?"):
            raise scanner.stuck("a comma and the phase")
        axis = scanner.take(_AXIS)
        phase = _phase_of_x_or_y(axis) if axis else scanner.angle(1)
    if not scanner.take(" ?" + re.escape(CLOSERS[opener[1]])):
        raise scanner.stuck(quote(CLOSERS[opener[1]]))
    return _Item(area, phase, by_axis=bool(axis), rotation=True)


def _rotations_unit(items: list[_Item], unit: str) -> str:
    """Return `unit`, or else degrees if bare angles in R(θ, φ) are large. Refuse small ones."""
    bare = [item.area.number for item in items if item.rotation and item.area and not item.area[1]]
    if unit or not any(bare):
        return unit
    if max(bare) <= BARE_LIMIT:
        raise CompulseError(
            f"a rotation of {max(bare):g} may be in degrees, radians or units of π; "
            "write it like R(90,0) or R(π/2,0), or add rad at the end"
        )
    return "deg"


def _sequence_and_unit_names(items: list[_Item], unit: str) -> tuple[PulseSequence, str]:
    """Return the sequence and its units in words, and refuse numbers whose unit is in doubt."""
    if not items:
        raise CompulseError("every pulse is repeated 0 times; write no pulse as 0_0")
    unit = _rotations_unit(items, unit)
    areas = [item.area for item in items if item.area is not None]
    phases = [item.phase for item in items]
    if 0 < len(areas) < len(items):
        raise CompulseError(
            "some pulses have an area and some do not; write all as area_phase, like pi_0 pi_{pi/2}"
        )
    marked = [angle.unit for angle in (*areas, *phases) if angle.unit in ("deg", "rad")]
    if not unit and marked == [phases[-1].unit]:
        unit = marked[0]
    on_axes = [
        item.area.number for item in items if item.area and item.by_axis and not item.area[1]
    ]
    if any(on_axes) and not unit:
        if max(on_axes) <= BARE_LIMIT:
            raise CompulseError(
                f"{max(on_axes):g} before an axis may be degrees or units of π; "
                "write it like 90x, 5°x or (pi/2)x"
            )
        areas = [
            Angle(a.number, a.unit or "deg") if item.by_axis else a
            for a, item in zip(areas, items, strict=True)
        ]
        marked.append("deg")
    bare = [angle.number for angle in (*areas, *phases) if angle.number and not angle.unit]
    if bare and not unit:
        _check_bare(bare, areas, phases, marked)
    bare_areas = [area.number for area in areas if area.number and not area.unit]
    if unit == "deg" and bare_areas and max(bare_areas) <= BARE_LIMIT:
        raise CompulseError(
            f"an area of {max(bare_areas):g} may be degrees or units of π; "
            "write it like 180_90 deg, 5°_90° or pi_90 deg"
        )
    sequence = PulseSequence(
        [phase.in_pi(unit) for phase in phases], [area.in_pi(unit) for area in areas] or None
    )
    typed = [*areas, *(item.phase for item in items if not item.by_axis)]
    units = {angle.unit or unit or "pi" for angle in typed if angle.number} or {unit or "pi"}
    return sequence, " and ".join(UNIT_NAMES[name] for name in sorted(units))


def _check_bare(
    bare: list[float], areas: list[Angle], phases: list[Angle], marked: list[str]
) -> None:
    """Refuse numbers with no unit that may be degrees or radians, and not units of π."""
    refuse_degrees(bare, "add deg at the end, or write π after it")
    if marked:
        raise CompulseError(
            f"{bare[0]:g} has no unit while other angles are in {UNIT_NAMES[marked[0]]}; "
            "give each its unit, or one unit at the end"
        )
    bare_phases = [phase.number for phase in phases if phase.number % 1 and not phase.unit]
    remedy = "add rad at the end, or else: in pi"
    if bare_phases and any(phase.unit for phase in phases):
        raise CompulseError(
            f"{bare_phases[0]:g} has no unit while other phases spell π out; {remedy}"
        )
    refuse_radians(bare_phases, remedy)
    refuse_radian_areas((area.number for area in areas if not area.unit), remedy)
