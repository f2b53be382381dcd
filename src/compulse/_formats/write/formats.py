"""Every format that `export` writes. A new one is a file of its own and a line here."""

import difflib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import BinaryIO

from compulse._formats import open_controls
from compulse._formats.consoles import bruker, varian
from compulse._formats.write import (
    artiq,
    braket,
    dds,
    iq,
    laboneq,
    latex,
    openpulse,
    pulseq,
    qasm,
    qblox,
    qua,
    segments,
)
from compulse._hardware.plan import ExportPlan, Written
from compulse._hardware.playlist import with_clock
from compulse._hardware.signs import AS_PUBLISHED, MIRRORED, Convention
from compulse._model.device import CHAIN, Device
from compulse._support.errors import CompulseError, parameter_error, quote

_GATES = ("dead_time", "phase_bits", "flip_phase")
_PULSES = (*_GATES, "shape", "sample_rate", "dac_bits", "max_rabi", *CHAIN)
_TABLE = (*_PULSES, "flip_detuning")
_SHAPE = (*_PULSES, "length_multiple", "min_length")
_SAMPLES = (*_SHAPE, "flip_detuning", "flip_q", "drag")


@dataclass(frozen=True)
class Format:
    """An export format. It `needs` some keys of `Device`, and `keeps` to the limits of others.

    The writer of one that `loops` plays `ExportPlan.sequence` `ExportPlan.repeats` times, leaves
    each pass in the frame that it began in, and returns what one pass plays.
    """

    title: str
    suffix: str
    write: Callable[[ExportPlan, BinaryIO], Written]
    convention: Convention
    keeps: tuple[str, ...]
    needs: tuple[str, ...] = ("rabi",)
    carrier: bool = False
    has_gradients: bool = False
    loops: bool = False
    has_amplitude: bool = True
    limits: Callable[[Device], Device] = lambda device: device
    """Adds the consumer's own clock and word lengths to a device."""

    @property
    def is_binary(self) -> bool:
        return self.suffix == ".npz"

    @property
    def holds_drive(self) -> bool:
        """Whether it has free amplitudes and phases, on which a signal chain acts."""
        return "amplifier" in self.keeps

    @property
    def can_cancel(self) -> bool:
        return self.holds_drive and self.has_amplitude


_OWN, _OWN_WRAPPED = Convention(AS_PUBLISHED), Convention(AS_PUBLISHED, 0.0)
_MIRROR, _QUADRATURES = Convention(MIRRORED), Convention(MIRRORED, -1.0)
_iq = partial(
    Format, convention=_QUADRATURES, keeps=_SAMPLES, needs=("rabi", "sample_rate"), carrier=True
)
_gates = partial(Format, suffix=".qasm", convention=_MIRROR, keeps=_GATES, needs=(), loops=True)
_cartesian = partial(Format, convention=_QUADRATURES, keeps=(*_TABLE, "flip_q"))
_wrapping = partial(Format, convention=_OWN_WRAPPED, keeps=_SHAPE)
_sequencer = partial(
    Format,
    convention=Convention(AS_PUBLISHED, -1.0),
    keeps=(*(key for key in _TABLE if key != "sample_rate"), "flip_q", "drag"),
    loops=True,
    limits=with_clock,
)


def _artiq_format(chip: artiq.Chip) -> Format:
    keeps = tuple(key for key in _SHAPE if key not in ("phase_bits", "dac_bits"))
    title, write = f"ARTIQ kernel, {chip.name}", partial(artiq.write, chip)
    return Format(
        title,
        ".py",
        write,
        _OWN_WRAPPED,
        keeps,
        loops=True,
        has_amplitude=not chip.is_switched,
        limits=chip.within_limits,
    )


