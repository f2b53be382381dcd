"""Selective pulses in files: slices and offsets in Pulseq, the consoles' signs, and the bands."""

import json
import math
import re
from dataclasses import replace

import consumers
import numpy as np
import pypulseq
import pytest
from scipy.spatial.transform import Rotation
from typer.testing import CliRunner

import compulse as cp
from compulse._cli.main import build

PROTON = 42.576e6
STOP = ["-9:-3", "3:9"]
MIDDLES = (np.arange(41) - 20) / 41


def sinc(area, target, centre=0.0, lobes=4):
    """A windowed sinc with a peak of 1, whose phase moves its pass band to δ = `centre`."""
    heights = np.sinc(lobes * MIDDLES) * (0.54 + 0.46 * np.cos(math.tau * MIDDLES))
    duration = area / heights.mean()
    phases = (heights < 0) - centre * duration * MIDDLES
    areas = abs(heights) * duration / len(heights)
    return cp.PulseSequence(phases, areas, amplitudes=abs(heights), steps=[41], target=target)


EXCITE = sinc(0.5, cp.Target("excite", stop=STOP, stop_infidelity=0.01, rephase=0.533))
ECHO = sinc(1.0, cp.Target("refocus", stop=["-5:-1.5", "1.5:5"]))
FAT = sinc(1.0, cp.Target("transfer", stop="-0.1:0.1"), centre=2.0)
ASKED = {"window": cp.Window(detuning=0.7), "infidelity": 0.02, "rabi": "1kHz"}


def sliced(sequence=EXCITE, **options):
    return cp.export(sequence, **{"to": "pulseq", "slice": "5mm"} | ASKED | options)


def bloch(program, places=0.0, offsets=0.0, start=(0, 0, 1)):
    """Play a whole file in steps of 1 µs, on spins at `places` and `offsets` above the carrier."""
    fields = []
    for number, length in program.block_durations.items():
        block, times = program.get_block(number), (np.arange(round(length * 1e6)) + 0.5) * 1e-6
        rf, gradient = np.zeros(len(times), complex), np.zeros(len(times))
        if (g := block.gz) is not None:
            corners = np.cumsum([g.delay, g.rise_time, g.flat_time, g.fall_time])
            gradient = np.interp(times, corners, [0, g.amplitude, g.amplitude, 0])
        if (pulse := block.rf) is not None:
            turned = np.exp(1j * (pulse.phase_offset + math.tau * pulse.freq_offset * pulse.t))
            rf[round(pulse.delay * 1e6) :][: len(pulse.t)] = pulse.signal * turned
        fields += zip(rf, gradient, strict=True)
    places, offsets = np.broadcast_arrays(np.atleast_1d(places), offsets)
    spins = np.tile(np.array(start, float), (len(places), 1))
    for rf, gradient in fields:
        axes = np.stack(np.broadcast_arrays(rf.real, rf.imag, gradient * places + offsets), 1)
        spins = Rotation.from_rotvec(math.tau * 1e-6 * axes).apply(spins)
    return spins.T


def checked_program(result, max_gradient=40e-3, max_slew=170):
    program = consumers.pulseq_program(result)
    assert program.check_timing() == (True, [])
    times, heights = program.waveforms()[2]
    assert abs(heights).max() <= max_gradient * PROTON
    assert abs(np.diff(heights) / np.diff(times)).max() <= max_slew * PROTON
    return program


@pytest.mark.parametrize(
    ("options", "limits"),
    [
        ({}, {}),
        (
            {"max_gradient": "18mT/m", "max_slew": "60T/m/s", "device": cp.Device(min_length=1503)},
            {"max_gradient": 18e-3, "max_slew": 60},
        ),
    ],
)
def test_a_slice_has_its_thickness_phase_and_ripples(options, limits):
    result = sliced(**options)
    program = checked_program(result, **limits)
    assert 3.7e3 / program.get_block(1).gz.amplitude == pytest.approx(5e-3, rel=1e-5)
    inside, outside = np.linspace(-0.7, 0.7, 41), np.linspace(3, 9, 81)
    places = np.concatenate([inside, outside, -outside]) * 5e-3 / 3.7
    x, y, z = bloch(program, places)
    assert abs(np.arctan2(x, -y)[:41]).max() < 0.03
    found = [((1 + y[:41]) / 2).max(), *((1 - z[41:]) / 2).reshape(2, -1).max(axis=1)]
    for figure, band in zip(found, result.bands, strict=True):
        assert 0.98 * band.lower <= figure <= 1.001 * band.upper
    assert not any("rephaser" in note for note in result.notes)


