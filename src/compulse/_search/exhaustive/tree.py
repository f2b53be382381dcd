"""The tree of cells: its size by sampling, its division into tasks, and their verdict."""

import logging
import math
import time
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from compulse._kernels.arrays import Reals, plain
from compulse._kernels.branching import branch
from compulse._kernels.cells import work_for
from compulse._kernels.lanes import WIDTH
from compulse._kernels.multipliers import weighing_for
from compulse._model.point import Point
from compulse._model.sequence import Floats
from compulse._proof.prove import bounds
from compulse._search.exhaustive.probes import Probes
from compulse._search.exhaustive.space import Trains
from compulse._search.runner import Runner, key_of, stopping

# Raise this when a lemma, a probe or a kernel of the proof is mended. It is part of every task's
# key, so nothing that a checkpoint ruled out before then is believed.
PROOF_VERSION = 1

_CELLS_A_CALL = 2_048
_MOST_LEARNT = 64
# A train that misses the level by less than this is too near it to be told from one that holds.
_TOO_NEAR, _WORTH_LEARNING = 1.002, 1.001

_FIRST_ROOTS, _MOST_ROOTS, _ROOTS_A_TASK = 4_096, 500_000, 64
_FEWEST_TASKS, _CELLS_A_TASK = 16, 1e6
# A task that takes so many times its share hands back its rest, to be dealt into so many more.
_PATIENCE, _HEIRS = 8, 8
# Waves of tasks grow, so that a train that holds ends the run early and yet a cluster is filled.
_FIRST_WAVE, _LONGEST_WAVE = 64, 4_096
_SAMPLE, _LARGER_SAMPLE, _WORTH_MORE_CARE = 1_024, 16_384, 5e6
_LEVELS_A_COORDINATE = 10
_WORTH_A_NOTICE = 60.0  # seconds of one core
_MOST_UNASKED = 3e10  # cells, which take about a day of one core


class Sieve:
    """Tests cells of `trains` against their window at one width."""

    def __init__(self, trains: Trains, width: float) -> None:
        self._trains, self._problem = trains, trains.request.at_width(width)
        self._space = trains.space(width)
        self.probes = Probes(self._problem, trains.pulses, self._space.rounding)
        self.finest, self.tested = self.probes.finest, 0
        self._rebuild_kernel_arguments()

    def _rebuild_kernel_arguments(self) -> None:
        tiers = self.probes.tiers()
        work = work_for(self._space, len(tiers[-1].probes))
        self._kit = (self._space, tiers, work, weighing_for(work))

    def learn(self, point: Point) -> None:
        self.probes.learn(point)
        self._rebuild_kernel_arguments()

    def divided(self, cells: Reals) -> Reals:
        """Test each cell once, and return the halves of what is left of it."""
        children = np.empty((2 * len(cells) + 1, cells.shape[1]))
        _, made, tested, _ = branch(*self._kit, plain(cells), len(cells), 0, self.finest, children)
        self.tested += tested
        return children[:made]

    def exhaust(self, cells: Reals, budget: float = math.inf) -> tuple[Reals, Reals | None]:
        """Divide cells in depth. Return those left, and the centre of one that survives, if any."""
        stack, count = np.array(cells, order="C"), len(cells)
        while count and self.tested < budget and not stopping():
            if count + 2 * WIDTH > len(stack):
                stack = np.vstack([stack, np.empty((len(stack) + 64 * WIDTH, stack.shape[1]))])
            count, _, tested, stuck = branch(
                *self._kit, stack, count, _CELLS_A_CALL, self.finest, stack[:0]
            )
            self.tested += tested
            if not count:
                break
            # The narrowest cell is the one whose train has passed the probes best.
            size = self._space.size
            cell = stack[stuck if stuck >= 0 else stack[:count, size:].sum(axis=1).argmin()]
            if cell[size:].sum() <= size * self.probes.fine / 8 and self._survives(
                cell[:size], stuck >= 0
            ):
                return stack[:count], cell[:size]
        return stack[:count], None

    def _survives(self, centre: Reals, is_stuck: bool) -> bool:
        """Whether the train at `centre` cannot be ruled out.

        If it fails the window at a point that no probe sees, that point becomes a probe.
        """
        problem, phases = self._problem, self._trains.phases_at(centre)
        train = problem.train(phases, (1.0,) * len(phases))
        found = bounds(train, problem)
        if found.lower < _TOO_NEAR * problem.level:
            return True
        seen = max(
            float(train.infidelity(problem.target, self.probes.points()).max()), problem.level
        )
        if found.lower < _WORTH_LEARNING * seen or self.probes.learnt >= _MOST_LEARNT:
            return is_stuck
        self.learn(found.worst)
        return False


