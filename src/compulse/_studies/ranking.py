"""Sequences ranked by their worst or mean infidelity on a window, or side by side by length."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from compulse._kernels.threads import run_blocks
from compulse._model.certificate import BandBounds, Certificate, bound_text
from compulse._model.composition import block_of
from compulse._model.device import has_random_errors, is_ideal
from compulse._model.error_kinds import KINDS
from compulse._model.labels import label, length_text, pulse_count, shows_duration, target_headings
from compulse._model.notes import DesignNotes
from compulse._model.problem import Objective, Problem, band_label, has_further_bands
from compulse._model.sequence import PulseSequence, is_stepped
from compulse._model.targets import target_json
from compulse._model.window import Window, sides, window_to_json, with_sides
from compulse._proof.ladder import cut_off
from compulse._proof.prove import certificate_of
from compulse._proof.sampling import estimate, noisy_infidelity, sampled_width, sampling_of
from compulse._proof.worst_case import OUTWARD
from compulse._studies.break_even import BreakEven, Drift, break_even
from compulse._support.display import PrintedRows
from compulse._support.numbers import to_digits
from compulse._support.progress import Progress, silent
from compulse._systems.integrated import system_of

SCALED = (
    "A scaled infidelity is the largest over the bands, after a stop band's is multiplied by the "
    "pass band's level over its own."
)


@dataclass(frozen=True)
class Standing:
    """One row of what `compare` returns.

    Attributes:
        name: The sequence's name, or a label made of its phases.
        pulses: Its number of pulses; a waveform is one, however many its steps.
        total_area: Its summed area, in units of π.
        infidelity: The `objective` on `window`: the upper bound of its certificate. With several
            bands it is the largest, after one with a level of its own is scaled to the pass band's.
        window: The window asked for, with each `max` side turned into the width that is held.
        holds: Whether `infidelity` is within the level.
        certificate: The proof.
        sequence: The sequence itself.
        objective: `worst` or `mean`.
        break_even: On a device, the drift past which it beats the plain pulse for its target: the
            window's ranges scaled from zero, with each of the two at its worst corner. Or
            `"always"` or `"never"`. None for the plain pulse itself, with no device, and where no
            single pulse would reach the target.
        break_even_until: The drift, if it lies inside the window, past which it loses again.

    Example:
        >>> import compulse as cp
        >>> best = cp.compare(["B3", "Phi7"], cp.Window(0.1, 0.05))[0]
        >>> best.name, best.pulses, best.holds
        ('Phi7', 7, True)
    """

    name: str
    pulses: int
    total_area: float
    infidelity: float
    window: Window
    holds: bool
    certificate: Certificate | None
    sequence: PulseSequence
    objective: Objective = "worst"
    break_even: Drift | None = None
    break_even_until: Window | None = None

    def _json(self) -> dict[str, Any]:
        heard, bands = self.sequence.meta.get("warnings"), _bands(self)
        steps = {"steps": len(self.sequence), "duration": self.sequence.duration}
        drifts = {key: getattr(self, key) for key in ("break_even", "break_even_until")}
        return {
            **{key: getattr(self, key) for key in ("name", "pulses", "total_area", "infidelity")},
            **(steps if is_stepped(block_of(self.sequence)[0]) else {}),
            "window": window_to_json(self.window),
            "holds": self.holds,
            "status": "sampled" if self.certificate is None else self.certificate.status,
            **({"objective": "mean"} if self.objective == "mean" else {}),
            **{
                k: window_to_json(v) if isinstance(v, Window) else v for k, v in drifts.items() if v
            },
            **target_json(self.sequence.target),
            **({"bands": [band._json() for band in bands]} if bands else {}),
            **({"warnings": heard} if heard else {}),
        }


class Ranking(PrintedRows[Standing]):
    """What `compare` returns: a tuple of `Standing`s, the best first, that prints as a table.

    Example:
        >>> import compulse as cp
        >>> ranking = cp.compare(["single", "B3", "Phi7"], cp.Window(0.1, 0.05))
        >>> [row.name for row in ranking[:2]]
        ['Phi7', 'B3']
    """

    __slots__ = ()

    def _cells(self, *, with_window: bool = True) -> list[list[str]]:
        """Return a header and a row for each sequence, without the columns that say nothing."""
        proved = all(row.certificate for row in self)
        is_mean = any(row.objective == "mean" for row in self)
        figure = "mean" if is_mean else "infidelity"
        if not proved:
            figure = "mean, sampled" if is_mean else "worst sampled"
        elif any(row.certificate and row.certificate.status == "estimated" for row in self):
            figure += ", estimated"
        else:
            figure += " at most"
        figure = scaled_word(self) + figure
        columns = {
            "name": [row.name for row in self],
            "target": [str(replace(row.sequence.target, z_rotation=None)) for row in self],
            "pulses": [length_text(row.sequence) for row in self],
            "area / π": [f"{row.total_area:.4g}" for row in self],
            "duration / π time": [f"{row.sequence.duration:.4g}" for row in self],
            "z rotation / π": [
                f"{round(row.sequence.target.z_rotation or 0, 6):g}" for row in self
            ],
            "window": [str(r.window) if r.holds or r.window != Window() else "none" for r in self],
            **_band_columns(self),
            figure: [bound_text(row.infidelity, up=True) for row in self],
            "holds": [_verdict_cell(row) for row in self],
        }
        if not shows_duration(row.sequence for row in self):
            del columns["duration / π time"]
        if any(row.break_even for row in self):
            columns["beats a plain pulse"] = [_break_even_cell(row) for row in self]
        if not with_window:
            del columns["window"]
        if len(set(columns["target"])) < 2:
            del columns["target"]
        if all(row.sequence.target.z_rotation is None for row in self):
            del columns["z rotation / π"]
        return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _bands(row: Standing) -> tuple[BandBounds, ...]:
    return row.certificate.bands if row.certificate else ()


def _band_columns(rows: Sequence[Standing]) -> dict[str, list[str]]:
    """Return a column of upper bounds for each band."""
    cells = [{band.name: bound_text(band.upper, up=True) for band in _bands(row)} for row in rows]
    return {
        band_label(name): [each.get(name, "-") for each in cells]
        for name in dict.fromkeys(itertools.chain(*cells))
    }


def scaled_word(rows: Sequence[Standing]) -> str:
    """Return the word that marks a figure in which a stop band is scaled to another level."""
    levels = ({band.infidelity for band in _bands(row)} for row in rows)
    return "scaled " if any(len(each) > 1 for each in levels) else ""


def is_bound(row: Standing) -> bool:
    """Whether the row's figure is a theorem, and not an estimate."""
    return row.certificate is not None and row.certificate.status != "estimated"


