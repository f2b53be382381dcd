"""Torosov and Vitanov's "Composite pulses with errant phases": its method and its results."""

import os
import threading
from dataclasses import replace
from pathlib import Path
from typing import Any

from compulse._api.error_map import error_map
from compulse._api.request import read_problem
from compulse._api.resolve import get
from compulse._api.running import RunOptions, checked_pulses, running
from compulse._catalogue.recipe import palindrome
from compulse._files.outputs import PathLike, check_writable
from compulse._model.sequence import PulseSequence
from compulse._model.terms import Term, TermsLike, parse_terms, term_name
from compulse._model.window import PhaseRangeLike, SideLike, Window, as_phase_range, shifted_into
from compulse._proof.prove import prove
from compulse._search.paper import TOLERANCES, Paper, PaperRow, derive, notes
from compulse._search.roots import DEFAULT_SPAN, default_terms, search_roots, system, vanishes
from compulse._support.display import PrintedRows
from compulse._support.errors import CompulseError, cause_of, quote, warn
from compulse._support.numbers import DEFAULT_INFIDELITY, whole
from compulse._support.progress import Progress, as_progress

_AREA_PHASE = Window(area_error=0.6, phase_error=0.25)
_FIGURES = {
    "figure1.png": (("single", "B3", "B5a", "Phi5"), _AREA_PHASE, None),
    "figure2.png": (("Phi7", "Phi9a", "Phi11b", "Phi13b"), _AREA_PHASE, None),
    "figure3.png": (
        ("U9", "T9"),
        Window(area_error=0.4, detuning=0.4),
        {"phase_error": (0, 0.02, 0.05, 0.1)},
    ),
    "figure4.png": (("B5a", "B5b", "B5c", "B5d"), _AREA_PHASE, None),
}


