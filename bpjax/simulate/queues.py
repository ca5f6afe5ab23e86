"""Who comes, in which order, and how they break their ties: all that is random in a simulation.

People come one by one, but for *crowds*: places that expect more people than the day has slices. A crowd sends
one *party* in each slice, of multinomial size, so its cost does not depend on its count.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Int, Shaped

from bpjax import size_limits
from bpjax.bp import device
from bpjax.network.game import Game
from bpjax.simulate.links import Links, Ties

SLICES = (30, 60, 120, 240)
"""Multiples of 30, so that two, three, five or six tied units come first equally often."""
_FEW_STEPS = 2000
"""A sample may take this many steps for the sake of finer slices."""
_WORTH_SLICING = 1.5
"""A step of parties is more expensive than a step of persons by about this factor."""
_FEW_PEOPLE = 500
"""With no more than these expected, nothing is gained by slices."""
_SHORT_RUN = 8
_SHORT_QUEUE, _LEAST_STRIDE = 4096, 32


class Queue(NamedTuple):
    """One row of links a step. The last step is always spare."""

    cells: Int[np.ndarray, "samples steps width"]
    size: Shaped[np.ndarray, "samples steps"]
    """How many people come, or -1 where a user's links go on from the step before."""
    party: Int[np.ndarray, "samples steps"]
    """The party's number in its sample, whatever the order."""


class Parties(NamedTuple):
    """Those who come in some samples, sample after sample."""

    sample: Int[np.ndarray, " parties"]
    user: Int[np.ndarray, " parties"]
    size: Int[np.ndarray, " parties"]
    slice: Int[np.ndarray, " parties"]
    """-1 for a person who may come at any time."""


def slices_for(game: Game) -> int:
    """Into how many slices the day is cut, or 0 if people had better come one by one."""
    expected = game.expected

    def steps(slices: int) -> float:
        return np.minimum(expected, slices).sum()

    slices = max(each for each in SLICES if each == SLICES[0] or steps(each) <= _FEW_STEPS)
    return slices if expected.sum() > max(_FEW_PEOPLE, _WORTH_SLICING * steps(slices)) else 0


