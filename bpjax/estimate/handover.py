"""The method for networks of counters: the traffic of a sleeping unit goes whole to its best neighbour that runs."""

from functools import cached_property

import numpy as np
import scipy
from jaxtyping import Bool, Float, Int

from bpjax.errors import InputError
from bpjax.estimate.estimator import Estimate, Estimator, Merit, Scores
from bpjax.estimate.sampling import summarise
from bpjax.network.demand import Recorded
from bpjax.network.game import Game, ranked_links

_CELLS = 1 << 22
"""The size of the arrays that are worked on at once."""


class Handover(Estimator):
    """Counts are amounts of traffic, and each user's traffic goes to its best running unit, however full that is.

    A unit's load can so exceed its capacity. The unit then serves the same share of all its traffic, and the rest is
    unserved. Nothing is drawn, so with all units on the loads are the recorded counters.
    """

    name = "handover"
    behaviour = "traffic moves to the best neighbour that is running"
    replays = divisible = True

    def __init__(self, game: Game, *, samples: int | None = None, seed: int = 0) -> None:
        if not isinstance(game.demand, Recorded):
            raise InputError(
                "--method handover replays recorded counters. Build with --history, or use another method."
            )
        times = len(game.demand.counts)
        super().__init__(game, samples=max(2, min(samples or times, times)), seed=seed)
        assert game.real_capacity is not None and self.samples is not None
        patterns = range(self.samples)
        self._counts = game.demand.counts[game.demand.times(patterns)]
        self._working = game.demand.running(patterns)
        if (game.availability < 1).any():
            self._working &= np.random.default_rng(seed).random((self.samples, game.num_units)) < game.availability
        # One more link, to one more unit that has no room, takes the traffic that has nowhere to go.
        self._unit, self._capacity = np.append(game.unit, game.num_units), np.append(game.real_capacity, 0)
        self._load, self._satisfaction = np.append(game.load, 1), np.append(game.satisfaction, 0)

    @cached_property
    def _choices(self) -> Int[np.ndarray, "users ranks"]:
        return ranked_links(self.game)

    def _chosen(self, on: Bool[np.ndarray, "rows units"]) -> Int[np.ndarray, "rows users"]:
        """The link of each user's best running unit."""
        on = np.pad(on, ((0, 0), (0, 1)), constant_values=True)
        link = np.full((len(on), self.game.num_users), self.game.num_links)
        for choice in self._choices.T[::-1]:
            link = np.where(on[:, self._unit[choice]], choice, link)
        return link

    def _served(self, loads: Float[np.ndarray, "..."], units: Int[np.ndarray, "..."]) -> np.ndarray:
        """The share of their load that these units can serve."""
        capacity = np.broadcast_to(self._capacity[units], loads.shape)
        return np.divide(capacity, loads, np.ones(loads.shape), where=loads > capacity)

    def estimate(self, on: Bool[np.ndarray, " units"], *, near: Estimate | None = None) -> Estimate:
        game, counts, size = self.game, self._counts, self.game.num_units + 1
        link = np.broadcast_to(self._chosen(np.atleast_2d(on & self._working)), counts.shape)
        cell, offered = self._unit[link] + size * np.arange(len(counts))[:, None], counts * self._load[link]
        loads = np.bincount(cell.ravel(), offered.ravel(), len(counts) * size).reshape(-1, size)
        served = counts * self._served(loads, np.arange(size)).take(cell)
        unserved = counts - served
        days = np.array([each.sum(axis=1) for each in (served * self._satisfaction[link], served * self._load[link])])
        days = np.vstack([days, unserved.sum(axis=1)])
        satisfaction, load, left_out = days.mean(axis=1).tolist()
        return Estimate(
            satisfaction,
            load,
            left_out,
            converged=bool(np.isfinite(days).all()),
            link_use=np.bincount(link.ravel(), served.ravel(), game.num_links + 1)[:-1] / len(counts),
            user_unserved=unserved.mean(axis=0),
            details=summarise(game.demand, days),
            state=on,
            days=days,
            unit_loads=loads[:, :-1].astype(np.float32),
        )

    def score(
        self, on: Bool[np.ndarray, "batch units"], *, near: Estimate | None = None, merit: Merit | None = None
    ) -> Scores:
        """Only the units whose traffic differs from that under most rows are worked out again."""
        if self._working is not True or not len(on):
            return super().score(on)
        mostly_on = on.mean(axis=0, keepdims=True) >= 0.5
        (usual,), size = self._chosen(mostly_on), self.game.num_units + 1
        users = np.arange(self.game.num_users)
        sums = self._sums(self._unit[usual], users, usual, 1, size)
        by_unit = self._totals(sums, np.arange(size))
        # Each unit that differs changes the loads of about two units, at every time.
        per_row = max(len(users), 2 * int((on != mostly_on).sum(axis=1).max()) * len(self._counts))
        totals, step = np.tile(by_unit.sum(axis=1)[:, None], len(on)), max(1, _CELLS // per_row)
        for first in range(0, len(on), step):
            links = self._chosen(on[first : first + step])
            row, user = np.nonzero(links != usual)
            link, sign = np.r_[links[row, user], usual[user]], np.repeat([1, -1], len(row))
            cells, cell = np.unique(np.tile(row, 2) * size + self._unit[link], return_inverse=True)
            row, unit = np.divmod(cells, size)
            after = self._totals(sums[:, unit] + self._sums(cell, np.tile(user, 2), link, sign, len(cells)), unit)
            np.add.at(totals.T, first + row, (after - by_unit[:, unit]).T)
        return Scores.of(totals, np.ones(len(on), bool), np.zeros(len(on), bool))

    def _sums(
        self, cell: np.ndarray, user: np.ndarray, link: np.ndarray, sign: np.ndarray | int, cells: int
    ) -> Float[np.ndarray, "3 cells samples"]:
        """The satisfaction, load and traffic that these users bring to each cell, if all of it were served."""
        worths, shape = (self._satisfaction[link], self._load[link], np.ones(len(link))), (cells, self.game.num_users)
        return np.array(
            [scipy.sparse.csr_array((sign * worth, (cell, user)), shape) @ self._counts.T for worth in worths]
        )

    def _totals(self, sums: Float[np.ndarray, "3 cells samples"], units: np.ndarray) -> Float[np.ndarray, "3 cells"]:
        share = self._served(np.maximum(sums[1], 0), units[:, None])
        return np.array([sums[0] * share, sums[1] * share, sums[2] * (1 - share)]).mean(axis=2)
