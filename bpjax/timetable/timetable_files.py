"""Reads a timetable from a table of windows or of hours: ours, edited in a spreadsheet, or the operator's own."""

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from bpjax.errors import InputError
from bpjax.network.chosen_times import days_in
from bpjax.network.history import DAYS
from bpjax.network.network import Network
from bpjax.network.week import DAY_MINUTES, Cycle, named_days, on_the_clock
from bpjax.remarks import Remark, quote, some, suggest
from bpjax.tables.files import PathLike
from bpjax.tables.table import Table
from bpjax.tables.table_files import read_table, unguard
from bpjax.timetable.rule_replay import SleepRule
from bpjax.timetable.sleep_times import Timetable

if TYPE_CHECKING:
    from pandas import DataFrame

_WEEK = len(DAYS) * DAY_MINUTES
_UNIT, _DAYS = ("unit", "id", "cell", "ap", "name"), ("days", "day", "weekday", "weekdays")
_FROM, _TO = ("from", "start", "start time", "begin"), ("to", "end", "end time", "until")
_YES, _NO = ("1", "1.0", "1,0", "true", "yes", "on", "wahr"), ("0", "0.0", "0,0", "false", "no", "off", "falsch")
_OURS = ("covered_by", "hours", "hours_in_row", "converged", "partial")
"""Columns that our exports have, and that follow from the others."""


class Sleeps(NamedTuple):
    """An entry for each day of each row. Times are in minutes from the start of the week."""

    row: Int[np.ndarray, " sleeps"]
    start: Int[np.ndarray, " sleeps"]
    length: Int[np.ndarray, " sleeps"]


def read_timetable(source: "PathLike | DataFrame", network: Network) -> Timetable:
    is_path = isinstance(source, str | os.PathLike)
    table = (
        read_table(source, (*_UNIT, *_DAYS, *_FROM, *_TO, "hour", "on")) if is_path else Table.of(source, "timetable")
    )  # type: ignore[arg-type]
    unit = _units(table, network)
    by_hour = table.find(*_FROM) is None and table.find("hour") is not None
    if by_hour:
        column = table.require("hour")
        start, length = _minutes(table, column), np.full(len(table), 60)
        table.refuse((start % 60 > 0) | (start == DAY_MINUTES), column, "Give a whole hour from 0 to 23")
        asleep = ~_switches(
            table, table.require("on", remedy="Add it, with 1 for a unit that runs and 0 for one that sleeps")
        )
    else:
        remedy = "A timetable has the columns unit, days, from and to, or else day, hour, unit and on"
        first, last = table.require(*_FROM, remedy=remedy), table.require(*_TO, remedy=remedy)
        start, end, asleep = _minutes(table, first), _minutes(table, last), np.ones(len(table), bool)
        table.refuse(start == DAY_MINUTES, first, "Write 00:00, with the day on which the sleep begins")
        # A spreadsheet shows 24:00 as 00:00.
        table.refuse(
            (start == end) & (start > 0),
            last,
            "A sleep cannot end when it begins. For a whole day write 00:00 to 24:00",
        )
        length = (end - start - 1) % DAY_MINUTES + 1
    row, day = _days(table)
    sleeps = Sleeps(row, day * DAY_MINUTES + start[row], length[row])
    _refuse_overlaps(table, network, unit, sleeps)
    cuts = np.union1d(np.arange(0, DAY_MINUTES, 60), np.r_[start, start + length] % DAY_MINUTES)
    on = _states(Sleeps(*(each[asleep[row]] for each in sleeps)), unit, cuts, network.num_units)
    rule = _rule(table, unit, network.num_units)
    return _in_periods(on, cuts, rule, (*table.remarks, *_remarks(table, network)))


def _units(table: Table, network: Network) -> Int[np.ndarray, " rows"]:
    column = table.require(*_UNIT)
    index = {name: position for position, name in enumerate(network.unit_ids)}
    cells = table.text(column)
    # A spreadsheet writes the id 007 back as 7, which is safe to undo only if no other id reads the same.
    numbers = [name.lstrip("0") for name in network.unit_ids if name.isdigit()]
    index = {
        name.lstrip("0"): index[name] for name in index if name.isdigit() and len(set(numbers)) == len(numbers)
    } | index
    found = cells.map(index).fillna(unguard(cells).map(index)).fillna(cells.str.strip().map(index))
    for row in np.flatnonzero(found.isna())[:1]:
        raise InputError(
            f"{table.where(column)(row)} is {quote(cells.iloc[row])}, and the network has no such unit. Correct it, or "
            f"delete the row. {suggest(cells.iloc[row], network.unit_ids)}"
        )
    return found.to_numpy(int)


def _minutes(table: Table, column: int) -> Int[np.ndarray, " rows"]:
    """Spreadsheets may hold a time as a share of the day, which would be read as a few minutes after midnight."""
    hours = table.numbers(column, "clock") if len(table) else np.zeros(0)
    as_share = (hours > 0) & (hours < 1) & ~table.text(column).str.contains("[:h]").to_numpy(bool)
    table.refuse(as_share, column, "Format the column as a time, such as 06:00, and save it again")
    return np.round(60 * hours).astype(int)


def _switches(table: Table, column: int) -> Bool[np.ndarray, " rows"]:
    cells = table.text(column).str.strip().str.casefold()
    table.refuse(
        ~cells.isin([*_YES, *_NO]).to_numpy(bool), column, "Give 1 for a unit that runs, or 0 for one that sleeps"
    )
    return cells.isin(_YES).to_numpy(bool)


