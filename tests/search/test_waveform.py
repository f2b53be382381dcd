"""What `design --waveform` promises of its result."""

import numpy as np
import pytest
import reference

import compulse as cp
from compulse._search import design

SMALL = cp.Window(0.05, detuning=0.1)
SPEED = cp.Device(rabi="10MHz")  # a π time of 50 ns


def waveform(window=SMALL, **options):
    return cp.design(window, **{"waveform": True, "fresh": True, "infidelity": 1e-3} | options)


def left(sequence, **errors):
    return abs(reference.propagator(sequence, **errors)[0, 0]) ** 2


def step_lengths(sequence):
    return np.divide(sequence.areas, sequence.amplitudes)


def test_half_the_time_of_nine_pulses_by_expm():
    found = waveform(cp.Window(0.1, detuning=0.3), infidelity=1e-4)
    proof = found.certificate
    assert proof.holds and found.duration <= 4.3 and max(found.amplitudes) <= 1
    assert found.steps == (len(found),) and np.ptp(step_lengths(found)) < 1e-12
    grid = [(a, d) for a in np.linspace(-0.1, 0.1, 7) for d in np.linspace(-0.3, 0.3, 13)]
    worst = max(left(found, area_error=a, detuning=d) for a, d in grid)
    assert 0.9e-4 < worst <= proof.upper <= 1e-4


@pytest.mark.parametrize("constant", [False, True], ids=["free", "constant"])
def test_the_written_samples_keep_the_rise_time(constant, tmp_path):
    clock = {"device": SPEED, "sample_rate": "100MHz"}
    found = waveform(duration="120ns", rise_time="20ns", constant_amplitude=constant, **clock)
    assert found.certificate.upper < cp.certify("single", SMALL).lower / 2
    assert found.duration == pytest.approx(2.4)
    cp.export(found, to="iq-npz", output=tmp_path / "wave.npz", infidelity=1e-2, **clock)
    with np.load(tmp_path / "wave.npz") as written:
        drive = written["i"] + 1j * written["q"]
    assert len(drive) >= 12 and np.abs(drive).max() > 0.99
    assert np.abs(np.diff(drive, prepend=0, append=0)).max() <= 10 / 20
    assert not constant or set(found.amplitudes[2:-2]) == {1}


def test_constant_amplitude_binds_where_a_free_one_does_better():
    window, asked = cp.Window(0.02), {"duration": "1.5pi", "steps": 1}
    free, constant = (waveform(window, **asked, constant_amplitude=c) for c in (False, True))
    assert constant.amplitudes == (1,) and free.amplitudes == pytest.approx([2 / 3], rel=1e-3)


@pytest.mark.parametrize(("steps", "duration"), [(None, None), (5, None), (4, "117ns")])
def test_steps_are_whole_ticks(steps, duration):
    found = waveform(steps=steps, duration=duration, device=SPEED, sample_rate="100MHz")
    ticks = 5 * step_lengths(found)
    assert ticks == pytest.approx(np.full(steps or len(found), round(ticks[0])))
    assert found.certificate.holds if duration is None else ticks.sum() == pytest.approx(8)


def test_under_a_phase_error_the_phases_keep_to_their_range():
    found = waveform(cp.Window(0.1, 0.05), duration="2.5pi", steps=10, phase_range=(-0.2, 0.3))
    assert -0.2 <= min(found.phases) < max(found.phases) <= 0.3
    assert np.ptp(found.phases) == pytest.approx(0.5)
    proof = found.certificate
    assert left(found, **proof.worst._asdict()) == pytest.approx(proof.upper, rel=0.01)
    assert proof.upper < cp.certify("single", proof.window).lower / 2


def test_a_mean_by_quadrature():
    window, asked = cp.Window(0.1, detuning=0.2), {"duration": "2pi", "steps": 12}
    mean, worst = (waveform(window, **asked, objective=o) for o in ("mean", "worst"))
    rule = list(zip(*np.polynomial.legendre.leggauss(6), strict=True))
    summed = sum(
        v * w / 4 * left(mean, area_error=0.1 * a, detuning=0.2 * d)
        for a, v in rule
        for d, w in rule
    )
    assert mean.certificate.objective == "mean"
    assert mean.certificate.upper == pytest.approx(summed, rel=1e-3)
    assert summed < cp.certify(worst, window, objective="mean").lower
    assert worst.certificate.upper < cp.certify(mean, window, objective="worst").lower


def test_max_with_a_duration_is_at_least_as_wide_as_the_best_train():
    found = waveform(cp.Window("max"), duration="3pi", steps=9)
    width = found.certificate.window.area_error[1]
    chebyshev = 2 / np.pi * np.arcsin(1 / np.cosh(np.arccosh(1e-3**-0.5) / 3))
    assert found.certificate.holds and width > 0.995 * chebyshev
    assert max(left(found, area_error=a) for a in np.linspace(-width, width, 21)) <= 1e-3


def test_the_command_prints_a_summary_and_says_what_would_help(cli):
    outcome = cli("design", "--waveform", "--area-error", 0.1, "--duration", "1.2pi", "--steps", 5)
    assert outcome.code == 1 and "falls short" in outcome.out and "5 steps" in outcome.out
    assert "larger --duration" in outcome.err and "worth trying" not in outcome.out


@pytest.mark.parametrize(
    ("words", "is_hinted"),
    [
        ("--area-error 20% --pulses 5", True),
        ("--area-error 10%", False),
        ("--area-error 10% --detuning 0.1% --pulses 3 --infidelity 1e-6 --shape sin2", False),
    ],
)
def test_a_plain_design_hints_in_one_line(cli, words, is_hinted):
    lines = cli("design", *words.split()).out.splitlines()
    assert lines and sum("--waveform" in line for line in lines) == is_hinted


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("--waveform --duration 0.9pi", ("speed limit", "allow over")),
        ("--waveform --duration 2pi --rise-time 3pi", ("rise time", "longer than the pulse")),
        ("--waveform --steps 2001", ("2,000", "steps")),
        ("--waveform --steps 0", ("steps",)),
        ("--waveform --duration 3000pi", ("2,000", "units")),
        ("--waveform --duration 4", ("no unit", "4pi")),
        ("--waveform --duration 0pi", ("positive",)),
        ("--waveform --rise-time=-1pi", ("positive",)),
        ("--waveform --duration 80us", ("--rabi",)),
        ("--waveform --sample-rate 1GHz", ("--rabi",)),
        ("--waveform --duration 2pi --rabi 10MHz --sample-rate 100MHz --steps 11", ("ticks",)),
        ("--waveform --duration 2pi --rabi 10MHz --sample-rate 1MHz", ("ticks",)),
        ("--waveform --detuning max", ("max", "--duration")),
        ("--waveform --pulses 5", ("--pulses", "--duration")),
        ("--waveform --free-areas", ("--free-areas", "trains")),
        ("--waveform --max-area 5", ("--max-area", "trains")),
        ("--waveform --shape gaussian --rabi 1MHz", ("--shape", "--rise-time")),
        ("--duration 4pi", ("--duration", "add --waveform")),
        ("--steps 9", ("--steps", "add --waveform")),
        ("--rise-time 1pi", ("--rise-time", "add --waveform")),
        ("--constant-amplitude", ("--constant-amplitude", "add --waveform")),
        ("--sample-rate 1GHz --rabi 1MHz", ("--sample-rate", "add --waveform")),
    ],
)
def test_the_impossible_is_refused_before_any_search(cli, monkeypatch, words, named):
    monkeypatch.delattr(design, "WaveWalk")
    assert cli("design", "--area-error", "5%", *words.split()).refused(*named)
