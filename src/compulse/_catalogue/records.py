"""The best sequences that the search has found."""

from compulse._model.sequence import PulseSequence


def records() -> tuple[PulseSequence, ...]:
    return ()
