"""Ids that are made of several columns, as in --unit-column site,layer."""

from collections.abc import Iterable
from itertools import combinations

import pyarrow as pa
import pyarrow.compute as pc

from bpjax.tables.table import Table

SEPARATOR = "/"


def parts_of(table: Table, name: str) -> list[int]:
    """The columns that a name such as "site,layer" lists. Empty if it is one header, or if the table lacks one."""
    if "," not in name or name in table.headers:
        return []
    columns = [table.find(part.strip()) for part in name.split(",")]
    return [] if None in columns else [column for column in columns if column is not None]


def _single_names(names: Iterable[str]) -> list[str]:
    """Each name once. "A=B" holds two names."""
    return list(dict.fromkeys(part.strip() for name in names for part in name.split("=", 1)))


def with_joined_ids(table: Table, names: Iterable[str]) -> Table:
    """For each name whose parts the table has, one more column under that name, with their cells joined."""
    for name in _single_names(names):
        if columns := parts_of(table, name):
            cells = [pc.utf8_trim_whitespace(table.cells(column)) for column in columns]
            joined = pc.binary_join_element_wise(*cells, pa.scalar(SEPARATOR, pa.large_string()))
            # A row with no part at all has no id, which is refused where the column is read.
            joined = pc.if_else(pc.equal(joined, SEPARATOR * (len(columns) - 1)), "", joined)
            table = table.with_columns({name: joined.to_pandas().array})
    return table


def mark_parts_as_used(table: Table, names: Iterable[str]) -> None:
    for name in _single_names(names):
        if "," in name and name in table.headers:
            table.used.update(column for part in name.split(",") if (column := table.find(part.strip())) is not None)


def shared_key(own: Table, other: Table) -> str | None:
    """The fewest columns that both tables have, and that together tell the rows of `own` apart."""
    shared = [column for column, key in enumerate(own.keys) if key and key in other.keys][:8]
    cells = {column: own.cells(column).to_pylist() for column in shared}
    for size in (2, 3, 4):
        for columns in combinations(shared, size):
            if len(set(zip(*(cells[column] for column in columns), strict=True))) == len(own):
                return ",".join(own.headers[column] for column in columns)
    return None