class Queues:
    """Draws the queues of one game. With no `slices`, everybody comes alone."""

    def __init__(self, game: Game, slices: int) -> None:
        self.game, self.slices = game, slices
        self.links = links = Links(game, parties=slices > 0)
        self._crowd = game.expected > (slices or np.inf)
        self._cells = np.arange((links.spare_row + 1) * links.width, dtype=np.uint32).reshape(-1, links.width)
        crowded = np.append(self._crowd, False)[links.row_user]
        self._crowd_rows, self._crowd_index = np.flatnonzero(crowded), np.cumsum(crowded) - 1
        parties = np.where(self._crowd, slices, game.expected)
        size_limits.check_queue(parties @ links.rows)
        spread = np.sqrt((~self._crowd * game.expected * (1 - game.presence)) @ links.rows**2)
        busiest = (np.where(self._crowd, slices, game.demand.peaks(game)) @ links.rows).max(initial=0)
        self.steps = _rounded(max(parties @ links.rows + 4 * spread, busiest))
        """It rarely falls short, so all samples and seeds share compiled code."""

    def parties(self, present: Int[np.ndarray, "samples users"], rng: np.random.Generator) -> Parties:
        sample, user = np.divmod(np.flatnonzero((present > 0) & ~self._crowd), self.game.num_users)
        if present.max() > 1:
            sample, user = (np.repeat(index, present[sample, user]) for index in (sample, user))
        persons = Parties(sample, user, np.ones_like(user), np.full_like(user, -1))
        if not self.slices:
            return persons
        sizes = rng.multinomial(present[:, self._crowd], np.full(self.slices, 1 / self.slices))
        sample, crowd, when = np.nonzero(sizes)
        crowds = Parties(sample, np.flatnonzero(self._crowd)[crowd], sizes[sample, crowd, when], when)
        order = np.argsort(np.r_[persons.sample, sample], kind="stable")
        return Parties(*(np.r_[pair][order] for pair in zip(persons, crowds, strict=True)))

    def queue(self, parties: Parties, samples: int, rng: np.random.Generator, *, ranked: bool = True) -> Queue:
        """The parties in random order. Tied links come in random order, as do all of a user's unless `ranked`."""
        links, time = self.links, rng.random(len(parties.user))
        if self.slices:
            time = np.where(parties.slice < 0, time, (parties.slice + time) / self.slices)
        party = np.argsort(2 * parties.sample + time)
        row, size = links.first_row[parties.user][party], parties.size[party]
        if links.spare_row > self.game.num_users:
            rows = links.rows[parties.user[party]]
            further = _counting(rows)
            party, row = np.repeat(party, rows), np.repeat(row, rows) + further
            size = np.where(further, -1, np.repeat(size, rows))
        sample = parties.sample[party]
        lengths = np.bincount(sample, minlength=samples)
        filled = np.arange(lengths.max() + 1) < lengths[:, None]

        def spread(values: np.ndarray, spare: int, dtype: np.dtype | type) -> np.ndarray:
            steps = np.full(filled.shape, spare, dtype)
            steps[filled] = values
            return steps

        if self.slices:
            when = parties.slice[party]
            choices = np.concatenate([self._cells, self._in_turns(samples, rng)])
            crowd = len(self._cells) + (sample * self.slices + when) * len(self._crowd_rows) + self._crowd_index[row]
            cells = choices.take(spread(np.where(when < 0, row, crowd), links.spare_row, int), axis=0)
            alone = np.flatnonzero(spread(when < 0, False, bool))
            by_step = cells.reshape(-1, links.width)
            by_step[alone] = _shuffled(by_step[alone], links.ties, rng)
        else:
            cells = self._cells.take(spread(row, links.spare_row, int), axis=0)
            cells = _shuffled(cells, links.ties if ranked else links.all_tied, rng)
        number = party - np.searchsorted(parties.sample, np.arange(samples))[sample]
        return Queue(cells, spread(size, 0, links.dtype if self.slices else np.int8), spread(number, 0, np.uint32))

    def joined(self, queues: Sequence[Queue], samples: int) -> Queue:
        """At the length that is compiled: each goes on with its last step. Nobody comes after the first `samples`."""
        steps = max(self.steps, *(_rounded(queue.size.shape[1] - 1) for queue in queues))

        def padded(field: np.ndarray) -> np.ndarray:
            return field.take(np.arange(steps), axis=1, mode="clip")

        whole = Queue(*(np.concatenate([padded(part) for part in parts]) for parts in zip(*queues, strict=True)))
        whole.size[samples:] = 0
        return whole

    def _in_turns(self, samples: int, rng: np.random.Generator) -> Int[np.ndarray, "samples*slices*rows width"]:
        """The cells of the crowds' rows. Ties are shuffled once a sample, and then rotate and reverse by the slice.

        People would spread evenly over their tied units. Parties that each tossed a coin would not.
        """
        shuffled = _shuffled(np.tile(self._cells[self._crowd_rows].ravel(), (samples, 1)), self.links.ties, rng)
        return shuffled.take(self._turns, axis=1).reshape(-1, self.links.width)

    @cached_property
    def _turns(self) -> Int[np.ndarray, " slices*cells"]:
        """For each slice and each cell of the crowds' rows, the position of the cell that takes its place."""
        cells = self._cells[self._crowd_rows].ravel()
        place, size = (values[cells].astype(np.int32) for values in self.links.ties[:2])
        turn = np.arange(self.slices, dtype=np.int32)[:, None]
        return (np.arange(len(cells)) - place + (turn + np.where(turn // size % 2, -place, place)) % size).ravel()


def _shuffled(cells: Int[np.ndarray, "..."], ties: Ties, rng: np.random.Generator) -> Int[np.ndarray, "..."]:
    """Fisher and Yates's shuffle of every run of ties at once. It uses up `cells`."""
    flat = cells.ravel()
    at, placed = np.flatnonzero(ties.place.take(flat) == 1), 2
    if ties.longest > _SHORT_RUN:
        # The loop below takes a turn for each cell of a run, so long runs are sorted by random keys.
        long = np.flatnonzero(ties.size.take(flat) > _SHORT_RUN)
        flat[long] = flat[long[np.argsort(long - ties.place[flat[long]] + rng.random(len(long)))]]
        at = at[ties.size[flat[at]] <= _SHORT_RUN]
    while len(at):
        other, moved = at - rng.integers(placed, size=len(at), dtype=np.int32), flat.take(at)
        flat[at] = flat.take(other)
        flat[other] = moved
        at, placed = at.compress(ties.size.take(moved) > placed) + 1, placed + 1
    return flat.reshape(cells.shape)


def _counting(lengths: np.ndarray) -> np.ndarray:
    """0, 1, 2, ... up to each of the lengths in turn."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def _rounded(steps: float) -> int:
    """More than `steps`. A CPU walks only those that are filled, so it takes few sizes, which share compiled code."""
    sizes = 16 if not device.on_cpu() else 1 if steps < _SHORT_QUEUE else 4
    stride = max(_LEAST_STRIDE, (1 << max(0, int(steps).bit_length() - 1)) // sizes)
    return (int(steps) // stride + 1) * stride
