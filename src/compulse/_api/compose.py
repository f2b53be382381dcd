"""Join, repeat and nest sequences."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

from compulse._api.request import (
    SequencesLike,
    flags_with,
    get_several,
    is_record,
    pose,
    shared_model,
)
from compulse._api.resolve import SequenceLike, get
from compulse._catalogue.placing import UnfitPulseError, placed, respaced
from compulse._catalogue.sources import credits_of
from compulse._formats.stored.device_file import DeviceLike
from compulse._model.composition import (
    Spacing,
    block_of,
    is_long,
    joined,
    repeated,
    size_text,
    spacing_of,
)
from compulse._model.device import Device, has_levels, timing
from compulse._model.labels import label
from compulse._model.model import Conditions, Model
from compulse._model.notes import waveform_notes
from compulse._model.problem import is_selective
from compulse._model.sequence import PulseSequence, conditions_of, with_conditions
from compulse._model.targets import ProvisionalZ, Target, goal_of
from compulse._model.window import Window, at_speed, widest_of
from compulse._support.errors import CompulseError, held_warnings, inform, warn
from compulse._support.limits import MAX_REPEATS, check_limit
from compulse._support.messages import Message
from compulse._support.numbers import whole
from compulse._support.quantities import seconds, with_its_unit
from compulse._systems.composed_targets import composed_target, with_shared_bands

_MOST_NAMED = 4


def join(sequences: SequencesLike) -> PulseSequence:
    """One sequence after another; the first acts first.

    Gates join to the gate that they make. If a part is only for a state or a population, so is
    the whole: for the one that it reaches with no error. Two CZs make `cphase:0`, with the sum of
    their z rotations. The whole has the parts' device, on which they must agree, and the
    widest of their windows.

    Args:
        sequences: A list of sequences, each as `get` reads it.

    Returns:
        A `PulseSequence`, with no certificate.

    Example:
        >>> import compulse as cp
        >>> echo = cp.join(["BB1:0.5", "XY8", "BB1:0.5"])
        >>> echo.name, echo.target.name
        ('BB1:0.5 + XY8 + BB1:0.5', 'x')
    """
    parts, _ = get_several(sequences)
    for part in parts:
        if is_long(part):
            raise CompulseError(
                f"{size_text(part)}, so it cannot be joined; export each part alone"
            )
    model = shared_model(parts)
    is_named = len(parts) <= _MOST_NAMED and all(part.name for part in parts)
    made = replace(
        joined(parts),
        target=composed_target(_with_fitted_z(parts, model.device), model.device),
        name=" + ".join(part.name for part in parts) if is_named else "",
        meta=_inherited_meta(parts),
    )
    return _with_inherited_conditions(made, parts, model)


def repeat(sequence: SequenceLike, count: int) -> PulseSequence:
    """A sequence played several times over, with the target that this makes of its own.

    It is stored as one block and a count. Past 10,000 pulses it is never written out, so it
    cannot be joined, and only formats with loops can export it.

    Args:
        sequence: A `PulseSequence`, or anything that `get` reads.
        count: How many times to play it.

    Returns:
        A `PulseSequence` of the whole, with no certificate.

    Example:
        >>> import compulse as cp
        >>> twice = cp.repeat("BB1:0.5", 2)
        >>> twice.name, twice.target.name, twice.total_area
        ('BB1:0.5 × 2', 'x', 9.0)
    """
    block = get(sequence)
    model = shared_model([block])
    (fitted,) = _with_fitted_z([block], model.device)
    return _with_inherited_conditions(_repeat(fitted, count, model.device), [block], model)


def _with_fitted_z(parts: Sequence[PulseSequence], device: Device) -> list[PulseSequence]:
    """Fit each z rotation that is still open, as the part's own certificate would."""
    found = []
    for part in parts:
        goal, z_rotation = goal_of(part.target), part.target.z_rotation
        is_open = isinstance(z_rotation, ProvisionalZ) or (goal.has_free_z and z_rotation is None)
        if is_open and (has_levels(device) or len(goal.matrix) == 2):
            problem = pose([part], device=device, otherwise=Window())[0].problem
            found.append(replace(part, target=problem.target))
        else:
            found.append(part)
    return found


def _repeat(block: PulseSequence, count: int, device: Device) -> PulseSequence:
    """Repeat a block under a new name and target, without the block's device and window."""
    count = whole(count, "the number of repeats", 1)
    check_limit(count, MAX_REPEATS, "repeats", "use fewer")
    target = composed_target([block], device, count)
    name = f"{_bracket_phrase(block.name)} × {count}" if block.name and count > 1 else block.name
    return repeated(block, count, target=target, name=name, meta=_inherited_meta([block]))


def train(
    sequence: SequenceLike,
    *,
    pulse: SequenceLike | None = None,
    spacing: float | str | None = None,
    repeat: int = 1,
    rabi: float | str | None = None,
    pi_time: float | str | None = None,
    device: DeviceLike = None,
) -> PulseSequence:
    """Put a pulse at each phase of a train, centre to centre, and repeat that.

    Args:
        sequence: The train, like `"XY8"` or `"MLEV16"`; or any sequence, to nest the pulse in it.
        pulse: A composite pulse or a waveform for the train's angle; the train's own unless given.
            It is shifted so that its axis lies at each phase: for Bragg, by that over the order.
        spacing: From centre to centre, like `"1us"`, or in seconds, with half of it at each end.
            With none, the train keeps its gaps.
        repeat: How many times to play the train.
        rabi: The peak Rabi frequency Ω/2π, like `"10MHz"`, or in hertz. A spacing needs a speed,
            which a designed waveform may bring itself.
        pi_time: The length of a π pulse, like `"50ns"`, or in seconds; in place of `rabi`.
        device: A `Device`, which amends the pulse's own, or a file, which replaces it.

    Returns:
        A `PulseSequence` of the whole, with the train's target, the pulse's device and window, and
        no certificate.

    Example:
        >>> import compulse as cp
        >>> xy8 = cp.train("XY8", pulse="BB1", spacing="1us", repeat=16, pi_time="50ns")
        >>> xy8.name, xy8.target.name, round(xy8.duration * 50)
        ('(XY8 of BB1) × 16', 'identity', 128000)
    """
    hardware = flags_with(device, rabi=rabi, pi_time=pi_time)
    return _train(get(sequence), None if pulse is None else get(pulse), spacing, repeat, hardware)


