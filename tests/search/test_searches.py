from dataclasses import replace
from itertools import combinations

import numpy as np
import optax
import pytest

import bpjax
from bpjax.estimate.arrivals import Arrivals
from bpjax.estimate.mirror import Mirror
from bpjax.estimate.simulation import Moves
from bpjax.network.neighbours import Neighbours
from bpjax.search import greedy, refine
from bpjax.timetable.day import without_flapping

SEARCHES = ["greedy", "refine", "exhaustive", "gradient"]


@pytest.fixture(scope="module")
def tiny():
    """Six units of unequal cost, and the payoff of every set of them, each from a solve of its own."""
    network = bpjax.generate("s1", 3, units=6, nearest=3, capacity=11).replace(cost=[1, 3, 2, 1, 0.5, 4])
    sets = [off for size in range(7) for off in combinations(network.unit_ids, size)]
    return network, {frozenset(off): bpjax.evaluate(network, off, penalty=2, alpha=1.5) for off in sets}


def test_greedy_takes_the_least_loss_for_the_cost_at_every_step(tiny):
    network, table = tiny
    off = frozenset()
    for step in bpjax.plan(network, steps=5, penalty=2).steps:
        now = table[off]
        options = {unit: table[off | {unit}] for unit in network.unit_ids if unit not in off}
        rates = {unit: (now.payoff - then.payoff) / (now.cost - then.cost) for unit, then in options.items()}
        assert rates[step.off] <= max(min(rates.values()), 0) + 1e-2
        assert step.payoff == pytest.approx(options[step.off].payoff, abs=1e-2)
        off |= {step.off}
    assert len(off) == 5


@pytest.mark.parametrize("search", ["exhaustive", "refine"])
def test_the_optimum_is_found(tiny, search):
    network, table = tiny
    best = max(found.objective for found in table.values())
    assert bpjax.plan(network, alpha=1.5, penalty=2, search=search).result.objective == pytest.approx(best, abs=1e-3)
    start = table[frozenset()]
    cheapest = min(found.cost for found in table.values() if start.payoff - found.payoff <= 0.2 * start.satisfaction)
    assert bpjax.plan(network, max_loss="20%", penalty=2, search=search, check=False).result.cost == cheapest
    assert cheapest < start.cost


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize(
    ("stop", "holds"),
    [
        ({"steps": 3}, lambda plan: len(plan.off) == 3),
        ({"max_loss": 0.06}, lambda plan: plan.loss <= 0.06),
        ({"max_unserved": 9}, lambda plan: plan.result.unserved <= 9),
        ({"alpha": 15}, lambda plan: plan.result.objective > plan.baseline.objective),
        ({"alpha": 100, "steps": 2}, lambda plan: len(plan.off) == 2),
    ],
    ids=["steps", "max_loss", "max_unserved", "alpha", "two stops"],
)
def test_every_search_honours_every_stop_and_keep(small, search, stop, holds):
    keep = ["7", "0", "1", "2", "11"]
    plan = bpjax.plan(small, search=search, keep=keep, iterations=12, check=False, **stop)
    assert plan.converged and plan.off and holds(plan)
    assert not set(keep) & set(plan.off)
    assert not any("fresh figures" in warning for warning in plan.warnings)


@pytest.mark.parametrize("search", SEARCHES)
def test_nothing_to_switch_off(small, search):
    assert bpjax.plan(small, search=search, keep=small.unit_ids, iterations=2).off == ()
    assert bpjax.plan(small, search=search, steps=0, iterations=2).off == ()


@pytest.mark.parametrize("optimiser", [None, optax.sgd(0.5), optax.lbfgs()], ids=["adam", "sgd", "lbfgs"])
def test_gradient_matches_greedy_and_keeps_its_path(small, optimiser):
    plan = bpjax.plan(small, alpha=20, search="gradient", optimiser=optimiser, iterations=25, check=False)
    assert plan.result.objective >= bpjax.plan(small, alpha=20, check=False).result.objective - 1e-2
    assert plan.path.shape == (26, 16, 12) and plan.path.min() >= 0 and plan.path.max() <= 1


def test_beyond_a_few_sets_refine_climbs_from_the_gradient_search_too(small, monkeypatch):
    """Greedy's own climb is taken away, so only the second start can better its plan."""
    options = {"alpha": 60, "check": False, "compare": False, "iterations": 25}
    plans = {name: bpjax.plan(small, search=name, **options).result.objective for name in ("greedy", "gradient")}
    assert plans["gradient"] > plans["greedy"] + 0.1
    monkeypatch.setattr(refine, "_FEW_SETS", 0)
    assert bpjax.plan(small, search="refine", **options).result.objective >= plans["gradient"]
    monkeypatch.setattr(refine, "_climb", lambda *_: iter(()))
    assert bpjax.plan(small, search="refine", **options).result.objective == plans["gradient"]


def test_refine_falls_back_on_greedy_if_its_own_plan_is_worse_on_fresh_figures(small, monkeypatch):
    def misled(judge, goal, found):
        yield found.bettered(judge.estimate(np.arange(12) > 8, found.scored))

    monkeypatch.setattr(refine, "_climb", misled)
    options = {"alpha": 20, "steps": 9, "check": False, "compare": False, "keep": ["9", "10", "11"]}
    assert set(bpjax.plan(small, search="refine", **options).off) == set(bpjax.plan(small, **options).off)


