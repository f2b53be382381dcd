"""A stack of plates seen as one retarder: its retardance and its fast axis against wavelength."""

import cmath
from typing import NamedTuple

import numpy as np

from compulse._analysis.evaluate import error_free, propagator
from compulse._kernels.arrays import Reals
from compulse._model.sequence import PulseSequence
from compulse._model.targets import goal_of
from compulse._model.targets.rotation import gate_elements


class Aim(NamedTuple):
    """The retarder that a stack stands for, in degrees."""

    retardance: float
    axis: float


def folded(angle: float) -> float:
    """An axis in degrees, above -90 and up to 90."""
    return angle if -90 < angle <= 90 else 90 - (90 - angle) % 180


def aim_of(sequence: PulseSequence) -> Aim:
    """Transfer names no axis, so there it is the stack's own at the design wavelength."""
    goal = goal_of(sequence.target)
    phase = goal.axis
    if not goal.is_gate:
        phase = cmath.phase(1j * error_free(sequence)[1]) / cmath.pi
    return Aim(180 * (goal.angle % 2), folded(0.0 - 90 * phase))


def errors_of(sequence: PulseSequence, area_error: Reals) -> tuple[Reals, Reals]:
    """In degrees: of the phase between the stack's two eigenpolarisations, and of the fast one's
    azimuth."""
    aim = aim_of(sequence)
    wanted_a, wanted_b = gate_elements(aim.retardance / 180, -aim.axis / 90)
    a, b = propagator(sequence, {"area_error": area_error})[:, 0].T
    if goal_of(sequence.target).is_gate:
        # U and -U are one retarder, with its two axes named the other way round.
        sign = np.copysign(1, (a * wanted_a.conjugate() + b * wanted_b.conjugate()).real)
        a, b = sign * a, sign * b
    retardance = 2 * np.degrees(np.arctan2(np.hypot(a.imag, np.abs(b)), a.real))
    return retardance - aim.retardance, -np.angle(b * wanted_b.conjugate(), deg=True) / 2
