"""The rule that operators use today, as a rival to a timetable. See 3GPP TS 28.541.

A unit sleeps once its load is below one threshold, if every place that it reaches keeps a neighbour that is not busy:
below a second threshold. It wakes when the units that cover for it are busy. The rule reads each hour's counters and
acts for the next hour, so unlike a timetable it follows the day's own crowd.

Both rivals are judged by one simulation here, in which the crowd of each hour comes in equal slices.
"""

import numpy as np

import bpjax

SLICES, SHORTEST_SPELL = 10, 2


class Town:
    """Every array has a first axis of lanes: settings of the rule, or hours."""

    def __init__(self, network: bpjax.Network) -> None:
        assert (network.load == 1).all() and np.ptp(np.bincount(network.link_user)) == 0
        order = np.lexsort((network.distance, network.link_user)).reshape(network.num_users, -1)
        self.unit, self.worth, self.capacity = network.link_unit[order], network.satisfaction[order], network.capacity
        self._to_units = np.eye(network.num_units)[self.unit.T]
        self._reach = self._to_units.sum(axis=0).T

    def played(self, on: np.ndarray, people: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The satisfaction, and each unit's load as a share of its capacity."""
        room, satisfaction = on * self.capacity, 0
        for _ in range(SLICES):
            waiting = np.broadcast_to(people / SLICES, (len(on), len(self.unit)))
            for unit, worth, to_units in zip(self.unit.T, self.worth.T, self._to_units, strict=True):
                share = np.minimum(room / (waiting @ to_units + 1e-12), 1)
                taken = waiting * share[:, unit]
                room, waiting, satisfaction = (
                    np.maximum(room - taken @ to_units, 0),
                    waiting - taken,
                    satisfaction + taken @ worth,
                )
        return satisfaction, on - room / self.capacity

    def loss(self, on: np.ndarray, counts: np.ndarray) -> float:
        """With a row of `on` for each hour."""
        return 1 - self.played(on, counts)[0].sum() / self.played(on | True, counts)[0].sum()

    def by_rule(self, counts: np.ndarray, sleep_below: np.ndarray, wake_above: np.ndarray) -> tuple[np.ndarray, ...]:
        """For each pair of thresholds: the loss, the share of unit-hours off, and the switches in a week."""
        shape = len(sleep_below), len(self.capacity)
        on, age, totals = np.ones(shape, bool), np.full(shape, SHORTEST_SPELL), np.zeros((3, len(sleep_below)))
        for people in counts:
            satisfaction, load = self.played(on, people)
            free, age = age + 1 >= SHORTEST_SPELL, age + 1
            after = self._next(on, load > wake_above[:, None], free & (load < sleep_below[:, None]), free, load)
            totals += satisfaction, (~on).mean(axis=1), (on != after).sum(axis=1)
            age[on != after], on = 0, after
        whole = self.played(np.ones((len(counts), shape[1]), bool), counts)[0].sum()
        return 1 - totals[0] / whole, totals[1] / len(counts), totals[2] * 168 / len(counts)

    def _next(
        self, on: np.ndarray, busy: np.ndarray, idle: np.ndarray, free: np.ndarray, load: np.ndarray
    ) -> np.ndarray:
        """A place is pressed if its two nearest running units are busy, or the only one is."""
        linked = on[:, self.unit]
        nearest_two = linked & (np.cumsum(linked, axis=2) <= 2)
        pressed = (busy[:, self.unit] | ~nearest_two).all(axis=2)
        first_asleep = ~linked & (np.cumsum(~linked, axis=2) == 1)
        after = on | free & (np.einsum("lur,rus->ls", first_asleep & pressed[..., None], self._to_units) > 0)
        # The emptiest go first. One stays if a place of its would be left with busy units only.
        relief, reach = (after & ~busy) @ self._reach, self._reach > 0
        for unit in np.argsort(load, axis=1, kind="stable").T[: (load <= load[idle].max(initial=-1)).sum(axis=1).max()]:
            at = np.arange(len(on)), unit
            sleeps = on[at] & idle[at] & ~busy[at] & ((relief > 1) | ~reach[unit]).all(axis=1)
            after[at] &= ~sleeps
            relief -= sleeps[:, None] * reach[unit]
        return after
