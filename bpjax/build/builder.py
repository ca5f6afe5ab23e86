"""A network from what planners hold: places, distances, measured signal, or a log of sessions."""

import numpy as np
import pandas as pd

from bpjax import remarks
from bpjax.build import defaults, distance_rule, labelling, linking
from bpjax.build.build_options import MAX_LOAD, BuildOptions, Source
from bpjax.build.inputs import Inputs, read_inputs
from bpjax.build.pairs import Pairs, read_pairs
from bpjax.build.roster import Roster, read_roster
from bpjax.build.sessions import sum_sessions
from bpjax.build.signals import read_signal
from bpjax.network.cutoff import Cutoff
from bpjax.network.network import Network
from bpjax.network.summary import warnings_of
from bpjax.tables import coordinates
from bpjax.tables.table import Table


def build(
    users: Source | None = None,
    units: Source | None = None,
    *,
    distances: Source | None = None,
    sessions: Source | None = None,
    nearest: int = 5,
    max_load: int = MAX_LOAD,
    max_distance: float | None = None,
    capacity: float | None = None,
    presence: float | None = None,
    cost: float | None = None,
    resolution: float | None = None,
    signal_unit: str | None = None,
    noise: float | None = None,
    min_signal: float | None = None,
    per: str | None = None,
    periods: int | None = None,
    date_order: str | None = None,
    user_column: str | None = None,
    unit_column: str | None = None,
    distance_column: str | None = None,
    signal_column: str | None = None,
    start_column: str | None = None,
    end_column: str | None = None,
    latitude_column: str | None = None,
    longitude_column: str | None = None,
    x_column: str | None = None,
    y_column: str | None = None,
    coordinates_column: str | None = None,
    presence_column: str | None = None,
    count_column: str | None = None,
    load_column: str | None = None,
    capacity_column: str | None = None,
    cost_column: str | None = None,
    availability_column: str | None = None,
    area_column: str | None = None,
    name_column: str | None = None,
) -> Network:
    """Make a network from places, distances, signal levels or a log of sessions.

    Each table is a path, a data frame or a GeoDataFrame. The other columns of `users` and `units` are kept as text.

    Args:
        users: Where the users are. Beside `distances`, it only adds its columns.
        units: Where the units are, likewise.
        distances: A row for each pair of user and unit, or a matrix, in place of coordinates.
        sessions: A log with a start and an end on each row, in place of `users`.
        nearest: How many units each user reaches. Those that tie with the last are all kept.
        max_load: The load of the longest link, in the paper's rule.
        max_distance: Longer links are dropped. In metres for latitude and longitude.
        capacity: For every unit, if no column gives it. By default 20.
        presence: For every user, if no column gives it. By default 0.5.
        cost: For every unit, if no column gives it. By default 1.
        resolution: The step that belief propagation rounds loads and capacities to. By default it is chosen.
        signal_unit: "dBm", "dB" or "percent". `distances` then holds measured signal, and load follows the rate.
        noise: The noise under the signal, in dBm. By default -95, or -123 for RSRP.
        min_signal: Weaker pairs make no link. By default 10 dB below the noise.
        per: What `sessions` makes a user of: "device" or "place". By default the device, if the log names it.
        periods: How many equal parts `sessions` cuts the day into. By default 6.
        date_order: "dmy" or "mdy", for dates such as 01/02/2024.
        user_column: The column of the users' ids. "A=B" joins column A of the pairs with B of the users.
        unit_column: The column of the units' ids, likewise.
        distance_column: The column of the distances, if it has an unusual name.
        signal_column: The column of `distances` in which a higher value is better, such as dBm.
        start_column: The column of the sessions' starts, if it has an unusual name.
        end_column: The column of the sessions' ends, if it has an unusual name.
        latitude_column: The column of degrees north, if it has an unusual name.
        longitude_column: The column of degrees east, if it has an unusual name.
        x_column: The column of flat coordinates to the east, if it has an unusual name.
        y_column: The column of flat coordinates to the north, if it has an unusual name.
        coordinates_column: A column with both coordinates, as WKT or as "latitude, longitude".
        presence_column: The column of presence, if it has an unusual name.
        count_column: The column of the people that a row stands for, if it has an unusual name.
        load_column: A column with each user's own load, in place of the paper's rule.
        capacity_column: The column of capacities, if it has an unusual name.
        cost_column: The column of costs, if it has an unusual name.
        availability_column: The column of the chance that a unit works, if it has an unusual name.
        area_column: The column of the users' areas, if it has an unusual name.
        name_column: The column of the units' names, if it has an unusual name.

    Returns:
        The network. Its `assumptions` list every value that the input did not give, and all that was left out.
    """
    columns = {
        "user": user_column, "unit": unit_column, "distance": distance_column, "signal": signal_column,
        "start": start_column, "end": end_column, "latitude": latitude_column, "longitude": longitude_column,
        "x": x_column, "y": y_column, "coordinates": coordinates_column, "presence": presence_column,
        "count": count_column, "load": load_column, "capacity": capacity_column, "cost": cost_column,
        "availability": availability_column, "area": area_column, "name": name_column,
    }  # fmt: skip
    options = BuildOptions(
        users=users, units=units, distances=distances, sessions=sessions, nearest=nearest, max_load=max_load,
        max_distance=max_distance, capacity=capacity, presence=presence, cost=cost, resolution=resolution,
        signal_unit=signal_unit, noise=noise, min_signal=min_signal, per=per, periods=periods, date_order=date_order,
        columns={quantity: str(header) for quantity, header in columns.items() if header is not None},
    )  # fmt: skip
    network = built(options)
    remarks.announce(remarks.WARNING + warning for warning in warnings_of(network))
    return network


