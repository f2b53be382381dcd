"""What `plates` is given: a material, a band, a retarder and tolerances."""

import math
import os
import re
import unicodedata
from typing import Any

import numpy as np

from compulse._formats.birefringence import read_birefringence
from compulse._model.targets import Target, as_target, goal_of
from compulse._model.window import Range
from compulse._simulation.realisations.materials import MATERIALS, Material
from compulse._support.errors import CompulseError, quote
from compulse._typed.numbers import angle, fraction
from compulse._typed.quantities import format_length, metres
from compulse._typed.typography import unsigned

_TARGETS = {"halfwave": "x", "quarterwave": "sx"}


def read_material(given: object) -> Material:
    if isinstance(given, str):
        typed = unicodedata.normalize("NFKC", given).strip().lower()
        if known := [material for material in MATERIALS if material.name.lower() == typed]:
            return known[0]
    if isinstance(given, os.PathLike):
        return read_birefringence(given)
    # Unlike Path.is_file, this does not raise for a name that is too long.
    if isinstance(given, str) and (re.search(r"[./\\]", given) or os.path.isfile(given)):  # noqa: PTH113
        return read_birefringence(given)
    names = ", ".join(material.name for material in MATERIALS)
    raise CompulseError(f"unknown material {quote(given)}; use {names}, or the path of a table")


def read_band(given: Any) -> Range:
    ends = re.split(r":|–|(?<=[^eE\s])\s*-", given) if isinstance(given, str) else given
    ends = ends.tolist() if isinstance(ends, np.ndarray) else ends
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise CompulseError(f"a band has two ends, like 600nm:1000nm, not {quote(given)}")
    first, last = ends
    if isinstance(given, str) and first.strip()[-1:].isdigit():
        first += re.split(r"[\d.]", last)[-1]  # as in 600:1000nm
    low, high = metres(first, "the band's start"), metres(last, "the band's end")
    if not 0 < low < high:
        raise CompulseError(
            f"the band runs from {format_length(low)} to {format_length(high)}; "
            "give the shorter wavelength first, like 600nm:1000nm"
        )
    return low, high


def read_target(given: Target | str) -> Target:
    if isinstance(given, str):
        given = _TARGETS.get(re.sub(r"[\s_-]", "", given.lower()), given)
        if not re.match(r"\s*(s?x|rotation|transfer)\b", given, re.IGNORECASE):
            raise _no_retarder(given)
    target = as_target(given)
    goal = goal_of(target)
    is_retarder = target.name == "transfer" or (goal.is_gate and goal.angle % 2 != 0)
    if not is_retarder or target != Target(target.name):
        raise _no_retarder(str(target))
    return target


def _no_retarder(target: str) -> CompulseError:
    return CompulseError(
        f"the target {quote(target)} is no retarder; use half-wave (x), quarter-wave (sx), "
        "a retardance like rotation:120deg, or transfer"
    )


def _with_unit(given: object, what: str, example: str) -> str | None:
    """None for no tolerance. A bare number could be in any of several units."""
    text = unsigned(str(given)).strip()
    if given is None or re.fullmatch(r"0+\.?0*", text):
        return None
    if re.fullmatch(r"[\d.eE+/-]*", text):
        raise CompulseError(f"{what} {quote(given)} has no unit; write it like {example}")
    return text


def read_angle_tolerance(given: object) -> float:
    """In units of π."""
    what = "the angle tolerance"
    if (text := _with_unit(given, what, "0.5deg")) is None:
        return 0.0
    try:
        size = angle(text, what)
    except CompulseError:
        size = math.nan
    if not 0 <= size <= 1 / 8:
        raise CompulseError(
            f"{what} is one size from 0 up to 22.5°, like 0.5deg or 0.01rad, not {quote(given)}"
        )
    return size


def read_thickness_tolerance(given: object, thinnest: float) -> float:
    """A length is taken over the thinnest plate, which covers the others with room to spare."""
    what = "the thickness tolerance"
    if (text := _with_unit(given, what, "0.5% or 200nm")) is None:
        return 0.0
    size = fraction(text, what) if text.endswith("%") else metres(text, what) / thinnest
    if not 0 <= size <= 0.5:
        raise CompulseError(
            f"{what} is one size from 0 up to half of the thinnest plate, which is "
            f"{format_length(thinnest)} thick, not {quote(given)}; write it like 0.5% or 200nm"
        )
    return size
