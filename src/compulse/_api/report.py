"""One HTML file that makes the case for a sequence."""

import os
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

from compulse._analysis.maps import speed_of
from compulse._analysis.one_block import covered_aloud
from compulse._analysis.prove import prove
from compulse._analysis.rank import sampled
from compulse._analysis.uncovered import Uncovered, sampled_text, uncovered_causes
from compulse._api.as_designed import designed_pi_time
from compulse._api.certify import problem_to_prove
from compulse._api.request import SequencesLike, get_several, read_problem
from compulse._api.resolve import retarget
from compulse._files.atomic import PathLike, write_text
from compulse._formats.device_file import DeviceLike, as_device
from compulse._model.device import Device, changed, is_ideal
from compulse._model.labels import label
from compulse._model.problem import Problem, without_tolerances
from compulse._model.repeats import block_of
from compulse._model.sequence import PulseSequence, is_stepped
from compulse._model.targets import DarkLike, Target
from compulse._model.window import Window
from compulse._plots.files import checked_suffix
from compulse._report.attachments import Attachments
from compulse._report.contest import contests
from compulse._report.findings import Findings, Subject
from compulse._report.remaking import report_command
from compulse._simulation.played import stored_device
from compulse._support.cancelling import cancellable, stop_if_cancelled
from compulse._support.display import Summary
from compulse._support.errors import CompulseError
from compulse._support.limits import check_limit
from compulse._support.progress import Progress, as_progress, part_of

_MOST_SEQUENCES = 20


