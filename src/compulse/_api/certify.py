"""Prove a window, or find where it fails."""

from compulse._analysis.widest import certify_any
from compulse._api.resolve import SequenceLike, get
from compulse._model.certificate import Certificate
from compulse._model.errors import CompulseError
from compulse._model.numbers import DEFAULT_INFIDELITY, level
from compulse._model.targets import Target
from compulse._model.window import Window, as_window


def certify(
    sequence: SequenceLike,
    window: Window | None = None,
    *,
    infidelity: float | None = None,
    target: Target | str | None = None,
    dark: float | str | None = None,
    up_to_z: bool = False,
) -> Certificate:
    """Rigorous bounds on the worst infidelity over all of `window`, for rectangular pulses.

    The certificate `holds` if that is proved to be at most `infidelity` (1e-4 unless given).
    Sides that are `"max"` grow as far as a proof goes. With no window, the window and the level
    of the sequence's own certificate are proved again.
    """
    resolved = get(sequence)
    default = DEFAULT_INFIDELITY
    if window is None:
        if resolved.certificate is None:
            raise CompulseError(
                "no window was given, and the sequence carries none; "
                "add one like --area-error 30% --phase-error 10%"
            )
        window, default = resolved.certificate.window, resolved.certificate.infidelity
    resolved = get(resolved, target=target, dark=dark, up_to_z=up_to_z)
    held = level(default if infidelity is None else infidelity)
    return certify_any(resolved, as_window(window), held)
