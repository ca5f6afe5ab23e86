import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bpjax
from bpjax.estimate.estimator import each_off
from bpjax.estimate.exact import Exact
from bpjax.estimate.mirror import Mirror
from bpjax.estimate.sampled import Sampled
from bpjax.fixed_points import cold_solve, starts
from tests.estimate import oracles


@given(st.integers(0, 2**32))
def test_bp_is_exact_on_trees_with_fixed_presence(seed):
    game, on = oracles.random_tree(np.random.default_rng(seed), [0, 1, 1, 1])
    found, exact = Mirror(game).estimate(on), Exact(game).estimate(on)
    assert found.converged
    np.testing.assert_allclose(found.link_use, exact.link_use, atol=2e-4)
    np.testing.assert_allclose(found.user_unserved, exact.user_unserved, atol=2e-4)
    if game.num_users < 7:
        equilibria = oracles.uniform(game, game.presence > 0, on)
        assert found.details["entropy"] == pytest.approx(np.log(len(equilibria)), abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_sampled_is_exact_on_trees_pattern_by_pattern(seed):
    game, on = oracles.random_tree(np.random.default_rng(seed), [0.3, 0.8])
    game.availability[:] = 0.8
    found, exact = (kind(game, samples=40, seed=seed).estimate(on) for kind in (Sampled, Exact))
    assert found.converged and found.details["failed"] == 0
    np.testing.assert_allclose(oracles.totals(found), oracles.totals(exact), atol=1e-3)
    assert found.details["stderr"] == pytest.approx(exact.details["stderr"], abs=1e-3)


@pytest.mark.parametrize("kind", [Mirror, Sampled])
def test_a_solve_that_runs_out_of_sweeps_says_so(small, monkeypatch, kind):
    for name in ("starts.MAX_SWEEPS", "starts._FALLBACK_SWEEPS"):
        monkeypatch.setattr(f"bpjax.fixed_points.{name}", 2)
    monkeypatch.setattr("bpjax.fixed_points.legs._LEGS", (2,))
    for name in ("_FIRST", "_SECOND_IF_SMALL", "_THOROUGH"):
        monkeypatch.setattr(f"bpjax.fixed_points.patterns.{name}", ((2,), 2))
    monkeypatch.setattr("bpjax.fixed_points.trials._LEGS", ())
    found = kind(small.game, samples=3).estimate(np.ones(12, bool))
    assert not found.converged and found.remarks[0].code in ("not_converged", "samples_not_converged")
    assert kind is Mirror or found.details["failed"] == 3


def test_the_fallback_solves_what_the_first_run_does_not(small, monkeypatch):
    expected = bpjax.evaluate(small)
    monkeypatch.setattr(starts, "MAX_SWEEPS", 2)
    found = bpjax.evaluate(small)
    assert found.converged and found.satisfaction == pytest.approx(expected.satisfaction, rel=1e-5)


def test_a_batch_agrees_with_single_solves_and_a_race_keeps_its_winner(small):
    mirror, on = Mirror(small.game), np.ones(12, bool)
    near, batch = mirror.estimate(on), np.concatenate([each_off(on, np.arange(12))] * 3)
    batch[12:24, 0] = batch[24:, 1] = False
    full, raced = mirror.score(batch, near=near), mirror.score(batch, near=near, merit=lambda s: s.satisfaction)
    assert full.converged.all() and raced.dropped.any() and not full.dropped.any()
    assert raced.satisfaction.argmax() == full.satisfaction.argmax()
    assert full.satisfaction[30] == pytest.approx(mirror.estimate(batch[30]).satisfaction, rel=1e-5)


def test_messages_that_run_to_the_floor_do_not_pass_for_the_best_fixed_point():
    found = bpjax.evaluate(bpjax.generate("s1", 851))
    assert (found.satisfaction, found.entropy) == pytest.approx((33.89, 1.20), abs=0.01)


@pytest.mark.parametrize("seed", [52, 1817, 2392])
def test_messages_too_small_for_the_residual_do_not_pass_for_a_fixed_point(seed):
    """Acceleration reaches such a place from some starts. Plain damped sweeps never do, and so give the answer."""
    network = bpjax.generate("s1", seed)
    solver = Mirror(network.game).solver
    problems = starts.cold(solver, solver.presence, solver.pad_units(np.ones(network.num_units)))
    plain = solver.run(problems._replace(accelerate_below=0, max_sweeps=2000), 16)
    found = Mirror(network.game).estimate(np.ones(network.num_units, bool))
    assert plain.converged().all() and found.converged and not found.remarks
    assert solver.totals(plain)[0] == pytest.approx(found.satisfaction, rel=1e-3)


def melbourne(shared):
    folder = shared / "data/melbourne"
    return bpjax.build(folder / "users.csv", folder / "sites.csv", capacity=20, presence=0.5)


def san_francisco(shared):
    columns = {"user_column": "DestinationName", "unit_column": "name", "distance_column": "distance"}
    return bpjax.build(distances=shared / "data/san-francisco/distances.csv", capacity=20, presence=0.5, **columns)


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda shared: bpjax.load(shared / "networks/tree"), (12.2, 8.6, 2.0, np.log(5))),
        (lambda shared: bpjax.load(shared / "networks/s3"), (5790.52, 732.92, 66.25, 704.03)),
        (melbourne, (5487.88, 628.19, 0.26, 262.98)),
        (san_francisco, (1290.26, 211.96, 2.35, 95.80)),
    ],
    ids=["tree", "s3", "melbourne", "san francisco"],
)
def test_reference_values(shared, make, expected):
    found = bpjax.evaluate(make(shared))
    assert found.converged
    assert (*oracles.totals(found), found.entropy) == pytest.approx(expected, abs=0.025)
    assert ("several_fixed_points" in [remark.code for remark in found.remarks]) == (make is melbourne)


def test_grafting_combines_the_best_regions_of_two_fixed_points(shared):
    city = melbourne(shared).game
    links = np.column_stack([city.user, city.unit, city.weight, city.satisfaction]).astype(int)
    both = np.concatenate([links, links + np.array([city.num_users, city.num_units, 0, 0])])
    single, twin = Mirror(city), Mirror(oracles.make_game(np.tile(city.presence, 2), np.tile(city.capacity, 2), both))
    found = cold_solve.find(single.solver, single.solver.presence, single.chance_on(np.ones(125, bool))).solutions
    good, bad = found.messages.reshape(len(found.messages), 2, -1)[:2][..., single.solver.position]

    # Each start has one of the two cities right.
    solver, x = twin.solver, twin.chance_on(np.ones(250, bool))
    halves = [[solver.by_link(part) for part in np.concatenate(pair, axis=1)] for pair in ((good, bad), (bad, good))]
    rows = solver.run(starts.warm(solver.presence, x, np.array(halves)), 2)
    assert rows.entropy == pytest.approx([262.98 + 257.72] * 2, abs=0.05)
    assert cold_solve.best_of(solver, solver.presence, x, rows).solutions.entropy[0] == pytest.approx(525.96, abs=0.05)
