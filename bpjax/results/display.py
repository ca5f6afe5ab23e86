"""How results print, as text or in a notebook: the answer first, then a table, then what else there is to say."""

import html
from collections.abc import Sequence

from bpjax.remarks import FALLBACK, WARNING, Rows, aligned, plain


class Printable:
    def _title(self) -> str:
        raise NotImplementedError

    def _lead(self) -> list[str]:
        """The rest of the answer, above the table."""
        return []

    def _rows(self) -> Rows:
        raise NotImplementedError

    def _notes(self) -> list[str]:
        return []

    def _details(self) -> list[str]:
        """What the command leaves for --verbose."""
        return []

    def _layout(self, verbose: bool) -> tuple[list[str], list[str]]:
        """The lines above the table, and those below it, which end with the warnings."""
        notes = self._notes() + self._details() if verbose else self._notes()
        first = [note for note in notes if note.startswith(WARNING + FALLBACK)]
        below = sorted((note for note in notes if note not in first), key=lambda note: note.startswith(WARNING))
        return [*first, self._title(), *self._lead()], below

    def _text(self, verbose: bool) -> str:
        above, below = self._layout(verbose)
        return "\n".join([*map(plain, above), "", *aligned(self._rows()), *[""] * bool(below), *map(plain, below)])

    def __repr__(self) -> str:
        return self._text(verbose=True)

    def _repr_html_(self) -> str:
        def cells(tag: str, texts: Sequence[str]) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        header, *body = self._rows()
        rows = "".join(f"<tr>{row}</tr>" for row in (cells("th", header), *(cells("td", row) for row in body)))
        above, below = self._layout(verbose=True)
        lead = "".join(cells("b" if line == self._title() else "p", [line]) for line in above)
        return f"{lead}<table>{rows}</table>{cells('p', below)}"
