"""Whether a plan holds: a row for each demand that it was tried on, with the verdict that the plan itself has."""

from typing import NamedTuple

from bpjax.results.plan_result import Plan
from bpjax.results.verdict import Verdict
from bpjax.results.verification import Verification


class Trial(NamedTuple):
    kind: str
    """ "plain", "headroom", "backtest" or "later"."""
    holds: bool
    loss: float
    stderr: float
    unserved: float | None = None
    unserved_on_days: float | None = None
    worst_area: tuple[float, str] | None = None


def _trial(kind: str, verdict: Verdict) -> Trial:
    area = None if verdict.worst_area is None else (verdict.worst_area["loss"], verdict.worst_area["area"])
    return Trial(kind, verdict.holds, verdict.loss, verdict.stderr, verdict.unserved, verdict.unserved_on_days, area)


def promised(plan: Plan) -> Trial:
    """The figures that the limits were held to, with the headroom."""
    return _trial("headroom" if plan._settings.headroom else "plain", plan.verdict)


def as_given(plan: Plan) -> Trial:
    return promised(plan) if plan.verdict_without_headroom is None else _trial("plain", plan.verdict_without_headroom)


def trials_of(plan: Plan, later: Verification | None) -> list[Trial]:
    trials = [as_given(plan)] if plan.verdict_without_headroom is None else [as_given(plan), promised(plan)]
    if (test := plan.backtest) is not None:
        trials.append(Trial("backtest", test.holds, test.loss, test.stderr))
    return trials if later is None else [*trials, _trial("later", later.verdict)]
