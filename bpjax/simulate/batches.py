"""Samples in batches that suit the device.

Samples are drawn in *chunks*, whose size and random numbers depend on the game and the seed alone, so the hardware
changes no figure. A CPU walks a chunk on each core. A GPU walks as many chunks at once as it has room for.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from threading import Lock
from typing import TypeVar
from weakref import WeakKeyDictionary

import jax
import numpy as np
from jaxtyping import ArrayLike, Bool, Float, Int

from bpjax.bp import device
from bpjax.simulate.links import Links, Table
from bpjax.simulate.queues import Queue, Queues
from bpjax.simulate.walk import Held, Walk, walk

_CHUNK_STEPS = 1 << 16
_TALLY_STEPS = 1024
"""Float32 sums no more steps than these, so that rounding does not grow with the network."""
_KEPT_CELLS = 1 << 25
"""Queues are kept between calls up to this size. The rest are drawn again."""
_KEPT_IN_ALL = 4 * _KEPT_CELLS
"""A week has about a hundred simulations. Those that were used longest ago give up their queues beyond this size."""
_BYTES_PER_CELL = 40
"""While a queue is drawn."""
_SHARES = 8
"""The lanes of one chunk take no more than one of so many shares of the memory."""
_GPU_LANES = (64, 256, 1024)

_T = TypeVar("_T")
_users_of_memory: "WeakKeyDictionary[Batches, None]" = WeakKeyDictionary()
"""From the least to the most recently used."""
_memory_lock = Lock()


@dataclass(frozen=True, eq=False)
class Batch:
    """Whole chunks on one device, of which the first `samples` count."""

    links: Links
    widths: tuple[int, ...]
    """The numbers of lanes to choose from."""
    table: Table
    samples: int
    present: Int[np.ndarray, "samples users"]
    working: Bool[np.ndarray, "padded units"]
    queues: list[Queue]
    """One for each of the orders."""
    stretch: Int[ArrayLike, "padded steps"]
    """The tally of each step, where it does not go by owner."""

    def walk(
        self,
        on: Bool[np.ndarray, "rows units"],
        owner: Int[np.ndarray, " users"] | None = None,
        held: Held | None = None,
        order: int = -1,
    ) -> Walk:
        """With `owner`, a unit for each user or the number of units, there are totals for each."""
        links, queue = self.links, self.queues[order]
        lanes = np.zeros((links.units, _lanes(self.widths, len(on))), bool)
        lanes[: on.shape[1], : len(on)] = on.T
        tally, tallies = self.stretch, queue.size.shape[1] // _TALLY_STEPS + 1
        if owner is not None:
            user = links.row_user[np.asarray(queue.cells)[..., 0] // links.width]
            tally, tallies = owner.astype(np.uint32)[user], links.units
        return walk(self.table, lanes, tallies, queue, tally, self.working, held)

    def totals(self, end: Walk, rows: int = 1) -> Float[np.ndarray, "3 samples tallies rows"]:
        return (
            np.asarray(end.totals)[: self.samples, ..., :rows].transpose(2, 0, 1, 3)
            * self.links.scale[:, None, None, None]
        )

    def uses(self, end: Walk) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """In the first row: the sample, the game's link and the people, wherever there are any."""
        taken = np.asarray(end.taken)[: self.samples]
        at = np.flatnonzero(taken != 0)
        link = self.links.link.take(np.asarray(self.queues[-1].cells).take(at))
        return at // taken[0].size, link, taken.take(at).astype(float)


