"""All that a slider redraws."""

import base64
import math
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from compulse._analysis.bloch import bloch_path
from compulse._analysis.evaluate import propagator
from compulse._analysis.one_block import covered
from compulse._analysis.sampling import dark_infidelity
from compulse._api.resolve import retarget
from compulse._kernels.threads import serial
from compulse._model.composition import spacing_of
from compulse._model.device import Device, is_ideal
from compulse._model.error_kinds import KINDS
from compulse._model.headings import length_text, target_headings
from compulse._model.labels import label
from compulse._model.point import Point
from compulse._model.repeats import block_of, is_long
from compulse._model.sequence import PulseSequence, durations
from compulse._model.spreads import Range
from compulse._model.waveform_notes import waveform_notes
from compulse._simulation.evaluate import device_infidelity
from compulse._support.errors import CompulseError
from compulse._typed.numbers import finite
from compulse._typed.quantities import format_time
from compulse._web import axes, limits
from compulse._web.fields import GOAL
from compulse._web.form import Answer, Form, damaged
from compulse._web.jobs import Job
from compulse._web.wording import in_page_words

MAP_POINTS, DEVICE_MAP_POINTS = 141, 41
_STEPS_AT_FULL_SIZE = 200
_MOST_PATH_POINTS = 4000


class Cut(NamedTuple):
    """Two errors with their ranges, and the point that the others are held at."""

    plane: tuple[tuple[str, Range], ...]
    point: Point


def cut_of(form: Form, rabi: float | None) -> Cut:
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
    point = Point(**{key: axes.value_at(form, key, rabi) for key in KINDS})
    return Cut(((x, across), (y, up)), point)


def _packed(values: ArrayLike) -> str:
    """Arrays that are only drawn go as single floats: JSON numbers would slow the sliders."""
    return base64.b64encode(np.asarray(values, "<f4").tobytes()).decode()


def map_points(sequence: PulseSequence, device: Device) -> int:
    thinned = int(MAP_POINTS * math.sqrt(min(1.0, _STEPS_AT_FULL_SIZE / len(sequence))))
    return max(thinned, DEVICE_MAP_POINTS) if is_ideal(device) else DEVICE_MAP_POINTS


@lru_cache(maxsize=2 * limits.MAX_SEQUENCES)
def _map(sequence: PulseSequence, device: Device, cut: Cut) -> str:
    (x, across), (y, up) = cut.plane
    points = map_points(sequence, device)
    grid = {x: np.linspace(*across, points)[None, :], y: np.linspace(*up, points)[:, None]}
    return _packed(device_infidelity(sequence, device, {**cut.point._asdict(), **grid}))


def _pi_time(sequence: PulseSequence, device: Device) -> float | None:
    spaced = spacing_of(sequence.meta)
    return device.pi_time or (spaced.pi_time if spaced else waveform_notes(sequence.meta).pi_time)


def _facts(sequence: PulseSequence, device: Device, goal: Mapping[str, Any]) -> Answer:
    pi_time, (block, count) = _pi_time(sequence, device), block_of(sequence)
    lasts = f"{sequence.duration:.4g} π time{'s' * (sequence.duration != 1)}"
    facts = {
        "label": label(sequence),
        "length": f"{count:,} × " * (count > 1) + length_text(block, "pulse"),
        "lasts": format_time(float(f"{sequence.duration * pi_time:.4g}")) if pi_time else lasts,
        "target": target_headings([sequence.target])[0],
        "pi_time": pi_time,
        "is_one_block": is_long(sequence),
    }
    with suppress(CompulseError):
        if (aimed := retarget(sequence, **goal).target) != sequence.target and count == 1:
            facts["other_target"] = target_headings([aimed])[0]
    return facts


def _pictures(sequence: PulseSequence, device: Device, cut: Cut) -> Answer:
    here: dict[str, Any] = cut.point._asdict()
    x, across = cut.plane[0]
    line = {x: np.linspace(*across, 4 * map_points(sequence, device) - 3)}
    path = bloch_path(sequence, cut.point)
    shown = np.unique(np.linspace(0, len(path.pulse) - 1, _MOST_PATH_POINTS).round().astype(int))
    lengths = np.array(durations(sequence))
    ends = np.cumsum(lengths + sequence.gaps[:-1])
    # Moving the point within the plane leaves the map as it is.
    off_plane = cut._replace(point=cut.point._replace(**{key: 0.0 for key, _ in cut.plane}))
    found = {
        "infidelity": float(device_infidelity(sequence, device, here)),
        "map": _map(sequence, device, off_plane),
        "profile": _packed(device_infidelity(sequence, device, here | line)),
        "path": _packed(np.column_stack([path.points, path.pulse])[shown]),
        "steps": _packed([ends - lengths, ends, sequence.phases, sequence.amplitudes]),
        "duration": sequence.duration,
    }
    if is_ideal(device):
        found["probability"] = float(abs(propagator(sequence, here)[0, 1]) ** 2)
        found["dark_infidelity"] = sequence.target.dark and dark_infidelity(sequence, here)
    return found


def _card(sequence: PulseSequence, device: Device, cut: Cut, form: Form) -> Answer:
    facts = _facts(sequence, device, form.given(GOAL))
    try:
        return facts | _pictures(covered(sequence), device, cut)
    except CompulseError as error:
        return facts | {"problem": in_page_words(error)}


def _view(cards: list[Answer], cut: Cut) -> Answer:
    return {"cards": cards, "point": {key: getattr(cut.point, key) for key in KINDS}}


def view(form: Form) -> Answer:
    """Of ideal pulses. It takes the speed as a number, and so needs no file."""
    device = Device(rabi=form.part("rabi", float) or None)
    cut = cut_of(form, device.rabi)
    with serial():  # small grids, and the other cores may be searching
        return _view([_card(sequence, device, cut, form) for sequence in form.sequences], cut)


def view_on_device(form: Form, job: Job) -> Answer:
    cards, cut = [], cut_of(form, (form.device() or Device()).rabi)
    for k, sequence in enumerate(form.sequences):
        job.progress(k / len(form.sequences), label(sequence))
        cards.append(_card(sequence, form.device_for(sequence) or Device(), cut, form))
    return _view(cards, cut)
