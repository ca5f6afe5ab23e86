"""Draws equilibria of one pattern by sequential Monte Carlo, guided by belief propagation.

Users choose one after another. A partial assignment (a *particle*) records each unit's load so far, and the largest
final slack that the unit may have if it is to be blocked for everyone who passed it over. The users' messages give the
weight of all ways to finish each unit from there, and so guide the next choice. Importance weights correct for the
guide, so the draws tend to the exact distribution as the particles grow in number, however wrong the messages are.
Each draw comes from a run of its own, so the draws are independent.
"""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from bpjax.errors import InputError
from bpjax.estimate.assignments import UNSERVED, Assignments, is_equilibrium
from bpjax.fixed_points import districts
from bpjax.fixed_points.single_run import link_messages
from bpjax.fixed_points.tiles import Solver
from bpjax.network.game import Game

PARTICLES = 256
_SOFTENING = 0.01
"""Added to every message. On short loops a message can rule out a state that is common, and particles must reach it."""
_MOST_GUIDE_CELLS, _BYTES_AT_ONCE = 2**27, 2**27
_ATTEMPTS = 5
"""A run in which every particle meets a dead end is repeated with four times as many."""


def _user_order(game: Game) -> Int[np.ndarray, " users"]:
    """Neighbours follow each other, so that a dead end shows soon after the choices that led to it."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee  # slow to import

    size = game.num_users + game.num_units
    graph = sparse.csr_array((np.ones(game.num_links), (game.user, game.num_users + game.unit)), shape=(size, size))
    order = reverse_cuthill_mckee(graph, symmetric_mode=False)
    return order[order < game.num_users]


class _Guide:
    """For each link, the weight of finishing its unit before and after its user has chosen, by load and largest
    slack."""

    def __init__(self, game: Game, order: np.ndarray, messages: Float[np.ndarray, "links 3"]) -> None:
        # A unit with room for all never blocks, so it can be treated as one with loads and a capacity of 0.
        fills = np.bincount(game.unit, game.weight, game.num_units) > game.capacity
        self.weight, self.capacity = game.weight * fills[game.unit], game.capacity * fills
        if ((self.capacity[game.unit] + 2.0) ** 2).sum() > _MOST_GUIDE_CELLS:
            raise InputError(
                f"The capacities, of up to {self.capacity.max():,} steps, are too large to draw equilibria of so many "
                "users. Give the network a coarser resolution."
            )
        self.before: dict[int, np.ndarray] = {}
        self.after: dict[int, np.ndarray] = {}
        turn = np.argsort(order)[game.user]
        by_unit = np.split(np.lexsort((-turn, game.unit)), np.cumsum(np.bincount(game.unit))[:-1])
        for links in (each for each in by_unit if len(each)):
            slacks = np.arange(self.capacity[game.unit[links[0]]] + 1)
            endings = np.eye(len(slacks))[::-1]  # [load, final slack], which must add up to the capacity
            table = self._table(endings)
            for link in links.tolist():
                (blocked, free, used), weight = messages[link] + _SOFTENING, self.weight[link]
                taken = np.pad(endings[weight:], [(0, weight), (0, 0)])
                endings = endings * np.where(weight <= slacks, free, blocked) + used * taken
                endings /= endings.max()
                self.after[link], table = table, self._table(endings)
                self.before[link] = table

    @staticmethod
    def _table(endings: np.ndarray) -> np.ndarray:
        """Summed up to each slack. One more row and column of 0 stand for too large a load, and for a slack of -1."""
        return np.pad(endings.cumsum(1), [(0, 1), (0, 1)])


class _Runs:
    """Several independent runs, side by side. Arrays over the particles have all runs in one axis."""

    def __init__(self, game: Game, guide: _Guide, runs: int, particles: int, rng: np.random.Generator) -> None:
        self._game, self._guide, self._rng, self._shape = game, guide, rng, (runs, particles)
        self._load = np.zeros((game.num_units, runs * particles), np.int16)
        self._slack = self._load + guide.capacity[:, None].astype(np.int16)
        self._weights = np.ones(self._shape)
        self._steps: list[tuple[int, np.ndarray, np.ndarray | None, np.ndarray]] = []

    def choose(self, user: int, links: Int[np.ndarray, " own"]) -> None:
        """Let one user choose in every particle. Its last option is to stay unserved."""
        game, guide = self._game, self._guide
        satisfaction, (beta, penalty) = game.satisfaction[links], game.weighting
        passes_over = satisfaction[:, None] > np.append(satisfaction, -np.inf)
        payoffs = beta * np.append(satisfaction, -penalty)
        options = np.exp(payoffs - payoffs.max())[:, None] * np.ones(self._load.shape[1])
        for place, link in enumerate(links.tolist()):
            unit, weight, after = game.unit[link], guide.weight[link], guide.after[link]
            load, slack = self._load[unit], self._slack[unit]
            scale = 1 / np.maximum(guide.before[link][load, slack], 1e-300)
            ignored, passed = after[load, slack] * scale, after[load, np.minimum(slack, weight - 1)] * scale
            taken = after[np.minimum(load + weight, len(after) - 1), slack] * scale
            for option, passes in enumerate(passes_over[place]):
                options[option] *= taken if option == place else passed if passes else ignored
        options = options.cumsum(0)
        self._weights *= options[-1].reshape(self._shape)
        if (parents := self._resample()) is not None:
            options, self._load, self._slack = options[:, parents], self._load[:, parents], self._slack[:, parents]
        chosen = (options[:-1] <= self._rng.random(options.shape[1]) * options[-1]).sum(0, dtype=np.int16)
        for place, link in enumerate(links.tolist()):
            unit, weight = game.unit[link], int(guide.weight[link])
            self._load[unit] += weight * (chosen == place)
            self._slack[unit] = np.where(
                passes_over[place, chosen], np.minimum(self._slack[unit], weight - 1), self._slack[unit]
            )
        self._steps.append((user, np.append(links, UNSERVED), parents, chosen))

    def _resample(self) -> Int[np.ndarray, " particles"] | None:
        """Each particle's parent, or None while every run still has half of its effective size."""
        (runs, particles), totals = self._shape, self._weights.sum(1, keepdims=True)
        alive = totals[:, 0] > 0
        self._weights /= np.where(totals > 0, totals, 1)
        if not len(due := np.flatnonzero(alive & ((self._weights**2).sum(1) > 2 / particles))):
            return None
        parents = np.arange(runs * particles).reshape(self._shape)
        for run in due.tolist():
            marks = (np.arange(particles) + self._rng.random(particles)) / particles
            parents[run] = run * particles + self._picked(run, marks)
        self._weights[due] = 1 / particles
        return parents.ravel()

    def _picked(self, run: int, marks: np.ndarray | float) -> np.ndarray:
        passed = self._weights[run].cumsum()
        return np.searchsorted(passed, marks * passed[-1], side="right").clip(max=passed.argmax())

    def draws(self) -> Assignments:
        """One for each run that has a particle left."""
        alive = np.flatnonzero(self._weights.sum(1) > 0).tolist()
        particle = np.array([run * self._shape[1] + self._picked(run, self._rng.random()) for run in alive], int)
        found = np.full((len(alive), self._game.num_users), UNSERVED)
        for user, links, parents, chosen in reversed(self._steps):
            found[:, user] = links[chosen[particle]]
            particle = particle if parents is None else parents[particle]
        return found


