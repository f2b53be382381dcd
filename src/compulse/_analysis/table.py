"""Results that are a tuple of rows."""

import html
from typing import Any, TypeVar

Row = TypeVar("Row")


class Table(tuple[Row, ...]):
    """A tuple that prints aligned, and shows as a table in a notebook."""

    __slots__ = ()

    def _cells(self) -> list[list[str]]:
        """The header, then each row."""
        raise NotImplementedError

    def __getitem__(self, index: Any) -> Any:
        """A slice is still a table."""
        found = super().__getitem__(index)
        return type(self)(found) if isinstance(index, slice) else found

    def __repr__(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)

    def _repr_html_(self) -> str:
        header, *rows = ([html.escape(cell) for cell in row] for row in self._cells())
        body = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in rows)
        return f"<table><tr><th>{'</th><th>'.join(header)}</th></tr>{body}</table>"