@dataclass(frozen=True, repr=False)
class Report(Summary):
    """What `report` returns.

    Attributes:
        output: The file that was written, if one was named.
        sequences: The sequences, each with the certificate that the page shows.
        command: The command line that makes the page again, from files that the page carries.
        html: The whole page.
        on_device: With a device, the sampled infidelity (worst or mean) of each sequence on its
            certificate's window, with decay and leakage but without tolerances. There is none
            if the certificates cover the whole device.
        left_out: For each of those figures, what it counts and the certificate does not.

    Example:
        >>> import compulse as cp
        >>> cp.report("B3", cp.Window(0.1)).sequences[0].certificate.holds
        True
    """

    output: Path | None
    sequences: tuple[PulseSequence, ...]
    command: str
    html: str = field(compare=False)
    on_device: tuple[float, ...] = ()
    left_out: tuple[tuple[str, ...], ...] = ()

    def _fields(self) -> list[tuple[str, str]]:
        place = "not written; the page is in .html" if self.output is None else str(self.output)
        rows = [("file", place)]
        for sequence, worst, causes in zip_longest(self.sequences, self.on_device, self.left_out):
            proof = sequence.certificate
            assert proof is not None
            beside = "" if worst is None else f"; on the device {sampled_text(worst, proof)}"
            if causes:
                beside = f"; on the device {Uncovered(proof, causes, worst)}"
            rows.append((label(sequence), f"{proof}{beside}"))
        return rows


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
    on_device: bool = False,
    output: PathLike | None = None,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Report:
    """A self-contained HTML page that makes the case for one sequence, or a list of them.

    It opens with the figure and the scans that a lab would measure. Then come the pulses, a
    certificate proved afresh, maps, export commands, the catalogue's ranking and the sources.

    Args:
        sequences: One sequence or a list of them, each as `get` reads it.
        window: The errors to cover. With none, the window, level and objective are those of the
            first stored certificate; with none of those, the widest area error is found.
        infidelity: The level to hold; 1e-4 unless given.
        objective: `"worst"` or `"mean"`; the worst unless a spread is normal.
        target: A `Target` or its name, in place of the sequence's own.
        dark: What a neighbour sees of the Rabi frequency, like `"5%"` or `"3%:5%"`; it must rest.
        dark_up_to_z: Whether a gate's neighbour is judged by its spin flip alone.
        up_to_z: Whether a gate may end in a z rotation, which is then fitted.
        device: A `Device` or its file. On one, the maps and the comparison are sampled; a speed
            alone only converts hertz. With none, it is that of the first stored certificate.
        on_device: Whether to prove every figure but the maps on the whole device.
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
        problem = _problem(given, window, infidelity, objective, device, on_device)
        own_device = None if device is None else problem.device
        subjects = []
        for k, sequence in enumerate(given):
            progress(0.15 * k / len(given), f"proving {label(block_of(sequence)[0])}")
            subjects.append(_subject(sequence, goal, problem, own_device))
        name = "report.html" if output is None else Path(os.fspath(output)).name
        found = _findings(subjects, problem, goal, as_device(device), on_device, name, progress)

        from compulse._report.page import render

        html = render(found, part_of(progress, 0.5, 1.0))
        stop_if_cancelled()
    if output is not None:
        write_text(output, html)
    return Report(
        None if output is None else Path(output),
        tuple(subject.sequence for subject in subjects),
        found.command,
        html,
        tuple(s.on_device for s in subjects if s.on_device is not None),
        tuple(s.left_out for s in subjects if s.on_device is not None),
    )


def _problem(
    given: Sequence[PulseSequence],
    window: Window | None,
    infidelity: float | None,
    objective: str | None,
    device: DeviceLike,
    on_device: bool,
) -> Problem:
    first = next((s for s in given if s.certificate), block_of(given[0])[0])
    if on_device or (first.certificate and first.certificate.device):
        asked = Window("max") if window is None and not first.certificate else window
        return problem_to_prove(first, asked, infidelity, device, objective, on_device)
    return read_problem(
        window, infidelity, device, objective=objective, stored=given, otherwise=Window("max")
    )


def _subject(
    given: PulseSequence, goal: Mapping[str, Any], problem: Problem, device: Device | None
) -> Subject:
    """With no `device`, it is proved on the model of its own certificate."""
    covered, own = covered_aloud(given), problem
    if not problem.on_device:
        own = problem_to_prove(covered, problem.asked, problem.level, device, problem.objective)
    sequence, proof = prove(retarget(covered, **goal), own)
    if problem.on_device or is_ideal(problem.device):
        return Subject(given, sequence, proof, None, ())
    held = without_tolerances(problem).at_width(problem.width_of(proof.window))
    causes = uncovered_causes(sequence, problem)
    return Subject(given, sequence, proof, sampled(sequence, held)[1], causes)


def _as_drawn(problem: Problem, subjects: Sequence[Subject]) -> Problem:
    """With the shape that all proofs rest on and any stored speed, where none was given."""
    device = problem.device
    if is_ideal(device) and not problem.on_device:
        with suppress(CompulseError):  # A long shape is not stored.
            shape, *others = {stored_device(subject.sequence).shape for subject in subjects}
            if shape != device.shape and not (
                others or any(is_stepped(s.sequence) for s in subjects)
            ):
                device = changed(device, shape=shape, drag=0.0)
    if device.rabi is None:
        rabi = speed_of(problem)
        pi_time = next(filter(None, (designed_pi_time(s.given) for s in subjects)), None)
        device = changed(device, rabi=rabi) if rabi else changed(device, pi_time=pi_time)
    drawn = replace(problem, device=device)
    return drawn if is_ideal(device) else without_tolerances(drawn)


def _findings(
    subjects: Sequence[Subject],
    problem: Problem,
    goal: Mapping[str, Any],
    hardware: Device,
    on_device: bool,
    output: str,
    progress: Progress,
) -> Findings:
    """Whatever names a table is made to name the one that the page carries."""
    files = Attachments()
    hardware, window = files.with_tables(hardware), files.with_ensemble(problem.window)
    problem = replace(problem, window=window, device=files.with_tables(problem.device))
    subjects = [subject.pointing_to(files) for subject in subjects]
    if isinstance(target := goal["target"], Target) and target != Target(target.name):
        # No flag spells a given z rotation, so the sequences carry their whole targets.
        subjects, goal = [replace(s, given=retarget(s.given, **goal)) for s in subjects], {}
    given = [subject.given for subject in subjects]
    command = report_command(given, problem, goal, hardware, bool(on_device), output, files)
    drawn = _as_drawn(problem, subjects)
    drawn = replace(drawn, device=files.with_tables(drawn.device))
    ranked = contests([s.sequence for s in subjects], drawn, part_of(progress, 0.15, 0.5))
    return Findings(subjects, ranked, problem, drawn, hardware, command, files)
