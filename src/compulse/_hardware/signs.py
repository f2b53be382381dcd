"""The sign of the phase in each consumer, and the turn into which some of them wrap it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from compulse._model.device import Device
from compulse._model.sequence import PulseSequence
from compulse._model.targets import Goal, Target, goal_of

AS_PUBLISHED = 1
MIRRORED = -1
"""Gate libraries rotate about cos φ σx + sin φ σy, where the model has a minus."""

# Printed digits may carry a phase that is closer than this to the end of its turn across it.
_MARGIN = 2.0**-19
_NOISE = 1e-12


class Convention(NamedTuple):
    """A consumer is given `sign` × phase, and then `q_sign` times that if it is given I and Q.

    If it wraps, `low` says where that lands: 0 for [0, 2), and -1 for (-1, 1].
    """

    sign: int
    low: float | None = None
    q_sign: int = 1

    def on(self, device: Device) -> "Convention":
        sign = -self.sign if device.flip_phase else self.sign
        return Convention(sign, self.low, -1 if device.flip_q else 1)

    def wrapped(self, value: float) -> float:
        if self.low is None or self.low < value < self.low + 2:
            return value
        # Twice, because a tiny negative number leaves a remainder of exactly 2.
        return 1 - (1 - value) % 2 % 2 if self.low else value % 2 % 2

    def written(self, phase: float) -> float:
        """The consumer's phase, in units of π, before Q is reversed."""
        return self.q_sign * self.wrapped(self.q_sign * self.sign * phase) + 0.0

    def seen(self, phase: float) -> float:
        """The model's phase after the consumer has wrapped it."""
        return self.sign * self.written(phase) + 0.0


def detuning_sign(device: Device) -> int:
    return -1 if device.flip_detuning else 1


def shift_is_symmetry(sequence: PulseSequence) -> bool:
    """Return whether a common shift of all phases leaves the target as it is."""
    further = (Target(name) for _, name in sequence.target.band)
    return all(_hides_shift(goal_of(target)) for target in (sequence.target, *further))


def _hides_shift(goal: Goal) -> bool:
    if goal.matrix:
        return not any(any(row[:k] + row[k + 1 :]) for k, row in enumerate(goal.matrix))
    return not goal.has_axis or (not goal.ends and goal.angle % 2 == 0)


def wraps_apart(sequence: PulseSequence, convention: Convention, may_shift: bool) -> bool:
    """Whether wrapping changes what a phase error does to the sequence."""
    turns = {round(convention.seen(phase) - phase) for phase in sequence.phases}
    return len(turns) > 1 or (turns != {0} and not may_shift)


def fitting_range(convention: Convention) -> str:
    """Phases that the consumer does not wrap, as `phase_range` takes them."""
    if convention.low:
        return "-1:1"
    return "0:2" if convention.sign * convention.q_sign > 0 else "-2:0"


def on_grid(values: Iterable[float], bits: int | None) -> list[float]:
    """Round phases, in units of π, to so many bits of a turn."""
    if bits is None:
        return list(values)
    step = 2.0 ** (1 - bits)
    return [round(value / step) * step for value in values]


def rounded(sequence: PulseSequence, bits: int | None) -> PulseSequence:
    """Round every phase to the grid of the phase word."""
    return replace(sequence, phases=tuple(on_grid(sequence.phases, bits)))


def fitted(
    sequence: PulseSequence, convention: Convention, bits: int | None, may_shift: bool
) -> tuple[PulseSequence, float]:
    """Round the phases, keep them in the consumer's turn if possible, and return the shift too.

    All phases move together if they `may_shift`. One that is on the open end of the turn, or that
    rounding would carry out of its own, takes the last value inside it.
    """
    sign = convention.sign * convention.q_sign
    margin = max(_MARGIN, 2.0 ** (1 - bits) if bits else 0.0)
    first, last = (margin - 1, 1.0) if convention.low else (0.0, 2 - margin)
    exact = [sign * phase for phase in sequence.phases]
    values = on_grid(exact, bits)

    def with_phases(found: Iterable[float]) -> PulseSequence:
        return replace(sequence, phases=tuple(sign * value + 0.0 for value in found))

    def held(value: float) -> float:
        return min(max(value, first), last)

    def is_inside(value: float) -> bool:
        return abs(value - (convention.low or 0.0) - 1) <= 1 + _NOISE

    def in_its_turn(unrounded: float, value: float) -> float:
        if abs(held(value) - value) < _NOISE or is_inside(unrounded):
            return held(value)
        away = round(unrounded - convention.wrapped(unrounded))
        return held(value - away) + away

    plain = with_phases(values)
    clear = all(first <= convention.wrapped(value) <= last for value in values)
    if clear and not wraps_apart(plain, convention, may_shift):
        return plain, 0.0
    if max(exact) - min(exact) > 2 + _NOISE or not may_shift:
        return with_phases(map(in_its_turn, exact, values)), 0.0
    span = max(values) - min(values)
    if span <= last - first:
        # Round ±π, keep clear of both ends: consumers differ on which of them belongs to the turn.
        shift = held(*on_grid([-span / 2], bits)) - min(values)
        values = [value + shift for value in values]
    else:
        # The two outermost phases share what does not fit.
        shift = (first + last - max(exact) - min(exact)) / 2
        values = on_grid((value + shift for value in exact), bits)
    return with_phases(map(held, values)), sign * shift + 0.0
