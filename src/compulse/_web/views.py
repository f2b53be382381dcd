"""What the maps span, all that a slider redraws, and the check of a field's text."""

import base64
import hashlib
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from compulse._api.request import Posed, pose
from compulse._api.resolve import retarget
from compulse._formats.stored.device_file import DeviceFlags, as_device
from compulse._kernels.arrays import Reals
from compulse._kernels.threads import serial
from compulse._model.certificate import ideal_label
from compulse._model.composition import block_of, is_long
from compulse._model.device import Device, is_ideal
from compulse._model.error_kinds import KINDS
from compulse._model.labels import label, length_text, target_headings
from compulse._model.point import Point, read_value
from compulse._model.problem import Problem
from compulse._model.sequence import PulseSequence, durations
from compulse._model.spreads import ZERO, Lines, Normal, Range
from compulse._model.targets import Target
from compulse._model.window import (
    Window,
    at_speed,
    has_tolerance,
    in_hertz,
    own_errors,
    ranges,
    spreads,
)
from compulse._studies.bloch import bloch_path
from compulse._studies.maps import Grid, compute_map, infidelity_at, surroundings
from compulse._support.errors import CompulseError, parameter_error
from compulse._support.numbers import angle, finite
from compulse._support.quantities import FREQUENCY_UNITS, format_time, unit_for
from compulse._systems.shapes import as_timed
from compulse._web import limits
from compulse._web.fields import FIELDS, GOAL, POINT, RANGES, in_page_words, named
from compulse._web.form import Answer, PageRequest, check_system, damaged
from compulse._web.jobs import Job

_MOST_MARKED_ROWS, _MOST_BARS = 400, 30

MAP_POINTS, DEVICE_MAP_POINTS = 141, 41
_STEPS_AT_FULL_SIZE = 200
_MOST_PATH_POINTS = 4000


def value_at(form: PageRequest, key: str, rabi: float | None) -> float:
    """Read the value of one error from its slider's field."""
    value = read_value(form.value(f"at_{key}") or "0", KINDS[key], rabi)
    limits.check_error(value)
    return value


def _chosen_range(form: PageRequest, key: str, rabi: float | None) -> Range | None:
    """Read the range that the user chose for one error's axis, if any."""
    if (text := form.value(f"range_{key}")) is None:
        return None
    window = at_speed(Window(**dict[str, Any]({key: text})), rabi)
    limits.check_window(window)
    return ranges(window)[key]


def _window_marks(window: Window, key: str) -> Answer:
    """Return the ranges that mark a window on an axis: solid `pieces`, and dashed `outer` ones."""
    spread = spreads(window).get(key, ZERO)
    if isinstance(spread, Normal):
        return {"pieces": [spread._hull(1)], "outer": [spread._hull(2)]}
    pieces = spread._pieces() if isinstance(spread, Lines) else [ranges(window).get(key, ZERO)]
    return {"pieces": pieces, "outer": pieces}


def _axis(form: PageRequest, problem: Problem, key: str, around: Range) -> Answer:
    """Describe one error's axis for the page: its title, unit, range and marks."""
    kind, rabi = KINDS[key], problem.device.rabi
    chosen = _chosen_range(form, key, rabi)
    low, high = chosen or (max(around[0], -limits.MAX_ERROR), min(around[1], limits.MAX_ERROR))
    unit, scale = str(kind.unit), kind.scale
    if kind.enters == "detuning" and rabi and in_hertz(problem.window):
        name, size = unit_for(rabi * max(-low, high), FREQUENCY_UNITS)
        unit, scale = f" {name}", rabi / size
    return {
        "title": kind.title,
        "symbol": kind.symbol,
        "unit": unit,
        "scale": scale,
        "range": (low, high),
        "is_chosen": chosen is not None,
        "is_used": kind in replace(problem, target=Target()).errors,
        "grows": key in problem.growing,
        **_window_marks(problem.window, key),
    }


def _histogram(values: Reals, weights: Reals) -> list[list[float]]:
    """Return one error's histogram, as pairs of a place and a height up to 1."""
    places, which = np.unique(values, return_inverse=True)
    heights = np.bincount(which, weights)
    if len(places) > _MOST_BARS:
        heights, edges = np.histogram(values, _MOST_BARS, weights=weights)
        places = (edges[:-1] + edges[1:]) / 2
    return [[float(x), float(h / heights.max())] for x, h in zip(places, heights, strict=True) if h]


