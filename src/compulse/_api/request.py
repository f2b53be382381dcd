"""The one place where a caller's arguments and documents become a model and a problem."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple, cast

from compulse._api.resolve import SequenceLike, get
from compulse._catalogue.placing import respaced
from compulse._formats.stored.device_file import (
    DeviceFlags,
    DeviceLike,
    as_device,
    built_device,
    device_flags,
    read_settings,
)
from compulse._hardware.segments import check_ceiling
from compulse._model.composition import block_of, is_long, spacing_of
from compulse._model.device import (
    INVERTIBLE,
    SPEEDS,
    TIMES,
    Device,
    amended,
    changed,
    device_parameter,
    has_any,
    has_levels,
    is_shaped,
    label,
    settings,
)
from compulse._model.error_kinds import OWN, is_own
from compulse._model.model import Conditions, Model, NamedTable, table_hash
from compulse._model.notes import FileNotes, file_notes, waveform_notes
from compulse._model.problem import Objective, Problem, has_further_bands, usual_objective
from compulse._model.sequence import PulseSequence, conditions_of, is_detuned
from compulse._model.systems.devices import check_target
from compulse._model.systems.own import System
from compulse._model.targets import FIT, ProvisionalZ, Target, goal_of, with_speed
from compulse._model.window import (
    Window,
    WindowLike,
    as_window,
    at_speed,
    for_errors_of,
    own_errors,
    ranges,
)
from compulse._support.errors import CompulseError, parameter_error
from compulse._support.messages import Message
from compulse._support.numbers import DEFAULT_INFIDELITY, asked_level
from compulse._support.quantities import with_its_unit

_OF_A_PULSE = (*SPEEDS, "shape", "drag", "sample_rate")
"""The settings in which pulses of one lab may differ."""

SequencesLike = SequenceLike | Iterable[SequenceLike]


class _DocumentModel(NamedTuple):
    """The model that a document brings. Its device is settings, whose tables may be unread."""

    settings: Mapping[str, Any]
    predistort: bool = False
    designed: tuple[str, ...] = ()
    notes: FileNotes = FileNotes()
    peak: float = 1.0
    """The highest amplitude."""


def models_of(
    sequences: Sequence[PulseSequence],
    device: DeviceLike,
    *,
    on_device: bool = True,
    predistort: bool | None = None,
) -> list[Model]:
    """Return each sequence's model: their one lab, with its own speed, shape and DRAG.

    A sequence that has none of those takes them from the first that has any. `predistort`
    overrides the documents.
    """
    file, changes, _ = device_flags(device)
    brought = [_document_model(sequence) for sequence in sequences]
    of_lab = [_without(b.settings, (*_OF_A_PULSE, *changes)) for b in brought]
    lab = {} if file is not None else _merged_settings(of_lab)
    usual = next((b.settings for b in brought if set(b.settings) & set(_OF_A_PULSE)), {})
    # A whole catalogue shares one model, so that its files are read once.
    keys, models = list(map(repr, brought)), {}
    for key, own in dict(zip(keys, brought, strict=True)).items():
        pulses = own.settings if set(own.settings) & set(_OF_A_PULSE) else usual
        given = own._replace(settings=lab | _only(pulses, _OF_A_PULSE))
        models[key] = _amended_model(given, device, on_device, predistort)
    return [models[key] for key in keys]


def shared_model(parts: Sequence[PulseSequence], device: DeviceLike = None) -> Model:
    """Return the model of parts that are played as one sequence, and so on one device."""
    file, changes, _ = device_flags(device)
    brought = [_document_model(part) for part in parts]
    stored = [_without(b.settings, changes) for b in brought]
    if file is not None:
        stored = [
            _only(own, (*SPEEDS, *b.designed)) for own, b in zip(stored, brought, strict=True)
        ]
    if any(key in changes for key in SPEEDS):
        stored = [_without(own, SPEEDS) for own in stored]
    speeds = [built_device(_only(own, (*SPEEDS, "shape")), {"drag": 0}).pi_time for own in stored]
    timed = [own for own, speed in zip(stored, speeds, strict=True) if speed]

    remedy = "design or certify them for one device"
    _merged_settings([{"pi_time": float(f"{speed:.9g}")} for speed in speeds if speed], remedy)
    lab = _merged_settings([_without(own, SPEEDS) for own in stored], remedy)
    lab |= _only(timed[0], SPEEDS) if timed else {}
    designed = tuple(dict.fromkeys(key for b in brought for key in b.designed))
    predistort = any(b.predistort for b in brought)
    if any(b.predistort and (set(designed) - set(b.designed)) & set(INVERTIBLE) for b in brought):
        raise CompulseError(
            "one part was designed through the mixer or the amplifier, and another counts on "
            "export to cancel them; design both the same way"
        )
    notes = next((b.notes for b in brought if any(b.notes)), FileNotes())
    peak = max(b.peak for b in brought)
    return _amended_model(
        _DocumentModel(lab, predistort, designed, notes, peak), device, True, None
    )


def chosen_by_design(sequence: PulseSequence) -> bool:
    """Return whether the document holds a part of the model that no flag of `certify` gives."""
    brought = _document_model(sequence)
    return bool(brought.designed or brought.predistort)


def _amended_model(
    brought: _DocumentModel, device: DeviceLike, on_device: bool, predistort: bool | None
) -> Model:
    """Build the model from what a document brought and what the user gave.

    Flags amend the document's device. A file replaces it, except for what the design chose.
    """
    file, changes, described = device_flags(device)
    stored, designed = brought.settings, brought.designed
    if "drag" in changes:
        designed = tuple(key for key in designed if key != "drag")
    if file is not None:
        stored = amended(_only(stored, SPEEDS), read_settings(file))
        stored |= _only(brought.settings, {"drag"} & set(designed))
    given = amended(stored, changes)
    if "drag" in designed and given.get("drag") and not {"shape", "anharmonicity"} <= set(given):
        raise parameter_error(
            "this pulse was designed with a DRAG weight of {:g}, which needs a shape and an "
            "anharmonicity; add them to the device, or add {Device.drag:0}",
            given["drag"],
        )
    lab = _keeping_file_timing(built_device(stored, changes), brought, _without(changes, described))
    if brought.notes.predistorted:
        designed += tuple(key for key in INVERTIBLE if key not in designed and has_any(lab, [key]))
    if on_device:
        _check_drive(lab, brought)
    model = Model(lab, bool(on_device), designed=designed)
    cancels = brought.predistort if predistort is None else predistort
    return replace(model, predistort=bool(cancels and model.cancellable))


def _check_drive(lab: Device, brought: _DocumentModel) -> None:
    """Refuse a drive past the hardware's ceiling or its table, or one pre-distorted otherwise."""
    own = brought.notes.rabi_hz or lab.rabi or 0.0
    is_as_written = has_any(lab, INVERTIBLE) and math.isclose(own, lab.rabi or 0.0, rel_tol=1e-4)
    if brought.notes.predistorted and not is_as_written:
        raise CompulseError(
            "the file is pre-distorted; give the mixer and amplifier that it was written for "
            "and no other speed, or use the sequence document"
        )
    if lab.rabi and not lab.amplifier:  # An amplifier's table says what an overdrive does.
        check_ceiling(lab.rabi * brought.peak, lab.max_rabi, "the device's")
    drive = min(brought.peak * (lab.rabi / lab.max_rabi if lab.rabi and lab.max_rabi else 1), 1)
    if lab.amplifier and (last := lab.amplifier[-1][0]) < drive * (1 - 1e-3):
        raise parameter_error(
            "the amplifier's table ends at {:g} of full scale, but the drive reaches {:.4g}; add "
            "rows that far, or give the speed at full scale as {Device.max_rabi}",
            last,
            drive,
        )


