"""A request, read and checked once, and its bands. Evaluation, proof and search all take this."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

from compulse._model.band_ranges import relative
from compulse._model.device import MIXER, Device, has_any, has_levels
from compulse._model.error_kinds import KINDS, OWN, DrivePart, ErrorKind, in_use, is_own
from compulse._model.model import Model
from compulse._model.model import Objective as Objective
from compulse._model.spreads import Normal
from compulse._model.targets import Target, dark_range, driven_target, goal_of, residuals_of
from compulse._model.window import (
    ZERO,
    Range,
    Window,
    for_errors_of,
    has_tolerance,
    ranges,
    sides,
    with_exact_pulses,
    with_sides,
)
from compulse._support.errors import CompulseError, parameter_error, quote
from compulse._support.messages import Message
from compulse._support.numbers import DEFAULT_INFIDELITY

if TYPE_CHECKING:
    from compulse._model.systems.operators import Operators

DRIVEN, DARK, LEAKAGE = "driven", "dark", "leakage"


@dataclass(frozen=True)
class Band:
    """`target` is to be met on the window, with the band's own `sides` in place of the window's.

    With no `level` of its own it has the problem's.
    """

    name: str
    target: Target
    sides: dict[str, Range] = field(default_factory=dict, hash=False)
    level: float | None = None
    is_stop: bool = False


def bands_of(target: Target, device: Device | None = None) -> list[Band]:
    """Return the driven qubit's band, which is the window itself, and then any others."""
    bands = [Band(DRIVEN, driven_target(target))]
    for number, (side, name) in enumerate(target.band, 1):
        own = Target(name, rephase=target.rephase if goal_of(Target(name)).has_axis else None)
        bands.append(Band(f"band {number}", own, {"detuning": relative(side)}))
    # One population does not tell where the rest went.
    leaky = [b for b in bands if device and has_levels(device) and residuals_of(b.target).offset]
    for band in leaky:
        name = LEAKAGE if band.name == DRIVEN else f"{band.name} {LEAKAGE}"
        bands.append(Band(name, Target("contained"), band.sides))
    return bands + _bands_at_rest(target)


def _bands_at_rest(target: Target) -> list[Band]:
    """Return the stop bands or else the dark neighbour's. With both, they are the neighbour's."""
    if target.dark is None and not target.stop:
        return []
    goal, (least, most) = goal_of(target), dark_range(target)
    neighbour = {} if target.dark is None else {"area_error": (least - 1, most - 1)}
    keeps_phase = goal.is_gate and not (target.dark_up_to_z or target.stop)
    at_rest = Target("identity" if keeps_phase else "population:0")
    if goal.ends:
        start = goal.name.split(":")[1]
        at_rest = Target(f"transfer:{start}:{start}")
    stops = [neighbour | {"detuning": relative(side)} for side in target.stop]
    return [
        Band(f"stop {number}", at_rest, sides, target.stop_infidelity, is_stop=True)
        for number, sides in enumerate(stops, 1)
    ] or [Band(DARK, at_rest, neighbour)]


def band_label(name: str, *, in_a_sentence: bool = False) -> str:
    """Return what a band is called in a table or a picture, like `pass band` or `stop band 1`."""
    if name == DRIVEN:
        return "the pass band" if in_a_sentence else "pass band"
    return "dark range" if name == DARK else name.replace("stop", "stop band")


def has_further_bands(target: Target) -> bool:
    """Whether the target has bands at other detunings."""
    return bool(target.stop or target.band)


def needs_matrices(target: Target) -> bool:
    """Whether the target of some band has no closed form."""
    goals = [target, *(Target(name) for _, name in target.band)]
    return any(goal_of(each).needs_matrices for each in goals)


def is_selective(target: Target) -> bool:
    """Whether the target has a band besides the driven one."""
    return len(bands_of(target)) > 1


@dataclass(frozen=True)
class Waveform:
    """What a waveform must keep to. Times are in π times, and what is None is open."""

    duration: float | None = None
    steps: int | None = None
    rise_time: float | None = None
    constant_amplitude: bool = False
    tick: float | None = None
    max_energy: float | None = None  # ∫ u² dt, in units of a plain π pulse's


@dataclass(frozen=True)
class Constraints:
    """What a design must keep to. Areas and phases are in units of π."""

    phase_range: Range | None = None
    free_areas: bool = False
    max_area: float = math.inf
    waveform: Waveform | None = None


