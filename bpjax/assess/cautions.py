"""What a planner should know before acting on a plan or a timetable, in plain words."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from jaxtyping import Bool

from bpjax.assess.assessment import Assessment
from bpjax.assess.assessor import Assessor, On
from bpjax.assess.pattern_check import margin_for
from bpjax.assess.power import wasteful
from bpjax.estimate.methods import METHODS
from bpjax.limits.all_limits import LIMITS, given_kinds, limits_service
from bpjax.limits.limit import worst_of
from bpjax.limits.measurement import Evidence
from bpjax.network.geometry import nearest_units
from bpjax.network.network import Network
from bpjax.network.summary import coarse_history, nothing_to_lose, unlike_ties
from bpjax.remarks import Remark, counted, some
from bpjax.results.figures import Comparison
from bpjax.results.plan_result import Plan
from bpjax.task import Task

_WORTH_SAYING = 0.005
"""The check's loss must exceed mirror's by this much, beyond its own error, for a warning."""
_FEW_DAYS = 10
_SHOWN_AS_ZERO, _SOME_USERS = 0.00005, 0.05


def of_assessment(assessment: Assessment) -> Iterator[Remark]:
    """The cautions that every verdict gives, for a plan and for a timetable alike."""
    task, settings = assessment.task, assessment.settings
    for kind in given_kinds(settings):
        yield from kind.cautions(settings)
    yield from nothing_to_lose(task.network)
    yield from coarse_history(task.given)
    # A curve that runs to its end strands everybody, and nobody is asked to act on that.
    if len(assessment.stranded) and (assessment.states.any() or not settings.curve):
        yield stranded(task.given, assessment.stranded, ~assessment.ever_off)
    if names := list(assessment.unjudged):
        yield Remark.warning(
            "periods_unjudged",
            f"{len(names):,} of {len(names) + assessment.verdict.periods_judged:,} periods were not judged, because no "
            f"time was recorded or chosen in them, although units sleep there: {some(names, 4)}. "
            "Verify on times that cover them.",
        )
    if not assessment.states.all():
        yield from unlike_ties(task.network)


def stranded(network: Network, rows: np.ndarray, on: Bool[np.ndarray, " units"]) -> Remark:
    """`rows` are the users that some unit could serve before, and none can now. `on` are the units that never sleep."""
    who = counted(network.count[rows].sum(), "user") if network.history is None else counted(len(rows), "place")
    return Remark.warning(
        "stranded",
        f"The plan leaves {who} with no running unit that can take them: "
        f"{some([network.user_ids[row] for row in rows], 10)}. Protect them with --cover 1, --keep, --penalty or "
        f"--max-unserved.{_cut_by_nearest(network, on, rows)}",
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
    number = network.count[rows].sum() if network.history is None else len(rows)
    return (
        f" For {number:,} of them, --nearest {cutoff.nearest} left out the links to units that stay on. Build again "
        "with a larger --nearest."
    )


def of_power(assessment: Assessment) -> Iterator[Remark]:
    network, power = assessment.task.network, assessment.power
    if power is None or not assessment.share_off.any():
        return
    fixed = [period for period in assessment.periods if period.on.ndim == 1]
    counts = np.zeros(network.num_units)
    for period in fixed:
        counts[wasteful(network, period.on, period.assessor.uses(period.on))] += 1
    if len(units := np.flatnonzero((counts > 0) & (counts == sum(~period.on for period in fixed)))):
        yield Remark.warning(
            "saves_no_power",
            "These units save no power when they are off, because they draw as much asleep or their neighbours draw it "
            f"instead: {some([network.unit_ids[unit] for unit in units], 10)}. Keep them on with --keep.",
        )
    elif power.after >= power.before:
        text = "The plan saves no power, because the running units draw more than the sleeping ones save. Keep more on."
        yield Remark.warning("saves_no_power", text)


def of_method(assessor: Assessor, on: On, method: str) -> Iterator[Remark]:
    """A warning for each limit that the method's own figures break, and for people who are unserved at no loss."""
    settings, behaviour = assessor.settings, _behaviour(method)
    advice = "" if method in settings.methods else " Plan with --method both to hold the limit under both."
    for reading in worst_of(each for each in assessor.readings_under(method, on) if each.breaks()):
        kind = LIMITS[reading.name]
        text = f"The limit of {kind.describe(settings)} is exceeded {behaviour}: it is {kind.show(reading.record())}."
        anyway = [each for each in assessor.readings_under(method, assessor.all_on) if each.name == reading.name]
        if any(each.breaks() for each in anyway):
            yield Remark.warning("limit_broken", f"{text} With all units on it is {kind.show(anyway[0].record())}.")
        else:
            yield Remark.warning("limit_broken", text + advice)
    yield from unserved_for_free(method, assessor.comparison(method, on))


