"""Every format against its consumer, and the limits of hardware."""

import csv
import io
import json
import math
import re
import warnings
from dataclasses import replace

import consumers
import numpy as np
import pytest
import reference
from consumers import FORMATS, RICH, SLOW, TURNING, WORDS, T, propagator_of
from scipy.linalg import expm

import compulse as cp
from compulse._hardware import waveform

RESOLUTION = {"bruker": 2e-6, "pulseq": 5e-6, "latex": 1e-7} | WORDS
TABLES = [name for name in FORMATS if name in ("csv", "json") or name.startswith("open-controls")]
NO_DETUNING = ["qasm3", "qasm3-r", "openpulse", "bruker", *WORDS]
READ_BACK = [*TABLES, "bruker", *WORDS]
PULSED = [name for name, known in FORMATS.items() if "rabi" in known.needs]
GAPPED = replace(RICH, detunings=[0] * 4)


def export(sequence, to, **options):
    """At a speed that suits the format, with 40 samples or more in a π pulse."""
    speed = {"rabi": "5kHz"} if to in SLOW else {"rabi": "12.5MHz"}
    if to.startswith("iq"):
        speed["sample_rate"] = "1GHz"
    return cp.export(sequence, to=to, **(speed | options))


def distance(left, right):
    return abs(left - right).max()


def test_the_test_sequence_has_its_known_matrix():
    a, b = reference.propagator(T)[0]
    assert (a, b) == pytest.approx((0.72157597 + 0.32838733j, 0.17181263 + 0.58478226j), abs=1e-8)
    for wrong in (T.flipped(), T.reversed()):
        assert distance(reference.propagator(wrong), reference.propagator(T)) > 0.1


@pytest.mark.parametrize("to", FORMATS)
def test_the_consumer_rebuilds_the_propagator(to):
    result = export(T, to)
    assert distance(propagator_of(result), reference.propagator(T)) < RESOLUTION.get(to, 1e-9)
    assert distance(propagator_of(result), reference.propagator(result.played)) < 1e-9


@pytest.mark.parametrize("to", PULSED)
def test_gaps_and_amplitudes_are_written(to):
    result = export(GAPPED, to)
    limit = RESOLUTION.get(to, 1e-9)
    assert distance(propagator_of(result), reference.propagator(GAPPED)) < limit
    assert result.played.gaps == pytest.approx(GAPPED.gaps, abs=1e-9)
    assert result.played.amplitudes == pytest.approx(GAPPED.amplitudes, abs=WORDS.get(to, 1e-5))


@pytest.mark.parametrize("to", TABLES)
def test_tables_hold_detunings(to):
    assert distance(propagator_of(export(RICH, to)), reference.propagator(RICH)) < 1e-9


@pytest.mark.parametrize("to", NO_DETUNING)
def test_other_formats_refuse_a_detuning(to):
    with pytest.raises(cp.CompulseError, match="detuning"):
        export(RICH, to)


@pytest.mark.parametrize("to", FORMATS)
@pytest.mark.parametrize("flip", [False, True])
def test_the_z_rotation_of_a_wait_is_kept_or_refused(to, flip):
    # On a clock that none of the waits fits.
    clock = 1e6 / 3 if to in SLOW else "0.9GHz"
    options = {"device": cp.Device(flip_phase=flip, flip_detuning=flip, sample_rate=clock)}
    options |= {"sample_rate": clock} if to.startswith("iq") else {}
    if to in ("openpulse", "bruker", *WORDS):
        with pytest.raises(cp.CompulseError, match="cannot hold a wait's own detuning"):
            export(TURNING, to, **options)
        return
    result = export(replace(TURNING, target=cp.Target("x", z_rotation=0.0)), to, **options)
    found = propagator_of(result)
    if flip and to != "latex":
        found = reference.X @ found @ reference.X
    if to == "pulseq" or to.startswith("iq"):
        ramp = np.dot(TURNING.gaps, TURNING.gap_detunings)
        found = expm(-0.5j * np.pi * ramp * reference.Z) @ found
    assert distance(found, reference.propagator(TURNING)) < RESOLUTION.get(to, 1e-9)
    assert result.infidelity == pytest.approx(result.ideal_infidelity, rel=1e-4)


