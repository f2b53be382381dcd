from dataclasses import replace

import numpy as np
import pytest
from reference import X, Z
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import compulse as cp

B3 = cp.PulseSequence([0, 2 / 3, 0])
PHI5 = cp.PulseSequence([0, 0.7433, 0.3951, 0.7433, 0])
LOPSIDED = cp.PulseSequence([0.2, 0.9, 0.9, -0.4], [0.5, 1.3, 0.4, 0.8])
CRYSTAL = {"coupling": np.pi / 0.01, "signal": "1550nm", "pump": "1064nm"}


def stepped(sequence, ratio, **options):
    return cp.detuning_pulses(sequence, rabi="1MHz", height=1e6 / ratio, **options)


def test_detuning_pulse_check_values():
    result = stepped(PHI5, 0.01, area_error=0.1, phase_error=0.05)
    assert result.floor == pytest.approx(8.04650e-6, rel=1e-6)
    assert result.infidelity == pytest.approx(4.061738e-6, rel=1e-6)
    assert result.ideal == pytest.approx(9.3e-6, rel=0.01)
    assert stepped(PHI5, 0.1).floor == pytest.approx(8.9e-4, rel=0.01)
    assert stepped(PHI5, 0.1, shorten=True).floor == pytest.approx(6.7e-7, rel=0.01)


@pytest.mark.parametrize(
    ("sequence", "factor"), [(B3, 0.750), (PHI5, 0.0804), ("Phi7", 0.730), ("Phi9a", 0.965)]
)
def test_the_floor_is_of_second_order_and_shortening_makes_it_sixth(sequence, factor):
    assert stepped(sequence, 1e-5).floor == pytest.approx(factor * 1e-10, rel=2e-3, abs=0)
    coarse, fine = (stepped(sequence, ratio, shorten=True).floor for ratio in (2e-3, 1e-3))
    assert np.log2(coarse / fine) == pytest.approx(6, abs=0.05)


@pytest.mark.parametrize("target", ["transfer", "rotation:0.7@0.2"])
def test_short_steps_converge_to_the_ideal_model_in_first_order(target):
    errors = {"area_error": 0.1, "phase_error": -0.07, "detuning": 0.05, "target": target}
    coarse, fine = (stepped(LOPSIDED, ratio, **errors) for ratio in (1e-4, 1e-5))
    gap = (coarse.infidelity - coarse.ideal) / (fine.infidelity - fine.ideal)
    assert gap == pytest.approx(10, rel=0.01)


def test_the_schedule_in_lab_units_gives_the_infidelity():
    result = stepped(LOPSIDED, 0.2, shorten=True, area_error=[0, 0.1], phase_error=0.05)
    total = np.eye(2)
    for seconds, hertz in zip(result.durations, result.detunings, strict=True):
        total = expm(-1j * np.pi * seconds * (1.1e6 * X + 1.05 * hertz * Z)) @ total
    assert result.infidelity[1] == pytest.approx(abs(total[0, 0]) ** 2, abs=1e-12)
    assert "5 MHz" in repr(result)


