"""Which pairs become links, and the count of those that do not."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bpjax.build.links import distance_rule, fill_values
from bpjax.build.links.pairs import Pairs
from bpjax.build.links.sectors import Sectors
from bpjax.build.links.signals import Signal, read_signal
from bpjax.build.places.entities import Entities
from bpjax.build.recipe import MAX_LOAD, NEAREST, Recipe
from bpjax.errors import InputError
from bpjax.network import geometry
from bpjax.network.cutoff import Cutoff
from bpjax.network.geometry import Reach
from bpjax.remarks import Remark, counted, not_used, quote
from bpjax.tables import coordinates, unread_columns, validation
from bpjax.tables.table import Table


def by_distance_or_signal(
    values: dict[str, Any],
    sectors: Sectors | None,
    pairs: Pairs | None,
    both: tuple[Entities, Entities],
    kept: np.ndarray,
    recipe: Recipe,
    remarks: list[Remark],
) -> dict[str, Any]:
    """The links of the `kept` users. `values` has the coordinates, and any load of the users' own."""
    nearest, signal, users = recipe.nearest or NEAREST, None, values["user_coordinates"]
    if sectors is not None:
        reach = sectors.nearest(users, nearest)
    elif pairs is None:
        reach = geometry.nearest_with_ties(users, values["unit_coordinates"], nearest, values["geographic"])
    else:
        if recipe.by_signal:
            signal = read_signal(pairs, recipe)
            remarks += signal.remarks
        else:
            pairs = replace(
                pairs, values=fill_values.without_false_zeros(pairs.values, pairs.table, *both, recipe.zero)
            )
        reach = _reach_by_pairs(pairs, *both, nearest, signal, remarks)
    farthest = np.inf if recipe.by_signal or recipe.max_distance is None else recipe.max_distance
    metres = " m" if pairs is None and values["geographic"] else ""
    cutoff = Cutoff(nearest, farthest, by_places=pairs is None)
    remarks.append(cutoff.remark(metres, recipe.by_signal))
    reach = _within(reach.select(kept[reach.user]), farthest, nearest, remarks)

    load = values.get("load")
    if recipe.load is not None and load is not None:
        remarks.append(not_used("load", recipe.load, "a column gives the load of every user"))
    elif recipe.load is not None:
        load = np.full(len(kept), recipe.load)
        remarks.append(Remark.assumption("given_load", f"Load is {recipe.load:.12g} for every user (from --load)."))
    scaled = sectors.on_scale(reach, users) if sectors else reach
    links = (
        signal.links(reach, load)
        if signal
        else distance_rule.by_distance(scaled, recipe.max_load or MAX_LOAD, load, metres)
    )
    remarks += links.remarks
    return {
        "link_user": np.cumsum(kept)[reach.user] - 1,
        "cutoff": cutoff,
        "link_unit": reach.unit,
        "load": links.load,
        "satisfaction": links.satisfaction,
        **({"signal": -reach.distance} if signal else {"distance": reach.distance}),
    }


def check_places(
    values: dict[str, Any], own: dict[str, Table], named: dict[str, str], is_by_unit: bool, remarks: list[Remark]
) -> None:
    """Check the coordinates in `values`, and say how distances are measured."""
    for role, table in own.items():
        if values[f"{role}_coordinates"] is None:
            table.require_header()
            near = [unread_columns.near_match(table, axis) for axis in ("latitude", "longitude")]
            guess = " and ".join(quote(table.headers[column]) for column in near if column is not None)
            hint = f"It has: {', '.join(map(quote, table.headers[:12]))}." if None in near else f"Did you mean {guess}?"
            if is_by_unit:
                hint += " With a table of neighbouring units (--neighbours), no coordinates are needed."
            raise InputError(
                f"{table.source} needs the columns latitude and longitude, or x and y. Name others with "
                f"--latitude-column and --longitude-column, --x-column and --y-column, or --coordinates-column. {hint}"
            )
    if not values["geographic"]:
        remarks.append(
            Remark.assumption(
                "flat_coordinates", "Distances are straight lines in x and y, which are not taken as degrees."
            )
        )
        if not any(table.crs for table in own.values()) and _look_like_degrees(values):
            x, y = (
                quote(own["unit"].headers[column]) for column in coordinates.axis_columns(own["unit"], False, named)
            )
            remarks.append(
                Remark.warning(
                    "coordinates_look_like_degrees",
                    f"x and y look like degrees, but are taken as flat, which stretches distances from east to "
                    f"west. If they are degrees, give --longitude-column {x} --latitude-column {y}.",
                )
            )


