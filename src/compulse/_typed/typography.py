"""Pasted mathematics, from LaTeX or a PDF, reduced to plain characters."""

import re
import unicodedata

MINUS_SIGNS = str.maketrans(dict.fromkeys("−–—‒‐‑﹣－", "-"))
PLUS_MINUS = r"(?:±|\+/?[-−])"
"""A pattern for each way to write both signs."""
HALF_WIDTH = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")
_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉₋ₓᵧ", "0123456789-xy")
_GROUP = r"\s*(\{(?:[^{}]|\{[^{}]*+\})*+\}|\d|π)"

_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"\\\\", "\n"),
        (r"\\hline|\\(?:left|right|[bB]ig[lr]?)(?![a-zA-Z])|\\[()\[\]!]|[$\u200b]", ""),
        (r"\\(?:mathrm|text|mathbf|rm)\s*\{([^{}]*+)\}", r"\1"),
        (r"\{,\}", ","),
        (r"\\[,;: ]|\\q?quad|~|[^\S\n\t]", " "),
        (r" {2,}", " "),
        (r"\\([{}])", r"\1"),
        (r"(?i)\\pi|(?<![a-z])(?:np\.|math\.)?pi(?![a-w])|[𝜋𝛑]", "π"),
        (r" ?(?:\^ ?\{ ?\\circ ?\}|\^ ?\\circ|\\(?:text)?degree|[º˚◦∘])", "°"),
        (r"\\cdot|\\times|[×·⋅]", "*"),
        (r"[⁄∕]", "/"),
        (r"\\(?:bar|overline) ?\{? ?([xy])(?:(?<=\{[xy])\})?|([xy])[\u0304\u0305]", r"-\1\2"),
        (r"ȳ", "-y"),
        (r"\\[dt]?frac" + _GROUP + _GROUP, r"(\1/\2)"),
        (r" ?([*/_^]) ?", r"\1"),
    )
]


def plain(text: str) -> str:
    text = text.translate(MINUS_SIGNS | HALF_WIDTH)
    text = re.sub(r"[₀-₉₋ₓᵧ]+", lambda run: f"_{{{run[0].translate(_SUBSCRIPTS)}}}", text)
    text = re.sub(r"[⁰¹²³⁴-⁹]+", lambda run: f"^{{{run[0].translate(_SUPERSCRIPTS)}}}", text)
    text = re.sub(r"(\d?)([¼-¾⅐-⅞])", _vulgar_fraction, text)
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    return text.strip()


def unsigned(text: str) -> str:
    """A size without the ± that may stand before it."""
    return re.sub(rf"^\s*{PLUS_MINUS}", "", text)


def _vulgar_fraction(match: re.Match[str]) -> str:
    top, bottom = map(int, unicodedata.normalize("NFKC", match[2]).split("⁄"))
    return f"({int(match[1] or 0) * bottom + top}/{bottom})"
