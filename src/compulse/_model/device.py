"""A qubit and the electronics that drive it."""

import inspect
import math
import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Never, TypeVar

from compulse._model.device_keys import (
    KEYS,
    Amplifier,
    Response,
    Spectrum,
    UnstatedShape,
    keys_holding,
    keys_of,
)
from compulse._model.envelopes import (
    RECTANGULAR,
    Envelope,
    Shape,
    envelope,
    is_shape_name,
    mean_over_peak,
    shape_name,
)
from compulse._model.systems.scheme import LevelScheme
from compulse._support.errors import CompulseError, parameter_error
from compulse._support.messages import Parameter
from compulse._support.quantities import (
    format_frequency,
    format_time,
    is_called_by_user,
    lacks_unit,
    with_its_unit,
)

Quantity = float | str
TableLike = Iterable[Iterable[float]] | str | os.PathLike[str]
_Class = TypeVar("_Class", bound=type[Any])

TIMES = keys_holding("time")
QUANTITIES = keys_holding("time", "frequency")
FROM_FILES = keys_holding("shape", "table", "system")
SPEEDS = keys_of("speed")
FILTER = keys_of("filter")
MIXER = keys_of("mixer")
INVERTIBLE = keys_of("mixer", "amplifier")
CHAIN = (*FILTER, *INVERTIBLE)
RANDOM = keys_of("noise")
SPECTRA = tuple(key for key in RANDOM if key in FROM_FILES)
PHYSICS = (*keys_of("pulse", "decay", "ladder", "system"), *RANDOM, *CHAIN)
"""The keys that set a device apart from the ideal one. The rest are its speed and its limits."""


def label(key: str) -> str:
    """Return the key's name for a sentence, like "the dead time"."""
    return f"the {_noun(key)}"


def _noun(key: str) -> str:
    return KEYS[key].label or key.replace("_", " ")


class _GivenSpeed(float):
    """A speed that a device was given. It yields to a new one in `dataclasses.replace`."""


class _Implied(_GivenSpeed):
    """A value that follows from the others, and so is worked out anew when they change."""


class FileTable(tuple[Any, ...]):
    """A table that knows its file, by which a certificate names it if it is long."""

    name = ""


def from_file(table: Iterable[Any], name: str) -> FileTable:
    """Return the table's rows, tagged with the name of the file that they came from."""
    named = FileTable(table)
    named.name = name
    return named


def names_file(key: str, value: Any) -> bool:
    """Tell whether a key's value is a path, and not its data or one of the names that it knows."""
    if key not in FROM_FILES or not isinstance(value, str | os.PathLike):
        return False
    if key == "system" and isinstance(value, str):
        from compulse._model.systems.names import is_system_name

        return not is_system_name(value)
    return not (key == "shape" and isinstance(value, str) and is_shape_name(value))


def _read_setting(key: str, value: Any) -> Any:
    """Return a key's checked value. A file's path is only kept, to be read when it is needed."""
    # A mistyped name is refused as such, and not as a missing file.
    is_word = key in ("shape", "system") and isinstance(value, str) and "." not in value
    if names_file(key, value) and not is_word:
        return Path(value)
    found = KEYS[key].read(value, label(key))
    return from_file(found, value.name) if isinstance(value, FileTable) else found


def _with_every_key(cls: _Class) -> _Class:
    """Give the class an attribute, a default and a keyword for each row of the table of keys.

    What the class itself spells out only adds the types, for editors and type checkers.
    """
    types, signature = inspect.get_annotations(cls), inspect.signature(cls.__init__)
    cls.__annotations__ = {key: types.get(key, Any) for key in KEYS}
    for key, row in KEYS.items():
        setattr(cls, key, row.default)
    typed, keyword = signature.parameters, inspect.Parameter.KEYWORD_ONLY
    keywords = (typed.get(key) or inspect.Parameter(key, keyword, default=None) for key in KEYS)
    cls.__init__.__signature__ = signature.replace(parameters=[typed["self"], *keywords])
    return cls


