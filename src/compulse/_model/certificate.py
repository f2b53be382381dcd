"""Proved bounds on the infidelity over a window."""

import hashlib
import html
import json
from dataclasses import dataclass, replace
from typing import Any, Literal

from compulse._model.device import Device
from compulse._model.device_record import device_to_json
from compulse._model.point import Point
from compulse._model.window import Window, window_to_json
from compulse._typed.numbers import to_digits

IDEAL_MODEL = "ideal rectangular pulses"


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """The worst or the mean infidelity over `window` lies between `lower` and `upper`.

    Those bounds include all rounding. `status` and `holds` compare them with the level.

    Args:
        lower: The infidelity is at least this.
        upper: And at most this.
        worst: A point where it reaches `lower`; for a mean, the one that adds most to it.
        window: The errors that the bounds cover.
        infidelity: The level that was asked for.
        model: The physics that the bounds cover.
        digest: Ties all this to one sequence and target.
        shape: The samples of a shape that `model` names only by their hash.
        objective: `worst` or `mean`.
        worst_offsets: With tolerances, a pair for each pulse: by how much its phase (in units of
            π) and its area (relative) are off at `worst`.
        device: The device that the bounds cover in full, if they were proved `on_device`.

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
    model: str = IDEAL_MODEL
    digest: str = ""
    shape: tuple[float, ...] | None = None
    objective: Literal["worst", "mean"] = "worst"
    worst_offsets: tuple[tuple[float, float], ...] | None = None
    device: Device | None = None

    @property
    def status(self) -> Literal["proved", "refuted", "undecided"]:
        """`proved` if `upper` is at most the level, `refuted` if `lower` is above it, or else
        `undecided`.

        Example:
            >>> import compulse as cp
            >>> cp.certify("B3", cp.Window(area_error="30%")).status
            'refuted'
        """
        if self.upper <= self.infidelity:
            return "proved"
        return "refuted" if self.lower > self.infidelity else "undecided"

    @property
    def holds(self) -> bool:
        """Whether the `status` is `proved`.

        Example:
            >>> import compulse as cp
            >>> cp.certify("B3", cp.Window(area_error="10%")).holds
            True
        """
        return self.status == "proved"

    def __str__(self) -> str:
        return (
            f"{self.status}: on {self.window} the {self.objective} infidelity lies between "
            f"{bound_text(self.lower, up=False)} and {bound_text(self.upper, up=True)} "
            f"(level {self.infidelity:g}; {self.model})"
        )

    def _fields(self) -> list[tuple[str, str]]:
        lower, upper = bound_text(self.lower, up=False), bound_text(self.upper, up=True)
        rows = [("window", str(self.window))]
        rows.append((f"{self.objective} infidelity", f"between {lower} and {upper}"))
        if self.objective == "worst":
            rows.append(
                ("fails at" if self.status == "refuted" else "worst found at", str(self.worst))
            )
        for name, offsets in zip(
            ("phases", "areas"), zip(*self.worst_offsets or (), strict=True), strict=False
        ):
            if any(offsets):
                rows.append(
                    (f"with the {name} off", " ".join("+" if x > 0 else "-" for x in offsets))
                )
        return [*rows, ("model", self.model)]

    def _repr_html_(self) -> str:
        where = (
            ""
            if self.holds or self.objective == "mean"
            else f" The worst point found is {self.worst}."
        )
        return f"<p>{html.escape(f'{self}.{where}')}</p>"


def bound_text(bound: float, *, up: bool) -> str:
    """Four digits, rounded outwards so that the printed bound is still one."""
    return f"{to_digits(bound, 4, up=up):.3e}"


def ceiling_text(half_width: float) -> str:
    """Rounded up, so that the printed ceiling is still one."""
    return f"±{100 * to_digits(half_width, 4, up=True):.4g}%"


def digest(certificate: Certificate, physics: Any) -> str:
    """Part of format 1: a change here would drop every stored certificate."""
    claim: list[Any] = [
        certificate.model,
        certificate.infidelity,
        certificate.lower,
        certificate.upper,
    ]
    claim += ["mean"] * (certificate.objective == "mean")
    claim += [certificate.worst_offsets] if certificate.worst_offsets else []
    claim += [device_to_json(certificate.device)] if certificate.device else []
    text = json.dumps([physics, claim, window_to_json(certificate.window)], separators=(",", ":"))
    return "sha256:" + hashlib.sha256(text.encode()).hexdigest()


def signed(certificate: Certificate, physics: Any) -> Certificate:
    return replace(certificate, digest=digest(certificate, physics))
