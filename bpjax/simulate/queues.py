"""Users queueing at their links, for many samples and on/off vectors at once.

A sample is one long queue of links: the present users in random order, and each user's links
from best to worst. Walking along it takes one link per step, so a user of high degree pads nobody.
The walk goes block by block, so compiled code depends on neither the users nor the queue's length.
"""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from bpjax.network.game import Game, usable

BLOCK = 256


class Block(NamedTuple):
    """A stretch of some samples' queues, of which the first `steps` count."""

    slot: Int[Array, "block samples"]
    """The place of the link's unit in the room: unit * samples + sample."""
    weight: Int[Array, "block samples"]
    first: Bool[Array, "block samples"]
    """The link is its user's first."""
    worth: Float[Array, "block 3 samples"]
    """What using the link adds to the satisfaction, the load and the users served, over `Links.scale`."""
    steps: Int[Array, ""]


class Links:
    """A game's links, ranked for each user. One more link, `padding`, never fits and fills up the queues."""

    def __init__(self, game: Game) -> None:
        self.game = game
        self.fitting, capacity = usable(game)
        self.padding = game.num_links
        self.user = np.append(game.user, -1)
        self.rank = _ranks(game.user[self.fitting], game.satisfaction[self.fitting])
        # The walk's time goes with the bytes that it moves.
        whole = np.min_scalar_type(-1 - int(capacity.max(initial=0)))
        self.capacity = capacity.astype(whole)
        self.unit = np.append(game.unit, game.num_units).astype(np.int32)
        self.weight = np.ones(game.num_links + 1, whole)
        self.weight[self.fitting] = game.weight[self.fitting]

        worth = np.array([game.satisfaction, game.load, np.ones(game.num_links)])[:, self.fitting]
        # A power of two brings any value within float32's range and loses no digit.
        self.scale = np.ldexp(1.0, np.frexp(worth.max(axis=1, initial=1e-300))[1] - 1)
        self.worth = np.zeros((3, game.num_links + 1), np.float32)
        self.worth[:, self.fitting] = worth / self.scale[:, None]

    def precision(self) -> AbstractContextManager[None]:
        """The context to walk in: 64 bits only if the capacities need them, whatever the user's setting."""
        return jax.enable_x64(self.capacity.dtype == np.int64)

    def queue(
        self, present: Bool[np.ndarray, "samples users"], rng: np.random.Generator, *, ranked: bool = True
    ) -> Int[np.ndarray, "steps samples"]:
        """Draw the queues. Tied links come in random order, as do all of a user's links unless `ranked`."""
        samples, users = present.shape
        user, ranks = self.user[self.fitting], int(self.rank.max(initial=0)) + 1
        turn = np.where(present, rng.permuted(np.tile(np.arange(users), (samples, 1)), axis=1), users)
        tosses = 1 << min(31, 62 - ((users + 1) * ranks).bit_length())
        key = (turn * (ranks * tosses)).take(user, axis=1)
        key += rng.integers(tosses, size=key.shape, dtype=np.int32)
        if ranked:
            key += self.rank * tosses
        length = present.take(user, axis=1).sum(axis=1)
        order = key.argsort(axis=1)[:, : length.max()]
        link = np.full((max(1, -(-order.shape[1] // BLOCK)) * BLOCK, samples), self.padding, np.int32)
        np.copyto(link[: order.shape[1]], self.fitting[order].T, where=np.arange(order.shape[1])[:, None] < length)
        return link

    def blocks(self, queue: Int[np.ndarray, "steps samples"]) -> list[Block]:
        user = self.user[queue]
        first = user != np.roll(user, 1, axis=0)
        first[0] = True
        steps = (queue != self.padding).any(axis=1).reshape(-1, BLOCK).sum(axis=1, dtype=np.int32)
        slot = self.unit[queue] * queue.shape[1] + np.arange(queue.shape[1], dtype=np.int32)
        worth = np.stack([row[queue] for row in self.worth], axis=1)
        parts = zip(*map(split, (slot, self.weight[queue], first, worth)), steps, strict=True)
        return jax.device_put([Block(*part) for part in parts])

    def room(
        self, on: Bool[np.ndarray, "lanes units"], working: Bool[np.ndarray, "samples units"]
    ) -> Int[Array, "slots lanes"]:
        """The room of empty units. Units are padded to a number that similar games share."""
        units = self.game.num_units
        room = np.zeros((_coarse(units + 1, 256), len(working), len(on)), self.capacity.dtype)
        room[:units] = (self.capacity * working).T[:, :, None] * on.T[:, None, :]
        return jax.device_put(room.reshape(-1, len(on)))


class Walk(NamedTuple):
    """Where a walk along the whole queues has ended."""

    room: Int[Array, "slots lanes"]
    used: list[Bool[Array, "block samples lanes"]]
    totals: Float[np.ndarray, "3 samples lanes"]
    """Satisfaction, load and users served."""


def walk(
    links: Links,
    blocks: list[Block],
    room: Array,
    *,
    held: Sequence[tuple[Array, Array]] | None = None,
    record: bool = True,
) -> Walk:
    """Let each user in turn take the first of its links that fits. This uses up `room`.

    `held` gives, for each block, the links in use before the walk and the links not to be taken.
    Without `record`, `used` stays empty.
    """
    shape = blocks[0].slot.shape[1], room.shape[1]
    waiting = jax.device_put(np.zeros(shape, bool))
    used, sums = [], []
    for index, block in enumerate(blocks):
        room, waiting, taken, added = _walk(block, room, waiting, held and held[index], record)
        sums.append(added)
        if record:
            used.append(taken)
    # Float32 sums one block only, so that rounding does not grow with the network.
    totals = sum((np.asarray(added) for added in sums), np.zeros((3, *shape)))
    return Walk(room, used, totals * links.scale[:, None, None])


@partial(jax.jit, static_argnames="record", donate_argnames="room")
def _walk(
    block: Block, room: Array, waiting: Array, held: tuple[Array, Array] | None, record: bool
) -> tuple[Array, ...]:
    unchecked: dict[str, Any] = {
        "mode": "promise_in_bounds",
        "unique_indices": True,
        "wrap_negative_indices": False,
    }

    def step(at: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        room, waiting, used, totals = state
        now = partial(jax.lax.dynamic_index_in_dim, index=at, keepdims=False, allow_negative_indices=False)
        weight = now(block.weight)[:, None]
        left = room.at[now(block.slot)].get(**unchecked)
        waiting |= now(block.first)[:, None]
        wanted = waiting
        if held is not None:
            left += now(held[0]) * weight
            wanted &= ~now(held[1])
        take = wanted & (left >= weight)
        return (
            room.at[now(block.slot)].set(left - take * weight, **unchecked),
            waiting & ~take,
            jax.lax.dynamic_update_index_in_dim(used, take, at, 0, allow_negative_indices=False) if record else used,
            # A product was faster than a `where` on the CPU.
            totals + take[None].astype(jnp.float32) * now(block.worth)[:, :, None],
        )

    used = jnp.zeros((BLOCK if record else 0, *waiting.shape), bool)
    totals = jnp.zeros((3, *waiting.shape), jnp.float32)
    return jax.lax.fori_loop(np.int32(0), block.steps, step, (room, waiting, used, totals))


def split(steps: np.ndarray) -> list[np.ndarray]:
    """Cut an array that runs along the queues into blocks."""
    return list(steps.reshape(-1, BLOCK, *steps.shape[1:]))


def _ranks(user: np.ndarray, satisfaction: np.ndarray) -> np.ndarray:
    """For each link, how many distinct satisfactions its user prefers to it."""
    order = np.lexsort((-satisfaction, user))
    first = np.diff(user[order], prepend=-1) != 0
    level = np.cumsum(np.diff(satisfaction[order], prepend=0) != 0)
    rank = np.empty(len(user), np.int64)
    rank[order] = level - np.maximum.accumulate(level * first)
    return rank


def _coarse(size: int, least: int) -> int:
    while least < size:
        least *= 4
    return least