@dataclass(frozen=True)
class Sifted:
    """What a task has made of its subtree."""

    number: int
    tested: int  # cells
    is_empty: bool
    survivor: list[float] | None  # the phases of a train that could not be ruled out
    rest: list[list[float]]  # the cells that are handed back
    seal: str = ""  # ties it to its task, so that damage to a checkpoint cannot pass for a proof


@dataclass(frozen=True, eq=False)
class Subtree:
    """One task: cells to divide until none is left or a train survives."""

    trains: Trains
    width: float
    number: int
    cells: Reals
    budget: int  # tests, after which it hands back what is left
    proof_version: int

    def sealed(self, result: Sifted) -> Sifted:
        return replace(result, seal=key_of(self, replace(result, seal="")))

    def read(self, stored: Any) -> Sifted:
        result = Sifted(**stored)
        if result != self.sealed(result):
            raise ValueError("the seal is broken")
        return result


def explore(task: Subtree) -> Sifted:
    """Test a subtree's cells until none is left, a train survives or the budget is spent."""
    sieve = Sieve(task.trains, task.width)
    left, centre = sieve.exhaust(task.cells, task.budget)
    survivor = None if centre is None else list(task.trains.phases_at(centre))
    rest = left.tolist() if centre is None and sieve.tested >= task.budget else []
    return task.sealed(Sifted(task.number, sieve.tested, not len(left), survivor, rest))


class _OpenCells(NamedTuple):
    """Cells that are still open, and the share of all trains that they stand for."""

    cells: Reals
    share: float