def _warn_of_lost_bands(whole: Target, parts: Sequence[Target]) -> None:
    """Name what the parts' targets ask for and the whole's does not."""
    if any(set(part.stop) - set(whole.stop) for part in parts):
        warn(Message("the parts differ in their stop bands; give the whole's with {Target.stop}"))
    if any(part.band for part in parts) and not whole.band:
        warn(Message("a further band is one pulse's; give the whole's with {Target.band}"))
    if any(part.rephase for part in parts) and not whole.rephase:
        warn(
            Message(
                "a rephaser is not among the pulses, so the whole is judged without it; give "
                "the whole's with {Target.rephase}"
            )
        )


def _with_inherited_conditions(
    made: PulseSequence, parts: Sequence[PulseSequence], model: Model
) -> PulseSequence:
    """Give `made` the device and the window of its parts, but not their level."""
    _warn_of_lost_bands(made.target, [part.target for part in parts])
    stated = [conditions_of(part) for part in parts if not is_record(part)]
    windows = [at_speed(own.window, model.lab.rabi) for own in stated if own.window]
    is_mean = any(own.objective == "mean" for own in stated)
    window = reduce(widest_of, windows) if windows else None
    return with_conditions(made, Conditions(model, window, "mean" if is_mean else None))


def _train(
    outer: PulseSequence,
    pulse: PulseSequence | None,
    spacing: float | str | None,
    count: int,
    given: DeviceLike,
) -> PulseSequence:
    """Build `count` repeats of `outer`, with `pulse` in each place, at the given `spacing`."""
    parts = [outer] if pulse is None else [outer, pulse]
    model = shared_model(parts, given)
    device, notes = model.lab, _inherited_meta(parts)
    if pulse is None:
        (outer,) = _with_fitted_z([outer], model.device)
    else:
        (pulse,) = _with_fitted_z([pulse], model.device)
    if spacing is None:
        outer = respaced(outer, device)
        if pulse is not None:
            notes.pop("train", None)  # another pulse in the same gaps has other centres
        elif "train" in notes:
            notes["train"] = outer.meta["train"]
    else:
        spacing = seconds(with_its_unit(spacing, "the spacing", is_time=True), "the spacing")
        notes["train"] = Spacing(spacing, timing(device, "a spacing")[0])._asdict()
        notes |= _rise_time_meta(parts[-1])
    target, name = outer.target, outer.name
    if pulse is not None:
        name = f"{_bracket_phrase(label(outer))} of {_bracket_phrase(label(pulse))}"
        target = with_shared_bands(target, [target if is_selective(target) else pulse.target])
    elif spacing is not None:
        target = replace(target, rephase=None)  # it was a share of another duration
    block, own_count = block_of(outer)
    block = placed(block, pulse, spacing, device)
    once = repeated(block, own_count, target=target, name=name, meta=notes)
    made = _repeat(once, count, model.device)
    return _with_inherited_conditions(made, parts, model)


def in_trains(
    pulses: Sequence[PulseSequence],
    sequence: SequenceLike,
    spacing: float | str | None,
    count: int,
    device: DeviceLike,
    *,
    may_drop: bool,
) -> list[PulseSequence]:
    """Build the train with each pulse. One that does not fit is refused, unless `may_drop`."""
    outer, found, reasons = get(sequence), [], []
    with held_warnings() as held:
        for pulse in pulses:
            try:
                found.append(_train(outer, pulse, spacing, count, device))
            except UnfitPulseError as error:
                if not may_drop:
                    raise
                reasons.append(error)
    if not found:
        raise reasons[0]
    for message in dict.fromkeys(held):
        warn(message)
    if reasons:
        count, one = len(reasons), reasons[0]
        inform(Message("{} pulses do not fit this train and are not ranked; one: {}", count, one))
    return found


def _bracket_phrase(name: str) -> str:
    return f"({name})" if " " in name else name


def _inherited_meta(parts: Sequence[PulseSequence]) -> dict[str, Any]:
    """Return the meta that a whole keeps of its parts: sources, warnings and spacing."""
    notes = credits_of(parts)
    heard = [part.meta.get("warnings") for part in parts]
    if doubts := [line for lines in heard if isinstance(lines, tuple) for line in lines]:
        notes["warnings"] = doubts
    spacings = [found for part in parts if (found := spacing_of(part.meta))]
    if spacings:
        notes["train"] = spacings[0]._asdict()
        is_joined = any(
            part.meta["train"].get("is_joined") for part in parts if spacing_of(part.meta)
        )
        if is_joined or len(spacings) < len(parts) or len(set(spacings)) > 1:
            notes["train"]["is_joined"] = True
        elif len(parts) == 1:
            notes |= _rise_time_meta(parts[0])
    return notes


def _rise_time_meta(pulse: PulseSequence) -> dict[str, Any]:
    """Return the meta that hands a waveform's rise time on to a train with a spacing."""
    designed = waveform_notes(pulse.meta)
    return designed._replace(tick=None).as_meta() if designed.rise_time else {}
