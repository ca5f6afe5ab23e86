"""One pattern of presence as a game of its own, and the test of whether an assignment is an equilibrium of it."""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Int

from bpjax.network.game import Game

UNSERVED = -1
Assignments = Int[np.ndarray, "*batch users"]
"""The link that each user takes, or `UNSERVED`."""


def for_pattern(game: Game, present: Bool[np.ndarray, " users"], on: Bool[np.ndarray, " units"]) -> Game:
    """Only the users who are present, and only the links that fit a unit that is on. `game` has a user for each person.

    A unit that has room for all its users at once gets no more capacity than they need.
    """
    links = np.flatnonzero(present[game.user] & on[game.unit] & (game.weight <= game.capacity[game.unit]))
    demand = np.zeros(game.num_units, np.int64)
    np.add.at(demand, game.unit[links], game.weight[links])
    return replace(
        game,
        **{name: getattr(game, name)[links] for name in ("unit", "weight", "load", "satisfaction", "link_row")},
        user=(np.cumsum(present) - 1)[game.user[links]],
        user_row=game.user_row[present],
        presence=np.ones(present.sum()),
        capacity=np.minimum(game.capacity, demand),
        availability=np.ones(game.num_units),
    )


def unit_loads(game: Game, links: Assignments) -> Int[np.ndarray, " units"]:
    loads, taken = np.zeros(game.num_units, np.int64), links[links != UNSERVED]
    np.add.at(loads, game.unit[taken], game.weight[taken])
    return loads


def fits(game: Game, links: Assignments) -> bool:
    return bool((unit_loads(game, links) <= game.capacity).all())


def is_equilibrium(game: Game, links: Assignments) -> bool:
    """The definition: no unit is over its capacity, and every link that a user would prefer is blocked."""
    own = np.append(game.satisfaction, -np.inf)[links]
    has_room = unit_loads(game, links)[game.unit] + game.weight <= game.capacity[game.unit]
    return fits(game, links) and not (has_room & (game.satisfaction > own[game.user])).any()


def best_links_first(game: Game) -> Assignments:
    """An equilibrium that always exists: go through the links from the best down, and take each that still fits."""
    links, room = np.full(game.num_users, UNSERVED), game.capacity.copy()
    for link in np.lexsort((game.weight, -game.satisfaction)):
        if links[game.user[link]] == UNSERVED and game.weight[link] <= room[game.unit[link]]:
            links[game.user[link]] = link
            room[game.unit[link]] -= game.weight[link]
    return links
