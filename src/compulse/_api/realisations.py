"""A sequence built from detuning pulses, crystal slabs or wave plates."""

import inspect
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from compulse._api.request import on_a_qubit
from compulse._api.resolve import SequenceLike, get
from compulse._kernels.arrays import Reals
from compulse._model.error_kinds import KINDS
from compulse._model.point import read_errors
from compulse._model.targets import Target
from compulse._optics import phase_steps as crystals
from compulse._optics import phase_steps as steps
from compulse._optics import wave_plates as plates
from compulse._support.errors import CompulseError
from compulse._support.numbers import finite, whole
from compulse._support.quantities import hertz, metres, with_its_unit
from compulse._systems.ideal import checked_errors
from compulse._systems.points import broadcast, real_array

Mismatch = float | Callable[[Any, Any], ArrayLike]
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_OWN_ERRORS = ("wavelength", "temperature", "pump_power", "thickness_error")
# Metres. A longer wavelength is a number of nanometres or microns that lost its unit.
_LONGEST_WAVELENGTH = 0.1


def _refusing_other_errors(
    function: Callable[Arguments, Result],
) -> Callable[Arguments, Result]:
    """Make `function` refuse an error that its model lacks as bad input, not as a TypeError."""
    taken = inspect.signature(function).parameters
    own = ", ".join(key for key in taken if key in (*KINDS, *_OWN_ERRORS))

    @wraps(function)
    def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        for key in keywords:
            if key in KINDS and key not in taken:
                raise CompulseError(
                    f"{function.__name__} takes no {KINDS[key].name}; its errors are {own}. "
                    "For a pulse with any error, use infidelity"
                )
        return function(*arguments, **keywords)

    return checked


def _check_positive(value: float, what: str) -> float:
    if value <= 0:
        raise CompulseError(f"{what} must be positive, not {value:g}")
    return value


def _read_wavelengths(value: ArrayLike, what: str = "the wavelength") -> Reals:
    """Read wavelengths in metres, and refuse any that seem to have lost their unit."""
    array = real_array(metres(value, what) if isinstance(value, str) else value, what)
    if not ((array > 0) & (array < _LONGEST_WAVELENGTH)).all():
        raise CompulseError(f'{what} must be positive and in metres, like 780e-9 or "780nm"')
    return array


def _read_wavelength(value: float | str, what: str) -> float:
    return float(_read_wavelengths(metres(value, what), what))


def _evaluate_law(law: float | Callable[..., ArrayLike], what: str, *where: Any) -> Reals:
    """Evaluate a constant or a function at the points `where`, in the shape of those points."""
    values = real_array(law(*where) if callable(law) else finite(law, what), what)
    return broadcast(**{what: values, "the points": np.asarray(where[0])})[0]


@_refusing_other_errors
def detuning_pulses(
    sequence: SequenceLike,
    *,
    rabi: float | str,
    height: float | str,
    shorten: bool = False,
    area_error: ArrayLike = 0.0,
    phase_error: ArrayLike = 0.0,
    detuning: ArrayLike = 0.0,
    target: Target | str | None = None,
) -> steps.DetuningPulses:
    """Make each phase step by detuning a constant drive for a short time.

        H = [Ω (1+α) σx + Δ(t) σz] / 2

    This is integrated exactly. The drive during the steps leaves a floor of order
    (`rabi` / `height`)². The errors broadcast.

    Args:
        sequence: A `PulseSequence`, or anything that `get` reads.
        rabi: The Rabi frequency Ω/2π, like `"1MHz"`, or in hertz.
        height: The size of Δ/2π during a step, like `"50MHz"`, or in hertz.
        shorten: Whether the area that a step adds is taken off its neighbours, which removes that
            order of the floor.
        area_error: α, the Rabi frequency's relative error.
        phase_error: ε, the height's relative error.
        detuning: δ, a constant detuning over the Rabi frequency, or like `"20kHz"`.
        target: A `Target` or its name, in place of the sequence's own.

    Returns:
        A `DetuningPulses`, with the `durations` and `detunings` to play, and their `infidelity`.

    Example:
        >>> import compulse as cp
        >>> steps = cp.detuning_pulses("B3", rabi="1MHz", height="50MHz")
        >>> steps.detunings
        (0.0, 50000000.0, 0.0, -50000000.0, 0.0)
    """
    errors = {"area_error": area_error, "phase_error": phase_error, "detuning": detuning}
    speed = _check_positive(hertz(with_its_unit(rabi, what := "the Rabi frequency"), what), what)
    return steps.detuning_pulses(
        on_a_qubit(get(sequence, target=target), "detuning_pulses"),
        speed,
        _check_positive(hertz(with_its_unit(height, "the height"), "the height"), "the height"),
        shorten,
        checked_errors(read_errors(errors, speed)),
    )


