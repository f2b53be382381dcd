"""The picture of Mz and Mxy, against Bloch's equations as NMR and MRI write them."""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import compulse as cp

RABI = 2e3
TARGET = cp.Target("excite", stop=["1.5:4", "-3:-2"], stop_infidelity=0.5, rephase=0.4)
# Its phases are not symmetric, so it tells an offset from its opposite.
PULSE = cp.PulseSequence([0, 0.3, 0.7], [0.3, 0.2, 0.15], target=TARGET)
WINDOW = cp.Window(0.1, detuning=(-0.1, 0.3))


def bloch(offsets, gain=1.0):
    """Solve dM/dt = γ M × B for protons so many hertz above the carrier, and then rephase."""
    m, up = np.tile([0.0, 0.0, 1.0], (len(offsets), 1)), np.outer(offsets, [0, 0, 1])
    for phase, area in zip(PULSE.phases, PULSE.areas, strict=True):
        b1 = -gain * RABI * np.array([np.cos(np.pi * phase), -np.sin(np.pi * phase), 0])
        m = Rotation.from_rotvec(-np.pi * area / RABI * (b1 + up)).apply(m)
    return Rotation.from_rotvec(np.pi * 0.4 * PULSE.duration / RABI * up).apply(m).T


@pytest.mark.parametrize("slow", [{}, {"t1": "1000000s"}], ids=["closed form", "integrated"])
def test_the_curves_follow_blochs_equations(slow):
    figure = cp.plot_profile(PULSE, WINDOW, device=cp.Device(rabi=RABI, **slow))
    mz, _, mxy, far = figure.axes
    assert mz.get_xlabel() == "Offset / kHz"
    offsets = 1e3 * mz.lines[0].get_xdata()
    x, y, z = bloch(offsets)
    assert abs(z - bloch(-offsets)[2]).max() > 0.3
    assert mz.lines[0].get_ydata() == pytest.approx(z, abs=1e-6)
    assert mxy.lines[0].get_ydata() == pytest.approx(np.hypot(x, y), abs=1e-6)
    assert mxy.lines[1].get_ydata() == pytest.approx(-y, abs=1e-6)
    beyond, heights = far.lines[0].get_data()
    assert beyond.min() < -8
    assert heights == pytest.approx(bloch(1e3 * beyond)[2], abs=1e-6)
    shade = mz.collections[0].get_paths()[0].vertices
    assert shade[:, 1].min() == pytest.approx(bloch(offsets, 1.1)[2].min(), abs=1e-6)


def test_each_band_has_its_own_curve_bound_and_level():
    asked = {"infidelity": 0.2, "device": cp.Device(rabi=RABI)}
    lines = cp.plot_profile(PULSE, WINDOW, **asked).axes[1].lines
    bands = cp.certify(PULSE, WINDOW, **asked).bands
    assert [band.infidelity for band in bands] == [0.2, 0.5, 0.5]
    for k, band in enumerate(bands):
        curve, bound, level = lines[3 * k : 3 * k + 3]
        assert bound.get_xdata() == pytest.approx([-2 * end for end in band.detuning])
        assert (bound.get_ydata()[0], level.get_ydata()[0]) == (band.upper, band.infidelity)
        _, y, z = bloch(1e3 * curve.get_xdata())
        assert curve.get_ydata() == pytest.approx((1 - z if k else 1 + y) / 2, abs=1e-9)


def test_a_higher_shift_lies_above_the_carrier_and_to_the_left():
    asked = {"larmor": "200MHz", "centre": "176ppm", "device": cp.Device(rabi=RABI)}
    mz = cp.plot_profile(PULSE, WINDOW, **asked).axes[0]
    shifts, heights = mz.lines[0].get_data()
    assert heights == pytest.approx(bloch(200 * (shifts - 176))[2])
    assert mz.xaxis_inverted()


def test_a_slice_lies_between_the_middles_of_its_transitions():
    target = cp.Target("excite", stop=["1.5:4", "-3:-1.5"], rephase=0.4)
    pulse = cp.PulseSequence(PULSE.phases, PULSE.areas, target=target)
    mz = cp.plot_profile(pulse, cp.Window(detuning=0.5), slice="5mm").axes[0]
    millimetres, heights = mz.lines[0].get_data()
    assert heights == pytest.approx(bloch(millimetres / 2.5 * RABI)[2])


def test_an_ensemble_and_a_neighbour_are_drawn_and_a_system_is_refused(tmp_path):
    (table := tmp_path / "b1.csv").write_text("area_error,weight\n-0.2,1\n0,2\n0.1,1\n")
    target = cp.Target(stop="2:3", dark="50%:60%")
    figure = cp.plot_profile("single", cp.Window(ensemble=table), target=target)
    highest = figure.axes[1].collections[0].get_paths()[0].vertices[:, 1].max()
    assert highest == pytest.approx(np.cos(0.4 * np.pi) ** 2)
    offsets, flipped = figure.axes[1].lines[-3].get_data()
    turn = np.hypot(0.55, offsets)
    assert flipped == pytest.approx((0.55 / turn * np.sin(np.pi * turn / 2)) ** 2)
    with pytest.raises(cp.CompulseError, match="of one spin"):
        cp.plot_profile(Path(__file__).parents[1] / "cases/cz.json")