def coupled_waves(layers):
    """Photons converted, by the coupled-wave equations, for layers (thickness, κ, Δk)."""
    state = np.array([1, 0, 0], complex)
    for thickness, coupling, mismatch in layers:

        def slope(_, y, k=coupling, dk=mismatch):
            return [1j * k * y[1] * np.exp(1j * y[2]), 1j * k * y[0] * np.exp(-1j * y[2]), dk]

        state = solve_ivp(slope, (0, thickness), state, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    return abs(state[1]) ** 2


def test_crystal_check_values():
    result = cp.crystal(
        PHI5,
        **CRYSTAL,
        spacer_mismatch=[lambda _, t, s=s: s * (1 + 0.05 * t) for s in (1e5, -1e5)],
        mismatch=lambda _, t: 0.06 * CRYSTAL["coupling"] * t,
        temperature=1,
        pump_power=1.21,
    )
    assert result.thicknesses[::2] == pytest.approx([5e-3] * 5)
    assert result.thicknesses[1::2] == pytest.approx(
        np.array([23.351, 10.939, 10.939, 23.351]) * 1e-6, abs=1e-9
    )
    assert result.materials[1::2] == ("spacer+", "spacer-", "spacer+", "spacer-")
    errors = (result.area_error, *result.phase_error, result.detuning)
    assert errors == pytest.approx((0.1, 0.05, 0.05, 0.03))
    assert result.unconverted == pytest.approx(1.60145046e-3, abs=1e-11)


def test_a_crystal_agrees_with_the_coupled_wave_equations():
    def law(offset, group_index, warming):
        return lambda x, t: offset + 2 * np.pi * group_index * (1 / x - 1 / 1550e-9) + warming * t

    laws = {"slab": law(0, 0.1, 40), "spacer+": law(2e4, 0.3, 90), "spacer-": law(-3e4, 0.05, -70)}
    wavelengths, temperatures = np.array([1549e-9, 1551e-9]), np.array([-2.0, 3.0])
    result = cp.crystal(
        LOPSIDED,
        **CRYSTAL,
        mismatch=laws["slab"],
        spacer_mismatch=(laws["spacer-"], laws["spacer+"]),
        spacer_coupling=200,
        wavelength=wavelengths[:, None],
        temperature=temperatures,
    )
    assert result.area_error[1, 0] == pytest.approx(-4.5e-4, abs=1e-5)
    assert result.detuning[1] == pytest.approx(-0.416 + temperatures * 40 / 628.3, abs=1e-3)
    assert min(result.thicknesses) > 0
    for i, j in np.ndindex(2, 2):
        signal, scale = wavelengths[i], 1 + result.area_error[i, j]
        layers = [
            (
                size,
                scale * (CRYSTAL["coupling"] if name == "slab" else 200),
                laws[name](signal, temperatures[j]),
            )
            for name, size in zip(result.materials, result.thicknesses, strict=True)
        ]
        assert result.efficiency[i, j] == pytest.approx(coupled_waves(layers), abs=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_no_layer_has_a_negative_thickness(sign):
    options = {**CRYSTAL, "spacer_mismatch": lambda _, t: sign * 1e5 * (1 + 0.05 * t)}
    with pytest.raises(cp.CompulseError, match="negative thickness"):
        cp.crystal(PHI5, **options)
    wrapped = cp.crystal(
        PHI5, **options, wrap=True, mismatch=0, temperature=[0, 1], pump_power=[1, 1.21]
    )
    assert min(wrapped.thicknesses) > 0
    assert wrapped.unconverted == pytest.approx([0, 7.6e-4], abs=1e-5)


def jones(retardance, degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    turn = np.array([[cos, sin], [-sin, cos]])
    return turn.T @ np.diag(np.exp([-0.5j * retardance, 0.5j * retardance])) @ turn


def test_wave_plate_check_values():
    single, three = (
        cp.wave_plates(s, design_wavelength="780nm", wavelength="650nm") for s in ([0], B3)
    )
    assert single.infidelity == pytest.approx(9.54915e-2, rel=1e-6)
    assert three.infidelity == pytest.approx(8.707514e-4, rel=1e-6)
    assert three.angles == pytest.approx((0, -60, 0))
    assert (three.retardances, three.thicknesses) == ((0.5,) * 3, None)


@pytest.mark.parametrize("order", [0, 3])
def test_wave_plates_agree_with_jones_matrices(order):
    def birefringence(wavelength):
        return 0.0087 + 1.4e-16 / wavelength**2

    wavelengths = np.linspace(500e-9, 1100e-9, 5)
    stack = cp.wave_plates(
        LOPSIDED,
        design_wavelength=780e-9,
        wavelength=wavelengths,
        birefringence=birefringence,
        order=order,
        thickness_error=0.01,
        phase_error=0.02,
    )
    circular = np.array([1, 1j]) / np.sqrt(2)
    for k, wavelength in enumerate(wavelengths):
        total = np.eye(2)
        for angle, thickness in zip(stack.angles, stack.thicknesses, strict=True):
            retardance = 2 * np.pi * birefringence(wavelength) * 1.01 * thickness / wavelength
            total = jones(retardance, 1.02 * angle) @ total
        assert stack.jones[k] == pytest.approx(total, abs=1e-12)
        assert stack.infidelity[k] == pytest.approx(abs(circular.conj() @ total @ circular) ** 2)


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: stepped([0, 1, 0], 0.01, shorten=True), "too near π"),
        (lambda: stepped(replace(B3, gaps=[0, 1, 1, 0]), 0.01), "gaps"),
        (lambda: cp.detuning_pulses(B3, rabi="1", height="1MHz"), "no unit"),
        (lambda: cp.detuning_pulses(B3, rabi="1MHz", height=0), "positive"),
        (lambda: cp.crystal(B3, **CRYSTAL, spacer_mismatch=(1e5, 2e5)), "opposite signs"),
        (lambda: cp.crystal(B3, **CRYSTAL, spacer_mismatch=0), "not 0"),
        (lambda: cp.crystal([0], **CRYSTAL, spacer_mismatch=1, wavelength=1e-6), "dominates"),
        (lambda: cp.wave_plates(B3, design_wavelength=780), "in metres"),
        (lambda: cp.wave_plates(B3, design_wavelength="780nm", wavelength=[np.nan]), "finite"),
        (lambda: cp.wave_plates(B3, design_wavelength="1um", birefringence=-0.1), "positive"),
    ],
)
def test_what_cannot_be_built_is_refused(call, reason):
    with pytest.raises(cp.CompulseError, match=reason):
        call()


@pytest.mark.parametrize(
    "key", ["phase_curvature", "iq_gain_error", "iq_skew_error", "compression"]
)
@pytest.mark.parametrize(
    ("build", "given", "own"),
    [
        (cp.detuning_pulses, {"rabi": "1MHz", "height": "50MHz"}, "area_error, phase_error"),
        (cp.crystal, CRYSTAL | {"spacer_mismatch": (3e5, -3e5)}, "wavelength, temperature"),
        (cp.wave_plates, {"design_wavelength": "780nm"}, "wavelength, thickness_error"),
    ],
)
def test_an_error_that_a_realisation_lacks_is_refused(build, given, own, key):
    with pytest.raises(cp.CompulseError, match=f"{build.__name__} takes no .* errors are {own}"):
        build(B3, **given, **{key: 0.01})
