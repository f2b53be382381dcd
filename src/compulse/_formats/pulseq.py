"""Pulseq files for MR scanners, through PyPulseq: the whole train is one shaped RF pulse."""

import math
import tempfile
from pathlib import Path
from typing import BinaryIO

import numpy as np

from compulse._formats.job import Job, Written
from compulse._formats.quoting import comment_text
from compulse._formats.waveform import Waveform
from compulse._model.extras import require

_RASTER_RATE = 1e6
_MAX_SAMPLES = 1_000_000
_MARGIN = 100e-6  # on both sides, for the transmitter's dead time and ring-down


def write(job: Job, stream: BinaryIO) -> Written:
    rate = job.device.sample_rate or _RASTER_RATE
    waveform = Waveform(job, rate, limit=_MAX_SAMPLES, least=2)
    pypulseq = require("pypulseq", "pulseq")
    system = pypulseq.Opts(rf_raster_time=1 / rate)
    pulse = pypulseq.make_arbitrary_rf(
        np.concatenate(list(waveform.blocks())) * waveform.scale,
        flip_angle=math.pi * job.sequence.total_area,
        no_signal_scaling=True,  # or else the complex sum is scaled to the flip angle
        delay=math.ceil(_MARGIN * rate - 1e-6) / rate,
        system=system,
        use="inversion" if job.sequence.target.name == "transfer" else "other",
    )
    raster = system.block_duration_raster
    length = raster * math.ceil((pulse.delay + pulse.shape_dur + _MARGIN) / raster - 1e-6)
    program = pypulseq.Sequence(system)
    program.add_block(pulse, pypulseq.make_delay(length))
    program.set_definition("Name", comment_text(job.sequence.name) or "composite")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pulse.seq")
        program.write(str(path))
        stream.write(path.read_bytes())
        # The file keeps six digits of the amplitude, so judge what it holds.
        stored = pypulseq.Sequence(system)
        stored.read(str(path))
    return waveform.played(waveform.split(stored.get_block(1).rf.signal / waveform.scale))
