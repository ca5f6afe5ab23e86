"""A few units of a large game, with their users, solved while all other units' messages are held."""

import math
from collections import defaultdict

import numpy as np
from jaxtyping import Bool, Float, Int

from bpjax.bp import device
from bpjax.bp.shape import Shape, pack, pack_into, round_up
from bpjax.fixed_points.problems import Problems
from bpjax.fixed_points.tiles import Solver
from bpjax.network.game import Game
from bpjax.network.neighbours import Neighbours

_UNITS = 48
"""The most units in a patch, with the one that stands for the outside."""
_LEAST_GAIN = 8
"""A patch for every so many units costs as much as solving the whole game a few times."""


def _most_users(game: Game) -> int:
    """Half as many again as the units' share, for the users at the rim."""
    return round_up(1.5 * _UNITS * game.num_users / game.num_units, (256,)) - 1


def _fitting(game: Game, units: Int[np.ndarray, " n"], links: Int[np.ndarray, " units"]) -> Int[np.ndarray, " _"]:
    """As many of the units as fit a patch, from the first on."""
    units = units[: _UNITS - 1]
    turn, joins = np.full(game.num_units, len(units)), np.full(game.num_users, len(units))
    turn[units] = np.arange(len(units))
    np.minimum.at(joins, game.user, turn[game.unit])
    users = np.cumsum(np.bincount(joins, minlength=len(units))[: len(units)])
    return units[(users <= _most_users(game)) & (np.cumsum(links[units]) <= _UNITS * links.mean())]


def cover(
    game: Game, on: Bool[np.ndarray, " padded"], trouble: Float[np.ndarray, " units"]
) -> list[Int[np.ndarray, " _"]] | None:
    """The units of patches, the most troubled first, such that every troubled unit is well inside one.

    None if that takes too many, as in a network where nothing is far from anything else.
    """
    links = np.bincount(game.unit, minlength=game.num_units)
    # A hub would fill a patch alone, and make all units neighbours. It is left to runs on the whole game.
    on = on[: game.num_units] & (links < _UNITS * links.mean() / 10)
    neighbours, trouble = Neighbours(game, on), np.where(on, trouble, 0)
    patches: list[np.ndarray] = []
    while trouble.any():
        if len(patches) * _LEAST_GAIN > game.num_units:
            return None
        worst = int(trouble.argmax())
        patches.append(_fitting(game, neighbours.closest(neighbours.near(worst, 1) & (trouble > 0), worst), links))
        outside = on.copy()
        outside[patches[-1]] = False
        trouble = np.where(neighbours.around(outside, 1), trouble, 0)
        trouble[worst] = 0
    return [units for units in patches if len(units)]


def waves(game: Game, patches: list[Int[np.ndarray, " _"]]) -> list[list[Int[np.ndarray, " _"]]]:
    """The patches, in sets that share no user. Each comes after all earlier ones that it touches.

    So solving a wave's patches at once gives what solving all of them in turn does.
    """
    reached, found = np.zeros(game.num_users, int), defaultdict(list)
    for units in patches:
        users = game.user[np.isin(game.unit, units)]
        reached[users] = wave = reached[users].max(initial=0) + 1
        found[wave].append(units)
    return list(found.values())


def _common_shape(whole: Solver) -> Shape:
    """The shape that nearly all patches of a game fit in, so that they share compiled code."""
    shape = whole.shape
    blocks = math.ceil(shape.blocks * _UNITS / whole.game.num_units)
    chunks = 1.05 * shape.blocks * shape.block_chunks * _UNITS / whole.game.num_units
    return shape._replace(
        users=_most_users(whole.game) + 1,
        units=round_up(_UNITS + 1, (64,)),
        blocks=blocks,
        block_units=round_up(min(1.2 * _UNITS / blocks, _UNITS)),
        block_chunks=round_up(chunks / blocks),
    )


class Patch(Solver):
    """Entropies compare within a patch, as long as the surroundings are the same."""

    def __init__(self, whole: Solver, units: Int[np.ndarray, " n"], surroundings: Float[np.ndarray, "2 ranks users"]):
        game, self._units = whole.game, units
        place = np.full(game.num_units, len(units))
        place[units] = np.arange(len(units))
        inside = np.zeros(game.num_users, bool)
        inside[game.user[place[game.unit] < len(units)]] = True
        self._users, links = np.flatnonzero(inside), np.flatnonzero(inside[game.user])
        part = Game(
            presence=game.presence[self._users],
            # Nothing fits the outside, so its links are in no group and cost no work.
            capacity=np.append(game.capacity[units], 0),
            availability=np.append(game.availability[units], 1),
            user=np.searchsorted(self._users, game.user[links]),
            unit=place[game.unit[links]],
            weight=game.weight[links],
            load=game.load[links],
            satisfaction=game.satisfaction[links],
            user_row=game.user_row[self._users],
            link_row=game.link_row[links],
        )
        shape = _common_shape(whole)
        if (packing := pack_into(part, shape)) is None:
            packing = pack(part, device.block_chunks())
            shape = shape.covering(packing.shape)
        super().__init__(part, packing, shape, double=whole.double)
        self._source = np.full(shape.ranks * shape.users, whole.shape.users - 1)
        self._source[self.position] = whole.position[links]
        self.layout = self.layout._replace(held=self.layout.link_unit == len(units))
        self._own = self.position[part.unit < len(units)]
        self.field = self.cut(whole.field)
        self._surroundings = self.cut(surroundings)

    def cut_problems(self, problems: Problems) -> Problems:
        """Each lane keeps the surroundings that its start has."""
        return problems._replace(
            presence=self.pad_users(problems.presence[..., self._users]),
            x=self.pad_units(problems.x[..., self._units]),
            start=self.cut(problems.start),
        )

    def cut(self, messages: Float[np.ndarray, "*lanes 2 ranks all"]) -> Float[np.ndarray, "*lanes 2 ranks users"]:
        flat = messages.reshape(*messages.shape[:-2], -1)
        return flat[..., self._source].reshape(*messages.shape[:-2], self.shape.ranks, self.shape.users)

    def paste(self, messages: Float[np.ndarray, "2 ranks users"], into: Float[np.ndarray, "2 ranks all"]) -> None:
        """Write the patch's own messages over those of the whole game."""
        ranks, users = np.divmod(self._source[self._own], into.shape[-1])
        into[:, ranks, users] = messages.reshape(2, -1)[:, self._own]

    def surround(self, messages: Float[np.ndarray, "lanes 2 ranks users"]) -> Float[np.ndarray, "lanes 2 ranks users"]:
        return np.where(self.layout.held, self._surroundings, messages)

    def spread(self, messages: Float[np.ndarray, "lanes 2 units"]) -> Float[np.ndarray, "lanes 2 ranks users"]:
        return self.surround(super().spread(messages))
