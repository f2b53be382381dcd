"""Pulseq files, versions 1.2 to 1.5: their RF blocks, and the waits between them.

Pulseq plays signal × e^(i(phase + 2πft)), with t counted from the start of each pulse's shape.
"""

import cmath
import math
import re
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from compulse._files.escaping import from_comment
from compulse._formats import stated
from compulse._formats.read.samples import MAX_SAMPLES, Reals, at_its_speed, steps_of
from compulse._hardware.segments import Segment
from compulse._model.sequence import PulseSequence
from compulse._support.errors import CompulseError, parameter_error, quote
from compulse._support.limits import MAX_PULSES, MAX_STEPS, check_limit
from compulse._support.messages import Message
from compulse._support.quantities import format_time

Line = tuple[int, str]
Event = dict[str, float]

SIGNATURE = re.compile(r"^[ \t]*(?:# Pulseq seq|\[(?:VERSION|BLOCKS)\][ \t]*$)", re.MULTILINE)
_HEADING = re.compile(r"\[(\w+)\]|(extension +\w+) +(\d{1,9})")
# The fields after the id, from each minor version on. Of some, only the old ones are needed.
_FIELDS = {
    "BLOCKS": {2: "wait rf gx gy gz adc", 3: "wait rf gx gy gz adc extension"},
    "RF": {
        2: "hertz heights phases delay frequency phase",
        4: "hertz heights phases times delay frequency phase",
        5: "hertz heights phases times centre delay frequency_ppm phase_ppm frequency phase use",
    },
    "DELAYS": {2: "delay"},
    "GRADIENTS": {2: "amplitude shape delay"},
    "TRAP": {2: "amplitude rise flat fall delay"},
    "ADC": {2: "count dwell delay frequency phase"},
    "EXTENSIONS": {2: "type reference next"},
    "extension TRIGGERS": {2: "type channel delay duration"},
}
_KNOWN = (*_FIELDS, "VERSION", "DEFINITIONS", "SHAPES", "SIGNATURE")
_TIMES = ("wait", "delay", "rise", "flat", "fall", "count", "dwell", "duration")
_MAX_LINES = 3 * MAX_SAMPLES
_MAX_UNPACKED = 20 * MAX_SAMPLES

_MICROSECOND = 1e-6
_AXES = ("gx", "gy", "gz")
_SLACK = 1e-12  # seconds
_DIGITS = 1e-6  # shapes are stored to 1e-7
_HARMLESS = ("LABELSET", "LABELINC", "TRIGGERS", "DELAYS", "ROTATIONS")
_LISTED = 6

Shapes = Callable[[float, float, float], list[Segment]]


def _parse_number(word: str, line: int) -> float:
    try:
        value = float(word)
    except ValueError:
        value = math.nan
    if not abs(value) < 1e15:
        raise CompulseError(
            f"line {line}: {quote(word)} is not a usable number; write one like 0.5"
        )
    return value


