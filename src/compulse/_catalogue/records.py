"""The best sequences that the search has found. scripts/records.py writes their file.

A name keeps its phases for good: a better record is added beside the old one, under a new name.
"""

import json
from functools import cache
from importlib.resources import files
from typing import Any

from compulse._model.certificate import Certificate
from compulse._model.sequence import PulseSequence
from compulse._model.window import AXES, Point, window_from_json


@cache
def stored() -> list[dict[str, Any]]:
    lines = files(__package__).joinpath("records.jsonl").read_text("utf-8").splitlines()
    return [json.loads(line) for line in lines]


def _sequence(row: dict[str, Any]) -> PulseSequence:
    window = window_from_json(row["window"])
    proof = (row["lower"], row["upper"], Point(*row["worst"]), window, row["infidelity"])
    return PulseSequence(
        row["phases"],
        row.get("areas"),
        target=row["target"],
        name=row["name"],
        certificate=Certificate(*proof, digest=row["digest"]),
        meta={
            "family": "record",
            "compensates": [axis for axis in AXES if getattr(window, axis) != (0, 0)],
            "source": "compulse design",
            "source_checked": True,
        },
    )


@cache
def records() -> tuple[PulseSequence, ...]:
    return tuple(map(_sequence, stored()))
