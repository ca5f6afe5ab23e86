"""Which form a table of counts has: long, or with a column for each place, time or hour."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from bpjax.build import id_columns
from bpjax.build.matrix import numeric_share
from bpjax.errors import InputError
from bpjax.remarks import quote, some
from bpjax.tables import network_tables, time_columns
from bpjax.tables.readings import Layout
from bpjax.tables.table import Table
from bpjax.tables.times import split_cells

_THINGS = ("place", "user", "unit", "site", "cell", "sensor", "ap", "access point", "station", "location", "")
_PLACES = [f"{thing} {ending}".strip() for thing in _THINGS for ending in ("", "id", "name") if thing or ending]
HEADERS = [*time_columns.HEADERS, *_PLACES, "count"]
_COUNTS = r"count|clients|users|people|persons|devices|visitors|occupancy|connected|^ues?$|^value$"
_HOUR = r"(?i)(h|hr|he|hour)?[ _]?([01]?\d|2[0-4])([:.][0-5]\d(:00)?)?( ?[ap]m| ?- ?\d\d?([:.]\d\d)?|h)?"
_SEARCHED = 12


class Named(NamedTuple):
    """The headers that flags gave."""

    time: str | None
    place: str | None
    value: str | None
    place_flag: str


def find_layout(table: Table, known: pd.Index, named: Named, source: str) -> Layout:
    """`known` has every name by which `source` calls a place."""
    headers = pd.Series(table.headers, dtype=str)
    heads = np.flatnonzero(network_tables.loosely(pd.Index(headers)).isin(known)).tolist()
    dated = split_cells(pa.array(table.headers, pa.large_string())).date.fillna("").str.match(r"\d*\D|20")
    times = sorted(set(np.flatnonzero(dated | headers.str.fullmatch(r"1\d{9}(000)?")).tolist()) - set(heads))
    if times and named.time is None:
        return Layout(times, _require_place(table, known, set(times), named, source), None)
    if (time := time_columns.find_time(table, named.time)) is None:
        table.require_header()
        raise InputError(
            f"{table.source} has no column of dates and times, such as 2024-03-01 08:00, and none in its header. "
            f"Name it with --time-column. It has: {some(list(map(quote, table.headers)), 12)}."
        )
    taken = {time.time} | ({time.date} if time.date is not None else set())
    hours = np.flatnonzero(headers.str.fullmatch(_HOUR)).tolist()
    by_day = len(hours) > 1 and time.date is None and time_columns.kind_of(table, time.time) == "date"
    if by_day and (place := _place(table, known, taken | set(hours), named)) is not None:
        return Layout(hours, place, time, hours_across=True)
    heads = [column for column in heads if column not in taken]
    place = _place(table, known, taken | set(heads), named, by_numbers=not heads)
    if place is None and heads:
        return Layout(heads, None, time)
    place = _require_place(table, known, taken, named, source)
    return Layout([_count(table, taken | {place}, named.value)], place, time)


def _place(table: Table, known: pd.Index, taken: set[int], named: Named, by_numbers: bool = True) -> int | None:
    """The column whose cells are known places. Counts may look like ids, so its header speaks first."""
    if named.place is not None:
        return table.require(named.place)
    headed = [table.keys.index(key) for name in _PLACES if (key := name.replace(" ", "")) in table.keys]
    others = [column for column in range(min(len(table.headers), _SEARCHED)) if column not in headed]
    texts = [column for column in others if numeric_share(table, column) != 1]
    numbers = [column for column in others if column not in texts and not re.search(_COUNTS, table.keys[column])]
    for columns, least in ((headed, 0.0), (texts, 0.0), (numbers if by_numbers else [], 0.5)):
        shares = {column: _share(table, column, known) for column in columns if column not in taken}
        best = [column for column, share in shares.items() if share > least and share == max(shares.values())]
        if len(best) > 1 and columns is numbers:
            ways = " or ".join(f"{named.place_flag} {quote(table.headers[column])}" for column in best[:2])
            raise InputError(f"{table.source} has several columns that may hold the places. Give {ways}.")
        if best:
            return best[0]
    return None


def _share(table: Table, column: int, known: pd.Index) -> float:
    sample = Table(table.frame.iloc[:: 1 + len(table) // 50_000, [column]].set_axis(["id"], axis=1), table.source)
    cells = id_columns.distinct_cells(sample, 0)
    return float(cells.isin(known).mean()) if len(cells) else 0.0


def _require_place(table: Table, known: pd.Index, taken: set[int], named: Named, source: str) -> int:
    if (place := _place(table, known, taken, named)) is None:
        raise InputError(
            f"{table.source} names no place of {source}, such as {quote(known[0])}, in a column or in its header. "
            f"Spell them alike in both, or name the column with {named.place_flag}. Counts by place need --users."
        )
    return place


def _count(table: Table, taken: set[int], name: str | None) -> int:
    if name is not None or table.find("count") is not None:
        return table.require(name or "count", remedy="Name the counts with --count-column")
    others = [column for column, key in enumerate(table.keys) if key and column not in taken]
    numbers = [column for column in others if (numeric_share(table, column) or 0) > 0.5] or others
    headed = [column for column in numbers if re.search(_COUNTS, table.keys[column])]
    if len(found := headed or numbers) != 1:
        choices = f" Is it {' or '.join(quote(table.headers[column]) for column in found[:4])}?" if found else ""
        raise InputError(f"{table.source} has no column 'count'. Name the counts with --count-column.{choices}")
    table.note(
        "count_column", f"The counts are column {quote(table.headers[found[0]])} of {table.name} (--count-column)."
    )
    return found[0]
