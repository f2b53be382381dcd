"""Pulse shapes, as functions of the share u of the pulse that has passed. Each peaks at 1."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

from compulse._support.errors import CompulseError, quote
from compulse._support.limits import check_limit
from compulse._support.numbers import finite, shortest

RECTANGULAR = "rectangular"
MAX_SAMPLES = 10_000

Shape = str | tuple[float, ...]
"""A name like `gaussian:3`, or equally long samples that are each held."""

Shaper = Callable[[float], float]


@dataclass(frozen=True)
class Envelope:
    """A smooth shape: its height, its slope by u, and its area from 0 to u.

    `strip(y)` bounds the height's formula at every complex u within y of the real line.
    """

    height: Shaper
    slope: Shaper
    area: Shaper
    strip: Shaper


def _lowered(bell: Shaper, slope: Shaper, integral: Shaper, strip: Shaper, cut: float) -> Envelope:
    """Return the envelope of a bell curve on ±`cut`, lowered to start and end at zero."""
    edge = bell(cut)

    def x(u: float) -> float:
        return cut * (2 * u - 1)

    return Envelope(
        lambda u: (bell(x(u)) - edge) / (1 - edge),
        lambda u: 2 * cut * slope(x(u)) / (1 - edge),
        lambda u: ((integral(x(u)) + integral(cut)) / (2 * cut) - edge * u) / (1 - edge),
        lambda y: (strip(2 * cut * y) + edge) / (1 - edge),
    )


def _gaussian(cut: float) -> Envelope:
    """Return a Gaussian cut off at ±`cut` σ, and lowered to be zero there."""
    return _lowered(
        lambda x: math.exp(-x * x / 2),
        lambda x: -x * math.exp(-x * x / 2),
        lambda x: math.sqrt(math.pi / 2) * math.erf(x / math.sqrt(2)),
        lambda y: math.exp(y * y / 2) if y < 30 else math.inf,
        cut,
    )


def _sech(cut: float) -> Envelope:
    """Return sech(x) cut off at ±`cut`, and lowered to be zero there."""
    return _lowered(
        lambda x: 1 / math.cosh(x),
        lambda x: -math.tanh(x) / math.cosh(x),
        lambda x: math.atan(math.sinh(x)),
        lambda y: 1 / math.cos(y) if y < 1.55 else math.inf,
        cut,
    )


_SIN2 = Envelope(
    lambda u: math.sin(math.pi * u) ** 2,
    lambda u: math.pi * math.sin(2 * math.pi * u),
    lambda u: u / 2 - math.sin(2 * math.pi * u) / (4 * math.pi),
    lambda y: math.cosh(math.pi * y) ** 2,
)
# The shapes that must be cut off, each with its usual cut-off in widths from the peak.
_BELLS = {"gaussian": (_gaussian, 3.0), "drag": (_gaussian, 3.0), "sech": (_sech, 5.0)}
_SPELLINGS = {"rect": RECTANGULAR, "square": RECTANGULAR, "gauss": "gaussian"}
_SPELLINGS |= {"sin²": "sin2", "sin^2": "sin2", "hann": "sin2"}
SHAPE_NAMES = "rectangular, gaussian[:CUT], sin2, sech[:CUT], drag[:CUT]"


def _split(text: str) -> tuple[str, str]:
    """Split a name like `gauss:3` into the shape's usual spelling and its cut-off."""
    kind, _, cut = text.strip().lower().partition(":")
    return _SPELLINGS.get(kind, kind), cut


def is_shape_name(text: str) -> bool:
    return _split(text)[0] in (RECTANGULAR, "sin2", *_BELLS)


def _full_shape_name(text: str) -> str:
    """Check a shape's name, and return its usual spelling with the cut-off written out."""
    kind, cut = _split(text)
    if not is_shape_name(text) or (cut and kind not in _BELLS):
        raise CompulseError(f"unknown shape {quote(text)}; use {SHAPE_NAMES}, or samples")
    if kind not in _BELLS:
        return kind
    try:
        widths = float(cut or _BELLS[kind][1])
    except ValueError:
        widths = math.nan
    if not 0.5 <= widths <= 40:
        raise CompulseError(
            f"cannot cut a shape at {quote(cut)}; give 0.5 to 40 widths from its peak, "
            f"like {kind}:3"
        )
    return f"{kind}:{shortest(widths)}"


def as_shape(shape: str | Iterable[float]) -> Shape:
    """Return a shape's full name, or its samples scaled to a peak of 1. Refuse anything else."""
    if isinstance(shape, str):
        return _full_shape_name(shape)
    if not isinstance(shape, Iterable):
        raise CompulseError(f"a shape is a name or a list of samples, not {quote(shape)}")
    samples = [finite(sample, "each sample") for sample in islice(shape, MAX_SAMPLES + 1)]
    check_limit(len(samples), MAX_SAMPLES, "or more samples in a shape", "resample it")
    if min(samples, default=0) < 0:
        raise CompulseError(
            "the shape has a negative sample; a change of sign is a phase step of π, "
            "so write its lobes as pulses of the sequence"
        )
    peak = max(samples, default=0)
    if peak <= 0:
        raise CompulseError("the shape has no area; give at least one positive sample")
    return tuple(sample / peak for sample in samples)


@lru_cache(maxsize=64)
def envelope(shape: Shape) -> Envelope | tuple[float, ...]:
    """Return the curve of a smooth shape, or else the heights of its steps."""
    if not isinstance(shape, str):
        return shape
    kind, cut = _split(shape)
    if kind in _BELLS:
        return _BELLS[kind][0](float(cut))
    return _SIN2 if kind == "sin2" else (1.0,)


def mean_over_peak(shape: Shape) -> float:
    curve = envelope(shape)
    return curve.area(1.0) if isinstance(curve, Envelope) else math.fsum(curve) / len(curve)


@lru_cache(maxsize=256)
def taylor_bound(shape: Shape, order: int) -> float:
    """Bound the height's Taylor coefficient of this order, by Cauchy's estimate."""
    curve = envelope(shape)
    if not isinstance(curve, Envelope):
        return float(order == 0)
    return min(curve.strip(y) / y**order for y in (1.05**k for k in range(-140, 40)))


def shape_name(shape: Shape) -> str:
    return shape if isinstance(shape, str) else f"{len(shape)} samples"
