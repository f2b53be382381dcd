"""Measuring the errors: the experiments, their files for the lab, and what their counts say."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np

from compulse._api.export import Export, export
from compulse._api.request import flags_with, peak_rabi, shared_model
from compulse._api.resolve import SequenceLike, get, read_typed
from compulse._calibration.fit import SEARCHED_RANGE, Count, fit
from compulse._calibration.likelihood import Experiments
from compulse._calibration.plan import CalibrationPlan, plan
from compulse._calibration.result import Calibration, doubled
from compulse._catalogue.placing import respaced
from compulse._files.outputs import (
    Content,
    PathLike,
    atomic_writer,
    check_output,
    check_writable,
    checked_suffix,
    one_run,
)
from compulse._formats.stored import counts as count_files
from compulse._formats.stored.counts import read_counts
from compulse._formats.stored.device_file import DeviceLike, as_device
from compulse._formats.stored.document import picture_beside, save_verdict
from compulse._formats.stored.window_file import calibration_document
from compulse._formats.write.formats import FORMATS, format_name
from compulse._hardware.signs import fitting_range
from compulse._model.device import Device
from compulse._model.error_kinds import KINDS, PAPER_ERRORS
from compulse._model.sequence import PulseSequence
from compulse._model.spreads import InHertz, Span
from compulse._model.window import (
    PhaseRangeLike,
    Range,
    Window,
    as_phase_range,
    as_window,
    at_speed,
    has_tolerance,
    own_errors,
    ranges,
    spreads,
    with_sides,
)
from compulse._support.errors import CompulseError, parameter_error, quote
from compulse._support.limits import check_limit
from compulse._support.messages import Message
from compulse._support.numbers import fraction, int_if_whole, whole
from compulse._systems.shapes import SLICES, staircase

PLANNED_RANGE = Window(0.15, 0.15, 0.15)

_MAX_SHOTS = 10**12
_MAX_SEQUENCES = 2_000

_MOST_BIAS = 0.1  # over the root of the shots: a fifth of a count's standard deviation


def calibrate_plan(
    window: Window | None = None,
    *,
    shots: int = 1000,
    phase_range: PhaseRangeLike | None = None,
    rabi: float | str | None = None,
    pi_time: float | str | None = None,
    output: PathLike | None = None,
) -> CalibrationPlan:
    """Experiments that tell the errors, and those of the readout, apart; and their precision.

    Args:
        window: Where the errors may lie; α, ε and δ within ±15% unless given. Each that has a
            range is measured, and narrower ranges allow longer, sharper experiments.
        shots: The number of shots of each experiment.
        phase_range: The phases that the modulator reaches, like `(-1, 1)`, in units of π.
        rabi: The peak Rabi frequency, like `"10MHz"`, for a detuning in hertz.
        pi_time: The length of a rectangular π pulse, like `"50ns"`; in place of `rabi`.
        output: A CSV file for the plan, with a column `excited` to fill in for `calibrate_fit`.

    Returns:
        A `CalibrationPlan`, with the `experiments` and the `stderr` to expect of each error.

    Example:
        >>> import compulse as cp
        >>> plan = cp.calibrate_plan(shots=2000)
        >>> len(plan.experiments), round(plan.stderr["area_error"], 4)
        (8, 0.0025)
    """
    shots = whole(shots, "the number of shots", 1)
    check_limit(shots, _MAX_SHOTS, "shots", "plan for fewer")
    window = _as_ranges(as_window(window, PLANNED_RANGE), peak_rabi(rabi, pi_time))
    result = plan(window, shots, as_phase_range(phase_range) or (-100.0, 100.0))
    if output is not None:
        count_files.write_plan(
            output, result.experiments, None if window == PLANNED_RANGE else window
        )
    return result


@one_run()
def calibrate_fit(
    counts: PathLike | Iterable[tuple[SequenceLike, int, int]],
    window: Window | None = None,
    *,
    margin: float | str = 0.0,
    device: DeviceLike = None,
    output: PathLike | None = None,
    plot: PathLike | None = None,
) -> Calibration:
    """Fit the errors, and those of the readout, to counts, by maximum likelihood.

    Each sequence starts in |0⟩. With the readout errors r0 and r1, its count is binomial with

        P(excited) = r0 P0 + (1 - r1) (1 - P0),  where P0 is what stays in |0⟩

    Args:
        counts: A table with the columns `sequence`, `shots` and `excited`, or such triples.
        window: Where to look; unless given, twice as far as the table's plan. Each error that
            has a range, or that the plan measures, is fitted, and the others are held fixed. A
            range left at ±30% grows if the fit reaches its end.
        margin: How much to widen the resulting window for drift, like `"2%"`. That widens s by
            0.02 rad.
        device: A `Device` or its file. All of it counts, so the errors are those on top of it.
        output: A JSON file for the result, which `--window` reads.
        plot: A PNG, SVG or PDF file for a picture of the fit.

    Returns:
        A `Calibration`, with the `estimates` and a `window` to design for. Check that it `fits`.

    Example:
        >>> import compulse as cp
        >>> def excited(sequence):  # stands for the experiment
        ...     return round(1000 * abs(cp.propagator(sequence, area_error=0.04)[0, 1]) ** 2)
        >>> counts = [(s, 1000, excited(s)) for s, *_ in cp.calibrate_plan().experiments]
        >>> found = cp.calibrate_fit(counts)
        >>> found.fits, round(found.estimates["area_error"].value, 3)
        (True, 0.04)
    """
    extra = fraction(margin, "the margin")
    if extra < 0:
        raise CompulseError("the margin cannot be negative; write it like 2%")
    if plot is not None:
        checked_suffix(plot)
        check_output(plot)
    if output is not None:
        check_output(output, Content.WINDOW)
    rows, planned = _read_rows(counts)
    run = list(checked_rows(rows))
    hardware = shared_model(list({id(c.sequence): c.sequence for c in run}.values()), device).device
    _refuse_system(hardware)
    window = _as_ranges(_search_window(window, planned), hardware.rabi)
    run = [count._replace(sequence=respaced(count.sequence, hardware)) for count in run]
    result = fit(run, window, extra, hardware)
    if output is not None:
        saved = save_verdict(output, calibration_document(result._json()), Content.WINDOW)
        if plot is not None and saved != Path(output):
            plot = picture_beside(plot)
    if plot is not None:
        from compulse._present.plots.calibration import draw_calibration
        from compulse._present.plots.canvas import save_figure

        save_figure(draw_calibration(result), plot, dpi=150)
    return result


def _refuse_system(device: Device) -> None:
    if device.system:
        raise CompulseError(
            "calibrate measures the errors of one qubit, and covers no system; give a device and "
            "sequences without one"
        )


def _as_ranges(window: Window, rabi: float | None) -> Window:
    """Return the window at this speed, and refuse it unless each error has a plain range."""
    if window.ensemble is not None:
        raise CompulseError("calibrate takes no ensemble; give each error a range, like 10%")
    if own := own_errors(window):
        raise CompulseError(f"calibrate does not measure a system's error {own[0]}; leave it out")
    if has_tolerance(window):
        raise CompulseError(
            "calibrate does not measure tolerances; leave them out, and give them to design"
        )
    window = at_speed(window, rabi)
    for key, spread in spreads(window).items():
        if not isinstance(spread, Span):
            raise CompulseError(
                f"calibrate finds one value of the {KINDS[key].name}, not lines or a normal "
                "spread; give the range that it lies in"
            )
    return window


def _search_window(window: Window | None, planned: count_files.Planned) -> Window:
    """Return the ranges that a fit searches: those given, or else the plan's, doubled.

    The doubling lets an error near the end of its planned range still get a whole interval.
    """
    sides: dict[str, Any] = {
        key: KINDS[key].around_zero(KINDS[key].usual_reach)
        for key in planned.measured
        if key not in PAPER_ERRORS
    }
    if planned.window is not None:
        sides |= {key: doubled(KINDS[key], *side) for key, side in ranges(planned.window).items()}
        if (given := planned.window.in_hertz) and given.rabi:
            given = InHertz(Span(given.rabi * end for end in sides["detuning"]), given.rabi)
            sides |= {"detuning": given._relative(), "in_hertz": given}
    if isinstance(window, Window):
        lacking = [key for key in KINDS if key in sides and key not in spreads(window)]
        return with_sides({key: sides[key] for key in lacking}, window)
    return as_window(window, with_sides(sides, SEARCHED_RANGE))


def _read_rows(counts: Any) -> tuple[Sequence[tuple[str, Any, Any, Any]], count_files.Planned]:
    """Return rows of (place, sequence, shots, excited), and the plan that a file states."""
    if isinstance(counts, (str, os.PathLike)):
        return count_files.read_counts(counts)
    try:
        numbered = enumerate(islice(counts, count_files.MAX_ROWS + 1), 1)
        rows = [(f"row {k}", sequence, shots, ones) for k, (sequence, shots, ones) in numbered]
    except (TypeError, ValueError):
        rows = []
    if not rows:
        raise CompulseError(
            f"counts are a file or rows of (sequence, shots, excited), not {quote(counts)}"
        )
    check_limit(len(rows), count_files.MAX_ROWS, "or more rows", "add up the repeats")
    return rows, count_files.Planned()


def _labelled_sequence(given: SequenceLike) -> tuple[str, PulseSequence]:
    """Read one row's sequence. Return its label, and its pulses with the target transfer."""
    # A cell of a table must not be able to name a file or standard input.
    sequence = read_typed(given)[0] if isinstance(given, str) else get(given)
    label = " ".join(given.split()) if isinstance(given, str) else sequence.name
    if not label:
        pulses = zip(sequence.areas, sequence.phases, strict=True)
        label = " ".join(f"{180 * area:g}_{180 * phase:g}" for area, phase in pulses) + " deg"
    return label, replace(sequence, target="transfer")  # type: ignore[arg-type]


