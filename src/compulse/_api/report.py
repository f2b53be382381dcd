"""One HTML file that makes the case for a sequence."""

import os
import threading
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from compulse._api.request import SequencesLike, get_several, pose
from compulse._api.resolve import retarget, with_gate_read
from compulse._files.outputs import PathLike, checked_suffix, write_text
from compulse._formats.stored.device_file import DeviceLike
from compulse._model.certificate import Certificate, ideal_label
from compulse._model.device import is_ideal
from compulse._model.labels import label
from compulse._model.problem import Problem
from compulse._model.sequence import PulseSequence
from compulse._model.targets import DarkLike, Target, as_target
from compulse._model.window import Window
from compulse._present.report.commands import Attachments
from compulse._present.report.data import ReportData, ReportEntry, compare_by_target
from compulse._present.report.remaking import report_command
from compulse._proof.prove import prove
from compulse._support.display import Summary
from compulse._support.errors import CompulseError
from compulse._support.limits import check_limit
from compulse._support.progress import (
    Progress,
    as_progress,
    cancellable,
    part_of,
    stop_if_cancelled,
)

_MOST_SEQUENCES = 20


@dataclass(frozen=True, repr=False)
class Report(Summary):
    """What `report` returns.

    Attributes:
        output: The file that was written, if one was named.
        sequences: The sequences, each with the certificate that the page shows.
        command: The command line that makes the page again, from files that the page carries.
        html: The whole page.

    Example:
        >>> import compulse as cp
        >>> cp.report("B3", cp.Window(0.1)).sequences[0].certificate.holds
        True
    """

    output: Path | None
    sequences: tuple[PulseSequence, ...]
    command: str
    html: str = field(compare=False)

    @property
    def holds(self) -> bool:
        """Whether every sequence holds the level.

        Example:
            >>> import compulse as cp
            >>> cp.report("B3", cp.Window(0.3)).holds
            False
        """
        return all(proof.holds for proof in self._proofs)

    @property
    def _proofs(self) -> list[Certificate]:
        return [sequence.certificate for sequence in self.sequences if sequence.certificate]

    def _fields(self) -> list[tuple[str, str]]:
        place = "not written; the page is in .html" if self.output is None else str(self.output)
        verdicts = zip(map(label, self.sequences), map(str, self._proofs), strict=True)
        return [("file", place + ideal_label(self._proofs[0]._covers)), *verdicts]


def report(
    sequences: SequencesLike,
    window: Window | None = None,
    *,
    infidelity: float | None = None,
    objective: str | None = None,
    target: Target | str | None = None,
    dark: DarkLike | None = None,
    dark_up_to_z: bool = False,
    up_to_z: bool = False,
    device: DeviceLike = None,
    on_device: bool = True,
    output: PathLike | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Report:
    """A self-contained HTML page that makes the case for one sequence, or a list of them.

    It opens with the figure and the scans that a lab would measure. Then come the pulses, a
    certificate proved afresh, maps, export commands, the catalogue's ranking and the sources.

    Args:
        sequences: One sequence or a list of them, each as `get` reads it.
        window: The errors to cover. It is the first document's unless given, and so are the level
            and the objective. If nothing states one, the widest area error is found.
        infidelity: The level to hold; 1e-4 if nothing states one.
        objective: `"worst"` or `"mean"`; the worst unless a spread is normal.
        target: A `Target` or its name, in place of the sequence's own.
        dark: What a neighbour sees of the Rabi frequency, like `"5%"` or `"3%:5%"`; it must rest.
        dark_up_to_z: Whether a gate's neighbour is judged by its spin flip alone.
        up_to_z: Whether a gate may end in a z rotation, which is then fitted.
        device: A `Device`, which amends the documents' own, or a file, which replaces it.
        on_device: Whether all of the device counts. False gives the figures of an ideal qubit.
        output: The .html file to write.
        progress: A function that is called with the share done, from 0 to 1, and a status.
        cancel: An event that ends the work with a `CompulseError`, and no file written.

    Returns:
        A `Report`, with the page in `html`.

    Example:
        >>> import compulse as cp
        >>> cp.report("B3", cp.Window(0.1), output="b3.html").command
        'compulse report B3 --area-error 10% --infidelity 0.0001 -o b3.html'
    """
    if target is not None and not isinstance(target := with_gate_read(target), str):
        target = as_target(target)  # The command spells a matrix out.
    goal: dict[str, Any] = {
        "target": target,
        "dark": dark,
        "dark_up_to_z": dark_up_to_z,
        "up_to_z": up_to_z,
    }
    with cancellable(cancel, "the report was cancelled, and no file was written"):
        given, progress = get_several(sequences)[0], as_progress(progress)
        check_limit(len(given), _MOST_SEQUENCES, "sequences in a report", "rank them with compare")
        if output is not None:
            checked_suffix(output, (".html", ".htm"))
        posed = pose(
            [retarget(sequence, **goal) for sequence in given],
            window,
            infidelity,
            device,
            objective=objective,
            on_device=on_device,
            otherwise=Window("max") if window is None else None,
        )
        if isinstance(target, Target) and target != Target(target.name):
            # No flag spells a given z rotation, so the sequences carry their whole targets.
            given, goal = [retarget(sequence, **goal) for sequence in given], {}
        files, proved, entries = Attachments(), [], []
        for k, (sequence, own) in enumerate(zip(given, posed, strict=True)):
            progress(0.15 * k / len(given), f"proving {label(sequence)}")
            proved.append(prove(*own)[0])
            entries.append(_report_entry(sequence, proved[-1], own.problem, files))
        name = "report.html" if output is None else Path(os.fspath(output)).name
        command = report_command(entries, goal, name, files)
        entrants = [(entry.sequence, entry.problem) for entry in entries]
        found = ReportData(
            entries, compare_by_target(entrants, part_of(progress, 0.15, 0.5)), command, files
        )

        from compulse._present.report.page import render

        html = render(found, part_of(progress, 0.5, 1.0))
        stop_if_cancelled()
    if output is not None:
        write_text(output, html)
    return Report(None if output is None else Path(output), tuple(proved), command, html)


def _report_entry(
    given: PulseSequence, proved: PulseSequence, problem: Problem, files: Attachments
) -> ReportEntry:
    """Build one sequence's entry. Attach its tables to `files`, and point to those copies."""
    assert proved.certificate is not None
    held = problem.at_width(problem.width_of(proved.certificate.window))
    is_own = proved == given and _is_own_problem(given, held)
    model = replace(problem.model, lab=files.with_tables(problem.model.lab))
    problem = replace(problem, window=files.with_ensemble(problem.window), model=model)
    given, proved = files.pointing_here(given), files.pointing_here(proved)
    assert proved.certificate is not None
    return ReportEntry(
        given, proved, problem, proved.certificate, given.certificate if is_own else None
    )


def _is_own_problem(given: PulseSequence, problem: Problem) -> bool:
    """Return whether the sequence's certificate answers `problem`, even on an older model."""
    if (stored := given.certificate) is None:
        return False
    on_device = stored._covers.on_device or bool(stored._covers.stored_text)
    with suppress(CompulseError):  # a table that it names is not at hand
        return _problem_key(pose([given], on_device=on_device)[0].problem) == _problem_key(problem)
    return False


def _problem_key(problem: Problem) -> tuple[object, ...]:
    """Return the parts of a problem that decide whether two certificates answer the same."""
    device = None if is_ideal(problem.device) else problem.device
    return problem.window, problem.level, problem.objective, device
