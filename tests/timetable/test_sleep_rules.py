"""Rules of load thresholds: their replay, and their choice."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bpjax
from tests.assess.plain_replay import UNITS, hours_of, pushed, random_network, replay, table_of

SEEDS, TIMES = st.integers(0, 10**6), st.integers(1, 160)
RULE = {"sleep_below": "50%", "wake_above": "65%", "margin": False}
few = settings(max_examples=10)


def states(network, **options):
    return bpjax.verify(network, **RULE | options).states().on.to_numpy(bool).reshape(-1, UNITS)


def changed_from(network, time, counts):
    frame = pd.DataFrame(network.history.counts.copy(), pd.DatetimeIndex(network.history.times), network.user_ids)
    frame.iloc[time:] = np.broadcast_to(counts, frame.shape)[time:]
    return network.replace(history=frame)


def lengths(column, state):
    """The lengths of the runs of a state, without those at the two ends."""
    return [len(run) for run in "".join(map(str, column.astype(int))).split(str(1 - state))[1:-1] if run]


@few
@given(SEEDS, TIMES)
def test_later_counters_change_no_state_up_to_their_time(seed, time):
    network = random_network(seed)
    other = changed_from(network, time, np.random.default_rng(seed).integers(0, 100, (168, UNITS)))
    before, after = states(network), states(other)
    assert (before[: time + 1] == after[: time + 1]).all() and (before != after).any() and not before.all()


@few
@given(SEEDS, TIMES, st.sampled_from([{}, {"order": "band=high,low", "within": "site"}, {"cover": 2}]))
def test_a_lasting_surge_wakes_every_sleeper_within_three_steps(seed, time, policy):
    on = states(changed_from(random_network(seed, busiest=20), time, 70), **policy)
    assert on[time + 3 :].all() and (time < 4 or not on[time].all())


@few
@given(SEEDS)
def test_a_rule_obeys_cover_policy_and_durations(seed):
    network = random_network(seed)
    on = states(network, order="band=high,low", within="site", keep="B", min_off="3h", min_on="2h", max_sleeps=1)
    assert not on.all() and not replay(network, on)[2] and on[:, 1].all() and (on[:, 1::2] >= on[:, ::2]).all()
    assert all(min(lengths(column, 0), default=3) >= 3 and min(lengths(column, 1), default=2) >= 2 for column in on.T)
    assert np.vstack([on[:1] & False, on[:-1] & ~on[1:]]).reshape(7, 24, UNITS).sum(axis=1).max() == 1


def test_each_threshold_looks_at_the_load_that_the_docs_name():
    """Only A may sleep. It sleeps on its own load plus its neighbour's, and wakes on the neighbour's load."""
    network = random_network(2, busiest=110)
    both, expected = network.history.counts[:, [0, network.link_unit[1]]].sum(axis=1), [True]
    for load in both[:-1]:
        expected.append(load >= 50.5 if expected[-1] else load > 65.5)
    on = states(network, keep=list("BCDEF"), sleep_below="50.5%", wake_above="65.5%")
    assert on[:, 0].tolist() == expected and 20 < sum(expected) < 148


def test_a_rule_sleeps_only_inside_the_windows_and_not_on_skipped_days():
    network, windows = random_network(0), np.outer(np.arange(24) < 6, np.ones(UNITS, bool))
    on = states(network, schedule=table_of(network, windows), skip="2026-03-04")
    assert on[hours_of(network) >= 6].all() and on[48:72].all() and not on[24:30].all()


@pytest.fixture(scope="module")
def tuned():
    return bpjax.schedule(random_network(0, days=21), thresholds=True, max_utilisation="70%")


def test_the_comparison_is_that_of_a_plain_replay_on_the_days_held_back(tuned):
    network, since = tuned.network, tuned.backtest.since
    policies = {row["policy"]: row for row in tuned.comparison}
    assert list(policies) == ["timetable", "thresholds", "both", "hindsight"]
    earlier = bpjax.schedule(network, thresholds=True, max_utilisation="70%", before=since, check=False)
    on = bpjax.verify(network, earlier, since=since, margin=False).states().on.to_numpy(bool).reshape(-1, UNITS)
    frame = pd.DataFrame(network.history.counts, pd.DatetimeIndex(network.history.times), network.user_ids)
    later = network.replace(history=frame[since:])
    before, after = (np.where(each, 100 + 0.6 * replay(later, each)[0].clip(0, 100), 20) for each in (on | True, on))
    assert policies["both"]["share_saved"] == pytest.approx(1 - after.sum() / before.sum(), abs=1e-5)
    assert policies["both"]["pushed"] == pytest.approx(pushed(later, on, 0.7).sum() / on.sum())
    assert policies["hindsight"]["pushed"] == 0 and policies["hindsight"]["share_saved"] > 0


def test_a_rule_is_saved_whole_and_its_table_gets_the_same_verdict(tuned, tmp_path):
    bpjax.save_schedule(tuned, tmp_path / "week.json")
    back = bpjax.load_schedule(tmp_path / "week.json")
    assert back.to_dict() == json.loads((tmp_path / "week.json").read_text()) and back.to_dict()["format"] == 3
    bpjax.export(tuned, tmp_path / "windows.csv", table="windows")
    options = {"max_utilisation": "70%", "margin": False}
    first, second = (bpjax.verify(tuned.network, schedule=each, **options) for each in (back, tmp_path / "windows.csv"))
    pd.testing.assert_frame_equal(first.states(), second.states())
    assert first.thresholds == second.thresholds and first.holds == second.holds
