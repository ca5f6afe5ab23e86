"""Simulated annealing under arrivals. One simulation scores hundreds of moves, and many are taken at once.

A move switches a unit off, wakes one, or swaps two that share users. It is judged by the cost that it saves, at a
price, less its loss. The price rises while the limits hold and falls while they do not, so the search stays near them.
"""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool
from scipy import sparse

from bpjax.estimate.estimator import Totals
from bpjax.estimate.simulation import Moves, Simulation
from bpjax.limits.limit import obeying
from bpjax.limits.loss import relative_loss
from bpjax.network.game import Game
from bpjax.network.neighbours import Neighbours
from bpjax.search.found import Found, Move
from bpjax.search.goal import Goal
from bpjax.search.scorer import Scorer

_LANES, _HOPS, _APART = 63, 3, 2
"""Moves that share a lane are more than `_HOPS` from each other, and those that are taken together than `_APART`."""
_HOT, _COLD = 0.12, 0.01
"""In units of what a mean unit's cost is worth."""
_STEERING = 0.03
"""The share by which the price changes in a round."""
_MOST_ARRIVALS = 2e8
"""People times samples times rounds."""
_POLISHING_ROUNDS, _MOST_ROUNDS = 12, 250


def applies(scorer: Scorer) -> bool:
    return scorer.simulation is not None


def polished(scorer: Scorer, goal: Goal, found: Found, seed: int) -> Iterator[Found]:
    """A few cold rounds, for greedy's plan of a large network. Its units stay in an order, to be scored afresh."""
    for each in _search(scorer, goal, found, np.full(_POLISHING_ROUNDS, _COLD), seed):
        moves = tuple(Move(unit, np.nan, np.nan, np.nan, False) for unit in each.in_order())
        yield each._replace(moves=moves, fallbacks=(found,))


def annealed(scorer: Scorer, goal: Goal, found: Found, seed: int) -> Iterator[Found]:
    arrivals = (scorer.estimators[0].samples or 1) * max(scorer.game.expected.sum(), 1)
    rounds = max(_POLISHING_ROUNDS, min(2 * scorer.game.num_units, _MOST_ROUNDS, int(_MOST_ARRIVALS / arrivals)))
    return _search(scorer, goal, found, np.geomspace(_HOT, _COLD, rounds), seed)


def _search(scorer: Scorer, goal: Goal, best: Found, heats: np.ndarray, seed: int) -> Iterator[Found]:
    """Yields the best plan so far after each round."""
    (simulation,), rng, on, price = scorer.estimators, np.random.default_rng(seed), best.scored.on, goal.price
    assert isinstance(simulation, Simulation)
    for turn, heat in enumerate(heats):
        neighbours = Neighbours(scorer.game, on)
        moves = _proposed(scorer.game, goal, on, neighbours.home, rng)
        if not len(lane := neighbours.colour(moves.place, _HOPS, _LANES)):
            return
        moves, lane = moves.pick(lane >= 0), lane[lane >= 0]
        totals, changes = simulation.changes(on, neighbours, moves, lane)
        now = scorer.from_totals(on, Totals(*totals.tolist()))
        if (value := goal.value(now.outcome)[0]) > goal.value(best.scored.outcome)[0]:
            best = best.bettered(now)
        yield best._replace(done=(turn + 1) / len(heats))
        after = Totals(*(totals[:, None] + changes))
        losses = relative_loss(scorer.baseline.estimates[0], after, scorer.penalty) - now.outcome.loss
        spared = np.where(on, goal.cost, -goal.cost)
        saved = spared[moves.first] + spared[moves.second] * (moves.first != moves.second)
        if price is None:
            price = _first_price(losses, saved, goal)
        price = min(price * (1 + _STEERING * (1 if value > -np.inf else -1)), goal.price or np.inf)
        luck = heat * price * goal.cost.mean() * (rng.gumbel(size=len(saved)) - 1)
        # Moves that each obey the rules may break one together.
        on = obeying(goal.rules, _far_apart(moves, price * saved - losses + luck, neighbours).applied(on))


def _first_price(losses: np.ndarray, saved: np.ndarray, goal: Goal) -> float:
    """That of the cheapest switch-off that greedy has left."""
    rates = losses[saved > 0] / saved[saved > 0]
    return max(float(rates.min()) if len(rates) else 0, 1e-7 / (goal.cost.mean() or 1))


def _proposed(
    game: Game, goal: Goal, on: Bool[np.ndarray, " units"], home: np.ndarray, rng: np.random.Generator
) -> Moves:
    """All moves, in random order. A swap tends to come early if many of one unit's users would like the other."""
    links = np.flatnonzero(~on[game.unit] & (home[game.user] >= 0))
    ends, wishes = (
        (home[game.user[links]], game.unit[links]),
        game.expected[game.user[links]] * game.satisfaction[links],
    )
    appeal = sparse.coo_array((wishes + 1e-9, ends), (game.num_units, game.num_units))
    appeal.sum_duplicates()
    running, keenest = np.flatnonzero(on), np.argsort(-appeal.data, kind="stable")
    asleep, first = np.unique(appeal.col[keenest], return_index=True)
    swaps, offs = (appeal.row, appeal.row, appeal.col), (running, running, running)
    moves = Moves(*map(np.concatenate, zip(swaps, offs, (appeal.row[keenest[first]], asleep, asleep), strict=True)))
    most = appeal.max(axis=1).toarray().ravel()
    weight = np.r_[appeal.data / most[appeal.row], np.ones(len(running) + len(asleep))]
    order = np.argsort(rng.exponential(size=len(weight)) / weight)
    moves = moves.pick(order[~goal.keep[moves.first[order]]])
    if not goal.rules or not len(moves.place):
        return moves
    rows, each = np.tile(on, (len(moves.place), 1)), np.arange(len(moves.place))
    rows[each, moves.first], rows[each, moves.second] = ~on[moves.first], ~on[moves.second]
    return moves.pick(goal.obeys_rules(rows))


def _far_apart(moves: Moves, gain: np.ndarray, neighbours: Neighbours) -> Moves:
    """Of those that gain, the best that leave each other's figures as they are."""
    affected, chosen = np.zeros(neighbours.adjacent.shape[0], bool), []
    for move in np.argsort(-gain, kind="stable")[: (gain > 0).sum()]:
        if not affected[[moves.place[move], moves.second[move]]].any():
            chosen.append(move)
            affected |= neighbours.near(moves.place[move], _APART)
            affected[moves.second[move]] = True
    return moves.pick(np.array(chosen, int))
