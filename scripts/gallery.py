"""Write docs/gallery.md from the catalogue, and redraw the pictures of its pages.

Run it after any change to the catalogue or the records: python scripts/gallery.py
"""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import compulse as cp
from compulse._catalogue.sources import Source, sources_of
from compulse._catalogue.table import RECIPES, literature, records, system_entries
from compulse._model.problem import Problem
from compulse._model.sequence import conditions_of, is_pi_train
from compulse._proof.chebyshev import widest_half_width
from compulse._support.numbers import to_digits
from compulse._support.quantities import format_frequency

DOCS = Path(__file__).parents[1] / "docs"
SYMBOLS = {"area_error": "α", "phase_error": "ε", "detuning": "δ", "dark": "dark"}
WINDOWS = (
    cp.Window(area_error="max"),
    cp.Window(area_error="max", phase_error=0.05),
    cp.Window(detuning="max"),
)

INTRODUCTION = """\
# Gallery

<!-- Written by scripts/gallery.py. -->

Every name here works wherever a sequence is asked for, in any letter case, and keeps its phases
for good. `compulse show NAME` prints them. To rank them on your own errors, see
[Choosing a sequence](choosing.md).

![Error maps of nine sequences](img/gallery.png)

**Orders** are the powers that the infidelity starts with: "α 6" means it grows as α⁶, and "dark 6"
that a neighbour's grows as the sixth power of the Rabi frequency it sees. A plain pulse has 2.
A letter alone marks a sequence that was optimised over a window, and has no order.
∞ means that this error alone has no effect. The last three columns are the half-widths proved
under 1e-4 for the sequence's own target: in α alone, in α with ε ±5 %, and in δ alone. A dash
means less than 0.1 %. Chebyshev's ripples touch 1e-4, so it is allowed 1.00001e-4.

Tests measure every order. † means that the phases were not compared with the article; the others
were compared with its manuscript. Jones's gates, ASBO-9 and SCORBUTUS follow Tonchev and Vitanov's
manuscript, and tests check all of these against its tables. The `UVH` pulses follow their authors'
data, and have its orders and areas. A journal reference is marked unconfirmed unless it was
seen elsewhere, mostly in other articles' reference lists and not in the publisher's record. Titles,
DOIs and arXiv numbers are given where they were seen likewise. Phases read as published, so a
source with the opposite phase sign has its response to δ reversed ([conventions](conventions.md)).
"""

RECORDS = """\
## Records

Sequences that `design` found, each with its certificate. `record-9-e10` has nine pulses, for
transfer with ε ±10 %; `triple` holds as much δ as α; `x` and `sx` are gates. Those of
[waveforms](method.md#against-published-waveforms) are a family of their own.

Each cell gives the half-width of α, in per cent, that is proved under 1e-4, and then a ceiling that
no train of so many π pulses reaches. A **bold** ceiling is proved by [`bound`](bounds.md) for these
very errors, and the usual range of phases. The others are Chebyshev's, which counts α alone.

"""

SYSTEMS = """\
## For systems

These bring [their system](systems.md), and a CZ brings its z rotation too. On any other device that
rotation is fitted again. `compulse list --family rydberg` lists those of one system. A published
gate's figure is that with no error, and a record's is proved on its window.

"""


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    header = list(header)
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


def half_width(sequence: cp.PulseSequence, window: cp.Window) -> str:
    # Ripples that touch the level are allowed a hair more, or no width could be proved.
    level = 1.00001e-4 if "level" in sequence.meta else 1e-4
    width = Problem(window).width_of(cp.certify(sequence, window, infidelity=level).window)
    return f"{math.floor(1000 * width + 1e-6) / 10:.1f} %" if width >= 1e-3 else "–"


def orders(sequence: cp.PulseSequence) -> str:
    order = sequence.meta["order"]
    return ", ".join(
        f"{SYMBOLS[error]} {order[error] or '∞'}" if error in order else SYMBOLS[error]
        for error in sequence.meta["compensates"]
    )


def citation(source: Source) -> str:
    text = str(source)
    if source.doi:
        text = text.replace(
            f"doi:{source.doi}", f"[doi:{source.doi}](<https://doi.org/{source.doi}>)"
        )
    if source.url:
        text = text.replace(source.url, f"<{source.url}>")
    title = f"*{source.title}*. " if source.title else ""
    return f"- {title}{text}{' †' * (not source.checked)}\n"


