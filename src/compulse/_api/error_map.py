"""Infidelities over ranges of errors."""

from collections.abc import Iterable, Mapping
from typing import Any

from compulse._api.request import SequencesLike, get_several, pose, stated_by
from compulse._files.outputs import PICTURES, PathLike, atomic_writer, checked_suffix
from compulse._formats.stored.device_file import DeviceLike
from compulse._formats.stored.map_files import WRITERS
from compulse._model.error_kinds import KINDS, OWN, is_own
from compulse._model.point import read_value
from compulse._model.problem import Problem
from compulse._model.sequence import PulseSequence
from compulse._model.targets import DarkLike, Target
from compulse._model.window import Window, WindowFlags, WindowLike, has_tolerance
from compulse._studies.maps import ErrorMap, compute_map, corner_text, plan_grid, speed_of
from compulse._support.errors import CompulseError, inform, quote
from compulse._support.progress import Progress, as_progress

Values = float | str | Iterable[float | str]


def _error_key(typed: object) -> str:
    """Return an error's key from its name as typed, like `Phase-Error`."""
    return str(typed).strip().lower().replace("-", "_")


def _read_chosen_values(
    at: Mapping[str, Values] | None, problem: Problem
) -> dict[str, list[float]]:
    if not isinstance(at, Mapping | None):
        raise CompulseError('at maps an error to its values, like {"phase_error": [0, 0.05]}')
    chosen, rabi = {}, speed_of(problem)
    own = problem.device.system._own_errors if problem.device.system else {}
    for typed, values in (at or {}).items():
        name = next((name for name in own if str(typed).strip() in (name, OWN + name)), None)
        key = OWN + name if name else _error_key(typed)
        if not name and (key not in KINDS or is_own(key)):
            names = ", ".join([*(key.replace("_", "-") for key in KINDS), *own])
            raise CompulseError(f"{quote(typed)} is not an error; use one of {names}")
        if key in chosen:
            raise CompulseError(f"values of {key} are given twice; put them in one list")
        items: Any = values.split(",") if isinstance(values, str) else values
        items = items if isinstance(items, Iterable) else [items]
        chosen[key] = [read_value(item, KINDS[key], rabi) for item in items]
        if not chosen[key]:
            raise CompulseError(f"no value of {key} was given; list some, like 0,5%")
    return chosen


def _without_chosen(
    window: WindowLike | None, at: Mapping[str, Values] | None, sequences: list[PulseSequence]
) -> WindowLike | None:
    """Return the window with zero for each error in `at`, in place of the document's range."""
    if not (isinstance(at, Mapping) and at and stated_by(sequences).window):
        return window
    zeros = {key: 0 for typed in at if (key := _error_key(typed)) in list(KINDS)}
    if isinstance(window, WindowFlags):
        return WindowFlags(zeros | dict(window.changes))
    return WindowFlags(zeros) if window is None else window


def error_map(
    sequences: SequencesLike,
    window: Window | None = None,
    *,
    at: Mapping[str, Values] | None = None,
    points: int | None = None,
    target: Target | str | None = None,
    dark: DarkLike | None = None,
    dark_up_to_z: bool = False,
    up_to_z: bool = False,
    device: DeviceLike = None,
    on_device: bool = True,
    output: PathLike | None = None,
    progress: Progress | None = None,
) -> ErrorMap:
    """The infidelity of one sequence, or a list of them, on a grid over a window.

    Args:
        sequences: One sequence or a list of them, each as `get` reads it.
        window: The range of each error to sweep. A picture marks its lines, normal spreads and
            ensemble. With tolerances, each value is that of the worst corner found. It is the
            first document's unless given.
        at: Chosen values of other errors, like `{"phase_error": [0, 0.05]}`. They may cut
            through an ensemble's error, and a detuning may be in hertz if `device` has a speed.
            A system's own go by their names, and replace any range of theirs.
        points: The number of values on each range, ends included; the more ranges, the fewer.
        target: A `Target` or its name, in place of the sequence's own.
        dark: What a neighbour sees of the Rabi frequency, like `"5%"` or `"3%:5%"`; it must rest.
        dark_up_to_z: Whether a gate's neighbour is judged by its spin flip alone.
        up_to_z: Whether a gate may end in a z rotation, which is then fitted.
        device: A `Device`, which amends the documents' own, or a file, which replaces it.
        on_device: Whether all of the device counts. False gives the figure of an ideal qubit.
        output: A picture (PNG, SVG, PDF) or the numbers (NPZ, CSV) to write.
        progress: A function that is called with the share done, from 0 to 1, and a status.

    Returns:
        An `ErrorMap`. Its `infidelity` has a dimension for each of its `axes`, in the order that
        `Window` lists them, and a first one for the sequences if they are a list.

    Example:
        >>> import compulse as cp
        >>> found = cp.error_map("B3", cp.Window(area_error=0.5), points=5)
        >>> found.infidelity.round(4).tolist()
        [0.125, 0.0031, 0.0, 0.0031, 0.125]
    """
    resolved, is_list = get_several(
        sequences, target=target, dark=dark, dark_up_to_z=dark_up_to_z, up_to_z=up_to_z
    )
    asked = _without_chosen(window, at, resolved)
    posed = pose(resolved, asked, None, device, on_device=on_device)
    problem = posed[0].problem
    grid = plan_grid(problem, _read_chosen_values(at, problem), points, len(resolved))
    suffix = "" if output is None else checked_suffix(output, [*PICTURES, *WRITERS])
    if suffix in PICTURES:
        from compulse._present.plots import canvas, maps

        maps.check_drawable(grid, len(resolved), problem.window)
    result = compute_map(posed, grid, stacked=is_list, progress=as_progress(progress))
    if has_tolerance(problem.window):
        inform(f"each value is that of {corner_text(problem.window)}")
    if suffix in PICTURES:
        canvas.save_figure(maps.draw_map(result), output)
    elif output is not None:
        with atomic_writer(output) as stream:
            WRITERS[suffix](result, stream)
    return result
