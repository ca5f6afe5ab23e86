"""The periods of a schedule, each as a task: from a profile, from the network's own columns, or from its history."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from bpjax import size_limits
from bpjax.errors import InputError
from bpjax.network.history import DAYS
from bpjax.network.labels import by_label, has_row_numbers, labels_of
from bpjax.network.network import Network
from bpjax.network.week import Cycle, hours_of_week, named_days
from bpjax.remarks import Remark, counted, quote, some
from bpjax.tables import validation
from bpjax.tables.spelling import is_only_total
from bpjax.task import Task
from bpjax.timetable.clock import HOURLY, chosen_hours, pieces_of

Profile = Mapping[str, float] | Sequence[float]
_FEW_DAYS, _FEW_PEOPLE = 30, 0.25
"""An hour has little data if it has fewer days, or a smaller share of the busiest hour's people."""


class Periods(NamedTuple):
    hours: dict[str, float]
    """The hours of each period in the cycle, by name."""
    cycle: Cycle
    tasks: dict[str, Task]
    """The periods that there is demand for. Periods that are planned on the same times share one task."""
    wider: dict[str, Task]
    """For an hour with little data, the task that guides its search. It includes the neighbouring hours."""
    remarks: tuple[Remark, ...] = ()
    days: str | None = None
    """For a week, the groups of days."""
    scales: dict[str, float] | None = None


def week_of(task: Task, days: str) -> Periods:
    """A period is one hour of a group of days. A group is split if its days differ in the hours that are chosen."""
    history, asked = task.network.history, hours_of_week(days)
    assert history is not None and task.given.history is not None
    pieces = pieces_of(history, step := task.given.history.step, HOURLY)
    chosen = chosen_hours(task.settings.when, step)[pieces.slot]
    if not chosen.any():
        raise InputError(
            f"A timetable switches on the hour, and --when {quote(task.settings.when)} chooses no whole hour. "
            'Give a range, such as "17:00-18:00".'
        )
    known = np.isin(HOURLY.period, pieces.slot[chosen]).reshape(len(DAYS), 24)
    parts: dict[tuple[tuple[int, ...], bytes], list[int]] = {}
    for group in (hour.days for hour in asked[::24]):
        for day in group:
            parts.setdefault((group, known[day].tobytes()), []).append(day)
    group_of = {day: group for (group, _), part in parts.items() for day in part}
    groups = days if len(parts) == len(asked) // 24 else ";".join(map(named_days, parts.values()))
    weekday, hour_of_day = np.divmod(pieces.slot, 24)

    @cache
    def task_for(group: tuple[int, ...], hour: int, reach: int) -> Task:
        times = chosen & np.isin(weekday, group) & ((hour_of_day - hour + reach) % 24 <= 2 * reach)
        own = task.on_history(pieces.of(times))
        return own.but(when=f"{named_days(np.unique(weekday[times]).tolist())} {hour:02}:00-{hour + 1:02}:00")

    hours = hours_of_week(groups)
    keys = {hour.name: (group_of[hour.days[0]], hour.hour) for hour in hours if known[hour.days[0], hour.hour]}
    tasks = {name: task_for(*key, 0) for name, key in keys.items()}
    # A search fits few people or few days too closely. Headroom does not fix that, but more data does.
    wider = {name: task_for(*keys[name], 1) for name in ([] if task.is_local else _with_little_data(tasks))}
    remarks = []
    if groups != days:
        text = f"The days of a group differ in the hours that are recorded or chosen, so the groups are {groups}."
        remarks.append(Remark.note("groups_split", text))
    if wider:
        text = f"{len(wider)} of the {len(tasks)} periods had little data, so the neighbouring hours were included."
        remarks.append(Remark.note("little_data", text))
    if unknown := [hour.name for hour in hours if hour.name not in tasks]:
        text = f"No time is recorded or chosen for {counted(len(unknown), 'period')}, in which all units stay on"
        remarks.append(
            Remark("periods_without_plan", "note" if task.settings.when else "warning", f"{text}: {some(unknown, 4)}.")
        )
    lengths = {hour.name: float(len(hour.days)) for hour in hours}
    return Periods(lengths, Cycle.of_week(hours), tasks, wider, tuple(remarks), groups)


def _with_little_data(tasks: Mapping[str, Task]) -> list[str]:
    most = max(task.crowd for task in tasks.values())
    days = {name: task.network.history.span()["days"] for name, task in tasks.items() if task.network.history}
    return [name for name, task in tasks.items() if task.crowd < _FEW_PEOPLE * most or days[name] < _FEW_DAYS]


def day_of(task: Task, profile: Profile | None, hours: Any, start: float) -> Periods:
    network, scales = task.network, None if profile is None else _scales(profile)
    if scales is not None:
        presence = {name: network.presence * scale for name, scale in scales.items()}
    elif not (presence := dict(zip(network.periods, network.period_presence, strict=True))):
        raise InputError(
            "The network has no periods. Build it with --history, add columns such as presence_night to users.csv, "
            "or give --profile."
        )
    lengths = _lengths(hours, list(presence))
    tasks = {period: with_presence(task, values) for period, values in presence.items()}
    remarks = tuple(_on_day(network, presence, lengths, hours is None, scales is not None))
    by_name = dict(zip(presence, lengths.tolist(), strict=True))
    return Periods(by_name, Cycle.of_day(lengths, start), tasks, {}, remarks, scales=scales)


def _on_day(
    network: Network, presence: Mapping[str, np.ndarray], lengths: np.ndarray, equal: bool, by_profile: bool
) -> Iterator[Remark]:
    if equal:
        yield Remark.assumption("equal_periods", f"Each period lasts {lengths[0]:g} hours (a default; set --hours).")
    if by_profile and network.periods:
        text = f"The network's own periods are not used, as --profile is given: {some(network.periods, 8)}."
        yield Remark.note("unused_periods", text)
    if network.history is not None:
        text = "The history gives only the mean crowd here. Leave out --profile and --hours to plan on its times."
        yield Remark.warning("mean_of_history", text)
    if abs(lengths.sum() - 24) > 0.05:
        text = f"The periods add up to {lengths.sum():g} hours, not 24, so the figures are not those of a day."
        yield Remark.warning("not_a_day", text)
    for period, values in presence.items():
        if capped := network.count[values > 1].sum():
            text = f"{period}: the profile takes the presence of {counted(capped, 'user')} above 1, so it is held at 1."
            yield Remark.warning("presence_capped", text)


def with_presence(task: Task, presence: np.ndarray) -> Task:
    network: Network = task.network.replace(presence=np.minimum(presence, 1), history=None)
    return replace(task, network=network, given=network).but(when=None, since=None, before=None, skip=())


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
