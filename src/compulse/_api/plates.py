"""A broadband retarder. A band is a range of α, and a plate's angle is half a phase."""

import math
import os
import re
import threading
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from compulse._api.request import read_problem
from compulse._api.running import RunOptions, running
from compulse._files.outputs import PathLike
from compulse._formats.read.birefringence import read_birefringence
from compulse._model.certificate import Certificate, bound_text, with_digest
from compulse._model.sequence import PulseSequence, physics
from compulse._model.targets import Target, as_target, goal_of
from compulse._model.window import Range, Window
from compulse._optics.materials import MATERIALS, Material
from compulse._optics.stack import frozen
from compulse._optics.wave_plates import aim_of, errors_of, folded, wave_plates
from compulse._search.plates import angle_floor, best_stack, check_count
from compulse._search.request import Request
from compulse._support.angles import unsigned
from compulse._support.display import Summary
from compulse._support.errors import CompulseError, quote
from compulse._support.limits import MAX_DESIGN_PULSES, check_limit
from compulse._support.numbers import angle, fraction, to_digits, whole
from compulse._support.progress import Progress
from compulse._support.quantities import format_length, metres

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMES = {180.0: "half-wave", 90.0: "quarter-wave"}

_TARGETS = {"halfwave": "x", "quarterwave": "sx"}

_POINTS, _POINTS_A_PLATE = 201, 20
_LEFT_OUT = (
    "oblique incidence",
    "absorption",
    "reflections",
    "optical activity",
    "temperature",
    "the dispersion data's own error",
)


@dataclass(frozen=True, repr=False, eq=False)
class Retarder(Summary):
    """What `plates` returns: the plates in the order that light meets them, and their proof.

    Lengths are in metres and angles in degrees. The arrays are for exact plates.

    Attributes:
        material: Its name, or that of its table.
        source: Where its data are from.
        optic_axis: Whether that is a plate's `"slow"` or `"fast"` axis; None if it is not known.
        band: The shortest and the longest wavelength.
        design_wavelength: The one at which a plate retards midway between its least and its most.
        angles: Of the fast axes.
        retardances: In waves at the design wavelength.
        thicknesses: Of true zero-order plates.
        wavelengths: Points across the band.
        retardance_error: The stack's retardance less the target's, at each point.
        axis_error: Likewise for its fast axis.
        infidelity: The stack's at each point.
        jones: Its Jones matrices in the basis (x, y), of shape (points, 2, 2).
        retardance_bound: A proved bound on the retardance's error, on the band and the tolerances.
        angle_floor: The infidelity that the angle tolerance alone costs any stack of this length.
        certificate: The proof, in which the band is a range of α.
        left_out: What the proof does not cover.
        sequence: The plates as pulses, with that certificate, and these figures in its `meta`.

    Example:
        >>> import compulse as cp
        >>> made = cp.plates(material="sapphire", band="1549nm:1551nm")
        >>> made.optic_axis, f"{made.thicknesses[0]:.2e}", made.certificate.holds
        ('fast', '9.94e-05', True)
    """

    material: str
    source: str
    optic_axis: str | None
    band: tuple[float, float]
    design_wavelength: float
    angles: tuple[float, ...]
    retardances: tuple[float, ...]
    thicknesses: tuple[float, ...]
    wavelengths: Any
    retardance_error: Any
    axis_error: Any
    infidelity: Any
    jones: Any
    retardance_bound: float
    angle_floor: float
    certificate: Certificate
    left_out: tuple[str, ...]
    sequence: PulseSequence
    _area_errors: Any

    def plot(self, output: PathLike | None = None) -> "Figure":
        """Draw the plates, and the errors and the infidelity over the band.

        Args:
            output: A .png, .svg or .pdf file to write.

        Returns:
            A Matplotlib `Figure`.

        Example:
            >>> import compulse as cp
            >>> len(cp.plates(material="quartz", band="779nm:781nm").plot().axes)
            4
        """
        from compulse._present.plots import canvas
        from compulse._present.plots.retarder import draw_retarder

        plates = list(zip(self.angles, self.thicknesses, strict=True))
        title = f"{self._target_text()}, of {canvas.plain(self.material)}"
        figure = draw_retarder(self.sequence, plates, self.wavelengths, self._area_errors, title)
        return canvas.save_figure(figure, output)

    def _target_text(self) -> str:
        retardance, axis = aim_of(self.sequence)
        kind = f"{_NAMES.get(round(retardance, 9), f'{retardance:.6g}°')} retarder"
        if self.sequence.target.name == "transfer":
            return f"{kind} for circular light, whose axis is free ({axis:.2f}° by design)"
        return f"{kind} with its fast axis at {axis:.6g}°"

    def _fields(self) -> list[tuple[str, str]]:
        proof, (low, high) = self.certificate, map(format_length, self.band)
        turn, stretch = 90 * proof.window.phase_tolerance, proof.window.area_tolerance
        covered = ["the whole band"]
        if turn:
            covered.append(f"each angle ±{turn:.6g}°")
        if stretch:
            covered.append(f"each thickness ±{100 * stretch:.6g}%")
        rows = [("target", self._target_text()), ("material", f"{self.material}: {self.source}")]
        rows.append(
            ("band", f"{low} to {high}, designed at {format_length(self.design_wavelength)}")
        )
        for k, (degrees, waves) in enumerate(zip(self.angles, self.retardances, strict=True)):
            size = f"{format_length(self.thicknesses[k])} thick, {waves:.6g} λ"
            rows.append((f"plate {k + 1}", f"fast axis at {round(degrees, 4) + 0.0:8.4f}°, {size}"))
        if self.optic_axis:
            rows.append(("optic axis", f"in the plate's face; it is the {self.optic_axis} one"))
        errors = f"retardance off by {_degree_range_text(self.retardance_error)}"
        errors += f", axis by {_degree_range_text(self.axis_error)}"
        lower, upper = bound_text(proof.lower, up=False), bound_text(proof.upper, up=True)
        bound = math.ceil(1000 * self.retardance_bound) / 1000
        rows += [
            ("exact plates", f"{errors}, infidelity up to {self.infidelity.max():.2e} (sampled)"),
            ("proof covers", ", ".join(covered)),
            ("worst infidelity", f"between {lower} and {upper}"),
            (f"level {proof.infidelity:g}", proof.status),
            ("retardance", f"proved within ±{bound:.3f}°"),
        ]
        if self.angle_floor:
            floor = bound_text(self.angle_floor, up=False)
            rows.append(("angles alone", f"cost any stack of this length {floor} or more"))
        return [*rows, ("left out", ", ".join(self.left_out))]


