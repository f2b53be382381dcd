"""How many levels of a ladder a figure needs: section 10 of docs/proof.md."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from compulse._kernels.arrays import Reals
from compulse._model.composition import block_of
from compulse._model.device import Device, changed, decays
from compulse._model.error_kinds import OWN
from compulse._model.point import Point
from compulse._model.problem import Problem
from compulse._model.sequence import PulseSequence
from compulse._model.systems.devices import is_ladder, level_counts, operators_of
from compulse._model.targets import Target
from compulse._model.window import ZERO, Range, ranges
from compulse._proof.regions import regions_at
from compulse._proof.sampling import Sampling, estimate
from compulse._support.errors import CompulseError
from compulse._systems.ideal import checked_errors, infidelity
from compulse._systems.integrated import system_of
from compulse._systems.points import Errors, shape_of
from compulse._systems.shapes import with_dead_time
from compulse._systems.system import DrivenSystem

_SETTLED = 0.004  # the share of the figure by which further levels may move it
_WIDENING = 1.25  # of that move, to cover the levels beyond those
# The further levels that are tried. A Bragg pulse can skip momenta, so it gets four at each end.
_TRANSMON_AHEAD, _BRAGG_AHEAD = 2, 8
_NEGLIGIBLE = 1e-12
_SAMPLES = Sampling(density=0.0, least=3, zooms=0)
_POINTS_CHECKED = 9
MOST_MARGIN = _SETTLED * _WIDENING


class CutOff(NamedTuple):
    """The levels that are followed, and what those above may add to the figure or take from it."""

    levels: int = 2
    margin: float = 0.0


def first_settled(
    sequence: PulseSequence,
    device: Device,
    least: int,
    moved_and_figure: Callable[[DrivenSystem, DrivenSystem], tuple[ArrayLike, ArrayLike]],
) -> CutOff:
    """Return the fewest levels, from `least` up, at which further ones hardly move the figure.

    `moved_and_figure` takes the systems with fewer and with more levels. It gives how far they
    differ, and the figure against which that is judged.
    """
    counts = level_counts(device, sequence.target)
    if not is_ladder(device):
        return CutOff(counts[0])
    ahead = _BRAGG_AHEAD if device.system else _TRANSMON_AHEAD
    for levels in (count for count in counts if count >= least):
        runs = (system_of(sequence, device, count) for count in (levels, levels + ahead))
        moved, figure = moved_and_figure(*runs)
        if np.all(np.asarray(moved) <= np.multiply(_SETTLED, figure) + _NEGLIGIBLE):
            return CutOff(levels, _WIDENING * float(np.max(moved)))
    raise CompulseError(
        f"the drive climbs past {counts[-1]} levels of the ladder; check the units of the "
        f"{'recoil' if device.system else 'anharmonicity'} and the speed, or drive more slowly"
    )


def _resonant_levels(sequence: PulseSequence, device: Device, box: Mapping[str, Range]) -> int:
    """Return enough levels to hold those nearby that the detunings bring within Ω of a low one.

    Such a resonance can be so narrow that no sample meets it.
    """
    if not is_ladder(device):
        return 0
    counts, own = level_counts(device, sequence.target), (0.0, *block_of(sequence)[0].detunings)
    whole = operators_of(device, sequence.target, min(counts[0] + _BRAGG_AHEAD, counts[-1]))
    detunings = np.add(box.get("detuning", ZERO), (min(own), max(own)))
    parts = [(whole.drift, (1.0,)), (whole.detuning, (0.0, *detunings))]
    parts += [(matrix, (0.0, *box.get(OWN + name, ZERO))) for name, matrix in whole.errors.items()]
    low = high = np.zeros((whole.levels, counts[0]))
    for matrix, values in parts:
        energies = matrix.diagonal().real
        apart = np.multiply.outer(values, energies[:, None] - energies[: counts[0]])
        low, high = low + apart.min(axis=0), high + apart.max(axis=0)
    return int(np.flatnonzero(((low < 1) & (high > -1)).any(axis=1))[-1]) + 1


def cut_off(
    sequence: PulseSequence,
    problem: Problem,
    least: int = 0,
    floor: float = 0.0,
    *,
    without_decay: bool = False,
) -> CutOff:
    """Return the levels that the problem's figure needs, as judged from samples of its window.

    A figure under `floor` counts as `floor`. Decay makes levels costly, and hardly changes what
    they move. So `without_decay` leaves it out, for a caller that goes on to `cut_off_at`.
    """
    problem = problem.with_exact_pulses
    probed, lost = problem.device, 0.0
    if without_decay and is_ladder(probed) and decays(probed):
        probed = changed(probed, t1=None, t2=None)
        whole, rest = (
            estimate(system_of(sequence, device), problem, _SAMPLES)
            for device in (problem.device, probed)
        )
        lost = whole - rest

    def moved_and_figure(fewer: DrivenSystem, more: DrivenSystem) -> tuple[float, float]:
        def moved(target: Target, errors: Errors) -> Reals:
            return np.abs(more.infidelity(target, errors) - fewer.infidelity(target, errors))

        figure = max(estimate(fewer, problem, _SAMPLES) + lost, floor)
        return estimate(fewer, problem, _SAMPLES, moved), figure

    boxes = (ranges(problem.window) | band.sides for band in problem.bands)
    least = max(least, *(_resonant_levels(sequence, probed, box) for box in boxes))
    return first_settled(sequence, probed, least, moved_and_figure)


def cut_off_at(
    sequence: PulseSequence, problem: Problem, point: Point, least: int, figure: float
) -> CutOff:
    """Return the levels needed for a `figure` that is reached at this point of the window."""
    errors = checked_errors(point._asdict())
    targets = {region.target for region in regions_at(point, problem)}

    def moved_and_figure(fewer: DrivenSystem, more: DrivenSystem) -> tuple[list[Reals], float]:
        moves = (more.infidelity(t, errors) - fewer.infidelity(t, errors) for t in targets)
        return [np.zeros(()), *map(np.abs, moves)], figure

    return first_settled(sequence, problem.device, least, moved_and_figure)


def levels_at(sequence: PulseSequence, device: Device, errors: Errors) -> int:
    """Return how many levels these points need, as judged from some of them."""
    shape = shape_of(errors)
    # The golden ratio spreads the picks over every axis of a grid.
    shares = (0.5 + np.arange(_POINTS_CHECKED) * (math.sqrt(5) - 1) / 2) % 1
    picks = np.unique((shares * math.prod(shape)).astype(int))
    some = {key: np.broadcast_to(error, shape).flat[picks] for key, error in errors.items()}
    some = {key: np.append(error, errors[key].mean()) for key, error in some.items()}

    def moved_and_figure(fewer: DrivenSystem, more: DrivenSystem) -> tuple[Reals, Reals]:
        figures = more.infidelity(sequence.target, some)
        return np.abs(figures - fewer.infidelity(sequence.target, some)), figures

    box = {key: (float(error.min()), float(error.max())) for key, error in errors.items()}
    least = _resonant_levels(sequence, device, box)
    return first_settled(sequence, device, least, moved_and_figure).levels


def device_infidelity(
    sequence: PulseSequence, device: Device, errors: Mapping[str, ArrayLike]
) -> Reals:
    """Return the steady infidelity on a device, without its jitter and noise."""
    checked = checked_errors(errors)
    if not math.prod(shape := shape_of(checked)):
        return np.zeros(shape)
    system = system_of(sequence, device, levels_at(sequence, device, checked))
    if system.closed_form:
        return infidelity(with_dead_time(sequence, device), checked)  # It has shortcuts for maps.
    return system.infidelity(sequence.target, checked)
