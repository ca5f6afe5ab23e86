"""When the sessions of a log start and end."""

import math
import re

import numpy as np

from bpjax.errors import InputError
from bpjax.remarks import WARNING, counted, quote
from bpjax.tables.table import Table, header_key
from bpjax.tables.times import DAY, read_times

_WORDS = {
    "start": ("start", "begin", "started", "connect", "connected", "login", "arrival", "from"),
    "end": ("end", "stop", "ended", "finish", "disconnect", "disconnected", "logout", "departure", "to"),
}
_FORMS = "{} time,{},{} at,{} datetime,{} timestamp,{} ts,session {},acct {} time,time {},{} date"
_TIMES = {name: [form.format(word) for form in _FORMS.split(",") for word in words] for name, words in _WORDS.items()}
HEADERS = [*_TIMES["start"], *_TIMES["end"]]


def check_not_a_log(users: Table, name: str | None) -> None:
    """A log that is given as the users would make a user of every session."""
    start, end = (next((key for key in users.keys if key in map(header_key, _TIMES[edge])), None) for edge in _TIMES)
    first = "" if start is None or end is None else users.cells(users.keys.index(start))[0].as_py()
    if not re.search(r"\d[:/-]\d|^\d{10}", first):
        return
    advice = "has a start and an end on each row. If it is a log, give it as --sessions, to sum it into users."
    column = users.find(name) if name else users.find("id", "user_id")
    if column is not None and len(users.cells(column).unique()) < len(users):
        raise InputError(f"{users.source} repeats ids in column {quote(users.headers[column])}, and {advice}")
    users.notes.append(f"{WARNING}each row is taken as a user, but {users.name} {advice}")


def read_spans(log: Table, named: dict[str, str], order: str | None) -> tuple[np.ndarray, np.ndarray, int]:
    """The start and the end of every session on the local clock, and the number of days that the log covers."""
    columns = [
        log.require(*([named[edge]] if edge in named else _TIMES[edge]), remedy=f"Name it with --{edge}-column")
        for edge in _TIMES
    ]
    dates = [log.find(f"{edge} date", "date", "start date", "day") for edge in _TIMES]
    first, last = read_times(log, columns, dates, order)
    if first.dated != last.dated:
        raise InputError(
            f"{log.source} has a date in only one of its start and end columns. Give both, or a column 'date'."
        )
    length = (last.clock - last.offset) - (first.clock - first.offset)
    if (not first.dated or (dates[0] == dates[1] and dates[0] in log.used)) and (late := length < 0).any():
        length = length + DAY * late
        log.notes.append(
            f"An end before its start is taken to be on the next day, in {counted(late.sum(), 'session')}."
        )
    log.refuse(length < 0, columns[1], "That is before the start. Correct it, or delete the row")
    if not length.any():
        raise InputError(f"No session in {log.source} has any length. Check --start-column and --end-column.")
    if not first.dated:
        log.notes.append(
            f"{WARNING}{log.name} has no dates, so it is taken as one day. If it is not, add a column 'date'."
        )
    start, end = first.clock, first.clock + length
    # A session that runs past the last midnight adds no day, as the day is taken to repeat.
    started = np.unique(start // DAY)
    days = max(int(started[-1] - started[0]) + 1, math.ceil((end.max() - start.min()) / DAY))
    if 2 * len(started) < days:
        log.notes.append(
            f"{WARNING}sessions start on only {len(started):,} of the {days:,} days from "
            f"{np.datetime64(int(started[0]), 'D')} "
            f"on, and the others count as empty. Check {log.name} for a wrong date or a gap."
        )
    return start, end, days
