import itertools

import numpy as np
import pytest

import bpjax
from bpjax.estimate.mirror import Mirror
from bpjax.estimate.mirror_many import MirrorBatch
from bpjax.fixed_points import stacks, starts
from bpjax.fixed_points.tiles import Solver


def estimates(networks):
    batch = MirrorBatch()
    tickets = [batch.add(Mirror(network.game), np.ones(network.num_units, bool)) for network in networks]
    batch.solve()
    return [batch.estimate(ticket) for ticket in tickets]


@pytest.mark.parametrize(("mapping", "count"), [(stacks._in_turn, 70), (stacks._side_by_side, 8)])
def test_a_batch_gives_what_evaluate_gives_whatever_the_companions(monkeypatch, mapping, count):
    monkeypatch.setattr(stacks, "mapping", lambda: mapping)
    networks = [bpjax.generate("s1", seed) for seed in range(count)]
    together = estimates(networks)
    for network, found in zip(networks, together, strict=True):
        expected = bpjax.evaluate(network)
        assert found.converged and found.details["fixed_points"] == expected.details["fixed_points"]
        assert found.satisfaction == pytest.approx(expected.satisfaction, rel=1e-4)
        assert found.link_use == pytest.approx(expected.link_use, abs=1e-3)
    for one, other in zip(together[5:2:-1], estimates(networks[5:2:-1]), strict=True):
        assert one.details == other.details and np.array_equal(one.link_use, other.link_use)


def test_a_stack_solver_runs_any_number_of_rows():
    game = bpjax.generate("s1", 0).game
    totals = []
    for solver in (Solver(game), stacks.stackable_solver(game)):
        x = solver.pad_units(np.random.default_rng(0).random((19, game.num_units)))
        totals.append(solver.totals(solver.run(starts.cold(solver, solver.presence, x).pick(0)._replace(x=x), 19)))
    assert isinstance(solver, stacks.StackSolver)
    assert totals[1] == pytest.approx(totals[0], rel=1e-3, abs=1e-4)


def test_the_papers_grids_need_few_shapes():
    assert len({stacks.shared_packing(bpjax.generate("s1", seed).game)[1] for seed in range(200)}) == 1
    grid = itertools.product((30, 60, 90), (3, 5, 8), (5, 10, 15))
    games = [bpjax.generate("s2", 0, units=u, nearest=k, capacity=c).game for u, k, c in grid]
    assert len({stacks.shared_packing(game)[1] for game in games}) <= 4


@pytest.mark.slow
def test_a_repacked_game_keeps_its_figures():
    networks = (bpjax.generate("s2", seed) for seed in range(91))
    network = next(n for n in networks if stacks.shared_packing(n.game)[0].shape != Solver(n.game).shape)
    (found,), expected = estimates([network]), bpjax.evaluate(network)
    assert found.link_use == pytest.approx(expected.link_use, abs=1e-3)


@pytest.mark.parametrize("sizes", [{"capacity": 12, "units": 2}, {"users": 15, "units": 1, "max_load": 1}])
def test_a_game_that_just_misses_a_class_keeps_its_own_shape(sizes):
    packing, shape = stacks.shared_packing(bpjax.generate("s1", 0, **sizes).game)
    assert shape == packing.shape and shape not in stacks._CLASSES
