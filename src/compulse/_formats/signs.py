"""The sign of the phase in each consumer, and the turn into which some of them wrap it."""

from dataclasses import replace
from typing import NamedTuple

from compulse._model.device import Device
from compulse._model.sequence import PulseSequence

AS_PUBLISHED = 1
MIRRORED = -1
"""Gate libraries rotate about cos φ σx + sin φ σy, where the model has a minus."""


class Convention(NamedTuple):
    """A consumer is given `sign` × phase. If it wraps, that lands in [`low`, `low` + 2)."""

    sign: int
    low: float | None = None

    def on(self, device: Device) -> "Convention":
        return self._replace(sign=-self.sign) if device.flip_phase else self

    def written(self, phase: float) -> float:
        """The consumer's phase, in units of π."""
        value = self.sign * phase + 0.0
        if self.low is None or self.low <= value < self.low + 2:
            return value
        # Twice, because a tiny negative number leaves a remainder of exactly 2.
        return (value - self.low) % 2 % 2 + self.low

    def seen(self, phase: float) -> float:
        """The model's phase after the consumer has wrapped it."""
        return self.sign * self.written(phase) + 0.0


def detuning_sign(device: Device) -> int:
    return -1 if device.flip_detuning else 1


def shift_is_symmetry(sequence: PulseSequence) -> bool:
    goal = sequence.target._goal
    return not goal.is_gate or goal.angle % 2 == 0


def wraps_apart(sequence: PulseSequence, convention: Convention) -> bool:
    """Whether wrapping changes what a phase error does to the sequence."""
    turns = {round(convention.seen(phase) - phase) for phase in sequence.phases}
    return len(turns) > 1 or (turns != {0} and not shift_is_symmetry(sequence))


def fitting_shift(sequence: PulseSequence, convention: Convention) -> float | None:
    """A common shift after which no phase wraps, if there is one and the target is blind to it."""
    phases = [convention.sign * phase for phase in sequence.phases]
    room = 2 - (max(phases) - min(phases))
    if convention.low is None or room <= 1e-9 or not shift_is_symmetry(sequence):
        return None
    # Round ±π, keep clear of both ends: consumers differ on which of them belongs to the turn.
    least = convention.low + (room / 2 if convention.low else 0.0)
    return convention.sign * (least - min(phases))


def as_played(sequence: PulseSequence, convention: Convention, bits: int | None) -> PulseSequence:
    """With every phase on the grid of the phase word, and wrapped."""
    step = None if bits is None else 2.0 ** (1 - bits)
    phases = (phase if step is None else round(phase / step) * step for phase in sequence.phases)
    return replace(sequence, phases=tuple(map(convention.seen, phases)))
