"""Dates and times as exports write them. A cell is cut into date, clock and zone, and pandas reads each."""

import re
from collections.abc import Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bpjax.errors import InputError
from bpjax.remarks import quote
from bpjax.tables import spelling, zones
from bpjax.tables.table import Table
from bpjax.tables.zones import DAY

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_DATE = (
    rf"\d{{1,4}}[-/.] ?\d\d?[-/.] ?\d{{1,4}}\.?|\d{{8}}|{_DAY}[-/. ]*{_MONTH}[-/., ]*\d\d(?:\d\d)?"
    rf"|{_MONTH}\.? +{_DAY},? \d{{4}}|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?"
)
_CLOCK = r"(?P<clock>(?:\d\d?(?:[:.h]\d\d(?:[:.]\d\d(?:[.,]\d+)?)?)?|\d{4}|\d{6})(?:\s*[ap]\.?m\.?)?)"
_ZONE = r"\s*(?:h|uhr|(?P<zone>[a-z+\[-].*))?"
_STAMP = rf"^(?:(?P<date>{_DATE})(?:[t\s,_:]+|\s-\s|$))?(?:{_CLOCK}{_ZONE})?$"
_HOUR = rf"^(?P<date>){_CLOCK}{_ZONE}$"
_DATE_FORMATS = ("%Y %m %d", "%Y%m%d", "%d %b %Y", "%d %b %y", "%b %d %Y", "%Y %b %d")
_ORDERS = {"dmy": ("%d %m %Y", "%d %m %y"), "mdy": ("%m %d %Y", "%m %d %y"), "ymd": ("%y %m %d", "%y %b %d")}
_CLOCK_FORMATS = ("%H:%M", "%H:%M:%S", "%H:%M:%S.%f", "%H", "%I:%M%p", "%I:%M:%S%p", "%I:%M:%S.%f%p", "%I%p")
_NO_TIME = (
    r"^(0+|-1|0000-00-00.*|((0001|1601|1753|1900|1970)-01-01|1899-12-3[01])([t ]0\d:00.*)?|[2-9]999-12-31.*"
    r"|active|open|ongoing|connected|online|still .*)$"
)
_EXAMPLE = "Give a date and a time, such as 2024-03-01 08:30"


class TimeColumns(NamedTuple):
    time: int
    date: int | None = None
    """The day, where `time` has only the clock."""
    may_be_empty: bool = False


class Times(NamedTuple):
    clock: np.ndarray
    """Seconds since 1970 on the local clock, or since midnight if not `dated`. NaN for an empty cell."""
    offset: np.ndarray
    """How many seconds that clock is ahead of UTC. NaN where the cell does not say."""
    dated: bool


def read_times(
    table: Table,
    columns: Sequence[TimeColumns],
    order: str | None = None,
    zone: ZoneInfo | None = None,
    *,
    any_day: bool = False,
) -> list[Times]:
    """The columns are read together, so that a 13th in one settles the order of day and month in all.

    With `any_day`, it does not matter which day it is if there is only one.
    """
    parts = [_parts(table, source) for source in columns]
    order = order or _order(pd.concat([part.date for part in parts]).drop_duplicates(), table, any_day)
    if order is not None:
        table.choices["date_order"] = order
    found = [_times(table, source, part, order, zone) for source, part in zip(columns, parts, strict=True)]
    offsets = np.concatenate([times.offset[np.isfinite(times.clock)] for times in found])
    if zone is None and (offsets == 0).all():
        table.warn(
            "utc_times",
            f"Times in {table.name} are in UTC, so the hours of the day are too. For local hours give {zones.EXAMPLE}.",
        )
    return found


def split_cells(cells: pa.Array, pattern: str = _STAMP) -> pd.DataFrame:
    """The date, clock and zone of each cell, as text. All are missing for a cell that is no time."""
    found = pc.extract_regex(_tidy(cells), pattern)
    return pd.DataFrame({field.name: part.to_pandas() for field, part in zip(found.type, found.flatten(), strict=True)})


