"""Which experiments show each error, and a short list of them that tells the errors apart.

To first order a mixer makes a pulse at phase p stronger by (g cos 2p + s sin 2p) / 2. So long
pulses at 0° and 90° give g, and those at ±45° give s with its sign, whatever ε, δ and κ are.
"""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from compulse._calibration.likelihood import Experiments, standard_errors
from compulse._calibration.result import name_of, shown
from compulse._model.error_kinds import KINDS
from compulse._model.sequence import PulseSequence
from compulse._model.window import Range, Window, ranges, window_to_json
from compulse._support.display import Summary
from compulse._support.errors import CompulseError, warn
from compulse._support.frozen import FrozenDict

# An angle amplifies an error while angle × error stays on one flank of a fringe, ±π/2.
_FLANK = 0.42
# In units of π. Past this, decay would bias the result more than the length sharpens it.
_LONGEST = 10.5
_UNIVERSAL = (0, 150, 60, 150, 0)
_MIXER_PHASES = {"iq_gain_error": (90, -90), "iq_skew_error": (45, -45)}
# A curvature is measured over about the phases that designs use, since it may not hold further out.
_CURVED_SPANS = (900, 720, 540, 360, 180)
_LOW_AMPLITUDE = 0.5

Sizes = Mapping[str, float]
"""The largest size of each error."""

_READOUT = 0.02


class Trial(NamedTuple):
    measures: str
    pulses: tuple[tuple[int, float], ...]  # area and phase
    amplitude: float = 1.0

    def sequence(self) -> PulseSequence:
        areas, phases = ([x / 180 for x in column] for column in zip(*self.pulses, strict=True))
        return PulseSequence(phases, areas, amplitudes=[self.amplitude] * len(areas))

    def text(self) -> str:
        if self.amplitude != 1:
            # Typed pulses have no amplitude.
            sequence = self.sequence()
            return json.dumps({k: getattr(sequence, k) for k in ("areas", "phases", "amplitudes")})
        text = " ".join(f"{area}_{phase:.10g}" for area, phase in self.pulses)
        return f"{text} deg" if self.pulses[0][0] else "0_0"


def _amplifying_angle(error: float, most: float) -> int:
    """Return the largest odd multiple of 90°, up to `most` π, that leaves `error` unambiguous."""
    longest = min(_FLANK / error if error else 0.0, most)
    return 90 + 180 * max(math.floor(longest - 0.5), 0)


def _mixer_imbalance_size(sizes: Sizes) -> float:
    """Return the gain error and the skew in radians, added in quadrature."""
    return math.hypot(sizes["iq_gain_error"], math.pi * sizes["iq_skew_error"])


def _long_area(sizes: Sizes, amplitude: float = 1.0) -> int:
    """Return the area in degrees of the longest pulse whose fringe is still unambiguous."""
    # Detuning lengthens a pulse as an area error would.
    error = sizes["area_error"] + (sizes["detuning"] / amplitude) ** 2 / 2
    error += _mixer_imbalance_size(sizes) / 2 + sizes["compression"] * amplitude**2
    return _amplifying_angle(error, _LONGEST * amplitude)


def _is_unambiguous(sizes: Sizes, start: float, end: float) -> bool:
    """Return whether a step between these phases leaves its error unambiguous."""
    slope = sizes["phase_error"] + sizes["phase_curvature"] * abs(start + end) / 180
    return slope * abs(end - start) / 180 + _mixer_imbalance_size(sizes) / math.pi <= _FLANK + 1e-12


def _shift_into(phases: list[float], reach: Range) -> list[float]:
    """Shift phases together by the least that brings them within `reach`."""
    shift = min(max(0.0, reach[0] - min(phases)), reach[1] - max(phases))
    return [phase + shift for phase in phases]


def _step_trial(measures: str, start: float, end: float) -> Trial:
    """Return the trial of two 90° pulses, at the phases `start` and `end` in degrees."""
    return Trial(measures, ((90, start), (90, end)))


