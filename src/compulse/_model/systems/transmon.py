"""A qubit, and with an anharmonicity the whole ladder above it."""

import math
from dataclasses import dataclass

import numpy as np

from compulse._model.systems.operators import Operators
from compulse._model.systems.scheme import LevelScheme, Rates
from compulse._support.limits import MAX_LEVELS


@dataclass(frozen=True)
class Transmon(LevelScheme):
    """An anharmonic oscillator. With an `anharmonicity` of 0 hertz it is two levels alone."""

    anharmonicity: float = 0.0

    @property
    def _needs_speed(self) -> bool:
        return bool(self.anharmonicity)

    @property
    def _level_counts(self) -> range:
        return range(3, MAX_LEVELS + 1) if self.anharmonicity else range(2, 3)

    def _operators(self, levels: int, rates: Rates) -> Operators:
        lowering = np.diag(np.sqrt(np.arange(1.0, levels)), 1).astype(complex)
        number, unit = np.diag(np.arange(levels)).astype(complex), np.eye(levels, dtype=complex)
        jumps = ((rates.decay, lowering), (2 * rates.dephasing, number))
        return Operators(
            drift=self.anharmonicity / rates.rabi * number * (number - 1) / 2,
            drive=lowering,
            detuning=unit / 2 - number,
            states=unit[:, :2],
            labels=tuple(map(str, range(levels))),
            jumps=tuple(math.sqrt(rate) * jump for rate, jump in jumps if rate),
        )

    def __str__(self) -> str:
        return "a transmon" if self.anharmonicity else "a qubit"
