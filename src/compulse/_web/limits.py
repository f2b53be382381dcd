"""The most that the page may ask for. The command line has wider limits."""

import math
from dataclasses import replace

from compulse._model.composition import block_of, is_long
from compulse._model.error_kinds import KINDS
from compulse._model.problem import Problem, bands_of, has_further_bands
from compulse._model.sequence import PulseSequence
from compulse._model.window import Window, ranges
from compulse._proof.regions import regions
from compulse._proof.sampling import sampled_width
from compulse._support.errors import CompulseError
from compulse._systems.integrated import system_of
from compulse._systems.two_level import two_level_system

MAX_REQUEST_BYTES = 6_000_000
MAX_OPENED_BYTES = 2_000_000  # of a sequence's file
MAX_ATTACHED_BYTES = 1_000_000  # of all tables; a browser takes no address past 2 MB
MAX_FIELD_CHARACTERS = 2_000
MAX_SEQUENCES = 6
MAX_STEPS = 10_000
MAX_DURATION = 1_000_000  # π times
MAX_ERROR = 10
MAX_SAMPLES = 1_000_000
MAX_JOBS = 16
MAX_SEARCHES = 4
MAX_SECONDS = 600
MAX_PROOF_WORK = 2e10  # pulses × points; up to a minute
_TINY_WIDTH = 1e-9


def check(amount: float, limit: float, what: str) -> None:
    if amount > limit:
        raise CompulseError(
            f"{math.ceil(amount):,} {what} is past the page's limit of {limit:,}; "
            "ask for less, or use the command line"
        )


def check_error(*values: float) -> None:
    check(100 * max(map(abs, values)), 100 * MAX_ERROR, "% of error")


def check_window(window: Window) -> None:
    """Refuse huge errors, except for those whose scale is a system's own."""
    check_error(*(end for key, ends in ranges(window).items() if KINDS[key].unit for end in ends))


def checked_sequence(sequence: PulseSequence) -> PulseSequence:
    """Refuse a sequence that the page cannot show. Of a long train only one block counts."""
    if has_further_bands(sequence.target):
        raise CompulseError(
            "the page does not show stop bands or further bands; use compulse profile or report"
        )
    shown = block_of(sequence)[0] if is_long(sequence) else sequence
    check(len(shown), MAX_STEPS, "pulses or steps")
    check(max(shown.duration, shown.total_area), MAX_DURATION, "π of area or time")
    return sequence


def check_proof(sequence: PulseSequence, problem: Problem) -> None:
    """Refuse a proof whose first grid, times the number of pulses, is too much work."""
    sequence = block_of(sequence)[0] if is_long(sequence) else sequence
    is_two_level = replace(problem, target=sequence.target).is_two_level
    train = two_level_system(sequence) if is_two_level else system_of(sequence, problem.device)

    def work(width: float) -> float:
        parts = regions(bands_of(sequence.target), problem.window_at(width))
        grids = (
            math.prod(4 * (s + 15) for s in part.rotation_ranges(train) if s) for part in parts
        )
        return len(sequence) * sum(grids)

    # With many sides that are max, or on a system, even finding their width takes seconds.
    least = work(_TINY_WIDTH)
    if is_two_level and least <= MAX_PROOF_WORK:
        ideal = Problem(problem.asked, sequence.target, problem.level, objective=problem.objective)
        least = work(sampled_width(train, ideal))
    if least > MAX_PROOF_WORK:
        raise CompulseError(
            "a proof on this window is past the page's limit of work; "
            "narrow it, vary fewer errors, or use the command line"
        )
