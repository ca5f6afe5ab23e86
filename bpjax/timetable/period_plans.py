"""Chooses the units that sleep in each period, and keeps the periods that are finished if it is interrupted."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Bool

from bpjax.assess.assessment import Assessment
from bpjax.assess.assessor import Assessor
from bpjax.assess.period import Period
from bpjax.limits.limit import obeying
from bpjax.network.neighbours import LARGE
from bpjax.planning.back_off import backed_off, best_that_holds
from bpjax.planning.comparison import with_comparison
from bpjax.planning.write_up import assessor_after, described, on_search, without_headroom, write_up
from bpjax.remarks import Remark
from bpjax.results.effect_figures import YEAR, Power
from bpjax.results.plan_result import Plan
from bpjax.search.found import Found
from bpjax.search.neighbourhoods import in_order, sleeping_order
from bpjax.search.nested import going_on_from
from bpjax.search.obstacles import stopped_by
from bpjax.search.scorer import Scorer
from bpjax.search.smallest_cover import nearer_the_smallest_cover
from bpjax.task import Task
from bpjax.timetable.day import plan_day, plan_period
from bpjax.timetable.durations import Durations, with_durations
from bpjax.timetable.periods import Periods

States = Bool[np.ndarray, "periods units"]
"""Which units are on in each period."""


@dataclass(frozen=True)
class Draft:
    """One period's plan before it is written up."""

    units: list[int]
    """The units that are off. If the plan has to shrink, the last of them wake first."""
    stops: tuple[str, ...] = ()
    seconds: float = 0.0
    remarks: tuple[Remark, ...] = ()
    plan: Plan | None = None
    """The plan, if the search has written it up already."""


