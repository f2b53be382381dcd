"""`compulse compare`"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import compulse as cp
from compulse._cli import options
from compulse._cli.flags import flag
from compulse._cli.help_screens import Heading
from compulse._cli.inputs import Sequences, read_sequence
from compulse._cli.output import note, print_json, print_table, printable, progress_bar
from compulse._cli.train import REPEAT, SPACING
from compulse._model.window import as_window, is_open


def command(
    sequences: Sequences = options.ANY_SEQS,
    window: cp.Window | None = options.WINDOW,
    infidelity: float = options.LEVEL,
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
    device: cp.Device | None = options.QUBIT_DEVICE,
    on_device: bool = options.ON_DEVICE,
    json: bool = options.JSON,
) -> None:
    """Rank sequences on a window; with no names, the whole catalogue.

    A range that is max ranks by the width held. Figures are proved bounds, except with a shape,
    dead time, decay or a third level, where they are sampled unless you add --on-device. On a
    device, the last column is the drift past which each beats the plain pulse.

    \b
    Example:
      compulse compare Phi13b B5a U9 --area-error 20% --phase-error 5%
    """
    from compulse._analysis.rank import Ranking
    from compulse._model.headings import extent, target_headings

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
    by_width = is_open(as_window(window))
    shown = as_window(window) if by_width else ranking[0].window
    if by_width and (table := ranking[0].window.ensemble):
        shown = replace(shown, ensemble=table)  # as it was read
    title = f"{'; '.join(targets)} on {shown}, level {infidelity:g}"
    if ranking[0].certificate is None:
        title += f"; sampled with {device}"
    elif on_device:
        title += f"; proved on {ranking[0].certificate.model}"
    print_table(Ranking(ranking)._cells(with_window=by_width), title)
    if holding := [row for row in ranking if row.holds]:
        if not by_width:
            shortest = min(holding, key=lambda row: extent(row.sequence))
            print(printable(f"The shortest that holds is {shortest.name}."))
    else:
        print("None holds. To search for one, give this window to: compulse design")
