"""A request with bands is refused only if it is impossible, and is advised band by band."""

import pytest

import compulse as cp
from compulse._api.design import read_request
from compulse._search.design import check
from compulse._search.notes import _what_limits


def checked(window, target, pulses=None, device=None):
    usual = {"dark": None, "dark_up_to_z": False, "up_to_z": False, "free_areas": False}
    usual |= {"max_area": None, "phase_range": None, "infidelity": 1e-4}
    request = read_request(window, target=target, device=device, **usual)
    check(request, pulses)
    return request


@pytest.mark.parametrize(
    ("window", "name", "dark"),
    [(cp.Window(detuning=0.05), "x", "5%"), (cp.Window(0.15), "transfer", "90%")],
)
def test_a_neighbour_at_another_frequency_is_not_taken_for_one_at_ours(window, name, dark):
    with pytest.raises(cp.CompulseError, match="dark"):
        checked(window, cp.Target(name, dark=dark))
    assert checked(window, cp.Target(name, dark=dark, stop="4:5")).bands[1].is_stop


def test_the_least_duration_is_that_of_two_levels_with_no_filter():
    target = cp.Target(stop="0.3:0.4")
    with pytest.raises(cp.CompulseError, match="too short"):
        checked(cp.Window(), target, 1)
    transmon = cp.Device(rabi="10MHz", anharmonicity="-200MHz")
    assert checked(cp.Window(), target, 1, transmon).transitions[0].least == 0


def test_bands_that_agree_may_overlap():
    assert not checked(cp.Window(detuning=0.1), cp.Target(band="-1:1=contained")).transitions


def test_a_sweep_passes_over_short_trains_and_keeps_its_energy():
    asked = {"target": cp.Target(stop="0.3:0.31"), "infidelity": 1e-2, "time_limit": 1}
    with pytest.warns(match="ends at 3 pulses"):
        found = cp.sweep(cp.Window(), pulses="1:7", max_energy=3.5, **asked)
    assert [row.pulses for row in found] == [3]


def test_the_advice_names_a_stop_band_that_fails():
    pulse = cp.get("single", target=cp.Target(stop="1:2", stop_infidelity=1e-3))
    assert _what_limits(pulse, cp.certify(pulse, cp.Window()), "").startswith(
        "stop band 1 fares worst"
    )
