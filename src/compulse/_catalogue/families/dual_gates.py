"""Gates for errors in area and detuning at once: Jones's, ASBO-9, and Tonchev and Vitanov's.

All follow the last two authors' manuscript and its data, with the others' own sign restored.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from compulse._catalogue import sources
from compulse._catalogue.recipe import Recipe, acos_in_pi, entry, palindrome
from compulse._catalogue.sources import Source
from compulse._model.sequence import PulseSequence

_TONCHEV = "Tonchev-Vitanov"


def _x_gate_recipe(
    name: str, family: str, source: Source, phases: Sequence[float], *order: int, **facts: Any
) -> Recipe:
    """Return the recipe of an x gate whose `order` is in area error, then in detuning."""
    orders = dict(zip(("area_error", "detuning"), order, strict=True))
    build = partial(
        entry, name, family, [source], phases, order=orders, target="rotation:1", **facts
    )
    return Recipe(_name_regex(name), build, (name,))


def _name_regex(name: str) -> str:
    """Return a name's pattern, in which the prefix TV- may be left out."""
    return name.lower().replace("tv-", "(?:tv-)?")


def _jones_recipe(name: str, phases: Sequence[float], *order: int) -> Recipe:
    in_one_turn = [math.remainder(phase, 2) for phase in phases]
    return _x_gate_recipe(f"Jones-{name}", "Jones", sources.JONES, in_one_turn, *order)


def _jones_7a_phases() -> list[float]:
    a = -acos_in_pi(-math.sqrt((4 + math.sqrt(13)) / 2) / 2)
    b = a - 2 / 3
    return [a, 2 * b, b, -2 / 3, b + 1, 2 * b, a + 1]


def _jones_7_phases(a: float) -> list[float]:
    return palindrome([a, 2 * a + 2 / 3, 3 * a + 1 / 3, 4 * a - 2 / 3])


def _jones_s9_phases() -> list[float]:
    cos = (4 - math.sqrt(10)) / 4
    a = -acos_in_pi(cos)
    b = 2 * a + acos_in_pi(-0.5 - cos)
    return palindrome([a, b, b, b + 1, 2 * b - 2 * a])


def _asbo_recipe(name: str, sign: int) -> Recipe:
    f = acos_in_pi(-1 / 4)
    a = sign * f
    half = [math.remainder(phase, 2) for phase in (4 * a + f, 3 * a + 2 * f, 2 * a + f, a + 1)]
    phases = [*half, 0.0, *(-phase for phase in reversed(half))]
    return _x_gate_recipe(name, "ASBO", sources.ODEDRA, phases, 6, 6)


def _symmetric_tv(name: str, half: Sequence[float], *order: int, **facts: Any) -> Recipe:
    """Return the recipe of a Tonchev-Vitanov gate, from its phases up to the middle."""
    return _x_gate_recipe(
        f"TV-{name}", _TONCHEV, sources.TONCHEV_GATES, palindrome(half), *order, **facts
    )


def _alternate_flipped(half: Sequence[float], parity: int) -> list[float]:
    """Raise every other phase by π, which exchanges the roles of the two errors."""
    return [phase + (k % 2 == parity) for k, phase in enumerate(half)]


def _optimised(name: str, areas: Sequence[float], phases: Sequence[float]) -> PulseSequence:
    """Build an optimised gate from pulses of equal length, the strongest at amplitude 1."""
    return entry(
        f"TV-{name}",
        _TONCHEV,
        [sources.TONCHEV_GATES],
        phases,
        areas,
        amplitudes=[area / max(areas) for area in areas],
        target="rotation:1" if name[0] == "X" else "rotation:0.5",
        order={},
        compensates=["area_error", "detuning"],
        note="The five decimals of the manuscript's table. It is optimised over a window.",
    )


_XI = acos_in_pi((3 + math.sqrt(61)) / 16)
_XI_1, _XI_2 = (math.atan(math.sqrt(15) / over) / math.pi for over in (1, 9))
_X5 = (2 / 3, -1 / 6, 1 / 3)
_X7 = (1 - _XI, 7 / 3 - 2 * _XI, 8 / 3 - 3 * _XI, 5 / 3 - 4 * _XI)
_X9 = (_XI_1 + 1, _XI_2, 2 * _XI_1, 5 * _XI_1 - _XI_2, 4 * _XI_1)
_JONES_7 = acos_in_pi((3 - math.sqrt(61)) / 16)

