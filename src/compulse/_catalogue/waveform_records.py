"""The best waveforms that the search has found. scripts/waveform_records.py writes their file.

As with the other records, a name keeps its steps for good.
"""

import json
from functools import cache
from importlib.resources import files
from typing import Any

from compulse._catalogue.records import as_record
from compulse._model.equal_steps import columns_of_steps
from compulse._model.sequence import PulseSequence

PREFIX, FAMILY = "wave-", "waveform"


def steps_of(row: dict[str, Any]) -> dict[str, Any]:
    amplitudes = row.get("amplitudes", [1.0] * len(row["phases"]))
    return columns_of_steps(row["phases"], amplitudes, row["duration"])


@cache
def waveform_records() -> tuple[PulseSequence, ...]:
    lines = files(__package__).joinpath("waveforms.jsonl").read_text("utf-8").splitlines()
    return tuple(as_record(row, FAMILY, steps_of(row)) for row in map(json.loads, lines))
