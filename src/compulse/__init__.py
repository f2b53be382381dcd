"""Composite pulses: design them for an error window, prove them, and write them for hardware.

The names in `__all__` are the whole public surface. Each loads on first use.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from compulse._support.version import __version__ as __version__

if _TYPE_CHECKING:
    from compulse._api.adapters import replace_gates as replace_gates
    from compulse._api.adapters import to_cirq as to_cirq
    from compulse._api.adapters import to_laboneq as to_laboneq
    from compulse._api.adapters import to_open_controls as to_open_controls
    from compulse._api.adapters import to_pulser as to_pulser
    from compulse._api.adapters import to_qiskit as to_qiskit
    from compulse._api.adapters import to_qutip as to_qutip
    from compulse._api.bound import bound as bound
    from compulse._api.calibrate import calibrate_export as calibrate_export
    from compulse._api.calibrate import calibrate_fit as calibrate_fit
    from compulse._api.calibrate import calibrate_plan as calibrate_plan
    from compulse._api.catalogue import catalogue as catalogue
    from compulse._api.certify import certify as certify
    from compulse._api.cite import cite as cite
    from compulse._api.compare import compare as compare
    from compulse._api.compose import join as join
    from compulse._api.compose import repeat as repeat
    from compulse._api.compose import train as train
    from compulse._api.design import design as design
    from compulse._api.error_map import error_map as error_map
    from compulse._api.evaluate import infidelity as infidelity
    from compulse._api.evaluate import propagator as propagator
    from compulse._api.evaluate import series as series
    from compulse._api.export import export as export
    from compulse._api.meant import meant as meant
    from compulse._api.paper import paper as paper
    from compulse._api.paper import solve as solve
    from compulse._api.plates import plates as plates
    from compulse._api.plots import plot_bloch as plot_bloch
    from compulse._api.plots import plot_map as plot_map
    from compulse._api.plots import plot_profile as plot_profile
    from compulse._api.plots import plot_train as plot_train
    from compulse._api.realisations import crystal as crystal
    from compulse._api.realisations import detuning_pulses as detuning_pulses
    from compulse._api.realisations import wave_plates as wave_plates
    from compulse._api.report import report as report
    from compulse._api.resolve import get as get
    from compulse._api.resolve import save as save
    from compulse._api.simulate import filter_function as filter_function
    from compulse._api.simulate import simulate as simulate
    from compulse._api.sweep import sweep as sweep
    from compulse._model.certificate import Certificate as Certificate
    from compulse._model.device import Device as Device
    from compulse._model.sequence import PulseSequence as PulseSequence
    from compulse._model.systems.own import System as System
    from compulse._model.targets import Target as Target
    from compulse._model.window import Window as Window
    from compulse._support.errors import CompulseError as CompulseError
    from compulse._support.errors import CompulseWarning as CompulseWarning
    from compulse._support.errors import MissedLevelError as MissedLevelError

_PUBLIC = {
    "_model.certificate": ("Certificate",),
    "_model.device": ("Device",),
    "_support.errors": ("CompulseError", "CompulseWarning", "MissedLevelError"),
    "_model.sequence": ("PulseSequence",),
    "_model.systems.own": ("System",),
    "_model.targets": ("Target",),
    "_model.window": ("Window",),
    "_api.adapters": (
        "replace_gates",
        "to_cirq",
        "to_laboneq",
        "to_open_controls",
        "to_pulser",
        "to_qiskit",
        "to_qutip",
    ),
    "_api.bound": ("bound",),
    "_api.calibrate": ("calibrate_export", "calibrate_fit", "calibrate_plan"),
    "_api.catalogue": ("catalogue",),
    "_api.certify": ("certify",),
    "_api.cite": ("cite",),
    "_api.compare": ("compare",),
    "_api.compose": ("join", "repeat", "train"),
    "_api.design": ("design",),
    "_api.error_map": ("error_map",),
    "_api.evaluate": ("infidelity", "propagator", "series"),
    "_api.export": ("export",),
    "_api.meant": ("meant",),
    "_api.paper": ("paper", "solve"),
    "_api.plates": ("plates",),
    "_api.plots": ("plot_bloch", "plot_map", "plot_profile", "plot_train"),
    "_api.realisations": ("crystal", "detuning_pulses", "wave_plates"),
    "_api.report": ("report",),
    "_api.resolve": ("get", "save"),
    "_api.simulate": ("filter_function", "simulate"),
    "_api.sweep": ("sweep",),
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'compulse' has no attribute {name!r}")
    value = globals()[name] = getattr(_import_module(f"compulse.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
