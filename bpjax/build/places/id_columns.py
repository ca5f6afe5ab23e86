"""Which column holds the ids, and which columns join two tables."""

import re
from collections.abc import Collection
from contextlib import suppress
from functools import cache
from itertools import groupby

import pandas as pd

from bpjax.errors import InputError
from bpjax.remarks import Remark, quote
from bpjax.tables import network_tables
from bpjax.tables.table import Table, header_key

IDS = {
    "user": ("user", "user_id", "customer", "customer_id"),
    "unit": ("unit", "unit_id", "site_id", "site"),
}


def remedy(role: str, given: str | None = None) -> str:
    return f"Correct --{role}-column" if given else f"Name the column of ids with --{role}-column"


def id_column(table: Table, role: str) -> int | None:
    """The column called id; else the first whose header suggests one, and whose cells all differ."""
    if (column := table.find("id", f"{role}_id")) is not None:
        return column
    usual = [header_key(name) for name in IDS[role]]
    likely = [table.keys.index(key) for key in usual if key in table.keys]
    likely += [column for column, header in enumerate(table.headers) if re.search(r"(?i:[\W_]id)$|[a-z]I[dD]$", header)]
    likely += [column for column, key in enumerate(table.keys) if key == "name"]
    for column in likely:
        with suppress(InputError):
            cells = table.cells(column).to_pandas().str.strip()
            if cells.is_unique and (cells != "").all():
                return column
    return None


def split_names(name: str, tables: Collection[Table]) -> list[str]:
    """The two names of "home=NAME", unless that is a header itself."""
    is_header = any(name in table.headers for table in tables)
    return [name] if is_header or "=" not in name else [part.strip() for part in name.split("=", 1)]


def distinct_cells(table: Table, column: int) -> pd.Index:
    """The distinct cells of a column. Empty if it cannot hold ids: shapes, or row numbers with no header."""
    with suppress(InputError):
        if (
            table.keys[column]
            and not isinstance(table.frame.iat[0, column], bytes)
            and table.frame.dtypes.iloc[column].name != "geometry"
        ):
            return network_tables.loosely(pd.Index(table.cells(column).unique().to_pandas()))
    return pd.Index([], dtype=str)


def key_columns(
    pairs: Table, own: Table, role: str, name: str | None, taken: Collection[int | None] = ()
) -> tuple[int, int]:
    """The column of `pairs` that names the rows of `own`, and the column of `own` that it names them by.

    The names decide. Where the named columns have nothing in common, the cells do, if they leave no doubt.
    """
    if name is not None and len(both := split_names(name, (pairs, own))) == 2:
        if pairs.find(both[0]) is None or own.find(both[1]) is None:
            both = both[::-1] if pairs.find(both[1]) is not None else both
        return pairs.require(both[0], remedy=remedy(role, name)), own.require(both[1], remedy=remedy(role, name))
    pair_names = IDS[role] if name is None else (name,)
    own_names = (name or "id", "id", *IDS[role], "name")
    key, ids = pairs.find(*pair_names), own.find(*own_names)
    values = cache(distinct_cells)

    def share(key: int, ids: int) -> float:
        return values(pairs, key).isin(values(own, ids)).mean() if len(values(pairs, key)) else 0

    if key is not None and ids is not None and (fit := share(key, ids)) >= 0.5:
        # With most rows joined, the others may be typos or the sign of a wrong column. Only the user can say.
        if fit < 1 and (better := [column for column in range(len(own.headers)) if share(key, column) == 1]):
            stray = quote(values(pairs, key).difference(values(own, ids))[0])
            way = quote(f"{pairs.headers[key]}={own.headers[better[0]]}")
            raise InputError(
                f"{pairs.source} has ids such as {stray} that are not in column {quote(own.headers[ids])} of "
                f"{own.source}. Correct them, or give --{role}-column {way}, which joins every row."
            )
        return key, ids
    keys = [column for column in range(len(pairs.headers)) if column not in taken and column not in pairs.used]
    distinct = [column for column in range(len(own.headers)) if len(values(own, column)) == len(own)]
    searches = [] if key is None else [([key], distinct)]
    if ids is not None and (own.find(name) is not None if name else key is None):
        searches.append((keys, [ids]))
    if name is None and key is None:
        searches.append((keys, distinct))
    for least in (1, 0.5):  # a join that misses a few rows is still the one meant, and its error names them
        for from_pairs, from_own in searches:
            found = [(one, other) for one in from_pairs for other in from_own if share(one, other) >= least]
            # A column that repeats another does not give a second way to join.
            found = [next(same) for _, same in groupby(found, lambda pair: (pair[0], list(values(own, pair[1]))))]
            if len(found) == 1:
                return found[0]
            if found and least == 1:
                ways = " or ".join(quote(f"{pairs.headers[one]}={own.headers[other]}") for one, other in found[:4])
                raise InputError(
                    f"{pairs.source} and {own.source} can be joined in several ways. Give --{role}-column {ways}."
                )
    advice = f"{remedy(role, name)}, as in A=B if it is A in {pairs.name} and B in {own.name}"
    return pairs.require(*pair_names, remedy=advice), own.require(*own_names, remedy=advice)


def join_note(pairs: Table, key: int, own: Table, ids: int, role: str) -> Remark:
    return Remark.note(
        "joined_columns",
        f"Ids of {role}s come from column {quote(own.headers[ids])} of {own.name}, joined with column "
        f"{quote(pairs.headers[key])} of {pairs.name} (--{role}-column).",
    )
