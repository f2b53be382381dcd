"""Flags that several commands share, and the readers of their text."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from compulse._cli.flags import Heading, Implying, argument, flag, group, pair, shared, switch
from compulse._cli.output import listening, note
from compulse._formats.read.input_formats import INPUT_FORMATS
from compulse._model.device import is_ideal
from compulse._model.device_keys import KEYS, DeviceKey, DevicePart, keys_of
from compulse._model.error_kinds import KINDS, own_key
from compulse._model.shifts import Shifts
from compulse._model.targets import BAND_KEYS, NAMES, TargetFlags
from compulse._model.window import WindowFlags
from compulse._support.errors import CompulseError, quote

if TYPE_CHECKING:
    from compulse import PulseSequence
    from compulse._formats.stored.device_file import DeviceFlags


def read_sequence(text: str, **reading: Any) -> PulseSequence:
    """Resolve SEQ, and echo how anything but a catalogue name or a document was read."""
    from compulse._api.resolve import read

    sequence, echo = read(text, **reading)
    if echo:
        note(echo)
    return sequence


@dataclass(frozen=True)
class Sequences:
    """Several SEQ as they were typed."""

    texts: list[str] | None
    total_area: float | None
    input_format: str | None

    def read(self, *, own_warnings: bool = False) -> list[PulseSequence]:
        """Read each SEQ. With `own_warnings`, each keeps the warnings of its reading in `meta`."""
        from compulse._api.resolve import sharing_flags

        found, flags = [], {"total_area": self.total_area, "input_format": self.input_format}
        with sharing_flags(len(self.texts or [])):
            for text in self.texts or []:
                with listening() as heard:
                    read = read_sequence(text, **flags)
                found.append(
                    replace(read, meta={**read.meta, "warnings": heard}) if own_warnings else read
                )
        return found


def given(**flags: Any) -> dict[str, Any]:
    """Keep the flags that were given, which are those that are neither None nor False."""
    return {key: value for key, value in flags.items() if value is not None and value is not False}


def read_errors(*, is_point: bool = True, **flags: Any) -> dict[str, Any]:
    """Keep the errors' flags that were given, with each `--error NAME=…` under its own key."""
    found = given(**flags)
    shifts = Shifts(found.pop("larmor", None), found.pop("centre", None))
    if "detuning" in found:
        found["detuning"] = shifts.in_hertz(found["detuning"], is_point=is_point)
    for typed in found.pop("errors", ()):
        name, equals, value = typed.partition("=")
        if not equals or (key := own_key(name.strip())) in found:
            raise CompulseError(
                f"cannot use --error {quote(typed)}; give each name once, like momentum=0.2"
            )
        found[key] = value
    return found


def read_window(file: str | None, **flags: Any) -> WindowFlags | Implying | None:
    """Return the window of `file` amended by the flags, or the flags alone, or else None."""
    changes = read_errors(is_point=False, **flags)
    if file is None:
        return WindowFlags(changes) if changes else None
    from compulse._formats.stored.window_file import read_window_file
    from compulse._model.problem import usual_objective

    window, objective, level = read_window_file(file)
    window = replace(window, **changes)
    if level is not None:  # a certificate names its objective only if that is the mean
        objective = objective or usual_objective(window)
    return Implying(window, {"objective": objective, "infidelity": level})


def read_goal(target: str | None, **flags: Any) -> dict[str, Any]:
    """Return the goal's keywords, with the flags of the bands inside `target`."""
    scale = {key: flags.pop(key) for key in _SHIFTS}
    bands = given(**{key: flags.pop(key) for key in BAND_KEYS})
    bands = {k: () if typed == ["none"] else typed for k, typed in bands.items() if typed != []}
    return {"target": TargetFlags(target, bands | scale) if bands else target, **flags}


def read_device(file: str | None, **flags: Any) -> DeviceFlags | None:
    """Gather `--device` and the flags of its keys. Return None if none was given."""
    from compulse._formats.stored.device_file import DeviceFlags

    changes = given(**flags)
    return DeviceFlags(file, changes) if changes or file is not None else None


