import numpy as np
import pytest

import bpjax
from bpjax.bp.patch import Patch, cover
from bpjax.bp.solver import Solver
from bpjax.estimate import districts, fixed_point
from bpjax.estimate.mirror import Mirror
from tests.estimate import oracles


@pytest.fixture(scope="module")
def large():
    return bpjax.generate("s3", users=4000, units=200)


@pytest.fixture(scope="module")
def whole(large):
    """The solver, its x, and the best fixed point of a solve without districts."""
    solver = Solver(large.game)
    x = solver.pad_units(np.ones(200))
    return solver, x, fixed_point.find(solver, solver.presence, x).rows.pick([0])


def test_districts_find_the_fixed_point_of_the_whole(large, whole, monkeypatch):
    solver, _, expected = whole
    real = fixed_point.find

    def patches_only(solver, *arguments):
        assert isinstance(solver, Patch)
        return real(solver, *arguments)

    monkeypatch.setattr(fixed_point, "find", patches_only)
    found = bpjax.evaluate(large)
    assert found.converged and found.entropy > expected.entropy[0] - 0.05
    assert found.satisfaction == pytest.approx(solver.totals(expected)[0, 0], rel=1e-3)


def test_a_patch_mends_its_own_messages_and_no_others(large, whole):
    solver, x, expected = whole
    units = cover(large.game, x > 0, np.eye(200)[0])[0]
    own = np.isin(solver.layout.edge_unit, units)
    start = np.where(own, 0.9 * expected.messages, expected.messages)
    patch = Patch(solver, units, start[0])
    rows = patch.run(patch.cut_problems(fixed_point.warm(solver.presence, x, start)), 1)
    patch.paste(rows.messages[0], start[0])
    assert rows.converged()[0] and rows.sweeps[0] > 1
    np.testing.assert_allclose(start, expected.messages, atol=1e-3)
    np.testing.assert_array_equal(start[..., ~own], expected.messages[..., ~own])


def test_patches_alone_do_not_count_as_convergence(large, monkeypatch):
    monkeypatch.setattr(districts, "_SURVEY", 1)
    monkeypatch.setattr(districts, "_PASSES", 1)
    monkeypatch.setattr(fixed_point, "MAX_SWEEPS", 2)
    monkeypatch.setattr(fixed_point, "_FALLBACK_SWEEPS", 2)
    monkeypatch.setattr(Solver, "in_double", lambda solver: solver)
    found = Mirror(large.game).estimate(np.ones(200, bool))
    assert not found.converged and "did not converge" in found.warnings[0]


def test_a_network_without_geography_has_no_districts():
    rng = np.random.default_rng(0)
    links = [(user, unit, 1, 1) for user in range(4000) for unit in rng.choice(200, 5, replace=False)]
    assert cover(oracles.make_game(np.ones(4000), [20] * 200, links), np.ones(200, bool), np.ones(200)) is None
