"""Budgets, populations, maps, rankings and pictures of systems, against matrix exponentials."""

import csv
import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import compulse as cp
from compulse._formats.stored.system_file import system_text

T = cp.PulseSequence([0.1, -0.35, 2.3, 0.8], [0.5, 1, 0.75, 1.25], gaps=[0, 0.3, 0, 0, 0.2])
RABI = 1e6
ATOMS = cp.Device(rabi=RABI, system="rydberg:blockade=20MHz", t1="250us")
BRAGG = cp.Device(rabi=RABI, system="bragg:order=2,recoil=125kHz")
RANDOM = np.random.default_rng(25)
DRIVE, DRIFT, FIELD = RANDOM.normal(size=(3, 3, 3, 2)) @ [0.4, 0.4j]
DRIFT, FIELD, SPIN = DRIFT + DRIFT.conj().T, FIELD + FIELD.conj().T, np.diag([1.0, 0, -1])
JUMP = 0.1 * np.diag([1.0, 1.0], 1)
UNCHARGED = cp.System(
    drive=DRIVE,
    drift=RABI * DRIFT,
    detuning=SPIN,
    errors={"Field": RABI * FIELD},
    jumps=[np.sqrt(2 * np.pi * RABI) * JUMP],
    states=[0, 1],
)
OWN = cp.Device(rabi=RABI, system=UNCHARGED)


def evolved(generator, time=np.inf, gain=1.0):
    """The propagator of T up to a time in π times. `generator` takes the complex drive."""
    stretches = [(T.gaps[0], 0)]
    for area, phase, gap in zip(T.areas, T.phases, T.gaps[1:], strict=True):
        stretches += [(area, gain * np.exp(1j * np.pi * phase)), (gap, 0)]
    found = np.eye(len(generator(0)))
    for length, drive in stretches:
        found = expm(np.pi * np.clip(time, 0, length) * generator(drive)) @ found
        time -= length
    return found


def atoms(first, second, decay=1 / (2 * np.pi * 250)):
    """On the levels 0, 1 and r of each atom, which have these detunings."""
    unit, excited, lowering = np.eye(3), np.diag([0, 0, 1]), np.diag([0, 1], 1)

    def generator(w):
        both = [
            (w * lowering + np.conj(w) * lowering.T) / 2 - (detuning + 0.5j * decay) * excited
            for detuning in (first, second)
        ]
        blockade = 20 * np.kron(excited, excited)
        return -1j * (np.kron(both[0], unit) + np.kron(unit, both[1]) + blockade)

    return generator


def lindblad(field, detuning, jump=JUMP):
    unit, rate = np.eye(3), jump.T @ jump

    def generator(w):
        h = DRIFT + field * FIELD + detuning * SPIN + (w * DRIVE + np.conj(w * DRIVE).T) / 2
        h = h - 0.5j * rate
        return -1j * (np.kron(h, unit) - np.kron(unit, h.conj())) + np.kron(jump, jump)

    return generator


def test_two_atoms_follow_their_exponential_and_lose_what_decays():
    errors = {"doppler_1": "30kHz", "doppler_2": -0.01}
    target = cp.Target("cz", z_rotation=0.25)
    run = cp.simulate(T, target=target, device=ATOMS, area_error=0.1, detuning=0.13, errors=errors)
    found, generator = run.populations, atoms(0.16, 0.12)
    assert found.starts == ("01", "10", "11") and run.probability is None
    assert found.seconds[-1] == pytest.approx(2e-6) == run.duration
    places = {level: int(level.replace("r", "2"), 3) for level in found.levels}
    for k in range(0, len(found.times), 17):
        true = np.abs(evolved(generator, found.times[k], 1.1)) ** 2
        true = true[np.ix_([*places.values()], [places[start] for start in found.starts])].T
        assert found.values[:, k] == pytest.approx(true, abs=1e-10)
        assert found.lost[:, k] == pytest.approx(1 - true.sum(axis=1), abs=1e-10)

    def on_qubits(decay):
        whole = evolved(atoms(0.16, 0.12, *decay), gain=1.1)[:, [0, 1, 3, 4]]
        u = np.exp(0.25j * np.pi)
        return whole, np.diag([1, u, u, -u * u]).conj() @ whole[[0, 1, 3, 4]]

    (whole, gate), (_, lossless) = on_qubits(()), on_qubits([0])
    kept = np.linalg.norm(gate) ** 2
    assert list(run.parts) == ["static", "t1"]
    assert run.parts["static"] == pytest.approx(1 - abs(lossless.trace() / 4) ** 2, abs=1e-10)
    assert run.infidelity == pytest.approx(1 - abs(gate.trace() / 4) ** 2, abs=1e-10)
    assert run.leakage == pytest.approx(1 - kept / 4, abs=1e-10)
    assert run.loss == pytest.approx(1 - np.linalg.norm(whole) ** 2 / 4, abs=1e-10)
    # The mean of the fidelity over all states is (Tr M†M + |Tr M|²) / (d (d + 1)).
    average = 1 - (kept + abs(gate.trace()) ** 2) / 20
    assert run.average_gate_infidelity == pytest.approx(average, abs=1e-10)


