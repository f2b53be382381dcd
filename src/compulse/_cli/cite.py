"""`compulse cite`"""

import compulse as cp
from compulse._cli import options
from compulse._cli.inputs import Sequences
from compulse._cli.output import note, print_json


def command(
    sequences: Sequences = options.ANY_SEQS,
    output: str | None = options.output("Write this .bib file."),
    json: bool = options.JSON,
) -> None:
    """Give BibTeX for the sources of sequences.

    A design cites compulse and the paper that it starts from, as does no SEQ at all. A train cites
    its family and its parts.

    \b
    Example:
      compulse cite BB1 XY8 pulse.json -o sources.bib
    """
    found = cp.cite(sequences.read() or None, output=output)
    if output is not None:
        note(f"wrote {output}")
    if json:
        print_json(list(found._json))
    elif output is None:
        print(found)
