"""What exports and adapters share: fit a sequence to a consumer, then judge what came out."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from compulse._analysis.one_block import alone, coverage, covered
from compulse._analysis.prove import prove
from compulse._hardware.figures import Figure, figure_of
from compulse._hardware.job import Job, Written, prepare
from compulse._hardware.loops import body_of, check_length, check_spacing, drift, loop_of
from compulse._hardware.rise_time import lost_rise_time
from compulse._hardware.signal_path import INVERTIBLE, QUBIT, only
from compulse._hardware.signs import MIRRORED, Convention
from compulse._model.certificate import IDEAL_MODEL
from compulse._model.device import (
    FILTER,
    Device,
    decays,
    has_any,
    has_random_errors,
)
from compulse._model.error_kinds import KINDS
from compulse._model.problem import Problem, without_tolerances
from compulse._model.repeats import block_of, is_long
from compulse._model.sequence import PulseSequence
from compulse._model.window import Window, ranges
from compulse._support.errors import held_warnings, warn
from compulse._typed.quantities import format_time

_REVERSED_BY_MIRROR = ("phase_curvature", "iq_skew_error")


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

    def remarks(self, job: Job, written: Written, has_window: bool) -> list[str]:
        remarks = []
        pi_time = job.device.pi_time
        if pi_time and written.duration:
            nominal = self.sequence.duration * pi_time
            asked = job.sequence.duration * job.repeats * pi_time
            check_length(self.sequence, asked, written.duration, job.repeats)
            remarks += drift(nominal, written.duration, job.repeats)
            if written.duration > 1.05 * nominal:
                remarks.append(f"The hardware's limits lengthen it from {format_time(nominal)}.")
        remarks += _about_chain(job)
        if job.device.drag and not job.on_device:
            remarks.append("The figures leave out the DRAG quadrature; simulate includes it.")
        remarks += self._left_out(job)
        certificate = self.sequence.certificate
        if job.on_device:
            remarks.append("Both figures are on the device, as the certificate is.")
        elif certificate is not None and not certificate.model.startswith(IDEAL_MODEL):
            remarks.append(
                f"The certificate covers {certificate.model}. The ideal pulses are rectangular."
            )
        z_rotation = self.sequence.target.z_rotation
        if z_rotation:
            remarks.append(
                f"The gate ends in a z rotation of {z_rotation:.9g} π, which is not undone."
            )
        if not has_window and certificate is None:
            remarks.append(
                "No window was given; add one like --area-error 10% to see its worst case."
            )
        return remarks

    def _left_out(self, job: Job) -> Iterator[str]:
        device, problem = job.device, self.problem
        causes = {
            "decay": decays(device) and not job.on_device,
            "the third level": device.anharmonicity and not job.on_device,
            "jitter and noise": has_random_errors(device),
        }
        if given := [cause for cause, is_given in causes.items() if is_given]:
            yield f"The figures leave out what only simulate counts: {', '.join(given)}."
        if self.changes_speed:
            yield "The certificate is for another speed; its hertz were converted at this one."
        if job.carrier and problem.disturbs("mixer"):
            yield (
                "On a carrier, the mixer's imbalance is an image two carriers away, which this "
                "model does not cover. The figures take g and s as they act with no carrier."
            )
        if problem.sees_shift:
            yield (
                "The figures are for the phases as written. A frame's phase or a phase cycle "
                "that adds to them changes what g, s and κ do."
            )
        # A mirror leaves the figures alone only where it leaves the window alone.
        signed = [
            KINDS[key].symbol
            for key, (low, high) in ranges(self.window).items()
            if key in _REVERSED_BY_MIRROR and (low != -high or self.window.ensemble)
        ]
        is_mirrored = job.convention.sign * job.convention.q_sign == MIRRORED
        if is_mirrored and (device.iq_skew or device.iq_offset[1]):
            yield (
                "The file's Q is the negative of the model's. The device's skew and its leakage "
                "into Q have the model's sign: reverse those measured against the file's Q."
            )
        if signed and is_mirrored:
            yield (
                f"The file's phases are the mirror of the model's. The window has the model's "
                f"sign of {' and '.join(signed)}: reverse one measured against the file's phases."
            )


def _remedy(job: Job) -> str:
    if has_any(job.device, INVERTIBLE) and not (job.predistortion or job.on_device):
        return "cancel the mixer and the amplifier with export --predistort"
    if has_any(job.device, FILTER) and not job.on_device:
        return "design through the filter with --on-device"
    return "relax the hardware's limits, or design and export with the same device"


def _about_chain(job: Job) -> Iterator[str]:
    device = job.device
    parts = {
        "filter": FILTER,
        "mixer": ("iq_gain", "iq_skew"),
        "leakage": ("iq_offset",),
        "amplifier": ("amplifier",),
    }
    given = [name for name, keys in parts.items() if has_any(device, keys)]
    if given:
        yield f"As written, the figure is through the signal chain: {', '.join(given)}."
    if job.predistortion:
        but = "all but the filter" if "filter" in given else "that chain"
        yield f"The file is pre-distorted, to cancel {but}."
    if job.predistortion and "leakage" in given:
        yield "The leakage is cancelled while the file plays, and not before or after it."
