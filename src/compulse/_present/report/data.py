"""All that a report says, worked out before any of it is written.

Samples can only flatter a worst case, so one that they put behind the leaders stays behind them.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from compulse._catalogue import rivals as catalogue
from compulse._catalogue.rivals import acts_as_qubit
from compulse._kernels.threads import run_blocks
from compulse._model.certificate import Certificate
from compulse._model.composition import block_of
from compulse._model.device import Device, has_chain, is_ideal
from compulse._model.error_kinds import is_own
from compulse._model.labels import extent
from compulse._model.problem import Problem
from compulse._model.sequence import PulseSequence, is_stepped
from compulse._model.targets import Target, with_any_z
from compulse._model.window import has_tolerance, own_errors, ranges, with_sides
from compulse._present.report.commands import Attachments
from compulse._studies.ranking import Ranking, Standing, rank, sampled, standing_of
from compulse._support.progress import Progress, part_of, silent

Entrant = tuple[PulseSequence, Problem]

_LEADERS = 8
_LONGEST_ON_A_CHAIN = 2  # a rival may be this many times the longest entry's length
_SAME_LENGTH = 1e-6


def _is_plain_pulse(row: Standing) -> bool:
    return row.name.startswith("single")


def _is_published(sequence: PulseSequence) -> bool:
    """Return whether a sequence is from the literature, and not a record or waveform of ours."""
    return not (sequence.meta.get("family") == "record" or is_stepped(sequence))


@dataclass(frozen=True)
class CatalogueComparison:
    """The `ranking` for one target, in which `own` are the report's sequences."""

    ranking: Ranking
    own: tuple[PulseSequence, ...]
    problem: Problem  # that of the first of `own`, on which the rivals are played
    passed_over: int  # rivals that were not tried on the device

    @property
    def by_width(self) -> bool:
        return bool(self.problem.growing)

    def is_own(self, row: Standing) -> bool:
        return any(row.sequence is sequence for sequence in self.own)

    @property
    def others(self) -> list[Standing]:
        return [row for row in self.ranking if not self.is_own(row)]

    @property
    def plain(self) -> Standing | None:
        """The one pulse that reaches the target, unless that is one of the report's own."""
        plain = (row for row in self.others if _is_plain_pulse(row))
        return min(plain, key=lambda row: row.total_area, default=None)

    @property
    def shortest_holding(self) -> Standing | None:
        holding = (row for row in self.others if row.holds and not self.by_width)
        return min(holding, key=lambda row: extent(row.sequence), default=None)

    def best_published(self, own: PulseSequence) -> Standing | None:
        """Return the best published sequence that is no longer than `own`."""
        room = extent(own) + _SAME_LENGTH
        published = (row for row in self.others if _is_published(row.sequence))
        return next((row for row in published if row.total_area <= room), None)

    @property
    def featured(self) -> list[int]:
        """The places to show: the leaders, the report's own, and the rivals set beside those."""
        named = [self.plain, self.shortest_holding, *map(self.best_published, self.own)]
        return [
            k
            for k, row in enumerate(self.ranking)
            if k < _LEADERS or self.is_own(row) or any(row is other for other in named)
        ]


def _sampled_standings(
    entrants: Sequence[PulseSequence], problem: Problem, progress: Progress
) -> list[Standing]:
    found: dict[int, Standing] = {}
    finished = itertools.count(1)

    def judge(k: int) -> None:
        found[k] = sampled(entrants[k], problem)
        progress(next(finished) / len(entrants), f"comparing with {found[k].name}")

    run_blocks(judge, range(len(entrants)))
    return [found[k] for k in range(len(entrants))]


def _on_ideal_qubit(problem: Problem) -> Problem:
    """Return the problem without its device, and without the errors of a system."""
    if not own_errors(problem.asked):
        return problem.on(Device())
    box = ranges(problem.window) | dict.fromkeys(problem.growing, "max")
    window = with_sides({key: side for key, side in box.items() if not is_own(key)})
    return Problem(window, problem.target, problem.level, objective=problem.objective)


