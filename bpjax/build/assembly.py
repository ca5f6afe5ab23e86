"""The steps from the tables to a network, in their order."""

from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from bpjax.build import defaults, distance_rule, labelling, linking, recorded
from bpjax.build.build_options import BuildOptions
from bpjax.build.inputs import Inputs, read_inputs
from bpjax.build.pairs import Pairs, read_pairs
from bpjax.build.roster import Roster, read_roster, users_at
from bpjax.build.sessions import sum_sessions
from bpjax.build.signals import read_signal
from bpjax.network.cutoff import Cutoff
from bpjax.network.network import Network
from bpjax.remarks import WARNING, not_used
from bpjax.tables import coordinates
from bpjax.tables.table import Table


def built(options: BuildOptions) -> Network:
    """`build`, in silence."""
    inputs, notes, history = read_inputs(options), options.idle(), None
    own, named, log = inputs.own, inputs.named, inputs.log
    if log is not None:
        own["user"], history = sum_sessions(inputs, log, options)
    pairs = None if inputs.pairs is None else read_pairs(inputs.pairs, own, named, options.by_signal)
    user, unit = _read_rosters(inputs, pairs, notes)
    by_unit = pairs is None and "user" not in own
    no_places = Table(pd.DataFrame(), "")
    values = coordinates.read_places(own.get("user", no_places), own.get("unit", no_places), named)
    if by_unit:
        values["user_coordinates"] = values["unit_coordinates"]
        notes.append("The counts are by unit, so a unit's people are put at the unit itself (--users).")

    measure, kept = None if pairs is None else pairs.column, np.ones(len(user.ids), bool)
    if inputs.counts is None:
        values |= user.quantities(named, measure) | user.periods()
    else:
        from_history = {"presence": None, "count": 1}
        values |= user.quantities(named, measure, from_history) | from_history | {"periods": ()}
    values |= unit.quantities(named, measure) | unit.watts(options.watts)
    if inputs.counts is not None:
        history, kept = recorded.read_counts(inputs.counts, unit if by_unit else user, options)
    values |= _links(values, inputs, pairs, (user, unit), kept, options, notes)
    values |= {f"{roster.role}_columns": labelling.columns_of(roster, named) for roster in (user, unit)}
    notes += defaults.fill_in(values, options, user, unit, log) + unit.doubts(user)
    notes += [] if by_unit else user.doubts(unit)
    if history is not None:
        history = recorded.scaled(history, options.history_scale, notes)
    tables = (inputs.counts and inputs.counts.first, log, *own.values(), inputs.pairs)
    read = [note for table in tables if table is not None for note in table.notes]
    return Network.from_arrays(
        **_only_users(values | {"user_ids": user.ids}, kept),
        unit_ids=unit.ids,
        history=history,
        resolution=options.resolution,
        assumptions=sorted(dict.fromkeys(read + notes), key=lambda line: line.startswith(WARNING)),
    )


def _read_rosters(inputs: Inputs, pairs: Pairs | None, notes: list[str]) -> tuple[Roster, Roster]:
    named, own = inputs.named, inputs.own
    if pairs is None:
        rosters = {role: read_roster(role, own[role], None, named.get(role), (), notes) for role in sorted(own)[::-1]}
        return rosters.get("user") or users_at(rosters["unit"], named.get("area", "area")), rosters["unit"]
    # A roster with no table of its own is found by name alone, so it goes first and its column is then spoken for.
    taken = {pairs.table.find(named[name]) for name in named.keys() - {"user", "unit", "area", "name"}}
    order = sorted(("user", "unit"), key=lambda role: (role in own, pairs.keys[role] is None))
    rosters = {role: read_roster(role, own.get(role), pairs.table, pairs.keys[role], taken, notes) for role in order}
    return rosters["user"], rosters["unit"]


def _links(
    values: dict[str, Any],
    inputs: Inputs,
    pairs: Pairs | None,
    rosters: tuple[Roster, Roster],
    kept: np.ndarray,
    options: BuildOptions,
    notes: list[str],
) -> dict[str, np.ndarray]:
    """Those of the `kept` users. `values` has the coordinates, and any load of the users' own."""
    nearest, signal = options.nearest, None
    if pairs is None:
        reach = linking.reach_by_places(values, inputs.own, nearest, notes)
    else:
        if options.by_signal:
            signal = read_signal(pairs, options.signal_unit, options.noise, options.min_signal)
            notes += signal.notes
        reach = linking.reach_by_pairs(pairs, *rosters, nearest, signal, notes)
    farthest = np.inf if options.by_signal or options.max_distance is None else options.max_distance
    metres = " m" if pairs is None and values["geographic"] else ""
    notes.append(Cutoff(nearest, farthest, by_places=pairs is None).sentence(metres, options.by_signal))
    reach = linking.within(reach.select(kept[reach.user]), farthest, nearest, notes)

    load = values.get("load")
    if options.load is not None and load is not None:
        notes.append(not_used("load", options.load, "a column gives the load of every user"))
    elif options.load is not None:
        load = np.full(len(kept), options.load)
        notes.append(f"Load is {options.load:.12g} for every user (from --load).")
    links = signal.links(reach, load) if signal else distance_rule.by_distance(reach, options.max_load, load, metres)
    notes += links.notes
    return {
        "link_user": np.cumsum(kept)[reach.user] - 1,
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
