"""A log of sessions, summed into a table of users with their presence."""

import numpy as np
import pandas as pd

from bpjax import size_limits
from bpjax.build import occupancy
from bpjax.build.build_options import BuildOptions
from bpjax.build.inputs import Inputs
from bpjax.build.session_owners import Owners, homes_of, read_owners
from bpjax.build.session_spans import read_spans
from bpjax.errors import InputError
from bpjax.remarks import counted, quote
from bpjax.tables import network_tables, validation
from bpjax.tables.table import Table
from bpjax.tables.times import DAY


def sum_sessions(inputs: Inputs, log: Table, options: BuildOptions) -> Table:
    """A row for each device or place. With a table of users, that table with their presence added."""
    users, named = inputs.own.get("user"), inputs.named
    periods = 6 if options.periods is None else options.periods
    if validation.as_whole(periods, "--periods") > 96 or 1440 % periods:
        raise InputError(f"--periods is {periods}. Give a number up to 96 that divides the day evenly, such as 24.")
    for name in named.keys() & ({"presence", "count"} if users is None else {"presence"}):
        raise InputError(f"--{name}-column cannot go with --sessions, whose times give the {name}. Leave it out.")
    start, end, days = read_spans(log, named, options.date_order)
    owners = read_owners(inputs, log, options.per)
    size_limits.check_size(
        len(owners.ids) * periods, size_limits.MAX_CELLS, "users times periods", "Take fewer --periods."
    )
    columns = _presence(log, owners, start, end, days, periods)
    if (column := log.find(name := named.get("load", "load"))) is not None:
        columns[name] = _mean_load(log, column, owners, end - start)
    if "area" in named and (column := log.find(named["area"])) is not None:
        columns[named["area"]] = _usual_area(log, column, owners, end - start)
    if users is not None:
        stale = {users.find(name) for name in columns} | set(network_tables.period_columns(users).values())
        return users.with_columns(columns, hidden=users.hidden | {column for column in stale if column is not None})
    if owners.points is not None:
        columns |= homes_of(log, owners.points, owners.of_session, end - start)
    return Table(pd.DataFrame({"id": owners.ids, **columns}), log.source, row_word="user")


def _presence(
    log: Table, owners: Owners, start: np.ndarray, end: np.ndarray, days: int, periods: int
) -> dict[str, np.ndarray]:
    spans, size = (owners.of_session, start, end), len(owners.ids)
    at_once, columns = occupancy.most_at_once(*spans, size), {}
    if owners.per == "place":
        columns["count"] = at_once
        seconds = occupancy.by_period(*spans, size, periods) / at_once
        log.notes.append("Count is the most sessions that ran at once at each place.")
    else:
        seconds = occupancy.by_period(*occupancy.merged(*spans), size, periods)
        if overlapping := (at_once > 1).sum():
            log.notes.append(
                f"Sessions overlap for {counted(overlapping, 'device')}, and that time counts once. "
                "With --per place they would be several people."
            )
    log.notes.append(
        f"Presence is the share of the log's {counted(days, 'whole day')} that is spent in sessions, "
        f"and likewise for {counted(periods, 'period')} of {24 / periods:g} hours (--periods)."
    )
    shares = np.clip(seconds * periods / (days * DAY), 0, 1)
    by_period = {f"presence_{name}": row for name, row in zip(_period_names(periods), shares, strict=True)}
    return {**columns, "presence": shares.mean(axis=0), **by_period}


def _mean_load(log: Table, column: int, owners: Owners, length: np.ndarray) -> np.ndarray:
    log.notes.append(f"A user's load is the mean of column {quote(log.headers[column])} over its time in sessions.")
    weight, size = np.maximum(length, 1), len(owners.ids)
    time, load = (np.bincount(owners.of_session, weight * factor, size) for factor in (1, log.numbers(column, "load")))
    return np.divide(load, time, np.ones(size), where=time > 0).round(12)


def _usual_area(log: Table, column: int, owners: Owners, length: np.ndarray) -> np.ndarray:
    log.notes.append(f"A user's area is where it spends most time, by column {quote(log.headers[column])}.")
    log.used.add(column)
    sessions = pd.DataFrame({"owner": owners.of_session, "area": log.cells(column).to_pylist(), "time": length})
    spent = sessions.groupby(["owner", "area"], as_index=False)["time"].sum().sort_values("time", kind="stable")
    return spent.groupby("owner")["area"].last().reindex(range(len(owners.ids)), fill_value="").to_numpy(object)


def _period_names(periods: int) -> list[str]:
    edges = [divmod(1440 * index // periods, 60) for index in range(periods + 1)]
    clock = [f"{hour:02}" if 24 % periods == 0 else f"{hour:02}:{minute:02}" for hour, minute in edges]
    return [f"{clock[index]}-{clock[index + 1]}" for index in range(periods)]
