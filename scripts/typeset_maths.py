"""A MkDocs hook that turns $…$ and $$…$$ into MathML, which browsers set with no script."""

import html
import logging
import re

from math_core import LatexError, LatexToMathML

# What pymdownx.arithmatex leaves of a formula, having kept Markdown away from it, and any
# punctuation after it, which must not start a line.
FORMULA = re.compile(
    r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>([.,;:)]*)', re.DOTALL
)
NO_PROSE = re.compile(r"<(code|math)\b.*?</\1>", re.DOTALL)
RAW_TEX = re.compile(r"\$|\\[A-Za-z]{2}|[_^]\{")
# In a strict build, a warning is a failure.
log = logging.getLogger("mkdocs.hooks.typeset_maths")
converter = LatexToMathML(fancy_error=False)


def on_page_content(content: str, page, **_) -> str:
    def typeset(formula: re.Match) -> str:
        tag, latex = formula[1], html.unescape(formula[2])
        try:
            mathml = converter.convert_with_local_state(latex, displaystyle=tag == "div")
        except LatexError as error:
            log.warning("%s: cannot typeset %s: %s", page.file.src_uri, latex, error)
            return ""
        return f'<{tag} class="arithmatex">{mathml}{formula[3]}</{tag}>'

    content = FORMULA.sub(typeset, content)
    for line in NO_PROSE.sub("", content).splitlines():
        if RAW_TEX.search(line):
            log.warning(
                "%s: TeX outside a formula; close each $, set $$ apart with blank lines, "
                "and in a table write | as \\lvert or \\rvert: %s",
                page.file.src_uri,
                line,
            )
    return content
