from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bpjax
from tests.estimate import oracles


def as_network(game):
    return bpjax.Network.from_arrays(
        presence=game.presence,
        capacity=game.capacity,
        link_user=game.user,
        link_unit=game.unit,
        load=game.weight,
        satisfaction=game.satisfaction,
    )


@pytest.fixture(scope="module")
def bistable():
    """The first draw of this size that has two fixed points far apart."""
    for seed in range(40):
        states = bpjax.find_fixed_points(network := bpjax.generate("s3", seed, users=100, units=12), presence=0.8)
        if len(states) > 1 and abs(states[0].satisfaction / states[1].satisfaction - 1) > 0.05:
            return network.replace(presence=0.8), states
    raise AssertionError


@given(st.integers(0, 2**32))
def test_on_a_tree_the_marginals_and_the_entropy_are_those_of_brute_force(seed):
    game, on = oracles.random_tree(rng := np.random.default_rng(seed), [0, 1, 1])
    if not game.num_links:
        return
    field = rng.normal(0, 0.5, game.num_links) * rng.integers(2)
    equilibria = [used for used, _ in oracles.uniform(game, game.presence, on)]
    weights = np.exp([field[used].sum() for used in equilibria])
    chances, marginals = weights / weights.sum(), np.zeros((game.num_links, 3))
    for (used, chance), link in product(zip(equilibria, chances, strict=True), range(game.num_links)):
        marginals[link, 2 if link in used else int(link in oracles.open_links(game, on, used, game.user[link]))] += (
            chance
        )
    state = bpjax.solve(as_network(game), on, field=field)
    assert state.converged
    np.testing.assert_allclose(state.marginals, marginals, atol=2e-4)
    assert state.entropy == pytest.approx(-chances @ np.log(chances), abs=1e-3)
    assert state.free_entropy == pytest.approx(np.log(weights.sum()), abs=1e-3)


def test_by_default_it_is_what_evaluate_gives_also_with_counts(small, padded_like_small):
    network = small.replace(count=[0, 3, 2] + [1] * 97, availability=np.linspace(0.8, 1, 12))
    x = pd.Series(1.0, network.unit_ids[::-1])
    x["7"] = 0
    state, expected = bpjax.solve(network, x, beta=0.1, penalty=3), bpjax.evaluate(network, ["7"], beta=0.1, penalty=3)
    for name in ("satisfaction", "load", "unserved", "entropy", "free_entropy"):
        assert state.to_dict()[name] == pytest.approx(expected.to_dict()[name], abs=5e-3)
    np.testing.assert_allclose(state.link_use, expected.link_use, atol=1e-4)
    np.testing.assert_allclose(state.to_frame().iloc[:, 2:].sum(axis=1), 3)
    assert len(state.residuals) == state.sweeps and "Converged" in repr(state)


def test_a_start_decides_which_rival_is_reached(bistable):
    network, states = bistable
    assert states[0].entropy > states[1].entropy
    assert states[0].satisfaction == pytest.approx(bpjax.evaluate(network).satisfaction)
    for state in states:
        again = bpjax.solve(network, init=state)
        assert again.sweeps <= 3 and again.satisfaction == pytest.approx(state.satisfaction, rel=1e-4)
    reached = sorted(bpjax.solve(network, init=name, damping=0.5).satisfaction for name in ("open", "blocked"))
    assert reached == pytest.approx(sorted(state.satisfaction for state in states[:2]), rel=1e-3)


def test_a_given_damping_is_kept_exactly(small):
    start = np.random.default_rng(0).dirichlet([1, 1, 1], small.num_links)
    start[:, 1:].sort(axis=1)
    undamped = bpjax.solve(small, init=start, damping=0, max_sweeps=1)
    damped = bpjax.solve(small, init=start, damping=0.8, max_sweeps=1)
    np.testing.assert_allclose(damped.messages, 0.8 * start + 0.2 * undamped.messages, atol=1e-5)
    for _ in range(29):
        damped = bpjax.solve(small, init=damped, damping=0.8, max_sweeps=1)
    np.testing.assert_allclose(
        damped.messages, bpjax.solve(small, init=start, damping=0.8, max_sweeps=30).messages, atol=1e-4
    )
    assert not damped.converged and "NOT CONVERGED" in repr(damped) and damped.remarks[0].code == "not_converged"


def test_every_residual_of_a_long_run_is_kept_and_a_fine_tolerance_is_met(small):
    slow = bpjax.solve(small, damping=0.93)
    assert slow.converged and len(slow.residuals) == slow.sweeps > 256 and (slow.residuals[:-1] > 1e-5).all()
    assert bpjax.solve(small, damping=0.93, accelerate=True).sweeps < slow.sweeps
    fine = bpjax.solve(small, tolerance=1e-10)
    assert fine.converged and fine.residuals[-1] <= 1e-10
    assert fine.satisfaction == pytest.approx(slow.satisfaction, rel=1e-4)
    assert len(bpjax.plot_convergence(slow).lines[0].get_ydata()) == slow.sweeps


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"x": np.ones(3)}, "x has shape"),
        ({"presence": 1.5}, "probability from 0 to 1"),
        ({"field": np.nan}, "field"),
        ({"field": 40}, "too far apart"),
        ({"init": "opne"}, "open"),
        ({"init": np.ones((4, 3))}, r"shape \(500, 3\)"),
        ({"init": [0, 0, 0]}, "some weight above 0"),
        ({"damping": 1}, "below 1"),
        ({"tolerance": 0}, "tolerance"),
        ({"max_sweeps": 0}, "max_sweeps"),
    ],
)
def test_bad_arguments_are_refused(small, arguments, words):
    with pytest.raises(bpjax.InputError, match=words):
        bpjax.solve(small, **arguments)
