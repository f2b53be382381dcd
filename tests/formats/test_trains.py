"""Repeats in documents and exports."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import reference
from consumers import iq_samples, openpulse_rows

import compulse as cp
from compulse._formats.write.formats import FORMATS
from compulse._model.composition import block_of
from compulse._systems.shapes import as_timed

STORED = Path(__file__).parents[1] / "stored"
LONG = STORED / "long-train-1.json"
CLOCK = {"rabi": "12MHz", "sample_rate": "1.25GHz"}
TICK = 0.8e-9


def xy8(count, spacing="1us", **device):
    device = cp.Device(rabi="12MHz", **device)
    return cp.train("XY8", pulse="record-x-9-e5", spacing=spacing, repeat=count, device=device)


def played_ticks(result):
    """Whether each tick of an OpenPulse file is driven, in one pass; and the number of passes."""
    import openpulse

    text = result.content.decode()
    loop = openpulse.parse(text).statements[-1]
    (call,), passes = loop.block, loop.set_declaration
    unrolled = text[: text.index("for int")] + f"{call.name.name} $0;"
    rows = openpulse_rows(replace(result, content=unrolled.encode()))
    ticks = np.array([row[0] for row in rows]) / TICK
    assert np.allclose(ticks, ticks.round(), rtol=0, atol=1e-9)
    driven = np.repeat([row[1] > 0 for row in rows], ticks.round().astype(int))
    return driven, passes.end.value - passes.start.value + 1


def centres(driven):
    return np.flatnonzero(np.diff(driven, prepend=False, append=False)).reshape(-1, 2).mean(axis=1)


@pytest.mark.parametrize("to", ["iq-npz", "openpulse"])
def test_sixteen_xy8_last_128_microseconds_with_each_centre_within_half_a_tick(to):
    result = cp.export(xy8(16), to=to, **CLOCK)
    driven = np.tile(*played_ticks(result)) if to == "openpulse" else iq_samples(result)[0] != 0
    assert len(driven) == 160_000 == result.samples
    assert np.abs(centres(driven) - 1250 * (np.arange(128) + 0.5)).max() <= 0.5
    assert result.duration == pytest.approx(128e-6, rel=1e-14)
    assert len(result.played) == 16 * 72 and not any("block" in note for note in result.notes)


def test_a_loop_takes_as_many_blocks_as_fit_the_clock_and_never_drifts():
    driven, passes = played_ticks(cp.export(xy8(4, "1000.05ns"), to="openpulse", **CLOCK))
    assert (len(driven), passes) == (20_001, 2)
    with pytest.raises(cp.CompulseError, match=r"would play 1 µs; .* like 1 µs"):
        cp.export(xy8(1000, "1000.001ns"), to="openpulse", **CLOCK)
    short = cp.export(xy8(17, "1000.05ns"), to="openpulse", **CLOCK)
    assert b"for int" not in short.content
    assert short.duration == pytest.approx(17 * 8 * 1000.05e-9, abs=0.501 * TICK)


def test_dead_time_holds_from_one_pass_to_the_next():
    device = cp.Device(dead_time="10ns", **CLOCK)
    for train in (cp.repeat("B3", 1000), cp.repeat("XY4:0.24", 1000)):
        driven, _ = played_ticks(cp.export(train, to="openpulse", device=device))
        edges = np.flatnonzero(np.diff(np.tile(driven, 2), prepend=False, append=False))
        assert (edges[2::2] - edges[1:-1:2]).min() * TICK >= 10e-9


def test_a_dead_time_that_would_change_the_spacing_is_refused():
    with pytest.raises(cp.CompulseError, match="spacing from 1 µs"):
        cp.export(xy8(2), to="csv", device=cp.Device(dead_time="4ns"))


@pytest.mark.parametrize("count", [1, 3])
def test_so_are_limits_that_leave_no_room_for_it(count):
    with pytest.raises(cp.CompulseError, match="cannot keep its spacing of 1 µs"):
        cp.export(xy8(count), to="openpulse", device=cp.Device(min_length=160, **CLOCK))


def test_and_gates_at_full_amplitude():
    weak = cp.PulseSequence([0], amplitudes=[0.5])
    with pytest.raises(cp.CompulseError, match="cannot keep its spacing"):
        cp.export(cp.train("XY4", pulse=weak, spacing="1us", pi_time="50ns"), to="qasm3")


def test_the_speed_passes_from_a_waveform_to_its_train_and_on_to_the_export():
    notes = {"pi_time": 4e-8, "request": {"waveform": {}}}
    wave = cp.PulseSequence([0, 0], [0.5, 0.5], steps=[2], meta=notes)
    result = cp.export(cp.train("XY4", pulse=wave, spacing="1us", repeat=2), to="csv")
    assert (result.rabi, result.duration) == pytest.approx((12.5e6, 8e-6))


@pytest.mark.parametrize("to", ["qasm3", "qasm3-r"])
def test_qiskit_reads_the_loop_as_the_whole(to):
    from qiskit import qasm3
    from qiskit.quantum_info import Operator
    from qiskit.transpiler.passes import UnrollForLoops

    train = cp.repeat("BB1:0.5@0.3", 5)
    circuit = qasm3.loads(cp.export(train, to=to).content.decode())
    assert circuit.count_ops() == {"for_loop": 1}
    assert np.allclose(Operator(UnrollForLoops()(circuit)).data, reference.propagator(train))


def test_the_figures_of_a_loop_are_those_of_the_whole_within_the_limits():
    result = cp.export(cp.repeat("single@0", 10), to="qasm3", window=cp.Window(0.01))
    assert result.infidelity == pytest.approx(math.sin(0.05 * math.pi) ** 2, rel=0.02)


def test_past_the_limits_a_loop_is_written():
    result = cp.export(xy8(10_000), to="openpulse", **CLOCK)
    driven, passes = played_ticks(result)
    assert (len(driven), passes, result.duration) == (10_000, 10_000, pytest.approx(0.08))
    assert block_of(result.played)[1] == 10_000


@pytest.mark.parametrize("angle", [1, 0.001])
def test_a_long_train_is_judged_by_its_own_target(angle):
    train = cp.repeat(cp.PulseSequence([0], [angle], target=f"rotation:{angle}"), 20_000)
    result = cp.export(train, to="qasm3-r")
    assert train.target.name == "identity" and result.infidelity < 1e-12


@pytest.mark.parametrize("to", [name for name, known in FORMATS.items() if not known.loops])
def test_a_format_with_no_loops_writes_every_pulse_or_refuses(to):
    if to == "pulseq":
        pytest.importorskip("pypulseq")
    clock = {"device": cp.Device(pi_time="20us", sample_rate="1MHz")}
    assert cp.export(cp.repeat("XY4", 3), to=to, **clock).played.total_area == pytest.approx(12)
    with pytest.raises(cp.CompulseError, match=r"80,000 pulses.*no loops"):
        cp.export(LONG, to=to)


def test_a_block_with_its_own_detuning_is_not_looped():
    block = cp.PulseSequence([0], gaps=[0, 1], gap_detunings=[0, 0.1])
    assert b"for int" not in cp.export(cp.repeat(block, 3), to="qasm3", rabi=1e6).content
    with pytest.raises(cp.CompulseError, match="not looped"):
        cp.export(cp.repeat(block, 30_000), to="qasm3", rabi=1e6)


@pytest.mark.parametrize("words", ["eval", "series --terms 10", "show -o train.png"])
def test_no_command_takes_a_block_for_the_whole(cli, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name, *flags = words.split()
    assert cli(name, LONG, *flags).refused("80,000 pulses, past the limit of 10,000")


@pytest.mark.parametrize(
    "function",
    [cp.propagator, cp.to_qiskit, cp.to_qutip, cp.plot_train, lambda s: cp.join([s, "B3"])],
)
def test_nor_does_a_function(function):
    with pytest.raises(cp.CompulseError, match="past the limit"):
        function(LONG)


def test_a_map_is_of_the_whole(cli):
    found = cli("map", LONG, "--area-error", "1%", "--json").json["infidelity"]
    block = reference.propagator(cp.get("XY8:23"), area_error=0.01)
    whole = reference.gate_infidelity(np.linalg.matrix_power(block, 10_000), 0)
    assert found[-1] == pytest.approx(whole, rel=1e-4)


def test_show_counts_the_blocks(cli):
    assert "80,000: 10,000 blocks of 8" in cli("show", LONG).out


def test_stored_trains_open_whole(tmp_path):
    long, proved = cp.get(LONG), cp.get(STORED / "proved-repeats-1.json")
    block, count = block_of(long)
    assert (block.phases, count) == (cp.get("XY8").phases, 10_000)
    assert block.gaps == pytest.approx(cp.get("XY8:23").gaps, rel=1e-15)
    assert proved.phases == (0, 0.5) * 6 and proved.gaps == (1, *[2] * 11, 1)
    assert proved.certificate.window == cp.Window(0.01) and proved.certificate.holds is False
    cp.save(long, tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == LONG.read_bytes()


@pytest.mark.parametrize("count", [1, 4, 10_000])
def test_a_certificate_is_tied_to_the_count(count):
    document = json.loads((STORED / "proved-repeats-1.json").read_text("utf-8"))
    with pytest.warns(cp.CompulseWarning, match="does not match"):
        assert cp.get(document | {"repeats": count}).certificate is None


def test_a_count_may_be_saved_with_a_point():
    found = cp.get('{"phases": [0, 0, 0], "steps": [3.0], "repeats": 3.0}')
    assert found.steps == (3, 3, 3)


@pytest.mark.parametrize("count", [0, -1, 2.5, True, None, "many", [2], 1e300])
def test_a_bad_count_is_refused(count):
    with pytest.raises(cp.CompulseError, match="repeats"):
        cp.get({"phases": [0], "repeats": count})


def test_a_long_train_is_shown_with_the_z_rotation_of_its_last_gap():
    block = cp.PulseSequence([0], gaps=[0, 0.1], gap_detunings=[0, 0.5])
    shown = as_timed(cp.repeat(block, 10**6), cp.Device(pi_time="50ns", dead_time="20ns")).block
    assert shown.gaps[-1] == pytest.approx(0.4)
    assert shown.gaps[-1] * shown.gap_detunings[-1] == pytest.approx(0.1 * 0.5)
