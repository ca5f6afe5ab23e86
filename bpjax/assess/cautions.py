"""What a planner should know before acting on a plan, in plain words."""

from collections.abc import Iterable, Iterator

import numpy as np
from jaxtyping import Bool

from bpjax.assess.assessor import Assessor, On
from bpjax.assess.pattern_check import margin_for
from bpjax.assess.power import Power, wasteful
from bpjax.errors import for_caller
from bpjax.estimate.methods import WEIGHTED
from bpjax.limits.measurement import Measurement, readings, worst_of
from bpjax.network.geometry import nearest_units
from bpjax.network.network import Network
from bpjax.network.summary import nothing_to_lose, unlike_ties, usable
from bpjax.remarks import counted, quote, some
from bpjax.results.plan_parts import Comparison
from bpjax.results.plan_result import Plan
from bpjax.settings import Settings
from bpjax.task import Task

_BEHAVIOUR = {
    "mirror": "if users end up in any equilibrium (mirror)",
    "arrivals": "if users arrive in random order (arrivals)",
}
_LARGE_SHARE = 0.1
"""From here on, a bare share is more likely a percentage without its sign."""
_WORTH_SAYING = 0.005
"""How far the check's loss must be above mirror's, beyond its own error, for a warning."""
_FEW_DAYS = 10
_SHOWN_AS_ZERO, _SOME_USERS = 0.00005, 0.05


def once(sentences: Iterable[str]) -> tuple[str, ...]:
    """Without repeats, and in the caller's words."""
    return tuple(dict.fromkeys(map(for_caller, sentences)))


def broken_limits(assessor: Assessor, method: str, on: On) -> Iterator[str]:
    """A sentence for each limit, and of the areas for the worst."""
    settings, behaviour = assessor.settings, _BEHAVIOUR[method]
    advice = "" if method in settings.methods else " Plan with --method both to hold the limit under both."
    before = {limit.name: limit for limit in readings(assessor.under(method, assessor.all_on), settings)}
    for limit in worst_of(readings(assessor.under(method, on), settings)):
        if limit.breaks() and limit.name == "max_unserved":
            when = "" if settings.on_days is None else f" on the worst of {100 * settings.on_days:g}% of days"
            anyway = before[limit.name]
            yield f"{limit.value:,.2f} users go unserved{when} {behaviour}, above the limit of {limit.limit:g}." + (
                f" With all units on it is {anyway.value:,.2f}." if anyway.breaks() else advice
            )
        elif limit.breaks():
            who = "The loss is" if limit.area is None else f"Area {quote(limit.area)} loses"
            yield f"{who} {limit.value:.2%} {behaviour}, above the limit of {100 * limit.limit:g}%.{advice}"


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
            f"{some([network.user_ids[row] for row in rows], 10)}. Protect them with --cover, --keep, --penalty or "
            f"--max-unserved.{_cut_by_nearest(network, on, rows)}"
        )


def _cut_by_nearest(network: Network, on: Bool[np.ndarray, " units"], rows: np.ndarray) -> str:
    """A sentence if these users would have a unit that is on, but for the number of links that `build` gave them."""
    if (cutoff := network.cutoff) is None:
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


def unlike_plan(plan: object, task: Task) -> Iterator[str]:
    """For figures of a plan that are not worked out the way that the plan was."""
    if not isinstance(plan, Plan):
        return
    then, now = Settings.stored(plan.settings), task.settings
    if now.method not in (then.method, *then.methods):
        yield for_caller(
            f"These figures are by --method {now.method}, and the plan was made with --method {then.method}."
        )
    for name in ("penalty", *["beta"] * (now.method in WEIGHTED)):
        if getattr(now, name) != getattr(then, name):
            yield for_caller(
                f"--{name} is {getattr(now, name):g} here, and the plan was made with {getattr(then, name):g}."
            )
    if plan.fingerprint != task.given.fingerprint:
        yield "The plan was made for another network."


def of_check(check: Measurement, mirror_loss: float, task: Task, limited: bool) -> Iterator[str]:
    settings = task.settings
    failed = f"The check did not converge on {check.failed:,} of {check.samples:,} patterns"
    if not check.converged:
        yield f"{failed}, so nothing is known of the plan's busy days. Plan with --method arrivals."
        return
    if check.failed:
        yield f"{failed}. Each counts with the worst loss of any."
    if not limited and check.loss - 2 * check.stderr > mirror_loss + _WORTH_SAYING:
        yield (
            f"Mirror's loss of {mirror_loss:z.2%} is too small: over all days it is {check.loss:.2%}. "
            "Give --max-loss, which is held to that figure."
        )
    for limit in readings(check, settings):
        if limit.name == "max_unserved" and limit.breaks(margin_for(task.fine_game.demand, check.samples)):
            yield (
                f"The check finds {limit.value:,.2f} ± {limit.stderr:,.2f} users unserved with all units on, "
                f"so the limit of {limit.limit:g} cannot be promised."
                if settings.on_days is None
                else f"With all units on, the check can promise only {limit.value:,.2f} users unserved on "
                f"{100 * settings.on_days:g}% of days, so the limit of {limit.limit:g} cannot be held."
            )


def of_history(task: Task) -> Iterator[str]:
    if (history := task.network.history) is not None and (days := history.span()["days"]) < _FEW_DAYS:
        yield (
            f"The chosen times lie on only {counted(days, 'day')}, too few to show how days differ, so the plan may "
            f"fit them too closely. Plan on {_FEW_DAYS} days or more, or raise --headroom."
        )


def of_power(network: Network, on: On, uses: tuple[np.ndarray, np.ndarray], power: Power | None) -> Iterator[str]:
    if len(units := wasteful(network, on, uses)):
        yield (
            f"These units save no power when off, as they draw it asleep or their neighbours draw it in their place: "
            f"{some([network.unit_ids[unit] for unit in units], 10)}. Keep them on with --keep."
        )
    elif power is not None and not on.all() and power.after >= power.before:
        yield "The plan saves no power: the units that stay on draw more than those that go off spare. Keep more on."


def of_method(assessor: Assessor, on: On, name: str, comparison: Comparison) -> Iterator[str]:
    yield from broken_limits(assessor, name, on)
    yield from unserved_for_free(name, comparison)


def of_solver(name: str, comparison: Comparison) -> Iterator[str]:
    """What the method says of its own figures."""
    before, after = comparison.baseline.warnings, comparison.result.warnings
    yield from (f"{name}{', under the plan' * (warning not in before)}: {warning}" for warning in after)
    yield from (f"{name}, with all units on: {warning}" for warning in before if warning not in after)


def of_units(task: Task, on: On) -> Iterator[str]:
    """What holds whatever the method."""
    network, settings = task.network, task.settings
    yield from bare_limit(settings.max_loss)
    yield from bare_limit(settings.max_area_loss)
    yield from (remark.text for remark in nothing_to_lose(network))
    # A curve that runs to its end strands everybody, and nobody is asked to act on that.
    if on.any() or not settings.curve:
        yield from stranded(network, on)
    if not on.all():
        yield from (remark.text for remark in unlike_ties(network))
