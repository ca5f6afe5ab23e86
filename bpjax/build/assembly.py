"""The third step of a build: from the described tables to a network."""

from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from bpjax.build import defaults, plausibility
from bpjax.build.counts import recorded
from bpjax.build.description import Description
from bpjax.build.links import linking, neighbour_table
from bpjax.build.links.sectors import Sectors, read_sectors
from bpjax.build.places import joined_ids, labelling
from bpjax.build.recipe import Recipe
from bpjax.network.history import History
from bpjax.network.network import Network
from bpjax.remarks import Remark
from bpjax.tables import coordinates
from bpjax.tables.table import Table


def assemble(description: Description, recipe: Recipe) -> Network:
    inputs, user, unit, remarks = description.inputs, description.user, description.unit, description.remarks
    values, sectors = _places(description, recipe)
    values |= _quantities(description, recipe)
    counts = None if description.counts is None else recorded.read_counts(description.counts, recipe)
    has_counts = np.ones(len(user.ids), bool) if counts is None else counts.has_counts
    if description.counts is not None and description.neighbours is not None:
        values |= neighbour_table.read_links(*description.neighbours, description.counts.known, has_counts, recipe)
    else:
        if counts is not None and counts.in_percent and recipe.load is None:
            values["load"] = np.ones(len(user.ids))
        both = user, unit
        values |= linking.by_distance_or_signal(values, sectors, description.pairs, both, has_counts, recipe, remarks)

    values |= {f"{entities.role}_columns": labelling.columns_of(entities, inputs.named) for entities in (user, unit)}
    tables = [table for table in (inputs.log, user.own, unit.own, inputs.pairs) if table is not None]
    for table in tables:
        joined_ids.mark_parts_as_used(table, recipe.columns.values())
    if counts is not None and counts.joined_by is not None:
        # It is marked only now, so that it is also kept as text.
        places = inputs.own["unit" if recipe.is_by_unit else "user"]
        places.used.add(places.headers.index(counts.joined_by))
    if sectors:
        inputs.own["unit"].used.update(sectors.columns)
    in_percent = counts is not None and counts.in_percent
    remarks += defaults.fill_in(values, recipe, user, unit, inputs.log, in_percent) + unit.about_ids(user)
    remarks += [] if recipe.is_by_unit else user.about_ids(unit)
    remarks += plausibility.about_columns(inputs, description.pairs, recipe)

    history = _history(description, counts, values["capacity"], recipe)
    values["user_ids"] = user.ids
    if description.counts is not None:
        tables = [description.counts.first, *tables, *(description.neighbours or ())[:1]]
    read = [remark for table in tables for remark in table.remarks]
    network = Network.from_arrays(
        **(values if description.neighbours else _only_users(values, has_counts)),
        unit_ids=unit.ids,
        history=history,
        resolution=recipe.resolution,
        assumptions=_warnings_last(read + remarks),
    )
    warnings = plausibility.about_network(network)
    return network.replace(assumptions=[*network.given_remarks, *warnings]) if warnings else network


def _warnings_last(remarks: list[Remark]) -> list[Remark]:
    return sorted(dict.fromkeys(remarks), key=lambda remark: remark.level == "warning")


def _places(description: Description, recipe: Recipe) -> tuple[dict[str, Any], Sectors | None]:
    """The coordinates, as arguments of `Network.from_arrays`, and the antennas' directions if links depend on them."""
    own, named, no_places = description.inputs.own, description.inputs.named, Table(pd.DataFrame(), "")
    values = coordinates.read_places(own.get("user", no_places), own.get("unit", no_places), named)
    if description.neighbours is not None:
        return values | {"user_coordinates": values["unit_coordinates"]}, None
    if description.pairs is not None:
        return values, None
    linking.check_places(values, own, named, recipe.is_by_unit, description.remarks)
    sectors = read_sectors(own["unit"], named, values["unit_coordinates"], values["geographic"])
    if recipe.is_by_unit:
        values["user_coordinates"] = sectors.in_front() if sectors else values["unit_coordinates"]
        text = "The counts are by unit, so a unit's people are put at the unit itself (--users)."
        if sectors:
            text += " Those of a sector are put on its axis, a third of the way to the next mast."
        description.remarks.append(Remark.assumption("users_at_units", text))
    return values, sectors


def _quantities(description: Description, recipe: Recipe) -> dict[str, Any]:
    user, unit, named = description.user, description.unit, description.inputs.named
    measure = None if description.pairs is None else description.pairs.column
    if description.counts is None:
        values = user.quantities(named, measure) | user.periods()
    else:
        from_history = {"presence": None, "count": 1}
        values = user.quantities(named, measure, from_history) | from_history | {"periods": ()}
    return values | unit.quantities(named, measure) | unit.watts(recipe.watts)


def _history(description: Description, counts: recorded.Counts | None, capacity: Any, recipe: Recipe) -> History | None:
    """The history in people, or for a network from neighbours in the unit of the capacities."""
    if counts is None:
        history = description.log_history
        return None if history is None else recorded.in_people(history, recipe, description.remarks)
    if counts.in_percent:
        load = 1.0 if description.neighbours or recipe.load is None else recipe.load
        capacity = np.broadcast_to(capacity, counts.has_counts.shape)[counts.has_counts]
        in_use = counts.history.counts * capacity
        in_use /= 100 * load
        in_use.flags.writeable = False
        history = History(counts.history.times, in_use)
    else:
        history = recorded.in_people(counts.history, recipe, description.remarks)
    if description.neighbours is None or counts.has_counts.all():
        return history
    whole = np.zeros((len(history), len(counts.has_counts)))
    whole[:, counts.has_counts] = history.counts
    return History(history.times, whole)


def _only_users(values: dict[str, Any], kept: np.ndarray) -> dict[str, Any]:
    """The values without the users for which the history has no count."""
    if kept.all():
        return values
    points = values["user_coordinates"]
    return values | {
        "user_ids": tuple(compress(values["user_ids"], kept)),
        "user_coordinates": None if points is None else points[kept],
        "user_columns": {header: tuple(compress(cells, kept)) for header, cells in values["user_columns"].items()},
    }