def _look_like_degrees(values: dict[str, Any]) -> bool:
    """Whether the points cover a small area far from the origin, as degrees do."""
    points = np.concatenate(
        [values[f"{role}_coordinates"] for role in ("user", "unit") if values[f"{role}_coordinates"] is not None]
    )
    fits = (np.abs(points) <= (180, 90)).all() or (np.abs(points) <= (90, 180)).all()
    extent, away = np.ptp(points, axis=0).max(), np.hypot(*points.mean(axis=0))
    return bool(fits and (points % 0.5 != 0).mean() > 0.5 and away > max(3, 4 * extent))


def _reach_by_pairs(
    pairs: Pairs, user: Entities, unit: Entities, nearest: int, signal: Signal | None, remarks: list[Remark]
) -> Reach:
    """Each user's nearest units in a table of pairs. A signal is negated, so that the strongest is the nearest."""
    table = pairs.table
    reach = Reach(user.of_pair, unit.of_pair, pairs.values if signal is None else -signal.values)
    if signal is None:
        validation.check_distinct_links(user.of_pair, unit.of_pair, table.row)
    else:
        reach = _medians(reach, remarks)
    if (gaps := np.isnan(reach.distance)).any():
        row = int(gaps.argmax())
        remarks.append(
            Remark.note(
                "unreachable_pairs",
                f"Left out as unreachable: {counted(gaps.sum(), 'pair')} with no value in {table.name}, "
                f"such as {quote(user.ids[reach.user[row]])} and {quote(unit.ids[reach.unit[row]])}.",
            )
        )
        reach = reach.select(~gaps)
    if signal is not None:
        weak = -reach.distance < signal.floor
        remarks.append(
            Remark.note(
                "weak_pairs",
                f"Left out as too weak: {counted(weak.sum(), 'pair')} below {round(signal.floor, 4):g} "
                f"{signal.unit} (--min-signal).",
            )
        )
        if weak.mean() > 0.5 and len(np.unique(reach.user[~weak])) < len(user.ids) / 2:
            remarks.append(
                Remark.warning(
                    "weak_signal", "Most users have no signal that is strong enough. Check --noise and --min-signal."
                )
            )
        reach = reach.select(~weak)
    kept = geometry.keep_nearest(reach, nearest)
    if cut := len(reach.user) - len(kept.user):
        remarks.append(Remark.note("beyond_nearest", f"Left out by --nearest: {counted(cut, 'pair')} of {table.name}."))
    return kept


def _medians(reach: Reach, remarks: list[Remark]) -> Reach:
    """The median of the readings of each pair."""
    units = reach.unit.max() + 1
    pair = reach.user * units + reach.unit
    if pd.Index(pair).is_unique:
        return reach
    readings = pd.Series(reach.distance).groupby(pair, sort=False)
    rows, heard = readings.size(), readings.count()
    remarks.append(
        Remark.note(
            "median_signal",
            f"The signal is the median of the readings for {counted((rows > 1).sum(), 'pair')} with several.",
        )
    )
    if rare := ((heard > 0) & (2 * heard < rows)).sum():
        remarks.append(
            Remark.note(
                "seldom_heard",
                f"Taken as not heard: {counted(rare, 'pair')} with a signal in fewer than half of the readings.",
            )
        )
    medians = readings.median().where(2 * heard >= rows)
    user, unit = np.divmod(medians.index.to_numpy(), units)
    return Reach(user, unit, medians.to_numpy())


def _within(reach: Reach, max_distance: float, nearest: int, remarks: list[Remark]) -> Reach:
    if (far := reach.distance > max_distance).any():
        remarks.append(Remark.note("beyond_max_distance", f"Left out by --max-distance: {counted(far.sum(), 'link')}."))
    reach = reach.select(~far)
    if tied := int((np.bincount(reach.user) > nearest).sum()):
        remarks.append(
            Remark.note(
                "tied_units",
                f"Units that tie at the --nearest cut are all kept, which gives more links to {counted(tied, 'user')}.",
            )
        )
    return reach
