"""A report is about the whole lab, and about the problem that a document brings."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from qutip_reference import channel
from report_page import Page
from tuned import tuned_gate

import compulse as cp
from compulse._model.certificate import bound_text

STORED = Path(__file__).parents[1] / "stored"
U5A = [
    "U5a",
    "--area-error",
    "10%",
    "--detuning",
    "5%",
    "--infidelity",
    "1e-3",
    "--pi-time",
    "50ns",
    "--t1",
    "100us",
]


def badges(html):
    classes = (found.get("class") for tag, found in Page(html).tags if tag == "span")
    return set(classes) & {"proved", "refuted", "undecided"}


def test_decay_refutes_what_an_ideal_qubit_holds(cli, undrawn):
    outcome = cli("report", *U5A, "-o", "r.html")
    html = Path("r.html").read_text("utf-8")
    assert outcome.code == 1 and badges(html) == {"refuted"}
    assert Page(html).blocks["headline"] == ["at most 1.015e-03"]
    device = cp.Device(pi_time="50ns", t1="100us")
    corners = [(a, 0, d) for a in (-0.1, 0.1) for d in (-0.05, 0.05)]
    left = max(channel(cp.get("U5a"), device, *at)[0, 0, 0, 0].real for at in corners)
    assert 1.011e-3 < left < 1.015e-3


def test_an_ideal_qubit_is_named_first_and_its_lab_is_kept(cli, undrawn):
    outcome = cli("report", *U5A, "--ideal", "-o", "r.html")
    html = Path("r.html").read_text("utf-8")
    page = Page(html)
    assert outcome.code == 0 and badges(html) == {"proved"}
    for first_line in (outcome.out.splitlines()[0], page.blocks["quiet"][0]):
        assert first_line.endswith("for an ideal qubit")
    assert all("--ideal" in line for line in page.commands("command") + page.commands("exports"))
    assert cp.certify(page.blocks["document"][0]).status == "refuted"


@pytest.mark.parametrize(("level", "colour"), [(1e-4, "refuted"), (1e-2, "proved")])
def test_jitter_counts_in_the_figure_the_colour_and_the_ranking(undrawn, remade, level, colour):
    device = cp.Device(area_jitter="2%")
    report = cp.report("single", cp.Window(), infidelity=level, device=device)
    page = Page(report.html)
    figure = float(page.blocks["headline"][0].removeprefix("about "))
    assert figure == pytest.approx((0.02 * np.pi / 2) ** 2, rel=2e-3)
    assert badges(report.html) == {colour} and report.holds == (colour == "proved")
    assert "estimated to" in page.text and "This bound is proved" not in page.text
    assert {row["worst infidelity"][0] for row in page.table("place")} == {"≈"}
    assert remade(report) == report.html


def test_jitter_counts_in_the_scans(quickly):
    cp.report("single", cp.Window(0.01), device=cp.Device(area_jitter="2%"))
    scan = quickly["Population not transferred against the area error"].axes[0].lines[0]
    assert scan.get_ydata().min() == pytest.approx((0.02 * np.pi / 2) ** 2, rel=1e-3)


def test_a_long_train_is_judged_whole(quickly):
    train = cp.repeat(cp.get("single", target="x"), 20_001)
    report = cp.report(train, cp.Window(1e-5))
    proof = report.sequences[0].certificate
    assert proof.lower <= np.sin(20_001 * np.pi * 1e-5 / 2) ** 2 <= proof.upper < 1.03 * proof.lower
    errors, curve = quickly["Average gate error against the area error"].axes[0].lines[0].get_data()
    expected = 2 / 3 * np.sin(20_001 * np.pi * errors / 2) ** 2
    assert curve == pytest.approx(expected, abs=1e-7)
    assert not report.holds and "20,001 pulses" in Page(report.html).text


@pytest.fixture(scope="module")
def tuned():
    return tuned_gate()


def test_a_document_brings_its_problem_and_a_flag_amends_one_key(cli, undrawn, remade, tuned):
    cp.save(tuned, "x.json")
    report = cp.report("x.json")
    assert report.sequences[0].certificate == cp.certify("x.json")
    assert report.sequences[0].certificate.device == tuned.certificate.device
    flags = ["--t1", "2us", "--detuning", "1%"]
    (amended,) = cli("report", "x.json", *flags, "-o", "r.html", "--json").json["sequences"]
    certified = cli("certify", "x.json", *flags, "--json").json
    del certified["average_gate_bounds"]  # which no document stores
    assert amended["certificate"] == certified
    assert amended["certificate"]["device"]["drag"] == tuned.certificate.device.drag != 0.5
    assert remade(report) == report.html


def test_what_replaced_a_documents_window_and_device_is_made_again(undrawn, remade, tuned):
    Path("lab.toml").write_text('shape = "sin2"\nanharmonicity = "-200MHz"\ndac_bits = 14')
    report = cp.report([tuned, "single"], cp.Window(detuning=0.01), device="lab.toml")
    own, plain = (sequence.certificate for sequence in report.sequences)
    assert (own.device.drag, plain.device.drag) == (tuned.certificate.device.drag, 0)
    assert own.device.max_rabi is None and own.window == cp.Window(detuning=0.01)
    assert remade(report) == report.html


def test_one_typed_error_is_the_whole_window(cli, undrawn):
    printed = cli("report", "B3", "--detuning", "0.1%", "-o", "r.html", "--json").json
    assert cp.get(printed["sequences"][0]).certificate.window == cp.Window(detuning=0.001)


def test_a_new_speed_keeps_a_trains_spacing(undrawn, remade):
    train = cp.train("XY4", spacing="1us", rabi="10MHz")
    report = cp.report(train, cp.Window(0.01), device=cp.Device(rabi="4MHz"))
    assert "4 µs at a peak Rabi frequency of 4 MHz" in Page(report.html).text
    assert remade(report) == report.html


def test_an_old_certificate_stands_beside_the_new_verdict(undrawn, remade):
    name = "proved-shaped-1.json"
    old = cp.get(STORED / name).certificate
    report = cp.report(STORED / name)
    new = report.sequences[0].certificate
    assert new == cp.certify(STORED / name) and new.model.startswith("the device with")
    text = Page(report.html).text
    assert f"older model, which says {old}" in text and bound_text(new.upper, up=True) in text
    assert remade(report) == report.html


def test_pictures_have_a_documents_speed_and_dead_time():
    device = cp.Device(pi_time="50ns", dead_time="25ns")
    b3 = replace(cp.get("B3"), certificate=cp.certify("B3", cp.Window(0.1), device=device))
    axes = cp.plot_train(b3).axes[-1]
    starts = [segment[0][0] for segment in axes.collections[0].get_segments()]
    assert starts == pytest.approx([0, 1.5, 3]) and axes.get_xlabel() == "Time / ns"
    title = cp.plot_bloch(b3, detuning="1MHz").axes[0].get_title()
    assert title.startswith("B3, for an ideal qubit") and "10%" in title