def test_the_thickness_of_a_weak_sinc_is_its_width_at_half_height():
    """Its edges lie at δ = ±lobes / duration, which is midway between these bands."""
    weak = sinc(0.05, cp.Target("population:0.006"))
    edge = 4 / weak.duration
    stop = [(-3 * edge, -1.8 * edge), (1.8 * edge, 3 * edge)]
    weak = replace(weak, target=replace(weak.target, stop=stop))
    result = sliced(weak, rabi="100Hz", window=cp.Window(detuning=f"{20 * edge}Hz"))
    places = np.linspace(0, 4e-3, 81)
    heights = np.hypot(*bloch(checked_program(result), places)[:2])
    assert 2 * np.interp(-heights[0] / 2, -heights, places) == pytest.approx(5e-3, rel=0.01)


def test_pypulseq_finds_the_rephased_slice_at_the_centre_of_k_space():
    program = consumers.pulseq_program(sliced())
    assert program.calculate_kspace()[1][2, -1] * 5e-3 == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("rabi", ["2000Hz", "2002Hz"])
def test_a_refocusing_slice_is_balanced_and_has_no_rephaser(rabi):
    result = sliced(ECHO, rabi=rabi, window=cp.Window(detuning=0.1), infidelity=0.1)
    program = checked_program(result)
    (_,), block = program.block_durations, program.get_block(1)
    middle = block.gz.delay + block.gz.rise_time + block.gz.flat_time / 2
    assert block.rf.delay + block.rf.shape_dur / 2 == pytest.approx(middle, abs=1e-9)


def test_a_gate_in_a_slice_has_both_ramps_undone():
    gate = replace(EXCITE, target=cp.Target("sx", stop=STOP))
    result = sliced(gate, window=cp.Window(detuning=0.05))
    found = bloch(checked_program(result), -0.05e3 / 3.05e3 * 5e-3, start=(1, 0, 0))
    state = cp.propagator(result.played, detuning=0.05) @ [1, 1]
    assert found[2, 0] == pytest.approx(-(abs(state[0]) ** 2 - 1), abs=1e-5)


def test_a_fat_pulse_acts_where_a_frequency_offset_does():
    asked = {"rabi": "1kHz", "window": cp.Window(detuning=(1.95, 2.05)), "infidelity": 0.05}
    ours = consumers.pulseq_program(cp.export(FAT, to="pulseq", **asked))
    theirs = pypulseq.Sequence()
    theirs.add_block(pypulseq.make_gauss_pulse(math.pi, duration=2e-3, freq_offset=-2000))
    for program in (ours, theirs):
        assert bloch(program, offsets=[-2000, 0, 2000])[2] == pytest.approx([-1, 1, 1], abs=0.05)


def test_a_thin_slice_is_told_what_would_do():
    with pytest.raises(cp.CompulseError, match=r"needs 86\.9 mT/m") as refusal:
        sliced(slice="1mm")
    thickness, gradient = re.findall(r'"(.*?)"', str(refusal.value))
    checked_program(sliced(slice=thickness))
    checked_program(sliced(slice="1mm", max_gradient=gradient), max_gradient=87e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"to": "bruker"}, "has no gradients"),
        ({"slice": 5}, "5 m thick"),
        ({"slice": "5"}, "no unit"),
        ({"slice": "-5mm"}, "cannot be"),
        ({"slice": None, "max_slew": "100T/m/s"}, "are for a slice"),
        ({"max_gradient": 40}, "no unit"),
        ({"max_slew": "0T/m/s"}, "positive"),
        ({"window": cp.Window(detuning=(0, 0.7))}, "off the isocentre"),
        ({"target": cp.Target("excite", stop="3:9")}, "on each side"),
    ],
)
def test_a_slice_that_cannot_be_written_is_refused(options, cause):
    with pytest.raises(cp.CompulseError, match=cause):
        sliced(**options)


