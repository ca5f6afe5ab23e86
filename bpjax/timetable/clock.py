"""Which recorded times fall in which slots of a week."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from bpjax.network.chosen_times import within
from bpjax.network.history import DAYS, HOUR, History
from bpjax.network.week import Cycle

WEEK = 24 * len(DAYS)
"""The hours of a week."""
HOURLY = Cycle(np.arange(WEEK), np.ones(WEEK))
_NOISE = 1e-6
_A_MONDAY = np.datetime64("2024-01-01T00:00:00")


class Pieces(NamedTuple):
    """The recorded times, each once for every slot that it stands for."""

    history: History
    row: Int[np.ndarray, " pieces"]
    """The recorded time that each piece comes from."""
    slot: Int[np.ndarray, " pieces"]
    hours: Float[np.ndarray, " pieces"]

    def of(self, chosen: Bool[np.ndarray, " pieces"]) -> History:
        return History(self.history.times[chosen], self.history.counts[chosen])


def hour_of_week(history: History) -> Float[np.ndarray, " times"]:
    return 24 * history.weekday + history.time_of_day / HOUR


def slot_of(history: History, week: Cycle) -> Int[np.ndarray, " times"]:
    return np.searchsorted(week.starts, hour_of_week(history) + _NOISE) - 1


def pieces_of(history: History, step: float, week: Cycle) -> Pieces:
    """A count stands for the `step` seconds that follow it.

    It belongs to the slot in which it was taken, and to each later slot of which that step covers more than half.
    """
    slot, length = slot_of(history, week), step / HOUR
    rows, slots, delays = [np.arange(len(history))], [slot], [np.zeros(len(history))]
    delay = week.starts[slot] + week.hours[slot] - hour_of_week(history)
    while (delay < length - _NOISE).any():
        slot = (slot + 1) % len(week.period)
        rows.append(covered := np.flatnonzero(length - delay > week.hours[slot] / 2 + _NOISE))
        slots.append(slot[covered])
        delays.append(delay[covered])
        delay = delay + week.hours[slot]
    row, slot = np.concatenate(rows), np.concatenate(slots)
    if len(row) > len(history):
        times = history.times[row] + np.round(HOUR * np.concatenate(delays)).astype("timedelta64[s]")
        order = np.argsort(times, kind="stable")
        row, slot, history = row[order], slot[order], History(times[order], history.counts[row[order]])
    return Pieces(history, row, slot, np.minimum(length, week.hours[slot]))


def chosen_hours(when: str | None, step: float) -> Bool[np.ndarray, " 168"]:
    """The hours of the week that `when` chooses whole. With hourly counts, a time such as 17:00 names its hour."""
    if when is None:
        return np.ones(WEEK, bool)
    minutes = History(_A_MONDAY + np.arange(60 * WEEK) * np.timedelta64(60, "s"), np.zeros((60 * WEEK, 0)))
    chosen = within(minutes, when).reshape(WEEK, 60).sum(axis=1)
    return (chosen == 60) | ((chosen == 1) & (step >= HOUR))
