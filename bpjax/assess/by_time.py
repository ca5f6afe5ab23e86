"""The figures of each recorded time, from those of the patterns that replay it."""

from typing import Any

import numpy as np

from bpjax.network.areas import area_losses
from bpjax.network.demand import Recorded
from bpjax.network.history import clock
from bpjax.task import Task


def losses_by_time(task: Task, days: tuple[np.ndarray, np.ndarray] | None) -> tuple[dict[str, Any], ...]:
    """`days` are each pattern's totals with all units on, and under the plan."""
    history, demand = task.network.history, task.fine_game.demand
    if history is None or days is None or not isinstance(demand, Recorded):
        return ()
    times, which, replays = np.unique(demand.times(range(days[0].shape[1])), return_inverse=True, return_counts=True)
    before, after = (np.array([np.bincount(which, total) / replays for total in side[::2]]) for side in days)
    columns = demand.counts[times].sum(axis=1), area_losses(before, after, task.settings.penalty), after[1], before[0]
    return tuple(
        {"time": clock(time), "present": present, "loss": loss, "unserved": unserved, "satisfaction": satisfaction}
        for time, present, loss, unserved, satisfaction in zip(
            history.times[times], *(each.tolist() for each in columns), strict=True
        )
    )
