"""The two-pulse experiment through each consumer's own frequency, and what specifications ask."""

import math
import re
from dataclasses import replace

import consumers
import numpy as np
import pytest
import qutip
from consumers import T, product, rows_of
from sequencers import braket_runs

import compulse as cp

TWO = cp.get("90x 90y")
RIGHT, MIRRORED = pytest.approx(0.261, abs=1e-3), pytest.approx(0.739, abs=1e-3)


def transferred(matrix):
    return abs(matrix[1, 0]) ** 2


def in_the_lab(field, step, resonance):
    """The transfer by a real field in rad/s, with no rotating frame. The first state is lower."""
    turn = np.exp(0.5j * math.tau * resonance * step)
    lower, upper = 1.0, 0.0
    for cos, sin in zip(np.cos(field * step), -1j * np.sin(field * step), strict=True):
        lower, upper = (cos * lower + sin * upper) * turn, (sin * lower + cos * upper) / turn
    return abs(upper) ** 2


def on_a_carrier(envelope, step, resonance):
    """The transfer by the real part of envelope × e^(2πi × resonance × t)."""
    times = np.arange(8 * len(envelope)) * step / 8
    field = np.repeat(envelope, 8) * np.exp(1j * math.tau * resonance * times)
    return in_the_lab(field.real, step / 8, resonance)


def through_pypulseq(result, offset):
    import pypulseq

    pulse = consumers.pulseq_program(result).get_block(1).rf
    pulse.freq_offset = offset
    vars(pulse).pop("id", None)
    program = pypulseq.Sequence()
    program.add_block(pulse)
    return on_a_carrier(math.tau * program.waveforms(append_RF=True)[-1][1, 1:-1], 1e-6, 5e5)


def test_pulseq_with_its_own_frequency_offset():
    assert through_pypulseq(cp.export(TWO, to="pulseq", rabi="500Hz"), 125) == RIGHT
    detuned = replace(TWO, detunings=[0.25, 0.25])
    assert through_pypulseq(cp.export(detuned, to="pulseq", rabi="500Hz"), 0) == RIGHT


@pytest.mark.parametrize("switch", ["flip_phase", "flip_q"])
def test_a_switch_mirrors_pulseq(switch):
    result = cp.export(TWO, to="pulseq", device=cp.Device(rabi="500Hz", **{switch: True}))
    assert through_pypulseq(result, 125) == MIRRORED


@pytest.mark.parametrize("to", ["iq", "iq-npz"])
@pytest.mark.parametrize(("flip", "expected"), [(False, RIGHT), (True, MIRRORED)])
def test_iq_through_a_mixer_with_a_raised_carrier(to, flip, expected):
    device = cp.Device(rabi="1MHz", sample_rate="4GHz", flip_phase=flip)
    samples, step = consumers.iq_samples(cp.export(TWO, to=to, device=device, carrier="10.25MHz"))
    oscillator = math.tau * 990e6 * step * np.arange(len(samples))
    field = samples.real * np.cos(oscillator) + samples.imag * np.sin(oscillator)
    assert in_the_lab(field, step, 1e9) == expected


@pytest.mark.parametrize("to", ["csv", "json"])
@pytest.mark.parametrize(("flip", "expected"), [(False, RIGHT), (True, MIRRORED)])
def test_tables_with_their_detuning_column(to, flip, expected):
    device = cp.Device(rabi="1MHz", flip_detuning=flip)
    rows = rows_of(cp.export(replace(TWO, detunings=[0.25, 0.25]), to=to, device=device))
    assert abs(rows[0].detuning) == pytest.approx(math.tau * 250e3)
    assert transferred(product(rows)) == expected


@pytest.mark.parametrize("kind", ["", "-json", "-xy", "-xy-json"])
def test_open_controls_with_its_detunings(kind):
    control = consumers.driven_control(cp.export(TWO, to=f"open-controls{kind}", rabi="1MHz"))
    raised = type(control)(
        control.durations, control.rabi_rates, control.azimuthal_angles, control.rabi_rates / 4
    )
    assert transferred(consumers.of_control(raised)) == RIGHT


def test_qutip_with_its_detuning():
    hamiltonian, times = cp.to_qutip(TWO, detuning=0.25)
    assert transferred(qutip.sesolve(hamiltonian, qutip.basis(2, 0), times).final_state) == RIGHT


