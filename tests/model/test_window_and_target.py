import numpy as np
import pytest

import compulse as cp


@pytest.mark.parametrize(
    ("typed", "extent"),
    [
        ("30%", (-0.3, 0.3)),
        ("7 %", (-0.07, 0.07)),
        ("±30%", (-0.3, 0.3)),
        (np.float64(0.3), (-0.3, 0.3)),
        ("−10%:30%", (-0.1, 0.3)),
        (np.array([-0.1, 0.3]), (-0.1, 0.3)),
        ("150%", (-1.5, 1.5)),
        ("MAX", "max"),
    ],
)
def test_ways_to_write_a_range(typed, extent):
    assert cp.Window(typed).area_error == extent


@pytest.mark.parametrize(
    ("typed", "word"),
    [
        (30, "write 30%"),
        ("nan", "finite"),
        ("-5%", "both signs"),
        ("0.3:0.1", "backwards"),
        ("1:2:3", "two ends"),
        ("0,3", "like 10%"),
        ("", "like 10%"),
        (None, "real number"),
    ],
)
def test_bad_ranges(typed, word):
    with pytest.raises(cp.CompulseError, match=word):
        cp.Window(typed)


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("X", "x"),
        ("rotation:90deg", "sx"),
        ("rotation:pi/2@90deg", "rotation:0.5@0.5"),
        ("rotation:0@0", "identity"),
        ("population:25%", "population:0.25"),
    ],
)
def test_targets_have_one_name(typed, name):
    assert cp.Target(typed).name == name


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        (("rotation:90",), "90deg"),
        (("rotation:1/0",), "cannot read"),
        (("rotation",), "cannot read"),
        (("population:-0.1",), "between 0 and 1"),
        (("transfer", 0.5), "z rotation"),
        (("x", None, 20), "write 20%"),
    ],
)
def test_bad_targets(arguments, word):
    with pytest.raises(cp.CompulseError, match=word):
        cp.Target(**dict(zip(("name", "z_rotation", "dark"), arguments, strict=False)))


@pytest.mark.parametrize(
    ("ensemble", "text"),
    [
        ({"area_error": [0, 0.1]}, "ε ±5%, α from 2 rows"),
        ({"area_error": [0, 0.1], "detuning": [0, 0.1]}, "ε ±5%, (α, δ) from 2 rows"),
        ("max", "ε ±5%, the errors in max"),
    ],
)
def test_a_table_reads_apart_from_the_ranges_beside_it(ensemble, text):
    assert str(cp.Window(phase_error=0.05, ensemble=ensemble)) == text


@pytest.mark.parametrize("both", ["±", "+-", "+/-", "+−", "+/−", " ± "])
def test_both_signs_are_written_alike_everywhere(both):
    window = cp.Window(f"{both}5%", f"lines:0{both}1%", f"{both}2kHz", area_tolerance=f"{both}1%")
    assert window == cp.Window(0.05, "lines:0+-0.01", "2kHz", area_tolerance=0.01)
    assert cp.simulate("B3", area_error=f"{both}5%").window == cp.Window(0.05)
    with pytest.raises(cp.CompulseError, match="is a spread"):
        cp.infidelity("B3", area_error=f"{both}5%")
