"""The arguments that `compare` and `error_map` have in common."""

import os
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from compulse._api.resolve import SequenceLike, get
from compulse._formats.device_file import DeviceLike, as_device
from compulse._model.device import SPECTRA, Device, changed, is_ideal
from compulse._model.errors import CompulseError, warn
from compulse._model.sequence import PulseSequence
from compulse._model.targets import Target
from compulse._simulation.evaluate import has_random_errors

SequencesLike = SequenceLike | Iterable[SequenceLike]


def get_several(
    sequences: Any, target: Target | str | None, dark: float | str | None, up_to_z: bool
) -> tuple[list[PulseSequence], bool]:
    """The sequences, and whether they came as a list. A list of numbers is one sequence."""
    is_list = isinstance(sequences, Iterable) and not isinstance(
        sequences, str | bytes | os.PathLike | Mapping
    )
    items = list(sequences) if is_list else [sequences]
    if not items:
        raise CompulseError("the list of sequences is empty; name at least one, like Phi5")
    if is_list and all(isinstance(item, Real) for item in items):
        items, is_list = [items], False
    return [get(item, target=target, dark=dark, up_to_z=up_to_z) for item in items], is_list


def real_device(device: DeviceLike) -> Device | None:
    """The device, or None if the ideal model describes it."""
    if device is None:
        return None
    read = as_device(device)
    if has_random_errors(read):
        warn("the device's jitter and noise spectra are left out here; simulate counts them")
        read = changed(read, **dict.fromkeys(("area_jitter", "phase_jitter", *SPECTRA)))
    return None if is_ideal(read) else read
