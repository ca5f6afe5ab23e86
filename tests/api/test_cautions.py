from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bpjax
from bpjax.api import cautions, options
from bpjax.api.plan_result import Comparison
from bpjax.network import summary

HAMLET = pd.DataFrame({"id": ["hamlet"], "x": 0, "y": 0, "count": 7})
ROAD = pd.DataFrame({"x": [1, 2, 30], "y": 0})


@pytest.mark.parametrize(
    ("settings", "blamed"),
    [
        ({"nearest": 2}, True),
        ({"nearest": 2, "max_distance": 40}, True),
        ({"nearest": 2, "max_distance": 10}, False),
        ({"max_distance": 10}, False),
    ],
)
def test_stranded_people_are_counted_and_the_cause_is_named(settings, blamed):
    (warning,) = cautions.stranded(bpjax.build(HAMLET, ROAD, **settings), np.array([False, False, True]))
    assert "leaves 7 users" in warning and "hamlet" in warning and ("--nearest 2" in warning) == blamed


@pytest.mark.parametrize(("payoff", "unserved", "warned"), [(50, 4, True), (50, 1, False), (40, 4, False)])
def test_people_are_never_unserved_for_no_loss_unremarked(payoff, unserved, warned):
    before = SimpleNamespace(payoff=50, satisfaction=50, unserved=1, converged=True)
    after = SimpleNamespace(payoff=payoff, unserved=unserved, converged=True)
    assert any(cautions.unserved_for_free("arrivals", Comparison(before, after))) == warned


@pytest.mark.parametrize(("limit", "warned"), [("0.5", True), (0.25, True), ("50%", False), ("0.02", False)])
def test_a_large_bare_limit_is_warned_of(limit, warned):
    assert any(cautions.bare_limit(options.share(limit, "--max-loss"))) == warned


@given(st.lists(st.tuples(st.integers(1, 40), st.integers(1, 3)), min_size=1, max_size=5), st.integers(0, 60))
def test_what_fits_is_what_fits_in_the_game(users, capacity):
    load, count = np.array(users).T
    links = {"link_user": range(len(users)), "link_unit": [0] * len(users), "load": load / 10, "satisfaction": 1}
    network = bpjax.Network.from_arrays(
        presence=count / 3, count=count, capacity=[capacity / 10], resolution=0.7, **links
    )
    game = network.game
    assert set(np.flatnonzero(summary.fitting(network))) == set(game.link_row[game.weight <= game.capacity[game.unit]])


def test_a_schedule_keeps_names_and_says_what_it_assumed(small):
    profile = pd.Series({"dark": 0.3, "light": 1.0})
    day = bpjax.schedule(small, profile=profile, hours=pd.Series({"light": "16:30", "dark": 9}), max_loss=0.1)
    assert day.hours == {"dark": 9, "light": 16.5} and "Limit: a loss of at most 10%." in repr(day)
    assert "25.5 hours, not 24" in day.warnings[0] and day.warnings[1].startswith("Every period: The loss limit 0.1")
    with pytest.raises(bpjax.InputError, match="'Total' is a total"):
        bpjax.schedule(small, profile={**profile, "Total": 1.3})
