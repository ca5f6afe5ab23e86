"""The steps from the tables to a network, in their order."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from bpjax.build import defaults, distance_rule, fill_values, labelling, linking, recorded, sense
from bpjax.build.build_options import BuildOptions
from bpjax.build.inputs import Inputs, read_inputs
from bpjax.build.pairs import Pairs, read_pairs
from bpjax.build.roster import Roster, read_roster, users_at
from bpjax.build.sectors import Sectors, read_sectors
from bpjax.build.sessions import sum_sessions
from bpjax.build.signals import read_signal
from bpjax.network import geometry
from bpjax.network.cutoff import Cutoff
from bpjax.network.network import Network
from bpjax.remarks import Remark, not_used
from bpjax.tables import coordinates
from bpjax.tables.table import Table


def built(options: BuildOptions) -> Network:
    """`build`, in silence."""
    inputs, remarks, history = read_inputs(options), options.idle(), None
    own, named, log = inputs.own, inputs.named, inputs.log
    if log is not None:
        own["user"], history = sum_sessions(inputs, log, options)
    pairs = None if inputs.pairs is None else read_pairs(inputs.pairs, own, named, options)
    user, unit = _read_rosters(inputs, pairs, remarks)
    by_unit = pairs is None and "user" not in own
    no_places = Table(pd.DataFrame(), "")
    values = coordinates.read_places(own.get("user", no_places), own.get("unit", no_places), named)
    sectors = None
    if pairs is None:
        linking.check_places(values, own, named, remarks)
        sectors = read_sectors(own["unit"], named, values["unit_coordinates"], values["geographic"])
    if by_unit:
        values["user_coordinates"] = sectors.in_front() if sectors else values["unit_coordinates"]
        ahead = ", and a sector's on its axis, a third of the way to the next mast" * bool(sectors)
        remarks.append(
            Remark.assumption(
                "users_at_units",
                f"The counts are by unit, so a unit's people are put at the unit itself{ahead} (--users).",
            )
        )

    measure, kept = None if pairs is None else pairs.column, np.ones(len(user.ids), bool)
    if inputs.counts is None:
        values |= user.quantities(named, measure) | user.periods()
    else:
        from_history = {"presence": None, "count": 1}
        values |= user.quantities(named, measure, from_history) | from_history | {"periods": ()}
    values |= unit.quantities(named, measure) | unit.watts(options.watts)
    if inputs.counts is not None:
        history, kept = recorded.read_counts(inputs.counts, unit if by_unit else user, options)
    values |= _links(values, sectors, pairs, (user, unit), kept, options, remarks)
    values |= {f"{roster.role}_columns": labelling.columns_of(roster, named) for roster in (user, unit)}
    if sectors:
        own["unit"].used.update(sectors.columns)
    remarks += defaults.fill_in(values, options, user, unit, log) + unit.doubts(user)
    remarks += ([] if by_unit else user.doubts(unit)) + sense.about_columns(inputs, pairs, options.by_signal)
    if history is not None:
        history = recorded.scaled(history, options.history_scale, remarks)
    tables = (inputs.counts and inputs.counts.first, log, user.own, unit.own, inputs.pairs)
    read = [note for table in tables if table is not None for note in table.remarks]
    remarks = sorted(dict.fromkeys(read + remarks), key=lambda remark: remark.level == "warning")
    network = Network.from_arrays(
        **_only_users(values | {"user_ids": user.ids}, kept),
        unit_ids=unit.ids,
        history=history,
        resolution=options.resolution,
        assumptions=remarks,
    )
    doubts = sense.about_network(network)
    return network.replace(assumptions=[*network.given_remarks, *doubts]) if doubts else network


def _read_rosters(inputs: Inputs, pairs: Pairs | None, remarks: list[Remark]) -> tuple[Roster, Roster]:
    named, own = inputs.named, inputs.own
    if pairs is None:
        rosters = {role: read_roster(role, own[role], None, named.get(role), (), remarks) for role in sorted(own)[::-1]}
        return rosters.get("user") or users_at(rosters["unit"], named.get("area", "area")), rosters["unit"]
    # A roster with no table of its own is found by name alone, so it goes first and its column is then spoken for.
    taken = {pairs.table.find(named[name]) for name in named.keys() - {"user", "unit", "area", "name"}}
    order = sorted(("user", "unit"), key=lambda role: (role in own, pairs.keys[role] is None))
    rosters = {role: read_roster(role, own.get(role), pairs.table, pairs.keys[role], taken, remarks) for role in order}
    return rosters["user"], rosters["unit"]


def _links(
    values: dict[str, Any],
    sectors: Sectors | None,
    pairs: Pairs | None,
    rosters: tuple[Roster, Roster],
    kept: np.ndarray,
    options: BuildOptions,
    remarks: list[Remark],
) -> dict[str, Any]:
    """Those of the `kept` users. `values` has the coordinates, and any load of the users' own."""
    nearest, signal, users = options.nearest, None, values["user_coordinates"]
    if sectors is not None:
        reach = sectors.nearest(users, nearest)
    elif pairs is None:
        reach = geometry.nearest_with_ties(users, values["unit_coordinates"], nearest, values["geographic"])
    else:
        if options.by_signal:
            signal = read_signal(pairs, options)
            remarks += signal.remarks
        else:
            pairs = replace(
                pairs, values=fill_values.without_false_zeros(pairs.values, pairs.table, *rosters, options.zero)
            )
        reach = linking.reach_by_pairs(pairs, *rosters, nearest, signal, remarks)
    farthest = np.inf if options.by_signal or options.max_distance is None else options.max_distance
    metres = " m" if pairs is None and values["geographic"] else ""
    cutoff = Cutoff(nearest, farthest, by_places=pairs is None)
    remarks.append(cutoff.remark(metres, options.by_signal))
    reach = linking.within(reach.select(kept[reach.user]), farthest, nearest, remarks)

    load = values.get("load")
    if options.load is not None and load is not None:
        remarks.append(not_used("load", options.load, "a column gives the load of every user"))
    elif options.load is not None:
        load = np.full(len(kept), options.load)
        remarks.append(Remark.assumption("given_load", f"Load is {options.load:.12g} for every user (from --load)."))
    scaled = sectors.on_scale(reach, users) if sectors else reach
    links = signal.links(reach, load) if signal else distance_rule.by_distance(scaled, options.max_load, load, metres)
    remarks += links.remarks
    return {
        "link_user": np.cumsum(kept)[reach.user] - 1,
        "cutoff": cutoff,
        "link_unit": reach.unit,
        "load": links.load,
        "satisfaction": links.satisfaction,
        **({"signal": -reach.distance} if signal else {"distance": reach.distance}),
    }


def _only_users(values: dict[str, Any], kept: np.ndarray) -> dict[str, Any]:
    """Without the users that a history has no count for."""
    if kept.all():
        return values
    points = values["user_coordinates"]
    return values | {
        "user_ids": tuple(compress(values["user_ids"], kept)),
        "user_coordinates": None if points is None else points[kept],
        "user_columns": {header: tuple(compress(cells, kept)) for header, cells in values["user_columns"].items()},
    }
