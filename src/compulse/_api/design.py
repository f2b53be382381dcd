"""The main job: the best sequence for a window, with its proof."""

import math
import threading
from dataclasses import replace
from typing import Any

from compulse._api.design_notes import comparison, decay_notes, warn_if_past_bound
from compulse._api.running import checked_effort, running
from compulse._formats.atomic import PathLike
from compulse._formats.device_file import DeviceLike, as_device
from compulse._model.device import Device, decays, timing
from compulse._model.envelopes import fill
from compulse._model.errors import CompulseError, warn
from compulse._model.limits import MAX_DESIGN_PULSES, check_limit
from compulse._model.numbers import DEFAULT_INFIDELITY, finite, fraction, level, whole
from compulse._model.phase_range import PhaseRangeLike, as_phase_range
from compulse._model.progress import Progress
from compulse._model.sequence import PulseSequence
from compulse._model.targets import Target, as_target
from compulse._model.version import __version__
from compulse._model.window import Window, as_window, is_open, open_width, window_to_json
from compulse._search.bounds import refuse_impossible
from compulse._search.finish import finished
from compulse._search.island import warm_up
from compulse._search.known import Known
from compulse._search.lengths import Designer, check_length, lengths, open_lengths
from compulse._search.request import Candidate, Request
from compulse._search.rounds import Found
from compulse._simulation.evaluate import has_random_errors
from compulse._simulation.played import SLICES, certified, shape_matters
from compulse._simulation.shapes import step_heights


