"""What `cite` gives, as a BibTeX parser reads it."""

import re
from dataclasses import replace
from pathlib import Path

import pytest

import compulse as cp
from compulse._catalogue.sources import BY_REFERENCE

pytestmark = pytest.mark.filterwarnings("ignore:no (DOI|title) is confirmed")

ROOT = Path(__file__).parents[2]
OURS = ("Torosov2019:100:023410", "compulse")
BB1, XY8 = "Wimperis1994:109:221", "Gullion1990:89:479"


def parsed(text):
    return pytest.importorskip("pybtex.database").parse_string(text, "bibtex").entries


def test_each_source_comes_once_with_its_title_and_doi(cli):
    entries = parsed(cli("cite", "BB1", "SK1", "NB1", "bb1:0.5").out)
    assert list(entries) == [BB1, "Brown2004:70:052318"]
    assert dict(entries["Brown2004:70:052318"].fields).items() >= {
        ("title", "Arbitrarily accurate composite pulse sequences"),
        ("doi", "10.1103/PhysRevA.70.052318"),
    }


def test_the_whole_catalogue_gives_every_fact_that_is_known_and_no_other():
    with pytest.warns(cp.CompulseWarning) as heard:
        entries = parsed(cp.cite([*cp.catalogue(), *cp.catalogue(family="rydberg")]).bibtex)
    assert len(entries) == len(BY_REFERENCE) + 1
    said = " ".join(str(warning.message) for warning in heard)
    for source in BY_REFERENCE.values():
        place = f"{source.volume}:{source.page}" if source.volume else source.title.split()[0]
        (key,) = (key for key in entries if key.endswith(f":{place}"))
        fields = entries[key].fields
        assert (fields.get("doi"), "title" in fields) == (source.doi, bool(source.title))
        assert ("unconfirmed" in fields.get("note", "")) != source.confirmed
        assert (key in said) != bool(source.doi and source.title)


def test_a_design_cites_what_the_citation_file_asks_for():
    record = next(s for s in cp.catalogue() if s.meta["family"] == "record")
    for sequence in (None, record.name, ROOT / "tests/stored/designed-plain-1.json"):
        assert cp.cite(sequence).keys == OURS
    titles = re.findall(r"^ *title: (.+)", (ROOT / "CITATION.cff").read_text("utf-8"), re.M)
    assert titles == [entry.fields["title"] for entry in parsed(cp.cite().bibtex).values()][::-1]


def test_a_saved_train_cites_its_family_and_its_parts(tmp_path):
    cp.save(replace(cp.train("XY8", pulse="BB1", repeat=4), name="mine"), tmp_path / "t.json")
    assert cp.cite(tmp_path / "t.json").keys == (XY8, BB1)
    designed = cp.get(ROOT / "tests/stored/designed-plain-1.json")
    assert cp.cite(cp.repeat(cp.join([designed, "BB1"]), 2)).keys == (BB1, *OURS)


def test_a_file_with_no_sources_is_cited_by_its_name_aloud():
    older = replace(cp.train("XY8", pulse="BB1", repeat=4), meta={})
    with pytest.warns(cp.CompulseWarning, match="by its name, as XY8 and BB1"):
        assert cp.cite(older).keys == (XY8, BB1)
    with pytest.warns(cp.CompulseWarning, match="no source is known for '0,0.3,0'"):
        assert cp.cite(["0,0.3,0", "BB1"]).keys == (BB1,)


def test_json_and_the_file_agree(cli, tmp_path):
    (row,) = cli("cite", "BB1", "--json", "-o", tmp_path / "a.bib").json
    assert (row["key"], row["doi"], row["year"]) == (BB1, "10.1006/jmra.1994.1159", 1994)
    assert (tmp_path / "a.bib").read_text() == row["bibtex"] + "\n"
    assert cli("cite", "BB1", "-o", tmp_path / "a.tex").refused("end its name in .bib")
