"""Sizes past which a request is refused at once."""

from compulse._support.errors import CompulseError

MAX_PULSES = 10_000
MAX_STEPS = 100_000  # the points of a shape
MAX_PROVED_SEGMENTS = 10_000  # of an export
MAX_DESIGN_PULSES = 201
MAX_BOUND_PULSES = 13  # whose phases are all ruled out; longer ones are left undecided
MAX_DESIGN_STEPS = 2_000
MAX_ENSEMBLE_ROWS = 1_000_000
MAX_ENSEMBLE_BYTES = 160_000_000  # six columns as NumPy saves them
MAX_STORED_ROWS = 1_000  # of a table in a certificate; a longer one is named by its hash
MAX_ATTACHED_NUMBERS = 1_000_000  # of an ensemble that a report carries
MAX_BANDS = 32  # of stop bands, and of further ones
MAX_LINES = 256  # in all: the product over the errors
MAX_TOLERATED_PULSES = 1_000
MAX_LEVELS = 16  # of an anharmonic ladder
MAX_SYSTEM_LEVELS = 64
MAX_DENSITY_LEVELS = 16  # of a system with jumps that lead back
MAX_OWN_ERRORS = 8  # of a system
MAX_JUMPS = 256
MAX_REPEATS = 1_000_000_000  # fits the 32 bits of a loop's counter
MAX_POINTS = 100_000_000
MAX_FILE_BYTES = 64_000_000
MAX_WORKERS = 1_024
MAX_EFFORT = 10_000
MAX_SERIES_ORDER = 250
MAX_SERIES_SIZE = 2_000  # a term and all those below it
# Past this an angle has lost so many digits that no result would mean anything.
MAX_MAGNITUDE = 1e9


def check_limit(count: int, limit: int, what: str, remedy: str) -> None:
    if count > limit:
        raise CompulseError(f"{count:,} {what} is past the limit of {limit:,}; " + remedy)