@_refusing_other_errors
def crystal(
    sequence: SequenceLike,
    *,
    coupling: float,
    spacer_mismatch: Mismatch | Sequence[Mismatch],
    signal: float | str,
    pump: float | str,
    mismatch: Mismatch | None = None,
    spacer_coupling: float = 0.0,
    wrap: bool = False,
    wavelength: ArrayLike | None = None,
    temperature: ArrayLike = 0.0,
    pump_power: ArrayLike = 1.0,
) -> crystals.Crystal:
    """A segmented crystal for sum-frequency conversion, and its efficiency.

    With an undepleted pump, the amplitudes B of the signal and the sum obey

        i dB/dz = (κ σx + Δk σz / 2) B,   Δk = k3 - k1 - k2

    A mismatch Δk is in rad/m: a number, or a function of arrays of the signal's wavelength and of
    `temperature`. The last three arguments broadcast.

    Args:
        sequence: A `PulseSequence`, or anything that `get` reads.
        coupling: κ in the slabs, in 1/m, at the design wavelengths.
        spacer_mismatch: Δk of the spacers. Steps of both signs need two, of opposite signs.
        signal: The signal's design wavelength, like `"1550nm"`, or in metres.
        pump: The pump's wavelength, likewise.
        mismatch: Δk of the slabs, which is needed away from the design point.
        spacer_coupling: κ in the spacers, in 1/m.
        wrap: Whether to add full turns, so that one kind of spacer makes every step.
        wavelength: The signal's wavelengths at which to take the efficiency, in metres.
        temperature: In kelvin above the design one.
        pump_power: Over its design value.

    Returns:
        A `Crystal`, with the layers' `materials` and `thicknesses`, and the `efficiency`.

    Example:
        >>> import compulse as cp
        >>> made = cp.crystal(
        ...     "B3", coupling=500, spacer_mismatch=(3e5, -3e5), signal="1550nm", pump="1064nm"
        ... )
        >>> made.materials
        ('slab', 'spacer+', 'slab', 'spacer-', 'slab')
    """
    resolved = on_a_qubit(get(sequence), "crystal", judges=False)
    coupling = _check_positive(finite(coupling, "the coupling"), "the coupling")
    design, pumped = _read_wavelength(signal, "the signal"), _read_wavelength(pump, "the pump")
    colours, warming, power = broadcast(
        wavelength=_read_wavelengths(design if wavelength is None else wavelength),
        temperature=temperature,
        pump_power=pump_power,
    )
    if (power < 0).any():
        raise CompulseError("the pump power cannot be negative; give it over its design value")
    if mismatch is None and (warming.any() or not np.allclose(colours, design, 1e-12, 0)):
        raise CompulseError(
            "away from the design point the slabs' own mismatch usually dominates; give "
            "mismatch=, a function of wavelength and temperature, or 0 to neglect it"
        )
    what = "the spacer mismatch"
    given: Any = spacer_mismatch
    laws = list(given) if isinstance(given, Sequence | np.ndarray) else [given]
    if not 1 <= len(laws) <= 2:
        raise CompulseError("give one spacer mismatch, or two of opposite signs")
    spacers = [
        crystals.Spacer(
            float(_evaluate_law(law, what, design, 0.0)), _evaluate_law(law, what, colours, warming)
        )
        for law in laws
    ]
    return crystals.crystal(
        resolved,
        coupling,
        finite(spacer_coupling, "the spacer coupling"),
        wrap,
        crystals.coupling_scale(design, pumped, colours, power),
        _evaluate_law(0.0 if mismatch is None else mismatch, "the mismatch", colours, warming),
        spacers,
    )


@_refusing_other_errors
def wave_plates(
    sequence: SequenceLike,
    *,
    design_wavelength: float | str,
    wavelength: ArrayLike | None = None,
    birefringence: float | Callable[[Any], ArrayLike] | None = None,
    order: int = 0,
    thickness_error: ArrayLike = 0.0,
    phase_error: ArrayLike = 0.0,
    target: Target | str | None = None,
) -> plates.WavePlates:
    """A stack of wave plates, and its Jones matrices against wavelength.

    Transfer turns one circular polarisation into the other; a gate is a retarder. A pulse of phase
    φ is a plate at the angle -φ/2, and away from the design wavelength λ0

        1 + α = (1 + thickness_error) (Δn(λ) / Δn(λ0)) (λ0 / λ)

    Args:
        sequence: A `PulseSequence`, or anything that `get` reads.
        design_wavelength: λ0, like `"780nm"`, or in metres.
        wavelength: λ, likewise; λ0 unless given. An array broadcasts with the two errors.
        birefringence: Δn = n_slow - n_fast, a number or a function of λ; constant unless given.
        order: The whole waves that are added to each plate.
        thickness_error: The relative error common to the plates.
        phase_error: ε, the scale error of the rotation mount.
        target: A `Target` or its name, in place of the sequence's own.

    Returns:
        A `WavePlates`, with the `angles` and `retardances`, the `infidelity` and `jones`.

    Example:
        >>> import compulse as cp
        >>> plates = cp.wave_plates("B3", design_wavelength="780nm", wavelength="850nm")
        >>> [round(angle) for angle in plates.angles], f"{plates.infidelity:.1e}"
        ([0, -60, 0], '4.6e-06')
    """
    design = _read_wavelength(design_wavelength, "the design wavelength")
    colours, thicker, scale_error = broadcast(
        wavelength=_read_wavelengths(design if wavelength is None else wavelength),
        thickness_error=read_errors({"area_error": thickness_error})["area_error"],
        **read_errors({"phase_error": phase_error}),
    )
    law, what = 1.0 if birefringence is None else birefringence, "the birefringence"
    nominal = _check_positive(float(_evaluate_law(law, what, design)), f"{what}, n_slow - n_fast,")
    return plates.wave_plates(
        on_a_qubit(get(sequence, target=target), "wave_plates"),
        whole(order, "the order"),
        None if birefringence is None else design / nominal,
        (1 + thicker) * _evaluate_law(law, what, colours) / nominal * design / colours - 1,
        scale_error,
    )