def test_exhaustive_refuses_a_large_network_at_once():
    with pytest.raises(bpjax.InputError, match=r"more than 65,536 configurations.*refine"):
        bpjax.plan(bpjax.generate("s3"), search="exhaustive")


def test_racing_gives_the_thorough_plan(small):
    assert bpjax.plan(small, steps=6).off == bpjax.plan(small, steps=6, thorough=True).off


def test_a_candidate_that_does_not_converge_never_wins(small, monkeypatch):
    winner, estimate = bpjax.plan(small, steps=1).off[0], Mirror.estimate

    def failing(self, on, *, near=None):
        found = estimate(self, on, near=near)
        object.__setattr__(found, "converged", bool(on[int(winner)]))
        return found

    monkeypatch.setattr(Mirror, "estimate", failing)
    plan = bpjax.plan(small, steps=1)
    assert plan.converged and len(plan.off) == 1 and plan.off != (winner,)
    assert any("did not converge" in note for note in plan.notes)


def test_rounds_take_several_units_and_lose_no_more_than_single_steps(monkeypatch):
    network, counts = bpjax.generate("s3", users=240, units=120, nearest=2, capacity=12), []
    monkeypatch.setattr(greedy, "LARGE", 100)
    plan = bpjax.plan(network, steps=20, check=False, progress=lambda count, done: counts.append(count))
    single = bpjax.plan(network, steps=20, check=False, one_at_a_time=True)
    assert len(counts) < 12 and len(plan.steps) == 20 and plan.converged
    assert plan.loss == pytest.approx(single.loss, abs=1e-3)
    assert plan.steps[2].satisfaction == pytest.approx(bpjax.evaluate(network, plan.off[:3]).satisfaction, rel=1e-4)
    assert 0.007 < bpjax.plan(network, max_loss=0.01, check=False).loss <= 0.01


def test_short_spells_are_not_worth_their_switches():
    on = np.array([[0, 1, 1, 0], [0, 0, 0, 0], [1, 0, 1, 1], [0, 1, 0, 0]], bool).T
    expected = [[0, 1, 1, 0], [0, 0, 0, 0], [1, 1, 1, 1], [0, 1, 0, 0]]
    assert without_flapping(on, np.ones((4, 4)), 0.75).T.tolist() == np.array(expected, bool).tolist()


def test_a_step_whose_loss_shows_later_is_taken_back(small, monkeypatch):
    """The first unit costs 20%, which only estimates that lean on one with three units off can see."""
    plain, estimate = bpjax.plan(small, steps=3, check=False, compare=False).off, Mirror.estimate

    def forgetful(self, on, *, near=None):
        found = estimate(self, on, near=near)
        knows = (~on).sum() > 2 or near is None or "knows" in near.details
        tipped = knows and not on[int(plain[0])]
        return replace(
            found, satisfaction=found.satisfaction * (1 - 0.2 * tipped), details={"knows": 1} if tipped else {}
        )

    monkeypatch.setattr(Mirror, "estimate", forgetful)
    plan = bpjax.plan(small, max_loss="10%", check=False, compare=False)
    assert len(plan.off) >= 2 and plain[0] not in plan.off and not any("fresh" in note for note in plan.notes)


def streets():
    """Just so many units that greedy goes in rounds."""
    return bpjax.generate("s3", seed=0, users=2000, units=200)


def test_the_moves_of_a_lane_share_out_exactly_what_they_do_together():
    simulation, on = Arrivals(streets().fine_game, samples=128), np.arange(200) % 4 > 0
    neighbours, places = Neighbours(simulation.game, on), np.flatnonzero(on)[::3]
    moves, lane = Moves(places, places, 4 * np.arange(50)), neighbours.colour(places, 3)
    before, changes = simulation.changes(on, neighbours, moves, lane)
    together = simulation.score(np.array([moves.pick(lane == each).applied(on) for each in range(lane.max() + 1)]))
    assert lane.max() < 25 and before[0] + np.bincount(lane, changes[0]) == pytest.approx(together.satisfaction)


def test_annealing_saves_more_than_greedy_and_keeps_every_limit(monkeypatch):
    monkeypatch.setattr("bpjax.search.anneal._MOST_ROUNDS", 24)
    options = {"method": "arrivals", "samples": 128, "compare": False, "bound": False, "cover": 1, "keep": range(20)}
    plain = bpjax.plan(streets(), max_loss="2%", steps=200, **options)
    polished, refined = (bpjax.plan(streets(), max_loss="2%", search=name, **options) for name in ("greedy", "refine"))
    assert len(plain.off) < min(len(polished.off), len(refined.off))
    assert [step.off for step in polished.steps] == list(polished.off)
    assert polished.steps[-1].satisfaction == pytest.approx(polished.result.satisfaction)
    for plan in (polished, refined):
        assert min(map(int, plan.off)) >= 20 and bpjax.verify(streets(), plan, margin=False).holds
