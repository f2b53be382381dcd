import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pulser
import pytest
import qutip
import reference
from consumers import AFTER, AROUND_X, BEFORE, RICH, TURNING, UP_TO_Z, T, of_samples
from pulser_simulation import QutipEmulator
from scipy.linalg import expm

import compulse as cp

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def slots(program):
    return pulser.sampler.sample(program).channel_samples["drive"]


def emulated(program):
    """From the emulator's own Hamiltonian in the middle of each flat stretch, first state first."""
    emulator, samples = QutipEmulator.from_sequence(program), slots(program)
    values = np.array([part.as_array() for part in (samples.amp, samples.det, samples.phase)])
    edges = [0, *(np.flatnonzero(np.diff(values).any(axis=0)) + 1), values.shape[1]]
    order = [1, 0] if emulator.basis_name == "ground-rydberg" else [0, 1]
    total = np.eye(2)
    for start, end in zip(edges, edges[1:], strict=False):  # noqa: RUF007
        hamiltonian = emulator.get_hamiltonian((start + end) // 2).full()[np.ix_(order, order)]
        hamiltonian -= np.trace(hamiltonian) / 2 * np.eye(2)
        total = expm(-1e-3j * (end - start) * hamiltonian) @ total
    return total


@pytest.mark.parametrize(
    "channel", ["rydberg_global", "rydberg_local", "raman_global", "mw_global"]
)
@pytest.mark.parametrize("sequence", [RICH, TURNING])
def test_the_emulator_sees_the_propagator(channel, sequence):
    program = cp.to_pulser(sequence, rabi="1MHz", channel=channel)
    assert abs(emulated(program) - reference.propagator(sequence)).max() < 1e-9


@pytest.mark.parametrize(("channel", "above"), [("rydberg_global", 1), ("raman_global", -1)])
def test_the_two_pulse_experiment(channel, above):
    """Pulser's detuning is that of the drive, but its Raman transition runs downwards."""
    ours = slots(cp.to_pulser("90x 90y", rabi="1MHz", channel=channel))
    program = pulser.Sequence(pulser.Register({"q0": (0, 0)}), pulser.MockDevice)
    program.declare_channel("drive", channel)
    for time in (100, 400):
        rabi, phase = ours.amp.as_array()[time], ours.phase.as_array()[time]
        program.add(pulser.Pulse.ConstantPulse(250, rabi, above * rabi / 4, phase), "drive")
    assert abs(emulated(program)[0, 1]) ** 2 == pytest.approx(0.261, abs=5e-4)


def test_a_real_device_keeps_the_z_rotation_of_a_wait():
    program = cp.to_pulser(TURNING, rabi="2MHz", pulser_device=pulser.AnalogDevice)
    assert abs(emulated(program) - reference.propagator(TURNING)).max() < 1e-9


@pytest.mark.filterwarnings("ignore::compulse.CompulseWarning")
def test_rounding_does_not_wrap_a_span_of_almost_a_turn():
    wide, device = [0, -1.2, 0.799], cp.Device(pi_time="100ns", phase_bits=8)
    program = cp.to_pulser(wide, device=device, window=cp.Window(phase_error=0.05))
    assert np.ptp(-slots(program).phase.as_array()[50::100] / np.pi - wide) < 2**-6


def test_units():
    samples = slots(cp.to_pulser([0], rabi="10MHz"))
    assert samples.amp.as_array() == pytest.approx([62.831853] * 50)


@pytest.mark.parametrize("back_to_back", [False, True])
def test_a_real_devices_clock_and_waits(back_to_back):
    program = cp.to_pulser(
        T, rabi="2MHz", pulser_device=pulser.AnalogDevice, back_to_back=back_to_back
    )
    assert abs(emulated(program) - reference.propagator(T)).max() < 1e-9
    pulses = 128 + 252 + 188 + 316
    assert program.get_duration() == pulses + (0 if back_to_back else 3 * 340)


@pytest.mark.parametrize(
    ("sequence", "options", "words"),
    [
        (T, {"rabi": "3MHz"}, "above the channel's highest, 2 MHz"),
        ("B:21", {"rabi": "2MHz"}, "6000"),
        (T, {"rabi": "1MHz", "channel": "raman_global"}, "use one of rydberg_global"),
        (T, {}, 'rabi="10MHz"'),
    ],
)
def test_a_real_devices_limits(sequence, options, words):
    with pytest.raises(cp.CompulseError, match=words):
        cp.to_pulser(sequence, pulser_device=pulser.AnalogDevice, **options)


def test_mirrored_phases_are_shifted_clear_of_the_wrap():
    program = cp.to_pulser("Phi9a", pi_time="100ns", window=cp.Window(phase_error=0.05))
    held = cp.PulseSequence(-slots(program).phase.as_array()[50::100] / np.pi)
    assert cp.infidelity(held, area_error=0.1, phase_error=0.05) == pytest.approx(3.2e-6, rel=0.03)


def test_a_shape_keeps_its_area():
    amplitudes = slots(cp.to_pulser(T, pi_time="5001ns", device=cp.Device(shape="sin2"))).amp
    assert amplitudes.as_array().sum() * 1e-3 == pytest.approx(3.5 * np.pi)
    assert amplitudes.as_array()[0] < 0.01 * amplitudes.as_array().max()


def test_waits_that_lose_the_level_are_refused():
    asked = {"rabi": "2MHz", "pulser_device": pulser.AnalogDevice}
    with pytest.raises(cp.MissedLevelError, match=r'dead_time="340ns".*bandwidth="4MHz"'):
        cp.to_pulser("CORPSE", **asked, window=cp.Window(detuning=0.02))


def left_by_the_emulator(program):
    final = QutipEmulator.from_sequence(program, with_modulation=True).run().get_final_state()
    return abs(final.full()[1, 0]) ** 2


@pytest.mark.parametrize("name", ["B3", "90x 180y 90x"])
def test_the_channels_smoothing_counts(name):
    asked = {"rabi": "2MHz", "pulser_device": pulser.AnalogDevice}
    assert left_by_the_emulator(cp.to_pulser(name, **asked)) < 1e-4
    with pytest.raises(cp.MissedLevelError, match="leave out back_to_back") as miss:
        cp.to_pulser(name, **asked, back_to_back=True)
    really = left_by_the_emulator(cp.to_pulser(name, **asked, back_to_back=True, on_device=False))
    assert float(re.search(r"to ([\d.]+),", str(miss.value))[1]) == pytest.approx(really, rel=0.03)


def test_the_smoothing_is_that_of_the_bandwidth_which_a_refusal_names():
    pulse = cp.PulseSequence([0.2], detunings=[0.01])
    asked = {"rabi": "2MHz", "window": cp.Window(detuning=(0.2, 0.2)), "infidelity": 1e-6}
    figures = []
    for device in (None, cp.Device(bandwidth="4MHz")):
        with pytest.raises(cp.MissedLevelError) as miss:
            cp.to_pulser(pulse, pulser_device=pulser.AnalogDevice, device=device, **asked)
        figures.append(float(re.search(r"([\d.]+)( as written)?, which", str(miss.value))[1]))
    assert figures[0] == pytest.approx(figures[1], rel=0.01)
    assert figures[0] != pytest.approx(cp.infidelity(pulse, detuning=0.2), rel=0.1)


def test_a_known_mixer_is_cancelled():
    lab = cp.Device(rabi="1MHz", max_rabi="2MHz", iq_gain="3%")
    samples = slots(cp.to_pulser("BB1", device=lab))
    drive = samples.amp.as_array() * np.exp(1j * samples.phase.as_array())
    mixed = 1.015 * drive.real + 0.985j * drive.imag
    assert reference.gate_infidelity(of_samples(1e6 * mixed, 1e-9), 1) < 1e-14
    with pytest.raises(cp.MissedLevelError, match="leave out predistort=False"):
        cp.to_pulser("BB1", device=lab, predistort=False, infidelity=1e-4)
    with pytest.raises(cp.MissedLevelError, match="use a format like iq"):
        cp.to_pulser("BB1", device=replace(lab, shape="sin2"), infidelity=1e-4)


@pytest.mark.parametrize(("channel", "sign"), [("rydberg_global", -1), ("raman_local", 1)])
def test_a_gate_up_to_z_turns_the_frame_of_later_pulses(channel, sign):
    program = cp.to_pulser(UP_TO_Z, rabi="1MHz", channel=channel)
    program.add(
        pulser.Pulse.ConstantPulse(250, 2 * np.pi, 0, sign * np.pi * AFTER.phases[0]), "drive"
    )
    whole = emulated(program) @ reference.propagator(BEFORE)
    assert abs(whole[1, 0]) ** 2 == pytest.approx(AROUND_X)


CZ = cp.get(Path(__file__).parents[1] / "cases" / "cz.json")
pair = pytest.mark.filterwarnings("ignore:The gate ends in a z rotation")


def missed_by_the_emulator(program, z_rotation, area_error=0.0, detuning=0.0, doppler=(0.0, 0.0)):
    """Run two atoms with Pulser's own solver, undo the z rotation, and compare with a plain CZ."""
    omega, length = slots(program).amp.as_array().max(), program.get_duration()

    def detuned(channel, duration, value):
        program.add(pulser.Pulse.ConstantPulse(duration, 0, value, 0), channel, "no-delay")

    for atom, own in zip(program.register.qubit_ids, doppler, strict=True):
        program.declare_channel(atom, "rydberg_local", initial_target=atom)
        detuned(atom, length, omega * (detuning + own))
    # The Raman channel's detuning lowers g, which is the qubit's 1.
    program.declare_channel("raman", "raman_global")
    program.delay(length, "raman")
    detuned("raman", 200, -np.pi * z_rotation / 0.2)
    program.delay(20, "raman")
    samples = pulser.sampler.sample(program)
    drive = samples.samples_list[0]
    samples.samples_list[0] = replace(drive, amp=drive.amp * (1 + area_error))
    emulator = QutipEmulator(samples, program.register, program.device)
    one, zero = emulator.basis["g"], emulator.basis["h"]
    start = qutip.tensor(zero + one, zero + one) / 2
    emulator.set_initial_state(start)
    run = emulator.run(atol=1e-12, rtol=1e-12, max_step=1e-3, nsteps=10**6)
    # No two computational states mix, so this overlap is the process fidelity.
    return 1 - abs((start - qutip.tensor(one, one)).overlap(run.states[-1])) ** 2


@pair
@pytest.mark.parametrize(
    ("area_error", "detuning", "doppler"), [(0, 0, (0, 0)), (0.03, 0.02, (0.03, -0.01))]
)
def test_the_emulator_agrees_on_a_designed_cz(area_error, detuning, doppler):
    # The emulator draws a spline through the samples, which needs silence on both sides.
    gate = replace(CZ, gaps=[0.08, *CZ.gaps[1:-1], 0.08])
    program = cp.to_pulser(gate)
    own = {f"doppler_{k}": (value, value) for k, value in enumerate(doppler, 1)}
    point = cp.Window(area_error=(area_error,) * 2, detuning=(detuning,) * 2, errors=own)
    ours = cp.certify(gate, point).upper
    theirs = missed_by_the_emulator(program, CZ.target.z_rotation, area_error, detuning, doppler)
    assert ours > 1e-3 if area_error else ours < 1e-12
    assert theirs == pytest.approx(ours, abs=1e-6)


def test_the_z_rotation_of_a_cz_is_reported():
    with pytest.warns(UserWarning, match="add 0.66345.* π to the phase of its state 1"):
        program = cp.to_pulser(CZ)
    assert program.current_phase_ref("q0", "ground-rydberg") == 0


@pair
def test_a_register_is_judged_by_its_own_blockade():
    def atoms(distance):
        return pulser.Register({"a": (0, 0), "b": (0, distance)})

    right = (pulser.MockDevice.interaction_coeff / (2 * np.pi * 40)) ** (1 / 6)
    cp.to_pulser(CZ, register=atoms(right), channel="rydberg_local")
    with pytest.raises(cp.MissedLevelError, match=r"a blockade of 7\.33.*MHz"):
        cp.to_pulser(CZ, register=atoms(7))


@pair
def test_a_perfect_blockade_is_as_near_as_is_allowed():
    asked = {"device": cp.Device(system="rydberg"), "infidelity": 0.01, "back_to_back": True}
    program = cp.to_pulser(CZ, pulser_device=pulser.DigitalAnalogDevice, rabi="0.5MHz", **asked)
    assert program.register.qubits["q1"].as_array().tolist() == [4, 0]
    assert len(cp.to_pulser(CZ, **asked).register.qubit_ids) == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"channel": "raman_global"}, "cannot drive two atoms"),
        ({"register": pulser.Register.square(2, prefix="q")}, "two atoms at known places"),
    ],
)
def test_what_cannot_play_a_cz_is_refused(options, words):
    with pytest.raises(cp.CompulseError, match=words):
        cp.to_pulser(CZ, **options)


def test_pulser_has_no_other_system():
    with pytest.raises(cp.CompulseError, match="no such system"):
        cp.to_pulser("single", rabi="60kHz", device=cp.Device(system="bragg:order=1,recoil=4kHz"))


@pytest.mark.parametrize(("channel", "far"), [("rydberg_global", 40), ("mw_global", 400)])
def test_atoms_that_interact_do_not_get_one_atoms_figure(channel, far):
    def play(distance, channel):
        register = pulser.Register({"a": (0, 0), "b": (0, distance)})
        return cp.to_pulser("B3", rabi="1MHz", register=register, channel=channel)

    assert play(far, channel).get_duration() == play(5, "raman_global").get_duration() == 1500
    with pytest.raises(cp.CompulseError, match="shift each other"):
        play(10, channel)
