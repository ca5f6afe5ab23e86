"""The average over equilibria, by counting them. It shares no code with belief propagation."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from jaxtyping import Bool

from bpjax.errors import InputError
from bpjax.estimate.equilibria import Budget, Equilibria, TooLarge
from bpjax.estimate.estimator import Estimate, Estimator
from bpjax.estimate.sampling import check, draw, summarise
from bpjax.network.demand import INDEPENDENT
from bpjax.network.game import Game
from bpjax.remarks import Remark

MAX_USERS = 64
MAX_LINKS = 512
MAX_FAILING_UNITS = 16
"""The most units that fail at random whose patterns may all be enumerated."""
DEFAULT_SAMPLES = 1000

_ALL_PATTERNS_WORK = 3e8
_CHEAP_WORK, _CHEAP_USERS = 3e7, 24
"""Some tenths of a second, which a search can spend at every step."""
_SAMPLED_WORK = 2e9
_MOST_CASES = 4096


class Exact(Estimator):
    """Averages over the equilibria of each pattern, by the game's weighting, then over the patterns.

    A pattern says who is present and which units work. All patterns count if `samples` is not given
    and the work is affordable. Otherwise patterns are drawn, and `details` has the standard errors.
    """

    name = "exact"
    averages_equilibria = True

    def __init__(self, game: Game, *, samples: int | None = None, seed: int = 0) -> None:
        super().__init__(game, samples=samples, seed=seed)
        check(game, 2 if samples is None else samples, seed)
        self._equilibria = Equilibria(game)
        self._all_on: Estimate | None = None
        users, links = len(self._equilibria.users), len(self._equilibria.links)
        if users > MAX_USERS or links > MAX_LINKS:
            raise InputError(
                f"The network is too large for --method exact: it has {users:,} users with {links:,} usable "
                f"links, and the limits are {MAX_USERS} and {MAX_LINKS}. Use --method mirror or sampled."
            )

    @classmethod
    def if_cheap(cls, game: Game) -> "Exact | None":
        """One that goes through all patterns, if that is about as quick as belief propagation."""
        with suppress(TooLarge, InputError):
            if game.num_users <= _CHEAP_USERS and game.demand is INDEPENDENT:
                exact = cls(game)
                exact._all_on = exact._over_all_patterns(np.ones(game.num_units, bool), _CHEAP_WORK)
                return exact
        return None

    @property
    def patterns(self) -> int:
        """How many there are."""
        chances = np.concatenate([self.game.presence, self.game.availability])
        return 2 ** int(((chances > 0) & (chances < 1)).sum())

    def estimate(self, on: Bool[np.ndarray, " units"], *, near: Estimate | None = None) -> Estimate:
        on = np.asarray(on, bool)
        if self._all_on is not None and on.all():
            return self._all_on
        if self.samples is None:
            with suppress(TooLarge):
                return self._over_all_patterns(on, _ALL_PATTERNS_WORK)
        try:
            return self._over_samples(on)
        except TooLarge:
            raise InputError(
                "The network has too many equilibria for --method exact. "
                "Use --method mirror or sampled, or try fewer --samples."
            ) from None

    def _over_all_patterns(self, on: np.ndarray, work: float) -> Estimate:
        game, users, units = self.game, self._equilibria.users, self._equilibria.units
        works = (game.availability * on)[units]
        failing = np.flatnonzero((works > 0) & (works < 1))
        if len(failing) > MAX_FAILING_UNITS:
            raise TooLarge
        running = np.tile(works > 0, (2 ** len(failing), 1))
        running[:, failing] = (np.arange(len(running))[:, None] >> np.arange(len(failing))) & 1
        chance = np.where(running, works, 1 - works).prod(axis=1)
        presence = np.broadcast_to(game.presence[users], (len(running), len(users)))
        use, entropy = np.zeros(len(self._equilibria.links)), 0.0
        for cases, uses, entropies in self._uses(presence, running, work):
            entropy += chance[cases] @ entropies
            use += chance[cases] @ uses
        return self._result(use, entropy, game.presence, {}, ())

    def _over_samples(self, on: np.ndarray) -> Estimate:
        game, counted = self.game, self._equilibria
        present, working = draw(game, self.samples or DEFAULT_SAMPLES, self.seed)
        patterns = np.hstack([present[:, counted.users], (working & on)[:, counted.units]])
        distinct, which, times = np.unique(patterns, axis=0, return_inverse=True, return_counts=True)
        presence, running = np.hsplit(distinct, [len(counted.users)])
        worth = np.array([game.satisfaction, game.load, np.ones(game.num_links)])[:, counted.links]
        use, entropy, totals = np.zeros(len(counted.links)), 0.0, np.empty((3, len(distinct)))
        for cases, uses, entropies in self._uses(presence, running, _SAMPLED_WORK):
            entropy += times[cases] @ entropies
            use += times[cases] @ uses
            totals[:, cases] = worth @ uses.T
        satisfaction, load, served = totals[:, which.ravel()]
        days = np.array([satisfaction, load, _left(present.sum(axis=1), served)])
        warning = f"There are too many patterns to enumerate, so this is the mean of {len(present):,} random ones."
        remarks = () if self.samples else (Remark.warning("patterns_sampled", warning),)
        return replace(
            self._result(
                use / len(present), entropy / len(present), present.mean(axis=0), summarise(game.demand, days), remarks
            ),
            days=days,
        )

    def _uses(self, presence: np.ndarray, running: np.ndarray, work: float) -> Iterator[tuple[np.ndarray, ...]]:
        """Yield some cases with their link use and entropy, in chunks that fit in memory, until all are done.

        The budget is granted as the cases get done, in an order that mixes cheap and expensive ones, so that
        hopeless work is refused near its start.
        """
        todo = np.random.default_rng(0).permutation(len(presence))
        budget, size, most = Budget(work / 8), 64, _MOST_CASES
        while len(todo):
            cases = todo[:size]
            try:
                uses, entropies = self._equilibria.use(presence[cases], running[cases], budget)
            except TooLarge:
                if len(cases) == 1 or budget.cells < 0:
                    raise
                size = most = max(1, len(cases) // 4)
                continue
            yield cases, uses, entropies
            budget.cells += work * len(cases) / len(presence)
            todo, size = todo[size:], min(most, 16 * size)

    def _result(
        self, use: np.ndarray, entropy: float, presence: np.ndarray, details: dict, remarks: tuple[Remark, ...]
    ) -> Estimate:
        game = self.game
        link_use = np.zeros(game.num_links)
        link_use[self._equilibria.links] = np.minimum(use, 1)
        user_unserved = _left(presence, np.bincount(game.user, link_use, game.num_users))
        satisfaction, load = float(link_use @ game.satisfaction), float(link_use @ game.load)
        converged = bool(np.isfinite([satisfaction, load]).all())
        return Estimate(
            satisfaction,
            load,
            float(user_unserved.sum()),
            converged,
            link_use,
            user_unserved,
            details | {"entropy": max(float(entropy), 0.0)},
            remarks,
        )


def _left(present: np.ndarray, served: np.ndarray) -> np.ndarray:
    """Present but not served, with the rounding noise of a true zero removed."""
    left = present - served
    return np.where(left > 1e-13 * present, left, 0.0)
