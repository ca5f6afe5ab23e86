"""Readings into one count for each time and user: the hour that stands twice, repeats, and longer steps."""

from collections.abc import Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bpjax import size_limits
from bpjax.build.build_options import BuildOptions
from bpjax.errors import InputError
from bpjax.network.history import History
from bpjax.remarks import counted, quote
from bpjax.tables import zones
from bpjax.tables.history_table import as_text, turns
from bpjax.tables.readings import Readings
from bpjax.tables.table import Table
from bpjax.tables.zones import HOUR


class _Cells(NamedTuple):
    slot: np.ndarray
    """Twice the index of its time on the clock, and 1 more for the second pass through an hour."""
    user: np.ndarray
    value: np.ndarray

    def select(self, which: np.ndarray) -> "_Cells":
        return self if which.all() else _Cells(*(part[which] for part in self))


def on_grid(
    readings: Readings, user_of: np.ndarray, ids: Sequence[str], table: Table, options: BuildOptions
) -> History:
    """`user_of` has the index of each place among the `ids`, or -1. `table` takes the remarks."""
    clocks, first, index = np.unique(readings.times.clock.astype(np.int64), return_index=True, return_inverse=True)
    may_repeat = _may_repeat(clocks, options.zone)
    ahead = pd.Series(readings.times.offset)
    is_second = (ahead < ahead.groupby(index).transform("max")).to_numpy() & may_repeat[index]
    slots = (2 * index + is_second).astype(np.int32)
    cells = _Cells(slots[readings.time], user_of.astype(np.int32)[readings.place], readings.count)
    cells = cells.select(cells.user >= 0)
    if has_repeats := (turn := turns(cells.slot, cells.user)).any():
        cells = cells._replace(slot=cells.slot + _second_pass(cells.slot, turn, clocks, may_repeat))
    cells = cells.select(~np.isnan(cells.value))
    if has_repeats:
        cells = _merged(cells, clocks, readings.time_rows[first], ids, table, options.repeats)

    used = np.flatnonzero(np.bincount(cells.slot))
    times, passes = clocks[used // 2], used % 2
    if passes.any():
        table.note(
            "repeated_hour",
            f"The clocks go back at {as_text(times[passes > 0][:1])[0]} in {table.name}, so that hour stands twice.",
        )
    if (step := options.step_seconds) is not None:
        times, passes = times // step * step, passes * (step <= HOUR)
    rows, row_of = np.unique(2 * times + passes, return_inverse=True)
    size_limits.check_history_size(len(rows), len(ids))
    starts = np.zeros(2 * len(clocks), np.int64)
    starts[used] = row_of * len(ids)
    at, size = starts[cells.slot] + cells.user, len(rows) * len(ids)
    counts = np.bincount(at, cells.value, size).astype(np.float64, copy=False)
    with np.errstate(invalid="ignore"):
        counts /= np.bincount(at, minlength=size)
    if len(rows) < len(used):
        table.note("averaged_counts", "A count is the mean of a place's readings within each step (--step).")
    return History((rows // 2).astype("datetime64[s]"), counts.reshape(len(rows), len(ids)))


def _may_repeat(clocks: np.ndarray, zone: ZoneInfo | None) -> np.ndarray:
    return zones.may_change(clocks) if zone is None else np.greater(*zones.offsets_on(clocks, zone))


def _second_pass(slot: np.ndarray, turn: np.ndarray, clocks: np.ndarray, may_repeat: np.ndarray) -> np.ndarray:
    """The readings after the clocks went back: in an hour that may repeat, and that alone has twice the usual rows."""
    rows = np.ones(len(clocks), np.int32)
    np.maximum.at(rows, slot[turn > 0] // 2, turn[turn > 0] + 1)
    usual = int(np.median(rows))
    doubled = zones.lone_hours(clocks, rows == 2 * usual) & may_repeat
    return doubled[slot // 2] & (turn >= usual) & (slot % 2 == 0)


def _merged(
    cells: _Cells, clocks: np.ndarray, rows: np.ndarray, ids: Sequence[str], table: Table, how: str | None
) -> _Cells:
    """One reading for each time and user."""
    if not (again := turns(cells.slot, cells.user) > 0).any():
        return cells
    key = cells.slot * np.int64(len(ids)) + cells.user
    repeated = np.flatnonzero(pd.Series(key).isin(key[again]))
    groups = pd.Series(cells.value[repeated]).groupby(key[repeated])
    differs = (groups.transform("min") < groups.transform("max")).to_numpy() & again[repeated]
    one = repeated[differs.argmax()]
    time = cells.slot[one] // 2
    example = f"{quote(ids[cells.user[one]])} at {as_text(clocks[[time]])[0]} (a time first in row {rows[time]})"
    if how is None and differs.sum() > max(len(key) / 20, 2):
        raise InputError(
            f"{table.source} has several counts for one place and time, as for {example}. Give --repeats sum if they "
            "are parts, such as bands or entrances, or --repeats mean if each is the whole."
        )
    opening = f"{table.name} repeats a place and time in {counted(again.sum(), 'count')}, as for {example}."
    if how is not None:
        table.note("repeated_counts", f"{opening} Their {how} is taken (--repeats).")
    else:
        taken = "Their mean is taken" if differs.any() else "They agree, and count once"
        table.warn("repeated_counts", f"{opening} {taken}. If they are parts, give --repeats sum.")
    count = cells.value.copy()
    count[repeated] = groups.transform(how or ("mean" if differs.any() else "first"))
    return cells._replace(value=count).select(~again)
