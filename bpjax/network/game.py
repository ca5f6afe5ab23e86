"""The numbers that estimators work on: whole loads, no ids."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from bpjax import size_limits
from bpjax.network.demand import INDEPENDENT, Demand


class Weighting(NamedTuple):
    """An equilibrium counts with the weight exp(beta · payoff)."""

    beta: float = 0.0
    penalty: float = 0.0


UNIFORM = Weighting()


@dataclass(frozen=True, eq=False)
class Game:
    """A network with every load on a grid. Only the simulations take one that has a `count`.

    `weight` and `capacity` are in grid steps and decide what fits. `load` is in the
    network's own units and is what results report. Links come in no particular order.
    """

    presence: Float[np.ndarray, " users"]
    capacity: Int[np.ndarray, " units"]
    availability: Float[np.ndarray, " units"]
    user: Int[np.ndarray, " links"]
    unit: Int[np.ndarray, " links"]
    weight: Int[np.ndarray, " links"]
    load: Float[np.ndarray, " links"]
    satisfaction: Float[np.ndarray, " links"]
    user_row: Int[np.ndarray, " users"]
    """The row of the network's users that each individual comes from."""
    link_row: Int[np.ndarray, " links"]
    """The row of the network's links that each link comes from."""
    count: Int[np.ndarray, " users"] | None = None
    """How many people each user stands for, if they are not expanded to one user for each person."""
    weighting: Weighting = UNIFORM
    """For the methods that average over equilibria."""
    demand: Demand = INDEPENDENT
    """For the methods that work pattern by pattern."""
    real_capacity: Float[np.ndarray, " units"] | None = None
    """The capacities in the units of `load`, for the method that moves traffic and not whole people."""

    @property
    def stakes(self) -> float:
        """The most that one user's payoff can differ between two equilibria."""
        return float(self.satisfaction.max(initial=0)) + self.weighting.penalty

    @property
    def contrast(self) -> float:
        """The log of the largest ratio between the weights of one user's outcomes."""
        return abs(self.weighting.beta) * self.stakes

    @property
    def people(self) -> Int[np.ndarray, " users"]:
        return np.ones(self.num_users, np.int64) if self.count is None else self.count

    @property
    def expected(self) -> Float[np.ndarray, " users"]:
        """The people who are present on average."""
        return self.people * self.presence

    @property
    def num_users(self) -> int:
        return len(self.presence)

    @property
    def num_units(self) -> int:
        return len(self.capacity)

    @property
    def num_links(self) -> int:
        return len(self.user)


def written_out(game: Game) -> Game:
    """The same game with one user for each person."""
    count = game.people
    copies = count[game.user]
    size_limits.check_written_out(count.sum(), copies.sum())
    user, link = np.repeat(np.arange(game.num_users), count), np.repeat(np.arange(game.num_links), copies)
    copy = np.arange(len(link)) - (np.cumsum(copies) - copies)[link]
    return replace(
        game,
        **{name: getattr(game, name)[user] for name in ("presence", "user_row")},
        **{name: getattr(game, name)[link] for name in ("unit", "weight", "load", "satisfaction", "link_row")},
        user=(np.cumsum(count) - count)[game.user[link]] + copy,
        count=None,
    )


def usable(game: Game) -> tuple[Int[np.ndarray, " fitting"], Int[np.ndarray, " units"]]:
    """The links that may be used, and the capacities cut to what those links add up to."""
    fitting = np.flatnonzero((game.weight <= game.capacity[game.unit]) & (game.expected[game.user] > 0))
    unit, weight, people = game.unit[fitting], game.weight[fitting], game.people[game.user[fitting]]
    demand = np.zeros(game.num_units, np.int64)
    np.add.at(demand, unit, weight * people)
    overflowed = np.bincount(unit, weight * people.astype(float), game.num_units) > 2.0**62
    return fitting, np.where(overflowed, game.capacity, np.minimum(game.capacity, demand))


def ranked_links(game: Game) -> Int[np.ndarray, "users ranks"]:
    """Each user's links that fit their units, the best first. Of two equally good links, the lighter comes first.

    Rows are padded with the number of links, and each ends with at least one such entry.
    """
    links = np.flatnonzero((game.weight <= game.capacity[game.unit]) & (game.availability[game.unit] > 0))
    links = links[np.lexsort((game.load[links], -game.satisfaction[links], game.user[links]))]
    user = game.user[links]
    rank = np.arange(len(links)) - np.searchsorted(user, user)
    table = np.full((game.num_users, rank.max(initial=0) + 2), game.num_links)
    table[user, rank] = links
    return table