@pytest.mark.parametrize("to", TABLES)
def test_the_z_rotation_of_a_wait_comes_back(to, tmp_path):
    export(TURNING, to, output=tmp_path / "file")
    assert cp.get(tmp_path / "file").gap_detunings == pytest.approx(TURNING.gap_detunings)


def test_a_shape_past_the_limit_on_pulses_is_written():
    times = np.linspace(-1, 1, 10_500)
    chirp = cp.PulseSequence(3 * times**2, np.full(len(times), 1e-3), steps=[len(times)])
    result = cp.export(chirp, to="csv", rabi="10kHz", device=cp.Device(dead_time="1us"))
    assert result.played.steps == chirp.steps
    assert result.duration == pytest.approx(10.5 * 50e-6)
    assert [row.phase for row in consumers.rows_of(result)] == pytest.approx(3 * np.pi * times**2)
    with pytest.raises(cp.CompulseError, match="steps for Pulser is past the limit"):
        cp.to_pulser(chirp, rabi="10kHz")


def test_gates_hold_a_gap_only_with_a_time():
    from qiskit import qasm3

    with pytest.raises(cp.CompulseError, match="pi_time="):
        cp.export(GAPPED, to="qasm3")
    circuit = qasm3.loads(cp.export(GAPPED, to="qasm3", pi_time="50ns").content.decode())
    delays = [(i.operation.duration, i.operation.unit) for i in circuit if i.name == "delay"]
    assert delays == [(10, "ns"), (20, "ns"), (30, "ns")]


@pytest.mark.parametrize("flip", [False, True])
def test_a_detuning_becomes_a_phase_ramp(flip):
    gate = replace(RICH, target=cp.Target("x", z_rotation=0.0))
    device = cp.Device(flip_detuning=flip)
    result = export(gate, "iq-npz", sample_rate="10GHz", device=device)
    ramp = sum(np.multiply(RICH.detunings, RICH.areas) / RICH.amplitudes) * (-1 if flip else 1)
    meant = replace(RICH, detunings=[-d for d in RICH.detunings]) if flip else RICH
    turned = expm(-0.5j * np.pi * ramp * reference.Z) @ propagator_of(result)
    assert distance(turned, reference.propagator(meant)) < 1e-5
    assert result.infidelity == pytest.approx(result.ideal_infidelity, rel=1e-4)
    assert any("later pulse" in note for note in result.notes)


@pytest.mark.parametrize("to", READ_BACK)
@pytest.mark.parametrize("seed", range(3))
def test_export_then_import_is_the_same_sequence(to, seed, tmp_path):
    sequence = reference.random_sequence(np.random.default_rng(seed), 6, target="rotation:0.3@0.2")
    is_shape = to in ("bruker", *WORDS)
    if is_shape:
        sequence = replace(sequence, detunings=[0] * 6)
    export(sequence, to, output=tmp_path / "file")
    back = cp.get(tmp_path / "file")
    limit = WORDS.get(to, 1e-6) if is_shape else 1e-12
    assert back.areas == pytest.approx(sequence.areas, abs=limit)
    apart = np.subtract(back.phases, sequence.phases)
    if FORMATS[to].convention.low is not None:
        apart = (apart + 1) % 2 - 1
    assert abs(apart).max() < limit
    for key in ("amplitudes", "detunings", "gaps"):
        # A shape has a thousand equal steps.
        assert getattr(back, key) == pytest.approx(
            getattr(sequence, key), abs=0.08 * is_shape + limit
        )
    if not to.startswith("open-controls"):
        assert back.target == sequence.target


@pytest.mark.parametrize("to", ["csv", "json", "bruker", "varian"])
def test_the_whole_target_comes_back(to, tmp_path):
    phases = [0, -0.5 if to == "bruker" else 0.5, 0]
    sequence = replace(cp.get(phases), target=cp.Target("x", z_rotation=0.25, dark=0.2))
    export(sequence, to, output=tmp_path / "file")
    assert cp.get(tmp_path / "file") == sequence


