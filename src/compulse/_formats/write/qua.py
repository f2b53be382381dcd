"""A Python module for Quantum Machines' QUA: entries for a configuration, and a macro.

An element's phase is ωt + its frame's, so a sample is Ω e^(+iπφ).
"""

import math
import textwrap
from collections.abc import Iterator
from typing import BinaryIO

from compulse._hardware.plan import ExportPlan, Written, digits, put
from compulse._hardware.playlist import Flat, Part, Piece, Playlist, Sequencer, StoredWave, distinct
from compulse._hardware.signs import AS_PUBLISHED
from compulse._support.limits import check_limit

_CYCLE = 4
_SEQUENCER = Sequencer(AS_PUBLISHED, multiple=_CYCLE, least=16, bits=16)
_MAX_CODE = 32_767
_LONGEST = 64_000_000  # in ns: with what is left over, under 2^24 cycles
_MAX_SAMPLES = 65_536

_HEADING = '''\
"""A pulse sequence for QUA. Call add_to(config, element), and then sequence(element) in a program.

The element needs I and Q inputs, at 1 GS/s. Its frame turns only to complete a gate up to z.
"""

from qm import qua
'''
_ADD_TO = '''
def output_rates(config, element):
    """The sample rates of the OPX1000 outputs that the element drives. An OPX+ has no choice."""
    entry = config["elements"][element]
    ports = [*entry.get("mixInputs", {}).values(), *entry.get("MWInput", {}).values()]
    for octave, number in entry.get("RF_inputs", {}).values():
        wiring = config["octaves"][octave]
        ports += wiring.get("RF_outputs", {}).get(number, {}).values()
        ports.append((*wiring.get("connectivity", ()), 2 * number))
    return {
        output.get("sampling_rate", 1e9)
        for name, controller in config.get("controllers", {}).items()
        for slot, module in controller.get("fems", {}).items()
        for number, output in module.get("analog_outputs", {}).items()
        if (name, int(slot), int(number)) in ports or [name, int(slot), int(number)] in ports
    }


def add_to(config, element, prefix="compulse", full_scale=0.5):
    """Put the pulses into `config`, as operations of `element`. Each file needs its own prefix.

    `full_scale` is the sample that gives FULL_SCALE_RABI_HZ.
    """
    if output_rates(config, element) - {1e9}:
        raise ValueError(f"these samples are for 1 GS/s; set that sampling_rate for {element}")
    step = full_scale / 2**15
    waveforms, pulses = config.setdefault("waveforms", {}), config.setdefault("pulses", {})
    operations = config["elements"][element].setdefault("operations", {})
    for key, (length, *paths) in PULSES.items():
        name = f"{prefix}_{key}"
        for path, codes in zip("IQ", paths):
            if isinstance(codes, list):
                waveform = {"type": "arbitrary", "samples": [code * step for code in codes]}
                waveform["max_allowed_error"] = step / 2  # or else compression may move it by 1e-4
            else:
                waveform = {"type": "constant", "sample": codes * step}
            waveforms[f"{name}_{path}"] = waveform
        names = {path: f"{name}_{path}" for path in "IQ"}
        pulses[name] = {"operation": "control", "length": length, "waveforms": names}
        operations[name] = name
    return config


def program(element, prefix="compulse"):
    """A program that plays the sequence once."""
    with qua.program() as whole:
        sequence(element, prefix)
    return whole


def sequence(element, prefix="compulse"):
    """Strict timing makes the compiler report a gap, where it would add one silently."""'''


def _split_long_flats(part: Part) -> Part:
    pieces: list[Piece] = []
    for piece in part.pieces:
        pieces += piece.split(_LONGEST, _SEQUENCER.least) if isinstance(piece, Flat) else [piece]
    return Part(pieces, part.passes)


def _distinct_iq_samples(parts: list[Part]) -> int:
    """Count the samples of the distinct stored waves, with I and Q counted separately."""
    return sum(2 * len(piece.samples) for piece in distinct(parts) if isinstance(piece, StoredWave))


def _pulse_source_lines(key: str, piece: Piece) -> Iterator[str]:
    if isinstance(piece, Flat):
        level = piece.level * _MAX_CODE
        yield f'    "{key}": ({piece.ticks}, {round(level.real)}, {round(level.imag)}),'
        return
    yield from (f'    "{key}": (', f"        {len(piece.samples)},")
    for path in ([z.real for z in piece.samples], [z.imag for z in piece.samples]):
        codes = str([round(level * _MAX_CODE) for level in path])
        yield from textwrap.wrap(f"{codes},", 96, initial_indent=" " * 8, subsequent_indent=" " * 9)
    yield "    ),"


def _macro_statements(parts: list[Part], keys: dict[Piece, str]) -> Iterator[str]:
    if parts[0].passes > 1:
        yield "count = qua.declare(int)"
    yield "with qua.strict_timing_():"
    for pieces, passes in parts:
        if passes > 1:
            yield f"    with qua.for_(count, 0, count < {passes}, count + 1):"
        indent = " " * (8 if passes > 1 else 4)
        for piece in pieces:
            if isinstance(piece, Flat) and not piece.level:
                yield f"{indent}qua.wait({piece.ticks // _CYCLE}, element)"
            else:
                yield f'{indent}qua.play(prefix + "_{keys[piece]}", element)'


def write(plan: ExportPlan, stream: BinaryIO) -> Written:
    playlist = Playlist(plan, _SEQUENCER)
    parts = playlist.parts()
    if _distinct_iq_samples(parts) > _MAX_SAMPLES:
        parts = playlist.parts(finely=True)
    shorter = "use faster pulses, or fewer that differ"
    check_limit(_distinct_iq_samples(parts), _MAX_SAMPLES, "samples of QUA waveforms", shorter)
    parts = list(map(_split_long_flats, parts))
    turn, written = plan.with_last_turn(playlist.written)
    keys = {piece: f"pulse{k}" for k, piece in enumerate(distinct(parts))}
    put(
        stream,
        _HEADING,
        f"NAME = {plan.sequence.name!a}",
        f"TARGET = {plan.sequence.target.name!a}",
        *written.z_comments("#"),
        f"FULL_SCALE_RABI_HZ = {digits(playlist.scale)}  # at the code {_MAX_CODE}",
        "# Each pulse's length in ns, and its codes for I and for Q.",
        "PULSES = {",
        *(line for piece, key in keys.items() for line in _pulse_source_lines(key, piece)),
        "}",
        "",
        _ADD_TO,
        *(f"    {line}" for line in _macro_statements(parts, keys)),
        *([f"    qua.frame_rotation_2pi({turn / math.tau!r}, element)"] if turn else []),
    )
    plan.notes.append(
        "Full amplitude is a sample of 0.5. If you measured it at another, as at 1 on an MW-FEM, "
        "pass that to add_to as full_scale."
    )
    return written