def read_speed(file: str | None, **flags: str | None) -> float | None:
    """Return the Rabi frequency in hertz, and refuse any device but an ideal one."""
    if file is None and not given(**flags):
        return None
    from compulse._formats.stored.device_file import as_device

    device = as_device(read_device(file, **flags))
    if not is_ideal(device):
        raise CompulseError(
            f"this command is for ideal rectangular pulses, not for {device}; "
            "use simulate, or give only the speed with --rabi"
        )
    return device.rabi


_SEQ = "A catalogue name, phases like 0,2/3,0, pulses like '90x 180y 90x', a file, or -."
READING = group(
    under=Heading.READING,
    total_area=flag(
        "--total-area", "AREA", "Total area of a shape file, in units of π.", kind=float
    ),
    input_format=flag(
        "--input-format", "FORMAT", f"Read SEQ as this, with no guess: {', '.join(INPUT_FORMATS)}."
    ),
).flags
SEQ = group(read_sequence, text=argument("SEQ", _SEQ), **READING)
SEQS = group(Sequences, texts=argument("SEQ...", _SEQ, kind=list[str]), **READING)
ANY_SEQS = group(Sequences, texts=argument("[SEQ]...", _SEQ, None, list[str] | None), **READING)

_SHIFTS = {
    "larmor": shared(
        flag("--larmor", "FREQUENCY", "The nucleus's, for ranges in ppm.", under=Heading.ERRORS)
    ),
    "centre": shared(
        flag("--centre", "SHIFT", "The carrier's shift, like 176ppm.", under=Heading.ERRORS)
    ),
}
_RANGES = {
    "area_error": ": 30% or 0.3 for both signs, -10%:30%, max, lines:-0.1,0.1+-0.02 or normal:0.1",
    "iq_gain_error": ", by how much I is stronger than Q, with no carrier",
    "detuning": ", over the Rabi frequency; or like 2MHz, with --rabi",
    "iq_skew_error": ", the angle by which I and Q miss a right one, like 4deg",
    "compression": ", the amplifier's loss at full drive; 5% means from 0 to it",
}
WINDOW = group(
    read_window,
    under=Heading.ERRORS,
    **{
        key: flag(
            kind.flag, "RANGE", f"Range of {kind.symbol}{_RANGES.get(key, f', {kind.meaning}')}."
        )
        for key, kind in KINDS.items()
    },
    errors=flag(
        "--error", "NAME=RANGE", "Range of a system's own error, like momentum=0.2.", kind=list[str]
    ),
    **_SHIFTS,
    ensemble=flag("--ensemble", "FILE", "A table of measured errors, a column each, with weights."),
    phase_tolerance=flag("--phase-tolerance", "ANGLE", "Each pulse's own phase error, like 1deg."),
    area_tolerance=flag("--area-tolerance", "FRACTION", "Each pulse's own area error, like 0.2%."),
    file=flag("--window", "FILE", "Take the ranges from a file, as calibrate writes."),
)
POINT = group(
    read_errors,
    under=Heading.ERRORS,
    **{key: flag(k.flag, "VALUE", f"{k.symbol}, {k.meaning}.") for key, k in KINDS.items()},
    errors=flag("--error", "NAME=VALUE", "A system's own, like momentum=0.1.", kind=list[str]),
    **_SHIFTS,
)
OBJECTIVE = flag(
    "--objective", "worst|mean", "What is to be under the level; worst unless a spread is normal."
)
STORED_LEVEL = flag("--infidelity", "LEVEL", "The level; the document's, or 1e-4.", kind=float)

