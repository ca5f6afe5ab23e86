"""The paper's random scenarios."""

from typing import NamedTuple

import numpy as np

from bpjax.errors import InputError
from bpjax.network.geometry import nearest_units, paper_loads
from bpjax.network.network import Network
from bpjax.remarks import quote
from bpjax.size_limits import check_network_size
from bpjax.tables.validation import as_number, as_whole


class Scenario(NamedTuple):
    """A row of the paper's table of scenarios. A tuple is an axis of its grid."""

    users: int
    units: tuple[int, ...]
    nearest: tuple[int, ...]
    capacity: tuple[int, ...]
    max_load: int
    penalty: float


SCENARIOS = {
    "s1": Scenario(12, (4, 8, 12), (2, 3, 4), (5, 8, 11), max_load=10, penalty=10),
    "s2": Scenario(300, (30, 60, 90), (3, 5, 8), (5, 10, 15), max_load=10, penalty=10),
    "s3": Scenario(1000, (50,), (5,), (20,), max_load=15, penalty=5),
}


def generate(
    scenario: str,
    seed: int = 0,
    *,
    users: int | None = None,
    units: int | None = None,
    nearest: int | None = None,
    capacity: float | None = None,
    max_load: int | None = None,
) -> Network:
    """A random network, as in the paper.

    Users and units are uniform in the unit square, and presence is uniform in (0, 1]. The keywords override the
    scenario's values.

    Args:
        scenario: "s1", "s2" or "s3".
        seed: It also picks a value wherever the paper has a grid of them and you give none.
        users: How many users.
        units: How many units.
        nearest: How many units each user reaches.
        capacity: The capacity of every unit.
        max_load: The load of the longest link.
    """
    preset = SCENARIOS.get(str(scenario).lower())
    if preset is None:
        raise InputError(f"There is no scenario {quote(scenario)}. Choose s1, s2 or s3.")
    # Each setting has its own random stream, so that overriding one changes nothing else.
    for_grid, for_users, for_units = np.random.default_rng(as_whole(seed, "--seed", low=0)).spawn(3)
    drawn = [axis[for_grid.integers(len(axis))] for axis in (preset.units, preset.nearest, preset.capacity)]

    users = as_whole(preset.users if users is None else users, "--users")
    units = as_whole(drawn[0] if units is None else units, "--units")
    nearest = as_whole(drawn[1] if nearest is None else nearest, "--nearest")
    capacity = as_number("capacity", drawn[2] if capacity is None else capacity, "--capacity")
    max_load = as_whole(preset.max_load if max_load is None else max_load, "--max-load")
    as_number("load", max_load, "--max-load")
    check_network_size(users, units, users * min(nearest, units))

    user_draws, unit_places = for_users.random((users, 3)), for_units.random((units, 2))
    reach = nearest_units(user_draws[:, :2], unit_places, nearest)
    load = paper_loads(reach.distance, max_load)
    return Network.from_arrays(
        presence=1 - user_draws[:, 2],
        capacity=np.full(units, capacity),
        link_user=reach.user,
        link_unit=reach.unit,
        load=load,
        satisfaction=max_load - load,
        user_coordinates=user_draws[:, :2],
        unit_coordinates=unit_places,
    )