class Sections:
    def __init__(self, text: str) -> None:
        check_limit(text.count("\n"), _MAX_LINES, "lines", "keep only the blocks of the pulse")
        self.lines: dict[str, list[Line]] = {}
        self.extension_types: dict[float, str] = {}
        section = None
        for number, whole_line in enumerate(text.split("\n"), 1):
            line = whole_line.strip()
            if not line or line.startswith("#"):
                continue
            if heading := _HEADING.fullmatch(line):
                section = self._check_and_open_section(heading, number)
            elif section is None:
                raise CompulseError(
                    f"line {number} stands before the first section of a Pulseq file; "
                    "delete it, or start it with #"
                )
            else:
                section.append((number, line))
        self.minor = self._require_known_minor_version()
        self._packed = self._packed_shapes()
        self._unpacked = 0
        self._events: dict[str, dict[float, Event]] = {}

    def _check_and_open_section(self, heading: re.Match[str], number: int) -> list[Line]:
        name = " ".join((heading[1] or heading[2]).split())
        if name in self.lines or (heading[1] and name not in _KNOWN):
            problem = "comes twice" if name in self.lines else "is not known"
            raise CompulseError(
                f"line {number}: the section {quote(name)} {problem}; keep one Pulseq sequence, "
                "of version 1.2 to 1.5"
            )
        if heading[3]:
            self.extension_types[float(heading[3])] = name
        return self.lines.setdefault(name, [])

    def setting(self, section: str, key: str) -> Line | None:
        found = [
            (number, line[len(key) :].strip())
            for number, line in self.lines.get(section, ())
            if line.split(maxsplit=1)[0] == key
        ]
        if len({value for _, value in found}) > 1:
            raise CompulseError(f"line {found[-1][0]} gives {key} again; keep one")
        return found[0] if found else None

    def _require_known_minor_version(self) -> int:
        """Return the minor version, and refuse a file that is not of version 1.2 to 1.5."""
        parts = (self.setting("VERSION", key) for key in ("major", "minor"))
        version = ".".join(part[1] for part in parts if part)
        if version not in ("1.2", "1.3", "1.4", "1.5"):
            stated = f"is of version {quote(version)}" if version else "states no version"
            raise CompulseError(f"this Pulseq file {stated}; save it as one of 1.2 to 1.5")
        return int(version[-1])

    def raster(self, key: str, usual: float) -> float:
        """Return a raster time in seconds. Files state their rasters from version 1.4 on."""
        stated = self.setting("DEFINITIONS", key)
        if stated is None and self.minor < 4:
            return usual
        if stated is None or not (seconds := _parse_number(stated[1], stated[0])) > 1e-15:
            raise CompulseError(f"the definitions give no {key}; add one like '{key} {usual:g}'")
        return seconds

    def rows(self, section: str) -> Iterator[Event]:
        layouts = _FIELDS[section]
        names = ["id", *layouts[max(v for v in layouts if v <= self.minor)].split()]
        seen = set()
        for number, line in self.lines.get(section, ()):
            words = line.split()
            if len(words) != len(names):
                raise CompulseError(
                    f"line {number} has {len(words)} values, where [{section}] of Pulseq "
                    f"1.{self.minor} has {len(names)}; mend the line, or the version"
                )
            if names[-1] == "use":
                words[-1] = "0"  # a letter, which says nothing of the pulse's angle or axis
            row = {
                name: _parse_number(word, number) for name, word in zip(names, words, strict=True)
            }
            if row["id"] in seen:
                raise CompulseError(f"line {number} repeats the id {row['id']:g}; keep one")
            if any(row.get(name, 0) < 0 for name in _TIMES):
                raise CompulseError(f"line {number} has a negative time; times run forwards")
            seen.add(row["id"])
            yield row

    def events(self, section: str) -> dict[float, Event]:
        if section not in self._events:
            self._events[section] = {row["id"]: row for row in self.rows(section)}
        return self._events[section]

    def event(self, section: str, key: float) -> Event:
        if key not in self.events(section):
            raise CompulseError(f"[{section}] has no event {key:g}; check that the file is whole")
        return self.events(section)[key]

    def _packed_shapes(self) -> dict[float, tuple[int, list[Line]]]:
        """Return by its id each shape's number of samples and its lines, still compressed."""
        found: dict[float, tuple[int, list[Line]]] = {}
        packed: list[Line] = []
        lines = iter(self.lines.get("SHAPES", ()))
        for number, line in lines:
            if found and not line.startswith("shape_id"):
                packed.append((number, line))
                continue
            words = [*line.split(), *next(lines, (0, ""))[1].split()]
            if len(words) != 4 or words[::2] != ["shape_id", "num_samples"]:
                raise CompulseError(f"line {number}: start a shape with shape_id and num_samples")
            key, count = (_parse_number(word, number) for word in words[1::2])
            if key in found:
                raise CompulseError(f"line {number} repeats the shape {key:g}; keep one")
            packed = []
            found[key] = int(count), packed
        return found

    def shape_length(self, key: float) -> int:
        if key not in self._packed:
            raise CompulseError(f"there is no shape {key:g}; check that the file is whole")
        return self._packed[key][0]

    def shape(self, key: float) -> Reals:
        """Unpack a shape, stored as differences with a count after two equal ones."""
        count = self.shape_length(key)
        self.count_samples(count)
        packed = [_parse_number(line, number) for number, line in self._packed[key][1]]
        if len(packed) == count > 0 and self.minor >= 4:
            return np.array(packed)
        differences, repeats, at = [], [], 0
        while at < len(packed):
            is_run = at + 2 < len(packed) and packed[at] == packed[at + 1]
            differences.append(packed[at])
            repeats.append(packed[at + 2] + 2 if is_run else 1.0)
            at += 3 if is_run else 1
        if not count or sum(repeats) != count or any(n < 1 or n % 1 for n in repeats):
            raise CompulseError(
                f"shape {key:g} does not hold the {count} samples that it states; "
                "check that the file is whole"
            )
        return np.cumsum(np.repeat(differences, np.array(repeats, int)))

    def count_samples(self, count: int) -> None:
        """Count unpacked samples against the limits, since a few lines may stand for very many."""
        self._unpacked += max(count, 0)
        check_limit(count, MAX_SAMPLES, "samples in a shape", "use a longer raster")
        check_limit(self._unpacked, _MAX_UNPACKED, "samples in all", "keep only the pulse")