class Batches:
    """`orders` says for each queue of a sample whether its links are ranked. `lanes` are the widths for a CPU."""

    def __init__(
        self, queues: Queues, samples: int, seed: int, *, orders: tuple[bool, ...], lanes: tuple[int, ...]
    ) -> None:
        self.queues, self._samples, self._seed, self._orders = queues, samples, seed, orders
        links, self._devices = queues.links, device.devices()
        size = max(queues.steps, queues.game.num_users, links.units)
        self._chunk = min(64, _power_below(_CHUNK_STEPS / size))
        self._cells = len(orders) * size * links.width
        # Totals and room for each unit, and under best response a link for each person, before and after.
        lane_bytes = links.units * (12 + 3 * links.dtype.itemsize) + 12 * (len(orders) - 1) * queues.steps
        budget, chunks = device.memory_budget(), 1
        most = max(2, _power_below(budget / (_SHARES * self._chunk * lane_bytes)))
        self._widths = tuple(min(most, width) for width in (lanes if device.on_cpu() else _GPU_LANES))
        if not device.on_cpu():
            sample_bytes = lane_bytes * self.lanes(queues.game.num_units) + _BYTES_PER_CELL * self._cells
            wanted = -(-samples // (self._chunk * len(self._devices)))
            chunks = min(wanted, _power_below(budget / (self._chunk * sample_bytes)))
        self.starts = range(0, samples, chunks * self._chunk)
        """The first sample of each batch."""
        fitting = budget // (_BYTES_PER_CELL * self._cells * self.starts.step)
        self._workers = max(len(self._devices), min(device.cores(), fitting) if device.on_cpu() else 1)
        with links.precision():
            self._tables = [jax.device_put(links.table, each) for each in self._devices[: len(self.starts)]]
        self._kept: dict[int, Batch] = {}

    def lanes(self, rows: int) -> int:
        """One of a few sizes, so that batches seldom compile again."""
        return _lanes(self._widths, rows)

    def each(self, job: Callable[[Batch], _T], starts: range) -> Iterator[_T]:
        """Do a job for each batch, on all cores and devices. A batch always goes to the same device."""

        def placed(start: int) -> _T:
            index = start // self.starts.step % len(self._devices)
            with jax.default_device(self._devices[index]), self.queues.links.precision():
                batch = self._kept.get(start) or self._draw(start, self._tables[index])
                if start * self._cells <= _KEPT_CELLS:
                    self._kept[start] = batch
                return job(batch)

        self._make_room()
        with ThreadPoolExecutor(self._workers) as pool:
            # In waves, so that results do not pile up unread, and Ctrl-C waits for little.
            for first in range(0, len(starts), 4 * self._workers):
                yield from pool.map(placed, starts[first : first + 4 * self._workers])

    def _make_room(self) -> None:
        with _memory_lock:
            _users_of_memory.pop(self, None)
            kept = 0
            for other in reversed(list(_users_of_memory)):
                if (kept := kept + len(other._kept) * other.starts.step * other._cells) > _KEPT_IN_ALL:
                    other._kept.clear()
            _users_of_memory[self] = None

    def _draw(self, start: int, table: Table) -> Batch:
        game, queues, chunks = self.queues.game, self.queues, []
        for first in range(start, start + self.starts.step, self._chunk):
            # Keys 0 and 1 belong to the patterns of the other methods.
            rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(2, first)))
            working = rng.random((self._chunk, game.num_units)) < game.availability
            working &= game.demand.running(range(first, first + self._chunk))
            present = game.demand.present(game, range(first, first + self._chunk), rng)
            parties = queues.parties(present, rng)
            chunks.append(
                [present, working, *(queues.queue(parties, self._chunk, rng, ranked=r) for r in self._orders)]
            )
        presents, workings, *orders = zip(*chunks, strict=True)
        samples = min(self.starts.step, self._samples - start)
        working = np.pad(np.concatenate(workings), ((0, 0), (0, queues.links.units - game.num_units)))
        joined = [jax.device_put(queues.joined(parts, samples)) for parts in orders]
        stretch = np.tile(np.arange(joined[0].size.shape[1], dtype=np.uint32) // _TALLY_STEPS, (len(working), 1))
        present = np.concatenate(presents)[:samples]
        return Batch(queues.links, self._widths, table, samples, present, working, joined, jax.device_put(stretch))


def _lanes(widths: tuple[int, ...], rows: int) -> int:
    return next((width for width in widths if width >= rows), widths[-1])


def _power_below(size: float) -> int:
    """The largest power of two up to `size`, and at least 1."""
    return 1 << (max(1, int(size)).bit_length() - 1)
