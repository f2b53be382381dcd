"""One HTML file that makes the case for a sequence."""

import os
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any

from compulse._analysis.maps import speed_of
from compulse._analysis.one_block import covered_aloud
from compulse._analysis.prove import prove
from compulse._analysis.rank import sampled
from compulse._analysis.uncovered import Uncovered, sampled_text, uncovered_causes
from compulse._api.certify import problem_to_prove
from compulse._api.request import SequencesLike, get_several, read_problem
from compulse._api.resolve import retarget
from compulse._files.atomic import PathLike, write_text
from compulse._formats.device_file import DeviceLike, as_device
from compulse._model.device import has_random_errors, is_ideal
from compulse._model.labels import label
from compulse._model.problem import without_tolerances
from compulse._model.sequence import PulseSequence
from compulse._model.targets import DarkLike, Target, as_target
from compulse._model.window import Window
from compulse._plots.files import checked_suffix
from compulse._report.commands import (
    command_line,
    device_flags,
    goal_flags,
    sequence_word,
    speed_flags,
    window_flags,
)
from compulse._report.contest import contests
from compulse._support.cancelling import cancellable, stop_if_cancelled
from compulse._support.display import Summary
from compulse._support.limits import check_limit
from compulse._support.progress import Progress, as_progress, part_of

_MOST_SEQUENCES = 20


@dataclass(frozen=True, repr=False)
class Report(Summary):
    """What `report` returns.

    Attributes:
        output: The file that was written, if one was named.
        sequences: The sequences, each with the certificate that the page shows.
        command: The command line that makes the page again.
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

    It holds the pulses, a certificate proved afresh, maps, a comparison with the catalogue, the
    sources as BibTeX, and the command that makes it again.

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
    goal = {"target": target, "dark": dark, "dark_up_to_z": dark_up_to_z, "up_to_z": up_to_z}
    with cancellable(cancel, "the report was cancelled, and no file was written"):
        given, progress = get_several(sequences)[0], as_progress(progress)
        return report_on(
            given, window, infidelity, objective, goal, device, output, progress, None, on_device
        )


def report_on(
    given: Sequence[PulseSequence],
    window: Window | None,
    infidelity: float | None,
    objective: str | None,
    goal: Mapping[str, Any],
    device: DeviceLike,
    output: PathLike | None,
    progress: Progress,
    typed: Sequence[str] | None = None,
    on_device: bool = False,
) -> Report:
    """`goal` holds the arguments of `retarget`, and `typed` the words that named the sequences."""
    check_limit(len(given), _MOST_SEQUENCES, "sequences in a report", "rank them with compare")
    if output is not None:
        checked_suffix(output, (".html", ".htm"))
    given = [covered_aloud(sequence) for sequence in given]
    hardware, first = as_device(device), next((s for s in given if s.certificate), given[0])
    if on_device or (first.certificate and first.certificate.device):
        asked = Window("max") if window is None and not first.certificate else window
        problem = problem_to_prove(first, asked, infidelity, device, objective, on_device)
    else:
        problem = read_problem(
            window, infidelity, hardware, objective=objective, stored=given, otherwise=Window("max")
        )
    model = None if device is None else problem.device
    aimed = [retarget(sequence, **goal) for sequence in given]
    progress(0.0, "proving")
    proved = [
        prove(
            new,
            problem
            if problem.on_device
            else problem_to_prove(old, problem.asked, problem.level, model, problem.objective),
        )
        for old, new in zip(given, aimed, strict=True)
    ]
    subjects, proofs = zip(*proved, strict=True)
    origin = "" if window is not None else _origin(given)
    if goal["target"] is not None and as_target(goal["target"]) != Target(aimed[0].target.name):
        # No flag spells a given z rotation, so the sequences carry their whole targets.
        given, goal = aimed, {}
    command = command_line(
        "report",
        map(sequence_word, given) if typed is None else typed,
        **window_flags(problem.asked),
        objective=problem.is_mean and "mean",
        infidelity=problem.level,
        **goal_flags(goal),
        **device_flags(problem.device),
        on_device=problem.on_device,
        **speed_flags(problem.device, speed_of(problem)),
        output="report.html" if output is None else Path(os.fspath(output)).name,
    )
    compared = problem if is_ideal(problem.device) else without_tolerances(problem)
    rankings = contests(subjects, compared, part_of(progress, 0.1, 0.6))

    from compulse._report.page import Findings, render

    progress(0.6, "drawing")
    held = ((s, compared.at_width(problem.width_of(proof.window))) for s, proof in proved)
    is_covered = problem.on_device or is_ideal(problem.device)
    figures = () if is_covered else tuple(sampled(*pair)[1] for pair in held)
    left_out = () if is_covered else tuple(uncovered_causes(s, problem) for s in subjects)
    noisy = has_random_errors(hardware)
    found = Findings(subjects, proofs, rankings, problem, compared, origin, command, figures, noisy)
    html = render(found, part_of(progress, 0.6, 1.0))
    stop_if_cancelled()
    if output is not None:
        write_text(output, html)
    path = None if output is None else Path(output)
    return Report(path, subjects, command, html, figures, left_out)


def _origin(sequences: Sequence[PulseSequence]) -> str:
    """Where the window came from, if it was not given."""
    for first in (sequence for sequence in sequences if sequence.certificate):
        return f", the window of the certificate that {label(first)} carries"
    return ", as no window was given"
