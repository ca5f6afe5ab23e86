"""Checks on a built network that need not know what went wrong in the reading."""

import re

import numpy as np

from bpjax.build.inputs import Inputs
from bpjax.build.pairs import Pairs
from bpjax.network.network import Network
from bpjax.network.summary import best_links, first_choice_load
from bpjax.remarks import WARNING, quote
from bpjax.tables import time_columns, unread_columns
from bpjax.tables.table import Table

_DIRECTIONS = r"azimut|bearing|heading|direction|orientation|^(az|azi|dir)$"
_OF_THE_RECORD = r"creat|updat|modif|edit|install|commission|seen|licen|built|survey|valid|duration|length|sessiontime"
_NO_LIMIT = 1e9


def about_network(network: Network) -> list[str]:
    found = _absent_users(network) + _one_favourite(network) + _demand_and_capacity(network)
    return [WARNING + sentence for sentence in found]


def _absent_users(network: Network) -> list[str]:
    absent = int((network.presence * network.count == 0).sum())
    if not network.num_users / 2 < absent < network.num_users:
        return []
    return [
        f"{absent:,} of the {network.num_users:,} users are never present, so a plan will switch off what serves "
        "them. Check --presence-column and --count-column, or for a log --start-column and --end-column."
    ]


def _one_favourite(network: Network) -> list[str]:
    user, is_best = network.link_user, best_links(network)
    choosing = np.bincount(user, minlength=network.num_users) > 1
    alone = np.bincount(user[is_best], minlength=network.num_users) == 1
    wins = np.bincount(network.link_unit[is_best & (alone & choosing)[user]], minlength=network.num_units)
    if network.num_units < 3 or choosing.sum() < 4 or wins.max() < 0.95 * choosing.sum():
        return []
    return [
        f"{quote(network.unit_ids[wins.argmax()])} is the best unit of {wins.max():,} of the {network.num_users:,} "
        "users. If it is no unit, delete it, or name it with a flag such as --count-column. Otherwise check its "
        "place, or its values (--fill-value, --zero)."
    ]


def _demand_and_capacity(network: Network) -> list[str]:
    capacity = network.capacity[np.unique(network.link_unit)].sum()
    demand, most = first_choice_load(network).sum(), first_choice_load(network, network.count).sum()
    scale = "--count-column" if network.history is None else "--history-scale"
    figures = f"the mean load is {demand:,.6g} and the capacity within reach {capacity:,.6g}"
    remedy = f"Check that they are in one unit, and set --capacity, --load or {scale}."
    if demand > 3 * capacity:
        return [f"demand is far above capacity: {figures}, so most people go unserved whatever is on. {remedy}"]
    is_idle = most < capacity / 100 or (demand < capacity / 200 and network.count.sum() >= 50)
    if demand and is_idle and network.capacity.max() < _NO_LIMIT:
        return [f"demand is far below capacity: {figures}, so no unit ever fills. {remedy}"]
    return []


def about_columns(inputs: Inputs, pairs: Pairs | None, by_signal: bool) -> list[str]:
    """Call it once all is read."""
    remedy = "If each row is a visit, give the table as --sessions; if it is a count at that time, as --history."
    tables = [*inputs.own.values(), *([] if pairs is None or by_signal else [pairs.table])]
    found = [_unused_times(table, ("stamp", "date", "clock"), remedy) for table in tables]
    if inputs.log is not None:
        remedy = "If it belongs to the start or the end, name it with --start-column or --end-column."
        found.append(_unused_times(inputs.log, ("clock",), remedy))
    if "unit" in inputs.own and not by_signal:
        found.append(_unused_directions(inputs.own["unit"], pairs is None))
    return [WARNING + sentence for sentences in found for sentence in sentences[:1]]


def _unused_times(table: Table, kinds: tuple[str, ...], remedy: str) -> list[str]:
    return [
        f"column {quote(table.headers[column])} of {table.name} holds times, and is not used. {remedy}"
        for column in unread_columns.unread(table)[:30]
        if not re.search(_OF_THE_RECORD, table.keys[column])
        and (kind := time_columns.kind_of(table, column)) in kinds
        and (kind != "clock" or ":" in table.cells(column)[0].as_py() or table.keys[column].endswith("hour"))
        and len(table.cells(column).unique()) > 1
    ]


def _unused_directions(units: Table, by_places: bool) -> list[str]:
    remedy = "If it is the antenna's, give it as --azimuth-column."
    return [
        f"column {quote(units.headers[column])} of {units.name} is not used, so each unit serves all directions "
        f"alike. {remedy if by_places else 'Directions count where links come from places, without --distances.'}"
        for column in unread_columns.unread(units)
        if re.search(_DIRECTIONS, units.keys[column]) and len(units.cells(column).unique()) > 1
    ]
