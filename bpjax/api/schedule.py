"""Plans a day or a week whose demand changes from period to period."""

from bpjax.api.arguments import Days, Order, Table, as_hours, as_timetable, skipped_days
from bpjax.errors import InputError
from bpjax.network.network import Network
from bpjax.network.week import USUAL_GROUPS
from bpjax.planning.plan_workflow import Progress
from bpjax.planning.unit_lists import Ids, kept_ids
from bpjax.results.schedule_result import Schedule
from bpjax.settings import Columns, Date, Settings, amount
from bpjax.tables.validation import as_number, as_whole
from bpjax.task import Task, as_network
from bpjax.timetable.durations import Durations
from bpjax.timetable.periods import Profile
from bpjax.timetable.rule_replay import SleepRule
from bpjax.timetable.schedule_workflow import Request, scheduled

_USUAL_DURATION = 2.0
"""The shortest sleep and the shortest time awake in a week, in hours."""
_FEW_LINKS = 1000
"""Up to this size, a bound for every hour of a week takes next to no time."""


def schedule(
    network: Network,
    *,
    profile: Profile | None = None,
    hours: Profile | None = None,
    switch_cost: float = 0.0,
    max_loss: float | str | None = None,
    max_unserved: float | None = None,
    on_days: float | str | None = None,
    max_area_loss: float | str | None = None,
    cover: int | None = None,
    max_utilisation: float | str | None = None,
    order: Order | None = None,
    within: Columns | None = None,
    together: Columns | None = None,
    penalty: float = 0.0,
    beta: float = 0.0,
    keep: Ids = (),
    method: str | None = None,
    samples: int | None = None,
    seed: int = 0,
    check: bool = True,
    bound: bool | None = None,
    days: str | None = None,
    min_off: float | str | None = None,
    min_on: float | str | None = None,
    when: str | None = None,
    since: Date | None = None,
    before: Date | None = None,
    headroom: float | str | None = None,
    price: float | None = None,
    carbon: float | None = None,
    by: str | None = None,
    skip: Days = (),
    max_sleeps: int | None = None,
    thresholds: bool = False,
    previous: "Schedule | Table | None" = None,
    start: float | str = 0.0,
    progress: Progress | None = None,
) -> Schedule:
    """One greedy plan for each period: of a week by the hour if the network has a history, and else of a day.

    The limits hold in every period. A week is also tested: it is planned again without the last third of its days,
    and judged on those.

    Args:
        network: The network.
        profile: A scale of presence for each period: a list, or a mapping or Series from names. By default the periods
            are the network's own.
        hours: The periods' lengths. By default equal parts of 24.
        switch_cost: The price of one switch on or off, in cost times hours.
        max_loss: The most that payoff may fall, as a share of the satisfaction with all units on: 0.01 or "1%". With no
            other limit it is 1%.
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
        penalty: The satisfaction that an unserved user costs.
        beta: An equilibrium has the weight exp(beta x payoff). 0 is the paper's uniform average.
        keep: Units that stay on: ids, conditions such as "layer=coverage", or a mask that is True for them.
        method: "mirror", "arrivals", "both" or "handover". By default as for `plan`.
        samples: How many the sampling methods draw. The default depends on the method and the size.
        seed: The same seed gives the same samples.
        check: Whether the limits must hold on drawn presence patterns too, under "mirror" and "both". With False
            only the mean day counts, whose loss can be far too small, and a week's backtest is left out.
        bound: Whether to work out the most that any plan could save in each period. By default it is left out for
            the week of a large network.
        days: For a week, the groups of days that are alike. By default "mon-fri;sat-sun".
        min_off: The shortest sleep, in hours or as "2h". By default 2 for a week, and else 0.
        min_on: The shortest time awake between two sleeps, likewise.
        when: Which recorded times count, such as "mon-fri". In the other hours all units stay on.
        since: They count from the start of this day, such as "2022-08-01".
        before: They count up to the start of this day.
        headroom: The limits hold with this much more demand. By default "20%" with a history, and else 0.
        price: The money for a kWh, if the network has watts.
        carbon: The grams of CO2 for a kWh, likewise.
        by: A column of the units by which the energy saved is split. By default "band", if there is one.
        skip: Days that are not planned on, and on which all units stay on: dates, or a file with one in each row.
        max_sleeps: The most sleeps of one unit that may begin on a day.
        thresholds: Whether to choose load thresholds together with the windows. A unit then sleeps inside its windows
            only while its neighbours have room.
        previous: The timetable that is in force, or a table of its windows. What still holds of it is kept.
        start: For a day, the time at which its first period begins, such as "22:00".
        progress: Called with the number of periods searched, and the share of the work done.

    Returns:
        The schedule, with a plan for each period in `plans`.

    Raises:
        Interrupted: On Ctrl-C. Its `plan` is the schedule of the periods that were reached.
    """
    arguments = dict(locals())
    weekly = as_network(network).history is not None and profile is None and hours is None
    for flag, value in {"--days": days, "--thresholds": thresholds or None, "--from": previous}.items():
        if value is not None and not weekly:
            raise InputError(f"{flag} is for a week, planned on a history. Leave it out, or give no --profile.")
    if (first := as_number("clock", start, "start") % 24) and weekly:
        raise InputError("start is for the periods of a day. Leave it out, or give a profile.")
    if bound is None:
        bound = not weekly or network.num_links <= _FEW_LINKS
    settings = Settings.from_arguments(arguments, keep=kept_ids(network, keep), skip=skipped_days(skip), bound=bound)
    sleeps, usual = (
        None if max_sleeps is None else as_whole(max_sleeps, "--max-sleeps"),
        _USUAL_DURATION if weekly else 0.0,
    )
    shortest = as_hours(min_off, "--min-off", usual), as_hours(min_on, "--min-on", usual)
    request = Request(
        Durations(*shortest, sleeps, amount(switch_cost, "--switch-cost")),
        days=(days or USUAL_GROUPS) if weekly else None,
        profile=profile,
        hours=hours,
        start=first,
        rule=SleepRule(0, 0, as_hours(min_off, "--min-off"), as_hours(min_on, "--min-on"), sleeps)
        if thresholds
        else None,
        previous=None if previous is None else as_timetable(previous, network, "--from"),
    )
    return scheduled(Task.to_plan(network, settings), request, progress)