def built(options: BuildOptions) -> Network:
    """`build`, in silence."""
    inputs, notes = read_inputs(options), options.idle()
    own, named, log, nearest, by_signal = inputs.own, inputs.named, inputs.log, options.nearest, options.by_signal
    if log is not None:
        own["user"] = sum_sessions(inputs, log, options)
    pairs = None if inputs.pairs is None else read_pairs(inputs.pairs, own, named, by_signal)
    user, unit = _read_rosters(inputs, pairs, notes)
    no_places = Table(pd.DataFrame(), "")
    values = coordinates.read_places(own.get("user", no_places), own.get("unit", no_places), named)

    signal = None
    if pairs is None:
        reach = linking.reach_by_places(values, own, nearest, notes)
    else:
        if by_signal:
            signal = read_signal(pairs, options.signal_unit, options.noise, options.min_signal)
            notes += signal.notes
        reach = linking.reach_by_pairs(pairs, user, unit, nearest, signal, notes)
    farthest = np.inf if by_signal or options.max_distance is None else options.max_distance
    metres = " m" if pairs is None and values["geographic"] else ""
    notes.append(Cutoff(nearest, farthest, by_places=pairs is None).sentence(metres, by_signal))
    reach = linking.within(reach, farthest, nearest, notes)

    measure = None if pairs is None else pairs.column
    values |= user.quantities(named, measure) | unit.quantities(named, measure) | user.periods()
    values |= {f"{roster.role}_columns": labelling.columns_of(roster, named) for roster in (user, unit)}
    load = values.get("load")
    links = signal.links(reach, load) if signal else distance_rule.by_distance(reach, options.max_load, load, metres)
    notes += links.notes + defaults.fill_in(values, options, user, unit, log) + user.doubts(unit) + unit.doubts(user)
    read = [note for table in (log, *own.values(), inputs.pairs) if table is not None for note in table.notes]
    values["load"] = links.load
    return Network.from_arrays(
        **values,
        satisfaction=links.satisfaction,
        link_user=reach.user,
        link_unit=reach.unit,
        user_ids=user.ids,
        unit_ids=unit.ids,
        resolution=options.resolution,
        assumptions=sorted(dict.fromkeys(read + notes), key=lambda line: line.startswith(remarks.WARNING)),
    )


def _read_rosters(inputs: Inputs, pairs: Pairs | None, notes: list[str]) -> tuple[Roster, Roster]:
    named, own = inputs.named, inputs.own
    table, keys = (None, {role: named.get(role) for role in own}) if pairs is None else (pairs.table, pairs.keys)
    # A roster with no table of its own is found by name alone, so it goes first and its column is then spoken for.
    measures = named.keys() - {"user", "unit", "area", "name"}
    taken = set() if table is None else {table.find(named[name]) for name in measures}
    order = sorted(("user", "unit"), key=lambda role: (role in own, pairs is not None and keys[role] is None))
    rosters = {role: read_roster(role, own.get(role), table, keys[role], taken, notes) for role in order}
    return rosters["user"], rosters["unit"]
