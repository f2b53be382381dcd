"""Rank sequences on a window."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from compulse._api.compose import in_trains
from compulse._api.request import SequencesLike, get_several, pose, read_problem
from compulse._api.resolve import SequenceLike, retarget, with_gate_read
from compulse._catalogue.rivals import acts_as_qubit, rivals, rivals_on
from compulse._files.outputs import PICTURES, PathLike, checked_suffix, write_text
from compulse._formats.stored.device_file import DeviceLike
from compulse._formats.tables import ranking_table
from compulse._model.problem import Problem
from compulse._model.sequence import PulseSequence
from compulse._model.targets import DarkLike, Target, as_target, goal_of, with_dark
from compulse._model.window import Window
from compulse._studies.ranking import Standing, rank
from compulse._support.errors import parameter_error
from compulse._support.progress import Progress, as_progress


def _catalogue_entrants(
    problem: Problem, target: Target | str | None, dark: Any, dark_up_to_z: bool, up_to_z: bool
) -> list[PulseSequence]:
    wanted = as_target("transfer" if target is None else with_gate_read(target))
    wanted = with_dark(wanted, dark, dark_up_to_z)
    if up_to_z and goal_of(wanted).has_axis:
        wanted = replace(wanted, z_rotation=0.0)
    if found := rivals_on(replace(problem, target=wanted)):
        return found
    raise parameter_error(
        "the catalogue has nothing for {} on this device; name the sequences to compare",
        goal_of(wanted).label,
    )


def compare(
    sequences: SequencesLike | Window | None = None,
    window: Window | None = None,
    *,
    infidelity: float | None = None,
    objective: str | None = None,
    target: Target | str | None = None,
    dark: DarkLike | None = None,
    dark_up_to_z: bool = False,
    up_to_z: bool = False,
    train: SequenceLike | None = None,
    spacing: float | str | None = None,
    repeat: int = 1,
    device: DeviceLike = None,
    on_device: bool = True,
    output: PathLike | Sequence[PathLike] | None = None,
    progress: Progress | None = None,
) -> tuple[Standing, ...]:
    """Rank sequences by their worst or mean infidelity on a window, the best first.

    Args:
        sequences: A list of sequences. With a window alone, the whole catalogue is ranked, with
            the waveforms that were made for a like band of detunings.
        window: The errors to cover. Sides that are `"max"` rank by the width that each holds.
            It is the first document's unless given, and so are the level and the objective.
        infidelity: The level to hold; 1e-4 if nothing states one.
        objective: `"worst"` or `"mean"`; the worst unless a spread is normal.
        target: A `Target` or its name, in place of each sequence's own; for the catalogue it is
            transfer unless given. If it has a z rotation, each entry gets the one that fits it.
        dark: What a neighbour sees of the Rabi frequency, like `"5%"` or `"3%:5%"`; it must rest.
        dark_up_to_z: Whether a gate's neighbour is judged by its spin flip alone.
        up_to_z: Whether a gate may end in a z rotation, which is then fitted.
        train: A train like `"XY8"`. Each sequence is then put at its phases, as `train` does, and
            the whole trains are ranked. The target and the dark range are then the train's.
        spacing: From centre to centre in that train, like `"1us"`; `device` gives the speed.
        repeat: How many times that train is played.
        device: A `Device`, which amends the documents' own, or a file, which replaces it.
        on_device: Whether all of the device counts. False gives the figure of an ideal qubit.
        output: A file, or a list of them: `.tex` for a LaTeX table, and `.png`, `.svg` or `.pdf`
            for a picture of the result against total area.
        progress: A function that is called with the share done, from 0 to 1, and a status.

    Returns:
        A tuple of `Standing`s that prints as a table. Each has `name`, `pulses`, `total_area`,
        `infidelity`, `window`, `holds`, `certificate` and `sequence`, and on a device `break_even`.

    Example:
        >>> import compulse as cp
        >>> ranking = cp.compare(["single", "B3", "Phi7"], cp.Window(0.1, 0.05))
        >>> [(row.name, row.holds) for row in ranking]
        [('Phi7', True), ('B3', False), ('single', False)]
    """
    if isinstance(sequences, Window) and window is None:
        sequences, window = None, sequences
    goal: dict[str, Any] = {"target": target, "dark": dark, "dark_up_to_z": dark_up_to_z}
    goal["up_to_z"] = up_to_z
    asked: dict[str, Any] = {"objective": objective, "on_device": on_device}
    given: Any = [] if output is None else output
    paths = given if isinstance(given, list | tuple) else [given]
    suffixes = [checked_suffix(path, (*PICTURES, ".tex")) for path in paths]
    if train is not None:
        pulses = rivals(Target()) if sequences is None else get_several(sequences)[0]
        trains = in_trains(pulses, train, spacing, repeat, device, may_drop=sequences is None)
        entrants = [retarget(built, **goal) for built in trains]
    elif spacing is not None or repeat != 1:
        raise parameter_error("a spacing and repeats belong to a train; add one like {train:XY8}")
    elif sequences is None:
        entrants = _catalogue_entrants(read_problem(window, infidelity, device, **asked), **goal)
    else:
        entrants, _ = get_several(sequences, **goal)
    posed = pose(entrants, window, infidelity, device, **asked)
    has_plain_pulse, problem = all(acts_as_qubit(each.problem) for each in posed), posed[0].problem
    ranking = rank(posed, as_progress(progress), with_break_even=has_plain_pulse)
    for path, suffix in zip(paths, suffixes, strict=True):
        if suffix == ".tex":
            write_text(path, ranking_table(ranking, problem))
        else:
            from compulse._present.plots.canvas import save_figure
            from compulse._present.plots.ranking import draw_ranking

            save_figure(draw_ranking(ranking, problem), path)
    return ranking
