import dataclasses
import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpjax.errors import InputError
from bpjax.network.network import Network
from bpjax.remarks import Remark

BASE = {
    "presence": [1, 0, 0.5],
    "capacity": [3, 4, 5],
    "link_user": [0, 0, 1],
    "link_unit": [0, 1, 1],
    "load": [2, 9, 1],
    "satisfaction": [5, 5, 0],
}


def make(**changes):
    return Network.from_arrays(**BASE | changes)


def star(load, capacity, **more):
    """A user for each load, all on one unit."""
    n = len(load)
    return Network.from_arrays(
        presence=np.ones(n),
        capacity=[capacity],
        link_user=range(n),
        link_unit=[0] * n,
        load=load,
        satisfaction=1,
        **more,
    )


def test_whole_numbers_pass_to_the_game_unchanged():
    network = make()
    assert (network.resolution, network.rounded, network.assumptions) == (1, False, ())
    assert network.game.weight.tolist() == [2, 9, 1]
    assert network.game.capacity.tolist() == [3, 4, 5]


def test_no_links_is_valid():
    network = make(link_user=[], link_unit=[], load=[], satisfaction=[])
    assert (network.game.num_links, network.game.num_users) == (0, 3)
    assert Network.from_frames(*network.to_frames()).fingerprint == network.fingerprint


def test_is_immutable_even_after_pickling():
    presence = np.array([1, 0, 0.5])
    network = pickle.loads(pickle.dumps(make(presence=presence)))
    presence[0] = 0
    assert network.fingerprint == make().fingerprint
    for array in (network.presence, network.game.weight):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        network.cost = 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"presence": [1, 1.5, 0]}, r"presence\[1\] is 1.5"),
        ({"presence": 0.5}, "give user_ids too"),
        ({"load": [1, 0, 1]}, r"load\[1\] is 0"),
        ({"load": [1, 2]}, "list of 3"),
        ({"cost": np.nan}, "cost is nan"),
        ({"capacity": [1, np.inf, 1]}, r"capacity\[1\] is inf"),
        ({"availability": "high"}, "must be numbers"),
        ({"link_unit": [0, 3, 1]}, "index from 0 to 2"),
        ({"link_unit": [1, 1, 1]}, "link 1 joins the same user and unit as link 0"),
        ({"unit_ids": "aba"}, "repeats 'a'"),
        ({"unit_ids": ["a", " ", "b"]}, r"unit_ids\[1\]"),
        ({"count": 1.5}, "whole number"),
        ({"count": 40_000_000}, "Too many people"),
        ({"resolution": 0}, "above 0"),
        ({"periods": ["day"]}, "period_presence has shape"),
        ({"user_coordinates": [[0, 95]] * 3, "geographic": True}, "swapped"),
    ],
)
def test_refuses(change, message):
    with pytest.raises(InputError, match=message):
        make(**change)


def test_counts_are_written_out():
    game = make(count=[2, 3, 0]).game
    assert game.user_row.tolist() == [0, 0, 1, 1, 1]
    links = sorted(zip(game.user, game.unit, game.load, strict=True))
    assert links == [(0, 0, 2), (0, 1, 9), (1, 0, 2), (1, 1, 9), (2, 1, 1), (3, 1, 1), (4, 1, 1)]


@pytest.mark.parametrize(
    ("load", "capacity", "resolution", "steps", "rounded"),
    [
        ([0.1, 0.2, 0.3], 0.3, 0.1, 3, False),
        ([700, 301], 1000, 1, 1000, False),
        ([25e6, 50e6, 75e6], 1e8, 25e6, 4, False),
        ([7001, 3002, 5003], 10_000, 100, 100, True),
        ([np.pi, np.e], 5, 0.05, 100, True),
        ([1, 2, 3], 1e9, 1, 1e9, False),
        ([1e6, 1e6 + 1], 1e9, 1, 2, False),
    ],
)
def test_default_resolution(load, capacity, resolution, steps, rounded):
    network = star(load, capacity)
    assert (network.resolution, network.game.capacity[0], network.rounded) == (resolution, steps, rounded)
    assert bool(network.assumptions) == rounded


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(
    st.lists(st.integers(1, 400), min_size=1, max_size=5),
    st.integers(0, 900),
    st.sampled_from([None, 0.07, 0.1, 1]),
)
def test_the_two_games_bracket_what_fits(cents, capacity, resolution):
    network = star(np.array(cents) / 100, capacity / 100, resolution=resolution)
    safe, hopeful = network.game, network.optimistic_game
    for chosen in map(np.array, product([0, 1], repeat=len(cents))):
        fits = chosen @ cents <= capacity
        assert fits >= (chosen @ safe.weight <= safe.capacity[0])
        assert fits <= (chosen @ hopeful.weight <= hopeful.capacity[0])
        assert fits == (chosen @ network.fine_game.weight <= network.fine_game.capacity[0])
        if not network.rounded:
            assert fits == (chosen @ safe.weight <= safe.capacity[0])


def test_replace_validates_and_drops_what_no_longer_holds():
    network = star([np.pi, np.e], 5, assumptions=[Remark.assumption("given_capacity", "Capacity is 5."), "Cost is 1."])
    changed = network.replace(capacity=5.5, resolution=0.5)
    assert (changed.game.capacity[0], changed.assumptions) == (11, ("Cost is 1.",))
    assert network.replace(load=[3, 4]).resolution == 1
    with pytest.raises(InputError, match="presence is 2"):
        network.replace(presence=2)
    with pytest.raises(InputError, match="Did you mean 'capacity'"):
        network.replace(capacty=2)


def test_fingerprint_follows_content():
    changes = [{}, {"cost": 2}, {"availability": 0.5}, {"unit_ids": "abc"}, {"resolution": 2}, {"count": 2}]
    assert len({make(**change).fingerprint for change in changes}) == len(changes)
    assert make(assumptions=["Words."]).fingerprint == make().fingerprint


def test_unit_indices():
    network = make(unit_ids=["North", "007", "7"])
    assert network.unit_indices([7, "North"]).tolist() == [2, 0]
    assert network.unit_indices("007").tolist() == [1]
    with pytest.raises(InputError, match=r"keep: no unit has the id 'nrth'\. Did you mean 'North'"):
        network.unit_indices(["nrth"], what="--keep")


def test_frames_as_pandas_users_hold_them():
    users = pd.DataFrame({"id": [1, 2], "presence": np.float32([0.3, 1])}).set_index("id")
    units = pd.DataFrame({"id": pd.Categorical(["a"]), "capacity": [1.234]})
    links = pd.DataFrame({"user": [2.0], "unit": ["a"], "load": pd.array([1], "Int64"), "satisfaction": [1]})
    network = Network.from_frames(users, units, links)
    assert (network.user_ids, network.link_user.tolist()) == (("1", "2"), [1])
    assert (network.presence.tolist(), network.capacity.tolist()) == ([0.3, 1], [1.234])
    with pytest.raises(InputError, match="the links frame, row 0, column 'load' is empty"):
        Network.from_frames(users, units, links.assign(load=np.nan))
