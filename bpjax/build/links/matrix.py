"""A matrix of pairs: a row for each user and a column for each unit, or the reverse."""

import re
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bpjax import size_limits
from bpjax.build.links import matrix_columns
from bpjax.build.places import id_columns
from bpjax.build.places.entities import QUANTITIES
from bpjax.errors import InputError
from bpjax.remarks import counted, quote, some
from bpjax.tables import coordinates, network_tables, spelling, suspicious_rows, time_columns
from bpjax.tables.number_grid import read_grid
from bpjax.tables.table import Table, header_key

_PEOPLE = r"counts|people|persons|population|pop\d*|inhabitants|residents|subscribers|demand"
_ID_HEADER = r"(?i)(^|[\W_])id$|^(objectid|fid|geoid|no|nr|code|zone|tract|postcode|zip)$"
_OF_PAIRS = (
    r"\b(dist(ance)?|(travel)?time|duration|minutes|seconds|cost|length|met(er|re)s|miles|km|loss|rssi|rsrp|sinr|snr|dbm"
    r"|signal|from|to|origin|destination|source|target|id)\b"
)
"""Words in the headers of a table that has a row for each pair, though it may have only one for each user."""


@dataclass(frozen=True)
class Matrix:
    table: Table
    down: str
    """What a row is for: a user or a unit."""
    across: str
    key: int
    """The column that names the rows."""
    columns: list[int]
    attributes: list[int]
    """Columns of numbers that describe a row."""

    def read(self, signal_unit: str | None) -> tuple["Matrix", np.ndarray]:
        """The values, and the matrix without the columns that they show to be attributes."""
        values = read_grid(self.table, self.columns, "way" if signal_unit is None else "level")
        if str(signal_unit).lower() != "dbm" or not (stray := matrix_columns.no_levels(values)).any():
            return self, values
        columns, attributes = list(compress(self.columns, ~stray)), list(compress(self.columns, stray))
        return replace(self, columns=columns, attributes=self.attributes + attributes), values[:, ~stray]

    def as_pairs(
        self, values: np.ndarray, own: dict[str, Table], named: dict[str, str]
    ) -> tuple[Table, dict[str, str | None]]:
        """A row for each cell, under the number of the row that it comes from, and the names of its columns of ids."""
        table, down, across = self.table, self.down, self.across
        headers = [table.headers[column] for column in self.columns]
        is_sum = len(headers) > 2 and np.allclose(2 * values[:, -1], np.nansum(values, axis=1))
        if is_sum and spelling.says_total(headers[-1]):
            raise InputError(
                f"{table.source}: column {quote(headers[-1])} is a total of the others, not a {across}. Delete it."
            )
        key = table.headers[self.key]
        table.note(
            "matrix",
            f"{table.name} is read as a matrix, with a row for each {down} and a column for each of "
            f"{counted(len(headers), across)}: {some(list(map(quote, headers)), 5)}.",
        )
        if names := [quote(table.headers[column]) for column in self.attributes]:
            table.note(
                "matrix_attributes",
                f"Left out of the {across}s, as they describe a {down}: {some(names, 8)}. "
                f"Rename one that is a {across}.",
            )
        if across not in own and (odd := [quote(headers[at]) for at in matrix_columns.set_apart(headers, values)]):
            table.warn(
                "odd_matrix_column",
                f"By their names or values, the other {across}s of {table.name} are unlike {some(odd, 5)}. Delete any "
                f"column that is not a {across}, or name it with a flag such as --count-column.",
            )
        is_known = down in own or down in named or re.search(f"{_ID_HEADER}|^$|name|user|unit", key)
        if not is_known and numeric_share(table, self.key) == 1:
            table.warn(
                "numbers_as_ids",
                f"The numbers in column {quote(key)} of {table.name} are taken as ids of {down}s "
                f"(--{down}-column). If it is a {across}, add a first column of ids.",
            )
        kept = sorted(set(range(len(table.headers))) - set(self.columns))
        names = [table.headers[column] or (down if column == self.key else "") for column in kept]
        frame = table.frame.iloc[:, kept].iloc[np.repeat(np.arange(len(table)), len(headers))].set_axis(names, axis=1)
        ids = pd.array(headers, "string").take(np.tile(np.arange(len(headers)), len(table)))
        long = replace(table, frame=frame, used=set(), hidden=frozenset(), geometry=None).with_columns({across: ids})
        return long, {down: named.get(down, key or down), across: named.get(across) if across in own else None}


