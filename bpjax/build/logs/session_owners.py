"""The owner and the place of each session."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from bpjax.build.inputs import Inputs
from bpjax.build.places import id_columns
from bpjax.build.places.entities import ids_in, own_ids
from bpjax.errors import InputError
from bpjax.remarks import counted, quote
from bpjax.tables import coordinates, network_tables
from bpjax.tables.table import Table

_DEVICES = [
    f"{word} {ending}"
    for word in ("user", "device", "client", "subscriber", "customer", "person", "ue", "imsi", "imei", "msisdn", "mac")
    for ending in ("", "id", "name", "mac", "address")
]
_ADDRESSES = (
    r"^callingstation|^(client|device|user|sta|station|ue|endpoint)?(mac(?!hine)|hwaddr|hardwareaddr|physicaladdr)"
    r"|^(device|imei)(id|name|address)?$"
)
_PLACES = [
    f"{word} {ending}" for word in ("place", "location", "room", "building", "zone") for ending in ("", "id", "name")
]
_NO_DEVICE = (
    r"place|location|room|building|zone|area|site|cell|(?<!calling)station(?!mac)|unit|accesspoint|^ap(id|name)?$"
)


class Owners(NamedTuple):
    ids: tuple[str, ...]
    of_session: np.ndarray
    per: str
    """What an owner is: a device or a place."""
    points: pd.DataFrame | None
    """The coordinates of every session, unless another table has the places."""


def read_owners(inputs: Inputs, log: Table, per: str | None) -> Owners:
    """The owners of the sessions.

    Columns of ids that only the log needs are removed from `inputs.named`, or renamed as in the other table.
    """
    users, named = inputs.own.get("user"), inputs.named
    (log, key), points, site = _key_column(log, named, per), None, None
    if users is not None:
        name = named.get("user", None if key is None else log.headers[key])
        key, column = id_columns.key_columns(log, users, "user", name)
        ids = own_ids(users, column)
        owner = network_tables.look_up(log, key, ids, users.source)
        log.remarks.append(id_columns.join_note(log, key, users, column, "user"))
        named["user"] = users.headers[column]
    else:
        if inputs.pairs is None or inputs.pairs.find(named.get("user", "")) is None:
            named.pop("user", None)
        points, site = _read_points(log, inputs.own.get("unit") if inputs.pairs is None else None, named, key)
        key = site if key is None else key
        ids, owner = _ids_of_points(log, points) if key is None else ids_in(log, key)
    per = per or ("place" if key is None or key == site or re.search(_NO_DEVICE, log.keys[key]) else "device")
    if key is not None and key != site and users is None and inputs.pairs is None:
        log.choices.update(user_column=log.headers[key], per=per)
    by = "their coordinates" if key is None else f"column {quote(log.headers[key])}"
    log.note(
        "session_owner",
        f"There is a user for each {per}, by {by}, from {counted(len(log), 'session')} (--per, --user-column).",
    )
    return Owners(ids, owner, per, points)


def _key_column(log: Table, named: dict[str, str], per: str | None) -> tuple[Table, int | None]:
    """The column that names the owners, and the log with any gaps among the devices' addresses filled."""
    if "user" in named and (column := log.find(*id_columns.split_names(named["user"], [log]))) is not None:
        return log, column
    if per == "place":
        return log, log.find(*_PLACES)
    log, column = _device_column(log)
    # An id that never repeats numbers the sessions.
    if column is None and (plain := log.find("id")) is not None and len(log.cells(plain).unique()) < len(log):
        column = plain
    if column is None and per == "device":
        raise InputError(f"{log.source} has no column 'device'. {id_columns.remedy('user')}.")
    return log, log.find(*_PLACES) if column is None else column


def _device_column(log: Table) -> tuple[Table, int | None]:
    """The column of devices.

    A device's address is preferred to a login that several devices share, or that some sessions lack.
    """
    column = log.find(*_DEVICES)
    address = next((other for other, key in enumerate(log.keys) if re.search(_ADDRESSES, key)), None)
    if column is None or address is None or address == column:
        return log, address if column is None else column
    login, device = (log.cells(one).to_pandas().str.strip() for one in (column, address))
    lacking = device == ""
    is_shared = (login == "").any() or device[~lacking].groupby(login).nunique().max() > 1
    if not is_shared or lacking.mean() > 0.5:
        return log, column
    log.note(
        "shared_logins", f"Devices share the names in column {quote(log.headers[column])}, so those are not the users."
    )
    if lacking.any():
        log.note(
            "missing_addresses",
            f"The name is used in place of the address in {counted(lacking.sum(), 'session')} with none.",
        )
    return log.with_cells(address, device.mask(lacking, login)), address


def _read_points(
    log: Table, units: Table | None, named: dict[str, str], key: int | None
) -> tuple[pd.DataFrame | None, int | None]:
    """Where each session was: by its own coordinates, or at the unit that it names, with that column."""
    if (points := _axes(log, named)) is not None or units is None:
        return points, None
    try:
        site, column = id_columns.key_columns(log, units, "unit", named.get("unit"), [] if key is None else [key])
    except InputError:
        site = None
    if site is None or (points := _axes(units, named)) is None:
        raise InputError(
            f"{log.source} does not say where the sessions were. Add latitude and longitude, or a column with the ids "
            f"of {units.source} (--unit-column A=B), or give --users with the places."
        )
    log.note(
        "sessions_at_units",
        f"A session is placed at the unit in column {quote(log.headers[site])}, as the log has no coordinates.",
    )
    if "unit" in named:
        named["unit"] = units.headers[column]
    return points.iloc[network_tables.look_up(log, site, own_ids(units, column), units.source)], site


def _axes(table: Table, named: dict[str, str]) -> pd.DataFrame | None:
    for geographic in (False, True) if named.keys() & {"x", "y"} else (True, False):
        if columns := coordinates.axis_columns(table, geographic, named):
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
        raise InputError(f"{log.source} has no column of devices or places. {id_columns.remedy('user')}.")
    owner, distinct = pd.MultiIndex.from_frame(
        points[["latitude", "longitude"]] if "latitude" in points else points
    ).factorize()
    return tuple(f"{first} {second}" for first, second in distinct), owner


def homes_of(log: Table, points: pd.DataFrame, owner: np.ndarray, length: np.ndarray) -> dict[str, np.ndarray]:
    """For each owner, the place where it spends most time."""
    spent = points.assign(owner=owner, length=length).groupby(["owner", *points.columns], sort=False)["length"].sum()
    homes = spent.reset_index().sort_values(["owner", "length"], ascending=[True, False], kind="stable")
    if moving := homes.owner[homes.owner.duplicated()].nunique():
        log.warn(
            "moving_users",
            f"{counted(moving, 'user')} had sessions at several places, and each is put where it spent most "
            "time. --per place keeps every session where it was.",
        )
    return {axis: homes.drop_duplicates("owner")[axis].to_numpy() for axis in points.columns}
