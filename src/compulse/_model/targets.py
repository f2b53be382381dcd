"""Targets: what a sequence is meant to do. A new kind is a function and a line in `_KINDS`."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Integral
from typing import TYPE_CHECKING, Any, Final, Literal, NamedTuple

from compulse._model.band_ranges import (
    BandRange,
    BandsLike,
    RangesLike,
    at_rabi,
    range_text,
    read_bands,
    read_ranges,
)
from compulse._model.shifts import Shifts
from compulse._support import numbers
from compulse._support.angles import refuse_radians_in
from compulse._support.errors import CompulseError, parameter_error, quote
from compulse._support.frozen import thaw
from compulse._support.numbers import cos_sin, exact_angle, finite, fraction, shortest

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Row = tuple[float, float, float, float]
Vector = tuple[complex, ...]
EndStates = tuple[Vector, Vector]

_HALF = math.sqrt(0.5)
_LONGEST_LABEL = 60
FIT: Final = "fit"
BAND_KEYS = ("stop", "stop_infidelity", "band", "rephase")

_NAMED_ANGLES = {"x": 1.0, "sx": 0.5, "identity": 0.0}


@dataclass(frozen=True)
class Residuals:
    """Infidelity = |‖rows · q‖² - offset|, for q = (Re a, Im a, Re b, Im b).

    The rows are orthogonal, and none is longer than 1. `phase_blind` rows pick all of a or all of
    b, so that z rotations before and after the sequence do not show. A target that needs matrices
    has no rows.
    """

    rows: tuple[Row, ...]
    offset: float = 0.0
    phase_blind: bool = False

    @property
    def least_weight(self) -> float:
        """The squared length of the shortest row."""
        return round(min((sum(x * x for x in row) for row in self.rows), default=1.0), 9)


STAYED = Residuals(((1, 0, 0, 0), (0, 1, 0, 0)), phase_blind=True)
MOVED = Residuals(((0, 0, 1, 0), (0, 0, 0, 1)), phase_blind=True)


@dataclass(frozen=True)
class Goal:
    """A target's name and meaning. One pulse of area `angle` and phase `axis` reaches it.

    That is not so for a `matrix` on the computational states, or for the `ends` of a transfer
    between any two states. A gate that `has_free_z` is defined only up to its z rotation.
    """

    name: str
    residuals: Residuals
    angle: float
    axis: float = 0.0
    is_gate: bool = False
    matrix: tuple[Vector, ...] = ()
    ends: EndStates | None = None
    has_free_z: bool = False

    @property
    def needs_matrices(self) -> bool:
        return not self.residuals.rows

    @property
    def least_levels(self) -> int:
        """How many levels a system needs for this target."""
        return max(2, len(self.matrix), *map(len, self.ends or ()))

    @property
    def label(self) -> str:
        """Its name, or a few words in place of a long list of numbers."""
        if len(self.name) <= _LONGEST_LABEL or not self.needs_matrices:
            return self.name
        size = len(self.matrix)
        return f"the given {size} × {size} gate" if size else "the given transfer"

    @property
    def has_axis(self) -> bool:
        """Whether the phase of that pulse matters."""
        return not self.residuals.phase_blind

    @property
    def is_echo(self) -> bool:
        return self.name == "refocus"

    @property
    def acts_on_any_state(self) -> bool:
        """Whether it judges what becomes of every state, and not only of the first."""
        return self.is_gate or self.is_echo


def _transfer_goal(argument: str) -> Goal:
    if not argument:
        return Goal("transfer", STAYED, angle=1.0)
    if len(texts := [text.strip() for text in argument.split(":")]) != 2:
        raise CompulseError(
            "transfer takes no value, or two states like transfer:0:2; for a part of it write "
            "population:P"
        )
    from compulse._model.systems.matrices import numbers_in, numbers_text, state_vector

    given = [int(t) if t.isdecimal() and len(t) < 9 else numbers_in(t, "a state") for t in texts]
    start, end = (tuple(state_vector(state, "a state of the target").tolist()) for state in given)
    name = ":".join(
        str(state) if isinstance(state, int) else numbers_text(state) for state in given
    )
    is_between_levels = all(isinstance(state, int) for state in given)
    return Goal(f"transfer:{name}", Residuals((), 0.0, is_between_levels), 1.0, ends=(start, end))


def _matrix_goal(argument: str) -> Goal:
    from compulse._model.systems.matrices import numbers_in, numbers_text, orthonormal, square

    if argument.endswith(".npy"):
        raise CompulseError("no gate's file is read here; give the matrix, as numpy.load reads it")
    rows = [numbers_in(row, "a row of the gate") for row in argument.split(";")]
    if len({len(row) for row in rows}) > 1:
        raise CompulseError("the gate's rows differ in length; write it like gate:0,1;1,0")
    complaint = "the target's matrix is not unitary; check it, and give four digits or more"
    matrix = tuple(map(tuple, orthonormal(square(rows, "the gate"), complaint).tolist()))
    name = "gate:" + ";".join(map(numbers_text, rows))
    return Goal(name, Residuals(()), 1.0, is_gate=True, matrix=matrix)


def _controlled_phase_goal(argument: str) -> Goal:
    angle = numbers.angle(argument, "the controlled phase")
    diagonal = (1, 1, 1, complex(*cos_sin(angle)))
    matrix = tuple(tuple(x * (i == j) + 0j for j in range(4)) for i, x in enumerate(diagonal))
    name = "cz" if angle == 1 else f"cphase:{exact_angle(angle)}"
    return Goal(name, Residuals(()), 1.0, is_gate=True, matrix=matrix, has_free_z=True)


def _population_goal(argument: str) -> Goal:
    share = fraction(argument, "the population")
    if not 0 <= share <= 1:
        raise CompulseError(f"a population lies between 0 and 1, not {share:g}")
    # Measure the smaller amplitude, which keeps its digits.
    rows, offset = (STAYED.rows, 1 - share) if share > 0.5 else (MOVED.rows, share)
    angle = 0.5 if share == 0.5 else 2 * math.asin(math.sqrt(share)) / math.pi
    return Goal(f"population:{shortest(share)}", Residuals(rows, offset, phase_blind=True), angle)


def _contained_goal(argument: str) -> Goal:
    if argument:
        raise CompulseError("contained takes no value; write it alone")
    return Goal("contained", Residuals((), phase_blind=True), angle=0.0)


def _refocus_goal(argument: str) -> Goal:
    if argument:
        raise CompulseError("refocus takes no value; for a whole gate write rotation:ANGLE@AXIS")
    # (1 + Re b²) / 2 = |a|² / 2 + (Re b)²
    return Goal("refocus", Residuals(((_HALF, 0, 0, 0), (0, _HALF, 0, 0), (0, 0, 1, 0))), angle=1.0)


def gate_elements(angle: float, axis: float, z_rotation: float = 0.0) -> tuple[complex, complex]:
    """Return (a, b) of one pulse followed by exp(-iπ `z_rotation` σz / 2)."""
    cos, sin = cos_sin(angle / 2)
    turn = complex(*cos_sin(-z_rotation / 2))
    return turn * cos, turn * -1j * sin * complex(*cos_sin(axis))


def gate_residuals(angle: float, axis: float, z_rotation: float = 0.0) -> Residuals:
    """Return the rows that give Im a', Re b' and Im b' of V†U, for this gate V."""
    a, b = gate_elements(angle, axis, z_rotation)
    return Residuals(
        (
            (-a.imag, a.real, b.imag, -b.real),
            (-b.real, -b.imag, a.real, a.imag),
            (-b.imag, b.real, -a.imag, a.real),
        )
    )


