"""Crowds that come in parties, against the same people one by one."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bpjax
from bpjax.estimate.arrivals import Arrivals
from bpjax.estimate.best_response import BestResponse
from bpjax.network.game import written_out
from bpjax.simulate.queues import slices_for
from tests.estimate.oracles import make_game, totals

STATED_ERROR = 0.001
"""Of the satisfaction with all units on, and of the people who are present."""


def places(seed):
    """Crowds beside a few lone users, with ties, and with units that fill at any time of the day."""
    rng = np.random.default_rng(seed)
    count = np.where(np.arange(80) < 72, 300, rng.integers(0, 4, 80))
    network = bpjax.generate("s3", seed, users=80, units=8, max_load=6)
    return network.replace(presence=0.5, count=count, capacity=rng.integers(500, 2500, 8)).fine_game


@settings(max_examples=2)
@given(st.integers(0, 2**16))
def test_slices_agree_with_people_one_by_one(seed):
    game, on = places(seed), np.tril(np.ones((8, 8), bool))[3:]
    assert slices_for(game) == 30
    sliced, alone = Arrivals(game, samples=256), Arrivals(written_out(game), samples=128)
    found, true = sliced.score(on), alone.score(on)
    ours, theirs = sliced.estimate(on[2]), alone.estimate(on[2])
    for name, whole in (("satisfaction", true.satisfaction[-1]), ("unserved", game.expected.sum())):
        noise = np.hypot(ours.details["stderr"][name], theirs.details["stderr"][name])
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=STATED_ERROR * whole + 3 * noise)
        assert getattr(found, name) == pytest.approx(getattr(true, name), abs=0.003 * whole)
    by_link = np.bincount(written_out(game).link_row, theirs.link_use, game.num_links)
    assert np.abs(ours.link_use - by_link).sum() < 0.02 * by_link.sum()
    spread = ours.details["stderr"]["satisfaction"] * 2**0.5 / theirs.details["stderr"]["satisfaction"]
    assert spread == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("scale", [1, 2**20 + 1])
def test_every_sliced_sample_ends_in_an_equilibrium(scale):
    game, on = places(0), np.arange(8) != 2
    game = replace(game, weight=game.weight * scale, capacity=game.capacity * scale + scale - 1)
    for end in Arrivals(game, samples=8).assignments(on):
        for index, present in enumerate(end.present):
            use = np.bincount(end.link, end.people * (end.sample == index), game.num_links)
            left = game.capacity * on - np.bincount(game.unit, use * game.weight, game.num_units)
            unserved = present - np.bincount(game.user, use, game.num_users)
            assert left.min() >= 0 and unserved.min() >= 0 and unserved.sum() == end.totals[2, index] > 0
            worst = np.where(unserved > 0, -1, np.inf)
            np.minimum.at(worst, game.user[use > 0], game.satisfaction[use > 0])
            assert not ((game.weight <= left[game.unit]) & (game.satisfaction > worst[game.user])).any()


def test_a_crowd_spreads_evenly_over_tied_units_even_in_several_rows():
    links = [(0, unit, 1, 1 + (unit < 3)) for unit in range(9)] + [(1, 9, 1, 1), (2, 9, 1, 1), (3, 9, 1, 1)]
    game = replace(make_game([1] * 4, [10**5] * 10, links), count=np.full(4, 60_000))
    estimator = Arrivals(game, samples=2)
    assert estimator.batches.queues.links.rows[0] == 2
    for off, expected in (([], [20_000] * 3 + [0] * 6), ([0, 1, 2], [0] * 3 + [10_000] * 6)):
        found = estimator.estimate(~np.isin(np.arange(10), off))
        assert found.link_use[:9] == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("kind", [Arrivals, BestResponse])
def test_small_counts_are_people_one_by_one(kind):
    game = bpjax.generate("s1", 0, units=4).replace(count=np.arange(12) % 4).fine_game
    counted, alone = (kind(each, samples=2000).estimate(np.ones(4, bool)) for each in (game, written_out(game)))
    assert "slices" not in counted.details
    assert (abs(totals(counted) - totals(alone)) < 6 * np.array([*alone.details["stderr"].values()])).all()


def test_the_steps_do_not_depend_on_the_count():
    network = bpjax.generate("s3", 0, users=200, units=16).replace(presence=0.5)
    few, many, most = (Arrivals(network.replace(count=n).fine_game).batches.queues.steps for n in (50, 5000, 500_000))
    assert many == most < 1.25 * few


def test_a_hundred_million_people():
    links = {"link_user": [0, 0], "link_unit": [0, 1], "load": 1, "satisfaction": [3, 1]}
    network = bpjax.Network.from_arrays(presence=[1], count=10**8, capacity=[6e7 + 1, 3e7], **links)
    found = bpjax.evaluate(network)
    assert found.link_use.tolist() == [6e7 + 1, 3e7] and found.user_unserved.tolist() == [1e7 - 1]
    assert (found.satisfaction, found.unserved) == pytest.approx((2.1e8, 1e7), rel=1e-5)
    for method in ("best-response", "exact"):
        with pytest.raises(bpjax.InputError, match='method="arrivals"'):
            bpjax.evaluate(network, method=method)
