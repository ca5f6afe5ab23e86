"""A log of sessions, summed into a table of users with their presence."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bpjax.errors import InputError
from bpjax.io.building import join, occupancy
from bpjax.io.building.inputs import Inputs
from bpjax.io.building.sides import ids_in, own_ids
from bpjax.io.building.spans import read_spans
from bpjax.io.building.times import DAY
from bpjax.network import checks, frames, limits, places
from bpjax.network.checks import quote
from bpjax.network.remarks import WARNING, counted
from bpjax.network.table import Table, header_key

PERIODS = 6
_DEVICES = [
    f"{word} {ending}"
    for word in ("user", "device", "client", "subscriber", "customer", "person", "ue", "imsi", "imei", "msisdn", "mac")
    for ending in ("", "id", "name", "mac", "address")
]
_PLACES = [
    f"{word} {ending}" for word in ("place", "location", "room", "building", "zone") for ending in ("", "id", "name")
]


def sum_sessions(inputs: Inputs, log: Table, per: str | None, periods: int, order: str | None) -> Table:
    """A row for each device or place. With a table of users, that table with their presence added."""
    users, named = inputs.own.get("user"), inputs.named
    if per not in (None, "device", "place"):
        raise InputError(f"--per cannot be {quote(per)}. Give device or place.")
    if checks.as_whole(periods, "--periods") > 96 or 1440 % periods:
        raise InputError(
            f"--periods is {periods}. Give a number up to 96 that divides the day evenly, such as 6 or 24."
        )
    for name in named.keys() & ({"presence"} if users else {"presence", "count"}):
        raise InputError(f"--{name}-column cannot go with --sessions, whose times give the {name}. Leave it out.")
    start, end, days = read_spans(log, named, order)
    key = _key_column(log, named, per)
    if users is not None:
        key, column = join.key_columns(
            log, users, "user", named.get("user") or (None if key is None else log.headers[key])
        )
        ids = own_ids(users, column)
        owner = frames.look_up(log, key, ids, users.source)
        log.notes.append(join.join_note(log, key, users, column, "user"))
        named["user"] = users.headers[column]
        points = None
    else:
        if inputs.pairs is None or inputs.pairs.find(named.get("user", "")) is None:
            named.pop("user", None)
        points, site = _read_points(log, inputs.own.get("unit") if inputs.pairs is None else None, named, key)
        key = site if key is None else key
        ids, owner = _ids_of_points(log, points) if key is None else ids_in(log, key)
        per = per or ("place" if key is None or key == site else None)
    per = per or ("place" if key is not None and log.keys[key] in map(header_key, _PLACES) else "device")
    limits.check_size(len(ids) * periods, limits.MAX_CELLS, "users times periods", "Take fewer --periods.")

    columns: dict[str, np.ndarray] = {}
    by = "their coordinates" if key is None else f"column {quote(log.headers[key])}"
    log.notes.append(
        f"{counted(len(log), 'session')} are summed into a user for each {per}, by {by} (--per, --user-column)."
    )
    if per == "place":
        columns["count"] = occupancy.most_at_once(owner, start, end, len(ids))
        log.notes.append("Count is the most sessions that ran at once at each place.")
        seconds = occupancy.by_period(owner, start, end, len(ids), periods) / columns["count"]
    else:
        seconds = occupancy.by_period(*occupancy.merged(owner, start, end), len(ids), periods)
        if overlapping := int((occupancy.most_at_once(owner, start, end, len(ids)) > 1).sum()):
            log.notes.append(
                f"Sessions overlap for {counted(overlapping, 'device')}, and that time counts once (--per)."
            )
    presence = np.clip(seconds * periods / (days * DAY), 0, 1)
    columns |= {"presence": np.clip(seconds.sum(axis=0) / (days * DAY), 0, 1)}
    columns |= {f"presence_{name}": row for name, row in zip(_period_names(periods), presence, strict=True)}
    log.notes.append(
        f"Presence is the share of the log's {counted(days, 'whole day')} that is spent in sessions, "
        f"and likewise for {counted(periods, 'period')} of {24 / periods:g} hours (--periods)."
    )
    if (own_load := log.find(named.get("load", "load"))) is not None:
        weight = np.maximum(end - start, 1)
        total = np.bincount(owner, weight, len(ids))
        load = np.bincount(owner, weight * log.numbers(own_load, "load"), len(ids))
        columns[named.get("load", "load")] = np.divide(load, total, np.ones(len(ids)), where=total > 0).round(12)
        log.notes.append(
            f"A user's load is the mean of column {quote(log.headers[own_load])} over its time in sessions."
        )
    if users is not None:
        stale = {users.find(name) for name in columns} | set(frames.period_columns(users).values())
        return users.with_columns(columns, hidden=users.hidden | {column for column in stale if column is not None})
    if points is not None:
        columns |= _home(log, points, owner, end - start)
    return replace(
        log,
        frame=pd.DataFrame({"id": ids, **columns}),
        row_word="user",
        notes=[],
        used=set(),
        hidden=frozenset(),
        geometry=None,
    )


def _key_column(log: Table, named: dict[str, str], per: str | None) -> int | None:
    if "user" in named and (column := log.find(*join.split_names(named["user"], [log]))) is not None:
        return column
    if per == "place":
        return log.find(*_PLACES)
    column = log.find(*_DEVICES)
    # An id that never repeats numbers the sessions.
    if column is None and (plain := log.find("id")) is not None and len(log.cells(plain).unique()) < len(log):
        column = plain
    if column is None and per == "device":
        raise InputError(f"{log.source} has no column 'device'. {join.remedy('user')}.")
    return log.find(*_PLACES) if column is None else column


def _read_points(
    log: Table, units: Table | None, named: dict[str, str], key: int | None
) -> tuple[pd.DataFrame | None, int | None]:
    """Where each session was: by its own coordinates, or at the unit that it names, with that column."""
    if (points := _axes(log, named)) is not None or units is None:
        return points, None
    try:
        site, column = join.key_columns(log, units, "unit", named.get("unit"), [] if key is None else [key])
    except InputError:
        site = None
    if site is None or (points := _axes(units, named)) is None:
        raise InputError(
            f"{log.source} does not say where the sessions were. Add latitude and longitude, or a column with the ids "
            f"of {units.source} (--unit-column A=B), or give --users with the places."
        )
    log.notes.append(
        f"A session is placed at the unit in column {quote(log.headers[site])}, as the log has no coordinates."
    )
    if "unit" in named:
        named["unit"] = units.headers[column]
    return points.iloc[frames.look_up(log, site, own_ids(units, column), units.source)], site


def _axes(table: Table, named: dict[str, str]) -> pd.DataFrame | None:
    for geographic in (False, True) if named.keys() & {"x", "y"} else (True, False):
        if columns := places.axis_columns(table, geographic, named):
            names = ("longitude", "latitude") if geographic else ("x", "y")
            return pd.DataFrame(
                {
                    name: table.numbers(column, name if geographic else "number")
                    for name, column in zip(names, columns, strict=True)
                }
            )
    return None


def _ids_of_points(log: Table, points: pd.DataFrame | None) -> tuple[tuple[str, ...], np.ndarray]:
    if points is None:
        raise InputError(f"{log.source} has no column of devices or places. {join.remedy('user')}.")
    owner, distinct = pd.MultiIndex.from_frame(
        points[["latitude", "longitude"]] if "latitude" in points else points
    ).factorize()
    return tuple(f"{first} {second}" for first, second in distinct), owner


def _home(log: Table, points: pd.DataFrame, owner: np.ndarray, length: np.ndarray) -> dict[str, np.ndarray]:
    """For each owner, the place where it spends most time."""
    spent = points.assign(owner=owner, length=length).groupby(["owner", *points.columns], sort=False)["length"].sum()
    homes = spent.reset_index().sort_values(["owner", "length"], ascending=[True, False], kind="stable")
    if moving := homes.owner[homes.owner.duplicated()].nunique():
        log.notes.append(
            f"{WARNING}{counted(moving, 'user')} had sessions at several places, and each is put where it spent most "
            "time. --per place keeps every session where it was."
        )
    return {axis: homes.drop_duplicates("owner")[axis].to_numpy() for axis in points.columns}


def _period_names(periods: int) -> list[str]:
    edges = [divmod(1440 * index // periods, 60) for index in range(periods + 1)]
    clock = [f"{hour:02}" if 24 % periods == 0 else f"{hour:02}:{minute:02}" for hour, minute in edges]
    return [f"{clock[index]}-{clock[index + 1]}" for index in range(periods)]
