"""Recorded demand: how many of each user's people were present at each time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float, Int, Shaped

from bpjax import size_limits
from bpjax.errors import InputError
from bpjax.network.labels import by_label
from bpjax.remarks import quote
from bpjax.tables import validation

HOUR, DAY = 3600, 86_400
"""In seconds."""
DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Counts by time and user."""

    times: Shaped[np.ndarray, " times"]
    """The local clock, as datetime64[s], in order. The hour in which clocks go back may occur twice."""
    counts: Float[np.ndarray, "times users"]
    """NaN where nothing was recorded. A fraction is the chance of one more person."""

    def __len__(self) -> int:
        return len(self.times)

    @property
    def dates(self) -> Shaped[np.ndarray, " times"]:
        return self.times.astype("datetime64[D]")

    @property
    def weekday(self) -> Int[np.ndarray, " times"]:
        """Monday is 0."""
        return (self.dates.astype(np.int64) + 3) % 7

    @property
    def time_of_day(self) -> Int[np.ndarray, " times"]:
        """The seconds since midnight."""
        return (self.times - self.dates).astype(np.int64)

    @cached_property
    def peak(self) -> Float[np.ndarray, " users"]:
        return np.fmax.reduce(self.counts, axis=0)

    @cached_property
    def mean(self) -> Float[np.ndarray, " users"]:
        """Each user's mean over the times at which it was counted."""
        if not np.isnan(mean := self.counts.mean(axis=0)).any():
            return mean
        return np.nanmean(self.counts, axis=0)

    @property
    def step(self) -> float:
        """The seconds that a time stands for: the usual step, or an hour if only some hours of a day are on record."""
        clocks, steps = np.unique(self.time_of_day), np.diff(np.unique(self.times)).astype(int)
        step = min(float(np.median(steps)), DAY) if len(steps) else HOUR
        fills_the_day = len(clocks) * step >= DAY and (step < DAY or clocks[0] == 0)
        return step if step <= HOUR or fills_the_day else HOUR

    def span(self) -> dict[str, Any]:
        """The number of `times` and of `days`, and the `first` and the `last` time."""
        first, last = map(clock, self.times[[0, -1]])
        return {"times": len(self), "days": len(np.unique(self.dates)), "first": first, "last": last}

    def __repr__(self) -> str:
        return f"History({len(self):,} times from {clock(self.times[0])} to {clock(self.times[-1])})"


class _CheckedHistory(History):
    """Its arrays were checked and made read-only, so copies of a network can share it."""


def clock(time: np.datetime64) -> str:
    """A time written as 2022-05-19 17:00, with seconds only if it has any."""
    return str(np.datetime_as_string(time, "s")).replace("T", " ").removesuffix(":00")


def _is_frozen(counts: Any) -> bool:
    """Whether an array has the form that a history needs, and is read-only, so that it needs no copy."""
    if not isinstance(counts, np.ndarray) or counts.dtype != np.float64:
        return False
    return counts.flags.c_contiguous and counts.flags.owndata and not counts.flags.writeable


def as_history(given: Any, user_ids: Sequence[str]) -> History:
    """A checked copy of a history, or of a data frame with a row for each time and a column for each user."""
    if (
        isinstance(given, _CheckedHistory)
        and given.counts.shape[1] == len(user_ids)
        and not given.counts.flags.writeable
    ):
        return given
    if isinstance(given, History):
        times, counts = given.times, given.counts
    elif hasattr(given, "columns") and hasattr(given.index, "tz_localize"):
        times = given.index.tz_localize(None).to_numpy()
        counts = np.transpose(by_label(given.T, user_ids, "history", "user"))
    else:
        raise InputError(
            f"history is {quote(given)}. Give a data frame with times as its index and a column for each user, "
            "or read other forms with bpjax.build(history=...)."
        )
    size_limits.check_history_size(len(times), len(user_ids))
    # In one memory order, so that sums, and with them the fingerprint, do not depend on where the counts came from.
    if not _is_frozen(counts):
        counts = np.ascontiguousarray(validation.as_array(counts, "history"))
    times = np.asarray(times, "datetime64[s]")
    if not len(times) or np.isnat(times).any() or counts.shape != (len(times), len(user_ids)):
        raise InputError(f"history needs at least one row, a time for each, and {len(user_ids):,} columns of counts.")
    users, lowest = len(user_ids), np.fmin.reduce(counts, axis=0)
    if (lowest < 0).any() or np.fmax.reduce(counts, axis=None) > size_limits.MAX_USERS:
        validation.check_range(
            "recorded",
            np.where(np.isnan(counts), 0, counts),
            lambda at: f"The history of user {quote(user_ids[at % users])} at {clock(times[at // users])}",
        )
    for user in np.flatnonzero(np.isnan(lowest))[:1]:
        raise InputError(f"The history has no count for user {quote(user_ids[user])}. Add some, or leave the user out.")
    if (np.diff(times) < np.timedelta64(0)).any():
        order = np.argsort(times, kind="stable")
        times, counts = times[order], counts[order]
    times = times.copy()
    times.flags.writeable = counts.flags.writeable = False
    return _CheckedHistory(times, counts)
