"""The one place where a caller's arguments become a problem, and where its defaults come from."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, cast

from compulse._api.as_designed import proved_device
from compulse._api.resolve import SequenceLike, get
from compulse._formats.device_file import DeviceLike, as_device
from compulse._hardware.delivery import Delivery, Missing
from compulse._model.device import (
    CHAIN,
    RANDOM,
    SPECTRA,
    TIMES,
    Device,
    changed,
    has_random_errors,
    label,
    settings,
    without_random_errors,
)
from compulse._model.device_record import named_tables
from compulse._model.error_kinds import KINDS
from compulse._model.problem import Objective, Problem, usual_objective, without_tolerances
from compulse._model.sequence import PulseSequence
from compulse._model.window import Window, as_window, at_speed, with_sides
from compulse._support.errors import CompulseError, warn
from compulse._typed.numbers import DEFAULT_INFIDELITY, level

# In seconds and hertz. Past these a number is more likely in ns, MHz or rad/µs.
_LONGEST_BARE, _SLOWEST_BARE = 0.1, 1e3

SequencesLike = SequenceLike | Iterable[SequenceLike]


def read_problem(
    window: Window | None,
    infidelity: float | None = None,
    device: DeviceLike = None,
    *,
    objective: str | None = None,
    stored: Iterable[PulseSequence] = (),
    otherwise: Window | None = None,
    on_device: bool = False,
) -> Problem:
    """With no `window`, the window, the level and the objective are those of the first certificate
    that one of `stored` carries, and failing that the window is `otherwise`."""
    certificate = next((s.certificate for s in stored if s.certificate), None)
    usual = DEFAULT_INFIDELITY
    if window is None and certificate:
        window, usual = certificate.window, certificate.infidelity
        objective = certificate.objective if objective is None else objective
    if on_device and device is None:
        raise CompulseError(
            "--on-device needs a device; add --device FILE, or flags like --rabi 10MHz --t1 20us"
        )
    hardware = as_device(device)
    random = ("noise spectra" if k in SPECTRA else "jitter" for k in RANDOM if getattr(hardware, k))
    left_out = tuple(dict.fromkeys(random))
    if has_random_errors(hardware):
        warn("the device's jitter and noise spectra are left out here; simulate counts them")
        hardware = without_random_errors(hardware)
    window = at_speed(with_rows(as_window(otherwise if window is None else window)), hardware.rabi)
    return Problem(
        window,
        objective=cast(Objective, usual_objective(window) if objective is None else objective),
        level=level(usual if infidelity is None else infidelity),
        device=hardware,
        on_device=bool(on_device),
        left_out=left_out,
    )


def with_rows(window: Window) -> Window:
    """With its ensemble read, if that is a path, or a table that a certificate only names."""
    if window.ensemble is None or getattr(window.ensemble, "columns", None):
        return window
    from compulse._formats.ensemble_file import read_ensemble

    return replace(window, ensemble=read_ensemble(window.ensemble))


def get_several(sequences: Any, **goal: Any) -> tuple[list[PulseSequence], bool]:
    """The sequences, and whether they came as a list. A list of numbers is one sequence."""
    is_list = isinstance(sequences, Iterable) and not isinstance(
        sequences, str | bytes | os.PathLike | Mapping
    )
    items = list(sequences) if is_list else [sequences]
    if not items:
        raise CompulseError("the list of sequences is empty; name at least one, like Phi5")
    if is_list and all(isinstance(item, Real) for item in items):
        items, is_list = [items], False
    return [get(item, **goal) for item in items], is_list


def read_delivery(
    sequence: PulseSequence,
    window: Window | None,
    infidelity: float | None = None,
    objective: str | None = None,
    hardware: Device | None = None,
) -> Delivery:
    """What is handed over keeps its certificate's level on any window.

    If that certificate covers a whole device, so do the figures, and `hardware` is that device.
    """
    rabi = hardware.rabi if hardware else None
    if infidelity is None and sequence.certificate:
        infidelity = sequence.certificate.infidelity
    speed, is_stored, missing = Device(rabi=rabi), window is None, None
    if is_stored and (proof := sequence.certificate):
        objective = proof.objective if objective is None else objective
        try:
            window = with_rows(proof.window)
        except CompulseError as error:
            window = replace(proof.window, ensemble=None)
            hull = {key: ends for key, ends in proof.window.ensemble.ranges if key in KINDS}
            missing = Missing(str(error), with_sides(hull, window))
    problem = read_problem(window, infidelity, speed, objective=objective, otherwise=Window())
    ideal = replace(problem, device=Device())
    if hardware and rabi and (proved_on := proved_device(sequence)):
        named = named_tables(proved_on)  # `hardware` has read these
        # A chain that the certificate does not know counts only for what is written.
        keys = (key for key in (*CHAIN, "max_rabi") if key not in named)
        own_chain = {key: settings(proved_on).get(key) for key in keys}
        steady = changed(without_random_errors(hardware), **own_chain)
        ideal = replace(without_tolerances(problem), device=steady, on_device=True)
    return Delivery(sequence, ideal, is_stored=is_stored, missing=missing)


def with_its_unit(value: float | str, what: str, *, is_time: bool = False) -> float | str:
    """Text with a unit, or a number in SI that does not look as if it had lost its unit."""
    if isinstance(value, Real) and value:
        size = abs(float(value))
        if size >= _LONGEST_BARE if is_time else size < _SLOWEST_BARE:
            si, usual = ("s", "ns") if is_time else ("Hz", "MHz")
            raise CompulseError(
                f'{what} has no unit, and would be {size:g} {si}; write "{size:g}{usual}" '
                f'or the like, or "{size:g}{si}" if that was meant'
            )
    return value


def device_with(device: DeviceLike, **quantities: float | str | None) -> Device:
    """`device` with the times and frequencies that were given beside it."""
    given = {
        key: with_its_unit(value, label(key), is_time=key in TIMES)
        for key, value in quantities.items()
        if value is not None
    }
    return as_device(device, **given)


def peak_rabi(rabi: float | str | None, pi_time: float | str | None) -> float | None:
    """Of rectangular pulses, in hertz, if either is given."""
    return None if rabi is pi_time is None else device_with(None, rabi=rabi, pi_time=pi_time).rabi