def _whole_count(value: Any, what: str, least: int) -> int:
    """Return a count as an int, even from an array's whole float. Refuse one below `least`."""
    return whole(int_if_whole(value), what, least)


def checked_rows(rows: Sequence[tuple[str, Any, Any, Any]]) -> Iterator[Count]:
    """Yield each row as a `Count`. An error says in which row it lies."""
    known: dict[object, tuple[str, PulseSequence]] = {}
    for where, given, shots, excited in rows:
        try:
            shots, excited = _whole_count(shots, "shots", 1), _whole_count(excited, "excited", 0)
            check_limit(shots, _MAX_SHOTS, "shots", "check the column")
            if excited > shots:
                raise CompulseError(
                    f"{excited} excited is more than the {shots} shots; are the columns swapped?"
                )
            key = given if isinstance(given, (str, PulseSequence)) else id(given)
            if key not in known:
                check_limit(len(known) + 1, _MAX_SEQUENCES, "different sequences", "fit fewer")
                known[key] = _labelled_sequence(given)
        except CompulseError as error:
            raise parameter_error("{}: {}", where, error) from None
        yield Count(*known[key], shots, excited)


@one_run()
def calibrate_export(
    plan: PathLike,
    output: PathLike,
    *,
    to: str | None = None,
    rabi: float | str | None = None,
    pi_time: float | str | None = None,
    sample_rate: float | str | None = None,
    carrier: float | str | None = None,
    device: DeviceLike = None,
) -> dict[int, Export]:
    """Write each row of a plan for hardware, unless that would change what a row measures.

    A format that wraps the phases is refused if the plan measures ε or κ with them. Nothing is
    pre-distorted, since `calibrate_fit` counts the device's signal chain as it is.

    Args:
        plan: The table that `calibrate_plan` wrote.
        output: A name like `"row.json"`, which gives `row-2.json` for the second row, and so on.
        to: The format, as `export` takes it. The suffix of `output` can stand in for it.
        rabi: The peak Rabi frequency Ω/2π, like `"10MHz"`, or in hertz.
        pi_time: The length of a π pulse, like `"50ns"`, or in seconds; in place of `rabi`.
        sample_rate: The generator's clock, like `"1GHz"`, or in hertz.
        carrier: A frequency to modulate the samples with, like `"100MHz"`, or in hertz.
        device: A `Device` or its file.

    Returns:
        The `Export` of each row, by its number from 1. A row with no pulse has none.

    Example:
        >>> import compulse as cp
        >>> _ = cp.calibrate_plan(output="plan.csv")
        >>> cp.calibrate_export("plan.csv", "row.csv", pi_time="10us")[5].output.name
        'row-5.csv'
    """
    check_writable(output)
    base = Path(output)
    name = format_name(to, base.suffix)
    if not FORMATS[name].holds_drive:
        raise CompulseError(
            f"the format {name} does not fix the pulses that are played; use one like csv or iq"
        )
    rows, planned = read_counts(plan, measured=False)
    flags = flags_with(device, rabi=rabi, pi_time=pi_time, sample_rate=sample_rate)
    _refuse_system(lab := as_device(flags))
    further = (KINDS[key] for key in planned.measured if key not in PAPER_ERRORS)
    usual = with_sides({k.key: k.around_zero(k.usual_reach) for k in further}, PLANNED_RANGE)
    sides = ranges(at_speed(planned.window or usual, lab.rabi))
    # One point tells the writer which errors there are, so that it shifts only what is harmless.
    corner = with_sides({key: (max(side, key=abs),) * 2 for key, side in sides.items()})
    found: dict[Path, tuple[int, Export]] = {}
    for number, row in enumerate(checked_rows(rows), 1):
        if row.sequence.total_area:
            path = base.with_stem(f"{base.stem}-{number:0{len(str(len(rows)))}}")
            check_output(path)
            done = export(
                row.sequence,
                to=name,
                carrier=carrier,
                device=flags,
                window=corner,
                predistort=False,
                on_device=False,
            )
            _check_played(row, done, sides, lab)
            found[path] = number, done
    for path, (_, done) in found.items():
        with atomic_writer(path) as stream:
            stream.write(done.content or b"")
    return {k: replace(done, output=path, content=None) for path, (k, done) in found.items()}