def _guided(
    game: Game, order: np.ndarray, guide: _Guide, count: int, particles: int, rng: np.random.Generator
) -> Iterator[Assignments]:
    own = np.split(np.argsort(game.user, kind="stable"), np.cumsum(np.bincount(game.user, minlength=game.num_users)))
    for _ in range(_ATTEMPTS):
        at_once = max(1, min(_BYTES_AT_ONCE // (10 * game.num_users + 8 * game.num_units), 2**15) // particles)
        for runs in np.diff(np.r_[0:count:at_once, count]).tolist():
            batch = _Runs(game, guide, runs, particles, rng)
            for user in (user for user in order.tolist() if len(own[user])):
                batch.choose(user, own[user])
            yield (found := batch.draws())
            count -= len(found)
        if not count:
            return
        particles *= 4
    raise InputError(f"No equilibrium was found in {count:,} of the runs. Raise particles above {particles // 4:,}.")


def sample(game: Game, samples: int, particles: int, seed: int) -> Assignments:
    """Independent equilibria of a game from `for_pattern`.

    A run stays near the fixed point that guides it. So each fixed point guides its share of the total weight.
    """
    if not game.num_links:
        return np.full((samples, game.num_users), UNSERVED)
    solver, rng, order = Solver(game), np.random.default_rng(seed), _user_order(game)
    found = districts.find(solver, solver.presence, solver.pad_units(np.ones(game.num_units)))
    shares = np.exp(np.nan_to_num(found.solutions.entropy.astype(float) - found.solutions.entropy[0], nan=0))
    parts: list[np.ndarray] = []
    for index, count in enumerate(rng.multinomial(samples, shares / shares.sum()).tolist()):
        if count:
            messages = np.nan_to_num(link_messages(solver, found.solutions.pick(index))[1], nan=1 / 3)
            parts += _guided(game, order, _Guide(game, order, messages), count, particles, rng)
    draws = rng.permutation(np.concatenate(parts))
    if not all(is_equilibrium(game, draw) for draw in draws):
        raise RuntimeError("A draw is not an equilibrium. This is a fault in bpjax.")
    return draws
