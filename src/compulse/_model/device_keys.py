"""Every key of a device, and the checks of its values.

A key's checks, flag, line in a device file and in a document, label, field in the explorer and
place in a report's commands all come from this table.
"""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from itertools import islice, pairwise
from typing import Any, Literal, NamedTuple

from compulse._model.envelopes import RECTANGULAR, as_shape
from compulse._model.error_kinds import KINDS, small_angle
from compulse._support.errors import CompulseError, quote
from compulse._support.limits import MAX_POINTS, check_limit
from compulse._support.numbers import finite, fraction, whole
from compulse._support.quantities import hertz, seconds

Response = tuple[tuple[float, float], ...]
"""Pairs of a time in seconds, rising, and the height of an impulse response, on any scale."""

Amplifier = tuple[tuple[float, float, float], ...]
"""Input and output over full scale, and the phase shift in units of π. It starts at input 0."""

MAX_CHAIN_ROWS = 10_000
_MOST_OVER_FULL_SCALE = 10.0
_GAINS = (0.5, 1.5)
_MOST_OUTPUT = 1.1  # of full scale

DevicePart = Literal[
    "speed", "pulse", "decay", "ladder", "system", "noise",
    "full scale", "electronics", "filter", "mixer", "amplifier",
]  # fmt: skip
ValueKind = Literal[
    "time", "frequency", "fraction", "fractions", "angle",
    "number", "count", "switch", "shape", "table", "system",
]  # fmt: skip
Reader = Callable[[Any, str], Any]
"""Takes a value and the label to name it by in an error, and returns the checked value in SI."""
Spectrum = tuple[tuple[float, float], ...]
"""Pairs of a frequency in Hz, rising, and a one-sided power spectral density."""

MAX_SPECTRUM_ROWS = 100_000


def _sorted_rows(value: Any, what: str, widths: tuple[int, ...], meaning: str) -> list[list[float]]:
    """Return sorted rows of finite numbers. Refuse other `widths`, or a repeated first cell."""
    try:
        rows = sorted([float(cell) for cell in row] for row in islice(value, MAX_CHAIN_ROWS + 1))
        if isinstance(value, str) or {len(row) for row in rows} not in ({n} for n in widths):
            raise ValueError
    except (TypeError, ValueError, OverflowError):
        raise CompulseError(f"{what} must be rows of {meaning}, not {quote(value)}") from None
    check_limit(len(rows), MAX_CHAIN_ROWS, f"or more rows in {what}", "thin it out")
    if not all(abs(cell) < 1e100 for row in rows for cell in row):
        raise CompulseError(f"{what} has an entry that is not finite; give numbers")
    for low, high in pairwise(rows):
        if low[0] == high[0]:
            raise CompulseError(f"{what} has two rows at {low[0]:g}; keep one")
    return rows


def area_and_delay(response: Response) -> tuple[float, float]:
    """Return the area under a response, linear between its rows, and the time of its centroid."""
    first, area, moment = response[0][0], [], []
    for (early, a), (late, b) in pairwise(response):
        step = late - early
        area.append(step * (a + b) / 2)
        moment.append((early - first) * area[-1] + step**2 * (a + 2 * b) / 6)
    total = math.fsum(area)
    return total, (first + math.fsum(moment) / total if total else math.nan)


def as_response(value: Any, what: str) -> Response:
    rows = _sorted_rows(value, what, (2,), "a time in seconds and a height")
    response = tuple((time, height) for time, height in rows)
    if len(rows) < 2:
        raise CompulseError(f"{what} needs two or more times; for no filter leave it out")
    area, delay = area_and_delay(response)
    size = area_and_delay(tuple((time, abs(height)) for time, height in rows))[0]
    if not (abs(area) > 0.05 * size and rows[0][0] <= delay <= rows[-1][0]):
        raise CompulseError(
            f"{what} passes next to no steady drive; give the impulse response of the envelope, "
            "without its carrier"
        )
    sizes = [abs(height) for _, height in rows]
    if sizes[-1] > max(sizes) / 2 and min(sizes) < max(sizes):
        raise CompulseError(
            f"{what} never falls, so it may be that to a step; if so, head its column "
            "step response, and else give the impulse response until it has died away"
        )
    return response