def _degree_range_text(degrees: Any) -> str:
    low, high = (round(float(end(degrees)), 3) + 0.0 for end in (np.min, np.max))
    return f"{low:+.3f}° to {high:+.3f}°"


def build_sheet(made: Retarder) -> dict[str, Any]:
    """Return what a workshop needs to build the stack, as JSON."""
    return {
        "material": made.material,
        "source": made.source,
        "optic_axis": made.optic_axis,
        "band_m": list(made.band),
        "design_wavelength_m": made.design_wavelength,
        "angles_deg": list(made.angles),
        "retardances_waves": list(made.retardances),
        "thicknesses_m": list(made.thicknesses),
        "retardance_bound_deg": made.retardance_bound,
        "angle_floor": made.angle_floor,
        "left_out": list(made.left_out),
    }


def _read_material(given: object) -> Material:
    """Return the built-in material of this name, or read the table at this path."""
    if isinstance(given, str):
        typed = unicodedata.normalize("NFKC", given).strip().lower()
        if known := [material for material in MATERIALS if material.name.lower() == typed]:
            return known[0]
    if isinstance(given, os.PathLike):
        return read_birefringence(given)
    # Unlike Path.is_file, this does not raise for a name that is too long.
    if isinstance(given, str) and (re.search(r"[./\\]", given) or os.path.isfile(given)):  # noqa: PTH113
        return read_birefringence(given)
    names = ", ".join(material.name for material in MATERIALS)
    raise CompulseError(f"unknown material {quote(given)}; use {names}, or the path of a table")


def _read_band(given: Any) -> Range:
    """Read two rising wavelengths in metres; in text the first may borrow the last's unit."""
    ends = re.split(r":|–|(?<=[^eE\s])\s*-", given) if isinstance(given, str) else given
    ends = ends.tolist() if isinstance(ends, np.ndarray) else ends
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise CompulseError(f"a band has two ends, like 600nm:1000nm, not {quote(given)}")
    first, last = ends
    if isinstance(given, str) and first.strip()[-1:].isdigit():
        first += re.split(r"[\d.]", last)[-1]  # as in 600:1000nm
    low, high = metres(first, "the band's start"), metres(last, "the band's end")
    if not 0 < low < high:
        raise CompulseError(
            f"the band runs from {format_length(low)} to {format_length(high)}; "
            "give the shorter wavelength first, like 600nm:1000nm"
        )
    return low, high


