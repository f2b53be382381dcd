"""Pulseq files for MR scanners, through PyPulseq: the whole train is one shaped RF pulse.

Pulseq plays signal × e^(i(phase + 2πft)), so a sample is Ω e^(+iπφ), and a detuning a rising phase.
"""

import math
import tempfile
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from compulse._files.escaping import comment_text
from compulse._formats.stated import switch_texts, target_texts
from compulse._hardware.plan import ExportPlan, Written
from compulse._hardware.segments import Clock, total_time
from compulse._hardware.signs import AS_PUBLISHED
from compulse._hardware.slices import Slice
from compulse._hardware.waveform import SampledDrive
from compulse._model.targets import Target, goal_of, rephasing
from compulse._support.errors import parameter_error, require
from compulse._support.quantities import format_time
from compulse._systems.composed_targets import as_named

_RASTER_RATE = 1e6
_GRADIENT_RASTER_US = 10
_WITHIN = 1 - 1e-5  # so that a gradient keeps its limits with the file's six digits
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


def _blocks_of_slice(
    pypulseq: Any, pulse: Any, cut: Slice, target: Target, notes: list[str]
) -> list[list[Any]]:
    """Put the pulse in the middle of the gradient's plateau, and return the events of each block.

    Lobes undo whatever precession the target sees and the proof does not count. Those of a
    refocusing pulse would cancel each other, so it gets none.
    """
    limits = {key: getattr(cut, f"max_{key}") * _WITHIN for key in ("gradient", "slew")}
    raster = 1e-6 * _GRADIENT_RASTER_US
    length = round(pulse.shape_dur * 1e6)
    spare = -length % _GRADIENT_RASTER_US
    rise = raster * math.ceil(cut.gradient / limits["slew"] / raster)
    plateau = pypulseq.make_trapezoid(
        "z",
        amplitude=cut.gradient,
        rise_time=rise,
        flat_time=1e-6 * (length + spare),
        delay=max(_MARGIN - rise, 0.0),
        max_grad=cut.max_gradient,
        max_slew=cut.max_slew,
    )
    pulse.delay = plateau.delay + rise + 1e-6 * (spare // 2)
    ahead, behind = (rise / 2 + 1e-6 * ticks for ticks in (spare // 2, spare - spare // 2))

    def lobe(time: float) -> list[Any]:
        within = {"max_grad": limits["gradient"], "max_slew": limits["slew"]}
        return [pypulseq.make_trapezoid("z", area=-cut.gradient * time, **within)]

    goal, blocks = goal_of(as_named(target)), [[pulse, plateau]]
    notes.append(str(cut))
    if pulse.use == "refocusing":
        notes.append("A refocusing pulse needs no rephaser. Add equal crushers on its two sides.")
    elif not goal.has_axis:
        notes.append(f"It has no rephaser, since the target {goal.label} leaves the phase free.")
    else:
        blocks.append(lobe(behind + rephasing(target) * pulse.shape_dur))
        if goal.acts_on_any_state or goal.ends:
            blocks.insert(0, lobe(ahead))
    return blocks


def _sampled(plan: ExportPlan, rate: float, dwell: int) -> SampledDrive:
    """Sample the drive. A slice's echo lasts even microseconds, so that it can be centred."""
    sampled = partial(SampledDrive, plan, rate, limit=_MAX_SAMPLES, sign=AS_PUBLISHED)
    waveform = sampled(least=_LEAST_HELD if dwell > 1 else 2)
    while plan.slice and _pulse_use(waveform.target) == "refocusing" and waveform.count * dwell % 2:
        waveform = sampled(least=waveform.count + 1)
    return waveform


def _centre(plan: ExportPlan, waveform: SampledDrive) -> float:
    """Return the instant from which a rephased state's k-space counts, or else the middle."""
    target = waveform.target
    goal = goal_of(target)
    if target.rephase or (plan.slice and goal.has_axis and not goal.acts_on_any_state):
        return (1 - rephasing(target)) * waveform.count / waveform.rate
    return total_time(plan.segments(Clock(waveform.rate))) / 2


def write(plan: ExportPlan, stream: BinaryIO) -> Written:
    rate = plan.device.sample_rate or _RASTER_RATE
    dwell = _dwell_us(rate)
    waveform = _sampled(plan, rate, dwell)
    pypulseq = require("pypulseq", "pulseq")
    system = pypulseq.Opts(rf_raster_time=1 / _RASTER_RATE)
    if plan.slice:
        system.max_grad, system.max_slew = plan.slice.max_gradient, plan.slice.max_slew
    pulse = pypulseq.make_arbitrary_rf(
        np.concatenate(list(waveform.blocks())) * waveform.scale,
        flip_angle=math.pi * plan.sequence.total_area,
        no_signal_scaling=True,  # or else the complex sum is scaled to the flip angle
        delay=_MARGIN,
        dwell=dwell / _RASTER_RATE,
        center=_centre(plan, waveform),  # or else it is the highest sample
        system=system,
        use=_pulse_use(plan.sequence.target),
    )
    blocks = [[pulse]]
    if plan.slice:
        blocks = _blocks_of_slice(pypulseq, pulse, plan.slice, waveform.target, plan.notes)
    place = next(number for number, events in enumerate(blocks) if events[0] is pulse)
    raster = system.block_duration_raster
    length = raster * math.ceil((pulse.delay + pulse.shape_dur + _MARGIN) / raster - 1e-6)
    blocks[place].append(pypulseq.make_delay(length))
    program = pypulseq.Sequence(system)
    for events in blocks:
        program.add_block(*events)
    program.set_definition("Name", comment_text(plan.sequence.name) or "composite")
    facts = target_texts(waveform.target, plan.rabi) | switch_texts(plan, ramps=waveform.ramps)
    for key, text in facts.items():
        program.set_definition(f"compulse_{key}", text)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pulse.seq")
        program.write(str(path))
        stream.write(path.read_bytes())
        # The file keeps six digits of the amplitude, so judge what it holds.
        stored = pypulseq.Sequence(system)
        stored.read(str(path))
    return waveform.played(waveform.split(stored.get_block(place + 1).rf.signal / waveform.scale))
