from types import SimpleNamespace

import pytest
from matplotlib.figure import Figure
from report_page import Page

import compulse as cp
from compulse._present.report.markup import tag


@pytest.fixture
def rivals(monkeypatch):
    """The names of all that a report finds in the catalogue."""
    names = ["single", "B5a"]
    catalogue = SimpleNamespace(
        rivals_on=lambda problem: [cp.get(name, target=problem.target) for name in names]
    )
    monkeypatch.setattr("compulse._present.report.data.catalogue", catalogue)
    return names


@pytest.fixture
def quickly(monkeypatch, tmp_path, rivals):
    """With two rivals and pictures that are made but not painted. Gives those by description."""
    pictures = {}

    def picture(figure, description, **_):
        pictures[description] = figure
        return tag("p", f"{description}: {figure.get_suptitle()}")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("compulse._studies.maps._POINTS", (5, 5))
    monkeypatch.setattr("compulse._studies.maps._DEVICE_POINTS", (3, 3))
    for module in ("page", "opening", "entry"):
        monkeypatch.setattr(f"compulse._present.report.{module}.picture", picture)
    return pictures


@pytest.fixture
def undrawn(quickly, monkeypatch):
    """For tests of the words alone."""
    drawers = {
        "page": ["draw_ranking"],
        "opening": ["draw_signal", "draw_error"],
        "entry": ["draw_map", "draw_train", "draw_path", "draw_populations"],
    }
    for module, names in drawers.items():
        for name in names:
            monkeypatch.setattr(
                f"compulse._present.report.{module}.{name}", lambda *_, **__: Figure()
            )


@pytest.fixture
def remade(cli, monkeypatch, tmp_path):
    """The page that a report's own command writes, for a reader who has only that report."""

    def remake(report):
        page = Page(report.html)
        page.unpack(monkeypatch, tmp_path / "elsewhere")
        (command,) = page.commands("command")
        assert cli(*command).code == (0 if report.holds else 1)
        return (tmp_path / "elsewhere" / command[-1]).read_text("utf-8")

    return remake
