"""Files for the lab."""

import io
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from compulse._api.as_designed import as_designed, proved_device
from compulse._api.request import device_with, read_delivery, with_its_unit
from compulse._api.resolve import SequenceLike, get
from compulse._files.atomic import PathLike, atomic_writer, check_writable
from compulse._formats.device_file import DeviceLike
from compulse._formats.writers import FORMATS, format_name, keeping
from compulse._hardware.figures import Figure
from compulse._hardware.remarks import remarks_on
from compulse._hardware.signal_path import INVERTIBLE
from compulse._model.device import Device, has_any, label, timing
from compulse._model.problem import Objective
from compulse._model.sequence import PulseSequence
from compulse._model.targets import DarkLike, Target
from compulse._model.window import Window
from compulse._support.display import Summary
from compulse._support.errors import CompulseError
from compulse._typed.quantities import format_frequency, format_time, hertz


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
        ideal_infidelity: That of the sequence as it was given.
        infidelity: That of `played`.
        proved: Whether both are upper bounds, and not from samples.
        lost: Whether only the ideal sequence holds the level.
        phase_shift: What was added to every phase, in units of π.
        notes: What to know before playing the file.
        played: The sequence that the qubit will see, after every rounding and the signal chain.
            Where that has a filter, it is the drive that enters the filter.
        content: The file's bytes, if no `output` was named.
        objective: Whether both infidelities are the `worst` or the `mean`.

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
    objective: Objective = "worst"
    _ideal_is_proved: bool = False

    def _fields(self) -> list[tuple[str, str]]:
        rabi = self.rabi and f"{format_frequency(self.rabi)} (Ω/2π, at full amplitude)"
        ideal = Figure(self.ideal_infidelity, self.proved or self._ideal_is_proved)
        rows = [
            ("format", FORMATS[self.format].title),
            ("file", self.output),
            ("duration", self.duration and format_time(self.duration)),
            ("Rabi frequency", rabi),
            ("samples", self.samples),
            ("window", self.window),
            (f"{self.objective} infidelity, ideal", ideal),
            (f"{self.objective} infidelity, as written", Figure(self.infidelity, self.proved)),
            *(("note", note) for note in self.notes),
        ]
        return [(name, str(value)) for name, value in rows if value is not None]


def _check_predistortion(name: str, sequence: PulseSequence, device: Device) -> None:
    if not FORMATS[name].holds_drive:
        raise CompulseError(
            f"the format {name} cannot hold a pre-distorted drive; leave out --predistort, "
            "or use iq or csv"
        )
    if (proved_on := proved_device(sequence)) and has_any(proved_on, INVERTIBLE):
        raise CompulseError(
            "this pulse was proved through its device's mixer or amplifier, so --predistort would "
            "correct them twice; leave it out, or design and certify without them"
        )
    if not has_any(device, INVERTIBLE):
        raise CompulseError(
            "--predistort has nothing to cancel; give --iq-gain, --iq-skew, --iq-offset or "
            "--amplifier (a filter is designed through, with design --on-device)"
        )