def read(text: str, kind: str | None, rf_pulse: int | None = None) -> tuple[PulseSequence, str]:
    """Read the whole train, or else the distinct pulse number `rf_pulse` on its own carrier."""
    file = Sections(text)
    for name in (name.split()[1] for name in file.extension_types.values()):
        if name not in _HARMLESS:
            doubt = "drives several channels at once" if name == "RF_SHIMS" else "is not known"
            raise CompulseError(f"the extension {quote(name)} {doubt}; save the file without it")
    shape = cache(partial(_shape_steps, file, kind))
    blocks = list(file.rows("BLOCKS"))
    if not any(block["rf"] for block in blocks):
        raise CompulseError("no block of this Pulseq file has an RF pulse; check the file")
    how, frame = "a Pulseq file", 0.0
    if rf_pulse is None:
        steps, frame = _train_steps(file, blocks, shape)
    else:
        pulses = _distinct_pulses(file, blocks)
        if not 1 <= rf_pulse <= len(pulses):
            raise CompulseError(
                f"there is no RF pulse {rf_pulse}; " + _pulse_choices(pulses, shape)
            )
        alone = pulses[rf_pulse - 1] | dict.fromkeys(
            ("frequency", "phase", "frequency_ppm", "phase_ppm"), 0.0
        )
        steps = [step._replace(pulse=1) for step in _rf_steps(alone, shape, 0.0)]
        how = f"RF pulse {rf_pulse} of {how}, with no offsets"
    if any(block[axis] for block in blocks for axis in _AXES):
        how += ", at the isocentre"
    title = file.setting("DEFINITIONS", "Name")
    sequence, how = at_its_speed(steps, how, from_comment(title[1]) if title else "")
    if abs(frame) > 1e-9:
        sequence = stated.noted(sequence, **{stated.LAST_TURN: -frame})
    lines = {key: file.setting("DEFINITIONS", f"compulse_{key}") for key in stated.KEYS}
    facts = {key: line[1] for key, line in lines.items() if line}
    return stated.with_target(stated.unswitched(sequence, facts), facts), how


def _train_steps(file: Sections, blocks: list[Event], shape: Shapes) -> tuple[list[Segment], float]:
    """Return the steps from the first pulse to the last, and the offsets' turn of the frame."""
    block_raster = file.raster("BlockDurationRaster", 1e-5)
    steps: list[Segment] = []
    count, waited, frame = 0, 0.0, 0.0
    for block in blocks:
        length = block["wait"] * block_raster if file.minor >= 4 else _old_block_length(file, block)
        if not block["rf"]:
            waited += length
            continue
        rf, count = file.event("RF", block["rf"]), count + 1
        played = _rf_steps(rf, shape, frame)
        delay, lasts = rf["delay"] * _MICROSECOND, math.fsum(step.duration for step in played)
        if file.minor >= 4 and delay + lasts > length + _SLACK:
            raise CompulseError(f"block {block['id']:g} ends before its RF pulse; lengthen it")
        if steps and waited + delay > _SLACK:
            steps.append(Segment(waited + delay))
        steps += (step._replace(pulse=count) for step in played)
        if count > MAX_PULSES or len(steps) > MAX_STEPS:
            choices = _pulse_choices(_distinct_pulses(file, blocks), shape)
            raise CompulseError(
                f"the whole train is past the limit of {MAX_PULSES:,} pulses or "
                f"{MAX_STEPS:,} steps; " + choices
            )
        waited = max(length - delay - lasts, 0.0)
        frame = math.remainder(frame + 2 * rf["frequency"] * lasts, 2)
    return steps, frame


def _distinct_pulses(file: Sections, blocks: list[Event]) -> list[Event]:
    """Return the distinct RF pulses in order of first use, ignoring their offsets."""
    events = (file.event("RF", block["rf"]) for block in blocks if block["rf"])
    return list(
        {(rf["hertz"], rf["heights"], rf["phases"], rf.get("times")): rf for rf in events}.values()
    )


def _pulse_choices(pulses: list[Event], shape: Shapes) -> str:
    """Word the remedy that lists the pulses which `input_format` can pick."""
    listed = []
    for number, rf in enumerate(pulses[:_LISTED], 1):
        steps = shape(rf["heights"], rf["phases"], rf.get("times", 0))
        net = sum(cmath.rect(step.duration * step.rabi, math.pi * step.phase) for step in steps)
        lasts = format_time(math.fsum(step.duration for step in steps))
        listed.append(f"pulseq:{number} ({360 * abs(rf['hertz'] * net):.3g}° in {lasts})")
    more = f", and so on up to {len(pulses)}" if len(pulses) > _LISTED else ""
    return Message("choose one pulse with {input_format} {}{}", ", ".join(listed), more)