def _tidy(cells: pa.Array) -> pa.Array:
    cells = pc.utf8_lower(pc.utf8_trim_whitespace(cells))
    if pc.any(pc.match_substring_regex(cells, r"^[a-z]|[^ -~]")).as_py():
        cells = pc.replace_substring_regex(cells, r"\p{Zs}", " ")
        cells = pc.replace_substring_regex(cells, r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ", "")
        # As the C library prints it, with the year last.
        cells = pc.replace_substring_regex(cells, rf"^({_MONTH} +\d\d?) (\d\d:.*) (\d{{4}})$", r"\1 \3 \2")
    return cells


def _texts(table: Table, column: int, may_be_empty: bool) -> pa.Array:
    """The cells as text, with null for a cell that may be empty and has no time."""
    table.used.add(column)
    series = table.frame.iloc[:, column]
    if series.dtype.kind == "M":
        cells = pa.array(series.astype(str).where(series.notna(), "").tolist(), pa.large_string())
    else:
        cells = pc.utf8_trim_whitespace(table.cells(column))
    if may_be_empty:
        empty = pc.or_(spelling.is_gap(cells), pc.match_substring_regex(cells, _NO_TIME, ignore_case=True))
        cells = pc.if_else(empty, None, cells)
    table.refuse(pc.equal(cells, "").fill_null(False), column, f"{_EXAMPLE}, or delete the row")
    return cells


def _parts(table: Table, source: TimeColumns) -> pd.DataFrame:
    def split(column: int, is_hour: bool) -> pd.DataFrame:
        cells = _texts(table, column, source.may_be_empty)
        texts = _from_hours(cells) if is_hour else _from_numbers(table, column, cells)
        part = split_cells(texts, _HOUR if is_hour else _STAMP)
        remedy = "Give a time of day, such as 08:30" if is_hour else _EXAMPLE
        table.refuse(part.date.isna().to_numpy() & np.asarray(cells.is_valid()), column, remedy)
        return part

    part = split(source.time, source.date is not None)
    if source.date is not None:
        part["date"] = split(source.date, False).date.where(part.clock.notna())
    return part


def _all_match(cells: pa.Array, pattern: str) -> bool:
    return bool(pc.all(pc.match_substring_regex(cells, pattern)).as_py())


def _as_floats(cells: pa.Array) -> np.ndarray:
    return pc.cast(pc.replace_substring(cells, ",", "."), pa.float64()).to_numpy(zero_copy_only=False)


def _serial_seconds(cells: pa.Array) -> np.ndarray:
    """A spreadsheet's days as seconds. Their decimals are cut, so 0.04167 and 0.0417 are both meant as one hour.

    All are rounded to the longest round unit that none misses by more than its last decimal.
    """
    seconds = DAY * _as_floats(cells)
    decimals = pc.max(pc.utf8_length(pc.replace_substring_regex(cells, r"^\d*[.,]?", ""))).as_py() or 0
    precision = max(DAY * 10.0**-decimals, 0.5)
    for unit in (3600, 1800, 900, 300, 60):
        rounded = np.rint(seconds / unit) * unit
        if 2 * precision < unit and not (np.abs(rounded - seconds) > precision).any():
            return rounded
    return seconds


def _from_hours(cells: pa.Array) -> pa.Array:
    """A range such as 08:00-09:00 stands for its start, and 830 for 08:30. So does a spreadsheet's 0.354166."""
    if _all_match(cells, r"^0([.,]\d+)?$") and not _all_match(cells, r"^0([.,][0-5]\d)?$"):
        return pa.array(pd.to_datetime(np.rint(_serial_seconds(cells)), unit="s").strftime("%H:%M:%S"), cells.type)
    if _all_match(cells, r"^\d{1,4}$") and np.nanmax(_as_floats(cells)) >= 100:
        return pc.utf8_lpad(cells, 4, "0")
    return pc.replace_substring_regex(cells, r"^(\d\d?(?:[:.]\d\d)?) ?(?:-|\x{2013}|to) ?\d\d?(?:[:.]\d\d)?$", r"\1")


def _from_numbers(table: Table, column: int, cells: pa.Array) -> pa.Array:
    """Unix time, a spreadsheet's day numbers, or 20240301083000, as text."""
    if not _all_match(cells, r"^\d{5,}([.,]\d+)?$|^\d\.\d+e\+\d\d$"):
        return cells
    if _all_match(cells, compact := r"^(20\d\d[01]\d[0-3]\d)((?:[0-2]\d)?(?:[0-5]\d){0,2})$"):
        return pc.replace_substring_regex(cells, compact, r"\1 \2")
    values = _as_floats(cells)
    if 32_000 < np.nanmin(values) <= np.nanmax(values) < 60_000:
        seconds, zone = _serial_seconds(cells) - 25_569 * DAY, ""
    else:
        scale = 1000.0 ** np.clip(np.log10(np.clip(np.nanmedian(values), 1, 1e20) / 3e8) // 3, 0, 3)
        seconds, zone = values / scale, "z"
        table.refuse((seconds <= 3e8) | (seconds >= 5e9), column, f"{_EXAMPLE}, or Unix time")
    texts = np.char.add(np.rint(1000 * seconds).astype("datetime64[ms]").astype(str), zone)
    return pa.array(texts, cells.type, mask=np.isnan(values))


def _seconds(texts: np.ndarray, formats: Sequence[str], since: str) -> np.ndarray:
    """The seconds of each text, by the first format that fits it. NaN if none does."""
    seconds = np.full(len(texts), np.nan)
    for form in formats:
        if (left := np.isnan(seconds)).any():
            stamps = pd.to_datetime(texts[left], format=form, errors="coerce").to_numpy().astype("datetime64[us]")
            is_sane = (stamps >= np.datetime64("1900")) & (stamps < np.datetime64("2191"))
            seconds[left] = np.where(is_sane, (stamps - np.datetime64(since)) / np.timedelta64(1, "s"), np.nan)
    return seconds


def _days(dates: pd.Series, order: str | None) -> np.ndarray:
    codes, distinct = pd.factorize(dates.fillna(""))
    # The numbers, and the first three letters of a month.
    words = [" ".join(re.findall(r"\d+|(?<![a-z])[a-z]{3}", date)) for date in distinct.tolist()]
    return _seconds(np.array(words, object), (*_ORDERS.get(order or "", ()), *_DATE_FORMATS), "1970")[codes]


def _time_of_day(clocks: pd.Series) -> np.ndarray:
    codes, distinct = pd.factorize(clocks.fillna("").replace("", "0"))
    texts = pa.array(distinct.tolist(), pa.string())
    late = np.asarray(pc.match_substring_regex(texts, r"^24(\D|00|$)"))
    for written, plain in (
        (r"\s*([ap])\.?m\.?$", r"\1m"),
        (r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3"),
        (r"^(\d\d?)[.h]?(\d\d)", r"\1:\2"),
        (r"^(\d\d?:\d\d)\.", r"\1:"),
        (r"[.,](\d{1,6})\d*", r".\1"),
        (r"^00?(:.*m)$", r"12\1"),
        (r"^24(:|$)", r"00\1"),
    ):
        texts = pc.replace_substring_regex(texts, written, plain)
    return (_seconds(texts.to_numpy(zero_copy_only=False), _CLOCK_FORMATS, "1900") + DAY * late)[codes]


def _order(dates: pd.Series, table: Table, any_day: bool) -> str | None:
    """The order of the dates that do not start with a year of four digits. None if none needs an order."""
    texts = dates.fillna("")
    _check_not_year_first(dates[texts.str.fullmatch(r"\d\d\W*(\d\d?|[a-z]+)\W+\d\d\.?").to_numpy(bool)], table, any_day)
    dates = dates[texts.str.match(r"\d\d?[-/.] ?\d").to_numpy(bool)]
    if not len(dates):
        return None
    by_day, by_month = _days(dates, "dmy"), _days(dates, "mdy")
    misfits = np.isnan(by_day).sum(), np.isnan(by_month).sum()
    if misfits[0] != misfits[1]:
        return "dmy" if misfits[0] < misfits[1] else "mdy"
    is_one_day = any_day and len(np.unique(by_day)) == 1
    if misfits[0] or is_one_day or dates.str.contains(".", regex=False).all() or (by_day == by_month).all():
        return "dmy"
    raise InputError(
        f"{table.source}: dates such as {quote(dates[by_day != by_month].iloc[0])} may have the day or the month "
        "first. Give --date-order dmy or --date-order mdy."
    )


def _check_not_year_first(dates: pd.Series, table: Table, any_day: bool) -> None:
    """Refuse dates with two digits at both ends if the year may come first.

    An export usually covers consecutive days, and not the same day in consecutive years.
    """
    if not len(dates) or (any_day and len(dates) == 1) or np.isnan(by_year := _days(dates, "ymd")).any():
        return
    others = {order: days for order in ("dmy", "mdy") if not np.isnan(days := _days(dates, order)).any()}
    if others and all((days == by_year).all() for days in others.values()):
        return
    shortest = min((np.ptp(days) for days in others.values()), default=np.inf)
    is_like_iso = dates.str.fullmatch(r"\d\d-\d\d-\d\d").all()
    if np.ptp(by_year) < shortest or (np.ptp(by_year) == shortest and is_like_iso):
        readings = {"ymd": by_year} | others
        ways = [
            f"--date-order {order} for {np.datetime64(int(days[0]), 's').item().date()}"
            for order, days in readings.items()
        ]
        raise InputError(
            f"{table.source}: dates such as {quote(dates.iloc[0])} may have the year first. Give {', or '.join(ways)}."
        )


def _times(table: Table, source: TimeColumns, part: pd.DataFrame, order: str | None, zone: ZoneInfo | None) -> Times:
    given, has_date = part.date.notna().to_numpy(), (part.date.fillna("") != "").to_numpy(bool)
    clock = np.where(given, _time_of_day(part.clock), np.nan)
    table.refuse(given & np.isnan(clock), source.time, f"That is not a time of day. {_EXAMPLE}")
    if dated := bool(has_date.any()):
        column = source.time if source.date is None else source.date
        table.refuse(given & ~has_date, column, _EXAMPLE)
        clock += _days(part.date, order)
        remedy = f"That is not a date from 1900 to 2190{' in the order ' + order if order else ''}. Correct it"
        table.refuse(given & np.isnan(clock), column, remedy)
    offset = _offsets(table, source.time, part.zone.fillna(""), clock, zone)
    if zone is not None and dated and (known := np.isfinite(offset)).any():
        instants = (clock - offset)[known]
        offset[known] = zones.offset_at(instants, zone)
        clock[known] = instants + offset[known]
    return Times(clock, offset, dated)


def _offsets(table: Table, column: int, labels: pd.Series, clock: np.ndarray, zone: ZoneInfo | None) -> np.ndarray:
    offset = np.full(len(clock), np.nan)
    codes, distinct = pd.factorize(labels)
    names = [label for label in distinct if re.fullmatch("[a-z]+", label)]
    for code, label in filter(lambda pair: pair[1], enumerate(distinct)):
        rows = codes == code
        if (region := zones.region_of(label)) is not None:
            offset[rows] = zones.offsets_on(clock[rows], region)[0]
            continue
        meanings = zones.written_offsets(label, clock[rows], names, zone)
        if len(meanings) > 1:
            remedy = f"Give its {zones.EXAMPLE}" if zone is None else f"{zone} does not use it. Correct --timezone"
            table.refuse(rows, column, f"{label.upper()} is the name of several zones. {remedy}")
        if not meanings:
            table.refuse(rows, column, f"{quote(label)} is not a time zone. Write an offset such as +01:00, or none")
        offset[rows] = meanings.pop()
    return offset
