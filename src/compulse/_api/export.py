"""Files for the lab, and the problem that an export or an adapter is judged on."""

import io
from collections.abc import Collection
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from compulse._api.request import flags_with, is_record, pose, stated_by
from compulse._api.resolve import SequenceLike, get
from compulse._catalogue.placing import respaced
from compulse._files.outputs import PathLike, atomic_writer, check_writable
from compulse._formats.stored.device_file import DeviceFlags, DeviceLike
from compulse._formats.write.formats import FORMATS, format_name
from compulse._hardware.check import ExportCheck, Judgement, changes_made, remarks_on
from compulse._hardware.plan import ExportPlan, Written
from compulse._hardware.slices import slice_for
from compulse._model.certificate import BandBounds, ideal_label
from compulse._model.device import (
    PHYSICS,
    SPEEDS,
    Device,
    changed,
    device_parameter,
    has_chain,
    timing,
)
from compulse._model.device_keys import KEYS
from compulse._model.model import IDEAL_PULSES
from compulse._model.problem import Objective, band_label
from compulse._model.sequence import PulseSequence
from compulse._model.targets import DarkLike, Target
from compulse._model.window import Window
from compulse._support.display import Summary
from compulse._support.errors import CompulseError, MissedLevelError, parameter_error
from compulse._support.messages import Message, PythonText
from compulse._support.quantities import format_frequency, format_time, hertz, with_its_unit

_LIMITS = tuple(key for key in KEYS if key not in (*SPEEDS, *PHYSICS))

_NO_WINDOW = Message("no error; add one like {Window.area_error:10%} to see its worst case")


def export_check(
    sequence: PulseSequence,
    device: DeviceLike,
    window: Window | None = None,
    infidelity: float | None = None,
    *,
    objective: str | None = None,
    on_device: bool = True,
    predistort: bool = True,
    can_cancel: bool = True,
) -> ExportCheck:
    """Pose the problem that an export is judged on.

    Where the consumer cannot be pre-distorted, the document says whether the chain is cancelled.
    """
    (posed,) = pose(
        [sequence],
        window,
        infidelity,
        device,
        objective=objective,
        on_device=on_device,
        predistort=None if predistort and not can_cancel else bool(predistort),
        otherwise=Window(),
    )
    stated = None if is_record(sequence) else stated_by([sequence]).level
    fitted = replace(sequence, target=posed.problem.target)
    played = respaced(fitted, posed.problem.model.lab)
    return ExportCheck(played, *posed, has_level=infidelity is not None or stated is not None)


def unused_limits(lab: Device, keeps: Collection[str]) -> list[str]:
    """Return the keys that this consumer ignores. The full scale stays if a chain needs it."""
    return [
        key for key in _LIMITS if key not in keeps and not (key == "max_rabi" and has_chain(lab))
    ]


def hardware_for(check: ExportCheck, keeps: Collection[str]) -> Device:
    """Return the lab's device without the limits and signs that this consumer ignores."""
    lab = check.problem.model.lab
    return changed(lab, **dict.fromkeys(unused_limits(lab, keeps)))


def typed_keys(device: DeviceLike) -> list[str]:
    """Return the keys that were given as flags for this command, and not by a file or `Device`."""
    flags = device.changes if isinstance(device, DeviceFlags) else {}
    return [key for key, value in flags.items() if value is not None and value is not False]