def _keeping_file_timing(lab: Device, brought: _DocumentModel, typed: Mapping[str, Any]) -> Device:
    """Adjust the device so that a file keeps its own speed and shape, unless others are typed."""
    keeps_speed = bool(brought.notes.rabi_hz) and not _only(typed, SPEEDS)
    if is_shaped(lab) and "shape" not in typed and (brought.notes.sampled or keeps_speed):
        if not brought.notes.sampled:
            raise parameter_error(
                "the table times rectangular pulses, but the device has a shape; add {pi_time} to "
                "play each row in that shape, or {Device.shape:rectangular} to play the table as "
                "it is"
            )
        flat = {"shape": None, "drag": typed.get("drag")}
        lab = changed(lab, **flat, **_only(typed, SPEEDS) or {"rabi": lab.rabi and float(lab.rabi)})
    if not keeps_speed:
        return lab
    rabi = built_device(_only(brought.settings, SPEEDS), {}).rabi
    if lab.rabi and rabi and not math.isclose(lab.rabi, rabi, rel_tol=1e-9):
        return changed(lab, rabi=float(rabi), max_rabi=lab.max_rabi or float(lab.rabi))
    return lab


def _document_model(sequence: PulseSequence) -> _DocumentModel:
    """Gather the device's settings that a sequence brings, from its conditions and its meta."""
    stated = conditions_of(sequence)
    model, found = stated.model, settings(stated.model.lab)
    # Version 1 kept a speed in a train's or a waveform's notes, or in a window of hertz.
    spaced, wave = spacing_of(sequence.meta), waveform_notes(sequence.meta)
    holders = (stated.window.in_hertz, stated.window.ensemble) if stated.window else ()
    notes = FileNotes() if is_shaped(model.lab) else file_notes(sequence.meta)
    rabi = next(filter(None, (getattr(holder, "rabi", None) for holder in holders)), notes.rabi_hz)
    if pi_time := spaced.pi_time if spaced else wave.pi_time:
        found = amended({"pi_time": pi_time}, found)
    elif rabi:
        found = amended({"rabi": rabi}, found)
    if wave.tick and wave.pi_time:
        found.setdefault("sample_rate", float(f"{1 / (wave.tick * wave.pi_time):.12g}"))
    designed = model.designed
    if model.stored_text and model.on_device and sequence.design_notes:
        designed = tuple(key for key in ("drag", *INVERTIBLE) if has_any(model.lab, [key]))
    if notes.max_rabi_hz:
        found.setdefault("max_rabi", notes.max_rabi_hz)
    # One strong entry of the catalogue must not stop a ranking of them all.
    peak = 1.0 if "family" in sequence.meta else max(block_of(sequence)[0].amplitudes)
    return _DocumentModel(found, model.predistort, designed, notes, peak)


