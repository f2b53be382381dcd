"""A user's text, written so that no program that reads our files, LaTeX included, runs it.

A character that LaTeX's own fonts lack is written as its code point, so that names stay distinct.
"""

import json
import re
import unicodedata
from collections.abc import Iterable

from compulse._support.errors import quote, warn

_LONGEST = 200
_FORMULA_START = re.compile(r"""(^|[;\t\n\r])(?=[\s"]*[=+\-@'])""")
_GUARD = re.compile(r"""(^|[;\t\n\r])'(?=[\s"]*[=+\-@'])""")

_SPELLED = (
    {mark: "\\" + mark for mark in "#$%&_"}
    | {"\\": r"\textbackslash{}", "{": r"\textbraceleft{}", "}": r"\textbraceright{}"}
    | {"^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "`": r"\textasciigrave{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': "''"}
    | {"‘": "{`}", "’": "'", "“": "{``}", "”": "''", "–": "{--}", "—": "{---}", "…": r"\dots{}"}
    | {"ß": r"{\ss}", "æ": r"{\ae}", "Æ": r"{\AE}", "œ": r"{\oe}", "Œ": r"{\OE}", "ı": r"{\i}"}
    | {"ø": r"{\o}", "Ø": r"{\O}", "ł": r"{\l}", "Ł": r"{\L}"}
    | {"±": r"$\pm$", "×": r"$\times$", "·": r"$\cdot$", "−": "$-$", "°": r"$^\circ$"}
    | {"≤": r"$\leq$", "≥": r"$\geq$", "≈": r"$\approx$", "→": r"$\to$", "′": "$'$"}
    | {"ε": r"$\varepsilon$", "λ": r"$\lambda$", "Λ": r"$\Lambda$", "ς": r"$\varsigma$"}
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
)
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER ([A-Z]+)")
_RAISED = {"<super>": "^", "<sub>": "_"}


def comment_text(name: str) -> str:
    """Write a name as one line of ASCII, escaping whatever could end a comment or a cell."""
    return "".join(
        c if re.fullmatch(r"[\w .:()+/-]", c, re.ASCII) else _json_escape(c)
        for c in name[:_LONGEST]
    )


def _json_escape(character: str) -> str:
    return f"\\u{ord(character):04x}" if character.isascii() else json.dumps(character)[1:-1]


def from_comment(text: str) -> str:
    try:
        return str(json.loads(f'"{text}"'))
    except ValueError:
        return text


def cell_text(name: str) -> str:
    """Write a name for a cell, with an apostrophe wherever a spreadsheet might see a formula."""
    return _FORMULA_START.sub(r"\1'", name[:_LONGEST].replace("\0", " "))


def from_cell(text: str) -> str:
    """Remove the guard that keeps a spreadsheet from reading a cell as a formula."""
    return _GUARD.sub(r"\1", text)


def _character_as_tex(character: str) -> str | None:
    """Return the LaTeX for one character, or None if LaTeX's own fonts lack it."""
    if character in _SPELLED:
        return _SPELLED[character]
    if " " <= character <= "~":
        return character
    greek = _GREEK.fullmatch(unicodedata.name(character, ""))
    if greek and ("α" <= character <= "ω" or "Α" <= character <= "Ω"):
        return f"$\\{greek[2].lower() if greek[1] == 'SMALL' else greek[2].title()}$"
    parted = unicodedata.normalize("NFD", character)
    base, mark = parted[0], parted[1:]
    if mark in _ACCENTS and base.isascii() and base.isalpha():
        return f"{{\\{_ACCENTS[mark]}{{{base}}}}}"
    plain = unicodedata.normalize("NFKC", character)
    parts = [] if plain == character else [_character_as_tex(part) for part in plain]
    if not parts or None in parts:
        return None
    text = "".join(filter(None, parts))
    shift = _RAISED.get(unicodedata.decomposition(character).partition(" ")[0])
    return f"${{}}{shift}{{\\mbox{{\\scriptsize {text}}}}}$" if shift else text


def _nfc_single_spaced(text: object) -> str:
    return unicodedata.normalize("NFC", " ".join(str(text).split()))


def letters(text: object) -> list[str]:
    """Return the LaTeX for each character, or its code point if LaTeX lacks it."""
    return [_character_as_tex(c) or f"(U+{ord(c):04X})" for c in _nfc_single_spaced(text)]


def tex(text: object) -> str:
    # Two hyphens would be set as one dash.
    return re.sub(r"(?<![{-])-{2,}", lambda run: "{}".join(run[0]), "".join(letters(text)))


def warn_of_code_points(names: Iterable[str]) -> None:
    if odd := [name for name in names if None in map(_character_as_tex, _nfc_single_spaced(name))]:
        warn(
            f"plain LaTeX has no letters for some of {quote(odd[0])}"
            f"{f' and {len(odd) - 1} more' if len(odd) > 1 else ''}, so they are written as code "
            "points; rename the sequence, or edit the table"
        )
