"""Broadband, narrowband and passband trains of π pulses, with closed-form profiles."""

from fractions import Fraction

from compulse._catalogue import sources
from compulse._catalogue.recipe import COUNT, Recipe, check_length, entry, odd_count
from compulse._model.sequence import PulseSequence


def _broadband_phases(count: int, step: int | None = None) -> list[Fraction]:
    step = count // 2 if step is None else step
    return [Fraction(k * (k - 1) * step, count) % 2 for k in range(1, count + 1)]


def _narrowband_phases(count: int) -> list[Fraction]:
    return [Fraction(1 - k if k % 2 else k, count) for k in range(1, count + 1)]


def _build_broadband(alternative: str | None, text: str) -> PulseSequence:
    count = odd_count(text, "a broadband sequence")
    return entry(
        f"B{alternative or ''}:{count}",
        "broadband",
        [sources.BROADBAND],
        _broadband_phases(count, 1 if alternative else None),
        order={"area_error": 2 * count},
    )


# The variants that the paper compares: a length, and the multiple of k(k-1)/N that gives it.
_VARIANTS = {
    "B3": (3, 1),
    "B3b": (3, 2),
    "B5a": (5, 2),
    "B5b": (5, 1),
    "B5c": (5, 3),
    "B5d": (5, 4),
}


def _build_broadband_variant(name: str) -> PulseSequence:
    count, step = _VARIANTS[name.capitalize()]
    return entry(
        name.capitalize(),
        "broadband",
        [sources.ERRANT_PHASES],
        _broadband_phases(count, step),
        order={"area_error": 2 * count},
    )


def _build_narrowband(text: str) -> PulseSequence:
    count = odd_count(text, "a narrowband sequence")
    phases = _narrowband_phases(count)
    return entry(
        f"N:{count}", "narrowband", [sources.NARROWBAND], phases, order={"dark": 2 * count}
    )


def _build_passband(outer: str, outer_text: str, inner_text: str) -> PulseSequence:
    inner = "b" if outer == "n" else "n"
    counts = {
        kind: odd_count(text, "each part of a passband sequence")
        for kind, text in ((outer, outer_text), (inner, inner_text))
    }
    check_length(counts["b"] * counts["n"])
    parts = {"b": _broadband_phases(counts["b"]), "n": _narrowband_phases(counts["n"])}
    return entry(
        f"{outer}{counts[outer]}({inner}{counts[inner]})".upper(),
        "passband",
        [sources.PASSBAND],
        [
            shift + phase
            for k, shift in enumerate(parts[outer])
            for phase in parts[inner][:: -1 if k % 2 else 1]
        ],
        order={"area_error": 2 * counts["b"], "dark": 2 * counts["n"]},
    )


RECIPES = (
    Recipe(f"({'|'.join(_VARIANTS).lower()})", _build_broadband_variant, tuple(_VARIANTS)),
    Recipe(
        f"b(-alt)?:?{COUNT}",
        _build_broadband,
        (*(f"B:{n}" for n in (3, 5, 7, 9, 11, 13)), "B-alt:7", "B-alt:9"),
        "`B:N` and `B-alt:N`: the two broadband formulas, for any odd N",
    ),
    Recipe(
        f"n:?{COUNT}",
        _build_narrowband,
        tuple(f"N:{n}" for n in (3, 5, 7, 9)),
        "`N:N`: narrowband, for any odd N",
    ),
    Recipe(
        rf"(n(?=\d+.b)|b(?=\d+.n)){COUNT}[(-][bn]{COUNT}\)?",
        _build_passband,
        ("N3(B3)", "B3(N3)", "N3(B5)", "B3(N5)"),
        "`N3(B5)` and `B3(N5)`, or `N3-B5` to spare the quotes: passband, for any two odd lengths",
    ),
)