def _read_pulse(argument: str, kind: str, named: Mapping[str, float]) -> tuple[str, float, float]:
    """Read `ANGLE` or `ANGLE@AXIS`, and return the target's name, angle and axis."""
    angle_text, at, axis_text = argument.partition("@")
    angle = numbers.angle(angle_text, f"the {kind} angle")
    axis = numbers.angle(axis_text, f"the {kind} axis") if at else 0.0
    name = f"{kind}:{exact_angle(angle)}"
    if axis:
        return f"{name}@{exact_angle(axis)}", angle, axis
    return next((short for short, value in named.items() if value == angle), name), angle, axis


def _rotation_goal(argument: str) -> Goal:
    name, angle, axis = _read_pulse(argument, "rotation", _NAMED_ANGLES)
    return Goal(name, gate_residuals(angle, axis), angle, axis, is_gate=True)


def _state_after_pulse(argument: str) -> Goal:
    """Return the goal of the state that the pulse `ANGLE@AXIS` makes from |0⟩."""
    name, angle, axis = _read_pulse(argument, "state", {"excite": 0.5})
    if angle % 1 == 0:  # a pole has no phase
        return Goal(name, STAYED if angle % 2 else MOVED, angle)
    # With V that pulse, 1 - overlap² is |b'|² of V†U.
    return Goal(name, Residuals(gate_residuals(angle, axis).rows[1:]), angle, axis)


