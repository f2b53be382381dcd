"""The figures of docs/limits.md are those of the code."""

import importlib
import re
from pathlib import Path

import pytest

import compulse
from compulse._support import limits

PACKAGE = Path(compulse.__file__).parent
PAGE = (Path(__file__).parents[1] / "docs/limits.md").read_text("utf-8")
FIGURE = re.compile(r"(\d[\d,.e]*)(?: (\S+))? <!-- (?:([\w/]+)\.)?(\w+) -->")
UNITS = {"": 1, "MB": 1e6, "%": 0.01, "minutes": 60}
FIGURES = FIGURE.findall(PAGE)


@pytest.mark.parametrize(("number", "unit", "file", "name"), FIGURES)
def test_a_figure_is_its_constant(number, unit, file, name):
    (path,) = PACKAGE.rglob(f"{file or '_support/limits'}.py")
    module = importlib.import_module(
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
    )
    assert float(number.replace(",", "")) * UNITS[unit] == getattr(module, name)


def test_every_shared_limit_is_on_the_page():
    shown = {name for *_, file, name in FIGURES if not file}
    assert {name for name in vars(limits) if name.startswith("MAX_")} == shown


def test_every_figure_names_its_constant():
    tables = "".join(re.findall(r"\| at most \|\n((?:\|.*\n)+)", PAGE))
    cells = [row.split("|")[-2] for row in tables.splitlines()]
    assert len(cells) > 30
    assert [cell for cell in cells if re.search(r"\d", FIGURE.sub("", cell))] == []
