"""The paper's method: the roots at which chosen Taylor coefficients of a palindrome vanish."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from compulse._kernels import roots as kernels
from compulse._kernels.arrays import Reals, padded, scratch
from compulse._kernels.lanes import WIDTH
from compulse._kernels.su2 import MATRIX
from compulse._model.sequence import Floats
from compulse._model.terms import Term
from compulse._search.candidates import stored_list, stored_numbers
from compulse._search.runner import Runner, stopping
from compulse._studies.series import Monomials, plain_pulses

_PROBES = 192
_FIRST_DAMPING = 1.0

DEFAULT_SPAN = 2.0

_ROUNDS = 4
_TASKS = 8
_SAME_ROOT = 2e-3  # a root of high multiplicity is only found to about this
_SAME_FAMILY_MEMBER = 0.05
_MOST_ROOTS = 2000
_MOST_FAMILY_MEMBERS = 200


def random_starts(rng: np.random.Generator, count: int, unknowns: int) -> Reals:
    """Draw phases that lie, with the first pulse's 0, within a span of 2."""
    return rng.uniform(-2, 0, (count, 1)) + rng.uniform(0, 2, (count, unknowns))


class TaylorEquations:
    """The equations in the phases φ2 … φ(n+1), scaled so that each counts alike."""

    def __init__(self, unknowns: int, terms: tuple[Term, ...]) -> None:
        self.unknowns, self.terms = unknowns, terms
        monomials = Monomials(terms)
        self.products = len(monomials.pairs) * 3 * (unknowns + 1)

        def place(j: int, k: int, order: int) -> int:
            return monomials.index[j, k, order] * MATRIX + order % 2 * WIDTH if k >= 0 else -1

        self._equations = kernels.Equations(
            plain_pulses(monomials, np.array([[1.0, 1.0, 0.0]]))[0],
            monomials.table,
            monomials.pairs,
            monomials.bounds,
            np.array([(-1.0) ** term[2] for term in monomials.terms]),
            np.array([(place(j, k, m), place(j, k - 1, m)) for j, k, m in terms], np.int64),
            np.eye(len(terms)),
        )
        probes = random_starts(np.random.default_rng(0), _PROBES + 4 * len(terms), unknowns)
        values = self.linearise(probes)[..., -1]
        sizes = np.sqrt(np.mean(values**2, axis=0))
        live = np.array([not vanishes(term) for term in terms])
        # Raw coefficients of high order are nearly parallel; make them orthonormal over starts.
        scaled = values[:, live] / sizes[live] / np.sqrt(len(values))
        _, spread, directions = np.linalg.svd(scaled, full_matrices=False)
        kept = spread > 1e-12
        mixing = np.zeros((np.count_nonzero(kept), len(terms)))
        mixing[:, live] = directions[kept] / spread[kept, None] / sizes[live]
        self._equations = self._equations._replace(mixing=mixing)
        self.count = len(mixing)  # independent equations
        self.tolerance = max(1e-11, 1e-13 / spread[kept].min())

    def linearise(self, phases: Reals) -> Reals:
        """Return [start, term, k]: each term's derivative in phase k, and last the term itself."""
        starts = range(0, len(phases), WIDTH)
        parts = [self._run_kernel(phases[k : k + WIDTH], 1)[2].transpose(2, 0, 1) for k in starts]
        return np.concatenate(parts)[: len(phases)]

    def refine(self, phases: Reals, iterations: int) -> tuple[Reals, Reals]:
        """Return better phases, and the size of what is left of the equations."""
        return self._run_kernel(phases, iterations)[:2]

    def _run_kernel(self, phases: Reals, iterations: int) -> tuple[Reals, Reals, Reals]:
        """Run the kernel. Return the phases, their residuals and the last batch's Jacobian."""
        n, count = self.unknowns, len(phases)
        states = np.full((padded(count), n + 2), _FIRST_DAMPING)
        states[:, :n] = np.resize(phases, (len(states), n))
        batches = states.reshape(-1, WIDTH, n + 2).transpose(0, 2, 1).copy()

        def lanes(*shape: int) -> Reals:
            return scratch(int(np.prod(shape)) * WIDTH).reshape(*shape, WIDTH)

        terms = lanes(len(self.terms), n + 1)
        kernels.refine(
            self._equations,
            batches,
            iterations,
            scratch(kernels.work_size(n, len(self._equations.monomials))),
            terms,
            lanes(len(self.terms), n + 1),
            lanes(2, n + 1, n + 1),
            lanes(n),
        )
        states = batches.transpose(0, 2, 1).reshape(-1, n + 2)[:count]
        return states[:, :n], np.sqrt(states[:, -1]), terms


def vanishes(term: Term) -> bool:
    """Whether the term is zero for every odd train of π pulses: on resonance a is odd in α."""
    return term[2] == 0 and term[0] % 2 == 0


@lru_cache(maxsize=8)
def system(unknowns: int, terms: tuple[Term, ...]) -> TaylorEquations:
    return TaylorEquations(unknowns, terms)


