"""The longest train whose phases one machine rules out, with ε ±10 %: one run of `bound`."""

from bounds import ceiling
from timing import Rows

import compulse as cp


def measure() -> Rows:
    return [ceiling("Ceiling of 9 pulses", cp.Window("max", 0.1), pulses=9)]
