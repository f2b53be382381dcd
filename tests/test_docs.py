"""Every example in the README, the manual and the notebook runs, and prints what is shown.

A `text` block with no title that follows an `sh` or `python` block in the same section is output:
all that one of the commands, or the Python block, prints. It must match to the character, but a
decimal number may be off by one in its last digit, and `…` after a digit stands for any further
digits. A `…` that stands alone is any text within its line. That is how to mark what depends on a
search's path, and so on the processor. So does the choice among a design's equally good twins: the
phases or angles that are shown must be proved as good as those that the example saved.
A line `[…]` stands for lines that are left out.
"""

import re
import shlex
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import pytest

import compulse as cp

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
NUMBER = r"\d+\.\d*…(?:e[-+]\d+)?|\d+\.\d+(?:e[-+]\d+)?"
PHASES = re.compile(r"(?<=^phases / π) +(.+)", re.MULTILINE)
ANGLES = re.compile(r"(?<=fast axis at) +(\S+)°(?=,)")
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
    if re.search(r"^```(sh|python)$", page.read_text("utf-8"), re.MULTILINE)
]


def is_near(shown, real):
    if "…" in shown:
        return bool(re.fullmatch(re.escape(shown).replace("…", r"\d*…?"), real))
    shown, real = Decimal(shown), Decimal(real.removesuffix("…"))
    last = shown.as_tuple().exponent
    return last == real.as_tuple().exponent and abs(shown - real) <= Decimal(10) ** last


def agrees(shown, real):
    parts = re.split(f"({NUMBER})", shown)
    words = (re.escape(text).replace(r"\[…\]", "(?s:.+)").replace("…", ".+") for text in parts[::2])
    found = re.fullmatch(f"({NUMBER})".join(words), real)
    return bool(found) and all(map(is_near, parts[1::2], found.groups()))


def allowing_twins(shown, saved):
    """`shown` with its phases left open, once they are proved."""
    phases = [-float(angle) / 90 for angle in ANGLES.findall(shown)]
    phases += [float(phase) for row in PHASES.findall(shown) for phase in row.split(",")]
    if not (phases and saved):
        return shown
    found = cp.get(saved)
    proof = found.certificate
    twin = cp.certify(replace(found, phases=phases), proof.window, objective=proof.objective)
    assert twin.upper == pytest.approx(proof.upper, rel=0.01), f"shown:\n{shown}"
    return ANGLES.sub("…", PHASES.sub("…", shown))


def run_page(markdown, cli, capsys):
    names, printed, end, saved = {"__name__": "example"}, [], 0, None
    for block in BLOCK.finditer(markdown):
        language, title, text = block.groups()
        before = [] if "\n#" in markdown[end : block.start()] else printed
        printed, end = [], block.end()
        if title:
            Path(title).write_text(text, "utf-8")
        elif language == "python":
            capsys.readouterr()
            exec(compile(text, "example", "exec"), names)
            printed.append(capsys.readouterr().out)
        elif language == "sh":
            saved = None
            for line in text.replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert program == "compulse", line
                outcome = cli(*arguments)
                assert outcome.code == 0, (line, outcome.err)
                printed.append(outcome.out)
                if arguments[0] in ("design", "bound", "plates"):
                    saved = arguments[-1] if arguments[-1].endswith(".json") else None
        elif language == "text" and before:
            text, real = allowing_twins(text, saved), "\n".join(before)
            assert any(agrees(text, out) for out in before), f"shown:\n{text}\nprinted:\n{real}"
            printed = before


@pytest.mark.filterwarnings("ignore::compulse.CompulseWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, cli, capsys):
    monkeypatch.chdir(tmp_path)
    run_page(page.read_text("utf-8"), cli, capsys)


def test_a_stale_output_is_caught(cli, capsys):
    page = "```python\nprint('B3  0.7433 1.25e-04')\n```\n\nThis prints:\n\n```text\n{}\n```\n"
    for shown in ("B3  0.7434 1.24e-04", "B3  0.7… 1.…e-04", "B3  … 1.25e-04"):
        run_page(page.format(shown), cli, capsys)
    for shown in (
        "B3  0.7435 1.25e-04",
        "B3  0.7433 1.25e-05",
        "B3  -0.7433 1.25e-04",
        "B3  0.8… 1.25e-04",
        "B3  0.743 1.25e-04",
        "B3 0.7433 1.25e-04",
        "B4  0.7433 1.25e-04",
        "B3  0.7433",
        "B3  0.7433 1.2…e-05",
        "B3  0.7433 1.2…",
        "B3  … 1.35e-04",
        "…\n…",
    ):
        with pytest.raises(AssertionError, match="shown"):
            run_page(page.format(shown), cli, capsys)


def test_only_a_twin_passes_for_a_design(tmp_path):
    saved = tmp_path / "b3.json"
    cp.save(cp.design(cp.Window(area_error=0.1)), saved)
    phases = cp.get(saved).phases
    mirrored = ", ".join(str(-phase) for phase in phases)
    assert allowing_twins(f"phases / π  {mirrored}\n", saved) == "phases / π…\n"
    with pytest.raises(AssertionError, match="shown"):
        allowing_twins("phases / π  0, 0.67, 0\n", saved)


def test_the_readme_links_every_page():
    linked = set(re.findall(r"\(docs/(\w+\.md)", (ROOT / "README.md").read_text("utf-8")))
    assert linked == {page.name for page in (ROOT / "docs").glob("*.md")}


def test_the_architecture_names_files_that_exist():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    paths = [path for top in ("src", "tests", "scripts") for path in (ROOT / top).rglob("*")]
    named = re.findall(r"`([\w/]+\.py|_[a-z][\w/]+)`", page)
    assert len(named) > 50
    assert [name for name in named if not any(path.match(name) for path in paths)] == []


def test_the_notebook_runs(tmp_path):
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(ROOT / "examples/tour.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])]
    assert any("proved" in data.get("text/html", "") for data in shown)
    assert sum("image/png" in data for data in shown) == 2
