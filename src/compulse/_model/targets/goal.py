"""What every kind of target supplies."""

from dataclasses import dataclass

Row = tuple[float, float, float, float]


@dataclass(frozen=True)
class Residuals:
    """Infidelity = |‖rows · q‖² - offset|, for q = (Re a, Im a, Re b, Im b).

    The rows are orthonormal. `phase_blind` rows pick all of a or all of b, so that
    z rotations before and after the sequence do not show.
    """

    rows: tuple[Row, ...]
    offset: float = 0.0
    phase_blind: bool = False


STAYED = Residuals(((1, 0, 0, 0), (0, 1, 0, 0)), phase_blind=True)
MOVED = Residuals(((0, 0, 1, 0), (0, 0, 0, 1)), phase_blind=True)


@dataclass(frozen=True)
class Goal:
    """A target's name and meaning. One pulse of area `angle` and phase `axis` reaches it."""

    name: str
    residuals: Residuals
    angle: float
    axis: float = 0.0

    @property
    def is_gate(self) -> bool:
        return not self.residuals.phase_blind
