"""Pulseq files for MR scanners, through PyPulseq: the whole train is one shaped RF pulse.

Pulseq plays signal × e^(i(phase + 2πft)), so a sample is Ω e^(+iπφ), and a detuning a rising phase.
"""

import math
import tempfile
from pathlib import Path
from typing import BinaryIO

import numpy as np

from compulse._files.escaping import comment_text
from compulse._formats.stated import switch_texts, target_texts
from compulse._hardware.plan import ExportPlan, Written
from compulse._hardware.segments import Clock, total_time
from compulse._hardware.signs import AS_PUBLISHED
from compulse._hardware.waveform import SampledDrive
from compulse._model.targets import Target, goal_of
from compulse._support.errors import parameter_error, require
from compulse._support.quantities import format_time
from compulse._systems.composed_targets import as_named

_RASTER_RATE = 1e6
_MAX_SAMPLES = 1_000_000
_MARGIN = 100e-6  # on both sides, for the transmitter's dead time and ring-down
_LEAST_HELD = 5  # Pulseq's reference reader finds the dwell time only among so many samples


def _dwell_us(rate: float) -> int:
    """Return a sample's length in microseconds, and refuse a rate at which it is not whole."""
    dwell = math.ceil(_RASTER_RATE / rate * (1 - 1e-9))
    if not math.isclose(dwell * rate, _RASTER_RATE, rel_tol=1e-9):
        raise parameter_error(
            "a Pulseq sample lasts whole microseconds, and not {}; give {sample_rate:{:.12g}kHz}, "
            "or 1MHz",
            format_time(1 / rate),
            1000.0 / dwell,
        )
    return dwell


def _pulse_use(target: Target) -> str:
    """Return the pulse's Pulseq `use`. Never "other", which k-space takes for an excitation."""
    goal = goal_of(as_named(target))
    angle = 0.0 if goal.needs_matrices else goal.angle % 2
    if angle == 1:
        return "refocusing" if goal.acts_on_any_state else "inversion"
    return "excitation" if angle else "preparation"


def write(plan: ExportPlan, stream: BinaryIO) -> Written:
    rate = plan.device.sample_rate or _RASTER_RATE
    dwell = _dwell_us(rate)
    least = _LEAST_HELD if dwell > 1 else 2
    waveform = SampledDrive(plan, rate, limit=_MAX_SAMPLES, least=least, sign=AS_PUBLISHED)
    pypulseq = require("pypulseq", "pulseq")
    system = pypulseq.Opts(rf_raster_time=1 / _RASTER_RATE)
    pulse = pypulseq.make_arbitrary_rf(
        np.concatenate(list(waveform.blocks())) * waveform.scale,
        flip_angle=math.pi * plan.sequence.total_area,
        no_signal_scaling=True,  # or else the complex sum is scaled to the flip angle
        delay=_MARGIN,
        dwell=dwell / _RASTER_RATE,
        center=total_time(plan.segments(Clock(rate))) / 2,  # or else it is the highest sample
        system=system,
        use=_pulse_use(plan.sequence.target),
    )
    raster = system.block_duration_raster
    length = raster * math.ceil((pulse.delay + pulse.shape_dur + _MARGIN) / raster - 1e-6)
    program = pypulseq.Sequence(system)
    program.add_block(pulse, pypulseq.make_delay(length))
    program.set_definition("Name", comment_text(plan.sequence.name) or "composite")
    facts = target_texts(waveform.target) | switch_texts(plan, ramps=waveform.ramps)
    for key, text in facts.items():
        program.set_definition(f"compulse_{key}", text)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pulse.seq")
        program.write(str(path))
        stream.write(path.read_bytes())
        # The file keeps six digits of the amplitude, so judge what it holds.
        stored = pypulseq.Sequence(system)
        stored.read(str(path))
    return waveform.played(waveform.split(stored.get_block(1).rf.signal / waveform.scale))
