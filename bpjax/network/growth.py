"""A game with more people, or fewer."""

from dataclasses import replace

import numpy as np

from bpjax import size_limits
from bpjax.network.demand import Recorded
from bpjax.network.game import Game


def scaled(game: Game, factor: float) -> Game:
    """The game in which the mean demand of every user is multiplied by exactly `factor`."""
    size_limits.check_size(factor * game.expected.sum(), size_limits.MAX_USERS, "people", "Scale the demand less.")
    if isinstance(game.demand, Recorded):
        count = np.maximum(game.people, np.ceil(factor * game.demand.counts.max(axis=0))).astype(np.int64)
        presence = np.minimum(factor * game.expected / np.maximum(count, 1), 1)
        return replace(game, presence=presence, count=count, demand=game.demand.scaled(factor))
    # People come more often. What a presence of 1 cannot hold goes to a second user at the same place.
    presence = factor * game.presence
    beyond = game.people * np.maximum(presence - 1, 0)
    full, more = np.flatnonzero(beyond), np.flatnonzero(beyond[game.user])
    users, links = np.r_[: game.num_users, full], np.r_[: game.num_links, more]
    newcomers = np.ceil(beyond[full]).astype(np.int64)
    return replace(
        game,
        **{name: getattr(game, name)[links] for name in ("unit", "weight", "load", "satisfaction", "link_row")},
        presence=np.r_[np.minimum(presence, 1), beyond[full] / newcomers],
        count=np.r_[game.people, newcomers],
        user_row=game.user_row[users],
        user=np.r_[game.user, game.num_users + np.searchsorted(full, game.user[more])],
    )