def _days(table: Table) -> tuple[np.ndarray, ...]:
    """The row and the day of each sleep. Without a column of days, every row is for all days."""
    if (column := table.find(*_DAYS)) is None:
        return np.nonzero(np.ones((len(table), len(DAYS))))
    cells = table.text(column).str.casefold().str.replace(" - ", "-")
    texts, which = np.unique(cells.to_numpy(str), return_inverse=True)
    words = [
        [days_in(word) for word in text.replace("\N{EN DASH}", "-").replace(",", " ").replace(";", " ").split()]
        for text in texts
    ]
    table.refuse(
        np.array([None in each or not each for each in words], bool)[which],
        column,
        "Give days such as mon-fri, or sat,sun",
    )
    chosen = [[any(day in word for word in each if word) for day in range(len(DAYS))] for each in words]
    return np.nonzero(np.reshape(chosen, (-1, len(DAYS)))[which])


def _refuse_overlaps(table: Table, network: Network, unit: np.ndarray, sleeps: Sleeps) -> None:
    """A sleep that passes the end of the week is also compared with those at its start."""
    row, start = np.tile(sleeps.row, 2), np.r_[sleeps.start, sleeps.start + _WEEK]
    order = np.lexsort((start, unit[row]))
    row, start, end = row[order], start[order], (start + np.tile(sleeps.length, 2))[order]
    for at in np.flatnonzero((unit[row[1:]] == unit[row[:-1]]) & (start[1:] < end[:-1]))[:1]:
        first, second = sorted(row[at : at + 2])
        moment = f"{DAYS[start[at + 1] // DAY_MINUTES % len(DAYS)]} {on_the_clock(start[at + 1] % DAY_MINUTES)}"
        raise InputError(
            f"{table.row(second)} overlaps {table.row_word} {table.frame.index[first]}: both are for unit "
            f"{quote(network.unit_ids[unit[first]])} at {moment}. Merge the two, or delete one."
        )


def _states(sleeps: Sleeps, unit: np.ndarray, cuts: np.ndarray, units: int) -> Bool[np.ndarray, "days slots units"]:
    edges = (DAY_MINUTES * np.arange(2 * len(DAYS))[:, None] + cuts).ravel()
    steps = np.zeros((len(edges), units), np.int8)
    np.add.at(steps, (np.searchsorted(edges, sleeps.start), unit[sleeps.row]), 1)
    np.add.at(steps, (np.searchsorted(edges, sleeps.start + sleeps.length), unit[sleeps.row]), -1)
    this_week, next_week = np.cumsum(steps, axis=0, dtype=np.int8).reshape(2, len(DAYS), len(cuts), units)
    return this_week + next_week == 0


def _in_periods(on: np.ndarray, cuts: np.ndarray, rule: SleepRule | None, remarks: tuple[Remark, ...]) -> Timetable:
    """Weekdays with the same states share their periods, and so do the days of the weekend."""
    groups: dict[tuple[bool, bytes], list[int]] = {}
    for day, states in enumerate(on):
        groups.setdefault((day >= 5, states.tobytes()), []).append(day)
    lengths, period, hours = np.diff(cuts, append=DAY_MINUTES) / 60, np.zeros(on.shape[:2], int), dict[str, float]()
    for days in groups.values():
        period[days] = len(hours) + np.arange(len(cuts))
        hours |= {
            f"{named_days(days)} {on_the_clock(cut)}": len(days) * float(n)
            for cut, n in zip(cuts, lengths, strict=True)
        }
    states = np.concatenate([on[days[0]] for days in groups.values()])
    return Timetable(hours, Cycle(period.ravel(), np.tile(lengths, len(DAYS))), states, rule, remarks=remarks)


def _rule(table: Table, unit: np.ndarray, units: int) -> SleepRule | None:
    if (table.find("sleep_below") is None and table.find("wake_above") is None) or not len(table):
        return None
    thresholds = np.zeros((2, units))
    columns = [table.require(name, remedy="Give both thresholds, or neither") for name in ("sleep_below", "wake_above")]
    for by_unit, column in zip(thresholds, columns, strict=True):
        values = table.numbers(column, "scale")
        table.refuse(values > 1.5, column, "Give a share, such as 0.6 or 60%")
        by_unit[unit[::-1]] = values[::-1]
        table.refuse(by_unit[unit] != values, column, "An earlier row gives this unit another value. Give it only one")
    table.refuse(thresholds[1, unit] < thresholds[0, unit], columns[1], "Give a value of at least sleep_below")
    below, above = (float(each[unit[0]]) if np.ptp(each[unit]) == 0 else each for each in thresholds)
    return SleepRule(below, above)


def _remarks(table: Table, network: Network) -> Iterator[Remark]:
    known = {name.casefold() for own in network.unit_columns for name in (own, f"unit_{own}")} | set(_OURS)
    unused = [
        each
        for column, each in enumerate(table.headers)
        if column not in table.used and each and each.casefold() not in known
    ]
    if unused:
        yield Remark.warning("unused_columns", f"These columns of {table.name} are not used: {some(unused, 8)}.")
    if not len(table):
        yield Remark.warning("no_sleeps", f"{table.name} has no rows, so no unit ever sleeps.")
    elif table.find(*_DAYS) is None:
        yield Remark.assumption("every_day", f"{table.name} has no column of days, so each row is for every day.")
    yield Remark.note("limits_not_stored", "A table holds no limits, so they are those that you give, or the defaults.")
