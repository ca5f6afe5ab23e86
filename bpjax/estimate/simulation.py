"""What the estimators that play the game out have in common: samples, batches and bookkeeping."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from bpjax.bp import device
from bpjax.estimate.base import Estimate, Estimator, Merit, Scores
from bpjax.estimate.race import race
from bpjax.estimate.sampling import draw, summarise
from bpjax.network.game import Game
from bpjax.simulate.queues import BLOCK, Links

LANES = 8
"""On/off vectors that walk together. It is fixed, so that no batch size compiles again.

On a CPU, more lanes cost about as much per lane, and leave a race less to save.
"""

_CHUNK_LINKS = 1 << 22
"""The most samples x links to walk at once."""
_KEPT_LINKS = 1 << 23
"""The most samples x links whose queues are kept between calls. The rest are drawn again."""
_CHUNK_BYTES = 64 * _CHUNK_LINKS
_LEAST_PILOT = 32

_T = TypeVar("_T")


class Outcome(NamedTuple):
    """Where the users of a chunk of samples have ended, under some on/off vectors."""

    queue: Int[np.ndarray, "steps samples"]
    used: list[Bool[Array, "block samples lanes"]]
    totals: Float[np.ndarray, "3 samples lanes"]
    """Satisfaction, load and users served."""
    settled: Bool[np.ndarray, "samples lanes"]


Play = Callable[[Int[Array, "slots lanes"], bool], Outcome]
"""Plays a chunk of samples from the room of empty units. The flag asks for `Outcome.used`."""


def default_samples(game: Game) -> int:
    """512 up to about 4,000 users, then fewer, down to 32: each sample averages over more users."""
    return min(512, max(32, 1 << ((1 << 20) // max(1, game.num_users)).bit_length()))


class Simulation(Estimator):
    """Averages the equilibria that some behaviour of the users leads to, over random patterns."""

    def __init__(self, game: Game, *, samples: int | None = None, seed: int = 0) -> None:
        super().__init__(game, samples=samples, seed=seed)
        self.present, self.working = draw(game, default_samples(game) if samples is None else samples, seed)
        self.samples = len(self.present)
        self._links = Links(game)
        size = max(game.num_links, game.num_users, 16 * game.num_units)
        self._width = next((width for width in (64, 8) if width * size <= _CHUNK_LINKS), 1)
        self._starts = range(0, self.samples, self._width)
        self._plays: dict[int, Play] = {}

    @abstractmethod
    def _prepare(self, present: Bool[np.ndarray, "samples users"], rng: np.random.Generator) -> Play:
        """Draw all that is random in a chunk of samples."""

    def score(
        self, on: Bool[np.ndarray, "batch units"], *, near: Estimate | None = None, merit: Merit | None = None
    ) -> Scores:
        on = np.asarray(on, bool)
        samples, none = len(self.present), np.zeros(len(on), bool)
        chunks = -(-max(_LEAST_PILOT, samples // 8) // self._width)
        if merit is None or len(on) <= LANES or 2 * chunks > len(self._starts):
            sums, converged = self._sum(on, self._starts)
            return Scores.of(sums / samples, converged, none)

        parts = list(self._each(lambda start: self._totals(on, start), self._starts[:chunks]))
        pilot = np.concatenate([totals for totals, _ in parts], axis=1)
        converged = np.all([settled for _, settled in parts], axis=0)

        def finish(rows: np.ndarray) -> np.ndarray:
            sums, settled = self._sum(on[rows], self._starts[chunks:])
            converged[rows] &= settled
            return (pilot[:, :, rows].sum(axis=1) + sums) / samples

        means, dropped = race(pilot, finish, lambda means: merit(Scores.of(means, converged, none)), LANES)
        return Scores.of(means, converged, dropped)

    def estimate(self, on: Bool[np.ndarray, " units"], *, near: Estimate | None = None) -> Estimate:
        game, samples = self.game, len(self.present)
        uses, sums, failed = np.zeros(game.num_links), [], 0
        for sample, link, settled in self.assignments(on):
            uses += np.bincount(link, minlength=game.num_links)
            worths = game.satisfaction[link], game.load[link], None
            sums.append([np.bincount(sample, worth, len(settled)) for worth in worths])
            failed += int((~settled).sum())
        satisfaction, load, served = np.concatenate(sums, axis=1)
        unserved = self.present.sum(axis=1) - served
        warning = f"In {failed} of {samples} samples the users were still moving when the rounds ran out."
        return Estimate(
            satisfaction=float(satisfaction.mean()),
            load=float(load.mean()),
            unserved=float(unserved.mean()),
            converged=not failed and bool(np.isfinite(satisfaction.mean() + load.mean())),
            link_use=uses / samples,
            user_unserved=(self.present.sum(axis=0) - np.bincount(game.user, uses, game.num_users)) / samples,
            details=summarise(satisfaction, load, unserved) | {"failed": failed},
            warnings=(warning,) if failed else (),
        )

    def assignments(self, on: Bool[np.ndarray, " units"]) -> Iterator[tuple[np.ndarray, ...]]:
        """Per chunk of samples: the (sample in the chunk, link) pairs in use, and which settled."""

        def pairs(start: int) -> tuple[np.ndarray, ...]:
            outcome = self._play(start)(np.asarray(on, bool)[None], True)
            step, sample = np.nonzero(np.concatenate(outcome.used)[:, :, 0])
            return sample, outcome.queue[step, sample], outcome.settled[: len(self.present) - start, 0]

        return self._each(pairs, self._starts)

    def _each(self, job: Callable[[int], _T], starts: range) -> Iterator[_T]:
        """Do a job for each chunk of samples, on all cores and devices. A chunk always goes to the same device."""
        devices = jax.local_devices()
        workers = max(len(devices), min(device.cores(), device.memory_budget() // _CHUNK_BYTES))

        def placed(start: int) -> _T:
            with jax.default_device(devices[start // self._width % len(devices)]), self._links.precision():
                return job(start)

        with ThreadPoolExecutor(workers) as pool:
            # In waves, so that results do not pile up unread.
            for first in range(0, len(starts), 4 * workers):
                yield from pool.map(placed, starts[first : first + 4 * workers])

    def _sum(self, on: np.ndarray, starts: range) -> tuple[np.ndarray, np.ndarray]:
        sums, converged = np.zeros((3, len(on))), np.ones(len(on), bool)
        for totals, settled in self._each(lambda start: self._totals(on, start), starts):
            sums += totals.sum(axis=1)
            converged &= settled
        return sums, converged

    def _totals(self, on: np.ndarray, start: int) -> tuple[np.ndarray, np.ndarray]:
        """The totals [3, samples, batch] of one chunk of samples, and the rows that settled in all."""
        present = self.present[start : start + self._width].sum(axis=1)
        totals, settled = np.empty((3, len(present), len(on))), np.empty(len(on), bool)
        play = self._play(start)
        for row in range(0, len(on), LANES):
            rows, count = slice(row, row + LANES), min(LANES, len(on) - row)
            outcome = play(_padded(on[rows], LANES), False)
            totals[:, :, rows] = outcome.totals[:, : len(present), :count]
            settled[rows] = outcome.settled[:, :count].all(axis=0)
        totals[2] = present[:, None] - totals[2]
        return totals, settled

    def _play(self, start: int) -> Callable[[np.ndarray, bool], Outcome]:
        """`Play` for one chunk of samples, from on/off vectors."""
        chunk = slice(start, start + self._width)
        if (play := self._plays.get(start)) is None:
            # Keys 0 and 1 belong to the patterns.
            rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(2, start)))
            play = self._prepare(_padded(self.present[chunk], self._width), rng)
            if start * max(self.game.num_links, BLOCK) <= _KEPT_LINKS:
                self._plays[start] = play
        working = _padded(self.working[chunk], self._width)
        return lambda on, record: play(self._links.room(on, working), record)


def _padded(flags: np.ndarray, rows: int) -> np.ndarray:
    return np.concatenate([flags, np.zeros((rows - len(flags), flags.shape[1]), bool)])