@dataclass(frozen=True)
class _Task:
    unknowns: int
    terms: tuple[Term, ...]
    span: float
    seed: tuple[int, ...]
    starts: int
    near: tuple[Floats, ...]

    def read(self, stored: Any) -> list[Floats]:
        rows = [stored_numbers(row) for row in stored_list(stored)]
        if any(len(row) != self.unknowns for row in rows):
            raise ValueError("a root is not of its task's size")
        equations = system(self.unknowns, self.terms)
        # One iteration only evaluates. The slack is for the rounding of another processor.
        if rows and not (equations.refine(np.array(rows), 1)[1] < 100 * equations.tolerance).all():
            raise ValueError("a row does not solve the equations")
        return rows


def default_terms(pulses: int, triple: bool) -> tuple[Term, ...]:
    """Choose one term for each free phase, the most harmful first."""

    def ordered() -> Iterator[Term]:
        for order in itertools.count(1, 2):
            for k in range(3):
                yield from ((order - m, k, m) for m in range(order + 1 if triple else 1))

    if pulses == 7 and not triple:
        return ((1, 0, 0), (1, 1, 0), (3, 0, 0))  # the paper's choice
    return tuple(itertools.islice(ordered(), pulses // 2))


def search_roots(
    pulses: int, terms: tuple[Term, ...], runner: Runner, span: float = DEFAULT_SPAN
) -> Reals:
    """Return rows of φ2 … φ(n+1), each root once, with its first nonzero phase positive."""
    n, seed = pulses // 2, runner.seed
    equations = system(n, terms)
    starts = padded(min(32 * n * n, 1024, 10**7 // (equations.products + n**3 // 8) + 1))
    roots = np.empty((0, n))
    with runner.until_interrupted():
        for round_number in itertools.count():
            if runner.stopped or (round_number == _ROUNDS and not runner.time_limit):
                break
            rng = np.random.default_rng([seed, round_number])
            tasks = []
            for index in range(_TASKS * runner.effort):
                # New roots often lie beside known ones.
                near = rng.permutation(roots)[: 32 if index % 4 == 3 else 0]
                seeds = (seed, round_number, index)
                tasks.append(_Task(n, terms, span, seeds, starts, tuple(map(tuple, near.tolist()))))
            show = partial(_report_roots, runner, round_number / _ROUNDS, len(roots))
            found = [root for result in runner.map(_find_roots, tasks, show) for root in result]
            roots = _distinct(np.array([*roots, *found]).reshape(-1, n), equations)
    return roots


def _report_roots(runner: Runner, done: float, known: int, result: list[Floats]) -> None:
    """Report the progress, with the number of roots that are known."""
    runner.report(done, f"{max(known, len(result))} roots or more")


def _find_roots(task: _Task) -> list[Floats]:
    """Refine one task's random starts, and return the distinct roots that they reach."""
    rng = np.random.default_rng(task.seed)
    n, equations = task.unknowns, system(task.unknowns, task.terms)
    if task.near:
        parents = rng.choice(np.array(task.near), task.starts)
        phases = parents + rng.uniform(0.05, 0.3, (task.starts, 1)) * rng.normal(size=parents.shape)
    else:
        # Long sequences converge best from small phases, taking on their terms a few at a time.
        scale = rng.uniform(0.15 if n > 6 else 0.6, 1, (task.starts, 1))
        phases = random_starts(rng, task.starts, n) * scale * task.span / 2
        if n > 6 and task.seed[-1] % 2:
            for count in sorted({n // 2, 2 * n // 3, n - 2} & set(range(len(task.terms)))):
                phases = system(n, task.terms[:count]).refine(phases, 20)[0]
    phases, left = equations.refine(phases, 60)
    # Double roots converge slowly, so the promising starts run on, and so do the roots.
    hopeful = _spans(phases) <= task.span + 0.6
    hopeful &= (left <= np.median(left)) | (left < 1e-4)
    if not hopeful.any() or stopping():
        return []
    phases, left = equations.refine(phases[hopeful], 250)
    good = (left < equations.tolerance) & (_spans(phases) <= task.span + 1e-9)
    best_first = phases[good][np.argsort(left[good], kind="stable")]
    return [tuple(root) for root in _distinct(best_first, equations).tolist()]


def _spans(phases: Reals) -> Reals:
    """Return the span of each row's phases, with the first pulse's 0 among them."""
    spans: Reals = phases.max(axis=1, initial=0) - phases.min(axis=1, initial=0)
    return spans


def _distinct(roots: Reals, equations: TaylorEquations) -> Reals:
    """Keep the first of each group of roots that are equal up to a sign flip."""
    family = equations.count < equations.unknowns
    apart = _SAME_FAMILY_MEMBER if family else _SAME_ROOT
    leading = np.take_along_axis(roots, (np.abs(roots) > _SAME_ROOT).argmax(axis=1)[:, None], 1)
    rest = np.where(leading < 0, -roots, roots)
    kept: list[Reals] = []
    while len(rest) and len(kept) < (_MOST_FAMILY_MEMBERS if family else _MOST_ROOTS):
        kept.append(rest[0])
        rest = rest[np.abs(rest - rest[0]).max(axis=1) > apart]
    return np.array(kept).reshape(-1, equations.unknowns)