# fmt: off
# The printed decimals, refined to the root beside them.
_X11 = (0.5532879639238, 0.8008905762756, 0.7091245780748, 1.4463785953937, 0.6809289602179,
        0.3921446610943)
_X13 = (0.5324814369891, 0.5072558515784, 1.2915333608551, 0.444306828004, 0.7301952926887,
        0.4808291622121, 1.7563635025233)
# Areas, then phases.
_OPTIMISED = {
    "X5c": (
        (0.99572, 2.00000, 1.00105, 2.00000, 0.99572),
        (0.65639, 0.96418, 0.30954, 0.96418, 0.65639),
    ),
    "X7c": (
        (0.98733, 0.84159, 1.14120, 0.98586, 1.14120, 0.84159, 0.98733),
        (0.38978, 0.14290, 0.13222, 0.75938, 0.13222, 0.14290, 0.38978),
    ),
    "X9c": (
        (0.99182, 0.97414, 0.89180, 1.11405, 0.98708, 0.98913, 1.11120, 0.77126, 1.11405),
        (1.39467, 0.78094, 0.33846, 0.25097, 0.75708, 1.79069, 1.36821, 1.43204, 1.39572),
    ),
    "X11c": (
        (0.96052, 0.95720, 0.96127, 0.96367, 0.88999, 1.01511, 0.95762, 0.95741, 0.95077,
         0.95293, 0.96202),
        (0.04201, 0.99033, 1.87099, 1.05409, 0.66840, 0.69101, 1.19305, 0.16938, 1.57679,
         1.24324, 0.79641),
    ),
    "X13c": (
        (1.07688, 0.99101, 0.95544, 1.01220, 0.97107, 0.91350, 1.13136, 0.95325, 0.96548,
         1.07088, 0.79685, 1.10012, 1.06196),
        (1.02088, 1.95036, 1.59783, 1.79813, 1.03237, 1.68959, 1.94393, 1.56179, 0.76804,
         1.41803, 1.11533, 1.22554, 0.16717),
    ),
    "X13w": (
        (1.04620, 0.95549, 0.83389, 0.97612, 0.89991, 0.85087, 1.12508, 0.85087, 0.89991,
         0.97612, 0.83389, 0.95549, 1.04620),
        (0.64959, 1.65668, 1.39736, 1.70874, 1.01635, 1.72133, 0.07511, 1.72133, 1.01635,
         1.70874, 1.39736, 1.65668, 0.64959),
    ),
    "X15c": (
        (1.14030, 0.71719, 1.07581, 1.02455, 1.07993, 0.74806, 1.14030, 1.00143, 1.01236,
         1.02072, 0.97860, 1.00006, 0.97918, 1.05220, 1.02933),
        (0.79516, 0.87911, 0.59835, 1.83680, 0.59310, 0.86406, 0.71357, 0.33411, 1.76825,
         0.54515, 0.52899, 1.79431, 0.38332, 0.04965, 0.89549),
    ),
    "X15w": (
        (0.87036, 0.87403, 0.87403, 0.86540, 0.85848, 0.86182, 0.86418, 0.87259, 0.87234,
         0.87189, 0.86993, 0.85932, 0.85419, 0.87403, 0.87321),
        (1.15452, 1.99994, 0.84443, 1.92387, 1.25995, 0.80723, 0.61339, 0.71220, 1.14563,
         1.96763, 1.18826, 0.74101, 0.48888, 0.21606, 1.67308),
    ),
    "H5c": (
        (1.19019, 1.83575, 0.91729, 1.83575, 1.19019),
        (1.23357, 0.19706, 1.39028, 0.19706, 1.23357),
    ),
    "H7c": (
        (1.25493, 0.86904, 1.14647, 1.01548, 0.69437, 1.25493, 1.25493),
        (1.25669, 0.21358, 0.27208, 1.42762, 0.16186, 0.17848, 1.20104),
    ),
    "H9c": (
        (0.66411, 0.64293, 0.70458, 0.67366, 0.81848, 0.81848, 0.65075, 0.65315, 0.30328),
        (0.60695, 0.46657, 0.64915, 0.97025, 1.86085, 1.41624, 1.45469, 1.77454, 0.29643),
    ),
    "H11c": (
        (0.94470, 1.15353, 0.91924, 0.67587, 0.85261, 1.15353, 0.44461, 0.69395, 0.94334,
         0.68117, 1.10830),
        (0.82739, 0.76270, 0.15796, 0.25168, 0.83091, 0.12632, 0.24442, 0.22091, 0.90257,
         0.77882, 0.15808),
    ),
    "H13c": (
        (0.82072, 0.65339, 0.56647, 0.89759, 0.71521, 0.90756, 0.96755, 0.96755, 0.56295,
         0.95563, 0.76426, 0.84073, 0.70459),
        (0.43564, 0.72841, 0.61883, 0.05985, 0.08742, 0.70097, 0.02200, 0.06269, 0.02995,
         0.65062, 0.60437, 1.92092, 0.36117),
    ),
    "H13w": (
        (0.63477, 0.54508, 0.73648, 0.82586, 0.80326, 0.82002, 0.87078, 0.74412, 0.87078,
         0.78940, 0.87078, 0.53777, 0.37675),
        (0.86891, 0.90819, 0.68008, 1.97714, 0.11468, 0.81464, 0.09143, 0.04642, 0.21566,
         1.00567, 0.90276, 0.13198, 0.35736),
    ),
    "H15c": (
        (0.58134, 0.56535, 0.82745, 0.82046, 0.72780, 0.77823, 0.71309, 0.84092, 0.84092,
         0.71782, 0.81599, 0.81937, 0.73565, 0.58057, 0.62163),
        (0.32805, 0.40400, 1.48496, 1.80162, 1.74390, 0.96997, 1.62019, 1.81859, 1.47500,
         0.51353, 0.78681, 0.81744, 0.02164, 0.58771, 0.65885),
    ),
    "H15w": (
        (0.60940, 0.52512, 0.76526, 0.77207, 0.78475, 0.75169, 0.67222, 0.82462, 0.82462,
         0.71918, 0.79172, 0.82462, 0.74780, 0.61051, 0.61679),
        (0.31618, 0.35529, 1.44186, 1.75283, 1.71987, 0.92584, 1.56285, 1.79165, 1.48275,
         0.52091, 0.75839, 0.77736, 1.97140, 0.56403, 0.61484),
    ),
}
# fmt: on