def as_amplifier(value: Any, what: str) -> Amplifier:
    given = _sorted_rows(value, what, (2, 3), "an input, an output and perhaps a phase shift")
    rows = [(row[0], row[1], row[2] if len(row) > 2 else 0.0) for row in given]
    if not all(0 <= level <= _MOST_OVER_FULL_SCALE for row in rows for level in row[:2]):
        raise CompulseError(
            f"{what} has a level that is negative or far past 1; give fractions of full scale"
        )
    if rows[0][0]:
        rows.insert(0, (0.0, 0.0, rows[0][2]))
    if rows[0][1]:
        raise CompulseError(f"{what} has an output with no input; give a leak as iq_offset")
    if not any(row[1] for row in rows):
        raise CompulseError(f"{what} has no output; add rows up to full scale")
    for low, high in pairwise(rows):
        if high[1] < low[1]:
            raise CompulseError(
                f"the output of {what} falls from {low[1]:g} to {high[1]:g} at the input "
                f"{high[0]:g}; smooth the curve, or end it before it turns"
            )
        if abs(high[2] - low[2]) > 0.5:
            raise CompulseError(
                f"the phase of {what} jumps by {180 * abs(high[2] - low[2]):g}° at the input "
                f"{high[0]:g}; unwrap it, and give it in units of π or a column phase (deg)"
            )
    (top, output, _), gain = rows[-1], max(out / into for into, out, _ in rows[1:])
    if gain < _GAINS[0] or output > min(_GAINS[1] * top, _MOST_OUTPUT * max(top, 1)):
        raise CompulseError(
            f"{what} turns {top:g} into {output:g}, but both are fractions of full scale; "
            f"divide the output by the gain, which is about {gain:.3g}"
        )
    return tuple(rows)


def departure(value: Any, what: str) -> float:
    """Read a relative error, and refuse one so large that it is more likely a ratio."""
    if abs(size := fraction(value, what, math.inf)) > 0.5:
        raise CompulseError(
            f"{what} of {quote(value)} would be an error of {100 * size:g}%, since 0 is nominal; "
            "write a ratio of 1.04 as 4%, and per cent with its sign"
        )
    return size


def as_offset(value: Any, what: str) -> tuple[float, float]:
    """Read the carrier's leakage from a pair, from text like `0.2%,-0.1%`, or from I + iQ."""
    if isinstance(value, complex):
        value = (value.real, value.imag)
    try:
        i, q = value.strip("()[] ").split(",") if isinstance(value, str) else value
    except (TypeError, ValueError):
        raise CompulseError(
            f"{what} is two fractions of full scale, for I and Q, like 0.2%,-0.1%; "
            f"not {quote(value)}"
        ) from None
    return departure(i, what), departure(q, what)


class FieldText(NamedTuple):
    """The words of a key's field in the explorer. `blank` is shown while the field is empty."""

    title: str
    blank: str = ""
    hint: str = ""


@dataclass(frozen=True)
class DeviceKey:
    """One key of a device.

    Attributes:
        name: The keyword, the attribute and the key in files. With dashes it is the flag.
        part: What it describes, which decides the commands that take it and whether it is physics.
        kind: What it holds, which decides how a value is typed and printed.
        read: Checks a value.
        help: The flag's help.
        field: The words of the explorer's field.
        default: The value on the ideal device.
        label: What sentences call it, if that is not its name.
        metavar: What help calls the value, if that is not the usual word for its kind.
        columns: The headings under which a table is written to a file.
    """

    name: str
    part: DevicePart
    kind: ValueKind
    read: Reader
    help: str
    field: FieldText
    _: KW_ONLY
    default: Any = None
    label: str = ""
    metavar: str = ""
    columns: tuple[str, ...] = ()


class UnstatedShape(str):
    """The shape of a device that was given none, which leaves a document's own shape in place."""

    __slots__ = ()


def _positive_reader(read: Callable[[Any, str], float], zero: bool = False) -> Reader:
    def checked(value: Any, what: str) -> float:
        number = read(value, what)
        if number < 0 or (number == 0 and not zero):
            raise CompulseError(f"{what} must be positive, not {quote(value)}; or leave it out")
        return number

    return checked


def _read_nonzero_anharmonicity(value: Any, what: str) -> float:
    number = hertz(value, what)
    if not number:
        raise CompulseError(f"{what} of a qubit cannot be 0; a transmon has about -250MHz")
    return number


def _read_skew(value: Any, what: str) -> float:
    """Read the skew in units of π, and refuse one near 90°, since 0 is nominal."""
    if 0.4 < (size := abs(small_angle(value, what, math.inf))) < 0.6:
        raise CompulseError(
            f"{what} is {180 * size:.4g}°, but 0 is nominal; give the angle between I and Q less "
            "90°, with its unit, like 2deg"
        )
    return small_angle(value, what, KINDS["iq_skew_error"].largest)