def _break_even_cell(row: Standing) -> str:
    past, until = row.break_even, row.break_even_until
    if not isinstance(past, Window):
        return past or "-"
    parts = [] if past == Window() else [f"past {past}"]
    if until:
        parts.append(f"until {until}")
    return "; ".join(parts) or "always"


def _verdict_word(proof: Certificate) -> str:
    """Return what a table's column "holds" says."""
    if proof.status == "estimated":
        return "estimated" if proof.holds else "no"
    return "no" if proof.status == "refuted" else proof.status


def _verdict_cell(row: Standing) -> str:
    if row.certificate is None:
        return "at the samples" if row.holds else "no"
    return _verdict_word(row.certificate)


def sampled(sequence: PulseSequence, problem: Problem) -> Standing:
    """Return a quick standing from samples alone, with the window as wide as they allow."""
    problem = replace(problem, target=sequence.target)
    levels = cut_off(sequence, problem.at_width(0.0), floor=problem.level).levels
    steady = system_of(sequence, problem.device, levels)
    sampling, noisy = sampling_of(steady, problem), None
    if has_random_errors(problem.device):
        noisy = noisy_infidelity(steady, sequence, problem.device)
    held = problem.at_width(sampled_width(steady, problem, sampling, noisy))
    return _row(sequence, problem, held.window, estimate(steady, held, sampling, noisy))


def _row(sequence: PulseSequence, problem: Problem, held: Window, figure: float) -> Standing:
    """Return a standing that has no certificate yet."""
    return Standing(
        name=label(sequence),
        pulses=pulse_count(sequence),
        total_area=sequence.total_area,
        infidelity=figure,
        window=held,
        holds=figure <= problem.level,
        certificate=None,
        sequence=sequence,
        objective=problem.objective,
    )


def standing_of(sequence: PulseSequence, problem: Problem, proof: Certificate) -> Standing:
    row = _row(sequence, problem, proof.window, proof._figure)
    return replace(row, holds=proof.holds, certificate=proof)


def _proved_standing(sequence: PulseSequence, problem: Problem, with_break_even: bool) -> Standing:
    proof, drifts = certificate_of(sequence, problem), BreakEven()
    # A plain pulse is no rival where there are bands at other detunings.
    if with_break_even and not (is_ideal(problem.device) or has_further_bands(sequence.target)):
        drifts = break_even(sequence, problem, proof.window, proof.levels)
    row = standing_of(sequence, problem, proof)
    return replace(row, break_even=drifts.past, break_even_until=drifts.until)


def rank(
    entrants: Sequence[tuple[PulseSequence, Problem]],
    progress: Progress = silent,
    *,
    with_break_even: bool = False,
) -> Ranking:
    """Prove and sort by the objective, or with a `max` side by the width held and then the area."""
    found: dict[int, Standing] = {}
    finished = itertools.count(1)

    def judge(k: int) -> None:
        found[k] = _proved_standing(*entrants[k], with_break_even)
        progress(next(finished) / len(entrants), found[k].name)

    run_blocks(judge, range(len(entrants)))
    rows, score = (found[k] for k in range(len(entrants))), entrants[0][1].score
    return Ranking(sorted(rows, key=lambda row: score(row.window, row.infidelity, row.total_area)))


