"""How results print: a title, a table and notes, as text or in a notebook."""

import html
from collections.abc import Sequence

from bpjax.remarks import FALLBACK, plain

Rows = Sequence[Sequence[str]]
"""The first row is the header."""


class Printable:
    def _title(self) -> str:
        raise NotImplementedError

    def _rows(self) -> Rows:
        raise NotImplementedError

    def _notes(self) -> list[str]:
        return []

    def _layout(self) -> tuple[list[str], list[str]]:
        """The lines above the table, and those below it."""
        notes = self._notes()
        first = [note for note in notes if note.startswith(f"Warning: {FALLBACK}")]
        return [*first, self._title()], [note for note in notes if note not in first]

    def __repr__(self) -> str:
        rows = [[plain(cell) for cell in row] for row in self._rows()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]
        above, below = self._layout()
        return "\n".join([*map(plain, above), *lines, *map(plain, below)])

    def _repr_html_(self) -> str:
        def cells(tag: str, texts: Sequence[str]) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        header, *body = self._rows()
        rows = "".join(f"<tr>{row}</tr>" for row in (cells("th", header), *(cells("td", row) for row in body)))
        (*first, title), below = self._layout()
        return f"{cells('p', first)}{cells('b', [title])}<table>{rows}</table>{cells('p', below)}"
