"""Results that show as a short list of labelled values."""

import html
from abc import ABC, abstractmethod


class Summary(ABC):
    @abstractmethod
    def _fields(self) -> list[tuple[str, str]]:
        """A label and a value for each line."""

    def __repr__(self) -> str:
        fields = self._fields()
        width = max(len(label) for label, _ in fields)
        return "\n".join(f"{label:<{width}}  {value}" for label, value in fields)

    def _repr_html_(self) -> str:
        cell = 'style="text-align: left; white-space: pre-wrap"'
        rows = (
            f"<tr><th {cell}>{html.escape(label)}</th><td {cell}>{html.escape(value)}</td></tr>"
            for label, value in self._fields()
        )
        return f"<table>{''.join(rows)}</table>"
