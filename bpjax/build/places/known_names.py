"""The names by which another table may refer to the users or the units: their ids, or another column of theirs."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bpjax.build.links.matrix import numeric_share
from bpjax.build.places import id_columns
from bpjax.build.places.entities import Entities
from bpjax.remarks import quote
from bpjax.tables import network_tables, unread_columns
from bpjax.tables.table import Table

_SEARCHED_COLUMNS, _SAMPLED_ROWS = 50, 50_000


@dataclass(frozen=True)
class KnownNames:
    entities: Entities
    by_column: dict[str | None, tuple[str, ...]]
    """The ids under None, and under its header each other column whose cells could name the rows."""

    @classmethod
    def of(cls, entities: Entities, with_row_numbers: bool = False) -> "KnownNames":
        """The names of the users or units.

        Row numbers count as ids only `with_row_numbers`, since any column of small numbers would match them.
        """
        names: dict[str | None, tuple[str, ...]] = {}
        if with_row_numbers or not entities.is_numbered:
            names[None] = entities.ids
        if (own := entities.own) is not None:
            for column in unread_columns.unread(own)[:_SEARCHED_COLUMNS]:
                cells = id_columns.distinct_cells(own, column)
                is_name = numeric_share(own, column) != 1 or own.keys[column].endswith(("id", "code", "name", "number"))
                if is_name and len(cells) == len(own) and cells.is_unique:
                    names[own.headers[column]] = tuple(cells)
        return cls(entities, names)

    @cached_property
    def all(self) -> pd.Index:
        return network_tables.loosely(pd.Index([name for each in self.by_column.values() for name in each], dtype=str))

    def has(self, names: Iterable[str]) -> np.ndarray:
        """Whether each name is known, in any letter case."""
        return _without_case(names).isin(self._all_without_case)

    @cached_property
    def _all_without_case(self) -> pd.Index:
        return _without_case(self.all)

    @property
    def source(self) -> str:
        return self.entities.tables[0].name

    def share_in(self, table: Table, column: int) -> float:
        """Which share of a column's distinct cells are known names."""
        rows = table.frame.iloc[:: 1 + len(table) // _SAMPLED_ROWS, [column]]
        cells = id_columns.distinct_cells(Table(rows.set_axis(["id"], axis=1), table.source), 0)
        return float(self.has(cells).mean()) if len(cells) else 0.0

    def best_column(self, names: pd.Index) -> str | None:
        """The key in `by_column` of the column that matches most of the names."""
        matches = {key: (network_tables.positions(names, cells) >= 0).sum() for key, cells in self.by_column.items()}
        if not any(matches.values()):
            lower = _without_case(names)
            matches = {key: lower.isin(_without_case(cells)).sum() for key, cells in self.by_column.items()}
        return max(matches, key=matches.__getitem__, default=None)

    def for_messages(self, header: str | None) -> tuple[str, ...]:
        """What a message calls each user or unit: its id, or its name in that column if the ids are row numbers."""
        return self.by_column[header] if header is not None and self.entities.is_numbered else self.entities.ids

    def look_up(self, names: pd.Index, table: Table) -> np.ndarray:
        """The index of each name's user or unit, or -1. The column that matches most of them is used."""
        if not self.by_column:
            return np.full(len(names), -1)
        header = self.best_column(names)
        index = self._with_other_case(network_tables.positions(names, self.by_column[header]), names, header, table)
        if header is not None and (index >= 0).any():
            text = f"The names in {table.name} are those in column {quote(header)} of {self.source}."
            if self.entities.is_numbered:
                text += f" To use them as ids, give --{self.entities.role}-column {quote(header)}."
            table.note("joined_columns", text)
        return index

    def _with_other_case(self, index: np.ndarray, names: pd.Index, header: str | None, table: Table) -> np.ndarray:
        """Also match the names that differ only in letter case, if no other name claims the same row."""
        if (index >= 0).all() or not (known := _without_case(self.by_column[header])).is_unique:
            return index
        found = known.get_indexer(_without_case(names))
        is_new = (index < 0) & (found >= 0) & ~np.isin(found, index)
        if is_new.any():
            first = is_new.argmax()
            table.note(
                "other_letter_case",
                f"Names in {table.name} are matched with {self.source} in any letter case, such as "
                f"{quote(names[first])} with {quote(self.by_column[header][found[first]])}.",
            )
        return np.where(is_new, found, index)


def _without_case(names: Iterable[str]) -> pd.Index:
    return network_tables.loosely(pd.Index(names, dtype=str)).str.lower()
