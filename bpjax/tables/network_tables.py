"""A network to and from its three tables."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bpjax import size_limits
from bpjax.errors import InputError
from bpjax.remarks import Remark, quote, suggest
from bpjax.tables import coordinates, suspicious_rows, unread_columns, validation, watts
from bpjax.tables.column_names import WATTS
from bpjax.tables.table import Table

HEADERS = {
    "users": ("id", "presence", "count", *coordinates.NAMES),
    "units": ("id", "capacity", "cost", "availability", *WATTS, *coordinates.NAMES),
    "links": ("user", "unit", "load", "satisfaction"),
}

_PERIOD = re.compile(r"presence[_ ]\s*([^\s%(\[].*?)(?: ?[(\[]%[)\]]| %)?", re.IGNORECASE | re.DOTALL)
MEAN_PRESENCE = Remark.assumption(
    "presence_from_periods", "Presence is the plain mean over the periods, as there is no presence column."
)


def read_network(users: Table, units: Table, links: Table, has_history: bool = False) -> dict[str, Any]:
    """The arguments of `Network.from_arrays`, checked here so that a message can name the row."""
    size_limits.check_network_size(len(users), len(units), len(links))
    user_ids, unit_ids = read_ids(users, users.require("id")), read_ids(units, units.require("id"))
    link_user = look_up(links, links.require("user"), user_ids, users.source)
    link_unit = look_up(links, links.require("unit"), unit_ids, units.source)
    validation.check_distinct_links(link_user, link_unit, links.row)
    values: dict[str, Any] = {}

    periods = period_columns(users)
    by_period = [users.numbers(column, "presence") for column in periods.values()]
    if periods and users.find("presence") is None:
        values["presence"] = np.mean(by_period, axis=0)
        users.remarks.append(MEAN_PRESENCE)
    elif not has_history or users.find("presence") is not None:
        values["presence"] = users.numbers(users.require("presence"), "presence")
    for table, name in ((units, "capacity"), (links, "load"), (links, "satisfaction")):
        values[name] = table.numbers(table.require(name), name)
    suspicious_rows.check_totals(users, "user", linked=link_user)
    suspicious_rows.check_totals(units, "unit", linked=link_unit)
    for table, name in ((users, "count"), (units, "cost"), (units, "availability")):
        if (column := table.find(name)) is not None:
            values[name] = table.numbers(column, name)
    if draws := watts.read_watts(units, {}):
        watts.check_watts(draws, units.row)
        if "cost" not in values:
            values["cost"] = watts.cost_of(draws, units.row)
            units.remarks.append(watts.COST_NOTE)
    values |= draws | _link_measures(links) | coordinates.read_places(users, units)
    for table, role in ((users, "user"), (units, "unit")):
        values[f"{role}_columns"] = unread_columns.kept_columns(table, role, unread_columns.label_column(table, role))
    remarks = [*users.remarks, *units.remarks, *links.remarks]
    return {
        **values,
        "assumptions": remarks + _left_out(users, units, links, values),
        "user_ids": user_ids,
        "unit_ids": unit_ids,
        "link_user": link_user,
        "link_unit": link_unit,
        "periods": tuple(periods),
        "period_presence": by_period,
    }


def _link_measures(links: Table) -> dict[str, np.ndarray]:
    """The distance and the signal of the links.

    No result depends on them, so a column that holds something else is only reported as not used.
    """
    found = {}
    for name in ("distance", "signal"):
        with suppress(InputError):
            if (column := links.find(name)) is not None:
                found[name] = Table(links.frame, links.source, decimal_mark=links.decimal_mark).numbers(column, name)
                links.used.add(column)
    return found


def _left_out(users: Table, units: Table, links: Table, values: dict[str, Any]) -> list[Remark]:
    """The columns that were not used, and the defaults that were taken."""
    optional = {"count": "user", "cost": "unit", "availability": "unit"}
    remarks = []
    for table, role in ((users, "user"), (units, "unit"), (links, "link")):
        wanted = [name for name in optional if optional[name] == role and name not in values]
        if role != "link" and values[f"{role}_coordinates"] is None:
            wanted += ["latitude", "longitude"]
        remarks += unread_columns.unused_columns(table, dict.fromkeys(wanted, "Rename it."))
    # Saving leaves out a count or an availability of 1, so their absence alone is nothing to remark on.
    if remarks or "cost" not in values:
        remarks += [
            Remark.assumption(
                f"assumed_{name}",
                f"{name.capitalize()} is 1 for every {role} (a default, as there is no {name} column).",
            )
            for name, role in optional.items()
            if name not in values
        ]
    return remarks


def write_network(values: Mapping[str, Any]) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The tables of a network's fields: the reverse of `read_network`."""
    users: dict[str, Any] = {"id": values["user_ids"], "presence": values["presence"]}
    units: dict[str, Any] = {"id": values["unit_ids"], "capacity": values["capacity"], "cost": values["cost"]}
    for table, points in ((users, values["user_coordinates"]), (units, values["unit_coordinates"])):
        if points is not None and values["geographic"]:
            table.update(latitude=points[:, 1], longitude=points[:, 0])
        elif points is not None:
            table.update(x=points[:, 0], y=points[:, 1])
    for table, name in ((users, "count"), (units, "availability")):
        if (values[name] != 1).any():
            table[name] = values[name]
    units |= {name: values[name] for name in WATTS if values[name] is not None}
    for period, presence in zip(values["periods"], values["period_presence"], strict=True):
        users[f"presence_{period}"] = presence
    links = {
        "user": pd.Index(values["user_ids"])[values["link_user"]],
        "unit": pd.Index(values["unit_ids"])[values["link_unit"]],
        "load": values["load"],
        "satisfaction": values["satisfaction"],
    } | {name: values[name] for name in ("distance", "signal") if values[name] is not None}
    return (
        pd.DataFrame(users | values["user_columns"]),
        pd.DataFrame(units | values["unit_columns"]),
        pd.DataFrame(links),
    )


