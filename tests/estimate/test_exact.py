from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from bpjax.errors import InputError
from bpjax.estimate import equilibria, exact
from bpjax.estimate.exact import Exact
from bpjax.estimate.sampling import draw
from bpjax.network.generate import generate
from tests.estimate.oracles import expected, make_game, tiny_games, totals, uniform

ALL = np.ones(4, bool)


@settings(max_examples=120, derandomize=True, deadline=None)
@given(tiny_games(users=5))
def test_matches_brute_force(case):
    game, on = case
    use, unserved = expected(game, on, uniform)
    estimate = Exact(game).estimate(on)
    assert estimate.link_use == pytest.approx(use)
    assert estimate.user_unserved == pytest.approx(unserved)
    assert totals(estimate) == pytest.approx([use @ game.satisfaction, use @ game.load, unserved.sum()])
    assert estimate.converged
    assert list(estimate.details) == ["entropy"]


@settings(max_examples=30, derandomize=True, deadline=None)
@given(tiny_games())
def test_samples_are_exact_for_each_pattern(case):
    game, on = case
    patterns = zip(*draw(game, 6, 3), strict=True)
    ends = [expected(replace(game, presence=1.0 * p, availability=1.0 * w), on, uniform) for p, w in patterns]
    each = np.array([[use @ game.satisfaction, use @ game.load, unserved.sum()] for use, unserved in ends])
    estimate = Exact(game, samples=6, seed=3).estimate(on)
    assert totals(estimate) == pytest.approx(each.mean(axis=0))
    assert list(estimate.details["stderr"].values()) == pytest.approx(each.std(axis=0, ddof=1) / 6**0.5)
    assert estimate.details["samples"] == 6


def test_the_reference_tree():
    links = [(0, 0, 2, 5), (0, 1, 3, 5), (1, 1, 1, 4), (1, 2, 2, 2), (2, 0, 2, 1), (3, 1, 2, 3)]
    game = make_game(np.ones(6), [3, 4, 4], [*links, (4, 2, 3, 3), (5, 1, 3, 1)])
    scores = Exact(replace(game, load=1.0 * game.weight)).score(np.array([[True] * 3, [False] * 3]))
    assert pytest.approx(np.array([[12.2, 8.6, 2.0], [0, 0, 6]])) == totals(scores).T


@pytest.mark.parametrize("samples", [None, 5])
def test_no_links(samples):
    assert totals(Exact(make_game([1, 1], [3], []), samples=samples).estimate(ALL[:1])).tolist() == [0, 0, 2]


@pytest.mark.parametrize("factor", [25, 10**4, 10**14])
def test_the_size_of_the_grid_does_not_matter(factor):
    game = generate("s1", 1, units=4, nearest=3, capacity=5).game
    fine = replace(game, weight=game.weight * factor, capacity=game.capacity * factor + 2)
    assert Exact(fine).estimate(ALL).link_use == pytest.approx(Exact(game).estimate(ALL).link_use)


def test_all_patterns_of_s1_agree_with_samples_of_them():
    game = generate("s1", 0, units=4, nearest=4, capacity=8).game
    whole, sampled = Exact(game).estimate(ALL), Exact(game, samples=500).estimate(ALL)
    assert "samples" not in whole.details
    assert (abs(totals(whole) - totals(sampled)) <= 4 * np.array([*sampled.details["stderr"].values()])).all()


def test_too_many_patterns_are_sampled_and_it_says_so():
    game = make_game(np.full(40, 0.5), [10**9], [(user, 0, 1, 2) for user in range(40)])
    estimate = Exact(game).estimate(ALL[:1])
    assert estimate.details["samples"] == exact.DEFAULT_SAMPLES
    assert estimate.satisfaction == pytest.approx(40, abs=4 * estimate.details["stderr"]["satisfaction"])
    assert estimate.remarks[0].code == "patterns_sampled"


def test_less_memory_gives_the_same_answer(monkeypatch):
    estimator = Exact(generate("s1", 0, units=4, nearest=2, capacity=5).game, samples=100)
    roomy = estimator.estimate(ALL)
    monkeypatch.setattr(equilibria, "MAX_CELLS", 20_000)
    assert estimator.estimate(ALL).link_use == pytest.approx(roomy.link_use)


@pytest.mark.parametrize("scenario", ["s2", "s3"])
def test_large_networks_are_refused_before_any_work(scenario):
    with pytest.raises(InputError, match='method="mirror"'):
        Exact(generate(scenario, 0).game)


def test_a_small_network_with_too_many_equilibria_is_refused():
    links = [(user, unit, 1 + (user + unit) % 5, 1) for user in range(40) for unit in range(12)]
    with pytest.raises(InputError, match="too many equilibria"):
        Exact(make_game(np.ones(40), np.full(12, 9), links), samples=2).estimate(np.ones(12, bool))
