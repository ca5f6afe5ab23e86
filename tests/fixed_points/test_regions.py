import numpy as np
import pytest

import bpjax
from bpjax.assess.paired import Paired
from bpjax.estimate.mirror import Mirror
from bpjax.estimate.sampling import draw
from bpjax.fixed_points import choice, cold_solve, patterns, starts
from bpjax.fixed_points.survey import survey
from bpjax.fixed_points.tiles import Solver
from bpjax.fixed_points.trials import CALM, ROUGH, explore
from tests.estimate import oracles

QUIET, BUSY = 0.25, 0.31


def twins(pairs, presence):
    """Pairs of units. In each, a crowd prefers either unit, and fills the other at a far greater load."""
    links = [
        link
        for unit in range(2 * pairs)
        for user in range(12 * unit, 12 * unit + 12)
        for link in ((user, unit, 1, 9), (user, unit ^ 1, 4, 6))
    ]
    return oracles.make_game(np.repeat(presence, 24), [12] * (2 * pairs), links)


def test_each_region_takes_its_own_best_fixed_point():
    """A quiet pair is best left open and a busy one congested. No single start gets both right."""
    alone = [Mirror(twins(1, [presence])).estimate(np.ones(2, bool)) for presence in (QUIET, BUSY)]
    solver = Solver(twins(2, [QUIET, BUSY]))
    x, standard = solver.pad_units(np.ones((1, 4))), starts.standard(solver.shape.units)
    problems = starts.warm(solver.presence, x, solver.spread(standard.messages[starts.OPEN]))
    found = explore(solver, problems, standard.pick([starts.BLOCKED]))
    best, several = found.best, found.several
    assert best.converged()[0] and several[0]
    assert best.entropy[0] == pytest.approx(sum(found.details["entropy"] for found in alone), abs=1e-2)
    assert solver.totals(best)[0, 0] == pytest.approx(sum(found.satisfaction for found in alone), rel=1e-4)
    extremes = starts.cold(solver, solver.presence, x[0]).pick([starts.OPEN, starts.BLOCKED])
    assert solver.run(extremes, 2).entropy.max() < best.entropy[0] - 0.1


def test_lanes_are_apart_only_at_the_units_whose_messages_differ():
    solver = Solver(twins(2, [QUIET, BUSY]))
    blocked = solver.pad_units(np.array([[0.2, 0.2, 0.2, 0.2], [0.22, 0.2, 0.2, 0.2], [0.2, 0.2, 0.25, 0.9]]))
    messages = solver.spread(np.stack([blocked, np.ones_like(blocked)], axis=1))
    assert choice.apart(solver, messages, messages[[0]]).tolist() == [[0] * 4, [0] * 4, [0, 0, 1, 1]]
    assert choice.apart(solver, messages[[2]], messages[[0]], choice.COLLAPSED).tolist() == [[0, 0, 0, 1]]
    assert choice.unlike(solver, messages) == [0, 2]


def test_the_terms_of_the_entropy_are_its_slopes_by_presence():
    """The entropy is stationary at a fixed point, so only the users' own terms move."""
    solver, step = Solver(twins(1, [BUSY]), double=True), np.eye(32)[3] * 1e-3
    x = solver.pad_units(np.ones(2))
    best = cold_solve.find(solver, solver.presence, x).solutions.pick([0])
    moved = solver.run(starts.warm(solver.presence + np.array([step, -step]), x, best.messages[0]), 2)
    slope = (moved.entropy[0] - moved.entropy[1]) / 2e-3
    assert best.log_present[0, 3] == pytest.approx(slope, rel=1e-3)


@pytest.mark.parametrize(("name", "off"), [("san-francisco", []), ("district-a", [5, 2])])
def test_patterns_reach_the_best_of_their_cold_starts(shared, name, off):
    solver = Solver(bpjax.load(shared / "networks" / name).game)
    presence = solver.pad_users(draw(solver.game, 6, 0)[0])
    x = solver.pad_units(np.tile(~np.isin(np.arange(solver.game.num_units), off), (6, 1)))
    found, several = patterns.solve(solver, presence, x)
    expected = [cold_solve.find(solver, pattern, x[0]).solutions.entropy[0] for pattern in presence]
    assert found.converged().all() and several.any() and (found.entropy > np.array(expected) - 0.05).all()


