"""The flags that describe a device. Each overrides the same key of `--device FILE`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from compulse._model.device import Device


def _flag(name: str, metavar: str, help_text: str) -> object:
    return Option(name, metavar=metavar, help=help_text, show_default=False)


DeviceFile = Annotated[str | None, _flag("--device", "FILE", "A TOML file of the device's flags.")]
Rabi = Annotated[str | None, _flag("--rabi", "FREQUENCY", "Peak Rabi frequency Ω/2π, like 10MHz.")]
PiTime = Annotated[str | None, _flag("--pi-time", "TIME", "Length of a π pulse, like 50ns.")]
Shape = Annotated[
    str | None,
    _flag("--shape", "SHAPE", "rectangular, gaussian, sin2, sech, drag, or a file of samples."),
]
DeadTime = Annotated[str | None, _flag("--dead-time", "TIME", "Least time between two pulses.")]
T1 = Annotated[str | None, _flag("--t1", "TIME", "Lifetime of the upper state, like 20us.")]
T2 = Annotated[str | None, _flag("--t2", "TIME", "Coherence time; 2 T1 unless given.")]
Anharmonicity = Annotated[
    str | None, _flag("--anharmonicity", "FREQUENCY", "Add a third level, like -250MHz.")
]
Drag = Annotated[
    float | None, _flag("--drag", "BETA", "DRAG weight: 0.5 for phase, 1 for leakage.")
]
AreaJitter = Annotated[
    str | None, _flag("--area-jitter", "RMS", "Random area error of each pulse, like 1%.")
]
PhaseJitter = Annotated[
    str | None, _flag("--phase-jitter", "RMS", "Random phase error of each pulse, like 2deg.")
]
DetuningSpectrum = Annotated[
    str | None, _flag("--detuning-spectrum", "FILE", "Noise of the qubit's frequency, in Hz²/Hz.")
]
AmplitudeSpectrum = Annotated[
    str | None, _flag("--amplitude-spectrum", "FILE", "Relative amplitude noise, in 1/Hz.")
]

SampleRate = Annotated[str | None, _flag("--sample-rate", "FREQUENCY", "Sample clock, like 1GHz.")]
PhaseBits = Annotated[int | None, _flag("--phase-bits", "N", "Bits of the phase word.")]
DacBits = Annotated[int | None, _flag("--dac-bits", "N", "Bits of the converter.")]
LengthMultiple = Annotated[
    int | None, _flag("--length-multiple", "N", "A waveform holds a multiple of N samples.")
]
MinLength = Annotated[int | None, _flag("--min-length", "N", "A waveform holds N samples or more.")]
MaxRabi = Annotated[
    str | None, _flag("--max-rabi", "FREQUENCY", "The Rabi frequency at full amplitude.")
]
FlipPhase = Annotated[bool, Option("--flip-phase", help="Reverse the sign of every phase.")]
FlipQ = Annotated[bool, Option("--flip-q", help="Reverse the sign of Q.")]
FlipDetuning = Annotated[bool, Option("--flip-detuning", help="Reverse the sign of the detuning.")]


def read_device(file: str | None = None, **flags: Any) -> Device | None:
    """The device of `--device` and of flags named like its keys; None if nothing was given."""
    given = {key: value for key, value in flags.items() if value is not None and value is not False}
    if file is None and not given:
        return None
    from compulse._formats.device_file import as_device

    return as_device(file, **given)
