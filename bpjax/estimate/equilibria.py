"""Count equilibria without listing them: a graph in which each path is one equilibrium.

Users choose one after the other. All that later users need to know of a unit is its `room`, and the
load that it still `needs` if it is to end up blocked for everyone who passed it over. Choices that
lead to the same state merge, and those whose needs cannot be met are cut off.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from jaxtyping import Bool, Float, Int

from bpjax.network.game import Game, usable

ABSENT, UNSERVED = -2, -1
"""The choices other than a link."""

MAX_CELLS = 30_000_000
"""The most numbers that one graph, and then the counts on it, may hold."""


class TooLarge(Exception):
    """The work would go over its budget."""


@dataclass
class Budget:
    """The array cells that may still be worked on. It counts no seconds, so that runs repeat."""

    cells: float

    def spend(self, cells: float) -> None:
        self.cells -= cells
        if self.cells < 0:
            raise TooLarge


class _States(NamedTuple):
    case: Int[np.ndarray, " states"]
    room: Int[np.ndarray, "units states"]
    needs: Int[np.ndarray, "units states"]

    def take(self, index: np.ndarray) -> "_States":
        return _States(self.case[index], self.room.take(index, axis=1), self.needs.take(index, axis=1))


class _Layer(NamedTuple):
    """One user's choices, as edges from the states before it to the states after it."""

    user: int
    case: Int[np.ndarray, " edges"]
    source: Int[np.ndarray, " edges"]
    target: Int[np.ndarray, " edges"]
    choice: Int[np.ndarray, " edges"]


class Equilibria:
    """The equilibria of a game's `users`: those with a link that may be used."""

    def __init__(self, game: Game) -> None:
        self.game = game
        self.links, capacity = usable(game)
        self.users = np.unique(game.user[self.links])
        self.units, self._unit = np.unique(game.unit[self.links], return_inverse=True)
        self._capacity = capacity[self.units]
        self._user = np.searchsorted(self.users, game.user[self.links])

    def use(
        self,
        presence: Float[np.ndarray, "cases users"],
        running: Bool[np.ndarray, "cases units"],
        budget: Budget,
    ) -> tuple[Float[np.ndarray, "cases links"], Float[np.ndarray, " cases"]]:
        """The probability that each of `links` is used, and the mean entropy of a pattern's equilibria, in each case.

        A case gives the presence of each of `users`, and which of `units` are on and working.
        Presence between 0 and 1 must be the same in all cases; every pattern of it is enumerated.
        """
        random = (presence[0] > 0) & (presence[0] < 1)
        if len(presence) * 2.0 ** random.sum() > MAX_CELLS:
            raise TooLarge
        layers = _trim(list(self._layers(presence, running, budget)))
        return _count(layers, presence, random, self._weights(), budget)

    def _weights(self) -> Float[np.ndarray, " choices"]:
        """Of each link, then of ABSENT and UNSERVED. A factor for all who are present cancels, and keeps the range."""
        beta, penalty = self.game.weighting
        middle = self.game.stakes / 2 - penalty
        return np.exp(beta * (np.r_[self.game.satisfaction[self.links], middle, -penalty] - middle))

    def _layers(self, presence: np.ndarray, running: np.ndarray, budget: Budget) -> Iterator[_Layer]:
        weights = np.zeros((len(self.users), len(self.units)), np.int64)
        weights[self._user, self._unit] = self.game.weight[self.links]
        to_come = ((presence > 0) @ weights).T
        whole = np.min_scalar_type(-2 - int(self._capacity.max(initial=0)))
        room = np.minimum(running.T * self._capacity[:, None], to_come).astype(whole)
        states = _States(np.arange(len(presence)), room, np.zeros_like(room))
        memory = Budget(MAX_CELLS)
        for user in _order(weights > 0):
            to_come -= np.outer(weights[user], presence[:, user] > 0)
            own = np.flatnonzero(self._user == user)
            cells = len(states.case) * (len(own) + 2) * (len(self.units) + 4)
            memory.spend(cells)
            budget.spend(cells + 2_000 * len(own))
            reach = np.minimum(to_come, self._capacity[:, None]).astype(whole)
            source, choice, room, needs = self._choices(states, own, presence[states.case, user], reach)
            states = states.take(source)
            states.room[self._unit[own]], states.needs[self._unit[own]] = room, needs
            distinct, target = _merge(states)
            yield _Layer(user, states.case, source, target, choice)
            states = states.take(distinct)

    def _choices(self, states: _States, own: np.ndarray, presence: np.ndarray, to_come: np.ndarray) -> list[np.ndarray]:
        """One user's choices: the state before, the choice, and the room and needs of its units after."""
        unit, satisfaction = self._unit[own], self.game.satisfaction[self.links[own]]
        weight = self.game.weight[self.links[own]].astype(states.room.dtype)
        room, needs, to_come = states.room[unit], states.needs[unit], to_come[unit].take(states.case, axis=1)
        needs_to_block = np.maximum(needs, room - weight[:, None] + 1)
        found = []

        def offer(choice: int, allowed: np.ndarray, room: np.ndarray, needs: np.ndarray) -> None:
            # Room that nobody can fill makes no difference, and forgetting it lets more states merge.
            room = np.minimum(room, to_come)
            source = np.flatnonzero(allowed & (needs <= room).all(axis=0))
            found.append((source, np.full(len(source), choice), room[:, source], needs[:, source]))

        offer(ABSENT, presence < 1, room, needs)
        offer(UNSERVED, presence > 0, room, needs_to_block)
        for index, link in enumerate(own):
            room_after = room.copy()
            room_after[index] -= weight[index]
            needs_after = np.where((satisfaction > satisfaction[index])[:, None], needs_to_block, needs)
            needs_after[index] = np.maximum(needs[index] - weight[index], 0)
            offer(link, presence > 0, room_after, needs_after)
        return [np.concatenate(part, axis=-1) for part in zip(*found, strict=True)]


