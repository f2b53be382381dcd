"""The library's messages in the page's words: a field's label stands where a flag did.

The page turns each label in curly quotes into a link to its field.
"""

import re

from compulse._web.fields import FIELDS

# After a quotation mark it is the user's own text.
_FLAG = re.compile(r"(?<![\w'\"-])(?:export )?--([a-z][a-z\d-]*)(=?)")
_BUTTONS = {"window": "Errors from a file"}
_PHRASES = {
    "see them with: compulse list": "pick one from the “Catalogue”",
    "for “Pulses” or max, use the command bound": "empty “Pulses”, and give a size for each max",
    "--checkpoint or ": "",
    "Ctrl-C keeps": "Stop keeps",
    "(in Python, in a Window)": "",
}


def named(key: str) -> str:
    return f"“{FIELDS[key].label if key in FIELDS else _BUTTONS[key]}”"


def _label(flag: re.Match[str]) -> str:
    key = flag[1].replace("-", "_")
    return named(key) + " " * len(flag[2]) if key in FIELDS or key in _BUTTONS else flag[0]


def in_page_words(message: object) -> str:
    text = _FLAG.sub(_label, str(message))
    for phrase, ours in _PHRASES.items():
        text = text.replace(phrase, ours)
    return text