def require_rows(table: Table) -> Table:
    if not len(table):
        raise InputError(f"{table.source} has no rows below its header. Add at least one.")
    return table


def read_ids(table: Table, column: int) -> tuple[str, ...]:
    return validation.as_ids(require_rows(table).text(column).tolist(), table.where(column))


def loosely(ids: pd.Index) -> pd.Index:
    """Ids without the differences that cannot be seen: padding, no-break spaces, and accents stored apart."""
    return (
        ids.str.replace("[\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}]", " ", regex=True)
        .str.strip()
        .str.normalize("NFC")
    )


def positions(names: pd.Index, ids: Sequence[str]) -> np.ndarray:
    """The index in `ids` of each name, or -1. Spellings are compared `loosely` if that is unambiguous."""
    known = pd.Index(ids)
    index = known.get_indexer(names)
    if (index < 0).any() and (bare := loosely(known)).is_unique:
        index = bare.get_indexer(loosely(names))
    return index


def look_up(table: Table, column: int, ids: tuple[str, ...], source: str) -> np.ndarray:
    """The index in `ids` of each cell."""
    codes, names = pd.factorize(table.text(column))
    index = positions(names, ids)
    if (unknown := index[codes] < 0).any():
        row = int(unknown.argmax())
        name = names[codes[row]]
        raise InputError(
            f"{table.where(column)(row)} is {quote(name)}, which is not an id in {source}. "
            f"Correct it, or add it there. {suggest(name, ids)}"
        )
    return index[codes]


def period_columns(table: Table) -> dict[str, int]:
    """The period and the column of each header such as `presence_night`."""
    periods: dict[str, int] = {}
    for column, header in enumerate(table.headers):
        match = None if column in table.hidden else _PERIOD.fullmatch(header)
        if match and periods.setdefault(match[1], column) != column:
            raise InputError(f"{table.source} has two columns {quote(header)}. Rename one.")
    return periods
