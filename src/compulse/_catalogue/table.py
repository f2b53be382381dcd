"""From a name to its sequence: a member of a published family, or a record of the search.

A name keeps its phases for good: a better record is added beside the old one, under a new name.
"""

import cmath
import difflib
import json
import math
import re
import unicodedata
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import Any

from compulse._catalogue.families import (
    bands,
    chebyshev,
    decoupling,
    dual_gates,
    errant,
    half_pi,
    nested,
    rotations,
    rydberg,
    tabled,
    theta,
)
from compulse._catalogue.recipe import angle_text, on_system
from compulse._model.certificate import Certificate
from compulse._model.composition import columns_of_steps
from compulse._model.model import model_from_json
from compulse._model.point import Point
from compulse._model.sequence import PulseSequence, conditions_of
from compulse._model.targets import goal_of, target_from_json
from compulse._model.window import ZERO, sides, window_from_json
from compulse._support import numbers
from compulse._support.errors import CompulseError

_WAVEFORM_PREFIX, FAMILY = "wave-", "waveform"

RECIPES = (
    *errant.RECIPES,
    *bands.RECIPES,
    *theta.RECIPES,
    *chebyshev.RECIPES,
    *tabled.RECIPES,
    *rotations.RECIPES,
    *dual_gates.RECIPES,
    *half_pi.RECIPES,
    *nested.RECIPES,
    *decoupling.RECIPES,
)
_SYSTEM_RECIPES = rydberg.RECIPES
_LONGEST_NAME = 100
_SPELLINGS = str.maketrans({"φ": "phi", "θ": "theta", "–": "-", "‐": "-", " ": None})


def _sequence_of_record(row: dict[str, Any], family: str, columns: dict[str, Any]) -> PulseSequence:
    window = window_from_json(row["window"])
    stated = {key: row[key] for key in ("lower", "upper", "infidelity", "digest")}
    stated["objective"] = row.get("objective", "worst")
    worst = Point(**row["worst"]) if isinstance(row["worst"], dict) else Point(*row["worst"])
    return PulseSequence(
        **columns,
        target=target_from_json(row),
        name=row["name"],
        certificate=Certificate(**stated, worst=worst, window=window, _covers=model_from_json(row)),
        meta={
            "family": family,
            "compensates": [key for key, side in sides(window).items() if side != ZERO],
            "source": "compulse design",
            "source_checked": True,
            "source_confirmed": True,
        },
    )


def _rows(file: str) -> list[dict[str, Any]]:
    lines = files(__package__).joinpath(file).read_text("utf-8").splitlines()
    return list(map(json.loads, lines))


@cache
def records() -> tuple[PulseSequence, ...]:
    return tuple(
        _sequence_of_record(row, "record", {"phases": row["phases"], "areas": row.get("areas")})
        for row in _rows("records.jsonl")
    )


def steps_of(row: dict[str, Any]) -> dict[str, Any]:
    amplitudes = row.get("amplitudes", [1.0] * len(row["phases"]))
    return columns_of_steps(row["phases"], amplitudes, row["duration"])


@cache
def waveform_records() -> tuple[PulseSequence, ...]:
    return tuple(
        _sequence_of_record(row, FAMILY, steps_of(row)) for row in _rows("waveforms.jsonl")
    )


@cache
def system_records() -> tuple[PulseSequence, ...]:
    """The records for systems. Each one's family is the name of its system."""
    found = (
        _sequence_of_record(row, row["device"]["system"].partition(":")[0], row["columns"])
        for row in _rows("systems.jsonl")
    )
    return tuple(on_system(record, conditions_of(record).model.lab) for record in found)


def _normal_name(name: str) -> str:
    """Normalise a name, so that Φ₉a, Phi9a and LaTeX's `$\\Phi_{9a}$` are one."""
    if re.search(r"[$\\{]", name) and "frac" not in name:
        name = re.sub(r"[$\\{}_]", "", re.sub(r"\\(?:mathrm|text|rm)\b", "", name))
    return unicodedata.normalize("NFKC", name).strip().casefold().translate(_SPELLINGS)