def _read_target(given: Target | str) -> Target:
    """Read a wave plate's name or a target; refuse all but transfer and plain rotations."""
    if isinstance(given, str):
        given = _TARGETS.get(re.sub(r"[\s_-]", "", given.lower()), given)
        if not re.match(r"\s*(s?x|rotation|transfer)\b", given, re.IGNORECASE):
            raise _not_a_retarder_error(given)
    target = as_target(given)
    goal = goal_of(target)
    is_retarder = target.name == "transfer" or (goal.is_gate and goal.angle % 2 != 0)
    if goal.needs_matrices or not is_retarder or target != Target(target.name):
        raise _not_a_retarder_error(str(target))
    return target


def _not_a_retarder_error(target: str) -> CompulseError:
    return CompulseError(
        f"the target {quote(target)} is no retarder; use half-wave (x), quarter-wave (sx), "
        "a retardance like rotation:120deg, or transfer"
    )


def _tolerance_text(given: object, what: str, example: str) -> str | None:
    """Return a tolerance's text, or None for no tolerance. A number with no unit is refused."""
    text = unsigned(str(given)).strip()
    if given is None or re.fullmatch(r"0+\.?0*", text):
        return None
    if re.fullmatch(r"[\d.eE+/-]*", text):
        raise CompulseError(f"{what} {quote(given)} has no unit; write it like {example}")
    return text


def _read_angle_tolerance(given: object) -> float:
    """Read the tolerance of each plate's angle, in units of π."""
    what = "the angle tolerance"
    if (text := _tolerance_text(given, what, "0.5deg")) is None:
        return 0.0
    try:
        size = angle(text, what)
    except CompulseError:
        size = math.nan
    if not 0 <= size <= 1 / 8:
        raise CompulseError(
            f"{what} is one size from 0 up to 22.5°, like 0.5deg or 0.01rad, not {quote(given)}"
        )
    return size


def _read_thickness_tolerance(given: object, thinnest: float) -> float:
    """Read the relative tolerance of each thickness. A length counts over the thinnest plate."""
    what = "the thickness tolerance"
    if (text := _tolerance_text(given, what, "0.5% or 200nm")) is None:
        return 0.0
    size = fraction(text, what) if text.endswith("%") else metres(text, what) / thinnest
    if not 0 <= size <= 0.5:
        raise CompulseError(
            f"{what} is one size from 0 up to half of the thinnest plate, which is "
            f"{format_length(thinnest)} thick, not {quote(given)}; write it like 0.5% or 200nm"
        )
    return size