TARGET = flag("--target", "TARGET", f"{NAMES}.")
UP_TO_Z = switch("--up-to-z", "Accept a fixed z rotation after a gate.")
GOAL_WITHOUT_BANDS = group(
    target=TARGET,
    up_to_z=UP_TO_Z,
    dark=flag(
        "--dark",
        "FRACTION",
        "Also leave alone a qubit that sees up to this much of the Rabi frequency, or 3%:5% of it.",
    ),
    dark_up_to_z=switch("--dark-up-to-z", "Judge a gate's dark neighbour by its spin flip alone."),
)
GOAL = group(
    read_goal,
    **GOAL_WITHOUT_BANDS.flags,
    stop=flag(
        "--stop",
        "LOW:HIGH",
        "Leave the qubit alone at these detunings, like 2kHz:8kHz; repeat it, or give none.",
        kind=list[str],
    ),
    stop_infidelity=flag(
        "--stop-infidelity", "LEVEL", "The stop bands' level, if it is another.", kind=float
    ),
    band=flag(
        "--band",
        "LOW:HIGH=TARGET",
        "Further detunings with their own target; repeat it, or give none.",
        kind=list[str],
    ),
    rephase=flag(
        "--rephase", "FRACTION|fit", "Judge a state after undoing this share of its precession."
    ),
    **_SHIFTS,
)

PHASE_RANGE = flag(
    "--phase-range", "LOW:HIGH", "The phases in reach, in units of π.", under=Heading.HARDWARE
)
SEED = flag("--seed", "N", "One seed gives one result.", 0, int, Heading.SEARCH)
WORKERS = flag(
    "--workers", "N", "Threads to use; all cores unless given.", None, int, Heading.SEARCH
)
SEARCH = group(
    under=Heading.SEARCH,
    phase_range=PHASE_RANGE,
    seed=SEED,
    effort=flag("--effort", "N", "Run N times as many tasks, to fill a cluster.", 1, int),
    time_limit=flag(
        "--time-limit", "SECONDS", "Search this long instead of a fixed amount.", kind=float
    ),
    workers=WORKERS,
    cluster=flag("--cluster", "ADDRESS", "Run on this Dask scheduler."),
    checkpoint=flag("--checkpoint", "FILE", "Save progress here, and resume."),
)
ON_DEVICE = pair(
    "--on-device", "--ideal", "Count the whole device, as by default, or only an ideal qubit."
)
PREDISTORT = pair(
    "--predistort",
    "--no-predistort",
    "Have export cancel a known mixer and amplifier, as by default, or not.",
    Heading.CHAIN,
)
JSON = switch("--json", "Print one JSON value and nothing else.", Heading.OUTPUT)


def output(meaning: str = "Write this file.", default: Any = None, metavar: str = "FILE") -> Any:
    return flag("--output -o", metavar, meaning, default, under=Heading.OUTPUT)


def outputs(meaning: str) -> Any:
    return flag("--output -o", "FILE", meaning, kind=list[str], under=Heading.OUTPUT)


_METAVARS = {"count": "N", "table": "FILE"}
_TYPES = {"count": int, "number": float}
_HEADINGS = {
    "filter": Heading.CHAIN,
    "mixer": Heading.CHAIN,
    "amplifier": Heading.CHAIN,
    "noise": Heading.NOISE,
    "electronics": Heading.ELECTRONICS,
}


def _device_flag(row: DeviceKey) -> Any:
    name, under = "--" + row.name.replace("_", "-"), _HEADINGS.get(row.part)
    if row.kind == "switch":
        return switch(name, row.help, under)
    metavar = row.metavar or _METAVARS.get(row.kind, row.kind.upper())
    return flag(name, metavar, row.help, None, _TYPES.get(row.kind, str), under)


def _device_group(read: Callable[..., Any], meaning: str, *parts: DevicePart) -> Any:
    """Group `--device FILE` with the flags of the speed and of `parts`, which override the file."""
    keys = (*reversed(keys_of("speed")), *keys_of(*parts))
    flags = {key: _device_flag(KEYS[key]) for key in keys}
    return group(read, under=Heading.HARDWARE, file=flag("--device", "FILE", meaning), **flags)


SPEED = _device_group(read_speed, "A TOML file with the speed, for a detuning like 2MHz.")
_pulses = partial(
    _device_group, read_device, "A TOML file of the device's flags.", "pulse", "ladder", "system"
)
_whole_lab = partial(_pulses, "full scale", "decay", "filter", "mixer", "amplifier", "noise")
PULSE_DEVICE = _pulses()
DEVICE = _whole_lab()
EXPORT_DEVICE = _whole_lab("electronics")