_KINDS: dict[str, Callable[[str], Goal]] = {
    "transfer": _transfer_goal,
    "rotation": _rotation_goal,
    "population": _population_goal,
    "state": _state_after_pulse,
    "refocus": _refocus_goal,
    "contained": _contained_goal,
    "cphase": _controlled_phase_goal,
    "gate": _matrix_goal,
}
_SHORT_NAMES = {name: f"rotation:{angle}" for name, angle in _NAMED_ANGLES.items()}
_SHORT_NAMES |= {"excite": "state:0.5", "mirror": "refocus", "cz": "cphase:1"}
NAMES = (
    "transfer, x, sx, identity, rotation:ANGLE[@AXIS], population:P, excite, state:ANGLE[@AXIS], "
    "refocus, cz, cphase:ANGLE, gate:MATRIX, gate:FILE.npy or transfer:START:END"
)

DarkLike = float | str | Sequence[float | str]


@lru_cache(maxsize=256)
def _read_goal(name: str) -> Goal:
    text = name.strip().lower()
    kind, _, argument = _SHORT_NAMES.get(text, text).partition(":")
    if kind not in _KINDS:
        raise CompulseError(f"unknown target {quote(name)}; use {NAMES}")
    return _KINDS[kind](argument)


def _read_dark(value: Any) -> float | tuple[float, float] | None:
    """Read a dark range as a pair of ends, as its upper end if it starts at 0, or as None."""
    ends = value.split(":") if isinstance(value, str) else value
    is_pair = isinstance(ends, tuple | list) or getattr(ends, "ndim", 0) == 1
    ends = list(ends) if is_pair else [ends]
    if not 1 <= len(ends) <= 2 or str(ends[0]).strip().lower() in ("max", "lines", "normal"):
        raise CompulseError(f"a dark range is like 20% or 3%:5%, not {quote(value)}")
    low, high = [0.0, *(fraction(end, "the dark range") for end in ends)][-2:]
    if not 0 <= high < 1:
        raise CompulseError(f"the dark range must lie below 100%, like 20%, not {high:.0%}")
    if not 0 <= low <= high:
        raise CompulseError(f"the dark range {low:g}:{high:g} must rise from 0 or more, like 3%:5%")
    return (low, high) if low else high or None


def _band_goal(target: Any) -> str:
    """Return the name of a further band's target."""
    if isinstance(target, Target) and target != Target(target.name):
        raise CompulseError("a further band takes a target's name alone, like 0.5:0.8=x")
    return as_target(target).name


def _read_stop_level(value: Any, has_stop: bool) -> float | None:
    if value is not None and not has_stop:
        raise parameter_error(
            "{stop_infidelity} is the level of a stop band; add {Target.stop:0.9:6}"
        )
    return None if value is None else numbers.asked_level(value)


def can_rephase(goal: Goal) -> bool:
    return goal.has_axis and not (goal.acts_on_any_state or goal.needs_matrices)


def _read_rephase(value: Any, goal: Goal) -> float | str | None:
    """Read a share of the duration or `fit`. A share of 0 is none."""
    is_fit = isinstance(value, str) and value.strip().lower() == FIT
    share = FIT if is_fit else fraction(0 if value is None else value, "the rephasing")
    if not (is_fit or 0 <= float(share) <= 1):
        raise CompulseError(f"the rephasing is a share of the duration from 0 to 1, not {share}")
    if share and not can_rephase(goal):
        raise parameter_error(
            "{rephase} is for a state with a phase, and not for {}; take a target like excite",
            goal.label,
        )
    return share or None