class Roots(PrintedRows[PulseSequence]):
    """What `solve` returns: a tuple of `PulseSequence`s, the widest first, that prints as a table.

    Example:
        >>> import compulse as cp
        >>> cp.solve(3)[0].name
        'root-3-1'
    """

    __slots__ = ()

    def _cells(self) -> list[list[str]]:
        rows = [["name", "proved window", "phases / π up to the middle, then mirrored"]]
        for root in self:
            proof, half = root.certificate, root.phases[: len(root) // 2 + 1]
            held = str(proof.window) if proof and proof.holds else "none"
            rows.append([root.name, held, ", ".join(f"{round(p, 8) + 0.0:.8f}" for p in half)])
        return rows


def solve(
    pulses: int,
    null: TermsLike | None = None,
    *,
    triple: bool = False,
    phase_error: SideLike = 0.1,
    infidelity: float = DEFAULT_INFIDELITY,
    phase_range: PhaseRangeLike | None = None,
    seed: int = 0,
    effort: int = 1,
    time_limit: float | None = None,
    workers: int | None = None,
    cluster: Any = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Roots:
    """Palindromes of π pulses whose chosen Taylor terms vanish, which is the paper's method.

        s(j, k, l) = 0 for each term of `null`, where a = Σ s(j, k, l) α^j ε^k δ^l

    Args:
        pulses: Their number, which is odd.
        null: The terms, like `"10,11,30"` or a list of tuples; by default one for each free phase.
        triple: Whether those default terms are in δ too, and not in α and ε alone.
        phase_error: The range of ε at which the roots are ranked, like `"10%"`.
        infidelity: The level at which they are ranked.
        phase_range: The phases that the modulator reaches, like `(-1, 1)`, in units of π.
        seed: One seed gives one result, for any `workers` or `cluster`.
        effort: Multiplies the number of starts.
        time_limit: Seconds to search for, in place of a count of starts.
        workers: The number of threads; one for each core unless given.
        cluster: A Dask address or client, or any `concurrent.futures.Executor`.
        checkpoint: A file that keeps the progress, to resume from.
        progress: A function that is called with the share done, from 0 to 1, and a status.
        cancel: An event that ends the search with the roots found so far.

    Returns:
        A tuple of sequences, the widest first, and empty if no root was found. Each carries the
        certificate of the widest window that it holds.

    Example:
        >>> import compulse as cp
        >>> [round(phase, 6) for phase in cp.solve(3, "10")[0].phases]
        [0.0, 0.666667, 0.0]
    """
    pulses = checked_pulses(pulses, 3)
    if pulses % 2 == 0:
        raise CompulseError(
            f"an even number of π pulses transfers nothing; use {pulses - 1} or {pulses + 1}"
        )
    if triple and null is not None:
        raise CompulseError("triple only picks the default terms; leave it out, or leave out null")
    terms = _nonvanishing_terms(
        default_terms(pulses, triple) if null is None else parse_terms(null)
    )
    window = Window(
        "max" if any(term[0] for term in terms) else 0,
        phase_error,
        "max" if any(term[2] for term in terms) else 0,
    )
    problem, reach = read_problem(window, infidelity), as_phase_range(phase_range)
    request = {
        "command": "solve",
        "pulses": pulses,
        "null": list(map(term_name, terms)),
        "phase_range": reach,
    }
    options = RunOptions(seed, effort, time_limit, workers, cluster, checkpoint, progress, cancel)
    with running(request, options) as (runner, meta):
        runner.prepare(lambda: _warn_of_count(system(pulses // 2, terms).count, pulses))
        roots = search_roots(
            pulses, terms, runner, DEFAULT_SPAN if reach is None else reach[1] - reach[0]
        )
    found = []
    for root in roots.tolist():
        variants = [palindrome([0.0, *half]) for half in (root, [-x for x in root])]
        phases = min((shifted_into(o, reach) for o in variants), key=lambda p: abs(p[0]))
        found.append(prove(PulseSequence(phases, meta=meta), problem))
    found.sort(key=lambda pair: (problem.score(pair[1].window, pair[1].upper, 0), pair[0].phases))
    return Roots(replace(root, name=f"root-{pulses}-{k}") for k, (root, _) in enumerate(found, 1))


def _nonvanishing_terms(terms: tuple[Term, ...]) -> tuple[Term, ...]:
    """Drop the terms that are zero for any phases, with a warning. Refuse if none is left."""
    live = tuple(term for term in terms if not vanishes(term))
    zero = ", ".join(term_name(term) for term in terms if vanishes(term))
    if not live:
        raise CompulseError(f"{zero} is zero for any phases; null odd orders in α, like 10,11,30")
    if zero:
        warn(f"left out {zero}: on resonance, even orders in α are zero for any phases")
    return live


def _warn_of_count(equations: int, pulses: int) -> None:
    """Warn if there are more or fewer equations than free phases."""
    counts = f"{equations} independent equations for {pulses // 2} free phases"
    if equations < pulses // 2:
        warn(f"{counts}: the roots form families, and these are samples; null more terms")
    elif equations > pulses // 2:
        warn(f"{counts}: a root would be a coincidence; use {2 * equations + 1} pulses")


def _figure_paths(folder: PathLike) -> list[Path]:
    """Make the folder, and return a path in it that can be written for each figure."""
    if not isinstance(folder, str | os.PathLike):
        raise CompulseError(f"the output must be a folder's path, not {quote(folder)}")
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        raise CompulseError(
            f"cannot make the folder {quote(os.fspath(folder), 200)}: "
            f"{cause_of(error)}; choose another path"
        ) from None
    paths = [Path(folder, name) for name in _FIGURES]
    for path in paths:
        check_writable(path)
    return paths


def _draw_figure(path: Path, rows: list[PaperRow]) -> None:
    """Draw the figure that `path` names and save it there, preferring the derived sequences."""
    from compulse._present.plots.canvas import save_figure
    from compulse._present.plots.maps import draw_map

    names, window, at = _FIGURES[path.name]
    derived = {row.name: row.sequence for row in rows}
    sequences = [derived.get(name) or get(name) for name in names]
    save_figure(draw_map(error_map(sequences, window, at=at)), path)


def paper(
    *,
    output: PathLike | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Paper:
    """Derive the table of "Composite pulses with errant phases", and T9, from random starts.

    Args:
        output: A folder for the paper's four figures.
        seed: Fixes the random starts.
        workers: The number of threads; one for each core unless given.
        progress: A function that is called with the share done, from 0 to 1, and a status.

    Returns:
        A `Paper` with `rows`, `notes` and `figures`. Each row has `name`, `printed`, `derived`,
        `deviation`, `matches` and `sequence`.

    Example:
        >>> import compulse as cp
        >>> row = cp.paper().rows[0]
        >>> row.name, round(row.derived[0], 6), row.matches
        ('Phi5', 0.743264, True)
    """
    seed, report = whole(seed, "the seed"), as_progress(progress)
    figures = [] if output is None else _figure_paths(output)
    steps = len(TOLERANCES) + len(figures)
    rows: list[PaperRow] = []
    for name in TOLERANCES:
        report(len(rows) / steps, f"solving {name}")
        with running({}, RunOptions(seed, workers=workers)) as (runner, _):
            rows.append(derive(name, runner))
    for done, path in enumerate(figures, len(rows)):
        report(done / steps, f"drawing {path.name}")
        _draw_figure(path, rows)
    return Paper(tuple(rows), notes(rows), tuple(figures))