def _ensemble_marks(window: Window) -> Answer | None:
    """Return the ensemble's histograms and heaviest rows, with weights scaled up to 1."""
    if window.ensemble is None:
        return None
    errors, weights = window.ensemble._occurring
    # Equal weights are thinned evenly, whatever the order of the rows.
    shuffled = np.random.default_rng(0).permutation(len(weights))
    kept = shuffled[np.argsort(-weights[shuffled], kind="stable")[:_MOST_MARKED_ROWS]]
    return {
        "bars": {key: _histogram(values, weights) for key, values in errors.items()},
        "errors": {key: values[kept].tolist() for key, values in errors.items()},
        "weights": (weights[kept] / weights.max()).tolist(),
    }


def _plane(form: PageRequest, problem: Problem) -> list[str]:
    """Return the two errors that the maps span: the chosen ones, or else the first two in use."""
    if chosen := form.value("plane"):
        return list(chosen.split(","))
    used = replace(problem, target=Target()).errors
    wanted = sorted(KINDS, key=lambda key: KINDS[key] not in used)[:2]
    return [key for key in KINDS if key in wanted]


def setting(form: PageRequest) -> Answer:
    """Describe the problem that the fields pose. `question` changes whenever a proof would."""
    problem = form.problem
    around, device = surroundings(problem.asked), problem.device
    return {
        "question": hashlib.sha256(ascii((form.flags, form.files)).encode()).hexdigest(),
        "window": str(problem.asked),
        "level": problem.level,
        "is_mean": problem.is_mean,
        "has_tolerance": has_tolerance(problem.window),
        "is_ideal": is_ideal(device),
        "has_own_errors": bool(own_errors(problem.asked)),
        "ideal_label": ideal_label(problem.model),
        "needs_job": not is_ideal(problem.model.lab),
        "rabi": device.rabi or 0.0,
        "axes": {key: _axis(form, problem, key, around[key]) for key in KINDS},
        "rows": _ensemble_marks(problem.window),
        "plane": _plane(form, problem),
    }


def _check_field(form: PageRequest, key: str) -> None:
    """Raise an error if one field's text is wrong. A slider's is judged at the page's speed."""
    form.value(key)
    if key not in POINT and key not in RANGES:
        return
    try:
        rabi = as_device(form.device()).rabi
    except CompulseError:
        rabi = None
    try:
        (value_at if key in POINT else _chosen_range)(form, key.partition("_")[2], rabi)
    except CompulseError as error:
        raise parameter_error("{}: {}", named(key), error) from None


def check(form: PageRequest) -> Answer:
    """Answer with the error of each field among `keys` whose text is wrong."""
    errors, keys = {}, form.part("keys", list)
    if len(keys) > len(FIELDS):
        raise damaged("list of fields")
    for key in keys:
        if not isinstance(key, str) or key not in FIELDS:
            raise damaged("list of fields")
        try:
            _check_field(form, key)
        except CompulseError as error:
            errors[key] = in_page_words(error)
    return {"errors": errors}


def phase(form: PageRequest) -> Answer:
    return {"phase": angle(form.part("text", str).strip(), "the phase")}


class Cut(NamedTuple):
    """Two errors with their ranges, and the point that the others are held at."""

    plane: tuple[tuple[str, Range], ...]
    point: Point


def cut_of(form: PageRequest, rabi: float | None) -> Cut:
    """Read the plane of the maps and the sliders' point from a request."""
    try:
        (x, across), (y, up) = (
            (KINDS[key].key, (finite(low, key), finite(high, key)))
            for key, (low, high) in form.part("plane", list)
        )
    except (KeyError, TypeError, ValueError):
        raise damaged("plane") from None
    if x == y:
        raise damaged("plane")
    limits.check_error(*across, *up)
    point = Point(**{key: value_at(form, key, rabi) for key in KINDS})
    return Cut(((x, across), (y, up)), point)


def _packed(values: ArrayLike) -> str:
    """Encode an array as single floats in base 64, since JSON numbers would slow the sliders."""
    return base64.b64encode(np.asarray(values, "<f4").tobytes()).decode()


def _map_points(sequence: PulseSequence, device: Device) -> int:
    """Return how many points a map has a side: fewer for a long sequence or on a device."""
    thinned = int(MAP_POINTS * math.sqrt(min(1.0, _STEPS_AT_FULL_SIZE / len(sequence))))
    return max(thinned, DEVICE_MAP_POINTS) if is_ideal(device) else DEVICE_MAP_POINTS


@lru_cache(maxsize=2 * limits.MAX_SEQUENCES)
def _packed_infidelity_map(sequence: PulseSequence, problem: Problem, cut: Cut) -> str:
    (x, across), (y, up) = cut.plane
    points = _map_points(sequence, problem.device)
    grid = {x: np.linspace(*across, points)[None, :], y: np.linspace(*up, points)[:, None]}
    return _packed(infidelity_at(sequence, problem, {**cut.point._asdict(), **grid}))


