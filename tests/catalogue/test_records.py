import json
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

import compulse as cp

RECORDS = cp.catalogue(family="record")
SCRIPT = Path(__file__).parents[2] / "scripts/records.py"


def width(record):
    return record.certificate.window.area_error[1]


def best_widths():
    """For each series, like ("x", "e5"), the best width at each length."""
    series = defaultdict(dict)
    for record in sorted(RECORDS, key=width):
        parts = record.name.split("-v")[0].split("-")
        series[(*parts[1:-2], parts[-1])][len(record)] = width(record)
    return series


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: record.name)
def test_each_is_certified_again_and_keeps_to_the_phase_range(record):
    assert record.certificate.holds and cp.certify(record).holds
    if record.target.name == "transfer":
        assert record.phases[0] == 0 and max(record.phases) - min(record.phases) < 2
    else:
        assert max(map(abs, record.phases)) <= 2


def test_every_step_in_length_is_wider():
    series = best_widths()
    assert all(sorted(series[f"e{e}",]) == list(range(3, 52, 2)) for e in (0, 2, 5, 10, 20))
    assert {("triple", "e5"), ("x", "e5"), ("sx", "e5")} <= set(series)
    for name, widths in series.items():
        ordered = [widths[pulses] for pulses in sorted(widths)]
        assert ordered == sorted(set(ordered)), name
    assert series["e10",][51] >= 0.85


def test_a_name_keeps_its_sequence():
    pinned = json.loads(Path(__file__).with_name("pinned_records.json").read_text())
    assert {name: cp.get(name).certificate.digest[7:23] for name in pinned} == pinned
    assert set(pinned) == {record.name for record in RECORDS}


def test_design_is_never_narrower_than_its_record():
    found = cp.design(cp.Window("max", 0.2), pulses=15, time_limit=0.01)
    assert width(found) >= best_widths()["e20",][15]


def test_the_script_resumes_and_gives_a_better_record_a_new_name(tmp_path):
    file, checkpoint = tmp_path / "records.jsonl", tmp_path / "progress.json"
    poor = {"name": "record-3-e0", "window": {"area_error": [-0.1, 0.1]}}
    file.write_text(json.dumps(poor) + "\n")
    line = [sys.executable, SCRIPT, "--only", "record-3-e0", "--file", file]
    line += ["--checkpoint", checkpoint]
    for _ in range(2):
        subprocess.run(line, check=True, capture_output=True)
    old, new = map(json.loads, file.read_text().splitlines())
    assert (old, new["name"], new["window"]["area_error"][1]) == (poor, "record-3-e0-v2", 0.2155)
    assert list(json.loads(checkpoint.read_text())["results"]) == ["record-3-e0"]
    other = subprocess.run([*line, "--seed", "1"], capture_output=True, text=True)
    assert other.returncode and "another request" in other.stderr