def _read_bit_count(value: Any, what: str) -> int:
    bits = whole(value, what, 2)
    if bits > 64:
        raise CompulseError(f"{what} must be 64 at most, not {bits}; count bits, not levels")
    return bits


def _read_sample_count(value: Any, what: str) -> int:
    samples = whole(value, what, 1)
    if samples > MAX_POINTS:
        raise CompulseError(f"{what} is past the limit of {MAX_POINTS:,} samples; check its digits")
    return samples


def _read_bool(value: Any, what: str) -> bool:
    if not isinstance(value, bool):
        raise CompulseError(f"{what} must be true or false, not {quote(value)}")
    return value


def _read_spectrum(value: Any, what: str) -> Spectrum:
    """Return sorted pairs of hertz and density; refuse negatives, repeats or a single row."""
    try:
        rows = sorted((float(f), float(s)) for f, s in islice(value, MAX_SPECTRUM_ROWS + 1))
    except (TypeError, ValueError, OverflowError):
        raise CompulseError(
            f"{what} must be pairs of a frequency in Hz and a density, not {quote(value)}"
        ) from None
    check_limit(len(rows), MAX_SPECTRUM_ROWS, "or more rows in a spectrum", "thin it out")
    if not all(0 <= number < 1e100 for row in rows for number in row):
        raise CompulseError(
            f"{what} has a negative or infinite entry; give a one-sided density, not in decibels"
        )
    if len(rows) < 2 or any(low[0] == high[0] for low, high in pairwise(rows)):
        raise CompulseError(f"{what} needs two or more frequencies, each given once")
    return tuple(rows)


def _read_system(value: Any, _: str) -> Any:
    from compulse._model.systems.names import as_scheme

    return as_scheme(value)


