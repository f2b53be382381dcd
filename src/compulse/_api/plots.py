"""Pictures, as Matplotlib figures that need no pyplot."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from compulse._api.request import flags_with, models_of, pose, with_rows
from compulse._api.resolve import SequenceLike, get
from compulse._catalogue.placing import respaced
from compulse._files.outputs import PathLike, checked_suffix
from compulse._formats.stored.device_file import DeviceLike
from compulse._hardware.slices import metres_per_offset
from compulse._model.device import Device, has_levels
from compulse._model.error_kinds import takes_errors
from compulse._model.point import read_point
from compulse._model.sequence import PulseSequence, conditions_of
from compulse._model.shifts import Shifts
from compulse._model.spreads import needed_speed
from compulse._model.targets import Target
from compulse._model.window import Window, as_window, at_speed, for_errors_of
from compulse._present.plots.canvas import save_figure
from compulse._present.plots.maps import draw_map
from compulse._present.plots.profiles import Scale, draw_profile, offset_scale
from compulse._present.plots.sequence import (
    draw_bloch,
    draw_portrait,
    draw_train,
    draw_with_populations,
)
from compulse._proof.ladder import levels_at
from compulse._proof.prove import certificate_of
from compulse._studies.maps import ErrorMap, speed_of
from compulse._studies.populations import populations_of
from compulse._studies.profiles import profile_of
from compulse._support.errors import CompulseError, quote
from compulse._systems.ideal import checked_errors
from compulse._systems.shapes import as_timed

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_map(
    error_map: ErrorMap, *, window: Window | None = None, output: PathLike | None = None
) -> Figure:
    """Draw a map: curves for one range, contours for two.

    Lines, normal spreads and ensembles are marked: those of `window`, or else the map's own.

    Args:
        error_map: What `error_map` returned.
        window: A window to mark on the picture. Hertz in it are taken over the map's `rabi`.
        output: A PNG, SVG or PDF file to write.

    Returns:
        A Matplotlib `Figure`.

    Example:
        >>> import compulse as cp
        >>> figure = cp.plot_map(cp.error_map("B3", cp.Window(0.5)), window=cp.Window(0.1))
        >>> figure.axes[0].get_yscale()
        'log'
    """
    if not isinstance(error_map, ErrorMap):
        raise CompulseError(
            f"{quote(error_map)} is not a map; pass the result of error_map(sequence, window)"
        )
    if window is not None:
        system = error_map.device and error_map.device.system
        window = at_speed(with_rows(as_window(window)), error_map.rabi)
        window = for_errors_of(window, system._own_errors) if system else window
    return save_figure(draw_map(error_map, window), output)


def plot_profile(
    sequence: SequenceLike,
    window: Window | None = None,
    *,
    infidelity: float | None = None,
    objective: str | None = None,
    target: Target | str | None = None,
    larmor: float | str | None = None,
    centre: float | str | None = None,
    slice: float | str | None = None,
    device: DeviceLike = None,
    on_device: bool = True,
    output: PathLike | None = None,
) -> Figure:
    """Draw Mz and Mxy against a spin's offset, which is -δ, from Mz = 1 and after any rephaser.

    Beside them are each band's infidelity with the bound that `certify` proves, and Mz beyond the
    last band. The offset is in hertz if the speed is known.

    Args:
        sequence: A `PulseSequence`, or anything that `get` reads.
        window: The pass band, and the other errors to shade; the document's unless given.
        infidelity: The level to hold; the document's, or else 1e-4.
        objective: `"worst"` or `"mean"`, as in `certify`.
        target: A `Target` or its name, in place of the sequence's own.
        larmor: The nucleus's frequency, like `"201.2MHz"`, to draw against the shift in ppm.
        centre: The carrier's shift, like `"176ppm"`.
        slice: A slice's thickness, like `"5mm"`, to draw against position as `export` places it.
        device: A `Device`, which amends the document's own, or a file, which replaces it.
        on_device: Whether all of the device counts. False gives the figure of an ideal qubit.
        output: A PNG, SVG or PDF file to write.

    Returns:
        A Matplotlib `Figure`.

    Example:
        >>> import compulse as cp
        >>> figure = cp.plot_profile("single", cp.Window(0.05), device=cp.Device(rabi="1kHz"))
        >>> figure.axes[0].get_xlabel()
        'Offset / kHz'
    """
    if output is not None:
        checked_suffix(output)
    ((played, problem),) = pose(
        [get(sequence, target=target)],
        window,
        infidelity,
        device,
        objective=objective,
        on_device=on_device,
        otherwise=Window(),
    )
    if problem.device.system:
        raise CompulseError("a profile is of one spin, and not of a system; use map")
    proof = certificate_of(played, problem)
    found = profile_of(played, problem, proof)
    scale = offset_scale(found, rabi := speed_of(problem))
    if slice is not None:
        scale = Scale("Position / mm", 1e3 * metres_per_offset(problem, slice))
    elif larmor is not None or centre is not None:
        per_ppm, carrier = Shifts(larmor, centre)._scale()
        scale = Scale("Shift / ppm", needed_speed(rabi) / per_ppm, carrier, is_reversed=True)
    return save_figure(draw_profile(found, played, proof, scale), output)


def plot_train(sequence: SequenceLike, *, output: PathLike | None = None) -> Figure:
    """Draw the amplitude and the phase against time, with a document's speed and dead time.

    Args:
        sequence: A `PulseSequence`, or anything that `get` reads.
        output: A PNG, SVG or PDF file to write.

    Returns:
        A Matplotlib `Figure`.

    Example:
        >>> import compulse as cp
        >>> len(cp.plot_train("BB1", output="bb1.svg").axes)
        2
    """
    timed, device = _as_played(sequence)
    return save_figure(draw_train(timed, device.pi_time), output)


@takes_errors
def plot_bloch(
    sequence: SequenceLike,
    *,
    output: PathLike | None = None,
    rabi: float | str | None = None,
    pi_time: float | str | None = None,
    **errors: float | str,
) -> Figure:
    """Draw the path from |0⟩ on the Bloch sphere, each pulse in the colour of `plot_train`.

    It is that of an ideal qubit, and is refused for a system. A target that is a state is ringed.

    Args:
        sequence: A `PulseSequence`, or anything that `get` reads.
        output: A PNG, SVG or PDF file to write.
        rabi: The Rabi frequency Ω/2π, like `"10MHz"`, for a detuning like `"2MHz"`; the
            document's unless given.
        pi_time: The length of a π pulse, like `"50ns"`, in place of `rabi`.
        **errors: One value of any of the errors that `Window` lists, like `0.1` or `"10%"`.

    Returns:
        A Matplotlib `Figure`.

    Example:
        >>> import compulse as cp
        >>> figure = cp.plot_bloch("B3", area_error="10%")
        >>> figure.savefig("path.svg")
    """
    timed, device = _as_played(sequence, rabi=rabi, pi_time=pi_time)
    point = read_point(errors, device.rabi)
    return save_figure(draw_bloch(timed, point, device), output)


def plot_portrait(
    sequence: PulseSequence, errors: Mapping[str, str], rabi: float | None, output: PathLike | None
) -> Figure:
    """Draw the train with its Bloch path, or with its populations if it is for more levels."""
    if not has_levels(conditions_of(sequence).model.device):
        return save_figure(draw_portrait(sequence, read_point(errors, rabi), rabi), output)
    timed, device = _as_played(sequence, rabi=rabi and f"{rabi!r}Hz")
    point = read_point(errors, device.rabi)
    levels = levels_at(timed, device, checked_errors(point._asdict()))
    found = populations_of(timed, device, point, levels)
    return save_figure(draw_with_populations(timed, found, device), output)


def _as_played(sequence: SequenceLike, **speed: float | str | None) -> tuple[PulseSequence, Device]:
    """Return the sequence as its own device times it, and that device."""
    given = get(sequence)
    device = models_of([given], flags_with(None, **speed))[0].device
    return as_timed(respaced(given, device), device), device
