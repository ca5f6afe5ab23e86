"""A log of sessions, summed into a table of users with their presence."""

import math

import numpy as np
import pandas as pd

from bpjax import size_limits
from bpjax.build.inputs import Inputs
from bpjax.build.logs import log_window, occupancy
from bpjax.build.logs.local_clock import Pieces
from bpjax.build.logs.session_owners import Owners, homes_of, read_owners
from bpjax.build.logs.session_spans import Spans, read_spans
from bpjax.build.recipe import Recipe
from bpjax.errors import InputError
from bpjax.network.history import History
from bpjax.remarks import Remark, counted, quote
from bpjax.tables import network_tables, validation
from bpjax.tables.table import Table


def sum_sessions(inputs: Inputs, log: Table, recipe: Recipe) -> tuple[Table, History | None]:
    """A row for each device or place, and with a step their history. A table of users gets their presence added."""
    users, named = inputs.own.get("user"), inputs.named
    periods = 6 if recipe.periods is None else recipe.periods
    if validation.as_whole(periods, "--periods") > 96 or 1440 % periods:
        raise InputError(f"--periods is {periods}. Give a number up to 96 that divides the day evenly, such as 24.")
    for name in named.keys() & ({"presence", "count"} if users is None else {"presence"}):
        raise InputError(f"--{name}-column cannot go with --sessions, whose times give the {name}. Leave it out.")
    spans, window = log_window.covered(log, read_spans(log, named, recipe), recipe.covered)
    length = spans.end - spans.start
    owners = read_owners(inputs, log, recipe.per)
    size_limits.check_size(
        len(owners.ids) * periods, size_limits.MAX_CELLS, "users times periods", "Take fewer --periods."
    )
    columns = _presence(log, owners, spans, window, periods)
    history = None if recipe.step_seconds is None else _history(log, owners, spans, window, recipe.step_seconds)
    if (column := log.find(name := named.get("load", "load"))) is not None:
        columns[name] = _mean_load(log, column, owners, length)
    if "area" in named and (column := log.find(named["area"])) is not None:
        columns[named["area"]] = _usual_area(log, column, owners, length)
    if users is not None:
        stale = {users.find(name) for name in columns} | set(network_tables.period_columns(users).values())
        return users.with_columns(
            columns, hidden=users.hidden | {column for column in stale if column is not None}
        ), history
    if owners.points is not None:
        columns |= homes_of(log, owners.points, owners.of_session, length)
    return Table(pd.DataFrame({"id": owners.ids, **columns}), log.source, row_word="user"), history


def _busy(owners: Owners, spans: Spans) -> Pieces:
    """The owner, start and end of each interval on the local clock. A device's overlapping sessions count once."""
    sessions = owners.of_session, spans.start, spans.end
    return spans.clock.pieces(*(sessions if owners.per == "place" else occupancy.merged(*sessions)))


def _whole(spans: Spans, window: log_window.Window) -> Pieces:
    """The window, as `_busy` would give one session that fills it."""
    return spans.clock.pieces(np.zeros(1, np.int64), np.array([window.first]), np.array([window.last]))


def _presence(
    log: Table, owners: Owners, spans: Spans, window: log_window.Window, periods: int
) -> dict[str, np.ndarray]:
    size, columns = len(owners.ids), {}
    at_once = occupancy.most_at_once(owners.of_session, spans.start, spans.end, size)
    seconds = occupancy.by_period(*_busy(owners, spans), size, periods)
    if owners.per == "place":
        columns["count"], seconds = at_once, seconds / at_once
        log.assume("count_from_sessions", "Count is the most sessions that ran at once at each place.")
    elif overlapping := (at_once > 1).sum():
        lost = 1 - seconds.sum() / (spans.end - spans.start).sum()
        text = (
            f"Sessions overlap for {counted(overlapping, 'device')}, and that time counts "
            f"once, which leaves out {lost:.0%} of all. If they are several people, name a column of devices with "
            "--user-column, or give --per place."
        )
        log.remarks.append(Remark("overlapping_sessions", "warning" if lost > 0.2 else "note", text))
    log.assume(
        "presence_from_sessions",
        f"Presence is the share of {window.words} that is spent in sessions (--covered), "
        f"and likewise for {counted(periods, 'period')} of {24 / periods:g} hours (--periods).",
    )
    covered = occupancy.by_period(*_whole(spans, window), 1, periods)
    overall = np.tile(seconds.sum(axis=0) / covered.sum(), (periods, 1))
    shares = np.clip(np.divide(seconds * periods, covered * periods, overall, where=covered > 0), 0, 1)
    by_period = {f"presence_{name}": row for name, row in zip(_period_names(periods), shares, strict=True)}
    return {**columns, "presence": shares.mean(axis=0), **by_period}


def _history(log: Table, owners: Owners, spans: Spans, window: log_window.Window, step: int) -> History:
    if not spans.dated:
        raise InputError(f"{log.source} has no dates, which a history needs. Add a column 'date', or leave out --step.")
    whole, size = _whole(spans, window), len(owners.ids)
    origin = whole[1].min() // step * step
    steps = math.ceil((whole[2].max() - origin) / step)
    size_limits.check_history_size(steps, size)
    covered = occupancy.by_step(*whole, 1, origin, step, steps)[:, 0]
    kept = covered >= min(step / 2, covered.max())
    counts = occupancy.by_step(*_busy(owners, spans), size, origin, step, steps)[kept] / covered[kept, None]
    log.note(
        "history_from_sessions",
        f"A count in the history is the mean number present in its step (--step), over {window.words}.",
    )
    if late := int((spans.end > window.last).sum()):
        log.note(
            "trimmed_sessions",
            f"The history leaves out the part of {counted(late, 'session')} after the last midnight.",
        )
    return History((origin + step * np.flatnonzero(kept)).astype("datetime64[s]"), counts)


def _mean_load(log: Table, column: int, owners: Owners, length: np.ndarray) -> np.ndarray:
    log.assume(
        "load_from_sessions",
        f"A user's load is the mean of column {quote(log.headers[column])} over its time in sessions.",
    )
    weight, size = np.maximum(length, 1), len(owners.ids)
    time, load = (np.bincount(owners.of_session, weight * factor, size) for factor in (1, log.numbers(column, "load")))
    return np.divide(load, time, np.ones(size), where=time > 0).round(12)


def _usual_area(log: Table, column: int, owners: Owners, length: np.ndarray) -> np.ndarray:
    log.note(
        "area_from_sessions", f"A user's area is where it spends most time, by column {quote(log.headers[column])}."
    )
    log.used.add(column)
    sessions = pd.DataFrame({"owner": owners.of_session, "area": log.cells(column).to_pylist(), "time": length})
    spent = sessions.groupby(["owner", "area"], as_index=False)["time"].sum().sort_values("time", kind="stable")
    return spent.groupby("owner")["area"].last().reindex(range(len(owners.ids)), fill_value="").to_numpy(object)


def _period_names(periods: int) -> list[str]:
    edges = [divmod(1440 * index // periods, 60) for index in range(periods + 1)]
    clock = [f"{hour:02}" if 24 % periods == 0 else f"{hour:02}:{minute:02}" for hour, minute in edges]
    return [f"{clock[index]}-{clock[index + 1]}" for index in range(periods)]
