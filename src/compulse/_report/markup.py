"""HTML built as a tree, so that text can never become markup."""

import base64
import io
from collections.abc import Container, Iterable, Sequence
from importlib.resources import files
from xml.etree.ElementTree import Element, tostring

from matplotlib.figure import Figure

from compulse._support.cancelling import stop_if_cancelled

_DPI = 150
_CSS_PIXELS_PER_INCH = 104
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def tag(name: str, /, *children: Element | str, **attributes: str) -> Element:
    """An attribute may end in an underscore, as `class_` does."""
    stop_if_cancelled()
    node = Element(name, {k.rstrip("_").replace("_", "-"): v for k, v in attributes.items()})
    for child in children:
        if isinstance(child, Element):
            node.append(child)
            continue
        text = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in child)
        if len(node):
            node[-1].tail = (node[-1].tail or "") + text
        else:
            node.text = (node.text or "") + text
    return node


def table(
    header: Sequence[str], rows: Iterable[Sequence[Element | str]], marked: Container[int] = ()
) -> Element:
    body = (
        tag("tr", *(tag("td", cell) for cell in row), **({"class_": "own"} if k in marked else {}))
        for k, row in enumerate(rows)
    )
    head = tag("thead", tag("tr", *(tag("th", title) for title in header)))
    return tag("div", tag("table", head, tag("tbody", *body)), class_="scroll")


def fields(pairs: Iterable[tuple[str, Element | str]]) -> Element:
    return tag(
        "dl", *(part for name, value in pairs for part in (tag("dt", name), tag("dd", value)))
    )


def folded(summary: str, content: Element) -> Element:
    return tag("details", tag("summary", summary), content)


def picture(figure: Figure, description: str) -> Element:
    stop_if_cancelled()
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=_DPI, metadata={"Software": None})
    return tag(
        "img",
        src="data:image/png;base64," + base64.b64encode(stream.getvalue()).decode(),
        alt=description,
        width=str(round(_CSS_PIXELS_PER_INCH * figure.get_figwidth())),
    )


def document(title: str, *body: Element) -> str:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("link", rel="icon", href="data:,"),
        tag("style", files(__package__).joinpath("style.css").read_text("utf-8")),
    )
    root = tag("html", head, tag("body", *body), lang="en")
    return f"<!doctype html>\n{tostring(root, 'unicode', method='html')}\n"
