"""A network from what planners hold: places, distances, measured signal, or a log of sessions."""

from typing import Any

import numpy as np
import pandas as pd

from bpjax import remarks
from bpjax.build import defaults, distance_rule, labelling, linking
from bpjax.build.inputs import Inputs, Source, read_inputs
from bpjax.build.pairs import Pairs, read_pairs
from bpjax.build.sessions import PERIODS, sum_sessions
from bpjax.build.signals import read_signal
from bpjax.build.users_and_units import Side, read_side
from bpjax.errors import InputError
from bpjax.network.cutoff import Cutoff
from bpjax.network.network import Network
from bpjax.network.summary import warnings_of
from bpjax.tables import coordinates, validation
from bpjax.tables.table import Table

_MAX_LOAD = 15
_NUMBERS = {"max_distance": "distance", "noise": "signal", "min_signal": "signal"} | {
    name: name for name in defaults.FLAGS
}


def build(
    users: Source | None = None,
    units: Source | None = None,
    *,
    distances: Source | None = None,
    sessions: Source | None = None,
    nearest: int = 5,
    max_load: int = _MAX_LOAD,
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
    network = built({name: value for name, value in locals().items() if value is not None})
    remarks.announce(remarks.WARNING + warning for warning in warnings_of(network))
    return network


def built(given: dict[str, Any]) -> Network:
    """`build` from those of its arguments that are not None, and in silence."""
    nearest, max_load = (validation.as_whole(given.get(name), remarks.flag(name)) for name in ("nearest", "max_load"))
    validation.as_number("load", max_load, "--max-load")
    flags = {
        name: validation.as_number(kind, given[name], remarks.flag(name))
        for name, kind in _NUMBERS.items()
        if name in given
    }
    notes: list[str] = []
    inputs = read_inputs(given, notes)
    own, named, log = inputs.own, inputs.named, inputs.log
    by_signal = inputs.pairs is not None and bool(given.keys() & {"signal_column", "signal_unit"})
    notes += _idle_flags(given, by_signal)

    if log is not None:
        how = given.get("per"), given.get("periods", PERIODS), given.get("date_order")
        own["user"] = sum_sessions(inputs, log, *how)
    pairs = None if inputs.pairs is None else read_pairs(inputs.pairs, own, named, by_signal)
    user, unit = _read_sides(inputs, pairs, notes)
    no_places = Table(pd.DataFrame(), "")
    values = coordinates.read_places(own.get("user", no_places), own.get("unit", no_places), named)

    signal = None
    if pairs is None:
        reach = linking.reach_by_places(values, own, nearest, notes)
    else:
        if by_signal:
            signal = read_signal(pairs, given.get("signal_unit"), flags.get("noise"), flags.get("min_signal"))
            notes += signal.notes
        reach = linking.reach_by_pairs(pairs, user, unit, nearest, signal, notes)
    cutoff = Cutoff(nearest, np.inf if by_signal else flags.get("max_distance", np.inf), by_places=pairs is None)
    metres = " m" if pairs is None and values["geographic"] else ""
    notes.append(cutoff.sentence(metres, by_signal))
    reach = linking.within(reach, cutoff.max_distance, nearest, notes)

    measure = None if pairs is None else pairs.column
    values |= user.quantities(named, measure) | unit.quantities(named, measure) | user.periods()
    values |= {f"{side.role}_columns": labelling.columns_of(side, named) for side in (user, unit)}
    own_load = values.get("load")
    links = (
        distance_rule.by_distance(reach, max_load, own_load, metres)
        if signal is None
        else signal.links(reach, own_load)
    )
    notes += links.notes + defaults.fill_in(values, flags, user, unit, log) + user.doubts(unit) + unit.doubts(user)
    read = [note for table in (log, *own.values(), inputs.pairs) if table is not None for note in table.notes]
    values["load"] = links.load
    return Network.from_arrays(
        **values,
        satisfaction=links.satisfaction,
        link_user=reach.user,
        link_unit=reach.unit,
        user_ids=user.ids,
        unit_ids=unit.ids,
        resolution=given.get("resolution"),
        assumptions=sorted(dict.fromkeys(read + notes), key=lambda line: line.startswith(remarks.WARNING)),
    )


def _idle_flags(given: dict[str, Any], by_signal: bool) -> list[str]:
    if by_signal and "distance_column" in given:
        raise InputError("Give --distance-column or a signal (--signal-column, --signal-unit), not both.")
    idle = [name for name in (("max_distance",) if by_signal else ("noise", "min_signal")) if name in given]
    idle += ["max_load"] * (by_signal and given["max_load"] != _MAX_LOAD)
    reason = "links follow the signal, and --min-signal cuts them" if by_signal else "it is for --signal-column"
    return [remarks.not_used(name, given[name], reason) for name in idle]


def _read_sides(inputs: Inputs, pairs: Pairs | None, notes: list[str]) -> tuple[Side, Side]:
    named, own = inputs.named, inputs.own
    if pairs is None:
        user, unit = (read_side(role, own[role], None, named.get(role), (), notes) for role in ("user", "unit"))
        return user, unit
    table = pairs.table
    # A side with no table of its own is found by name alone, so it goes first and its column is then spoken for.
    taken = {table.find(named[name]) for name in named.keys() - {"user", "unit", "area", "name"}}
    sides = {
        role: read_side(role, own.get(role), table, pairs.keys[role], taken, notes)
        for role in sorted(("user", "unit"), key=lambda role: (role in own, pairs.keys[role] is None))
    }
    return sides["user"], sides["unit"]