def _facts(sequence: PulseSequence, device: Device, goal: Mapping[str, Any]) -> Answer:
    """Return the texts of a sequence's card: its name, length, duration and target."""
    pi_time, (block, count) = device.pi_time, block_of(sequence)
    lasts = f"{sequence.duration:.4g} π time{'' if sequence.duration == 1 else 's'}"
    facts = {
        "label": label(sequence),
        "length": (f"{count:,} × " if count > 1 else "") + length_text(block, "pulse"),
        "lasts": format_time(float(f"{sequence.duration * pi_time:.4g}")) if pi_time else lasts,
        "target": target_headings([sequence.target])[0],
        "pi_time": pi_time,
    }
    with suppress(CompulseError):
        if (aimed := retarget(sequence, **goal).target) != sequence.target and count == 1:
            facts["other_target"] = target_headings([aimed])[0]
    return facts


def _packed_path(sequence: PulseSequence, point: Point) -> str:
    path = bloch_path(sequence, point)
    shown = np.unique(np.linspace(0, len(path.pulse) - 1, _MOST_PATH_POINTS).round().astype(int))
    return _packed(np.column_stack([path.points, path.pulse])[shown])


def _pictures(sequence: PulseSequence, problem: Problem, cut: Cut) -> Answer:
    """Compute a card's infidelities at the point, map and profile, and a block's path and steps."""
    here: dict[str, Any] = cut.point._asdict()
    (x, across), device = cut.plane[0], problem.device
    line = {x: np.linspace(*across, 4 * _map_points(sequence, device) - 3)}
    drawn = as_timed(sequence, device)
    drawn = block_of(drawn)[0] if is_long(drawn) else drawn
    lengths = np.array(durations(drawn))
    ends = np.cumsum(lengths + drawn.gaps[:-1])
    # Moving the point within the plane leaves the map as it is.
    off_plane = cut._replace(point=cut.point._replace(**{key: 0.0 for key, _ in cut.plane}))
    found = {
        "infidelity": float(infidelity_at(sequence, problem, here)),
        "map": _packed_infidelity_map(sequence, problem, off_plane),
        "profile": _packed(infidelity_at(sequence, problem, here | line)),
        "path": "" if device.system else _packed_path(drawn, cut.point),
        "steps": _packed([ends - lengths, ends, drawn.phases, drawn.amplitudes]),
        "duration": drawn.duration,
        "draws_one_block": is_long(sequence),
    }
    if is_ideal(device):
        found["probability"] = 1 - float(
            infidelity_at(replace(sequence, target=Target()), problem, here)
        )
    if sequence.target.dark:
        found["dark_infidelity"] = _dark_infidelity(sequence, problem, here)
    return found


def _dark_infidelity(sequence: PulseSequence, problem: Problem, here: Mapping[str, float]) -> float:
    """Return the worst infidelity of the dark neighbour at this point."""
    grid = Grid({key: np.array([value]) for key, value in here.items()}, tuple(here))
    return float(np.max(compute_map([(sequence, problem)], grid).dark_infidelity))  # type: ignore[arg-type]


def _card(
    sequence: PulseSequence, posing: Callable[[PulseSequence], Posed], cut: Cut, form: PageRequest
) -> Answer:
    """Compute all that one sequence's card shows, or its facts and the error that prevents more."""
    facts = _facts(sequence, Device(), form.given(GOAL))
    try:
        sequence, problem = posing(sequence)
        facts = _facts(as_timed(sequence, problem.device), problem.device, form.given(GOAL))
        return facts | _pictures(sequence, Problem(model=problem.model), cut)
    except CompulseError as error:
        return facts | {"problem": in_page_words(error)}


def _view_answer(cards: list[Answer], cut: Cut) -> Answer:
    return {"cards": cards, "point": {key: getattr(cut.point, key) for key in KINDS}}


def view(form: PageRequest) -> Answer:
    """Draw the cards for an ideal qubit. The speed comes as a number, so no file is needed."""
    speed = Device(rabi=form.part("rabi", float) or None)
    cut, lab = cut_of(form, speed.rabi), DeviceFlags(speed, {"drag": 0})

    def posing(sequence: PulseSequence) -> Posed:
        check_system(sequence, speed)
        return pose([sequence], Window(), device=lab, objective="worst")[0]

    with serial():  # small grids, and the other cores may be searching
        return _view_answer(
            [_card(sequence, posing, cut, form) for sequence in form.sequences], cut
        )


def view_on_device(form: PageRequest, job: Job) -> Answer:
    cards, cut = [], cut_of(form, form.problem.device.rabi)
    for k, sequence in enumerate(form.sequences):
        job.progress(k / len(form.sequences), label(sequence))
        cards.append(_card(sequence, form.posed, cut, form))
    return _view_answer(cards, cut)