def family_section(family: str, members: list[cp.PulseSequence]) -> str:
    cited = (source for member in members for source in sources_of(member))
    sources = "".join(map(citation, dict.fromkeys(cited)))
    rows = (
        [
            f"`{member.name}`",
            member.target.name.replace(repr(5 / 6), "5/6"),
            str(len(member)),
            f"{member.total_area:.3g}",
            orders(member),
            *(half_width(member, window) for window in WINDOWS),
        ]
        for member in members
    )
    header = ["name", "target", "pulses", "area / π", "orders", "α", "α, ε ±5 %", "δ"]
    title = family[0].upper() + family[1:]
    return f"### {title}\n\n" + f"{sources}\n" * bool(sources) + table(header, rows)


def proved_ceilings() -> dict[str, float]:
    lines = Path(__file__).with_name("ceilings.jsonl").read_text("utf-8").splitlines()
    return {row["name"]: row["ceiling"] for row in map(json.loads, lines)}


def beside_its_ceiling(record: cp.PulseSequence, proved: dict[str, float]) -> str:
    text = f"{100 * record.certificate.window.area_error[1]:.4g}"
    if record.name in proved:
        return f"{text} / **{100 * proved[record.name]:.4g}**"
    if not is_pi_train(record):
        return text
    return f"{text} / {100 * to_digits(widest_half_width(len(record), 1e-4), 4, up=True):.4g}"


def records_section() -> str:
    """A row for each length, and a column for each target and set of errors."""
    cells, proved = defaultdict(dict), proved_ceilings()
    for record in sorted(records(), key=lambda record: record.certificate.window.area_error[1]):
        kind = re.sub(r"(?<=-)\d+(?=-)", "N", record.name, count=1).removeprefix("record-")
        cells[len(record)][re.sub(r"-v\d+$", "", kind)] = beside_its_ceiling(record, proved)
    kinds = ["N-e0", "N-e2", "N-e5", "N-e10", "N-e20", "triple-N-e5", "x-N-e5", "sx-N-e5"]
    assert {kind for row in cells.values() for kind in row} == set(kinds)
    rows = ([str(n), *(cells[n].get(kind, "") for kind in kinds)] for n in sorted(cells))
    return RECORDS + table(["N", *(f"`{kind}`" for kind in kinds)], rows)


def systems_section() -> str:
    rows, notes = [], ""
    for entry in system_entries():
        proof = entry.certificate or cp.certify(entry, cp.Window())
        device = conditions_of(entry).model.lab
        speed = f" at {format_frequency(device.rabi)}" if device.rabi else ""
        window = str(proof.window) if entry.meta["compensates"] else "no error"
        figure = f"{to_digits(proof.upper, 2, up=True):.1e}"
        cells = [f"`{device.system}`{speed}", entry.target.name, f"{entry.duration:.4f}"]
        rows.append([f"`{entry.name}`", *cells, window, figure])
        for source in sources_of(entry):
            notes += f"{citation(source)[:-1]} `{entry.name}`: {entry.meta['note']}\n"
    header = ["name", "system", "target", "π times", "window", "infidelity at most"]
    return f"{SYSTEMS}{table(header, rows)}\n{notes}"


def page() -> str:
    families = defaultdict(list)
    for entry in literature():
        families[entry.meta["family"]].append(entry)
    usages = [recipe.usage for recipe in RECIPES if recipe.usage]
    usages.append(
        "`Knill@0`, `BB1:0.5@0.5`, `U5a@0`: any sequence, its axis moved by shifting every phase"
    )
    parts = [
        INTRODUCTION,
        "## More names\n\nAngles are in units of π, or like `90deg`.\n\n"
        + "".join(f"- {usage}\n" for usage in usages),
        *([records_section()] if records() else []),
        systems_section(),
        "## Published sequences\n",
        *(family_section(family, members) for family, members in families.items()),
    ]
    return "\n".join(parts)


def draw_pictures() -> None:
    from PIL import Image

    from compulse._present.plots.ranking import draw_ranking

    names = ["B5a", "U9", "Chebyshev:9", "Phi5", "Phi9a", "Phi13b", "BB1", "PB1", "F2"]
    window = cp.Window(area_error=0.2, phase_error=0.05)
    figures = {
        "gallery": cp.plot_map(cp.error_map(names, cp.Window(area_error=0.8, phase_error=0.2))),
        "ranking": draw_ranking(cp.compare(window), Problem(window)),
    }
    for name, figure in figures.items():
        path = DOCS / "img" / f"{name}.png"
        figure.savefig(path, dpi=110)
        Image.open(path).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(
            path, optimize=True
        )


if __name__ == "__main__":
    (DOCS / "gallery.md").write_text(page(), encoding="utf-8")
    draw_pictures()
