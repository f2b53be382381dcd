"""The systems that have a name, like `rydberg:blockade=450MHz`."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from compulse._model.systems.bragg import Bragg
from compulse._model.systems.own import system_from_json
from compulse._model.systems.rydberg import Rydberg
from compulse._model.systems.scheme import LevelScheme
from compulse._support.errors import CompulseError, quote

_READERS: dict[str, Callable[..., LevelScheme]] = {"rydberg": Rydberg._read, "bragg": Bragg._read}


def is_system_name(text: str) -> bool:
    return text.partition(":")[0].strip().lower() in _READERS


def as_scheme(value: Any) -> LevelScheme:
    """Read a system from its name and settings, or as a document stores it."""
    if isinstance(value, LevelScheme):
        return value
    if isinstance(value, Mapping) and "levels" in value:
        return system_from_json(value)
    if not (isinstance(value, str) and is_system_name(value)):
        raise CompulseError(
            f"unknown system {quote(value)}; use {' or '.join(_READERS)}, a system file, or in "
            "Python a System"
        )
    name, _, listed = (part.strip() for part in value.partition(":"))
    read, given = _READERS[name.lower()], {}
    known = list(inspect.signature(read).parameters)
    for setting in listed.split(",") if listed else ():
        key, _, text = (part.strip() for part in setting.partition("="))
        if key.lower() not in known or key.lower() in given or not text:
            takes = " and ".join(f"{key}=…" for key in known)
            raise CompulseError(f"cannot use {quote(setting)}; {name} takes {takes}, once each")
        given[key.lower()] = text
    return read(**given)