@pytest.mark.parametrize("coordinates", ["cylindrical", "cartesian"])
@pytest.mark.parametrize("kind", ["CSV", "JSON"])
def test_open_controls_writes_the_same_file(coordinates, kind, tmp_path):
    library = pytest.importorskip("qctrlopencontrols")
    rate = math.tau * 12.5e6 * np.array(RICH.amplitudes)
    theirs = library.DrivenControl(
        np.pi * np.array(T.areas) / rate,
        rate,
        -np.pi * np.array(T.phases),
        math.tau * 12.5e6 * np.array(RICH.detunings),
        name="rich",
    )
    path = tmp_path / "theirs"
    theirs.export_to_file(str(path), file_type=kind, coordinates=coordinates)
    sequence = replace(RICH, gaps=[0] * 5)
    to = "open-controls" + "-xy" * (coordinates == "cartesian") + "-json" * (kind == "JSON")
    number = r"-?\d[\d.e+-]*"
    texts = export(sequence, to).content.decode(), path.read_bytes().decode()
    if kind == "JSON":
        texts = [json.dumps(json.loads(text), sort_keys=True) for text in texts]
    assert re.sub(number, "0", texts[0]) == re.sub(number, "0", texts[1])
    ours, expected = ([float(n) for n in re.findall(number, text)] for text in texts)
    assert ours == pytest.approx(expected, rel=1e-12, abs=1e-20)
    assert distance(reference.propagator(cp.get(path)), reference.propagator(sequence)) < 1e-12


def test_a_rabi_frequency_is_in_cycles():
    assert cp.export([0], to="csv", rabi="10MHz").duration == pytest.approx(50e-9)
    data = json.loads(cp.export([0], to="open-controls-json", rabi="10MHz").content)
    assert (data["maximum_rabi_rate"], *data["duration"]) == pytest.approx((6.2831853e7, 50e-9))
    for bare in (10, "10"):
        with pytest.raises(cp.CompulseError, match="no unit"):
            cp.export([0], to="csv", rabi=bare)


def test_signs_and_units_in_the_files_themselves():
    result = export(cp.PulseSequence([0.25], [0.5]), "open-controls-json")
    assert json.loads(result.content)["azimuthal_angles"] == pytest.approx([-0.785398])
    assert propagator_of(result)[0, 1] == pytest.approx(0.5 - 0.5j)
    shown = {"csv": ",90,", "open-controls": "-1.570796", "qasm3-r": ", -1.570796"}
    shown |= {"bruker": ", 2.700000e+02", "varian": " 90.000000", "openpulse": " 1.570796"}
    for to, text in shown.items():
        assert text in export([0.5], to).content.decode()


def test_pulseq_is_not_rescaled():
    program = consumers.pulseq_program(cp.export([0], to="pulseq", pi_time="1ms"))
    pulse = program.get_block(1).rf
    assert program.check_timing()[0]
    assert (abs(pulse.signal).max(), pulse.shape_dur) == pytest.approx((500, 1000e-6))
    shaped = consumers.pulseq_program(cp.export(T, to="pulseq", rabi="500Hz")).get_block(1).rf
    assert abs(shaped.signal).max() == pytest.approx(500)
    off_raster = cp.export([0], to="pulseq", pi_time="10.4us")
    assert consumers.pulseq_program(off_raster).check_timing()[0]
    assert off_raster.played.areas == pytest.approx([1], abs=1e-5)


def test_rounding_up_keeps_the_areas_and_plain_rounding_is_reported():
    exact = reference.propagator(T)
    up = cp.export(T, to="iq", rabi="30MHz", sample_rate="1GHz")
    samples, _ = consumers.iq_samples(up)
    edges = np.flatnonzero(np.diff(samples, prepend=0, append=0))
    assert np.diff(edges).tolist() == [9, 17, 13, 21]
    assert abs(samples).max() <= math.tau * 30e6
    assert distance(propagator_of(up), exact) < 1e-9

    a, b = exact[0]
    z_rotation = -2 * np.angle(a) / np.pi
    name = f"rotation:{2 * np.arccos(abs(a)) / np.pi}@{np.angle(1j * b / a) / np.pi}"
    gate = replace(T, target=cp.Target(name, z_rotation=z_rotation))
    with pytest.raises(cp.MissedLevelError, match=r"0\.0034") as miss:
        cp.export(gate, to="iq", rabi="30MHz", sample_rate="1GHz", keep_amplitude=True)
    plain = miss.value.export
    assert (plain.samples, plain.lost) == (8 + 17 + 12 + 21, True)
    assert plain.ideal_infidelity < 1e-20
    assert plain.infidelity == pytest.approx(3.4e-3, abs=5e-5)


