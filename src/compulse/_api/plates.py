"""A broadband retarder. A band is a range of α, and a plate's angle is half a phase."""

import math
import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from compulse._api.plate_inputs import (
    read_angle_tolerance,
    read_band,
    read_material,
    read_target,
    read_thickness_tolerance,
)
from compulse._api.request import read_problem
from compulse._api.retarder import Retarder, build_sheet
from compulse._api.running import running
from compulse._files.atomic import PathLike
from compulse._model.certificate import signed
from compulse._model.sequence import PulseSequence, physics
from compulse._model.targets import Target, goal_of
from compulse._model.window import Range, Window
from compulse._search.plates import angle_floor, best_stack, check_count
from compulse._search.request import Request
from compulse._simulation.realisations.materials import Material
from compulse._simulation.realisations.retarder import errors_of, folded
from compulse._simulation.realisations.stack import frozen
from compulse._simulation.realisations.wave_plates import wave_plates
from compulse._support.errors import CompulseError
from compulse._support.limits import MAX_DESIGN_PULSES, check_limit
from compulse._support.progress import Progress
from compulse._typed.numbers import to_digits, whole

_POINTS, _POINTS_A_PLATE = 201, 20
_LEFT_OUT = (
    "oblique incidence",
    "absorption",
    "reflections",
    "optical activity",
    "temperature",
    "the dispersion data's own error",
)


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
    crystal, ends, wanted = read_material(material), read_band(band), read_target(target)
    count = None if plates is None else whole(plates, "the number of plates", 1)
    check_limit(count or 0, MAX_DESIGN_PULSES, "plates", "ask for fewer")
    design, half_width = crystal.centred(*ends)
    thinnest = abs(math.remainder(goal_of(wanted).angle, 2)) / 2 / float(crystal.waves(design))
    if free_thicknesses and not str(thickness_tolerance or "%").strip().endswith("%"):
        raise CompulseError("a free plate may be very thin; give the thickness tolerance like 0.5%")
    window = Window(
        area_error=half_width,
        phase_tolerance=2 * read_angle_tolerance(angle_tolerance),
        area_tolerance=read_thickness_tolerance(thickness_tolerance, thinnest),
    )
    request = Request.of(replace(read_problem(window, infidelity), target=wanted))
    request = request.allowing(free_areas=bool(free_thicknesses))
    check_count(request, count)
    with running(
        request.to_json() | {"command": "plates", "plates": count},
        seed=seed,
        effort=effort,
        time_limit=time_limit,
        workers=workers,
        cluster=cluster,
        checkpoint=checkpoint,
        progress=progress,
        cancel=cancel,
    ) as (runner, meta):
        sequence, proof = best_stack(request, count, runner)
    if count is not None and infidelity is None and not proof.holds:
        reached = to_digits(proof.upper, 2, up=True)
        proof = signed(replace(proof, infidelity=min(reached, 0.99)), physics(sequence))
    sequence = replace(sequence, name=f"plates-{len(sequence)}", certificate=proof)
    made = _built(sequence, crystal, ends, design, angle_floor(request, len(sequence)))
    return replace(made, sequence=replace(sequence, meta=meta | {"plates": build_sheet(made)}))


def _built(
    sequence: PulseSequence, crystal: Material, band: Range, design: float, floor: float
) -> Retarder:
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
