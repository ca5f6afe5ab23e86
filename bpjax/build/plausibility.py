"""Checks on a built network that need not know what went wrong in the reading."""

import re

import numpy as np

from bpjax.build.inputs import Inputs
from bpjax.build.links.pairs import Pairs
from bpjax.build.recipe import Recipe
from bpjax.network.network import Network
from bpjax.network.summary import best_links, first_choice_load
from bpjax.remarks import Remark, quote
from bpjax.tables import time_columns, unread_columns
from bpjax.tables.table import Table

_DIRECTIONS = r"azimut|bearing|heading|direction|orientation|^(az|azi|dir)$"
_OF_THE_RECORD = r"creat|updat|modif|edit|install|commission|seen|licen|built|survey|valid|duration|length|sessiontime"
_FLOORS = (
    r"(building)?(floor|storey|story|level|etage|étage|stockwerk|geschoss|piso|planta)(no|nr|number|id|name|level)?"
)
_NO_LIMIT = 1e9


def about_network(network: Network) -> list[Remark]:
    return _absent_users(network) + _one_favourite(network) + _demand_and_capacity(network)


def _absent_users(network: Network) -> list[Remark]:
    absent = int((network.presence * network.count == 0).sum())
    if not network.num_users / 2 < absent < network.num_users:
        return []
    return [
        Remark.warning(
            "absent_users",
            f"{absent:,} of the {network.num_users:,} users are never present, so a plan will switch off what serves "
            "them. Check --presence-column and --count-column, or for a log --start-column and --end-column.",
        )
    ]


def _one_favourite(network: Network) -> list[Remark]:
    user, is_best = network.link_user, best_links(network)
    choosing = np.bincount(user, minlength=network.num_users) > 1
    alone = np.bincount(user[is_best], minlength=network.num_users) == 1
    wins = np.bincount(network.link_unit[is_best & (alone & choosing)[user]], minlength=network.num_units)
    if network.num_units < 3 or choosing.sum() < 4 or wins.max() < 0.95 * choosing.sum():
        return []
    return [
        Remark.warning(
            "one_favourite_unit",
            f"{quote(network.unit_ids[wins.argmax()])} is the best unit of {wins.max():,} of the {network.num_users:,} "
            "users. If it is not a unit, delete it, or name it with a flag such as --count-column. Otherwise check its "
            "place, or its values (--fill-value, --zero).",
        )
    ]


def _demand_and_capacity(network: Network) -> list[Remark]:
    capacity = network.capacity[np.unique(network.link_unit)].sum()
    demand, most = first_choice_load(network).sum(), first_choice_load(network, network.count).sum()
    scale = "--count-column" if network.history is None else "--history-scale"
    figures = f"the mean load is {demand:,.6g} and the capacity within reach {capacity:,.6g}"
    remedy = f"Check that they are in one unit, and set --capacity, --load or {scale}."
    if network.from_neighbours:
        remedy = "Check that the counters and the capacities are in one unit, or set --history-scale."
    if demand > (1 if network.from_neighbours else 3) * capacity:
        return [
            Remark.warning(
                "demand_above_capacity",
                f"Demand is far above capacity: {figures}, so most people go unserved whatever is on. {remedy}",
            )
        ]
    is_idle = most < capacity / 100 or (demand < capacity / 200 and network.count.sum() >= 50)
    if demand and is_idle and network.capacity.max() < _NO_LIMIT:
        return [
            Remark.warning(
                "demand_below_capacity", f"Demand is far below capacity: {figures}, so no unit ever fills. {remedy}"
            )
        ]
    return []


def about_columns(inputs: Inputs, pairs: Pairs | None, recipe: Recipe) -> list[Remark]:
    """Warnings about unused columns that seem to matter. Call it after everything else is read."""
    by_signal = recipe.by_signal
    remedy = "If each row is a visit, give the table as --sessions; if it is a count at that time, as --history."
    tables = [*inputs.own.values(), *([] if pairs is None or by_signal else [pairs.table])]
    found = [_unused_times(table, ("stamp", "date", "clock"), remedy) for table in tables]
    if inputs.log is not None:
        remedy = "If it belongs to the start or the end, name it with --start-column or --end-column."
        found.append(_unused_times(inputs.log, ("clock",), remedy))
    if "unit" in inputs.own and not by_signal and recipe.neighbours is None:
        found.append(_unused_directions(inputs.own["unit"], pairs is None))
    if pairs is None and recipe.neighbours is None:
        found.append([remark for table in inputs.own.values() for remark in _unused_floors(table)])
    return [remarks[0] for remarks in found if remarks]


def _unused_times(table: Table, kinds: tuple[str, ...], remedy: str) -> list[Remark]:
    return [
        Remark.warning(
            "unused_times",
            f"Column {quote(table.headers[column])} of {table.name} holds times, and is not used. {remedy}",
        )
        for column in unread_columns.unread(table)[:30]
        if not re.search(_OF_THE_RECORD, table.keys[column])
        and (kind := time_columns.kind_of(table, column)) in kinds
        and (kind != "clock" or ":" in table.cells(column)[0].as_py() or table.keys[column].endswith("hour"))
        and len(table.cells(column).unique()) > 1
    ]


def _unused_floors(table: Table) -> list[Remark]:
    return [
        Remark.warning(
            "unused_floors",
            f"Column {quote(table.headers[column])} of {table.name} is not used. Links come from flat coordinates, so "
            "units on different floors count as if they stood side by side. Give the signal between the units as "
            "--neighbours, or measured signal as --distances, or build each floor by itself.",
        )
        for column in unread_columns.unread(table)
        if re.fullmatch(_FLOORS, table.keys[column]) and len(table.cells(column).unique()) > 1
    ]


def _unused_directions(units: Table, by_places: bool) -> list[Remark]:
    remedy = "If it is the antenna's, give it as --azimuth-column."
    if not by_places:
        remedy = "Directions are only used if links come from coordinates, without --distances."
    return [
        Remark.warning(
            "unused_directions",
            f"Column {quote(units.headers[column])} of {units.name} is not used, so each unit serves all directions "
            f"equally. {remedy}",
        )
        for column in unread_columns.unread(units)
        if re.search(_DIRECTIONS, units.keys[column]) and len(units.cells(column).unique()) > 1
    ]