def _merged_settings(devices: Iterable[Mapping[str, Any]], remedy: str = "") -> dict[str, Any]:
    """Merge the devices' settings, and refuse a key that differs, naming the `remedy`."""
    found: dict[str, Any] = {}
    for given in devices:
        for key, value in given.items():
            if _comparable(found.setdefault(key, value)) != _comparable(value):
                remedy = remedy or Message("give one with {} or {device}", device_parameter(key))
                raise CompulseError(
                    f"the sequences are for devices that differ in {label(key)}; " + remedy
                )
    return found


def _comparable(value: Any) -> Any:
    """Return a setting in a form that can be compared: a table becomes its hash."""
    if isinstance(value, NamedTable):
        return value.sha256
    return table_hash(value) if isinstance(value, tuple) else value


def _only(given: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    return {key: given[key] for key in keys if key in given}


def _without(given: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    return _only(given, [key for key in given if key not in set(keys)])


class Posed(NamedTuple):
    """A sequence as it is played at the problem's speed, and that problem."""

    sequence: PulseSequence
    problem: Problem


def read_problem(
    window: WindowLike | None,
    infidelity: float | None = None,
    device: DeviceLike = None,
    *,
    objective: str | None = None,
    on_device: bool = True,
    predistort: bool | None = None,
) -> Problem:
    """Build the problem of a request that has no document."""
    model = _amended_model(_DocumentModel({}), device, on_device, predistort)
    return _build_problem(with_rows(as_window(window)), infidelity, objective, Conditions(), model)


def pose(
    sequences: Sequence[PulseSequence],
    window: WindowLike | None = None,
    infidelity: float | None = None,
    device: DeviceLike = None,
    *,
    objective: str | None = None,
    on_device: bool = True,
    predistort: bool | None = None,
    otherwise: Window | None = None,
) -> list[Posed]:
    """Pose each sequence's problem from what was given, and for the rest from the documents.

    Each sequence keeps its own target. The window is `otherwise` if neither gives one.
    """
    for sequence in sequences:
        if file_notes(sequence.meta).target_unknown and sequence.target == Target("transfer"):
            raise parameter_error(
                "the file does not say what its pulses are for; add {target:transfer}, {target:x} "
                "or another"
            )
    stated = stated_by(sequences, has_window=window is not None)
    models = models_of(sequences, device, on_device=on_device, predistort=predistort)
    if otherwise is None and any(has_further_bands(sequence.target) for sequence in sequences):
        otherwise = Window()  # the bands say where to look, and the pass band is at δ = 0
    asked = with_rows(as_window(window, stated.window or otherwise))
    problems = {
        m: _build_problem(asked, infidelity, objective, stated, m) for m in dict.fromkeys(models)
    }
    return [
        _posed(respaced(sequence, model.device), problems[model])
        for sequence, model in zip(sequences, models, strict=True)
    ]


def _posed(sequence: PulseSequence, problem: Problem) -> Posed:
    """Give the problem the sequence's target, checked against the system and with its z fitted."""
    if (timed := with_speed(sequence.target, problem.model.lab.rabi)) != sequence.target:
        sequence = replace(sequence, target=timed)
    if timed.rephase == FIT:
        from compulse._proof.z_rotation import with_fitted_rephasing

        check_aim(timed, problem.model)
        sequence = with_fitted_rephasing(sequence, problem)
    if is_detuned(block_of(sequence)[0]) and "family" not in sequence.meta:
        _check_detuning(problem.device, "the sequence")
    if has_levels(problem.device) or goal_of(sequence.target).needs_matrices:
        from compulse._proof.z_rotation import with_fitted_z
        from compulse._systems.spaces import check_joints

        check_aim(sequence.target, problem.model)
        if is_long(sequence):
            check_joints(block_of(sequence)[0], replace(problem, target=sequence.target).operators)
        sequence = with_fitted_z(sequence, problem)
    return Posed(sequence, replace(problem, target=sequence.target))


def check_aim(target: Target, model: Model) -> None:
    """Refuse a target that the figure's levels cannot hold, naming the flag that took them away."""
    if not model.on_device and has_levels(model.lab) and goal_of(target).least_levels > 2:
        raise _no_qubit_has(f"the target {goal_of(target).label}")
    check_target(target, model.device)


def _no_qubit_has(what: str) -> CompulseError:
    return parameter_error("{} is not for an ideal qubit; leave out {on_device:False}", what)


def with_own_z(sequence: PulseSequence) -> PulseSequence:
    """Fit a free z rotation on the sequence's own device, where an ideal qubit's would be wrong."""
    target, lab = sequence.target, conditions_of(sequence).model.lab
    is_free = isinstance(target.z_rotation, ProvisionalZ)
    if not (is_free and (has_levels(lab) or goal_of(target).needs_matrices)):
        return sequence
    return replace(sequence, target=pose([sequence], otherwise=Window())[0].problem.target)


def on_a_qubit(sequence: PulseSequence, asked: str, *, judges: bool = True) -> PulseSequence:
    """Return `sequence`, unless the two levels of what is `asked` would misrepresent it.

    What `judges` no target takes any that is for two levels.
    """
    goal, system = goal_of(sequence.target), conditions_of(sequence).model.lab.system
    if system or goal.least_levels > 2 or (judges and goal.needs_matrices):
        what = f"this sequence's system {system}" if system else f"the target {goal.label}"
        raise CompulseError(
            f"{asked} is the algebra of one qubit, and does not cover {what}; use simulate or "
            "certify"
        )
    return sequence


def stated_by(sequences: Iterable[PulseSequence], *, has_window: bool = False) -> Conditions:
    """Return the conditions of the first sequence that states a window.

    Those of a catalogue record count only if no other sequence has any, and no window is given.
    """
    stating = [s for s in sequences if conditions_of(s).window is not None]
    own = [sequence for sequence in stating if not is_record(sequence)]
    return next(map(conditions_of, own if own or has_window else stating), Conditions())


def is_record(sequence: PulseSequence) -> bool:
    """Return whether the sequence's window and level come from the catalogue."""
    stated = conditions_of(sequence)
    if stated.window is None or "family" not in sequence.meta:
        return False
    from compulse._catalogue.table import lookup

    known = lookup(sequence.name)
    if known is None or conditions_of(known) != stated:
        return False
    return sequence.certificate in (None, known.certificate)


def _build_problem(
    window: Window,
    infidelity: float | None,
    objective: str | None,
    stated: Conditions,
    model: Model,
) -> Problem:
    """Build a problem, whose level and objective fall back on those that are `stated`."""
    if model.lab.system:
        window = for_errors_of(window, model.lab.system._own_errors)
    if (own := own_errors(window)) and not model.device.system:
        if model.lab.system:
            raise _no_qubit_has(f"the error {own[0]}")
        raise parameter_error(
            "a qubit has no error {}; name its system with {Device.system}, or set the error to 0",
            own[0],
        )
    window = at_speed(window, model.lab.rabi)
    if objective is None:
        objective = "mean" if stated.objective == "mean" else usual_objective(window)
    level = (stated.level or DEFAULT_INFIDELITY) if infidelity is None else asked_level(infidelity)
    problem = Problem(window, objective=cast(Objective, objective), level=level, model=model)
    if model.device.system and problem.disturbs("detuning"):
        _check_detuning(model.device, "the window")
    if isinstance(system := model.device.system, System) and model.device.rabi:
        own_sides = ((k, ends) for k, ends in ranges(problem.window).items() if is_own(k))
        reaches = {key.removeprefix(OWN): max(map(abs, ends)) for key, ends in own_sides}
        system._check_units(model.device.rabi, reaches)
    return problem


def _check_detuning(device: Device, holder: str) -> None:
    if device.system and not device.system._feels_detuning:
        raise CompulseError(
            f"{holder} has a detuning, but the system does not say what δ does; give it the matrix "
            "detuning, which for a qubit is σz / 2"
        )


def with_rows(window: Window) -> Window:
    """Return the window with its ensemble read, if that is only a path or a table's name."""
    if window.ensemble is None or getattr(window.ensemble, "columns", None):
        return window
    from compulse._formats.read.ensemble import read_ensemble

    return replace(window, ensemble=read_ensemble(window.ensemble))


def get_several(sequences: Any, **goal: Any) -> tuple[list[PulseSequence], bool]:
    """Return the sequences, and whether they came as a list. A list of numbers is one."""
    is_list = isinstance(sequences, Iterable) and not isinstance(
        sequences, str | bytes | os.PathLike | Mapping
    )
    items = list(sequences) if is_list else [sequences]
    if not items:
        raise CompulseError("the list of sequences is empty; name at least one, like Phi5")
    if is_list and all(isinstance(item, Real) for item in items):
        items, is_list = [items], False
    return [get(item, **goal) for item in items], is_list


def flags_with(device: DeviceLike, **quantities: float | str | None) -> DeviceFlags:
    """Return `device` as flags, with the times and frequencies that were given beside it."""
    given = {
        key: with_its_unit(value, label(key), is_time=key in TIMES)
        for key, value in quantities.items()
        if value is not None
    }
    return device_flags(device, **given)


def peak_rabi(rabi: float | str | None, pi_time: float | str | None) -> float | None:
    """Return the Rabi frequency of rectangular pulses in hertz, or None if no speed is given."""
    flags = flags_with(None, rabi=rabi, pi_time=pi_time)
    return as_device(flags).rabi if flags.changes else None