@dataclass(frozen=True, repr=False)
class Export(Summary):
    """What `export` wrote, and how well that does.

    Attributes:
        format: The format's name, as `to` takes it.
        output: The file that was written, if one was named.
        duration: In seconds, if a speed was given.
        rabi: Ω/2π at the file's full amplitude, in hertz.
        samples: Their number, in a format that has them.
        window: The errors over which both infidelities are taken.
        ideal_infidelity: That of the sequence as it was given, on the whole device.
        infidelity: That of `played`.
        proved: Whether both are upper bounds, and not estimates.
        lost: Whether it misses its level. Only a `MissedLevelError` holds such a result.
        phase_shift: What was added to every phase, in units of π.
        notes: What to know before playing the file.
        played: The sequence that the qubit will see, after every rounding and the signal chain.
            Where that has a filter, or the format holds gates, it is what enters the chain.
        content: The file's bytes, if no `output` was named.
        objective: Whether both infidelities are the `worst` or the `mean`.
        level: The level that they were compared with.
        model: The physics that they cover, in words.
        bands: With stop bands or further ones, each band's bounds for `played`.

    Example:
        >>> import compulse as cp
        >>> done = cp.export("B3", to="csv", pi_time="50ns")
        >>> f"{done.duration:.3g} s at {done.rabi:.3g} Hz", done.lost
        ('1.5e-07 s at 1e+07 Hz', False)
    """

    format: str
    output: Path | None
    duration: float | None
    rabi: float | None
    samples: int | None
    window: Window
    ideal_infidelity: float
    infidelity: float
    proved: bool
    lost: bool
    phase_shift: float
    notes: tuple[str, ...]
    played: PulseSequence
    content: bytes | None
    objective: Objective
    level: float
    model: str
    bands: tuple[BandBounds, ...]
    _judged: Judgement

    def _fields(self) -> list[tuple[str, str]]:
        problem, given, written, _ = self._judged
        rabi = self.rabi and f"{format_frequency(self.rabi)} (Ω/2π, at full amplitude)"
        rows: list[tuple[str, object]] = [
            ("format", FORMATS[self.format].title + ideal_label(problem.model)),
            ("file", self.output),
            ("duration", self.duration and format_time(self.duration)),
            ("Rabi frequency", rabi),
            ("samples", self.samples),
            ("window", self.window if self.window != Window() else _NO_WINDOW),
        ]
        if self.bands or self.window != Window() or not (given.is_nothing and written.is_nothing):
            pairs = zip(given.by_band(self.level), written.by_band(self.level), strict=True)
            for (band, before, level), (_, after, _) in pairs:
                title = band_label(band) or f"{self.objective} infidelity"
                rows += [
                    (f"{title}, as given", before),
                    (
                        f"{title}, as written",
                        f"{after}, for a level of {level:g}" if band else after,
                    ),
                ]
            rows.append(("model", None if self.model == IDEAL_PULSES else self.model))
        rows += [("note", note) for note in self.notes]
        return [(name, Message("{}", value)) for name, value in rows if value is not None]


def _judged_export(name: str, check: ExportCheck, plan: ExportPlan, written: Written) -> Export:
    """Judge what was written, and return it as an `Export` with no file or content yet."""
    problem, given, real, refusal = judged = check.judge(plan, written)
    notes = (*changes_made(check, plan, written), *remarks_on(check, plan, written))
    return Export(
        format=name,
        output=None,
        duration=written.duration,
        rabi=written.rabi,
        samples=written.samples,
        window=problem.window,
        ideal_infidelity=given.upper,
        infidelity=real.upper,
        proved=given.proved and real.proved,
        lost=bool(refusal),
        phase_shift=plan.shift,
        notes=tuple(map(PythonText, notes)),
        played=written.sequence,
        content=None,
        objective=problem.objective,
        level=problem.level,
        model=str(problem.model),
        bands=real.bands,
        _judged=judged,
    )


def _refuse_unused(name: str, typed: list[str], lab: Device, used: Device) -> None:
    """Refuse a typed key that the format ignores, unless it repeats the format's own value."""
    for key in unused_limits(lab, FORMATS[name].keeps):
        if key in typed and (own := getattr(used, key)) != getattr(lab, key):
            cause = Message("{} has no effect on the format {}", device_parameter(key), name)
            if key == "sample_rate" and own:
                cause += f", whose clock is {format_frequency(own)}"
            raise CompulseError(cause + "; leave it out, or use a format like iq")


