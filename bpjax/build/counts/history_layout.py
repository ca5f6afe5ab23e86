"""Which form a table of counts has: long, or with a column for each place, time or hour."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from bpjax.build.links.matrix import numeric_share
from bpjax.build.places import id_columns, joined_ids
from bpjax.build.places.entities import own_ids
from bpjax.build.places.known_names import KnownNames
from bpjax.errors import InputError
from bpjax.remarks import quote, some
from bpjax.tables import network_tables, time_columns
from bpjax.tables.readings import Layout, no_dates
from bpjax.tables.table import Table
from bpjax.tables.times import TimeColumns, split_cells

_THINGS = ("place", "user", "unit", "site", "cell", "sensor", "ap", "access point", "station", "location", "")
_PLACES = [f"{thing} {ending}".strip() for thing in _THINGS for ending in ("", "id", "name") if thing or ending]
HEADERS = [*time_columns.HEADERS, *_PLACES, "count"]
_COUNTS = r"count|clients|users|people|persons|devices|visitors|occupancy|connected|^ues?$|^value$"
_HOUR = r"(?i)(h|hr|he|hour)?[ _]?([01]?\d|2[0-4])([:.][0-5]\d(:00)?)?( ?[ap]m| ?- ?\d\d?([:.]\d\d)?|h)?"
_SLOTS_A_DAY = (24, 48, 72, 96, 144, 288)
_SEARCHED = 12


class Named(NamedTuple):
    """The headers that were given, and the flags that give them."""

    time: str | None
    place: str | None
    value: str | None
    place_flag: str
    value_flag: str


def find_layout(table: Table, known: KnownNames, named: Named) -> Layout:
    heads = _headed_by_places(table, known)
    times = sorted(set(dated_headers(table)) - set(heads))
    if times and named.time is None:
        return _wide(table, Layout(times, _require_place(table, known, set(times), named), None), named)
    time = _require_time(table, named.time)
    taken = set(Layout([], None, time).time_columns)
    if time.date is None and time_columns.kind_of(table, time.time) == "date":
        hours = _numbered_slots(table) or _hour_headers(table)
        if len(hours) > 1 and (place := _place(table, known, taken | set(hours), named)) is not None:
            return _wide(table, Layout(list(hours), place, time, tuple(hours.values())), named)
    heads = [column for column in heads if column not in taken]
    place = _place(table, known, taken | set(heads), named, by_numbers=not heads)
    if place is None and heads:
        return _wide(table, Layout(heads, None, time), named)
    place = _require_place(table, known, taken, named)
    return Layout([_count(table, taken | {place}, named)], place, time)


def _headed_by_places(table: Table, known: KnownNames) -> list[int]:
    exact, in_any_case = (
        network_tables.loosely(pd.Index(table.headers, dtype=str)).isin(known.all),
        known.has(table.headers),
    )
    # A long table may have a column "station" and also a place that is called "Station".
    return np.flatnonzero(in_any_case if in_any_case.sum() > 1 else exact).tolist()


def dated_headers(table: Table) -> list[int]:
    dated = split_cells(pa.array(table.headers, pa.large_string())).date.fillna("").str.match(r"\d*\D|20")
    return np.flatnonzero(dated | pd.Series(table.headers, dtype=str).str.fullmatch(r"1\d{9}(000)?")).tolist()


def _wide(table: Table, layout: Layout, named: Named) -> Layout:
    """Check the options for a wide table, which has no single column of values."""
    if named.value is not None and named.value_flag == "--count-column":
        text = f"--count-column {named.value} is not used: {table.name} has its counts in many columns."
        table.warn("unused_option", text)
    return layout


def _require_time(table: Table, name: str | None) -> TimeColumns:
    if name is not None and (column := table.find(name)) is not None and time_columns.kind_of(table, column) is None:
        cells = table.cells(column)[:200].to_pylist()
        if not any(re.search(r"\d.{3,}\d", cell) for cell in cells):
            raise InputError(
                f"--time-column: column {quote(name)} of {table.source} holds no dates. It starts with "
                f"{quote(cells[0])}. Name a column of times such as 2024-03-01 08:00."
            )
    if (time := time_columns.find_time(table, name)) is not None:
        return time
    table.require_header()
    for column, kind in time_columns.times_in(table).items():
        if kind == "clock" and name in (None, table.headers[column]):
            raise no_dates(table.source, table.headers[column])
    if name is not None:
        raise no_dates(table.source, name)
    raise InputError(
        f"{table.source} has no column of dates and times, such as 2024-03-01 08:00, and none in its header. "
        f"Name it with --time-column. It has: {some(list(map(quote, table.headers)), 12)}."
    )


def _hour_headers(table: Table) -> dict[int, str]:
    hours = [column for column, header in enumerate(table.headers) if re.fullmatch(_HOUR, header)]
    return {column: re.sub(r"^\D+", "", table.headers[column]) for column in hours}


def _numbered_slots(table: Table) -> dict[int, str]:
    """The start of each column such as Slot0 to Slot47, if together they cut a day into equal parts."""
    by_prefix: dict[str, dict[int, int]] = {}
    for column, header in enumerate(table.headers):
        if match := re.fullmatch(r"(\D*)(\d{1,3})", header):
            by_prefix.setdefault(match[1].lower(), {})[column] = int(match[2])
    for slots in by_prefix.values():
        first, are_hours = min(slots.values()), _hour_headers(table).keys() >= slots.keys()
        is_complete = first < 2 and sorted(slots.values()) == list(range(first, first + len(slots)))
        if len(slots) in _SLOTS_A_DAY and is_complete and not are_hours:
            length = 24 * 60 // len(slots)
            minutes = {column: (number - first) * length for column, number in slots.items()}
            return {column: f"{minute // 60:02}:{minute % 60:02}" for column, minute in minutes.items()}
    return {}


def _place(table: Table, known: KnownNames, taken: set[int], named: Named, by_numbers: bool = True) -> int | None:
    """The column whose cells are known places. Counts may look like ids, so its header is looked at first."""
    if named.place is not None:
        given = table.require(named.place, remedy="Correct --place-column")
        if not known.share_in(table, given):
            better = _place(table, known, taken, named._replace(place=None), by_numbers=False)
            if better is not None:
                raise InputError(
                    f"Column {quote(table.headers[given])} of {table.source} names no place of {known.source}, but "
                    f"column {quote(table.headers[better])} does. Name that column instead."
                )
        return given
    headed = [table.keys.index(key) for name in _PLACES if (key := name.replace(" ", "")) in table.keys]
    others = [column for column in range(min(len(table.headers), _SEARCHED)) if column not in headed]
    texts = [column for column in others if numeric_share(table, column) != 1]
    numbers = [column for column in others if column not in texts and not re.search(_COUNTS, table.keys[column])]
    for columns, least in ((headed, 0.0), (texts, 0.0), (numbers if by_numbers else [], 0.5)):
        shares = {column: known.share_in(table, column) for column in columns if column not in taken}
        best = [column for column, share in shares.items() if share > least and share == max(shares.values())]
        if len(best) > 1 and columns is numbers:
            ways = " or ".join(f"{named.place_flag} {quote(table.headers[column])}" for column in best[:2])
            raise InputError(f"{table.source} has several columns that may hold the places. Give {ways}.")
        if best:
            return best[0]
    return None


def _require_place(table: Table, known: KnownNames, taken: set[int], named: Named) -> int:
    if (place := _place(table, known, taken, named)) is not None:
        return place
    entities = known.entities
    flag = f"--{entities.role}-column"
    key = joined_ids.shared_key(entities.own, table) if entities.is_numbered and entities.own is not None else None
    if key is None and entities.is_numbered and entities.own is not None:
        _check_repeated_names(entities.own, table)
    if key is not None or not len(known.all):
        remedy = f"Several columns do so together: give {flag} {quote(key)}."
        if key is None:
            remedy = f"Add a column 'id' with the names that {table.name} uses, or name the ids with {flag}."
        raise InputError(
            f"No single column of {known.source} gives each {entities.role} a name that {table.source} uses. {remedy}"
        )
    advice = (
        " If the counts are by place and not by unit, give the places as --users." if entities.role == "unit" else ""
    )
    raise InputError(
        f"{table.source} names no place of {known.source}, such as {quote(known.all[0])}, in a column or in its "
        f"header. Use the same names in both files, or name the column with {named.place_flag}.{advice}"
    )


def _check_repeated_names(own: Table, history: Table) -> None:
    """Refuse a table of users or units if its column of names fails as ids only because a name is repeated."""
    columns = (id_columns.distinct_cells(history, column) for column in range(min(len(history.headers), _SEARCHED)))
    in_history = set(history.headers).union(*columns)
    for column in range(min(len(own.headers), _SEARCHED)):
        names = id_columns.distinct_cells(own, column)
        if numeric_share(own, column) == 0 and 2 * len(in_history.intersection(names)) > len(own):
            own_ids(own, column)


def names_row_numbers(table: Table, size: int, named: Named) -> bool:
    """Whether the table clearly numbers the places 0, 1, 2, ... up to the last.

    The numbers must be in the header, or under a header such as "unit". A flag or a count may also be 0 or 1, so no
    other column is ever used.
    """
    numbers = set(map(str, range(size)))
    if named.place is None and {header for header in table.headers if header.isdigit()} == numbers:
        return True
    keys = [name.replace(" ", "") for name in _PLACES]
    columns = [table.find(named.place)] if named.place else [at for at, key in enumerate(table.keys) if key in keys]
    found = [set(id_columns.distinct_cells(table, column)) for column in columns if column is not None]
    return any(cells <= numbers if named.place else cells == numbers for cells in found)


def _count(table: Table, taken: set[int], named: Named) -> int:
    flag = named.value_flag
    if named.value is not None:
        return table.require(named.value, remedy=f"Correct {flag}")
    if (column := table.find("count")) is not None:
        return column
    others = [column for column, key in enumerate(table.keys) if key and column not in taken | table.used]
    numbers = [column for column in others if (numeric_share(table, column) or 0) > 0.5] or others
    headed = [column for column in numbers if re.search(_COUNTS, table.keys[column])]
    if len(found := headed or numbers) != 1:
        choices = f" Is it {' or '.join(quote(table.headers[column]) for column in found[:4])}?" if found else ""
        percent = " For values in percent of capacity, use --utilisation-column." if flag == "--count-column" else ""
        raise InputError(f"{table.source} has no column 'count'. Name the counts with {flag}.{choices}{percent}")
    table.note("count_column", f"The values are column {quote(table.headers[found[0]])} of {table.name} ({flag}).")
    return found[0]