def test_jumps_are_a_cause_and_need_no_charge():
    run = cp.simulate(T, device=OWN, detuning=0.13, errors={"Field": 0.2})
    found = run.populations
    for k in range(0, len(found.times), 23):
        true = evolved(lindblad(0.2, 0.13), found.times[k])[np.ix_([0, 4, 8], [0, 4])].real.T
        assert found.values[:, k] == pytest.approx(true, abs=1e-10)
    closed, whole = (evolved(lindblad(0.2, 0.13, share * JUMP))[:, 0].real for share in (0, 1))
    assert run.parts == pytest.approx({"static": 1 - closed[4], "jumps": closed[4] - whole[4]})
    assert (run.probability, run.leakage, run.loss) == pytest.approx((whole[4], whole[8], 0))


def test_a_mean_over_an_own_error_and_its_worst_sample():
    nodes, weights = np.polynomial.legendre.leggauss(12)
    finals = np.array([evolved(lindblad(0.05 * x, 0))[[4, 8], 0].real for x in nodes])
    mean = cp.simulate(T, device=OWN, errors={"Field": "-0.05:0.05"}, objective="mean")
    assert [mean.probability, mean.leakage] == pytest.approx(weights @ finals / 2, abs=1e-8)
    assert "populations at" in repr(mean)
    worst = cp.simulate(T, device=OWN, window=cp.Window(errors={"Field": 0.05}))
    there = evolved(lindblad(worst.point.errors["Field"], 0))[4, 0].real
    assert worst.infidelity == pytest.approx(1 - there) and there <= finals[:, 0].min()


def test_a_transmon_is_followed_through_its_shape():
    device = cp.Device(pi_time="20ns", shape="sin2", anharmonicity="-200MHz")
    run = cp.simulate([0.3], target="x", device=device, detuning=0.05)
    found = run.populations
    number = np.arange(len(found.levels))
    lowering = np.diag(np.sqrt(number[1:]), 1) * np.exp(0.3j * np.pi)

    def slope(time, states):
        drive = np.sin(np.pi * time) ** 2 * (lowering + lowering.conj().T) / 2
        h = drive + np.diag(-2 * number * (number - 1) - 0.05 * number)
        return (-2j * np.pi * h @ states.reshape(-1, 2)).ravel()

    start, times = np.eye(len(number), 2, dtype=complex).ravel(), found.times.clip(max=1)
    true = solve_ivp(slope, (0, 1), start, "DOP853", times, rtol=1e-11, atol=1e-12).y
    true = np.abs(true.reshape(-1, 2, len(times)).transpose(1, 2, 0)) ** 2
    assert found.values == pytest.approx(true, abs=1e-8)
    average = (2 * run.infidelity + true[:, -1, 2:].sum() / 2) / 3
    assert run.average_gate_infidelity == pytest.approx(average, abs=1e-8)


@pytest.mark.parametrize(
    "chain", [{"bandwidth": "2MHz"}, {"iq_gain": "5%", "shape": "gaussian", "dead_time": "0.1us"}]
)
@pytest.mark.parametrize("target", ["transfer", "transfer:0:1"])
def test_populations_end_where_the_budget_does_behind_a_chain(chain, target):
    device = cp.Device(rabi=RABI, system=BRAGG.system, **chain)
    run = cp.simulate(T, target=target, device=device, phase_error=0.05, errors={"momentum": 0.1})
    found = run.populations
    end = found.levels.index("m = 2" if target == "transfer" else "m = 1")
    assert found.values[0, -1, end] == pytest.approx(run.probability, abs=1e-9)
    assert run.probability == pytest.approx(1 - run.infidelity, abs=1e-9)
    assert found.seconds[-1] == pytest.approx(run.duration)


def test_a_target_beyond_the_qubit_has_a_budget_on_a_transmon():
    device = cp.Device(pi_time="20ns", anharmonicity="-50MHz", t1="10us")
    run = cp.simulate("single", target="transfer:1:2", device=device)
    assert list(run.parts) == ["static", "t1"] and run.populations.starts == ("1",)
    assert run.leakage == pytest.approx(run.populations.values[0, -1, 3:].sum(), abs=1e-10)


