from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from scipy.stats import chisquare

import bpjax
from bpjax.estimate import assignments
from bpjax.estimate.exact import Exact
from bpjax.network.game import Weighting
from tests.api.test_solver import as_network
from tests.estimate import oracles


def used_links(game, units):
    return np.flatnonzero(units[game.user] == game.unit).tolist()


def all_assignments(game, present):
    options = [[-1, *np.flatnonzero(game.user == user)] if here else [-1] for user, here in enumerate(present)]
    return np.array(list(product(*options)))


@given(oracles.tiny_games(users=5))
def test_extremes_and_the_check_of_an_equilibrium_match_brute_force(case):
    game, on = case
    if not game.num_links:
        return
    present = game.presence > 0
    totals = [game.satisfaction[used].sum() for used, _ in oracles.uniform(game, present, on)]
    feasible = [
        game.satisfaction[used].sum()
        for used in (row[row >= 0] for row in all_assignments(game, present))
        if (np.bincount(game.unit[used], game.weight[used], game.num_units) <= game.capacity * on).all()
    ]
    found = bpjax.extremes(as_network(game), present, off=~on)
    assert found.converged and (found.worst, found.best, found.optimum) == (min(totals), max(totals), max(feasible))
    assert oracles.is_equilibrium(game, present, on, used_links(game, found.assignments["worst"]))
    pattern = assignments.for_pattern(game, present, on)
    rows = all_assignments(pattern, pattern.presence)
    assert sum(assignments.is_equilibrium(pattern, row) for row in rows) == len(totals)


@given(oracles.tiny_games())
def test_the_exact_entropy_is_the_mean_over_the_patterns(case):
    game, on = replace(case[0], weighting=Weighting(0.4, 1.5)), case[1]
    chances, expected = np.concatenate([game.presence, game.availability * on]), 0
    for pattern in product(*([False] * (p < 1) + [True] * (p > 0) for p in chances.tolist())):
        shares = np.array(
            [share for _, share in oracles.weighted(game, *np.split(np.array(pattern), [game.num_users]))]
        )
        expected -= np.where(pattern, chances, 1 - chances).prod() * shares @ np.log(shares)
    assert Exact(game).estimate(on).details["entropy"] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("seed", "beta"), [(0, 0.0), (1, 0.0), (2, 0.15)])
def test_draws_have_the_distribution_of_brute_force(seed, beta, padded_like_small):
    network = bpjax.generate("s1", seed, users=8, units=3, nearest=2, capacity=7, max_load=5)
    game, present = replace(network.game, weighting=Weighting(beta, 2.0)), np.arange(8) != 3
    chances = {tuple(used): chance for used, chance in oracles.weighted(game, present, np.ones(3, bool))}
    draws = bpjax.sample_equilibria(network, present, 3000, beta=beta, penalty=2)
    seen = Counter(tuple(used_links(game, row)) for row in draws)
    assert len(chances) > 3 and set(seen) <= set(chances)
    assert chisquare([seen[each] for each in chances], 3000 * np.array(list(chances.values()))).pvalue > 0.01


def test_draws_reach_equilibria_that_belief_propagation_rules_out():
    network = bpjax.generate("s1", 3).replace(presence=1)
    exact = bpjax.evaluate(network, method="exact").link_use
    assert abs(bpjax.solve(network).link_use - exact).max() > 0.3
    drawn = bpjax.sample_equilibria(network, True, 1000)[:, network.link_user] == network.link_unit
    assert drawn.mean(0) == pytest.approx(exact, abs=4 * 0.5 / 1000**0.5)  # four standard errors


def test_draws_of_100_users_have_the_marginals_of_belief_propagation_and_lie_between_the_extremes(small):
    present, game = np.random.default_rng(0).random(100) < small.presence, small.game
    draws = bpjax.sample_equilibria(small, present, 200, off=["7"])
    assert draws.shape == (200, 100) and (draws[:, ~present] == -1).all() and (draws != 7).all()
    use = draws[:, game.user] == game.unit
    assert abs(use.mean(0) - bpjax.solve(small, np.arange(12) != 7, present).link_use).max() < 0.15
    ends, totals = bpjax.extremes(small, present, off=["7"]), use @ game.satisfaction
    assert ends.converged and ends.worst <= totals.min() < totals.max() <= ends.best <= ends.optimum
    assert (bpjax.sample_equilibria(small, present, 200, off=["7"]) == draws).all()


def test_a_count_has_a_column_for_each_person_and_nobody_may_be_present(padded_like_small):
    network = bpjax.generate("s1", 0, users=3, units=3, nearest=2, capacity=40).replace(count=[3, 0, 2])
    assert (bpjax.sample_equilibria(network, [2, 0, 1], 1) >= 0).tolist() == [[True, True, False, True, False]]
    assert (bpjax.sample_equilibria(network, True, 2) >= 0).all()
    assert (bpjax.sample_equilibria(network, False, 2) == -1).all()
    assert bpjax.extremes(network, False).price_of_anarchy == 1
    for present in ([4, 0, 0], network.presence, [1, 0]):
        with pytest.raises(bpjax.InputError, match="present"):
            bpjax.extremes(network, present)


def test_a_time_limit_leaves_real_assignments_and_bounds(small):
    network = small
    found = bpjax.extremes(network, True, time_limit=1e-4)
    assert not found.converged and found.remarks[0].code == "only_a_bound" and "NOT PROVEN" in repr(found)
    assert found.bounds["worst"] < found.worst <= found.best <= found.optimum <= found.bounds["optimum"]
    assert network.satisfaction[used_links(network.game, found.assignments["best"])].sum() == found.best
    assert found.worst < bpjax.solve(network, presence=1).satisfaction
    assert not found.to_frame().proven["worst"] and not found.to_dict()["converged"]