@pytest.mark.filterwarnings("ignore::compulse.CompulseWarning")
@pytest.mark.parametrize("to", PULSED)
@pytest.mark.parametrize("shape", ["rectangular", "gaussian"])
def test_the_report_is_of_what_was_written(to, shape):
    device = cp.Device(
        shape=shape,
        phase_bits=6,
        dac_bits=5,
        dead_time="3us" if to in SLOW else "3ns",
        sample_rate=None if to in SLOW else "1GHz",
        length_multiple=8,
    )
    result = export(
        "BB1", to, rabi="11kHz" if to in SLOW else "31MHz", device=device, infidelity=0.5
    )
    really = reference.gate_infidelity(propagator_of(result), 1)
    assert really > 1e-9
    assert result.infidelity == pytest.approx(really, rel=1e-4)
    assert result.ideal_infidelity < 1e-20


def test_the_worst_case_is_over_the_certificates_window():
    window = cp.Window(area_error=0.1, detuning=0.02)
    sequence = cp.get("BB1")
    sequence = replace(sequence, certificate=cp.certify(sequence, window, infidelity=1e-2))
    result = cp.export(sequence, to="iq", rabi="30MHz", sample_rate="200MHz")
    samples, step = consumers.iq_samples(result)
    worst = max(
        reference.gate_infidelity(
            consumers.of_samples(samples * (1 + alpha), step, delta * math.tau * 30e6), 1
        )
        for alpha in np.linspace(-0.1, 0.1, 9)
        for delta in (-0.02, 0.02)
    )
    assert (result.window, result.proved) == (window, True)
    assert worst <= result.infidelity < 1.01 * worst


def test_converter_and_lengths():
    device = cp.Device(dac_bits=8, length_multiple=64, min_length=320, max_rabi="25MHz")
    data = np.load(io.BytesIO(export(T, "iq-npz", device=device).content))
    codes = (data["i"] + 1j * data["q"]) * 127
    assert len(codes) == 320
    assert not codes[140:].any()
    assert np.allclose(codes, np.round(codes))
    assert abs(codes[:140]) == pytest.approx(127 / 2, abs=0.71)
    assert export(T, "iq", device=cp.Device(length_multiple=64)).samples == 192
    with pytest.raises(cp.CompulseError, match=r"12\.5 MHz, above .* 10 MHz"):
        export(T, "iq", device=cp.Device(max_rabi="10MHz"))


def test_each_openpulse_waveform_keeps_to_the_lengths():
    device = cp.Device(sample_rate="1GHz", length_multiple=16, min_length=32)
    rows = consumers.openpulse_rows(export(T, "openpulse", device=device))
    assert [round(row[0] * 1e9) for row in rows] == [32, 48, 32, 64]
    assert distance(consumers.product(rows), reference.propagator(T)) < 1e-9


def centres(rows):
    ends = np.cumsum([row.time for row in rows])
    return np.array([end - row.time / 2 for end, row in zip(ends, rows, strict=True) if row.rabi])


def test_a_train_keeps_its_period_on_a_clock():
    result = cp.export("XY8:23", to="csv", rabi="12MHz", sample_rate="1.25GHz")
    assert np.diff(centres(consumers.rows_of(result))) * 1e9 == pytest.approx([1000] * 7, abs=1e-6)
    assert result.duration == pytest.approx(8e-6, rel=1e-12)


