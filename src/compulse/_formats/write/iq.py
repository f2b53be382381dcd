"""Sampled I and Q for a waveform generator, as fractions of full scale, in CSV or NPZ."""

import zipfile
from collections.abc import Iterator
from typing import IO, BinaryIO

import numpy as np

from compulse._files.escaping import comment_text
from compulse._formats.stated import switch_texts, target_texts
from compulse._hardware.plan import ExportPlan, Written, digits, put
from compulse._hardware.waveform import SampledDrive, Samples
from compulse._support.errors import parameter_error

FORMAT = "compulse-iq/1"
MAX_SAMPLES = 100_000_000


def _require_sampled_drive(plan: ExportPlan) -> SampledDrive:
    if plan.device.sample_rate is None:
        raise parameter_error("I/Q samples need a clock; add one like {sample_rate:1GHz}")
    return SampledDrive(plan, plan.device.sample_rate, limit=MAX_SAMPLES)


def _header_fields(plan: ExportPlan, waveform: SampledDrive) -> dict[str, str | float]:
    q_sign = "-" if plan.device.flip_q else "+"
    facts: dict[str, str | float] = {
        "format": FORMAT,
        "name": plan.sequence.name,
        "sample_rate_hz": waveform.rate,
        "full_scale_rabi_hz": waveform.scale,
        "carrier_hz": plan.carrier,
        "mixer": f"I cos(wt) {q_sign} Q sin(wt)",
        "switches": "none",
        **switch_texts(plan, ramps=waveform.ramps),
        **target_texts(waveform.target, plan.rabi),
    }
    return facts | {"predistorted": "yes"} if plan.predistortion else facts


def write_csv(plan: ExportPlan, stream: BinaryIO) -> Written:
    waveform = _require_sampled_drive(plan)
    for key, value in _header_fields(plan, waveform).items():
        text = value if isinstance(value, str) else digits(value)
        put(stream, f"# {key}: {comment_text(text) if key == 'name' else text}")
    put(stream, "time_s,i,q")

    def written() -> Iterator[Samples]:
        start = 0
        for block in waveform.blocks():
            times = np.arange(start, start + len(block)) / waveform.rate
            # One format call a block, with the digits of a flat stretch worked out once.
            if (block == block[0]).all():
                row, values = b"%%.12g,%.12g,%.12g\n" % (block[0].real, block[0].imag), times
            else:
                row, values = b"%.12g,%.12g,%.12g\n", np.stack((times, block.real, block.imag), 1)
            stream.write(row * len(block) % tuple(values.ravel().tolist()))
            start += len(block)
            yield block

    return waveform.played(written())


def _create_npy_member(archive: zipfile.ZipFile, name: str) -> IO[bytes]:
    # A ZipInfo has a fixed date, so equal waveforms give equal files.
    return archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True)


def write_npz(plan: ExportPlan, stream: BinaryIO) -> Written:
    """Write the arrays into the archive block by block, which `numpy.savez` cannot do."""
    waveform = _require_sampled_drive(plan)
    with zipfile.ZipFile(stream, "w") as archive:
        for key, value in _header_fields(plan, waveform).items():
            with _create_npy_member(archive, key) as member:
                np.lib.format.write_array(member, np.array(value))
        with _create_npy_member(archive, "i") as member:
            for _ in _write_blocks(waveform, member, "real"):
                pass
        with _create_npy_member(archive, "q") as member:
            return waveform.played(_write_blocks(waveform, member, "imag"))


def _write_blocks(waveform: SampledDrive, member: IO[bytes], part: str) -> Iterator[Samples]:
    """Write the real or imaginary `part` of the samples as an array, and yield each block."""
    header = {"descr": "<f8", "fortran_order": False, "shape": (waveform.count,)}
    np.lib.format.write_array_header_1_0(member, header)
    for block in waveform.blocks():
        member.write(getattr(block, part).astype("<f8").tobytes())
        yield block