def find_matrix(table: Table, own: dict[str, Table], named: dict[str, str], is_signal: bool) -> Matrix | None:
    """The table as a matrix, or None if it is not one. `own` has the tables of users and units that were given."""
    keys = {
        role: table.find(*(id_columns.split_names(named[role], [table]) if role in named else id_columns.IDS[role]))
        for role in id_columns.IDS
    }
    if None not in keys.values():
        return None
    heads = {role: set(_headed_by(table, own[role]) if role in own else []) for role in keys}
    by_unit = keys["unit"] is not None or (keys["user"] is None and len(heads["user"]) > len(heads["unit"]))
    down, across = ("unit", "user") if by_unit else ("user", "unit")
    shares = [numeric_share(table, column) for column in range(len(table.headers))]
    key = _key_column(table, shares, is_signal) if keys[down] is None else keys[down]
    if is_signal and keys[down] is None and down not in own.keys() | named.keys() and _has_no_ids(table, shares, key):
        table.note(
            "ids_by_row", f"No column of {table.name} names the {down}s, so they are 0, 1, 2, ... (--{down}-column)."
        )
        table, key, shares = table.with_columns({down: np.arange(len(table))}), len(shares), [*shares, 1]
    if key is None or key in heads[across]:
        return None
    described = _describing(table, named) - heads[across] | {key}
    columns = [column for column, share in enumerate(shares) if share != 0 and column not in described]
    unknown = [column for column in columns if column not in heads[across]]
    attributes = [column for column in unknown if re.fullmatch(matrix_columns.ATTRIBUTES, table.keys[column])]
    columns = [column for column in columns if column not in attributes]
    strange = [table.headers[column].lower().replace("_", " ") for column in columns if column not in heads[across]]
    if not columns or (len(columns) < 5 and any(re.search(_OF_PAIRS, header) for header in strange)):
        return None
    if len(strange) == len(columns) == 1 and shares.count(0) > 1:
        return None  # two columns of ids and one of values
    if len(strange) == len(columns) and all(map(spelling.readings, strange)) and keys[down] is None and table.keys[key]:
        _check_numbered_header(table, key, across)
    size_limits.check_size(
        len(table) * len(columns), size_limits.MAX_LINKS, f"pairs in {table.source}", "Split the area."
    )
    suspicious_rows.check_totals(table, down)
    return Matrix(table, down, across, key, columns, attributes)


def _has_no_ids(table: Table, shares: list[float | None], key: int | None) -> bool:
    """Whether the first column is headed like the next, as in AP1 and AP2, and no other names the rows."""
    shapes = matrix_columns.shapes_of(table.headers[:2])
    return not key and shares[0] == 1 and shapes.duplicated().any() and not spelling.readings(table.headers[0])


def _check_numbered_header(table: Table, key: int, across: str) -> None:
    """Numbers may be the ids of the columns, or the first row of a table that has no header."""
    forms = [re.sub(r"\d+", "0", text) for text in (table.headers[key], table.cells(key)[0].as_py())]
    if forms[0] == forms[1]:
        table.require_header()
    table.warn(
        "numbers_as_ids",
        f"The numbers in the first row of {table.name} are taken as ids of {across}s. If they are "
        "values, add a header row.",
    )


def _key_column(table: Table, shares: list[float | None], is_signal: bool) -> int | None:
    """The column that names the rows.

    It is the first column whose cells all differ. Columns headed like ids are tried first, then columns of text, then
    the very first column. A survey may measure a point several times, so its only column of text that holds no times is
    accepted too.
    """
    filled = [column for column, share in enumerate(shares) if share is not None]
    texts = [column for column in filled if shares[column] == 0] if is_signal else []
    points = [column for column in texts if time_columns.kind_of(table, column) is None]
    filled = [column for column in filled if not points or column in points or column not in texts]
    named = [column for column in filled if re.search(_ID_HEADER, table.headers[column])]
    for column in [*named, *(column for column in filled if (shares[column] or 0) < 0.5), *filled[:1]]:
        if len(table.cells(column).unique()) == len(table):
            return column
    return points[0] if len(points) == 1 else None


def _describing(table: Table, named: dict[str, str]) -> set[int]:
    """The columns that describe the row, such as its count. X and Y in capitals may be ids of units."""
    names = (*QUANTITIES["user"], *QUANTITIES["unit"], *coordinates.LATITUDE, *coordinates.LONGITUDE)
    keys = {"", *(header_key(named.get(name, name)) for name in names)}
    found = {column for column, key in enumerate(table.keys) if key in keys or re.fullmatch(_PEOPLE, key)}
    if {"x", "y"} <= set(table.headers) and "z" not in table.headers:
        found |= set(map(table.headers.index, "xy"))
    return found | set(network_tables.period_columns(table).values())


def _headed_by(table: Table, own: Table) -> list[int]:
    """The columns of the matrix that are headed by cells of one column of `own`."""
    headers = network_tables.loosely(pd.Index(table.headers, dtype=str))
    found = [np.flatnonzero(headers.isin(id_columns.distinct_cells(own, column))) for column in range(len(own.headers))]
    return max(found, key=len).tolist()


def numeric_share(table: Table, column: int) -> float | None:
    """The share of numbers among the first cells that are not gaps, or None if all are gaps.

    A word further down is refused later, with its row number.
    """
    cells = Table(table.frame.iloc[:200, [column]], table.source).cells(0)
    texts = set(cells.to_pylist()) - {""}
    if texts and all(text == spelling.NO_VALUE or re.fullmatch(r"-?\d+(\.\d+)?", text) for text in texts):
        return 1.0
    cells = spelling.in_digits(cells, "signal")
    readable = spelling.readable(spelling.tidy(cells.filter(pc.invert(spelling.is_gap(cells)))))
    return float(np.mean(readable["."] | readable[","])) if len(readable["."]) else None