@dataclass(frozen=True, init=False, repr=False)
@_with_every_key
class Device:
    """A qubit and its electronics. Everything is optional, and `Device()` is the ideal one.

    Times and frequencies are text with a unit (`"50ns"`, `"10MHz"`) or numbers in seconds and
    hertz, which the attributes hold. Every frequency is in cycles. The arguments from
    `sample_rate` to `flip_detuning` are limits and signs that exports keep to. Those after them
    are the signal chain, which the drive passes in their order. The shape and each table may be
    the path of a file, which is read when the device is used.

        2 × rabi × pi_time × (the shape's mean over its peak) = 1

    Args:
        pi_time: The whole length of a π pulse.
        rabi: Its peak Rabi frequency Ω/2π. Give one of the two, and the other follows.
        shape: `rectangular`, `gaussian`, `sin2`, `sech`, `drag`, or a list of samples.
        dead_time: The least time between two pulses.
        t1: The decay time.
        t2: The coherence time, at most 2 T1.
        anharmonicity: Adds the ladder of higher levels, like `"-250MHz"`.
        drag: The β of the DRAG correction: 0.5 cancels the phase error, and 1 the leakage.
        system: What the drive acts on, if that is no qubit: `"rydberg"`,
            `"rydberg:blockade=450MHz"`, `"bragg:order=3,recoil=3.77kHz"`, a `System`, or its file.
        area_jitter: The standard deviation of a relative error drawn anew for each pulse.
        phase_jitter: That of a phase error, in units of π or like `"2deg"`.
        detuning_spectrum: Pairs of a frequency in Hz and a one-sided density, in Hz²/Hz, of the
            noise of the qubit's frequency.
        amplitude_spectrum: The same for the relative amplitude, in 1/Hz.
        sample_rate: The generator's clock.
        phase_bits: The bits that a phase is rounded to.
        dac_bits: The bits that an amplitude is rounded to.
        length_multiple: What a waveform's length must be a multiple of, in samples.
        min_length: Its least length, in samples.
        max_rabi: The Rabi frequency at the converter's full scale, which is `rabi` unless given.
        flip_phase: Whether to negate the phases that are written.
        flip_q: Whether to negate the Q channel.
        flip_detuning: Whether to negate the detunings.
        bandwidth: The -3 dB frequency of a Gaussian filter on I and Q.
        response: Instead, pairs of a time in seconds and the height of an impulse response.
        iq_gain: By how much the mixer's I is stronger than its Q.
        iq_skew: The angle by which they miss a right one, in units of π or like `"4deg"`.
        iq_offset: The carrier's leakage into I and into Q, as two fractions of full scale.
        amplifier: Rows of an input and an output amplitude, as fractions of full scale, and
            perhaps a phase shift in units of π.

    Example:
        >>> import compulse as cp
        >>> device = cp.Device(pi_time="50ns", t1="20us")
        >>> print(device)
        π time 50 ns, T1 20 µs
        >>> round(device.rabi)
        10000000
    """

    pi_time: float | None
    rabi: float | None
    shape: Shape
    dead_time: float
    t1: float | None
    t2: float | None
    anharmonicity: float | None
    drag: float
    system: LevelScheme | None
    area_jitter: float
    phase_jitter: float
    detuning_spectrum: Spectrum | None
    amplitude_spectrum: Spectrum | None
    sample_rate: float | None
    phase_bits: int | None
    dac_bits: int | None
    length_multiple: int | None
    min_length: int | None
    max_rabi: float | None
    flip_phase: bool
    flip_q: bool
    flip_detuning: bool
    bandwidth: float | None
    response: Response | None
    iq_gain: float
    iq_skew: float
    iq_offset: tuple[float, float]
    amplifier: Amplifier | None

    def __init__(
        self,
        *,
        pi_time: Quantity | None = None,
        rabi: Quantity | None = None,
        shape: str | os.PathLike[str] | Iterable[float] | None = None,
        dead_time: Quantity | None = None,
        t1: Quantity | None = None,
        t2: Quantity | None = None,
        anharmonicity: Quantity | None = None,
        drag: float | None = None,
        system: LevelScheme | str | os.PathLike[str] | None = None,
        area_jitter: Quantity | None = None,
        phase_jitter: Quantity | None = None,
        detuning_spectrum: TableLike | None = None,
        amplitude_spectrum: TableLike | None = None,
        sample_rate: Quantity | None = None,
        phase_bits: int | None = None,
        dac_bits: int | None = None,
        length_multiple: int | None = None,
        min_length: int | None = None,
        max_rabi: Quantity | None = None,
        flip_phase: bool | None = None,
        flip_q: bool | None = None,
        flip_detuning: bool | None = None,
        bandwidth: Quantity | None = None,
        response: TableLike | None = None,
        iq_gain: Quantity | None = None,
        iq_skew: Quantity | None = None,
        iq_offset: str | complex | Iterable[Quantity] | None = None,
        amplifier: TableLike | None = None,
        **others: Never,
    ) -> None:
        typed: dict[str, Any] = dict.fromkeys(KEYS) | locals() | others
        if unknown := [key for key in others if key not in KEYS]:
            raise TypeError(f"Device.__init__() got an unexpected keyword argument {unknown[0]!r}")
        # `dataclasses.replace` passes on the class's own defaults, which nobody has given.
        usual = vars(Device)
        given = {k: typed[k] for k in KEYS if typed[k] is not None and typed[k] is not usual[k]}
        if is_called_by_user():
            for key in QUANTITIES:
                with_its_unit(typed[key], label(key), is_time=key in TIMES)
        if isinstance(shape, UnstatedShape):
            given.pop("shape", None)
        if pi_time is not None and rabi is not None:
            for kind in (_Implied, _GivenSpeed):
                if isinstance(pi_time, kind) != isinstance(rabi, kind):
                    del given["pi_time" if isinstance(pi_time, kind) else "rabi"]
                    break
        if drag is None or (isinstance(drag, _Implied) and shape is not None):
            given.pop("drag", None)
        vars(self).update({key: _read_setting(key, value) for key, value in given.items()})
        vars(self).update(self._both_speeds())
        if "drag" not in given:
            is_drag = isinstance(self.shape, str) and self.shape.startswith("drag")
            vars(self)["drag"] = _Implied(0.5 if is_drag else 0.0)
        self._refuse_contradictions()

    def _both_speeds(self) -> dict[str, float]:
        """Return both speeds from either one, and refuse two that disagree."""
        if "shape" in unread(self):
            return {}
        product = 0.5 / mean_over_peak(self.shape)
        if self.pi_time is None:
            if self.rabi is None:
                return {}
            return {"rabi": _GivenSpeed(self.rabi), "pi_time": _Implied(product / self.rabi)}
        if self.rabi and not math.isclose(self.rabi * self.pi_time, product, rel_tol=1e-9):
            raise CompulseError(
                f"a Rabi frequency of {format_frequency(self.rabi)} makes a π time of "
                f"{format_time(product / self.rabi)}, not {format_time(self.pi_time)}; "
                "give only one of the two"
            )
        return {"pi_time": _GivenSpeed(self.pi_time), "rabi": _Implied(product / self.pi_time)}

    def _refuse_contradictions(self) -> None:
        """Refuse T2 above 2 T1, DRAG without anharmonicity or slope, and a filter given twice."""
        if self.t1 and self.t2 and self.t2 > 2 * self.t1:
            raise CompulseError(
                f"T2 = {format_time(self.t2)} is above 2 T1 = {format_time(2 * self.t1)}, which "
                "is unphysical: decay alone ends the coherence by then; check both times"
            )
        if self.drag and self.anharmonicity is None:
            raise CompulseError("DRAG needs the anharmonicity; add it, like -250MHz")
        if self.drag and not isinstance(envelope(self.shape), Envelope):
            raise CompulseError("DRAG needs a shape with a slope; use gaussian, sin2 or sech")
        if self.system is not None and not isinstance(self.system, Path):
            self._refuse_keys_of_a_qubit(self.system)
        if self.bandwidth and self.response:
            raise CompulseError("the bandwidth and the response both give the filter; keep one")

    def _refuse_keys_of_a_qubit(self, system: LevelScheme) -> None:
        if self.anharmonicity:
            raise CompulseError("a system has its own levels; leave out the anharmonicity")
        if decays(self) and system._refuses_lifetimes:
            raise CompulseError(
                f"T1 and T2 do not apply to this system; {system._refuses_lifetimes}"
            )
        if given := [key for key in RANDOM if has_any(self, [key])]:
            raise CompulseError(
                f"{label(given[0])} is counted on a qubit only, and not on a system; leave it out, "
                "or give a slow part of it as a normal spread"
            )

    def __repr__(self) -> str:
        parts = (f"{key}={_as_code(key, value)}" for key, value in settings(self).items())
        return f"Device({', '.join(parts)})"

    def __str__(self) -> str:
        return described(self, KEYS) or "an ideal device"


