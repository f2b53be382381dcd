"""The report: a summary, a section for each sequence, the comparison and the sources."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from xml.etree.ElementTree import Element

from compulse._analysis.maps import speed_of
from compulse._analysis.rank import Ranking
from compulse._analysis.uncovered import listed, uncovered_causes
from compulse._model.certificate import Certificate, bound_text
from compulse._model.device import is_ideal
from compulse._model.headings import extent, length_text, shows_duration, target_headings
from compulse._model.labels import label
from compulse._model.problem import Problem
from compulse._model.sequence import PulseSequence
from compulse._model.window import Window, has_tolerance, in_hertz
from compulse._plots.ranking import draw_ranking
from compulse._report.bibtex import bibtex
from compulse._report.commands import TABLE_NAME
from compulse._report.contest import Contest
from compulse._report.conventions import conventions
from compulse._report.markup import document, folded, picture, table, tag
from compulse._report.subject import badge, subject
from compulse._support.progress import Progress
from compulse._support.version import __version__
from compulse._typed.numbers import shortest
from compulse._typed.quantities import format_frequency

_MOST_LISTED_ROWS = 1000


@dataclass(frozen=True)
class Findings:
    """All that a report says. `rankings` holds one ranking for each target."""

    sequences: Sequence[PulseSequence]
    certificates: Sequence[Certificate]
    rankings: Sequence[Contest]
    problem: Problem
    compared: Problem  # that of the rankings and the maps, which on a device has no tolerances
    window_origin: str
    command: str
    on_device: Sequence[float]  # for each sequence, if there is a device
    has_random_errors: bool


def _device_figure(worst: float, level: float) -> Element | str:
    if worst <= level:
        return f"{worst:.2e}"
    return tag("span", f"{worst:.2e}, above the level", class_="refuted")


def _summary(found: Findings) -> Element:
    by_width = bool(found.problem.growing)
    timed = shows_duration(found.sequences)
    header = ["sequence", "target", "pulses", "area / π", *["duration / π time"] * timed]
    header += ["window"] * by_width
    header += [f"{'mean ' * found.problem.is_mean}infidelity at most", "status"]
    rows: list[list[Element | str]] = [
        [
            label(sequence),
            str(sequence.target),
            length_text(sequence),
            f"{sequence.total_area:.4g}",
            *[f"{sequence.duration:.4g}"] * timed,
            *([str(proof.window)] if by_width else []),
            bound_text(proof.upper, up=True),
            badge(proof),
        ]
        for sequence, proof in zip(found.sequences, found.certificates, strict=True)
    ]
    if found.on_device:
        header.append(f"{'mean ' * found.problem.is_mean}on the device (sampled)")
        for row, worst in zip(rows, found.on_device, strict=True):
            row.append(_device_figure(worst, found.problem.level))
    asked = f"Level {found.problem.level:g}{' for the mean' * found.problem.is_mean}"
    asked += f" on {found.problem.asked}{found.window_origin}."
    if in_hertz(found.problem.window) and (rabi := speed_of(found.problem)):
        asked += f" Hertz are taken over a peak Rabi frequency of {format_frequency(rabi)}."
    if by_width:
        asked += " A range that is max grows as far as a proof goes."
    if found.on_device:
        asked += " The last column, the maps and the comparison are sampled with "
        asked += f"{found.problem.device}."
        asked += " They leave out the tolerances." * has_tolerance(found.problem.window)
        causes = (cause for s in found.sequences for cause in uncovered_causes(s, found.problem))
        if left_out := tuple(dict.fromkeys(cause.removeprefix("the ") for cause in causes)):
            asked += (
                f" The proof leaves out the device's {listed(left_out)}, which --on-device covers."
            )
    elif not is_ideal(found.problem.device):
        asked += f" The proof covers {found.problem.device}."
        asked += " So does the comparison; the maps are computed on that device."
    if found.has_random_errors:
        asked += " Every figure leaves out the device's jitter and noise; simulate counts them."
    return tag("section", tag("p", asked), table(header, rows), id="summary")


def _comparison(found: Findings, contest: Contest) -> Iterator[Element]:
    ranking = contest.ranking
    by_width = bool(found.problem.growing)
    own = [k for k, row in enumerate(ranking) if contest.is_own(row)]

    def listing(places: Sequence[int]) -> Element:
        header, *cells = Ranking(ranking[k] for k in places)._cells(with_window=by_width)
        rows = ([str(k + 1), *row] for k, row in zip(places, cells, strict=True))
        return table(["place", *header], rows, [n for n, k in enumerate(places) if k in own])

    targets = target_headings(row.sequence.target for row in ranking)
    yield tag("h3", f"Target: {'; '.join(targets)}")
    text = f"Ranked with {len(ranking) - len(own)} others by "
    text += (
        "the width that each holds."
        if by_width
        else f"the {found.problem.objective} infidelity on the window."
    )
    if not by_width:
        rival = contest.shortest_holding
        text += (
            f" The shortest of the others that holds is {rival.name}, "
            f"at {extent(rival.sequence):.4g}π."
            if rival
            else " None of the others holds the level."
        )
    yield tag("p", text)
    yield listing(contest.featured)
    yield folded("The whole ranking", listing(range(len(ranking))))
    figure = draw_ranking(ranking, found.compared, ringed=own)
    yield tag("figure", picture(figure, "The ranking against length"))


def _ensemble(window: Window) -> Iterator[Element]:
    """The table that the command reads."""
    if (ensemble := window.ensemble) is None:
        return
    name = ensemble.name or TABLE_NAME
    if ensemble.rows <= _MOST_LISTED_ROWS:
        rows = (map(shortest, row) for row in zip(*ensemble.columns.values(), strict=True))
        text = "".join(",".join(row) + "\n" for row in (ensemble.columns, *rows))
        yield folded(f"The ensemble's table, to save as {name}", tag("pre", text, id="ensemble"))
    elif ensemble.name:
        yield tag("p", f"It reads {name}, whose SHA-256 is ", tag("code", ensemble.sha256), ".")
    else:
        columns = ", ".join(ensemble.columns)
        yield tag("p", f"First save the ensemble's arrays as {name}, with the columns {columns}.")


def render(found: Findings, progress: Progress) -> str:
    title = ", ".join(map(label, found.sequences))
    named = [c.ranking[k].sequence for c in found.rankings for k in c.featured]
    parts = zip_longest(found.sequences, found.certificates, found.on_device)
    sections = []
    for k, (sequence, proof, worst) in enumerate(parts):
        progress(k / (len(found.sequences) + 1), f"drawing {label(sequence)}")
        sections.append(subject(sequence, proof, found.compared, worst))
    page = document(
        f"{title}: composite pulse report",
        tag("p", "Composite pulse report", class_="quiet"),
        tag("h1", title),
        _summary(found),
        *sections,
        tag(
            "section",
            tag("h2", "Comparison with the catalogue"),
            *(part for ranking in found.rankings for part in _comparison(found, ranking)),
            id="comparison",
        ),
        tag("h2", "Conventions"),
        tag("p", conventions(found.problem, (s.target for s in found.sequences))),
        tag("h2", "Sources"),
        tag("p", "Of the sequences named above, of the error model, and of the software."),
        tag("pre", bibtex([*found.sequences, *named]), id="bibtex"),
        tag("h2", "Command"),
        tag("p", f"This makes the report again, with compulse {__version__}:"),
        tag("pre", found.command, id="command"),
        *_ensemble(found.problem.window),
    )
    progress(1.0, "done")
    return page
