"""Sequences that have no formula: the NMR classics, the universal pulses and the X gates."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from compulse._catalogue import sources
from compulse._catalogue.recipe import Recipe, entry, palindrome

KNILL_SIXTHS = (1, 0, 3, 0, 1)


def _fixed(name: str, *arguments: Any, **options: Any) -> Recipe:
    return Recipe(name.lower(), partial(entry, name, *arguments, **options), (name,))


def _dual_order(order: int) -> dict[str, int]:
    """Return the same order of compensation in area error and in detuning."""
    return {"area_error": order, "detuning": order}


def _universal(name: str, order: int, half: Sequence[float], over: int = 1, **facts: Any) -> Recipe:
    """Return the recipe of a universal pulse, whose phases to its middle are `half` / `over`."""
    phases = palindrome([0.0, *(top / over for top in half)])
    return _fixed(name, "universal", [sources.UNIVERSAL], phases, order=_dual_order(order), **facts)


def _x_gate(*half: float) -> Recipe:
    """Return the recipe of a symmetric X-series gate, from its phases up to the middle."""
    phases = palindrome(half)
    return _fixed(
        f"X{len(phases)}",
        "X",
        [sources.X_GATES],
        phases,
        target="rotation:1@0.5",
        order={"area_error": len(phases) + 1},
        note=f"It rotates about y; X{len(phases)}@0 is the x gate.",
    )


_REFINED = "The printed decimals, refined to the root beside them."

# fmt: off
RECIPES = (
    _fixed("Levitt", "Levitt", [sources.LEVITT_FREEMAN], (0, 0.5, 0), (0.5, 1, 0.5),
           order={"area_error": 4}),
    _fixed("Levitt-360", "Levitt", [sources.LEVITT_REVIEW], (0, 2 / 3, 0), (0.5, 2, 0.5),
           order={"area_error": 6}),
    _fixed("Levitt-90", "Levitt", [sources.LEVITT_REVIEW], (0, 0.5), (0.5, 0.5),
           order={"area_error": 2}, target="population:0.5"),
    _fixed("Tycko", "Tycko", [sources.TYCKO], (0, 2 / 3, 0), order={"area_error": 6}),
    _fixed("Tycko-Pines5", "Tycko", [sources.TYCKO_PINES], (0, 0, 2 / 3, 1 / 3, 2 / 3),
           order=_dual_order(6)),
    _fixed("Knill", "Knill", [sources.RYAN], [sixths / 6 for sixths in KNILL_SIXTHS],
           order=_dual_order(4), target="rotation:1@5/6",
           note="As published it is x only up to a z rotation; Knill@0 is the x gate."),
    _universal("U3", 2, (1,), 2, note="It raises no order."),
    _universal("U5a", 6, (5, 2), 6),
    _universal("U5b", 6, (11, 2), 6),
    _universal("U7a", 6, (11, 10, 17), 12),
    _universal("U7b", 6, (23, 10, 5), 12),
    _universal("U9", 2, (0.635, 1.35, 0.553, 0.297),
               note="U9b to three decimals, as the paper compares it with T9."),
    _universal("U9a", 6, (0.3659409819989321, 0.6381129730490338, 0.43483320516031015,
                          1.6971073256908975), note=_REFINED),
    _universal("U9b", 6, (0.6348857695300082, 1.350059172245839, 0.5529958859783137,
                          0.29687754148663564), note=_REFINED),
    _universal("U11", 6, (11, 10, 23, 1, 19), 12),
    _universal("U13a", 10, (9, 42, 11, 8, 37, 2), 24),
    _universal("U13b", 10, (33, 42, 35, 8, 13, 2), 24),
    _universal("U25a", 18, (5, 2, 5, 0, 11, 4, 1, 4, 11, 2, 7, 4), 6),
    _universal("U25b", 18, (11, 2, 11, 0, 5, 4, 7, 4, 5, 2, 1, 4), 6),
    _x_gate(1 / 6, 5 / 6),
    _x_gate(0.0671610286941518, 0.3853698630766978, 1.136417668765092),
    _x_gate(0.25600013747137473, 1.6839492906546312, 0.5932627588581112, 0.8306272113497096),
    _x_gate(0.39509841086462894, 1.2211297176854818, 0.7805670895117873, 1.933542482000334,
            0.45801339861879936),
    _x_gate(0.7015794070063129, 1.1218458375654337, 1.845266542107747, 0.9018084748158643,
            0.31174886016832165, 0.16988099380216712),
    _x_gate(0.11998824886623602, 0.395210467420879, 1.5643307079516127, 0.01827980675285966,
            0.9219015158252747, 0.49750349699429175, 1.109546597049814),
)
# fmt: on