def _area_trials(sizes: Sizes, phase: float) -> Iterator[Trial]:
    long = _long_area(sizes)
    # A short pulse says which fringe the long ones are on.
    areas = [450, 270] if long == 450 else [max(long, 270), max(long - 180, 180), 90]
    return (Trial("area error", ((area, phase),)) for area in dict.fromkeys(areas))


def _phase_and_detuning_trials(sizes: Sizes, reach: Range) -> Iterator[Trial]:
    def pair(size: int) -> list[list[float]]:
        return [_shift_into([0, sign * size], reach) for sign in (1, -1)]

    error, span = sizes["phase_error"], round((reach[1] - reach[0]) / 180, 12)
    step = _amplifying_angle(error, min(span, _LONGEST))
    while step > 90 and not all(_is_unambiguous(sizes, *ends) for ends in pair(step)):
        step -= 180
    if step == 90 and error and span >= 1.5:
        step = 270
    if step > 90:
        yield from (_step_trial("phase error", *ends) for ends in pair(step))
    both = "detuning" if step > 90 or not error else "phase error and detuning"
    yield from (_step_trial(both, *ends) for ends in pair(90))


def _curvature_trials(sizes: Sizes, reach: Range) -> Iterator[Trial]:
    """Yield a phase step near each end of the range, which only κ tells apart.

    Each is played both ways round, which separates κ from δ and gives its sign.
    """
    choices = []
    for span in _CURVED_SPANS:
        half = min(span, reach[1] - reach[0]) / 2
        low, high = _shift_into([-half, half], reach)
        for step in range(90, max(int(half), 90) + 1, 180):
            steps = (low, low + step), (high - step, high)
            lever = step * (2 * half - step)
            is_clear = all(_is_unambiguous(sizes, *ends) for ends in steps)
            choices.append((lever if is_clear else -lever, steps))
    for start, end in max(choices)[1]:
        yield from (_step_trial("phase curvature", *ends) for ends in ((start, end), (end, start)))


def _mixer_trials(key: str, sizes: Sizes, reach: Range) -> Iterator[Trial]:
    """Yield long single pulses at the phases that show this mixer error, within `reach`."""
    long = _long_area(sizes)
    for wanted in _MIXER_PHASES[key]:
        # Half a turn further the imbalance is the same. Failing that, the nearest phase serves.
        (end,) = _shift_into([wanted], reach)
        twins = [wanted + 180 * turn((end - wanted) / 180) for turn in (math.floor, math.ceil)]
        twin = min(twins, key=lambda phase: abs(_shift_into([phase], reach)[0] - phase))
        for area in (max(long, 270), long):
            yield Trial(KINDS[key].name, ((area, _shift_into([twin], reach)[0]),))


def _compression_trials(sizes: Sizes, phase: float) -> Iterator[Trial]:
    """Yield two long pulses at low amplitude, of at least 270° and 90°, to show compression."""
    long = _long_area(sizes, _LOW_AMPLITUDE)
    for area in (max(long, 270), max(long - 180, 90)):
        yield Trial("compression", ((area, phase),), _LOW_AMPLITUDE)


def trials(sides: Mapping[str, Range], reach: Range) -> list[Trial]:
    """Choose experiments for errors within `sides`, and phases within `reach` in units of π."""
    if reach[1] - reach[0] < max(_UNIVERSAL) / 180:
        raise CompulseError("the plan needs phases that span 5/6 π; give a wider phase range")
    reach = 180 * reach[0], 180 * reach[1]
    sizes = {key: max(map(abs, sides.get(key, (0.0,)))) for key in KINDS}
    asked = {key for key, (low, high) in sides.items() if low < high}
    (zero,) = _shift_into([0], reach)
    found = [
        Trial("readout of 0", ((0, zero),)),
        Trial("readout of 1", tuple((180, phase) for phase in _shift_into([*_UNIVERSAL], reach))),
        *_area_trials(sizes, zero),
        *_phase_and_detuning_trials(sizes, reach),
    ]
    if "phase_curvature" in asked:
        found += _curvature_trials(sizes, reach)
    for key in _MIXER_PHASES:
        if key in asked:
            found += _mixer_trials(key, sizes, reach)
    if "compression" in asked:
        found += _compression_trials(sizes, zero)
    # A sequence that serves two errors is listed once, under the later one.
    return list({trial[1:]: trial for trial in found}.values())


