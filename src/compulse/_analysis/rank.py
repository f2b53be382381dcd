"""Sequences ranked by their worst infidelity on a window, or by the window they hold."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from compulse._analysis.labels import label
from compulse._analysis.regions import grid_counts, rates, regions
from compulse._analysis.sampling import neighbour, sample
from compulse._analysis.table import Table
from compulse._analysis.train import Train
from compulse._analysis.widest import certify_any, last_holding, widest_allowed
from compulse._kernels.threads import run_blocks
from compulse._model.certificate import Certificate, bound_text
from compulse._model.device import Device
from compulse._model.envelopes import fill
from compulse._model.progress import Progress, silent
from compulse._model.sequence import PulseSequence
from compulse._model.window import Window, closed, is_open, open_width
from compulse._simulation.shapes import with_dead_time

# Nodes for each radian that the propagator can turn through, and pulses × points in a grid.
_DENSITY, _LEAST_NODES, _MOST_WORK = 3.0, 9, 2e6
_ZOOMS, _ZOOM_NODES = 3, 5


@dataclass(frozen=True)
class Standing:
    """One sequence's worst `infidelity` on `window`, and whether it `holds` the level.

    With a `certificate` the figure is a proved upper bound. On a device it is the worst sample,
    and there is no certificate. A `max` side of the window has become the width that is held.
    """

    name: str
    pulses: int
    total_area: float
    infidelity: float
    window: Window
    holds: bool
    certificate: Certificate | None
    sequence: PulseSequence


class Ranking(Table[Standing]):
    """A tuple of standings, the best first."""

    __slots__ = ()

    def _cells(self, *, with_window: bool = True) -> list[list[str]]:
        proved = all(row.certificate for row in self)
        columns = {
            "name": [row.name for row in self],
            "target": [row.sequence.target.name for row in self],
            "pulses": [str(row.pulses) for row in self],
            "area / π": [f"{row.total_area:.4g}" for row in self],
            "z rotation / π": [
                f"{round(row.sequence.target.z_rotation or 0, 6):g}" for row in self
            ],
            "window": [_held(row) for row in self],
            "infidelity at most" if proved else "worst sampled": [
                bound_text(row.infidelity, up=True) for row in self
            ],
            "holds": [_verdict(row) for row in self],
        }
        if not with_window:
            del columns["window"]
        if len(set(columns["target"])) < 2:
            del columns["target"]
        if all(row.sequence.target.z_rotation is None for row in self):
            del columns["z rotation / π"]
        return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _held(row: Standing) -> str:
    return str(row.window) if row.holds or row.window != Window() else "none"


def _verdict(row: Standing) -> str:
    if row.certificate is None:
        return "at the samples" if row.holds else "no"
    return "no" if row.certificate.status == "refuted" else row.certificate.status


def sampled_worst(
    sequence: PulseSequence, device: Device | None, window: Window, work: float = _MOST_WORK
) -> float:
    """The largest infidelity on a grid that follows the ripples, refined around its peak."""
    hardware = device or Device()
    train, worst = Train.of(with_dead_time(sequence, hardware)), 0.0
    qubits = (sequence, neighbour(sequence))
    for qubit, region in zip(qubits, regions(sequence.target, window), strict=False):
        swings = region.swings(rates(train, region.residuals))
        swings[2] /= fill(hardware.shape)  # a shaped pulse is longer than its peak suggests
        counts = grid_counts(swings, _DENSITY, _LEAST_NODES, work / len(sequence))
        sides = [region.nodes(axis, np.arange(n), n - 1) for axis, n in enumerate(counts)]
        for _ in range(_ZOOMS):
            values = sample(qubit, device, *np.ix_(*sides))
            worst = max(worst, float(values.max()))
            peak = np.unravel_index(values.argmax(), values.shape)
            around = (side[max(k - 1, 0) : k + 2] for side, k in zip(sides, peak, strict=True))
            sides = [np.unique(np.linspace(near[0], near[-1], _ZOOM_NODES)) for near in around]
    return worst


def _sampled_window(
    sequence: PulseSequence, device: Device, window: Window, level: float
) -> tuple[Window, float]:
    """`window` with its `max` sides as wide as the samples allow, and the worst of them."""

    @cache
    def worst(width: float) -> float:
        return sampled_worst(sequence, device, closed(window, width))

    width = 0.0
    if is_open(window) and worst(width) <= level:
        width = last_holding(lambda tried: worst(tried) <= level, widest_allowed(window))
    return closed(window, width), worst(width)


def _standing(
    sequence: PulseSequence, window: Window, level: float, device: Device | None
) -> Standing:
    certificate = None
    if device is None:
        certificate = certify_any(sequence, window, level)
        held, worst = certificate.window, certificate.upper
    else:
        held, worst = _sampled_window(sequence, device, window, level)
    return Standing(
        name=label(sequence),
        pulses=len(sequence),
        total_area=sequence.total_area,
        infidelity=worst,
        window=held,
        holds=worst <= level,
        certificate=certificate,
        sequence=sequence,
    )


def rank(
    sequences: Sequence[PulseSequence],
    window: Window,
    level: float,
    device: Device | None = None,
    progress: Progress = silent,
) -> Ranking:
    """By worst infidelity; with a `max` side, by the width held and then the least area."""
    found: dict[int, Standing] = {}
    finished = itertools.count(1)

    def judge(k: int) -> None:
        found[k] = _standing(sequences[k], window, level, device)
        progress(next(finished) / len(sequences), found[k].name)

    def merit(row: Standing) -> tuple[float, float]:
        if is_open(window) and row.holds:
            return (-open_width(window, row.window), row.total_area)
        return (row.infidelity, row.total_area)

    run_blocks(judge, range(len(sequences)))
    return Ranking(sorted((found[k] for k in range(len(sequences))), key=merit))
