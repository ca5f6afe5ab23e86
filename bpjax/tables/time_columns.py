"""Which columns hold dates, times of day, or both."""

import re
from contextlib import suppress
from typing import Literal

import numpy as np

from bpjax.errors import InputError
from bpjax.remarks import quote, suggest
from bpjax.tables.table import Table
from bpjax.tables.times import TimeColumns, split_cells

HEADERS = ("time", "timestamp", "datetime", "date", "day", "hour")
_TIMELIKE = r"time|date|^day$|^ts$|epoch|interval|period|datum|zeit|fecha|^start|^begin"
_HOURLIKE = r"(hour|time)(ofday|ending|beginning)?$|^(hr?|hh|he|stunde|uhrzeit|heure|hora|ora)$"
_SEARCHED_COLUMNS, _SAMPLE = 12, 200


def kind_of(table: Table, column: int) -> Literal["stamp", "date", "clock"] | None:
    """The kind of time in a column, judged by a sample of its cells.

    A stamp has a date and a time. Plain numbers count only under a header that names a time.
    """
    rows = np.unique(np.linspace(0, len(table) - 1, _SAMPLE).astype(int))
    try:
        cells = Table(table.frame.iloc[rows, [column]], table.source).cells(0)
    except InputError:
        return None
    key, texts = table.keys[column], [text for cell in cells.to_pylist() if (text := cell.strip())]
    if re.search(_TIMELIKE, key):  # words there are titles or more header rows
        texts = [text for text in texts if re.search(r"\d", text)]

    def mostly(pattern: str) -> bool:
        return 2 * sum(re.match(pattern, text) is not None for text in texts) > len(texts)

    if mostly(r"\d{5,}([.,]\d+)?$"):
        return None if not re.search(_TIMELIKE, key) else "date" if mostly(r"(\d{5}|\d{8})$") else "stamp"
    if mostly(r"(?=.*\d).{6}"):
        part = split_cells(cells).fillna("")
        if 2 * (part.date != "").sum() > len(texts):
            return "stamp" if any(re.match(r"(?!12[:0 ]*a).*[1-9]", clock) for clock in part.clock.unique()) else "date"
    is_named = re.search(_HOURLIKE, key) and mostly(r"\d")
    return "clock" if is_named or mostly(r"\d\d?(:\d\d|h\d\d| ?[apAP]\.?[mM])(?![:\w]*:\w+:)") else None


def times_in(table: Table) -> dict[int, str]:
    """The kind of each column of times, among the first few columns and those headed like times."""
    named = [column for column, key in enumerate(table.keys) if re.search(f"{_TIMELIKE}|{_HOURLIKE}", key)]
    named.sort(key=lambda column: bool(re.search(r"^(end|stop|to)|end$|updated|export|created", table.keys[column])))
    columns = dict.fromkeys([*named[:_SEARCHED_COLUMNS], *range(min(len(table.headers), _SEARCHED_COLUMNS))])
    return {column: kind for column in columns if (kind := kind_of(table, column))}


def date_and_hour(table: Table, name: str) -> TimeColumns | None:
    """The two columns of a `name` such as "day,hour", in either order, unless it is a header itself."""
    columns = [table.find(part) for part in re.split("[,+]", name)]
    if len(columns) != 2 or columns[0] is None or columns[1] is None or table.find(name) is not None:
        return None
    one, other = columns[0], columns[1]
    return TimeColumns(one, other) if kind_of(table, one) == "clock" else TimeColumns(other, one)


def find_time(table: Table, name: str | None) -> TimeColumns | None:
    """The time of each row. `name` is a header, or those of a date and an hour with a comma between."""
    if name is not None and table.find(name) is None:
        if (both := date_and_hour(table, name)) is None:
            hint = suggest(name, table.headers)
            raise InputError(f"--time-column: there is no column {quote(name)} in {table.source}. {hint}")
        return both
    kinds = times_in(table)
    if name is not None:
        column = table.require(name)
        kinds = {column: kind_of(table, column) or "stamp"} | {
            other: kind for other, kind in kinds.items() if kind != "stamp" and other != column
        }
    first = {kind: column for column, kind in reversed(kinds.items())}
    if "stamp" in first:
        return TimeColumns(first["stamp"])
    if "date" not in first:
        return None
    return TimeColumns(first["clock"], first["date"]) if "clock" in first else TimeColumns(first["date"])


def with_joined_parts(table: Table, name: str | None) -> Table:
    """Columns of the year, month and day as one of dates, and those of the hour and minute as one of times.

    `name` may list them in that order. If it is None they are found by their headers, unless a column has whole times.
    """
    if name is None:
        if not {"year", "minute", "min"} & set(table.keys) or "stamp" in times_in(table).values():
            return table
        parts = [("year",), ("month",), ("mdate", "day of month", "day"), ("hour",), ("minute", "min")]
    elif name.count(",") in (2, 3, 4) and name not in table.headers:
        parts = [(header.strip(),) for header in name.split(",")]
        for (header,) in parts:
            table.require(header, remedy="Correct --time-column")
    else:
        return table
    for header, mark, group in (("year-month-day date", "-", parts[:3]), ("hour:minute time", ":", parts[3:])):
        with suppress(InputError):
            columns = [column for names in group if (column := table.find(*names)) is not None]
            if columns and len(columns) == len(group):
                first, *others = (table.cells(column).to_pandas().str.strip().str.zfill(2) for column in columns)
                table.used.update(columns)
                joined = first.str.cat(others, sep=mark) if others else first
                table = table.with_columns({header: joined.array}, hidden=table.hidden | set(columns))
    return table
