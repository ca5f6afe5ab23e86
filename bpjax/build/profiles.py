"""A day's profile: the scale of presence in each period and, if given, their hours. From a table, or from flags."""

import os
import re
from typing import NamedTuple

import numpy as np

from bpjax.errors import InputError
from bpjax.remarks import Remark, quote, some
from bpjax.tables import network_tables, spelling, suspicious_rows, unread_columns, validation
from bpjax.tables.files import PathLike
from bpjax.tables.table import Table
from bpjax.tables.table_files import read_table, split_sheet


class Day(NamedTuple):
    scales: dict[str, float] | list[float] | None
    hours: list[float] | None
    remarks: list[Remark]
    start: float = 0.0
    """The hour on the clock at which the first period begins."""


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
        day.remarks.append(
            Remark.note("unused_profile_hours", "Column 'hours' of the profile is not used, as --hours is given.")
        )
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
    start = 0.0
    if (first := table.find("from", "start", "start time", "begin")) is not None:
        starts = table.numbers(first, "clock")
        start, hours = float(starts[0] % 24), _hours_between(table, starts, hours)
    unused = unread_columns.unused_columns(table, {} if hours else {"hours": "Then rename it."})
    return Day(dict(zip(periods, scales, strict=True)), hours, table.remarks + unused, start)


def _hours_between(table: Table, start: np.ndarray, hours: list[float] | None) -> list[float]:
    """The periods' lengths. With neither `hours` nor a column `to`, a period ends when the next one starts."""
    last = table.find("to", "end", "end time", "until")
    end = np.roll(start, -1) if last is None else table.numbers(last, "clock")
    # 05:59 before 06:00 is the last minute of a period.
    end = np.where(np.isclose((np.roll(start, -1) - end) % 24, 1 / 60), np.roll(start, -1), end)
    lengths = np.round(24 - (start - end) % 24, 9) if hours is None else np.array(hours)
    end = start + lengths
    gaps = (np.roll(start, -1) - end + 12) % 24 - 12
    if not np.allclose(gaps, 0, atol=1 / 60) or not np.isclose(lengths.sum(), 24):
        table.warn(
            "periods_do_not_follow",
            f"The periods of {table.name} do not follow each other around one day. Check their times.",
        )
    return lengths.tolist()


def _listed(text: str, quantity: str, flag: str, remedy: str) -> list[float]:
    """The numbers in a list. If it has semicolons they are the separator, so that commas can mark decimals."""
    try:
        return [validation.spelled(quantity, part, flag) for part in text.split(";" if ";" in text else ",")]
    except InputError:
        raise InputError(f"{flag} is {quote(text)}. Give {remedy}.") from None


def _decimal_commas(text: str, scales: list[float]) -> list[Remark]:
    if ";" in text or "." in text or not re.search(r"(^|,) *(0,([2-9]|\d\d)|[1-9]\d*,\d+ ?%)", text):
        return []
    shown = some([f"{100 * scale:g}%" for scale in scales], 12)
    return [
        Remark.warning(
            "decimal_commas",
            f'--profile is read as the scales {shown}. With decimal commas, separate by semicolons: "0,2;1".',
        )
    ]
