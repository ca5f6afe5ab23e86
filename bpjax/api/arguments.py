"""Checks of the arguments that `plan`, `schedule` and `verify` share."""

import os
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from bpjax.errors import InputError
from bpjax.network.chosen_times import as_date
from bpjax.network.network import Network
from bpjax.remarks import quote
from bpjax.results.schedule_result import Schedule
from bpjax.settings import Date
from bpjax.tables import files
from bpjax.tables.validation import as_number
from bpjax.timetable.sleep_times import Timetable

if TYPE_CHECKING:
    from pandas import DataFrame

Order: TypeAlias = str | Mapping[str, Iterable[object]]
Days: TypeAlias = Date | os.PathLike[str] | Iterable[Date]
Table: TypeAlias = "files.PathLike | DataFrame"


def as_hours(value: float | str | None, name: str, default: float = 0.0) -> float:
    return default if value is None else as_number("min_duration", value, name)


def skipped_days(skip: Days) -> Any:
    """A file is read here. It has a date at the start of each row, and may have a header."""
    if not isinstance(skip, os.PathLike) and not (isinstance(skip, str) and os.path.isfile(skip)):
        return skip
    data = files.read_bytes(skip)
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    cells = {row: re.split(r"[,;\t]", line)[0].strip(' "') for row, line in enumerate(text.splitlines(), 1)}
    dates = {row: cell for row, cell in cells.items() if cell and (row > 1 or any(map(str.isdigit, cell)))}
    if not dates:
        raise InputError(f"{skip} has no dates. Write one in each row, such as 2026-12-25.")
    return [as_date(cell, f"{skip}, row {row}") for row, cell in dates.items()]


def as_timetable(value: "Schedule | Table", network: Network, name: str) -> Timetable:
    if isinstance(value, Schedule):
        return Timetable.of_schedule(value, network)
    if isinstance(value, str | os.PathLike) and str(value).lower().endswith(".json"):
        raise InputError(f"{name} is the path of a JSON file. Read it with bpjax.load_schedule first.")
    if not isinstance(value, str | os.PathLike) and not hasattr(value, "columns"):
        raise InputError(f"{name} is {quote(value)}. Give a schedule, or a table of windows as a file or a data frame.")
    from bpjax.timetable.timetable_files import read_timetable  # reading tables is slow to import

    return read_timetable(value, network)