class Experiment(NamedTuple):
    """One row of a `CalibrationPlan`.

    Attributes:
        sequence: Text that any command takes: pulses as area_phase, in degrees, or JSON for a
            pulse of lower amplitude.
        shots: How often to run it.
        measures: What it is there for, in words.

    Example:
        >>> import compulse as cp
        >>> cp.calibrate_plan().experiments[2]
        Experiment(sequence='450_0 deg', shots=1000, measures='area error')
    """

    sequence: str
    shots: int
    measures: str


@dataclass(frozen=True, repr=False)
class CalibrationPlan(Summary):
    """What `calibrate_plan` returns. Its precision is that with readout errors of 2 %.

    Attributes:
        experiments: Each `Experiment` to run.
        window: The errors that it is planned for.
        stderr: The standard error to expect of each parameter at the centre of `window`, as a
            fraction, or for s in units of π; None where it is not determined.
        worst_stderr: The largest on a grid over `window`.

    Example:
        >>> import compulse as cp
        >>> round(cp.calibrate_plan().stderr["detuning"], 4)
        0.0082
    """

    experiments: tuple[Experiment, ...]
    window: Window
    stderr: Mapping[str, float | None]
    worst_stderr: Mapping[str, float | None]

    def _precision_fields(self) -> list[tuple[str, str]]:
        def text(key: str, error: float | None) -> str:
            return "not determined" if error is None else f"±{shown(key, error, '.2g')}"

        rows = [("planned for", str(self.window))]
        for key, error in self.stderr.items():
            expected = f"{text(key, error)}, at worst {text(key, self.worst_stderr[key])}"
            rows.append((name_of(key), expected))
        return rows

    def _fields(self) -> list[tuple[str, str]]:
        rows = [(e.measures, f"{e.sequence} ({e.shots:,} shots)") for e in self.experiments]
        return rows + self._precision_fields()

    def _json(self) -> dict[str, Any]:
        return {
            "experiments": [experiment._asdict() for experiment in self.experiments],
            "window": window_to_json(self.window),
            "stderr": self.stderr,
            "worst_stderr": self.worst_stderr,
        }


def plan(window: Window, shots: int, reach: tuple[float, float]) -> CalibrationPlan:
    sides = ranges(window)
    if max(abs(end) for side in sides.values() for end in side) > 0.8:
        raise CompulseError("errors past 80% cannot be told apart; tune the drive roughly first")
    chosen = trials(sides, reach)
    experiments = Experiments([trial.sequence() for trial in chosen], [shots] * len(chosen), sides)
    keys, widths = experiments.parameters, {key: high - low for key, (low, high) in sides.items()}
    free = [k for k, key in enumerate(keys) if key not in KINDS or widths[key]]

    def expected(point: Any) -> Any:
        information = experiments.information(np.array([*point, _READOUT, _READOUT]))
        return standard_errors(information[np.ix_(free, free)])

    def named(errors: Any) -> Mapping[str, float | None]:
        pairs = zip(free, errors.tolist(), strict=True)
        return FrozenDict({keys[k]: e if math.isfinite(e) else None for k, e in pairs})

    count = 5 if sum(map(bool, widths.values())) <= 4 else 3
    grid = product(*(np.unique(np.linspace(*side, count)) for side in sides.values()))
    worst = np.max([expected(point) for point in grid], 0)
    for k, error in zip(free, worst, strict=True):
        if keys[k] in KINDS and 2 * error > widths[keys[k]]:
            warn(f"{name_of(keys[k])} may come out no better known than its range; take more shots")
    listed = tuple(Experiment(trial.text(), shots, trial.measures) for trial in chosen)
    centre = named(expected(np.mean(list(sides.values()), axis=1)))
    return CalibrationPlan(listed, window, centre, named(worst))
