"""The parameters that a fit to counts estimates, and what it found."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from compulse._model.device import PHYSICS, SPEEDS, Device, described, is_ideal
from compulse._model.error_kinds import KINDS, PAPER_ERRORS, ErrorKind
from compulse._model.window import Window, window_to_json
from compulse._support.display import Summary
from compulse._support.messages import Parameter, for_command
from compulse._support.quantities import format_frequency

READOUTS = {"readout_0": "readout error of 0", "readout_1": "readout error of 1"}


def name_of(key: str) -> str:
    """Return the symbol of an error, or the name of a readout error."""
    return READOUTS.get(key) or KINDS[key].symbol


def unit_of(key: str) -> tuple[float, str]:
    """Return the factor to the unit in which a parameter is shown, and that unit."""
    return (KINDS[key].scale, KINDS[key].unit) if key in KINDS else (100.0, "%")


def shown(key: str, value: float, style: str) -> str:
    scale, unit = unit_of(key)
    return f"{scale * value:{style}}{unit}"


def range_parameter(kind: ErrorKind, low: float, high: float) -> Parameter:
    start, end = (shown(kind.key, x, "g").replace("°", "deg") for x in (low, high))
    if (low, high) == kind.around_zero(high):
        return Parameter(f"Window.{kind.key}", end if high else "0")
    return Parameter(f"Window.{kind.key}", f"={start}:{end}")


def doubled(kind: ErrorKind, least: float, most: float) -> tuple[float, float]:
    """Return a range twice as wide, as far as such an error can go."""
    half, widest = (most - least) / 2, min(kind.largest, 1.0)
    if kind.one_sided and least == 0:
        return least, max(most, min(2 * most, widest))
    return min(least, max(least - half, -widest)), max(most, min(most + half, widest))


class Estimate(NamedTuple):
    """One fitted parameter. Figures are fractions, so 0.05 is 5 %; s is in units of π.

    Attributes:
        value: The likeliest; None if the data say nothing about it.
        stderr: Its standard error.
        low: The lower end of a 95 % interval.
        high: The upper end.

    Example:
        >>> import compulse as cp
        >>> counts = [("0_0", 900, 9), ("90x", 900, 478), ("180x", 900, 888), ("450x", 900, 586)]
        >>> alpha = cp.calibrate_fit(counts, cp.Window(0.1)).estimates["area_error"]
        >>> round(alpha.value, 2), alpha.low < alpha.value < alpha.high
        (0.04, True)
    """

    value: float | None
    stderr: float | None
    low: float
    high: float

    def __str__(self) -> str:
        return _estimate_text(self, "area_error")


class SkewEstimate(Estimate):
    """An estimate of s, which prints in degrees."""

    __slots__ = ()

    def __str__(self) -> str:
        return _estimate_text(self, "iq_skew_error")


def _estimate_text(estimate: Estimate, key: str) -> str:
    if estimate.value is None or estimate.stderr is None:
        return "not determined"
    if estimate.low == estimate.high:
        return f"{shown(key, estimate.value, 'g')} (held fixed)"
    size = unit_of(key)[0] * estimate.stderr
    digits = next((d for d in range(1, 8) if size * 10**d >= 10), 8)
    value, stderr, low, high = (shown(key, number, f".{digits}f") for number in estimate)  # type: ignore[arg-type]
    return f"{value} ± {stderr}  (95%: {low} to {high})"


class Comparison(NamedTuple):
    """One sequence's counts beside those of the fit.

        residual ≈ (excited - expected) / its standard deviation

    Attributes:
        sequence: Its name, or its pulses.
        shots: How often it was run.
        excited: How often it read as excited.
        expected: What the fit expects of `excited`.
        residual: The gap between the two, in standard deviations.

    Example:
        >>> import compulse as cp
        >>> counts = [("0_0", 900, 9), ("90x", 900, 478), ("180x", 900, 888), ("450x", 900, 586)]
        >>> row = cp.calibrate_fit(counts, cp.Window(0.1)).experiments[1]
        >>> row.sequence, row.excited, round(row.expected)
        ('90x', 478, 478)
    """

    sequence: str
    shots: int
    excited: int
    expected: float
    residual: float


@dataclass(frozen=True, repr=False)
class Calibration(Summary):
    """What `calibrate_fit` returns: the errors and the readout errors, by maximum likelihood.

    Attributes:
        estimates: An `Estimate` for `area_error`, `phase_error`, `detuning`, any other error that
            was given a range, `readout_0` (the chance that |0⟩ reads as excited) and `readout_1`
            (the reverse).
        window: Each error to three standard deviations, plus the margin.
        fits: False when the model cannot explain the counts; then trust nothing here.
        deviance: Twice the log-likelihood by which the fit falls short of a perfect one.
        degrees_of_freedom: About what the deviance should be, if the model is right.
        p_value: The chance of a deviance this large, or None if that cannot be tested.
        undetermined: Each parameter that the data leave open or ambiguous.
        notes: Why, and what else to know.
        experiments: A `Comparison` of each sequence's counts with the fit.
        device: What the errors are on top of. Give it again beside `window`.

    Example:
        >>> import compulse as cp
        >>> counts = [("0_0", 900, 9), ("90x", 900, 478), ("180x", 900, 888), ("450x", 900, 586)]
        >>> found = cp.calibrate_fit(counts, cp.Window(0.1))
        >>> found.fits, round(found.estimates["area_error"].value, 2)
        (True, 0.04)
    """

    estimates: Mapping[str, Estimate]
    window: Window
    fits: bool
    deviance: float
    degrees_of_freedom: int
    p_value: float | None
    undetermined: tuple[str, ...]
    notes: tuple[str, ...]
    experiments: tuple[Comparison, ...]
    device: Device

    def _goodness(self) -> str:
        """Say whether the model fits, with the deviance and the p-value."""
        if self.p_value is None:
            return "cannot be tested" if self.fits else "THE MODEL DOES NOT FIT"
        return (
            f"{'good' if self.fits else 'THE MODEL DOES NOT FIT'}: deviance {self.deviance:.1f} "
            f"on {self.degrees_of_freedom} degrees of freedom, p = {self.p_value:.2g}"
        )

    def _detuning_in_hertz(self) -> Estimate | None:
        """Return the estimate in hertz, or None if it is open or the window is not in hertz."""
        given, found = self.window.in_hertz, self.estimates["detuning"]
        if given is None or found.value is None:
            return None
        return Estimate(*(given.rabi * number for number in found))  # type: ignore[operator]

    def _fields(self) -> list[tuple[str, str]]:
        rows = [(name_of(key), str(estimate)) for key, estimate in self.estimates.items()]
        if (hertz := self._detuning_in_hertz()) and hertz.value is not None and hertz.stderr:
            last = 1 - math.floor(math.log10(hertz.stderr))
            value, stderr = (format_frequency(round(x, last)) for x in (hertz.value, hertz.stderr))
            rows.insert(len(PAPER_ERRORS), ("δ in hertz", f"{value} ± {stderr}"))
        rows += [("fit", self._goodness()), ("window", str(self.window))]
        if not is_ideal(self.device):
            rows.append(("on top of", described(self.device, (*SPEEDS, *PHYSICS))))
        return rows + [("note", note) for note in self.notes]

    def _json(self) -> dict[str, Any]:
        plain = ("fits", "deviance", "degrees_of_freedom", "p_value", "undetermined")
        estimates = {**self.estimates, "detuning_hz": self._detuning_in_hertz()}
        return {
            "estimates": {key: found._asdict() for key, found in estimates.items() if found},
            "window": window_to_json(self.window),
            **{key: getattr(self, key) for key in plain},
            "notes": tuple(map(for_command, self.notes)),
            "experiments": [experiment._asdict() for experiment in self.experiments],
        }
