"""Which units are close enough to affect one another."""

from functools import cached_property

import numpy as np
import scipy
from jaxtyping import Bool, Int

from bpjax.network.game import Game

LARGE = 200
"""From this many units most are far from each other: solves go by districts, and greedy goes in rounds."""


class Neighbours:
    """A user's *home* is its best unit among those on. Its home neighbours all its other units that are on."""

    def __init__(self, game: Game, on: Bool[np.ndarray, " units"]) -> None:
        links = np.flatnonzero(on[game.unit])
        links = links[np.lexsort((game.weight[links], -game.satisfaction[links], game.user[links]))]
        users, first = np.unique(game.user[links], return_index=True)
        self.home = np.full(game.num_users, -1)
        """-1 for a user with no unit that is on."""
        self.home[users] = game.unit[links[first]]
        pairs = self.home[game.user[links]], game.unit[links]
        size = game.num_units
        one_way = scipy.sparse.csr_array((np.ones(len(links)), pairs), shape=(size, size))
        self._shared = one_way + one_way.T
        self.adjacent = self._shared.astype(bool) + scipy.sparse.eye_array(size, dtype=bool, format="csr")

    def around(self, units: Bool[np.ndarray, " units"], hops: int) -> Bool[np.ndarray, " units"]:
        """The units within `hops` of the given ones."""
        for _ in range(hops):
            units = self.adjacent @ units
        return units

    def regions(self, units: Bool[np.ndarray, " units"]) -> list[Int[np.ndarray, " _"]]:
        """The given units, split into connected regions."""
        # SciPy has this, but importing its graph module takes longer than all the calls of a plan.
        members, (first, second) = np.flatnonzero(units), self._pairs
        inside = units[first] & units[second]
        first, second, lowest = first[inside], second[inside], np.arange(len(units))
        while (lowest[first] != lowest[second]).any():
            np.minimum.at(lowest, lowest[first], lowest[second])
            lowest = lowest[lowest]
        labels = lowest[members]
        return [members[labels == label] for label in dict.fromkeys(labels.tolist())]

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, np.ndarray]:
        return np.repeat(np.arange(self.adjacent.shape[0]), np.diff(self.adjacent.indptr)), self.adjacent.indices

    def near(self, unit: int, hops: int) -> Bool[np.ndarray, " units"]:
        return self.around(np.arange(self.adjacent.shape[0]) == unit, hops)

    def nearest(self, units: Int[np.ndarray, " n"]) -> Int[np.ndarray, " units"]:
        """For every unit, the position in `units` of the one that is fewest hops away, or -1."""
        *_, source = scipy.sparse.csgraph.dijkstra(
            self.adjacent, indices=units, unweighted=True, min_only=True, return_predecessors=True
        )
        position = np.full(len(source), -1)
        position[units] = np.arange(len(units))
        return np.where(source >= 0, position[np.maximum(source, 0)], -1)

    @cached_property
    def _lengths(self) -> "scipy.sparse.csr_array":
        lengths = self._shared.copy()
        lengths.data = 1 + lengths.data**-0.5
        return lengths

    def closest(self, units: Bool[np.ndarray, " units"], first: int) -> Int[np.ndarray, " _"]:
        """The units that can be reached, from `first` and the given ones outwards. Shared users shorten a hop."""
        distance = scipy.sparse.csgraph.dijkstra(self._lengths, indices=np.flatnonzero(units), min_only=True)
        distance[first] = -1
        return np.argsort(distance, kind="stable")[: np.isfinite(distance).sum()]

    def colour(self, units: Int[np.ndarray, " n"], hops: int, most: int | None = None) -> Int[np.ndarray, " n"]:
        """A colour for each entry, such that those within `hops` of each other differ. -1 if `most` are too few."""
        within = self.adjacent[units]
        for _ in range(hops - 1):
            within = within @ self.adjacent
        # Each unit's colours that are taken nearby, as the bits of a number.
        taken, colours = np.zeros(self.adjacent.shape[0], object), np.full(len(units), -1)
        for index, (unit, near) in enumerate(zip(units, np.split(within.indices, within.indptr[1:-1]), strict=False)):
            free = ~taken[unit] & (taken[unit] + 1)
            if most is None or free.bit_length() <= most:
                colours[index] = free.bit_length() - 1
                taken[near] |= free
        return colours