@pytest.mark.parametrize("to", ["csv", "json", "iq", "iq-npz", "bruker", "vnmrs", "pulseq"])
def test_a_padded_file_keeps_its_rephasing_and_reads_back_with_its_bands(to, tmp_path):
    device = cp.Device(sample_rate="200kHz", min_length=300)
    result = cp.export(EXCITE, to=to, device=device, output=tmp_path / "pulse", **ASKED)
    instant = (1 - result.played.target.rephase) * result.duration
    assert instant == pytest.approx(0.467 * EXCITE.duration * 500e-6, abs=3e-6)
    assert any("count on a rephaser" in note for note in result.notes)
    window = cp.Window(detuning="700Hz")
    again = cp.certify(cp.get(tmp_path / "pulse"), window, infidelity=0.02)
    assert [b.infidelity for b in again.bands] == [0.02, 0.01, 0.01]
    assert [b.upper for b in again.bands] == pytest.approx([b.upper for b in result.bands], 0.02)


@pytest.mark.parametrize("to", ["csv", "bruker"])
def test_a_further_band_keeps_its_axis_and_is_read_back(to, tmp_path):
    target = cp.Target("transfer", band="-0.01:0.01=rotation:1@0.5")
    pulse = cp.PulseSequence([0.25, 0, 0.25], [1, 1, 1], target=target)
    result = cp.export(pulse, to=to, rabi="1kHz", infidelity=1e-3, output=tmp_path / "pulse")
    assert result.phase_shift == 0
    again = cp.certify(cp.get(tmp_path / "pulse"), cp.Window(), infidelity=1e-3)
    assert again.holds and again.bands[1].detuning == pytest.approx((-0.01, 0.01))


def test_rounding_that_spoils_only_a_stop_band_is_refused():
    given = cp.export(EXCITE, to="csv", **ASKED).bands[1].upper
    tight = replace(EXCITE.target, stop_infidelity=1.1 * given)
    asked = ASKED | {"infidelity": 0.2, "device": cp.Device(dac_bits=3)}
    with pytest.raises(cp.MissedLevelError, match=r"writing takes .* stop band \d") as refusal:
        cp.export(EXCITE, to="csv", target=tight, **asked)
    enough = float(re.search(r"stop_infidelity=([\d.e-]+)", str(refusal.value))[1])
    cp.export(EXCITE, to="csv", target=replace(tight, stop_infidelity=enough), **asked)


def test_the_command_writes_a_slice_and_reports_each_band(tmp_path):
    cp.save(EXCITE, tmp_path / "pulse.json")
    words = f"export {tmp_path}/pulse.json --to pulseq --rabi 1kHz --detuning 0.7 --infidelity 0.02"
    words += " --slice 5mm --max-gradient 30mT/m --max-slew 100T/m/s --json"
    found = json.loads(CliRunner().invoke(build(["export", "show"]), words.split()).stdout)
    assert "[TRAP]" in found["content"]
    assert [band["name"] for band in found["bands"]] == ["driven", "stop 1", "stop 2"]
    assert "stop band 2, as written" in str(sliced())


@pytest.mark.parametrize(("to", "slope"), [("bruker", -1), ("varian", 1), ("vnmrs", 1)])
def test_a_console_gets_the_ramp_that_its_own_shapes_have(to, slope, tmp_path):
    """For a higher shift, the phase falls in BADCOP's Bruker files and rises in Pbox's."""
    above = sinc(1.0, "transfer", centre=-2.0, lobes=2)
    text = cp.export(
        above, to=to, rabi="1kHz", infidelity=0.01, window=cp.Window(detuning=(-2, -2))
    )
    lines = text.content.decode().splitlines()
    rows = np.loadtxt([line.replace(",", " ") for line in lines if line[0] not in "#$"])
    assert slope * np.diff(np.unwrap(rows[:, int(to == "bruker")], period=360)).sum() > 360
    foreign = tmp_path / ("shape" if to == "bruker" else "shape.RF")
    foreign.write_text("\n".join(line for line in lines if "compulse" not in line))
    read = cp.get(foreign, total_area=above.total_area)
    assert cp.infidelity(read, detuning=-2) < 0.01 < 0.9 < cp.infidelity(read, detuning=2)
