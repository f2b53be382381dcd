"""Infidelities over ranges of errors."""

from collections.abc import Mapping

from compulse._analysis.maps import ErrorMap, Values, compute_map, plan_grid
from compulse._api.several import SequencesLike, get_several, real_device
from compulse._formats.atomic import PathLike, atomic_writer
from compulse._formats.device_file import DeviceLike
from compulse._formats.map_files import WRITERS
from compulse._model.progress import Progress, as_progress
from compulse._model.targets import Target
from compulse._model.window import Window, as_window
from compulse._plots.files import PICTURES, checked_suffix


def error_map(
    sequences: SequencesLike,
    window: Window,
    *,
    at: Mapping[str, Values] | None = None,
    points: int | None = None,
    target: Target | str | None = None,
    dark: float | str | None = None,
    up_to_z: bool = False,
    device: DeviceLike = None,
    output: PathLike | None = None,
    progress: Progress | None = None,
) -> ErrorMap:
    """The infidelity of one sequence, or a list of them, on a grid over `window`.

    Each range of the window gets `points` values, ends included. `at` chooses values of another
    error, like `{"phase_error": [0, 0.05]}`. The result's `infidelity` has a dimension for each
    of its `axes`, in the order α, ε, δ, and a first one for the sequences if they are a list.
    `output` is a picture (PNG, SVG, PDF) or the numbers (NPZ, CSV).
    """
    resolved, is_list = get_several(sequences, target, dark, up_to_z)
    model = real_device(device)
    grid = plan_grid(
        as_window(window), at, points, sequences=len(resolved), on_device=model is not None
    )
    suffix = "" if output is None else checked_suffix(output, [*PICTURES, *WRITERS])
    if suffix in PICTURES:
        from compulse._plots import canvas, maps

        maps.check_drawable(grid, len(resolved))
    result = compute_map(
        resolved, grid, stacked=is_list, device=model, progress=as_progress(progress)
    )
    if suffix in PICTURES:
        canvas.save_figure(maps.draw_map(result), output)
    elif output is not None:
        with atomic_writer(output) as stream:
            WRITERS[suffix](result, stream)
    return result