def _promising_rivals(
    rivals: Sequence[PulseSequence], longest: float, problem: Problem
) -> list[PulseSequence]:
    """Keep the plain pulse and the ideal Pareto fronts, overall and published, to `longest`."""
    short = [sequence for sequence in rivals if sequence.total_area <= longest]
    rows = _sampled_standings(short, _on_ideal_qubit(problem), silent)
    rows.sort(key=lambda row: problem.score(row.window, row.infidelity, row.total_area))
    kept = {id(row.sequence) for row in rows if _is_plain_pulse(row)}
    for field in (rows, [row for row in rows if _is_published(row.sequence)]):
        least = math.inf
        for row in field:
            if row.total_area < least:
                least = row.total_area
                kept.add(id(row.sequence))
    return [sequence for sequence in short if id(sequence) in kept]


def _compare_with_catalogue(
    own: Sequence[Entrant], target: Target, progress: Progress
) -> CatalogueComparison:
    """Rank the catalogue against `own` by sampling, and prove the rows that are shown."""
    sequences, problem = tuple(sequence for sequence, _ in own), own[0][1]
    device, known = problem.device, {_name_and_pulses(sequence) for sequence in sequences}
    others = catalogue.rivals_on(replace(problem, target=target))
    tried = others = [sequence for sequence in others if _name_and_pulses(sequence) not in known]
    # Only a proof counts tolerances on a device.
    needs_proofs = has_tolerance(problem.window) and not (is_ideal(device) and problem.is_two_level)
    is_slow = has_chain(device) or (problem.disturbs("mixer") and not is_ideal(device))
    if (needs_proofs or is_slow or device.system) and acts_as_qubit(problem):
        # There pulses share little of their integration, and the catalogue would take minutes.
        tried = _promising_rivals(
            others, _LONGEST_ON_A_CHAIN * max(map(extent, sequences)), problem
        )
    rows = [standing_of(s, asked, s.certificate) for s, asked in own if s.certificate]
    if needs_proofs and tried:
        rows += rank([(sequence, problem) for sequence in tried], part_of(progress, 0.0, 0.7))
    else:
        rows += _sampled_standings(tried, problem, part_of(progress, 0.0, 0.7))
    for done in itertools.count():
        rows.sort(key=lambda row: problem.score(row.window, row.infidelity, row.total_area))
        comparison = CatalogueComparison(
            Ranking(rows), sequences, problem, len(others) - len(tried)
        )
        unproved = [
            (rows[k].sequence, problem) for k in comparison.featured if not rows[k].certificate
        ]
        if not unproved:
            break
        step = part_of(progress, 1 - 0.3 / 4**done, 1 - 0.3 / 4 ** (done + 1), "proving ")
        proved = {id(row.sequence): row for row in rank(unproved, step)}
        rows = [proved.get(id(row.sequence), row) for row in rows]
    return comparison


def _name_and_pulses(sequence: PulseSequence) -> tuple[object, ...]:
    block = block_of(sequence)[0]
    return sequence.name, block.phases, block.areas


def compare_by_target(entries: Sequence[Entrant], progress: Progress) -> list[CatalogueComparison]:
    """Return one comparison with the catalogue for each target of these proved sequences."""
    groups: dict[Target, list[Entrant]] = {}
    for entry in entries:
        groups.setdefault(with_any_z(entry[0].target), []).append(entry)
    return [
        _compare_with_catalogue(
            own, target, part_of(progress, k / len(groups), (k + 1) / len(groups))
        )
        for k, (target, own) in enumerate(groups.items())
    ]


@dataclass(frozen=True)
class ReportEntry:
    """One of a report's sequences.

    `sequence` is `given` at the problem's speed and with its new target, and holds `proof`.
    `stored` is the certificate that it came with, if that answers the same problem.
    """

    given: PulseSequence
    sequence: PulseSequence
    problem: Problem
    proof: Certificate
    stored: Certificate | None


@dataclass(frozen=True)
class ReportData:
    entries: Sequence[ReportEntry]
    comparisons: Sequence[CatalogueComparison]  # one for each target
    command: str
    files: Attachments

    @property
    def problem(self) -> Problem:
        """The first entry's problem. The others differ only in speed, shape and target."""
        return self.entries[0].problem

    def problem_of(self, sequence: PulseSequence, comparison: CatalogueComparison) -> Problem:
        """Return an entry's own problem, or for a rival that of the comparison."""
        return next((s.problem for s in self.entries if s.sequence is sequence), comparison.problem)
