"""Which columns of a log say when a session was, and how long."""

import re

import numpy as np
import pandas as pd

from bpjax.errors import InputError
from bpjax.remarks import Remark, quote
from bpjax.tables import spelling, time_lengths
from bpjax.tables.table import Table, header_key
from bpjax.tables.time_columns import date_and_hour, kind_of, times_in
from bpjax.tables.times import TimeColumns

_WORDS = {
    "start": "start begin started connect connected login arrival from association",
    "end": "end stop ended finish disconnect disconnected logout departure to disassociation",
}
_FORMS = (
    "{} time,{},{} at,{} datetime,{} timestamp,{} ts,session {},acct {} time,time {},session {} time,"
    "{} hour,{} date,{} day,date {}"
)
_TIMES = {edge: [form.format(word) for form in _FORMS.split(",") for word in _WORDS[edge].split()] for edge in _WORDS}
_TIMES["start"] += ["time in", "in time", "check in", "check in time"]
_TIMES["end"] += ["time out", "out time", "check out", "check out time"]
HEADERS = [*_TIMES["start"], *_TIMES["end"], "duration"]
_DURATION = r"duration|dauer|^(acct)?session(time|length)|^(connect(ed|ion)|dwell)time|^(length|seconds|minutes|hours)$"
SECONDS = {"ms": 0.001, "s": 1, "min": 60, "h": 3600}
_UNITS = {
    "ms": r"ms|millis\w*",
    "s": r"s|sec\w*|acct ?session ?time",
    "min": r"m|mins?|minutes?",
    "h": r"h|hrs?|hours?",
}


def check_not_a_log(users: Table, name: str | None) -> None:
    """Refuse a log that is given as the users, or warn of it. Every session would become a user."""
    start, end = (next((key for key in users.keys if key in map(header_key, _TIMES[edge])), None) for edge in _TIMES)
    has_end = end is not None or any(re.search(_DURATION, key) for key in users.keys)
    first = users.cells(users.keys.index(start))[0].as_py() if start is not None and has_end else ""
    if not re.search(r"\d[:/-]\d|^\d{10}", first):
        return
    advice = "has a start and an end on each row. If it is a log, give it as --sessions, to sum it into users."
    column = users.find(name) if name else users.find("id", "user_id")
    if column is not None and len(users.cells(column).unique()) < len(users):
        raise InputError(f"{users.source} repeats ids in column {quote(users.headers[column])}, and {advice}")
    users.warn("log_as_users", f"Each row is taken as a user, but {users.name} {advice}")


def edge_columns(log: Table, edge: str, named: dict[str, str]) -> TimeColumns | None:
    """The columns of the "start" or the "end". A date and its hour are joined, whichever of them was found or named."""
    if edge in named and (both := date_and_hour(log, named[edge])) is not None:
        return both._replace(may_be_empty=edge == "end")
    column = log.find(*([named[edge]] if edge in named else _TIMES[edge]))
    if column is None:
        return None
    stem = _stem(log.keys[column])
    beside = [other for other, key in enumerate(log.keys) if key and other != column and _stem(key) == stem]
    if kind_of(log, column) == "date":
        hour = next((other for other in beside if kind_of(log, other) == "clock"), None)
        return TimeColumns(column, None, edge == "end") if hour is None else TimeColumns(hour, column, edge == "end")
    cells = log.cells(column)[:1000].to_pandas().str.strip()
    is_clock = cells.str.fullmatch(r"\d{1,4}|0[.,]\d+|\d\d?[:.h]\d\d([:.][0-5]\d([.,]\d+)?)?(\D.*)?").mean() > 0.5
    days = [*beside, log.find(f"{edge} date", "date", "start date", "begin date", "day")] if is_clock else []
    dates = [day for day in days if day is not None and day != column and kind_of(log, day) in ("date", "stamp")]
    if is_clock and not dates:
        dates = [day for day, kind in times_in(log).items() if kind == "date" and day != column]
        dates = dates if len(dates) == 1 else []
        log.remarks.extend(
            Remark.note("session_day", f"The day of each session is column {quote(log.headers[day])}.") for day in dates
        )
    date = dates[0] if dates else None
    return TimeColumns(column, date, edge == "end")


def lone_time(log: Table) -> str | None:
    """The header of a time that is called neither start nor end."""
    column = log.find("timestamp", "datetime", "time", "hour", "date")
    return None if column is None else log.headers[column]


def _stem(key: str) -> str:
    return re.sub("date|day|time|hour", "", key)


def duration_column(log: Table, named: dict[str, str]) -> int | None:
    if "duration" in named:
        return log.require(named["duration"])
    return next((column for column, key in enumerate(log.keys) if re.search(_DURATION, key)), None)


def read_durations(log: Table, column: int, unit: str | None) -> np.ndarray:
    """The length of each session in seconds. It is NaN for a session that is still open."""
    header, cells = log.headers[column], log.cells(column)
    words = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", header).lower()
    unit = unit or next((name for name, spelled in _UNITS.items() if re.search(rf"\b({spelled})\b", words)), None)
    texts = cells.to_pandas().str.strip().str.lower().mask(np.asarray(spelling.is_gap(cells))).replace("nat", None)
    if (still_open := (texts == "-1").to_numpy(bool, na_value=False)).any():
        log = log.with_cells(column, texts := texts.mask(still_open))
    given = texts.dropna()
    is_short = given.str.fullmatch(r"\d+:\d\d").any()
    if is_short and (style := re.search(r"h:mm|m:ss", header.lower())):
        unit = "h" if style[0] == "h:mm" else "min"
    if not is_short and given.str.contains(r":|\d ?[wdhms]").mean() > 0.5:
        unit = "written out"
    if unit is None or (is_short and unit not in ("h", "min")):
        ways = "h for hours:minutes, or min for minutes:seconds" if is_short else "s, min, h or ms"
        problem = (
            "does not say which unit it is in"
            if unit is None
            else f"has lengths such as 1:30, which cannot be in {unit}"
        )
        raise InputError(f"{log.source}: column {quote(header)} {problem}. Set --duration-unit to {ways}.")
    form = f"in {unit}" if unit in SECONDS else unit
    log.note(
        "duration_column",
        f"A session's length is column {quote(header)}, {form} (--duration-unit).",
    )
    log.choices.update({"duration_column": header}, **({"duration_unit": unit} if unit in SECONDS else {}))
    if unit in SECONDS and not is_short:
        return log.numbers(column, "duration", gaps=True) * SECONDS[unit]
    log.used.add(column)
    texts = texts.str.replace(r"^(\d+:\d\d)$", r"\1:00" if unit == "h" else r"0:\1", regex=True)
    codes, distinct = pd.factorize(texts)
    seconds = np.array([*map(time_lengths.seconds_in, distinct), None], float)[codes]
    log.refuse(texts.notna().to_numpy() & ~(seconds >= 0), column, "Give a length such as 1:30:00 or 90 min")
    return seconds