def _check_played(row: Count, done: Export, sides: Mapping[str, Range], lab: Device) -> None:
    """Refuse an export whose rounding or wrapping would bias the row's counts."""
    both = staircase(row.sequence, lab, SLICES), done.played

    def bias(sides: Mapping[str, Range]) -> float:
        grid = product(*(np.unique(np.linspace(*side, 3)) for side in sides.values()))
        populations = Experiments(both, [row.shots] * 2, sides).populations(np.array([*grid]))
        return float(np.abs(np.diff(populations)).max())

    allowed = _MOST_BIAS / math.sqrt(row.shots)
    if (found := bias(sides)) <= allowed:
        return
    cause, remedy = "rounds", "use a finer clock, more bits or slower pulses"
    convention = FORMATS[done.format].convention.on(lab)
    exact = {key: (0.0, 0.0) for key in sides if KINDS[key].enters == "phase"}
    if convention.low is not None and bias({**sides, **exact}) < found / 2:
        cause = "wraps the phases of"
        remedy = Message(
            "plan with {phase_range:{}}, or with {Window.phase_error:0} if the phases are made "
            "digitally, or use a format like csv",
            fitting_range(convention),
        )
    raise CompulseError(
        f"the format {done.format} {cause} {quote(row.label)}, which moves its counts by up to "
        f"{found:.1%} of the shots; " + remedy
    )
