"""Users in groups, and what each group loses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from bpjax.network.columns import NO_AREA
from bpjax.network.game import Game

NO_AREAS = "The network has no areas. Add a column area to users.csv, or build it with --area-column."

AreaTotals = Float[np.ndarray, "2 areas ..."]
"""Satisfaction, and unserved users."""


class Areas(NamedTuple):
    names: tuple[str, ...]
    of_row: Int[np.ndarray, " rows"]
    """For each row of the network's users."""

    @classmethod
    def of(cls, labels: Sequence[str] | None) -> "Areas | None":
        """The areas of a network. Users with an empty label form an area too, so that the limits cover everybody."""
        if labels is None:
            return None
        index: dict[str, int] = {}
        of_row = [index.setdefault(label.strip() or NO_AREA, len(index)) for label in labels]
        return cls(tuple(index), np.array(of_row))

    def summed(self, game: Game, by_user: Float[np.ndarray, " users"]) -> Float[np.ndarray, " areas"]:
        return np.bincount(self.of_row[game.user_row], by_user, len(self.names))

    def totals(self, game: Game, link_use: np.ndarray, user_unserved: np.ndarray) -> AreaTotals:
        satisfaction = np.bincount(game.user, link_use * game.satisfaction, game.num_users)
        return np.array([self.summed(game, satisfaction), self.summed(game, user_unserved)])


def area_falls(before: AreaTotals, after: AreaTotals, penalty: float) -> np.ndarray:
    """The fall in each area's payoff."""
    return before[0] - after[0] + penalty * (after[1] - before[1])


def area_losses(before: AreaTotals, after: AreaTotals, penalty: float) -> np.ndarray:
    """The fall in each area's payoff, as a share of its own satisfaction before."""
    return area_falls(before, after, penalty) / np.where(before[0] > 0, before[0], 1)
