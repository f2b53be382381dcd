import json
import runpy
from pathlib import Path

import compulse as cp

ROOT = Path(__file__).parents[2]


def test_the_gallery_is_current():
    page = runpy.run_path(str(ROOT / "scripts" / "gallery.py"))["page"]()
    stored = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    assert stored == page, "run: python scripts/gallery.py"


def test_the_stored_ceilings_lie_above_their_records_and_the_quick_ones_are_proved_again():
    rows = (ROOT / "scripts" / "ceilings.jsonl").read_text().splitlines()
    for row in map(json.loads, rows):
        record = cp.get(row["name"])
        held, ceiling = record.certificate.window, row["ceiling"]
        assert held.area_error[1] < ceiling < 1.02 * held.area_error[1]
        if len(record) <= 5:
            window = cp.Window(ceiling, held.phase_error, ceiling * any(held.detuning))
            assert cp.bound(window, pulses=len(record), target=record.target).status == "impossible"
