"""Whether a plan holds: a row for each demand that it was tried on, with the figures that the plan itself has."""

from typing import NamedTuple

from bpjax.limits.measurement import Measurement, readings
from bpjax.results.plan_parts import Comparison
from bpjax.results.plan_result import Plan
from bpjax.results.verification import Verification
from bpjax.settings import Settings


class Trial(NamedTuple):
    kind: str
    """ "plain", "headroom", "backtest" or "later"."""
    holds: bool
    loss: float
    stderr: float
    unserved: float | None = None
    unserved_on_days: float | None = None
    worst_area: tuple[float, str] | None = None


def _as_check(sides: Comparison) -> Measurement:
    result, worst = sides.result, sides.result.details.get("worst_area")
    return Measurement(
        method=result.method,
        loss=sides.loss,
        stderr=0.0,
        samples=0,
        unserved=result.unserved,
        unserved_stderr=0.0,
        areas={worst["area"]: {"loss": worst["loss"], "stderr": 0.0}} if worst else {},
        unserved_on_days=result.details.get("unserved_on_days"),
    )


def _trial(kind: str, checks: list[Measurement], settings: Settings) -> Trial:
    """Under both methods, each figure is the worse of the two."""
    worst = max(checks, key=lambda check: check.loss)
    return Trial(
        kind,
        not any(limit.breaks() for check in checks for limit in readings(check, settings)),
        worst.loss,
        worst.stderr,
        max(check.unserved for check in checks),
        max((check.unserved_on_days for check in checks if check.unserved_on_days is not None), default=None),
        max(((area["loss"], name) for check in checks for name, area in check.areas.items()), default=None),
    )


def promised(plan: Plan) -> Trial:
    """The figures that the limits were held to, headroom included. The check takes mirror's place."""
    settings = Settings.stored(plan.settings)
    checks = [
        plan.check if name == "mirror" and plan.check else _as_check(plan.methods[name]) for name in settings.methods
    ]
    return _trial("headroom" if settings.headroom else "plain", checks, settings)


def as_given(plan: Plan) -> Trial:
    """Without the headroom."""
    if plan.without_headroom is None:
        return promised(plan)
    return _trial("plain", [plan.without_headroom], Settings.stored(plan.settings))


def trials_of(plan: Plan, later: Verification | None) -> list[Trial]:
    trials = [as_given(plan), *[promised(plan)] * (plan.without_headroom is not None)]
    if (test := plan.backtest) is not None:
        trials.append(Trial("backtest", test.holds, test.loss, test.stderr))
    if later is not None:
        days = [limit["value"] for limit in later.limits if limit["name"] == "max_unserved"]
        on_days = days[0] if later.settings["on_days"] is not None else None
        area = max(((each["loss"], each["area"]) for each in later.areas), default=None)
        trials.append(Trial("later", later.holds, later.loss, later.stderr, later.result.unserved, on_days, area))
    return trials
