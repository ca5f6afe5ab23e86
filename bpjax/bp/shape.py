"""How a game's links are grouped for the unit update, and the padded sizes that hold them.

The links of one unit that share a load form a *group*. A group is cut into *chunks* of four links,
and its chunks are multiplied pairwise up a tree. Each tree has its own depth, so a unit with many
links pads no other. Whole units are packed into *blocks* that fit the cache.
"""

import heapq
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from bpjax.network.game import Game

CHUNK = 4
MAX_SINGLE_CAPACITY = 48
"""In grid steps. Beyond it the unit update leaves the range of float32."""
_FINE_FROM = 30_000
"""With this many links, padding costs more than compiling does, so sizes are rounded more finely."""


class Shape(NamedTuple):
    """The padded sizes. They are coarse, so that networks of similar size share compiled code."""

    users: int
    ranks: int
    units: int
    blocks: int
    block_units: int
    block_chunks: int
    depth: int
    capacity: int
    max_load: int

    def nodes(self, level: int) -> int:
        """A block's nodes at one level of the trees. The last one is always empty."""
        return -(-self.block_chunks // 2**level) + 1

    def terms(self, level: int) -> int:
        """The coefficients of a node's polynomial."""
        return min(CHUNK * 2**level, self.capacity) + 1

    def stages(self) -> list[tuple[int, int, int]]:
        """Runs of loads that share a loop, as (first load, last load, coefficients)."""
        stages, first = [(1, 1, self.capacity + 1)], 2
        while first <= self.max_load:
            last = min(4 if first == 2 else 4 * first - 1, self.max_load)
            stages.append((first, last, min(self.capacity // first + 1, self.terms(self.depth))))
            first = last + 1
        return stages

    def covering(self, other: "Shape") -> "Shape":
        """The smallest shape that holds what either holds."""
        return Shape(*map(max, self, other))


class Packing(NamedTuple):
    """The groups of a game, ordered by block."""

    links: Int[np.ndarray, " grouped"]
    """The links, group after group. Those that never fit, and the roomy ones, are in no group."""
    size: Int[np.ndarray, " groups"]
    unit: Int[np.ndarray, " groups"]
    load: Int[np.ndarray, " groups"]
    block: Int[np.ndarray, " units"]
    place: Int[np.ndarray, " units"]
    """The unit's position in its block."""
    capacity: Int[np.ndarray, " units"]
    roomy: Bool[np.ndarray, " links"]
    """The link's unit has room for all its users at once."""
    shape: Shape


def node_counts(size: Int[np.ndarray, " groups"]) -> list[Int[np.ndarray, " groups"]]:
    """For each level, the nodes of each group. A group that is down to one node goes no higher."""
    counts = [-(-size // CHUNK)]
    while (counts[-1] > 1).any():
        counts.append(np.where(counts[-1] > 1, -(-counts[-1] // 2), 0))
    return counts


def round_up(size: float, usual: tuple[int, ...] = (), *, fine: bool = False) -> int:
    """The next usual size, and beyond those the next of four sizes per doubling, or of sixteen if `fine`."""
    whole = int(np.ceil(size))
    step = 2 ** max(whole.bit_length() - (5 if fine else 3), 0)
    return next((s for s in usual if s >= whole), -(-whole // step) * step)


def padded_users(game: Game, *, fine: bool = False) -> int:
    return round_up(game.num_users + 1, (16, 32, 64, 128, 256), fine=fine)


def _deal(weight: Int[np.ndarray, " units"], blocks: int, places: int) -> tuple[np.ndarray, np.ndarray]:
    """Give each unit, largest first, to the emptiest block that has a place left."""
    block, place = np.zeros((2, len(weight)), int)
    heap = [(0, 0, b) for b in range(blocks)]
    for unit in np.argsort(-weight, kind="stable"):
        filled, place[unit], block[unit] = heapq.heappop(heap)
        if place[unit] + 1 < places:
            heapq.heappush(heap, (filled + weight[unit], place[unit] + 1, block[unit]))
    return block, place


def _like_with_like(
    longest: Int[np.ndarray, " units"], nodes: Int[np.ndarray, "units levels"], shape: Shape
) -> tuple[np.ndarray, np.ndarray] | None:
    """Give each unit, from the largest load down, to the first block that holds it. None if one is left over.

    A CPU takes a block only as far as its largest load, and few units have large ones.
    """
    room = np.tile([shape.block_units, *(shape.nodes(level) - 1 for level in range(nodes.shape[1]))], (shape.blocks, 1))
    needs, (block, place) = np.c_[np.ones_like(longest), nodes].astype(int), np.zeros((2, len(longest)), int)
    for unit in np.lexsort((-nodes[:, 0], -longest)):
        if not (holds := (room >= needs[unit]).all(1)).any():
            return None
        block[unit] = first = holds.argmax()
        place[unit] = shape.block_units - room[first, 0]
        room[first] -= needs[unit]
    return block, place


def pack(game: Game, block_chunks: int, into: Shape | None = None) -> Packing:
    """Group a game's links, and pack its units into blocks of about `block_chunks` chunks, or those of `into`."""
    fits = game.weight <= game.capacity[game.unit]
    fills = np.bincount(game.unit[fits], game.weight[fits], game.num_units) > game.capacity
    capacity = np.where(fills, game.capacity, 0)
    links = np.flatnonzero(fits & fills[game.unit])
    span = capacity.max(initial=0) + 1
    keys, group, size = np.unique(game.unit[links] * span + game.weight[links], return_inverse=True, return_counts=True)
    unit, load = np.divmod(keys, span)

    counts = node_counts(size)
    chunks = np.bincount(unit, counts[0], game.num_units).astype(int)
    fine = len(links) >= _FINE_FROM
    # At a large capacity a block's time goes with its largest groups, and one unit alone fills the cache.
    finer = 3 if span - 1 > MAX_SINGLE_CAPACITY else 1
    blocks = min(finer * chunks.sum() / block_chunks, finer * chunks.sum() // chunks.max(initial=1), game.num_units)
    blocks = round_up(blocks, (1,), fine=fine)
    places = 1 if blocks >= game.num_units else min(1.1 * game.num_units / blocks, game.num_units)
    places = round_up(places, (12,) if blocks == 1 else (), fine=fine)
    if into is not None:
        blocks, places = into.blocks, into.block_units
    # The level that is fullest for its size decides the padding, so that is the one to balance first.
    fullest = max((c * 2**level for level, c in enumerate(counts)), key=np.sum)
    block, place = _deal(chunks + 4 * np.bincount(unit, fullest, game.num_units).astype(int), blocks, places)

    needed = max((np.bincount(block[unit], c).max(initial=1) - 1) * 2**level + 1 for level, c in enumerate(counts))
    needed = round_up(needed, (48, 96, 192, 320), fine=fine)
    padded_capacity = round_up(span - 1, (12, 16, 20, 24))
    # Without spare levels the largest group alone would decide the shape. They are expensive at a large capacity, and
    # to compile, which is most of a small game's time.
    depth = len(counts) - 1
    if padded_capacity <= MAX_SINGLE_CAPACITY:
        depth = max(depth, min((needed // places).bit_length(), 3 if depth <= 3 else 5))
    shape = Shape(
        users=padded_users(game, fine=fine),
        ranks=round_up(np.bincount(game.user).max(initial=0), (4,)),
        units=round_up(game.num_units + 1, (16, 32, 64, 128)),
        blocks=blocks,
        block_units=places,
        block_chunks=needed,
        depth=depth,
        capacity=padded_capacity,
        max_load=min(padded_capacity, round_up(load.max(initial=0), (10, 15, 19))),
    )
    nodes = np.transpose([np.bincount(unit, c, game.num_units) for c in counts])
    longest = np.zeros(game.num_units, int)
    np.maximum.at(longest, unit, load)
    block, place = _like_with_like(longest, nodes, into or shape) or (block, place)
    order = np.argsort(block[unit], kind="stable")
    links = links[np.argsort(np.argsort(order)[group], kind="stable")]
    roomy = fits & ~fills[game.unit]
    return Packing(links, size[order], unit[order], load[order], block, place, capacity, roomy, shape)


def pack_into(game: Game, shape: Shape) -> Packing | None:
    """A packing that `shape` holds, if there is one."""
    if (
        game.num_users >= shape.users
        or np.bincount(game.user).max(initial=0) > shape.ranks
        or game.num_units > min(shape.units - 1, shape.blocks * shape.block_units)
    ):
        return None
    packing = pack(game, shape.block_chunks, shape)
    counts, block = node_counts(packing.size), packing.block[packing.unit]
    holds = (
        len(counts) <= shape.depth + 1
        and packing.capacity.max() <= shape.capacity
        and packing.load.max(initial=0) <= shape.max_load
        and all(np.bincount(block, c).max(initial=0) < shape.nodes(level) for level, c in enumerate(counts))
    )
    return packing if holds else None
