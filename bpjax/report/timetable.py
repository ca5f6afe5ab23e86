"""The report of a schedule: units against hours."""

from itertools import groupby
from typing import Any

import numpy as np

from bpjax.api.schedule_result import Schedule
from bpjax.network.network import Network
from bpjax.report import answers
from bpjax.report.templating import filled
from bpjax.settings import Settings


def render_schedule(network: Network, schedule: Schedule) -> str:
    periods = list(schedule.plans)
    edges = np.cumsum([0, *schedule.hours.values()]).tolist()
    off = [set(plan.off) for plan in schedule.plans.values()]
    rows: list[dict[str, Any]] = []
    for unit, name in zip(network.unit_ids, network.unit_names, strict=True):
        runs = [
            list(run) for is_off, run in groupby(range(len(off)), [unit in ids for ids in off].__getitem__) if is_off
        ]
        spells = [
            {"start": edges[run[0]], "end": edges[run[-1] + 1], "first": periods[run[0]], "last": periods[run[-1]]}
            for run in runs
        ]
        if spells:
            hours = sum(edges[run[-1] + 1] - edges[run[0]] for run in runs)
            rows.append({"id": unit, "name": name, "spells": spells, "hours": hours})
    losses = [answers.headline_loss(plan) for plan in schedule.plans.values()]
    return filled(
        "schedule.html",
        network=network,
        schedule=schedule,
        converged=schedule.converged,
        partial=schedule.partial,
        edges=edges,
        rows=sorted(rows, key=lambda row: -row["hours"]),
        losses=losses,
        limits=[Settings.stored(plan.settings).stops for plan in schedule.plans.values()],
        placeholders=answers.placeholders(network),
        warnings=answers.sorted_warnings(schedule.warnings),
    )
