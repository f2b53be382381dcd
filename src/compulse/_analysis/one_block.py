"""What stands in for a train that is too long to be evaluated."""

from dataclasses import replace

from compulse._analysis.evaluate import error_free, infidelity
from compulse._model.gate_targets import gate_target
from compulse._model.repeats import block_of, is_long
from compulse._model.sequence import PulseSequence
from compulse._model.targets import goal_of, without_dark
from compulse._support.errors import warn


def alone(block: PulseSequence, count: int) -> PulseSequence:
    """With a target of its own: the train's, or else the gate that it makes with no error."""
    own = block.target
    missed = float(infidelity(replace(block, target=without_dark(own)), {}))
    # A small rotation is no miss if the repeats add it up.
    if missed * (count**2 if goal_of(own).angle % 2 == 0 else 1) > 0.01:
        own = replace(gate_target(*error_free(block)), dark=own.dark, dark_up_to_z=own.dark_up_to_z)
    return replace(block, target=own, name=f"one block of {block.name or 'the train'}")


def covered(sequence: PulseSequence) -> PulseSequence:
    """The sequence, or past the limits one block, which is named so."""
    return alone(*block_of(sequence)) if is_long(sequence) else sequence


def covered_aloud(sequence: PulseSequence) -> PulseSequence:
    """As `covered`, with a warning that stays with the block as its note."""
    if not is_long(sequence):
        return sequence
    block = covered(sequence)
    note = coverage(block, block_of(sequence)[1])
    warn(note)
    return replace(block, meta={"note": note})


def coverage(block: PulseSequence, count: int) -> str:
    return (
        f"The figures cover one block of {len(block.steps):,} pulses, for the target "
        f"{block.target}, and not the train of {count:,} blocks, which is past the limits. "
        "Errors add up from block to block."
    )
