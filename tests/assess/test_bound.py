"""No set of units within the limits saves more than the bound."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bpjax
from bpjax.assess.assessor import Assessor
from bpjax.planning import bound
from bpjax.settings import Settings
from bpjax.task import Task

SETS = np.array(list(product([True, False], repeat=4)))


@pytest.mark.parametrize("method", ["mirror", "arrivals", "exact", "best-response"])
@settings(max_examples=8)
@given(st.integers(0, 2**32), st.sampled_from([0, 0.02, 0.1, 0.3]), st.sampled_from([0, 3, 20]))
def test_the_bound_is_never_below_the_optimum(method, seed, limit, penalty):
    rng, network = np.random.default_rng(seed), bpjax.generate("s1", 0, users=6, units=4, nearest=3, capacity=11)
    network = network.replace(
        count=[1, 2, 1, 3, 1, 1],
        presence=rng.uniform(0.1, 1, 6),
        availability=rng.choice([0.6, 1, 1], 4),
        cost=rng.uniform(0.5, 3, 4),
        satisfaction=rng.integers(4, 9, network.num_links),
    )
    # So few samples are far from the true chances, which the bound must allow for.
    samples = None if method == "exact" else 8
    task = Task.of(network, Settings(method=method, samples=samples, seed=seed, penalty=penalty, max_loss=limit))
    scores = task.estimator().score(SETS)
    payoff = scores.satisfaction - penalty * scores.unserved
    within = scores.converged & (payoff[0] - payoff <= limit * scores.satisfaction[0])
    most = bound.ceiling(Assessor(task), task.goal())
    assert (~SETS[within] @ network.cost).max() <= most < network.cost.sum()


def test_it_is_tight_where_a_dispatcher_has_no_choice():
    """Ten users on a unit each, who are worth 1 to 10: a tenth of 55 lets the first two go, and 5/6 of the third."""
    users = np.arange(10)
    network = bpjax.Network.from_arrays(
        presence=np.ones(10), capacity=np.ones(10), link_user=users, link_unit=users, load=1, satisfaction=users + 1
    )
    options = {"max_loss": "10%", "method": "arrivals", "compare": False}
    plan = bpjax.plan(network, **options)
    assert plan.saved == 2 and plan.to_dict()["bound"] == {"saved": 2}
    assert bpjax.plan(network.replace(cost=[1] * 9 + [1.5]), **options).bound.saved == pytest.approx(
        2 + 5 / 6, abs=1e-3
    )
    for tighter in ({"penalty": 3}, {"keep": ["0", "1"]}, {"max_unserved": 1}, {"steps": 1}):
        assert bpjax.plan(network, **options, **tighter).bound.saved == 1


def test_it_is_left_out_where_it_says_nothing_or_costs_too_much(small, monkeypatch):
    options = {"method": "arrivals", "compare": False}
    assert bpjax.plan(small, **options).bound is not None
    assert bpjax.plan(small, steps=1, **options).bound is bpjax.plan(small, bound=False, **options).bound is None
    with monkeypatch.context() as patch:
        patch.setattr(bound, "most_saved", lambda *_: 11.0)
        assert bpjax.plan(small, **options).bound is None
    for name, value in (("MOST_LINKS", 100), ("MOST_SECONDS", 1e-9)):
        with monkeypatch.context() as patch:
            patch.setattr(bound, name, value)
            assert bpjax.plan(small, **options).to_dict()["bound"] is None


def test_melbourne(shared):
    plan = bpjax.plan(bpjax.load(shared / "networks/melbourne"), method="arrivals", compare=False)
    assert 69 <= plan.saved <= plan.bound.saved <= 76
