"""Stop bands in maps, rankings, budgets, reports and the explorer: all agree with certify."""

import csv
import re

import numpy as np
import pytest

import compulse as cp
from compulse._present.report.commands import band_flags
from compulse._web.sequences import opening

WINDOW, LEVEL = cp.Window(0.02, detuning=0.02), 0.01


def flipped(detuning, area_error):
    """Rabi's formula for a plain π pulse."""
    turn = np.hypot(1 + area_error, detuning)
    return ((1 + area_error) / turn * np.sin(np.pi * turn / 2)) ** 2


def plain(stop_level, **more):
    """It leaves 1.4e-3 in the pass band, little in the first stop band and 2e-2 in the second."""
    target = cp.Target(stop=["3.87:3.88", "-7:-6"], stop_infidelity=stop_level, **more)
    return cp.get("single", target=target)


def test_a_map_has_each_band_on_its_own_detunings(tmp_path):
    found = cp.error_map(plain(None), WINDOW, points=5, output=tmp_path / "m.npz")
    band, alphas = found.bands["stop 2"], found.axes["area_error"][:, None]
    assert band.axes["detuning"] == pytest.approx(np.linspace(-7, -6, 5))
    assert band.infidelity == pytest.approx(flipped(band.axes["detuning"], alphas))
    assert found.dark_infidelity is None
    assert np.load(tmp_path / "m.npz")["stop_2_infidelity"] == pytest.approx(band.infidelity)
    cp.error_map(plain(None), WINDOW, points=3, output=tmp_path / "m.csv")
    for row in csv.DictReader((tmp_path / "m.csv").read_text().splitlines()):
        expected = flipped(float(row["stop_2_detuning"]), float(row["area_error"]))
        assert float(row["stop_2_infidelity"]) == pytest.approx(expected)
    panels = cp.plot_map(found).axes[:3]
    assert [axes.get_title() for axes in panels] == [
        "single",
        "single, stop band 1",
        "single, stop band 2",
    ]
    assert panels[2].get_ylim() == (-7, -6)
    folded = cp.error_map(plain(None), cp.Window(0.02), points=5).bands["stop 2"].infidelity
    assert folded == pytest.approx(flipped(np.linspace(-7, -6, 999), alphas).max(axis=1), rel=1e-3)
    with pytest.raises(cp.CompulseError, match="different bands"):
        cp.error_map([plain(None), "B3"], WINDOW)


@pytest.mark.parametrize(
    ("stop_level", "holds", "worst"), [(1.0e-3, False, "stop 2"), (0.5, True, "driven")]
)
def test_a_stop_bands_own_level_counts_everywhere(quickly, stop_level, holds, worst):
    pulse = plain(stop_level)
    proof = cp.certify(pulse, WINDOW, infidelity=LEVEL)
    assert proof.holds == holds
    assert proof.upper < LEVEL < proof.bands[2].upper

    ranking = cp.compare([pulse], WINDOW, infidelity=LEVEL)
    assert ranking[0].holds == (ranking[0].infidelity <= LEVEL) == holds
    assert {"pass band", "stop band 2", "scaled infidelity at most"} <= set(ranking._cells()[0])

    cp.save(cp.report(pulse, WINDOW, infidelity=LEVEL).sequences[0], "p.json")
    page = cp.report("p.json")
    assert page.holds == holds
    assert "Mz and Mxy against offset" in quickly
    text = re.sub("<[^>]*>", "", page.html)
    assert "neighbour" not in text
    assert f"all bands{proof.status}pass bandproved" in text
    assert (
        f"stop band 2{proof.status} the infidelity is at {'most' if holds else 'least'} 2." in text
    )

    for objective in ("mean", "worst"):
        run = cp.simulate("p.json", objective=objective)
        assert (run.band, run.is_dark) == (worst, False)
    band = next(band for band in proof.bands if band.name == worst)
    assert run.infidelity == pytest.approx(band.upper, rel=0.01)


def test_a_ranking_and_a_sweep_count_the_stop_band():
    target = cp.Target(stop="1.7:1.75", stop_infidelity=1e-3)
    ranking = cp.compare(["B3", "single"], WINDOW, infidelity=LEVEL, target=target)
    assert [(row.name, row.holds) for row in ranking] == [("single", True), ("B3", False)]
    target = cp.Target(stop="2.5:2.6", stop_infidelity=1e-3)
    (row,) = cp.sweep(WINDOW, pulses="1:1", infidelity=LEVEL, target=target)
    assert row.certificate.upper < LEVEL
    assert not row.holds


def test_the_flags_of_bands_read_back():
    target = cp.Target("excite", stop=["-8kHz:-2kHz", (1 / 3, 4)], band="5:6=transfer", rephase=0.5)
    assert cp.Target("excite", **band_flags(target)) == target


def test_the_explorer_refuses_bands_by_name():
    with pytest.raises(cp.CompulseError, match="does not show stop bands"):
        opening([plain(None)], WINDOW)
