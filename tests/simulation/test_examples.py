import runpy
import sys
from pathlib import Path

import matplotlib
import pytest
from matplotlib.image import imread


@pytest.mark.parametrize("name", ["detuning_pulses", "crystal", "wave_plates"])
def test_each_realisation_has_an_example_that_draws_its_picture(name, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.setattr(sys, "argv", [name, str(tmp_path / "picture.png")])
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{name}.py"))["plt"].close("all")
    assert imread(tmp_path / "picture.png")[..., :3].std() > 0.05