def test_a_plan_does_not_lose_track_of_a_congested_day(shared):
    """That would pass for a gain of 9%, and hide the loss of the other days."""
    pairs = Paired(Solver(bpjax.load(shared / "networks/san-francisco").game), 0).pairs(np.arange(16) != 14, 32, 48)
    assert (pairs.after[0] / pairs.before[0]).max() < 1.01


def test_a_shortened_plan_keeps_the_collapses_that_are_still_its_own(monkeypatch):
    """Units 4 and 5 each keep one pair from congestion."""
    pairs = twins(2, [BUSY, BUSY])
    links = list(zip(pairs.user, pairs.unit, pairs.weight, pairs.satisfaction, strict=True))
    solver = Solver(oracles.make_game(pairs.presence, [12] * 6, links + [(u, 4 + u // 24, 1, 8) for u in range(48)]))
    expected = Paired(solver, 0).pairs(shorter := np.arange(6) < 5, 0, 16)
    assert (expected.after[0] < 0.9 * expected.before[0]).sum() >= 3
    monkeypatch.setattr(patterns, "SMALL", 0)
    longer = (paired := Paired(solver, 0)).pairs(np.arange(6) < 4, 0, 16)
    monkeypatch.delattr(patterns, "solve")
    np.testing.assert_allclose(paired.pairs(shorter, 0, 16).after[0], expected.after[0], rtol=2e-3)
    assert longer.after[0].sum() < 0.98 * expected.after[0].sum()


@pytest.mark.parametrize(("presence", "lanes", "fixed_points"), [(0.05, 8, 1), (BUSY, 16, 2)])
def test_dear_starts_are_spared_only_where_the_others_meet(monkeypatch, presence, lanes, fixed_points):
    solver, counts = Solver(twins(1, [presence])), []
    monkeypatch.setattr(cold_solve, "MAX_SINGLE_CAPACITY", 0)
    monkeypatch.setattr(solver, "room", lambda count: count)
    monkeypatch.setattr(
        cold_solve, "best_of", lambda *given, real=cold_solve.best_of: counts.append(given[3]) or real(*given)
    )
    found = cold_solve.find(solver, solver.presence, solver.pad_units(np.ones(2)))
    assert (len(counts[0].entropy), len(found.solutions.entropy)) == (lanes, fixed_points)


def test_a_survey_tells_the_problems_that_have_several_fixed_points():
    solver = Solver(twins(2, [0.05, BUSY]))
    _, alone = survey(solver, solver.pad_units(np.array([[1, 1, 1, 1], [1, 1, 1, 0], [0, 0, 1, 1]])))
    assert alone.tolist() == [False, True, False]


def test_a_rough_solve_keeps_the_congested_fixed_points(shared):
    """Their entropy still drifts at its tolerance, as that of a false one does."""
    solver = Solver(bpjax.load(shared / "networks/district-a").game)
    presence = solver.pad_users(draw(solver.game, 128, 1)[0][[21, 24, 59]])
    x = solver.pad_units(np.tile(~np.isin(np.arange(solver.game.num_units), [5, 2]), (3, 1)))
    expected = [cold_solve.find(solver, pattern, x[0]).solutions.entropy[0] for pattern in presence]
    np.testing.assert_allclose(patterns.solve(solver, presence, x, quick=True)[0].entropy, expected, atol=0.3)


def test_a_congested_day_is_not_taken_for_a_false_fixed_point():
    solver = Solver(bpjax.generate("s3", seed=2).game)
    blocked = solver.spread(starts.standard(solver.shape.units).messages[starts.BLOCKED])
    problems = starts.warm(solver.pad_users(draw(solver.game, 32, 0)[0]), solver.pad_units(np.ones(50)), blocked)
    problems = problems._replace(tolerance=ROUGH, accelerate_below=CALM)
    rough = solver.run(problems, 32)
    assert len(choice._drifting(solver, problems, rough))
    assert choice.verified(solver, problems, rough).converged(ROUGH).all()