class ProvisionalZ(float):
    """A z rotation that was fitted on an ideal qubit. A system fits it again, for its window."""


def _name_of(given: Any, start: Any, end: Any) -> str:
    """Return the name of a target that may be a matrix, or a start and an end state."""
    if isinstance(given, str) and start is None and end is None:
        return given
    from compulse._model.systems.matrices import numbers_text, square, state_vector

    if start is None and end is None:
        if not (hasattr(given, "shape") or isinstance(given, list | tuple)):
            raise CompulseError(f"a target is named like transfer or x, not {quote(given)}")
        return "gate:" + ";".join(map(numbers_text, square(given, "the gate")))
    if start is None or end is None or not (isinstance(given, str) and given == "transfer"):
        raise CompulseError("a transfer between two states needs start and end, and no name")
    vectors = [state_vector(state, "a state of the target") for state in (start, end)]
    texts = (
        str(len(vector) - 1) if isinstance(state, Integral) else numbers_text(vector)
        for state, vector in zip((start, end), vectors, strict=True)
    )
    return "transfer:" + ":".join(texts)


@dataclass(frozen=True, init=False, repr=False)
class Target:
    """What a sequence should do, and so what its infidelity is. U = [[a, b], [-b*, a*]].

    Args:
        name: `transfer`: |a|². `rotation:θ` or `rotation:θ@φ` (units of π, or `90deg`), and `x`,
            `sx` and `identity`: 1 - |Tr(V†U)/2|², for the error-free pulse V. `state:θ@φ`, and
            `excite` for `state:0.5`: 1 - overlap² with the state that V makes from the first one.
            `refocus` or `mirror`: (1 + Re b²) / 2. `population:P`: ||b|² - P|. On a system, `cz`
            is diag(1, u, u, -u²) with u = exp(iπ z), and `cphase:θ` has exp(iπθ) for its -1. A
            unitary matrix, or text like `gate:0,1;1,0`, is that gate on the computational states.
        z_rotation: A gate may end in exp(-iπ z σz / 2), on each qubit. Where `cz` or `cphase` has
            none, it is fitted.
        dark: A qubit that sees up to this fraction of the Rabi frequency, or a range of it like
            `"3%:5%"`, must also be left alone.
        dark_up_to_z: Judge a gate's dark neighbour by its spin flip |b|² alone.
        stop: Ranges of detuning in which the qubit must stay, like `["0.9:6", "-8kHz:-2kHz"]`.
            Their figure is |b|². With `dark`, it is the neighbour that lies there.
        stop_infidelity: The stop bands' level, if it is not that of the rest.
        band: Further ranges, each with its own target, like `["0.5:0.8=x"]`.
        rephase: A state is judged after free precession is run backwards for this share of the
            duration, as a slice's rephasing gradient does. `"fit"` finds the best share.
        larmor: The nucleus's frequency, like `"201.2MHz"`, for ranges like `"40ppm:70ppm"`.
        centre: The carrier's shift, like `"176ppm"`.
        start: With `end`, in place of a name: a level's index or a vector, as in `transfer:0:2`.
        end: The state that `start` is to become.

    Example:
        >>> import compulse as cp
        >>> print(cp.Target("rotation:180deg", dark="3%:5%", dark_up_to_z=True))
        x, dark from 3% to 5% but for a z rotation
    """

    name: str
    z_rotation: float | None
    dark: Any  # None, a float, or a pair of them
    dark_up_to_z: bool
    stop: tuple[BandRange, ...]
    stop_infidelity: float | None
    band: tuple[tuple[BandRange, str], ...]
    rephase: float | Literal["fit"] | None

    def __init__(
        self,
        name: "str | ArrayLike" = "transfer",
        *,
        z_rotation: float | None = None,
        dark: DarkLike | None = None,
        dark_up_to_z: bool = False,
        stop: RangesLike | None = None,
        stop_infidelity: float | None = None,
        band: BandsLike | None = None,
        rephase: float | str | None = None,
        larmor: float | str | None = None,
        centre: float | str | None = None,
        start: "ArrayLike | None" = None,
        end: "ArrayLike | None" = None,
    ) -> None:
        goal = _read_goal(_name_of(name, start, end))
        vars(self).update(name=goal.name, z_rotation=z_rotation, dark_up_to_z=dark_up_to_z)
        vars(self).update(dark=None if dark is None else _read_dark(dark))
        shifts = Shifts(larmor, centre)
        vars(self).update(stop=read_ranges(stop, shifts), rephase=_read_rephase(rephase, goal))
        further = read_bands(band, shifts)
        vars(self).update(band=tuple((side, _band_goal(name)) for side, name in further))
        vars(self).update(stop_infidelity=_read_stop_level(stop_infidelity, bool(self.stop)))
        if self.rephase is not None and any(_read_goal(n).acts_on_any_state for _, n in self.band):
            raise parameter_error("{rephase} is for states, but a further band asks for a gate")
        if self.z_rotation is not None:
            if not goal.is_gate:
                verb = "cannot end in" if goal.has_axis else "does not see"
                raise parameter_error(
                    "{} {} a z rotation; leave out {up_to_z:True}, or name a gate like x",
                    goal.label,
                    verb,
                )
            if len(goal.matrix).bit_count() > 1:
                raise parameter_error(
                    "a gate on {} states is not one of qubits, so it has no z rotation; leave out "
                    "{up_to_z:True}",
                    len(goal.matrix),
                )
            kind = ProvisionalZ if isinstance(self.z_rotation, ProvisionalZ) else float
            vars(self).update(z_rotation=kind(finite(self.z_rotation, "the z rotation")))
        if self.dark_up_to_z not in (False, True):
            raise CompulseError(f"dark_up_to_z is true or false, not {quote(self.dark_up_to_z)}")
        if self.dark_up_to_z and self.dark is None:
            raise parameter_error(
                "{dark_up_to_z:True} is a switch for a dark range; add one like {dark:4%}"
            )
        # A target that is no gate always judges its neighbour by the spin flip alone.
        vars(self).update(dark_up_to_z=bool(self.dark_up_to_z) and goal.is_gate)

    def __repr__(self) -> str:
        known = f"name={self.name!r}, z_rotation={self.z_rotation!r}, dark={self.dark!r}"
        later = {key: getattr(self, key) for key in ("dark_up_to_z", *BAND_KEYS)}
        return f"Target({known}{''.join(f', {k}={v!r}' for k, v in later.items() if v)})"

    def __str__(self) -> str:
        text = goal_of(self).label
        if self.z_rotation is not None:
            text += f", then a z rotation of {self.z_rotation:.10g} π"
        return text + bands_text(self)


