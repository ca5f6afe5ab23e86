"""The workflow of a timetable: choose the periods, search, tune thresholds, assess, and test on later days."""

from dataclasses import dataclass, replace
from typing import Any, cast

from bpjax.assess import cautions
from bpjax.assess.assessment import Assessment
from bpjax.network.week import hours_of_week
from bpjax.planning.backtest import Split, backtest
from bpjax.planning.plan_workflow import Progress
from bpjax.remarks import Remark, once
from bpjax.results.plan_result import Interrupted, Plan
from bpjax.results.schedule_result import Schedule, Thresholds
from bpjax.settings import MOST_DAYS
from bpjax.task import Task
from bpjax.timetable.durations import Durations
from bpjax.timetable.period_plans import PeriodPlans
from bpjax.timetable.periods import Profile, day_of, week_of
from bpjax.timetable.previous import kept_from
from bpjax.timetable.rule_replay import RuleReplay, SleepRule
from bpjax.timetable.sleep_times import Timetable
from bpjax.timetable.thresholds import four_policies, on_comparison, timetable_of, tuned, wider_tasks
from bpjax.timetable.unusual_days import unusual_days

_NO_DEMAND = Remark.warning(
    "no_demand", "No demand was recorded, so only cover and policy keep units on. If people come, they may not fit."
)


@dataclass(frozen=True)
class Request:
    """What a timetable is asked for, beyond the settings of its plans."""

    durations: Durations
    days: str | None = None
    """For a week, the groups of days. None for a day."""
    profile: Profile | None = None
    hours: Any = None
    start: float = 0.0
    rule: SleepRule | None = None
    """If thresholds are to be chosen, the durations that they obey."""
    previous: Timetable | None = None


class _Workflow:
    def __init__(self, task: Task, request: Request, progress: Progress | None) -> None:
        self._task, self._request, self._progress = task, request, progress
        windows = 1 if request.rule is None else 1 + len(wider_tasks(task))
        self._searches, self._done = windows * (2 if request.days and task.settings.check else 1), 0

    def unsearched(self, task: Task) -> PeriodPlans:
        request = self._request
        if request.days is None:
            return PeriodPlans(task, day_of(task, request.profile, request.hours, request.start), request.durations)
        if (share := task.settings.on_days) is not None:
            # A day is bad if any of its hours is, so each hour may have only its part of the bad days.
            task = task.but(on_days=min(1 - (1 - share) / 24, MOST_DAYS))
        return PeriodPlans(task, week_of(task, request.days), request.durations)

    def searched(self, plans: PeriodPlans) -> PeriodPlans:
        def report(share: float) -> None:
            if self._progress is not None:
                self._progress(len(plans.drafts), min((self._done + share) / self._searches, 1))

        plans.search(report)
        self._done += 1
        return plans

    def search(self, task: Task) -> PeriodPlans:
        return self.searched(self.unsearched(task))

    def with_rule(self, task: Task, fixed: PeriodPlans) -> tuple[PeriodPlans, SleepRule | None]:
        if self._request.rule is None:
            return fixed, None
        candidates = [fixed, *map(self.search, wider_tasks(task))]
        best = tuned(task, list(map(timetable_of, candidates)), self._request.rule)
        return candidates[best.windows], best.rule

    def written(self, plans: PeriodPlans, rule: SleepRule | None = None, *, partial: bool = False) -> Schedule:
        task, request, by_period = self._task, self._request, plans.plans()
        remarks, assessment = [*task.remarks, *plans.periods.remarks], None
        if rule is not None:
            assessment = timetable_of(plans, rule).assess(task.but(headroom=0.0))
            remarks += [*cautions.of_history(task), *cautions.of_power(assessment), *cautions.of_assessment(assessment)]
        elif by_period:
            assessment = plans.assessment(task)
            remarks += cautions.by_period({name: _own_warnings(plan, task) for name, plan in by_period.items()})
        if request.days is not None and (history := task.network.history) is not None:
            remarks += unusual_days(history, [hour.days for hour in hours_of_week(request.days)[::24]])
        return Schedule(
            by_period,
            plans.periods.hours,
            request.durations.switch_cost,
            once(remarks),
            0.0 if assessment is None else assessment.verdict.loss,
            task.settings.to_dict(),
            partial,
            task.given,
            days=plans.periods.days,
            min_off=request.durations.min_off,
            min_on=request.durations.min_on,
            max_sleeps=request.durations.max_sleeps,
            start=request.start,
            scales=plans.periods.scales,
            unit_ids=task.given.unit_ids,
            fingerprint=task.given.fingerprint,
            recorded=task.network.history.span() if request.days and task.network.history else None,
            verdict=None if assessment is None else assessment.verdict,
            power=None if assessment is None else assessment.power,
            thresholds=None
            if rule is None
            else Thresholds(float(rule.sleep_below), float(rule.wake_above), rule.min_off, rule.min_on),
        )

    def tested(self, schedule: Schedule) -> Schedule:
        comparison: tuple[dict[str, Any], ...] = ()

        def on_later_days(split: Split) -> Assessment:
            nonlocal comparison
            fixed = self.search(split.earlier)
            found = timetable_of(*self.with_rule(split.earlier, fixed)).assess(split.later)
            if (durations := self._request.rule) is not None:
                comparison = four_policies(*split, fixed, found, durations, self.search)
            return found

        test, remarks = backtest(self._task, on_later_days, whole_weeks=True)
        remarks += on_comparison(comparison)
        return replace(schedule, backtest=test, comparison=comparison, remarks=once([*schedule.remarks, *remarks]))


def _own_warnings(plan: Plan, task: Task) -> list[Remark]:
    own = [each for each in plan.remarks if each.level == "warning" and each not in task.remarks]
    return [_NO_DEMAND if each.code == "nobody_present" else each for each in own]


def scheduled(task: Task, request: Request, progress: Progress | None) -> Schedule:
    workflow = _Workflow(task, request, progress)
    if request.rule is not None:
        RuleReplay(task)  # refuses a network that cannot have a rule, before the work
    fixed = workflow.unsearched(task)
    try:
        plans, rule = workflow.with_rule(task, workflow.searched(fixed))
        changes, notes = None, list[Remark]()
        if request.previous is not None:
            plans, changes, notes = kept_from(request.previous, plans, workflow.unsearched)
            notes += request.previous.remarks
        schedule = workflow.written(plans, rule)
        schedule = replace(schedule, changed=changes, remarks=once([*schedule.remarks, *notes]))
    except KeyboardInterrupt:
        raise Interrupted(cast(Plan, workflow.written(fixed, partial=True))) from None
    try:
        return workflow.tested(schedule) if request.days is not None and schedule.converged else schedule
    except KeyboardInterrupt:
        warning = Remark.warning("untested", "The backtest was interrupted, so this is untested on later days.")
        raise Interrupted(cast(Plan, replace(schedule, remarks=(*schedule.remarks, warning)))) from None
