"""Every field of the page, and the library's messages with parameters named by those fields.

A field's key is the command's flag, and its reader is that flag's.
A reader refuses what is wrong with one text on its own, and returns the keyword's value.
The page turns each label in curly quotes into a link to its field.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations
from typing import Any, Literal

from compulse._api.design import read_waveform
from compulse._api.request import with_rows
from compulse._api.resolve import read_typed
from compulse._api.running import checked_pulses
from compulse._api.sweep import read_lengths
from compulse._formats.read.input_formats import INPUT_FORMATS
from compulse._formats.stored.device_file import as_device, built_device, read_settings
from compulse._formats.write.formats import FORMATS
from compulse._model.device import CHAIN, FROM_FILES, SPEEDS, Device, label
from compulse._model.device_keys import KEYS, keys_of
from compulse._model.error_kinds import KINDS, ErrorKind
from compulse._model.point import read_value
from compulse._model.spreads import Span, read_spread
from compulse._model.targets import Target
from compulse._model.window import Window, as_phase_range
from compulse._support.errors import CompulseError, quote
from compulse._support.messages import Parameter, Phrase, spelled
from compulse._support.numbers import angle, asked_level, fraction, whole
from compulse._support.quantities import (
    metres,
    parse_frequency,
    parse_gradient,
    parse_slew,
    parse_time,
)
from compulse._web import limits

Reader = Callable[[str], Any]

# This frequency stands in for the other fields while one is read alone.
_ANY_SPEED = 1e9

_BUTTONS = {"window": "Errors from a file"}


@dataclass(frozen=True)
class Field:
    """One field of the page. `blank` says what no text means.

    A field with a `for_form` counts only in the design of a train, or only in that of a waveform.
    """

    label: str
    read: Reader
    blank: str = ""
    hint: str = ""
    kind: Literal["text", "switch", "choice", "file"] = "text"
    choices: Mapping[str, str] = field(default_factory=dict)
    for_form: Literal["", "train", "waveform"] = ""


def _as_typed(check: Reader) -> Reader:
    """Make a reader that checks a text and returns it unchanged."""

    def read(text: str) -> str:
        check(text)
        return text

    return read


def _count_reader(what: str, least: int = 1) -> Reader:
    def read(text: str) -> int:
        return whole(int(text) if re.fullmatch(r"[+-]?\d{1,18}", text) else text, what, least)

    return read


def _read_number(text: str) -> float:
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        raise CompulseError(f"cannot read {quote(text)} as a number; write it like 0.5") from None


def _read_area(text: str) -> float:
    """Read an area above 0. A bare number is in units of π, however large it is."""
    area = angle(text if re.search(r"[a-zπ°]$", text, re.I) else f"({text})pi", "an area")
    if area <= 0:
        raise CompulseError(f"an area must be above 0, in units of π, not {quote(text)}")
    return area


def _read_pulse_count(text: str) -> int | str:
    """Read a number of pulses, or check a range like `3:13` and keep it as text."""
    if ":" not in text:
        return checked_pulses(_count_reader("the number of pulses")(text), 1)
    read_lengths(text)
    return text


def _read_time_limit(text: str) -> float:
    """Read positive seconds, with or without a unit, and refuse more than the page allows."""
    is_bare = text[-1].isdigit() or text.endswith(".")
    seconds = parse_time(f"{text}s" if is_bare else text, "the time limit")
    if seconds <= 0:
        raise CompulseError(f"the time limit must be positive, like 10s, not {quote(text)}")
    limits.check(seconds, limits.MAX_SECONDS, "seconds of search")
    return seconds


def _switch_field(title: str, hint: str = "", for_form: Any = "") -> Field:
    return Field(title, lambda _: True, hint=hint, kind="switch", for_form=for_form)


def _choice_field(title: str, choices: Mapping[str, str], hint: str = "") -> Field:
    def read(text: str) -> str:
        if text not in choices:
            raise CompulseError(f"{quote(text)} is not one of its choices; pick one")
        return text

    return Field(title, read, hint=hint, kind="choice", choices=choices)


def _window_reader(key: str) -> Reader:
    return _as_typed(lambda text: with_rows(Window(**dict[str, Any]({key: text}))))


def own_ranges(typed: Sequence[str]) -> dict[str, str]:
    """Return the range of each of a system's own errors by name, from texts like `momentum=0.2`."""
    found = {name: text for name, _, text in (each.partition("=") for each in typed)}
    if len(found) < len(typed) or not all(found.values()):
        raise CompulseError("give each name once with its range, like momentum=0.2")
    return found


def _read_own_errors(text: str) -> list[str]:
    """Split the field into the values of `--error`, and check them."""
    typed = re.split(r"[\s,;]+(?=\w+=)", re.sub(r"\s*=\s*", "=", text))
    Window(errors=own_ranges(typed))
    return typed


