"""Which recorded times count: by the day of the week, the clock and the date."""

import re
from contextlib import suppress
from datetime import date, datetime

import numpy as np
from jaxtyping import Bool

from bpjax.errors import InputError
from bpjax.network.gaps import without_gaps
from bpjax.network.history import DAY, DAYS, History, clock
from bpjax.remarks import Remark, quote

_FULL_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS = {"weekday": range(5), "weekend": range(5, 7), "all": range(7), "daily": range(7)}
_CLOCK = re.compile(r"(\d{1,2}):([0-5]\d)", re.ASCII)
_EXAMPLES = 'Write days, times or both, as "mon-fri 17:00" or "sat,sun 08:00-20:00".'


def days_in(word: str) -> list[int] | None:
    """The days of "mon", "fri-sun" or "weekend", with Monday as 0. None for any other word."""
    if (group := _GROUPS.get(word.removesuffix("s"))) is not None:
        return list(group)
    ends = [
        next((day for day, name in enumerate(_FULL_DAYS) if len(end) >= 3 and name.startswith(end)), -1)
        for end in word.split("-")
    ]
    if len(ends) > 2 or -1 in ends:
        return None
    return [(ends[0] + step) % len(DAYS) for step in range((ends[-1] - ends[0]) % len(DAYS) + 1)]


def _clock_range(word: str) -> tuple[int, int] | None:
    """The start and the length, in seconds. A single time is its own minute."""
    matches = [_CLOCK.fullmatch(end) for end in word.split("-")]
    ends = [3600 * int(match[1]) + 60 * int(match[2]) for match in matches if match]
    if len(ends) != len(matches) or len(ends) > 2 or ends[0] >= DAY or ends[-1] > DAY:
        return None
    return ends[0], 60 if len(ends) == 1 else (ends[1] - ends[0]) % DAY or DAY


def _intervals(when: str, name: str) -> list[tuple[int, int]]:
    """Starts in the week and lengths, in seconds. A range that passes midnight belongs to the day that it starts on."""
    intervals = []
    for clause in re.sub(r"\s*(?:[-\N{EN DASH}]|\bto\b)\s*", "-", when.casefold()).split(";"):
        days: list[int] = []
        clocks: list[tuple[int, int]] = []
        for word in clause.replace(",", " ").split() or [""]:
            if (more := days_in(word)) is not None and not (days and clocks):
                days += more
            elif (found := _clock_range(word)) is not None:
                clocks.append(found)
            else:
                raise InputError(f"{name} cannot read {quote(word)} in {quote(when)}. {_EXAMPLES} Join several by ';'.")
        intervals += [(day * DAY + start, length) for day in days or range(7) for start, length in clocks or [(0, DAY)]]
    return intervals


def as_when(value: object, name: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} is {quote(value)}. {_EXAMPLES}")
    _intervals(value, name)
    return value


def as_date(value: object, name: str) -> str:
    """A date such as 2022-08-01, with its time of day if it has one. Any time zone is ignored."""
    with suppress(ValueError):
        if isinstance(value, str | date | np.datetime64):
            moment = datetime.fromisoformat(str(value).strip()).replace(tzinfo=None)
            return clock(np.datetime64(moment)).removesuffix(" 00:00")
    raise InputError(f"{name} is {quote(value)}. Give a date as year, month and day: 2022-08-01.")


def within(history: History, when: str) -> Bool[np.ndarray, " times"]:
    inside, seconds = np.zeros(len(history), bool), history.weekday * DAY + history.time_of_day
    for start, length in _intervals(when, "--when"):
        inside |= (seconds - start) % (7 * DAY) < length
    return inside


def chosen(history: History, when: str | None, since: str | None, before: str | None) -> tuple[History, list[Remark]]:
    """The times that count, with no gaps, and remarks on what was filled in or dropped."""
    dated = np.ones(len(history), bool)
    if since is not None:
        dated &= history.times >= np.datetime64(since)
    if before is not None:
        dated &= history.times < np.datetime64(before)
    wanted = dated if when is None else dated & within(history, when)
    if not wanted.any():
        given = {"--when": when and quote(when), "--since": since, "--before": before}
        clocks = [f"{at // 3600:02}:{at // 60 % 60:02}" for at in np.unique(history.time_of_day).tolist()]
        if len(clocks) > 4:
            clocks[3:-1] = ["..."]
        raise InputError(
            f"No recorded time is left by {' '.join(f'{flag} {value}' for flag, value in given.items() if value)}. "
            f"The history runs from {clock(history.times[0])} to {clock(history.times[-1])}, on "
            f"{', '.join(DAYS[day] for day in np.unique(history.weekday))}, at {', '.join(clocks)}. Choose times "
            "within that range."
        )
    return without_gaps(history, wanted, dated)
