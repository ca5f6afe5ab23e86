"""Padded index arrays that tell the kernel where each message goes. Built once, in NumPy.

A link's position is `rank * users + user`, where rank 0 is the user's best link. The last user and
the last unit are padding: one is never present and the other never on.
"""

from typing import Any, NamedTuple

import numpy as np
from jax import Array
from jaxtyping import Bool, Int

from bpjax.bp.shape import CHUNK, Packing, Shape, node_counts
from bpjax.network.game import Game


class Level(NamedTuple):
    """One level of a block's trees. A missing relative is the empty node of its level."""

    children: Int[Array, "*blocks 2 nodes"]
    parent: Int[Array, "*blocks nodes"]
    sibling: Int[Array, "*blocks nodes"]
    seat: Int[Array, "*blocks nodes terms"]
    """For the root of a group, its coefficients' rows among all stages. Otherwise the row after them."""


class Block(NamedTuple):
    """Units that are updated together. In a `Layout`, every array has the blocks as its first axis."""

    units: Int[Array, "*blocks units"]
    room: Int[Array, "*blocks units totals"]
    """The unit's capacity minus the running total."""
    chunk_links: Int[Array, "*blocks 4 chunks"]
    chunk_group: Int[Array, "*blocks chunks"]
    """`(load - 1) * units + place`."""
    first_chunk: Int[Array, "*blocks loads units"]
    """Of each group. A load that a unit lacks has the empty chunk."""
    most_terms: Int[Array, "*blocks loads"]
    """The coefficients of the largest group of each load. Those after them are 0."""
    levels: tuple[Level, ...]
    stages: tuple[Int[Array, "*blocks loads terms units"], ...]
    """For each coefficient of each group, its row among all levels."""


class Layout(NamedTuple):
    """A game's structure as a pytree of padded arrays. They are NumPy's until they pass through `jit`."""

    link_unit: Int[Array, "ranks users"]
    tied: Bool[Array, "ranks users"]
    """The link is as good as the one before it."""
    roomy: Bool[Array, "ranks users"]
    link_slot: Int[Array, "ranks users"]
    """Where the link is in the flattened `chunk_links`, or -1 if it is in no group."""
    held: Bool[Array, "ranks users"]
    """The link's message stays as it starts, and the entropy treats it as given. Its unit must be off."""
    blocks: Block


def _filled(shape: int | tuple[int, ...], padding: int, index: Any, values: Any) -> Any:
    array = np.full(shape, padding, np.int32)
    array[index] = values
    return array


def _starts(counts: np.ndarray) -> np.ndarray:
    return np.cumsum(counts) - counts


