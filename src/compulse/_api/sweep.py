"""One design for each length in a range."""

import re
import threading
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any, cast

from compulse._api.design import design, read_request, with_energy_cap
from compulse._api.resolve import save
from compulse._api.running import RunOptions, checked_pulses
from compulse._files.outputs import PICTURES, PathLike, check_writable, checked_suffix, write_text
from compulse._formats.stored.device_file import DeviceLike
from compulse._formats.tables import sweep_tables
from compulse._model.certificate import Certificate
from compulse._model.sequence import PulseSequence
from compulse._model.targets import DarkLike, Target
from compulse._model.window import PhaseRangeLike, Window
from compulse._search.design import check, is_too_short
from compulse._search.request import Request
from compulse._search.runner import executor_of
from compulse._search.trains.lengths import lengths
from compulse._studies.ranking import ByLength, Standing, standing_of
from compulse._support.display import PrintedRows
from compulse._support.errors import CompulseError, held_warnings, parameter_error, quote, warn
from compulse._support.messages import Message
from compulse._support.numbers import DEFAULT_INFIDELITY, finite
from compulse._support.progress import Progress, as_progress

SUFFIXES = (".json", ".tex", *PICTURES)


def for_length(path: PathLike, pulses: int) -> Path:
    """Return the path for one length: `run.json` becomes `run-9.json` for nine pulses."""
    return Path(path).with_stem(f"{Path(path).stem}-{pulses}")


class Sweep(PrintedRows[Standing]):
    """What `sweep` returns: a tuple of `Standing`s, the shortest first, that prints as a table.

    Example:
        >>> import compulse as cp
        >>> found = cp.sweep(cp.Window(area_error="30%"), pulses="3:5")
        >>> found[-1].sequence.name, found[-1].certificate.status
        ('design-5', 'proved')
    """

    __slots__ = ()

    def _cells(self) -> list[list[str]]:
        return ByLength(self).cells() if self else [["pulses"]]

    def save(self, output: PathLike) -> tuple[Path, ...]:
        """Write the tables, the plot or the sequences, with no new search.

        Args:
            output: A `.tex` file for LaTeX tables of the figures and the phases, or a `.png`,
                `.svg` or `.pdf` file for a plot against length. `"pulse.json"` writes a document
                for each length: `pulse-3.json`, `pulse-5.json` and so on.

        Returns:
            The files that were written.

        Example:
            >>> import compulse as cp
            >>> found = cp.sweep(cp.Window(area_error="30%"), pulses="3:5")
            >>> [path.name for path in found.save("pulse.json")]
            ['pulse-3.json', 'pulse-5.json']
        """
        suffix = checked_suffix(output, SUFFIXES)
        if not self:
            raise CompulseError("this slice of the sweep is empty; take one length or more")
        if suffix == ".json":
            return tuple(save(row.sequence, for_length(output, row.pulses)) for row in self)
        if suffix == ".tex":
            write_text(output, sweep_tables(ByLength(self)))
        else:
            from compulse._present.plots.canvas import save_figure
            from compulse._present.plots.ranking import draw_sweep

            save_figure(draw_sweep(ByLength(self)), output)
        return (Path(output),)