class PeriodPlans:
    def __init__(self, task: Task, periods: Periods, durations: Durations) -> None:
        self.task, self.periods, self.durations, self.goal = task, periods, durations, task.goal()
        self.drafts: dict[str, Draft] = {}
        self._assessors: dict[Task, Assessor] = {}
        self._as_given: dict[Task, Assessor] = {}

    @property
    def on(self) -> States:
        return np.array([self.task.without(self.drafts.get(name, Draft([])).units) for name in self.periods.hours])

    def assessor(self, name: str) -> Assessor:
        if (task := self.periods.tasks[name]) not in self._assessors:
            self._assessors[task] = Assessor(task)
        return self._assessors[task]

    def as_given(self, name: str) -> Assessor:
        """The assessor with no headroom."""
        if (task := self.periods.tasks[name]) not in self._as_given:
            self._as_given[task] = without_headroom(self.assessor(name))
        return self._as_given[task]

    def search(self, progress: Callable[[float], None]) -> "PeriodPlans":
        """`progress` is called with the share of the periods that are done."""
        if self.periods.days is None:
            self._search_day(progress)
        elif self.task.is_local:
            self._search_by_neighbourhoods(progress)
        else:
            self._search_week(progress)
        self.settle(self.on)
        return self

    def _search_by_neighbourhoods(self, progress: Callable[[float], None]) -> None:
        began, tasks = time.perf_counter(), self.periods.tasks
        demands = [task.recorded_counts for task in tasks.values()]
        orders = sleeping_order(
            self.task.but(headroom=0.0).fine_game, self.goal, demands, lambda done: progress(done / 2)
        )
        seconds, limits = (time.perf_counter() - began) / len(tasks), tuple(limit.name for limit in self.goal.limits)
        for name, rounds in zip(tasks, orders, strict=True):
            self.drafts[name] = Draft(backed_off(self.assessor(name), in_order(rounds))[0], limits, seconds)
            progress(0.5 + 0.5 * len(self.drafts) / len(tasks))

    def _search_week(self, progress: Callable[[float], None]) -> None:
        """From the busiest hour to the quietest, each goes on from the one before. So the plans mostly nest."""
        tasks, goal, units, known = self.periods.tasks, self.goal, list[int](), dict[Task, Draft]()
        for name in sorted(tasks, key=lambda name: -tasks[name].crowd):
            if (task := tasks[name]) not in known:
                began, scorer = time.perf_counter(), self.periods.wider.get(name, task).scorer()
                if in_rounds := scorer.large_simulation is not None:
                    units = self._asleep_beside(name) or units
                found = nearer_the_smallest_cover(scorer, goal, going_on_from(scorer, goal, units))
                seconds, self._assessors[task] = time.perf_counter() - began, assessor_after(task, scorer)
                held = best_that_holds(self.assessor(name), goal, found, in_rounds=in_rounds)
                stops = held.broken or self._stops(scorer, held.found)
                known[task] = Draft(held.units, stops, seconds, tuple(on_search(self.assessor(name), scorer, held)))
            self.drafts[name], units = known[task], known[task].units
            progress(len(self.drafts) / len(tasks))

    def _asleep_beside(self, name: str) -> list[int]:
        """The units that sleep in the hour before or after. Their sleeps grow longer, and so cost no more switches."""
        names, period = list(self.periods.hours), self.periods.cycle.period
        slots = np.flatnonzero(period == names.index(name))
        beside = (names[period[(slots[-1] + step) % len(period)]] for step in (-1, 1))
        return list(dict.fromkeys(unit for other in beside for unit in self.drafts.get(other, Draft([])).units))

    def _stops(self, scorer: Scorer, found: Found) -> tuple[str, ...]:
        """On a large network it would take another search step to tell which of the limits is in the way."""
        if self.task.network.num_units >= LARGE:
            return tuple(limit.name for limit in self.goal.limits)
        stops = stopped_by(scorer, self.goal, found.scored) if scorer.baseline.converged else ()
        return tuple(stop for stop in stops if stop != "keep" or self.task.settings.keep)

    def _search_day(self, progress: Callable[[float], None]) -> None:
        tasks, goal, began, switch_cost = self.periods.tasks, self.goal, time.perf_counter(), self.durations.switch_cost
        scorers: list[Scorer] = []
        alone: list[Found] = []
        day, finished = alone, 0

        def write(interrupted: bool) -> None:
            seconds = (time.perf_counter() - began) / (len(day) or 1)
            for index, (name, scorer, found) in enumerate(zip(tasks, scorers, day, strict=False)):
                if name not in self.drafts:
                    gave_up = goal.saved(found.scored.on) < goal.saved(alone[index].scored.on)
                    stops, partial = ("switch_cost",) if gave_up else (), interrupted and index == finished
                    self._assessors[tasks[name]] = assessor = assessor_after(tasks[name], scorer)
                    plan = write_up(assessor, scorer, goal, found, seconds, partial=partial, stops=stops)
                    units = self.task.network.unit_indices(plan.off).tolist()
                    self.drafts[name] = Draft(units, plan.stopped_by, seconds, plan=with_comparison(tasks[name], plan))

        try:
            for task in tasks.values():
                scorers.append(task.scorer())
                for found in plan_period(scorers[-1], goal):
                    alone[finished:] = [found]
                alone[finished] = nearer_the_smallest_cover(scorers[-1], goal, alone[finished])
                finished += 1
                progress(finished / len(tasks) / (2 if switch_cost else 1))
            day = plan_day(scorers, goal, alone, np.array(list(self.periods.hours.values())), switch_cost)
            write(interrupted=False)
        except KeyboardInterrupt:
            write(interrupted=True)
            raise

    def settle(self, wanted: States, stop: str | None = None) -> None:
        """Take these states, with units woken until the durations, the rules and the limits all hold.

        A unit that wakes can draw too much traffic to itself, so every period that changes is assessed again.
        `stop` is recorded as the reason in those periods.
        """
        names, durations = list(self.periods.hours), self.durations
        stop = stop or ("spells" if any(durations[:3]) else "switch_cost")
        wanted = wanted | ~np.isin(names, list(self.periods.tasks))[:, None]
        while True:
            wanted = with_durations(wanted, self.periods.cycle, durations, self.task.network.cost)
            if not len(changed := np.flatnonzero((wanted != self.on).any(axis=1))):
                return
            for index in changed:
                draft, on = self.drafts.get(names[index], Draft([])), obeying(self.task.rules, wanted[index])
                units = [unit for unit in dict.fromkeys([*draft.units, *np.flatnonzero(~on).tolist()]) if not on[unit]]
                units, broken = backed_off(self.assessor(names[index]), units)
                self.drafts[names[index]] = Draft(units, broken or (stop,), draft.seconds)
            wanted = self.on

    def _hours_a_year(self, name: str) -> float:
        return YEAR * self.periods.hours[name] / sum(self.periods.hours.values())

    def plans(self) -> dict[str, Plan]:
        """The plans of the periods that were reached, in order. Each one's power is for its own share of the year."""
        plans = {}
        for name in filter(self.drafts.__contains__, self.periods.hours):
            draft, hours = self.drafts[name], self._hours_a_year(name)
            if (plan := draft.plan) is None:
                units = sorted(draft.units)
                plan = described(self.assessor(name), self.as_given(name), self.goal, units, draft.seconds, hours=hours)
                plan = replace(plan, stopped_by=draft.stops, remarks=(*plan.remarks, *draft.remarks))
            elif (power := plan.power) is not None:
                plan = replace(plan, power=Power.of(power.before, power.after, power.neighbours, hours, plan._settings))
            plans[name] = plan
        return plans

    def assessment(self, task: Task) -> Assessment:
        """All the periods that were reached, on the demand that they were planned on, with no headroom."""
        on, cycle = self.on, self.periods.cycle
        periods = [
            Period(name, self.as_given(name), row, hours, self._hours_a_year(name))
            for (name, hours), row in zip(self.periods.hours.items(), on, strict=True)
            if name in self.drafts
        ]
        whole = task.but(headroom=0.0) if self.periods.days is not None else periods[0].assessor.task
        return Assessment(whole, periods, switches_a_day=cycle.switches_a_day(on))
