"""An operator's questions, answered as plain data for the page."""

import re
from typing import Any

import numpy as np

from bpjax.assess.pattern_check import daily_quantiles
from bpjax.network.areas import Areas
from bpjax.network.network import Network
from bpjax.network.summary import fitting
from bpjax.results.changes import by_area
from bpjax.results.evaluation import Evaluation
from bpjax.results.plan_result import Plan

_TAKERS, _FEW = 3, 0.005
"""The most units named for each that goes off, and the users below which a figure reads as 0."""
_WORST_AREAS, _TO_WAKE = 10, 3
_PLACEHOLDER = re.compile(r"^\w+ is \S+ for every (user|unit) \(|\(--max-load\)")


def names_of(network: Network) -> dict[str, str]:
    return dict(zip(network.unit_ids, network.unit_names, strict=True))


def placeholders(network: Network) -> tuple[list[str], list[str]]:
    """The assumptions that stand in for data, or warn of it; and the others."""
    made_up = [line for line in network.assumptions if _PLACEHOLDER.search(line) or line.startswith("Warning")]
    return made_up, [line for line in network.assumptions if line not in made_up]


def handovers(before: Evaluation, after: Evaluation) -> list[dict[str, Any]]:
    """For each unit that goes off, the busiest first: who takes its users."""
    network, flows, names = after.network, after.handovers(before), names_of(after.network)
    served = dict(zip(network.unit_ids, before.units()["served"], strict=True))
    rows: dict[str, dict[str, Any]] = {
        unit: {"name": names[unit], "served": served[unit], "takers": [], "others": 0, "unserved": 0}
        for unit in after.off
    }
    for flow in flows[flows["from_off"]].to_dict("records"):
        row = rows[flow["from"]]
        if flow["to"] not in names:
            row["unserved"] = flow["users"]
        elif len(row["takers"]) < _TAKERS and flow["users"] >= _FEW:
            row["takers"].append(flow | {"name": names[flow["to"]]})
        else:
            row["others"] += flow["users"]
    return sorted(rows.values(), key=lambda row: -row["served"])


def to_wake(plan: Plan, before: Evaluation) -> list[str]:
    """If demand grows: the last to go off, since each step back is a plan too. Without steps, the busiest."""
    if plan.steps:
        return [step.off for step in reversed(plan.steps)][:_TO_WAKE]
    units = before.units()
    return units[units["id"].isin(plan.off)].nlargest(_TO_WAKE, "served")["id"].tolist()


def _around_units(network: Network) -> Areas:
    """For a network without areas: each user belongs with the unit that it likes best."""
    links = np.flatnonzero(fitting(network))
    links = links[np.argsort(-network.satisfaction[links], kind="stable")]
    users, first = np.unique(network.link_user[links], return_index=True)
    home = np.full(network.num_users, network.num_units)
    home[users] = network.link_unit[links[first]]
    return Areas((*(f"Around {name}" for name in network.unit_names), "Beyond reach"), home)


def worst_areas(plan: Plan, before: Evaluation, after: Evaluation) -> list[dict[str, Any]]:
    """Without the headroom. The losses are the plan's own, where it has them."""
    areas = Areas.of(after.network.user_columns.get("area")) or _around_units(after.network)
    table = by_area(before, after, areas, after.penalty)
    if (check := plan.without_headroom or plan.check) is not None and check.areas.keys() == set(areas.names):
        table["loss"] = [check.areas[name]["loss"] for name in table["area"]]
    return table[table["loss"] >= 0.00005].nlargest(_WORST_AREAS, "loss").to_dict("records")


def bad_days(plan: Plan, before: Evaluation, after: Evaluation) -> dict[str, Any] | None:
    """Quantiles over days without the headroom: the plan's own if it draws any, and else the simulation's."""
    if (check := plan.without_headroom or plan.check) is not None and check.quantiles:
        return {**check.quantiles, "borrowed": False}
    if before.days is not None and after.days is not None:
        return {**daily_quantiles(before.days, after.days, after.penalty), "borrowed": False}
    if (sides := plan.methods.get("arrivals")) is None or not sides.converged or plan.without_headroom:
        return None
    was, now = (side.quantiles["unserved"] for side in (sides.baseline, sides.result))
    return {"loss": None, "unserved_before": was, "unserved": now, "borrowed": True}