def _check_device_file(name: str) -> None:
    """Check the file alone, though its DRAG weight may count on a field for the anharmonicity."""
    stored = read_settings(name)
    built_device(stored, {} if "system" in stored else {"anharmonicity": -_ANY_SPEED})


def _device_field(key: str) -> Field:
    kind, (title, blank, hint) = KEYS[key].kind, KEYS[key].field
    if kind == "switch":
        return _switch_field(title, hint)
    parsers: dict[str, Reader] = {"number": _read_number, "count": _count_reader(label(key))}
    # A DRAG weight is refused without these two.
    others = {"anharmonicity": -_ANY_SPEED} | ({"shape": "gaussian"} if key == "drag" else {})
    others = {} if key == "system" else others

    def read(text: str) -> Any:
        value = parsers.get(kind, str)(text)
        as_device(None, **others | {key: value})
        return value

    return Field(title, read, blank, hint, "file" if key in FROM_FILES else "text")


def _waveform_reader(key: str) -> Reader:
    """Make the reader that checks a text as a waveform's duration or rise time."""
    rules: dict[str, Any] = dict.fromkeys(("duration", "steps", "rise_time", "constant_amplitude"))
    speed = Device(rabi=_ANY_SPEED)
    return _as_typed(lambda text: read_waveform(speed, **dict(rules, **{key: text})))


def _check_map_range(kind: ErrorKind, text: str) -> None:
    """Refuse a text that is not a plain range with two different ends."""
    spread = read_spread(text, kind)
    spread = getattr(spread, "spread", spread)
    if not isinstance(spread, Span) or spread[0] == spread[1]:
        raise CompulseError("a map needs a range with a size, like 50% or -10%:30%")


_ERROR_HINTS = {
    "detuning": "over the Rabi frequency, or in hertz",
    "compression": "the amplifier's loss at full drive; 5% means from 0 to it",
}
WINDOW = {
    **{
        key: Field(kind.title, _window_reader(key), "none", _ERROR_HINTS.get(key, kind.meaning))
        for key, kind in KINDS.items()
    },
    "error": Field(
        "Errors of the system",
        _read_own_errors,
        "none",
        "each by name, like doppler=50kHz or momentum=0.2",
    ),
    "ensemble": Field(
        "Histogram or ensemble",
        _window_reader("ensemble"),
        "none",
        "a table of measured errors with weights, headed like B1 (%),count",
        "file",
    ),
    "phase_tolerance": Field(
        "Phase tolerance", _window_reader("phase_tolerance"), "none", "of each pulse, like 1deg"
    ),
    "area_tolerance": Field(
        "Area tolerance", _window_reader("area_tolerance"), "none", "of each pulse, like 0.2%"
    ),
}
DEMAND = {
    "infidelity": Field(
        "Level",
        lambda text: asked_level(fraction(text, "the level", float("inf"))),
        "1e-4",
        "the infidelity to stay under",
    ),
    "objective": _choice_field(
        "Objective",
        {"": "automatic", "worst": "worst case", "mean": "mean"},
        "the worst case, unless a spread is normal",
    ),
}
MODEL = {
    "ideal": _switch_field("Ideal qubit", "count none of the device but its speed"),
    "no_predistort": _switch_field(
        "No pre-distortion", "design through a known mixer and amplifier, and do not cancel them"
    ),
}
GOAL = {
    "target": Field("Target", _as_typed(Target), "transfer", "or like rotation:90deg@45deg"),
    "up_to_z": _switch_field("Up to a z rotation", "a gate may end in one"),
    "dark": Field(
        "Dark neighbour",
        _as_typed(lambda text: Target(dark=text)),
        "none",
        "what it sees of the drive, like 5% or 3%:5%",
    ),
    "dark_up_to_z": _switch_field("Neighbour up to z", "judge it by its spin flip alone"),
}
SEARCH = {
    "waveform": _switch_field("Waveform", "amplitude and phase move in many short steps"),
    "pulses": Field(
        "Pulses",
        _read_pulse_count,
        "fewest",
        "a number, or a range like 3:13 to try each length",
        for_form="train",
    ),
    "prove_shortest": _switch_field("Prove it shortest", "rule out every shorter π train", "train"),
    "free_areas": _switch_field("Free areas", "optimise the areas too", "train"),
    "max_area": Field("Most area", _read_area, "any", "in all, in units of π", for_form="train"),
    "duration": Field(
        "Duration",
        _waveform_reader("duration"),
        "shortest",
        "like 4pi or 80us",
        for_form="waveform",
    ),
    "steps": Field("Steps", _count_reader("the number of steps"), "automatic", for_form="waveform"),
    "rise_time": Field(
        "Rise time", _waveform_reader("rise_time"), "none", "like 4ns", for_form="waveform"
    ),
    "constant_amplitude": _switch_field("Constant amplitude", "move only the phase", "waveform"),
    "phase_range": Field(
        "Phase range", _as_typed(as_phase_range), "automatic", "in reach, like 0:2 or 0:360deg"
    ),
    "time_limit": Field("Time limit", _read_time_limit, "automatic", "like 10s"),
    "effort": Field("Effort", _count_reader("the effort"), "1", "times as many tasks"),
    "seed": Field("Seed", _count_reader("the seed", 0), "0", "one seed gives one result"),
    "fresh": _switch_field("Fresh start", "ignore the catalogue"),
}
# The page's commands list their flags in this order.
QUBIT = {
    key: _device_field(key)
    for key in (
        *reversed(SPEEDS),
        *keys_of("pulse", "decay", "ladder", "system", "full scale"),
        *sorted(CHAIN, key=lambda key: key in FROM_FILES),
        *keys_of("noise"),
    )
}
ELECTRONICS = {key: _device_field(key) for key in keys_of("electronics")}
WRITING = {
    "carrier": Field(
        "Carrier", _as_typed(partial(parse_frequency, what="the carrier")), "none", "like 100MHz"
    ),
    "slice": Field("Slice", _as_typed(partial(metres, what="the slice")), "none", "like 5mm"),
    "max_gradient": Field("Most gradient", _as_typed(parse_gradient), "40mT/m", "for a slice"),
    "max_slew": Field("Most slew rate", _as_typed(parse_slew), "170T/m/s", "for a slice"),
    "keep_amplitude": _switch_field("Keep the amplitude", "round times to the clock instead"),
}
TRAIN = {
    "train": Field("Train", _as_typed(read_typed), "XY8", "CPMG, XY16, KDD, UR8, MLEV16, …"),
    "spacing": Field(
        "Spacing",
        _as_typed(partial(parse_time, what="the spacing")),
        "its own",
        "centre to centre, like 1us",
    ),
    "repeat": Field("Repeats", _count_reader("the number of repeats"), "1"),
}
READING = {
    "total_area": Field("Total area", _read_area, "its own", "of a shape, in units of π"),
    "input_format": _choice_field(
        "Input format", {"": "automatic"} | {k: k for k in INPUT_FORMATS}
    ),
}
POINT = {
    f"at_{key}": Field(
        f"Value of {kind.symbol}",
        _as_typed(partial(read_value, kind=kind, rabi=_ANY_SPEED)),
        f"0{kind.unit}",
    )
    for key, kind in KINDS.items()
}
RANGES = {
    f"range_{key}": Field(
        f"Map range of {kind.symbol}", _as_typed(partial(_check_map_range, kind)), "automatic"
    )
    for key, kind in KINDS.items()
}
_PLANES = {
    f"{x},{y}": f"{KINDS[x].symbol} and {KINDS[y].symbol}" for x, y in combinations(KINDS, 2)
}
_FILES = {
    "": "Sequence and proof, JSON",
    "report": "Report on this sequence, HTML",
    "report-all": "Report on all sequences, HTML",
}

