"""Two atoms with levels 0, 1 and r, under one laser from 1 to r."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from compulse._model.systems.operators import Operators
from compulse._model.systems.scheme import LevelScheme, Rates
from compulse._support.quantities import exact_frequency, parse_frequency

_LABELS = ("00", "01", "10", "11", "0r", "r0", "1r", "r1", "rr")


@dataclass(frozen=True)
class Rydberg(LevelScheme):
    """`blockade` is the shift of rr in hertz. With none, rr is out of reach."""

    blockade: float | None = None

    @classmethod
    def _read(cls, blockade: str | None = None) -> "Rydberg":
        return cls(None if blockade is None else parse_frequency(blockade, "the blockade"))

    @property
    def _dimension(self) -> int:
        return 4

    @property
    def _own_errors(self) -> Mapping[str, tuple[str, ...]]:
        both = ("doppler_1", "doppler_2")
        return {"doppler": both} | {name: (name,) for name in both}

    @property
    def _needs_speed(self) -> bool:
        return self.blockade is not None

    @property
    def _level_counts(self) -> range:
        count = len(_LABELS) - (self.blockade is None)
        return range(count, count + 1)

    def _operators(self, levels: int, rates: Rates) -> Operators:
        labels = _LABELS[:levels]
        is_excited = np.array([[level == "r" for level in label] for label in labels], complex)
        first, second = np.diag(is_excited[:, 0]), np.diag(is_excited[:, 1])
        drive = np.zeros((levels, levels), complex)
        for upper, label in enumerate(labels):
            for atom in (0, 1):
                if label[atom] == "r":
                    drive[labels.index(f"{label[:atom]}1{label[atom + 1 :]}"), upper] = 1
        return Operators(
            drift=(self.blockade or 0.0) / rates.rabi * first @ second,
            drive=drive,
            detuning=-first - second,
            states=np.eye(levels, 4, dtype=complex),
            labels=labels,
            errors={"doppler_1": -first, "doppler_2": -second},
            jumps=tuple(math.sqrt(2 * rates.dephasing) * excited for excited in (first, second)),
            losses=tuple(math.sqrt(rates.decay) * excited for excited in (first, second)),
        )

    def __str__(self) -> str:
        if self.blockade is None:
            return "rydberg"
        return f"rydberg:blockade={exact_frequency(self.blockade)}"
