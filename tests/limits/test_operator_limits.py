"""The ceiling and the policy, under every search, against brute force and a plain replay."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bpjax
from tests.assess.plain_replay import UNITS, hours_of, pushed, random_network, replay, table_of

POLICIES = {
    "none": ({}, lambda on: True),
    "keep": ({"keep": "band=low"}, lambda on: on[..., 1::2].all()),
    "order": ({"order": "band=high,low", "within": "site"}, lambda on: (on[..., 1::2] >= on[..., ::2]).all()),
    "together": ({"together": "site"}, lambda on: (on[..., 1::2] == on[..., ::2]).all()),
}


def is_safe(network, on, ceiling):
    on = np.broadcast_to(on, (len(network.history), UNITS))
    return not replay(network, on)[2] and pushed(network, on, ceiling).mean(axis=0).max() <= 0.05


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("search", ["greedy", "refine", "exhaustive"])
def test_every_search_obeys_the_ceiling_and_the_policy(search, policy):
    options, obeys = POLICIES[policy]
    for seed in range(3):
        network = random_network(seed, hours=(9, 20), days=20)
        plan = bpjax.plan(network, search=search, max_utilisation="70%", headroom=0, check=False, **options)
        on = ~np.isin(network.unit_ids, plan.off)
        allowed = [each for each in map(np.array, product([False, True], repeat=UNITS)) if obeys(each)]
        fewest = min(each.sum() for each in allowed if is_safe(network, each, 0.7))
        assert obeys(on) and is_safe(network, on, 0.7)
        assert on.sum() <= fewest + (0 if search == "exhaustive" else 2) and (fewest == UNITS or not on.all())


@pytest.mark.parametrize("policy", POLICIES)
@settings(max_examples=4)
@given(st.integers(0, 10**6))
def test_every_hour_of_a_timetable_obeys_them(policy, seed):
    (options, obeys), network = POLICIES[policy], random_network(seed)
    week = bpjax.schedule(network, max_utilisation="70%", max_sleeps=1, days="mon-sun", **options)
    on = week.by_hour().on.to_numpy(bool).reshape(168, UNITS)
    assert obeys(on) and not replay(network, on)[2] and not pushed(network, on, 0.7).any()
    assert (on[:24] & ~np.roll(on[:24], -1, axis=0)).sum(axis=0).max() <= 1
    assert policy == "together" or not on.all()


@pytest.mark.parametrize(("policy", "sleeper"), [("keep", 1), ("order", 1), ("together", 0)])
def test_verify_reports_a_timetable_that_breaks_the_policy(policy, sleeper):
    network, asleep = random_network(0), np.zeros((24, UNITS), bool)
    asleep[2, sleeper] = True
    found = bpjax.verify(network, schedule=table_of(network, asleep), margin=False, **POLICIES[policy][0])
    assert [limit["name"] for limit in found.limits if not limit["holds"]] == [policy]


def test_a_unit_that_is_over_the_ceiling_anyway_breaks_nothing_but_takes_no_more():
    network = random_network(0, hours=(12,))
    assert network.history.counts.min() > 10
    assert bpjax.verify(network, off=[], max_utilisation="10%", margin=False).holds
    assert not bpjax.verify(network, off=["A"], max_utilisation="10%", margin=False).holds
    assert bpjax.plan(network, max_utilisation="10%").off == ()


def test_with_all_units_on_the_model_gives_back_the_counters():
    network = random_network(3, busiest=130)
    states = bpjax.verify(network, off=[], margin=False).states()
    assert network.history.counts.max() > 100
    assert 100 * states.utilisation.to_numpy() == pytest.approx(network.history.counts.ravel(), abs=1e-3)


def test_at_night_the_running_units_are_a_smallest_cover():
    for seed in range(6):
        network = random_network(seed, hours=(2,))
        assert set(hours_of(network)) == {2}
        covers = [sum(on) for on in product([0, 1], repeat=UNITS) if is_safe(network, np.array(on, bool), 0.8)]
        assert UNITS - len(bpjax.plan(network, check=False).off) == min(covers)


def test_a_batch_of_handovers_is_scored_as_each_row_by_itself():
    network, rows = random_network(5, busiest=90), np.random.default_rng(0).random((12, UNITS)) < 0.7
    expected = [replay(network, np.tile(on, (168, 1)))[1].mean() for on in rows]
    assert bpjax.evaluate_many(network, rows).satisfaction.tolist() == pytest.approx(expected, rel=1e-5)