@pytest.mark.parametrize(
    ("flips", "expected"),
    [("", RIGHT), ("flip_phase", MIRRORED), ("flip_q", MIRRORED), ("flip_phase flip_q", RIGHT)],
)
@pytest.mark.parametrize("form", ["shifts", "samples", "braket"])
def test_openpulse_and_braket_on_the_carrier_that_their_makers_state(form, flips, expected):
    """Re[u e^(i(θ + 2πft))], in OpenPulse's specification and in pyQuil's manual."""
    device = cp.Device(rabi="500Hz", sample_rate="1MHz", **dict.fromkeys(flips.split(), True))
    if form == "braket":
        levels, _ = np.array(braket_runs(cp.export(TWO, to=form, device=device).content)).T
        envelope = math.tau * 500 * levels
    else:
        sequence = replace(TWO, steps=[2]) if form == "samples" else TWO
        rows = rows_of(cp.export(sequence, to="openpulse", device=device))
        drives = [row.rabi * np.exp(1j * row.phase) for row in rows]
        envelope = np.repeat(drives, 1000 // len(rows))
    raised = envelope * np.exp(1e-6j * math.tau * 125 * np.arange(1000))
    assert on_a_carrier(raised, 1e-6, 5e5) == expected


def test_openpulse_names_its_clock_or_the_lack_of_one():
    free = cp.export("CORPSE", to="openpulse", pi_time="40ns")
    assert "off the port's clock" in free.notes[0]
    assert free.notes[0].endswith("Add `sample_rate` to fit them.")
    assert free.notes[0].replace("`sample_rate`", "--sample-rate") in free.content.decode()
    device = cp.Device(pi_time="40ns", sample_rate="2GHz", shape="sin2")
    clocked = cp.export("CORPSE", to="openpulse", device=device)
    assert "sample rate must be 2000000000 Hz" in clocked.content.decode()
    assert not any("port" in note for note in clocked.notes)


@pytest.mark.parametrize("flip", [False, True])
def test_openpulse_holds_the_drag_of_the_iq_samples(flip):
    device = cp.Device(
        shape="drag", anharmonicity="-250MHz", pi_time="40ns", sample_rate="1GHz", flip_phase=flip
    )
    pulses, samples = (rows_of(cp.export(T, to=to, device=device)) for to in ("openpulse", "iq"))
    drives = [[row.rabi * np.exp(1j * row.phase) for row in rows] for rows in (pulses, samples)]
    assert drives[0] == pytest.approx(drives[1], rel=1e-9)
    assert np.ptp([row.phase for row in pulses[:20]]) > 0.1


def rf_event(sequence, **options):
    text = cp.export(sequence, to="pulseq", **options).content.decode()
    *_, centre, delay, _, _, _, _, use = re.search(r"\[RF\]\n(.*)", text)[1].split()
    return float(centre), delay, use


@pytest.mark.parametrize(("dwell", "pi_time"), [(2, "1ms"), (7, "14us"), (10, "100ms")])
def test_pulseq_keeps_its_raster_and_states_a_dwell(dwell, pi_time, tmp_path):
    """The reference reader takes it from a time shape of four numbers: t, d, d and a count."""
    result = cp.export("90x 90y", to="pulseq", pi_time=pi_time, sample_rate=1e6 / dwell)
    text = result.content.decode()
    assert re.search(r"RadiofrequencyRasterTime 1e-06\b", text)
    times = re.search(r"\[RF\]\n(.*)", text)[1].split()[4]
    shape = re.search(rf"shape_id {times}\nnum_samples (\d+)\n(.*?)\n\n", text, re.S)
    assert list(map(float, shape[2].split())) == [dwell / 2, dwell, dwell, int(shape[1]) - 3]
    assert int(shape[1]) > 4
    assert abs(product(rows_of(result)) - cp.propagator(TWO)).max() < 5e-6
    (tmp_path / "held.seq").write_bytes(result.content)
    assert abs(cp.propagator(cp.get(tmp_path / "held.seq")) - cp.propagator(TWO)).max() < 5e-6


@pytest.mark.parametrize(("rate", "remedy"), [("312.5kHz", "250kHz"), ("2MHz", "1000kHz")])
def test_pulseq_refuses_a_clock_off_its_raster(rate, remedy):
    with pytest.raises(cp.CompulseError, match=f'whole microseconds.*sample_rate="{remedy}'):
        cp.export("BB1", to="pulseq", rabi="500Hz", sample_rate=rate)


@pytest.mark.parametrize("rabi", [500, 700])
def test_pulseqs_centre_is_the_middle_of_the_train(rabi):
    device = cp.Device(rabi=f"{rabi}Hz", min_length=9000)
    assert rf_event("CORPSE", device=device)[0] == pytest.approx(13 / 3 * 1e6 / (4 * rabi), abs=1.5)


@pytest.mark.parametrize(
    ("sequence", "use"), [("B3", "i"), ("BB1", "r"), ("BB1:0.5", "e"), ("XY4", "p")]
)
def test_pulseqs_use_follows_the_target(sequence, use):
    assert rf_event(sequence, rabi="5kHz")[2] == use
