"""Plans a day whose demand changes from period to period."""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from bpjax import size_limits
from bpjax.api.plan import Progress
from bpjax.api.plan_result import Interrupted, Plan
from bpjax.api.schedule_result import Schedule
from bpjax.api.unit_lists import Ids, kept_ids
from bpjax.api.write_up import write_up
from bpjax.errors import InputError
from bpjax.network.labels import by_label, has_row_numbers, labels_of
from bpjax.network.network import Network
from bpjax.remarks import counted, quote, some
from bpjax.search.day import plan_day, plan_period
from bpjax.search.found import Found
from bpjax.search.judge import Judge
from bpjax.settings import Settings, amount
from bpjax.tables import validation
from bpjax.tables.spelling import is_only_total
from bpjax.task import Task

Profile = Mapping[str, float] | Sequence[float]


def _presence_by_period(network: Network, profile: Profile | None) -> dict[str, np.ndarray]:
    if profile is None:
        if not network.periods:
            raise InputError(
                "The network has no periods. Add columns such as presence_night to users.csv, or give --profile."
            )
        return dict(zip(network.periods, network.period_presence, strict=True))
    if isinstance(profile, str) or not isinstance(profile, Iterable) or getattr(profile, "ndim", 1) != 1:
        raise InputError(f"--profile is {quote(profile)}. Give a list of scales, or a mapping or Series of them.")
    cells: list = list(profile.values() if isinstance(profile, Mapping) else profile)
    names = None if has_row_numbers(profile) else labels_of(profile)
    scales = dict(zip(validation.as_ids(names or range(1, len(cells) + 1), "period {}".format), cells, strict=True))
    for name in filter(is_only_total, scales):
        raise InputError(f"The period {quote(name)} is a total of the others. Delete it.")
    if not scales:
        raise InputError("The profile is empty. Give a scale for each period, such as 0.2,1,0.6.")
    size_limits.check_size(len(scales), size_limits.MAX_PERIODS, "periods", "Merge like periods.")
    return {
        name: network.presence * validation.as_number("scale", scale, f"The scale of period {quote(name)}")
        for name, scale in scales.items()
    }


def _lengths(hours: Any, periods: list[str]) -> np.ndarray:
    hours = by_label(24 / len(periods) if hours is None else hours, periods, "--hours", "period")
    if isinstance(hours, list | tuple) or getattr(hours, "ndim", 0) == 1:
        hours = [validation.as_number("hours", length, "--hours") for length in hours]
        if len(hours) != len(periods):
            raise InputError(
                f"--hours has {counted(len(hours), 'length')}. Give {len(periods):,}, one for each period."
            )
        return np.array(hours)
    return np.full(len(periods), validation.as_number("hours", hours, "--hours"))


def _warnings(
    network: Network, presence: dict[str, np.ndarray], lengths: np.ndarray, plans: dict[str, Plan]
) -> Iterator[str]:
    if abs(lengths.sum() - 24) > 0.05:
        yield f"The periods add up to {lengths.sum():g} hours, not 24, so the figures are not those of a day."
    for period, values in presence.items():
        if capped := network.count[values > 1].sum():
            yield f"{period}: the profile takes the presence of {counted(capped, 'user')} above 1, so it is held at 1."
    every = [set(plan.warnings) for plan in plans.values()]
    shared = set.intersection(*every) if len(every) > 1 else set()
    yield from dict.fromkeys(
        f"{'Every period' if warning in shared else period}: {warning}"
        for period, plan in plans.items()
        for warning in plan.warnings
    )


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
    progress: Progress | None = None,
) -> Schedule:
    """One greedy plan for each period of a day. The limits hold in every one.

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
        method: "mirror", "arrivals" or "both". By default "mirror", or "arrivals" with a warning if the network is
            beyond belief propagation.
        samples: How many the sampling methods draw. The default depends on the method and the size.
        seed: The same seed gives the same samples.
        check: Whether the limits must hold on drawn presence patterns too, under "mirror" and "both". False gives the
            paper's procedure alone, whose loss can be far too small.
        bound: Whether to work out the most that any plan could save.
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
    )
    began, task = time.perf_counter(), Task.to_plan(network, settings)
    switch_cost = amount(switch_cost, "--switch-cost")
    presence = _presence_by_period(network, profile)
    lengths = _lengths(hours, list(presence))
    assumed = [f"Each period lasts {lengths[0]:g} hours (a default; set --hours)."] if hours is None else []
    if profile is not None and network.periods:
        assumed.append(f"The network's own periods are not used, as --profile is given: {some(network.periods, 8)}.")
    chances = np.minimum(list(presence.values()), 1)
    tasks = [replace(task, network=network.replace(presence=values)) for values in chances]
    # Cover is for those who come in any period.
    goal = replace(task, network=network.replace(presence=chances.max(axis=0))).goal()
    judges: list[Judge] = []
    day: list[Found] = []
    plans: dict[str, Plan] = {}
    alone: list[Found] = []

    def written_up(finished: int | None) -> Schedule:
        """`finished` counts the periods whose search had ended, if there was an interrupt."""
        seconds = (time.perf_counter() - began) / (len(day) or 1)
        for index, (period, each, judge, found) in enumerate(zip(presence, tasks, judges, day, strict=False)):
            if period not in plans:
                steadied = bool(alone) and goal.saved(found.verdict.on) < goal.saved(alone[index].verdict.on)
                stops = ("switch_cost",) if steadied else ()
                plans[period] = write_up(each, judge, goal, found, seconds, partial=index == finished, stops=stops)
        warnings = tuple(_warnings(network, presence, lengths, plans))
        by_period = dict(zip(presence, lengths.tolist(), strict=True))
        return Schedule(plans, by_period, switch_cost, warnings, tuple(assumed), finished is not None, network)

    finished = 0
    try:
        for each in tasks:
            judges.append(each.judge())
            for found in plan_period(judges[-1], goal):
                day[finished:] = [found]
            finished += 1
            if progress is not None:
                progress(finished, finished / len(tasks) / (2 if switch_cost else 1))
        alone = day
        day = plan_day(judges, goal, alone, lengths, switch_cost)
        return written_up(None)
    except KeyboardInterrupt:
        raise Interrupted(cast(Plan, written_up(finished))) from None
