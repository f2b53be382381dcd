"""The main job: from a design's arguments to the best sequence for a window, with its proof."""

import math
import re
import threading
from dataclasses import replace
from typing import Any

import numpy as np

from compulse._api.request import check_aim, flags_with, read_problem
from compulse._api.resolve import with_gate_read
from compulse._api.running import RunOptions, checked_pulses, running
from compulse._files.outputs import PathLike
from compulse._formats.stored.device_file import DeviceLike
from compulse._hardware.signal_path import Predistortion
from compulse._model.device import CHAIN, Device, changed, is_shaped, timing
from compulse._model.model import Model
from compulse._model.problem import Constraints, Waveform
from compulse._model.sequence import PulseSequence, energy_json
from compulse._model.targets import DarkLike, Target, as_target, goal_of, with_dark, with_speed
from compulse._model.window import PhaseRangeLike, Window, as_phase_range
from compulse._search.design import check, search
from compulse._search.request import Request
from compulse._support.errors import CompulseError, parameter_error, quote
from compulse._support.messages import Message, Parameter
from compulse._support.numbers import DEFAULT_INFIDELITY, angle, finite, whole
from compulse._support.progress import Progress
from compulse._support.quantities import seconds, with_its_unit
from compulse._systems.shapes import energy_of

_AXES = 720

Time = float | str


