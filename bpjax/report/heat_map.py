"""Lays out a timetable as units against hours: a row for each unit, grouped by site where the network has sites."""

import csv
import io
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from bpjax.errors import InputError
from bpjax.network.network import Network
from bpjax.network.week import hours_of_week, named_days
from bpjax.results.schedule_result import Schedule

_GROUPING_COLUMNS = ("site", "building", "floor", "zone", "area")
"""The first of these that the units have, and that some of them share, groups the rows."""
_COVERS_NAMED = 3


class Axis(NamedTuple):
    """The columns. A week has 24 for each group of days that are alike, and a day has its periods from midnight."""

    period: Int[np.ndarray, " columns"]
    edges: Float[np.ndarray, " columns+1"]
    blocks: list[str]
    """The name of each group of days."""
    ticks: list[str]
    """The labels that divide a block into equal parts."""


class Window(NamedTuple):
    when: str
    covered_by: list[str]


class Row(NamedTuple):
    unit: str
    hours: float
    """The hours of the day or the week in which it sleeps."""
    path: str
    """Its sleeps as an SVG path, in which x is in hours."""
    windows: list[Window]
    covers_for: list[str]


class Group(NamedTuple):
    name: str | None
    rows: list[Row]
    shades: list[tuple[float, str]]
    """For each share of its units that sleep at once, the path of the columns in which that many do."""


class HeatMap(NamedTuple):
    axis: Axis
    column: str | None
    """The column of the units that the groups come from."""
    groups: list[Group]
    always: int
    never: int
    """The numbers of units that always sleep, and that never do."""


def heat_map(network: Network, schedule: Schedule) -> HeatMap:
    ids, axis, windows = network.unit_ids, _axis(schedule), _windows(schedule)
    sleepers = [set(schedule.plans[name].off if name in schedule.plans else ()) for name in schedule.hours]
    off = np.array([[unit in asleep for asleep in sleepers] for unit in ids])
    hours, covers_for = off @ list(schedule.hours.values()), defaultdict(list)
    for sleeper, own in windows.items():
        for unit in dict.fromkeys(unit for window in own for unit in window.covered_by):
            covers_for[unit].append(sleeper)

    def group(name: str | None, units: list[int]) -> Group:
        rows = [
            Row(ids[unit], hours[unit], _path(off[unit], axis), windows[ids[unit]], covers_for[ids[unit]])
            for unit in units
        ]
        share = off[units].mean(axis=0)
        return Group(name, rows, [(level, _path(share == level, axis)) for level in np.unique(share[share > 0])])

    if (column := _grouping_column(network)) is None:
        groups = [group(None, np.argsort(-hours, kind="stable").tolist())]
    else:
        members = defaultdict(list)
        for position, name in enumerate(network.unit_columns[column]):
            members[name].append(position)
        groups = [group(name, units) for name, units in members.items()]
    return HeatMap(axis, column, groups, int(off.all(axis=1).sum()), int((~off.any(axis=1)).sum()))


def cover_by_period(network: Network, schedule: Schedule) -> list[dict[int, list[float]]]:
    """For the page's script. For each period and each unit that sleeps in it: a unit and what it takes, in turn."""
    index, periods = {unit: position for position, unit in enumerate(network.unit_ids)}, []
    for plan in map(schedule.plans.get, schedule.hours):
        flows = {} if plan is None else {unit: plan.covered_by.get(unit, {}) for unit in plan.off}
        periods.append({index[unit]: _largest(own, index) for unit, own in flows.items()})
    return periods


def _largest(flows: Mapping[str, float], index: dict[str, int]) -> list[float]:
    ranked = sorted(flows.items(), key=lambda flow: -flow[1])[:_COVERS_NAMED]
    return [value for unit, users in ranked for value in (index[unit], round(users, 1))]


def _axis(schedule: Schedule) -> Axis:
    if schedule.days is not None:
        blocks = [named_days(hour.days) for hour in hours_of_week(schedule.days)[::24]]
        ticks = [f"{hour:02}" for hour in range(0, 24, 6 if len(blocks) <= 3 else 12)]
        return Axis(np.arange(len(schedule.hours)), np.arange(len(schedule.hours) + 1.0), blocks, ticks)
    cycle = schedule._cycle
    edges = np.append(0, np.cumsum(cycle.hours))
    if abs(edges[-1] - 24) <= 0.05:
        return Axis(cycle.period, edges, ["every day"], ["00", "06", "12", "18"])
    ticks = [f"{edges[-1] * quarter / 4:,.1f}" for quarter in range(4)]
    return Axis(cycle.period, edges, ["hours from the start of the first period"], ticks)


def _path(marked: Bool[np.ndarray, " periods"], axis: Axis) -> str:
    ends = axis.edges[np.flatnonzero(np.diff(marked[axis.period], prepend=False, append=False))]
    return "".join(f"M{start:.5g} .5H{end:.5g}" for start, end in ends.reshape(-1, 2).tolist())


def _grouping_column(network: Network) -> str | None:
    columns = {
        name.casefold(): name for name, cells in network.unit_columns.items() if 1 < len(set(cells)) < len(cells)
    }
    return next((columns[name] for name in _GROUPING_COLUMNS if name in columns), None)


def _windows(schedule: Schedule) -> dict[str, list[Window]]:
    """Each unit's rows of the table `windows`. Periods that fit no clock are named one by one."""
    windows = defaultdict(list)
    try:
        table = schedule.windows()
    except InputError:
        for period, plan in schedule.plans.items():
            for unit in plan.off:
                windows[unit].append(Window(period, list(plan.covered_by.get(unit, ()))))
        return windows
    for unit, days, start, end, cover in table[["unit", "days", "from", "to", "covered_by"]].to_numpy():
        hours = "all day" if (start, end) == ("00:00", "24:00") else f"{start}\N{EN DASH}{end}"
        windows[unit].append(Window(f"{'every day' if days == 'mon-sun' else days} {hours}", _units_in(cover)))
    return windows


def _units_in(cover: str) -> list[str]:
    return next(csv.reader(io.StringIO(cover)), [])
