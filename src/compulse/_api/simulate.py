"""A sequence on a real device."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from compulse._api.request import models_of, pose
from compulse._api.resolve import SequenceLike, get
from compulse._catalogue.placing import respaced
from compulse._files.outputs import PICTURES, PathLike, checked_suffix
from compulse._formats.stored.device_file import DeviceLike
from compulse._model.certificate import ideal_label
from compulse._model.error_kinds import check_keywords, takes_errors, with_own_keys
from compulse._model.point import Point, read_point
from compulse._model.problem import is_selective
from compulse._model.spreads import Span, is_in_hertz, is_spread_text
from compulse._model.targets import Target
from compulse._model.window import Window, WindowFlags, WindowLike, as_window, has_tolerance, ranges
from compulse._studies import budget
from compulse._studies.budget import Simulation
from compulse._support.errors import CompulseError, parameter_error
from compulse._support.numbers import whole
from compulse._support.progress import Progress, as_progress
from compulse._systems import noise as filters
from compulse._systems.points import real_array


def _is_spread(value: object) -> bool:
    """Return whether an error was given as a range or a distribution, and not as one value."""
    return isinstance(value, tuple) or is_spread_text(value)


def _amended_window(window: WindowLike | None, errors: Mapping[str, Any]) -> WindowLike | None:
    """Return the window, or the document's, with `errors` in place of those sides."""
    changes = {
        k: value if _is_spread(value) else _point_as_range(k, value) for k, value in errors.items()
    }
    if isinstance(window, WindowFlags):
        return WindowFlags({**window.changes, **changes})
    if window is None:
        return WindowFlags(changes) if changes else None
    return as_window(WindowFlags(changes), as_window(window))


def _point_as_range(key: str, value: Any) -> Any:
    """Return one error's value as a range of no width; a value in hertz stays as typed."""
    if is_in_hertz(value):
        return (value, value)
    number = getattr(read_point({key: value}), key)
    return Span((number, number))


def _only_point(window: Window) -> Point | None:
    """Return the window's one point, or None if it has more."""
    ends = ranges(window)
    if window.ensemble is None and all(low == high for low, high in ends.values()):
        return Point(**{key: low for key, (low, _) in ends.items()})
    return None


