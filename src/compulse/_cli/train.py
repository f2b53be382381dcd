"""`compulse train`"""

from __future__ import annotations

import compulse as cp
from compulse._cli import options
from compulse._cli import options as inputs
from compulse._cli.flags import Heading, argument, flag, group
from compulse._cli.output import note, print_fields, print_json
from compulse._support.quantities import format_time

SPACING = flag(
    "--spacing",
    "TIME",
    "From centre to centre in the train, like 1us; needs a speed.",
    under=Heading.TRAIN,
)
REPEAT = flag("--repeat", "N", "How many times to play the train.", 1, int, under=Heading.TRAIN)


def _read_pulse(text: str | None, **reading: object) -> cp.PulseSequence | None:
    """Read --pulse, or return None without it and refuse the flags that only it uses."""
    if text is not None:
        return inputs.read_sequence(text, **reading)
    if any(value is not None for value in reading.values()):
        raise cp.CompulseError("--total-area and --input-format are for --pulse; add it")
    return None


_TRAIN = group(
    inputs.read_sequence,
    text=argument("TRAIN", "A train like CPMG, XY8, KDD, UR8, MLEV16 or WALTZ16, or any sequence."),
)
_PULSE = group(
    _read_pulse,
    under=Heading.TRAIN,
    text=flag("--pulse", "PULSE", "The sequence or waveform to put at each phase of the train."),
    **options.READING,
)


def train_command(
    sequence: cp.PulseSequence = _TRAIN,
    pulse: cp.PulseSequence | None = _PULSE,
    spacing: str | None = SPACING,
    repeat: int = REPEAT,
    output: str | None = options.output("Write the sequence document (.json)."),
    device: cp.Device | None = options.PULSE_DEVICE,
    json: bool = options.JSON,
) -> None:
    """Put a pulse at each phase of a train, and repeat it.

    The result is a sequence, to certify, simulate and export. It has the pulse's device and window.

    \b
    Example:
      compulse train XY8 --pulse BB1 --spacing 1us --repeat 16 --rabi 12MHz -o xy8.json
    """
    from compulse._formats.stored.document import check_document_path, to_document
    from compulse._model.composition import spacing_of
    from compulse._model.labels import repeats_text
    from compulse._model.sequence import conditions_of

    if output is not None:
        check_document_path(output)
    built = cp.train(sequence, pulse=pulse, spacing=spacing, repeat=repeat, device=device)
    if output is not None:
        note(f"wrote {cp.save(built, output)}")
    if json:
        print_json(to_document(built))
        return
    timed = spacing_of(built.meta)
    pi_time = conditions_of(built).model.lab.pi_time
    length = format_time(built.duration * pi_time) if pi_time else f"{built.duration:.6g} π times"
    fields = {
        "name": built.name,
        "target": built.target,
        "pulses": repeats_text(built),
        "spacing": timed and f"{format_time(timed.spacing)}, centre to centre",
        "duration": length,
    }
    print_fields((name, value) for name, value in fields.items() if value)