# Stored documents and the sentences that digests cover list the keys in this order.
# fmt: off
_ROWS = (
    DeviceKey("pi_time", "speed", "time", _positive_reader(seconds),
        "Length of a π pulse, like 50ns.",
        FieldText("π time", "or like 50ns", "the length of a π pulse"), label="π time"),
    DeviceKey("rabi", "speed", "frequency", _positive_reader(hertz),
        "Peak Rabi frequency Ω/2π, like 10MHz.",
        FieldText("Rabi frequency", "like 10MHz", "Ω/2π at the peak"), label="Rabi frequency"),
    DeviceKey("shape", "pulse", "shape", lambda value, _: as_shape(value),
        "rectangular, gaussian, sin2, sech, drag, or a file of samples.",
        FieldText("Shape", "rectangular", "gaussian, sin2, sech, drag, or a file of samples"),
        default=UnstatedShape(RECTANGULAR), columns=("amplitude",)),
    DeviceKey("dead_time", "pulse", "time", _positive_reader(seconds, zero=True),
        "Least time between two pulses.",
        FieldText("Dead time", "none", "between pulses, like 4ns"), default=0.0),
    DeviceKey("t1", "decay", "time", _positive_reader(seconds),
        "Lifetime of the upper state, like 20us.",
        FieldText("T1", "no decay", "like 80us"), label="T1"),
    DeviceKey("t2", "decay", "time", _positive_reader(seconds),
        "Coherence time; 2 T1 unless given.",
        FieldText("T2", "2 T1", "like 60us"), label="T2"),
    DeviceKey("anharmonicity", "ladder", "frequency", _read_nonzero_anharmonicity,
        "Add the higher levels, like -250MHz.",
        FieldText("Anharmonicity", "two levels", "adds the whole ladder, like -250MHz")),
    DeviceKey("drag", "ladder", "number", finite,
        "DRAG weight: 0.5 for phase, 1 for leakage.",
        FieldText("DRAG weight", "automatic", "0.5 for phase, 1 for leakage"),
        default=0.0, metavar="BETA"),
    DeviceKey("system", "system", "system", _read_system,
        "rydberg, rydberg:blockade=450MHz, bragg:order=3,recoil=3.77kHz, or a file of matrices.",
        FieldText("System", "one qubit", "rydberg, bragg:order=3,recoil=3.77kHz, or a file")),
    DeviceKey("area_jitter", "noise", "fraction", _positive_reader(departure, zero=True),
        "Random area error of each pulse, like 1%.",
        FieldText("Area jitter", "none", "rms, from pulse to pulse, like 1%"),
        default=0.0, metavar="RMS"),
    DeviceKey("phase_jitter", "noise", "angle",
        _positive_reader(partial(small_angle, largest=0.5), zero=True),
        "Random phase error of each pulse, like 2deg.",
        FieldText("Phase jitter", "none", "rms, from pulse to pulse, like 2deg"),
        default=0.0, metavar="RMS"),
    DeviceKey("detuning_spectrum", "noise", "table", _read_spectrum,
        "Noise of the qubit's frequency, in Hz²/Hz.",
        FieldText("Frequency noise", "none", "a table of frequency (Hz) and Hz²/Hz"),
        columns=("frequency (Hz)", "density")),
    DeviceKey("amplitude_spectrum", "noise", "table", _read_spectrum,
        "Relative amplitude noise, in 1/Hz.",
        FieldText("Amplitude noise", "none", "a table of frequency (Hz) and 1/Hz"),
        columns=("frequency (Hz)", "density")),
    DeviceKey("sample_rate", "electronics", "frequency", _positive_reader(hertz),
        "Sample clock, like 1GHz.",
        FieldText("Sample rate", "like 1GHz")),
    DeviceKey("phase_bits", "electronics", "count", _read_bit_count,
        "Bits of the phase word.",
        FieldText("Phase bits", "exact")),
    DeviceKey("dac_bits", "electronics", "count", _read_bit_count,
        "Bits of the converter.",
        FieldText("DAC bits", "exact"), label="DAC bits"),
    DeviceKey("length_multiple", "electronics", "count", _read_sample_count,
        "A waveform holds a multiple of N samples.",
        FieldText("Length multiple", "1", "in samples")),
    DeviceKey("min_length", "electronics", "count", _read_sample_count,
        "A waveform holds N samples or more.",
        FieldText("Least length", "1", "in samples")),
    DeviceKey("max_rabi", "full scale", "frequency", _positive_reader(hertz),
        "The Rabi frequency at full amplitude.",
        FieldText("Full-scale Rabi", "the peak", "at full amplitude, like 25MHz"),
        label="highest Rabi frequency"),
    DeviceKey("flip_phase", "electronics", "switch", _read_bool,
        "Reverse the sign of every phase.",
        FieldText("Flip the phase"), default=False),
    DeviceKey("flip_q", "electronics", "switch", _read_bool,
        "Reverse the sign of Q.",
        FieldText("Flip Q"), default=False),
    DeviceKey("flip_detuning", "electronics", "switch", _read_bool,
        "Reverse the sign of the detuning.",
        FieldText("Flip the detuning"), default=False),
    DeviceKey("bandwidth", "filter", "frequency", _positive_reader(hertz),
        "The -3 dB frequency of a Gaussian filter on I and Q.",
        FieldText("Bandwidth", "no filter", "-3 dB, like 300MHz")),
    DeviceKey("response", "filter", "table", as_response,
        "Instead, a table of the filter's impulse response.",
        FieldText("Impulse response", "none", "a table of time (ns) and response"),
        columns=("time (s)", "response")),
    DeviceKey("iq_gain", "mixer", "fraction", departure,
        "By how much I is known to be stronger than Q, like 3%.",
        FieldText("Known I/Q gain", "none", "I over Q, like 3%"), default=0.0, label="I/Q gain"),
    DeviceKey("iq_skew", "mixer", "angle", _read_skew,
        "The known angle by which I and Q miss a right one.",
        FieldText("Known I/Q skew", "none", "like 4deg"), default=0.0, label="I/Q skew"),
    DeviceKey("iq_offset", "mixer", "fractions", as_offset,
        "The carrier's leakage over full scale, like 0.2%,-0.1%.",
        FieldText("Carrier leakage", "none", "into I and Q, like 0.2%,-0.1%"),
        default=(0.0, 0.0), label="I/Q offset", metavar="I,Q"),
    DeviceKey("amplifier", "amplifier", "table", as_amplifier,
        "A table of the amplifier's input, output and phase shift.",
        FieldText("Amplifier curve", "linear", "a table of input, output, phase (deg)"),
        columns=("input", "output", "phase (pi)")),
)
# fmt: on
KEYS = {row.name: row for row in _ROWS}


def keys_of(*parts: DevicePart) -> tuple[str, ...]:
    """Return the keys that describe these parts of a device, part by part."""
    return tuple(key for part in parts for key, row in KEYS.items() if row.part == part)


def keys_holding(*kinds: ValueKind) -> tuple[str, ...]:
    return tuple(key for key, row in KEYS.items() if row.kind in kinds)
