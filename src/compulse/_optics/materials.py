"""Birefringent crystals, and the least and the most that a plate of one retards over a band.

The coefficients are those of the refractiveindex.info database, which is in the public domain
(CC0 1.0). Each `source` is the publication that the database gives for them.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from compulse._kernels.arrays import Reals
from compulse._model.window import Range
from compulse._support.errors import CompulseError
from compulse._support.quantities import format_length

_ROUNDING = 1e-14  # of a difference of two indices, with a wide margin
_CELLS, _PARTS, _DEPTH, _MOST_CELLS, _CLOSE = 256, 8, 14, 20_000, 1e-10
_HALVINGS = 60


class Centred(NamedTuple):
    """Over a band, a plate retards within 1 ± `half_width` of what it does at `wavelength`."""

    wavelength: float
    half_width: float


@dataclass(frozen=True)
class Material(ABC):
    """A birefringent crystal, with data over the wavelengths `reach`. Lengths are in metres."""

    name: str
    source: str
    reach: Range

    @abstractmethod
    def birefringence(self, wavelengths: ArrayLike) -> Reals:
        """Return n_slow - n_fast."""

    @abstractmethod
    def optic_axis(self, wavelength: float) -> str | None:
        """Return whether the optic axis is `slow` or `fast`, or None if the data do not tell."""

    @abstractmethod
    def _extremes(self, low: float, high: float) -> tuple[Range, Range]:
        """Return bounds on `waves` over a band, and wavelengths at which it comes close to each."""

    def waves(self, wavelengths: ArrayLike) -> Reals:
        """Return the retardance of one metre, in waves."""
        return self.birefringence(wavelengths) / np.asarray(wavelengths, dtype=np.float64)

    def centred(self, low: float, high: float) -> Centred:
        """Return the design wavelength that centres a plate's retardance over a band."""
        first, last = self.reach
        if low < first or high > last:
            raise CompulseError(
                f"the data for {self.name} run from {format_length(first)} to "
                f"{format_length(last)}, and the band from {format_length(low)} to "
                f"{format_length(high)}; narrow it, or give a table that covers it"
            )
        (least, most), (under, over) = self._extremes(low, high)
        if least <= 0:
            raise CompulseError(
                f"the birefringence of {self.name} comes to 0 in this band, where no plate "
                "retards; take a band on one side of that wavelength"
            )
        for _ in range(_HALVINGS):
            middle = (under + over) / 2
            is_under = self.waves(middle) < (least + most) / 2
            under, over = (middle, over) if is_under else (under, middle)
        nominal = float(self.waves(under))
        # The width has few digits, so that every machine poses the same problem.
        width = round(max(most / nominal - 1, 1 - least / nominal) + 1e-8, 8)
        return Centred(under, width)


@dataclass(frozen=True)
class Sellmeier:
    """n² = 1 + constant + Σ B λ² / (λ² - C), for pairs B, C > 0 and λ in µm."""

    constant: float
    terms: tuple[Range, ...]

    def index(self, wavelengths: ArrayLike) -> Reals:
        squared = (1e6 * np.asarray(wavelengths)) ** 2
        poles = sum(strength * squared / (squared - pole) for strength, pole in self.terms)
        return np.asarray(np.sqrt(1 + self.constant + poles))


@dataclass(frozen=True)
class Fitted(Material):
    """A material with a Sellmeier equation for each ray."""

    ordinary: Sellmeier
    extraordinary: Sellmeier

    def birefringence(self, wavelengths: ArrayLike) -> Reals:
        return self._difference(wavelengths, wavelengths)

    def optic_axis(self, wavelength: float) -> str:
        is_positive = self.extraordinary.index(wavelength) > self.ordinary.index(wavelength)
        return "slow" if is_positive else "fast"

    def _difference(self, slow_at: ArrayLike, fast_at: ArrayLike) -> Reals:
        """Return the slow ray's index at one wavelength less the fast ray's at another."""
        rays = (self.ordinary, self.extraordinary)
        fast, slow = rays if self.optic_axis(self.reach[0]) == "slow" else rays[::-1]
        return slow.index(slow_at) - fast.index(fast_at)

    def _extremes(self, low: float, high: float) -> tuple[Range, Range]:
        """Return bounds on the least and the most of `waves`, then the wavelengths near each."""
        (least, under), (most, over) = (self._extreme(low, high, sign) for sign in (-1, 1))
        return (least, most), (under, over)

    def _extreme(self, low: float, high: float, sign: int) -> tuple[float, float]:
        """Bound the most (`sign` 1) or the least (-1) of `waves`, and say where it is nearly met.

        Each index falls between its poles, so its values at a cell's ends enclose it there.
        """
        edges = np.linspace(low, high, _CELLS + 1)[None]
        for _ in range(_DEPTH):
            values = sign * self.waves(edges)
            best, where = values.max(), edges.flat[values.argmax()]
            blue, red = edges[:, :-1].ravel(), edges[:, 1:].ravel()
            ends = (blue, red) if sign > 0 else (red, blue)
            difference = sign * self._difference(*ends) + _ROUNDING
            bounds = np.maximum(difference / blue, difference / red)
            kept = bounds >= best
            if bounds.max() - best <= _CLOSE * abs(best) or kept.sum() > _MOST_CELLS:
                break
            edges = np.linspace(blue[kept], red[kept], _PARTS + 1, axis=1)
        return sign * float(bounds.max()), float(where)


