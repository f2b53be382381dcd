"""What exports and adapters share: fit a sequence to a consumer, then judge what came out."""

from dataclasses import replace
from typing import Any, NamedTuple

from compulse._analysis.one_block import alone, coverage, covered
from compulse._analysis.prove import prove
from compulse._hardware.figures import Figure, figure_of
from compulse._hardware.job import Job, Written, prepare
from compulse._hardware.loops import body_of, check_spacing, loop_of
from compulse._hardware.rise_time import lost_rise_time
from compulse._hardware.signal_path import INVERTIBLE, QUBIT, only
from compulse._hardware.signs import Convention
from compulse._model.device import (
    FILTER,
    Device,
    has_any,
)
from compulse._model.problem import Problem, without_tolerances
from compulse._model.repeats import block_of, is_long
from compulse._model.sequence import PulseSequence
from compulse._model.window import Window
from compulse._support.errors import held_warnings, warn


class Missing(NamedTuple):
    """Why a certificate's ensemble cannot be read, and the window with its ranges in its place."""

    reason: str
    hull: Window


class Delivery:
    """One sequence on its way out, with the problem that it is to be judged on.

    If the window `is_stored`, it is the certificate's, perhaps at another speed. Where a part of
    that is `missing`, the phases are still fitted to all of its errors.
    """

    def __init__(
        self,
        sequence: PulseSequence,
        problem: Problem,
        *,
        is_stored: bool = False,
        missing: Missing | None = None,
    ) -> None:
        if problem.growing:
            widest = prove(covered(sequence), problem)[1].window
            problem = problem.at_width(problem.width_of(widest))
        self.sequence, self.problem, self._missing = sequence, problem, missing
        self.window, self.level = problem.window, problem.level
        proof = sequence.certificate
        same = proof and proof.objective == problem.objective and not missing
        self._proof = (
            proof if proof and same and (is_stored or proof.window == self.window) else None
        )

    def job(
        self, device: Device, convention: Convention, *, loops: bool = False, **options: Any
    ) -> Job:
        """`options` are those of `prepare`. A consumer that `loops` must play `Job.repeats`."""
        problem = (
            replace(self.problem, window=self._missing.hull) if self._missing else self.problem
        )
        body, passes = loop_of(self.sequence, device, loops=loops)
        job = replace(prepare(body, device, convention, problem, **options), repeats=passes)
        check_spacing(self.sequence, job.sequence.duration * passes, device)
        if self._missing:
            job.notes.append(f"The figures leave out an ensemble: {self._missing.reason}.")
        if job.shift:
            job.notes.append(
                f"Every phase was shifted by {job.shift:.9g} π so that none wraps. "
                "The target does not see a common shift."
            )
        return job

    def loses(self, ideal: Figure, real: Figure) -> bool:
        """Whether the level held before, if only for the certificate's shape and speed."""
        held = min(ideal.infidelity, self._proof.upper) if self._proof else ideal.infidelity
        return held <= self.level < real.infidelity

    @property
    def changes_speed(self) -> bool:
        """Whether a certificate's hertz are another δ here."""
        return self._proof is not None and self._proof.window != self.window

    def _as_written(self, job: Job, written: Written) -> Problem:
        """The written steps hold the shape, the dead time, and the chain but for what is ahead."""
        keys = (*written.ahead, *QUBIT * job.on_device)
        if not has_any(job.device, keys):
            return replace(self.problem, device=Device(), on_device=False)
        return replace(
            without_tolerances(self.problem), device=only(job.device, keys), on_device=True
        )

    def judge(self, job: Job, written: Written) -> tuple[Figure, Figure]:
        """The objective of the ideal sequence and of the written one. Warns of what was lost."""
        if job.repeats > 1:
            assert block_of(written.sequence)[1] == job.repeats, "judge what Job.whole returns"
            if is_long(self.sequence) or is_long(written.sequence):
                return self._judge_one_pass(job, written)
        ideal = real = figure_of(self.sequence, self.problem)
        as_written = self._as_written(job, written)
        if (written.sequence, as_written) != (self.sequence, self.problem):
            real = figure_of(written.sequence, as_written, provable=not written.is_averaged)
        if too_fast := lost_rise_time(job, written):
            warn(too_fast)
        figure = f"on {self.window} the {self.problem.objective} infidelity"
        change = f"{figure} goes from {ideal.infidelity:.3g} to {real.infidelity:.3g}"
        if job.loses_turns:
            warn(
                "this format wraps phases into one turn, and no harmless shift makes them fit; "
                f"if your phases are scaled after wrapping, {change}. Use a format that does not "
                "wrap, or design with --phase-range inside one turn"
            )
        elif self.changes_speed and self.loses(ideal, real) and ideal.infidelity > self.level:
            warn(
                f"the certificate is for another speed, and {figure} is {real.infidelity:.3g}, "
                f"above the level {self.level:g}; export at the certificate's speed, or design anew"
            )
        elif self.loses(ideal, real) or real.infidelity > max(self.level, 1.1 * ideal.infidelity):
            warn(
                f"as written, the sequence misses the level {self.level:g}: {change}; "
                f"{_remedy(job)}"
            )
        return ideal, real

    def _judge_one_pass(self, job: Job, written: Written) -> tuple[Figure, Figure]:
        body = alone(body_of(self.sequence, job.repeats), job.repeats)
        job.notes.append(coverage(body, job.repeats))
        self._proof = None
        one_pass = replace(
            written, sequence=replace(block_of(written.sequence)[0], target=body.target)
        )
        with held_warnings() as held:
            figures = Delivery(body, self.problem).judge(replace(job, repeats=1), one_pass)
        for message in held:
            warn(f"in one block of the train: {message}")
        return figures


def _remedy(job: Job) -> str:
    if has_any(job.device, INVERTIBLE) and not (job.predistortion or job.on_device):
        return "cancel the mixer and the amplifier with export --predistort"
    if has_any(job.device, FILTER) and not job.on_device:
        return "design through the filter with --on-device"
    return "relax the hardware's limits, or design and export with the same device"
