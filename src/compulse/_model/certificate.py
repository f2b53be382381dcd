"""Proved bounds on the infidelity over a window."""

import hashlib
import html
import json
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from compulse._model.device import Device, has_levels, has_random_errors, settings
from compulse._model.model import IDEAL_PULSES, Conditions, Model, model_to_json
from compulse._model.point import Point
from compulse._model.problem import DRIVEN, band_label
from compulse._model.targets import Target, goal_of
from compulse._model.window import Window, window_to_json
from compulse._support.numbers import to_digits
from compulse._support.quantities import format_frequency


@dataclass(frozen=True)
class BandBounds:
    """What a certificate proves of one band.

    Attributes:
        name: `driven` for the pass band, or like `stop 1` and `band 1`, in the order given.
        detuning: The ends of its range of δ.
        infidelity: Its level.
        lower: Its figure is at least this.
        upper: And at most this.
        worst: A point where it reaches `lower`.

    Example:
        >>> import compulse as cp
        >>> proof = cp.certify("single", cp.Window(), target=cp.Target(stop="3.8:3.9"))
        >>> [(band.name, f"{band.upper:.1e}") for band in proof.bands[1:]]
        [('stop 1', '8.0e-04')]
    """

    name: str
    detuning: tuple[float, float]
    infidelity: float
    lower: float
    upper: float
    worst: Point

    def _json(self) -> dict[str, Any]:
        return vars(self) | {"detuning": list(self.detuning), "worst": self.worst._asdict()}


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """The worst or the mean infidelity over `window` lies between `lower` and `upper`.

    Those bounds include all rounding. `status` and `holds` compare them with the level. With
    jitter or noise they are estimates, which count those to leading order.

    Args:
        lower: The infidelity is at least this.
        upper: And at most this.
        worst: A point where it reaches `lower`; for a mean, the one that adds most to it.
        window: The errors that the bounds cover.
        infidelity: The level that was asked for.
        digest: Ties all this to one sequence and target.
        shape: In a certificate of version 1, the samples of a shape that `model` names by a hash.
        objective: `worst` or `mean`.
        worst_offsets: With tolerances, a pair for each pulse: by how much its phase (in units of
            π) and its area (relative) are off at `worst`.
        worst_band: The band in which `worst` lies: `driven`, `dark`, `leakage`, or the name of one
            of the `bands`.
        bands: With stop bands or further ones, each band's own bounds. `lower` and `upper` are then
            the pass band's, or the largest of all if every band has the one level.

    Example:
        >>> import compulse as cp
        >>> proof = cp.certify("single", cp.Window(detuning="normal:0.4"))
        >>> proof.status, proof.objective, f"{proof.upper:.6e}"
        ('refuted', 'mean', '1.346224e-01')
    """

    lower: float
    upper: float
    worst: Point
    window: Window
    infidelity: float
    digest: str = ""
    shape: tuple[float, ...] | None = None
    objective: Literal["worst", "mean"] = "worst"
    worst_offsets: tuple[tuple[float, float], ...] | None = None
    worst_band: str = field(default=DRIVEN, repr=False, compare=False)
    bands: tuple[BandBounds, ...] = field(default=(), repr=False)
    _covers: Model = field(default_factory=Model)

    @property
    def model(self) -> str:
        """The physics that the bounds cover, in words.

        Example:
            >>> import compulse as cp
            >>> cp.certify("B3", cp.Window(0.1), device=cp.Device(pi_time="50ns", t1="1ms")).model
            'the device with π time 50 ns, T1 1 ms'
        """
        return str(self._covers)

    @property
    def device(self) -> Device | None:
        """The device that the bounds cover; None if none was given, or for an ideal qubit.

        Example:
            >>> import compulse as cp
            >>> cp.certify("B3", cp.Window(0.1), device=cp.Device(rabi="10MHz")).device
            Device(rabi=10000000.0)
        """
        lab = self._covers.lab
        return lab if self._covers.on_device and settings(lab) else None

    @property
    def levels(self) -> int:
        """How many levels were followed. Two more would move the figure by less than 1 %.

        Example:
            >>> import compulse as cp
            >>> cp.certify("B3", cp.Window(0.1)).levels
            2
        """
        return self._covers.levels

    @property
    def _conditions(self) -> Conditions:
        return Conditions(self._covers, self.window, self.objective, self.infidelity)

    @property
    def status(self) -> Literal["proved", "refuted", "undecided", "estimated"]:
        """`proved` if `upper` is at most the level, `refuted` if `lower` is above it, or else
        `undecided`. With jitter or noise it is `estimated`, and `holds` gives the verdict.

        Example:
            >>> import compulse as cp
            >>> cp.certify("B3", cp.Window(area_error="30%")).status
            'refuted'
        """
        if self._covers.on_device and has_random_errors(self._covers.lab):
            return "estimated"
        if self.holds:
            return "proved"
        fails = any(part.lower > part.infidelity for part in self._parts)
        return "refuted" if fails else "undecided"

    @property
    def holds(self) -> bool:
        """Whether `upper` is at most the level, in every band.

        Example:
            >>> import compulse as cp
            >>> cp.certify("B3", cp.Window(area_error="10%")).holds
            True
        """
        return all(part.upper <= part.infidelity for part in self._parts)

    @property
    def _parts(self) -> "tuple[Certificate | BandBounds, ...]":
        """What has bounds and a level: each band, or else the certificate itself."""
        return self.bands or (self,)

    @property
    def _figure(self) -> float:
        """The largest upper bound, with each band's scaled to the level of the pass band."""
        return max(part.upper * (self.infidelity / part.infidelity) for part in self._parts)

    @property
    def _tightest(self) -> BandBounds | None:
        """Of several bands, the one that fares worst for its level. One that fails comes first."""
        return max(
            self.bands, key=lambda b: (b.lower > b.infidelity, b.upper / b.infidelity), default=None
        )

    @property
    def _verdict(self) -> str:
        """The status in words, which for an estimate also says whether it holds."""
        if self.status == "estimated":
            return f"estimated to {'hold' if self.holds else 'fail'}"
        return self.status

    @property
    def _headline(self) -> str:
        """Return the verdict, the level and any mark of an ideal qubit, but no bound or window."""
        levels = list(dict.fromkeys(f"{part.infidelity:g}" for part in self._parts))
        at = f"levels of {' and '.join(levels)}" if levels[1:] else f"a level of {levels[0]}"
        bands = f", over {len(self.bands)} bands" if self.bands else ""
        return f"{self._verdict} at {at}{bands}{ideal_label(self._covers)}"

    def __str__(self) -> str:
        part = (band := self._tightest) or self
        name = band_label(band.name, in_a_sentence=True) if band else ""
        where = f" in {name}, the tightest of {len(self.bands)} bands" if band else ""
        return (
            f"{self._verdict}: on {self.window} the {self.objective} infidelity lies "
            f"{_between(part)}{where} (level {part.infidelity:g}; {self.model})"
        )

    def _average_gate_bounds(self, target: Target) -> tuple[float, float] | None:
        """Bound a gate's average infidelity on more than two levels, or else return None.

        It is (d I + L) / (d + 1), and the leakage L lies between 0 and I.
        """
        device = self._covers.device
        if not (goal_of(target).is_gate and has_levels(device)):
            return None
        # With a dark neighbour, `lower` may be that one's figure.
        driven = self._parts[0]
        lower = average_gate_infidelity(0.0 if target.dark else driven.lower, 0.0, device)
        return lower * (1 - 1e-15), driven.upper

    def _average_gate_fields(self, target: Target) -> list[tuple[str, str]]:
        if (ends := self._average_gate_bounds(target)) is None:
            return []
        lower, upper = bound_text(ends[0], up=False), bound_text(ends[1], up=True)
        where = "as a mean" if self.objective == "mean" else "at worst"
        where += ", estimated" if self.status == "estimated" else ""
        return [("average gate infidelity", f"between {lower} and {upper} {where}")]

    def _fields(self, target: Target | None = None) -> list[tuple[str, str]]:
        rows = [("window", str(self.window))]
        rows += self._band_fields() or [(f"{self.objective} infidelity", _between(self))]
        rows += self._average_gate_fields(target) if target else []
        if self.objective == "worst" and not self.bands:
            fails = self.lower > self.infidelity
            rows.append(("fails at" if fails else "worst found at", str(self.worst)))
        return [*rows, *self._offset_fields(), ("model", self.model)]

    def _band_fields(self) -> list[tuple[str, str]]:
        """Return a row for each band's bounds, and one that says where the bands end."""
        rows = []
        for band in self.bands:
            text = f"{self.objective} infidelity {_between(band)}, level {band.infidelity:g}"
            fails = band.lower > band.infidelity
            if self.objective == "worst":
                text += f"; {'fails' if fails else 'worst found'} at {band.worst}"
            elif fails:
                text += "; fails"
            rows.append((band_label(band.name), text))
        if not rows:
            return []
        ends = [end for band in self.bands for end in band.detuning]
        reach = " to ".join(self._detuning_text(end(ends)) for end in (min, max))
        return [*rows, ("reach", f"δ {reach}; nothing is proved between the bands or beyond them")]

    def _detuning_text(self, detuning: float) -> str:
        rabi = self._covers.lab.rabi
        return f"{detuning:.6g}" + (f" ({format_frequency(detuning * rabi)})" if rabi else "")

    def _offset_fields(self) -> list[tuple[str, str]]:
        """Return the signs of each pulse's offsets at the worst corner of the tolerances."""
        columns = zip(*self.worst_offsets or (), strict=True)
        return [
            (f"with the {name} off", " ".join("+" if x > 0 else "-" for x in offsets))
            for name, offsets in zip(("phases", "areas"), columns, strict=False)
            if any(offsets)
        ]

    def _repr_html_(self) -> str:
        has_point = not self.holds and self.objective != "mean"
        worst = (self._tightest or self).worst
        where = f" The worst point found is {worst}." if has_point else ""
        return f"<p>{html.escape(f'{self}.{where}')}</p>"


