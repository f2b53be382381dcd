"""`compulse compare`"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import compulse as cp
from compulse._cli import options
from compulse._cli.flags import Heading, flag
from compulse._cli.options import Sequences, read_sequence
from compulse._cli.output import note, print_json, print_table, printable, progress_bar
from compulse._cli.train import REPEAT, SPACING
from compulse._model.certificate import ideal_label
from compulse._model.model import IDEAL_PULSES
from compulse._model.problem import Problem
from compulse._model.window import WindowFlags, is_open, sides, with_sides


def compare_command(
    sequences: Sequences = options.ANY_SEQS,
    window: cp.Window | None = options.WINDOW,
    infidelity: float | None = options.STORED_LEVEL,
    objective: str | None = options.OBJECTIVE,
    goal: dict[str, Any] = options.GOAL,
    train: str | None = flag(
        "--train", "TRAIN", "Rank each as the pulse of this train, like XY8.", under=Heading.TRAIN
    ),
    spacing: str | None = SPACING,
    repeat: int = REPEAT,
    output: list[str] | None = options.outputs(
        "A LaTeX table (.tex), or a plot against total area (.png, .svg, .pdf); repeat for both."
    ),
    device: cp.Device | None = options.DEVICE,
    on_device: bool = options.ON_DEVICE,
    json: bool = options.JSON,
) -> None:
    """Rank sequences on a window; with no names, the whole catalogue.

    A range that is max ranks by the width held. The figures are those that certify gives. On a
    device, the last column is the drift past which each beats the plain pulse.

    \b
    Example:
      compulse compare Phi13b B5a U9 --area-error 20% --phase-error 5%
    """
    from compulse._model.labels import extent, target_headings
    from compulse._studies.ranking import Ranking

    read = sequences.read(own_warnings=True) or None
    with progress_bar() as progress:
        ranking = cp.compare(
            read,
            window,
            infidelity=infidelity,
            objective=objective,
            **goal,
            train=None if train is None else read_sequence(train),
            spacing=spacing,
            repeat=repeat,
            device=device,
            on_device=on_device,
            output=output,
            progress=progress,
        )
    for path in output or ():
        note(f"wrote {path}")
    targets = target_headings(row.sequence.target for row in ranking)
    if len(targets) > 1:
        note("each sequence is judged by its own target; --target gives them all the same")
    if json:
        print_json([row._json() for row in ranking])
        return
    proofs = [row.certificate for row in ranking if row.certificate]
    typed = window.changes if isinstance(window, WindowFlags) else sides(window) if window else {}
    growing = [key for key, side in typed.items() if str(side).strip().lower() == "max"]
    shown = with_sides(dict.fromkeys(growing, "max"), ranking[0].window)
    shown = Problem(shown, model=proofs[0]._covers, objective=proofs[0].objective).asked
    by_width = is_open(shown)
    title = f"{'; '.join(targets)} on {shown}, level {proofs[0].infidelity:g}"
    title += ideal_label(proofs[0]._covers)
    models = dict.fromkeys(str(replace(proof._covers, levels=2)) for proof in proofs)
    if list(models) != [IDEAL_PULSES]:
        title += f"; on {'; or on '.join(models)}"
    print_table(Ranking(ranking)._cells(with_window=by_width), title)
    if holding := [row for row in ranking if row.holds]:
        if not by_width:
            shortest = min(holding, key=lambda row: extent(row.sequence))
            print(printable(f"The shortest that holds is {shortest.name}."))
    else:
        print("None holds. To search for one, give this window to: compulse design")
