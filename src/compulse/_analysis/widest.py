"""The widest window that can be proved."""

from collections.abc import Callable
from decimal import ROUND_FLOOR, Context, Decimal

from compulse._analysis.certify import certify, is_proved
from compulse._analysis.regions import grid_counts, rates, regions
from compulse._analysis.train import Train
from compulse._model.certificate import IDEAL_MODEL, Certificate
from compulse._model.sequence import PulseSequence
from compulse._model.window import Window, closed, extents, is_open

_DIGITS = Context(prec=4, rounding=ROUND_FLOOR)
_NARROWEST = 1e-12
_SAMPLING_WORK = 2e7


def widest_allowed(window: Window) -> float:
    """Where `max` stops growing: ±100 %, or ±4 Rabi frequencies if only δ grows."""
    return 1.0 if "max" in extents(window)[:2] else 4.0


def certify_any(
    sequence: PulseSequence,
    window: Window,
    level: float,
    model: str = IDEAL_MODEL,
    played: PulseSequence | None = None,
) -> Certificate:
    """Like `certify`, but each `max` side grows as far as a proof goes, to four digits.

    If the sequence fails even where those sides are zero, that is the certificate.
    """
    if not is_open(window):
        return certify(sequence, window, level, model, played)
    # Samples can only overestimate the width, and usually get it right.
    guess = sampled_width(played or sequence, window, level)
    first = certify(sequence, closed(window, guess), level, model, played)
    if first.holds or not guess:
        return first
    train, target = Train.of(played or sequence), sequence.target
    width = last_holding(lambda w: is_proved(train, target, closed(window, w), level), guess)
    return certify(sequence, closed(window, width), level, model, played)


def sampled_width(sequence: PulseSequence, window: Window, level: float) -> float:
    """The half-width of the `max` sides up to which no sample exceeds `level`. No proof."""
    train = Train.of(sequence)
    known = [rates(train, r.residuals) for r in regions(sequence.target, closed(window, 0))]

    def holds(width: float) -> bool:
        for region, rate in zip(
            regions(sequence.target, closed(window, width)), known, strict=True
        ):
            counts = grid_counts(region.swings(rate), 3.0, 9, _SAMPLING_WORK / train.count)
            if region.sample(train, counts)[0].max() > level:
                return False
        return True

    return last_holding(holds, widest_allowed(window))


def last_holding(holds: Callable[[float], bool], high: float) -> float:
    if holds(high):
        return high
    low = 0.0
    if not holds(low):
        return low
    while high > _NARROWEST:
        # A nudge, so that a midpoint a hair under four digits is not floored a whole step.
        middle = float(_DIGITS.plus(Decimal((low + high) / 2 * (1 + 1e-12))))
        if not low < middle < high:
            break
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
