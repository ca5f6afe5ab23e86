"""Chooses windows and thresholds together on the days to plan on, and compares four policies on later days."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bpjax.assess.assessment import Assessment
from bpjax.planning.back_off import longest_that_holds
from bpjax.remarks import Remark
from bpjax.search.neighbourhoods import sleeping_order
from bpjax.task import Task
from bpjax.timetable.period_plans import PeriodPlans
from bpjax.timetable.rule_replay import RuleReplay, SleepRule
from bpjax.timetable.sleep_times import Timetable

_LEVELS = ((0.3, 0.4), (0.5, 0.6), (0.65, 0.8), (0.75, 0.9), (0.85, 0.9), (0.85, 1.0), (0.9, 0.95), (0.95, 1.0))
"""The pairs of thresholds that are tried, to sleep below and to wake above, as shares of the ceiling.

None wakes above the ceiling, because such a rule would leave a unit pushed for as long as the load lasts.
"""
_LEVELS_WITHOUT_CEILING = (
    (0.02, 0.04), (0.05, 0.1), (0.1, 0.15), (0.15, 0.2), (0.25, 0.35), (0.5, 0.6), (0.75, 0.9), (0.95, 1.0),
)  # fmt: skip
"""As shares of the capacity. A limit on the loss can be reached at low loads, because people move further away."""
_WIDER_SHARES = (0.2, 0.5)
"""Wider windows have no headroom, and let a unit be pushed at this share of the times. The thresholds catch those."""
_PUSHED_BUDGET = 0.1
"""Of the share of times that the limit allows each unit, all units together may use this part on the days planned on.

A rule acts one step late, so it pushes some units even at thresholds that are well chosen. The rest is the margin for
later weeks, as the headroom is for a fixed timetable.
"""

Search = Callable[[Task], PeriodPlans]
"""Plans the windows of a week."""


class Tuned(NamedTuple):
    windows: int
    """The position of the best among the windows that were tried."""
    rule: SleepRule


def timetable_of(plans: PeriodPlans, rule: SleepRule | None = None) -> Timetable:
    return Timetable(plans.periods.hours, plans.periods.cycle, plans.on, rule, plans.task.settings.skip)


def wider_tasks(task: Task) -> list[Task]:
    """The settings for windows that are wider than those of a fixed timetable."""
    if task.settings.max_utilisation is None:
        return [task.but(headroom=0.0)] if task.settings.headroom else []
    return [task.but(headroom=0.0, pushed_share=share) for share in _WIDER_SHARES]


def tuned(task: Task, windows: Sequence[Timetable], durations: SleepRule) -> Tuned:
    """The windows and thresholds that save most on the task's times, within the limits.

    All are replayed in batches and ranked by a rough saving. A full assessment then confirms the choice.
    """
    task, ceiling, trials = task.but(headroom=0.0), task.settings.max_utilisation, []
    replay, scale = RuleReplay(task), ceiling or 1.0
    rules = [
        durations._replace(sleep_below=round(low * scale, 2), wake_above=round(high * scale, 2))
        for low, high in (_LEVELS if ceiling else _LEVELS_WITHOUT_CEILING)
    ]
    for index, table in enumerate(windows):
        assert table.week is not None
        found = replay.run(replay.windows(table.week, table.on, table.skip), rules)
        sparing = found.pushed <= _PUSHED_BUDGET * task.settings.pushed_share if ceiling else found.pushed <= 1
        ranked = np.flatnonzero(sparing)[np.argsort(found.saving[sparing], kind="stable")]
        trials.append(
            [
                (found.saving[rule], Tuned(index, rules[rule]), np.packbits(found.states[rule], axis=0))
                for rule in ranked.tolist()
            ]
        )

    def holds(chain: list[tuple[float, Tuned, np.ndarray]], count: int) -> bool:
        _, choice, packed = chain[count - 1]
        assert task.network.history is not None
        states = np.unpackbits(packed, axis=0, count=len(task.network.history)).astype(bool)
        return windows[choice.windows].assess_times(task, states).holds

    best = (-np.inf, Tuned(0, durations._replace(sleep_below=0.0, wake_above=0.0)))
    # Within one set of windows, a rule that saves more is nearly always nearer the limits.
    for chain in sorted(trials, key=lambda chain: -chain[-1][0] if chain else 0):
        chain = [trial for trial in chain if trial[0] > best[0]]
        if count := longest_that_holds(len(chain), partial(holds, chain)):
            best = chain[count - 1][:2]
    return best[1]


def four_policies(
    earlier: Task, later: Task, fixed: PeriodPlans, both: Assessment, durations: SleepRule, search: Search
) -> tuple[dict[str, Any], ...]:
    """Each policy but hindsight is chosen on the earlier days, and all are judged on the later ones."""
    timetable = timetable_of(fixed)
    planned = np.isin(list(fixed.periods.hours), list(fixed.periods.tasks))
    always = replace(timetable, on=np.repeat(~planned[:, None], earlier.network.num_units, axis=1))
    policies = {
        "timetable": timetable.assess(later),
        "thresholds": replace(always, rule=tuned(earlier, [always], durations).rule).assess(later),
        "both": both,
        "hindsight": _hindsight(later, always, search),
    }
    return tuple(
        {
            "policy": name,
            "share_saved": found.verdict.cost_saved if found.power is None else found.power.share_saved,
            "pushed": found.verdict.utilisation and found.verdict.utilisation.pushed,
            "loss": found.verdict.loss,
            "switches_a_day": found.verdict.switches_a_day,
            "holds": found.holds,
        }
        for name, found in policies.items()
    )


def on_comparison(rows: Sequence[dict[str, Any]]) -> Iterator[Remark]:
    by_policy = {row["policy"]: row for row in rows}
    if rows and (fixed := by_policy["timetable"])["holds"] and fixed["share_saved"] > by_policy["both"]["share_saved"]:
        yield Remark.note(
            "timetable_saves_more",
            "In the test, the timetable alone saved more and kept the limits too. Here the thresholds only protect "
            "against unusual days. Leave out --thresholds if you do not need that.",
        )


def _hindsight(later: Task, always: Timetable, search: Search) -> Assessment:
    """What a planner could do who knew the later days: decide each time by itself, or else plan a week on them."""
    if not later.is_local:
        return timetable_of(search(later)).assess(later)
    assert later.network.history is not None
    rounds = sleeping_order(later.fine_game, later.goal(), list(later.network.history.counts[:, None]))
    return always.assess_times(later, rounds == 0)
