"""The catalogue's answers to one target."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from compulse._catalogue.recipe import angle_text
from compulse._catalogue.table import (
    RECIPES,
    about_axis,
    entries,
    literature,
    lookup,
    system_entries,
    waveform_records,
)
from compulse._model.device import is_shaped
from compulse._model.problem import Problem
from compulse._model.sequence import PulseSequence, conditions_of, is_stepped
from compulse._model.targets import Goal, Target, goal_of
from compulse._model.window import ZERO, ranges
from compulse._proof.z_rotation import with_fitted_z
from compulse._support.errors import CompulseError
from compulse._systems.ideal import fit_z_rotation
from compulse._systems.rates import reach

_SAME_ANGLE = 1e-12
# Ripples that touch the level exactly could never be proved to stay under it.
_RIPPLE_SHARE = 0.99
_LIKE_BAND = 2.0  # the largest ratio between two bands that count as alike


def _snap_to_fraction(angle: float) -> float:
    """Return the fraction over at most 360 that is within rounding of `angle`, else `angle`."""
    simple = float(Fraction(angle).limit_denominator(360))
    return simple if math.isclose(simple, angle, rel_tol=1e-14) else angle


def _same_rotations(goal: Goal) -> list[tuple[float, float]]:
    """Return the angle and axis as asked, and those of the same gate by at most π."""
    angle, axis = goal.angle % 2, goal.axis
    if angle > 1:
        angle, axis = 2 - angle, axis - 1 if axis > 0 else axis + 1
    both = [(_snap_to_fraction(goal.angle), goal.axis), (_snap_to_fraction(angle), axis)]
    return list(dict.fromkeys(both))


def _with_angle(angle: float, listed: tuple[PulseSequence, ...]) -> Iterator[PulseSequence]:
    """Yield the `listed` sequences of this angle, and each family's member built for it."""
    yield from (s for s in listed if abs(goal_of(s.target).angle - angle) < _SAME_ANGLE)
    for name in (name for recipe in RECIPES for name in recipe.by_angle):
        with suppress(CompulseError):  # Not every family reaches every angle.
            built = lookup(name.format(angle_text(angle)))
            # At the angle 1, θ twins are the plain twins over again.
            if built and not (angle == 1 and built.meta["family"] == "theta"):
                yield built


def rivals(
    target: Target,
    *,
    records: bool = True,
    infidelity: float | None = None,
    waveforms: Sequence[PulseSequence] = (),
) -> list[PulseSequence]:
    """Every sequence for a qubit that serves `target`, retargeted, under a name that resolves.

    Families are built for the target's angle, gates serve transfer and populations too, and an
    axis is moved by a common shift, after which those for transfer and populations serve a state
    and refocusing. If `target` has a z rotation, each sequence gets the one that fits it, and then
    those for transfer serve a π rotation as they are. With `infidelity`, Chebyshev sequences that
    ripple just under that level are added. Of the waveforms, only those given are tried.
    """
    goal = goal_of(target)
    if goal.needs_matrices:
        return []
    up_to_z = target.z_rotation is not None
    listed = (*(entries() if records else literature()), *waveforms)
    if infidelity is not None:
        names = (f"Chebyshev:{n}:{_RIPPLE_SHARE * infidelity:.3g}" for n in range(3, 15, 2))
        listed += tuple(filter(None, map(lookup, names)))
    found: dict[str, PulseSequence] = {}
    for angle, axis in _same_rotations(goal):
        for sequence in _with_angle(angle, listed):
            own = goal_of(sequence.target)
            if goal.has_axis and not (up_to_z and angle == 1):
                has_the_angle = not goal.is_gate and abs(own.angle - angle) < _SAME_ANGLE
                if not (own.is_gate or has_the_angle or sequence.name == "single"):
                    continue
                if sequence.target.z_rotation and not up_to_z:
                    continue
                if angle != 0:
                    sequence = about_axis(sequence, axis)
            if sequence.target != target:
                sequence = replace(sequence, target=target)
            if up_to_z:
                fitted = replace(target, z_rotation=fit_z_rotation(sequence))
                sequence = replace(sequence, target=fitted)
            found.setdefault(sequence.name, sequence)
    # The credit goes to the older of two twins, where that one serves.
    serving = {name.partition("@")[0] for name in found}
    return [sequence for sequence in found.values() if sequence.meta.get("twin_of") not in serving]


def rivals_on(problem: Problem) -> list[PulseSequence]:
    """Every catalogue sequence that is worth ranking on this problem."""
    own = system_rivals(problem)
    if not acts_as_qubit(problem):
        return own
    return own + rivals(
        problem.target, infidelity=problem.level, waveforms=_waveforms_near(problem)
    )


def acts_as_qubit(problem: Problem) -> bool:
    """Whether the drive couples the target's two states about as it does a qubit's."""
    if problem.is_two_level or goal_of(problem.target).needs_matrices:
        return problem.is_two_level
    states, drive = problem.operators.states, problem.operators.drive
    return states.shape[1] == 2 and 0.5 < float(abs(states[:, 0].conj() @ drive @ states[:, 1])) < 2


def system_rivals(problem: Problem, *, records: bool = True) -> list[PulseSequence]:
    """The entries for this target on this kind of system, with z rotations that suit the device.

    If the problem has no system though its target needs one, each entry brings its own.
    """
    if problem.is_two_level:
        return []
    target, system = problem.target, problem.device.system
    found = [
        replace(s, target=replace(target, z_rotation=target.z_rotation or s.target.z_rotation))
        for s in (system_entries() if records else literature(of_systems=True))
        if s.target.name == target.name and not (is_shaped(problem.device) and is_stepped(s))
    ]
    if system is None:
        return found
    alike = (s for s in found if type(conditions_of(s).model.lab.system) is type(system))
    return [with_fitted_z(sequence, problem) for sequence in alike]


def _waveforms_near(problem: Problem) -> list[PulseSequence]:
    """Return the waveform records made for a like band, and for all of the window's errors.

    Anywhere else they lose to short trains, and cost more to prove than all of those.
    """
    if problem.growing or is_shaped(problem.device):
        return []
    asked = ranges(problem.window)
    errors, band = {key for key in asked if asked[key] != ZERO}, reach(asked, "detuning")

    def is_near(record: PulseSequence) -> bool:
        if not (record.certificate and errors <= set(record.meta["compensates"])):
            return False
        ratio = band / reach(ranges(record.certificate.window), "detuning")
        return 1 / _LIKE_BAND <= ratio <= _LIKE_BAND

    return list(filter(is_near, waveform_records())) if band else []
