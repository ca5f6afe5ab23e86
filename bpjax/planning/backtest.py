"""Would a plan that is made in this way have held on later days? The answer is shown, and guides no choice."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bpjax.assess.assessment import Assessment
from bpjax.errors import InputError
from bpjax.remarks import Remark
from bpjax.results.verdict import Backtest
from bpjax.task import Task

_FEWEST_DAYS = 3


class Split(NamedTuple):
    """The first two thirds of the days, to plan on, and the rest, to judge on with no headroom."""

    earlier: Task
    later: Task


def backtest(
    task: Task, run: Callable[[Split], Assessment | None], *, whole_weeks: bool = False
) -> tuple[Backtest | None, list[Remark]]:
    """`run` plans on the earlier days and assesses that on the later ones. It gives None if it did not converge.

    With `whole_weeks`, at least a week is held back and a week is planned on, so that every period is in both.
    """
    history, settings = task.network.history, task.settings
    if history is None or not settings.check:
        return None, []
    dates = np.unique(history.dates)
    since = dates[-max(round(len(dates) / 3), 1)]
    if whole_weeks:
        week = np.timedelta64(7, "D")
        since = min(since, dates[-1] + 1 - week)
        if since - dates[0] < week:
            return None, [_untested("The chosen times span less than two weeks.")]
    elif len(dates) < _FEWEST_DAYS:
        return None, []
    try:
        # Both start from the network as given, so that no gap of the earlier days is filled from the later ones.
        earlier = Task.of(task.given, replace(settings, before=str(since), bound=False))
        found = run(Split(earlier, Task.of(task.given, replace(settings, since=str(since), headroom=0.0))))
    except InputError as error:
        return None, [_untested(str(error))]
    if found is None or not found.converged:
        return None, [_untested("It did not converge.")]
    off = int(found.ever_off.sum())
    test = Backtest(found.verdict.loss, found.holds, str(since), found.verdict.stderr, off, found.verdict, found.power)
    warning = Remark.warning(
        "backtest_breaks",
        f"The backtest breaks a limit: demand from {since} on was not like that before it, and may change again. "
        "Raise --headroom, and run bpjax verify as new weeks come in.",
    )
    return test, [] if found.holds else [warning]


def _untested(reason: str) -> Remark:
    return Remark.warning("untested", f"There is no backtest, so this is untested on later days. {reason}")
