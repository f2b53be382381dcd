"""From counts to estimates, a verdict on the model, and a window."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc

from compulse._calibration.device import noise_shift
from compulse._calibration.likelihood import Experiments, Likelihood
from compulse._calibration.result import (
    Calibration,
    Comparison,
    Estimate,
    SkewEstimate,
    name_of,
    shown,
    unit_of,
)
from compulse._calibration.search import (
    INTERVAL_SIGMAS,
    WINDOW_SIGMAS,
    Solution,
    confounded,
    minima,
    past_the_ends,
    probes,
    widened,
)
from compulse._model.device import Device, has_random_errors
from compulse._model.error_kinds import KINDS, PAPER_ERRORS
from compulse._model.sequence import PulseSequence
from compulse._model.spreads import InHertz, Span
from compulse._model.window import Range, Window, ranges, with_sides
from compulse._support.errors import quote
from compulse._support.frozen import FrozenDict
from compulse._support.messages import PythonText

SEARCHED_RANGE = Window(0.3, 0.3, 0.3)

_LEAST_P = 0.01
_WORST_READOUT = 0.5
_SIGN_REMEDIES = {
    "area_error": "add '90_0 deg'",
    "phase_error": "add '90_0 90_450 deg' and '90_0 90_-450 deg'",
    "detuning": "symmetric sequences never give it, so add '90_0 90_90 deg' and '90_0 90_-90 deg'",
}
_USE_THE_PLAN = "add the experiments of calibrate plan"
_WITH_RANGES = f"{_USE_THE_PLAN} for these ranges"


class Count(NamedTuple):
    label: str
    sequence: PulseSequence
    shots: int
    excited: int


def _group_by_sequence(counts: Sequence[Count]) -> list[list[Count]]:
    groups: dict[PulseSequence, list[Count]] = {}
    for count in counts:
        groups.setdefault(count.sequence, []).append(count)
    return list(groups.values())


def _repeats_agree(groups: list[list[Count]]) -> bool:
    """Return whether repeated rows of each sequence agree, by Pearson's test."""
    statistic, freedom = 0.0, 0
    for group in groups:
        share = sum(row.excited for row in group) / sum(row.shots for row in group)
        # The test needs a few of each outcome to be expected in a row.
        rows = [row for row in group if row.shots * min(share, 1 - share) >= 3]
        if len(rows) > 1:
            gaps = ((row.excited - share * row.shots) ** 2 / row.shots for row in rows)
            statistic += sum(gaps) / (share * (1 - share))
            freedom += len(rows) - 1
    return not freedom or bool(chdtrc(freedom, statistic) >= _LEAST_P / 10)


def _rank(likelihood: Likelihood) -> int:
    """Return how many combinations of the parameters the experiments can see."""
    slopes = (likelihood.experiments.linearised(probe)[1] for probe in probes(likelihood))
    return max(int(np.linalg.matrix_rank(s[likelihood.free], tol=1e-7)) for s in slopes)


def _enclosing_range(pieces: list[Range]) -> Range:
    return min(low for low, _ in pieces), max(high for _, high in pieces)


def _sign_note(keys: Sequence[str], key: str) -> str:
    """Word the note on the sign of `key`, which may be reversed together with all `keys`."""
    others = " and ".join(name_of(other) for other in keys if other != key)
    why = f", which may be reversed together with {others}" if others else ""
    remedy = _WITH_RANGES if others else _SIGN_REMEDIES.get(key, _WITH_RANGES)
    return f"the data do not determine the sign of {name_of(key)}{why}: {remedy}"


def _estimate(solution: Solution, index: int, tied: Sequence[int]) -> tuple[Estimate, str]:
    """Return one parameter's estimate, and a note if the data leave it open."""
    likelihood, value = solution.likelihood, float(solution.best[index])
    keys, (least, most) = likelihood.experiments.parameters, solution.searched(index)
    key, name, is_error = keys[index], name_of(keys[index]), keys[index] in KINDS
    made = Estimate if unit_of(key)[1] == "%" else SkewEstimate
    if not likelihood.free[index]:
        return made(value, 0.0, value, value), ""
    pieces = solution.pieces(index, INTERVAL_SIGMAS)
    (near_low, near_high), (low, high) = pieces[0], _enclosing_range([*pieces, (value, value)])
    if (near_low, near_high) == (least, most):
        remedy, kept = _USE_THE_PLAN, "the window keeps the whole range searched"
        if key in PAPER_ERRORS:
            remedy = f"{kept}; {remedy}, or give a range for it"
        elif is_error:
            remedy = f"{kept}; {_WITH_RANGES if index in tied else 'take more shots'}"
        return made(None, None, least, most), f"the data do not determine {name}: {remedy}"
    clipped = near_low == least or near_high == most
    half = max(value - near_low, near_high - value) if clipped else (near_high - near_low) / 2
    estimate, note = made(value, half / INTERVAL_SIGMAS, low, high), ""
    if index in tied:
        note = (
            f"the data do not tell {name} from the other unknowns, so its interval rests on their "
            f"ranges; {_WITH_RANGES}"
        )
    elif mirror := solution.open_sign(index):
        note = _sign_note([keys[k] for k in mirror], key)
        if len(mirror) == 1 and abs(value) <= high:
            estimate = estimate._replace(value=abs(value))
    elif others := [piece for piece in pieces if piece[0] > near_high or piece[1] < near_low]:
        other = shown(key, sum(others[0]) / 2, ".3g")
        note = f"{name} is ambiguous: about {other} fits too; add shorter sequences or more shots"
    elif high == most or (low == least and is_error and (least or not KINDS[key].one_sided)):
        note = f"{name} is not bounded on one side: it reaches the end of the range searched"
        note += "; widen that range, or add experiments" if is_error else ""
    return estimate, note


