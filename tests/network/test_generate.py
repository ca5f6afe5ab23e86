import math

import numpy as np
import pytest

from bpjax.errors import InputError
from bpjax.network.generate import generate
from bpjax.network.geometry import nearest_units
from bpjax.tables.sphere import EARTH_RADIUS


@pytest.mark.parametrize("users", [30, 1100])  # all pairs, and the tree
def test_follows_the_papers_rule(users):
    network = generate("s3", 4, users=users)
    expected = {}
    for user, place in enumerate(network.user_coordinates):
        distances = sorted((math.dist(place, site), unit) for unit, site in enumerate(network.unit_coordinates))
        expected |= {(user, unit): distance for distance, unit in distances[:5]}
    longest = max(expected.values())
    loads = dict(zip(zip(network.link_user, network.link_unit, strict=True), network.load, strict=True))
    assert loads == {link: math.ceil(15 * (distance / longest) ** 2) for link, distance in expected.items()}
    assert (network.load + network.satisfaction == 15).all()
    assert (network.capacity == 20).all()


def test_the_seed_covers_the_grid_and_giving_a_drawn_value_changes_nothing():
    points = set()
    for seed in range(200):
        network = generate("s1", seed)
        point = {
            "units": network.num_units,
            "nearest": network.num_links // 12,
            "capacity": network.capacity[0],
        }
        assert generate("s1", seed, **point).fingerprint == network.fingerprint
        points.add(tuple(point.values()))
    assert len(points) == 27


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": "s4"}, "s1, s2 or s3"),
        ({"seed": -1}, "^seed is"),
        ({"units": 0}, "^units is"),
        ({"nearest": 2.5}, "^nearest is"),
        ({"capacity": -1}, "^capacity is"),
        ({"users": 10**12}, "Too many users"),
        ({"users": 10**6, "nearest": 50}, "Too many links"),
    ],
)
def test_refuses(arguments, message):
    with pytest.raises(InputError, match=message):
        generate(**{"scenario": "s3"} | arguments)


def test_great_circles_cross_the_date_line_and_the_pole():
    units = np.array([[170, 0], [-179, 0], [180, 89]])
    reach = nearest_units(np.array([[179, 0], [0, 89]]), units, 1, geographic=True)
    assert reach.unit.tolist() == [1, 2]
    assert reach.distance == pytest.approx(EARTH_RADIUS * math.radians(2))
