"""An atom's momenta 2ħk m in a moving lattice, which is resonant from m = 0 to m = order."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count, islice

import numpy as np

from compulse._model.systems.operators import Operators
from compulse._model.systems.scheme import LevelScheme, Rates
from compulse._support.errors import CompulseError, quote
from compulse._support.limits import MAX_SYSTEM_LEVELS
from compulse._support.quantities import exact_frequency, parse_frequency

_HIGHEST_ORDER = 40


@dataclass(frozen=True)
class Bragg(LevelScheme):
    """`recoil` is ħk² / (2M) over 2π, in hertz. The levels are m = 0 … order, and then outwards."""

    order: int
    recoil: float

    @classmethod
    def _read(cls, order: str | None = None, recoil: str | None = None) -> "Bragg":
        if order is None or recoil is None:
            raise CompulseError(
                "bragg needs its order and its recoil frequency, like bragg:order=3,recoil=3.77kHz"
            )
        if order not in map(str, range(1, _HIGHEST_ORDER + 1)):
            raise CompulseError(
                f"a Bragg order is a whole number from 1 to {_HIGHEST_ORDER}, not {quote(order)}"
            )
        if (frequency := parse_frequency(recoil, "the recoil frequency")) <= 0:
            raise CompulseError(f"the recoil frequency must be positive, not {quote(recoil)}")
        return cls(int(order), frequency)

    @property
    def _own_errors(self) -> Mapping[str, tuple[str, ...]]:
        return {"momentum": ("momentum",)}

    @property
    def _refuses_lifetimes(self) -> str:
        return "leave them out, or describe the ladder as a system file with jumps"

    @property
    def _level_counts(self) -> range:
        return range(self.order + 3, MAX_SYSTEM_LEVELS - 1, 2)

    def _operators(self, levels: int, rates: Rates) -> Operators:
        outer = (m for away in count(1) for m in (-away, self.order + away))
        m = np.array([*range(self.order + 1), *islice(outer, levels - self.order - 1)])
        kinetic = 4 * self.recoil / rates.rabi
        return Operators(
            drift=np.diag(kinetic * m * (m - self.order)).astype(complex),
            drive=(m[:, None] + 1 == m).astype(complex),
            detuning=np.diag(-m).astype(complex),
            states=np.eye(levels, dtype=complex)[:, [0, self.order]],
            labels=tuple(f"m = {each}" for each in m),
            errors={"momentum": np.diag(kinetic * m).astype(complex)},
        )

    def __str__(self) -> str:
        return f"bragg:order={self.order},recoil={exact_frequency(self.recoil)}"