@takes_errors
def simulate(
    sequence: SequenceLike,
    *,
    device: DeviceLike = None,
    on_device: bool = True,
    window: Window | None = None,
    objective: str | None = None,
    target: Target | str | None = None,
    up_to_z: bool = False,
    samples: int = 4000,
    seed: int = 0,
    output: PathLike | None = None,
    progress: Progress | None = None,
    **errors: Any,
) -> Simulation:
    """The infidelity on a device, with a budget by cause: at one point of errors, or on spreads.

    Decay and dephasing enter by Lindblad's equation, and δ is over the peak Rabi frequency.

        dρ/dt = -i [H(t), ρ] + Σ (L ρ L† - {L†L, ρ} / 2)

    Args:
        sequence: A `PulseSequence`, or anything that `get` reads.
        device: A `Device`, which amends the document's own, or a file, which replaces it.
        on_device: Whether all of the device counts. False gives the figure of an ideal qubit.
        window: Spreads of the errors, or an ensemble, to sample; the document's unless given.
            Tolerances are refused.
        objective: On spreads, `"mean"`, or `"worst"` for the budget at the worst sample; the worst
            unless a spread is normal.
        target: A `Target` or its name, in place of the sequence's own.
        up_to_z: Whether a gate may end in a z rotation, which is then fitted.
        samples: The number of random trials that the device's jitter is averaged over.
        seed: Fixes those trials.
        output: A picture (PNG, SVG, PDF) of the levels' populations against time, to write.
        progress: A function that is called with the share done, from 0 to 1, and a status.
        **errors: One value of any of the errors that `Window` lists, like `0.1`, `"10%"` or a
            detuning of `"2MHz"`; or a spread, like `"-10%:10%"` or `"normal:0.4MHz"`. Each takes
            the place of that side of the window. A system's own are like
            `errors={"momentum": 0.1}`.

    Returns:
        A `Simulation`, whose `parts` sum to its `infidelity`, with the levels' `populations`
        against time. It is computed, not certified.

    Example:
        >>> import compulse as cp
        >>> run = cp.simulate("B3", device=cp.Device(pi_time="50ns", t1="100us"), area_error=0.1)
        >>> {cause: f"{part:.1e}" for cause, part in run.parts.items()}
        {'static': '1.5e-05', 't1': '5.7e-04'}
    """
    resolved = get(sequence, target=target, up_to_z=up_to_z)
    check_keywords(errors := with_own_keys(errors))
    if output is not None:
        checked_suffix(output, PICTURES)
    asked = _amended_window(
        window, {key: value for key, value in errors.items() if value is not None}
    )
    ((resolved, problem),) = pose(
        [resolved],
        asked,
        None,
        device,
        objective=objective,
        on_device=on_device,
        otherwise=Window(),
    )
    if has_tolerance(problem.window):
        raise parameter_error(
            "simulate takes no tolerance of each pulse; set it to 0, and give such errors as "
            "{Device.phase_jitter} and {Device.area_jitter}, or use certify for their worst case"
        )
    if problem.growing:
        raise CompulseError("max has no meaning in simulate; give a range, or use compare")
    trials: dict[str, Any] = {
        "samples": whole(samples, "the number of samples", 10),
        "seed": whole(seed, "the seed"),
        "progress": as_progress(progress),
    }
    point = _only_point(problem.window)
    if point is not None and objective is not None:
        raise parameter_error(
            "an objective needs a spread, and in simulate one number is one point; write a range "
            "like {area_error:=-10%:10%}"
        )
    if point is None or is_selective(resolved.target):
        found = budget.simulate_window(resolved, problem, **trials)
    else:
        found = budget.simulate(resolved, problem.model, point, **trials)
    if output is not None:
        from compulse._present.plots import canvas, populations

        name = canvas.title_of(resolved) + ideal_label(problem.model)
        figure = populations.draw_populations(found.populations, problem.device.rabi, name)
        canvas.save_figure(figure, output)
    return found


@takes_errors
def filter_function(
    sequence: SequenceLike,
    frequencies: ArrayLike,
    *,
    noise: str = "detuning",
    device: DeviceLike = None,
    **errors: float | str,
) -> Any:
    """How much a sequence feels noise of each frequency.

        F(ω) = Σ_k |∫ dt exp(iωt) Tr(U† B U σ_k) / 2|²

    Noise n(t) B with the one-sided spectrum S(f) adds about ∫ S F df to a gate's infidelity.

    Args:
        sequence: A `PulseSequence`, or anything that `get` reads.
        frequencies: In hertz if `device` has a speed, and otherwise over the peak Rabi frequency.
        noise: `"detuning"`, for which B is σz/2, or `"amplitude"`, for which B is the drive.
        device: A `Device` or its file, as in `simulate`. Its speed, shape and dead time set B(t).
        **errors: One value of any of the errors that `Window` lists, like `0.1` or `"10%"`. With
            a speed, the detuning may be like `"2MHz"`.

    Returns:
        F, in the shape of `frequencies`. For detuning on a device with a speed, F is in s² and n in
        rad/s. With no speed, all is in units of the peak Rabi frequency.

    Example:
        >>> import compulse as cp
        >>> [round(cp.filter_function(s, 0.0, noise="amplitude"), 4) for s in ("single", "BB1")]
        [2.4674, 0.0]
    """
    resolved = get(sequence)
    hardware = models_of([resolved], device)[0].device
    resolved = respaced(resolved, hardware)
    point = read_point(errors, hardware.rabi)
    omegas = real_array(frequencies, "the frequencies") / (hardware.rabi or 1.0)
    if omegas.size and np.abs(omegas).max() > 1e5 and hardware.rabi is None:
        raise CompulseError(
            'the frequencies look like hertz; add device=Device(rabi="10MHz"), or divide by it'
        )
    values = filters.filter_function(resolved, hardware, point, noise, omegas.ravel())
    if hardware.rabi and noise == "detuning":
        values /= (2 * math.pi * hardware.rabi) ** 2
    return values.reshape(omegas.shape) if omegas.ndim else float(values[0])