def _as_code(key: str, value: Any) -> str:
    """Write a setting as Python, with a unit wherever `Device` would refuse the bare number."""
    if key in QUANTITIES and lacks_unit(float(value), is_time=key in TIMES):
        return repr(f"{float(value)!r}{'s' if key in TIMES else 'Hz'}")
    if key == "system" and not isinstance(value, Path):
        return repr(name if isinstance(name := value._json(), str) else value)
    if key in FROM_FILES and not isinstance(value, str):
        return _in_words(key, value)
    return repr(value)


def _in_words(key: str, value: Any) -> str:
    """Write a setting for a sentence. Digests cover this wording, so it must not change."""
    if isinstance(value, Path):
        return repr(str(value))
    match KEYS[key].kind:
        case "table":
            return f"<{len(value)} points>"
        case "shape":
            return shape_name(value)
        case "system":
            return str(value)
        case "time":
            return format_time(value)
        case "frequency":
            return format_frequency(value)
        case "fraction":
            return f"{100 * value:g}%"
        case "fractions":
            return f"({100 * value[0]:g}%, {100 * value[1]:g}%)"
        case "angle":
            return f"{180 * value:g}°"
    return str(value).lower()


def described(device: Device, keys: Collection[str]) -> str:
    """Describe in words those of `keys` that the device was given."""
    return ", ".join(
        f"{_noun(key)} {_in_words(key, value)}"
        for key, value in settings(device).items()
        if key in keys
    )


