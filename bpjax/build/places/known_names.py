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

    def look_up(self, names: pd.Index, table: Table) -> np.ndarray:
        """The index of each name's user or unit, or -1. The column that matches most of them is used."""
        joins = {header: network_tables.positions(names, cells) for header, cells in self.by_column.items()}
        if not joins:
            return np.full(len(names), -1)
        header = max(joins, key=lambda header: (joins[header] >= 0).sum())
        if (joins[header] < 0).all():
            header = max(joins, key=lambda other: _without_case(names).isin(_without_case(self.by_column[other])).sum())
        index = self._with_other_case(joins[header], names, header, table)
        if header is not None and (index >= 0).any():
            table.note(
                "joined_columns", f"The names in {table.name} are those in column {quote(header)} of {self.source}."
            )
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
