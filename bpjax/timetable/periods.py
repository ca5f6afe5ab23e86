"""The periods of a schedule, each as a task: from a profile, from the network's own columns, or from its history."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bpjax import size_limits
from bpjax.errors import InputError
from bpjax.network.labels import by_label, has_row_numbers, labels_of
from bpjax.network.network import Network
from bpjax.network.week import Cycle, Hour, hours_of_week
from bpjax.remarks import counted, quote, some
from bpjax.tables import validation
from bpjax.tables.spelling import is_only_total
from bpjax.task import Task

Profile = Mapping[str, float] | Sequence[float]
_FEW_DAYS, _FEW_PEOPLE = 30, 0.25
"""An hour is thin if it has fewer days, or a smaller share of the busiest hour's people."""


class Periods(NamedTuple):
    hours: dict[str, float]
    """Of each period in the cycle, by name."""
    cycle: Cycle
    tasks: dict[str, Task]
    """Of those that there is demand for."""
    steering: dict[str, Task]
    """For a thin hour, the task that its search goes by."""
    scales: dict[str, float] | None = None
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def week_of(task: Task, days: object) -> Periods:
    history, hours = task.network.history, hours_of_week(days)
    assert history is not None and task.given.history is not None
    step = task.given.history.step

    def task_for(hour: Hour, reach: int) -> Task:
        return task.at(hour.times(history, step, reach)).but(when=f"{hour.name}-{hour.hour + 1:02}:00")

    known = [hour for hour in hours if hour.times(history, step).any()]
    tasks = {hour.name: task_for(hour, 0) for hour in known}
    most = max(each.crowd for each in tasks.values())
    # Few people or few days are fitted too closely, and headroom does not mend that. More data does.
    steering = {
        hour.name: task_for(hour, 1)
        for hour, each in zip(known, tasks.values(), strict=True)
        if each.crowd < _FEW_PEOPLE * most or len(np.unique(history.dates[hour.times(history, step)])) < _FEW_DAYS
    }
    assumed = (
        f"Hours with few people or few days are planned on the hours beside them too: {len(steering)} of {len(tasks)}."
    )
    unknown = [hour.name for hour in hours if hour not in known]
    blank = f"No time is recorded or chosen for {counted(len(unknown), 'period')}, in which all units stay on: "
    blank += f"{some(unknown, 4)}."
    lengths = {hour.name: float(len(hour.days)) for hour in hours}
    return Periods(
        lengths, Cycle.of_week(hours), tasks, steering, None, (assumed,) * bool(steering), (blank,) * bool(unknown)
    )


def day_of(task: Task, profile: Profile | None, hours: Any) -> Periods:
    network, scales = task.network, None if profile is None else _scales(profile)
    if scales is not None:
        presence = {name: network.presence * scale for name, scale in scales.items()}
    elif not (presence := dict(zip(network.periods, network.period_presence, strict=True))):
        raise InputError(
            "The network has no periods. Build it with --history, add columns such as presence_night to users.csv, "
            "or give --profile."
        )
    lengths, assumed, warnings = _lengths(hours, list(presence)), [], []
    if hours is None:
        assumed.append(f"Each period lasts {lengths[0]:g} hours (a default; set --hours).")
    if scales is not None and network.periods:
        assumed.append(f"The network's own periods are not used, as --profile is given: {some(network.periods, 8)}.")
    if network.history is not None:
        warnings.append(
            "The history gives only the mean crowd here. Leave out --profile and --hours to plan on its times."
        )
    if abs(lengths.sum() - 24) > 0.05:
        warnings.append(
            f"The periods add up to {lengths.sum():g} hours, not 24, so the figures are not those of a day."
        )
    for period, values in presence.items():
        if capped := network.count[values > 1].sum():
            warnings.append(
                f"{period}: the profile takes the presence of {counted(capped, 'user')} above 1, so it is held at 1."
            )
    tasks = {period: with_presence(task, values) for period, values in presence.items()}
    by_name, cycle = dict(zip(presence, lengths.tolist(), strict=True)), Cycle(np.arange(len(lengths)), lengths)
    return Periods(by_name, cycle, tasks, {}, scales, tuple(assumed), tuple(warnings))


def with_presence(task: Task, presence: np.ndarray) -> Task:
    network: Network = task.network.replace(presence=np.minimum(presence, 1), history=None)
    return replace(task, network=network, given=network).but(when=None, since=None, before=None)


def _scales(profile: Profile) -> dict[str, float]:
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
        name: validation.as_number("scale", scale, f"The scale of period {quote(name)}")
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