def export(
    sequence: SequenceLike,
    *,
    to: str | None = None,
    output: PathLike | None = None,
    rabi: float | str | None = None,
    pi_time: float | str | None = None,
    sample_rate: float | str | None = None,
    carrier: float | str | None = None,
    keep_amplitude: bool = False,
    predistort: bool = False,
    device: DeviceLike = None,
    window: Window | None = None,
    infidelity: float | None = None,
    objective: str | None = None,
    target: Target | str | None = None,
    dark: DarkLike | None = None,
    dark_up_to_z: bool = False,
    up_to_z: bool = False,
) -> Export:
    """Write a sequence for hardware, then evaluate what was really written.

    Args:
        sequence: A `PulseSequence`, or anything that `get` reads.
        to: The format, like `"csv"`, `"iq"`, `"qasm3"` or `"bruker"`.
        output: The file to write. Its suffix can stand in for `to`.
        rabi: The peak Rabi frequency Ω/2π, like `"10MHz"`, or in hertz.
        pi_time: The length of a π pulse, like `"50ns"`, or in seconds; in place of `rabi`.
        sample_rate: The generator's clock, like `"1GHz"`, or in hertz. Each pulse grows to the
            next tick, and the gaps absorb that rounding. A designed waveform brings its own speed
            and clock, where none is given.
        carrier: A frequency to modulate the samples with, like `"100MHz"`, or in hertz.
        keep_amplitude: Whether a pulse on that clock keeps its amplitude, and not its area.
        predistort: Whether to cancel the device's known mixer, carrier leakage and amplifier.
        device: A `Device` or its file, for a shape, a dead time, its signal chain, and its limits
            and signs. A certificate that was proved on a device supplies what is not given.
        window: The errors to evaluate over; the certificate's unless given. A detuning in hertz
            is taken over this export's peak Rabi frequency.
        infidelity: The level to hold; the certificate's unless given.
        objective: `"worst"` or `"mean"`; that of the window's certificate, and else the worst
            unless a spread is normal.
        target: A `Target` or its name, in place of the sequence's own.
        dark: What a neighbour sees of the Rabi frequency, like `"5%"` or `"3%:5%"`; it must rest.
        dark_up_to_z: Whether a gate's neighbour is judged by its spin flip alone.
        up_to_z: Whether a gate may end in a z rotation, which is then fitted.

    Returns:
        An `Export`, with the file's `infidelity`, and whether rounding has `lost` the level.

    Example:
        >>> import compulse as cp
        >>> done = cp.export("B3", to="iq", output="b3.csv", pi_time="50ns", sample_rate="1GHz")
        >>> done.samples, done.lost
        (150, False)
    """
    if output is not None:
        check_writable(output)
    name = format_name(to, "" if output is None else Path(output).suffix)
    chosen = FORMATS[name]
    found = get(sequence, target=target, dark=dark, dark_up_to_z=dark_up_to_z, up_to_z=up_to_z)
    typed = device_with(device, rabi=rabi, pi_time=pi_time, sample_rate=sample_rate)
    given, taken = as_designed(found, typed, has_clock="sample_rate" in chosen.keeps)
    if "rabi" in chosen.needs:
        timing(given, f"the format {name}")
    if carrier is not None and not chosen.carrier:
        raise CompulseError(f"the format {name} has no carrier; leave it out, or use iq")
    if predistort:
        _check_predistortion(name, found, given)
    offset = 0.0 if carrier is None else hertz(with_its_unit(carrier, "the carrier"), "the carrier")
    # A format that writes shapes must refuse DRAG rather than drop its quadrature.
    keeps = (*chosen.keeps, "drag") if "shape" in chosen.keeps else chosen.keeps
    hardware, unused = keeping(given, keeps)

    delivery = read_delivery(found, window, infidelity, objective, hardware)
    job = delivery.job(
        chosen.limits(hardware),
        chosen.convention,
        loops=chosen.loops,
        carrier=offset,
        keep_amplitude=keep_amplitude,
        drag="drag" in chosen.keeps,
        predistort=bool(predistort),
    )
    job.notes.extend(taken)
    if unused:
        job.notes.append(f"This format has no use for {', '.join(map(label, unused))}.")
    memory = io.BytesIO()
    with nullcontext(memory) if output is None else atomic_writer(output) as stream:
        written = job.whole(chosen.write(job, stream))
        ideal, real = delivery.judge(job, written)
    return Export(
        format=name,
        output=None if output is None else Path(output),
        duration=written.duration,
        rabi=written.rabi,
        samples=written.samples,
        window=delivery.window,
        ideal_infidelity=ideal.infidelity,
        infidelity=real.infidelity,
        proved=ideal.proved and real.proved,
        lost=delivery.loses(ideal, real),
        phase_shift=job.shift,
        notes=(*job.notes, *remarks_on(delivery, job, written, window is not None)),
        played=written.sequence,
        content=memory.getvalue() if output is None else None,
        objective=delivery.problem.objective,
        _ideal_is_proved=ideal.proved,
    )