def design(
    window: Window,
    *,
    pulses: int | None = None,
    infidelity: float = DEFAULT_INFIDELITY,
    target: Target | str = "transfer",
    dark: float | str | None = None,
    up_to_z: bool = False,
    free_areas: bool = False,
    max_area: float | None = None,
    phase_range: PhaseRangeLike | None = None,
    device: DeviceLike = None,
    fresh: bool = False,
    seed: int = 0,
    effort: int = 1,
    time_limit: float | None = None,
    workers: int | None = None,
    cluster: Any = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> PulseSequence:
    """The best sequence found for `window`, with its `.certificate`.

    With a window alone it is the shortest that holds `infidelity`. With `pulses` it has the
    lowest worst case, or the widest `"max"` sides. A search that falls short still returns its
    best: check `.certificate.holds`. `.meta` holds the request and what was gained.

    `free_areas` optimises the areas too, and `max_area` caps their sum, in units of π.
    `phase_range` is the modulator's reach. `device` gives the pulse shape and the dead time,
    and with T1 or T2 the result tells the best length. `fresh` ignores the catalogue's starts.

    One `seed` gives one result, for any `workers` or `cluster` (a Dask address or client, or
    any `concurrent.futures.Executor`). `effort` multiplies the tasks; `time_limit`, in seconds,
    replaces their count. `checkpoint` names a file to resume from. `progress` is called with
    the share done and a status. Setting `cancel`, or Ctrl-C, returns the best so far.
    """
    hardware = as_device(device)
    request = Request(
        _target(target, dark, up_to_z),
        as_window(window),
        level(infidelity),
        as_phase_range(phase_range),
        bool(free_areas),
        math.inf if max_area is None else finite(max_area, "the cap on the total area"),
    )
    request = _on_device(request, hardware)
    refuse_impossible(request)
    if pulses is not None:
        pulses = whole(pulses, "the number of pulses", 1)
        check_limit(pulses, MAX_DESIGN_PULSES, "pulses to design", "ask for fewer")
    check_length(request, pulses)
    described = {
        **_describe(request),
        "pulses": pulses,
        "fresh": bool(fresh),
        "seed": whole(seed, "the seed"),
        "effort": checked_effort(effort),
    }
    known = Known(request, records=True)
    with running(
        described,
        time_limit=time_limit,
        workers=workers,
        cluster=cluster,
        checkpoint=checkpoint,
        progress=progress,
        cancel=cancel,
    ) as runner:
        warn_if_past_bound(request, pulses)
        runner.prepare(warm_up)
        designer = Designer(
            request, runner, seed, effort, (lambda _: ()) if fresh else known.starts
        )
        surveyed: list[Found] = []
        try:
            if pulses is None:
                designer.shortest()
            else:
                designer.at_length(pulses)
            if decays(hardware) and designer.results():
                longest = max(len(found.candidate.phases) for found in designer.results())
                surveyed = designer.survey(_lengths_to_survey(request, longest))
        except KeyboardInterrupt:
            runner.interrupted = True

    options = designer.results()
    if not options:
        warn("the search was stopped before it had tried anything; give it more time")
        options = [_placeholder(request, pulses)]
    if pulses is not None and not fresh:
        # Polishing a record can cost it a last digit, so it competes as it is too.
        starts = [c for c in known.starts(pulses)[:1] if request.admits(c)]
        options += [Found(0.0, start) for start in starts]
    best = _choose(request, options, hardware, shortest=pulses is None)
    meta = {"request": described, "version": __version__, **comparison(request, best, hardware)}
    if time_limit is not None:
        meta["time_limit"] = time_limit
    if runner.interrupted:
        meta["interrupted"] = True
        warn("the search was stopped early; this is its best so far")
    others = [finished(request, found, drop_empty=False) for found in surveyed]
    meta |= decay_notes(request, best, others, hardware)
    return replace(best, name=f"design-{len(best)}", meta=meta)


def _target(target: Target | str, dark: float | str | None, up_to_z: bool) -> Target:
    given = as_target(target)
    free_z = up_to_z or given.z_rotation is not None
    dark_range = given.dark if dark is None else fraction(dark, "the dark range")
    return Target(given.name, z_rotation=0.0 if free_z else None, dark=dark_range)


def _on_device(request: Request, device: Device) -> Request:
    steps, mean = request.steps, 1.0
    if shape_matters(device, request.window):
        if request.free_areas:
            raise CompulseError(
                "areas cannot be free for shaped pulses under detuning; leave out one of the three"
            )
        mean = fill(device.shape)
        steps = tuple(max(height, 1e-9) for height in step_heights(device.shape, SLICES).tolist())
    if has_random_errors(device):
        warn("the device's jitter and noise spectra are left out here; simulate counts them")
    if decays(device):
        timing(device, "decay")
    dead_time = device.dead_time and device.dead_time / timing(device, "a dead time")[0] / mean
    return replace(request, steps=steps, dead_time=dead_time)


def _describe(request: Request) -> dict[str, Any]:
    return {
        "command": "design",
        "target": request.target.name,
        "up_to_z": request.target.z_rotation is not None,
        "dark": request.target.dark,
        "window": window_to_json(request.window),
        "infidelity": request.level,
        "phase_range": request.phase_range,
        "free_areas": request.free_areas,
        "max_area": request.max_area if request.max_area < math.inf else None,
        "dead_time": request.dead_time,
        "slices": request.steps if len(request.steps) > 1 else None,
    }


def _lengths_to_survey(request: Request, longest: int) -> list[int]:
    counts = [pulses for pulses in lengths(request) if pulses <= longest + 2]
    return counts[:7] + counts[7 :: max(1, len(counts) // 6)]


def _placeholder(request: Request, pulses: int | None) -> Found:
    """All that a search has when it is stopped before any task has ended."""
    count = pulses or next(iter(open_lengths(request)), 1)
    areas = (request.angle or 1.0,) + (1.0,) * (count - 1)
    share = min(1.0, request.max_area / sum(areas))
    phase = min(max(request.axis, request.reach[0]), request.reach[1])
    # The π pulses cancel in pairs, which leaves the plain pulse.
    opposite = phase + 1 if phase + 1 <= request.reach[1] else max(phase - 1, request.reach[0])
    phases = tuple(opposite if k % 2 else phase for k in range(count))
    return Found(math.inf, Candidate(phases, tuple(share * a for a in areas), 0.0))


def _choose(
    request: Request, options: list[Found], device: Device, shortest: bool
) -> PulseSequence:
    """The certificates of the finished sequences decide, not the search's own figures."""
    if shortest:
        holding = [found for found in options if found.merit < 1]
        options = sorted(holding, key=lambda f: sum(f.candidate.areas))[:2] or [min(options)]
    drop_empty = shortest and not request.dead_time
    sequences = [
        certified(finished(request, found, drop_empty), request.window, request.level, device)
        for found in options
    ]

    def merit(sequence: PulseSequence) -> float:
        proof = sequence.certificate
        assert proof is not None
        if proof.holds and shortest:
            return -1 / (1 + sequence.total_area)
        if proof.holds and is_open(request.window):
            return -open_width(request.window, proof.window)
        return proof.upper

    return min(sequences, key=merit)