def bands_text(target: Target, *, in_brackets: bool = False) -> str:
    """Return the words that end the name of a target with a rephaser or more bands, if any.

    The brackets keep their ranges apart from a window that follows.
    """
    clauses = [f"{name} on δ {range_text(side)}" for side, name in target.band]
    if target.rephase is not None:
        share = "a fitted share" if target.rephase == FIT else f"{target.rephase:.6g}"
        clauses.insert(0, f"rephased by {share}")
    if target.stop:
        level = f" to {target.stop_infidelity:g}" if target.stop_infidelity else ""
        clauses.append(f"stopped{level} on δ {' and '.join(map(range_text, target.stop))}")
    if clauses and in_brackets:
        return f" ({', '.join(clauses)}){_dark_text(target)}"
    return "".join(f", {clause}" for clause in clauses) + _dark_text(target)


def _dark_text(target: Target) -> str:
    """Return the words that end the name of a target with a dark neighbour, or else none."""
    if target.dark is None:
        return ""
    low, high = (f"{100 * end:g}%" for end in dark_range(target))
    text = f", dark from {low} to {high}" if low != "0%" else f", dark up to {high}"
    return f"{text} but for a z rotation" if target.dark_up_to_z else text


def dark_range(target: Target) -> tuple[float, float]:
    """Return the least and the greatest share of the Rabi frequency that the neighbour sees."""
    return target.dark if isinstance(target.dark, tuple) else (0.0, target.dark or 0.0)