def export(
    sequence: SequenceLike,
    *,
    to: str | None = None,
    output: PathLike | None = None,
    rabi: float | str | None = None,
    pi_time: float | str | None = None,
    sample_rate: float | str | None = None,
    carrier: float | str | None = None,
    slice: float | str | None = None,
    max_gradient: str | None = None,
    max_slew: str | None = None,
    keep_amplitude: bool = False,
    predistort: bool = True,
    device: DeviceLike = None,
    on_device: bool = True,
    window: Window | None = None,
    infidelity: float | None = None,
    objective: str | None = None,
    target: Target | str | None = None,
    dark: DarkLike | None = None,
    dark_up_to_z: bool = False,
    up_to_z: bool = False,
) -> Export:
    """Write a sequence for hardware, if what would really be played holds its level.

    With no level from `infidelity` or the document, it need only keep a level of 1e-4 that the
    sequence held.

    Args:
        sequence: A `PulseSequence`, or anything that `get` reads.
        to: The format, like `"csv"`, `"iq"`, `"qasm3"` or `"bruker"`.
        output: The file to write. Its suffix can stand in for `to`.
        rabi: The peak Rabi frequency Ω/2π, like `"10MHz"`, or in hertz.
        pi_time: The length of a π pulse, like `"50ns"`, or in seconds; in place of `rabi`.
        sample_rate: The generator's clock, like `"1GHz"`, or in hertz. Each pulse grows to the
            next tick, and the gaps absorb that rounding.
        carrier: A frequency to modulate the samples with, like `"100MHz"`, or in hertz.
        slice: A thickness like `"5mm"`, or in metres. Pulseq then holds the slice gradient and
            its rephaser.
        max_gradient: The scanner's limit for a slice of protons; `"40mT/m"` unless given.
        max_slew: Its limit on the slew rate; `"170T/m/s"` unless given.
        keep_amplitude: Whether a pulse on that clock keeps its amplitude, and not its area.
        predistort: Whether to cancel the device's known mixer, carrier leakage and amplifier,
            where the format can.
        device: A `Device`, which amends the document's own, or a file, which replaces it.
        on_device: Whether all of the device counts. False writes the same, but judges it on an
            ideal qubit.
        window: The errors to evaluate over; the document's unless given. A detuning in hertz
            is taken over this export's peak Rabi frequency.
        infidelity: The level to hold; the document's unless given.
        objective: `"worst"` or `"mean"`; the document's, and else the worst
            unless a spread is normal.
        target: A `Target` or its name, in place of the sequence's own.
        dark: What a neighbour sees of the Rabi frequency, like `"5%"` or `"3%:5%"`; it must rest.
        dark_up_to_z: Whether a gate's neighbour is judged by its spin flip alone.
        up_to_z: Whether a gate may end in a z rotation, which is then fitted.

    Returns:
        An `Export`, with the file's `infidelity`.

    Raises:
        MissedLevelError: If it misses its level. Nothing is written then.

    Example:
        >>> import compulse as cp
        >>> done = cp.export("B3", to="iq", output="b3.csv", pi_time="50ns", sample_rate="1GHz")
        >>> done.samples, done.infidelity < 1e-12
        (150, True)
    """
    if output is not None:
        check_writable(output)
    name = format_name(to, "" if output is None else Path(output).suffix)
    chosen = FORMATS[name]
    if slice is None and (max_gradient, max_slew) != (None, None):
        raise parameter_error("{max_gradient} and {max_slew} are for a slice; add {slice:5mm}")
    if slice is not None and not chosen.has_gradients:
        raise parameter_error(
            "the format {} has no gradients; leave out {slice}, or use pulseq", name
        )
    found = get(sequence, target=target, dark=dark, dark_up_to_z=dark_up_to_z, up_to_z=up_to_z)
    check = export_check(
        found,
        flags_with(device, rabi=rabi, pi_time=pi_time, sample_rate=sample_rate),
        window,
        infidelity,
        objective=objective,
        on_device=on_device,
        predistort=predistort,
        can_cancel=chosen.can_cancel,
    )
    hardware = chosen.limits(hardware_for(check, chosen.keeps))
    if "rabi" in chosen.needs:
        timing(hardware, f"the format {name}")
    typed = typed_keys(device) + ([] if sample_rate is None else ["sample_rate"])
    _refuse_unused(name, typed, check.problem.model.lab, hardware)
    if carrier is not None and not chosen.carrier:
        raise CompulseError(f"the format {name} has no carrier; leave it out, or use iq")
    offset = 0.0 if carrier is None else hertz(with_its_unit(carrier, "the carrier"), "the carrier")
    if offset and "sample_rate" in chosen.needs and check.problem.disturbs("mixer"):
        raise parameter_error(
            "on a carrier the mixer's imbalance is an image two carriers away, which a window's g "
            "and s do not describe; leave out the carrier, or give {Device.iq_gain} and "
            "{Device.iq_skew} instead"
        )
    plan = check.plan(
        hardware,
        chosen.convention,
        loops=chosen.loops,
        carrier=offset,
        keep_amplitude=keep_amplitude,
        drag="drag" in chosen.keeps or not chosen.holds_drive,
        can_cancel=chosen.can_cancel,
    )
    if slice is not None:
        plan = replace(
            plan, slice=slice_for(check.problem, plan.rabi, slice, max_gradient, max_slew)
        )
    memory = io.BytesIO()
    with nullcontext(memory) if output is None else atomic_writer(output) as stream:
        written = plan.whole(chosen.write(plan, stream))
        if keep_amplitude and not (hardware.sample_rate or written.samples):
            raise parameter_error("{keep_amplitude:True} has no effect with no clock; leave it out")
        result = _judged_export(name, check, plan, written)
        if result.lost:
            error = MissedLevelError("nothing was written: " + result._judged.refusal)
            error.export = result
            raise error
    if output is None:
        return replace(result, content=memory.getvalue())
    return replace(result, output=Path(output))
