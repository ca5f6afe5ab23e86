"""What a planner should know before acting on a plan, in plain words."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from jaxtyping import Bool

from bpjax.api.display import listed
from bpjax.api.plan_result import Comparison, Plan
from bpjax.errors import for_caller
from bpjax.estimate.workload import WEIGHTED
from bpjax.network.cutoff import recorded_cutoff
from bpjax.network.game import Weighting
from bpjax.network.geometry import nearest_units
from bpjax.network.network import Network
from bpjax.network.summary import nothing_to_lose, usable
from bpjax.remarks import counted, quote
from bpjax.search.goal import ROUNDING

_BEHAVIOUR = {
    "mirror": "if users end up in any equilibrium (mirror)",
    "arrivals": "if users arrive in random order (arrivals)",
}
_LARGE_SHARE = 0.1
"""From here on, a bare share is more likely a percentage without its sign."""
_SHOWN_AS_ZERO, _SOME_USERS = 0.00005, 0.05


def broken_limits(name: str, comparison: Comparison, settings: Mapping[str, Any]) -> dict[str, str]:
    """A sentence for each, under the limit's name."""
    advice = "" if settings["method"] in (name, "both") else " Plan with --method both to hold the limit under both."
    broken, behaviour, share = {}, _BEHAVIOUR[name], settings.get("on_days")
    if (limit := settings["max_loss"]) is not None and comparison.loss > limit + ROUNDING:
        broken["max_loss"] = (
            f"The loss is {comparison.loss:.2%} {behaviour}, above the limit of {100 * limit:g}%.{advice}"
        )
    worst = comparison.result.details.get("worst_area")
    if (limit := settings.get("max_area_loss")) is not None and worst and worst["loss"] > limit + ROUNDING:
        broken["max_area_loss"] = (
            f"Area {quote(worst['area'])} loses {worst['loss']:.2%} {behaviour}, "
            f"above the limit of {100 * limit:g}%.{advice}"
        )
    before, after = (
        side.unserved if share is None else side.details.get("unserved_on_days", 0)
        for side in (comparison.baseline, comparison.result)
    )
    if (limit := settings["max_unserved"]) is not None and after > limit + ROUNDING:
        when = "" if share is None else f" on the worst of {100 * share:g}% of days"
        broken["max_unserved"] = f"{after:,.2f} users go unserved{when} {behaviour}, above the limit of {limit:g}." + (
            f" With all units on it is {before:,.2f}." if before > limit else advice
        )
    return broken


def bare_limit(max_loss: float | None) -> Iterator[str]:
    if max_loss is not None and getattr(max_loss, "bare", False) and max_loss >= _LARGE_SHARE:
        yield (
            f"The loss limit {max_loss:g} has no percent sign, so it means {100 * max_loss:g}%. "
            f"Write {max_loss:g}% or {100 * max_loss:g}%."
        )


def stranded(network: Network, on: Bool[np.ndarray, " units"]) -> Iterator[str]:
    """People whom some unit could serve before, and none can now."""
    links = usable(network)
    rows = np.setdiff1d(network.link_user[links], network.link_user[links & on[network.link_unit]])
    if rows.size:
        yield (
            f"The plan leaves {counted(network.count[rows].sum(), 'user')} with no unit that is on and can take them: "
            f"{listed([network.user_ids[row] for row in rows], 10)}. Protect them with --cover, --keep, --penalty or "
            f"--max-unserved.{_cut_by_nearest(network, on, rows)}"
        )


def _cut_by_nearest(network: Network, on: Bool[np.ndarray, " units"], rows: np.ndarray) -> str:
    """A sentence if these users would have a unit that is on, but for the number of links that `build` gave them."""
    if (cutoff := recorded_cutoff(network.assumptions)) is None:
        return ""
    linked = np.bincount(network.link_user, minlength=network.num_users)[rows]
    linked_on = np.bincount(network.link_user, on[network.link_unit], network.num_users)[rows]
    rows = rows[(linked >= cutoff.nearest) & (linked_on < on.sum())]
    users, units = network.user_coordinates, network.unit_coordinates
    if rows.size and cutoff.by_places and users is not None and units is not None:
        rows = rows[nearest_units(users[rows], units[on], 1, network.geographic).distance <= cutoff.max_distance]
    if not rows.size:
        return ""
    return (
        f" For {network.count[rows].sum():,} of them, --nearest {cutoff.nearest} left out the links to units that "
        "stay on: build again with a larger --nearest."
    )


def unserved_for_free(name: str, comparison: Comparison) -> Iterator[str]:
    """The loss misses those whose links are worth nothing, and those whose place others take."""
    before, after = comparison.baseline.unserved, comparison.result.unserved
    if comparison.converged and comparison.loss < _SHOWN_AS_ZERO and after - before >= _SOME_USERS:
        yield (
            f"The loss is {comparison.loss:z.2%}, yet unserved users rise from {before:,.2f} to {after:,.2f} "
            f"{_BEHAVIOUR[name]}. Make them count with --penalty or --max-unserved."
        )


def unlike_plan(plan: Plan, method: str, weighting: Weighting) -> Iterator[str]:
    """For figures of a plan that are not worked out the way that the plan was."""
    own = plan.settings["method"]
    if method not in (_BEHAVIOUR if own == "both" else (own,)):
        yield for_caller(f"These figures are by --method {method}, and the plan was made with --method {own}.")
    for name in ("penalty", *["beta"] * (method in WEIGHTED)):
        if (here := getattr(weighting, name)) != (then := plan.settings.get(name, 0)):
            yield for_caller(f"--{name} is {here:g} here, and the plan was made with {then:g}.")


def cautions(
    network: Network,
    on: Bool[np.ndarray, " units"],
    methods: Mapping[str, Comparison],
    settings: Mapping[str, Any],
) -> Iterator[str]:
    yield from bare_limit(settings["max_loss"])
    yield from bare_limit(settings.get("max_area_loss"))
    yield from nothing_to_lose(network)
    for name, comparison in methods.items():
        yield from broken_limits(name, comparison, settings).values()
        yield from unserved_for_free(name, comparison)
        if not on.all():
            yield from (f"{name}, under the plan: {warning}" for warning in comparison.result.warnings)
        yield from (f"{name}, with all units on: {warning}" for warning in comparison.baseline.warnings)
    # A curve that runs to its end strands everybody, and nobody is asked to act on that.
    if on.any() or not settings.get("curve"):
        yield from stranded(network, on)