def settings(device: Device) -> dict[str, Any]:
    """Return what the device was given, in SI units, without the values that follow from it."""
    values = {key: getattr(device, key) for key in KEYS}
    return {
        key: float(value) if isinstance(value, _GivenSpeed) else value
        for key, value in values.items()
        if not isinstance(value, _Implied | UnstatedShape)
        and (value != KEYS[key].default or key in ("drag", "shape"))
    }


def amendments(device: Device) -> dict[str, Any]:
    """Return the settings, and also the keys given as 0, which cancel a document's own values."""
    zeros = {key: value for key, value in vars(device).items() if value in (0, (0, 0))}
    return {k: v for k, v in zeros.items() if not isinstance(v, _Implied)} | settings(device)


def unread(device: Device) -> list[str]:
    """Return the keys that still hold the path of a file."""
    return [key for key in FROM_FILES if isinstance(getattr(device, key), Path)]


def amended(stored: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Lay `changes` over stored settings. A new speed or filter replaces the old in either form."""
    replaced = (pair for pair in (SPEEDS, FILTER) if any(changes.get(k) is not None for k in pair))
    dropped = {key for pair in replaced for key in pair}
    return {key: value for key, value in stored.items() if key not in dropped} | dict(changes)


def merged(stored: Mapping[str, Any], changes: Mapping[str, Any]) -> Device:
    """Build the device of the `stored` settings with `changes` laid over them."""
    return Device(**amended(stored, changes))


def changed(device: Device, **changes: Any) -> Device:
    """Return `device` with other settings. A change to None takes that setting away."""
    return merged(settings(device), changes)


def device_parameter(key: str) -> Parameter:
    """Name a key in a message. The speed and the clock are also keywords of the functions."""
    return Parameter(key if key in ("pi_time", "rabi", "sample_rate") else f"Device.{key}")


def timing(device: Device, purpose: str = "this") -> tuple[float, float]:
    """Return the π time and the peak Rabi frequency in SI, or say that `purpose` needs them."""
    if device.pi_time is None or device.rabi is None:
        raise parameter_error(
            "{} needs the speed of the pulses; add {pi_time:50ns} or {rabi:10MHz}", purpose
        )
    return device.pi_time, device.rabi


def decays(device: Device) -> bool:
    return device.t1 is not None or device.t2 is not None


def is_shaped(device: Device) -> bool:
    return device.shape != RECTANGULAR


def has_any(device: Device, keys: Iterable[str]) -> bool:
    """Tell whether the device differs from the ideal one in any of `keys`."""
    return any(getattr(device, key) != KEYS[key].default for key in keys)


def has_chain(device: Device) -> bool:
    """Tell whether a filter, a mixer, leakage or an amplifier is known to change the drive."""
    return has_any(device, CHAIN)


def has_levels(device: Device) -> bool:
    """Tell whether the drive acts on anything but a qubit's two levels."""
    return bool(device.anharmonicity or device.system)


def is_closed_form(device: Device) -> bool:
    """Tell whether the device plays flat pulses on two lasting levels, and needs no integration."""
    return not (is_shaped(device) or decays(device) or has_levels(device) or has_chain(device))


def is_ideal(device: Device) -> bool:
    """Tell whether the device has no more than a speed and the limits of an export."""
    return not has_any(device, PHYSICS)


def has_random_errors(device: Device) -> bool:
    return has_any(device, RANDOM)
