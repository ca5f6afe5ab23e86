"""The rows of the tables on a plan's page: who takes the users, what to wake, the areas, and the bad days."""

from typing import Any

from bpjax.assess.pattern_check import daily_quantiles
from bpjax.network.areas import Areas
from bpjax.results.evaluation import Evaluation
from bpjax.results.plan_result import Plan

_RECEIVERS, _FEW = 3, 0.005
"""The most units named for each that goes off, and the users below which a figure reads as 0."""
_WORST_AREAS, _TO_WAKE = 10, 3


def handovers(before: Evaluation, after: Evaluation) -> list[dict[str, Any]]:
    """For each unit that goes off, the busiest first: who takes its users."""
    network, flows = after.network, after.handovers(before)
    served = dict(zip(network.unit_ids, before.units()["served"], strict=True))
    rows: dict[str, dict[str, Any]] = {
        unit: {"unit": unit, "served": served[unit], "receivers": [], "others": 0, "unserved": 0} for unit in after.off
    }
    for flow in flows[flows["from_off"]].to_dict("records"):
        row = rows[flow["from"]]
        if flow["to"] not in served:
            row["unserved"] = flow["users"]
        elif len(row["receivers"]) < _RECEIVERS and flow["users"] >= _FEW:
            row["receivers"].append(flow)
        else:
            row["others"] += flow["users"]
    return sorted(rows.values(), key=lambda row: -row["served"])


def to_wake(plan: Plan, before: Evaluation) -> list[str]:
    """If demand grows: the last to go off, since each step back is a plan too. Without steps, the busiest."""
    if plan.steps:
        return [step.off for step in reversed(plan.steps)][:_TO_WAKE]
    units = before.units()
    return units[units["id"].isin(plan.off)].nlargest(_TO_WAKE, "served")["id"].tolist()


def worst_areas(plan: Plan, before: Evaluation, after: Evaluation) -> list[dict[str, Any]] | None:
    """The figures have no headroom, and the losses are the plan's own where it has them. None without areas."""
    if (areas := Areas.of(after.network.user_columns.get("area"))) is None:
        return None
    table = after.areas(before)
    if (check := plan.without_headroom or plan.check) is not None and check.areas.keys() == set(areas.names):
        table["loss"] = [check.areas[name]["loss"] for name in table["area"]]
    return table[table["loss"] >= 0.00005].nlargest(_WORST_AREAS, "loss").to_dict("records")


def bad_days(plan: Plan, before: Evaluation, after: Evaluation) -> dict[str, Any] | None:
    """Quantiles over days without the headroom: the plan's own if it draws any, and else the simulation's."""
    if (check := plan.without_headroom or plan.check) is not None and check.quantiles:
        return {**check.quantiles, "other_method": None}
    if before.days is not None and after.days is not None:
        return {**daily_quantiles(before.days, after.days, after.penalty), "other_method": None}
    sides = next((each for each in plan.methods.values() if each.result.quantiles), None)
    if sides is None or not sides.converged or plan.without_headroom:
        return None
    was, now = (side.quantiles["unserved"] for side in (sides.baseline, sides.result))
    return {"loss": None, "unserved_before": was, "unserved": now, "other_method": sides.result.method}