@dataclass
class Tree:
    """The proof for one length. What it rules out at one width stays so at any wider one."""

    trains: Trains
    runner: Runner
    cells: int = 0
    estimate: float | None = None
    too_costly: str = ""  # the cost, if it is too high to start with no checkpoint or time limit
    ruled_out: float = 0.0  # the share of the first tasks, each a fair sample of the trains
    _open: dict[int, _OpenCells] | None = field(default=None, repr=False)
    _dealt: int = 0
    _budget: int = 0
    _outlook: str = ""

    @property
    def is_empty(self) -> bool:
        """Whether every cell has been ruled out."""
        return self._open is not None and not self._open

    def survivors(self, width: float) -> list[Floats]:
        """Rule out what is still open, until all is, the runner stops, or some trains cannot be."""
        if self._open is None:
            self._plan(width)
        found: list[Floats] = []
        wave = _FIRST_WAVE
        while self._open and not found and not self.runner.stopped:
            found = self._run(self._open, list(self._open)[: wave * self.runner.effort], width)
            wave = min(2 * wave, _LONGEST_WAVE)
        return found

    def _run(self, parts: dict[int, _OpenCells], numbers: list[int], width: float) -> list[Floats]:
        """Run these parts, drop or split them in `parts`, and return the survivors' phases."""
        done = self.ruled_out

        def show(result: Sifted) -> None:
            nonlocal done
            done += result.is_empty * parts[result.number].share
            self._report_progress(done)

        tasks = [
            Subtree(self.trains, width, k, parts[k].cells, self._budget, PROOF_VERSION)
            for k in numbers
        ]
        results = self.runner.map(explore, tasks, show)
        for result in results:
            self.cells += result.tested
            if result.is_empty:
                self.ruled_out += parts.pop(result.number).share
            elif result.rest:
                # In this order, a Ctrl-C between the two loses nothing.
                parts |= self._deal(np.array(result.rest), _HEIRS, parts[result.number].share)
                del parts[result.number]
        return [tuple(result.survivor) for result in results if result.survivor]

    def _deal(self, cells: Reals, hands: int, share: float) -> dict[int, _OpenCells]:
        """Split cells into so many new parts, which divide this `share` among them."""
        first, hands = self._dealt, min(hands, len(cells))
        self._dealt += hands
        return {first + k: _OpenCells(cells[k::hands], share / hands) for k in range(hands)}

    def _report_progress(self, done: float) -> None:
        self.runner.report(done, f"ruling out {self.trains.pulses} pulses{self._outlook}")

    def _plan(self, width: float) -> None:
        """Divide the root, estimate the work, and split it into tasks unless it is too costly."""
        sieve = Sieve(self.trains, width)
        rng = np.random.default_rng([self.runner.seed, self.trains.pulses])
        self._report_progress(0.0)
        roots = self._subdivided(sieve, self.trains.root(), _FIRST_ROOTS)
        self.cells, tasks = sieve.tested, _FEWEST_TASKS
        if len(roots) >= _FIRST_ROOTS:
            tasks = max(tasks, math.ceil(self._estimate_cost(width, roots, rng) / _CELLS_A_TASK))
            if self.too_costly:
                return
            roots = self._subdivided(sieve, roots, min(tasks * _ROOTS_A_TASK, _MOST_ROOTS))
        self.cells = sieve.tested
        if len(roots) and self.runner.stopped:
            return
        tasks = max(min(tasks, math.ceil(len(roots) / 16)), 1)
        self._budget = math.ceil(_PATIENCE * max((self.estimate or 0) / tasks, _CELLS_A_TASK))
        self._open = self._deal(rng.permutation(roots), tasks, 1.0)

    def _subdivided(self, sieve: Sieve, cells: Reals, wanted: int) -> Reals:
        """Divide and sieve cells until `wanted` or none are left, or a depth limit or a stop."""
        for _ in range(_LEVELS_A_COORDINATE * self.trains.pulses):
            if not 0 < len(cells) < wanted or self.runner.stopped:
                break
            cells = sieve.divided(cells)
        return cells

    def _estimate_cost(self, width: float, roots: Reals, rng: np.random.Generator) -> float:
        """Return the likely number of cells. If they are many, warn or set `too_costly`."""
        for size in (_SAMPLE, _LARGER_SAMPLE):
            sieve, start = Sieve(self.trains, width), time.thread_time()
            estimate = self.cells + _sampled_cells(sieve, roots, size, rng, self.runner)
            seconds = estimate * (time.thread_time() - start) / max(sieve.tested, 1)
            if estimate < _WORTH_MORE_CARE:
                break
        if self.runner.stopped:
            return estimate
        self.estimate = float(f"{estimate:.2g}")
        cost = f"about {estimate:.0e} cells, or {_rough_time_text(seconds)} of one core"
        is_asked = self.runner.memory is not None or self.runner.time_limit is not None
        if estimate > _MOST_UNASKED and not is_asked:
            self.too_costly = cost
        elif seconds > _WORTH_A_NOTICE:
            self._outlook = f": {cost}"
            logging.getLogger("compulse").warning(
                "to rule out %d pulses%s", self.trains.pulses, self._outlook
            )
            self._report_progress(0.0)
        return estimate


def _sampled_cells(
    sieve: Sieve, cells: Reals, size: int, rng: np.random.Generator, runner: Runner
) -> float:
    """Estimate the size of the tree, keeping at each level a sample of at most `size` cells."""
    total, weight, sides = 0.0, 1.0, cells.shape[1] // 2
    while len(cells) and not runner.stopped:
        if len(cells) > size:
            weight *= len(cells) / size
            # In their order, so that lanes hold cells as alike as those of a task.
            cells = cells[np.sort(rng.choice(len(cells), size, replace=False))]
        total += weight * len(cells)
        cells = sieve.divided(cells)
        # Trains that pass the probes would be divided for ever, which a task does not do.
        cells = cells[cells[:, sides:].max(axis=1) > sieve.probes.fine / 4]
    return total


def _rough_time_text(seconds: float) -> str:
    for unit, length in (("years", 3.156e7), ("days", 86_400), ("hours", 3_600)):
        if seconds >= 2 * length:
            return f"{float(f'{seconds / length:.2g}'):,.0f} {unit}"
    return f"{max(seconds / 60, 2):.0f} minutes"
