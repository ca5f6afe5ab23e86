"""What must be true of every verdict, on random small networks and timetables."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bpjax
from tests.assess.plain_replay import UNITS, hours_of, loss, pushed, random_network, replay, table_of

SEEDS, HOURS = st.integers(0, 10**6), (2, 9, 12, 15, 22)
few = settings(max_examples=12)


def random_sleeps(seed, share):
    """Units sleep only in the hours that are recorded."""
    return (np.random.default_rng(seed).random((24, UNITS)) < share) & np.isin(np.arange(24), HOURS)[:, None]


def verified(network, asleep, **limits):
    return bpjax.verify(network, schedule=table_of(network, asleep), margin=False, **limits)


@pytest.mark.parametrize("counters", [True, False], ids=["counters", "people"])
@few
@given(SEEDS, st.sampled_from([0.15, 0.3, 0.6]))
def test_the_figures_are_those_of_a_plain_replay_and_a_stranded_place_never_holds(counters, seed, share):
    network, asleep = random_network(seed, counters=counters, hours=HOURS), random_sleeps(seed, share)
    on, found = ~asleep[hours_of(network)], verified(network, asleep, max_loss="99%", max_utilisation="99%")
    stranded = replay(network, on)[2]
    assert set(found.stranded) == stranded and not (stranded and found.holds)
    assert found.loss == pytest.approx(loss(network, on), abs=1e-5)
    states = found.states()
    assert (states.on.to_numpy().reshape(on.shape) == on).all()
    assert states.utilisation.to_numpy() == pytest.approx(replay(network, on)[0].ravel() / 100, abs=1e-5)


@few
@given(SEEDS, st.sampled_from([0.3, 0.5, 0.7]))
def test_the_ceiling_holds_just_if_no_unit_is_pushed_too_often(seed, ceiling):
    network, asleep = random_network(seed, hours=HOURS), random_sleeps(seed, 0.15)
    on, found = ~asleep[hours_of(network)], verified(network, asleep, max_utilisation=ceiling, cover=0)
    over = pushed(network, on, ceiling)
    assert found.utilisation.pushed == pytest.approx(over.sum() / on.sum())
    assert found.holds == (over.sum(axis=0).max() <= 0.05 * (~on.all(axis=1)).sum())


@few
@given(SEEDS, st.sampled_from([{"max_loss": "3%"}, {"max_utilisation": "50%"}, {"max_unserved": 0.5}]))
def test_hours_in_which_nothing_sleeps_change_no_verdict(seed, limit):
    network, asleep = random_network(seed, busiest=90), random_sleeps(seed, 0.2)
    alone = verified(network, asleep, when=",".join(f"{hour:02}:00" for hour in HOURS), **limit)
    diluted = verified(network, asleep, **limit)
    assert diluted.times > alone.times and diluted.holds == alone.holds
    assert [each["value"] for each in diluted.limits] == pytest.approx([each["value"] for each in alone.limits])


@pytest.mark.parametrize("counters", [True, False], ids=["counters", "people"])
@few
@given(SEEDS)
def test_a_timetable_with_one_period_has_the_figures_of_the_same_plan(counters, seed):
    network, off = random_network(seed, counters=counters, hours=(12,)), random_sleeps(seed, 0.4)[12]
    asleep, limits = np.outer(np.arange(24) == 12, off), {"max_loss": "9%", "max_utilisation": "60%", "max_unserved": 1}
    plan, timetable = bpjax.verify(network, off=off, margin=False, **limits), verified(network, asleep, **limits)
    assert (plan.holds, plan.stranded) == (timetable.holds, timetable.stranded)
    assert [each["value"] for each in plan.limits] == pytest.approx([each["value"] for each in timetable.limits])
    assert plan.verdict.worst_day == pytest.approx(timetable.verdict.worst_day)
    assert plan.power.share_saved == pytest.approx(timetable.power.share_saved)
