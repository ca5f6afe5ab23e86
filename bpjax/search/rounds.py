"""Adapts a plan of a large network to other demand, in a few rounds that each take one simulation.

A round scores many switches at once, each on its own neighbourhood, and takes the best of those that lie far apart.
Their effects add up only roughly, so the caller must confirm the result with a full estimate.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from bpjax.estimate.estimator import Estimate, Totals, all_but, each_off
from bpjax.estimate.simulation import Moves, Simulation
from bpjax.limits.limit import Outcomes, obeying
from bpjax.limits.loss import relative_loss
from bpjax.network.neighbours import Neighbours
from bpjax.search.goal import Goal

On = Bool[np.ndarray, " units"]
Positions = Int[np.ndarray, " _"]
_HOPS, _APART = 3, 2
"""Switches that share a lane are more than `_HOPS` from each other, and those that are taken together than `_APART`."""
_SETTLED = 0.02
"""The search ends once the sleeps that should still fit would add less than this share to the saving."""
_MOST_ROUNDS = 60
_EXCHANGE = 8.0
"""A sleeper makes way for others if its loss for the cost saved is this multiple of theirs.

A smaller multiple would save more, but the plans of similar hours would differ more, and units would switch more often.
"""
_TRUSTED = 0.85
"""A waking counts with this share of its predicted gain, because the best of many predictions tend to be too high."""


class Round(NamedTuple):
    """The totals of one on/off vector, and what the switch of each of some units would add to them."""

    on: On
    neighbours: Neighbours
    moves: Moves
    totals: Float[np.ndarray, " 3"]
    changes: Float[np.ndarray, "3 moves"]

    def far_apart(self, positions: Positions) -> Positions:
        """Those of the moves that are not near an earlier one that is taken."""
        return positions[self.neighbours.colour(self.moves.place[positions], _APART, 1) == 0]

    def in_turn(self, positions: Positions, trust: float = 1.0) -> Totals:
        """The predicted totals before these moves, and after each of them."""
        return Totals(*np.cumsum(np.c_[self.totals, trust * self.changes[:, positions]], axis=1))


class Rounds:
    """`before` is the simulation's estimate with all units on."""

    def __init__(self, simulation: Simulation, before: Estimate, penalty: float, goal: Goal) -> None:
        self._simulation, self._before, self._penalty, self._goal = simulation, before, penalty, goal
        self._on_service = replace(goal, limits=tuple(limit for limit in goal.limits if limit not in goal.rules))

    def adapted(self, units: Sequence[int]) -> tuple[list[int], Totals]:
        """Starts with `units` off. Gives the units that are off in the end, and their predicted totals."""
        goal, order, slept = self._goal, list(units), False
        on = obeying(goal.rules, all_but(units, len(goal.cost)))
        for _ in range(_MOST_ROUNDS):
            running = np.flatnonzero(on & ~goal.keep & (goal.cost > 0))
            now = self._round(on, np.r_[running[goal.obeys_rules(each_off(on, running))], np.flatnonzero(~on)])
            if self._allowed(now, np.zeros(0, int))[0]:
                taken = now.far_apart(fitting := self._exchange(now))
                left = goal.cost[now.moves.first[np.setdiff1d(fitting, taken)]].sum()
                order += now.moves.first[taken].tolist()
                slept, done = True, left <= _SETTLED * goal.saved(on)
            else:
                taken, done = self._wakings(now), slept
            on = obeying(goal.rules, now.moves.pick(taken).applied(on))
            if done or (on == now.on).all():
                break
        totals = Totals(*(now.totals + now.changes[:, taken].sum(axis=1)).tolist())
        return [unit for unit in dict.fromkeys(order) if not on[unit]], totals

    def to_wake(self, on: On) -> list[int]:
        """The sleepers that are missed most, and that should be enough to bring the plan within its limits."""
        now = self._round(on, np.flatnonzero(~on))
        return now.moves.first[self._wakings(now)].tolist()

    def _round(self, on: On, units: Int[np.ndarray, " moves"]) -> Round:
        game, place = self._simulation.game, np.arange(len(on))
        neighbours = Neighbours(game, on)
        # A sleeper is felt most around the unit that now has the users who want it most.
        links = np.flatnonzero(~on[game.unit] & (neighbours.home[game.user] >= 0))
        links = links[np.argsort(-game.expected[game.user[links]] * game.satisfaction[links], kind="stable")]
        asleep, first = np.unique(game.unit[links], return_index=True)
        place[asleep] = neighbours.home[game.user[links[first]]]
        moves = Moves(place[units], units, units)
        lanes = neighbours.colour(moves.place, _HOPS)
        return Round(on, neighbours, moves, *self._simulation.changes(on, neighbours, moves, lanes))

    def _allowed(self, now: Round, positions: Positions, trust: float = 1.0) -> Bool[np.ndarray, " steps"]:
        """Whether the limits on service should hold before these moves, and after each of them in turn."""
        totals = now.in_turn(positions, trust)
        loss = relative_loss(self._before, totals, self._penalty)
        on = np.broadcast_to(now.on, (len(loss), len(now.on)))
        return self._on_service.allows(Outcomes(on, loss, np.asarray(totals.unserved)))

    def _rates(self, now: Round) -> Float[np.ndarray, " moves"]:
        """The fall in payoff that each move brings, for each unit of its unit's cost."""
        satisfaction, _, unserved = now.changes
        return (self._penalty * unserved - satisfaction) / self._goal.nonzero_cost[now.moves.first]

    def _ranked(self, now: Round, among: Bool[np.ndarray, " moves"]) -> Positions:
        return np.flatnonzero(among)[np.argsort(self._rates(now)[among], kind="stable")]

    def _exchange(self, now: Round) -> Positions:
        """Some expensive sleepers to wake, and then the best sleeps that would fit if no move affected another."""
        running, rates = now.on[now.moves.first], self._rates(now)
        sleeps = self._ranked(now, running)
        price = rates[sleeps[~self._allowed(now, sleeps)[1:]]].min(initial=np.inf)
        wakings = now.far_apart(self._ranked(now, ~running & (-rates > _EXCHANGE * max(price, 0))))
        moves = np.r_[wakings, sleeps]
        return moves[np.logical_and.accumulate(self._allowed(now, moves)[1:])]

    def _wakings(self, now: Round) -> Positions:
        helps = ~now.on[now.moves.first] & ((now.changes[0] > 0) | (now.changes[2] < 0))
        ranked = now.far_apart(self._ranked(now, helps))
        enough = self._allowed(now, ranked, _TRUSTED)[1:]
        return ranked[: enough.argmax() + 1 if enough.any() else len(ranked) // 2 + 1]
