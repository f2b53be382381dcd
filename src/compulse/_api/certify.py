"""Prove a window, or find where it fails."""

from dataclasses import replace
from functools import partial

from compulse._analysis.prove import certificate_of
from compulse._api.request import read_problem, with_rows
from compulse._api.resolve import SequenceLike, get, retarget
from compulse._formats.device_file import DeviceLike, as_device
from compulse._model.certificate import IDEAL_MODEL, Certificate
from compulse._model.device import (
    SPEEDS,
    Device,
    changed,
    decays,
    has_chain,
    is_ideal,
    is_shaped,
    settings,
)
from compulse._model.problem import Problem
from compulse._model.sequence import PulseSequence
from compulse._model.targets import DarkLike, Target
from compulse._model.window import Window, as_window, in_hertz
from compulse._simulation.played import stored_device, stored_left_out
from compulse._support.errors import warn


def certify(
    sequence: SequenceLike,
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
) -> Certificate:
    """Rigorous bounds on the worst or the mean infidelity I over a window, between samples too.

        lower ≤ max, or mean, of I(errors) over the window ≤ upper

    Args:
        sequence: A `PulseSequence`, or anything that `get` reads.
        window: The errors to cover. Sides that are `"max"` grow as far as a proof goes. With none,
            the sequence's own certificate is proved again, at its level and objective.
        infidelity: The level to hold; 1e-4 unless given.
        objective: `"worst"` or `"mean"`; the worst unless a spread is normal.
        target: A `Target` or its name, in place of the sequence's own.
        dark: What a neighbour sees of the Rabi frequency, like `"5%"` or `"3%:5%"`; it must rest.
        dark_up_to_z: Whether a gate's neighbour is judged by its spin flip alone.
        up_to_z: Whether a gate may end in a z rotation, which is then fitted.
        device: A `Device` or its file; with none, the model of the sequence's own certificate. The
            proof covers the shape, in flat slices, and the dead time. Its speed converts a
            detuning in hertz, and if it gives no more than that, the certificate's model stays.
        on_device: Whether to prove the figure on the whole device: with its true shape, DRAG,
            signal chain, third level and decay. Jitter and noise spectra stay left out.

    Returns:
        A `Certificate`, which `holds` if `upper` is at most `infidelity`.

    Example:
        >>> import compulse as cp
        >>> proof = cp.certify("Phi7", cp.Window(area_error="10%", phase_error="5%"))
        >>> proof.holds, f"{proof.upper:.0e}"
        (True, '3e-05')
    """
    given = get(sequence)
    problem = problem_to_prove(given, window, infidelity, device, objective, on_device)
    aimed = retarget(given, target=target, dark=dark, dark_up_to_z=dark_up_to_z, up_to_z=up_to_z)
    return certificate_of(aimed, problem)


def problem_to_prove(
    sequence: PulseSequence,
    window: Window | None,
    infidelity: float | None,
    device: DeviceLike,
    objective: str | None = None,
    on_device: bool = False,
) -> Problem:
    """What was asked, and for the rest what the sequence's own certificate was proved for."""
    old, hardware = sequence.certificate, as_device(device)
    window = None if window is None else with_rows(as_window(window))
    read = partial(read_problem, window, infidelity, objective=objective, stored=[sequence])
    is_speed = is_ideal(hardware) and "shape" not in settings(hardware)
    if old and old.device and is_speed:
        speed = {key: value for key, value in settings(hardware).items() if key in SPEEDS}
        problem = read(as_device(old.device, **speed), on_device=True)
        return replace(problem, left_out=stored_left_out(old))
    if on_device:
        if device is None and is_shaped(stored := stored_device(sequence)):
            return read(Device(shape=stored.shape, drag=0.0), on_device=True)
        return read(None if device is None else hardware, on_device=True)

    asked = old.window if window is None and old else window
    # A speed alone only converts hertz, and leaves the model as it was.
    keeps_model = device is None or (is_speed and asked is not None and in_hertz(asked))
    if keeps_model:
        # A π time means another peak for another shape.
        model = stored_device(sequence)
        hardware = changed(hardware, shape=model.shape, drag=0.0) if is_shaped(model) else hardware
    problem = read(hardware)
    if keeps_model:
        problem = replace(problem, device=model)
    causes = ["decay and leakage"] * bool(decays(hardware) or hardware.anharmonicity)
    if causes := causes + ["the signal chain"] * has_chain(hardware):
        warn(f"a certificate leaves out {', and '.join(causes)}, unless you add --on-device")
    was_shaped = old and not (old.device or old.model.startswith(IDEAL_MODEL))
    if old and was_shaped and not is_shaped(problem.device):
        warn(f"this sequence was proved for {old.model}; give that shape to prove it again")
    return problem
