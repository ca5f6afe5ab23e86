"""Keeps a timetable from switching too often. Units are only ever woken for that, never put to sleep."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from bpjax.network.week import Cycle

_NOISE = 1e-9


class Durations(NamedTuple):
    min_off: float = 0.0
    """The shortest sleep, in hours."""
    min_on: float = 0.0
    """The shortest time awake between two sleeps."""
    max_sleeps: int | None = None
    """The most sleeps of one unit that may begin on a day."""
    switch_cost: float = 0.0
    """The price of one switch, in cost times hours. A sleep must pay for its two switches."""


def with_durations(
    on: Bool[np.ndarray, "periods units"], cycle: Cycle, durations: Durations, cost: Float[np.ndarray, " units"]
) -> Bool[np.ndarray, "periods units"]:
    """A short sleep is given up. A short time awake grows into the period beside it that has fewer units off."""
    pays = 2 * durations.switch_cost * (1 + 1e-6) / np.maximum(cost, 1e-300)
    on, spare, known = on.copy(), (~on).sum(axis=1), dict[tuple[bytes, float], np.ndarray]()
    for column, least in zip(on.T, np.maximum(durations.min_off, pays).tolist(), strict=True):
        if (key := (column.tobytes(), least)) not in known:
            # A period comes on several days, so one change can shorten an interval elsewhere.
            while len(slots := _to_wake(column, cycle, durations._replace(min_off=least), spare)):
                column[cycle.period[slots]] = True
            known[key] = column
        column[:] = known[key]
    return on


def _to_wake(on: np.ndarray, cycle: Cycle, durations: Durations, spare: np.ndarray) -> np.ndarray:
    """Some slots in which one unit must wake, or none."""
    if len(intervals := cycle.intervals(on)) == 1:
        return np.zeros(0, int)
    sleeps = [slots for slots in intervals if not on[cycle.period[slots[0]]]]
    for slots in sleeps:
        if cycle.hours[slots].sum() < durations.min_off - _NOISE:
            return slots
    for slots in intervals:
        if on[cycle.period[slots[0]]] and cycle.hours[slots].sum() < durations.min_on - _NOISE:
            beside = np.array([slots[0] - 1, slots[-1] + 1]) % len(cycle.period)
            return beside[[spare[cycle.period[beside]].argmin()]]
    return np.zeros(0, int) if durations.max_sleeps is None else _beyond_the_most(sleeps, cycle, durations.max_sleeps)


def _beyond_the_most(sleeps: list[np.ndarray], cycle: Cycle, most: int) -> np.ndarray:
    """On a day with too many sleeps, the hours of the one that has the fewest in that day."""
    day = ((cycle.starts + _NOISE) // 24).astype(int)
    for crowded in np.flatnonzero(np.bincount([day[slots[0]] for slots in sleeps]) > most)[:1]:
        parts = [slots[day[slots] == crowded] for slots in sleeps if day[slots[0]] == crowded]
        return min(parts, key=lambda slots: cycle.hours[slots].sum())
    return np.zeros(0, int)