FIELDS: dict[str, Field] = {
    **WINDOW,
    **DEMAND,
    **MODEL,
    **GOAL,
    **SEARCH,
    "device": Field(
        "Device file",
        _as_typed(_check_device_file),
        "none",
        "TOML, opened together with any tables that it names; the fields override it",
        "file",
    ),
    **QUBIT,
    **ELECTRONICS,
    **WRITING,
    "to": _choice_field("Format", _FILES | {name: known.title for name, known in FORMATS.items()}),
    **TRAIN,
    **READING,
    **POINT,
    **RANGES,
    "plane": _choice_field("Axes of the maps", {"": "automatic"} | _PLANES),
    "theme": _choice_field("Theme", {"": "system", "light": "light", "dark": "dark"}),
}


def format_fields(name: str) -> list[str]:
    """Return the fields of `ELECTRONICS` and `WRITING` that this export format uses."""
    known = FORMATS[name]
    used = [key for key in ELECTRONICS if key in (*known.needs, *known.keeps)]
    used += ["carrier"] if known.carrier else []
    used += ["slice", "max_gradient", "max_slew"] if known.has_gradients else []
    return [*used, "keep_amplitude"] if known.holds_drive else used


def named(key: str) -> str:
    return f"“{FIELDS[key].label if key in FIELDS else _BUTTONS[key]}”"


def _part_in_page_words(part: Parameter | Phrase) -> str:
    """Name a message's part as the page does, or by its flag if the page has no field for it."""
    if isinstance(part, Phrase):
        return in_page_words(part.page)
    if part.option not in FIELDS and part.option not in _BUTTONS:
        return part.command
    return f"{named(part.option)} {part.typed}".rstrip()


def in_page_words(message: object) -> str:
    return spelled(message, _part_in_page_words)
