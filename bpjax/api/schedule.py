"""Plans a day or a week whose demand changes from period to period."""

from typing import cast

from bpjax.api.plan import Progress
from bpjax.assess.cautions import once
from bpjax.errors import InputError
from bpjax.network.network import Network
from bpjax.network.week import USUAL_GROUPS
from bpjax.planning.unit_lists import Ids, kept_ids
from bpjax.results.plan_result import Interrupted, Plan
from bpjax.results.schedule_result import Schedule
from bpjax.settings import Date, Settings, amount
from bpjax.tables.validation import as_number
from bpjax.task import Task
from bpjax.timetable.period_plans import Planner
from bpjax.timetable.periods import Profile, day_of, week_of

_SHORTEST_SPELL = 2.0
"""In hours, with a history."""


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
    penalty: float = 0.0,
    beta: float = 0.0,
    keep: Ids = (),
    method: str | None = None,
    samples: int | None = None,
    seed: int = 0,
    check: bool = True,
    bound: bool = True,
    days: str | None = None,
    min_off: float | str | None = None,
    min_on: float | str | None = None,
    when: str | None = None,
    since: Date | None = None,
    before: Date | None = None,
    headroom: float | str | None = None,
    price: float | None = None,
    carbon: float | None = None,
    progress: Progress | None = None,
) -> Schedule:
    """One greedy plan for each period: of a week by the hour if the network has a history, and else of a day.

    The limits hold in every period.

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
        cover: Each user keeps this many usable units on, or all that it has.
        penalty: The satisfaction that an unserved user costs.
        beta: An equilibrium has the weight exp(beta x payoff). 0 is the paper's uniform average.
        keep: Units that stay on: ids, or a mask that is True for them.
        method: "mirror", "arrivals" or "both". By default as for `plan`.
        samples: How many the sampling methods draw. The default depends on the method and the size.
        seed: The same seed gives the same samples.
        check: Whether the limits must hold on drawn presence patterns too, under "mirror" and "both". False gives the
            paper's procedure alone, whose loss can be far too small.
        bound: Whether to work out the most that any plan could save.
        days: For a week, the groups of days that are alike. By default "mon-fri;sat-sun".
        min_off: The shortest sleep, in hours or as "2h". By default 2 for a week, and else 0.
        min_on: The shortest waking spell, likewise.
        when: Which recorded times count, such as "mon-fri". In the other hours all units stay on.
        since: They count from the start of this day, such as "2022-08-01".
        before: They count up to the start of this day.
        headroom: The limits hold with this much more demand. By default "20%" with a history, and else 0.
        price: The money for a kWh, if the network has watts.
        carbon: The grams of CO2 for a kWh, likewise.
        progress: Called with the number of periods searched, and the share of the work done.

    Returns:
        The schedule, with a plan for each period in `plans`.

    Raises:
        Interrupted: On Ctrl-C. Its `plan` is the schedule of the periods that were reached.
    """
    settings = Settings.checked(
        max_loss=max_loss,
        max_unserved=max_unserved,
        on_days=on_days,
        max_area_loss=max_area_loss,
        cover=cover,
        penalty=penalty,
        beta=beta,
        keep=kept_ids(network, keep),
        method=method,
        samples=samples,
        seed=seed,
        check=check,
        bound=bound,
        when=when,
        since=since,
        before=before,
        headroom=headroom,
        price=price,
        carbon=carbon,
    )
    task, switch_cost = Task.to_plan(network, settings), amount(switch_cost, "--switch-cost")
    weekly = network.history is not None and profile is None and hours is None
    if days is not None and not weekly:
        raise InputError("--days groups the days of a history. Leave it out, or plan on a history with no --profile.")
    groups = (days or USUAL_GROUPS) if weekly else None
    periods = week_of(task, groups) if weekly else day_of(task, profile, hours)
    sleep, waking = (
        _SHORTEST_SPELL * weekly if value is None else as_number("spell", value, name)
        for value, name in ((min_off, "--min-off"), (min_on, "--min-on"))
    )
    planner = Planner(task, periods, switch_cost, progress or (lambda count, done: None))

    def so_far(partial: bool) -> Schedule:
        return Schedule(
            planner.finished(),
            periods.hours,
            switch_cost,
            once((*periods.warnings, *planner.warnings())),
            once(periods.assumptions),
            partial,
            network,
            days=groups,
            min_off=sleep,
            min_on=waking,
            scales=periods.scales,
            unit_ids=network.unit_ids,
            fingerprint=network.fingerprint,
            recorded=task.network.history.span() if weekly and task.network.history else None,
        )

    try:
        planner.plan_week() if weekly else planner.plan_day()
        planner.steady(sleep, waking)
        return so_far(partial=False)
    except KeyboardInterrupt:
        raise Interrupted(cast(Plan, so_far(partial=True))) from None