def design(
    window: Window,
    *,
    pulses: int | None = None,
    infidelity: float = DEFAULT_INFIDELITY,
    objective: str | None = None,
    target: Target | str = "transfer",
    dark: DarkLike | None = None,
    dark_up_to_z: bool = False,
    up_to_z: bool = False,
    free_areas: bool = False,
    max_area: float | None = None,
    max_energy: float | None = None,
    waveform: bool = False,
    duration: float | str | None = None,
    steps: int | None = None,
    rise_time: float | str | None = None,
    constant_amplitude: bool = False,
    sample_rate: float | str | None = None,
    phase_range: PhaseRangeLike | None = None,
    device: DeviceLike = None,
    on_device: bool = True,
    predistort: bool = True,
    fresh: bool = False,
    prove_shortest: bool = False,
    seed: int = 0,
    effort: int = 1,
    time_limit: float | None = None,
    workers: int | None = None,
    cluster: Any = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> PulseSequence:
    """The best sequence found for a window, with its proof.

        minimise, over the controls, the max or the mean of I(errors) over the window

    With a window alone it is the shortest that holds `infidelity`. With `pulses`, or a
    waveform's `duration`, it has the lowest objective, or the widest `"max"` sides.

    Args:
        window: The errors to cover.
        pulses: The number of pulses.
        infidelity: The level to hold.
        objective: `"worst"` or `"mean"`; the worst unless a spread is normal.
        target: A `Target` or its name, like `"x"` or `"rotation:0.5"`.
        dark: What a neighbour sees of the Rabi frequency, like `"5%"` or `"3%:5%"`; it must rest.
        dark_up_to_z: Whether a gate's neighbour is judged by its spin flip alone.
        up_to_z: Whether a gate may end in a z rotation, which is then fitted.
        free_areas: Whether the areas are optimised too.
        max_area: A cap on their sum, in units of π.
        max_energy: A cap on ∫ u² dt, in units of a plain π pulse at full amplitude.
        waveform: Whether the amplitude (at most 1) and the phase move in many short steps, which
            takes about half the time of a train.
        duration: A waveform's length: `"4pi"` for four π times, `"80us"`, or in seconds.
        steps: Its number of equal steps; about twelve in a π time unless given.
        rise_time: From step to step its complex drive changes by at most the step's length over
            this, and it is 0 before and after. Like `"4ns"` or `"0.2pi"`, or in seconds.
        constant_amplitude: Whether only its phase moves, but for the edges of a rise time.
        sample_rate: The generator's clock, like `"1GHz"`, or in hertz. Steps are whole ticks.
        phase_range: The phases that the modulator reaches, like `(-1, 1)`, in units of π.
        device: A `Device` or its file. A DRAG weight that was not given is chosen too. If decay
            or noise puts the level out of reach, the result has the best length.
        on_device: Whether all of the device counts. False designs for an ideal qubit.
        predistort: Whether to count on `export` to cancel a known mixer and amplifier. False
            designs through them.
        fresh: Whether to ignore the catalogue's starts.
        prove_shortest: Whether to rule out every shorter train of π pulses, as `bound` does.
            `design_notes.shortest_possible` tells whether that was done.
        seed: One seed gives one result, for any `workers` or `cluster`.
        effort: Multiplies the number of tasks.
        time_limit: Seconds to search for, in place of a count of tasks.
        workers: The number of threads; one for each core unless given.
        cluster: A Dask address or client, or any `concurrent.futures.Executor`.
        checkpoint: A file that keeps the progress, to resume from.
        progress: A function that is called with the share done, from 0 to 1, and a status.
        cancel: An event that ends the search with its best so far, as Ctrl-C does.

    Returns:
        A `PulseSequence` with its `certificate`, and in `design_notes` what was gained. A search
        that falls short still returns its best: check `certificate.holds`.

    Example:
        >>> import compulse as cp
        >>> found = cp.design(cp.Window(area_error="10%"))
        >>> len(found), found.certificate.holds
        (3, True)
        >>> wave = cp.design(cp.Window(area_error="10%"), waveform=True)
        >>> round(wave.duration, 1), wave.certificate.holds
        (2.1, True)
    """
    request = read_request(
        window,
        infidelity=infidelity,
        objective=objective,
        target=target,
        dark=dark,
        dark_up_to_z=dark_up_to_z,
        up_to_z=up_to_z,
        free_areas=free_areas,
        max_area=max_area,
        phase_range=phase_range,
        device=flags_with(device, sample_rate=sample_rate),
        on_device=on_device,
        predistort=predistort,
    )
    rules: dict[str, Any] = {"duration": duration, "steps": steps, "rise_time": rise_time}
    rules["constant_amplitude"] = constant_amplitude
    if waveform:
        reason = Message("is for trains; a waveform's length is its {duration}, like 4pi")
        refuse_given(reason, pulses=pulses, free_areas=free_areas, max_area=max_area)
        request = request.allowing(waveform=read_waveform(request.model.lab, **rules))
    else:
        reason = Message("is for waveforms; add {waveform:True}, or leave it out")
        refuse_given(reason, **rules, sample_rate=sample_rate)
    request = with_energy_cap(request, max_energy)
    pulses = None if pulses is None else checked_pulses(pulses, 1)
    check(request, pulses, bool(prove_shortest))
    check_headroom(request.model)
    described = request.to_json() | {"pulses": pulses, "fresh": bool(fresh)}
    described |= {"prove_shortest": True} if prove_shortest else {}
    options = RunOptions(seed, effort, time_limit, workers, cluster, checkpoint, progress, cancel)
    with running(described, options) as (runner, meta):
        best = search(request, pulses, bool(fresh), runner, bool(prove_shortest))
    if waveform and request.device.pi_time:
        meta["pi_time"] = float(request.device.pi_time)
    if waveform:
        meta |= energy_json(best, request.device.pi_time)
    return replace(best, meta=meta | dict(best.meta))


def read_request(
    window: Window,
    *,
    target: Target | str,
    dark: DarkLike | None,
    dark_up_to_z: bool,
    up_to_z: bool,
    free_areas: bool,
    max_area: float | None,
    phase_range: PhaseRangeLike | None,
    **posing: Any,
) -> Request:
    """Build the request that a search takes. `posing` holds the keywords of `read_problem`."""
    given = as_target(with_gate_read(target))
    is_free = up_to_z or (goal_of(given).has_free_z and given.z_rotation is None)
    z_rotation = 0.0 if is_free else given.z_rotation or None
    wanted = with_dark(replace(given, z_rotation=z_rotation), dark, dark_up_to_z)
    cap = math.inf if max_area is None else finite(max_area, "the cap on the total area")
    constraints = Constraints(as_phase_range(phase_range), bool(free_areas), cap)
    problem = read_problem(window, **posing)
    check_aim(wanted := with_speed(wanted, problem.model.lab.rabi), problem.model)
    return Request.of(replace(problem, target=wanted, constraints=constraints)).settled()


def with_energy_cap(request: Request, cap: float | None) -> Request:
    """Cap the energy. That of a train, whose pulses all have one height, is a cap on its area."""
    if cap is None:
        return request
    if (cap := finite(cap, "the cap on the energy")) <= 0:
        raise CompulseError(f"the cap on the energy must be above 0, like 2, not {cap:g}")
    constraints = request.constraints
    if constraints.waveform:
        return request.allowing(waveform=replace(constraints.waveform, max_energy=cap))
    a_pi_pulse = energy_of(PulseSequence([0.0]), request.device.shape)
    return request.allowing(max_area=min(constraints.max_area, cap / a_pi_pulse))


def check_headroom(model: Model) -> None:
    """Refuse a design if export could not cancel the chain at full drive about every axis."""
    if not (model.on_device and model.cancelled and model.lab.rabi):
        return
    kept = [key for key in CHAIN if key not in model.cancelled]
    predistorted = Predistortion(changed(model.lab, **dict.fromkeys(kept)), 1.0)
    predistorted(np.exp(2j * np.pi * np.arange(_AXES) / _AXES))


def read_waveform(
    device: Device,
    duration: Time | None,
    steps: int | None,
    rise_time: Time | None,
    constant_amplitude: bool,
) -> Waveform:
    if is_shaped(device):
        raise parameter_error(
            "a waveform is its own shape; leave out {Device.shape} or set it to rectangular, and "
            "use {rise_time} for soft edges"
        )
    rate = device.sample_rate
    return Waveform(
        duration=None if duration is None else _read_pi_times(duration, "the duration", device),
        steps=None if steps is None else whole(steps, "the number of steps", 1),
        rise_time=None if rise_time is None else _read_pi_times(rise_time, "the rise time", device),
        constant_amplitude=bool(constant_amplitude),
        tick=1 / rate / timing(device, "a sample rate")[0] if rate else None,
    )


def _read_pi_times(value: Time, what: str, device: Device) -> float:
    """Read a positive time, like `4pi` or `80us`, in π times."""
    if isinstance(value, str) and re.search("pi|π", value, re.IGNORECASE):
        found = angle(value, what)
    elif isinstance(value, str) and re.fullmatch(r"[\d.\s]+", value):
        size = value.strip()
        raise CompulseError(
            f"{what} {quote(value)} has no unit; write {size}pi for π times, or like {size}us"
        )
    else:
        given = seconds(with_its_unit(value, what, is_time=True), what)
        found = given / timing(device, f"{what} in seconds")[0]
    if not found > 0:
        raise CompulseError(f"{what} must be positive, like 4pi or 80us, not {quote(value)}")
    return found


def refuse_given(reason: str, **given: object) -> None:
    """Refuse the first of these parameters that was given, naming it before `reason`."""
    for key, value in given.items():
        if value is not None and value is not False:
            raise parameter_error("{} {}", Parameter(key), reason)
