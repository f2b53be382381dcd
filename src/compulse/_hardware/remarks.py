"""What to know before playing an export, and what its figures leave out."""

from collections.abc import Iterator

from compulse._hardware.delivery import Delivery
from compulse._hardware.job import Job, Written
from compulse._hardware.loops import check_length, drift
from compulse._hardware.signs import MIRRORED
from compulse._model.certificate import IDEAL_MODEL
from compulse._model.device import (
    FILTER,
    decays,
    has_any,
    has_random_errors,
)
from compulse._model.error_kinds import KINDS
from compulse._model.window import ranges
from compulse._typed.quantities import format_time

_REVERSED_BY_MIRROR = ("phase_curvature", "iq_skew_error")


def remarks_on(delivery: Delivery, job: Job, written: Written, has_window: bool) -> list[str]:
    remarks = []
    pi_time = job.device.pi_time
    if pi_time and written.duration:
        nominal = delivery.sequence.duration * pi_time
        asked = job.sequence.duration * job.repeats * pi_time
        check_length(delivery.sequence, asked, written.duration, job.repeats)
        remarks += drift(nominal, written.duration, job.repeats)
        if written.duration > 1.05 * nominal:
            remarks.append(f"The hardware's limits lengthen it from {format_time(nominal)}.")
    remarks += _about_chain(job)
    if job.device.drag and not job.on_device:
        remarks.append("The figures leave out the DRAG quadrature; simulate includes it.")
    remarks += _left_out(delivery, job)
    certificate = delivery.sequence.certificate
    if job.on_device:
        remarks.append("Both figures are on the device, as the certificate is.")
    elif certificate is not None and not certificate.model.startswith(IDEAL_MODEL):
        remarks.append(
            f"The certificate covers {certificate.model}. The ideal pulses are rectangular."
        )
    z_rotation = delivery.sequence.target.z_rotation
    if z_rotation:
        remarks.append(f"The gate ends in a z rotation of {z_rotation:.9g} π, which is not undone.")
    if not has_window and certificate is None:
        remarks.append("No window was given; add one like --area-error 10% to see its worst case.")
    return remarks


def _left_out(delivery: Delivery, job: Job) -> Iterator[str]:
    device, problem = job.device, delivery.problem
    causes = {
        "decay": decays(device) and not job.on_device,
        "the third level": device.anharmonicity and not job.on_device,
        "jitter and noise": has_random_errors(device),
    }
    if given := [cause for cause, is_given in causes.items() if is_given]:
        yield f"The figures leave out what only simulate counts: {', '.join(given)}."
    if delivery.changes_speed:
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
        for key, (low, high) in ranges(delivery.window).items()
        if key in _REVERSED_BY_MIRROR and (low != -high or delivery.window.ensemble)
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
