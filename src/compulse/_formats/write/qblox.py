"""A Qblox sequence: Q1ASM and its waveforms, as the JSON that `sequencer.sequence` takes.

A sequencer plays (path 0 + i path 1) e^(+iωt), so a sample is Ω e^(+iπφ).
"""

import json
import math
from collections.abc import Iterator
from typing import BinaryIO

from compulse._files.escaping import comment_text
from compulse._hardware.plan import ExportPlan, Written, digits, put
from compulse._hardware.playlist import SHORTEST_FLAT, Flat, Part, Playlist, Sequencer
from compulse._hardware.signs import AS_PUBLISHED
from compulse._support.limits import check_limit

_SEQUENCER = Sequencer(AS_PUBLISHED, least=4, bits=16)
_MAX_CODE = 32_767
_LONG_WAIT = 65_000  # with what is left over, within the 65,535 ns of one instruction
_RISE = 16  # an RF module's output switch takes 15 ns to open
_PHASE_STEPS = 10**9  # steps of the oscillator's phase
_MOST_UNROLLED = 3
_MAX_SAMPLES = 16_384
_MAX_WAVEFORMS = 1_024
_MAX_LINES = 16_384


def _dac_code(level: float) -> int:
    """Round a level from -1 to 1 to the DAC's signed code."""
    return round(level * _MAX_CODE)


def _waveform_value(code: int) -> float:
    """Return the waveform value that plays `code`, after the gain of 32767/32768 rounds down."""
    return (code + (code > 0)) / (_MAX_CODE + 1)


class _Program:
    def __init__(self, parts: list[Part], turn: float) -> None:
        """Build the Q1ASM lines and waveforms. The phase grows by `turn` radians at the end."""
        self.waveforms: dict[tuple[int, ...], int] = {}
        self._long_waits = 0
        self._has_flat_drive = any(
            isinstance(p, Flat) and p.level for part in parts for p in part.pieces
        )
        self.lines = [f"set_awg_gain {_MAX_CODE},{_MAX_CODE}"]
        self.lines += [f"move {part.passes},R0" for part in parts if part.passes > 1]
        self.lines += [f"upd_param {_RISE}", "wait_sync 4"]
        for part in parts:
            body = list(self._part_instructions(part))
            self.lines += ["train:", *body, "loop R0,@train"] if part.passes > 1 else body
        last = ["set_awg_offs 0,0"] if self._has_flat_drive else []
        if steps := round(turn / math.tau * _PHASE_STEPS) % _PHASE_STEPS:
            last.append(f"set_ph_delta {steps}")
        self.lines += [*last, "upd_param 4", "stop"] if last else ["stop"]

    @property
    def samples(self) -> int:
        return sum(map(len, self.waveforms))

    def _waveform_index(self, levels: Iterator[float]) -> int:
        """Store a waveform unless an equal one is stored, and return its index."""
        return self.waveforms.setdefault(tuple(map(_dac_code, levels)), len(self.waveforms))

    def _part_instructions(self, part: Part) -> Iterator[str]:
        # A pass may begin with the offset that the one before it left.
        offset = None if self._has_flat_drive else 0j
        for piece in part.pieces:
            level = piece.level if isinstance(piece, Flat) else 0j
            is_new, offset = level != offset, level
            if is_new:
                yield f"set_awg_offs {_dac_code(level.real)},{_dac_code(level.imag)}"
            if isinstance(piece, Flat):
                yield from self._hold("upd_param" if is_new else "wait", piece)
            else:
                i = self._waveform_index(sample.real for sample in piece.samples)
                q = self._waveform_index(sample.imag for sample in piece.samples)
                yield f"play {i},{q},{len(piece.samples)}"

    def _hold(self, instruction: str, flat: Flat) -> Iterator[str]:
        """Yield the instructions that hold a level, with a loop if it lasts long."""
        first, *others = flat.split(_LONG_WAIT, SHORTEST_FLAT)
        more = len(others)
        yield f"{instruction} {first.ticks}"
        if more <= _MOST_UNROLLED:
            yield from [f"wait {_LONG_WAIT}"] * more
            return
        self._long_waits += 1
        label = f"idle{self._long_waits}"
        # One wait comes first, so that setting the counter is never in a hurry.
        yield from (f"wait {_LONG_WAIT}", f"move {more - 1},R1", f"{label}:")
        yield from (f"wait {_LONG_WAIT}", f"loop R1,@{label}")


def write(plan: ExportPlan, stream: BinaryIO) -> Written:
    playlist = Playlist(plan, _SEQUENCER)
    turn, written = plan.with_last_turn(playlist.written)
    program = _Program(playlist.parts(), turn)
    if program.samples > _MAX_SAMPLES or len(program.waveforms) > _MAX_WAVEFORMS:
        program = _Program(playlist.parts(finely=True), turn)
    name = comment_text(plan.sequence.name) or "a composite pulse"
    lines = [
        f"# {name}, for the target {plan.sequence.target.name}",
        *written.z_comments("#"),
        f"# Amplitude 1 is a Rabi frequency of {digits(playlist.scale)} Hz.",
        *(line if line.endswith(":") else f"    {line}" for line in program.lines),
    ]
    shorter = "use faster pulses, or fewer that differ"
    check_limit(program.samples, _MAX_SAMPLES, "samples in Qblox's waveform memory", shorter)
    check_limit(len(program.waveforms), _MAX_WAVEFORMS, "Qblox waveforms", shorter)
    check_limit(len(lines), _MAX_LINES, "lines of Q1ASM", "repeat a shorter block, which is looped")
    waveforms = {
        f"wave{index}": {"index": index, "data": list(map(_waveform_value, codes))}
        for codes, index in program.waveforms.items()
    }
    sequence = {"program": "\n".join(lines), "waveforms": waveforms}
    put(stream, json.dumps(sequence | {"weights": {}, "acquisitions": {}}))
    plan.notes.append(
        "Call connect_sequencer, set sync_en and mod_en_awg, and leave gain_awg_path at 1 and "
        "offset_awg_path at 0. An RF module stays dark until marker_ovr_en and marker_ovr_value "
        "switch its output on: 1 for a QCM-RF's first output, and 2 for its second."
    )
    return written
