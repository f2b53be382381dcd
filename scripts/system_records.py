"""Design afresh each record of a system, and add those that beat the stored ones.

    python scripts/system_records.py --only cz

A name keeps its steps, so a better record is stored beside the old one with a version suffix.
Pin each new name in tests/catalogue/pinned_systems.json, and run scripts/gallery.py.
"""

import argparse
import re
import time
from pathlib import Path
from typing import NamedTuple

from record_file import RecordFile, Row, parser_for, proof_columns, run

import compulse as cp
from compulse._model.model import model_to_json
from compulse._model.sequence import given_columns
from compulse._model.targets import target_json

SHIPPED = Path(__file__).parents[1] / "src/compulse/_catalogue/systems.jsonl"
LEAST_GAIN = {"duration": 0.002, "upper": 0.01}  # relative; a smaller one is not worth a new name


class Task(NamedTuple):
    """With a `duration` the lowest figure is sought, and else the shortest pulse."""

    device: cp.Device
    target: str
    window: cp.Window
    level: float
    duration: str | None = None


ATOMS = cp.Device(system="rydberg")
LATTICE = cp.Device(system="bragg:order=3,recoil=3.77kHz", rabi="60.32kHz")
TASKS = {
    "cz-a0": Task(ATOMS, "cz", cp.Window(0.0), 1e-8),
    "cz-a2": Task(ATOMS, "cz", cp.Window(0.02), 1e-4),
    "cz-a5": Task(ATOMS, "cz", cp.Window(0.05), 1e-4),
    "bragg3-a10-p20": Task(
        LATTICE, "transfer", cp.Window(0.1, errors={"momentum": 0.2}), 6e-3, "14pi"
    ),
}


def search(name: str, task: Task, options: argparse.Namespace) -> Row:
    found = cp.design(
        task.window,
        target=task.target,
        infidelity=task.level,
        device=task.device,
        waveform=True,
        duration=task.duration,
        fresh=True,
        seed=options.seed,
        effort=options.effort,
        workers=options.workers,
    )
    if found.meta.get("interrupted"):
        raise KeyboardInterrupt
    proof = found.certificate
    row = {"name": name, **target_json(found.target), "duration": found.duration}
    row["columns"] = given_columns(found) | {"steps": found.steps}
    return (
        row | proof_columns(proof) | {"worst": proof.worst._asdict()} | model_to_json(proof._covers)
    )


def beats(new: Row, older: list[Row]) -> bool:
    """It must hold its level, and be shorter, or lower where the duration is given."""
    key = "upper" if TASKS[new["name"]].duration else "duration"
    is_better = all(new[key] <= (1 - LEAST_GAIN[key]) * row[key] for row in older)
    return is_better and bool(new["upper"] <= new["infidelity"])


def main() -> None:
    options = parser_for(__doc__, SHIPPED).parse_args()
    file = RecordFile(options.file, list(TASKS), beats, separators=(",", ":"))
    for name, task in TASKS.items():
        if re.search(options.only, name):
            start = time.process_time()
            row = search(name, task, options)
            figures = f"{row['upper']:.3e} in {row['duration']:.5g} π times"
            spent = f"{time.process_time() - start:.1f} s of CPU"
            print(f"{name}: {figures}, after {spent},", file.offer(row), flush=True)


if __name__ == "__main__":
    run(main)
