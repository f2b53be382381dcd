"""Whether any train of a length can hold a window."""

import threading
from dataclasses import replace
from functools import partial
from typing import Any

from compulse._api.request import flags_with, read_problem
from compulse._api.resolve import with_gate_read
from compulse._api.running import RunOptions, checked_pulses, running
from compulse._files.outputs import PathLike
from compulse._formats.stored.device_file import DeviceLike
from compulse._model.bound import Bound
from compulse._model.problem import Constraints
from compulse._model.targets import Target, as_target, with_speed
from compulse._model.window import PhaseRangeLike, Window, as_phase_range
from compulse._search.bounds import refuse_impossible
from compulse._search.exhaustive.space import refuse_uncovered
from compulse._search.exhaustive.verdict import Verdict, warm_up
from compulse._search.request import Request
from compulse._support.numbers import DEFAULT_INFIDELITY
from compulse._support.progress import Progress


def bound(
    window: Window,
    *,
    pulses: int,
    infidelity: float = DEFAULT_INFIDELITY,
    target: Target | str = "transfer",
    phase_range: PhaseRangeLike | None = None,
    rabi: float | str | None = None,
    device: DeviceLike = None,
    on_device: bool = True,
    seed: int = 0,
    effort: int = 1,
    time_limit: float | None = None,
    workers: int | None = None,
    cluster: Any = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Bound:
    """Prove that no train of so many π pulses holds a window, or find one that does.

    It is branch and bound over all the phases. With `"max"` it proves a ceiling on the width,
    usually half a per cent above the widest train. Each two pulses more cost hundreds of times as
    much, so a long run first logs an estimate. One of more than about a day of one core starts
    only with a `checkpoint` or a `time_limit`, and is otherwise `undecided`.

    Args:
        window: Ranges or lines of area error, phase error and detuning.
        pulses: The number of π pulses.
        infidelity: The level that the worst case must hold.
        target: `"transfer"`, or a π gate like `"x"` or `"rotation:1@0.25"`.
        phase_range: The phases that the modulator reaches, in units of π. Unless given, they span
            2, or for a gate lie from -2 to 2.
        rabi: The Rabi frequency, for a detuning in hertz: `"10MHz"`, or in hertz.
        device: A `Device` or its file. One that differs from the ideal qubit is refused.
        on_device: False takes only the speed of `device`, and asks about an ideal qubit.
        seed: Of the search for the best train, and of the estimate.
        effort: Multiplies that search's tasks, and the proof's tasks that are handed out at once.
        time_limit: Seconds after which it stops, `undecided`.
        workers: The number of threads; one for each core unless given.
        cluster: A Dask address or client, or any `concurrent.futures.Executor`.
        checkpoint: A file that keeps the progress, to resume from.
        progress: A function that is called with the share done, from 0 to 1, and a status.
        cancel: An event that stops it, as Ctrl-C does.

    Returns:
        A `Bound`.

    Example:
        >>> import compulse as cp
        >>> found = cp.bound(cp.Window(area_error="max", phase_error="10%"), pulses=3)
        >>> print(found.status, found.window)
        impossible α ±1.781%, ε ±10%
    """
    problem = read_problem(window, infidelity, flags_with(device, rabi=rabi), on_device=on_device)
    constraints = Constraints(as_phase_range(phase_range))
    wanted = with_speed(as_target(with_gate_read(target)), problem.model.lab.rabi)
    request = Request.of(replace(problem, target=wanted, constraints=constraints))
    pulses = checked_pulses(pulses, 1)
    refuse_uncovered(request, "bound")
    refuse_impossible(request)
    options = RunOptions(seed, effort, time_limit, workers, cluster, checkpoint, progress, cancel)
    described = request.to_json() | {"command": "bound", "pulses": pulses}
    with running(described, options) as (runner, _):
        runner.prepare(partial(warm_up, request))
        return Verdict(request, pulses, runner).reach(search_first=True)
