"""Composite pulses: design them for an error window, prove them, and write them for hardware.

The names in `__all__` are the whole public surface. Each loads on first use.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

__version__ = "1.0.0"

_PUBLIC = {
    "_model.certificate": ("Certificate",),
    "_model.device": ("Device",),
    "_model.errors": ("CompulseError", "CompulseWarning"),
    "_model.sequence": ("PulseSequence",),
    "_model.targets": ("Target",),
    "_model.window": ("Window",),
    "_api.adapters": (
        "replace_gates",
        "to_cirq",
        "to_open_controls",
        "to_pulser",
        "to_qiskit",
        "to_qutip",
    ),
    "_api.calibrate": ("calibrate_fit", "calibrate_plan"),
    "_api.catalogue": ("catalogue",),
    "_api.certify": ("certify",),
    "_api.compare": ("compare",),
    "_api.design": ("design",),
    "_api.error_map": ("error_map",),
    "_api.evaluate": ("infidelity", "propagator", "series"),
    "_api.export": ("export",),
    "_api.paper": ("paper",),
    "_api.plots": ("plot_bloch", "plot_map", "plot_train"),
    "_api.realisations": ("crystal", "detuning_pulses", "wave_plates"),
    "_api.report": ("report",),
    "_api.resolve": ("get", "save"),
    "_api.simulate": ("filter_function", "simulate"),
    "_api.solve": ("solve",),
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