FORMATS: dict[str, Format] = {
    "csv": Format("Segment table, CSV", ".csv", segments.write_csv, _OWN, _TABLE),
    "json": Format("Segment table, JSON", ".json", segments.write_json, _OWN, _TABLE),
    "iq": _iq("I/Q samples, CSV", ".csv", iq.write_csv),
    "iq-npz": _iq("I/Q samples, NumPy", ".npz", iq.write_npz),
    "qasm3": _gates("OpenQASM 3, with rz, sx and x", write=qasm.write),
    "qasm3-r": _gates("OpenQASM 3, with r", write=partial(qasm.write, native_r=True)),
    "openpulse": Format(
        "OpenPulse",
        ".qasm",
        openpulse.write,
        _OWN,
        (*_SHAPE, "drag", "flip_q"),
        carrier=True,
        loops=True,
        limits=openpulse.with_one_switch,
    ),
    "open-controls": Format("Open Controls, CSV", ".csv", open_controls.write_csv, _MIRROR, _TABLE),
    "open-controls-json": Format(
        "Open Controls, JSON", ".json", open_controls.write_json, _MIRROR, _TABLE
    ),
    "open-controls-xy": _cartesian(
        "Open Controls, cartesian CSV", ".csv", partial(open_controls.write_csv, cartesian=True)
    ),
    "open-controls-xy-json": _cartesian(
        "Open Controls, cartesian JSON", ".json", partial(open_controls.write_json, cartesian=True)
    ),
    "bruker": _wrapping(
        "Bruker shape", ".shape", bruker.write, convention=Convention(MIRRORED, 0.0)
    ),
    "varian": _wrapping("Varian shape", ".RF", varian.write),
    "vnmrs": _wrapping(
        "Varian shape, for a VNMRS or DD2", ".RF", partial(varian.write, console=varian.VNMRS)
    ),
    "pulseq": Format("Pulseq", ".seq", pulseq.write, _OWN_WRAPPED, _SAMPLES, has_gradients=True),
    "latex": Format("LaTeX table", ".tex", latex.write, _OWN, ("dead_time",), needs=()),
    "laboneq": Format(
        "LabOne Q",
        ".py",
        laboneq.write,
        _QUADRATURES,
        (*_TABLE, "flip_q", "drag"),
        loops=True,
        limits=laboneq.within_limits,
    ),
    "dds": _wrapping("DDS words", ".json", dds.write, loops=True, limits=dds.within_limits),
    "ad9910": _artiq_format(artiq.AD9910),
    "ad9912": _artiq_format(artiq.AD9912),
    "ad9914": _artiq_format(artiq.AD9914),
    "qblox": _sequencer("Qblox Q1ASM and waveforms", ".json", qblox.write),
    "qua": _sequencer("QUA", ".py", qua.write),
    "braket": _sequencer("Braket OpenPulse", ".qasm", braket.write, keeps=_SAMPLES),
}
_SPELLINGS = {"qasm": "qasm3", "npz": "iq-npz", "tex": "latex", "opencontrols": "open-controls"}


def format_name(to: str | None, suffix: str) -> str:
    """Return the format that `to` names. The file's suffix picks a variant, or stands for `to`."""
    suffix = suffix.lower()
    if to is None and suffix == ".py":
        raise parameter_error(
            "a .py file could be for several stacks; add {to:laboneq}, qua or a chip like ad9910"
        )
    if to is None:
        for name, known in FORMATS.items():
            if known.suffix.lower() == suffix:
                return name
        raise parameter_error("no format was named; add {to} and one of {}", ", ".join(FORMATS))
    typed = str(to).strip().lower().replace("_", "-")
    typed = _SPELLINGS.get(typed, typed)
    for name in (f"{typed}-{suffix[1:]}", typed, typed.removesuffix("-csv")):
        if name in FORMATS:
            return name
    close = difflib.get_close_matches(typed, FORMATS, n=1)
    remedy = f"did you mean {close[0]}?" if close else f"use one of {', '.join(FORMATS)}"
    if typed in ("qiskit", "cirq", "pulser", "qutip"):
        remedy = f"from Python, compulse.to_{typed} builds that library's own object"
    raise CompulseError(f"unknown format {quote(to)}; {remedy}")