def _order(linked: Bool[np.ndarray, "users units"]) -> Iterator[int]:
    """The users, in an order that keeps few units half filled, since each multiplies the states."""
    waiting, touched = np.ones(len(linked), bool), np.zeros(linked.shape[1], bool)
    for _ in linked:
        finishing = 1 / np.maximum(linked[waiting].sum(axis=0), 1)
        user = int(np.where(waiting, linked @ (~touched - finishing), np.inf).argmin())
        waiting[user] = False
        touched |= linked[user]
        yield user


def _merge(states: _States) -> tuple[np.ndarray, np.ndarray]:
    """One index for each distinct state, and for each state which of those it equals."""
    key, span = states.case.astype(np.int64), int(states.case.max()) + 1
    digits = np.concatenate([states.room, states.needs])
    for digit, low, high in zip(digits, digits.min(axis=1).tolist(), digits.max(axis=1).tolist(), strict=True):
        base = high + 1
        if low == high:
            continue
        if base > len(key) + 128:
            digit, base = np.unique(digit, return_inverse=True)[1], len(key)
        if span * base >= 2**63:
            key, span = np.unique(key, return_inverse=True)[1], len(key)
        key, span = key * base + digit, span * base
    keys, target = np.unique(key, return_inverse=True)
    distinct = np.empty(len(keys), np.int64)
    distinct[target] = np.arange(len(key))
    return distinct, target


def _trim(layers: list[_Layer]) -> list[_Layer]:
    """Drop the dead ends. Every case has an equilibrium, so the first and last states stay the cases."""
    for index in range(len(layers) - 1, 0, -1):
        before = layers[index - 1]
        alive = np.bincount(layers[index].source, minlength=before.target.max() + 1) > 0
        number, kept = np.cumsum(alive) - 1, alive[before.target]
        layers[index] = layers[index]._replace(source=number[layers[index].source])
        layers[index - 1] = _Layer(
            before.user,
            before.case[kept],
            before.source[kept],
            number[before.target[kept]],
            before.choice[kept],
        )
    return layers


def _count(
    layers: list[_Layer], presence: np.ndarray, random: np.ndarray, weights: np.ndarray, budget: Budget
) -> tuple[np.ndarray, np.ndarray]:
    """Weigh the paths of each pattern forwards, then share its probability among them backwards.

    `paths` and `share` are [states, patterns of the random users so far]. A random user doubles the
    patterns, and its edges lead to the half in which it is absent or the half in which it is present.
    """
    cases, memory = len(presence), Budget(MAX_CELLS)
    paths, chance, steps = np.ones((cases, 1)), np.ones(1), []
    for layer in layers:
        halves, states = 1 + int(random[layer.user]), int(layer.target.max()) + 1
        memory.spend(states * halves * len(chance))
        budget.spend(len(layer.source) * len(chance) / 2)
        row = layer.target * halves + (random[layer.user] & (layer.choice != ABSENT))
        edges = scipy.sparse.csr_array(
            (weights[layer.choice], (row, layer.source)), shape=(states * halves, len(paths))
        )
        steps.append((layer, row, edges, paths))
        paths = (edges @ paths).reshape(states, -1)
        if random[layer.user]:
            chance = np.outer([1 - presence[0, layer.user], presence[0, layer.user]], chance).ravel()

    use, share = np.zeros((cases, len(weights) - 2)), chance / paths
    log_weight = np.log(paths) @ chance
    for layer, row, edges, paths in reversed(steps):
        share = share.reshape(-1, paths.shape[1])
        served, at_once = np.flatnonzero(layer.choice >= 0), max(1, 2**16 // paths.shape[1])
        for start in range(0, len(served), at_once):
            edge = served[start : start + at_once]
            flow = np.einsum("ep,ep->e", paths[layer.source[edge]], share[row[edge]])
            np.add.at(use, (layer.case[edge], layer.choice[edge]), flow * weights[layer.choice[edge]])
        share = edges.T @ share
    unserved = presence.sum(axis=1) - use.sum(axis=1)
    return use, log_weight - use @ np.log(weights[:ABSENT]) - unserved * np.log(weights[UNSERVED])