@pytest.mark.filterwarnings("ignore::compulse.CompulseWarning")
@pytest.mark.parametrize("seed", range(20))
def test_every_centre_is_within_half_a_tick(seed):
    rng = np.random.default_rng(seed)
    gaps = rng.uniform(0.5, 9, 31) * [seed % 2, *[1] * 30]
    train = cp.PulseSequence(np.zeros(30), rng.uniform(0.3, 2, 30), gaps=gaps)
    speed = {"to": "csv", "rabi": rng.uniform(5e6, 40e6)}
    device = cp.Device(sample_rate="1GHz", dead_time="3.3ns" if seed % 3 else None)
    ideal = cp.export(train, **speed)
    real = cp.export(train, **speed, device=device, keep_amplitude=seed > 14)
    apart = centres(consumers.rows_of(real)) - centres(consumers.rows_of(ideal))
    assert abs(apart).max() <= 0.500001e-9
    assert abs(real.duration - ideal.duration) <= 0.500001e-9


def test_dead_time_never_shrinks():
    device = cp.Device(dead_time="2.2ns", sample_rate="1GHz")
    rows = json.loads(export(T, "json", device=device).content)["segments"]
    assert [row["duration_ns"] for row in rows if not row["rabi_hz"]] == [3, 3, 3]


@pytest.mark.parametrize("to", [name for name in FORMATS if name != "latex"])
def test_flip_phase_mirrors_the_file_but_not_the_report(to):
    result = export(T, to, device=cp.Device(flip_phase=True))
    limit = RESOLUTION.get(to, 1e-9)
    assert distance(propagator_of(result), reference.propagator(T.flipped())) < limit
    assert distance(reference.propagator(result.played), reference.propagator(T)) < limit


def test_flip_q_and_flip_detuning():
    plain, flipped = (
        consumers.iq_samples(export(T, "iq", carrier="50MHz", device=cp.Device(flip_q=flip)))[0]
        for flip in (False, True)
    )
    assert np.array_equal(flipped, plain.conj())
    opposite = replace(RICH, detunings=[-d for d in RICH.detunings])
    for to in TABLES:
        result = export(RICH, to, device=cp.Device(flip_detuning=True))
        assert distance(propagator_of(result), reference.propagator(opposite)) < 1e-9


def test_the_carrier_drives_a_qubit_in_the_lab_frame():
    """With no rotating-wave approximation, and the first state the lower one."""
    carrier = 500e6
    result = cp.export(T, to="iq-npz", rabi="5MHz", sample_rate="16GHz", carrier="500MHz")
    samples, step = consumers.iq_samples(result)
    half_step = expm(0.25j * math.tau * carrier * step * reference.Z)
    total = np.eye(2)
    for angle in samples.real * step:
        kick = np.cos(angle) * np.eye(2) - 1j * np.sin(angle) * reference.X
        total = half_step @ half_step @ kick @ total
    total = expm(-0.5j * math.tau * carrier * result.duration * reference.Z) @ total
    assert distance(total, reference.propagator(T)) < 0.02
    assert distance(reference.propagator(result.played), reference.propagator(T)) < 1e-9
    with pytest.raises(cp.CompulseError, match="half the sample rate"):
        export(T, "iq", carrier="500MHz")


def test_blocks_join_without_a_seam(monkeypatch):
    def made():
        device = cp.Device(shape="drag", anharmonicity="-250MHz")
        return export(RICH, "iq-npz", carrier="37MHz", device=device)

    whole = made()
    monkeypatch.setattr(waveform, "_BLOCK", 7)
    cut = made()
    assert np.allclose(consumers.iq_samples(cut)[0], consumers.iq_samples(whole)[0], rtol=1e-12)
    assert cut.played.areas == pytest.approx(whole.played.areas)


def test_drag_is_written_in_quadrature_or_refused():
    device = cp.Device(shape="sin2", drag=0.5, anharmonicity="-250MHz", pi_time="40ns")
    samples, step = consumers.iq_samples(
        cp.export([0], to="iq", sample_rate="10GHz", device=device)
    )
    slope = np.gradient(samples.real, step)
    assert -samples.imag[1:-1] == pytest.approx(0.5 * slope[1:-1] / (math.tau * -250e6), abs=2e3)
    assert samples.real.sum() * step == pytest.approx(math.pi)
    with pytest.raises(cp.CompulseError, match="DRAG"):
        cp.export([0], to="csv", device=device)


