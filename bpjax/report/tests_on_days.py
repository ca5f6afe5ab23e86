"""The verdicts that a page lists: one for each demand that a plan or a timetable was judged on."""

from typing import Literal, NamedTuple

from bpjax.results.plan_result import Plan
from bpjax.results.schedule_result import Schedule
from bpjax.results.verdict import Backtest, Verdict
from bpjax.results.verification import Verification


class Trial(NamedTuple):
    kind: Literal["planning", "headroom", "backtest", "later"]
    verdict: Verdict


def without_headroom(plan: Plan) -> Verdict:
    return plan.verdict_without_headroom or plan.verdict


def trials_of_plan(plan: Plan, later: Verification | None) -> list[Trial]:
    trials = [Trial("planning", without_headroom(plan))]
    if plan.verdict_without_headroom is not None:
        trials.append(Trial("headroom", plan.verdict))
    return trials + _backtest(plan.backtest) + ([] if later is None else [Trial("later", later.verdict)])


def trials_of_schedule(schedule: Schedule) -> list[Trial]:
    return ([] if schedule.verdict is None else [Trial("planning", schedule.verdict)]) + _backtest(schedule.backtest)


def _backtest(test: Backtest | None) -> list[Trial]:
    return [] if test is None or test.verdict is None else [Trial("backtest", test.verdict)]
