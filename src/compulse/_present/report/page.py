"""The report: the lab's figure, a section for each sequence, the ranking and the conventions."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from xml.etree.ElementTree import Element

from compulse._model.certificate import ideal_label
from compulse._model.device import Device, has_levels
from compulse._model.error_kinds import KINDS, PAPER_ERRORS
from compulse._model.labels import label, target_headings
from compulse._model.problem import Problem
from compulse._model.targets import Target
from compulse._model.window import has_tolerance
from compulse._present.plots.ranking import draw_ranking
from compulse._present.report.bibtex import bibtex
from compulse._present.report.commands import SYSTEM_NAME
from compulse._present.report.data import CatalogueComparison, ReportData
from compulse._present.report.entry import section_on
from compulse._present.report.markup import (
    document,
    download,
    file_text,
    folded,
    picture,
    table,
    tag,
)
from compulse._present.report.opening import opening
from compulse._studies.ranking import SCALED, is_bound, scaled_word
from compulse._support.progress import Progress
from compulse._support.version import __version__

_PULSE = (
    "A pulse of area A and phase φ acts as exp(−i (A/2) [(1+α)(cos p σx − sin p σy) + δ σz]), with "
    "p = φ (1+ε). α is the relative error of the Rabi frequency, ε that of all phases, and δ the "
    "detuning over the Rabi frequency."
)
_QUBIT = "H = [[δ, w], [w*, −δ]] / 2"
_SYSTEM = "H = drift + δ Z + (w D + w* D†) / 2 + Σ x K"
_SYSTEMS = {
    "rydberg": (
        "Two atoms have the levels 0, 1 and r, with D = Σ |1⟩⟨r| and Z = −Σ n_r. The drift is the "
        "blockade of rr, which is left out if none is given. Each Doppler error x is one atom's "
        "own detuning. What decays from r is lost."
    ),
    "bragg": (
        "The levels are the momenta 2ħk m, with D = Σ |m⟩⟨m+1|, Z = −m and a drift of "
        "4 recoil · m (m − order + x), where x is the error of the momentum in ħk. The "
        "computational states are m = 0 and m = order."
    ),
}
_OWN_SYSTEM = (
    f"The file {SYSTEM_NAME} below holds the drift, Z as detuning, D as drive, the matrix K of "
    "each error x, any jumps of Lindblad's equation, and the computational states."
)
_ANY_PULSE = (
    "A pulse of amplitude u and phase φ (here in radians) has {}, with "
    "p = φ (1+ε) + κ φ²/π and w = (1+α) u (1 − c u²) [(1 + g/2) cos p exp(is/2) + "
    "i (1 − g/2) sin p exp(−is/2)]."
)
_MEAN = (
    "In a mean, ranges are uniform, lines weigh the same, and an ensemble's rows count by their "
    "weights. Single points may lie higher."
)
_INFIDELITIES = {
    ("state", "excite"): (
        "For a state it is 1 − overlap² with the state that the error-free pulse makes from |0⟩."
    ),
    ("refocus",): "For refocus it is (1 + Re b²)/2, with U = [[a, b], [−b*, a*]].",
    ("transfer:",): "For a transfer between two given states it is 1 − the end's population.",
    ("cz", "cphase"): (
        "The gate cz is diag(1, u, u, −u²), where u = exp(iπ z) for the z rotation, and cphase:θ "
        "has exp(iπθ) for its −1."
    ),
}


def _error_definitions(problem: Problem) -> Iterator[str]:
    system = problem.device.system
    if system is None and all(kind.key in PAPER_ERRORS for kind in problem.errors):
        yield _PULSE
    else:
        yield _ANY_PULSE.format(_SYSTEM if system else _QUBIT)
        yield "; ".join(f"{kind.symbol} is {kind.meaning}" for kind in KINDS.values()) + "."
    if system:
        yield _SYSTEMS.get(str(system).partition(":")[0], _OWN_SYSTEM)
    if problem.disturbs("mixer"):
        yield "g and s are for a drive with no carrier; the image that a carrier gets is left out."
    if has_tolerance(problem.window):
        yield (
            "On top of the window, each pulse's phase and area may be off on their own, by up to "
            "their tolerances. A corner has each of them at one end."
        )


def _target_definitions(targets: list[Target], device: Device) -> Iterator[str]:
    states = device.system._dimension if device.system else 2
    yield (
        "For transfer the infidelity is the population that does not arrive; "
        f"for a gate V it is 1 − |Tr(V†U)/{states}|²; for a population it is the distance from it."
    )
    if has_levels(device):
        yield (
            f"U acts on the {states} computational states, so leakage and loss count in full; with "
            "decay a gate's infidelity I is 1 − its process fidelity. For a mean leakage L, loss "
            f"included, its average gate infidelity is ({states} I + L)/{states + 1}."
        )
    for names, meaning in _INFIDELITIES.items():
        if any(target.name.startswith(names) for target in targets):
            yield meaning
    if any(target.stop for target in targets):
        yield "In a stop band the infidelity is the population that leaves the first state."
    if any(target.stop_infidelity for target in targets):
        yield SCALED
    if any(target.rephase for target in targets):
        yield "A rephaser runs the free precession backwards, for its share of the duration."
    if any(target.dark for target in targets):
        yield (
            "A dark neighbour sees a share of the Rabi frequency in place of 1+α, and must rest. "
            "It is judged by its spin flip, and beside a gate by its z rotation too unless the "
            "target says otherwise. The figure is the larger of the two qubits'."
        )


def conventions(problem: Problem, targets: Iterable[Target]) -> str:
    bounded = (
        "the mean infidelity over the window"
        if problem.is_mean
        else "the infidelity on the whole window"
    )
    return " ".join(
        [
            *_error_definitions(problem),
            "The first pulse acts first, and phases are not wrapped.",
            *_target_definitions(list(targets), problem.device),
            f"A certificate bounds {bounded}, rounding included, for the model that it names.",
            *([_MEAN] if problem.is_mean else []),
        ]
    )


def _ranking_table(comparison: CatalogueComparison, places: Sequence[int]) -> Element:
    ranking = comparison.ranking
    header, *cells = ranking._cells(with_window=comparison.by_width)
    figure = header.index("holds") - 1
    header[figure] = f"{ranking[0].objective} {scaled_word(ranking)}infidelity"
    for row, standing in zip(cells, ranking, strict=True):
        proved, sampled = f"≤ {row[figure]}", f"≈ {standing.infidelity:.2e}"
        row[figure] = proved if is_bound(standing) else sampled
    own = [n for n, k in enumerate(places) if comparison.is_own(ranking[k])]
    return table(["place", *header], ([str(k + 1), *cells[k]] for k in places), own)


def _targets_text(comparison: CatalogueComparison) -> str:
    """Name the distinct targets of the ranked sequences, joined by semicolons."""
    return "; ".join(target_headings(row.sequence.target for row in comparison.ranking))


def _top_of_ranking_elements(comparison: CatalogueComparison) -> Iterator[Element]:
    yield tag("h3", f"Target: {_targets_text(comparison)}")
    if len(comparison.ranking) == 1:
        yield tag("p", "The catalogue has nothing to set beside it on this device.")
        return
    by = f"the {comparison.problem.objective} infidelity on the window"
    text = f"Ranked with {len(comparison.others)} others by "
    text += f"{'the width that each holds' if comparison.by_width else by}."
    if comparison.passed_over:
        text += f" {comparison.passed_over} more were not tried on this device: each is over twice "
        text += "as long, or as ideal pulses loses to one that is no longer."
    if comparison.others and not any(row.holds for row in comparison.others):
        text += " None of the others holds the level."
    yield tag("p", f"{text} A figure with ≤ is a proved bound, and one with ≈ an estimate.")
    yield _ranking_table(comparison, comparison.featured)
    own = [k for k, row in enumerate(comparison.ranking) if comparison.is_own(row)]
    figure = draw_ranking(comparison.ranking, comparison.problem, ringed=own)
    yield tag("figure", picture(figure, "The ranking against length"))


def _comparison_section(data: ReportData) -> Element:
    parts = (part for each in data.comparisons for part in _top_of_ranking_elements(each))
    return tag("section", tag("h2", "Comparison with the catalogue"), *parts, id="comparison")


def _full_rankings_section(data: ReportData) -> Element:
    """Build the full rankings. They come last, so that a printout can stop before them."""
    folds = (
        folded(f"Every place for {_targets_text(c)}", _ranking_table(c, range(len(c.ranking))))
        for c in data.comparisons
    )
    return tag("section", tag("h2", "The whole ranking"), *folds, id="rankings")


def _command_section(data: ReportData, files: Mapping[str, str]) -> Iterator[Element]:
    yield tag("h2", "Command")
    yield tag("p", f"This makes the report again, with compulse {__version__}:")
    yield tag("pre", data.command, id="command")
    if files:
        yield tag("p", "The commands on this page read these files. Save them in one folder:")
        yield tag("ul", *(tag("li", download(name, text)) for name, text in files.items()))
    for name, text in files.items():
        yield from file_text(name, text)
    if (ensemble := data.problem.window.ensemble) and ensemble.name not in files:
        text = f"The ensemble's {ensemble.rows:,} rows are too many for this page. "
        text += (
            f"Send them with it as {ensemble.name}, with the columns {', '.join(ensemble.columns)}."
        )
        yield tag("p", f"{text} Their SHA-256 is ", tag("code", ensemble.sha256), ".")


def render(data: ReportData, progress: Progress) -> str:
    sequences = [entry.sequence for entry in data.entries]
    title, stages = ", ".join(map(label, sequences)), len(sequences) + 2
    inputs = dict(data.files.texts)  # each section adds and offers its own document
    progress(0.0, "drawing the signal")
    sections = [opening(data)]
    for k, entry in enumerate(data.entries, 1):
        progress(k / stages, f"drawing {label(entry.sequence)}")
        sections.append(section_on(entry, data))
    progress(1 - 1 / stages, "drawing the ranking")
    named = [c.ranking[k].sequence for c in data.comparisons for k in c.featured]
    page = document(
        f"{title}: composite pulse report",
        tag("p", f"Composite pulse report{ideal_label(data.problem.model)}", class_="quiet"),
        tag("h1", title),
        *sections,
        _comparison_section(data),
        tag("h2", "Conventions"),
        tag("p", conventions(data.problem, (sequence.target for sequence in sequences))),
        tag("h2", "Sources"),
        tag("p", "Of the sequences named above, of the error model, and of the software."),
        tag("pre", bibtex([*sequences, *named]), id="bibtex"),
        *_command_section(data, inputs),
        _full_rankings_section(data),
    )
    progress(1.0, "done")
    return page