@pytest.mark.parametrize(
    "to", [name for name, f in FORMATS.items() if f.convention.low is not None]
)
def test_wrapping_is_shifted_away_or_counted(to):
    window = cp.Window(area_error=0.1, phase_error=0.05)
    transfer = cp.get("Phi7").shifted(0.5 if FORMATS[to].convention.low else 0)
    with warnings.catch_warnings():
        warnings.simplefilter("error", cp.CompulseWarning)
        shifted = export(transfer, to, window=window)
        assert export(transfer, to).phase_shift == shifted.phase_shift
    assert shifted.phase_shift
    assert shifted.infidelity == pytest.approx(
        shifted.ideal_infidelity, rel=0.01, abs=2e-5 * (to == "varian")
    )
    for stuck in (replace(T, target="x"), T):
        wrapped = export(stuck, to, window=window)
        assert wrapped.phase_shift == 0
        assert wrapped.infidelity != pytest.approx(wrapped.ideal_infidelity, rel=1e-3)


NAMES = ["=1+1", 'a "b"\nc', "x\nqubit r; /* $$ ##END=", r"}\input{x}%", "a;=1,@2\t-3", "'Φ\r😀"]


@pytest.mark.filterwarnings("ignore:plain LaTeX has no letters")
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("to", [name for name in FORMATS if name != "open-controls-xy-json"])
def test_a_name_stays_text(name, to, tmp_path):
    result = export(replace(T, name=name), to)
    assert distance(propagator_of(result), reference.propagator(T)) < WORDS.get(to, 1e-5)
    if to in ("csv", "iq"):
        for delimiter in ",;\t":
            rows = csv.reader(io.StringIO(result.content.decode(), newline=""), delimiter=delimiter)
            assert not [c for row in rows for c in row if re.match(r"[=@]|[+-](?![\d.,e-]+$)", c)]
    if to == "latex":
        title = result.content.decode().splitlines()[1].removeprefix(r"\multicolumn{4}{c}{")
        bare = re.sub(r"\\[#$%&_{}]|\\text[a-z]+\{\}|\$\\Phi\$", "", title.removesuffix(r"} \\"))
        assert not set(bare) & set("\\{}$%&#^_")
    if to in ("csv", "json", "open-controls-json", "bruker", "varian"):
        (tmp_path / "file").write_bytes(result.content)
        assert cp.get(tmp_path / "file").name == (name.replace("\r", "\n") if to == "csv" else name)


@pytest.mark.parametrize("name", [*NAMES, "a;=1+1", 'a;"=1+1'])
def test_a_name_in_a_map_stays_text(name, cli, tmp_path):
    document = json.dumps({"name": name, "phases": [0]})
    path = tmp_path / "m.csv"
    assert cli("map", document, "--area-error", "10%", "--points", "3", "-o", str(path)).code == 0
    for delimiter in ",;\t":
        rows = csv.reader(io.StringIO(path.read_bytes().decode(), newline=""), delimiter=delimiter)
        assert not [c for row in rows for c in row if re.match(r"[=@]|[+-](?![\d.,e-]+$)", c)]


@pytest.mark.parametrize("to", ["iq", "iq-npz"])
def test_an_interrupted_export_leaves_the_old_file(to, tmp_path, monkeypatch):
    path = tmp_path / "wave"
    path.write_text("old")
    blocks = waveform.SampledDrive.blocks

    def interrupted(self):
        yield next(blocks(self))
        raise KeyboardInterrupt

    monkeypatch.setattr(waveform.SampledDrive, "blocks", interrupted)
    with pytest.raises(KeyboardInterrupt):
        export(T, to, output=path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("to", "options"),
    [
        ("iq", {"rabi": "1Hz"}),
        ("pulseq", {"rabi": "1Hz"}),
        ("bruker", {"rabi": "1Hz", "sample_rate": "1GHz"}),
        ("csv", {"rabi": "1Hz", "device": cp.Device(shape="sin2", sample_rate="1GHz")}),
    ],
)
def test_too_many_samples_are_refused(to, options):
    with pytest.raises(cp.CompulseError, match="past the limit"):
        export(T, to, **options)
