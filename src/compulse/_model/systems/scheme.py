"""What every kind of system tells of itself. A new kind is a file, and a line in `names.py`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from compulse._model.systems.operators import Operators


class Rates(NamedTuple):
    """The peak Rabi frequency in hertz, and the rates of decay and pure dephasing over its Ω."""

    rabi: float = 1.0
    decay: float = 0.0
    dephasing: float = 0.0


class LevelScheme(ABC):
    """The levels that the one drive acts on. It is frozen, and equal to any other like it.

    Example:
        >>> import compulse as cp
        >>> print(cp.Device(system="rydberg:blockade=0.45GHz").system)
        rydberg:blockade=450MHz
    """

    @property
    def _dimension(self) -> int:
        """The number of computational states."""
        return 2

    @property
    def _own_errors(self) -> Mapping[str, tuple[str, ...]]:
        """Each name that a window takes, and the independent errors that it stands for."""
        return {}

    @property
    def _needs_speed(self) -> bool:
        """Whether it holds a frequency or a rate, which counts relative to the drive."""
        return True

    @property
    def _feels_detuning(self) -> bool:
        return True

    @property
    def _refuses_lifetimes(self) -> str:
        """What to do in place of giving T1 or T2, or nothing if they apply."""
        return ""

    @property
    @abstractmethod
    def _level_counts(self) -> range:
        """The numbers of levels that a figure may be taken on. Only a ladder has several."""

    @abstractmethod
    def _operators(self, levels: int, rates: Rates) -> "Operators": ...

    def _json(self) -> Any:
        """Return it as a document stores it."""
        return str(self)
