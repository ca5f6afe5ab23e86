"""How much of the time, and of each part of the day, sessions fill."""

import numpy as np
from jaxtyping import Float, Int

from bpjax.tables.zones import DAY

Seconds = Float[np.ndarray, " sessions"]
Owners = Int[np.ndarray, " sessions"]


def _running(owner: Owners, start: Seconds, end: Seconds) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For every start and end, sorted by owner: the owner, the time, and how many sessions are then running."""
    owners, times = np.tile(owner, 2), np.concatenate([start, end])
    step = np.repeat([1, -1], len(owner))
    order = np.lexsort((step, times, owners))  # one session may end as the next begins
    return owners[order], times[order], np.cumsum(step[order])


def merged(owner: Owners, start: Seconds, end: Seconds) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The intervals in which an owner has at least one session. They do not overlap."""
    owners, times, running = _running(owner, start, end)
    busy = np.flatnonzero(running > 0)
    return owners[busy], times[busy], times[busy + 1]


def most_at_once(owner: Owners, start: Seconds, end: Seconds, size: int) -> Int[np.ndarray, " size"]:
    owners, _, running = _running(owner, start, end)
    most = np.ones(size, np.int64)
    np.maximum.at(most, owners, running)
    return most


def by_period(
    owner: Owners, start: Seconds, end: Seconds, size: int, periods: int
) -> Float[np.ndarray, "periods size"]:
    """The seconds that each owner's sessions spend in each of the day's equal periods."""
    length = DAY / periods
    (first_day, first), (last_day, last) = np.divmod(start, DAY), np.divmod(end, DAY)
    whole_days = (last_day - first_day) * length

    def within(time: np.ndarray, period: int) -> np.ndarray:
        return np.clip(time - period * length, 0, length)

    return np.array([np.bincount(owner, whole_days + within(last, p) - within(first, p), size) for p in range(periods)])


def by_step(
    owner: Owners, start: Seconds, end: Seconds, size: int, origin: float, step: int, steps: int
) -> Float[np.ndarray, "steps size"]:
    """The seconds that each owner's sessions spend in each of the steps from `origin` on."""
    # A start adds the rest of its own step, and all of every later one. An end takes the same away.
    index, into = np.divmod(np.clip(np.concatenate([start, end]) - origin, 0, step * steps), step)
    at, sign = index.astype(np.int64) * size + np.tile(owner, 2), np.repeat([1, -1], len(owner))
    seconds = np.bincount(at, sign * step, (steps + 1) * size).reshape(-1, size)
    np.cumsum(seconds, axis=0, out=seconds)
    seconds -= np.bincount(at, sign * into, seconds.size).reshape(-1, size)
    return np.maximum(seconds[:steps], 0)
