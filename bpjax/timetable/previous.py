"""Keeps what still holds of the previous timetable, because every change is a work order."""

from collections.abc import Callable
from typing import Any

import numpy as np
from jaxtyping import Bool

from bpjax.errors import InputError
from bpjax.limits.all_limits import reasons
from bpjax.limits.policy import Dependence
from bpjax.network.week import Cycle
from bpjax.remarks import Remark
from bpjax.results.timetable_tables import on_by_hour, windows
from bpjax.task import Task
from bpjax.timetable.period_plans import Draft, PeriodPlans, States
from bpjax.timetable.sleep_times import Timetable

_NEARLY_ALL = 0.98
"""Units take their fresh windows until the timetable saves this share of what a fresh one would."""
_MOST_ROUNDS = 6
_LENIENCY = 1.5


def kept_from(
    previous: Timetable, fresh: PeriodPlans, unsearched: Callable[[Task], PeriodPlans]
) -> tuple[PeriodPlans, tuple[dict[str, Any], ...], list[Remark]]:
    """The new plans, the rows of the table of changes, and a note.

    A sleep that was near its limit would come and go with every new week. So a sleep that is in force stays as long
    as it holds with half the headroom.
    """
    if previous.week is None or fresh.periods.days is None:
        raise InputError("--from keeps the sleeps of a week. Plan on a history, with no --profile.")
    settings, cycle, cost = fresh.task.settings, fresh.periods.cycle, fresh.task.network.cost
    lenient = (
        {"headroom": settings.headroom / 2}
        if settings.headroom
        else {"pushed_share": min(_LENIENCY * settings.pushed_share, 0.9)}
    )
    plans, was = unsearched(fresh.task.but(**lenient)), on_by_hour(previous.week, previous.on)
    old = np.array([was[cycle.period == period].any(axis=0) for period in range(len(fresh.periods.hours))])
    hours = np.array(list(fresh.periods.hours.values()))

    def saving(on: States) -> np.ndarray:
        return hours @ ~on * cost

    plans.drafts = {name: Draft([], ("previous",)) for name in plans.periods.tasks}
    plans.settle(old, "previous")
    kept, adopted, target = plans.on, np.zeros(len(cost), bool), _NEARLY_ALL * saving(fresh.on).sum()
    for _ in range(_MOST_ROUNDS):
        if (missing := target - saving(plans.on).sum()) <= 0:
            break
        gain = np.where(adopted, 0, saving(fresh.on) - saving(plans.on)).clip(0)
        best = np.argsort(-gain, kind="stable")[: (gain > 0).sum()]
        adopted[best[: np.searchsorted(np.cumsum(gain[best]), missing) + 1]] = True
        adopted = _with_those_before(fresh.task, adopted)
        plans.settle(np.where(adopted, fresh.on, kept), "previous")
    if saving(plans.on).sum() < target:
        adopted[:] = True
        plans.settle(fresh.on, "previous")
    margin = "half the headroom" if settings.headroom else "a looser limit"
    note = Remark.note(
        "kept_previous",
        f"The sleeps of the previous timetable were kept wherever they hold with {margin}. "
        f"This timetable saves {saving(plans.on).sum() / (saving(fresh.on).sum() or 1):.1%} of what a fresh one would. "
        "A backtest is for a fresh timetable, so verify this one when new weeks come in.",
    )
    return plans, _changes(plans, previous, was, adopted), [note]


def _with_those_before(task: Task, units: Bool[np.ndarray, " units"]) -> Bool[np.ndarray, " units"]:
    """A unit can take its fresh windows only if those that must sleep before it, or with it, take theirs."""
    units, rules = units.copy(), [rule for rule in task.rules if isinstance(rule, Dependence)]
    while len(more := [first for rule in rules for first in rule.first[units[rule.second] & ~units[rule.first]]]):
        units[more] = True
    return units


def _changes(
    plans: PeriodPlans, previous: Timetable, was: np.ndarray, adopted: np.ndarray
) -> tuple[dict[str, Any], ...]:
    assert previous.week is not None
    cycle, names, ids = plans.periods.cycle, list(plans.periods.hours), plans.task.network.unit_ids
    on, rows = plans.on, []
    now, whole_hours = on[cycle.period], ~on_by_hour(previous.week, ~previous.on)
    changed = np.flatnonzero(((now != was) | (now != whole_hours)).any(axis=0))
    before, after = (
        _in_words(week, states[:, changed]) for week, states in ((previous.week, previous.on), (cycle, on))
    )
    for position, unit in enumerate(changed.tolist()):
        woken, more = now[:, unit] & ~whole_hours[:, unit], (~now[:, unit] & was[:, unit]).any()
        why = ["The newer days allow a longer sleep, which saves enough to be worth the change."] if more else []
        if woken.any():
            drafts = [plans.drafts.get(names[period]) for period in np.unique(cycle.period[woken])]
            stops = {stop for draft in drafts if draft for stop in draft.stops} - {"previous"}
            words = reasons(plans.task.settings, sorted(stops))
            if None in drafts:
                words.append("no time is recorded or chosen in those hours")
            if adopted[unit] and not words:
                words.append("its neighbours' longer sleeps")
            cause = "; ".join(words) or "the rules or the minimum durations"
            why.append(f"Some of its sleep no longer holds, because of: {cause}.")
        change = "sleeps at other times" if more and woken.any() else "sleeps more" if more else "sleeps less"
        rows.append(
            {
                "unit": ids[unit],
                "change": change,
                "reason": " ".join(why),
                "before": before[position],
                "after": after[position],
            }
        )
    return tuple(rows)


def _in_words(week: Cycle, on: States) -> list[str]:
    """Each unit's sleeps, such as "mon-fri 23:00-06:00; sat 01:00-07:00"."""
    sleeps: list[list[str]] = [[] for _ in range(on.shape[1])]
    for row in windows(week, on, list(map(str, range(on.shape[1]))), [{}] * len(on)).to_dict("records"):
        sleeps[int(row["unit"])].append(f"{row['days']} {row['from']}-{row['to']}")
    return ["; ".join(own) or "always on" for own in sleeps]