def _members(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For items laid out run after run: the run of each item, and its position in that run."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - _starts(counts)[run]


def _first_nodes(counts: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Where each group's nodes begin within its block."""
    starts = _starts(counts)
    return starts - starts[np.searchsorted(block, block)]


def _trees(packing: Packing, shape: Shape) -> tuple[tuple[Level, ...], tuple[Any, ...]]:
    block = packing.block[packing.unit]
    counts = node_counts(packing.size)
    counts += [np.zeros_like(packing.size)] * (shape.depth + 2 - len(counts))

    first_load, last_load, stage_terms = np.array(shape.stages()).T
    stage_rows = (last_load - first_load + 1) * shape.block_units * stage_terms
    stage = np.searchsorted(last_load, packing.load)
    seats = stage_terms[stage]
    earlier_loads = (packing.load - first_load[stage]) * seats * shape.block_units
    first_seat = _starts(stage_rows)[stage] + earlier_loads + packing.place[packing.unit]

    # A load that a unit lacks reads the empty chunk, whose polynomial is 1 + 0 z + ...
    row_stage, row = _members(stage_rows)
    empty = (shape.nodes(0) - 1) * shape.terms(0) + (row // shape.block_units % stage_terms[row_stage] > 0)
    source = np.tile(empty.astype(np.int32), (shape.blocks, 1))

    levels, first_row = [], 0
    children: Any = np.zeros((shape.blocks, 2, 0), np.int32)
    for level in range(shape.depth + 1):
        nodes, terms, above = shape.nodes(level), shape.terms(level), shape.nodes(level + 1)
        group, member = _members(counts[level])
        b, size = block[group], counts[level][group]
        node = _first_nodes(counts[level], block)[group] + member
        parent = _first_nodes(counts[level + 1], block)[group] + member // 2
        sibling = node - member + (member ^ 1)
        inner, paired = size > 1, (member ^ 1) < size
        root, term = np.nonzero(~inner[:, None] & (np.arange(terms) < seats[group, None]))
        seat = first_seat[group[root]] + term * shape.block_units
        source[b[root], seat] = first_row + node[root] * terms + term
        size_here = (shape.blocks, nodes)
        levels.append(
            Level(
                children=children,
                parent=_filled(size_here, above - 1, (b[inner], node[inner]), parent[inner]),
                sibling=_filled(size_here, nodes - 1, (b[paired], node[paired]), sibling[paired]),
                seat=_filled((*size_here, terms), len(row), (b[root], node[root], term), seat),
            )
        )
        child = (b[inner], member[inner] % 2, parent[inner])
        children = _filled((shape.blocks, 2, above), nodes - 1, child, node[inner])
        first_row += nodes * terms

    stages = zip(np.split(source, np.cumsum(stage_rows)[:-1], axis=1), stage_terms, strict=True)
    return tuple(levels), tuple(rows.reshape(shape.blocks, -1, terms, shape.block_units) for rows, terms in stages)


def lay_out(game: Game, packing: Packing, shape: Shape) -> tuple[Layout, Int[np.ndarray, " links"]]:
    """The layout of a game in any shape that covers its own, and the position of each of its links."""
    order = np.lexsort((-game.satisfaction, game.user))
    user, rank = _members(np.bincount(game.user, minlength=game.num_users))
    position = _filled(game.num_links, 0, order, rank * shape.users + user)
    tied = (rank > 0) & (np.diff(game.satisfaction[order], prepend=0) == 0)

    def by_link(padding: int, positions: np.ndarray, values: np.ndarray) -> Any:
        return _filled(shape.ranks * shape.users, padding, positions, values).reshape(shape.ranks, shape.users)

    group, member = _members(packing.size)
    group_block = packing.block[packing.unit]
    block = group_block[group]
    first_chunk = _first_nodes(node_counts(packing.size)[0], group_block)
    chunk, seat = first_chunk[group] + member // CHUNK, (group_block, packing.load - 1, packing.place[packing.unit])
    slot, slots = (block, member % CHUNK, chunk), (shape.blocks, CHUNK, shape.nodes(0))
    group_id = (packing.load - 1) * shape.block_units + packing.place[packing.unit]
    place, places = (packing.block, packing.place), (shape.blocks, shape.block_units)
    capacity = _filled(places, 0, place, packing.capacity)
    groups = (shape.blocks, shape.max_load, shape.block_units)
    blocks = Block(
        _filled(places, shape.units - 1, place, np.arange(game.num_units)),
        capacity[..., None] - np.arange(shape.capacity + 1, dtype=np.int32),
        _filled(slots, shape.users - 1, slot, position[packing.links]),
        _filled((shape.blocks, shape.nodes(0)), 0, (block, chunk), group_id[group]),
        _filled(groups, shape.nodes(0) - 1, seat, first_chunk),
        _filled(groups, 0, seat, packing.size).max(-1) + 1,
        *_trees(packing, shape),
    )
    layout = Layout(
        link_unit=by_link(shape.units - 1, position, game.unit),
        tied=by_link(0, position[order], tied).astype(bool),
        roomy=by_link(0, position, packing.roomy).astype(bool),
        link_slot=by_link(-1, position[packing.links], np.ravel_multi_index(slot, slots)),
        held=by_link(0, position, np.zeros_like(position)).astype(bool),
        blocks=blocks,
    )
    return layout, position
