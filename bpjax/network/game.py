"""The numbers that estimators work on: one row per individual user, whole loads, no ids."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int


@dataclass(frozen=True, eq=False)
class Game:
    """A network with every `count` written out and every load on the grid.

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

    @property
    def num_users(self) -> int:
        return len(self.presence)

    @property
    def num_units(self) -> int:
        return len(self.capacity)

    @property
    def num_links(self) -> int:
        return len(self.user)


def usable(game: Game) -> tuple[Int[np.ndarray, " fitting"], Int[np.ndarray, " units"]]:
    """The links that may be used, and the capacities cut to what those links add up to."""
    fitting = np.flatnonzero((game.weight <= game.capacity[game.unit]) & (game.presence[game.user] > 0))
    unit, weight = game.unit[fitting], game.weight[fitting]
    demand = np.zeros(game.num_units, np.int64)
    np.add.at(demand, unit, weight)
    overflowed = np.bincount(unit, weight, game.num_units) > 2.0**62
    return fitting, np.where(overflowed, game.capacity, np.minimum(game.capacity, demand))
