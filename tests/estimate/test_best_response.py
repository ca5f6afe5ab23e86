import numpy as np
import pytest
from hypothesis import given, settings

from bpjax.estimate import best_response
from bpjax.estimate.best_response import BestResponse
from bpjax.network.generate import generate
from tests.estimate.oracles import assert_simulates, endings, is_equilibrium, make_game, responding, tiny_games, totals


@settings(max_examples=25, derandomize=True, deadline=None)
@given(tiny_games(users=3))
def test_matches_the_enumeration_of_all_starts_and_orders(case):
    game, on = case
    assert_simulates(BestResponse(game, samples=600), on, responding)


def test_nobody_moves_to_a_unit_that_is_only_as_good():
    # If user 0 drifted between its tied units, it would free unit 0 for user 1 more often.
    game = make_game([1, 1], [1, 1], [(0, 0, 1, 1), (0, 1, 1, 1), (1, 0, 1, 1)])
    estimator = BestResponse(game, samples=2000)
    assert_simulates(estimator, np.ones(2, bool), responding)
    assert estimator.estimate(np.ones(2, bool)).unserved == pytest.approx(0.25, abs=0.04)


def test_long_queues_end_in_equilibria():
    game = generate("s2", 0, users=150, units=12, nearest=5, capacity=10).game
    estimator, on = BestResponse(game, samples=4), np.arange(12) != 3
    assert all(is_equilibrium(game, *end) for end in endings(estimator, on))
    scores = estimator.score(np.array([~on, on]))
    assert totals(scores)[:, 1] == pytest.approx(totals(estimator.estimate(on)))


def test_a_user_with_many_links_moves_between_its_rows():
    links = [(0, unit, 1, unit // 4) for unit in range(7)]
    links += [(user, unit, 1, unit) for user in (1, 2) for unit in (4, 6)]
    estimator = BestResponse(make_game([1, 1, 0.8], [1] * 7, links), samples=2000)
    assert estimator.batches.queues.links.rows.tolist() == [2, 1, 1]
    assert_simulates(estimator, np.arange(7) != 5, responding)


def test_samples_that_run_out_of_rounds_are_counted(monkeypatch):
    monkeypatch.setattr(best_response, "MAX_ROUNDS", 1)
    estimator = BestResponse(make_game([1], [1, 1], [(0, 0, 1, 2), (0, 1, 1, 1)]), samples=200)
    estimate = estimator.estimate(np.ones(2, bool))
    assert not estimate.converged
    assert 70 < estimate.details["failed"] < 130
    assert estimate.details["samples"] == 200
    assert estimate.remarks[0].code == "samples_not_converged"
    assert estimator.score(np.array([[True, True], [True, False]])).converged.tolist() == [False, True]


def test_no_links():
    assert totals(BestResponse(make_game([1, 0], [3], [])).estimate(np.ones(1, bool))).tolist() == [0, 0, 1]