def _between(part: Certificate | BandBounds) -> str:
    return f"between {bound_text(part.lower, up=False)} and {bound_text(part.upper, up=True)}"


def average_gate_infidelity(infidelity: float, leakage: float, device: Device) -> float:
    """Return it from a gate's process infidelity and its mean leakage, loss included."""
    states = device.system._dimension if device.system else 2
    return (states * infidelity + leakage) / (states + 1)


def ideal_label(model: Model) -> str:
    """Return the words that end a result's first line if an ideal qubit was asked for."""
    return "" if model.on_device else ", for an ideal qubit"


def bound_text(bound: float, *, up: bool) -> str:
    """Write a bound with four digits, rounded outwards so that it is still a bound."""
    return f"{to_digits(bound, 4, up=up):.3e}"


def ceiling_text(half_width: float) -> str:
    """Write a ceiling on a width in per cent, rounded up so that it is still a ceiling."""
    return f"±{100 * to_digits(half_width, 4, up=True):.4g}%"


def digest(certificate: Certificate, physics: Any) -> str:
    """Hash a certificate with its sequence. Any change here voids every stored certificate."""
    model = certificate._covers
    stored = model_to_json(model)
    # Version 1 hashed the model's wording. Later models are hashed as data.
    wording = model.stored_text or IDEAL_PULSES
    claim: list[Any] = [wording, certificate.infidelity, certificate.lower, certificate.upper]
    if certificate.objective == "mean":
        claim.append("mean")
    if certificate.worst_offsets:
        claim.append(certificate.worst_offsets)
    if certificate.bands:
        claim.append([(b.name, b.infidelity, b.lower, b.upper) for b in certificate.bands])
    if stored:
        claim.append(stored["device"] if model.stored_text else stored)
    text = json.dumps([physics, claim, window_to_json(certificate.window)], separators=(",", ":"))
    return "sha256:" + hashlib.sha256(text.encode()).hexdigest()


def with_digest(certificate: Certificate, physics: Any) -> Certificate:
    return replace(certificate, digest=digest(certificate, physics))
