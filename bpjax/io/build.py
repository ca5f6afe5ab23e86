"""A network from what planners hold: places, distances, measured signal, or a log of sessions."""

from typing import Any

import numpy as np
import pandas as pd

from bpjax.errors import InputError
from bpjax.io.building import defaults, labelling, linking, rules
from bpjax.io.building.inputs import Inputs, Source, read_inputs
from bpjax.io.building.pairs import Pairs, read_pairs
from bpjax.io.building.sessions import PERIODS, sum_sessions
from bpjax.io.building.sides import Side, read_side
from bpjax.io.building.signals import read_signal
from bpjax.network import checks, places, remarks
from bpjax.network.cutoff import Cutoff
from bpjax.network.network import Network
from bpjax.network.summary import warnings_of
from bpjax.network.table import Table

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
    """Link each user to its `nearest` units within `max_distance`, and to those that tie with the last.

    Give `users` and `units` with places, or `distances` with a row for each pair or as a matrix: paths, data
    frames or GeoDataFrames. Beside `distances`, `users` and `units` add their columns. For latitude and longitude,
    `max_distance` is in metres. Loads follow the paper's rule, up to `max_load`. A column wins over `capacity`,
    `presence` or `cost`, and each `..._column` names a column that is called something else. The users'
    areas, the units' names and all other columns of those two tables are kept as text.

    With `signal_column` or `signal_unit` ("dBm", "dB" or "percent"), `distances` holds measured signal. Load then
    follows the rate over a `noise` in dBm, and pairs below `min_signal` make no link.

    `sessions` is a log with a start and an end on each row. It is summed `per` "device" or "place", into `periods`
    equal parts of the day (6). `date_order` is "dmy" or "mdy".

    `Network.assumptions` lists every value that the input did not give, and all that was left out.
    """
    network = built({name: value for name, value in locals().items() if value is not None})
    remarks.announce(remarks.WARNING + warning for warning in warnings_of(network))
    return network


def built(given: dict[str, Any]) -> Network:
    """`build` from those of its arguments that are not None, and in silence."""
    nearest, max_load = (checks.as_whole(given.get(name), remarks.flag(name)) for name in ("nearest", "max_load"))
    checks.as_number("load", max_load, "--max-load")
    flags = {
        name: checks.as_number(kind, given[name], remarks.flag(name))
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
    values = places.read_places(own.get("user", no_places), own.get("unit", no_places), named)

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
    links = rules.by_distance(reach, max_load, own_load, metres) if signal is None else signal.links(reach, own_load)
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
