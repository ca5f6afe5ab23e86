"""Drives the replay of a sleep rule: from a task's recorded counters to each unit's state at each time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from bpjax.bp import device
from bpjax.errors import InputError
from bpjax.network.history import HOUR, History
from bpjax.network.week import Cycle
from bpjax.search.neighbourhoods import laid_out
from bpjax.simulate import sleep_rule
from bpjax.task import Task
from bpjax.timetable.clock import pieces_of

_UNKNOWN = 1e15
"""Stands for a counter that has never been seen, so that no unit near it goes to sleep."""
_NO_LIMIT = 2**30


class SleepRule(NamedTuple):
    """The thresholds are shares of a unit's capacity. Each is one number, or one for each unit."""

    sleep_below: float | Float[np.ndarray, " units"]
    wake_above: float | Float[np.ndarray, " units"]
    min_off: float = 0.0
    min_on: float = 0.0
    max_sleeps: int | None = None


class Replayed(NamedTuple):
    """The result of some rules at the task's own times. The figures are rough, and serve only to rank them."""

    states: Bool[np.ndarray, "rules times units"]
    saving: Float[np.ndarray, " rules"]
    """In mean watts if the network has them, and else in cost."""
    pushed: Float[np.ndarray, " rules"]
    """The share of the running unit-hours that are pushed over the ceiling."""


class RuleReplay:
    """The rule runs through all recorded times between the task's dates, also those that `--when` leaves out."""

    def __init__(self, task: Task) -> None:
        whole, judged = task.given.history, task.network.history
        if whole is None or judged is None:
            raise InputError("A sleep rule follows recorded counters, and this network has none. Build with --history.")
        if whole.step > HOUR:
            raise InputError(
                "A sleep rule needs a counter at least every hour, and the history has one every "
                f"{whole.step / HOUR:g} hours. Build with finer counters."
            )
        if not all(kind.replays for kind in task.kinds):
            raise InputError("A sleep rule is judged by replaying each time. Leave out --method, or use arrivals.")
        rows = (whole.times >= judged.times[0]) & (whole.times <= judged.times[-1])
        if task.settings.when is not None:
            rows |= (whole.times < judged.times[0]) & (
                whole.times >= np.datetime64(task.settings.since or whole.times[0])
            )
        self._task, self._step = task, whole.step
        self._history = History(whole.times[rows], _last_known(whole.counts[rows]) * np.float32(task.settings.scale))
        # The hour in which clocks go back may stand twice.
        repeat = np.arange(len(judged)) - np.searchsorted(judged.times, judged.times)
        self._judged = np.searchsorted(self._history.times, judged.times) + repeat
        self._goal = task.but(max_loss=None, max_area_loss=None).goal()
        game = task.but(headroom=0.0, demand=1.0).fine_game
        self._layout = laid_out(game, self._goal, prune=task.given.from_neighbours, causal=True)

    def windows(self, week: Cycle, on: np.ndarray, skip: Sequence[str]) -> Bool[np.ndarray, "times units"]:
        """Where each unit may sleep. All units are on after a gap in the times, because there is no fresh counter."""
        history = self._history
        pieces = pieces_of(History(history.times, history.counts[:, :0]), self._step, week)
        first = np.flatnonzero(np.diff(pieces.row[order := np.argsort(pieces.row, kind="stable")], prepend=-1))
        allowed = np.logical_and.reduceat(~on[week.period[pieces.slot[order]]], first) & ~self._goal.keep
        gap = np.diff(history.times, prepend=history.times[:1]).astype(float) > 1.5 * self._step
        return allowed & ~(gap | np.isin(history.dates, np.array(skip, "datetime64[D]")))[:, None]

    def run(self, windows: Bool[np.ndarray, "times units"], rules: Sequence[SleepRule]) -> Replayed:
        """All the rules are replayed in one batch. They share the durations of the first."""
        layout, history, rule = self._layout, self._history, rules[0]
        min_off, min_on = (max(1, int(np.ceil(hours * HOUR / self._step - 1e-6))) for hours in rule[2:4])
        may_sleep = may_fall_asleep = np.roll(layout.of_all(windows), -1, axis=0)
        for later in range(1, min_off):
            may_fall_asleep = (
                may_fall_asleep & np.pad(may_sleep[:-1], ((0, later + 1), (0, 0)), constant_values=True)[later:]
            )
        judged, new_day = np.isin(np.arange(len(history)), self._judged), history.dates != np.roll(history.dates, -1)
        times: list[Any] = [history.counts, judged, may_sleep, may_fall_asleep, new_day]
        found = device.compiled(sleep_rule.replay)(
            layout.choices,
            sleep_rule.Times(*times),
            np.array([self._by_group(each.sleep_below) for each in rules]),
            np.array([self._by_group(each.wake_above) for each in rules]),
            sleep_rule.Durations(*np.array([min_off, min_on, rule.max_sleeps or _NO_LIMIT], np.int32)),
            np.float32(self._task.settings.max_utilisation or 1),
            depth=layout.depth,
        )
        states = np.asarray(found.on)[:, self._judged][..., layout.group]
        share_on, count = states.mean(axis=1), len(self._judged)
        pushed = np.asarray(found.pushed)[:, :-1].sum(axis=1) / count / share_on.sum(axis=1).clip(1e-9)
        return Replayed(states, self._saving(share_on, np.asarray(found.served)[:, :-1] / count), pushed)

    def _by_group(self, threshold: float | np.ndarray) -> Float[np.ndarray, " groups"]:
        """Units that switch together take the lowest of their thresholds."""
        values = np.full(len(self._layout.choices.priority), np.inf, np.float32)
        np.minimum.at(values, self._layout.group, np.broadcast_to(np.float32(threshold), len(self._layout.group)))
        return values

    def _saving(self, share_on: np.ndarray, served: np.ndarray) -> Float[np.ndarray, " rules"]:
        """Only differences between the rules matter, so the draw with all units on is left out."""
        network = self._task.network
        if network.watts_idle is None or network.watts_full is None or network.watts_asleep is None:
            return (1 - share_on) @ network.cost
        rise = (network.watts_full - network.watts_idle) / network.capacity.clip(1e-30)
        return (1 - share_on) @ (network.watts_idle - network.watts_asleep) - served @ rise


def _last_known(counts: Float[np.ndarray, "times users"]) -> Float[np.ndarray, "times users"]:
    """A missing counter takes its last value. A mean over similar times would look into the future."""
    counts = counts.astype(np.float32)
    for row in np.flatnonzero(np.isnan(counts).any(axis=1)):
        counts[row] = np.where(np.isnan(counts[row]), counts[row - 1] if row else _UNKNOWN, counts[row])
    return counts