def _round_outwards(low: float, high: float, margin: float, unit: float) -> Span:
    """Widen a range by `margin`, and round it outwards at the third digit of its width."""
    width = unit * (high - low + 2 * margin)
    scale = unit * 10 ** (2 - math.floor(math.log10(width + 1e-12)))
    ends = round((low - margin) * scale, 6), round((high + margin) * scale, 6)
    outwards = math.floor(ends[0]), math.ceil(ends[1])
    return Span(float(f"{whole / scale:.15g}") for whole in outwards)


def _fitted_window(solution: Solution, margin: float, search: Window) -> Window:
    """Return the fitted ranges, widened by `margin`; a fixed error keeps its searched range."""
    sides: dict[str, Any] = {}
    for index, kind in enumerate(solution.likelihood.experiments.kinds):
        sides[kind.key] = least, _ = solution.searched(index)
        given = search.in_hertz if kind.enters == "detuning" else None
        if solution.likelihood.free[index]:
            low, high = _enclosing_range(solution.pieces(index, WINDOW_SIGMAS))
            if given and given.rabi:
                low_hz, high_hz, margin_hz = (given.rabi * x for x in (low, high, margin))
                given = InHertz(_round_outwards(low_hz, high_hz, margin_hz, 1.0), given.rabi)
            low, high = _round_outwards(low, high, margin / kind.strength, kind.scale / 100)
            sides[kind.key] = (max(low, 0) if kind.one_sided and least >= 0 else low, high)
        if given:
            sides |= {kind.key: given._relative(), "in_hertz": given}
    return with_sides(sides)


def _explain_misfit(
    likelihood: Likelihood, deviance: float, rows: Sequence[Comparison]
) -> Iterator[str]:
    """Yield likely causes of a fit known to be bad, the last naming the row furthest off."""
    low, high = likelihood.low, likelihood.high
    inverted = Likelihood(likelihood.experiments, likelihood.ground, low, high)
    if minima(inverted)[0][0] < deviance / 10:
        yield "the counts fit far better the other way round; does excited count the ground state?"
    worst = max(rows, key=lambda row: abs(row.residual))
    yield (
        f"{quote(worst.sequence)} is furthest off, by {abs(worst.residual):.1f} standard "
        "deviations; look for a mixed-up row, errors past the ranges searched, or decay or dead "
        "time that the device lacks"
    )


def fit(counts: Sequence[Count], search: Window, margin: float, device: Device) -> Calibration:
    groups = _group_by_sequence(counts)
    shots = [sum(row.shots for row in group) for group in groups]
    excited = [sum(row.excited for row in group) for group in groups]
    sequences = [group[0].sequence for group in groups]
    experiments = Experiments(sequences, shots, ranges(search), device)
    low, high = np.array([*ranges(search).values(), (0, _WORST_READOUT), (0, _WORST_READOUT)]).T
    first = Solution(Likelihood(experiments, np.array(excited, float), low, high))
    # A range that the user chose is knowledge; the usual one is only a first guess.
    searched = ranges(search).values()
    usual = [k for k, side in enumerate(searched) if side == SEARCHED_RANGE.area_error]
    solution = widened(first, usual)
    if has_random_errors(device):
        # What noise adds is small, so it hardly changes across the errors that the counts allow.
        errors = dict(zip(experiments.keys, solution.best.tolist(), strict=False))
        experiments.shifts = np.array([noise_shift(s, device, errors) for s in sequences])
        solution = Solution(solution.likelihood)
    likelihood = solution.likelihood

    deviance, chances = max(solution.deviance, 0.0), experiments.chances(solution.best)
    sizes = np.sqrt(np.maximum(likelihood.deviances(chances), 0))
    residuals = np.copysign(sizes, likelihood.shares - chances).tolist()
    labels, expected = [group[0].label for group in groups], (chances * shots).tolist()
    rows = tuple(map(Comparison, labels, shots, excited, expected, residuals))
    freedom = len(groups) - _rank(likelihood)
    # With none to spare the counts should be met exactly; a bound may still forbid that.
    p_value = float(chdtrc(max(freedom, 1), deviance))
    notes = [] if p_value >= _LEAST_P else list(_explain_misfit(likelihood, deviance, rows))
    if not _repeats_agree(groups):
        notes.append("repeats of one sequence differ by more than chance; the device drifts")
    notes += past_the_ends(solution)
    fits = not notes
    notes += [
        f"{experiments.kinds[k].symbol} reached the end of its range, which was widened to "
        f"±{likelihood.high[k]:.0%}"
        for k in usual
        if likelihood.high[k] > high[k]
    ]
    if not freedom:
        notes.append("there are no more sequences than unknowns; add some to test the model")

    # The further errors have narrow ranges, which alone can make a ridge look like a peak.
    tied = [] if experiments.keys == PAPER_ERRORS else confounded(likelihood)
    estimates = {key: _estimate(solution, k, tied) for k, key in enumerate(experiments.parameters)}
    open_ones = {key: note for key, (_, note) in estimates.items() if note}
    return Calibration(
        estimates=FrozenDict({key: estimate for key, (estimate, _) in estimates.items()}),
        window=_fitted_window(solution, margin, search),
        fits=fits,
        deviance=deviance,
        degrees_of_freedom=freedom,
        p_value=p_value if freedom else None,
        undetermined=tuple(open_ones),
        notes=tuple(map(PythonText, (*notes, *open_ones.values()))),
        experiments=rows,
        device=device,
    )
