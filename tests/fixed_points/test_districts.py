import jax
import numpy as np
import pytest

import bpjax
from bpjax.estimate.mirror import Mirror
from bpjax.fixed_points import cold_solve, districts, starts
from bpjax.fixed_points.patch import Patch, cover, waves
from bpjax.fixed_points.tiles import Solver
from tests.estimate import oracles


@pytest.fixture(scope="module")
def large():
    return bpjax.generate("s3", users=4000, units=200)


@pytest.fixture(scope="module")
def solved(large):
    """The solver, its x, and the best fixed point of a solve without districts."""
    solver = Solver(large.game)
    x = solver.pad_units(np.ones(200))
    return solver, x, cold_solve.find(solver, solver.presence, x).solutions.pick([0])


def test_districts_find_the_fixed_point_of_the_whole(large, solved, monkeypatch):
    solver, _, expected = solved
    real = cold_solve.find

    def patches_only(solver, *arguments):
        assert isinstance(solver, Patch)
        return real(solver, *arguments)

    monkeypatch.setattr(cold_solve, "find", patches_only)
    found = bpjax.evaluate(large)
    assert found.converged and found.entropy > expected.entropy[0] - 0.05
    assert found.satisfaction == pytest.approx(solver.totals(expected)[0, 0], rel=1e-3)


@pytest.mark.slow
def test_sampled_patterns_by_districts_match_those_solved_whole(large, monkeypatch):
    found = bpjax.evaluate(large, method="sampled", samples=4)
    monkeypatch.setattr(districts, "LARGE", 1000)
    expected = bpjax.evaluate(large, method="sampled", samples=4)
    assert found.converged and expected.converged
    assert found.satisfaction == pytest.approx(expected.satisfaction, rel=1e-3)


def test_a_sweep_solves_a_large_network_as_evaluate_does(large, tmp_path):
    row = bpjax.sweep({"grid": {"scenario": "s3", "users": 4000, "units": 200}}, tmp_path / "out").iloc[0]
    expected = bpjax.evaluate(large)
    assert row.converged and row.sweeps == expected.sweeps
    assert row.satisfaction == pytest.approx(expected.satisfaction, rel=1e-6)


def test_a_hub_does_not_make_all_units_neighbours(large):
    game = large.game
    links = list(zip(game.user, game.unit, game.weight, game.satisfaction, strict=True))
    with_hub = oracles.make_game(game.presence, [20] * 201, links + [(user, 200, 1, 0) for user in range(4000)])
    (units,) = cover(with_hub, np.ones(201, bool), np.eye(201)[0])
    assert 200 not in units and set(units) >= set(cover(game, np.ones(200, bool), np.eye(200)[0])[0][:20])


def test_a_patch_mends_its_own_messages_and_no_others(large, solved):
    solver, x, expected = solved
    units = cover(large.game, x > 0, np.eye(200)[0])[0]
    own = np.isin(solver.layout.link_unit, units)
    start = np.where(own, 0.9 * expected.messages, expected.messages)
    patch = Patch(solver, units, start[0])
    rows = patch.run(patch.cut_problems(starts.warm(solver.presence, x, start)), 1)
    patch.paste(rows.messages[0], start[0])
    assert rows.converged()[0] and rows.sweeps[0] > 1
    np.testing.assert_allclose(start, expected.messages, atol=1e-3)
    np.testing.assert_array_equal(start[..., ~own], expected.messages[..., ~own])


def test_a_wave_shares_no_user_and_keeps_the_order_of_those_that_do():
    """Units in a row, with a user between each and the next."""
    game = oracles.make_game(np.ones(9), [5] * 10, [(user, user + side, 1, 1) for user in range(9) for side in (0, 1)])
    found = waves(game, [np.array(units) for units in ([0, 1], [2], [5], [3], [8, 9], [6])])
    assert [[units.tolist() for units in wave] for wave in found] == [[[0, 1], [5], [8, 9]], [[2], [6]], [[3]]]


def test_patches_alone_do_not_count_as_convergence(large, monkeypatch):
    monkeypatch.setattr(districts, "_SURVEY", 1)
    monkeypatch.setattr(districts, "_PASSES", 1)
    monkeypatch.setattr(starts, "MAX_SWEEPS", 2)
    monkeypatch.setattr(starts, "_FALLBACK_SWEEPS", 2)
    monkeypatch.setattr(Solver, "in_double", lambda solver: solver)
    found = Mirror(large.game).estimate(np.ones(200, bool))
    assert not found.converged and found.remarks[0].code == "not_converged"


def test_a_network_without_geography_has_no_districts():
    rng = np.random.default_rng(0)
    links = [(user, unit, 1, 1) for user in range(4000) for unit in rng.choice(200, 5, replace=False)]
    assert cover(oracles.make_game(np.ones(4000), [20] * 200, links), np.ones(200, bool), np.ones(200)) is None


def test_the_relaxation_of_a_large_network_is_what_evaluate_gives_and_has_its_slope(large):
    x, direction = np.full(200, 0.9), np.random.default_rng(0).random(200)
    value, slope = jax.value_and_grad(bpjax.relaxed_objective(large))(x)
    low, middle, high = (bpjax.evaluate(large.replace(availability=x + h * direction)) for h in (-0.002, 0, 0.002))
    assert value == pytest.approx(middle.satisfaction, rel=1e-5)
    assert slope @ direction == pytest.approx((high.satisfaction - low.satisfaction) / 0.004, rel=5e-3)
