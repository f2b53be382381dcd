"""Amazon Braket's dialect of OpenPulse: a bare `cal` block, on a frame that the device defines.

Rigetti's frames play Re[u e^(i(θ + 2πft))], as OpenPulse's do, so a sample u is Ω e^(+iπφ).
"""

from collections.abc import Iterator
from typing import BinaryIO

from compulse._formats.write.qasm import heading
from compulse._hardware.plan import ExportPlan, Written, digits, put
from compulse._hardware.playlist import (
    SHORTEST_FLAT,
    Flat,
    Part,
    Piece,
    Playlist,
    Sequencer,
    StoredWave,
    distinct,
)
from compulse._hardware.signs import AS_PUBLISHED
from compulse._support.errors import warn
from compulse._support.limits import check_limit

_FRAME = "drive_frame"
_ARRAY = 64  # samples in the wave that a long flat pulse repeats
_MOST_UNROLLED = 20_000  # statements
_MAX_STATEMENTS = 200_000


def _complex_text(sample: complex) -> str:
    return f"{digits(sample.real)} {'-' if sample.imag < 0 else '+'} {digits(abs(sample.imag))}im"


def _ns_text(ticks: int, rate: float) -> str:
    return f"{digits(ticks / rate * 1e9)}ns"


def _flats_as_waves(part: Part, sequencer: Sequencer) -> Part:
    """Replace flat drives by stored waves, as Braket's `constant` may play a sample too many."""
    pieces: list[Piece] = []
    for piece in part.pieces:
        if isinstance(piece, Flat) and piece.level:
            flats = piece.split(sequencer.on_grid(_ARRAY), sequencer.on_grid(SHORTEST_FLAT))
            check_limit(
                len(pieces) + len(flats), _MAX_STATEMENTS, "statements", "use faster pulses"
            )
            waves = {flat: StoredWave((flat.level,) * flat.ticks) for flat in flats[:2]}
            pieces += [waves[flat] for flat in flats]
        else:
            pieces.append(piece)
    return Part(pieces, part.passes)


def _play_statements(part: Part, names: dict[StoredWave, str], rate: float) -> Iterator[str]:
    """Yield the statements that play a part. Many passes become a loop, with a warning."""
    body = [
        f"delay[{_ns_text(piece.ticks, rate)}] {_FRAME};"
        if isinstance(piece, Flat)
        else f"play({_FRAME}, {names[piece]});"
        for piece in part.pieces
    ]
    # Braket does not list loops among its statements, so one is the last resort.
    if part.passes == 1 or len(body) * part.passes <= _MOST_UNROLLED:
        yield from body * part.passes
        return
    warn(
        "this train is written as a for loop, which Braket does not list among its statements; "
        f"if your device refuses it, repeat it less: {_MOST_UNROLLED:,} statements are written out"
    )
    yield f"for int count in [1:{part.passes}] {{"
    yield from (f"    {line}" for line in body)
    yield "}"


def write(plan: ExportPlan, stream: BinaryIO) -> Written:
    device = plan.device
    sequencer = Sequencer(AS_PUBLISHED, device.length_multiple or 1, device.min_length or 1)
    playlist = Playlist(plan, sequencer)
    parts, rate = [_flats_as_waves(part, sequencer) for part in playlist.parts()], playlist.rate
    waves = (piece for piece in distinct(parts) if isinstance(piece, StoredWave))
    names = {wave: f"pulse{k}" for k, wave in enumerate(waves)}
    sign = "-" if device.flip_phase != device.flip_q else "+"
    turn, written = plan.with_last_turn(playlist.written)
    put(
        stream,
        *heading(plan),
        *written.z_comments("//"),
        f"// Amplitude 1 is a Rabi frequency of {digits(playlist.scale)} Hz.",
        f"// The port's sample rate must be {digits(rate)} Hz. Rename {_FRAME} to your device's.",
        f"// A sample is exp({sign}i phase). If the two-pulse experiment gives 0.74 and not 0.26,",
        "// --flip-q picks the other sign.",
        "cal {",
        *(
            f"    waveform {name} = {{{', '.join(map(_complex_text, wave.samples))}}};"
            for wave, name in names.items()
        ),
        *(f"    {line}" for part in parts for line in _play_statements(part, names, rate)),
        *([f"    shift_phase({_FRAME}, {turn!r});"] if turn else []),
        "}",
    )
    plan.notes.append(
        f"Rename {_FRAME} to your device's frame, whose port must have a dt of {_ns_text(1, rate)}."
    )
    return written