@dataclass(frozen=True)
class Tabled(Material):
    """A material whose birefringence is straight between rows, whose wavelengths rise.

    The values may have either sign.
    """

    wavelengths: tuple[float, ...]
    values: tuple[float, ...]
    has_rays: bool  # the values are known to be n_e - n_o

    def birefringence(self, wavelengths: ArrayLike) -> Reals:
        return np.abs(self._signed(wavelengths))

    def optic_axis(self, wavelength: float) -> str | None:
        return ("slow" if self._signed(wavelength) > 0 else "fast") if self.has_rays else None

    def _signed(self, wavelengths: ArrayLike) -> Reals:
        return np.asarray(np.interp(np.asarray(wavelengths), self.wavelengths, self.values))

    def _extremes(self, low: float, high: float) -> tuple[Range, Range]:
        """Take the extremes at the rows. Between two, `waves` is p / λ + q, which is monotone."""
        knots = np.array([low, *(at for at in self.wavelengths if low < at < high), high])
        signed = self._signed(knots)
        waves = signed * np.sign(signed[0]) / knots
        bounds = (float(waves.min()), float(waves.max()))
        return bounds, (float(knots[waves.argmin()]), float(knots[waves.argmax()]))


def _with_resonances(*terms: Range) -> Sellmeier:
    """Return the Sellmeier equation of a source that gives √C in place of C."""
    return Sellmeier(0.0, tuple((strength, root**2) for strength, root in terms))


_GHOSH = "G. Ghosh, Opt. Commun. 163, 95 (1999), at room temperature"
_DATABASE = "; from refractiveindex.info"

MATERIALS = (
    Fitted(
        "quartz",
        _GHOSH + _DATABASE,
        (198e-9, 2053.1e-9),
        Sellmeier(0.28604141, ((1.07044083, 1.00585997e-2), (1.10202242, 100))),
        Sellmeier(0.28851804, ((1.09509924, 1.02101864e-2), (1.15662475, 100))),
    ),
    Fitted(
        "MgF2",
        "M. J. Dodge, Appl. Opt. 23, 1980 (1984), at 19 °C" + _DATABASE,
        (200e-9, 7000e-9),
        _with_resonances(
            (0.48755108, 0.04338408), (0.39875031, 0.09461442), (2.3120353, 23.793604)
        ),
        _with_resonances(
            (0.41344023, 0.03684262), (0.50497499, 0.09076162), (2.4904862, 23.771995)
        ),
    ),
    Fitted(
        "sapphire",
        "I. H. Malitson and M. J. Dodge, J. Opt. Soc. Am. 62, 1405 (1972), at 20 °C" + _DATABASE,
        (200e-9, 5000e-9),
        _with_resonances((1.4313493, 0.0726631), (0.65054713, 0.1193242), (5.3414021, 18.028251)),
        _with_resonances((1.5039759, 0.0740288), (0.55069141, 0.1216529), (6.5927379, 20.072248)),
    ),
    Fitted(
        "calcite",
        _GHOSH + _DATABASE,
        (204e-9, 2172e-9),
        Sellmeier(0.73358749, ((0.96464345, 1.94325203e-2), (1.82831454, 120))),
        Sellmeier(0.35859695, ((0.82427830, 1.06689543e-2), (0.14429128, 120))),
    ),
)
