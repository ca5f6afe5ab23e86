"""Plans and timetables from before release 0.4.0 have figures, but no verdict. It is made from those figures here."""

from collections.abc import Mapping
from dataclasses import replace

from bpjax.estimate.methods import METHODS
from bpjax.limits.limit import ROUNDING, Record
from bpjax.limits.measurement import Measurement
from bpjax.results.figures import Comparison
from bpjax.results.plan_result import Plan
from bpjax.results.verdict import Records, Verdict


def with_verdicts(plan: Plan, limits: Records) -> Plan:
    """`limits` are the stored readings, with the headroom. The first releases stored none."""
    figures = [
        plan.check if plan.check and METHODS[name].solves_mean_day else _measurement(plan.methods[name])
        for name in plan._settings.methods
    ]
    verdict = _verdict(plan, figures, limits)
    if (actual := plan.without_headroom) is None:
        return replace(plan, verdict=verdict)
    values = {"max_loss": actual.loss, "max_area_loss": max((a["loss"] for a in actual.areas.values()), default=0.0)}
    values["max_unserved"] = actual.unserved if actual.unserved_on_days is None else actual.unserved_on_days
    readings = tuple(
        {**each, "value": value, "holds": value <= each["limit"] + ROUNDING}
        for each in limits
        for value in [values.get(each["name"], each["value"])]
    )
    return replace(plan, verdict=verdict, verdict_without_headroom=_verdict(plan, [actual], readings))


def _measurement(sides: Comparison) -> Measurement:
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


def _verdict(plan: Plan, figures: list[Measurement], limits: Records) -> Verdict:
    worst = max(figures, key=lambda each: each.loss)
    areas: list[Record] = [
        {"area": name, "loss": area["loss"]} for each in figures for name, area in each.areas.items()
    ]
    return Verdict(
        converged=plan.converged,
        method=worst.method if worst.method in plan.methods else "check",
        loss=worst.loss,
        stderr=worst.stderr,
        loss_over_all_times=worst.loss,
        unserved=worst.unserved,
        unserved_before=plan.baseline.unserved,
        limits=limits,
        unserved_on_days=max(
            (each.unserved_on_days for each in figures if each.unserved_on_days is not None), default=None
        ),
        worst_area=max(areas, key=lambda area: area["loss"], default=None),
        recorded=plan.recorded,
        cost_saved=plan.saved / (plan.baseline.cost or 1),
    )


def loss_of_day(plans: Mapping[str, Plan], hours: Mapping[str, float]) -> float:
    """The first releases stored no loss for a day. Each period in which something sleeps counts by its satisfaction."""
    worth = {name: hours[name] * plan.baseline.satisfaction for name, plan in plans.items() if plan.off}
    return sum(plans[name].verdict.loss * each for name, each in worth.items()) / (sum(worth.values()) or 1)
