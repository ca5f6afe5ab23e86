"""A day's profile: the scale of presence in each period and, if given, their hours. From a table, or from flags."""

import os
import re
from typing import NamedTuple

import numpy as np

from bpjax.errors import InputError
from bpjax.remarks import WARNING, quote, some
from bpjax.tables import network_tables, spelling, suspicious_rows, unread_columns, validation
from bpjax.tables.files import PathLike
from bpjax.tables.table import Table
from bpjax.tables.table_files import read_table, split_sheet


class Day(NamedTuple):
    scales: dict[str, float] | list[float] | None
    hours: list[float] | None
    notes: list[str]


def read_day(profile: str | None, hours: str | None) -> Day:
    """`profile` is a path or a list, and `hours` a list."""
    if profile is None:
        day = Day(None, None, [])
    elif os.path.isfile(split_sheet(profile)[0]):
        day = read_profile(profile)
    else:
        scales = _listed(profile, "scale", "--profile", "a file that exists, or scales such as 20%,100%,60%")
        day = Day(scales, None, _decimal_commas(profile, scales))
    if hours is None:
        return day
    if day.hours is not None:
        day.notes.append("Column 'hours' of the profile is not used, as --hours is given.")
    return day._replace(hours=_listed(hours, "hours", "--hours", "one length for each period, such as 7:30,16:30"))


def read_profile(path: PathLike) -> Day:
    table = network_tables.require_rows(read_table(path, ["period", "scale"]))
    column = table.require("period")
    periods = validation.as_ids(table.text(column).str.strip(), table.where(column))
    suspicious_rows.check_totals(table, "period")
    for row, period in enumerate(periods):
        if spelling.is_only_total(period):
            raise InputError(f"{table.source}, row {table.frame.index[row]} is a total, not a period. Delete it.")
    scales = table.numbers(table.require("scale"), "scale").tolist()
    hours = None if (found := table.find("hours")) is None else table.numbers(found, "hours").tolist()
    hours = _hours_between(table, hours)
    unused = unread_columns.unused_columns(table, {} if hours else {"hours": "Then rename it."})
    return Day(dict(zip(periods, scales, strict=True)), hours, table.notes + unused)


def _hours_between(table: Table, hours: list[float] | None) -> list[float] | None:
    """By the columns `from` and `to`, unless the `hours` are given. With no `to`, a period ends as the next starts."""
    first, last = table.find("from", "start", "start time", "begin"), table.find("to", "end", "end time", "until")
    if first is None or hours is not None:
        return hours
    start = table.numbers(first, "clock")
    end = np.roll(start, -1) if last is None else table.numbers(last, "clock")
    # 05:59 before 06:00 is the last minute of a period.
    end = np.where(np.isclose((np.roll(start, -1) - end) % 24, 1 / 60), np.roll(start, -1), end)
    lengths = np.round(24 - (start - end) % 24, 9)
    if not np.allclose(end % 24, np.roll(start, -1) % 24) or not np.isclose(lengths.sum(), 24):
        table.notes.append(
            f"{WARNING}the periods of {table.name} do not follow each other around one day. Check their times."
        )
    if start[0] % 24:
        table.notes.append(
            f"The day of {table.name} begins at {table.cells(first)[0]}, and hours are counted from then."
        )
    return lengths.tolist()


def _listed(text: str, quantity: str, flag: str, remedy: str) -> list[float]:
    """Semicolons separate where there are any, which frees the comma for decimals."""
    try:
        return [validation.spelled(quantity, part, flag) for part in text.split(";" if ";" in text else ",")]
    except InputError:
        raise InputError(f"{flag} is {quote(text)}. Give {remedy}.") from None


def _decimal_commas(text: str, scales: list[float]) -> list[str]:
    if ";" in text or "." in text or not re.search(r"(^|,) *(0,([2-9]|\d\d)|[1-9]\d*,\d+ ?%)", text):
        return []
    shown = some([f"{100 * scale:g}%" for scale in scales], 12)
    return [f'{WARNING}--profile is read as the scales {shown}. With decimal commas, separate by semicolons: "0,2;1".']