def goal_of(target: Target) -> Goal:
    return _read_goal(target.name)


@lru_cache(maxsize=256)
def residuals_of(target: Target) -> Residuals:
    goal = goal_of(target)
    if target.z_rotation and not goal.needs_matrices:
        return gate_residuals(goal.angle, goal.axis, target.z_rotation)
    return goal.residuals


def with_dark(target: Target, dark: DarkLike | None, up_to_z: bool) -> Target:
    """Give a target the dark range that was passed beside it. A range of 0 removes its own."""
    if up_to_z and not goal_of(target).is_gate:
        raise parameter_error(
            "{} judges a neighbour by its spin flip in any case; leave out {dark_up_to_z:True}, or "
            "name a gate like x",
            goal_of(target).label,
        )
    dark_range = target.dark if dark is None else _read_dark(dark)
    up_to_z = up_to_z or (target.dark_up_to_z and dark_range is not None)
    return replace(target, dark=dark_range, dark_up_to_z=up_to_z)


def driven_target(target: Target) -> Target:
    """Return the target of the pass band alone."""
    return Target(target.name, z_rotation=target.z_rotation, rephase=target.rephase)


def rephasing(target: Target) -> float:
    """Return the share of the duration for which the precession is run backwards."""
    if target.rephase == FIT:
        raise parameter_error("here {rephase} cannot be fitted; give its share, like 0.5")
    return target.rephase or 0.0


def with_speed(target: Target, rabi: float | None) -> Target:
    """Return the target with its ranges in hertz taken over this Rabi frequency."""
    if not (target.stop or target.band):
        return target
    further = tuple((at_rabi(side, rabi), name) for side, name in target.band)
    return replace(target, stop=tuple(at_rabi(side, rabi) for side in target.stop), band=further)


def with_any_z(target: Target) -> Target:
    """Return the same target for all that differ only in the size of their z rotation."""
    return target if target.z_rotation is None else replace(target, z_rotation=0.0)


def check_free_z(target: Target) -> None:
    """Refuse a free z rotation unless the target is a gate."""
    Target(target.name, z_rotation=0.0)


def rotation_target(angle: float, axis: float) -> Target:
    return Target(f"rotation:{angle!r}pi@{axis!r}pi")


class TargetFlags(NamedTuple):
    """A target's name, if one was typed, and the keys of its bands that were typed one by one."""

    name: str | None
    changes: Mapping[str, Any]


def with_bands(target: Target, changes: Mapping[str, Any]) -> Target:
    """Amend a target's bands. The stop bands' level goes when the last of them does."""
    gone: dict[str, Any] = {"stop_infidelity": None} if changes.get("stop") == () else {}
    return replace(target, **{**gone, **changes}) if changes else target


def as_target(target: "Target | str") -> Target:
    return target if isinstance(target, Target) else Target(target)


def asked_target(target: "Target | str") -> Target:
    """Read a target that a user gave, and refuse an angle that looks like radians."""
    if isinstance(target, str):
        refuse_radians_in(target)
    return as_target(target)


def target_json(target: Target) -> dict[str, Any]:
    """Return the keys under which every file and every JSON answer holds a target."""
    keys = {"target": target.name, "z_rotation": target.z_rotation, "dark": thaw(target.dark)}
    keys["dark_up_to_z"] = target.dark_up_to_z or None
    return {key: value for key, value in keys.items() if value is not None} | bands_json(target)


def bands_json(target: Target) -> dict[str, Any]:
    """Return the keys of the further bands and the rephaser that are in use. Digests cover this."""
    further = [[side._json(), name] for side, name in target.band]
    values = (
        [side._json() for side in target.stop],
        target.stop_infidelity,
        further,
        target.rephase,
    )
    return {key: value for key, value in zip(BAND_KEYS, values, strict=True) if value}


def target_from_json(data: Mapping[str, Any]) -> Target:
    given = {
        key: data[key] for key in ("z_rotation", "dark", "dark_up_to_z", *BAND_KEYS) if key in data
    }
    return Target(data.get("target", "transfer"), **given)
