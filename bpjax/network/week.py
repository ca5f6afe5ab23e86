"""The periods of a timetable, and the order in which they come."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from bpjax.errors import InputError
from bpjax.network.chosen_times import days_in
from bpjax.network.history import DAYS
from bpjax.remarks import quote

USUAL_GROUPS = "mon-fri;sat-sun"
DAY_MINUTES = 24 * 60


def on_the_clock(minutes: int) -> str:
    """Minutes from midnight, written as 06:30. The end of the day is 24:00."""
    return f"{minutes // 60:02}:{minutes % 60:02}"


class Hour(NamedTuple):
    """One hour of the clock, on days that are alike. Monday is 0."""

    days: tuple[int, ...]
    hour: int

    @property
    def name(self) -> str:
        return f"{named_days(self.days)} {self.hour:02}:00"


class Cycle(NamedTuple):
    """A day or a week that repeats, as slots that follow each other."""

    period: Int[np.ndarray, " slots"]
    hours: Float[np.ndarray, " slots"]

    @classmethod
    def of_week(cls, periods: Sequence[Hour]) -> "Cycle":
        period = np.zeros((len(DAYS), 24), int)
        for index, (days, hour) in enumerate(periods):
            period[list(days), hour] = index
        return cls(period.ravel(), np.ones(period.size))

    @classmethod
    def of_day(cls, hours: Float[np.ndarray, " periods"], start: float = 0.0) -> "Cycle":
        """The day from midnight, when its first period begins at the hour `start`."""
        period, ends = np.arange(len(hours)), np.cumsum(hours)
        if not start:
            return cls(period, hours)
        midnight = ends[-1] * (1 - start / 24)
        before = np.clip(midnight - (ends - hours), 0, hours)
        lengths = np.r_[hours - before, before]
        return cls(np.tile(period, 2)[lengths > 1e-9], lengths[lengths > 1e-9])

    @property
    def starts(self) -> Float[np.ndarray, " slots"]:
        return np.cumsum(self.hours) - self.hours

    def switches_a_day(self, on: Bool[np.ndarray, "periods units"]) -> float:
        return float((on[self.period] != on[np.roll(self.period, 1)]).sum() * 24 / self.hours.sum())

    def intervals(self, on: Bool[np.ndarray, " periods"]) -> list[Int[np.ndarray, " _"]]:
        """The slots of each interval in which one unit is on, or off. An interval may pass the end of the cycle."""
        state = on[self.period]
        if not len(changes := np.flatnonzero(state != np.roll(state, 1))):
            return [np.arange(len(state))]
        return np.split(np.roll(np.arange(len(state)), -changes[0]), changes[1:] - changes[0])


def named_days(days: Iterable[int]) -> str:
    """The days written as "mon-fri" or "mon,wed", which --when reads."""
    runs = [[day for _, day in run] for _, run in groupby(enumerate(sorted(days)), lambda pair: pair[1] - pair[0])]
    return ",".join(f"{DAYS[run[0]]}-{DAYS[run[-1]]}" if len(run) > 1 else DAYS[run[0]] for run in runs)


def hours_of_week(groups: object) -> list[Hour]:
    """The periods for groups of days, such as "mon-fri;sat;sun"."""
    parts = [[days_in(word) for word in part.replace(",", " ").split()] for part in str(groups).casefold().split(";")]
    days = [sorted(day for word in part for day in word or [-1]) for part in parts if part]
    if sorted(day for group in days for day in group) != list(range(len(DAYS))):
        raise InputError(
            f'--days is {quote(groups)}. Name each day of the week once, in groups such as "mon-fri;sat;sun".'
        )
    return [Hour(tuple(group), hour) for group in days for hour in range(24)]