def test_the_commands_print_draw_and_refuse(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gate = cp.catalogue(family="rydberg")[0].name
    asked = [gate, "--rabi", "1MHz", "--t1", "1ms", "--error", "doppler=10kHz"]
    text = cli("simulate", *asked, "-o", "levels.png").out
    assert all(words in text for words in ("is lost", "average gate", "peaks from |11⟩"))
    data = cli("simulate", *asked, "--json").json
    assert data["error_doppler_2"] == 0.01 and data["populations"]["starts"] == ["01", "10", "11"]
    proof = cli("certify", *asked, "--json").json
    assert f"{data['z_rotation']:.10g} π" in text and data["z_rotation"] > 0.76
    ends = re.search(
        r"average gate infidelity +between (\S+) and (\S+)", cli("certify", *asked).out
    )
    bounds = [0.8 * proof["lower"], proof["upper"]]
    assert [*map(float, ends.groups())] == pytest.approx(bounds, rel=1e-3)
    assert proof["average_gate_bounds"] == pytest.approx(bounds)
    assert cli("show", gate, "--error", "doppler=0.01", "-o", "show.png").code == 0
    assert (tmp_path / "levels.png").exists() and (tmp_path / "show.png").exists()
    assert cli("show", "B3", "--error", "doppler=0.01", "-o", "b3.png").refused("Bloch path")
    with pytest.raises(cp.CompulseError, match="Bloch path"):
        cp.plot_bloch(gate)


def test_a_map_has_each_atom_as_an_axis_in_hertz(tmp_path):
    asked = {"target": cp.Target("identity"), "device": ATOMS, "points": 3}
    window = cp.Window(errors={"doppler": "50kHz"})
    found = cp.error_map(T, window, **asked, output=tmp_path / "map.npz")
    with np.load(tmp_path / "map.npz") as stored:
        assert stored["dimensions"].tolist() == ["error_doppler_1", "error_doppler_2"]
        assert stored["rabi_hz"] == RABI and (stored["infidelity"] == found.infidelity).all()
    true = 1 - abs(evolved(atoms(0.05, 0)).diagonal()[[0, 1, 3, 4]].mean()) ** 2
    assert found.infidelity[2, 1] == pytest.approx(true, abs=1e-10)
    axes = cp.plot_map(found, window=window).axes[0]
    assert (
        axes.child_axes[0].get_xlabel() == "Detuning / kHz" and axes.patches[0].get_width() == 0.1
    )
    cut = cp.error_map(T, window, at={"doppler_2": "0Hz"}, **asked, output=tmp_path / "map.csv")
    assert cut.infidelity[:, 0] == pytest.approx(found.infidelity[:, 1])
    with (tmp_path / "map.csv").open() as file:
        assert float([*csv.DictReader(file)][2]["infidelity"]) == pytest.approx(true, abs=1e-10)
    with pytest.raises(cp.CompulseError, match="doppler_2"):
        cp.error_map(T, cp.Window(0.1, errors=window.errors), **asked, output=tmp_path / "map.png")
    with pytest.raises(cp.CompulseError, match="not an error"):
        cp.error_map(T, cp.Window(0.1), at={"error_momentum": 0.1})


def test_a_plain_pulse_is_a_rival_only_where_it_reaches_the_target():
    window = cp.Window(0.05, errors={"momentum": 0.01})
    assert cp.compare([T], window, device=BRAGG)[0].break_even is None
    first_order = cp.Device(rabi=RABI, system="bragg:order=1,recoil=2MHz")
    assert cp.compare(["B3"], window, device=first_order)[0].break_even is not None


def test_populations_take_more_of_a_ladder_than_the_figure_needs():
    lattice = cp.Device(rabi=RABI, system="bragg:order=2,recoil=62.5kHz")
    found = cp.simulate(cp.PulseSequence([0], [4]), device=lattice).populations
    m = np.arange(-14, 17)
    energies, modes = np.linalg.eigh(
        np.diag(m * (m - 2) / 4) + (np.eye(31, k=1) + np.eye(31, k=-1)) / 2
    )
    exact = np.abs(np.exp(-1j * np.pi * np.outer(found.times, energies)) * modes[14] @ modes.T) ** 2
    shown = [int(label.removeprefix("m = ")) + 14 for label in found.levels]
    assert found.values[0] == pytest.approx(exact[:, shown], abs=1e-4)


def test_matrices_that_lost_their_unit_are_refused(tmp_path):
    def upper(system, field=0.2):
        window, device = cp.Window(errors={"field": field}), cp.Device(rabi="20MHz", system=system)
        return cp.certify("single", window, device=device).upper

    def spin(drift, field):
        matrices = {"drift": drift * np.diag([0, 0, 1]), "errors": {"field": field * SPIN}}
        return cp.System(drive=np.eye(3, k=1), states=[0, 1], **matrices)

    with pytest.raises(cp.CompulseError, match="the drift would be only 56 Hz"):
        upper(spin(56, 2.8e6))
    with pytest.raises(cp.CompulseError, match=r"the error field would be only 2\.8 Hz"):
        upper(spin(56e6, 2.8))
    assert upper(spin(56e6, 1), 5.6e5) == pytest.approx(upper(spin(56e6, 2.8e6)), rel=0.01)
    (path := tmp_path / "slow.toml").write_text(system_text(spin(56, 2.8)))
    assert upper(path) > 0.5