def plates(
    *,
    material: str | PathLike,
    band: str | Sequence[float | str],
    target: Target | str = "x",
    plates: int | None = None,
    infidelity: float | None = None,
    angle_tolerance: str | None = None,
    thickness_tolerance: str | None = None,
    free_thicknesses: bool = False,
    seed: int = 0,
    effort: int = 1,
    time_limit: float | None = None,
    workers: int | None = None,
    cluster: Any = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Retarder:
    """Design a stack of zero-order plates that is one retarder over a band, and prove it.

    A plate of thickness d retards by 2π Δn(λ) d / λ. For the stack's Jones matrix J and the
    target's V, the infidelity 1 - |Tr(V†J)/2|² is the most power that any polarisation loses to
    the one orthogonal to what it should become.

    Args:
        material: `"quartz"`, `"MgF2"`, `"sapphire"` or `"calcite"`; or the path of a table with the
            columns `wavelength (nm)` and `birefringence`, or `n_o` and `n_e`.
        band: Like `"600nm:1000nm"`, or a pair of ends, as text or in metres.
        target: `"x"` or `"half-wave"`, `"sx"` or `"quarter-wave"`, a retardance like
            `"rotation:120deg"`, or `"transfer"` to swap the circular polarisations.
        plates: Their number; the fewest found that hold `infidelity` unless given.
        infidelity: The level to hold. Unless given it is 1e-4, or with `plates` what is reached.
        angle_tolerance: By how much each plate's angle may be off on its own, like `"0.5deg"`.
        thickness_tolerance: Likewise for its thickness, like `"0.5%"` or `"200nm"`.
        free_thicknesses: Whether the thicknesses are optimised too, as a quarter-wave stack needs.
        seed: One seed gives one result, for any `workers` or `cluster`.
        effort: Multiplies the number of tasks.
        time_limit: Seconds to search for, in place of a count of tasks.
        workers: The number of threads; one for each core unless given.
        cluster: A Dask address or client, or any `concurrent.futures.Executor`.
        checkpoint: A file that keeps the progress, to resume from.
        progress: A function that is called with the share done, from 0 to 1, and a status.
        cancel: An event that ends the search with its best so far, as Ctrl-C does.

    Returns:
        A `Retarder`, with the `angles` and `thicknesses`, the `retardance_error` and the
        `certificate`. A search that falls short still returns its best: check `certificate.holds`.

    Example:
        >>> import compulse as cp
        >>> made = cp.plates(material="quartz", band="770nm:790nm", infidelity=1e-3)
        >>> made.retardances, f"{made.thicknesses[0]:.3e}", made.certificate.holds
        ((0.5,), '4.377e-05', True)
    """
    crystal, ends, wanted = _read_material(material), _read_band(band), _read_target(target)
    count = None if plates is None else whole(plates, "the number of plates", 1)
    check_limit(count or 0, MAX_DESIGN_PULSES, "plates", "ask for fewer")
    design, half_width = crystal.centred(*ends)
    thinnest = abs(math.remainder(goal_of(wanted).angle, 2)) / 2 / float(crystal.waves(design))
    if free_thicknesses and not str(thickness_tolerance or "%").strip().endswith("%"):
        raise CompulseError("a free plate may be very thin; give the thickness tolerance like 0.5%")
    window = Window(
        area_error=half_width,
        phase_tolerance=2 * _read_angle_tolerance(angle_tolerance),
        area_tolerance=_read_thickness_tolerance(thickness_tolerance, thinnest),
    )
    request = Request.of(replace(read_problem(window, infidelity), target=wanted))
    request = request.allowing(free_areas=bool(free_thicknesses))
    check_count(request, count)
    options = RunOptions(seed, effort, time_limit, workers, cluster, checkpoint, progress, cancel)
    described = request.to_json() | {"command": "plates", "plates": count}
    with running(described, options) as (runner, meta):
        sequence, proof = best_stack(request, count, runner)
    if count is not None and infidelity is None and not proof.holds:
        reached = to_digits(proof.upper, 2, up=True)
        proof = with_digest(replace(proof, infidelity=min(reached, 0.99)), physics(sequence))
    sequence = replace(sequence, name=f"plates-{len(sequence)}", certificate=proof)
    made = _as_retarder(sequence, crystal, ends, design, angle_floor(request, len(sequence)))
    return replace(made, sequence=replace(sequence, meta=meta | {"plates": build_sheet(made)}))


def _as_retarder(
    sequence: PulseSequence, crystal: Material, band: Range, design: float, floor: float
) -> Retarder:
    """Turn a certified sequence into its stack of plates, with its errors over the band."""
    proof, nominal = sequence.certificate, float(crystal.waves(design))
    wavelengths = np.linspace(*band, max(_POINTS, _POINTS_A_PLATE * len(sequence) + 1))
    area_errors = crystal.waves(wavelengths) / nominal - 1
    stack = wave_plates(sequence, 0, 1 / nominal, area_errors, np.zeros(1))
    assert proof is not None and stack.thicknesses is not None
    retardance_error, axis_error = errors_of(sequence, area_errors)
    tolerances = {"angle": proof.window.phase_tolerance, "thickness": proof.window.area_tolerance}
    return Retarder(
        material=crystal.name,
        source=crystal.source,
        optic_axis=crystal.optic_axis(design),
        band=band,
        design_wavelength=design,
        angles=tuple(map(folded, stack.angles)),
        retardances=stack.retardances,
        thicknesses=stack.thicknesses,
        wavelengths=frozen(wavelengths),
        retardance_error=frozen(retardance_error),
        axis_error=frozen(axis_error),
        infidelity=stack.infidelity,
        jones=stack.jones,
        # Two rotations differ in their angles by no more than the angle of the one between them.
        retardance_bound=2 * math.degrees(math.asin(math.sqrt(min(proof.upper, 1)))) * (1 + 1e-12),
        angle_floor=floor,
        certificate=proof,
        left_out=(*(f"{key} errors" for key, size in tolerances.items() if not size), *_LEFT_OUT),
        sequence=sequence,
        _area_errors=area_errors,
    )
