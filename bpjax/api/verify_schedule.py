"""`verify` for a schedule."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bpjax.api.verdicts import overlap, still_there, task_to_verify, with_margin, worst_areas
from bpjax.assess.all_periods import Period, Timetable
from bpjax.assess.assessor import Assessor
from bpjax.assess.distance import distance_of
from bpjax.assess.margin import growth
from bpjax.assess.power import YEAR, Power, hours_a_year, power_of
from bpjax.assess.totals import figures_of
from bpjax.errors import InputError
from bpjax.network.history import HOUR
from bpjax.network.network import Network
from bpjax.results.figures import NUMBERS, Figures
from bpjax.results.schedule_result import Schedule
from bpjax.results.verification import Verification
from bpjax.task import Task
from bpjax.timetable.periods import with_presence


def verify_schedule(
    network: Network, schedule: Schedule, given: dict[str, Any], margin: bool, progress: Callable[[], None] | None
) -> Verification:
    if not schedule.plans:
        raise InputError("The schedule was interrupted before its first period. Make it again.")
    saved = replace(next(iter(schedule.plans.values()))._settings, when=None)
    task, notes = task_to_verify(network, saved, given)
    ever_off, gone = still_there(network, tuple(np.compress(~schedule._on.all(axis=0), schedule._units).tolist()))
    task = task.warned(*gone, *overlap(task, schedule.recorded), *["The schedule is partial."] * schedule.partial)
    table = _timetable(task, schedule)
    check, (_, limits, converged) = table.headline(), table.judged()
    uses = [period.assessor.uses(period.on) for period in table.periods]
    found = Verification(
        off=tuple(ever_off),
        loss=check.loss,
        stderr=check.stderr,
        limits=tuple(limit.record() for limit in limits),
        baseline=_mean_figures(table, lambda period: period.assessor.all_on),
        result=_mean_figures(table, lambda period: period.on),
        converged=converged,
        settings=task.settings.to_dict(),
        warnings=task.warnings,
        notes=notes,
        recorded=None if task.network.history is None else task.network.history.span(),
        planned=schedule.recorded,
        by_time=tuple(table.by_time()),
        areas=worst_areas(check),
        periods=tuple(
            {"period": name, "units_off": int((~on).sum()), "loss": own.loss, "stderr": own.stderr}
            for name, assessor, on, _ in table.periods
            for own in [assessor.headline(on)]
        ),
        periods_over=tuple({"period": name} | limit.record() for name, limit in table.over()),
        power=_power(task, table, uses) if converged else None,
        distance=distance_of(task.network, task.areas, tuple(np.tensordot(table.weights, uses, 1))),
        fingerprint=task.given.fingerprint,
    )
    if not (converged and margin):
        return found
    room = growth(task, lambda other: (table if other is task else _timetable(other, schedule)).judged(), progress)
    return with_margin(found, room)


def _timetable(task: Task, schedule: Schedule) -> Timetable:
    network, history, names = task.network, task.network.history, list(schedule.hours)
    if history is not None:
        week = schedule._week()
        slot = np.searchsorted(week.starts, 24 * history.weekday + history.time_of_day / HOUR + 1e-6) - 1
        times = {name: week.period[slot] == index for index, name in enumerate(names)}
        tasks = {name: (task.at(own), float(own.sum())) for name, own in times.items() if own.any()}
    else:
        presence = dict(zip(network.periods, network.period_presence, strict=True))
        presence |= {name: network.presence * scale for name, scale in (schedule.scales or {}).items()}
        if set(names) - presence.keys():
            raise InputError(
                "The network has no demand for the schedule's periods. Give one with a history, or with the "
                "presence_<period> columns that the schedule was made from."
            )
        tasks = {name: (with_presence(task, presence[name]), schedule.hours[name]) for name in names}
    off = {name: plan.off for name, plan in schedule.plans.items()}
    periods = [
        Period(name, Assessor(own, fixed=True), ~np.isin(network.unit_ids, off.get(name, ())), weight)
        for name, (own, weight) in tasks.items()
    ]
    return Timetable(periods, task.settings)


def _mean_figures(table: Timetable, units: Callable[[Period], np.ndarray]) -> Figures:
    method, parts = table.periods[0].assessor.settings.methods[0], []
    for period in table.periods:
        parts.append(
            figures_of(period.assessor.task, method, units(period), period.assessor.estimate(method, units(period)))
        )
    means: dict[str, Any] = {name: float(table.weights @ [getattr(part, name) for part in parts]) for name in NUMBERS}
    return Figures(method=method, converged=all(part.converged for part in parts), **means)


def _power(task: Task, table: Timetable, uses: list[tuple[np.ndarray, np.ndarray]]) -> Power | None:
    parts = []
    for period, use, share in zip(table.periods, uses, table.weights, strict=True):
        own = period.assessor.task.network.history
        hours = YEAR * share if own is None else hours_a_year(task.given.history, own)
        parts.append(power_of(task.network, period.on, use, float(hours), task.settings))
    return None if None in parts else Power.together([part for part in parts if part], task.settings)