@dataclass(frozen=True)
class Problem:
    """Keep the worst or the mean infidelity for `target` under `level`, on `window` and `model`.

    The window has no `max`: such sides are zero in it, and named in `growing`. How wide they can
    be is a question that is answered by trying the problem `at_width` after width.
    """

    window: Window = field(default_factory=Window)
    target: Target = field(default_factory=Target)
    level: float = DEFAULT_INFIDELITY
    model: Model = field(default_factory=Model)
    constraints: Constraints = Constraints()
    growing: tuple[str, ...] = ()
    objective: Objective = "worst"
    is_idle: bool = False  # Every band is to see the identity, in place of its own target.
    only: str | None = None  # the name of the one band that counts

    def __post_init__(self) -> None:
        if self.window.errors or self.window.ensemble:
            known = self.device.system._own_errors if self.device.system else {}
            vars(self).update(window=for_errors_of(self.window, known))
        if growing := tuple(key for key, side in sides(self.window).items() if side == "max"):
            vars(self).update(growing=growing)
            vars(self).update(window=self.window_at(0.0))
        if self.objective not in ("worst", "mean"):
            raise CompulseError(f"unknown objective {quote(self.objective)}; use worst or mean")
        if not self.is_mean and usual_objective(self.window) == "mean":
            raise parameter_error(
                "a normal spread has no worst case; use {objective:mean}, or give a range"
            )
        worst: str = Message("use {objective:worst}")
        if usual_objective(self.window) == "mean":
            worst = "give a range for the normal spread"
        if self.is_mean and has_tolerance(self.window):
            raise parameter_error(
                "a tolerance has a worst case but no mean; leave it out, or {} "
                "(simulate averages over jitter)",
                worst,
            )
        if self.is_mean and (kinked := self.population_targets):
            raise parameter_error(
                "the mean of {} has kinks, which no proof here covers; {}, "
                "or take a target like excite",
                kinked[0].name,
                worst,
            )

    @property
    def bands(self) -> list[Band]:
        """The figure is that of the band that fares worst, for its level."""
        bands = [b for b in bands_of(self.target, self.device) if self.only in (None, b.name)]
        return [replace(b, target=Target("identity")) for b in bands] if self.is_idle else bands

    def weight_of(self, band: Band) -> float:
        """Return the factor that makes a band's infidelity comparable with the problem's level."""
        return self.level / band.level if band.level and not self.only else 1.0

    @property
    def band_by_band(self) -> list[Self]:
        """The problems that are proved apart: one for each band, if any lie at other detunings."""
        if self.only or not has_further_bands(self.target):
            return [self]
        return [replace(self, only=b.name, level=b.level or self.level) for b in self.bands]

    @property
    def population_targets(self) -> list[Target]:
        """The bands' targets whose infidelity is a distance from a population between 0 and 1."""
        return [band.target for band in self.bands if goal_of(band.target).residuals.offset]

    @property
    def device(self) -> Device:
        """The device whose physics the figure counts."""
        return self.model.device

    def on(self, device: Device) -> Self:
        """Return the same problem on another device, all of which counts."""
        return replace(self, model=Model(device))

    @property
    def with_exact_pulses(self) -> Self:
        """The same problem without its tolerances."""
        return replace(self, window=with_exact_pulses(self.window))

    @property
    def is_mean(self) -> bool:
        return self.objective == "mean"

    @property
    def sees_shape(self) -> bool:
        """Whether some error makes a pulse's effect depend on its shape, not only on its area."""
        bends = any(kind.enters == "amplitude" and kind.power for kind in self.errors)
        return bends or self.disturbs("detuning")

    @cached_property
    def errors(self) -> tuple[ErrorKind, ...]:
        """The kinds of error that are not zero in some band, or that grow."""
        boxes = [ranges(self.window), *(band.sides for band in self.bands)]
        used = {key for box in boxes for key, side in box.items() if side != ZERO}
        used |= set(self.growing)
        return tuple(KINDS[key] for key in in_use(used) if key in used)

    def disturbs(self, part: DrivePart) -> bool:
        return any(kind.enters == part for kind in self.errors)

    @property
    def sees_shift(self) -> bool:
        """Whether the device or an error tells a train from itself with all phases shifted."""
        if self.device.system and not self.operators.hides_shift:
            return True
        return has_any(self.device, MIXER) or any(kind.sees_shift for kind in self.errors)

    @property
    def is_two_level(self) -> bool:
        """Whether it means something on an ideal qubit, as it does with no system or matrix."""
        return self.device.system is None and not needs_matrices(self.target)

    @property
    def operators(self) -> "Operators":
        """The system's matrices, on the fewest levels of a ladder."""
        from compulse._model.systems.devices import operators_of

        return operators_of(self.device, self.target)

    @property
    def asked(self) -> Window:
        """The window as it was given."""
        return with_sides(dict.fromkeys(self.growing, "max"), self.window)

    @property
    def widest(self) -> float:
        """The half-width at which the growing sides stop."""
        return min((self._largest(KINDS[key]) for key in self.growing), default=math.inf)

    def _largest(self, kind: ErrorKind) -> float:
        """Return how far an error may grow. A system's own may shift its levels as far as δ may."""
        if kind.unit:
            return kind.largest
        shift = float(abs(self.operators.errors[kind.key.removeprefix(OWN)]).max())
        return float(f"{min(KINDS['detuning'].largest / (shift or 1.0), kind.largest):.1g}")

    def window_at(self, width: float) -> Window:
        return with_sides({key: KINDS[key].around_zero(width) for key in self.growing}, self.window)

    def at_width(self, width: float) -> Self:
        return replace(self, window=self.window_at(width), growing=())

    def width_of(self, window: Window) -> float:
        """Return the half-width of the growing sides in `window`, or 0 if no side grows."""
        return ranges(window).get(self.growing[0], ZERO)[1] if self.growing else 0.0

    def score(self, window: Window, infidelity: float, area: float) -> tuple[float, ...]:
        """Return a key that sorts the widest first, or else the lowest, and then the shortest."""
        width = self.width_of(window) if infidelity <= self.level else 0.0
        return (-width, 0.0 if width else infidelity, area)


def usual_objective(window: Window) -> Objective:
    given = [
        getattr(side, "spread", side) if is_own(k) else side for k, side in sides(window).items()
    ]
    return "mean" if any(isinstance(side, Normal) for side in given) else "worst"