def sweep(
    window: Window,
    *,
    pulses: range | str,
    infidelity: float = DEFAULT_INFIDELITY,
    objective: str | None = None,
    target: Target | str = "transfer",
    dark: DarkLike | None = None,
    dark_up_to_z: bool = False,
    up_to_z: bool = False,
    free_areas: bool = False,
    max_area: float | None = None,
    max_energy: float | None = None,
    phase_range: PhaseRangeLike | None = None,
    device: DeviceLike = None,
    on_device: bool = True,
    predistort: bool = True,
    fresh: bool = False,
    seed: int = 0,
    effort: int = 1,
    time_limit: float | None = None,
    workers: int | None = None,
    cluster: Any = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Sweep:
    """What `design` finds at each length, beside the best published sequence and Chebyshev's bound.

    Args:
        window: The errors to cover. With `"max"` sides, each length gets its widest window.
        pulses: The lengths, like `"3:13"`, with both ends, or a `range`. Those that cannot reach
            the target are passed over: for transfer, the even ones.
        infidelity: The level to hold.
        objective: `"worst"` or `"mean"`; the worst unless a spread is normal.
        target: A `Target` or its name, like `"x"` or `"rotation:0.5"`.
        dark: What a neighbour sees of the Rabi frequency, like `"5%"` or `"3%:5%"`; it must rest.
        dark_up_to_z: Whether a gate's neighbour is judged by its spin flip alone.
        up_to_z: Whether a gate may end in a z rotation, which is then fitted.
        free_areas: Whether the areas are optimised too. Every length then counts.
        max_area: A cap on their sum, in units of π.
        max_energy: A cap on ∫ u² dt, in units of a plain π pulse at full amplitude.
        phase_range: The phases that the modulator reaches, like `(-1, 1)`, in units of π.
        device: A `Device` or its file, as in `design`.
        on_device: Whether all of the device counts. False designs for an ideal qubit.
        predistort: Whether to count on `export` to cancel a known mixer and amplifier. False
            designs through them.
        fresh: Whether to ignore the catalogue's starts.
        seed: One seed gives one result, for any `workers` or `cluster`.
        effort: Multiplies the number of tasks.
        time_limit: Seconds of search for the whole sweep, shared by the square of the length.
        workers: The number of threads; one for each core unless given.
        cluster: A Dask address or client, or any `concurrent.futures.Executor`.
        checkpoint: A name like `"run.json"`. Each length keeps its progress in a file of its own,
            like `run-9.json`, from which any sweep or design of that length resumes.
        progress: A function that is called with the share done, from 0 to 1, and a status.
        cancel: An event that ends the sweep with the lengths done so far, as Ctrl-C does.

    Returns:
        A `Sweep`: a tuple of `Standing`s, the shortest first, that prints as a table. Its `save`
        writes LaTeX tables, a plot or the sequences.

    Example:
        >>> import compulse as cp
        >>> found = cp.sweep(cp.Window(area_error="30%"), pulses="1:5")
        >>> [(row.pulses, row.holds) for row in found]
        [(1, False), (3, False), (5, True)]
    """
    asked: dict[str, Any] = {"infidelity": infidelity, "objective": objective, "target": target}
    asked |= {"dark": dark, "dark_up_to_z": dark_up_to_z, "up_to_z": up_to_z}
    asked |= {"free_areas": free_areas, "max_area": max_area, "phase_range": phase_range}
    asked |= {"device": device, "on_device": on_device, "predistort": predistort}
    with held_warnings() as of_reading:
        request = with_energy_cap(read_request(window, **asked), max_energy)
    for message in of_reading:
        warn(message)
    counts = _feasible_lengths(request, read_lengths(pulses))
    if time_limit is not None and (time_limit := finite(time_limit, "the time limit")) <= 0:
        raise CompulseError(f"the time limit must be positive, not {time_limit:g}; or leave it out")
    if checkpoint is not None:
        check_writable(checkpoint)
    with nullcontext() if cluster is None else executor_of(cluster) as executor:
        run = RunOptions(seed, effort, time_limit, workers, executor, checkpoint, progress, cancel)
        one_length = partial(design, request.asked, **asked, max_energy=max_energy, fresh=fresh)
        found, heard = _design_in_turn(one_length, counts, run)
    for message, where in heard.items():
        if message not in of_reading:
            is_general = len(where) == len(counts) > 1
            warn(message if is_general else f"at length {_lengths_text(where)}: " + message)
    if missed := counts[len(found) :]:
        warn(f"the sweep was stopped before {_lengths_text(missed)} pulses")
    return Sweep(standing_of(s, request, cast(Certificate, s.certificate)) for s in found)


def _lengths_text(counts: list[int]) -> str:
    """List a few lengths, or give the first and the last of many."""
    return ", ".join(map(str, counts)) if len(counts) < 6 else f"{counts[0]} to {counts[-1]}"


def read_lengths(pulses: range | str) -> range:
    ends = re.fullmatch(
        r"\s*(\d{1,9})\s*:\s*(\d{1,9})\s*", pulses if isinstance(pulses, str) else ""
    )
    found = range(int(ends[1]), int(ends[2]) + 1) if ends else pulses
    if not isinstance(found, range) or not found or found.step < 0:
        raise CompulseError(
            f"a sweep takes its least and its most pulses, like 3:13, not {quote(pulses)}"
        )
    checked_pulses(found[0], 1)
    checked_pulses(found[-1], 1)
    return found


def _feasible_lengths(request: Request, asked: range) -> list[int]:
    """Return the lengths that suit the target. Refuse if none does; warn if the area cuts some."""
    counts = [n for n in asked if request.constraints.free_areas or n in lengths(request)]
    counts = [n for n in counts if not is_too_short(request, n)] or counts[-1:]
    for count in counts or asked[:1]:
        check(request, count)
    if not counts:
        raise parameter_error(
            "no length from {} to {} suits {}; widen the range, or add {free_areas:True}",
            asked[0],
            asked[-1],
            request.target.name,
        )
    if not request.constraints.free_areas and asked[-1] >= lengths(request).stop:
        last = counts[-1]
        warn(Message("the sweep ends at {} pulses; no more fit {max_area} or {max_energy}", last))
    return counts


def _design_in_turn(
    one_length: Callable[..., PulseSequence], counts: list[int], options: RunOptions
) -> tuple[list[PulseSequence], dict[str, list[int]]]:
    """Design each length until stopped. Return the designs, and by warning the lengths it hit."""
    seconds, progress, cancel = options.time_limit, as_progress(options.progress), options.cancel
    weights = [count**2 / sum(n**2 for n in counts) for count in counts]
    found: list[PulseSequence] = []
    heard: dict[str, list[int]] = {}
    reached = 0.0

    def report(done: float, status: str) -> None:
        nonlocal reached
        reached = max(reached, sum(weights[: len(found)]) + done * weights[len(found)])
        progress(min(reached, 1.0), status)

    try:
        for k, count in enumerate(counts):
            share = None if seconds is None else seconds * weights[k] / sum(weights[k:])
            file = None if options.checkpoint is None else for_length(options.checkpoint, count)
            own = replace(options, time_limit=share, checkpoint=file, progress=report)
            start = monotonic()
            with held_warnings() as held:
                sequence = one_length(pulses=count, **vars(own))
            if seconds is not None and share is not None:
                # What a length leaves goes to the rest. Proofs are off the clock, as in a design.
                seconds -= min(share, monotonic() - start)
            found.append(sequence)
            progress(min(sum(weights[: k + 1]), 1.0), f"{count} pulses done")
            for message in held:
                heard.setdefault(message, []).append(count)
            if sequence.meta.get("interrupted") or (cancel is not None and cancel.is_set()):
                break
    except KeyboardInterrupt:
        if not found:
            raise
    return found, heard
