"""Makes the plans of a schedule's periods, and keeps those that are finished if it is interrupted."""

import re
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bpjax.assess.assessor import Assessor
from bpjax.assess.power import YEAR, Power
from bpjax.planning.write_up import Progress, described, write_up
from bpjax.remarks import counted, some
from bpjax.results.plan_result import Plan
from bpjax.search.found import Found
from bpjax.search.nested import going_on_from
from bpjax.search.scorer import Scorer
from bpjax.task import Task
from bpjax.timetable.day import plan_day, plan_period
from bpjax.timetable.durations import steadied
from bpjax.timetable.periods import Periods, with_presence


class Planner:
    def __init__(self, task: Task, periods: Periods, switch_cost: float, progress: Progress) -> None:
        self._periods, self._switch_cost, self._progress = periods, switch_cost, progress
        self._plans: dict[str, Plan] = {}
        # Cover is for those who come in any period.
        ever = np.max([each.network.presence * each.network.count > 0 for each in periods.tasks.values()], axis=0)
        self._task, self._goal = task, with_presence(task, ever).goal()

    def plan_week(self) -> None:
        """From the busiest hour to the quietest, each goes on from the one before. So the plans mostly nest."""
        tasks, units = self._periods.tasks, list[int]()
        for name in sorted(tasks, key=lambda name: -tasks[name].crowd):
            began, scorer = time.perf_counter(), self._periods.steering.get(name, tasks[name]).scorer()
            found = going_on_from(scorer, self._goal, units)
            plan = write_up(tasks[name], scorer, self._goal, found, time.perf_counter() - began, compare=False)
            self._plans[name], units = plan, found.in_order()[: len(plan.off)]
            self._progress(len(self._plans), len(self._plans) / len(tasks))

    def plan_day(self) -> None:
        tasks, goal, began = self._periods.tasks, self._goal, time.perf_counter()
        scorers: list[Scorer] = []
        alone: list[Found] = []
        day, finished = alone, 0

        def write(interrupted: bool) -> None:
            seconds = (time.perf_counter() - began) / (len(day) or 1)
            for index, (name, scorer, found) in enumerate(zip(tasks, scorers, day, strict=False)):
                if name not in self._plans:
                    stops = ("switch_cost",) * bool(goal.saved(found.scored.on) < goal.saved(alone[index].scored.on))
                    partial = interrupted and index == finished
                    self._plans[name] = write_up(
                        tasks[name], scorer, goal, found, seconds, partial=partial, stops=stops
                    )

        try:
            for task in tasks.values():
                scorers.append(task.scorer())
                for found in plan_period(scorers[-1], goal):
                    alone[finished:] = [found]
                finished += 1
                self._progress(finished, finished / len(tasks) / (2 if self._switch_cost else 1))
            day = plan_day(scorers, goal, alone, self._periods.cycle.hours, self._switch_cost)
            write(interrupted=False)
        except KeyboardInterrupt:
            write(interrupted=True)
            raise

    def steady(self, min_off: float, min_on: float) -> None:
        """Wakes units until no spell is too short, nor a sleep too short to pay for its two switches."""
        network, periods = self._task.network, self._periods
        off = [self._plans[name].off if name in self._plans else () for name in periods.hours]
        was = np.array([~np.isin(network.unit_ids, ids) for ids in off])
        pays = 2 * self._switch_cost * (1 + 1e-6) / np.maximum(network.cost, 1e-300)
        now = steadied(was, periods.cycle, np.maximum(min_off, pays), min_on)
        for name, before, on in zip(periods.hours, was, now, strict=True):
            if (before != on).any():
                assessor, units = Assessor(periods.tasks[name]), np.flatnonzero(~on).tolist()
                plan = described(assessor.task, assessor, self._goal, units, self._plans[name].seconds)
                self._plans[name] = replace(plan, stopped_by=("spells" if min_off or min_on else "switch_cost",))

    def finished(self) -> dict[str, Plan]:
        """In the order of the periods. Each one's power is for its own share of the year."""
        hours, plans = self._periods.hours, {}
        for name in filter(self._plans.__contains__, hours):
            plan, share = self._plans[name], hours[name] / sum(hours.values())
            if (power := plan.power) is not None:
                plan = replace(
                    plan, power=Power.of(power.before, power.after, power.neighbours, YEAR * share, plan._settings)
                )
            plans[name] = plan
        return plans

    def warnings(self) -> Iterator[str]:
        """One of each kind, with the periods that it is for. Each period's plan has its own in full."""
        yield from self._task.warnings
        kinds: dict[str, dict[str, str]] = defaultdict(dict)
        for name, plan in self.finished().items():
            for warning in plan.warnings:
                if warning not in self._task.warnings:
                    kinds[re.sub(r"[\d,.]+( \w+)?", "", warning.partition(":")[0])].setdefault(name, warning)
        for by_period in kinds.values():
            names, longest = list(by_period), max(by_period, key=lambda name: len(by_period[name]))
            where = "Every period" if len(names) == len(self._plans) > 1 else some(names, 3)
            if len(set(by_period.values())) > 1:
                where = f"{longest}, and likewise in {counted(len(names) - 1, 'other period')}"
            yield f"{where}: {by_period[longest]}"
