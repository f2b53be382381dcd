"""System files, and the documents, windows and ensembles of a system."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

import compulse as cp
from compulse._formats.stored.device_file import as_device
from compulse._formats.stored.window_file import read_window_file

STORED = Path(__file__).parents[1] / "stored"
CZ, BRAGG, OWN, TABLED = (
    STORED / f"proved-{kind}-2.json" for kind in ("cz", "bragg", "system", "own-ensemble")
)
QUBIT = "states = [0, 1]\ndrive = [[0, 1], [0, 0]]\n"
SZ = np.diag([1.0, -1.0])


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text):
    Path("s.toml").write_text(text, encoding="utf-8")
    return as_device(cp.Device(system="s.toml")).system


def test_the_stored_file_is_the_system_of_its_document():
    found = as_device(cp.Device(system=STORED / "system-1.toml")).system
    assert found == cp.get(OWN).certificate.device.system
    assert found.drive.tolist() == [[0, 1, 1], [0, 0, 0], [0, 0, 0]]
    assert found.drift == pytest.approx(np.diag([0, 0, 150.5e6]))
    assert found.errors["field"] == pytest.approx(np.diag([0, -2.8e6, 2.8e6]))
    lowering = np.outer([1, 0, 0], [0, 1, 0])
    expected = math.sqrt(500) * np.array([lowering, np.diag([0, -1, 1])])
    assert np.array(found.jumps) == pytest.approx(expected)


@pytest.mark.parametrize(
    "drift",
    [
        'unit = "MHz"\nrows = [[1, "-2i"], ["2j", 0]]',
        'Unit = "2 kHz"\ndiagonal = [500, 0]\nentries = [[0, 1, "0 − 1000j"]]',
        'unit = "mhz"\nentries = [[0, 0, 1], [0, 1, "-2j"], [1, 0, "2j"]]',
        f'unit = "{math.tau} rad/us"\nfile = "h.npy"',
    ],
)
def test_every_form_of_a_matrix(drift):
    np.save("h.npy", expected := np.array([[1, -2j], [2j, 0]]))
    assert read(f"{QUBIT}[drift]\n{drift}").drift == pytest.approx(1e6 * expected)


@pytest.mark.parametrize(
    "scale", ['lifetime = "20 µs"', 'rate = "5e4/s"', 'rate = "0.05 1/us"', 'rate = "50 ms^-1"']
)
def test_a_jump_decays_at_its_rate(scale):
    system = read(f"{QUBIT}[[jumps]]\n{scale}\nentries = [[0, 1, 1]]")
    found, qubit = (
        cp.certify("single", cp.Window(), device=cp.Device(rabi="1MHz", **keys)).upper
        for keys in ({"system": system}, {"t1": "20us"})
    )
    assert system.jumps[0][0, 1] == pytest.approx(math.sqrt(5e4))
    assert found == pytest.approx(qubit, rel=1e-2)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (QUBIT + "drift = [[0, 0], [0, 5]]", "the drift has no unit"),
        (QUBIT + "errors.b = {diagonal = [0, 1]}", "the error 'b' has no unit"),
        *(
            (QUBIT + f"drift = {{diagonal = [0, 1], unit = {unit}}}", "is in doubt")
            for unit in ('"mHz"', '"1/s"', '"2pi MHz"', '"2,8 MHz"', "1e6", '"0 Hz"', '"G"')
        ),
        (QUBIT + "[[jumps]]\nentries = [[0, 1, 1]]", "either its lifetime or its rate"),
        (QUBIT + '[[jumps]]\nrate = "5kHz"\nentries = [[0, 1, 1]]', "Γ or Γ/2π"),
        (QUBIT + "[[jumps]]\nrate = 5\nentries = [[0, 1, 1]]", "as the rate"),
        (QUBIT + "[[jumps]]\nlifetime = 5\nentries = [[0, 1, 1]]", "has no unit"),
        (QUBIT + '[jumps]\nrate = "5/s"', "and each jump"),
        (QUBIT + '[detuning]\ndiagonal = [0, 1]\nunit = "MHz"', "unknown key 'unit'"),
        (QUBIT + "[detuning]\ndiagonal = [0, 1, 2]", "needs 2 numbers"),
        (QUBIT + "[detuning]\nentries = [[1, 2, 1]]", "count from 0 to 1"),
        (QUBIT + "[detuning]\ndiagonal = [0, 1]\nentries = [[1, 1, 1]]", "twice"),
        (QUBIT + "[detuning]\nentries = [[0, 1, 1], [1, 0, 2]]", "not Hermitian"),
        (QUBIT + "[detuning]\ndiagonal = [0, 1]\nrows = [[1]]", "one way"),
        (QUBIT + "detuning = [[0, 1], [1]]", "rows of one length"),
        (QUBIT + "detuning = [[true, 0], [0, 1]]", "write numbers"),
        (QUBIT + 'detuning = [["1 2", 0], [0, 1]]', "cannot read"),
        (QUBIT + "detuning = [[nan, 0], [0, 1]]", "NaN"),
        (QUBIT + 'detuning = "objects.npy"', "never loaded"),
        (QUBIT + 'detuning = "vast.npy"', "no whole .npy"),
        (QUBIT + 'detuning = "large.npy"', "limit of 64"),
        (QUBIT + "levels = 3", "there are 3 levels"),
        (QUBIT + "levels = 1000000000", "limit of 64"),
        (QUBIT + 'format = "compulse-system/2"', "upgrade"),
        (QUBIT + "drfit = 1", "did you mean 'drift'"),
        ("states = [0, 1]\n[drive]\nentries = [[0, 1, 1]]", "add levels"),
        ("[drive]\nrows = [[0, 1], [0, 0]]\nstates = [0, 1]", "states is missing.*at the top"),
    ],
)
def test_a_doubt_is_refused(text, said):
    np.save("objects.npy", np.array([None], object))
    np.save("large.npy", np.eye(65))
    with Path("vast.npy").open("wb") as stream:
        header = {"descr": "<c16", "fortran_order": False, "shape": (10**7, 10**7)}
        np.lib.format.write_array_header_1_0(stream, header)
    with pytest.raises(cp.CompulseError, match=f"^in 's.toml': .*{said}"):
        read(text)


def test_a_device_file_names_its_system_and_no_output_replaces_either(cli):
    Path("lab").mkdir()
    files = [shutil.copy(path, "lab") for path in STORED.glob("system-*")]
    Path("lab/device.toml").write_text('rabi = "5MHz"\nsystem = "system-1.toml"\n', "utf-8")
    found = cli("certify", OWN, "--device", "lab/device.toml", "--json").json
    assert found["device"] == json.loads(OWN.read_text("utf-8"))["certificate"]["device"]
    for path in files:
        before = Path(path).read_bytes()
        cli("export", "B3", "--to", "csv", "--rabi", "1MHz", "-o", path).refused("would be lost")
        assert Path(path).read_bytes() == before
    cli("certify", OWN, "--device", "lab/system-1.toml").refused("--system")
    cli("certify", OWN, "--system", "rydbrg").refused("neither a file nor rydberg")


def test_a_detuning_needs_its_matrix():
    device = cp.Device(system=read(QUBIT))
    with pytest.raises(cp.CompulseError, match="the window has a detuning"):
        cp.certify("B3", cp.Window(detuning=0.1), device=device)
    with pytest.raises(cp.CompulseError, match="the sequence has a detuning"):
        cp.certify(cp.PulseSequence([0], detunings=[0.1]), cp.Window(), device=device)


def test_show_fits_a_z_rotation_on_the_system(cli):
    flags = (OWN, "--target", "x", "--up-to-z", "--json")
    shown, proved = (cli(command, *flags).json["z_rotation"] for command in ("show", "certify"))
    assert shown == proved != pytest.approx(-2 / 3, abs=1e-5)


def test_a_gate_from_a_file(cli):
    np.save("Gate.npy", [[0, 1j], [1j, 0]])
    found = cli("certify", "single", "--target", "gate:Gate.npy", "--area-error", "1%", "--json")
    assert found.json["upper"] == pytest.approx(math.sin(0.005 * math.pi) ** 2, rel=1e-2)
    np.save("Gate.npy", np.ones((2, 2)))
    cli("show", "single", "--target", "gate:Gate.npy").refused("Gate.npy", "not unitary")
    with pytest.raises(cp.CompulseError, match="no gate's file is read"):
        cp.get({"phases": [0], "target": "gate:Gate.npy"})


@pytest.mark.parametrize("path", [CZ, BRAGG, OWN, TABLED])
def test_a_stored_claim_is_proved_again(path):
    stored, fresh = cp.get(path).certificate, cp.certify(path)
    assert stored.holds and fresh.holds and stored.worst.errors
    assert (fresh.window, fresh.device) == (stored.window, stored.device)
    assert max(stored.lower, fresh.lower) <= min(stored.upper, fresh.upper)


@pytest.mark.parametrize(
    ("path", "old", "new"),
    [(CZ, "450MHz", "45MHz"), (CZ, "20000.0", "30000.0"), (OWN, "150500000.0", "1.0")],
)
def test_the_digest_covers_the_system_and_its_errors(path, old, new):
    with pytest.warns(cp.CompulseWarning, match="does not match"):
        assert not cp.get(json.loads(path.read_text("utf-8").replace(old, new))).certificate


def test_a_flag_amends_one_key(cli):
    found = cli("certify", CZ, "--rabi", "10MHz", "--error", "doppler_2=0", "--json").json
    assert found["window"]["errors"] == {"doppler_1": {"hz": [-2e4, 2e4], "rabi_hz": 1e7}}
    assert abs(found["worst"]["error_doppler_1"]) == pytest.approx(0.002)
    found = cli("certify", CZ, "--system", "rydberg", "--error", "doppler=0", "--json").json
    assert found["device"] == {"rabi": 5e6, "t1": 1e-4, "system": "rydberg"}
    assert "errors" not in found["window"]
    assert found["z_rotation"] == cp.get(CZ).target.z_rotation
    found = cli(
        "certify", CZ, "--system", "rydberg", "--area-error", "0", "--up-to-z", "--json"
    ).json
    assert found["z_rotation"] == pytest.approx(0.75782, abs=1e-4)
    cli("certify", CZ, "--error", "dopler=1").refused("'dopler'", "it has doppler")
    cli("certify", "B3", "--error", "momentum=1").refused("momentum", "--system")


def test_an_ideal_qubit_has_only_what_a_qubit_has(cli):
    cli("certify", BRAGG, "--ideal").refused("momentum", "leave out --ideal")
    cli("certify", CZ, "--ideal", "--error", "doppler=0").refused("cz", "leave out --ideal")
    found = cli("certify", BRAGG, "--ideal", "--error", "momentum=0", "--json").json
    assert found["upper"] == pytest.approx(math.sin(0.005 * math.pi) ** 2, rel=1e-2)


def test_a_free_z_rotation_is_saved_as_the_system_has_it():
    turn = np.exp(-0.15j * np.pi * SZ.diagonal())
    target = cp.Target(turn.conj()[:, None] * [[0, 1], [1, 0]])
    cp.save(cp.get("single", target=target, up_to_z=True), "p.json")
    assert cp.get("p.json").target.z_rotation == pytest.approx(0.3, abs=1e-6)


def test_a_window_file_has_own_errors():
    errors = {"doppler": ["-1kHz", "2kHz"], "field": {"normal": 3}, "momentum": 0.2}
    Path("w.json").write_text(json.dumps({"errors": errors}), "utf-8")
    assert read_window_file("w.json").window == cp.Window(errors=errors | {"field": "normal:3"})


@pytest.mark.parametrize(
    ("table", "arrays"),
    [
        ("error_doppler_1_khz;Doppler 2 (%)\n10;1\n", {"doppler_1_hz": [1e4], "doppler_2": [0.01]}),
        ("momentum (hbar k),α\n1.2,0\n", {"error_momentum": [1.2], "area_error": [0]}),
        ("error_field,weight\n1200,2\n", {"error_field": [1200], "weight": [2]}),
    ],
)
def test_an_ensemble_has_own_errors(table, arrays):
    from compulse._formats.read.ensemble import read_ensemble

    Path("e.csv").write_text(table, "utf-8")
    assert read_ensemble("e.csv") == cp.Window(ensemble=arrays).ensemble


def test_a_row_of_dopplers_is_that_point():
    at = {"doppler_1": ("10kHz", "10kHz"), "doppler_2": ("-20kHz", "-20kHz")}
    point = cp.certify(TABLED, cp.Window(errors=at))
    assert point.upper == pytest.approx(cp.get(TABLED).certificate.upper, rel=1e-2)


@pytest.mark.parametrize(
    ("heading", "said"),
    [
        ("doppler (kHz)", "a column for each"),
        ("doppler_1", "has no unit"),
        ("momentum", "no error 'momentum'"),
        ("momentum (kHz)", "plain numbers"),
    ],
)
def test_a_doubtful_column_is_refused(heading, said, cli):
    Path("e.csv").write_text(f"{heading}\n0.1\n", "utf-8")
    cli("certify", TABLED, "--ensemble", "e.csv").refused(said)


def test_a_checkpoint_is_of_one_system():
    def design(height):
        system = cp.System(drive=[[0, 1], [0, 0]], states=[0, 1], errors={"b": height * SZ})
        window, device = cp.Window(errors={"b": 1}), cp.Device(rabi="1MHz", system=system)
        return cp.design(window, pulses=1, device=device, checkpoint="c.json", workers=1)

    shutil.copy(STORED / "checkpoint-system-1.json", "c.json")
    assert design(1e3).certificate.upper == pytest.approx(4e-6, rel=1e-2)
    with pytest.raises(cp.CompulseError, match="another request"):
        design(2e3)