RECIPES = (
    _jones_recipe("7a", _jones_7a_phases(), 6, 6),
    _jones_recipe("7b", _jones_7_phases(-_JONES_7), 6, 4),
    _jones_recipe("7c", _jones_7_phases(1 - _JONES_7), 4, 6),
    _jones_recipe("S9", _jones_s9_phases(), 6, 6),
    _asbo_recipe("ASBO-9p", 1),
    _asbo_recipe("ASBO-9m", -1),
    _symmetric_tv("X5a", _X5, 4, 4, twin_of="U5a", note="It is U5a, turned onto the x axis."),
    _symmetric_tv(
        "X5b",
        _alternate_flipped(_X5, 1),
        4,
        4,
        twin_of="Knill",
        note="It is Knill, turned onto the x axis.",
    ),
    _symmetric_tv("X7a", _X7, 6, 4),
    _symmetric_tv("X7b", (2 - _XI, _X7[1], 5 / 3 - 3 * _XI, _X7[3]), 4, 6),
    _symmetric_tv("X9a", _X9, 8, 8),
    _symmetric_tv("X9b", (_X9[0], _X9[1] + 1, _X9[2], _X9[3] - 1, _X9[4]), 8, 8),
    _symmetric_tv("X11a", _X11, 6, 6),
    _symmetric_tv("X11b", _alternate_flipped(_X11, 0), 6, 6),
    _symmetric_tv("X13a", _X13, 6, 6),
    _symmetric_tv("X13b", _alternate_flipped(_X13, 1), 6, 6),
    *(
        Recipe(_name_regex(f"TV-{name}"), partial(_optimised, name, *columns), (f"TV-{name}",))
        for name, columns in _OPTIMISED.items()
    ),
)
