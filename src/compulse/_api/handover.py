"""What exports and adapters share: fit a sequence to a consumer, then judge what came out."""

from dataclasses import dataclass

from compulse._analysis.rank import sampled_worst
from compulse._analysis.widest import certify_any
from compulse._formats.job import Job, prepare
from compulse._formats.signs import Convention
from compulse._model.certificate import bound_text
from compulse._model.device import Device
from compulse._model.errors import warn
from compulse._model.numbers import DEFAULT_INFIDELITY, level
from compulse._model.sequence import PulseSequence
from compulse._model.window import Window, as_window, is_open, ranges

_MOST_PROVED_PULSES = 250
_SAMPLING_WORK = 1e8


@dataclass(frozen=True)
class Worst:
    """The worst infidelity on a window: a proved upper bound, or the largest sample."""

    infidelity: float
    proved: bool

    def __str__(self) -> str:
        if self.proved:
            return f"at most {bound_text(self.infidelity, up=True)}"
        return f"{self.infidelity:.3e} (sampled)"


def worst_on(sequence: PulseSequence, window: Window, infidelity: float) -> Worst:
    if len(sequence) <= _MOST_PROVED_PULSES:
        certificate = certify_any(sequence, window, infidelity)
        if certificate.upper <= 1.1 * certificate.lower + 1e-10:
            return Worst(certificate.upper, proved=True)
        return Worst(certificate.lower, proved=False)
    return Worst(sampled_worst(sequence, None, window, _SAMPLING_WORK), proved=False)


class Handover:
    """One sequence on its way out, with the window and level that it is to be judged on."""

    def __init__(
        self, sequence: PulseSequence, window: Window | None, infidelity: float | None = None
    ) -> None:
        certificate = sequence.certificate
        self.sequence = sequence
        self.asked = window is not None or certificate is not None
        stored_level = DEFAULT_INFIDELITY if certificate is None else certificate.infidelity
        self.level = stored_level if infidelity is None else level(infidelity)
        if window is None:
            window = Window() if certificate is None else certificate.window
        if is_open(as_window(window)):
            window = certify_any(sequence, window, self.level).window
        self.window = window

    def job(
        self,
        device: Device,
        convention: Convention,
        *,
        carrier: float = 0.0,
        keep_amplitude: bool = False,
        drag: bool = False,
    ) -> Job:
        job = prepare(
            self.sequence,
            device,
            convention,
            phase_error=ranges(self.window)[1] != (0, 0),
            carrier=carrier,
            keep_amplitude=keep_amplitude,
            drag=drag,
        )
        if job.shift:
            job.notes.append(
                f"Every phase was shifted by {job.shift:.9g} π so that none wraps. "
                "The target does not see a common shift."
            )
        return job

    def loses(self, ideal: Worst, real: Worst) -> bool:
        """Whether the level held before, if only for the shape that the certificate covers."""
        held = ideal.infidelity
        certificate = self.sequence.certificate
        if certificate is not None and certificate.window == self.window:
            held = min(held, certificate.upper)
        return held <= self.level < real.infidelity

    def judge(self, job: Job, played: PulseSequence) -> tuple[Worst, Worst]:
        """The ideal sequence's worst case and that of `played`. Warns of what was lost."""
        ideal = worst_on(self.sequence, self.window, self.level)
        real = worst_on(played, self.window, self.level)
        change = f"on {self.window} the worst infidelity goes from {ideal.infidelity:.3g} to "
        change += f"{real.infidelity:.3g}"
        if job.loses_turns:
            warn(
                "this format wraps phases into one turn, and no harmless shift makes them fit; "
                f"if your phases are scaled after wrapping, {change}. Use a format that does not "
                "wrap, or design with --phase-range inside one turn"
            )
        elif self.loses(ideal, real) or real.infidelity > max(self.level, 1.1 * ideal.infidelity):
            warn(
                f"as written, the sequence misses the level {self.level:g}: {change}; "
                "relax the hardware's limits, or design and export with the same device"
            )
        return ideal, real
