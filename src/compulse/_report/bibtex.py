"""Sources as BibTeX."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from compulse._catalogue.sources import ERRANT_PHASES, Source
from compulse._model.sequence import PulseSequence
from compulse._model.version import __version__

_TITLES = {replace(ERRANT_PHASES, checked=False): "Composite pulses with errant phases"}
_MOST_REFERENCES = 20
_TEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_"}
    | {"\\": r"\textbackslash{}", "{": r"\textbraceleft{}", "}": r"\textbraceright{}"}
    | {"~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
)
_SOFTWARE = {
    "author": "{The compulse authors}",
    "title": "compulse: design, prove and export composite pulses",
    "note": f"Software, version {__version__}",
}


def _sources(sequence: PulseSequence) -> Iterator[Source]:
    """A document's `meta` is free, so whatever is not a whole reference is passed over."""
    references = sequence.meta.get("references")
    for entry in references[:_MOST_REFERENCES] if isinstance(references, list | tuple) else ():
        match entry:
            case {
                "authors": [_, *_] as authors,
                "journal": str(journal),
                "volume": int(volume),
                "page": str(page),
                "year": int(year),
            }:
                yield Source(tuple(map(str, authors)), journal, volume, page, year)


def _tex(text: object) -> str:
    return " ".join(str(text).split()).translate(_TEX)


def _entry(kind: str, key: str, fields: Mapping[str, str]) -> str:
    lines = "".join(f"  {name:<7} = {{{value}}},\n" for name, value in fields.items())
    return f"@{kind}{{{key},\n{lines}}}"


def _article(source: Source, key: str) -> str:
    fields = {
        "author": " and ".join(source.authors),
        "title": _TITLES.get(source),
        "journal": source.journal,
        "volume": source.volume,
        "pages": source.page,
        "year": source.year,
    }
    return _entry("article", key, {name: _tex(v) for name, v in fields.items() if v is not None})


def bibtex(sequences: Iterable[PulseSequence]) -> str:
    """Each source of `sequences` once, then the paper behind the error model, then compulse."""
    cited = [source for sequence in sequences for source in _sources(sequence)]
    entries: dict[str, str] = {}
    for source in dict.fromkeys([*cited, *_TITLES]):
        surname = unicodedata.normalize("NFKD", source.authors[0].partition(",")[0])
        # The volume and page keep an article's key the same in every report.
        key = re.sub(r"[^A-Za-z0-9:]", "", f"{surname}{source.year}:{source.volume}:{source.page}")
        entries.setdefault(key.lower(), _article(source, key))
    return "\n\n".join([*entries.values(), _entry("misc", "compulse", _SOFTWARE)]) + "\n"
