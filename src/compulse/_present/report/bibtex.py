"""Sources as BibTeX."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from compulse._catalogue.sources import ERRANT_PHASES, UNCONFIRMED, Source, sources_of
from compulse._files.escaping import tex
from compulse._model.sequence import PulseSequence
from compulse._support.version import __version__

# BibTeX takes a DOI or an arXiv number as it stands, so these are not escaped but vetted.
_IDENTIFIER = re.compile(r"[\w./():;-]+", re.ASCII)
_NO_FACTS = dict.fromkeys(("journal", "volume", "page", "year", "doi", "arxiv", "erratum"))


class Entry(NamedTuple):
    key: str
    facts: Mapping[str, Any]  # as plain text
    bibtex: str


def _tex_title(title: str) -> str:
    """Escape a title for TeX, with braces that keep capitals such as NMR from being lowered."""
    return re.sub(r"\S+", _braced_if_capitalised, tex(title))


def _braced_if_capitalised(word: re.Match[str]) -> str:
    """Brace a word that has a capital, not counting the first letter of the title."""
    at_risk = word[0] if word.start() else word[0][1:]
    if at_risk == at_risk.lower():
        return word[0]
    # BibTeX takes a brace before a backslash for one letter, and lowers all that it holds.
    return ("{{}" if word[0].startswith("\\") else "{") + word[0] + "}"


def _identifier_if_safe(text: str | None) -> str | None:
    return text if text and _IDENTIFIER.fullmatch(text) else None


def _entry_text(kind: str, key: str, fields: Mapping[str, str | None]) -> str:
    lines = "".join(f"  {name:<7} = {{{value}}},\n" for name, value in fields.items() if value)
    return f"@{kind}{{{key},\n{lines}}}"


def _entry_of_source(source: Source) -> Entry:
    surname = unicodedata.normalize("NFKD", source.authors[0].partition(",")[0])
    # The volume and page keep an article's key the same in every bibliography.
    in_journal = source.volume is not None
    place = f"{source.volume}:{source.page}" if in_journal else (source.title or "").split()[0]
    key = re.sub(r"[^A-Za-z0-9:]", "", f"{surname}{source.year}:{place}")
    notes = (
        None if source.confirmed else UNCONFIRMED.capitalize(),
        source.erratum and f"Erratum: {source.erratum}",
    )
    eprint = _identifier_if_safe(source.arxiv)
    fields = {
        "author": tex(" and ".join(source.authors)),
        "title": source.title and _tex_title(source.title),
        "journal" if in_journal else "howpublished": tex(source.journal),
        "volume": tex(source.volume) if in_journal else None,
        "pages": source.page and tex(source.page),
        "year": tex(source.year),
        "doi": _identifier_if_safe(source.doi),
        "url": source.url,
        "eprint": eprint,
        "archivePrefix": eprint and "arXiv",
        "note": tex(". ".join(filter(None, notes))),
    }
    facts = {name: getattr(source, name) for name in ("authors", "title", *_NO_FACTS, "confirmed")}
    return Entry(key, facts, _entry_text("article" if in_journal else "misc", key, fields))


def _entry_of_compulse() -> Entry:
    author, title = "The compulse authors", "compulse"
    fields = {"author": f"{{{author}}}", "title": title, "note": f"Software, version {__version__}"}
    facts = {"authors": (author,), "title": title, **_NO_FACTS, "confirmed": True}
    return Entry(title, facts, _entry_text("misc", title, fields))


def entries(sequences: Iterable[PulseSequence], *, with_compulse: bool) -> list[Entry]:
    """Return each source of `sequences` once, then the error model's paper and compulse."""
    cited = [source for sequence in sequences for source in sources_of(sequence)]
    if with_compulse:
        cited.append(ERRANT_PHASES)
    found: dict[str, Entry] = {}
    for entry in map(_entry_of_source, dict.fromkeys(cited)):
        found.setdefault(entry.key.lower(), entry)
    return [*found.values(), _entry_of_compulse()] if with_compulse else list(found.values())


def joined(cited: Iterable[Entry]) -> str:
    return "\n\n".join(entry.bibtex for entry in cited) + "\n"


def bibtex(sequences: Iterable[PulseSequence]) -> str:
    return joined(entries(sequences, with_compulse=True))