def _rf_steps(rf: Event, shape: Shapes, frame: float) -> list[Segment]:
    """Return an RF event's steps, with its frequency offset as a detuning in a turning frame.

    `frame` is how far, in units of π, earlier offsets have turned that frame.
    """
    if rf.get("frequency_ppm") or rf.get("phase_ppm"):
        raise parameter_error(
            "RF event {:g} has an offset in ppm, which depends on the scanner's field; write it in "
            "hertz and radians, or read one pulse with {input_format:pulseq:1}",
            rf["id"],
        )
    phase, hertz = rf["phase"] / math.pi + (rf["hertz"] < 0) - frame, abs(rf["hertz"])
    steps = shape(rf["heights"], rf["phases"], rf.get("times", 0))
    return [Segment(s.duration, s.rabi * hertz, s.phase + phase, rf["frequency"]) for s in steps]


def _shape_steps(file: Sections, kind: str | None, *keys: float) -> list[Segment]:
    """Return an RF pulse's steps, in units of its amplitude, from its shapes' three ids."""
    raster = file.raster("RadiofrequencyRasterTime", _MICROSECOND)
    heights, turns = file.shape(keys[0]), file.shape(keys[1])
    times = file.shape(keys[2]) if keys[2] else np.arange(0.5, len(heights), dtype=np.float64)
    if not len(heights) == len(turns) == len(times):
        raise CompulseError(f"shape {keys[0]:g} and its phases or times differ in length; mend one")
    if times[0] < 0 or not times[-1] > 0 or (np.diff(times) < 0).any():
        raise CompulseError(
            f"the times in shape {keys[2]:g} do not run forwards, as with several transmit "
            "channels; keep one channel"
        )
    phases = 2 * turns + (heights < 0)
    dwell = times[-1] / (len(times) - 0.5)
    if np.allclose(times, (np.arange(len(times)) + 0.5) * dwell, rtol=0, atol=1e-3 * dwell):
        return steps_of(np.full(len(times), dwell * raster), abs(heights), phases)
    if not (times[0] or np.ptp(heights) or np.ptp(turns)):
        return [Segment(float(times[-1] * raster), float(abs(heights[0])), float(phases[0]))]
    file.count_samples(math.ceil(times[-1]))
    lengths, heights, phases = _between_points(times, abs(heights), phases, kind)
    return steps_of(lengths * raster, heights, phases)


def _between_points(
    times: Reals, heights: Reals, phases: Reals, kind: str | None
) -> tuple[Reals, Reals, Reals]:
    """Return lengths, heights and phases between a pulse's points, as `kind` says, or refuse."""
    edges = np.union1d(np.arange(math.ceil(times[-1])), times)
    lengths = np.diff(edges)
    middles = edges[:-1] + lengths / 2
    following = np.searchsorted(times, middles)
    points = heights * np.exp(1j * math.pi * phases)
    lines = np.interp(middles, times, points, left=0)
    if kind == "pulseq-held" or abs(lines - points[following]).max() <= _DIGITS * heights.max():
        return lengths, heights[following], phases[following]
    if kind != "pulseq-linear":
        raise parameter_error(
            "an RF pulse is given at points off the middles of even steps, and readers differ on "
            "what lies between; add {input_format:pulseq-linear} for straight lines, or "
            "pulseq-held to hold each value since the point before"
        )
    return lengths, abs(lines), np.angle(lines) / math.pi % 2


def _old_block_length(file: Sections, block: Event) -> float:
    """Return a block's length before version 1.4: that of its longest event other than RF."""
    ends = [file.event("DELAYS", block["wait"])["delay"] if block["wait"] else 0.0]
    for key in filter(None, (block[axis] for axis in _AXES)):
        if trapezoid := file.events("TRAP").get(key):
            ends.append(sum(trapezoid[part] for part in ("delay", "rise", "flat", "fall")))
        else:
            gradient = file.event("GRADIENTS", key)
            step = file.raster("GradientRasterTime", 1e-5) / _MICROSECOND
            ends.append(gradient["delay"] + step * file.shape_length(gradient["shape"]))
    if block["adc"]:
        adc = file.event("ADC", block["adc"])
        ends.append(adc["delay"] + adc["count"] * adc["dwell"] / 1000)
    key, passed = block.get("extension", 0.0), set()
    while key and key not in passed:
        passed.add(key)
        link = file.event("EXTENSIONS", key)
        if file.extension_types.get(link["type"]) == "extension TRIGGERS":
            trigger = file.event("extension TRIGGERS", link["reference"])
            ends.append(trigger["delay"] + trigger["duration"])
        key = link["next"]
    return max(ends) * _MICROSECOND
