"""A Python module for ARTIQ: the words of one of its synthesisers, and the kernels that play them.

The words, the times and the calls follow the drivers in `artiq/coredevice`.
"""

import math
import textwrap
from dataclasses import replace
from typing import BinaryIO, NamedTuple

from compulse._formats.write import dds
from compulse._hardware.plan import ExportPlan, Written, digits, put
from compulse._hardware.segments import SLACK
from compulse._model.device import Device, changed, is_shaped
from compulse._support.errors import parameter_error
from compulse._support.quantities import format_time

_SET = "dds.set_mu(ftw, {}, asf={}, phase_mode=0)"
_STEP, _SILENCE = _SET.format("PHASE_WORDS[k]", "AMPLITUDE_WORDS[k]"), _SET.format(0, 0)
_MODULE = """\
\"""A pulse sequence for ARTIQ's {chip}. Call prepare(dds, ftw) after dds.init(), and then play.\"""

from artiq.language.core import at_mu, delay_mu, kernel, now_mu
from numpy import int64

{constants}


@kernel
def prepare(dds, ftw):
    \"""Leaves the output dark, at the frequency word `ftw`.\"""
{prepare}


@kernel
def play(dds, ftw{options}):
    \"""The output follows the cursor by {lag} ns, and the cursor ends after it is dark again.\"""
    if dds.core.ref_period != 1e-9:
        raise ValueError("these ticks are nanoseconds, and this core's machine unit is not")
    t = (now_mu() + {ahead}) & ~7
    for _ in range(REPEATS):
        for k in range(len(TICKS)):
            at_mu(t)
{step}
            t += TICKS[k]
    at_mu(t)
{stop}"""


class Chip(NamedTuple):
    """A synthesiser. Its `set_mu` starts `early` ns before the call, and acts `lag` ns after it."""

    name: str
    limits: dds.Limits
    lag: int
    prepare: tuple[str, ...]
    step: tuple[str, ...] = (_STEP,)
    stop: tuple[str, ...] = (_SILENCE,)
    early: int = 0

    @property
    def is_switched(self) -> bool:
        """Whether it has no amplitude word, so that its switch makes the waits."""
        return self.limits.amplitude_bits == 1

    def within_limits(self, device: Device) -> Device:
        """Fit a device to the chip's limits, keeping any coarser grid or longer steps it has."""
        bits = max(self.limits.amplitude_bits, 2)  # the fewest that a device takes
        fitted = dds.within_limits(device, self.limits._replace(amplitude_bits=bits))
        assert fitted.length_multiple and fitted.min_length
        return changed(
            fitted,
            length_multiple=math.lcm(fitted.length_multiple, dds.GRID),
            min_length=max(fitted.min_length, self.limits.least),
        )


AD9910 = Chip(
    "AD9910",
    dds.AD9910,
    lag=1248,
    prepare=(
        "# Without this, the amplitude changes before the phase does.",
        "dds.set_cfr2(sync_validation_disable=1, matched_latency_enable=1)",
        _SILENCE,
        "delay_mu(1000)",
        "dds.sw.on()",
    ),
)
AD9912 = Chip(
    "AD9912",
    dds.Limits(14, 1, 1386),
    lag=1376,
    prepare=("dds.sw.off()", "dds.set_mu(ftw, 0)", "delay_mu(1000)"),
    step=(
        "dds.set_mu(ftw, PHASE_WORDS[k])",
        "at_mu(t + 1376 + latency_mu)",
        "dds.sw.set_o(IS_ON[k])",
    ),
    stop=("delay_mu(1376 + latency_mu)", "dds.sw.off()", "delay_mu(8)"),
)
AD9914 = Chip(
    "AD9914", dds.Limits(16, 12, 280), lag=-40, prepare=("delay_mu(280)", _SILENCE), early=280
)


def _check_switchable(plan: ExportPlan) -> None:
    """Refuse pulses that are shaped, weak or too short for a chip with no amplitude word."""
    pulses = [segment for segment in plan.segments(None) if segment.rabi]
    rabi, least = plan.device.max_rabi or plan.rabi, (plan.device.min_length or 0) * 1e-9
    is_flat = all(math.isclose(pulse.rabi, rabi, rel_tol=1e-9) for pulse in pulses)
    if not is_flat or is_shaped(plan.device):
        raise parameter_error(
            "an AD9912 has no amplitude word, so every pulse must be flat and at full scale; set "
            "its attenuator to give {rabi} and leave out {Device.max_rabi}, or use an AD9910"
        )
    if min(pulse.duration for pulse in pulses) < least * (1 - SLACK):
        raise parameter_error(
            "an AD9912 cannot play a pulse shorter than {}; lower {rabi}", format_time(least)
        )


def _wrap_source_line(text: str) -> str:
    return textwrap.fill(text, 100, subsequent_indent="    ")


def _indent_source_lines(lines: tuple[str, ...], depth: int) -> str:
    return textwrap.indent("\n".join(lines), "    " * depth)


def write(chip: Chip, plan: ExportPlan, stream: BinaryIO) -> Written:
    if chip.is_switched:
        _check_switchable(plan)
        plan = replace(plan, keep_amplitude=True)
    words, written = dds.words_of(plan)
    constants = [
        f"NAME = {plan.sequence.name!a}",
        *written.z_comments("#"),
        f"FULL_SCALE_RABI_HZ = {digits(written.rabi or plan.rabi)}",
        f"REPEATS = {plan.repeats}",
        _wrap_source_line(f"TICKS = list(map(int64, {list(words.ticks)}))"),
        _wrap_source_line(f"PHASE_WORDS = {list(words.phases)}"),
        _wrap_source_line(
            f"IS_ON = {list(map(bool, words.amplitudes))}"
            if chip.is_switched
            else f"AMPLITUDE_WORDS = {list(words.amplitudes)}"
        ),
    ]
    text = _MODULE.format(
        chip=chip.name,
        constants="\n".join(constants),
        options=", latency_mu=0" if chip.is_switched else "",
        lag=chip.early + chip.lag,
        ahead=chip.early + dds.GRID - 1,
        prepare=_indent_source_lines(chip.prepare, 1),
        step=_indent_source_lines(chip.step, 3),
        stop=_indent_source_lines(chip.stop, 1),
    )
    put(stream, text)
    return written
