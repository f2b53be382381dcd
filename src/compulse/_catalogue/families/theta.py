"""θ pulses, which transfer a part of the population, and the twins made of two of them."""

from fractions import Fraction

from compulse._catalogue import sources
from compulse._catalogue.recipe import (
    COUNT,
    VALUE,
    Recipe,
    angle_text,
    check_length,
    entry,
    read_angle,
)
from compulse._model.sequence import PulseSequence
from compulse._support.errors import CompulseError
from compulse._support.numbers import cos_sin


def _half_transfer(kind: str, text: str) -> tuple[list[Fraction], list[float], int]:
    """Return the phases, areas and order of the θ pulse that transfers half the population."""
    count = int(text)
    if count < 2:
        raise CompulseError(f"a θ pulse is made of 2 pulses or more, not {count}; try 3")
    check_length(count)
    areas = [0.5] + [1.0] * (count - 1)
    if kind == "sym":
        areas[-1] = 0.5
        return [Fraction(k * k, 2 * count - 2) for k in range(count)], areas, 2 * count - 2
    return [Fraction(2 * k * k, 2 * count - 1) for k in range(count)], areas, 2 * count - 1


def _build_theta(kind: str, text: str, angle: str | None) -> PulseSequence:
    phases, areas, order = _half_transfer(kind, text)
    name = f"theta-{kind}{len(phases)}"
    if angle is not None and read_angle(angle, name) != 0.5:
        raise CompulseError(f"{name} has the angle 0.5 only; for others use theta-twin3:ANGLE")
    return entry(
        f"{name}:0.5",
        "theta",
        [sources.THETA],
        phases,
        areas,
        target="population:0.5",
        order={"area_error": order},
    )


def _build_twin(kind: str, text: str) -> PulseSequence:
    phases, areas, order = _half_transfer(kind, text)
    return entry(
        f"twin-{kind}{len(phases)}",
        "twin",
        [sources.TWINS],
        phases + phases[::-1],
        areas + areas[::-1],
        order={"area_error": 2 * order},
    )


def _build_theta_twin(asymmetric: str | None, text: str, angle: str | None) -> PulseSequence:
    """Build a half transfer and then its reverse, shifted in phase to give the angle."""
    phases, areas, order = _half_transfer("asym" if asymmetric else "sym", text)
    name = f"theta-twin{asymmetric or ''}{len(phases)}"
    theta = read_angle(angle or "0.5", name, largest=1.0)
    return entry(
        f"{name}:{angle_text(theta)}",
        "theta",
        [sources.THETA],
        [*phases, *(phase + 1 - Fraction(angle_text(theta)) for phase in phases[::-1])],
        areas + areas[::-1],
        target=f"population:{cos_sin(theta / 2)[1] ** 2:.15g}",
        order={"area_error": 2 * order},
    )


_MEMBERS = ("sym3", "asym3", "sym4", "asym4")

RECIPES = (
    Recipe(
        f"theta-(sym|asym){COUNT}{VALUE}",
        _build_theta,
        tuple(f"theta-{member}:0.5" for member in _MEMBERS),
        "`theta-symN` and `theta-asymN`: half the population, by any N pulses",
    ),
    Recipe(
        f"theta-twin(-asym)?{COUNT}{VALUE}",
        _build_theta_twin,
        ("theta-twin3:1/3", "theta-twin3:2/3"),
        "`theta-twinN:ANGLE` and `theta-twin-asymN:ANGLE`: the population sin²(ANGLE π/2)",
        tuple(f"theta-twin{kind}{n}:{{}}" for n in (2, 3, 4) for kind in ("", "-asym")),
    ),
    Recipe(
        f"twin-(sym|asym){COUNT}",
        _build_twin,
        tuple(f"twin-{member}" for member in _MEMBERS),
        "`twin-symN` and `twin-asymN`: a θ pulse of any length N, then its reverse",
    ),
)
