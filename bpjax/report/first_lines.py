"""Chooses the figures for the top of a page: what is saved, the worst for users, and the test on other days.

They are the figures that the terminal prints first, and for a plan also those of the later days. Nothing is computed.
"""

from typing import Literal, NamedTuple

from bpjax.results.effect_figures import Power
from bpjax.results.plan_result import Plan
from bpjax.results.schedule_result import Schedule
from bpjax.results.verdict import Backtest, Verdict
from bpjax.results.verification import Verification

Untested = Literal["not run", "no history", "overlap", "unknown"]


class Test(NamedTuple):
    """A verdict on days that the plan was not made from."""

    verdict: Verdict
    is_backtest: bool


class FirstLines(NamedTuple):
    power: Power | None
    cost_saved: float
    """The share of the units' cost. It stands in for the energy if the network has no watts."""
    verdict: Verdict | None
    """The verdict that the worst figures come from. A timetable from before release 0.4.0 has none."""
    basis: Literal["planning", "backtest", "judged"]
    """The days that `power` and `verdict` are for."""
    tests: list[Test]
    why_untested: Untested
    details: Verification | None = None
    """The verification that has the figures of single times and of each unit's failure, if there is one."""
    later: Verdict | None = None
    """A plan's verdict on the recorded days after those that it was made from."""


def of_plan(plan: Plan, own: Verification | None, later: Verification | None) -> FirstLines:
    """`own` verifies the plan on the days that it was made from, and `later` on the days after them."""
    verdict = plan.verdict_without_headroom or plan.verdict
    tests = _backtests(plan.backtest) + ([] if later is None else [Test(later.verdict, is_backtest=False)])
    why: Untested = "no history" if plan.recorded is None else "not run"
    share = plan.saved / (plan.baseline.cost or 1)
    return FirstLines(plan.power, share, verdict, "planning", tests, why, own, later.verdict if later else None)


def of_schedule(schedule: Schedule) -> FirstLines:
    """With a backtest, the figures of the days that were held back come first."""
    if (test := schedule.backtest) is not None and test.verdict is not None:
        return FirstLines(test.power, test.verdict.cost_saved, test.verdict, "backtest", _backtests(test), "not run")
    why: Untested = "no history" if schedule.recorded is None else "not run"
    share = schedule.energy_saved / (schedule.energy or 1)
    return FirstLines(schedule.power, share, schedule.verdict, "planning", [], why)


def of_verification(result: Verification) -> FirstLines:
    tests = [Test(result.verdict, is_backtest=False)] if result.unseen else []
    why: Untested = "no history" if result.recorded is None else "unknown" if result.unseen is None else "overlap"
    return FirstLines(result.power, result.verdict.cost_saved, result.verdict, "judged", tests, why, result)


def _backtests(backtest: Backtest | None) -> list[Test]:
    return [] if backtest is None or backtest.verdict is None else [Test(backtest.verdict, is_backtest=True)]
