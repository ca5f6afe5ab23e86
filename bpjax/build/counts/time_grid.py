"""Turns readings into one count for each time and user, allowing for clock changes, repeats, blanks and longer steps.

Here the place of an entry is a user, and its time is a slot. A slot is twice the index of the time on the clock, plus 1
for the second pass through an hour when the clocks go back.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bpjax import size_limits
from bpjax.build.counts import blanks, repeats, running_totals, stamps
from bpjax.build.recipe import Recipe
from bpjax.errors import InputError
from bpjax.network.history import History
from bpjax.remarks import counted, quote
from bpjax.tables import zones
from bpjax.tables.history_table import as_text, earlier_readings
from bpjax.tables.readings import Entries, Readings
from bpjax.tables.table import Table
from bpjax.tables.zones import HOUR

DescribeRepeat = Callable[[int, int], repeats.Difference | None]
"""A function of a time in seconds and a user."""


class _Slots(NamedTuple):
    """The slots that are in use, with the start of each."""

    used: np.ndarray
    times: np.ndarray
    passes: np.ndarray

    def by_slot(self, values: np.ndarray) -> np.ndarray:
        """An array that is indexed by slot, made from one value for each slot in use."""
        spread = np.zeros(self.used[-1] + 1, values.dtype)
        spread[self.used] = values
        return spread


def on_grid(
    readings: Readings,
    user_of: np.ndarray,
    ids: Sequence[str],
    table: Table,
    recipe: Recipe,
    describe_repeat: DescribeRepeat,
) -> tuple[History, bool]:
    """The history, and whether its places are read at different moments.

    `user_of` has the index of each place among the `ids`, or -1. `table` takes the remarks.
    """
    clocks, first, index = np.unique(readings.times.clock.astype(np.int64), return_index=True, return_inverse=True)
    may_repeat = _may_repeat(clocks, recipe.zone)
    ahead = pd.Series(readings.times.offset)
    is_second = (ahead < ahead.groupby(index).transform("max")).to_numpy() & may_repeat[index]
    slot = (2 * index + is_second).astype(np.int32)
    users = user_of.astype(np.int32)
    parts = [Entries(_mapped(slot, each.time), _mapped(users, each.place), each.value) for each in readings.entries]
    parts = [part.select(part.place >= 0) for part in parts]
    parts, doubled = _split_off_repeats(parts, 2 * len(clocks), len(ids))
    if len(doubled.time):
        second = _second_pass(doubled.time, earlier_readings(doubled.time, doubled.place), clocks, may_repeat)
        doubled = doubled._replace(time=doubled.time + second)
    interval = stamps.reading_interval(clocks.repeat(2), [*parts, doubled], len(ids))
    with_blanks = [*parts, doubled]
    *parts, doubled = (part.select(~np.isnan(part.value)) for part in with_blanks)
    size = sum(len(part.time) for part in (*parts, doubled))
    parts.append(_merged(doubled, size, clocks, readings.time_rows[first], ids, table, recipe.repeats, describe_repeat))
    if recipe.history_unit == "total":
        with_blanks = parts = [_increases(Entries.joined(parts), clocks, interval, ids, table)]

    fills_blanks, is_used = recipe.blank in ("zero", "unchanged"), np.zeros(2 * len(clocks), bool)
    for part in with_blanks if fills_blanks else parts:
        is_used[part.time] = True
    used = np.flatnonzero(is_used)
    times, passes = clocks[used // 2], used % 2
    if passes.any():
        text = f"The clocks go back at {as_text(times[passes > 0][:1])[0]} in {table.name}, so that hour occurs twice."
        table.note("repeated_hour", text)
    times = stamps.on_time(times, interval, table, recipe)
    if recipe.stamps == "end" and not readings.moved_to_start and recipe.history_unit != "total":
        times, passes = stamps.starts_of(times, passes, interval, table, recipe)
    is_staggered = recipe.step is None and _is_staggered(times, interval)
    if is_staggered and fills_blanks:
        raise InputError(
            f"The places of {table.source} are read at different moments, so it is not clear which rows are absent. "
            "Give the length of a step as well, such as --step 1h."
        )
    return _averaged(parts, _Slots(used, times, passes), interval, len(ids), table, recipe), is_staggered


def _mapped(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    return index if np.array_equal(values, np.arange(len(values))) else values.take(index)


def _split_off_repeats(parts: list[Entries], slots: int, users: int) -> tuple[list[Entries], Entries]:
    """The entries of the slots in which each user has at most one, and all the others."""
    size = sum(len(part.time) for part in parts)
    if slots * users > 16 * size:  # too sparse for a mask
        return [], Entries.joined(parts)
    is_taken, entries = np.zeros(slots * users, bool), np.zeros(slots, np.int64)
    for part in parts:
        slot = part.time.astype(np.int64)
        entries += np.bincount(slot, minlength=slots)
        is_taken[slot * users + part.place] = True
    if np.count_nonzero(is_taken) == size:
        return parts, Entries(*(array[:0] for array in parts[0]))
    has_repeats = is_taken.reshape(slots, users).sum(axis=1) < entries
    marks = [has_repeats.take(part.time) for part in parts]
    others = Entries.joined(part.select(mark) for part, mark in zip(parts, marks, strict=True))
    return [part.select(~mark) for part, mark in zip(parts, marks, strict=True)], others


def _is_staggered(times: np.ndarray, interval: int | None) -> bool:
    steps = np.diff(np.unique(times))
    return interval is not None and steps.size > 0 and bool(np.quantile(steps, 0.25) < interval / 2)


def _averaged(
    parts: list[Entries], slots: _Slots, interval: int | None, users: int, table: Table, recipe: Recipe
) -> History:
    times, passes, step = slots.times, slots.passes, recipe.step_seconds
    if step is not None:
        times, passes = times // step * step, passes * (step <= HOUR)
    fills_blanks = recipe.blank in ("zero", "unchanged")
    added = blanks.absent_times(np.unique(times), users, recipe) if fills_blanks else times[:0]
    rows, row_of = np.unique(np.concatenate([2 * times + passes, 2 * added]), return_inverse=True)
    size_limits.check_history_size(len(rows), users)
    starts, shape = rows // 2, (len(rows), users)
    counts, readings = np.zeros(shape), np.zeros(shape, np.min_scalar_type(np.bincount(row_of).max()))
    row_start, one = slots.by_slot(row_of[: len(times)] * users), readings.dtype.type(1)
    for part in parts:
        at = row_start.take(part.time) + part.place
        np.add.at(counts.ravel(), at, part.value)
        np.add.at(readings.ravel(), at, one)
    if readings.max() > 1:
        table.note("averaged_counts", "A count is the mean of a place's readings within each step (--step).")

    filled = int((readings == 0).sum()) if fills_blanks else 0
    if recipe.blank == "zero":
        expected = np.ones(len(rows))
        if step is not None and interval is not None:
            # A reading that is absent from a longer step counts as 0 in its mean.
            covered = np.minimum(starts + step, slots.times.max() + interval) - np.maximum(starts, slots.times.min())
            expected = np.maximum(np.rint(covered / interval), 1)
        readings = np.maximum(readings, expected[:, None])
    with np.errstate(invalid="ignore"):
        counts /= readings
    if recipe.blank == "unchanged" and step is not None:
        cells = Entries.joined(parts)
        counts = blanks.mean_over_time(slots.by_slot(slots.times)[cells.time], cells.place, cells.value, starts, step)
    elif recipe.blank == "unchanged":
        counts = blanks.carried_on(counts)
    if fills_blanks:
        blanks.note_filled(table, filled - int(np.isnan(counts).sum()), times, added, str(recipe.blank))
    counts.flags.writeable = False
    return History(starts.astype("datetime64[s]"), counts)


def _increases(cells: Entries, clocks: np.ndarray, interval: int | None, ids: Sequence[str], table: Table) -> Entries:
    # In the hour that occurs twice, the clock does not give the order of the readings.
    twice = np.zeros(len(clocks), bool)
    twice[cells.time[cells.time % 2 == 1] // 2] = True
    value = running_totals.increases(
        clocks[cells.time // 2], cells.place, cells.value, interval, twice[cells.time // 2]
    )
    cells = cells._replace(value=value).select(~np.isnan(value))
    for user in np.flatnonzero(np.bincount(cells.place, minlength=len(ids)) == 0)[:1]:
        raise InputError(
            f"{table.source} has no two totals in a row for {quote(ids[user])} that give an increase. Check that the "
            "values are running totals, or leave that place out."
        )
    table.note(
        "increases",
        "The values are running totals, so each count is the increase until the next reading. It is missing where a "
        "counter restarts (--history-unit).",
    )
    return cells


def _may_repeat(clocks: np.ndarray, zone: ZoneInfo | None) -> np.ndarray:
    return zones.may_change(clocks) if zone is None else np.greater(*zones.offsets_on(clocks, zone))


def _second_pass(slot: np.ndarray, turn: np.ndarray, clocks: np.ndarray, may_repeat: np.ndarray) -> np.ndarray:
    """Which readings come after the clocks went back.

    They are in an hour that may repeat, and only that hour has twice the usual number of rows.
    """
    rows = np.ones(len(clocks), np.int32)
    np.maximum.at(rows, slot[turn > 0] // 2, turn[turn > 0] + 1)
    usual = int(np.median(rows))
    doubled = zones.lone_hours(clocks, rows == 2 * usual) & may_repeat
    return doubled[slot // 2] & (turn >= usual) & (slot % 2 == 0)


def _merged(
    cells: Entries,
    size: int,
    clocks: np.ndarray,
    rows: np.ndarray,
    ids: Sequence[str],
    table: Table,
    how: str | None,
    describe_repeat: DescribeRepeat,
) -> Entries:
    """One reading for each time and user. `size` is the number of readings in the whole history."""
    if not len(cells.time) or not (again := earlier_readings(cells.time, cells.place) > 0).any():
        return cells
    key = cells.time * np.int64(len(ids)) + cells.place
    repeated = np.flatnonzero(pd.Series(key).isin(key[again]))
    groups = pd.Series(cells.value[repeated]).groupby(key[repeated])
    differs = (groups.transform("min") < groups.transform("max")).to_numpy() & again[repeated]
    one = repeated[differs.argmax()]
    time, user = cells.time[one] // 2, cells.place[one]
    example = f"{quote(ids[user])} at {as_text(clocks[[time]])[0]} (a time first in row {rows[time]})"
    difference = describe_repeat(clocks[time], user) if differs.any() else None
    mixes_metrics = difference is not None and difference.names_metrics
    advice = "" if difference is None else f" {difference.advice()}"
    if how is None and (mixes_metrics or differs.sum() > max(size / 20, 2)):
        if not mixes_metrics:
            advice += (
                " Give --repeats sum if they are parts, such as bands or entrances, or --repeats mean if each is the "
                "whole."
            )
        raise InputError(f"{table.source} has several counts for one place and time, as for {example}.{advice}")
    opening = f"The history repeats a place and time in {counted(again.sum(), 'count')}, as for {example}."
    if how is None:
        taken = "Their mean is taken" if differs.any() else "They agree, and are counted once"
        table.warn("repeated_counts", f"{opening} {taken}.{advice} If they are parts, give --repeats sum.")
    else:
        table.note("repeated_counts", f"{opening} Their {how} is taken (--repeats).")
        if difference is not None and mixes_metrics:
            repeats.warn_of_mixed_metrics(table, difference)
    count = cells.value.copy()
    count[repeated] = groups.transform(how or ("mean" if differs.any() else "first"))
    return cells._replace(value=count).select(~again)
