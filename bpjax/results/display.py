"""How results print, as text or in a notebook: the answer first, then a table, then what else there is to say."""

import html
from collections.abc import Sequence

from bpjax.remarks import Remark, Rows, aligned, plain, texts

_SHOWN_FIRST = "other_method"
"""The code of the one warning that comes before the answer, because it changes what the answer means."""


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
        """The lines that the command shows only with --verbose."""
        return []

    def _warnings(self) -> Sequence[Remark]:
        return ()

    def _layout(self, verbose: bool) -> tuple[list[str], list[str]]:
        """The lines above the table, and those below it, which end with the warnings."""
        notes = self._notes() + self._details() if verbose else self._notes()
        first = [str(each) for each in self._warnings() if each.code == _SHOWN_FIRST]
        last = [str(each) for each in self._warnings() if each.code != _SHOWN_FIRST]
        return [*first, self._title(), *self._lead()], [*notes, *last]

    def _text(self, verbose: bool) -> str:
        above, below = self._layout(verbose)
        lines = [*map(plain, above), "", *aligned(self._rows())]
        return "\n".join([*lines, "", *map(plain, below)] if below else lines)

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


class WithRemarks(Printable):
    """A result that has remarks. It also offers their texts, by level."""

    remarks: tuple[Remark, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is probably a mistake or a risk. Read these before you act on the result."""
        return texts(self.remarks, "warning")

    @property
    def notes(self) -> tuple[str, ...]:
        """The other remarks, which call for no action."""
        return tuple(remark.text for remark in self.remarks if remark.level != "warning")

    def _warnings(self) -> Sequence[Remark]:
        return [remark for remark in self.remarks if remark.level == "warning"]

    def _remarks_as_data(self) -> dict[str, list]:
        return {"warnings": list(self.warnings), "remarks": [remark.to_dict() for remark in self.remarks]}
