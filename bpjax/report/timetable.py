"""The page of a schedule."""

import csv
import io
from collections import defaultdict
from typing import Any

import numpy as np

from bpjax.errors import InputError
from bpjax.limits.all_limits import stopping_rules
from bpjax.network.network import Network
from bpjax.report import answers
from bpjax.report.assurances import as_given, promised
from bpjax.report.cycle_plot import through_the_cycle
from bpjax.report.heat_map import heat_map
from bpjax.report.templating import filled
from bpjax.results.schedule_result import Schedule


def render_schedule(network: Network, schedule: Schedule) -> str:
    plans, cycle, names = schedule.plans, schedule._cycle, answers.names_of(network)
    off = np.array([np.isin(network.unit_ids, plans[name].off if name in plans else ()) for name in schedule.hours])
    periods = [
        {"name": name, "hours": schedule.hours[name], "plan": plan, "plain": as_given(plan), "promised": promised(plan)}
        for name, plan in plans.items()
    ]
    settings = schedule._settings
    return filled(
        "schedule.html",
        network=network,
        schedule=schedule,
        settings=settings,
        limits=stopping_rules(settings),
        converged=schedule.converged,
        partial=schedule.partial,
        names=names,
        heat=heat_map(network.unit_ids, off[cycle.period].T, cycle),
        periods=periods,
        windows=_windows(schedule, names),
        chart=through_the_cycle(schedule, network.num_units, settings) if plans else None,
        placeholders=answers.placeholders(network),
        warnings=((), schedule.warnings),
    )


def _windows(schedule: Schedule, names: dict[str, str]) -> dict[str, list[dict[str, Any]]]:
    """By unit. Periods that fit no clock are named one by one."""
    windows = defaultdict(list)
    try:
        rows = schedule.windows().to_dict("records")
    except InputError:
        for period, plan in schedule.plans.items():
            for unit in plan.off:
                takers = [names[taker] for taker in plan.covered_by.get(unit, ())]
                windows[unit].append({"when": period, "covered_by": takers})
        return windows
    for row in rows:
        days = "" if row["days"] == "mon-sun" and schedule.days is None else row["days"]
        hours = f"{row['from']}\N{EN DASH}{row['to']}".replace("00:00\N{EN DASH}24:00", "all day")
        takers = [names[taker] for taker in next(csv.reader(io.StringIO(row["covered_by"])), [])]
        windows[row["unit"]].append({"when": f"{days} {hours}".strip(), "covered_by": takers})
    return windows
