"""How results show, as text and in a notebook: as labelled values, or as rows."""

import html
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, TypeVar

from compulse._support.messages import for_python

Row = TypeVar("Row")
Cells = Sequence[Sequence[str]]


def as_text(cells: Cells, *, ruled: bool = False) -> str:
    """Align the cells in columns, which are never wrapped. `ruled` underlines the header."""
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    if ruled:
        lines.insert(1, "─" * max(map(len, lines)))
    return "\n".join(lines)


def as_html(cells: Cells, *, by_row: bool) -> str:
    """Return a table whose headings are the first column if `by_row`, or else the first row."""

    def cell(text: str, is_heading: bool) -> str:
        tag = "th" if is_heading else "td"
        return f'<{tag} style="text-align: left; white-space: pre-wrap">{html.escape(text)}</{tag}>'

    rows = (
        "".join(cell(text, not (column if by_row else line)) for column, text in enumerate(row))
        for line, row in enumerate(cells)
    )
    return f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>"


class Summary(ABC):
    @abstractmethod
    def _fields(self) -> list[tuple[str, str]]:
        """Return a label and a value for each line."""

    def __repr__(self) -> str:
        return as_text(self._fields_for_python())

    def _repr_html_(self) -> str:
        return as_html(self._fields_for_python(), by_row=True)

    def _fields_for_python(self) -> Cells:
        return [(label, for_python(value)) for label, value in self._fields()]


class PrintedRows(tuple[Row, ...]):
    """A tuple that prints aligned, and shows as a table in a notebook."""

    __slots__ = ()

    def _cells(self) -> list[list[str]]:
        """Return the header, and then each row."""
        raise NotImplementedError

    def __getitem__(self, index: Any) -> Any:
        """Return a row, or a slice that still prints as a table."""
        found = super().__getitem__(index)
        return type(self)(found) if isinstance(index, slice) else found

    def __repr__(self) -> str:
        return as_text(self._cells())

    def _repr_html_(self) -> str:
        return as_html(self._cells(), by_row=False)
