"""Would a plan made this way have held? It is shown, and steers nothing."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bpjax.assess.assessor import Assessor
from bpjax.errors import InputError, for_caller
from bpjax.planning.unit_lists import units_on
from bpjax.results.plan_parts import Backtest
from bpjax.results.plan_result import Plan
from bpjax.task import Task


def with_backtest(task: Task, plan: Plan, planned: Callable[[Task], Plan]) -> Plan:
    """Plans on the first two thirds of the days, and judges on the rest."""
    history, settings = task.network.history, task.settings
    if history is None or not settings.check or not plan.converged or len(dates := np.unique(history.dates)) < 3:
        return plan
    since = str(dates[-round(len(dates) / 3)])
    try:
        # From the network as given, so that no gap of the earlier days is filled from the later ones.
        earlier = planned(Task.of(task.given, replace(settings, before=since, bound=False)))
        assessor = Assessor(Task.of(task.given, replace(settings, since=since, headroom=0.0)), fixed=True)
    except InputError as error:
        return replace(plan, warnings=(*plan.warnings, f"There is no backtest. {error}"))
    on = units_on(task.network, earlier)
    if not (earlier.converged and assessor.judged(on).converged):
        return replace(plan, warnings=(*plan.warnings, "There is no backtest, as it did not converge."))
    found, holds = assessor.headline(on), not any(limit.breaks() for limit in assessor.readings(on))
    warning = (
        f"The backtest breaks a limit: demand from {since} on was not like that before it, and may change again. "
        "Raise --headroom, and run bpjax verify as new weeks come in."
    )
    backtest = Backtest(found.loss, holds, since, found.stderr, len(earlier.off))
    return replace(plan, backtest=backtest, warnings=plan.warnings if holds else (*plan.warnings, for_caller(warning)))
