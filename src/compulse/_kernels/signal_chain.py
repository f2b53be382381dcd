"""From a search's controls to the flat slices of drive that leave a device's signal chain."""

import math
from typing import NamedTuple

from compulse._kernels.arrays import Integers, Reals
from compulse._kernels.compile import callee, inline
from compulse._kernels.knots import AMPLITUDE, PHASE, Knots

LEVEL, TILT = range(2)  # columns of `shares`
SIZE, ANGLE = range(2)  # of a drive; the angle is in radians
_LEAST_SIZE = 1e-7  # so that a drive has a direction


class Signal(NamedTuple):
    """Slice j is a sum over the terms from `first[j]` to `first[j + 1]`, each of one step."""

    first: Integers
    step_of: Integers  # [term]
    shares: Reals  # [term]: of that step's drive, and of its DRAG quadrature at a weight of 1
    drag: float
    drag_parameter: int  # or -1, if `drag` is the weight
    mixer: Reals  # [I or Q or offset]: the real and the imaginary part of what it plays
    amplifier: Reals  # [input, output or phase shift in radians, row]
    is_direct: bool  # whether each slice plays one step as it is, or nothing
    # What `shape` made last.
    headings: Reals  # [step]: cos and sin of its phase
    drives: Reals  # [slice]: size and angle
    slopes: Reals  # [term, control, size or angle]
    by_drag: Reals  # [slice, size or angle]


@inline
def _amplified(table: Reals, size: float) -> tuple[float, float, float, float]:
    """Interpolate the output and the phase shift, with their slopes. Both are flat past the end."""
    row = 1
    while row < table.shape[1] - 1 and table[0, row] < size:
        row += 1
    if size > table[0, row]:
        return table[1, row], table[2, row], 0.0, 0.0
    run, back = table[0, row] - table[0, row - 1], size - table[0, row]
    gain, twist = (
        (table[1, row] - table[1, row - 1]) / run,
        (table[2, row] - table[2, row - 1]) / run,
    )
    return table[1, row] + gain * back, table[2, row] + twist * back, gain, twist


@inline
def _mixed(signal: Signal, drive: complex) -> complex:
    """Return what the mixer makes of a complex drive, without its offset."""
    m = signal.mixer
    return complex(m[0, 0], m[0, 1]) * drive.real + complex(m[1, 0], m[1, 1]) * drive.imag


@inline
def _pass_directly(signal: Signal, knots: Knots) -> None:
    """Give each slice its step's drive, with a negative amplitude as the opposite phase."""
    for j in range(len(signal.drives)):
        for term in range(signal.first[j], signal.first[j + 1]):
            k = signal.step_of[term]
            amplitude, phase = knots.controls[AMPLITUDE, k], knots.controls[PHASE, k]
            signal.drives[j, SIZE] = abs(amplitude)
            signal.drives[j, ANGLE] = math.pi * (phase + (amplitude < 0))
            signal.slopes[term, PHASE, ANGLE] = math.pi
            signal.slopes[term, AMPLITUDE, SIZE] = -1.0 if amplitude < 0 else 1.0


@callee
def shape(signal: Signal, knots: Knots, x: Reals) -> None:
    """Pass the controls through the chain, and set each slice's drive and its derivatives."""
    if signal.is_direct:
        _pass_directly(signal, knots)
        return
    drag = signal.drag if signal.drag_parameter < 0 else x[signal.drag_parameter]
    for k in range(len(knots.first)):
        angle = math.pi * knots.controls[PHASE, k]
        signal.headings[k, 0], signal.headings[k, 1] = math.cos(angle), math.sin(angle)
    for j in range(len(signal.drives)):
        plain = tilted = 0j
        for term in range(signal.first[j], signal.first[j + 1]):
            k = signal.step_of[term]
            drive = knots.controls[AMPLITUDE, k] * complex(
                signal.headings[k, 0], signal.headings[k, 1]
            )
            plain, tilted = (
                plain + signal.shares[term, LEVEL] * drive,
                tilted + 1j * signal.shares[term, TILT] * drive,
            )
        mixed = _mixed(signal, plain + drag * tilted) + complex(
            signal.mixer[2, 0], signal.mixer[2, 1]
        )
        if abs(mixed) < _LEAST_SIZE:
            mixed = complex(_LEAST_SIZE)
        size = abs(mixed)
        out, shift, gain, twist = _amplified(signal.amplifier, size)
        signal.drives[j, SIZE], signal.drives[j, ANGLE] = (
            out,
            math.atan2(mixed.imag, mixed.real) + shift,
        )
        back, inverse = mixed.conjugate() * (1 / size), 1 / size
        change = _mixed(signal, tilted) * back
        signal.by_drag[j, SIZE], signal.by_drag[j, ANGLE] = (
            gain * change.real,
            change.imag * inverse + twist * change.real,
        )
        for term in range(signal.first[j], signal.first[j + 1]):
            k = signal.step_of[term]
            unit = complex(signal.shares[term, LEVEL], drag * signal.shares[term, TILT])
            unit *= complex(signal.headings[k, 0], signal.headings[k, 1])
            for control in range(knots.width):
                moved = (
                    unit
                    if control == AMPLITUDE
                    else 1j * math.pi * knots.controls[AMPLITUDE, k] * unit
                )
                change = _mixed(signal, moved) * back
                signal.slopes[term, control, SIZE] = gain * change.real
                signal.slopes[term, control, ANGLE] = change.imag * inverse + twist * change.real
