"""Judges a plan, a timetable or a sleep rule against its limits."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

from bpjax.api.arguments import Days, Order, Table, as_hours, as_timetable, skipped_days
from bpjax.assess.verifying import Extras, verified_plan
from bpjax.errors import InputError
from bpjax.network.network import Network
from bpjax.planning.unit_lists import Ids, kept_ids, units_on
from bpjax.remarks import flag
from bpjax.results.plan_result import Plan
from bpjax.results.schedule_result import Schedule
from bpjax.results.verification import Verification
from bpjax.settings import Columns, Date, Settings, share
from bpjax.tables.validation import as_whole
from bpjax.task import as_network
from bpjax.timetable.sleep_times import Timetable
from bpjax.timetable.timetable_verdict import verified_timetable

_SETTINGS = {option.name for option in fields(Settings)}


def verify(
    network: Network,
    plan: Plan | Schedule | Ids | None = None,
    *,
    off: Ids | None = None,
    schedule: "Schedule | Table | None" = None,
    max_loss: float | str | None = None,
    max_unserved: float | None = None,
    on_days: float | str | None = None,
    max_area_loss: float | str | None = None,
    cover: int | None = None,
    max_utilisation: float | str | None = None,
    order: Order | None = None,
    within: Columns | None = None,
    together: Columns | None = None,
    keep: Ids | None = None,
    sleep_below: float | str | None = None,
    wake_above: float | str | None = None,
    min_off: float | str | None = None,
    min_on: float | str | None = None,
    max_sleeps: int | None = None,
    method: str | None = None,
    penalty: float | None = None,
    beta: float | None = None,
    samples: int | None = None,
    seed: int | None = None,
    when: str | None = None,
    since: Date | None = None,
    before: Date | None = None,
    demand: float | str = 1.0,
    price: float | None = None,
    carbon: float | None = None,
    by: str | None = None,
    skip: Days | None = None,
    margin: bool = True,
    failures: bool = False,
    progress: Callable[[], None] | None = None,
) -> Verification:
    """Whether the limits hold: on the recorded times if the network has a history, and else on drawn days.

    What you leave out is taken from the plan, except `since` and `before`. No headroom is added.

    Args:
        network: The network. It may have been built anew since the plan was made.
        plan: The plan.
        off: In its place, the units that are off: ids, or a mask that is True for them.
        schedule: In its place, a schedule, or a table of windows or hours as a file or a data frame. Each time is
            judged under its own period's units, and the limits are for all times at which something sleeps.
        max_loss: The most that payoff may fall, as a share of the satisfaction with all units on. With no limit, 1%.
        max_unserved: The most users that may go unserved, on average or on the share of days in `on_days`.
        on_days: The share of days on which `max_unserved` holds, such as "95%".
        max_area_loss: The loss limit for every area by itself.
        cover: Each user keeps this many running units in reach, or all that it has. With a history it is 1 by
            default, whatever the counts were, and 0 lifts it.
        max_utilisation: The ceiling on utilisation, such as "70%". No running unit is pushed over it at more than 5%
            of the times. For a network that was built from neighbours it is 80% by default.
        order: The order in which units sleep, such as "band=2600,1800" or {"band": [2600, 1800]}.
        within: The columns that group the units for `order`, such as "site,sector".
        together: Units that share these columns switch as one.
        keep: Units that must never sleep: ids, conditions such as "layer=coverage", or a mask.
        sleep_below: Replays a sleep rule, inside the windows of `schedule` if one is given. A unit sleeps if the units
            that would take its traffic would have stayed below this utilisation at the time before.
        wake_above: A sleeping unit wakes if a unit that carries its traffic was above this utilisation.
        min_off: The rule's shortest sleep, in hours or as "2h". By default it is one step of the history.
        min_on: The rule's shortest time awake, likewise.
        max_sleeps: The most sleeps of one unit that the rule may begin on a day.
        method: Any of `evaluate`'s, or "both". Under "mirror" each pattern is solved, as in a plan's check.
        penalty: The satisfaction that an unserved user costs.
        beta: An equilibrium has the weight exp(beta x payoff).
        samples: How many patterns to take. The default depends on the method and the size.
        seed: The same seed gives the same samples.
        when: Which recorded times count, such as "mon-fri 17:00", or "all".
        since: They count from the start of this day, such as "2022-08-01".
        before: They count up to the start of this day.
        demand: Scales the crowd: 1.2 or "120%" is a fifth more.
        price: The money for a kWh, if the network has watts.
        carbon: The grams of CO2 for a kWh, likewise.
        by: A column of the units by which the energy saved is split. By default "band", if there is one.
        skip: Days on which all units stay on: dates, or a file with one in each row.
        margin: Whether to work out how far demand can rise. That takes about five more verdicts.
        failures: Whether to fail each running unit in turn. For a timetable, each unit's worst period is given.
        progress: Called after each verdict.

    Returns:
        The verdict, in `holds`, and the figures behind it.
    """
    given = {name: value for name, value in locals().items() if name in _SETTINGS and value is not None}
    as_network(network)
    given |= {} if keep is None else {"keep": kept_ids(network, keep)}
    given |= {} if skip is None else {"skip": skipped_days(skip)}
    rule = _rule_changes(sleep_below, wake_above, min_off, min_on, max_sleeps)
    subjects: list[Any] = [each for each in (plan, off, schedule) if each is not None]
    if len(subjects) > 1 or not (subjects or rule):
        raise InputError(
            "Give what to judge by one of --plan, --off and --schedule, or give a rule by --sleep-below and "
            "--wake-above."
        )
    extras = Extras(margin, failures, progress)
    if not subjects:
        timetable = Timetable.at_all_times(~units_on(network, ()))
    elif schedule is not None or isinstance(plan, Schedule):
        timetable = as_timetable(subjects[0], network, "--schedule")
    elif rule:
        raise InputError("A sleep rule works inside a --schedule, or at all times. Leave out --plan and --off.")
    else:
        subject = subjects[0] if isinstance(subjects[0], Plan) else units_on(network, subjects[0])
        return verified_plan(network, subject, given, extras)
    return verified_timetable(network, timetable, given, rule, extras)


def _rule_changes(sleep_below: Any, wake_above: Any, min_off: Any, min_on: Any, max_sleeps: Any) -> dict[str, Any]:
    """The parts of a sleep rule that are given, checked."""
    thresholds, durations = (
        {"sleep_below": sleep_below, "wake_above": wake_above},
        {"min_off": min_off, "min_on": min_on},
    )
    changes: dict[str, Any] = {} if max_sleeps is None else {"max_sleeps": as_whole(max_sleeps, "--max-sleeps")}
    changes |= {name: float(share(value, flag(name))) for name, value in thresholds.items() if value is not None}
    return changes | {name: as_hours(value, flag(name)) for name, value in durations.items() if value is not None}