def _find_published(key: str) -> PulseSequence | None:
    for recipe in (*RECIPES, *_SYSTEM_RECIPES):
        if match := re.fullmatch(recipe.pattern, key):
            return recipe.build(*match.groups())
    return None


def _find_record(key: str) -> PulseSequence | None:
    kinds = [waveform_records] if key.startswith(_WAVEFORM_PREFIX) else [records, system_records]
    stored = (record for kind in kinds for record in kind())
    return next((record for record in stored if _normal_name(record.name) == key), None)


def _acting_about(sequence: PulseSequence, axis: float) -> PulseSequence:
    """Shift a sequence that is no gate, so that it acts like one pulse of the phase `axis`."""
    from compulse._systems.ideal import error_free

    a, b = error_free(sequence)
    goal = goal_of(sequence.target)
    is_transfer = goal.angle == 1
    # One that was designed for an axis is centred on it over its window, not at zero error.
    own = goal.axis if goal.has_axis else cmath.phase(1j * b * (1 if is_transfer else a)) / math.pi
    period = 1 if is_transfer else 2
    # Rounded, so that a name has the same phases on every machine.
    shift = math.remainder(round((axis - own) % period, 12), period)
    if not shift:
        return sequence
    name = f"{sequence.name}@{angle_text(axis)}"
    meta = {key: value for key, value in sequence.meta.items() if key != "note"}
    return replace(sequence, phases=tuple(p + shift for p in sequence.phases), name=name, meta=meta)


def about_axis(gate: PulseSequence, axis: float) -> PulseSequence:
    """A catalogue entry with its axis moved by a common shift, under the name `NAME@AXIS`."""
    goal = goal_of(gate.target)
    if not goal.is_gate and gate.name != "single":
        return _acting_about(gate, axis)
    rotation = f"rotation:{numbers.exact_angle(goal.angle)}@{numbers.exact_angle(axis)}"
    target = replace(gate.target, name=rotation, z_rotation=None)
    if axis == goal.axis:
        return gate if goal.is_gate else replace(gate, name="single@0", target=target)
    return replace(
        gate,
        phases=tuple(phase - goal.axis + axis for phase in gate.phases),
        target=target,
        name=f"{gate.name}@{angle_text(axis)}",
        meta={key: value for key, value in gate.meta.items() if key != "note"},
    )


def lookup(name: str) -> PulseSequence | None:
    """The sequence of that name, or None. A known family with a bad parameter is an error."""
    if len(name) > _LONGEST_NAME:
        return None
    key, at, axis = _normal_name(name).partition("@")
    found = _find_published(key) or _find_record(key)
    if found is None or not at:
        return found
    if conditions_of(found).model.lab.system:
        raise CompulseError(f"{found.name} is for a system and has no axis; leave out the @")
    return about_axis(found, numbers.angle(axis, "the axis"))


@cache
def literature(*, of_systems: bool = False) -> tuple[PulseSequence, ...]:
    """The listed members of every published family, for a qubit or else for systems."""
    recipes = _SYSTEM_RECIPES if of_systems else RECIPES
    found = (_find_published(_normal_name(name)) for recipe in recipes for name in recipe.listed)
    return tuple(sequence for sequence in found if sequence is not None)


def entries() -> tuple[PulseSequence, ...]:
    """A qubit's literature, then the records of trains."""
    return (*literature(), *records())


def system_entries() -> tuple[PulseSequence, ...]:
    """The literature for systems, then their records."""
    return (*literature(of_systems=True), *system_records())


def suggestions(name: str) -> list[str]:
    """Up to three catalogue names that `name` may have meant."""
    key = _normal_name(name[:_LONGEST_NAME])
    sequences = (*entries(), *waveform_records(), *system_entries())
    names = {_normal_name(sequence.name): sequence.name for sequence in sequences}
    longer = [known for known in names if key and known.startswith(key)]
    close = difflib.get_close_matches(key, names, n=3)
    return [names[known] for known in dict.fromkeys(longer + close)][:3]