def _behaviour(method: str) -> str:
    return f"if {METHODS[method].behaviour} ({method})"


def unserved_for_free(method: str, comparison: Comparison) -> Iterator[Remark]:
    """The loss misses the people whose links are worth nothing, and those whose place others take."""
    before, after = comparison.baseline.unserved, comparison.result.unserved
    if comparison.converged and comparison.loss < _SHOWN_AS_ZERO and after - before >= _SOME_USERS:
        yield Remark.warning(
            "unserved_at_no_loss",
            f"The loss is {comparison.loss:z.2%}, yet unserved users rise from {before:,.2f} to {after:,.2f} "
            f"{_behaviour(method)}. Make them count with --penalty or --max-unserved.",
        )


def of_solver(assessor: Assessor, on: On, method: str) -> Iterator[Remark]:
    """What the method says of its own figures. A doubt that the check has looked into is only a note."""
    sides = assessor.comparison(method, on)
    before, after = sides.baseline.remarks, sides.result.remarks
    cases = [("" if remark in before else ", under the plan", remark) for remark in after]
    cases += [(", with all units on", remark) for remark in before if remark not in after]
    for case, remark in cases:
        # The check works on the same grid, so it says nothing about rounding.
        answered = assessor.is_checked(method) and sides.converged and remark.code != "rounding"
        yield Remark(remark.code, "note" if answered else remark.level, f"{method}{case}: {remark.text}")


def of_check(assessor: Assessor, on: On) -> Iterator[Remark]:
    if (check := assessor.check(on)) is None:
        return
    settings, failed = (
        assessor.settings,
        f"The check did not converge on {check.failed:,} of {check.samples:,} patterns",
    )
    if not check.converged:
        text = f"{failed}, so nothing is known of the plan's busy days. Use --method arrivals."
        yield Remark.warning("check_not_converged", text)
        return
    if check.failed:
        yield Remark.warning("check_partly_converged", f"{failed}. Each counts with the worst loss of any.")
    mean_day = assessor.under(settings.methods[0], on).loss
    if not limits_service(settings) and check.loss - 2 * check.stderr > mean_day + _WORTH_SAYING:
        yield Remark.warning(
            "mean_day_too_kind",
            f"Mirror's loss of {mean_day:z.2%} is too small: over all days it is {check.loss:.2%}. "
            "Give --max-loss, which is held to that figure.",
        )
    errors = margin_for(assessor.task.fine_game.demand, check.samples)
    for reading in assessor.read(Evidence(check)) if on.all() else ():
        if reading.breaks(errors):
            kind = LIMITS[reading.name]
            yield Remark.warning(
                "cannot_be_promised",
                f"With all units on the check finds {kind.show(reading.record())}, so the limit of "
                f"{kind.describe(settings)} cannot be promised.",
            )


def of_history(task: Task) -> Iterator[Remark]:
    if (history := task.network.history) is not None and (days := history.span()["days"]) < _FEW_DAYS:
        yield Remark.warning(
            "few_days",
            f"The chosen times lie on only {counted(days, 'day')}, too few to show how days differ, so the plan may "
            f"fit them too closely. Plan on {_FEW_DAYS} days or more, or raise --headroom.",
        )


def unlike_plan(plan: object, task: Task) -> Iterator[Remark]:
    """For figures of a plan that are not worked out in the way that the plan was."""
    if not isinstance(plan, Plan):
        return
    then, now = plan._settings, task.settings
    if now.method not in (then.method, *then.methods):
        text = f"These figures are by --method {now.method}, and the plan was made with --method {then.method}."
        yield Remark.warning("unlike_plan", text)
    for name in ("penalty", "beta") if task.kinds[0].averages_equilibria else ("penalty",):
        if getattr(now, name) != getattr(then, name):
            text = f"--{name} is {getattr(now, name):g} here, and the plan was made with {getattr(then, name):g}."
            yield Remark.warning("unlike_plan", text)
    if plan.fingerprint != task.given.fingerprint:
        yield Remark.warning("other_network", "The plan was made for another network.")


def by_period(remarks: Mapping[str, Iterable[Remark]]) -> Iterator[Remark]:
    """The remarks of some periods. Only those with the very same text are merged."""
    periods: dict[Remark, list[str]] = defaultdict(list)
    for name, own in remarks.items():
        for remark in dict.fromkeys(own):
            periods[remark].append(name)
    for remark, names in periods.items():
        where = "Every period" if len(names) == len(remarks) > 1 else some(names, 3)
        yield Remark(remark.code, remark.level, f"{where}: {remark.text}")
