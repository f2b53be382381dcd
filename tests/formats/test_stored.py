"""Files that earlier releases wrote open with the same values. The samples are never rewritten."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from consumers import RICH, T

import compulse as cp
from compulse._formats.read.ensemble import read_ensemble
from compulse._formats.stored.document import to_document
from compulse._formats.stored.window_file import read_window_file
from compulse._model.ensemble import ensemble_of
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
        ("bruker-2.shape", replace(T, phases=[-1.9, -0.35, -1.7, -1.2])),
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
    assert set(to_document(found)) == {
        *("format", "name", "target", "z_rotation", "dark", "certificate", "meta"),
        *("phases", "areas", "amplitudes", "detunings", "gaps"),
    }
    assert found == replace(RICH, target=cp.Target("rotation:1/3@0.1", z_rotation=0.2, dark=0.1))
    assert (found.name, found.meta) == ("Φ rich", {"lab": {"runs": (1, 2.5), "note": None}})
    assert found.certificate.status == "refuted"
    assert found.certificate.window == cp.Window((-0.1, 0.2), 0.05, 0.02)


def test_a_stored_proof_is_still_valid():
    path = STORED / "proved-1.json"
    stored, fresh = cp.get(path).certificate, cp.certify(path)
    assert stored.holds and fresh.holds
    assert stored.window == fresh.window == read_window_file(path).window == cp.Window(0.2, 0.1)
    assert max(stored.lower, fresh.lower) <= min(stored.upper, fresh.upper) < 2.8e-5
    assert cp.infidelity(path, **stored.worst._asdict()) >= stored.lower > 2.7e-5


DOCUMENTS = [
    *(f"proved-{kind}-1.json" for kind in ("up-to-z", "dark", "shaped", "sampled", "dead-time")),
    *(f"designed-{kind}-1.json" for kind in ("plain", "shortest", "shaped", "max")),
]


def stored_json(name):
    return json.loads((STORED / name).read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", DOCUMENTS)
def test_a_document_keeps_its_certificate_and_is_saved_as_it_was(name, tmp_path):
    found = cp.get(STORED / name)
    assert found.certificate.digest == stored_json(name)["certificate"]["digest"]
    cp.save(found, tmp_path / name)
    assert (tmp_path / name).read_text("utf-8") == (STORED / name).read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "device"),
    [
        ("proved-up-to-z-1.json", None),
        ("proved-dark-1.json", None),
        ("proved-dead-time-1.json", None),
        ("proved-shaped-1.json", {"pi_time": "50ns", "shape": "gaussian"}),
        (
            "proved-sampled-1.json",
            {"pi_time": "50ns", "shape": np.loadtxt(STORED / "envelope-1.txt")},
        ),
    ],
)
def test_a_stored_claim_is_proved_again(name, device):
    stored = cp.get(STORED / name).certificate
    fresh = cp.certify(STORED / name, device=device and cp.Device(**device))
    assert stored.holds and fresh.holds
    assert (fresh.window, fresh.infidelity) == (stored.window, stored.infidelity)
    assert max(stored.lower, fresh.lower) <= min(stored.upper, fresh.upper)


def as_version_1_read(path):
    """It took the column B0 for δ."""
    table = read_ensemble(str(path))
    mirrored = {**table.columns, "detuning_hz": -table.columns["detuning_hz"]}
    return ensemble_of(mirrored, table.name, table.sha256)


@pytest.mark.filterwarnings("ignore::compulse.CompulseWarning")
@pytest.mark.parametrize(
    ("kind", "window", "options"),
    [
        ("plain", cp.Window(0.15, 0.05), {"pulses": 5}),
        ("max", cp.Window("max", 0.05), {"pulses": 5}),
        ("mean", cp.Window(0.1, detuning="normal:0.1"), {"pulses": 3, "infidelity": 1e-2}),
        (
            "ensemble",
            cp.Window(ensemble=as_version_1_read(STORED / "ensemble-1.csv")),
            {"pulses": 3, "infidelity": 1e-2, "objective": "mean", "device": cp.Device(rabi=1e4)},
        ),
        (
            "shortest",
            cp.Window(0.04, 0.01),
            {"target": "x", "up_to_z": True, "dark": 0.04, "infidelity": 1e-3},
        ),
        (
            "shaped",
            cp.Window(0.05, detuning=0.02),
            {
                "pulses": 3,
                "infidelity": 1e-3,
                "device": cp.Device(pi_time="50ns", shape="gaussian", dead_time="10ns"),
            },
        ),
    ],
)
def test_an_old_checkpoint_opens_and_leads_to_no_worse_a_design(kind, window, options, tmp_path):
    name = f"checkpoint-{kind}-1.json"
    copy = Path(shutil.copy(STORED / name, tmp_path))
    found = cp.design(window, **options, checkpoint=copy)
    expected = cp.get(STORED / f"designed-{kind}-1.json")
    new, old = found.certificate, expected.certificate
    assert new.holds >= old.holds and found.total_area <= expected.total_area + 1e-9
    if kind == "max":
        assert new.window.area_error[1] >= 0.999 * old.window.area_error[1]
    elif kind != "shortest":
        assert new.upper <= 1.01 * old.upper
    kept, stored = json.loads(copy.read_text(encoding="utf-8")), stored_json(name)
    assert kept["results"].items() >= stored["results"].items()


def test_a_checkpoint_with_an_older_hash_of_its_device_opens(tmp_path):
    path = tmp_path / "search.json"

    def design(t1):
        device = cp.Device(pi_time="1us", t1=t1)
        return cp.design(cp.Window(0.02), pulses=3, device=device, checkpoint=path)

    first = design("1s")
    with pytest.raises(cp.CompulseError, match="another request"):
        design("2s")
    stored = json.loads(path.read_text(encoding="utf-8"))
    del stored["request"]["device_hash"]
    stored["request"]["on_device"] = "98fe746b990c082d"
    path.write_text(json.dumps(stored), encoding="utf-8")
    assert design("1s").phases == first.phases


def test_a_map_is_written_with_the_stored_columns_and_arrays(tmp_path):
    for name in ("map-1.csv", "map-1.npz"):
        cp.error_map("Phi5", cp.Window(0.2, 0.1), points=3, output=tmp_path / name)
    fresh, stored = (
        np.genfromtxt(folder / "map-1.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
        for folder in (tmp_path, STORED)
    )
    assert_same_arrays(
        *({key: table[key] for key in table.dtype.names} for table in (fresh, stored))
    )
    with np.load(tmp_path / "map-1.npz") as fresh, np.load(STORED / "map-1.npz") as stored:
        assert stored["format"] == "compulse-map/1"
        assert_same_arrays(fresh, stored)


def assert_same_arrays(fresh, stored):
    assert list(fresh) == list(stored)
    for key, values in stored.items():
        if values.dtype.kind == "f":
            assert fresh[key] == pytest.approx(values, abs=1e-14), key
        else:
            assert np.array_equal(fresh[key], values), key


def test_samples_are_written_as_the_stored_ones(tmp_path):
    cp.export("0,2/3,0", to="iq", pi_time="8ns", sample_rate="1GHz", output=tmp_path / "iq.csv")
    fresh = (tmp_path / "iq.csv").read_text("utf-8").replace("# target: transfer\n", "")
    assert fresh == (STORED / "iq-1.csv").read_text("utf-8")
