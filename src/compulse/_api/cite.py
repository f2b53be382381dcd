"""The sources of sequences, for a bibliography."""

import html
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from compulse._api.request import SequencesLike, get_several
from compulse._catalogue.sources import is_designed, sources_of
from compulse._catalogue.table import lookup
from compulse._files.outputs import PathLike, checked_suffix, write_text
from compulse._model.labels import label
from compulse._model.sequence import PulseSequence
from compulse._present.report.bibtex import entries, joined
from compulse._support.errors import CompulseError, quote, warn

# How `train`, `join` and `repeat` name what they build.
_BETWEEN_PARTS = re.compile(r" of | \+ | × \d+|[()]")
_LONGEST_NAME = 400


@dataclass(frozen=True, repr=False)
class Bibliography:
    """What `cite` returns. It prints as its BibTeX.

    Attributes:
        bibtex: An entry for each source.
        keys: Their keys in order, which are the same in every bibliography and report.

    Example:
        >>> import compulse as cp
        >>> print(cp.cite("BB1").bibtex.splitlines()[0])
        @article{Wimperis1994:109:221,
    """

    bibtex: str
    keys: tuple[str, ...]
    _json: tuple[dict[str, Any], ...] = field(compare=False)

    def __repr__(self) -> str:
        return self.bibtex.rstrip()

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.bibtex)}</pre>"


def cite(sequences: SequencesLike | None = None, *, output: PathLike | None = None) -> Bibliography:
    """BibTeX for the sources of sequences, each source once.

    A design or a record cites compulse and the paper that it starts from, and a train cites its
    family and its parts. A title or a DOI that could not be confirmed is left out, with a warning.

    Args:
        sequences: A sequence or a list of them, each as `get` reads it. With none, compulse
            itself is cited.
        output: A `.bib` file to write.

    Returns:
        A `Bibliography`, which prints as BibTeX.

    Example:
        >>> import compulse as cp
        >>> cp.cite(cp.train("XY8", pulse="BB1")).keys
        ('Gullion1990:89:479', 'Wimperis1994:109:221')
    """
    if output is not None:
        checked_suffix(output, [".bib"])
    given = [] if sequences is None else get_several(sequences)[0]
    parts = [part for sequence in given for part in _credited(sequence)]
    ours = not parts or any(map(is_designed, parts))
    cited = entries(parts, with_compulse=ours)
    for what, name in (("title", "title"), ("doi", "DOI")):
        if lacking := [e.key for e in cited if e.facts["journal"] and not e.facts[what]]:
            warn(f"no {name} is confirmed for {', '.join(lacking)}; add it from the journal")
    if output is not None:
        write_text(output, joined(cited))
    rows = tuple({"key": e.key, **e.facts, "bibtex": e.bibtex} for e in cited)
    return Bibliography(joined(cited), tuple(entry.key for entry in cited), rows)


def _has_credits(sequence: PulseSequence) -> bool:
    """Return whether a sequence records a source, or was designed here."""
    return is_designed(sequence) or any(sources_of(sequence))


def _credited(sequence: PulseSequence) -> list[PulseSequence]:
    """Return the sequence if it has credits. Else warn, and return those in its name that do."""
    if _has_credits(sequence):
        return [sequence]
    named = list(filter(_has_credits, _named_in(sequence.name[:_LONGEST_NAME])))
    if named:
        names = " and ".join(dict.fromkeys(part.name for part in named))
        warn(f"{quote(sequence.name)} records no source, so it is cited by its name, as {names}")
    else:
        warn(f"no source is known for {quote(label(sequence))}; if it is published, give its name")
    return named


def _named_in(name: str) -> Iterator[PulseSequence]:
    """Yield the catalogue's sequences that the name of a train or a join mentions."""
    for part in dict.fromkeys(map(str.strip, _BETWEEN_PARTS.split(name))):
        with suppress(CompulseError):
            if part and (found := lookup(part)):
                yield found