@dataclass(frozen=True)
class ByLength:
    """The best design of each length, side by side.

    Each figure is an infidelity, or with a `max` side a half-width. A missing one is None.
    """

    rows: Sequence[Standing]

    @cached_property
    def notes(self) -> list[DesignNotes]:
        return [notes for row in self.rows if (notes := row.sequence.design_notes)]

    @cached_property
    def proofs(self) -> list[Certificate]:
        return [row.certificate for row in self.rows if row.certificate]

    @cached_property
    def problem(self) -> Problem:
        """Return the window, the level and the objective that were asked for."""
        proof = self.proofs[0]
        growing = {key: side for key, side in sides(self.notes[0].window).items() if side == "max"}
        window = with_sides(growing, proof.window)
        return Problem(
            window, level=proof.infidelity, model=proof._covers, objective=proof.objective
        )

    @property
    def subject(self) -> str:
        targets = target_headings(row.sequence.target for row in self.rows)
        return f"{'; '.join(targets)} on {self.problem.asked}"

    @property
    def model(self) -> str:
        """Say what the proofs cover. Each length may have its own DRAG weight and levels."""
        models = [proof._covers for proof in self.proofs]
        levels, drags = {model.levels for model in models}, {model.lab.drag for model in models}
        drag = "a DRAG weight for each length" if len(drags) > 1 else ""
        deepest = replace(models[0], levels=max(levels))
        return ", ".join(deepest.clauses(drag=drag, levels_vary=len(levels) > 1))

    @property
    def designed(self) -> list[float | None]:
        """The figure that the design of each length reaches."""
        return [self._figure(row.window, row.infidelity) for row in self.rows]

    @property
    def published(self) -> list[float | None]:
        """The figure that the best published rival of each length reaches."""
        return [n.rival and self._figure(n.rival.window, n.rival.infidelity) for n in self.notes]

    @property
    def chebyshev(self) -> list[float | None]:
        """Return Chebyshev's limit for each length, moved outwards past its rounding.

        It bounds no width but that of α.
        """
        if not self.problem.growing:
            return [n.least_possible and n.least_possible / OUTWARD for n in self.notes]
        applies = "area_error" in self.problem.growing
        widest = (notes.widest_possible if applies else None for notes in self.notes)
        return [width * OUTWARD if width else None for width in widest]

    def _figure(self, window: Window, infidelity: float) -> float | None:
        """Return the infidelity, or with a `max` side the half-width if it holds."""
        if not self.problem.growing:
            return infidelity
        return self.problem.width_of(window) if infidelity <= self.problem.level else None

    def _text(self, figure: float | None, *, is_limit: bool = False) -> str:
        """Format a figure. A held width has four digits already; other bounds round outwards."""
        if not self.problem.growing:
            return "-" if figure is None else bound_text(figure, up=not is_limit)
        if figure is None:
            return "none"
        if is_limit:
            figure = to_digits(figure, 4, up=True)
        kinds = [KINDS[key] for key in (("area_error",) if is_limit else self.problem.growing)]
        texts = (f"{'0 to ' if kind.one_sided else '±'}{kind.text(figure)}" for kind in kinds)
        return ", ".join(dict.fromkeys(texts))

    def cells(self) -> list[list[str]]:
        rows, problem = self.rows, self.problem
        figure = f"{'mean' if problem.is_mean else 'infidelity'} at most"
        if problem.growing:
            figure = f"{', '.join(KINDS[key].symbol for key in problem.growing)} held"
        columns = {
            "pulses": [
                f"{row.pulses}, stopped early" if notes.interrupted else str(row.pulses)
                for row, notes in zip(rows, self.notes, strict=True)
            ]
        }
        if any(row.total_area != row.pulses for row in rows):
            columns["area / π"] = [f"{row.total_area:.4g}" for row in rows]
        if not problem.growing:
            columns |= _band_columns(rows)
            figure = scaled_word(rows) + figure
        columns[figure] = [self._text(value) for value in self.designed]
        if not problem.growing:
            columns["holds"] = [_verdict_word(proof) for proof in self.proofs]
        if any(notes.rival for notes in self.notes):
            columns["best published"] = [n.rival.name if n.rival else "-" for n in self.notes]
            columns["its width" if problem.growing else "its bound"] = [
                self._text(value) if notes.rival else "-"
                for value, notes in zip(self.published, self.notes, strict=True)
            ]
        if any(self.chebyshev):
            columns["Chebyshev's limit"] = [self._text(v, is_limit=True) for v in self.chebyshev]
        return [list(columns), *map(list, zip(*columns.values(), strict=True))]
