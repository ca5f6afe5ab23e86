"""Dates and times as logs write them."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bpjax.errors import InputError
from bpjax.remarks import quote
from bpjax.tables.table import Table

DAY = 86_400
ORDERS = ("dmy", "mdy")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = (
    r"^(?:(?P<a>\d{1,4})(?P<mark>[-/.]) ?(?P<b>\d{1,2})[-/.] ?(?P<c>\d{1,4})\.?(?:[t\s,_:]+|$))?"
    r"(?:(?P<hour>\d{1,2})[:.h](?P<minute>[0-5]\d)(?:[:.](?P<second>[0-6]\d(?:[.,]\d+)?))?"
    r"[\s\x{202f}]*(?P<half>[ap]\.?m\.?)?\s*(?P<zone>z|utc|gmt)?\s*"
    r"(?:(?P<sign>[+-])(?P<ahead>\d\d):?(?P<part>\d\d)?)?(?: utc)?)?$"
)
_EXAMPLE = "Give a date and a time, such as 2024-03-01 08:30"


class Times(NamedTuple):
    clock: np.ndarray
    """Seconds since 1970 on the clock that the log was written by."""
    offset: np.ndarray
    """How many seconds that clock is ahead of UTC, or 0."""
    dated: bool


def read_times(table: Table, columns: list[int], dates: list[int | None], order: str | None) -> list[Times]:
    """The columns are read together, so that a 13th in one settles the order of day and month in all.

    `dates` are the columns of the day, for a time that has none of its own.
    """
    if order is not None and order not in ORDERS:
        raise InputError(f"--date-order cannot be {quote(order)}. Give dmy or mdy.")
    parts = [_split(table, column, date) for column, date in zip(columns, dates, strict=True)]
    every = pd.concat(parts)
    short = every[(every.a < 100)]
    if order is None and len(short):
        order = _order(short, table, columns[0])
    if every.utc.any():
        table.notes.append(
            f"Times in {table.name} are in UTC, and so are the periods. Write local times for local periods."
        )
    return [_times(table, column, part, order) for column, part in zip(columns, parts, strict=True)]


def _texts(table: Table, column: int) -> pa.Array:
    """Lower-case text, with the month as a number."""
    table.used.add(column)
    series = table.frame.iloc[:, column]
    cells = pa.array(series.astype(str).where(series.notna(), "")) if series.dtype.kind == "M" else table.cells(column)
    cells = pc.utf8_lower(pc.utf8_trim_whitespace(pc.cast(cells, pa.large_string())))
    table.refuse(pc.equal(cells, ""), column, f"{_EXAMPLE}, or delete the row")
    if pc.all(pc.match_substring_regex(cells, r"^\d{5,}([.,]\d+)?$")).as_py():
        return _from_numbers(table, column, pc.replace_substring(cells, ",", "."))
    cells = pc.replace_substring_regex(cells, r"^(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)", r"\1-\2-\3 \4:\5:\6")
    if pc.any(pc.match_substring_regex(cells, "|".join(_MONTHS))).as_py():
        cells = pc.replace_substring_regex(cells, r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "")
        for number, month in enumerate(_MONTHS, 1):
            day_first = rf"^(\d\d?)[-/. ]*{month}[a-z]*[-/., ]*"
            cells = pc.replace_substring_regex(cells, day_first + r"(\d{4})", rf"\2-{number}-\1")
            cells = pc.replace_substring_regex(cells, day_first + r"(\d\d)\b", rf"20\2-{number}-\1")
            cells = pc.replace_substring_regex(cells, rf"^{month}[a-z]*\.? (\d\d?),? (\d{{4}})", rf"\2-{number}-\1")
    return cells


def _from_numbers(table: Table, column: int, cells: pa.Array) -> pa.Array:
    """Unix time, a spreadsheet's day numbers, or 20240301083000."""
    for digits, stamp in ((14, r"\1-\2-\3 \4:\5:\6"), (12, r"\1-\2-\3 \4:\5"), (8, r"\1-\2-\3")):
        pattern = r"^(20\d\d)([01]\d)([0-3]\d)" + r"(\d\d)" * (digits // 2 - 4) + "$"
        if pc.all(pc.match_substring_regex(cells, pattern)).as_py():
            return pc.replace_substring_regex(cells, pattern, stamp)
    values = pc.cast(cells, pa.float64()).to_numpy()
    if 32_000 < values.min() <= values.max() < 60_000 and (values % 1).any():
        seconds, zone = (values - 25_569) * DAY, ""
    else:
        scale = 1000.0 ** np.clip(np.log10(np.clip(np.median(values), 1, 1e20) / 3e8) // 3, 0, 3)
        seconds, zone = values / scale, "z"
        table.refuse(~((seconds > 3e8) & (seconds < 5e9)), column, f"{_EXAMPLE}, or Unix time")
    return pa.array(np.char.add(np.rint(1000 * seconds).astype("datetime64[ms]").astype(str), zone), pa.large_string())


def _split(table: Table, column: int, date: int | None) -> pd.DataFrame:
    cells = pc.utf8_lower(_texts(table, column))
    if date is not None and pc.all(pc.match_substring_regex(cells, r"^\d\d?[:h]")).as_py():
        days = pc.replace_substring_regex(_texts(table, date), r"[t ]0?0:00(:00(\.0+)?)?$", "")
        cells = pc.binary_join_element_wise(days, cells, pa.scalar(" ", pa.large_string()))
    found = pc.extract_regex(cells, _STAMP)
    table.refuse(found.is_null(), column, _EXAMPLE)

    def number(name: str) -> np.ndarray:
        text = pc.replace_substring(found.field(name), ",", ".")
        return pc.cast(pc.if_else(pc.equal(text, ""), "nan", text), pa.float64()).to_numpy()

    def starts(name: str, letter: str) -> np.ndarray:
        return np.asarray(pc.starts_with(found.field(name), letter))

    hour, minute, second, ahead, part = (
        np.nan_to_num(number(name)) for name in ("hour", "minute", "second", "ahead", "part")
    )
    halved = starts("half", "a") | starts("half", "p")
    table.refuse(hour > np.where(halved, 12, 24), column, _EXAMPLE)
    hour = np.where(halved, hour % 12 + 12 * starts("half", "p"), hour)
    offset = np.where(starts("sign", "-"), -60, 60) * (60 * ahead + part)
    zoned = np.asarray(pc.not_equal(found.field("zone"), "")) | starts("sign", "+")
    day = {name: number(name) for name in "abc"} | {"dotted": starts("mark", ".")}
    return pd.DataFrame(
        day | {"time": 3600 * hour + 60 * minute + second, "offset": offset, "utc": zoned & (offset == 0)}
    )


def _order(dates: pd.DataFrame, table: Table, column: int) -> str:
    """Of dates that do not start with the year."""
    if (dates.a > 12).any() or dates.dotted.all():
        return "dmy"
    if (dates.b > 12).any():
        return "mdy"
    if len(dates.drop_duplicates(["a", "b", "c"])) == 1:
        return "dmy"  # for a single day it makes no difference
    example = quote(re.split(r"\s", table.cells(column)[0].as_py().strip())[0])
    raise InputError(
        f"{table.source}: dates such as {example} may have the day or the month first. "
        "Give --date-order dmy or --date-order mdy."
    )


def _times(table: Table, column: int, part: pd.DataFrame, order: str | None) -> Times:
    dated = part.a.notna().to_numpy()
    if not dated.any():
        return Times(part.time.to_numpy(), part.offset.to_numpy(), dated=False)
    table.refuse(~dated, column, _EXAMPLE)
    a, b, c = (part[name].to_numpy().astype(np.int64) for name in "abc")
    late_year = (np.where(c < 100, 2000 + c, c), *((a, b) if order == "mdy" else (b, a)))
    year, month, day = np.where(a >= 100, (a, b, c), late_year)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    impossible = (month < 1) | (month > 12) | (days.astype("datetime64[M]") != months) | (year < 1980) | (year > 2200)
    table.refuse(
        impossible, column, f"That is no day from 1980 to 2200{' in the order ' + order if order else ''}. Correct it"
    )
    return Times(days.astype(np.int64) * DAY + part.time.to_numpy(), part.offset.to_numpy(), dated=True)
