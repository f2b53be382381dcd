"""Files that earlier releases wrote open with the same values. The samples are never rewritten."""

from dataclasses import replace
from pathlib import Path

import pytest
from consumers import RICH, T

import compulse as cp
from compulse._formats.document import KEYS, to_document
from compulse._formats.window_file import read_window_file
from compulse._model.sequence import COLUMNS

STORED = Path(__file__).parents[1] / "stored"
WRAPPED = replace(T, phases=[0.1, 1.65, 0.3, 0.8])
CARTESIAN = replace(RICH, phases=[0.1, -0.35, 0.3, 0.8])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("segments-1.csv", RICH),
        ("segments-1.json", RICH),
        ("bruker-1.shape", WRAPPED),
        ("varian-1.RF", WRAPPED),
        ("open-controls-1.csv", replace(RICH, name="")),
        ("open-controls-1.json", RICH),
        ("open-controls-xy-1.csv", replace(CARTESIAN, name="")),
        ("open-controls-xy-1.json", CARTESIAN),
    ],
)
def test_exports_open(name, expected):
    found = cp.get(STORED / name)
    for key in COLUMNS:
        assert getattr(found, key) == pytest.approx(getattr(expected, key), abs=1e-9), key
    assert found.name == expected.name


def test_the_document_opens_with_every_key():
    found = cp.get(STORED / "sequence-1.json")
    assert set(to_document(found)) == set(KEYS)
    assert found == replace(RICH, target=cp.Target("rotation:1/3@0.1", z_rotation=0.2, dark=0.1))
    assert (found.name, found.meta) == ("Φ rich", {"lab": {"runs": (1, 2.5), "note": None}})
    assert found.certificate.status == "refuted"
    assert found.certificate.window == cp.Window((-0.1, 0.2), 0.05, 0.02)


def test_a_stored_proof_is_still_valid():
    path = STORED / "proved-1.json"
    stored, fresh = cp.get(path).certificate, cp.certify(path)
    assert stored.holds and fresh.holds
    assert stored.window == fresh.window == read_window_file(path) == cp.Window(0.2, 0.1)
    assert max(stored.lower, fresh.lower) <= min(stored.upper, fresh.upper) < 2.8e-5
    assert cp.infidelity(path, **stored.worst._asdict()) >= stored.lower > 2.7e-5
