"""Which physics a figure covers, as words and as a document stores it with its device."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

from compulse._model.device import (
    CHAIN,
    FILTER,
    FROM_FILES,
    INVERTIBLE,
    PHYSICS,
    SPEEDS,
    Device,
    FileTable,
    changed,
    described,
    has_any,
    label,
    merged,
    settings,
    unread,
)
from compulse._model.device_keys import KEYS
from compulse._model.window import Window
from compulse._support.errors import listed
from compulse._support.frozen import thaw
from compulse._support.limits import MAX_STORED_ROWS
from compulse._support.numbers import whole

IDEAL_PULSES = "ideal rectangular pulses"

Objective = Literal["worst", "mean"]


@dataclass(frozen=True)
class Model:
    """The lab that a user described, and how much of it a figure counts.

    Attributes:
        lab: All that was given, with the clock and the full scale that only an export needs.
        on_device: False asks for flat pulses on two levels, at the lab's speed.
        predistort: Whether the figure counts on an export that cancels the mixer and the amplifier.
        designed: The keys of `lab` that a design settled. It tuned `drag`, or shaped the pulse
            through those parts of the signal chain, which an export must then leave alone.
        levels: How many levels a proof followed.
        stored_text: The wording of a certificate from version 1, on which its digest rests.
    """

    lab: Device = field(default_factory=Device)
    on_device: bool = True
    predistort: bool = False
    designed: tuple[str, ...] = ()
    levels: int = 2
    stored_text: str = ""

    @property
    def cancellable(self) -> tuple[str, ...]:
        """The parts of the chain that pre-distortion cancels exactly, and no design went through.

        Behind a filter that is only the mixer's imbalance, which is linear in the drive.
        """
        exact = ("iq_gain", "iq_skew") if has_any(self.lab, FILTER) else INVERTIBLE
        return tuple(key for key in exact if key not in self.designed and has_any(self.lab, [key]))

    @property
    def cancelled(self) -> tuple[str, ...]:
        """The keys of the signal chain that predistortion cancels."""
        return self.cancellable if self.predistort else ()

    @cached_property
    def device(self) -> Device:
        """The device whose physics the figure counts."""
        if not self.on_device:
            return Device(rabi=self.lab.rabi, sample_rate=self.lab.sample_rate)
        return changed(self.lab, **dict.fromkeys(self.cancelled)) if self.cancelled else self.lab

    def __str__(self) -> str:
        return ", ".join(self.clauses())

    def clauses(self, *, drag: str = "", levels_vary: bool = False) -> list[str]:
        """Word the model, a clause for each setting. `drag` replaces the DRAG weight's clause."""
        if self.stored_text:
            return [self.stored_text]
        if not (self.on_device and has_any(self.lab, PHYSICS)):
            return [IDEAL_PULSES]
        shown = (*SPEEDS, *PHYSICS, "max_rabi") if has_any(self.lab, CHAIN) else (*SPEEDS, *PHYSICS)
        found = [
            drag if drag and key == "drag" else described(self.lab, [key])
            for key in settings(self.lab)
            if key in shown
        ]
        found[0] = f"the device with {found[0]}"
        if self.levels > 2:
            found.append(f"on {'up to ' if levels_vary else ''}{self.levels} levels")
        if self.cancellable:
            verb = "counts on export to cancel" if self.predistort else "export can cancel"
            found[-1] += f"; {verb} {listed([label(key) for key in self.cancellable])}"
        return found


def model_to_json(model: Model) -> dict[str, Any]:
    """Return the model as a document stores it. Digests cover this, so unused keys are left out."""
    if model.stored_text:
        return {"device": device_to_json(model.lab)} if model.on_device else {}
    if model == Model():
        return {}
    data: dict[str, Any] = {"device": device_to_json(model.lab), "levels": model.levels}
    if not model.on_device:
        data["on_device"] = False
    if model.predistort:
        data["predistort"] = True
    if model.designed:
        data["designed"] = list(model.designed)
    return data


def model_from_json(data: Mapping[str, Any]) -> Model:
    designed = tuple(data.get("designed", ()))
    if not set(designed) <= {"drag", *INVERTIBLE}:
        raise ValueError
    return Model(
        device_from_json(data.get("device", {})),
        on_device=data.get("on_device") is not False,
        predistort=data.get("predistort") is True,
        designed=designed,
        levels=whole(data.get("levels", 2), "the number of levels", 2),
    )


@dataclass(frozen=True)
class Conditions:
    """The model, window, objective and level that a sequence was made or proved for.

    They outlive a certificate that states them. Trains and joins inherit all but `level`.
    """

    model: Model = field(default_factory=Model)
    window: Window | None = None
    objective: Objective | None = None
    level: float | None = None


@dataclass(frozen=True)
class NamedTable:
    """The name and hash of a table too long to store, held until its file is read again."""

    name: str
    sha256: str
    rows: int
    folder: str = field(default="", compare=False)  # of the document that names it

    def __len__(self) -> int:
        return self.rows


def table_hash(table: tuple[Any, ...]) -> str:
    """Hash a table's numbers and not its file, so that the file may be saved anew."""
    return hashlib.sha256(json.dumps(table, separators=(",", ":")).encode()).hexdigest()


def device_to_json(device: Device) -> dict[str, Any]:
    """Return the device as a document stores it, in seconds, hertz and units of π."""
    stored = settings(device) | ({"system": device.system._json()} if device.system else {})
    for key in FROM_FILES:
        table = stored.get(key)
        if isinstance(table, tuple) and len(table) > MAX_STORED_ROWS:
            name = table.name if isinstance(table, FileTable) else ""
            table = NamedTable(name, table_hash(table), len(table))
        if isinstance(table, NamedTable):
            stored[key] = {"name": table.name, "sha256": table.sha256, "rows": table.rows}
    return {key: thaw(value) for key, value in stored.items()}


def device_from_json(data: Mapping[str, Any]) -> Device:
    if not set(data) <= set(KEYS):
        raise ValueError
    named: dict[str, Any] = {
        key: NamedTable(str(t["name"]), str(t["sha256"]), whole(t["rows"], "the rows", 1))
        for key in FROM_FILES
        if isinstance(t := data.get(key), Mapping) and key != "system"
    }
    if "shape" in named:
        # One speed gives the other only with the samples at hand.
        named |= {key: getattr(merged({}, {key: data[key]}), key) for key in SPEEDS if key in data}
    device = Device(**{key: value for key, value in data.items() if key not in named})
    if unread(device):
        raise ValueError
    vars(device).update(named)
    return device


def named_tables(device: Device) -> dict[str, NamedTable]:
    return {key: t for key in FROM_FILES if isinstance(t := getattr(device, key), NamedTable)}


def with_tables_in(device: Device, folder: str) -> Device:
    """Return a copy of a stored device whose named tables are also looked for in `folder`."""
    moved = device_from_json(device_to_json(device))
    vars(moved).update({key: replace(t, folder=folder) for key, t in named_tables(moved).items()})
    return moved
